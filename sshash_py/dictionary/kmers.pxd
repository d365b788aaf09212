from libc.stdint cimport uint8_t, uint64_t

from sshash_py.native.kernels cimport complement, join_words, kmer_t


cdef int copy_kmer(kmer, size_t k, uint8_t* letters) except -1


cdef inline kmer_t from_public(const uint64_t* words, unsigned k) noexcept nogil:
    """A packed k-mer has its first base highest. Negated, it is our form of the reverse complement."""
    return complement(join_words(words[0] if k > 32 else 0U, words[k > 32]), k)
