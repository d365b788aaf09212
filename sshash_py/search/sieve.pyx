"""Finds a small sketch's hashes in a large query, in a time that does not grow with the query."""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from sshash_py.native.kernels cimport bit_length

import numpy as np

cdef uint64_t BITS_PER_HASH = 16


@cython.final
cdef class Sieve:
    """The range of the query's hashes is cut into equal cells, with a bit for each that says whether it has one.

    Most hashes are turned away by their bit. For the others, `firsts[w]` is the rank of the query's
    first hash in or after the 64 cells of word w.
    """

    cdef const uint64_t[::1] hashes
    cdef uint64_t[::1] bits
    cdef int64_t[::1] firsts
    cdef uint64_t largest
    cdef unsigned shift

    def __cinit__(self, const uint64_t[::1] hashes not None):
        cdef Py_ssize_t i, size = hashes.shape[0]
        cdef uint64_t cell
        self.hashes = hashes
        self.largest = int(np.max(hashes, initial=0))
        self.shift = max(<int>bit_length(self.largest) - <int>bit_length(BITS_PER_HASH * size + 64) - 1, 0)
        self.bits = np.zeros((self.largest >> self.shift) // 64 + 1, np.uint64)
        self.firsts = np.zeros(self.bits.shape[0] + 1, np.int64)
        with nogil:
            for i in range(size):
                cell = hashes[i] >> self.shift
                self.bits[cell // 64] |= <uint64_t>1 << (cell % 64)
                self.firsts[cell // 64 + 1] += 1
            for i in range(self.bits.shape[0]):
                self.firsts[i + 1] += self.firsts[i]

    cdef inline int64_t rank_of(self, uint64_t value) noexcept nogil:
        """Its rank in the query, or -1."""
        cdef uint64_t cell = value >> self.shift
        cdef int64_t low, high, middle
        if value > self.largest or not (self.bits[cell // 64] >> (cell % 64)) & 1:
            return -1
        low, high = self.firsts[cell // 64], self.firsts[cell // 64 + 1]
        while high - low > 1:
            middle = (low + high) // 2
            if self.hashes[middle] <= value:
                low = middle
            else:
                high = middle
        return low if self.hashes[low] == value else -1

    def count(self, const uint64_t[::1] values not None):
        """How many of these hashes the query has."""
        cdef Py_ssize_t i, num_found = 0
        with nogil:
            for i in range(values.shape[0]):
                num_found += self.rank_of(values[i]) >= 0
        return num_found

    def places(self, const uint64_t[::1] values not None):
        """The ranks in the query of those of these hashes that it has."""
        ranks = np.empty(values.shape[0], np.int64)
        cdef int64_t[::1] found = ranks
        cdef Py_ssize_t i, num_found = 0
        with nogil:
            for i in range(values.shape[0]):
                found[num_found] = self.rank_of(values[i])
                num_found += found[num_found] >= 0
        return ranks[:num_found].copy()
