"""The commands that put questions to collections of sketches."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.cli.queries import Queries, query_options, threshold_bp_option

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.input_file import Input
    from sshash_py.inputs.searches import Gathered
    from sshash_py.samples.sample import Sample
    from sshash_py.search.results import ScreenMatch

_SEARCH_COLUMNS = ("name", "score", "shared", "query_size", "match_size")
_GATHER_COLUMNS = (
    *("name", "unique_intersect_bp", "intersect_bp", "f_unique_to_query"),
    *("f_unique_weighted", "f_match_orig", "average_abund", "remaining_bp"),
)
_SCREEN_COLUMNS = ("name", "identity", "shared", "num_hashes", "median_multiplicity", "p_value")


def _rows(query: str, matches: Iterable[object], columns: Sequence[str]) -> Iterator[list[object]]:
    return ([query, *(getattr(match, column) for column in columns)] for match in matches)


def _record_tables(
    inputs: Queries, memory: str | None, metric: str, threshold: float, top: int | None
) -> "Iterator[tuple[Sample, Iterator[list[object]]]]":
    for found in inputs.queries:
        if not found.holds_sequences:
            raise ArgumentError(f"{found.shown} holds no records; --per-record takes sequence files as queries")
    if inputs.sketcher.reading.min_count > 1:
        raise ArgumentError("--min-count does not go with --per-record, since it would leave only a record's repeats")
    if inputs.are_exact and len(inputs.references) == 1:
        options.warn_if_idle("with --per-record, which holds a few records at a time", "memory")
    searched = inputs.of_either_kind(memory)

    def rows(found: "Input") -> Iterator[list[object]]:
        for name, matches in searched.search_records(found, metric, threshold, top):
            yield from ([*row, found.sample.name] for row in _rows(name, matches, _SEARCH_COLUMNS))

    return ((found.sample, rows(found)) for found in inputs.queries)


@options.command()
@click.option(
    "--metric",
    default="containment",
    show_default=True,
    help="Score by containment (the fraction of the query found in a match), reverse_containment, "
    "max_containment, jaccard, ani or max_ani.",
)
@click.option(
    "--threshold", type=float, help="Report only the matches with at least this score.  [default: 0.1, or 0 with --top]"
)
@click.option("--top", type=int, metavar="N", help="Report only the best N matches of each query.")
@click.option("--per-record", is_flag=True, help="Treat each record of the sequence files as a query, such as a gene.")
@options.memory()
@query_options()
def search(
    metric: str,
    threshold: float | None,
    top: int | None,
    per_record: bool,
    memory: str | None,
    output: str,
    format: str | None,
    **rest: Any,
) -> None:
    """Find references that resemble or contain each query.

    \b
    Example:
      sshash-py search genome.fa.gz genomes.kidx --metric jaccard --top 5
      sshash-py search genes.fa genomes.ktruth --per-record --threshold 0.8
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.samples.outputs import write_sample_tables

    inputs = Queries.open(RunFiles([output], folders=[output]), **rest)
    if threshold is None:
        threshold = 0.0 if top else 0.1
    if per_record:
        by_record = _record_tables(inputs, memory, metric, threshold, top)
        write_sample_tables(output, ["query", *_SEARCH_COLUMNS, "file"], by_record, format)
        return
    searched = inputs.of_either_kind(memory)
    tables = (
        (name, _rows(name, matches, _SEARCH_COLUMNS)) for name, matches in searched.search(metric, threshold, top)
    )
    write_sample_tables(output, ["query", *_SEARCH_COLUMNS], tables, format)


