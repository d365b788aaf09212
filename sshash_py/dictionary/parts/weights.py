"""A count for each k-mer, run-length compressed: neighbours in a string mostly have the same one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words, joined, prefix_sums, ranges, run_starts
from sshash_py.io.container import Tree, array_field, require
from sshash_py.succinct.elias_fano import EliasFanoSet
from sshash_py.succinct.packed import PackedVector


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
        return cls(np.diff(borders if lengths is None else prefix_sums(lengths)[borders]), counts[starts])

    @classmethod
    def join(cls, parts: Iterable["Runs"]) -> "Runs":
        parts = list(parts)
        counts = joined((part.counts for part in parts), np.uint64)
        return cls.of(counts, joined((part.lengths for part in parts), np.int64))

    def rearranged(self, starts: Ints, sizes: Ints, flips: Flags) -> "Runs":
        """The runs of these stretches of k-mers, one after the other, backwards where flipped."""
        borders = prefix_sums(self.lengths)

        def part(which: slice) -> Runs:
            begin, end = starts[which], starts[which] + sizes[which]
            first, stop = borders.searchsorted(begin, "right") - 1, borders.searchsorted(end)
            owner = np.repeat(np.arange(len(first)), stop - first)
            runs = ranges(first, stop - first)
            runs = np.where(flips[which][owner], (first + stop - 1)[owner] - runs, runs)
            lengths = np.minimum(borders[runs + 1], end[owner]) - np.maximum(borders[runs], begin[owner])
            return Runs.of(self.counts[runs], lengths)

        return Runs.join(part(slice(at, at + (1 << 16))) for at in range(0, len(starts), 1 << 16))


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
        codes = self._codes.take(self._ends.ranks(ids.view(np.uint64))).view(np.int64)
        return self._values.take(codes, mode="clip") if len(self._values) else np.zeros(len(ids), np.uint64)

    def between(self, begin: int, end: int) -> Words:
        return self.take(np.arange(begin, end))

    def histogram(self) -> dict[int, int]:
        return dict(zip(self._values.tolist(), self._frequencies.tolist(), strict=True))
