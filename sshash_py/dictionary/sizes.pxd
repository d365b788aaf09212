cimport cython
from libc.stdint cimport uint64_t

from sshash_py.succinct.elias_fano cimport EliasFano, Range


@cython.final
cdef class Sizes:
    cdef EliasFano sums
    cdef uint64_t num_entries

    cdef inline Range entries(self, uint64_t bucket) noexcept nogil:
        """A bucket's range in Offsets. The bucket after the last is empty."""
        cdef Range entries = self.sums.pair(bucket)
        entries.end = min(entries.end + bucket + 1, self.num_entries)
        entries.begin = min(entries.begin + bucket, entries.end)
        return entries
