"""The commands that answer in terms of a taxonomy."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import click

from sshash_py.cli import options
from sshash_py.cli.questions import load_taxonomy, open_question, question_options, taxonomy_option, threshold_bp_option
from sshash_py.cli.reporting import Outputs, report_options
from sshash_py.io.tables import write_table


@options.command()
@taxonomy_option
@click.option(
    "--threshold", type=int, default=5, show_default=True, help="Count a lineage only if this many hashes vote for it."
)
@click.option("--majority", is_flag=True, help="Take the lineage with the most votes, even if others disagree.")
@question_options()
def classify(
    taxonomy: tuple[str, ...], threshold: int, majority: bool, output: str, format: str | None, **rest: Any
) -> None:
    """Place each genome in a taxonomy.

    \b
    Example:
      sshash-py classify genome.fa.gz genomes.kidx --taxonomy lineages.csv
    """
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable, ask_each, taxonomy_for
    from sshash_py.sketch.sketch import label_of

    run = Run([output])
    given = load_taxonomy(taxonomy, run)
    queries, collection = open_question(run, **rest)
    lineages = taxonomy_for(collection, given)
    question = partial(Searchable.classify, taxonomy=lineages, threshold=threshold, majority=majority)
    rows = (
        [label_of(query), found.status, *found.lineage, *[""] * (len(lineages.ranks) - len(found.lineage))]
        for query, found in ask_each(collection, question, queries, rest["threads"], None)
    )
    write_table(output, ["query", "status", *lineages.ranks], rows, format)


@options.command()
@taxonomy_option
@click.option("--rank", help="List only this rank, such as genus, and end the reports and the plot there.")
@threshold_bp_option
@report_options()
@question_options()
def summarize(taxonomy: tuple[str, ...], rank: str | None, threshold_bp: int, **rest: Any) -> None:
    """Describe a metagenome by taxonomic rank.

    \b
    Example:
      sshash-py summarize reads.fq.gz genomes.kidx --rank species
      sshash-py summarize reads.fq.gz genomes.kidx --kraken reads.kreport
    """
    from sshash_py.search.ancestors import rank_shares
    from sshash_py.search.base import Searchable, ask_each, taxonomy_for
    from sshash_py.search.report import Report, SampleAmounts
    from sshash_py.sketch.sketch import label_of
    from sshash_py.taxonomy.composition import UNCLASSIFIED
    from sshash_py.taxonomy.taxonomy import rank_named

    outputs = Outputs.take_from(rest)
    run = outputs.start_run()
    given = load_taxonomy(taxonomy, run)
    queries, collection = open_question(run, abundance=True, **rest)
    lineages = taxonomy_for(collection, given)
    chosen = None if rank is None else rank_named(lineages, rank)
    outputs.prepare(lineages, num_samples=1, num_skipped=run.num_skipped)
    gather = partial(Searchable.gather, threshold_bp=threshold_bp)
    done: list[SampleAmounts] = []

    def rows() -> Iterator[tuple[object, ...]]:
        for query, matches in ask_each(collection, gather, queries, rest["threads"], None):
            if outputs.has_reports:
                done.append(SampleAmounts.of(matches))
            for share in rank_shares(matches, lineages, chosen):
                lineage = ";".join(share.lineage) or UNCLASSIFIED
                yield label_of(query), share.rank, share.fraction, share.weighted_fraction, share.bp, lineage

    outputs.write(
        ["query", "rank", "fraction", "weighted_fraction", "bp", "lineage"],
        rows(),
        lambda: Report(done, lineages, chosen),
        "share of the k-mers",
    )