@options.command()
@threshold_bp_option
@click.option("--ignore-abundance", is_flag=True, help="Count each of the query's hashes once.")
@click.option("--unassigned", type=PATH, help="Save what no match explains, as a sketch file.")
@click.option("--sourmash", is_flag=True, help="Write sourmash's CSV columns, which `sourmash tax` reads.")
@options.memory()
@query_options()
def gather(
    threshold_bp: int,
    ignore_abundance: bool,
    unassigned: str | None,
    sourmash: bool,
    memory: str | None,
    output: str,
    format: str | None,
    **rest: Any,
) -> None:
    """Decompose a metagenome into the fewest reference genomes.

    \b
    Example:
      sshash-py gather reads.fq.gz genomes.kidx
      sshash-py gather reads.fq.gz --against bacteria.kidx --against viruses.zip
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.samples.outputs import write_sample_tables
    from sshash_py.search import sourmash_columns
    from sshash_py.search.spill.sketch_store import SketchStore
    from sshash_py.sketch.sketch import Sketch

    inputs = Queries.open(RunFiles([output, unassigned], folders=[output, unassigned]), abundance=True, **rest)
    saves_dictionary = unassigned is not None and inputs.are_exact and unassigned.endswith(".kdict")
    if saves_dictionary and len(inputs.queries) > 1:
        raise ArgumentError(f"{unassigned} can hold what is left of one query, and there are {len(inputs.queries):,}")
    if unassigned and not saves_dictionary:
        output_format(unassigned)
    searched = inputs.of_either_kind(memory, uses_size=bool(unassigned) and not saves_dictionary)
    store, left_over = SketchStore.for_searching(), []

    def table(found: "Gathered") -> tuple[str, Iterable[list[object]]]:
        note(f"{found.name}: {plural(len(found.matches), 'match')}, and {found.remainder} unassigned")
        if unassigned:
            left = found.unassigned()
            if isinstance(left, Sketch):
                left_over.append(store.put(left))
            elif saves_dictionary:
                left.save(unassigned)
            else:
                size, counted = {"scaled": rest["scaled"], "num": rest["num"]}, left.weighted and not ignore_abundance
                sketch = left.sketch(**size, abundance=counted, name=found.name, threads=inputs.sketcher.threads)
                left_over.append(store.put(sketch))
        return found.name, found.sourmash_rows() if sourmash else _rows(found.name, found.matches, _GATHER_COLUMNS)

    columns = sourmash_columns.COLUMNS if sourmash else ["query", *_GATHER_COLUMNS]
    tables = map(table, searched.gather(threshold_bp, ignore_abundance))
    write_sample_tables(output, columns, tables, format or ("csv" if sourmash else None))
    if unassigned and not saves_dictionary:
        save_sketches((kept.sketch() for kept in left_over), unassigned)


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
@options.samples("reads")
@options.table(per_sample=True)
@options.scheduler()
@options.running()
def screen(
    collection: str,
    given: SampleArguments,
    k: int | None,
    molecule: str | None,
    comment: bool,
    picklist: "Picklist | None",
    output: str,
    format: str | None,
    **settings: Any,
) -> None:
    """Screen reads for references, as Mash Screen does.

    \b
    Example:
      sshash-py screen refseq.msh reads_1.fq.gz reads_2.fq.gz -w
    """
    from sshash_py.cli.inputs import RunFiles, warn_of_repeats
    from sshash_py.inputs.databases import open_search
    from sshash_py.io.targets import names_a_folder
    from sshash_py.samples.outputs import write_sample_tables
    from sshash_py.samples.resolver import pooled
    from sshash_py.samples.running import read_files
    from sshash_py.samples.sample import Default
    from sshash_py.search.screen import screen_each

    run = RunFiles([output], folders=[output])
    references = run.inputs([collection])
    apply_picklist(picklist, run, references)
    is_flagged = given.paired is not None or given.interleaved
    samples = run.sequences(given, Default.APART if is_flagged else Default.POOLED)
    searched = open_search(run.sketcher(references, k=k, molecule=molecule), [], references).collection
    if not comment and any(found.kind.name == "MASH" for found in references):
        note("--comment adds Mash's last column, which tells what each sketch is")
    # Files are one mixture, as in Mash, but the samples of a sheet or of a flag are kept apart.
    mixtures = [sample for sample in samples if is_flagged or not sample.is_bare]
    by_sample = bool(mixtures)
    if bare := [sample for sample in samples if not is_flagged and sample.is_bare]:
        warn_of_repeats(bare)
        if len(bare) > 1 and names_a_folder(output):
            warn(f"the {len(bare):,} files are screened as one mixture; --paired or --single keeps the samples apart")
        mixtures.append(pooled(run.workers_for(given).without_failed(bare, read_files)))
    comments = searched.comments if comment else []

    def row(mixture: "Sample", match: "ScreenMatch") -> list[object]:
        cells: list[object] = [getattr(match, column) for column in _SCREEN_COLUMNS]
        return cells + ([comments[match.id]] if comment else []) + ([mixture.name] if by_sample else [])

    added = [name for name, is_wanted in (("comment", comment), ("sample", by_sample)) if is_wanted]
    results = screen_each(searched, mixtures, run.workers_for(given), settings)
    tables = ((mixture, [row(mixture, match) for match in matches]) for mixture, matches in results)
    write_sample_tables(output, [*_SCREEN_COLUMNS, *added], tables, format)
