/* Declares every kind of each kernel; kernels.h gives the contracts. */
#ifndef SSHASH_TWINS_H
#define SSHASH_TWINS_H

#include "bases.h"
#include "kernels.h"

#ifdef __x86_64__
#include <immintrin.h>
#define HAVE_V128 1
#define V128 __attribute__((target("sse4.2,popcnt")))
#define HAVE_AVX2 1
#define AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define AVX512 __attribute__((target("avx2,bmi,bmi2,popcnt,avx512f,avx512dq,avx512vl")))

/* Orders of a vector's four words, for _mm256_permute4x64_epi64. Packing and unpacking work within each
 * half of a vector, which SWAP_MIDDLE_WORDS makes up for. */
#define SWAP_HALVES 0x4e
#define SWAP_MIDDLE_WORDS 0xd8

AVX2 ALWAYS_INLINE __m256i load_vector(const void *at) { return _mm256_loadu_si256(at); }
AVX2 ALWAYS_INLINE void store_vector(void *at, __m256i value) { _mm256_storeu_si256(at, value); }

/* Sixteen bytes in both halves, from which a byte shuffle cuts overlapping lanes. */
AVX2 ALWAYS_INLINE __m256i load_twice(const void *at) {
    return _mm256_broadcastsi128_si256(_mm_loadu_si128(at));
}
#elif defined(__aarch64__)
#define HAVE_V128 1
#define V128 /* Every such CPU has NEON. */
#endif

/* A vector packs the last `size` letters, 16 to 32, as their first sixteen and their last sixteen, so that a single
 * k-mer is read without a copy. This moves the second half back over the first. */
ALWAYS_INLINE void close_overlap(size_t size, uint64_t *word, uint32_t *invalid) {
    size_t second_start = size - 16;
    uint32_t past_the_end = (uint32_t)(UINT64_MAX << size);
    *word = (uint32_t)*word | ((*word >> 32) << (2 * second_start));
    *invalid = (*invalid & 0xffff) | ((*invalid >> 16) << second_start) | past_the_end;
}

#define TWINS(result, name, ...)         \
    result name##_portable(__VA_ARGS__); \
    result name##_v128(__VA_ARGS__);     \
    result name##_avx2(__VA_ARGS__)

TWINS(size_t, copy_letters, const uint8_t *, size_t, uint8_t *);
TWINS(void, pack, const uint8_t *, size_t, uint64_t *, uint32_t *);
TWINS(void, strands, const uint8_t *, size_t, uint8_t *, uint8_t *, uint32_t *);
TWINS(size_t, murmur64, const uint8_t *, const uint8_t *, size_t, const Sampling *, uint64_t *);
TWINS(void, minimizers_of_each, const uint64_t *, size_t, size_t, const Scheme *, uint8_t *);
TWINS(void, minimizers, const uint64_t *, size_t, const Scheme *, uint8_t *, uint32_t *);
TWINS(void, hash_minimizers, const uint64_t *, const uint8_t *, size_t, const Scheme *, Hashed *);
TWINS(int, prepare_kmer, const uint8_t *, const Scheme *, Prepared *);
TWINS(uint64_t, find_prefix, const uint64_t *, uint32_t, uint32_t, uint32_t);
TWINS(uint32_t, select, const uint64_t *, uint64_t, uint32_t);
TWINS(uint32_t, count_at_most, const uint16_t *, uint32_t, uint16_t, uint16_t, uint16_t);
TWINS(size_t, count_shared, const uint64_t *, size_t, const uint64_t *, size_t);
TWINS(uint64_t, count_and, const uint64_t *, const uint64_t *, size_t);

size_t murmur64_avx512(const uint8_t *, const uint8_t *, size_t, const Sampling *, uint64_t *);
size_t murmur32_portable(const uint8_t *, const uint8_t *, size_t, const Sampling *, uint64_t *);

#endif
