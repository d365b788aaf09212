"""The command that indexes sketches."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.cli.queries import load_taxonomy, taxonomy_option

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.search.spill.sketch_store import StoredSketch


def _warn_of_repeats(output: str, old: "list[StoredSketch]", new: "list[StoredSketch]") -> None:
    def likeness(kept: "StoredSketch") -> tuple[str, int, int]:
        return kept.origin.name, kept.size, kept.largest_hash

    known = set(map(likeness, old))
    if repeats := [kept.origin.name for kept in new if likeness(kept) in known]:
        warn(f"{output} already had {len(repeats):,} of these sketches, such as {repeats[0]!r}, and now has them twice")


@options.command()
@options.output("Write the index to this file, usually named .kidx.")
@click.option(
    "--kind",
    type=click.Choice(["inverted", "tree"]),
    default="inverted",
    show_default=True,
    help="An inverted index is the smallest and the fastest. A Bloom tree gives single sketches back more quickly.",
)
@click.option(
    "--append", is_flag=True, help="Add to the index at the output, which is replaced only once the new one is whole."
)
@taxonomy_option
@picklist_option
@options.memory()
@options.sketching()
@options.samples()
@options.scheduler()
@options.running()
def index(
    given: SampleArguments,
    output: str,
    kind: str,
    append: bool,
    taxonomy: tuple[str, ...],
    picklist: "Picklist | None",
    memory: str | None,
    **sketching: Any,
) -> None:
    """Index sketches for fast searching.

    What does not fit the memory goes through TMPDIR, which then needs up to 16 bytes for each hash.

    \b
    Example:
      sshash-py index genomes.zip --taxonomy lineages.csv -o genomes.kidx
    """
    from sshash_py import BloomTree, InvertedIndex
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.inputs.sketcher import taxonomy_of
    from sshash_py.search.indexes.stored import build_index
    from sshash_py.search.searchable import catalog_of
    from sshash_py.search.spill.budget import IndexBudget
    from sshash_py.taxonomy.taxonomy import lineages_of, merged

    if sketching["num"] is not None:
        raise ArgumentError("an index holds FracMinHash sketches, so it takes --scaled and not --num")
    run = RunFiles([output])
    budget = IndexBudget.checked(memory, run.workers.threads)
    run.workers = replace(run.workers, threads=budget.threads)
    found, own_lineages = run.inputs(given), load_taxonomy(taxonomy, run)
    apply_picklist(picklist, run, found)
    sketcher, store, old = run.sketcher(found, **sketching), budget.store(), None
    if append:
        (old,) = RunFiles([]).inputs([output], takes_sketches=False)
        if not options.is_given("kind"):
            kind = "tree" if isinstance(old.index, BloomTree) else "inverted"
    kept = [each for group in sketcher.kept(found, store, like=old) for each in group]
    lineages = merged(taxonomy_of(found), own_lineages)
    if old is not None:
        old_kept = list(map(store.put, old.index))
        _warn_of_repeats(output, old_kept, kept)
        kept, lineages = [*old_kept, *kept], merged(old.index.taxonomy, lineages)
        del old_kept
    built = build_index(BloomTree if kind == "tree" else InvertedIndex, kept, lineages, budget)
    del kept, store  # Their temporary file goes with them, and makes room for the output.
    if lineages:
        lineages_of(lineages, built.names)  # It reports the sketches that have none.
    built.save(output)
    settings = catalog_of(built).settings
    described = f", {settings.describe()}" if settings else ""
    if settings and (finest := catalog_of(built).finest) and finest != settings:
        described += f" (the finest at scaled={finest.scaled})"
    note(f"{output}: {plural(len(built), 'sketch')}{described}, {built.nbytes:,} bytes")
