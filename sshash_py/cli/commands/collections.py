"""The commands that put questions to collections of sketches."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.exact import GATHER_COLUMNS, SEARCH_COLUMNS, asks_truth_sets, gather_exactly, search_exactly
from sshash_py.cli.options import PATH
from sshash_py.cli.picking import apply_picklist, picklist_option
from sshash_py.cli.questions import open_inputs, question_of, question_options, threshold_bp_option
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.sketch.sketch import Sketch

_SKETCHES_LOOKED_AT = 100


@options.command()
@click.option(
    "--metric",
    default="containment",
    show_default=True,
    help="Score by containment (the share of the query that a match holds), reverse_containment, "
    "max_containment, jaccard, ani or max_ani.",
)
@click.option(
    "--threshold", type=float, help="Report only the matches with at least this score.  [default: 0.1, or 0 with --top]"
)
@click.option("--top", type=int, metavar="N", help="Report only the best N matches of each query.")
@options.scheduler()
@question_options()
def search(
    metric: str,
    threshold: float | None,
    top: int | None,
    scheduler: str | None,
    output: str,
    format: str | None,
    **rest: Any,
) -> None:
    """Find the sketches that resemble or contain each query.

    \b
    Example:
      sshash-py search genome.fa.gz genomes.kidx --metric jaccard --top 5
    """
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.metrics.shallow import warn_if_shallow, watched_for_shallow_reads
    from sshash_py.search.collection import Collection
    from sshash_py.sketch.sketch import label_of

    client = client_for(scheduler)
    inputs = open_inputs(Run([output]), client=client, **rest)
    if threshold is None:
        threshold = 0.0 if top else 0.1
    if asks_truth_sets(inputs):
        search_exactly(inputs, metric=metric, threshold=threshold, top=top, output=output, format=format)
        return
    question = question_of(inputs)
    if isinstance(question.collection, Collection):  # An index would have to rebuild its sketches.
        warn_if_shallow(islice(question.collection, _SKETCHES_LOOKED_AT), [metric])
    found = question.collection.search_many(
        watched_for_shallow_reads(question.sketches(), [metric]),
        metric=metric,
        threshold=threshold,
        top=top,
        threads=rest["threads"],
        client=client,
    )
    rows = (
        [label_of(query), *(getattr(match, column) for column in SEARCH_COLUMNS)]
        for query, matches in found
        for match in matches
    )
    write_table(output, ["query", *SEARCH_COLUMNS], rows, format)


_SCREEN_COLUMNS = ("name", "identity", "shared", "num_hashes", "median_multiplicity", "p_value")


@options.command()
@threshold_bp_option
@click.option("--ignore-abundance", is_flag=True, help="Count each of the query's hashes once.")
@click.option("--unassigned", type=PATH, help="Save what no match explains, as a sketch file.")
@click.option("--sourmash", is_flag=True, help="Write sourmash's CSV columns, which `sourmash tax` reads.")
@options.scheduler()
@question_options()
def gather(
    threshold_bp: int,
    ignore_abundance: bool,
    unassigned: str | None,
    sourmash: bool,
    scheduler: str | None,
    output: str,
    format: str | None,
    **rest: Any,
) -> None:
    """Explain a metagenome by the fewest sketches.

    \b
    Example:
      sshash-py gather reads.fq.gz genomes.kidx
      sshash-py gather reads.fq.gz --against bacteria.kidx --against viruses.zip
    """
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.search import sourmash_columns
    from sshash_py.search.base import Searchable, ask_each
    from sshash_py.search.gather import compared_query
    from sshash_py.sketch.sketch import label_of

    client, left_over = client_for(scheduler), []
    run = Run([output, unassigned], folders=[unassigned])
    inputs = open_inputs(run, abundance=True, client=client, **rest)
    if asks_truth_sets(inputs):
        gather_exactly(
            inputs,
            threshold_bp=threshold_bp,
            ignore_abundance=ignore_abundance,
            unassigned=unassigned,
            sourmash=sourmash,
            output=output,
            format=format,
        )
        return
    if unassigned:
        output_format(unassigned)
    question = question_of(inputs)
    queries, collection = question.sketches(), question.collection

    def flattened() -> Iterator["Sketch"]:
        any_counted = False
        for query in queries:
            any_counted |= query.abundances is not None
            yield query.flatten()
        if not any_counted:
            warn("--ignore-abundance has no effect, because no query has abundances")

    asked = flattened() if ignore_abundance else queries

    def rows() -> Iterator[list[object]]:
        for query, matches in ask_each(
            collection, partial(Searchable.gather, threshold_bp=threshold_bp), asked, rest["threads"], client
        ):
            if unassigned:
                left_over.append(matches.unassigned)
            note(
                f"{label_of(query)}: {plural(len(matches), 'match')}, "
                f"and {len(matches.unassigned):,} of {len(compared_query(matches)):,} hashes unassigned"
            )
            if sourmash:
                yield from sourmash_columns.gather_rows(query, matches, collection, question.locations)
            else:
                yield from (
                    [label_of(query), *(getattr(match, column) for column in GATHER_COLUMNS)] for match in matches
                )

    columns = sourmash_columns.COLUMNS if sourmash else ["query", *GATHER_COLUMNS]
    write_table(output, columns, rows(), format or ("csv" if sourmash else None))
    if unassigned:
        save_sketches(left_over, unassigned)


@options.command()
@click.argument("collection", type=PATH)
@click.option("-w", "--winner-takes-all", is_flag=True, help="Count a hash only for the best sketch that holds it.")
@click.option("--min-identity", type=float, default=0.0, help="Report only the sketches with at least this identity.")
@click.option("--max-p-value", type=float, default=1.0, help="Report only the sketches with at most this p-value.")
@click.option("-k", "--k", "k", type=int, help="Use the collection's sketches with this k.")
@click.option("--molecule", help="Use the collection's sketches of this molecule.")
@click.option("--comment", is_flag=True, help="Add a column with each sketch's comment, as Mash does.")
@picklist_option
@options.rna()
@options.many_inputs("reads")
@options.table()
@options.running()
def screen(
    collection: str,
    reads: tuple[str, ...],
    k: int | None,
    molecule: str | None,
    comment: bool,
    picklist: "Picklist | None",
    from_file: tuple[str, ...],
    skip_failed: bool,
    output: str,
    format: str | None,
    **settings: Any,
) -> None:
    """Find the sketches that raw reads contain.

    \b
    Example:
      sshash-py screen refseq.msh reads_1.fq.gz reads_2.fq.gz -w
    """
    from sshash_py.cli.inputs import Run, sketcher_for, warn_of_repeats
    from sshash_py.inputs.asking import ask
    from sshash_py.search.screen import screen

    run = Run([output])
    references, samples = run.inputs([collection]), run.sequences(reads, from_file, skip_failed)
    apply_picklist(picklist, run, references)
    sketcher = sketcher_for(references, k=k, molecule=molecule, threads=settings["threads"])
    searched = ask(sketcher, [], references).collection
    sketches, comments = list(searched), searched.comments
    if not comment and any(found.kind.name == "MASH" for found in references):
        note("--comment adds Mash's last column, which tells what each sketch is")
    # Files are one mixture, as in Mash, but the samples of a sheet are kept apart.
    mixtures = [[sample] for sample in samples if sample.named or len(sample.files) > 1]
    by_sample = bool(mixtures)
    if plain := [sample for sample in samples if not sample.named and len(sample.files) == 1]:
        warn_of_repeats(plain)
        mixtures.append(plain)

    def rows() -> Iterator[list[object]]:
        for mixture in mixtures:
            for match in screen(sketches, mixture, **settings):
                row: list[object] = [getattr(match, column) for column in _SCREEN_COLUMNS]
                if comment:
                    row.append(comments[match.id])
                if by_sample:
                    row.append(mixture[0].name)
                yield row

    added = [name for name, is_wanted in (("comment", comment), ("sample", by_sample)) if is_wanted]
    write_table(output, [*_SCREEN_COLUMNS, *added], rows(), format)
