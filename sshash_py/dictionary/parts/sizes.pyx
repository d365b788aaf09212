"""Sizes: how many entries of Offsets each bucket has.

Stored as the prefix sums of size - 1 in Elias-Fano, so the usual one-entry bucket costs one bit.
"""

cimport cython

import numpy as np

from sshash_py.succinct.elias_fano import EliasFanoWriter


@cython.final
cdef class Sizes:
    def __cinit__(self, parts, uint64_t num_buckets, uint64_t num_others):
        self.sums, self.num_others = EliasFano(parts), num_others
        if self.sums.size != num_buckets + 1:
            raise ValueError("the number of buckets differs from the number of minimizers")


class SizesWriter:
    """Builds the stored parts of Sizes, one bin of buckets at a time."""

    def __init__(self):
        self._sums, self._total = EliasFanoWriter(), 0
        self._sums.extend(np.zeros(1, np.uint64))

    def extend(self, sizes):
        self._sums.extend((np.cumsum(sizes - 1) + self._total).view(np.uint64))
        self._total += int(sizes.sum()) - len(sizes)

    def parts(self):
        return self._sums.finish().parts()
