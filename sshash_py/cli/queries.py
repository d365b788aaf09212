"""What the commands that put queries to a collection have in common."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from sshash_py.base.errors import ArgumentError
from sshash_py.cli import options
from sshash_py.cli.options import PATH, F, SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.io.kinds import Kind

if TYPE_CHECKING:
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.exact import ExactSearch
    from sshash_py.inputs.input_file import Input
    from sshash_py.inputs.searches import SketchSearch
    from sshash_py.inputs.sketcher import Sketcher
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


def query_options() -> Callable[[F], F]:
    return options.together(
        click.option(
            "--against",
            metavar="COLLECTION",
            type=PATH,
            multiple=True,
            help="Search this collection, and take every argument as a query. Repeat it to search several as one.",
        ),
        picklist_option,
        options.sketching(),
        options.samples("paths", metavar="QUERY... COLLECTION"),
        options.table(per_sample=True),
        options.scheduler(),
        options.running(),
    )


def load_taxonomy(paths: tuple[str, ...], run: "RunFiles") -> "Taxonomy | None":
    from sshash_py.taxonomy.taxonomy import Taxonomy

    run.also_reads(*paths)
    return Taxonomy.load(paths) if paths else None


class Queries(NamedTuple):
    """The inputs of a command that has `query_options`. Of each file, only the kind has been read."""

    queries: list["Input"]
    references: list["Input"]
    """The files that together are the collection."""
    num_ambiguous: int
    """How many of the queries stood before the collection, where sourmash would take more databases."""
    sketcher: "Sketcher"

    @classmethod
    def open(
        cls,
        run: "RunFiles",
        given: SampleArguments,
        against: tuple[str, ...],
        picklist: "Picklist | None",
        *,
        reads_pairs: bool = False,
        **sketching: Any,
    ) -> "Queries":
        from sshash_py.inputs.read_options import spare_genomes
        from sshash_py.samples.sample import Default

        query_paths, collection_paths = (given.paths, against) if against else (given.paths[:-1], given.paths[-1:])
        if not collection_paths or not (query_paths or given.lists):
            raise click.UsageError("give a query and then a collection, or queries and --against COLLECTION")
        references = run.inputs(collection_paths)
        apply_picklist(picklist, run, references)
        queries = run.inputs(given._replace(paths=query_paths), Default.BY_NAME if reads_pairs else Default.APART)
        spare_genomes(queries, references, sketching["min_count"])
        is_ambiguous = not against and [found.path for found in queries] == list(query_paths)
        sketched = [found for found in references if found.kind is not Kind.TRUTH_SETS]
        sketcher = run.sketcher([*queries, *sketched], **sketching)
        return cls(queries, references, len(queries) if is_ambiguous else 0, sketcher)

    @property
    def are_exact(self) -> bool:
        return any(found.kind is Kind.TRUTH_SETS for found in self.references)

    def of_sketches(self) -> "SketchSearch":
        """Settle the settings and open the collection, without sketching any query."""
        from sshash_py.inputs.databases import open_search

        return open_search(self.sketcher, self.queries, self.references, num_ambiguous=self.num_ambiguous)

    def of_either_kind(self, memory: str | None, *, uses_size: bool = False) -> "SketchSearch | ExactSearch":
        """`uses_size` tells that --scaled and --num have a use even with truth sets."""
        if not self.are_exact:
            options.warn_if_idle("on sketches; it bounds the query's k-mers for truth sets", "memory")
            return self.of_sketches()
        from sshash_py.inputs.exact import ExactSearch

        request = self.sketcher.request
        if request.translate or (request.molecule or "dna").lower() != "dna":
            raise ArgumentError("truth sets hold DNA, so they take neither --translate nor another --molecule")
        options.warn_if_idle("on truth sets, which answer on this machine", "scheduler")
        if not uses_size:
            options.warn_if_idle("on truth sets, which answer exactly", "scaled", "num")
        return ExactSearch.open(
            self.queries, self.references, request.k, self.sketcher.reading, self.sketcher.threads, memory
        )
