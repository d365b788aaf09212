"""The commands that answer in terms of a taxonomy."""

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sshash_py.cli import options
from sshash_py.cli.questions import load_taxonomy, open_question, question_options, taxonomy_option, threshold_bp_option
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    pass


@options.command()
@taxonomy_option
@click.option("--threshold", type=int, default=5, show_default=True, help="The hashes that a lineage needs.")
@click.option("--majority", is_flag=True, help="Take the lineage with the most hashes.")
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
@click.option("--rank", help="Only this rank, such as genus.")
@threshold_bp_option
@question_options()
def summarize(
    taxonomy: tuple[str, ...], rank: str | None, threshold_bp: int, output: str, format: str | None, **rest: Any
) -> None:
    """Describe a metagenome by taxonomic rank.

    \b
    Example:
      sshash-py summarize reads.fq.gz genomes.kidx --rank species
    """
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable, ask_each, taxonomy_for
    from sshash_py.sketch.sketch import label_of

    run = Run([output])
    given = load_taxonomy(taxonomy, run)
    queries, collection = open_question(run, abundance=True, **rest)
    question = partial(
        Searchable.summarize, taxonomy=taxonomy_for(collection, given), threshold_bp=threshold_bp, rank=rank
    )
    rows = (
        (
            label_of(query),
            share.rank,
            share.fraction,
            share.weighted_fraction,
            share.bp,
            ";".join(share.lineage) or "unclassified",
        )
        for query, shares in ask_each(collection, question, queries, rest["threads"], None)
        for share in shares
    )
    write_table(output, ["query", "rank", "fraction", "weighted_fraction", "bp", "lineage"], rows, format)


COMMANDS = (classify, summarize)
