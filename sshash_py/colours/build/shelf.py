"""Holds every sample's packed text between the passes of a build, since a pipe can be read only once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.dictionary.build.spill import BlockStore
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.io.scratch import Scratch

# Smaller blocks are joined, so that tiny samples do not each pay for a block.
_MIN_BLOCK_KMERS = 1 << 17


class Part(NamedTuple):
    """A block of k-mers, with runs over them that say whose they are and how often each counts."""

    block: Block
    samples: Runs
    """Its `counts` are the samples' numbers."""
    counts: Runs


def one_run(num_kmers: int, value: int) -> Runs:
    return Runs(np.array([num_kmers], np.int64), np.array([value], np.uint64))


def _joined(blocks: list[Block]) -> Block:
    """One block that has its own words. A view of a dictionary's would bring all the later words along."""
    first = blocks[0]
    if len(blocks) == 1 and not isinstance(first.words.base, np.ndarray) and first.words.nbytes < first.end:
        return Block(first.words, first.endpoints, first.k)
    builder = BlockBuilder(first.k)
    for block in blocks:
        builder.extend(block, block.endpoints[:-1], block.kmer_counts(), np.zeros(block.num_strings, np.bool_))
    return builder.finish()


class Shelf:
    """Parts in the order added. What outgrows `limit_bytes` goes to temporary files."""

    def __init__(self, k: int, limit_bytes: int) -> None:
        self.k, self.num_kmers = k, 0
        self._blocks = BlockStore(k, limit_bytes // 2)
        self._room_bytes, self._scratch = limit_bytes // 2, Scratch()
        # For each block, its runs: the table itself, or where it starts in the scratch file and its number of words.
        self._runs: list[Words | tuple[int, int]] = []
        self._waiting: list[Part] = []
        self._num_waiting = 0

    def add(self, part: Part) -> None:
        if not part.block.num_kmers:
            return
        self._waiting.append(part)
        self._num_waiting += part.block.num_kmers
        self.num_kmers += part.block.num_kmers
        if self._num_waiting >= _MIN_BLOCK_KMERS:
            self.flush()

    def flush(self) -> int:
        """End the block in hand, so that all that was added can be read. Returns the number of blocks."""
        if not self._waiting:
            return len(self)
        self._blocks.add(_joined([part.block for part in self._waiting]))
        samples = Runs.join(part.samples for part in self._waiting)
        counts = Runs.join(part.counts for part in self._waiting)
        self._waiting, self._num_waiting = [], 0

        lengths = np.concatenate([[len(samples.lengths)], samples.lengths, counts.lengths]).view(np.uint64)
        table = np.concatenate([lengths, samples.counts, counts.counts])
        self._room_bytes -= table.nbytes
        self._runs.append(table if self._room_bytes >= 0 else (self._scratch.append(table), len(table)))
        return len(self)

    def __len__(self) -> int:
        return len(self._runs)

    def block(self, number: int) -> Block:
        return self._blocks[number]

    def blocks(self) -> Iterator[Block]:
        return map(self.block, range(self.flush()))

    def part(self, number: int) -> Part:
        stored = self._runs[number]
        table = self._scratch.read(*stored) if isinstance(stored, tuple) else stored
        num_samples, (lengths, values) = int(table[0]), table[1:].reshape(2, -1)
        return Part(
            block=self.block(number),
            samples=Runs(lengths[:num_samples].view(np.int64), values[:num_samples]),
            counts=Runs(lengths[num_samples:].view(np.int64), values[num_samples:]),
        )

    def close(self) -> None:
        self._blocks.close()
        self._scratch.close()
