/* Counting in sets held as bit vectors or as sorted arrays. */
#include "vector128.h"

/* The highest bit of each byte, and bit i of byte i. */
#define TOPS 0x8080808080808080ULL
#define DIAGONAL 0x8040201008040201ULL

/* Which byte of `counts` is the first that exceeds `rank`. Such a byte keeps its top bit in the subtraction. */
ALWAYS_INLINE uint32_t first_byte_above(uint64_t counts, uint32_t rank) {
    uint64_t differences = (counts | TOPS) - (rank + 1) * ONES;
    return (uint32_t)__builtin_ctzll(differences & TOPS) / 8;
}

/* Finds the byte, and then the bit in the same way. PDEP would do it in one instruction, but that
 * takes over a hundred cycles on AMD's Zen 1 and 2. */
ALWAYS_INLINE uint32_t select_in_word(uint64_t word, uint32_t rank) {
    uint64_t counts = running_counts(word);
    uint32_t shift = 8 * first_byte_above(counts, rank);
    uint64_t byte = (word >> shift) & 255;
    /* Byte i of `spread` is 1 if bit i of `byte` is set: adding 127 carries any bit to the top of its byte. */
    uint64_t isolated = (byte * ONES) & DIAGONAL;
    uint64_t spread = ((isolated + ~TOPS) >> 7) & ONES;
    uint8_t in_earlier_bytes = (uint8_t)((counts << 8) >> shift);
    return shift + first_byte_above(spread * ONES, rank - in_earlier_bytes);
}

uint32_t select_portable(const uint64_t *words, uint64_t bit, uint32_t rank) {
    for (uint32_t skipped = 0; skipped < SELECT_WORDS * 64; skipped += 64) {
        uint64_t word = load_bits(words, bit + skipped);
        uint32_t count = count_ones(word);
        if (rank < count) return skipped + select_in_word(word, rank);
        rank -= count;
    }
    return SELECT_WORDS * 64;
}

uint32_t count_at_most_portable(const uint16_t *values, uint32_t count, uint16_t origin, uint16_t step,
                                uint16_t limit) {
    uint32_t found = 0;
    for (uint32_t i = 0; i < count; i++) found += (uint16_t)(values[i] - origin - i * step) <= limit;
    return found;
}

size_t count_shared_portable(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b) {
    size_t i = 0, j = 0, shared = 0;
    while (i < size_a && j < size_b) {
        uint64_t x = a[i], y = b[j];
        /* Which array advances is a coin toss, so the comparisons are added and not branched on. */
        shared += x == y;
        i += x <= y;
        j += y <= x;
    }
    return shared;
}

ALWAYS_INLINE uint64_t count_and(const uint64_t *a, const uint64_t *b, size_t num_words) {
    uint64_t count = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < num_words; i++) count += (uint64_t)__builtin_popcountll(a[i] & b[i]);
    return count;
}

uint64_t count_and_portable(const uint64_t *a, const uint64_t *b, size_t num_words) {
    return count_and(a, b, num_words);
}

#ifdef HAVE_V128

/* For a CPU that counts a word's bits in one instruction. */
ALWAYS_INLINE uint32_t select_by_counts(const uint64_t *words, uint64_t bit, uint32_t rank) {
    /* Three words are nearly always enough, and which of them it is must not be a branch. */
    const uint8_t *bytes = (const uint8_t *)words + bit / 8;
    uint64_t from_bit_on = (load_word(bytes) >> (bit % 8)) << (bit % 8);
    uint64_t window[3] = {from_bit_on, load_word(bytes + 8), load_word(bytes + 16)};
    uint32_t before[3] = {0, (uint32_t)__builtin_popcountll(window[0]), 0};
    before[2] = before[1] + (uint32_t)__builtin_popcountll(window[1]);
    uint32_t in_all = before[2] + (uint32_t)__builtin_popcountll(window[2]);
    if (__builtin_expect(rank >= in_all, 0)) return select_portable(words, bit, rank);
    uint32_t which = (rank >= before[1]) + (rank >= before[2]);
    return 64 * which + select_in_word(window[which], rank - before[which]) - (uint32_t)(bit % 8);
}

V128 uint32_t select_v128(const uint64_t *words, uint64_t bit, uint32_t rank) {
    return select_by_counts(words, bit, rank);
}

V128 uint32_t count_at_most_v128(const uint16_t *values, uint32_t count, uint16_t origin, uint16_t step,
                                 uint16_t limit) {
    const Shorts numbers = {0, 1, 2, 3, 4, 5, 6, 7};
    Shorts first = (Shorts)load(values) - origin - numbers * step;
    Shorts second = (Shorts)load(values + 8) - origin - (numbers + 8) * step;
    uint32_t at_most = bits_of(low_bytes((Shorts)(first <= limit), (Shorts)(second <= limit)));
    return (uint32_t)__builtin_popcountll(low_bits(at_most, count));
}

V128 size_t count_shared_v128(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b) {
    size_t i = 0, j = 0;
    Words shared = {0};
    while (i + 4 <= size_a && j + 4 <= size_b) {
        Words first = (Words)load(a + i), second = (Words)load(a + i + 2);
        /* A mask of all ones is -1, so taking it away counts. */
        for (size_t lane = 0; lane < 4; lane++) shared -= (Words)((first == b[j + lane]) | (second == b[j + lane]));
        uint64_t last_a = a[i + 3], last_b = b[j + 3];
        i += 4 * (size_t)(last_a <= last_b);
        j += 4 * (size_t)(last_b <= last_a);
    }
    return shared[0] + shared[1] + count_shared_portable(a + i, size_a - i, b + j, size_b - j);
}

V128 uint64_t count_and_v128(const uint64_t *a, const uint64_t *b, size_t num_words) {
    return count_and(a, b, num_words);
}

#endif

#ifdef HAVE_AVX2

AVX2 uint32_t select_avx2(const uint64_t *words, uint64_t bit, uint32_t rank) {
    return select_by_counts(words, bit, rank);
}

AVX2 uint32_t count_at_most_avx2(const uint16_t *values, uint32_t count, uint16_t origin, uint16_t step,
                                 uint16_t limit) {
    typedef uint16_t Terms __attribute__((vector_size(32)));
    const Terms numbers = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Terms terms = (Terms)load_vector(values) - origin - numbers * step;
    uint32_t two_bits_each = (uint32_t)_mm256_movemask_epi8((__m256i)(terms <= limit));
    return (uint32_t)_mm_popcnt_u32(_bzhi_u32(two_bits_each, 2 * count)) / 2;
}

AVX2 size_t count_shared_avx2(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b) {
    size_t i = 0, j = 0, shared = 0;
    while (i + 4 <= size_a && j + 4 <= size_b) {
        __m256i x = load_vector(a + i), equal = _mm256_setzero_si256();
        for (size_t lane = 0; lane < 4; lane++)
            equal = _mm256_or_si256(equal, _mm256_cmpeq_epi64(x, _mm256_set1_epi64x((int64_t)b[j + lane])));
        shared += (size_t)_mm_popcnt_u32((uint32_t)_mm256_movemask_pd((__m256d)equal));
        uint64_t last_a = a[i + 3], last_b = b[j + 3];
        /* As in the portable twin, a branch here would be mispredicted half of the time. */
        i += 4 * (size_t)(last_a <= last_b);
        j += 4 * (size_t)(last_b <= last_a);
    }
    return shared + count_shared_portable(a + i, size_a - i, b + j, size_b - j);
}

AVX2 uint64_t count_and_avx2(const uint64_t *a, const uint64_t *b, size_t num_words) {
    return count_and(a, b, num_words);
}

#endif
