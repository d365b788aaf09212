"""The coloured graph of truth sets: unitigs that have one colour set, the table of those sets, and pyseer's Rtab."""

import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.base.errors import warn
from sshash_py.base.parallel import slices
from sshash_py.colours.colouring import Colouring
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.graph.segments import Colours
from sshash_py.dictionary.graph.spelling import spell_presence
from sshash_py.dictionary.graph.unitigs import Batch, Graph, Unitig
from sshash_py.dictionary.query.lookup import parts_of
from sshash_py.io.columns.batches import ColumnBatch, Labels, Lists
from sshash_py.io.container import tree_bytes
from sshash_py.io.names import DistinctNames, printable
from sshash_py.io.output import eager_writer, text_output
from sshash_py.io.tables import write_batches

_MEMBERS_AT_ONCE = 1 << 19
_BYTES_PER_RUN = 32


def coloured_graph(truth: Colouring, plan: Plan) -> Graph:
    parts = parts_of(truth.dictionary)
    other_bytes = tree_bytes(truth.parts) - tree_bytes(parts) + _BYTES_PER_RUN * truth.num_runs
    return Graph(parts, plan, Colours(truth.table.run_borders, truth.table.run_sets), other_bytes)


def coloured_unitigs(truth: Colouring, plan: Plan) -> Iterator[Unitig]:
    @lru_cache(maxsize=max(_MEMBERS_AT_ONCE // truth.num_samples, 1))
    def samples_of(colour_set: int) -> Ints:
        samples = truth.table.members(np.array([colour_set]))[0]
        samples.flags.writeable = False
        return samples

    return coloured_graph(truth, plan).unitigs(samples_of)


def write_colour_sets(path: str, truth: Colouring) -> None:
    labels = Labels(truth.names)

    def rows(part: slice) -> ColumnBatch:
        samples, starts = truth.table.members(truth.all_sets[part])
        return [truth.all_sets[part], np.diff(starts), Lists(labels, samples.astype(np.uint32), starts)]

    parts = slices(truth.num_sets, max(_MEMBERS_AT_ONCE // truth.num_samples, 1))
    write_batches(path, ["colour_set", "num_samples", "samples"], map(rows, parts), None)


def _headings(names: list[str], path: str) -> list[str]:
    """pyseer splits the line at any blank."""
    distinct = DistinctNames()
    headings = [distinct.take(printable(re.sub(r"\s", "_", name)) or "_") for name in names]
    if changed := [(name, heading) for name, heading in zip(names, headings, strict=True) if name != heading]:
        warn(f"{path}: an Rtab's names must be distinct and without blanks, so {changed[0][0]!r} is {changed[0][1]!r}")
    return headings


def write_presence(path: str, graph: Graph, truth: Colouring) -> None:
    def spelled(batch: Batch) -> Bytes:
        assert batch.colours is not None
        return spell_presence(batch.sequences, *truth.table.members(batch.colours), truth.num_samples)

    with text_output(path) as file:
        write = eager_writer(file)
        write("\t".join(["Unitig_sequence", *_headings(truth.names, path)]).encode() + b"\n")
        for text in graph.map(spelled, bytes_beside_bases=4 * truth.num_samples):
            write(text.data)
