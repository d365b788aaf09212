"""The commands that index collections of sketches and ask them questions."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.cli.questions import load_taxonomy, open_question, question_options, taxonomy_option, threshold_bp_option
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.sketch.sketch import Sketch


@options.command()
@options.output("The index to write.")
@click.option("--kind", type=click.Choice(["inverted", "tree"]), default="inverted", show_default=True)
@click.option(
    "--append", is_flag=True, help="Add to the index at the output, which is replaced only once the new one is whole."
)
@taxonomy_option
@options.sketching()
@options.many_inputs()
@options.running()
def index(
    inputs: tuple[str, ...],
    output: str,
    kind: str,
    append: bool,
    taxonomy: tuple[str, ...],
    from_file: tuple[str, ...],
    skip_failed: bool,
    **sketching: Any,
) -> None:
    """Index sketches for search, gather and classify.

    \b
    Example:
      sshash-py index genomes.zip --taxonomy lineages.csv -o genomes.kidx
    """
    from sshash_py import BloomTree, InvertedIndex
    from sshash_py.cli.inputs import Run, sketcher_for
    from sshash_py.inputs.sketcher import taxonomy_of
    from sshash_py.search.base import catalog_of
    from sshash_py.taxonomy.taxonomy import merged

    run = Run([output])
    found, given = run.inputs(inputs, from_file, skip_failed), load_taxonomy(taxonomy, run)
    sketcher, old = sketcher_for(found, **sketching), None
    if append:
        (old,) = Run([]).inputs([output], takes_sketches=False)
        if not options.is_given("kind"):
            kind = "tree" if isinstance(old.index, BloomTree) else "inverted"
    sketches = [sketch for group in sketcher.groups(found, like=old) for sketch in group]
    lineages = merged(taxonomy_of(found), given)
    if old is not None:
        sketches, lineages = [*old.index, *sketches], merged(old.index.taxonomy, lineages)
    built = (BloomTree if kind == "tree" else InvertedIndex).build(
        sketches, taxonomy=lineages, threads=sketcher.threads
    )
    if built.taxonomy:
        built.taxonomy.lineages(built.names)
    built.save(output)
    settings = catalog_of(built).settings
    described = f", {settings.describe()}" if settings else ""
    note(f"{output}: {plural(len(built), 'sketch')}{described}, {built.nbytes:,} bytes")


@options.command()
@click.option(
    "--metric", default="containment", show_default=True, help="Or jaccard, reverse_containment, max_containment."
)
@click.option("--threshold", type=float, help="The lowest score.  [default: 0.1, or 0 with --top]")
@click.option("--top", type=int, metavar="N", help="Only each query's best N.")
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
    from sshash_py.sketch.sketch import label_of

    client = client_for(scheduler)
    queries, collection = open_question(Run([output]), client=client, **rest)
    threshold = (0.0 if top else 0.1) if threshold is None else threshold
    found = collection.search_many(
        queries, metric=metric, threshold=threshold, top=top, threads=rest["threads"], client=client
    )
    rows = (
        (label_of(query), m.name, m.score, m.shared, m.query_size, m.match_size)
        for query, matches in found
        for m in matches
    )
    write_table(output, ["query", "name", "score", "shared", "query_size", "match_size"], rows, format)


_SCREEN_COLUMNS = ("name", "identity", "shared", "num_hashes", "median_multiplicity", "p_value")
_GATHER_COLUMNS = (
    "name",
    "unique_intersect_bp",
    "intersect_bp",
    "f_unique_to_query",
    "f_unique_weighted",
    "f_match_orig",
    "average_abund",
    "remaining_bp",
)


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
    """
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.search import sourmash_columns
    from sshash_py.search.base import Searchable, ask_each
    from sshash_py.search.gather import compared_query
    from sshash_py.sketch.sketch import label_of

    if unassigned:
        output_format(unassigned)
    client, left_over = client_for(scheduler), []
    run = Run([output, unassigned], folders=[unassigned])
    queries, collection = open_question(run, abundance=True, client=client, **rest)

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
                yield from sourmash_columns.gather_rows(query, matches, collection, rest["paths"][-1])
            else:
                yield from (
                    [label_of(query), *(getattr(match, column) for column in _GATHER_COLUMNS)] for match in matches
                )

    columns = sourmash_columns.COLUMNS if sourmash else ["query", *_GATHER_COLUMNS]
    write_table(output, columns, rows(), format or ("csv" if sourmash else None))
    if unassigned:
        save_sketches(left_over, unassigned)


@options.command()
@click.argument("collection", type=PATH)
@click.option("-w", "--winner-takes-all", is_flag=True, help="Count a hash only for the best sketch that holds it.")
@click.option("--min-identity", type=float, default=0.0)
@click.option("--max-p-value", type=float, default=1.0)
@click.option("-k", "--k", "k", type=int, help="Use the collection's sketches with this k.")
@click.option("--molecule", help="Use the collection's sketches of this molecule.")
@click.option("--comment", is_flag=True, help="Add a column with each sketch's comment, as Mash does.")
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
    from sshash_py.search.screen import screen

    run = Run([output])
    references, samples = run.inputs([collection]), run.sequences(reads, from_file, skip_failed)
    sketcher = sketcher_for(references, k=k, molecule=molecule, threads=settings["threads"])
    searched = sketcher.question([], references).collection
    sketches, comments = list(searched), searched.comments
    if not comment and any(found.kind.name == "MASH" for found in references):
        note("--comment adds Mash's last column, which tells what each sketch is")
    # Files are one mixture, as in Mash, but the samples of a sheet are kept apart.
    by_sample = len(samples) > 1 and any(sample.named or len(sample.files) > 1 for sample in samples)
    if not by_sample:
        warn_of_repeats(samples)

    def rows() -> Iterator[list[object]]:
        for mixture in [[sample] for sample in samples] if by_sample else [samples]:
            for match in screen(sketches, mixture, **settings):
                row: list[object] = [getattr(match, column) for column in _SCREEN_COLUMNS]
                if comment:
                    row.append(comments[match.id])
                if by_sample:
                    row.append(mixture[0].name)
                yield row

    added = [name for name, is_wanted in (("comment", comment), ("sample", by_sample)) if is_wanted]
    write_table(output, [*_SCREEN_COLUMNS, *added], rows(), format)


COMMANDS = (index, search, gather, screen)
