/* Packing letters in AVX2, for the kernels that start from text. */
#ifndef SSHASH_LETTERS_H
#define SSHASH_LETTERS_H

#include "twins.h"

#ifdef HAVE_AVX2

/* The low four bits tell A (1), C (3), T (4) and G (7) apart, so they index a byte shuffle. */
#define BY_LETTER(a, c, g, t, other)                                                              \
    _mm256_broadcastsi128_si256(_mm_setr_epi8(other, a, other, c, t, other, other, g, other, other, \
                                              other, other, other, other, other, other))

AVX2 ALWAYS_INLINE __m256i upper_case(__m256i letters) {
    return _mm256_andnot_si256(_mm256_set1_epi8(0x20), letters);
}

AVX2 ALWAYS_INLINE __m256i is_base(__m256i upper) {
    return _mm256_cmpeq_epi8(upper, _mm256_shuffle_epi8(BY_LETTER('A', 'C', 'G', 'T', -1), upper));
}

AVX2 ALWAYS_INLINE void pack_word(__m256i letters, uint64_t *word, uint32_t *invalid) {
    __m256i upper = upper_case(letters), valid = is_base(upper);
    __m256i codes = _mm256_and_si256(valid, _mm256_shuffle_epi8(BY_LETTER(0, 1, 2, 3, 0), upper));
    /* Multiplying and adding neighbours joins two codes into four bits, and two of those into a byte. */
    __m256i pairs = _mm256_maddubs_epi16(codes, _mm256_set1_epi16(0x0401));
    __m256i fours = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x00100001));
    __m256i bytes = _mm256_shuffle_epi8(fours, _mm256_set1_epi32(0x0c080400));
    __m128i both = _mm_unpacklo_epi32(_mm256_castsi256_si128(bytes), _mm256_extracti128_si256(bytes, 1));
    *word = (uint64_t)_mm_cvtsi128_si64(both);
    *invalid = ~(uint32_t)_mm256_movemask_epi8(valid);
}

/* The same for 16 to 32 letters, without reading past them. */
AVX2 ALWAYS_INLINE void pack_part_of_word(const uint8_t *text, size_t size, uint64_t *word, uint32_t *invalid) {
    const void *first = text, *last = text + size - 16;
    pack_word(_mm256_set_m128i(_mm_loadu_si128(last), _mm_loadu_si128(first)), word, invalid);
    close_overlap(size, word, invalid);
}

#endif
#endif
