"""Write an index's arrays a piece at a time, into temporary files once they are large.

Each gives the very parts that its namesake in `succinct` builds in memory. It has that one encode
whole blocks, and joins the results.
"""

import numpy as np

from sshash_py.base.arrays import Words, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint
from sshash_py.io.container import Tree
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.succinct.elias_fano import EliasFano
from sshash_py.succinct.packed import PackedVector

# Of the layout of EliasFano: the values in a block, and where a directory entry has the word at which it starts.
_BLOCK_VALUES = 256
_BLOCK_START_SHIFT = 33
_STEP_BUCKETS = 1 << 18
_NOTHING = np.empty(0, np.uint64)


class PackedSpool:
    def __init__(self, width: int, budget: IndexBudget) -> None:
        self._width, self._size = width, 0
        self._words, self._waiting = budget.spool(), _NOTHING

    def extend(self, values: Words) -> None:
        """Every 64 values fill a whole number of words."""
        self._size += len(values)
        values = np.concatenate([self._waiting, values])
        num_groups = len(values) // 64
        packed = PackedVector.build(values[: 64 * num_groups], self._width).parts()
        self._words.extend(packed["words"][: num_groups * self._width])
        self._waiting = values[64 * num_groups :].copy()

    def finish(self) -> Tree:
        self._words.extend(PackedVector.build(self._waiting, self._width).parts()["words"])
        return {"size": self._size, "width": self._width, "words": self._words.finish()}


class EliasFanoSpool:
    def __init__(self, budget: IndexBudget) -> None:
        self._directory, self._bits = budget.spool(), budget.spool()
        self._size, self._waiting = 0, _NOTHING

    def _append(self, directory: Words, bits: Words) -> None:
        if (self._bits.num_words + len(bits)) >> (64 - _BLOCK_START_SHIFT):
            raise InputError("the sketches have too many hashes for one index; make several, and search them as one")
        directory = directory.copy()
        directory[1::2] += np.uint64(self._bits.num_words << _BLOCK_START_SHIFT)
        self._directory.extend(directory)
        self._bits.extend(bits)

    def extend(self, values: Words) -> None:
        """A block also holds the first value of the next, so it is complete only when that has come."""
        self._size += len(values)
        values = np.concatenate([self._waiting, values])
        num_blocks = max(len(values) - 1, 0) // _BLOCK_VALUES
        if num_blocks:
            parts = EliasFano.build(values[: num_blocks * _BLOCK_VALUES + 1]).parts()
            next_start = int(parts["directory"][2 * num_blocks + 1]) >> _BLOCK_START_SHIFT
            self._append(parts["directory"][: 2 * num_blocks], parts["bits"][:next_start])
        self._waiting = values[num_blocks * _BLOCK_VALUES :].copy()

    def finish(self) -> Tree:
        parts = EliasFano.build(self._waiting).parts()
        self._append(parts["directory"], parts["bits"])
        return {"size": self._size, "directory": self._directory.finish(), "bits": self._bits.finish()}


class EliasFanoSetSpool:
    """A member's bucket is its high part. For each bucket, `highs` has the number of members before it."""

    def __init__(self, universe: int, expected_size: int, budget: IndexBudget) -> None:
        self._low_width = min((universe // max(expected_size, 1)).bit_length(), 63)
        self._highs, self._lows = EliasFanoSpool(budget), PackedSpool(self._low_width, budget)
        self._size, self._next_bucket, self._last_bucket = 0, 0, universe >> self._low_width

    def _write_highs(self, buckets: Words, stop: int) -> None:
        """For the buckets up to `stop`, given those of the members that have not been counted yet."""
        for start in range(self._next_bucket, stop, _STEP_BUCKETS):
            checkpoint()
            end = min(start + _STEP_BUCKETS, stop)
            first, last = buckets.searchsorted(np.array([start, end - 1], np.uint64))
            sizes = np.bincount(buckets[first:last].view(np.int64) - start, minlength=end - start - 1)
            self._highs.extend((self._size + first + prefix_sums(sizes)).view(np.uint64))
        self._next_bucket = stop

    def extend(self, values: Words) -> None:
        if len(values):
            buckets = values >> np.uint64(self._low_width)
            self._write_highs(buckets, int(buckets[-1]) + 1)
            self._lows.extend(values)
            self._size += len(values)

    def finish(self) -> Tree:
        self._write_highs(_NOTHING, self._last_bucket + 2)
        return {"highs": self._highs.finish(), "lows": self._lows.finish()}
