"""Counts the molecules that hold each hash: neither a PCR duplicate nor the overlap of two mates counts again.

Each sighting of a hash has a tag: the k-mer's offset in its read, its strand, and three letters of the read's mate.
Duplicates start at the same place, so they give a hash the same offset and strand whatever errors they have. A rare
hash is therefore counted by those alone. A frequent one is counted by whole tags, because many of its reads start at
the same place by chance. Where one pair of mates has a hash twice, the larger tag is an echo, and counts nowhere.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Flags, Floats, Ints, Words, joined, run_starts
from sshash_py.base.parallel import ordered_map

# From the highest bit to the lowest, a tag holds the strand, the offset, the detail, and whether it is an echo.
# The detail is the mate's letters or, for a single read, the higher bits of the offset.
_OFFSET_BITS = 8
_DETAIL_BITS = 6
_TAG_BITS = 1 + _OFFSET_BITS + _DETAIL_BITS + 1
NO_MATE = -1
_BLOCK_SIGHTINGS = 1 << 18
# Errors are not copied to a duplicate, so the hashes that they make, which are rarer than this, hide duplication.
_MIN_TELLING_TAGS = 3
# Errors in the mates of duplicates hardly make this many tags, so the hash is frequent even if its reads start alike.
_MIN_CROWDED_TAGS = 8
# The belief that there are no duplicates weighs as much as this many hashes, so that a few odd ones cannot sway it.
_PRIOR_HASHES = 200
# A read's number of windows is kept as the nearest of these, which are exact as far as 64 and then 5% apart.
_WINDOWS = np.concatenate([np.arange(1, 65), 64 * 1.05 ** np.arange(1, 193)])
# Rounded so that their sums are exact, and the same in any order.
_READ_PARTS = np.round(2**30 / _WINDOWS) / 2**30
_WINDOW_BORDERS = (_WINDOWS[:-1] + _WINDOWS[1:]) / 2

Tags = NDArray[np.uint16]


class Sightings(NamedTuple):
    hashes: Words
    tags: Tags
    lengths: Bytes
    """The number of windows of each one's read, on a logarithmic scale."""


def tagged(
    hashes: Words, fragments: Ints, offsets: Ints, is_reverse: Flags, mate_codes: Ints, windows: Ints
) -> Sightings:
    """From each sighting's hash, the number of its read or pair, its offset, its strand, six bits or NO_MATE, and the
    number of windows in its read."""
    details = np.where(mate_codes == NO_MATE, offsets >> _OFFSET_BITS, mate_codes) % (1 << _DETAIL_BITS)
    starts = (is_reverse.astype(np.int64) << _OFFSET_BITS) | (offsets % (1 << _OFFSET_BITS))
    positions = (starts << _DETAIL_BITS) | details
    order = np.lexsort((positions, fragments, hashes))
    hashes, fragments, positions = hashes[order], fragments[order], positions[order]
    is_repeat = np.zeros(len(hashes), np.bool_)
    is_repeat[1:] = (hashes[1:] == hashes[:-1]) & (fragments[1:] == fragments[:-1])
    # An echo with the position of the sighting that counts would cancel it.
    is_kept = np.ones(len(hashes), np.bool_)
    is_kept[1:] = ~is_repeat[1:] | (positions[1:] != positions[:-1])
    tags = ((positions << 1) | is_repeat).astype(np.uint16)
    lengths = _WINDOW_BORDERS.searchsorted(windows[order]).astype(np.uint8)
    return Sightings(hashes[is_kept], tags[is_kept], lengths[is_kept])


def _joined(parts: list[Sightings]) -> Sightings:
    return Sightings(
        joined((part.hashes for part in parts), np.uint64),
        joined((part.tags for part in parts), np.uint16),
        joined((part.lengths for part in parts), np.uint8),
    )


def _picked(sightings: Sightings, which: slice | Ints) -> Sightings:
    return Sightings(sightings.hashes[which], sightings.tags[which], sightings.lengths[which])


def _by_hash(sightings: Sightings) -> Sightings:
    return _picked(sightings, sightings.hashes.argsort())


class _Tallies(NamedTuple):
    hashes: Words
    num_fragments: NDArray[np.uint32]
    """The reads or pairs that hold each hash."""
    num_tags: Tags
    """The distinct tags among those."""
    num_sightings: NDArray[np.uint32]
    read_parts: NDArray[np.float32]


