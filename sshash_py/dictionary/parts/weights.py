"""A count for each k-mer, run-length compressed: neighbours in a string mostly have the same one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words, joined, prefix_sums, ranges, run_starts
from sshash_py.base.parallel import slices
from sshash_py.io.container import Tree, array_field, require
from sshash_py.succinct.elias_fano import EliasFanoSet
from sshash_py.succinct.packed import PackedVector

_STEP_STRETCHES = 1 << 16


@dataclass
class Runs:
    """Counts over consecutive k-mers while a dictionary is being built."""

    lengths: Ints
    counts: Words

    @classmethod
    def of(cls, counts: Words, lengths: Ints | None = None) -> "Runs":
        """Merge equal neighbours. Without `lengths`, each count is that of one k-mer."""
        starts = run_starts(counts)
        borders = np.append(starts, len(counts))
        if lengths is not None:
            borders = prefix_sums(lengths)[borders]
        return cls(lengths=np.diff(borders), counts=counts[starts])

    @classmethod
    def join(cls, parts: Iterable["Runs"]) -> "Runs":
        parts = list(parts)
        counts = joined((part.counts for part in parts), np.uint64)
        return cls.of(counts, joined((part.lengths for part in parts), np.int64))

    def rearranged(self, starts: Ints, sizes: Ints, flips: Flags) -> "Runs":
        """The runs of these stretches of k-mers, one after the other, backwards where flipped."""
        borders = prefix_sums(self.lengths)

        def part(which: slice) -> Runs:
            begin = starts[which]
            end = begin + sizes[which]
            # Each stretch overlaps the runs from its `first` up to its `stop`.
            first = borders.searchsorted(begin, "right") - 1
            stop = borders.searchsorted(end)
            # From here on there is an item for each overlap of a stretch and a run.
            stretch = np.repeat(np.arange(len(first)), stop - first)
            forwards = ranges(first, stop - first)
            backwards = (first + stop - 1)[stretch] - forwards
            runs = np.where(flips[which][stretch], backwards, forwards)
            lengths = np.minimum(borders[runs + 1], end[stretch]) - np.maximum(borders[runs], begin[stretch])
            return Runs.of(self.counts[runs], lengths)

        return Runs.join(map(part, slices(len(starts), _STEP_STRETCHES)))


class Weights:
    """Where each run ends, in Elias-Fano, and its count's place among the distinct counts."""

    def __init__(self, parts: Tree) -> None:
        self._ends, self._codes = EliasFanoSet(parts["ends"]), PackedVector(parts["codes"])
        self._values = array_field(parts, "values", np.uint64)
        self._frequencies = array_field(parts, "frequencies", np.int64, len(self._values))
        require(self._codes.size == self._ends.size, "the number of weights")

    @staticmethod
    def build(runs: Runs) -> Tree:
        values = np.unique(runs.counts)
        codes = values.searchsorted(runs.counts)
        frequencies = np.zeros(len(values), np.int64)
        np.add.at(frequencies, codes, runs.lengths)
        return {
            "ends": EliasFanoSet.build(np.cumsum(runs.lengths).view(np.uint64), int(frequencies.sum())).parts(),
            "codes": PackedVector.build(codes.view(np.uint64)).parts(),
            "values": values,
            "frequencies": frequencies,
        }

    def take(self, ids: Ints) -> Words:
        """The count of each k-mer."""
        codes = self._codes.take(self._ends.ranks(ids.view(np.uint64))).view(np.int64)
        return self._values.take(codes, mode="clip") if len(self._values) else np.zeros(len(ids), np.uint64)

    def between(self, begin: int, end: int) -> Words:
        return self.take(np.arange(begin, end))

    def histogram(self) -> dict[int, int]:
        """For each count, how many k-mers have it."""
        return dict(zip(self._values.tolist(), self._frequencies.tolist(), strict=True))
