"""The C layer as Cython sees it; csrc/kernels.h and csrc/bases.h give the contracts."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "kernels.h" nogil:
    enum:
        PADDING_BYTES
        MINIMIZER_TILE
        SELECT_WORDS
        PREFIX_BASES
        COUNT_VALUES
        HASHED_KMERS

    ctypedef struct Scheme:
        uint32_t k, m, seed

    ctypedef struct Hashed:
        uint64_t[HASHED_KMERS] opposite, forward, reverse, hashes

    ctypedef struct Prepared:
        uint64_t kmer, opposite, forward, reverse, hash
        uint32_t start

    ctypedef struct Sampling:
        uint32_t k, seed
        uint64_t mask, max_hash

    ctypedef size_t (*Murmur)(const uint8_t*, const uint8_t*, size_t, const Sampling*, uint64_t*) noexcept nogil

    ctypedef struct Kernels:
        const char* name
        size_t copy_letters(const uint8_t*, size_t, uint8_t*) noexcept nogil
        void pack(const uint8_t*, size_t, uint64_t*, uint32_t*) noexcept nogil
        void strands(const uint8_t*, size_t, uint8_t*, uint8_t*, uint32_t*) noexcept nogil
        Murmur murmur64
        Murmur murmur32
        void minimizers_of_each(const uint64_t*, size_t, size_t, const Scheme*, uint8_t*) noexcept nogil
        void minimizers(const uint64_t*, size_t, const Scheme*, uint8_t*, uint32_t*) noexcept nogil
        void hash_minimizers(const uint64_t*, const uint8_t*, size_t, const Scheme*, Hashed*) noexcept nogil
        bint prepare_kmer(const uint8_t*, const Scheme*, Prepared*) noexcept nogil
        uint64_t find_prefix(const uint64_t*, uint32_t, uint32_t, uint32_t) noexcept nogil
        uint32_t select(const uint64_t*, uint64_t, uint32_t) noexcept nogil
        uint32_t count_at_most(const uint16_t*, uint32_t, uint16_t, uint16_t, uint16_t) noexcept nogil
        size_t count_shared(const uint64_t*, size_t, const uint64_t*, size_t) noexcept nogil
        uint64_t count_and(const uint64_t*, const uint64_t*, size_t) noexcept nogil


cdef extern from "bases.h" nogil:
    # 128 bits, but Cython takes it for 64 and narrows its temporaries. So copy and compare a kmer_t,
    # and leave arithmetic, `min` and conditional expressions to the helpers.
    ctypedef unsigned long long kmer_t
    kmer_t join_words(uint64_t high, uint64_t low)
    uint64_t high_word(kmer_t kmer)
    kmer_t complement(kmer_t kmer, unsigned k)
    uint64_t load_word(const void* at)
    uint64_t load_bits(const uint64_t* words, uint64_t bit)
    enum:
        NARROW_BITS
    uint64_t load_narrow(const uint64_t* words, uint64_t bit)
    uint64_t low_bits(uint64_t word, unsigned width)
    uint64_t multiply_high(uint64_t a, uint64_t b)
    const uint64_t GOLDEN
    const uint64_t SCATTER
    uint64_t mix(uint64_t word)
    uint64_t reverse_complement_word(uint64_t word)
    kmer_t load_kmer(const uint64_t* words, uint64_t position, unsigned k)
    kmer_t reverse_complement(kmer_t kmer, unsigned k)
    kmer_t canonical(kmer_t kmer, unsigned k)
    uint64_t hash_kmer(kmer_t kmer, unsigned k, uint64_t seed)
    void prefetch(const void* at)
    unsigned count_ones(uint64_t word)
    int trailing_zeros "__builtin_ctzll"(uint64_t word)
    int leading_zeros "__builtin_clzll"(uint64_t word)


cdef const Kernels* active_kernels() noexcept


cdef inline unsigned bit_length(uint64_t value) noexcept nogil:
    return 64 - leading_zeros(value) if value else 0


cdef inline bint has_invalid_letter(const uint32_t* invalid, unsigned k) noexcept nogil:
    """Whether the `pack` kernel marked any letter of one k-mer. Both words of `invalid` are read."""
    return low_bits(invalid[0] | (<uint64_t>invalid[1] << 32), k) != 0


cdef inline size_t next_flag(const uint32_t* flags, size_t at, size_t end, bint wanted) noexcept nogil:
    """The first place from `at` on whose bit equals `wanted`, or `end`."""
    # All ones when a clear bit is wanted, so that the search is always for a set bit.
    cdef uint32_t flip = <uint32_t>wanted - 1
    cdef uint32_t word
    while at < end:
        word = (flags[at // 32] ^ flip) >> (at % 32)
        if word:
            return min(at + trailing_zeros(word), end)
        at = (at | 31) + 1  # The start of the next word.
    return end
