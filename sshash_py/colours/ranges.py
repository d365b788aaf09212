"""Samples as ranges of ids, and the few things that are done with ranges."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words, joined, prefix_sums, ranges
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder


class Split(NamedTuple):
    """Ranges after they have been cut at some borders."""

    begins: Ints
    ends: Ints
    sources: Ints
    """The range that each piece came from."""
    cells: Ints
    """Each piece lies between this border and the next."""


def split_at(begins: Ints, ends: Ints, borders: Ints) -> Split:
    """Cut ranges that are not empty at strictly ascending borders, which must enclose them all.

    >>> split_at(np.array([1]), np.array([7]), np.array([0, 5, 9])).ends.tolist()
    [5, 7]
    """
    first_cells = borders.searchsorted(begins, "right") - 1
    num_cells = borders.searchsorted(ends) - first_cells
    sources, cells = np.repeat(np.arange(len(begins)), num_cells), ranges(first_cells, num_cells)
    return Split(
        np.maximum(begins[sources], borders[cells]), np.minimum(ends[sources], borders[cells + 1]), sources, cells
    )


def true_stretches(flags: Flags) -> tuple[Ints, Ints]:
    """Where each stretch of true flags begins, and where it ends."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2].copy(), edges[1::2].copy()


class Stretches(NamedTuple):
    """Stretches of a block's k-mers, each within one string."""

    positions: Ints
    sizes: Ints
    sources: Ints
    """The range that each came from."""


def stretches_of(block: Block, begins: Ints, ends: Ints) -> Stretches:
    """Where in a block's text the k-mers with these ranges of numbers are."""
    borders = prefix_sums(block.kmer_counts())
    pieces = split_at(begins, ends, borders)
    positions = block.endpoints[pieces.cells] + pieces.begins - borders[pieces.cells]
    return Stretches(positions, pieces.ends - pieces.begins, pieces.sources)


def block_of(block: Block, stretches: Stretches) -> Block:
    """A new block with a string for each stretch."""
    builder = BlockBuilder(block.k)
    builder.extend(block, stretches.positions, stretches.sizes, np.zeros(len(stretches.sizes), np.bool_))
    return builder.finish()


def kept_kmers(block: Block, keep: Flags) -> Block:
    """A new block of the k-mers that are flagged, in strings as long as they can stay."""
    return block_of(block, stretches_of(block, *true_stretches(keep)))


class CountOverflowError(Exception):
    """A k-mer's counts add up to 2**64 or more."""

    def __init__(self, sample: int) -> None:
        self.sample = sample


@dataclass(frozen=True)
class Ranges:
    """Sample `samples[i]` holds the ids from `begins[i]` up to `ends[i]`, each `counts[i]` times if that is known."""

    samples: Ints
    begins: Ints
    ends: Ints
    counts: Words | None

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, part: slice) -> "Ranges":
        counts = None if self.counts is None else self.counts[part]
        return Ranges(self.samples[part], self.begins[part], self.ends[part], counts)

    @classmethod
    def join(cls, parts: Sequence["Ranges"]) -> "Ranges":
        counts = [part.counts for part in parts if part.counts is not None]
        return cls(
            samples=joined((part.samples for part in parts), np.int64),
            begins=joined((part.begins for part in parts), np.int64),
            ends=joined((part.ends for part in parts), np.int64),
            counts=joined(counts, np.uint64) if counts else None,
        )

    def tidied(self, num_kmers: int) -> "Ranges":
        """The same in the fewest disjoint ranges, by sample and then by id. Where ranges overlap, counts are added."""
        if not len(self):
            return self
        # The samples are laid end to end on one line, with a gap between them.
        id_bits = num_kmers.bit_length()
        begins, ends = (self.samples << id_bits) | self.begins, (self.samples << id_bits) | self.ends
        counts = None
        if self.counts is None:
            begins, ends = _covered(begins, ends)
        else:
            begins, ends, counts = _summed(begins, ends, self.counts, id_bits)
        id_mask = (1 << id_bits) - 1
        return Ranges(begins >> id_bits, begins & id_mask, ends & id_mask, counts)

    def without_counts(self) -> "Ranges":
        """Of tidy ranges: the same ids, with neighbours joined."""
        if self.counts is None or not len(self):
            return self
        apart = (self.begins[1:] != self.ends[:-1]) | (self.samples[1:] != self.samples[:-1])
        is_first, is_last = np.append(True, apart), np.append(apart, True)
        return Ranges(self.samples[is_first], self.begins[is_first], self.ends[is_last], None)


def _covered(begins: Ints, ends: Ints) -> tuple[Ints, Ints]:
    begins.sort()
    ends.sort()
    apart = begins[1:] > ends[:-1]
    return begins[np.append(True, apart)], ends[np.append(apart, True)]


def _summed(begins: Ints, ends: Ints, counts: Words, id_bits: int) -> tuple[Ints, Ints, Words]:
    points = np.concatenate([begins, ends])
    order = points.argsort()
    points = points[order]
    # What holds after the last change at a point, holds up to the next point.
    settled = np.flatnonzero(points[1:] != points[:-1])
    depths = np.cumsum(np.where(order < len(begins), 1, -1))
    settled = settled[depths[settled] > 0]
    sums = np.cumsum(np.concatenate([counts, -counts])[order])[settled]
    if counts.sum(dtype=np.float64) >= 2.0**63:  # The sums may have wrapped round, and rough ones tell.
        rough_counts = counts.astype(np.float64)
        rough = np.cumsum(np.concatenate([rough_counts, -rough_counts])[order])[settled]
        if len(wrapped := np.flatnonzero(rough - sums > 2.0**63)):
            raise CountOverflowError(int(points[settled[wrapped[0]]]) >> id_bits)
    begins, ends = points[settled], points[settled + 1]
    apart = (begins[1:] != ends[:-1]) | (sums[1:] != sums[:-1])
    is_first = np.append(True, apart)
    return begins[is_first], ends[np.append(apart, True)], sums[is_first]
