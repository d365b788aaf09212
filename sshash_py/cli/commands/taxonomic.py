"""The commands that answer in terms of a taxonomy."""

from functools import partial
from itertools import starmap
from typing import TYPE_CHECKING, Any

import click

from sshash_py.cli import options
from sshash_py.cli.queries import Queries, load_taxonomy, query_options, taxonomy_option, threshold_bp_option
from sshash_py.cli.reporting import ReportOutputs, report_options
from sshash_py.io.tables import Row

if TYPE_CHECKING:
    from sshash_py.search.gather import GatherResult
    from sshash_py.search.results import Classification
    from sshash_py.sketch.sketch import Sketch


@options.command()
@taxonomy_option
@click.option(
    "--threshold", type=int, default=5, show_default=True, help="Count a lineage only if this many hashes vote for it."
)
@click.option("--majority", is_flag=True, help="Take the lineage with the most votes, even if others disagree.")
@query_options()
def classify(
    taxonomy: tuple[str, ...], threshold: int, majority: bool, output: str, format: str | None, **rest: Any
) -> None:
    """Classify genomes taxonomically.

    \b
    Example:
      sshash-py classify genome.fa.gz genomes.kidx --taxonomy lineages.csv
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.samples.outputs import write_sample_tables
    from sshash_py.search.searchable import Searchable, ask_each, taxonomy_for
    from sshash_py.sketch.sketch import label_of

    run = RunFiles([output], folders=[output])
    own_lineages = load_taxonomy(taxonomy, run)
    search = Queries.open(run, **rest).of_sketches()
    lineages = taxonomy_for(search.collection, own_lineages)
    question = partial(Searchable.classify, taxonomy=lineages, threshold=threshold, majority=majority)

    def table(query: "Sketch", found: "Classification") -> tuple[str, list[Row]]:
        gaps = [""] * (len(lineages.ranks) - len(found.lineage))
        return label_of(query), [[label_of(query), found.status, *found.lineage, *gaps]]

    tables = starmap(table, ask_each(search.collection, question, search.sketches(), run.workers))
    write_sample_tables(output, ["query", "status", *lineages.ranks], tables, format)


@options.command()
@taxonomy_option
@click.option("--rank", help="List only this rank, such as genus, and end the reports and the plot there.")
@threshold_bp_option
@report_options()
@query_options()
def summarize(taxonomy: tuple[str, ...], rank: str | None, threshold_bp: int, **rest: Any) -> None:
    """Summarize a metagenome by taxonomic rank.

    \b
    Example:
      sshash-py summarize reads.fq.gz genomes.kidx --rank species
      sshash-py summarize reads.fq.gz genomes.kidx --kraken reads.kreport
    """
    from sshash_py.search.ancestors import rank_shares
    from sshash_py.search.report import Report, SampleAmounts
    from sshash_py.search.searchable import Searchable, ask_each, taxonomy_for
    from sshash_py.sketch.sketch import label_of
    from sshash_py.taxonomy.composition import UNCLASSIFIED
    from sshash_py.taxonomy.taxonomy import rank_named

    outputs = ReportOutputs.take_from(rest)
    run = outputs.start_run()
    own_lineages = load_taxonomy(taxonomy, run)
    search = Queries.open(run, abundance=True, **rest).of_sketches()
    lineages = taxonomy_for(search.collection, own_lineages)
    chosen = None if rank is None else rank_named(lineages, rank)
    outputs.prepare(lineages, run.num_samples)
    gather = partial(Searchable.gather, threshold_bp=threshold_bp)
    done: list[SampleAmounts] = []

    def table(query: "Sketch", matches: "GatherResult") -> tuple[str, list[Row]]:
        if outputs.has_reports:
            done.append(SampleAmounts.of(matches))
        return label_of(query), [
            (
                label_of(query),
                each.rank,
                each.fraction,
                each.weighted_fraction,
                each.bp,
                ";".join(each.lineage) or UNCLASSIFIED,
            )
            for each in rank_shares(matches, lineages, chosen)
        ]

    outputs.write(
        ["query", "rank", "fraction", "weighted_fraction", "bp", "lineage"],
        starmap(table, ask_each(search.collection, gather, search.sketches(), run.workers)),
        lambda: Report(done, lineages, chosen),
        "share of the k-mers",
    )
