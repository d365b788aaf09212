"""The inverted index: each distinct hash, in Elias-Fano, with the packed ids of the sketches that hold it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums, run_starts
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.io.container import Tree, require
from sshash_py.io.kinds import Kind
from sshash_py.search.lists import Lists
from sshash_py.search.stored import StoredIndex, abundances_or_ones
from sshash_py.sketch.postings import Inverter
from sshash_py.sketch.sketch import Sketch
from sshash_py.succinct.elias_fano import EliasFanoSetWriter, EliasFanoWriter
from sshash_py.succinct.packed import PackedVector, PackedWriter

_STEP_KEYS = 1 << 19
_STEP_ENTRIES = 1 << 20
_BAD_KEYS = "its hashes are not in ascending order"
_BAD_LISTS = "its lists of sketches are impossible"
_BAD_SIZES = "the sizes of its sketches do not fit their hashes"


def _estimate_distinct(inverter: Inverter) -> int:
    """From the middle slab. It only tunes the split into high and low bits."""
    keys, _, owners, _ = inverter.slab(len(inverter) // 2)
    return int(inverter.starts[-1]) * max(len(keys), 1) // max(len(owners), 1)


class InvertedIndex(StoredIndex):
    """The fastest and smallest kind of collection. It is the only copy of its sketches.

    >>> a, b = Sketch.from_hashes([1, 2, 3, 4], name="a"), Sketch.from_hashes([3, 4, 5], name="b")
    >>> [(match.name, match.score) for match in InvertedIndex.build([a, b]).search(a)]
    [('a', 1.0), ('b', 0.5)]
    """

    _KIND = Kind.INVERTED_INDEX

    @staticmethod
    def _build_parts(sketches: list[Sketch], threads: int) -> dict[str, Any]:
        inverter, abundances = Inverter([sketch.hashes for sketch in sketches]), abundances_or_ones(sketches)
        offsets = prefix_sums([len(sketch) for sketch in sketches])
        largest = max((int(sketch.hashes[-1]) for sketch in sketches if len(sketch)), default=0)
        keys, borders = EliasFanoSetWriter(largest, _estimate_distinct(inverter)), EliasFanoWriter()
        owners = PackedWriter(max(len(sketches) - 1, 1).bit_length())
        counts = PackedWriter(0 if abundances is None else min(int(abundances.max(initial=0)).bit_length(), 63))
        if abundances is not None and int(abundances.max(initial=0)) >> 63:
            raise InputError("an index holds abundances below 2**63")
        borders.extend(np.zeros(1, np.uint64))
        slabs = tracked(ordered_map(inverter.slab, range(len(inverter)), threads), "indexing", len(inverter), "part")
        for start, (hashes, sizes, ids, ranks) in zip(inverter.starts, slabs, strict=False):
            keys.extend(hashes)
            borders.extend((start + np.cumsum(sizes)).view(np.uint64))
            owners.extend(ids.astype(np.uint64))
            if abundances is not None:
                counts.extend(abundances[offsets[ids] + ranks])
        writers: dict[str, Any] = {"keys": keys, "borders": borders, "owners": owners, "abundances": counts}
        return {name: writer.finish().parts() for name, writer in writers.items()}

    @staticmethod
    def _bulk(parts: Tree) -> list[Words]:
        return [vector["words"] for vector in (parts["keys"]["lows"], parts["owners"], parts["abundances"])]

    def _attach(self, parts: Tree) -> None:
        self._lists, self._abundances = Lists(parts), PackedVector(parts["abundances"])
        self._sizes_by_cutoff: dict[int, Ints] = {}
        self._num_located = 0
        require(self._lists.owners.size == self._catalog.sizes.sum(), "the number of hashes")
        require(self._abundances.size == self._lists.owners.size * self._catalog.counted.any(), "the abundances")

    def _verify_packed(self, vector: Tree, ranges: Words) -> None:
        self._verify(vector["words"], vector["width"], *ranges.view(np.int64).T)

    def _keys_of(self, hashes: Words) -> Ints:
        """Each hash's rank among the keys, or -1. Its list is then safe to read."""
        if self._checksums:
            self._verify_packed(self._parts["keys"]["lows"], self._lists.keys.candidates(hashes))
        keys = self._lists.keys.find(hashes)
        self._verify_packed(self._parts["owners"], self._located(keys))
        return keys

    def _located(self, keys: Ints) -> Words:
        """Where the lists of distinct keys lie. Lists that overlap could take quadratic time to walk."""
        ranges = self._lists.locate(keys)
        self._require((ranges[:, 1] - ranges[:, 0]).sum() <= self._lists.owners.size, _BAD_LISTS)
        return ranges

    def _key_ranges(self, max_hash: int = 2**64 - 1) -> Iterator[slice]:
        self._verify_checksums()
        num_keys = int(self._lists.keys.ranks(np.array([max_hash], np.uint64))[0])
        self._require(0 <= num_keys <= self._lists.keys.size, _BAD_KEYS)
        for part in slices(num_keys, _STEP_KEYS):
            checkpoint()
            if part.stop > self._num_located:
                self._located(np.arange(part.start, part.stop))
                self._num_located = part.stop
            yield part

    def _check_content(self) -> None:
        catalog, counts = self._catalog, np.zeros(len(self), np.int64)
        max_hashes = np.array([catalog.settings_at(scaled).max_hash for scaled in catalog.scaleds], np.uint64)
        last_hash, num_entries = -1, 0
        for part in self._key_ranges():
            keys, hashes = np.arange(part.start, part.stop), self._lists.keys.decode(part.start, part.stop)
            self._require(last_hash < int(hashes[0]) and (hashes[1:] > hashes[:-1]).all(), _BAD_KEYS)
            self._require(np.array_equal(self._lists.keys.find(hashes), keys), _BAD_KEYS)
            begins, ends = self._lists.locate(keys).view(np.int64).T
            self._require(begins[0] == num_entries and np.array_equal(begins[1:], ends[:-1]), _BAD_LISTS)
            # Each batch has whole lists, with about _STEP_ENTRIES entries in all.
            firsts = run_starts(begins // _STEP_ENTRIES).tolist()
            for first, stop in pairwise([*firsts, len(keys)]):
                owners = self._checked_owners(begins[first:stop], ends[first:stop])
                held = np.repeat(hashes[first:stop], ends[first:stop] - begins[first:stop])
                self._require((held <= max_hashes[owners]).all(), "a sketch has a hash that its scaled does not keep")
                counts += np.bincount(owners, minlength=len(self))
            last_hash, num_entries = int(hashes[-1]), int(ends[-1])
        self._require(np.array_equal(counts, catalog.sizes), _BAD_SIZES)

    def _checked_owners(self, begins: Ints, ends: Ints) -> Ints:
        """The sketch ids in lists that lie end to end."""
        self._require(((begins < ends) & (ends - begins <= len(self))).all(), _BAD_LISTS)
        entries = np.arange(begins[0], ends[-1])
        owners = self._lists.owners.take(entries).view(np.int64)
        is_in_order = np.diff(owners, prepend=-1) > 0
        is_in_order[begins - begins[0]] = True
        self._require(is_in_order.all() and owners.max() < len(self), _BAD_LISTS)
        self._require(not self._abundances.size or self._abundances.take(entries).all(), "an abundance is 0")
        return owners

    def _cursors(self, ids: Ints, sizes: Ints) -> tuple[Ints, Ints, list[slice]]:
        """Room for `sizes` items of each chosen sketch, and none for the others."""
        borders, cursors, ends = prefix_sums(sizes), np.zeros(len(self), np.int64), np.zeros(len(self), np.int64)
        cursors[ids], ends[ids] = borders[:-1], borders[1:]
        return cursors, ends, list(map(slice, borders[:-1].tolist(), borders[1:].tolist()))

    def _sketches(self, ids: Ints) -> list[Sketch]:
        """One pass over the whole index, however few are wanted."""
        cursors, ends, parts = self._cursors(ids, self._catalog.sizes[ids])
        hashes = np.zeros(ends.max(initial=0), np.uint64)
        entries = np.zeros_like(hashes) if self._abundances.size else None
        for keys in self._key_ranges() if len(ids) else ():
            values = self._lists.keys.decode(keys.start, keys.stop)
            self._lists.scatter(np.arange(keys.start, keys.stop), values, cursors, ends, hashes, entries)
        self._require(np.array_equal(cursors, ends), _BAD_SIZES)
        counts = None if entries is None else self._abundances.take(entries.view(np.int64))
        return [
            self._restored(index, hashes[part], None if counts is None else counts[part])
            for index, part in zip(ids.tolist(), parts, strict=True)
        ]

    def _count(self, keys: Ints) -> Ints:
        # An id that is too large is counted in the last place, which here belongs to no sketch.
        counts = np.zeros(len(self) + 1, np.int64)
        self._lists.count(keys, counts)
        self._require(counts[-1] == 0, _BAD_LISTS)
        self._require((counts[:-1] <= np.minimum(self._catalog.sizes, len(keys))).all(), _BAD_SIZES)
        return counts[:-1]

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        shared = self._count(self._keys_of(hashes))
        ids = np.flatnonzero(shared >= needed)
        return ids, shared[ids]

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        keys = self._keys_of(hashes)
        cursors, ends, parts = self._cursors(ids, self._count(keys)[ids])
        places = np.zeros(ends.max(initial=0), np.uint64)
        self._lists.scatter(keys, np.arange(len(keys), dtype=np.uint64), cursors, ends, places, None)
        return [places[part].view(np.int64) for part in parts]

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        if max_hash not in self._sizes_by_cutoff:
            counts = (self._count(np.arange(keys.start, keys.stop)) for keys in self._key_ranges(max_hash))
            self._sizes_by_cutoff[max_hash] = sum(counts, np.zeros(len(self), np.int64))
        return self._sizes_by_cutoff[max_hash][ids]
