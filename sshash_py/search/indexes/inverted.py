"""The inverted index: each distinct hash, in Elias-Fano, with the packed ids of the sketches that hold it."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums, run_starts
from sshash_py.base.errors import FileError, warn
from sshash_py.base.parallel import checkpoint, slices
from sshash_py.io.container import Tree, require
from sshash_py.io.kinds import Kind
from sshash_py.io.mapping import release_pages
from sshash_py.search.indexes.lists import Lists
from sshash_py.search.indexes.stored import StoredIndex
from sshash_py.search.searchable import batches_of
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.search.spill.sketch_store import StoredSketch, split_by
from sshash_py.search.spill.transposing import HashRun, HashRuns, by_sketch
from sshash_py.sketch.sketch import Sketch
from sshash_py.succinct.packed import PackedVector

_STEP_KEYS = 1 << 19
_STEP_ENTRIES = 1 << 20
# So many hashes are taken out in one pass. More go through a temporary file, in runs and batches of at least
# the next size, and in no more than _MAX_RUNS of them.
_ONE_PASS_HASHES = 1 << 21
_RUN_HASHES = 1 << 18
_MAX_RUNS = 1024
# A query of this many hashes reaches nearly every page of an index. In a large one it lets go of the
# pages behind it, each time that it has gone this far.
_SWEEPING_HASHES = 1 << 14
_LARGE_BYTES = 1 << 28
_SWEEP_BYTES = 1 << 27
_BAD_KEYS = "its hashes are not in ascending order"
_BAD_LISTS = "its lists of sketches are impossible"
_BAD_SIZES = "the sizes of its sketches do not fit their hashes"


class InvertedIndex(StoredIndex):
    """The fastest and smallest kind of collection. It is the only copy of its sketches.

    >>> a, b = Sketch.from_hashes([1, 2, 3, 4], name="a"), Sketch.from_hashes([3, 4, 5], name="b")
    >>> [(match.name, match.score) for match in InvertedIndex.build([a, b]).search(a)]
    [('a', 1.0), ('b', 0.5)]
    """

    _KIND = Kind.INVERTED_INDEX

    @staticmethod
    def _build_parts(kept: Sequence[StoredSketch], budget: IndexBudget) -> dict[str, Any]:
        from sshash_py.search.spill.inverting import invert

        return invert(kept, budget)

    @staticmethod
    def _bulk(parts: Tree) -> list[Words]:
        return [vector["words"] for vector in (parts["keys"]["lows"], parts["owners"], parts["abundances"])]

    def _attach(self, parts: Tree) -> None:
        self._lists, self._abundances = Lists(parts), PackedVector(parts["abundances"])
        self._sizes_by_cutoff: dict[int, Ints] = {}
        self._is_large = self.nbytes > _LARGE_BYTES
        require(self._lists.owners.size == self._catalog.sizes.sum(), "the number of hashes")
        num_abundances = self._lists.owners.size if self._catalog.counted.any() else 0
        require(self._abundances.size == num_abundances, "the abundances")

    def _verify_packed(self, vector: Tree, ranges: Words) -> None:
        self._verify(vector["words"], vector["width"], *ranges.view(np.int64).T)

    def _release_pages(self) -> None:
        """An index that was just built maps a file for each array."""
        keys, borders = self._parts["keys"], self._parts["borders"]
        for array in (*self._bulk(self._parts), keys["highs"]["bits"], borders["bits"]):
            release_pages(array)

    def _sweep(self, hashes: Words) -> Iterator[slice]:
        """The hashes in pieces, for a job that finishes with each before it takes the next."""
        finest = self._catalog.finest if self._is_large and len(hashes) >= _SWEEPING_HASHES else None
        if finest is None:
            yield slice(0, len(hashes))
            return
        num_pieces = self.nbytes // _SWEEP_BYTES + 1
        borders = np.array([finest.max_hash * number // num_pieces for number in range(num_pieces)], np.uint64)
        for first, stop in pairwise([*hashes.searchsorted(borders).tolist(), len(hashes)]):
            checkpoint()
            yield slice(first, stop)
            self._release_pages()

    def _lists_of(self, hashes: Words) -> Words:
        """Where each hash's list lies, which is then safe to read. A hash that no sketch holds has an empty one."""
        if self._checksums:
            self._verify_packed(self._parts["keys"]["lows"], self._lists.keys.candidates(hashes))
        ranges = self._located(self._lists.keys.find(hashes))
        self._verify_packed(self._parts["owners"], ranges)
        return ranges

    def _located(self, keys: Ints) -> Words:
        """Where the lists of distinct keys lie. Lists that overlap could take quadratic time to walk."""
        ranges = self._lists.locate(keys)
        self._require((ranges[:, 1] - ranges[:, 0]).sum() <= self._lists.owners.size, _BAD_LISTS)
        return ranges

    def _walk(self, parts: Sequence[slice]) -> Iterator[tuple[slice, Words]]:
        """Consecutive ranges of keys, each with where its lists lie. What has been passed does not stay in memory."""
        self._verify_checksums()
        for number, part in enumerate(parts):
            checkpoint()
            if number:
                self._release_pages()
            yield part, self._located(np.arange(part.start, part.stop))

    def _key_ranges(self, max_hash: int = 2**64 - 1) -> Iterator[tuple[slice, Words]]:
        self._verify_checksums()
        num_keys = int(self._lists.keys.ranks(np.array([max_hash], np.uint64))[0])
        self._require(0 <= num_keys <= self._lists.keys.size, _BAD_KEYS)
        return self._walk(slices(num_keys, _STEP_KEYS))

    def _check_content(self) -> None:
        catalog, counts = self._catalog, np.zeros(len(self), np.int64)
        max_hashes = np.array([catalog.settings_at(scaled).max_hash for scaled in catalog.scaleds], np.uint64)
        last_hash, num_entries = -1, 0
        for part, ranges in self._key_ranges():
            keys, hashes = np.arange(part.start, part.stop), self._lists.keys.decode(part.start, part.stop)
            self._require(last_hash < int(hashes[0]) and (hashes[1:] > hashes[:-1]).all(), _BAD_KEYS)
            self._require(np.array_equal(self._lists.keys.find(hashes), keys), _BAD_KEYS)
            begins, ends = ranges.view(np.int64).T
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

    def _cursors(self, ids: Ints, sizes: Ints) -> tuple[Ints, Ints]:
        """Room for `sizes` items of each chosen sketch, and none for the others."""
        borders, cursors, ends = prefix_sums(sizes), np.zeros(len(self), np.int64), np.zeros(len(self), np.int64)
        cursors[ids], ends[ids] = borders[:-1], borders[1:]
        return cursors, ends

    def _sketches(self, ids: Ints) -> list[Sketch]:
        """One pass over the whole index, however few are wanted."""
        sizes = self._catalog.sizes[ids]
        cursors, ends = self._cursors(ids, sizes)
        hashes = np.zeros(ends.max(initial=0), np.uint64)
        entries = np.zeros_like(hashes) if self._abundances.size else None
        for keys, ranges in self._key_ranges() if len(ids) else ():
            values = self._lists.keys.decode(keys.start, keys.stop)
            self._lists.scatter(ranges, values, cursors, ends, hashes, entries)
        self._require(np.array_equal(cursors, ends), _BAD_SIZES)
        counts: Sequence[Words | None] = [None] * len(ids)
        if entries is not None:
            counts = split_by(self._abundances.take(entries.view(np.int64)), sizes)
        return list(map(self._restored, ids.tolist(), split_by(hashes, sizes), counts))

    def _runs(self, ids: Ints, run_entries: int) -> Iterator[HashRun]:
        """The hashes of these sketches, for one range of keys after another."""

        def first_entry(key: int) -> int:
            return int(self._lists.locate(np.array([key]))[0, 0])

        all_keys = range(self._lists.keys.size)
        starts = {
            bisect_left(all_keys, entry, key=first_entry) for entry in range(0, self._lists.owners.size, run_entries)
        }
        for keys, ranges in self._walk([slice(*pair) for pair in pairwise(sorted({0, *starts, len(all_keys)}))]):
            sizes = self._checked(self._count(ranges), len(ranges))[ids]
            cursors, ends = self._cursors(ids, sizes)
            hashes = np.zeros(sizes.sum(), np.uint64)
            entries = np.zeros_like(hashes) if self._abundances.size else None
            self._lists.scatter(ranges, self._lists.keys.decode(keys.start, keys.stop), cursors, ends, hashes, entries)
            yield HashRun(sizes, hashes, None if entries is None else self._abundances.take(entries.view(np.int64)))

    def _each(self, ids: Ints) -> Iterator[Sketch]:
        sizes = self._catalog.sizes[ids]
        if sizes.sum() <= _ONE_PASS_HASHES:
            yield from self._sketches(ids)
            return
        # A run also stores a size for each sketch, which must stay a small part of it.
        step = max(_RUN_HASHES, self._lists.owners.size // _MAX_RUNS, 8 * len(ids))
        try:
            runs = HashRuns(self._runs(ids, step), len(ids))
        except FileError as error:
            warn(f"the sketches are taken out of {self._source} slowly, because they cannot be written to {error}")
            for batch in batches_of(sizes, 16 * step):
                yield from self._sketches(ids[batch])
            return
        self._require(np.array_equal(runs.sizes, sizes), _BAD_SIZES)
        for index, (hashes, abundances) in zip(ids.tolist(), runs.sketches(batches_of(sizes, step)), strict=True):
            yield self._restored(index, hashes, abundances)

    def _count(self, ranges: Words) -> Ints:
        """How many of these lists each sketch is in."""
        # An id that is too large is counted in the last place, which here belongs to no sketch.
        counts = np.zeros(len(self) + 1, np.int64)
        self._lists.count(ranges, counts)
        self._require(counts[-1] == 0, _BAD_LISTS)
        return counts[:-1]

    def _checked(self, counts: Ints, num_hashes: int) -> Ints:
        self._require((counts <= np.minimum(self._catalog.sizes, num_hashes)).all(), _BAD_SIZES)
        return counts

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        counts = (self._count(self._lists_of(hashes[piece])) for piece in self._sweep(hashes))
        shared = self._checked(reduce(np.add, counts), len(hashes))
        ids = np.flatnonzero(shared >= needed)
        return ids, shared[ids]

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        pieces = []
        for piece in self._sweep(hashes):
            ranges = self._lists_of(hashes[piece])
            sizes = self._checked(self._count(ranges), len(ranges))[ids]
            cursors, ends = self._cursors(ids, sizes)
            places = np.zeros(sizes.sum(), np.uint64)
            self._lists.scatter(
                ranges, np.arange(piece.start, piece.stop, dtype=np.uint64), cursors, ends, places, None
            )
            pieces.append((sizes, places))
        sizes, places = pieces[0] if len(pieces) == 1 else by_sketch(pieces)
        return [each.view(np.int64) for each in split_by(places, sizes)]

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        if max_hash not in self._sizes_by_cutoff:
            counts = (self._checked(self._count(ranges), len(ranges)) for _, ranges in self._key_ranges(max_hash))
            self._sizes_by_cutoff[max_hash] = sum(counts, np.zeros(len(self), np.int64))
        return self._sizes_by_cutoff[max_hash][ids]
