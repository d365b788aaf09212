"""Turns sketches inside out: for each distinct hash, the sketches that hold it.

The range of hashes is cut into slabs that fit a cache. Sketches are sorted, so a slab takes one
short stretch of each, and slabs can be worked on in parallel.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport bit_length, prefetch

import numpy as np

from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint

SLAB_ENTRIES = 1 << 17
cdef Py_ssize_t SAMPLES_PER_SLAB = 64


@cython.final
cdef class Inverter:
    """`starts[i]` is the number of entries in the slabs before slab i."""

    cdef list arrays
    cdef Buffer pointers
    cdef uint32_t[:, ::1] cuts
    cdef readonly object starts

    def __cinit__(self, arrays):
        cdef const uint64_t[::1] hashes
        cdef const uint64_t* pointer
        self.arrays, self.pointers = list(arrays), Buffer()
        total = sum(map(len, self.arrays))
        slab_entries = max(SLAB_ENTRIES, 8 * len(self.arrays))
        step, phase, samples = max(slab_entries // SAMPLES_PER_SLAB, 1), 0, [np.empty(0, np.uint64)]
        for array in self.arrays if total > slab_entries else ():
            samples.append(array[phase::step])
            phase = (phase + step - len(array) % step) % step
        borders = np.unique(np.sort(np.concatenate(samples))[SAMPLES_PER_SLAB::SAMPLES_PER_SLAB])
        cuts = np.zeros((len(borders) + 2, len(self.arrays)), np.uint32)
        for number, array in enumerate(self.arrays):
            if len(array) >> 32:
                raise OverflowError("a sketch holds fewer than 2**32 hashes")
            hashes = array
            pointer = &hashes[0]
            self.pointers.append(&pointer, sizeof(pointer))
            cuts[1:len(borders) + 1, number], cuts[len(borders) + 1, number] = array.searchsorted(borders), len(array)
            checkpoint()
        if (cuts[1:] < cuts[:len(cuts) - 1]).any():
            raise InputError("a sketch is damaged: its hashes are not in order")
        self.cuts, self.starts = cuts, cuts.sum(axis=1, dtype=np.int64)

    def __len__(self):
        return self.cuts.shape[0] - 1

    def slab(self, Py_ssize_t number):
        """The slab's distinct hashes, ascending, and the number of sketches that hold each; then for
        each of those in turn its number, ascending within a hash, and the hash's rank in it."""
        cdef size_t size = self.starts[number + 1] - self.starts[number], mask = (2ULL << bit_length(size)) - 1
        cdef const uint64_t** arrays = <const uint64_t**>self.pointers.data
        cdef uint64_t[::1] keys = np.empty(size, np.uint64)
        cdef uint32_t[::1] table = np.zeros(mask + 1, np.uint32), groups = np.empty(size, np.uint32)
        cdef int64_t[::1] sizes = np.zeros(size, np.int64)
        cdef size_t sketch, ahead, rank, slot, entry = 0, num_keys = 0, num_sketches = self.cuts.shape[1]
        cdef uint64_t key
        with nogil:
            for sketch in range(num_sketches):
                ahead = min(sketch + 4, num_sketches - 1)
                prefetch(arrays[ahead] + self.cuts[number, ahead])
                prefetch(arrays[ahead] + self.cuts[number, ahead] + 8)
                for rank in range(self.cuts[number, sketch], self.cuts[number + 1, sketch]):
                    key = arrays[sketch][rank]
                    slot = key * 0x9e3779b97f4a7c15ULL >> 30 & mask
                    while table[slot] and keys[table[slot] - 1] != key:
                        slot = slot + 1 & mask
                    if not table[slot]:
                        keys[num_keys] = key
                        num_keys += 1
                        table[slot] = num_keys
                    groups[entry] = table[slot] - 1
                    sizes[table[slot] - 1] += 1
                    entry += 1

        order = np.argsort(keys[:num_keys])
        ordered_sizes = np.asarray(sizes)[order]
        np.asarray(sizes)[order] = np.cumsum(ordered_sizes) - ordered_sizes  # Now each group's next place.
        cdef uint32_t[::1] owners = np.empty(size, np.uint32), ranks = np.empty(size, np.uint32)
        with nogil:
            entry = 0
            for sketch in range(num_sketches):
                for rank in range(self.cuts[number, sketch], self.cuts[number + 1, sketch]):
                    slot = sizes[groups[entry]]
                    owners[slot], ranks[slot] = sketch, rank
                    sizes[groups[entry]] += 1
                    entry += 1
        return np.asarray(keys)[order], ordered_sizes, np.asarray(owners), np.asarray(ranks)
