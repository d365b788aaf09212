/* MurmurHash3 (Austin Appleby's algorithm) over every window of a text. */
#include "twins.h"

/* The algorithm's constants: what a key's words are multiplied by, and what each round adds. */
#define C1 0x87c37b91114253d5ULL
#define C2 0x4cf5ad432745937fULL
#define ADDED_TO_H1 0x52dce729
#define ADDED_TO_H2 0x38495ab5

ALWAYS_INLINE uint64_t rotate(uint64_t word, int by) { return (word << by) | (word >> (64 - by)); }
ALWAYS_INLINE uint32_t rotate32(uint32_t word, int by) { return (word << by) | (word >> (32 - by)); }

/* What a word of the key goes through before it enters the state: the first or second half, or the 32-bit one. */
ALWAYS_INLINE uint64_t scramble_first(uint64_t word) { return rotate(word * C1, 31) * C2; }
ALWAYS_INLINE uint64_t scramble_second(uint64_t word) { return rotate(word * C2, 33) * C1; }
ALWAYS_INLINE uint32_t scramble32(uint32_t word) { return rotate32(word * 0xcc9e2d51, 15) * 0x1b873593; }

/* Keeps a word's first `num_bytes` bytes, or all of them. */
ALWAYS_INLINE uint64_t byte_mask(uint32_t num_bytes) {
    return num_bytes >= 8 ? UINT64_MAX : low_bits(UINT64_MAX, 8 * num_bytes);
}

/* A window's letters on the strand that sorts first. */
ALWAYS_INLINE const uint8_t *first_strand(const uint8_t *forward, const uint8_t *reverse, size_t window,
                                          uint32_t k) {
    forward += window;
    if (!reverse) return forward;
    reverse -= window;
    uint64_t a = __builtin_bswap64(load_word(forward) & byte_mask(k));
    uint64_t b = __builtin_bswap64(load_word(reverse) & byte_mask(k));
    if (__builtin_expect(a == b, 0)) return memcmp(forward, reverse, k) <= 0 ? forward : reverse;
    /* The strand is a coin toss, so it must not be a branch. */
    const uint8_t *strands[2] = {forward, reverse};
    return strands[b < a];
}

/* The two halves of the state, before the finalizer mixes each. */
typedef struct {
    uint64_t h1, h2;
} State;

ALWAYS_INLINE State absorb_key(const uint8_t *key, uint32_t k, uint32_t seed) {
    uint64_t h1 = seed, h2 = seed;
    uint32_t left = k;
    for (; left >= 16; left -= 16, key += 16) {
        h1 ^= scramble_first(load_word(key));
        h1 = (rotate(h1, 27) + h2) * 5 + ADDED_TO_H1;
        h2 ^= scramble_second(load_word(key + 8));
        h2 = (rotate(h2, 31) + h1) * 5 + ADDED_TO_H2;
    }
    if (left > 0) h1 ^= scramble_first(load_word(key) & byte_mask(left));
    if (left > 8) h2 ^= scramble_second(load_word(key + 8) & byte_mask(left - 8));
    h1 = (h1 ^ k) + (h2 ^ k);
    h2 = (h2 ^ k) + h1;
    return (State){h1, h2};
}

ALWAYS_INLINE uint64_t hash64(const uint8_t *key, uint32_t k, uint32_t seed) {
    State state = absorb_key(key, k, seed);
    return mix(state.h1) + mix(state.h2);
}

ALWAYS_INLINE uint32_t hash32(const uint8_t *key, uint32_t k, uint32_t seed) {
    uint32_t h = seed, left = k;
    for (; left >= 4; left -= 4, key += 4) {
        h ^= scramble32((uint32_t)load_word(key));
        h = rotate32(h, 13) * 5 + 0xe6546b64;
    }
    h ^= scramble32((uint32_t)(load_word(key) & byte_mask(left)));
    h ^= k;
    h = (h ^ (h >> 16)) * 0x85ebca6b;
    h = (h ^ (h >> 13)) * 0xc2b2ae35;
    return h ^ (h >> 16);
}

ALWAYS_INLINE size_t sample_windows(const uint8_t *forward, const uint8_t *reverse, size_t begin, size_t end,
                                    Sampling sampling, int hash_bits, uint64_t *out) {
    size_t kept = 0;
    for (size_t i = begin; i < end; i++) {
        const uint8_t *key = first_strand(forward, reverse, i, sampling.k);
        uint64_t hash = hash_bits == 64 ? hash64(key, sampling.k, sampling.seed)
                                        : hash32(key, sampling.k, sampling.seed);
        /* Every hash is written, and the next overwrites one that is not kept. That avoids a branch. */
        out[kept] = hash & sampling.mask;
        kept += out[kept] <= sampling.max_hash;
    }
    return kept;
}

