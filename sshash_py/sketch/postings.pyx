"""Turns sketches inside out: for each distinct hash, the sketches that hold it.

The range of hashes is cut into slabs that fit a cache. Sketches are sorted, so a slab takes one
short stretch of each, and slabs can be worked on in parallel.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport bit_length, prefetch

import numpy as np

from sshash_py.base.parallel import checkpoint

SLAB_ENTRIES = 1 << 17
cdef Py_ssize_t SAMPLES_PER_SLAB = 64
cdef uint64_t GOLDEN_RATIO = 0x9e3779b97f4a7c15ULL

cdef enum:
    PREFETCHED_SKETCHES = 8
    # So few entries are sorted by insertion. Up to 2**BUCKET_BITS fit the nearest caches.
    FEW_ENTRIES = 24
    BUCKET_BITS = 11

ctypedef struct Entry:
    uint64_t key
    uint32_t owner, rank


cdef void sort_by_insertion(Entry* entries, size_t size) noexcept nogil:
    cdef size_t i, place
    cdef Entry entry
    for i in range(1, size):
        if entries[i].key < entries[i - 1].key:
            entry, place = entries[i], i
            while place and entry.key < entries[place - 1].key:
                entries[place] = entries[place - 1]
                place -= 1
            entries[place] = entry


cdef void sort_into(Entry* source, Entry* target, size_t size) noexcept nogil:
    """A stable sort by key, which overwrites `source` too.

    The keys' range is cut into equal buckets. Hashes are spread evenly, so a small array gets about a
    bucket for each entry, and is then nearly in order. A large one is first cut into such small ones.
    """
    cdef uint32_t[(1 << BUCKET_BITS) + 1] cursors
    cdef uint64_t lowest = <uint64_t>-1, highest = 0
    cdef size_t i, bucket, num_buckets, begin = 0, length
    cdef int bits = bit_length(size), shift
    for i in range(size):
        lowest, highest = min(lowest, source[i].key), max(highest, source[i].key)
    if lowest >= highest:
        memcpy(target, source, size * sizeof(Entry))
        return
    if bits > BUCKET_BITS:
        bits = min(bits - BUCKET_BITS + 3, <int>BUCKET_BITS)
    shift = max(<int>bit_length(highest - lowest) - bits, 0)
    num_buckets = ((highest - lowest) >> shift) + 1

    memset(cursors, 0, (num_buckets + 1) * sizeof(uint32_t))
    for i in range(size):
        cursors[((source[i].key - lowest) >> shift) + 1] += 1
    for bucket in range(num_buckets):
        cursors[bucket + 1] += cursors[bucket]
    for i in range(size):
        bucket = (source[i].key - lowest) >> shift
        target[cursors[bucket]] = source[i]
        cursors[bucket] += 1

    for bucket in range(num_buckets):
        length = cursors[bucket] - begin
        if length > FEW_ENTRIES:
            sort_into(target + begin, source + begin, length)
            memcpy(target + begin, source + begin, length * sizeof(Entry))
        begin = cursors[bucket]
    sort_by_insertion(target, size)


def slab_entries(num_sketches):
    """About how many entries a slab has. It visits every sketch, so it takes several from each."""
    return max(SLAB_ENTRIES, 8 * num_sketches)


cdef slab_borders(list arrays):
    """Each array is sampled from a start of its own, or those of one size would all give the same few ranks."""
    entries = slab_entries(len(arrays))
    if sum(map(len, arrays)) <= entries:
        return np.empty(0, np.uint64)
    step = max(entries // SAMPLES_PER_SLAB, 1)
    scattered = np.arange(len(arrays), dtype=np.uint64) * np.uint64(GOLDEN_RATIO)
    starts = (scattered >> np.uint64(32)) % np.uint64(step)
    samples = [array[start::step] for array, start in zip(arrays, starts.tolist()) if start < len(array)]
    return np.unique(np.sort(np.concatenate([np.empty(0, np.uint64), *samples]))[SAMPLES_PER_SLAB::SAMPLES_PER_SLAB])


cdef inline Py_ssize_t first_from(const uint64_t* hashes, Py_ssize_t rank, Py_ssize_t size, uint64_t value) noexcept:
    """The first rank from `rank` on whose hash is at least `value`. Eight are compared at a time, without a branch."""
    cdef Py_ssize_t i, num_below = 8
    while num_below == 8 and rank + 8 <= size:
        num_below = 0
        for i in range(8):
            num_below += hashes[rank + i] < value
        rank += num_below
    while num_below == 8 and rank < size and hashes[rank] < value:
        rank += 1
    return rank


@cython.final
cdef class Inverter:
    """`starts[i]` is the number of entries in the slabs before slab i."""

    cdef list arrays
    cdef Buffer pointers
    cdef uint32_t[:, ::1] cuts
    cdef readonly object starts

    def __cinit__(self, arrays):
        cdef const uint64_t[::1] hashes, borders
        cdef const uint64_t* pointer
        cdef Py_ssize_t number, slab, rank
        self.arrays, self.pointers = list(arrays), Buffer()
        borders = slab_borders(self.arrays)
        self.cuts = np.zeros((borders.shape[0] + 2, len(self.arrays)), np.uint32)
        for number, hashes in enumerate(self.arrays):
            if hashes.shape[0] >> 32:
                raise OverflowError("a sketch holds fewer than 2**32 hashes")
            pointer, rank = &hashes[0], 0
            self.pointers.append(&pointer, sizeof(pointer))
            for slab in range(borders.shape[0]):
                rank = first_from(pointer, rank, hashes.shape[0], borders[slab])
                self.cuts[slab + 1, number] = rank
            self.cuts[borders.shape[0] + 1, number] = hashes.shape[0]
            if number % 1024 == 0:
                checkpoint()
        self.starts = np.asarray(self.cuts).sum(axis=1, dtype=np.int64)

    def __len__(self):
        return self.cuts.shape[0] - 1

    cdef void gather(self, Py_ssize_t number, Entry* entries) noexcept nogil:
        """The slab's entries, sketch after sketch."""
        cdef const uint64_t** arrays = <const uint64_t**>self.pointers.data
        cdef size_t sketch, ahead, rank, num_sketches = self.cuts.shape[1]
        for sketch in range(num_sketches):
            ahead = min(sketch + PREFETCHED_SKETCHES, num_sketches - 1)
            prefetch(arrays[ahead] + self.cuts[number, ahead])
            prefetch(arrays[ahead] + self.cuts[number, ahead] + 8)
            for rank in range(self.cuts[number, sketch], self.cuts[number + 1, sketch]):
                entries[0] = Entry(arrays[sketch][rank], sketch, rank)
                entries += 1

    def slab(self, Py_ssize_t number):
        """The slab's distinct hashes, ascending, and the number of sketches that hold each; then for
        each of those in turn its number, ascending within a hash, and the hash's rank in it."""
        cdef size_t size = self.starts[number + 1] - self.starts[number], i, num_keys = 0
        cdef uint64_t[::1] memory = np.empty(4 * size + 1, np.uint64)
        cdef Entry* gathered = <Entry*>&memory[0]
        cdef Entry* entries = gathered + size
        cdef uint32_t[::1] owners = np.empty(size, np.uint32), ranks = np.empty(size, np.uint32)
        with nogil:
            self.gather(number, gathered)
            sort_into(gathered, entries, size)
            for i in range(size):
                owners[i], ranks[i] = entries[i].owner, entries[i].rank
                num_keys += i == 0 or entries[i].key != entries[i - 1].key

        cdef uint64_t[::1] keys = np.empty(num_keys, np.uint64)
        cdef int64_t[::1] list_sizes = np.empty(num_keys, np.int64)
        cdef size_t key_number = 0, list_start = 0
        cdef bint is_new
        with nogil:
            # Whether a key is new cannot be foreseen, so each entry writes its list's record afresh.
            for i in range(size):
                is_new = i > 0 and entries[i].key != entries[i - 1].key
                key_number += is_new
                list_start = i if is_new else list_start
                keys[key_number], list_sizes[key_number] = entries[i].key, i + 1 - list_start
        return np.asarray(keys), np.asarray(list_sizes), np.asarray(owners), np.asarray(ranks)
