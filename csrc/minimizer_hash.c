/* From k-mers of one word, and where their minimizers start, to the hashes that a lookup begins with. */
#include "minimizer.h"

ALWAYS_INLINE void hash_each(const uint64_t *kmers, const uint8_t *starts, size_t first, size_t count, Scheme scheme,
                             Hashed *out) {
    for (size_t i = first; i < count; i++) {
        const Prepared one = prepared(kmers[i], starts[i], scheme);
        out->opposite[i] = one.opposite;
        out->forward[i] = one.forward;
        out->reverse[i] = one.reverse;
        out->hashes[i] = one.hash;
    }
}

int prepare_kmer_portable(const uint8_t *letters, const Scheme *scheme, Prepared *out) {
    return prepare_in_steps(pack_portable, minimizers_of_each_portable, letters, scheme, out);
}

void hash_minimizers_portable(const uint64_t *kmers, const uint8_t *starts, size_t count, const Scheme *scheme,
                              Hashed *out) {
    hash_each(kmers, starts, 0, count, *scheme, out);
}

#ifdef HAVE_V128

int prepare_kmer_v128(const uint8_t *letters, const Scheme *scheme, Prepared *out) {
    return prepare_in_steps(pack_v128, minimizers_of_each_v128, letters, scheme, out);
}

/* Neither SSE4 nor NEON multiplies words, so two at a time would gain nothing. */
V128 void hash_minimizers_v128(const uint64_t *kmers, const uint8_t *starts, size_t count, const Scheme *scheme,
                               Hashed *out) {
    hash_each(kmers, starts, 0, count, *scheme, out);
}

#endif

#ifdef HAVE_AVX2

typedef uint64_t Words __attribute__((vector_size(32)));

AVX2 ALWAYS_INLINE Words reverse_complement_words(Words words) {
    /* Half a byte holds two bases. This is the reverse complement of each such pair. */
    static const uint8_t OPPOSITE_PAIRS[16] = {15, 11, 7, 3, 14, 10, 6, 2, 13, 9, 5, 1, 12, 8, 4, 0};
    static const uint8_t BACKWARDS[16] = {7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8};
    const uint64_t low_halves = 15 * ONES;
    Words swapped = (Words)_mm256_shuffle_epi8((__m256i)words, load_twice(BACKWARDS));
    Words of_low = (Words)_mm256_shuffle_epi8(load_twice(OPPOSITE_PAIRS), (__m256i)(swapped & low_halves));
    Words of_high = (Words)_mm256_shuffle_epi8(load_twice(OPPOSITE_PAIRS), (__m256i)((swapped >> 4) & low_halves));
    return (of_low << 4) | of_high;
}

AVX2 ALWAYS_INLINE Words lesser_words(Words a, Words b) {
    return (Words)_mm256_blendv_epi8((__m256i)b, (__m256i)a, (__m256i)(a < b));
}

AVX2 ALWAYS_INLINE Words mix_words(Words words) {
    words = (words ^ (words >> 33)) * MIX1;
    words = (words ^ (words >> 33)) * MIX2;
    return words ^ (words >> 33);
}

AVX2 void hash_minimizers_avx2(const uint64_t *kmers, const uint8_t *starts, size_t count, const Scheme *scheme,
                               Hashed *out) {
    const uint64_t k = scheme->k, m = scheme->m, seed = scheme->seed;
    const uint64_t mask = UINT64_MAX >> (64 - 2 * m);
    size_t i = 0;
    for (; i + 4 <= count; i += 4) {
        int32_t four_starts;
        memcpy(&four_starts, starts + i, sizeof four_starts);
        Words start = (Words)_mm256_cvtepu8_epi64(_mm_cvtsi32_si128(four_starts));
        Words kmer = (Words)load_vector(kmers + i);
        Words opposite = reverse_complement_words(kmer) >> (64 - 2 * k);
        Words forward = (kmer >> (2 * start)) & mask;
        Words reverse = (opposite >> (2 * (k - m - start))) & mask;
        store_vector(out->opposite + i, (__m256i)opposite);
        store_vector(out->forward + i, (__m256i)forward);
        store_vector(out->reverse + i, (__m256i)reverse);
        store_vector(out->hashes + i, (__m256i)mix_words(lesser_words(forward, reverse) ^ seed));
    }
    hash_each(kmers, starts, i, count, *scheme, out);
}

#endif
