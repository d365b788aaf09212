from libc.stdint cimport uint8_t, uint64_t

from sshash_py.native.kernels cimport complement, join_words, kmer_t


cdef int copy_kmer(kmer, size_t k, uint8_t* letters) except -1


cdef inline size_t words_per_kmer(unsigned k) noexcept nogil:
    return 2 if k > 32 else 1


cdef inline kmer_t from_public(const uint64_t* words, unsigned k) noexcept nogil:
    """The reverse complement, in the internal form, of a k-mer that a caller has packed.

    Callers put the first base in the highest bits and the higher word first. Internally the first base is
    lowest, so the same bits read as the k-mer backwards, and only the complement is left to take.
    """
    cdef uint64_t high = words[0] if k > 32 else 0U
    cdef uint64_t low = words[words_per_kmer(k) - 1]
    return complement(join_words(high, low), k)
