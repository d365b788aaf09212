"""A count for each k-mer, run-length compressed: neighbours in a string mostly have the same one."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, prefix_sums, run_starts
from sshash_py.io.container import Tree, array_field, require
from sshash_py.succinct.elias_fano import EliasFanoSet
from sshash_py.succinct.packed import PackedVector

# Counts below this are numbered through a table, and not by a search.
_MAX_TABLED_COUNT = 1 << 22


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
        """Equal neighbours are merged where the parts meet."""
        lengths: list[Ints] = []
        counts: list[Words] = []
        # The place of each run that the start of a later part lengthens, and by how much.
        seams: list[tuple[int, int]] = []
        num_runs = 0
        for part in parts:
            first = int(bool(num_runs and len(part.counts) and part.counts[0] == counts[-1][-1]))
            if first:
                seams.append((num_runs - 1, int(part.lengths[0])))
            if len(part.counts) > first:
                lengths.append(part.lengths[first:])
                counts.append(part.counts[first:])
                num_runs += len(counts[-1])
        runs = cls(joined(lengths, np.int64), joined(counts, np.uint64))
        for run, length in seams:
            runs.lengths[run] += length
        return runs


class Weights:
    """Where each run ends, in Elias-Fano, and its count's place among the distinct counts."""

    def __init__(self, parts: Tree) -> None:
        self._ends, self._codes = EliasFanoSet(parts["ends"]), PackedVector(parts["codes"])
        self._values = array_field(parts, "values", np.uint64)
        self._frequencies = array_field(parts, "frequencies", np.int64, len(self._values))
        require(self._codes.size == self._ends.size, "the number of weights")

    @staticmethod
    def build(runs: Runs) -> Tree:
        if int(runs.counts.max(initial=0)) < min(_MAX_TABLED_COUNT, len(runs.counts)):
            is_used = np.bincount(runs.counts.view(np.int64)) > 0
            values, codes = np.flatnonzero(is_used).view(np.uint64), (is_used.cumsum() - 1)[runs.counts.view(np.int64)]
        else:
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
        """The counts of the ids from `begin` up to `end`, a run at a time."""
        if begin >= end or not (self._ends.size and len(self._values)):
            return np.zeros(max(end - begin, 0), np.uint64)
        first, last = np.minimum(self._ends.ranks(np.array([begin, end - 1], np.uint64)), self._ends.size - 1).tolist()
        inner_ends = np.clip(self._ends.decode(first, max(first, last)).view(np.int64), begin, end)
        lengths = np.diff(np.maximum.accumulate(inner_ends), prepend=begin, append=end)
        codes = self._codes.take(np.arange(first, first + len(lengths))).view(np.int64)
        return self._values.take(codes, mode="clip").repeat(lengths)

    def histogram(self) -> dict[int, int]:
        """For each count, how many k-mers have it."""
        return dict(zip(self._values.tolist(), self._frequencies.tolist(), strict=True))
