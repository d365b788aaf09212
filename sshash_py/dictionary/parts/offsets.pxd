cimport cython
from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport low_bits
from sshash_py.succinct.packed cimport PackedVector

# The bits of a minimizer's hash that give its fingerprint. Those below choose its pilot in the MPHF,
# and those above choose the MPHF's part.
cdef enum:
    FINGERPRINT_SOURCE_SHIFT = 32
    FINGERPRINT_SOURCE_BITS = 16


@cython.final
cdef class Offsets:
    cdef PackedVector firsts, others
    cdef uint64_t num_words, num_fingerprints

    cdef inline uint64_t first_word(self, uint64_t bucket, uint64_t minimizer_hash) noexcept nogil:
        """The word that a bucket's first entry names; `num_words` or more if the entry has another fingerprint."""
        return self.firsts.get_narrow(bucket) - fingerprint_term(minimizer_hash, self.num_fingerprints, self.num_words)

    cdef inline uint64_t other_word(self, uint64_t entry) noexcept nogil:
        return min(self.others.get_narrow(entry), self.num_words - 1)


cdef inline uint64_t fingerprint(uint64_t minimizer_hash, uint64_t num_fingerprints) noexcept nogil:
    """A number below `num_fingerprints` that tells most minimizers apart."""
    cdef uint64_t source = low_bits(minimizer_hash >> FINGERPRINT_SOURCE_SHIFT, FINGERPRINT_SOURCE_BITS)
    return (source * num_fingerprints) >> FINGERPRINT_SOURCE_BITS


cdef inline uint64_t fingerprint_term(
    uint64_t minimizer_hash, uint64_t num_fingerprints, uint64_t num_words
) noexcept nogil:
    """What the writer adds to the word in a bucket's first entry, and the reader takes off again."""
    return fingerprint(minimizer_hash, num_fingerprints) * num_words
