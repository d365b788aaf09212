/* The order of open-closed minimizers, as every kind of their kernels uses it. docs/formats.md defines it. */
#ifndef SSHASH_MINIMIZER_H
#define SSHASH_MINIMIZER_H

#include "twins.h"

/* An s-mer's weight is the sum of this table's entries for the first two bases of either strand. */
static const uint8_t PAIR_WEIGHTS[16] = {127, 149, 254, 240, 31, 72, 244, 179, 110, 198, 4, 151, 184, 3, 55, 194};

enum {
    MAX_REACH = 5,
    /* The four bits of two bases, which index PAIR_WEIGHTS. */
    PAIR_MASK = 15,
    /* An order is a class above the low bits of a sum of weights. Open m-mers take 0 to 127 and so come
     * first; closed ones take 128 to 191, and the others 192 to 255. */
    OPEN_SUM_MASK = 127,
    SUM_MASK = 63,
    CLOSED = 128,
    NEITHER = 192,
    /* A rank is an order in its high byte and a distance in its low byte. */
    DISTANCE_BITS = 8,
    DISTANCE_MASK = 255,
    /* Room for a tile's s-mers, and for what whole vectors overshoot. */
    TILE_ROOM = MINIMIZER_TILE + 256
};

/* An m-mer's order comes from its central s-mer and `reach` more on each side, the first at `start`.
 * An s-mer's last two bases lie `gap` after its first two. A single base has no pair, and no order:
 * its `pair_mask` is zero. A k-mer has `width` m-mers. */
typedef struct {
    uint32_t start, reach, gap, pair_mask, width;
} Shape;

ALWAYS_INLINE uint32_t lesser(uint32_t a, uint32_t b) { return a < b ? a : b; }

ALWAYS_INLINE Shape shape_of(const Scheme *scheme) {
    uint32_t m = scheme->m;
    uint32_t s = lesser(m, 4 + m % 2);
    uint32_t center = (m - s) / 2;
    uint32_t reach = lesser(center, MAX_REACH);
    return (Shape){.start = center - reach,
                   .reach = reach,
                   .gap = m > 1 ? s - 2 : 0,
                   .pair_mask = m > 1 ? PAIR_MASK : 0,
                   .width = scheme->k - m + 1};
}

/* A shape of the full reach, with two constants in it, from which the compiler unrolls that usual case. */
ALWAYS_INLINE Shape as_usual(Shape shape) {
    shape.reach = MAX_REACH;
    shape.pair_mask = PAIR_MASK;
    return shape;
}

/* Chooses between a window's leftmost and rightmost minimum, so that both strands choose the same m-mer. */
ALWAYS_INLINE uint32_t break_tie(const uint64_t *words, size_t window, uint32_t k, uint32_t leftmost,
                                 uint32_t rightmost) {
    if (__builtin_expect(leftmost == rightmost, 1)) return leftmost;
    kmer_t kmer = load_kmer(words, window, k);
    return canonical(kmer, k) == kmer ? leftmost : rightmost;
}

/* Completes a `Prepared` from a k-mer of one word and where its minimizer starts. */
ALWAYS_INLINE Prepared prepared(uint64_t kmer, uint32_t start, Scheme scheme) {
    const uint64_t mask = UINT64_MAX >> (64 - 2 * scheme.m);
    uint64_t opposite = reverse_complement_word(kmer) >> (64 - 2 * scheme.k);
    uint64_t forward = (kmer >> (2 * start)) & mask;
    uint64_t reverse = (opposite >> (2 * (scheme.k - scheme.m - start))) & mask;
    uint64_t hash = hash_kmer(forward < reverse ? forward : reverse, 32, scheme.seed);
    return (Prepared){kmer, opposite, forward, reverse, hash, start};
}

typedef void Pack(const uint8_t *, size_t, uint64_t *, uint32_t *);
typedef void MinimizersOfEach(const uint64_t *, size_t, size_t, const Scheme *, uint8_t *);

/* `prepare_kmer`, from the kernels for many. */
static inline int prepare_in_steps(Pack *pack, MinimizersOfEach *minimizers_of_each, const uint8_t *letters,
                                   const Scheme *scheme, Prepared *out) {
    uint64_t words[4] = {0};
    uint32_t invalid;
    uint8_t start;
    pack(letters, scheme->k, words, &invalid);
    minimizers_of_each(words, 0, 1, scheme, &start);
    *out = prepared(words[0], start, *scheme);
    return low_bits(invalid, scheme->k) == 0;
}

#endif
