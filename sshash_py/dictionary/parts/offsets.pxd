cimport cython
from libc.stdint cimport uint64_t

from sshash_py.succinct.packed cimport PackedVector


@cython.final
cdef class Offsets:
    cdef PackedVector firsts, others
    cdef uint64_t num_words, num_fingerprints

    cdef inline uint64_t first_word(self, uint64_t bucket, uint64_t minimizer_hash) noexcept nogil:
        """`num_words` or more if the bucket is that of a minimizer with another fingerprint."""
        return self.firsts.get_narrow(bucket) - fingerprint(minimizer_hash, self.num_fingerprints) * self.num_words

    cdef inline uint64_t other_word(self, uint64_t entry) noexcept nogil:
        return min(self.others.get_narrow(entry), self.num_words - 1)


cdef inline uint64_t fingerprint(uint64_t minimizer_hash, uint64_t num_fingerprints) noexcept nogil:
    """From bits that choose neither the MPHF's part nor its pilot."""
    return (minimizer_hash >> 32 & 0xffff) * num_fingerprints >> 16
