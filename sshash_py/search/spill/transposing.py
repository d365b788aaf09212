"""Turns an inverted index back into sketches, in one pass over it and in little memory.

The index is read in runs of ascending hashes. Each run is sorted by sketch and written to a temporary
file. A batch of sketches is then put together from its stretch of every run.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums, ranges
from sshash_py.base.parallel import checkpoint
from sshash_py.io.spill import SpillFile
from sshash_py.search.spill.sketch_store import read_stretches, split_by


class HashRun(NamedTuple):
    """For each sketch how many of its hashes lie in one range; then those hashes, sketch after sketch."""

    sizes: Ints
    hashes: Words
    abundances: Words | None


def by_sketch(pieces: list[tuple[Ints, Words]]) -> tuple[Ints, Words]:
    """Join pieces that each have, for every sketch, how many words and then those words. The list is used up."""
    totals: Ints = np.sum([sizes for sizes, _ in pieces], axis=0)
    cursors, result = prefix_sums(totals)[:-1], np.empty(totals.sum(), np.uint64)
    while pieces:
        sizes, words = pieces.pop(0)
        result[ranges(cursors, sizes)] = words
        cursors += sizes
    return totals, result


class HashRuns:
    def __init__(self, runs: Iterable[HashRun], num_sketches: int) -> None:
        self._file = SpillFile()
        self.sizes = np.zeros(num_sketches, np.int64)
        self._is_counted = False
        starts = []
        for run in runs:
            self.sizes += run.sizes
            self._is_counted = run.abundances is not None
            arrays = (
                run.sizes.view(np.uint64),
                run.hashes,
                run.hashes[:0] if run.abundances is None else run.abundances,
            )
            starts.append([self._file.append(array).start for array in arrays])
        self._starts = np.array(starts, np.int64).reshape(-1, 3)

    def sketches(self, batches: Iterable[slice]) -> Iterator[tuple[Words, Words | None]]:
        """The hashes and abundances of each sketch. The batches follow one another, from the first sketch on."""
        size_starts, hash_starts, abundance_starts = self._starts.T
        done = np.zeros(len(self._starts), np.int64)
        for batch in batches:
            checkpoint()
            totals = self.sizes[batch]
            sizes = read_stretches(self._file, size_starts + batch.start, size_starts + batch.stop).view(np.int64)
            sizes = sizes.reshape(len(done), len(totals))
            taken = sizes.sum(axis=1)
            # The stretches arrive run by run, and are wanted sketch by sketch.
            arrivals = prefix_sums(sizes.reshape(-1))[:-1].reshape(sizes.shape)
            order = ranges(arrivals.T.reshape(-1), sizes.T.reshape(-1))
            hashes = split_by(read_stretches(self._file, hash_starts + done, hash_starts + done + taken)[order], totals)
            if self._is_counted:
                counts = read_stretches(self._file, abundance_starts + done, abundance_starts + done + taken)[order]
                yield from zip(hashes, split_by(counts, totals), strict=True)
            else:
                yield from ((each, None) for each in hashes)
            done += taken
