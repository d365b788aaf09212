"""Stores for a build's bulk data, which move to temporary files when they outgrow their budget of memory."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.machine import return_freed_memory
from sshash_py.base.parallel import checkpoint
from sshash_py.dictionary.build.segments import Segments
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.io.scratch import Scratch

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
        self._scratch = Scratch()
        # For each spill, the bytes of the scratch file at which its bins begin and end.
        self._spills: list[Ints] = []

    def fill(self, segments: Iterable[Segment]) -> None:
        for records, borders in segments:
            self._held.add(records, borders)
            self._held_bytes += records.nbytes + borders.nbytes
            self.sizes += np.diff(borders)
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
            borders[number] = self._scratch.append(self._held.gather(number))
        borders[-1] = self._scratch.size
        self._spills.append(borders)
        self._held = Segments(self.width, self.num_bins)
        self._held_bytes = 0

    def read(self, number: int) -> Words:
        held = self._held.gather(number)
        if not self._spills:
            return held
        spilled = [self._scratch.read(at[number], (at[number + 1] - at[number]) // 8) for at in self._spills]
        return np.concatenate([*spilled, held.reshape(-1)]).reshape(-1, self.width)

    def close(self) -> None:
        was_large = 8 * self.width * int(self.sizes.sum()) > _LARGE_BYTES
        self._held = Segments(self.width, self.num_bins)
        self._scratch.close()
        if was_large:
            return_freed_memory()


class _SpilledBlock(NamedTuple):
    """Where the scratch file has a block's words, which its endpoints follow."""

    start_byte: int
    num_words: int
    num_endpoints: int
    continues: bool


class BlockStore:
    """The packed input, which may be far larger than the dictionary made from it."""

    def __init__(self, k: int, limit_bytes: int) -> None:
        self.k, self._room_bytes = k, limit_bytes
        self.num_bases = self.num_kmers = self.num_strings = 0
        self.origins: list[int] = []
        self._blocks: list[Block | _SpilledBlock] = []
        self._scratch = Scratch()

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
        self._room_bytes -= block.words.nbytes + block.endpoints.nbytes
        if self._room_bytes >= 0:
            self._blocks.append(block)
        else:
            start = self._scratch.append(block.words)
            self._scratch.append(block.endpoints)
            self._blocks.append(
                _SpilledBlock(
                    start_byte=start,
                    num_words=len(block.words),
                    num_endpoints=len(block.endpoints),
                    continues=block.continues,
                )
            )

    def __len__(self) -> int:
        return len(self._blocks)

    def __getitem__(self, number: int) -> Block:
        stored = self._blocks[number]
        if isinstance(stored, Block):
            return stored
        data = self._scratch.read(stored.start_byte, stored.num_words + stored.num_endpoints)
        block = Block(data[: stored.num_words], data[stored.num_words :].view(np.int64), self.k)
        block.origin = self.origins[number]
        block.continues = stored.continues
        return block

    def close(self) -> None:
        self._blocks.clear()
        self._scratch.close()
        if self.num_bases // 4 > _LARGE_BYTES:
            return_freed_memory()
