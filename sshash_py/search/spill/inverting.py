"""Builds the arrays of an inverted index from sketches that need not be in memory.

The range of hashes is cut into passes that fit the memory. A sketch is sorted, so a pass reads one
stretch of each sketch. `Inverter` cuts a pass further, into slabs for the threads, and each slab
is appended to the arrays in turn.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, prefix_sums, run_starts
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint, ordered_map, slices
from sshash_py.base.progress import task
from sshash_py.io.container import Tree
from sshash_py.io.spill import SpillFile, spill_errors
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.search.spill.preads import find_in_stretches
from sshash_py.search.spill.sketch_store import StoredSketch, read_stretches, split_by
from sshash_py.search.spill.writers import EliasFanoSetSpool, EliasFanoSpool, PackedSpool
from sshash_py.sketch.postings import Inverter, slab_entries
from sshash_py.sketch.sketch import Sketch

_ALL_HASHES = 1 << 64
_SAMPLES_PER_PASS = 1024
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_STEP_SKETCHES = 1 << 11
# A thread's tables and results, and the writers' copies of them.
_JOB_BYTES_PER_ENTRY = 140
# An entry's hash and its share of the inverter's table of cuts; and its abundance, which is copied once.
_PASS_BYTES_PER_HASH = 10
_PASS_BYTES_PER_ABUNDANCE = 16
# These decide a file's bytes, though not its meaning. See `_expected_keys`.
_ESTIMATE_ENTRIES = 1 << 17
_ESTIMATE_ENTRIES_PER_SKETCH = 8
_ESTIMATE_SAMPLES = 64


def job_bytes(num_sketches: int, num_hashes: int) -> int:
    """What each thread of a build needs."""
    return _JOB_BYTES_PER_ENTRY * min(slab_entries(num_sketches), num_hashes)


class _Columns:
    """The sketches side by side, to be read across. Those that are not in memory lie in one file."""

    def __init__(self, kept: Sequence[StoredSketch], threads: int) -> None:
        self._threads = threads
        self.sizes = np.array([each.size for each in kept], np.int64)
        self.num_hashes = int(self.sizes.sum())
        self._largest = np.array([each.largest_hash for each in kept], np.float64)
        self._starts = np.array([each.start for each in kept], np.int64)
        self._is_counted = np.array([each.is_counted for each in kept], np.bool_)
        self._held = {number: each.home for number, each in enumerate(kept) if isinstance(each.home, Sketch)}
        self._on_disk = np.flatnonzero([number not in self._held for number in range(len(kept))])
        (self._file,) = {each.home for each in kept if isinstance(each.home, SpillFile)} or {SpillFile()}

    def _groups_on_disk(self) -> list[Ints]:
        return [self._on_disk[part] for part in slices(len(self._on_disk), _STEP_SKETCHES)]

    def sample(self, positions: Ints) -> Words:
        """In ascending order, the hashes at these ascending positions of all the sketches laid end to end."""
        offsets = prefix_sums(self.sizes)
        owners = offsets.searchsorted(positions, "right") - 1
        ranks, is_on_disk = positions - offsets[owners], np.isin(owners, self._on_disk)
        places = (self._starts[owners] + ranks)[is_on_disk]
        pairs = zip(owners[~is_on_disk].tolist(), ranks[~is_on_disk].tolist(), strict=True)
        held = np.array([self._held[owner].hashes[rank] for owner, rank in pairs], np.uint64)
        return np.sort(np.concatenate([held, read_stretches(self._file, places, places + 1)]))

    def ranks_of(self, value: int) -> Ints:
        """For each sketch, how many of its hashes are below the value."""
        if value in (0, _ALL_HASHES):
            return self.sizes.copy() if value else np.zeros_like(self.sizes)
        ranks, word = np.empty_like(self.sizes), np.uint64(value)
        for number, sketch in self._held.items():
            ranks[number] = sketch.hashes.searchsorted(word)

        def find(group: Ints) -> None:
            starts, sizes = self._starts[group], self.sizes[group]
            guesses = (sizes * np.minimum(value / (self._largest[group] + 1), 1)).astype(np.int64)
            with spill_errors():
                places = find_in_stretches(self._file.descriptor, starts, starts + sizes, starts + guesses, value)
            ranks[group] = places - starts

        for _ in ordered_map(find, self._groups_on_disk(), self._threads):
            pass
        return ranks

    def _from_disk(self, begins: Ints, ends: Ints) -> Iterator[tuple[int, Words]]:
        def read(group: Ints) -> list[tuple[int, Words]]:
            words = read_stretches(self._file, self._starts[group] + begins[group], self._starts[group] + ends[group])
            return list(zip(group.tolist(), split_by(words, ends[group] - begins[group]), strict=True))

        for stretches in ordered_map(read, self._groups_on_disk(), self._threads):
            yield from stretches

    def hashes(self, begins: Ints, ends: Ints) -> list[Words]:
        """Each sketch's hashes between two ranks."""
        found = dict(self._from_disk(begins, ends))
        found |= {number: sketch.hashes[begins[number] : ends[number]] for number, sketch in self._held.items()}
        return [found[number] for number in range(len(found))]

    def abundances(self, begins: Ints, ends: Ints) -> Words:
        """The abundances of those hashes, end to end. They are 1 in a sketch that has none."""
        offsets = prefix_sums(ends - begins)
        result = np.ones(offsets[-1], np.uint64)
        stored_ends = np.where(self._is_counted, ends, begins)
        for number, counts in self._from_disk(self.sizes + begins, self.sizes + stored_ends):
            result[offsets[number] : offsets[number] + len(counts)] = counts
        for number, sketch in self._held.items():
            if sketch.abundances is not None:
                result[offsets[number] : offsets[number + 1]] = sketch.abundances[begins[number] : ends[number]]
        return result

    def pass_borders(self, pass_hashes: int) -> list[int]:
        """Hashes with about `pass_hashes` entries between one and the next. No result depends on them."""
        num_passes = -(-self.num_hashes // pass_hashes)
        if num_passes < 2:
            return []
        # Regular steps could fall on the same few ranks of every sketch.
        shares = np.arange(_SAMPLES_PER_PASS * num_passes) * _GOLDEN_RATIO % 1
        positions = (shares * self.num_hashes).astype(np.int64)
        return sorted(set(self.sample(np.sort(positions))[_SAMPLES_PER_PASS::_SAMPLES_PER_PASS].tolist()))

    def passes(self, borders: list[int], low: int = 0, high: int = _ALL_HASHES) -> Iterator[tuple[Ints, Ints]]:
        """Each sketch's ranks at the two ends of each pass, for the hashes from `low` up to `high`."""
        return pairwise(map(self.ranks_of, [low, *(border for border in borders if low < border < high), high]))


def _expected_keys(columns: _Columns, borders: list[int]) -> int:
    """An estimate of the number of distinct hashes, which chooses how many of a key's bits are its low part.

    It is the share of distinct hashes in one range. Equal sketches must go on giving equal files, so the
    range is fixed: sample all the hashes at a regular step, cut at every 64th sample, and take the middle.
    """
    total, range_entries = columns.num_hashes, max(_ESTIMATE_ENTRIES, _ESTIMATE_ENTRIES_PER_SKETCH * len(columns.sizes))
    cuts = []
    if total > range_entries:
        sample = columns.sample(np.arange(0, total, range_entries // _ESTIMATE_SAMPLES))
        cuts = np.unique(sample[_ESTIMATE_SAMPLES::_ESTIMATE_SAMPLES]).tolist()
    middle = (len(cuts) + 1) // 2
    low, high = [0, *cuts, _ALL_HASHES][middle : middle + 2]
    num_keys = num_entries = 0
    for begins, ends in columns.passes(borders, low, high):
        hashes = joined(columns.hashes(begins, ends), np.uint64)
        hashes.sort()
        num_keys += len(run_starts(hashes))
        num_entries += len(hashes)
    return total * max(num_keys, 1) // max(num_entries, 1)


class _Arrays:
    """The four arrays of an index, as they grow."""

    def __init__(self, kept: Sequence[StoredSketch], expected_keys: int, budget: IndexBudget) -> None:
        self.is_counted = any(each.is_counted for each in kept)
        count_width = max(each.largest_abundance for each in kept).bit_length() if self.is_counted else 0
        if count_width > 63:
            raise InputError("an index can hold only abundances below 2**63")
        self._keys = EliasFanoSetSpool(max((each.largest_hash for each in kept), default=0), expected_keys, budget)
        self._borders = EliasFanoSpool(budget)
        self._owners = PackedSpool(max(len(kept) - 1, 1).bit_length(), budget)
        self._abundances = PackedSpool(count_width, budget)
        self._borders.extend(np.zeros(1, np.uint64))
        self._num_entries = 0

    def add_pass(self, columns: _Columns, begins: Ints, ends: Ints, threads: int) -> Iterator[int]:
        """Yields the number of entries in each slab, as it is done."""
        inverter, offsets = Inverter(columns.hashes(begins, ends)), prefix_sums(ends - begins)
        abundances = columns.abundances(begins, ends) if self.is_counted else None
        for keys, list_sizes, owners, ranks in ordered_map(inverter.slab, range(len(inverter)), threads):
            checkpoint()
            self._keys.extend(keys)
            self._borders.extend((self._num_entries + np.cumsum(list_sizes)).view(np.uint64))
            self._owners.extend(owners.astype(np.uint64))
            if abundances is not None:
                self._abundances.extend(abundances[offsets[owners] + ranks])
            self._num_entries += len(owners)
            yield len(owners)

    def finish(self) -> dict[str, Tree]:
        return {
            "keys": self._keys.finish(),
            "borders": self._borders.finish(),
            "owners": self._owners.finish(),
            "abundances": self._abundances.finish(),
        }


def invert(kept: Sequence[StoredSketch], budget: IndexBudget) -> dict[str, Tree]:
    columns = _Columns(kept, budget.threads)
    threads = budget.threads_for(len(kept), job_bytes(len(kept), columns.num_hashes))
    entry_bytes = _PASS_BYTES_PER_HASH + (_PASS_BYTES_PER_ABUNDANCE if any(each.is_counted for each in kept) else 0)
    pass_hashes = max(budget.pass_bytes // entry_bytes, 1)
    # The estimate holds each hash twice over, and then the places at which they differ.
    arrays = _Arrays(kept, _expected_keys(columns, columns.pass_borders(pass_hashes // 2 + 1)), budget)
    with task("indexing", columns.num_hashes, "hash") as advance:
        for begins, ends in columns.passes(columns.pass_borders(pass_hashes)):
            for num_entries in arrays.add_pass(columns, begins, ends, threads):
                advance(num_entries)
    return arrays.finish()
