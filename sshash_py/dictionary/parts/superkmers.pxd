from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport Scheme, canonical, hash_kmer, load_kmer

# A super-k-mer travels as a record: a header word and then its bases. From its low bits up, the
# header holds the number of identical super-k-mers that the record stands for (10 bits), where the
# minimizer starts (6), the number of k-mers (6) and the position in the text (42).
cdef enum:
    MAX_COPIES = 1023
    POSITION_SHIFT = 22


cdef inline uint64_t copies_of(const uint64_t* record) noexcept nogil:
    return record[0] & MAX_COPIES


cdef inline uint64_t minimizer_start(const uint64_t* record) noexcept nogil:
    return record[0] >> 10 & 63


cdef inline uint64_t num_kmers_of(const uint64_t* record) noexcept nogil:
    return record[0] >> 16 & 63


cdef inline uint64_t position_of(const uint64_t* record) noexcept nogil:
    return record[0] >> POSITION_SHIFT


cdef inline size_t record_words(const Scheme* scheme) noexcept nogil:
    return 1 + (2 * scheme.k - scheme.m + 31) // 32


cdef inline uint64_t hash_minimizer(const uint64_t* words, uint64_t position, const Scheme* scheme) noexcept nogil:
    return hash_kmer(canonical(load_kmer(words, position, scheme.m), scheme.m), scheme.m, scheme.seed)


cdef Scheme make_scheme(unsigned k, unsigned m, uint64_t seed) except *
