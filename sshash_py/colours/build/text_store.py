"""Holds every sample's packed text between the passes of a build, since a pipe can be read only once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sshash_py.dictionary.build.spill import BlockStore
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.io.spill import ArrayStore

# Smaller blocks are joined, so that tiny samples do not each pay for a block.
_MIN_BLOCK_KMERS = 1 << 17


class TextPart(NamedTuple):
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


class TextStore:
    """Parts in the order added. What outgrows `limit_bytes` goes to temporary files."""

    def __init__(self, k: int, limit_bytes: int) -> None:
        self.k, self.num_kmers = k, 0
        self._blocks = BlockStore(k, limit_bytes // 2)
        self._runs = ArrayStore(limit_bytes // 2)
        self._waiting: list[TextPart] = []
        self._num_waiting = 0

    def add(self, part: TextPart) -> None:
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
        self._runs.add(np.concatenate([lengths, samples.counts, counts.counts]))
        return len(self)

    def __len__(self) -> int:
        return len(self._runs)

    def block(self, number: int) -> Block:
        return self._blocks[number]

    def blocks(self) -> Iterator[Block]:
        return map(self.block, range(self.flush()))

    def part(self, number: int) -> TextPart:
        table = self._runs[number]
        num_samples, (lengths, values) = int(table[0]), table[1:].reshape(2, -1)
        return TextPart(
            block=self.block(number),
            samples=Runs(lengths[:num_samples].view(np.int64), values[:num_samples]),
            counts=Runs(lengths[num_samples:].view(np.int64), values[num_samples:]),
        )

    def close(self) -> None:
        self._blocks.close()
        self._runs.close()