size_t murmur64_portable(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                         const Sampling *sampling, uint64_t *out) {
    return sample_windows(forward, reverse, 0, num_windows, *sampling, 64, out);
}

size_t murmur32_portable(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                         const Sampling *sampling, uint64_t *out) {
    return sample_windows(forward, reverse, 0, num_windows, *sampling, 32, out);
}

/* The finalizer's last fold moves each half by less than 2^31. Without it the halves share one multiplication,
 * and that estimate is near enough to turn nearly all of a sparse sample's windows away. */
#define ESTIMATE_SLACK ((uint64_t)1 << 32)

ALWAYS_INLINE int is_sparse(Sampling sampling) {
    return sampling.mask == UINT64_MAX && sampling.max_hash < UINT64_MAX / 64;
}

#ifdef HAVE_V128

ALWAYS_INLINE uint64_t fold_word(uint64_t word) { return word ^ (word >> 33); }

/* Neither SSE nor NEON multiplies 64-bit words, and two at a time would not repay making up for that.
 * So this kind is scalar, and gains from a constant k and from the estimate. */
ALWAYS_INLINE size_t sample_scalar(const uint8_t *forward, const uint8_t *reverse, size_t num_windows, uint32_t k,
                                   Sampling sampling, uint64_t *out) {
    size_t kept = 0;
    sampling.k = k;
    if (!is_sparse(sampling)) return sample_windows(forward, reverse, 0, num_windows, sampling, 64, out);
    for (size_t i = 0; i < num_windows; i++) {
        State state = absorb_key(first_strand(forward, reverse, i, k), k, sampling.seed);
        uint64_t a = fold_word(fold_word(state.h1) * MIX1), b = fold_word(fold_word(state.h2) * MIX1);
        uint64_t estimate = (a + b) * MIX2;
        if (__builtin_expect(estimate + ESTIMATE_SLACK > sampling.max_hash + 2 * ESTIMATE_SLACK, 1)) continue;
        out[kept] = fold_word(a * MIX2) + fold_word(b * MIX2);
        kept += out[kept] <= sampling.max_hash;
    }
    return kept;
}

V128 size_t murmur64_v128(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                          const Sampling *sampling, uint64_t *out) {
    switch (sampling->k) {
    case 21: return sample_scalar(forward, reverse, num_windows, 21, *sampling, out);
    case 31: return sample_scalar(forward, reverse, num_windows, 31, *sampling, out);
    case 51: return sample_scalar(forward, reverse, num_windows, 51, *sampling, out);
    default: return sample_scalar(forward, reverse, num_windows, sampling->k, *sampling, out);
    }
}

#endif

#ifdef HAVE_AVX2

/* A vector holds one 64-bit word of each of four consecutive windows. */
typedef uint64_t Words __attribute__((vector_size(32)));

/* Windows hashed in one pass of each stage. Short loops with no chain of dependent multiplications
 * from end to end keep the vector units full. */
enum { STAGE_WINDOWS = 128, STAGE_VECTORS = STAGE_WINDOWS / 4, GROUP_BYTES = 64 };

/* The code below is compiled twice, and `isa` is a constant in each copy. With AVX-512 the vectors keep their
 * size, and the compiler has single instructions for a product and a rotation. */
typedef enum { WITH_AVX2, WITH_AVX512 } Isa;

AVX2 ALWAYS_INLINE Words multiply(Isa isa, Words words, uint64_t factor) {
    if (isa == WITH_AVX512) return words * factor;
    /* AVX2 has no 64-bit product. One 32-bit multiplication by the swapped factor gives both cross terms. */
    Words cross = (Words)_mm256_mullo_epi32((__m256i)words, _mm256_set1_epi64x((int64_t)rotate(factor, 32)));
    Words low = (Words)_mm256_mul_epu32((__m256i)words, _mm256_set1_epi64x((int64_t)factor));
    return low + (cross << 32) + (cross & 0xffffffff00000000ULL);
}

AVX2 ALWAYS_INLINE Words rotate_words(Words words, int by) { return (words << by) | (words >> (64 - by)); }
AVX2 ALWAYS_INLINE Words fold(Words words) { return words ^ (words >> 33); }

enum { ALL_FOUR = 15 };

/* A bit for each of four words that is at most `limit`. AVX2 compares only signed words, hence the offset. */
AVX2 ALWAYS_INLINE int at_most(Words words, uint64_t limit) {
    const uint64_t sign = (uint64_t)1 << 63;
    __m256i above = _mm256_cmpgt_epi64((__m256i)(words + sign), _mm256_set1_epi64x((int64_t)(limit + sign)));
    return _mm256_movemask_pd((__m256d)above) ^ ALL_FOUR;
}

