/* Counting in sets held as bit vectors or as sorted arrays. */
#include "twins.h"

uint32_t select_portable(const uint64_t *words, uint64_t bit, uint32_t rank) {
    const uint64_t ones = 0x0101010101010101ULL, tops = 0x8080808080808080ULL;
    for (uint32_t skipped = 0; skipped < SELECT_WORDS * 64; skipped += 64) {
        uint64_t word = load_bits(words, bit + skipped), sums = word - (word >> 1 & 0x5555555555555555ULL);
        sums = (sums & 0x3333333333333333ULL) + (sums >> 2 & 0x3333333333333333ULL);
        sums = ((sums + (sums >> 4)) & 0x0f0f0f0f0f0f0f0fULL) * ones; /* byte i: set bits in bytes 0..i */
        if (rank < sums >> 56) {
            uint32_t shift = (uint32_t)__builtin_ctzll(((sums | tops) - (rank + 1) * ones) & tops) - 7;
            word >>= shift;
            for (rank -= (uint8_t)(sums << 8 >> shift); rank; rank--) word &= word - 1;
            return skipped + shift + (uint32_t)__builtin_ctzll(word);
        }
        rank -= (uint32_t)(sums >> 56);
    }
    return SELECT_WORDS * 64;
}

size_t count_shared_portable(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b) {
    size_t i = 0, j = 0, shared = 0;
    while (i < size_a && j < size_b) {
        uint64_t x = a[i], y = b[j];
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

#ifdef HAVE_AVX2

AVX2 uint32_t select_avx2(const uint64_t *words, uint64_t bit, uint32_t rank) {
    /* Three words are nearly always enough, and which of them it is must not be a branch. */
    const uint8_t *bytes = (const uint8_t *)words + bit / 8;
    uint64_t window[3] = {load_word(bytes) >> bit % 8 << bit % 8, load_word(bytes + 8), load_word(bytes + 16)};
    uint32_t before[3] = {0, (uint32_t)_mm_popcnt_u64(window[0]), 0};
    before[2] = before[1] + (uint32_t)_mm_popcnt_u64(window[1]);
    uint32_t in_all = before[2] + (uint32_t)_mm_popcnt_u64(window[2]);
    if (__builtin_expect(rank >= in_all, 0)) return select_portable(words, bit, rank);
    uint32_t which = (rank >= before[1]) + (rank >= before[2]);
    uint64_t wanted = _pdep_u64((uint64_t)1 << (rank - before[which]), window[which]);
    return 64 * which + (uint32_t)(_tzcnt_u64(wanted) - bit % 8);
}

AVX2 size_t count_shared_avx2(const uint64_t *a, size_t size_a, const uint64_t *b, size_t size_b) {
    size_t i = 0, j = 0, shared = 0;
    while (i + 4 <= size_a && j + 4 <= size_b) {
        __m256i x = load_vector(a + i), equal = _mm256_setzero_si256();
        for (size_t lane = 0; lane < 4; lane++)
            equal = _mm256_or_si256(equal, _mm256_cmpeq_epi64(x, _mm256_set1_epi64x((int64_t)b[j + lane])));
        shared += (size_t)_mm_popcnt_u32((uint32_t)_mm256_movemask_pd((__m256d)equal));
        uint64_t last_a = a[i + 3], last_b = b[j + 3];
        i += 4 * (size_t)(last_a <= last_b);
        j += 4 * (size_t)(last_b <= last_a);
    }
    return shared + count_shared_portable(a + i, size_a - i, b + j, size_b - j);
}

AVX2 uint64_t count_and_avx2(const uint64_t *a, const uint64_t *b, size_t num_words) {
    return count_and(a, b, num_words);
}

#endif
