from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport Scheme, canonical, hash_kmer, load_kmer, low_bits

# A super-k-mer travels as a record: a header word and then its bases. From its low bits up, the header holds
#   - the copies: how many identical super-k-mers the record stands for;
#   - where in the record the minimizer starts;
#   - the number of k-mers;
#   - the position in the text, in the 42 bits that are left.
cdef enum:
    COPIES_BITS = 10
    MAX_COPIES = (1 << COPIES_BITS) - 1
    MINIMIZER_START_SHIFT = COPIES_BITS
    MINIMIZER_START_BITS = 6
    NUM_KMERS_SHIFT = MINIMIZER_START_SHIFT + MINIMIZER_START_BITS
    NUM_KMERS_BITS = 6
    POSITION_SHIFT = NUM_KMERS_SHIFT + NUM_KMERS_BITS


cdef inline uint64_t make_header(uint64_t position, uint64_t num_kmers, uint64_t minimizer) noexcept nogil:
    """The header of a record that stands for one copy. Adding 1 to it counts another."""
    return (position << POSITION_SHIFT) | (num_kmers << NUM_KMERS_SHIFT) | (minimizer << MINIMIZER_START_SHIFT) | 1


cdef inline uint64_t copies_of(const uint64_t* record) noexcept nogil:
    return low_bits(record[0], COPIES_BITS)


cdef inline uint64_t minimizer_start(const uint64_t* record) noexcept nogil:
    return low_bits(record[0] >> MINIMIZER_START_SHIFT, MINIMIZER_START_BITS)


cdef inline uint64_t num_kmers_of(const uint64_t* record) noexcept nogil:
    return low_bits(record[0] >> NUM_KMERS_SHIFT, NUM_KMERS_BITS)


cdef inline uint64_t position_of(const uint64_t* record) noexcept nogil:
    return record[0] >> POSITION_SHIFT


cdef inline bint spell_the_same(const uint64_t* one, const uint64_t* other, size_t num_words) noexcept nogil:
    cdef uint64_t different = num_kmers_of(one) ^ num_kmers_of(other)
    cdef size_t i
    for i in range(1, num_words):
        different |= one[i] ^ other[i]
    return not different


cdef inline size_t record_words(const Scheme* scheme) noexcept nogil:
    """The header, and room for the longest super-k-mer, which has 2k - m bases."""
    return 1 + (2 * scheme.k - scheme.m + 31) // 32


cdef inline uint64_t hash_minimizer(const uint64_t* words, uint64_t position, const Scheme* scheme) noexcept nogil:
    """The hash of the m-mer at a position, which is the same on both strands."""
    return hash_kmer(canonical(load_kmer(words, position, scheme.m), scheme.m), scheme.m, scheme.seed)


cdef Scheme make_scheme(unsigned k, unsigned m, uint64_t seed) except *
