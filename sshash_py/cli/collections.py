"""The commands that index collections of sketches and ask them questions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import note, plural
from sshash_py.cli import options
from sshash_py.cli.options import PATH, F
from sshash_py.io.output import check_output
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.search.base import Searchable
    from sshash_py.search.taxonomy import Taxonomy
    from sshash_py.sketch.sketch import Sketch

_taxonomy = click.option("--taxonomy", type=PATH, help="A CSV of lineages: ident, superkingdom, ..., species.")
_threshold_bp = click.option(
    "--threshold-bp", type=int, default=50_000, show_default=True, help="The least that a match must explain."
)


def _question() -> Callable[[F], F]:
    return options.together(
        click.argument("paths", metavar="QUERY... COLLECTION", nargs=-1, type=PATH, required=True),
        options.sketching(),
        click.option("--from-file", type=PATH, help="A file that lists more queries, one a line."),
        click.option("--skip-failed", is_flag=True, help="List and leave out the queries that cannot be read."),
        options.table(),
        options.running(),
    )


def _load_taxonomy(path: str | None, output: str) -> "Taxonomy | None":
    from sshash_py.search.taxonomy import Taxonomy

    check_output(output, [path] if path else [])
    return Taxonomy.load(path) if path else None


def _open(
    paths: tuple[str, ...],
    outputs: list[str | None],
    from_file: str | None,
    skip_failed: bool,
    **sketching: Any,
) -> tuple[Iterator["Sketch"], "Searchable"]:
    """The queries, read or sketched a few files at a time, and the collection."""
    from sshash_py._parallel import slices
    from sshash_py.cli.inputs import listed
    from sshash_py.cli.wanted import Wanted

    if len(paths) < 2 and not from_file:
        raise click.UsageError("give a query and then a collection")
    listed(paths[-1:], None, False, outputs)
    queries, wanted = listed(paths[:-1], from_file, skip_failed, outputs), Wanted(**sketching)
    collection = wanted.collection(paths[-1])
    like = collection._catalog.finest
    return (query for part in slices(len(queries), 256) for query in wanted.sketches(queries[part], like)), collection


@click.command()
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
    taxonomy: str | None,
    from_file: str | None,
    skip_failed: bool,
    **sketching: Any,
) -> None:
    """Index sketches for search, gather and classify.

    \b
    Example:
      sshash-py index genomes.zip --taxonomy lineages.csv -o genomes.kidx
    """
    from sshash_py import BloomTree, InvertedIndex, Taxonomy
    from sshash_py.cli.inputs import Input, listed
    from sshash_py.cli.wanted import Wanted
    from sshash_py.search.taxonomy import merged

    paths, wanted, given = (
        listed(inputs, from_file, skip_failed, [output]),
        Wanted(**sketching),
        _load_taxonomy(taxonomy, output),
    )
    old = Input.open(output).index() if append else None
    imported: dict[str, tuple[str, ...]] = {}
    sketches = wanted.sketches(paths, None if old is None else old._catalog.finest, imported)
    lineages = merged(Taxonomy(imported) or None, given)
    make: Any = old.extended if old is not None else BloomTree.build if kind == "tree" else InvertedIndex.build
    built = make(sketches, taxonomy=lineages, threads=wanted.threads)
    if built.taxonomy:
        built.taxonomy._lineages_of(built.names)
    built.save(output)
    note(f"{output}: {plural(len(built), 'sketch')}, {built._catalog.settings.describe()}, {built.nbytes:,} bytes")


@click.command()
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
    from sshash_py.cli.inputs import client_for

    client = client_for(scheduler)
    queries, collection = _open(outputs=[output], client=client, **rest)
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


@click.command()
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
    from sshash_py.cli.inputs import client_for
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.search import sourmash_columns
    from sshash_py.search.base import Searchable

    if unassigned:
        output_format(unassigned)
    client, left_over = client_for(scheduler), []
    queries, collection = _open(outputs=[output, unassigned], abundance=not ignore_abundance, client=client, **rest)
    asked = (query.flatten() if ignore_abundance else query for query in queries)

    def rows() -> Iterator[list[object]]:
        for query, matches in collection._ask_each(
            partial(Searchable.gather, threshold_bp=threshold_bp), asked, rest["threads"], client
        ):
            left_over.extend([matches.unassigned] * bool(unassigned))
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


@click.command()
@_taxonomy
@click.option("--threshold", type=int, default=5, show_default=True, help="The hashes that a lineage needs.")
@click.option("--majority", is_flag=True, help="Take the lineage with the most hashes.")
@_question()
def classify(
    taxonomy: str | None, threshold: int, majority: bool, output: str, format: str | None, **rest: Any
) -> None:
    """Place each genome in a taxonomy.

    \b
    Example:
      sshash-py classify genome.fa.gz genomes.kidx --taxonomy lineages.csv
    """
    from sshash_py.search.base import Searchable
    from sshash_py.search.taxonomy import RANKS

    question = partial(
        Searchable.classify, taxonomy=_load_taxonomy(taxonomy, output), threshold=threshold, majority=majority
    )
    queries, collection = _open(outputs=[output], **rest)
    answers = collection._ask_each(question, queries, rest["threads"], None)
    rows = (
        [query._label, found.status, *found.lineage, *[""] * (len(RANKS) - len(found.lineage))]
        for query, found in answers
    )
    write_table(output, ["query", "status", *RANKS], rows, format)


@click.command()
@_taxonomy
@click.option("--rank", help="Only this rank, such as genus.")
@_threshold_bp
@_question()
def summarize(
    taxonomy: str | None, rank: str | None, threshold_bp: int, output: str, format: str | None, **rest: Any
) -> None:
    """Describe a metagenome by taxonomic rank.

    \b
    Example:
      sshash-py summarize reads.fq.gz genomes.kidx --rank species
    """
    from sshash_py._errors import check_choice
    from sshash_py.search.base import Searchable
    from sshash_py.search.taxonomy import RANKS

    ranks = [check_choice("rank", rank.lower(), RANKS)] if rank else RANKS
    question = partial(Searchable.summarize, taxonomy=_load_taxonomy(taxonomy, output), threshold_bp=threshold_bp)
    queries, collection = _open(outputs=[output], abundance=True, **rest)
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
        if share.rank in ranks
    )
    write_table(output, ["query", "rank", "fraction", "weighted_fraction", "bp", "lineage"], rows, format)


@click.command()
@click.argument("collection", type=PATH)
@click.option("-w", "--winner-takes-all", is_flag=True, help="Count a hash only for the best sketch that holds it.")
@click.option("--min-identity", type=float, default=0.0)
@click.option("--max-p-value", type=float, default=1.0)
@click.option("-k", "--k", "k", type=int, help="Use the collection's sketches with this k.")
@click.option("--molecule", help="Use the collection's sketches of this molecule.")
@options.rna()
@options.many_inputs("reads")
@options.table()
@options.running()
def screen(
    collection: str,
    reads: tuple[str, ...],
    k: int | None,
    molecule: str | None,
    from_file: str | None,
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
    from sshash_py.cli.inputs import listed
    from sshash_py.cli.wanted import Wanted
    from sshash_py.search.screen import screen

    check_output(output, [collection])
    paths = listed(reads, from_file, skip_failed, [output], sequences_only=True)
    matches = screen(
        Wanted(k, molecule=molecule, threads=settings["threads"]).collection(collection), paths, **settings
    )
    write_table(
        output,
        ["name", "identity", "shared", "num_hashes", "median_multiplicity", "p_value"],
        (m[:6] for m in matches),
        format,
    )


COMMANDS = (index, search, gather, classify, summarize, screen)
