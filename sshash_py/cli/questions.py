"""What the commands that put queries to a collection have in common."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from sshash_py.cli import options
from sshash_py.cli.options import PATH, F
from sshash_py.cli.picking import apply_picklist, picklist_option

if TYPE_CHECKING:
    from sshash_py.cli.inputs import Run
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.opened import Input
    from sshash_py.inputs.sketcher import Question
    from sshash_py.search.base import Searchable
    from sshash_py.sketch.sketch import Sketch
    from sshash_py.taxonomy.taxonomy import Taxonomy

taxonomy_option = click.option(
    "--taxonomy",
    type=PATH,
    multiple=True,
    help="Take lineages from this table, such as sourmash's or GTDB's. It may be repeated.",
)
threshold_bp_option = click.option(
    "--threshold-bp",
    type=int,
    default=50_000,
    show_default=True,
    help="Stop when no match explains this many more bases of the query.",
)


def question_options() -> Callable[[F], F]:
    return options.together(
        click.argument("paths", metavar="QUERY... COLLECTION", nargs=-1, type=PATH),
        click.option(
            "--against",
            metavar="COLLECTION",
            type=PATH,
            multiple=True,
            help="Search this collection, and take every argument as a query. Repeat it to search several as one.",
        ),
        picklist_option,
        options.sketching(),
        options.from_file(),
        click.option("--skip-failed", is_flag=True, help="List and leave out the queries that cannot be read."),
        options.table(),
        options.running(),
    )


def load_taxonomy(paths: tuple[str, ...], run: "Run") -> "Taxonomy | None":
    from sshash_py.taxonomy.taxonomy import Taxonomy

    run.also_reads(*paths)
    return Taxonomy.load(paths) if paths else None


class QuestionInputs(NamedTuple):
    queries: list["Input"]
    references: list["Input"]
    """The files that together are the collection."""
    num_ambiguous: int
    """How many of the queries stood before the collection, where sourmash would take more databases."""
    sketching: dict[str, Any]
    """The options that are left, which are those of `sketcher_for`."""


def open_inputs(
    run: "Run",
    paths: tuple[str, ...],
    against: tuple[str, ...],
    picklist: "Picklist | None",
    from_file: tuple[str, ...],
    skip_failed: bool,
    **sketching: Any,
) -> QuestionInputs:
    """From the options of `question_options`. Of each file, only the kind is read."""
    from sshash_py.inputs.reading import spare_genomes
    from sshash_py.io.kinds import Kind
    from sshash_py.io.mate_files import note_mates_as_samples

    query_paths, collection_paths = (paths, against) if against else (paths[:-1], paths[-1:])
    if not collection_paths or not (query_paths or from_file):
        raise click.UsageError("give a query and then a collection, or queries and --against COLLECTION")
    references = run.inputs(collection_paths)
    apply_picklist(picklist, run, references)
    queries = run.inputs(query_paths, from_file, skip_failed)
    if run.mating is None:
        note_mates_as_samples(found.path for found in queries if found.kind is Kind.FASTQ and found.sample.is_bare)
    spare_genomes(queries, references, sketching["min_count"])
    is_ambiguous = not against and [found.path for found in queries] == list(query_paths)
    return QuestionInputs(queries, references, len(queries) if is_ambiguous else 0, sketching)


def question_of(inputs: QuestionInputs) -> "Question":
    """Settle the settings and open the collection, without sketching any query."""
    from sshash_py.cli.inputs import sketcher_for
    from sshash_py.inputs.asking import ask

    sketcher = sketcher_for([*inputs.queries, *inputs.references], **inputs.sketching)
    return ask(sketcher, inputs.queries, inputs.references, num_ambiguous=inputs.num_ambiguous)


def open_question(run: "Run", **parameters: Any) -> tuple[Iterator["Sketch"], "Searchable"]:
    """The queries, read or sketched a few files at a time, and the collection."""
    question = question_of(open_inputs(run, **parameters))
    return question.sketches(), question.collection