def _tallied(sightings: Sightings) -> _Tallies:
    starts = run_starts(sightings.hashes)
    num_sightings = np.diff(starts, append=len(sightings.hashes))
    ranks = np.repeat(np.arange(len(starts)), num_sightings)
    keys = np.sort((ranks << _TAG_BITS) | sightings.tags)
    is_echo = (keys & 1) == 1

    def count_distinct(values: Ints) -> Ints:
        """For each hash, its distinct values that no echo has."""
        firsts = run_starts(values)
        has_echo = np.logical_or.reduceat(is_echo, firsts)
        return np.bincount(ranks[firsts[~has_echo]], minlength=len(starts))

    num_fragments = np.bincount(ranks[~is_echo], minlength=len(starts))
    num_starts, num_whole = count_distinct(keys >> (_DETAIL_BITS + 1)), count_distinct(keys >> 1)
    is_frequent = (num_starts >= _MIN_TELLING_TAGS) | (num_whole >= _MIN_CROWDED_TAGS)
    num_tags = np.maximum(np.where(is_frequent, num_whole, num_starts), 1)
    return _Tallies(
        sightings.hashes[starts],
        num_fragments.astype(np.uint32),
        num_tags.astype(np.uint16),
        num_sightings.astype(np.uint32),
        np.bincount(ranks, _READ_PARTS[sightings.lengths], len(starts)).astype(np.float32),
    )


class Molecules(NamedTuple):
    hashes: Words
    counts: Words
    raw_counts: NDArray[np.uint32]
    """With the duplicates and the overlaps of mates."""
    read_parts: NDArray[np.float32]
    """The sum over the same of one over the read's number of windows. All the k-mers of a read add up to 1."""
    duplicate_share: float
    """The share of the sightings, echoes aside, that were not counted."""


class MoleculeCounter:
    """Keeps eleven bytes for each sighting. The result does not depend on their order."""

    def __init__(self) -> None:
        self._blocks: list[Sightings] = []
        self._pending: list[Sightings] = []
        self._num_pending = 0
        self._tag_counts = np.zeros(1 << _TAG_BITS, np.int64)

    def add(self, sightings: Sightings) -> None:
        self._pending.append(sightings)
        self._num_pending += len(sightings.hashes)
        if self._num_pending >= _BLOCK_SIGHTINGS:
            self._close_block()

    def _close_block(self) -> None:
        self._blocks.append(_joined(self._pending))
        self._pending, self._num_pending = [], 0

    def _tallies(self, threads: int) -> _Tallies:
        """Hashes are spread evenly, so the first block's quantiles cut all of them into parts of a block's size."""
        blocks = self._blocks

        def sort_block(number: int) -> Ints:
            blocks[number] = _by_hash(blocks[number])
            return np.bincount(blocks[number].tags, minlength=len(self._tag_counts))

        self._tag_counts += sum(ordered_map(sort_block, range(len(blocks)), threads))
        model = blocks[0].hashes
        cuts = model[np.arange(1, len(blocks)) * len(model) // len(blocks)]
        borders = [[0, *block.hashes.searchsorted(cuts).tolist(), len(block.hashes)] for block in blocks]

        def tally_part(number: int) -> _Tallies:
            parts = [slice(each[number], each[number + 1]) for each in borders]
            return _tallied(_by_hash(_joined(list(map(_picked, blocks, parts)))))

        tallies = list(ordered_map(tally_part, range(len(blocks)), threads))
        blocks.clear()
        return _Tallies(*(np.concatenate(arrays) for arrays in zip(*tallies, strict=True)))

    def _effective_tags(self) -> float:
        """One over the chance that two unrelated sightings have the same position."""
        counts = self._tag_counts.reshape(-1, 2).sum(axis=1).astype(np.float64)
        num_clashes = float((counts * (counts - 1)).sum())
        return float(counts.sum() * (counts.sum() - 1)) / num_clashes if num_clashes else math.inf

    def finish(self, threads: int, keep_duplicates: bool) -> Molecules:
        """The ascending hashes and their counts. The counter is then spent."""
        self._close_block()
        hashes, num_fragments, num_tags, num_sightings, read_parts = self._tallies(threads)
        if keep_duplicates:
            return Molecules(hashes, num_fragments.astype(np.uint64), num_sightings, read_parts, 0.0)
        num_possible = min(self._effective_tags(), 2.0**_TAG_BITS)
        counts = num_tags.astype(np.uint64)

        # Different molecules share a tag by chance, more often the more there are. That is undone on average.
        frequent = np.flatnonzero((num_tags >= _MIN_TELLING_TAGS) | (num_tags > num_possible / 2))
        tags, fragments = num_tags[frequent].astype(np.float64), num_fragments[frequent].astype(np.float64)
        is_saturated = tags > num_possible / 2
        molecules: Floats = -(num_possible - 0.5) * np.log1p(-np.minimum(tags / num_possible, 0.5))
        # Where most tags are taken they tell little, so the hash is given the duplication of the others.
        shares = molecules[~is_saturated] / fragments[~is_saturated]
        original_share = min((float(shares.sum()) + _PRIOR_HASHES) / (len(shares) + _PRIOR_HASHES), 1.0)
        molecules[is_saturated] = original_share * fragments[is_saturated]
        counts[frequent] = np.maximum(np.rint(molecules), tags).astype(np.uint64)

        total = float(num_fragments.sum(dtype=np.float64))
        unrounded = float(num_tags.sum(dtype=np.float64) + (molecules - tags).sum())
        duplicate_share = max(1 - unrounded / total, 0.0) if total else 0.0
        return Molecules(hashes, counts, num_sightings, read_parts, duplicate_share)
