"""What the commands that put queries to a collection have in common."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from sshash_py.cli import options
from sshash_py.cli.options import PATH, F

if TYPE_CHECKING:
    from sshash_py.cli.inputs import Run
    from sshash_py.search.base import Searchable
    from sshash_py.sketch.sketch import Sketch
    from sshash_py.taxonomy.taxonomy import Taxonomy

taxonomy_option = click.option(
    "--taxonomy",
    type=PATH,
    multiple=True,
    help="A table of lineages, such as sourmash's or GTDB's. It may be repeated.",
)
threshold_bp_option = click.option(
    "--threshold-bp", type=int, default=50_000, show_default=True, help="The least that a match must explain."
)


def question_options() -> Callable[[F], F]:
    return options.together(
        click.argument("paths", metavar="QUERY... COLLECTION", nargs=-1, type=PATH, required=True),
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


def open_question(
    run: "Run", paths: tuple[str, ...], from_file: tuple[str, ...], skip_failed: bool, **sketching: Any
) -> tuple[Iterator["Sketch"], "Searchable"]:
    """The queries, read or sketched a few files at a time, and the collection."""
    from sshash_py.cli.inputs import sketcher_for

    if len(paths) < 2 and not from_file:
        raise click.UsageError("give a query and then a collection")
    references, queries = run.inputs(paths[-1:]), run.inputs(paths[:-1], from_file, skip_failed)
    return sketcher_for([*queries, *references], **sketching).questions(queries, references)
