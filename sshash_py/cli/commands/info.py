"""The command that describes any file."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import click

from sshash_py.cli import options
from sshash_py.cli.options import SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.formats.picklist import Picklist
    from sshash_py.inputs.input_file import Input
    from sshash_py.samples.sample import Sample
    from sshash_py.sketch.sketch import Sketch

# The commands that do not take each file for a sample, and the name of the default that each has instead.
_DEFAULTS = {"deplete": "IN_STEP", "profile": "BY_NAME", "pseudoalign": "TWO_FILES"}
_LANE_COLUMNS = ("sample", "lane", "file", "layout", "mate")
_SKETCH_COLUMNS = (
    "name",
    "k",
    "molecule",
    "scaled",
    "num",
    "seed",
    "hash_function",
    "num_hashes",
    "abundance",
    "estimated_kmers",
    "md5",
)


def _sketch_rows(sketches: Iterable["Sketch"]) -> Iterable[tuple[object, ...]]:
    from sshash_py.sketch.sketch import label_of

    for s in sketches:
        settings = (s.k, s.molecule, s.scaled, s.num, s.seed, s.hash_function)
        yield label_of(s), *settings, len(s), s.abundances is not None, round(s.estimate_num_kmers()), s.md5


def _truth_facts(found: "Input") -> dict[str, object]:
    from sshash_py.colours.loading import load_colouring
    from sshash_py.io.container import tree_bytes

    truth = load_colouring(found.source)
    return {
        "k": truth.dictionary.k,
        "num_samples": truth.num_samples,
        "num_kmers": len(truth.dictionary),
        "weighted": truth.counts is not None,
        "num_colour_sets": truth.table.num_sets,
        "num_runs": truth.table.num_runs,
        "nbytes": tree_bytes(truth.parts),
        "dictionary_nbytes": truth.dictionary.nbytes,
    }


def _sample_rows(found: "Input") -> Iterable[tuple[object, ...]]:
    from sshash_py.truth.sets import TruthSets

    truth = TruthSets.load(found.source)
    return zip(range(len(truth)), truth.names, truth.sizes, strict=True)


def _lane_rows(sample: "Sample") -> Iterable[tuple[object, ...]]:
    from sshash_py.io.sequences.lanes import Lane
    from sshash_py.samples.mate_files import described_layout

    for number, lane in enumerate([*sample.lanes, *(Lane((file,)) for file in sample.proteins)], 1):
        for mate, file in enumerate(lane.files, 1):
            yield sample.name, number, file.name, described_layout(lane), mate if len(lane.files) == 2 else None


def _facts(found: "Input") -> dict[str, object]:
    from sshash_py.io.kinds import Kind
    from sshash_py.io.sequences.reader import read_chunks
    from sshash_py.search.searchable import catalog_of

    if found.kind is Kind.DICTIONARY:
        dictionary = found.dictionary()
        return {"weighted": dictionary.weighted, **dictionary.stats()}
    if found.kind is Kind.TRUTH_SETS:
        return _truth_facts(found)
    if found.is_index:
        index = found.index
        index.verify()
        settings = catalog_of(index).settings
        sizes = {"num_sketches": len(index), "num_hashes": int(catalog_of(index).sizes.sum()), "nbytes": index.nbytes}
        described = {
            name: getattr(settings, name, None) for name in ("k", "molecule", "scaled", "seed", "hash_function")
        }
        return {**described, **sizes, "num_lineages": len(index.taxonomy or ())}
    num_records = num_letters = 0
    for chunk in read_chunks(found.source, 0):
        num_records, num_letters = chunk.first_record + len(chunk), num_letters + int(chunk.lengths().sum())
    return {"num_records": num_records, "num_letters": num_letters}


@options.command()
@click.option("--sketches", is_flag=True, help="List the sketches of an index, with a row for each.")
@click.option("--samples", is_flag=True, help="List the samples of truth sets, with their numbers and sizes.")
@click.option(
    "--as",
    "command",
    type=click.Choice(list(_DEFAULTS)),
    help="Show the samples that this command makes of the files without a flag or a sheet.",
)
@picklist_option
@options.few_samples("file", metavar="FILE...", required=True)
@options.table()
@options.quiet()
def info(
    given: SampleArguments,
    sketches: bool,
    samples: bool,
    command: str | None,
    picklist: "Picklist | None",
    output: str,
    format: str | None,
) -> None:
    """Describe and verify a file, or show how inputs form samples.

    \b
    Example:
      sshash-py info genomes.kdict
      sshash-py info run/ --paired
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.selection import Selection
    from sshash_py.io.kinds import Kind
    from sshash_py.samples.sample import Default

    run = RunFiles([output])
    inputs = run.inputs(given, Default[_DEFAULTS[command] if command else "APART"])
    apply_picklist(picklist, run, inputs)
    if samples and [found.kind for found in inputs] == [Kind.TRUTH_SETS]:
        options.warn_if_idle("on a file that holds no sketches", "sketches")
        write_table(output, ["sample", "name", "num_kmers"], _sample_rows(inputs[0]), format)
        return
    options.warn_if_idle("on a file that holds no truth sets", "samples")
    if all(found.holds_sketches for found in inputs) and (
        sketches or picklist or len(inputs) > 1 or not inputs[0].is_index
    ):
        stored = (sketch for found in inputs for sketch in found.sketches(Selection()))
        write_table(output, _SKETCH_COLUMNS, _sketch_rows(stored), format)
        return
    options.warn_if_idle("on a file that holds no sketches", "sketches")
    asks_of_samples = command or given.paired is not None or given.interleaved
    if [inputs[0].path] == list(given.paths) and not asks_of_samples:
        write_table(
            output, ["field", "value"], [("kind", inputs[0].kind.name.lower()), *_facts(inputs[0]).items()], format
        )
    else:
        write_table(output, _LANE_COLUMNS, (row for found in inputs for row in _lane_rows(found.sample)), format)
