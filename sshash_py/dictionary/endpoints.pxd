cimport cython
from libc.stdint cimport int64_t, uint64_t

from sshash_py.succinct.elias_fano cimport EliasFanoSet, Range

# The string that holds a position, and where it ends, as far as the caller needs to know.
ctypedef struct Within:
    uint64_t string_id, end


@cython.final
cdef class Endpoints:
    cdef readonly unsigned k
    cdef readonly int64_t num_strings, num_bases, num_kmers
    cdef readonly EliasFanoSet by_position, by_id

    cdef inline Within within(self, Range members, uint64_t position, uint64_t limit) noexcept nogil:
        cdef Within found
        found.string_id = self.by_position.rank_among(members, position)
        found.end = self.by_position.next_member(members, found.string_id, position, limit)
        return found

    cdef inline int64_t kmer_id(self, Range members, uint64_t position) noexcept nogil:
        """The id of the k-mer at a position, or -1 if the window there spans two strings."""
        cdef Within found = self.within(members, position, position + self.k)
        cdef uint64_t kmer_id = position - found.string_id * (self.k - 1)
        return <int64_t>kmer_id if found.end == position + self.k and kmer_id < <uint64_t>self.num_kmers else -1

    cdef inline uint64_t position(self, Range members, uint64_t kmer_id) noexcept nogil:
        return kmer_id + self.by_id.rank_among(members, kmer_id) * (self.k - 1)