/* Shuffle indices that take eight bytes as they stand or in reverse, and what moves either on by a window. */
#define IN_ORDER 0x0706050403020100ULL
#define SWAPPED 0x0001020304050607ULL
#define STEP 0x0101010101010101ULL

/* A shuffle index with its top bit set gives a zero byte, so `dropped` also masks a tail. */
AVX2 ALWAYS_INLINE Words forward_words(const uint8_t *at, uint64_t order, uint64_t dropped) {
    Words cut = {order, order + STEP, order + 2 * STEP, order + 3 * STEP};
    return (Words)_mm256_shuffle_epi8(load_twice(at), (__m256i)(cut | dropped));
}

AVX2 ALWAYS_INLINE Words reverse_words(const uint8_t *at, uint64_t order, uint64_t dropped) {
    Words cut = {order + 3 * STEP, order + 2 * STEP, order + STEP, order};
    return (Words)_mm256_shuffle_epi8(load_twice(at - 3), (__m256i)(cut | dropped));
}

/* All ones for each of four windows whose reverse complement sorts first. */
AVX2 ALWAYS_INLINE Words reverse_is_first(const uint8_t *forward, const uint8_t *reverse, uint32_t k) {
    Words chosen = {0}, tied = ~chosen;
    for (uint32_t at = 0; at < k; at += 8) {
        uint64_t dropped = __builtin_bswap64(~byte_mask(k - at));
        __m256i a = (__m256i)forward_words(forward + at, SWAPPED, dropped);
        __m256i b = (__m256i)reverse_words(reverse + at, SWAPPED, dropped);
        chosen |= tied & (Words)_mm256_cmpgt_epi64(a, b);
        tied &= (Words)_mm256_cmpeq_epi64(a, b);
        if (__builtin_expect(!_mm256_movemask_epi8((__m256i)tied), 1)) break;
    }
    return chosen;
}

AVX2 ALWAYS_INLINE Words key_words(const uint8_t *forward, const uint8_t *reverse, Words flip, uint32_t at,
                                   uint32_t k) {
    uint64_t dropped = ~byte_mask(k - at);
    /* Not a blend, which competes with the multiplications for a port. */
    return (forward_words(forward + at, IN_ORDER, dropped) & ~flip) |
           (reverse_words(reverse + at, IN_ORDER, dropped) & flip);
}

/* Each window's key word from byte `at` on, multiplied, rotated and multiplied again. Two vectors go
 * side by side, so that one's multiplication runs while the other's result is awaited. */
AVX2 ALWAYS_INLINE void scramble(Isa isa, const uint8_t *forward, const uint8_t *reverse, const Words *flip,
                                 size_t num_vectors, uint32_t at, uint32_t k, int is_second, Words *out) {
    for (size_t i = 0; i < num_vectors; i += 2) {
        Words a = key_words(forward + 4 * i, reverse - 4 * i, flip[i], at, k);
        Words b = key_words(forward + 4 * i + 4, reverse - 4 * i - 4, flip[i + 1], at, k);
        a = multiply(isa, a, is_second ? C2 : C1);
        b = multiply(isa, b, is_second ? C2 : C1);
        a = rotate_words(a, is_second ? 33 : 31);
        b = rotate_words(b, is_second ? 33 : 31);
        out[i] = multiply(isa, a, is_second ? C1 : C2);
        out[i + 1] = multiply(isa, b, is_second ? C1 : C2);
    }
}

/* Takes the key's bytes from `from` on, up to GROUP_BYTES, into the two halves of the state. After the
 * key's end, those are ready for their first multiplication. */
AVX2 ALWAYS_INLINE void absorb(Isa isa, const uint8_t *forward, const uint8_t *reverse, const Words *flip,
                               size_t num_vectors, uint32_t from, uint32_t k, uint32_t seed, Words *h1, Words *h2) {
    Words words[GROUP_BYTES / 8][STAGE_VECTORS];
    const uint32_t size = k - from < GROUP_BYTES ? k - from : GROUP_BYTES;
    const uint32_t tail = (size / 16) * 2; /* The first word after the whole rounds of 16 bytes. */
#pragma GCC unroll 8
    for (uint32_t j = 0; 8 * j < size; j++)
        scramble(isa, forward, reverse, flip, num_vectors, from + 8 * j, k, j % 2, words[j]);
    for (size_t i = 0; i < num_vectors; i++) {
        Words a = from ? h1[i] : (Words){0} + seed, b = from ? h2[i] : a;
#pragma GCC unroll 4
        for (uint32_t j = 0; j < tail; j += 2) {
            a = rotate_words(a ^ words[j][i], 27) + b;
            a += (a << 2) + ADDED_TO_H1; /* Five times `a`, without a multiplication. */
            b = rotate_words(b ^ words[j + 1][i], 31) + a;
            b += (b << 2) + ADDED_TO_H2;
        }
        if (size % 16 > 0) a ^= words[tail][i];
        if (size % 16 > 8) b ^= words[tail + 1][i];
        if (from + size == k) {
            a = (a ^ k) + (b ^ k);
            b = fold(a + (b ^ k));
            a = fold(a);
        }
        h1[i] = a;
        h2[i] = b;
    }
}

