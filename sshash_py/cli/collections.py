"""The commands that index collections of sketches and ask them questions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, F
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable
    from sshash_py.search.taxonomy import Taxonomy
    from sshash_py.sketch.sketch import Sketch

_taxonomy = click.option(
    "--taxonomy",
    type=PATH,
    multiple=True,
    help="A table of lineages, such as sourmash's or GTDB's. It may be repeated.",
)
_threshold_bp = click.option(
    "--threshold-bp", type=int, default=50_000, show_default=True, help="The least that a match must explain."
)


def _question() -> Callable[[F], F]:
    return options.together(
        click.argument("paths", metavar="QUERY... COLLECTION", nargs=-1, type=PATH, required=True),
        options.sketching(),
        options.from_file(),
        click.option("--skip-failed", is_flag=True, help="List and leave out the queries that cannot be read."),
        options.table(),
        options.running(),
    )


def _load_taxonomy(paths: tuple[str, ...], run: "Run") -> "Taxonomy | None":
    from sshash_py.search.taxonomy import Taxonomy

    run.also_reads(*paths)
    return Taxonomy.load(paths) if paths else None


def _open(
    run: "Run", paths: tuple[str, ...], from_file: tuple[str, ...], skip_failed: bool, **sketching: Any
) -> tuple[Iterator["Sketch"], "Searchable"]:
    """The queries, read or sketched a few files at a time, and the collection."""
    from sshash_py.cli.inputs import sketcher_for

    if len(paths) < 2 and not from_file:
        raise click.UsageError("give a query and then a collection")
    references, queries = run.inputs(paths[-1:]), run.inputs(paths[:-1], from_file, skip_failed)
    return sketcher_for([*queries, *references], **sketching).questions(queries, references)


@options.command()
@options.output("The index to write.")
@click.option("--kind", type=click.Choice(["inverted", "tree"]), default="inverted", show_default=True)
@click.option(
    "--append", is_flag=True, help="Add to the index at the output, which is replaced only once the new one is whole."
)
@_taxonomy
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
    from sshash_py.search.taxonomy import merged

    run = Run([output])
    found, given = run.inputs(inputs, from_file, skip_failed), _load_taxonomy(taxonomy, run)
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
    settings = f", {built._catalog.settings.describe()}" if built._catalog.settings else ""
    note(f"{output}: {plural(len(built), 'sketch')}{settings}, {built.nbytes:,} bytes")


@options.command()
@click.option(
    "--metric", default="containment", show_default=True, help="Or jaccard, reverse_containment, max_containment."
)
@click.option("--threshold", type=float, help="The lowest score.  [default: 0.1, or 0 with --top]")
@click.option("--top", type=int, metavar="N", help="Only each query's best N.")
@options.scheduler()
@_question()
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

    client = client_for(scheduler)
    queries, collection = _open(Run([output]), client=client, **rest)
    threshold = (0.0 if top else 0.1) if threshold is None else threshold
    found = collection.search_many(
        queries, metric=metric, threshold=threshold, top=top, threads=rest["threads"], client=client
    )
    rows = (
        (query._label, m.name, m.score, m.shared, m.query_size, m.match_size)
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
@_threshold_bp
@click.option("--ignore-abundance", is_flag=True, help="Count each of the query's hashes once.")
@click.option("--unassigned", type=PATH, help="Save what no match explains, as a sketch file.")
@click.option("--sourmash", is_flag=True, help="Write sourmash's CSV columns, which `sourmash tax` reads.")
@options.scheduler()
@_question()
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
    from sshash_py.search.base import Searchable

    if unassigned:
        output_format(unassigned)
    client, left_over = client_for(scheduler), []
    run = Run([output, unassigned], folders=[unassigned])
    queries, collection = _open(run, abundance=True, client=client, **rest)

    def flattened() -> Iterator["Sketch"]:
        any_counted = False
        for query in queries:
            any_counted |= query.abundances is not None
            yield query.flatten()
        if not any_counted:
            warn("--ignore-abundance has no effect, because no query has abundances")

    asked = flattened() if ignore_abundance else queries

    def rows() -> Iterator[list[object]]:
        for query, matches in collection._ask_each(
            partial(Searchable.gather, threshold_bp=threshold_bp), asked, rest["threads"], client
        ):
            if unassigned:
                left_over.append(matches.unassigned)
            note(
                f"{query._label}: {plural(len(matches), 'match')}, "
                f"and {len(matches.unassigned):,} of {len(matches._query):,} hashes unassigned"
            )
            if sourmash:
                yield from sourmash_columns.gather_rows(query, matches, collection, rest["paths"][-1])
            else:
                yield from (
                    [query._label, *(getattr(match, column) for column in _GATHER_COLUMNS)] for match in matches
                )

    columns = sourmash_columns.COLUMNS if sourmash else ["query", *_GATHER_COLUMNS]
    write_table(output, columns, rows(), format or ("csv" if sourmash else None))
    if unassigned:
        save_sketches(left_over, unassigned)


@options.command()
@_taxonomy
@click.option("--threshold", type=int, default=5, show_default=True, help="The hashes that a lineage needs.")
@click.option("--majority", is_flag=True, help="Take the lineage with the most hashes.")
@_question()
def classify(
    taxonomy: tuple[str, ...], threshold: int, majority: bool, output: str, format: str | None, **rest: Any
) -> None:
    """Place each genome in a taxonomy.

    \b
    Example:
      sshash-py classify genome.fa.gz genomes.kidx --taxonomy lineages.csv
    """
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable

    run = Run([output])
    given = _load_taxonomy(taxonomy, run)
    queries, collection = _open(run, **rest)
    lineages = collection._taxonomy(given)
    question = partial(Searchable.classify, taxonomy=lineages, threshold=threshold, majority=majority)
    rows = (
        [query._label, found.status, *found.lineage, *[""] * (len(lineages.ranks) - len(found.lineage))]
        for query, found in collection._ask_each(question, queries, rest["threads"], None)
    )
    write_table(output, ["query", "status", *lineages.ranks], rows, format)


@options.command()
@_taxonomy
@click.option("--rank", help="Only this rank, such as genus.")
@_threshold_bp
@_question()
def summarize(
    taxonomy: tuple[str, ...], rank: str | None, threshold_bp: int, output: str, format: str | None, **rest: Any
) -> None:
    """Describe a metagenome by taxonomic rank.

    \b
    Example:
      sshash-py summarize reads.fq.gz genomes.kidx --rank species
    """
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable

    run = Run([output])
    given = _load_taxonomy(taxonomy, run)
    queries, collection = _open(run, abundance=True, **rest)
    question = partial(Searchable.summarize, taxonomy=collection._taxonomy(given), threshold_bp=threshold_bp, rank=rank)
    rows = (
        (
            query._label,
            share.rank,
            share.fraction,
            share.weighted_fraction,
            share.bp,
            ";".join(share.lineage) or "unclassified",
        )
        for query, shares in collection._ask_each(question, queries, rest["threads"], None)
        for share in shares
    )
    write_table(output, ["query", "rank", "fraction", "weighted_fraction", "bp", "lineage"], rows, format)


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
    _, searched = sketcher_for(references, k=k, molecule=molecule, threads=settings["threads"]).questions(
        [], references
    )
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


COMMANDS = (index, search, gather, classify, summarize, screen)
