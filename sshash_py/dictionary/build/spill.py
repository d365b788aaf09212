"""Stores for a build's bulk data, which move to temporary files when they outgrow their budget of memory."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.machine import return_freed_memory
from sshash_py.base.parallel import checkpoint
from sshash_py.dictionary.build.segments import Segments
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.io.spill import ArrayStore, SpillFile

# Records in the order of their bins, and the borders between the bins.
Segment = tuple[Words, NDArray[np.uint32]]

# When a store of this size is closed, handing its memory back to the system is worth the time.
_LARGE_BYTES = 1 << 25
# The same after each spill. What one thread had allocated is otherwise kept beside what the next allocates.
_LARGE_SPILL_BYTES = 1 << 30


class Bins:
    """Records of a fixed number of words, added a segment at a time and read back a bin at a time."""

    def __init__(self, width: int, num_bins: int, limit_bytes: int) -> None:
        self.width = width
        self.num_bins = num_bins
        self._limit_bytes = limit_bytes
        self.sizes: Ints = np.zeros(num_bins, np.int64)
        self._held = Segments(width, num_bins)
        self._held_bytes = 0
        self._file = SpillFile()
        # For each spill, the words of the file at which its bins begin and end.
        self._spills: list[Ints] = []

    def fill(self, segments: Iterable[Segment]) -> None:
        for records, borders in segments:
            self._held.add(records, borders)
            self._held_bytes += records.nbytes + borders.nbytes
            self.sizes += borders[1:] - borders[:-1]
            if self._held_bytes > self._limit_bytes:
                self.spill()
                if self._limit_bytes > _LARGE_SPILL_BYTES:
                    return_freed_memory()
        if self._spills:
            self.spill()
            return_freed_memory()

    def spill(self) -> None:
        """Write out what is held, bin by bin, so that reading a bin takes one read for each spill."""
        borders = np.empty(self.num_bins + 1, np.int64)
        for number in range(self.num_bins):
            checkpoint()
            borders[number] = self._file.append(self._held.gather(number)).start
        borders[-1] = self._file.num_words
        self._spills.append(borders)
        self._held = Segments(self.width, self.num_bins)
        self._held_bytes = 0

    def read(self, number: int) -> Words:
        held = self._held.gather(number)
        if not self._spills:
            return held
        spilled = [self._file.read(at[number], at[number + 1] - at[number]) for at in self._spills]
        return np.concatenate([*spilled, held.reshape(-1)]).reshape(-1, self.width)

    def close(self) -> None:
        was_large = 8 * self.width * int(self.sizes.sum()) > _LARGE_BYTES
        self._held = Segments(self.width, self.num_bins)
        self._file.close()
        if was_large:
            return_freed_memory()


class BlockStore:
    """The packed input, which may be far larger than the dictionary made from it."""

    def __init__(self, k: int, limit_bytes: int) -> None:
        self.k = k
        self.num_bases = self.num_kmers = self.num_strings = 0
        self.origins: list[int] = []
        self._continues: list[bool] = []
        self._arrays = ArrayStore(limit_bytes)
        """Each block's words, and then its endpoints."""

    def add(self, block: Block) -> None:
        """Append a block that has strings, and give it its origin in the whole text."""
        block.origin = self.num_bases
        self.num_strings += block.num_strings
        if block.continues:  # Its first string is the rest of the last one, and repeats k - 1 of its bases.
            block.origin -= self.k - 1
            self.num_strings -= 1
        self.origins.append(block.origin)
        self.num_bases = block.origin + block.end
        self.num_kmers += block.num_kmers
        self._continues.append(block.continues)
        self._arrays.add(block.words)
        self._arrays.add(block.endpoints.view(np.uint64))

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, number: int) -> Block:
        block = Block(self._arrays[2 * number], self._arrays[2 * number + 1].view(np.int64), self.k)
        block.origin, block.continues = self.origins[number], self._continues[number]
        return block

    def close(self) -> None:
        self._arrays.close()
        if self.num_bases // 4 > _LARGE_BYTES:
            return_freed_memory()
