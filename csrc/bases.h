/* Arithmetic on packed bases, shared by the kernels and the Cython modules.
 *
 * A base takes two bits: A = 0, C = 1, G = 2, T = 3, so its complement is its bitwise negation.
 * Base i of a text sits in bits 2 * (i % 32) and up of word i / 32. A k-mer is laid out the same
 * way, with its first base lowest. */
#ifndef SSHASH_BASES_H
#define SSHASH_BASES_H

#include <stdint.h>
#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "sshash-py needs a little-endian machine"
#endif

#define ALWAYS_INLINE static inline __attribute__((always_inline))

__extension__ typedef unsigned __int128 uint128_t;

/* GCC takes a function that only prefetches for one without effect, and drops the calls to it. */
ALWAYS_INLINE void prefetch(const void *at) {
    __builtin_prefetch(at);
    __asm__ volatile("");
}

ALWAYS_INLINE uint64_t load_word(const void *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

/* The 64 bits from `bit` on. Always reads the word after the one that holds `bit`. */
ALWAYS_INLINE uint64_t load_bits(const uint64_t *words, uint64_t bit) {
    const uint64_t *at = words + bit / 64;
    /* The second word is shifted in two steps, because one shift by 64 would be undefined. */
    return (at[0] >> (bit % 64)) | ((at[1] << 1) << (63 - bit % 64));
}

/* The same at less cost, but only the lowest NARROW_BITS can be relied on. */
enum { NARROW_BITS = 57 };
ALWAYS_INLINE uint64_t load_narrow(const uint64_t *words, uint64_t bit) {
    return load_word((const uint8_t *)words + bit / 8) >> (bit % 8);
}

/* `width` is 0 to 63. */
ALWAYS_INLINE uint64_t low_bits(uint64_t word, unsigned width) {
    return word & (((uint64_t)1 << width) - 1);
}

/* The lowest bit of each byte. */
#define ONES 0x0101010101010101ULL

/* Byte i of the result counts the set bits in bytes 0 to i. */
ALWAYS_INLINE uint64_t running_counts(uint64_t word) {
    uint64_t per_two_bits = word - ((word >> 1) & 0x5555555555555555ULL);
    uint64_t per_four_bits = (per_two_bits & 0x3333333333333333ULL) + ((per_two_bits >> 2) & 0x3333333333333333ULL);
    uint64_t per_byte = (per_four_bits + (per_four_bits >> 4)) & 0x0f0f0f0f0f0f0f0fULL;
    return per_byte * ONES;
}

/* For code that cannot count on the CPU's own instruction. */
ALWAYS_INLINE unsigned count_ones(uint64_t word) { return (unsigned)(running_counts(word) >> 56); }

ALWAYS_INLINE uint64_t multiply_high(uint64_t a, uint64_t b) {
    return (uint64_t)(((uint128_t)a * b) >> 64);
}

/* Odd multipliers that carry a word's low bits into its high ones. GOLDEN is 2^64 over the golden ratio. */
#define GOLDEN 0x9e3779b97f4a7c15ULL
#define SCATTER 0xd6e8feb86659fd93ULL

/* The multipliers of MurmurHash3's finalizer. */
#define MIX1 0xff51afd7ed558ccdULL
#define MIX2 0xc4ceb9fe1a85ec53ULL

/* A bijection whose every output bit depends on every input bit: MurmurHash3's finalizer. */
ALWAYS_INLINE uint64_t mix(uint64_t word) {
    word = (word ^ (word >> 33)) * MIX1;
    word = (word ^ (word >> 33)) * MIX2;
    return word ^ (word >> 33);
}

/* Reverses the bytes, then the halves of each byte, then the two bases of each half. */
ALWAYS_INLINE uint64_t reverse_complement_word(uint64_t word) {
    word = __builtin_bswap64(~word);
    word = ((word >> 4) & 0x0f0f0f0f0f0f0f0fULL) | ((word & 0x0f0f0f0f0f0f0f0fULL) << 4);
    return ((word >> 2) & 0x3333333333333333ULL) | ((word & 0x3333333333333333ULL) << 2);
}

/* One type serves every k from 1 to 63. The helpers skip the upper word when k <= 32, through a
 * branch that never changes its way within a job. */
typedef uint128_t kmer_t;

ALWAYS_INLINE kmer_t join_words(uint64_t high, uint64_t low) { return ((kmer_t)high << 64) | low; }
ALWAYS_INLINE uint64_t high_word(kmer_t kmer) { return (uint64_t)(kmer >> 64); }
ALWAYS_INLINE kmer_t complement(kmer_t kmer, unsigned k) { return kmer ^ (((kmer_t)1 << (2 * k)) - 1); }

ALWAYS_INLINE kmer_t load_kmer(const uint64_t *words, uint64_t position, unsigned k) {
    uint64_t low = load_bits(words, 2 * position);
    if (k <= 32) return low & (UINT64_MAX >> (64 - 2 * k));
    uint64_t high = low_bits(load_bits(words + 1, 2 * position), 2 * k - 64);
    return join_words(high, low);
}

ALWAYS_INLINE kmer_t reverse_complement(kmer_t kmer, unsigned k) {
    uint64_t of_low = reverse_complement_word((uint64_t)kmer);
    if (k <= 32) return of_low >> (64 - 2 * k);
    uint64_t of_high = reverse_complement_word(high_word(kmer));
    return join_words(of_low, of_high) >> (128 - 2 * k);
}

ALWAYS_INLINE kmer_t canonical(kmer_t kmer, unsigned k) {
    kmer_t other = reverse_complement(kmer, k);
    if (k <= 32) return (uint64_t)other < (uint64_t)kmer ? (uint64_t)other : (uint64_t)kmer;
    return other < kmer ? other : kmer;
}

/* Free of collisions for k <= 32. */
ALWAYS_INLINE uint64_t hash_kmer(kmer_t kmer, unsigned k, uint64_t seed) {
    if (k <= 32) return mix((uint64_t)kmer ^ seed);
    return mix((uint64_t)kmer ^ mix(high_word(kmer) ^ seed));
}

#endif