/* Finishes the hashes, which lack their last multiplication, and writes those that are kept. */
AVX2 ALWAYS_INLINE size_t keep_hashes(Isa isa, const Words *h1, const Words *h2, size_t num_windows, Sampling sampling,
                                      uint64_t *out) {
    size_t kept = 0;
    for (size_t i = 0; 4 * i < num_windows; i++) {
        if (is_sparse(sampling)) {
            Words estimates = multiply(isa, h1[i] + h2[i], MIX2);
            int may_be_kept = at_most(estimates + ESTIMATE_SLACK, sampling.max_hash + 2 * ESTIMATE_SLACK);
            if (__builtin_expect(!may_be_kept, 1)) continue;
        }
        Words hashes = (fold(multiply(isa, h1[i], MIX2)) + fold(multiply(isa, h2[i], MIX2))) & sampling.mask;
        int wanted = at_most(hashes, sampling.max_hash);
        if (wanted == ALL_FOUR && 4 * i + 4 <= num_windows) {
            store_vector(out + kept, (__m256i)hashes);
            kept += 4;
            continue;
        }
        for (size_t lane = 0; wanted && lane < 4; lane++) {
            out[kept] = hashes[lane];
            size_t is_wanted = (size_t)((wanted >> lane) & 1);
            kept += is_wanted & (4 * i + lane < num_windows); /* Added, to avoid a branch. */
        }
    }
    return kept;
}

AVX2 ALWAYS_INLINE size_t sample_stage(Isa isa, const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                                       uint32_t k, const Sampling *sampling, uint64_t *out) {
    Words flip[STAGE_VECTORS], h1[STAGE_VECTORS], h2[STAGE_VECTORS];
    const Words zero = {0};
    const size_t num_vectors = ((num_windows + 7) / 8) * 2; /* Even, because `scramble` takes two at a time. */
    /* With one strand nothing flips, and the other pointer only has to be readable. */
    const uint8_t *other = reverse ? reverse : forward + num_windows;
    for (size_t i = 0; i < num_vectors; i++)
        flip[i] = reverse ? reverse_is_first(forward + 4 * i, reverse - 4 * i, k) : zero;
    for (uint32_t from = 0; from < k; from += GROUP_BYTES)
        absorb(isa, forward, other, flip, num_vectors, from, k, sampling->seed, h1, h2);
    for (size_t i = 0; i < num_vectors; i++) {
        h1[i] = fold(multiply(isa, h1[i], MIX1));
        h2[i] = fold(multiply(isa, h2[i], MIX1));
    }
    return keep_hashes(isa, h1, h2, num_windows, *sampling, out);
}

AVX2 ALWAYS_INLINE size_t sample_stages(Isa isa, const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                                        uint32_t k, const Sampling *sampling, uint64_t *out) {
    size_t kept = 0;
    for (size_t i = 0; i < num_windows; i += STAGE_WINDOWS) {
        size_t count = num_windows - i < STAGE_WINDOWS ? num_windows - i : STAGE_WINDOWS;
        kept += sample_stage(isa, forward + i, reverse ? reverse - i : NULL, count, k, sampling, out + kept);
    }
    return kept;
}

AVX2 ALWAYS_INLINE size_t sample_any_k(Isa isa, const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                                       const Sampling *sampling, uint64_t *out) {
    switch (sampling->k) { /* The usual lengths get code with their masks and branches folded. */
    case 21: return sample_stages(isa, forward, reverse, num_windows, 21, sampling, out);
    case 31: return sample_stages(isa, forward, reverse, num_windows, 31, sampling, out);
    case 51: return sample_stages(isa, forward, reverse, num_windows, 51, sampling, out);
    case 63: return sample_stages(isa, forward, reverse, num_windows, 63, sampling, out);
    default: return sample_stages(isa, forward, reverse, num_windows, sampling->k, sampling, out);
    }
}

AVX2 size_t murmur64_avx2(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                          const Sampling *sampling, uint64_t *out) {
    return sample_any_k(WITH_AVX2, forward, reverse, num_windows, sampling, out);
}

AVX512 size_t murmur64_avx512(const uint8_t *forward, const uint8_t *reverse, size_t num_windows,
                              const Sampling *sampling, uint64_t *out) {
    return sample_any_k(WITH_AVX512, forward, reverse, num_windows, sampling, out);
}

#endif
