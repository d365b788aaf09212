cimport cython
from libc.stdint cimport uint64_t

from sshash_py.succinct.elias_fano cimport EliasFano
from sshash_py.succinct.packed cimport Range


@cython.final
cdef class Sizes:
    cdef EliasFano sums
    cdef uint64_t num_others

    cdef inline Range others(self, uint64_t bucket) noexcept nogil:
        """Where Offsets has a bucket's entries after the first. The bucket after the last has none."""
        cdef Range others = self.sums.pair(bucket)
        others.end = min(others.end, self.num_others)
        others.begin = min(others.begin, others.end)
        return others
