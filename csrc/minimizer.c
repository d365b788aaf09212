/* Minimizers that both strands agree on (see Scheme), and the search for one in a word of text. */
#include "twins.h"

/* A rank is an m-mer's order in the high bits and its position in the low ones, so the least rank
 * of a window names the leftmost minimum. With the low bits negated it names the rightmost. */
#define POSITION_MASK 0x7ffu
#define ORDER_FACTOR 0x9e3779b1u

/* Room for the ranks of a tile's m-mers, and for what whole vectors overshoot. */
enum { TILE_RANKS = MINIMIZER_TILE + 192 };

/* The core has m's parity, so that it is the same stretch seen from either strand. */
ALWAYS_INLINE uint32_t core_length(uint32_t m) { return m <= PREFIX_BASES ? m : PREFIX_BASES - 1 + m % 2; }
ALWAYS_INLINE uint32_t core_start(uint32_t m) { return (m - core_length(m)) / 2; }
ALWAYS_INLINE uint32_t lesser(uint32_t a, uint32_t b) { return a < b ? a : b; }

ALWAYS_INLINE uint32_t break_tie(const uint64_t *words, size_t window, uint32_t k, uint32_t leftmost,
                                 uint32_t rightmost) {
    if (__builtin_expect(leftmost == rightmost, 1)) return leftmost;
    kmer_t kmer = load_kmer(words, window, k);
    return canonical(kmer, k) == kmer ? leftmost : rightmost;
}

static void rank_mmers(const uint64_t *words, uint32_t count, const Scheme *scheme, uint32_t *ranks) {
    uint32_t length = core_length(scheme->m), start = core_start(scheme->m);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t core = (uint32_t)canonical(load_kmer(words, start + i, length), length);
        ranks[i] = ((core ^ scheme->seed) * ORDER_FACTOR & ~POSITION_MASK) | i;
    }
}

uint32_t minimizer_portable(const uint64_t *kmer, const Scheme *scheme) {
    uint32_t ranks[64], width = scheme->k - scheme->m + 1, left = UINT32_MAX, right = UINT32_MAX;
    rank_mmers(kmer, width, scheme, ranks);
    for (uint32_t i = 0; i < width; i++) {
        left = lesser(left, ranks[i]);
        right = lesser(right, ranks[i] ^ POSITION_MASK);
    }
    return break_tie(kmer, 0, scheme->k, left & POSITION_MASK, ~right & POSITION_MASK);
}

void minimizers_of_eight_portable(const uint64_t *forward, const uint64_t *reverse, const Scheme *scheme,
                                  uint32_t *starts) {
    (void)reverse;
    for (int i = 0; i < 8; i++) starts[i] = minimizer_portable((const uint64_t[3]){forward[i]}, scheme);
}

/* Turns each rank into the least of the `width` from it on, by doubling the span covered. */
static void slide_minimum(uint32_t *ranks, uint32_t count, uint32_t width) {
    for (uint32_t span = 1; span < width;) {
        uint32_t step = lesser(span, width - span);
        count -= step;
        for (size_t i = 0; i < count; i++) ranks[i] = lesser(ranks[i], ranks[i + step]);
        span += step;
    }
}

void minimizers_portable(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint32_t *picks,
                         uint8_t *changes) {
    uint32_t left[TILE_RANKS], right[TILE_RANKS];
    uint32_t width = scheme->k - scheme->m + 1, count = (uint32_t)num_windows + width - 1;
    rank_mmers(words, count, scheme, left);
    for (uint32_t i = 0; i < count; i++) right[i] = left[i] ^ POSITION_MASK;
    slide_minimum(left, count, width);
    slide_minimum(right, count, width);
    memset(changes, 0, MINIMIZER_TILE / 8);
    for (size_t i = 0; i < num_windows; i++) {
        picks[i] = break_tie(words, i, scheme->k, left[i] & POSITION_MASK, ~right[i] & POSITION_MASK);
        changes[i / 8] |= (uint8_t)((i == 0 || picks[i] != picks[i - 1]) << i % 8);
    }
}

uint64_t find_prefix_portable(const uint64_t *words, uint32_t forward, uint32_t reverse, uint32_t length) {
    uint64_t found = 0;
    for (uint32_t i = 0; i < 32; i++) {
        uint64_t here = low_bits(load_bits(words, 2 * i), 2 * length);
        found |= ((uint64_t)(here == forward) | (uint64_t)(here == reverse) << 32) << i;
    }
    return found;
}

#ifdef HAVE_AVX2

typedef uint32_t Lanes __attribute__((vector_size(32)));

AVX2 ALWAYS_INLINE Lanes least(Lanes a, Lanes b) { return (Lanes)_mm256_min_epu32((__m256i)a, (__m256i)b); }
AVX2 ALWAYS_INLINE Lanes load_lanes(const uint32_t *at) { return (Lanes)load_vector(at); }
AVX2 ALWAYS_INLINE uint32_t lane_bits(Lanes flags) { return (uint32_t)_mm256_movemask_ps((__m256)flags); }

AVX2 ALWAYS_INLINE Lanes shuffle_bytes(Lanes table, Lanes indices) {
    return (Lanes)_mm256_shuffle_epi8((__m256i)table, (__m256i)indices);
}

/* What stays the same while eight m-mers at a time are ranked. */
typedef struct {
    Lanes bytes, shifts, mask, seed, unused_bits;
} Ranker;

#define LANE_NUMBERS ((Lanes){0, 1, 2, 3, 4, 5, 6, 7})

AVX2 ALWAYS_INLINE Ranker make_ranker(const Scheme *scheme) {
    const Lanes zero = {0}, first = LANE_NUMBERS + core_start(scheme->m);
    uint32_t bits = 2 * core_length(scheme->m);
    Lanes byte = first >> 2, pair = byte | byte << 8;
    return (Ranker){(pair | pair << 16) + 0x03020100, (first & 3) << 1, zero + ((1u << bits) - 1),
                    zero + scheme->seed, zero + (32 - bits)};
}

/* The orders of the eight m-mers whose first starts at byte `at`. */
AVX2 ALWAYS_INLINE Lanes order_mmers(const Ranker *ranker, const uint8_t *at) {
    /* The reverse complements of the sixteen pairs of bases. */
    const Lanes pairs = {0x03070b0f, 0x02060a0e, 0x0105090d, 0x0004080c,
                         0x03070b0f, 0x02060a0e, 0x0105090d, 0x0004080c};
    const Lanes backwards = {0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f,
                             0x00010203, 0x04050607, 0x08090a0b, 0x0c0d0e0f};
    Lanes core = shuffle_bytes((Lanes)load_twice(at), ranker->bytes) >> ranker->shifts & ranker->mask;
    Lanes other = shuffle_bytes(pairs << 4, core & 0x0f0f0f0f) | shuffle_bytes(pairs, core >> 4 & 0x0f0f0f0f);
    other = shuffle_bytes(other, backwards) >> ranker->unused_bits;
    return (least(core, other) ^ ranker->seed) * ORDER_FACTOR & ~POSITION_MASK;
}

AVX2 uint32_t minimizer_avx2(const uint64_t *kmer, const Scheme *scheme) {
    Ranker ranker = make_ranker(scheme);
    const Lanes zero = {0};
    const uint32_t width = scheme->k - scheme->m + 1;
    Lanes left = ~zero, right = ~zero;
    for (uint32_t i = 0; i < width; i += 8) {
        Lanes positions = LANE_NUMBERS + i, ranks = order_mmers(&ranker, (const uint8_t *)kmer) | positions;
        Lanes outside = (Lanes)_mm256_cmpgt_epi32((__m256i)positions, (__m256i)(zero + (width - 1)));
        left = least(left, ranks | outside);
        right = least(right, (ranks ^ POSITION_MASK) | outside);
        ranker.bytes += 0x02020202;
    }
    /* One reduction for both: the low half finishes `left` and the high half `right`. */
    Lanes both = least((Lanes)_mm256_permute2x128_si256((__m256i)left, (__m256i)right, 0x20),
                       (Lanes)_mm256_permute2x128_si256((__m256i)left, (__m256i)right, 0x31));
    both = least(both, (Lanes)_mm256_shuffle_epi32((__m256i)both, 0x4e));
    both = least(both, (Lanes)_mm256_shuffle_epi32((__m256i)both, 0xb1));
    return break_tie(kmer, 0, scheme->k, both[0] & POSITION_MASK, ~both[4] & POSITION_MASK);
}

/* The low halves of eight words after a shift, in the order 0 1 4 5 2 3 6 7. */
AVX2 ALWAYS_INLINE Lanes low_halves(const uint64_t *words, uint32_t shift) {
    __m256i by = _mm256_set1_epi64x(shift);
    return (Lanes)_mm256_shuffle_ps((__m256)_mm256_srlv_epi64(load_vector(words), by),
                                    (__m256)_mm256_srlv_epi64(load_vector(words + 4), by), 0x88);
}

AVX2 void minimizers_of_eight_avx2(const uint64_t *forward, const uint64_t *reverse, const Scheme *scheme,
                                   uint32_t *starts) {
    const Lanes zero = {0};
    const uint32_t last = scheme->k - scheme->m, start = core_start(scheme->m);
    const Lanes mask = zero + ((1u << 2 * core_length(scheme->m)) - 1), seed = zero + scheme->seed;
    Lanes left = ~zero, right = ~zero, position = zero;
    for (uint32_t i = 0; i <= last; i++, position += 1) {
        Lanes core = least(low_halves(forward, 2 * (start + i)) & mask,
                           low_halves(reverse, 2 * (start + last - i)) & mask);
        Lanes ranks = ((core ^ seed) * ORDER_FACTOR & ~POSITION_MASK) | position;
        left = least(left, ranks);
        right = least(right, ranks ^ POSITION_MASK);
    }
    left = (Lanes)_mm256_permute4x64_epi64((__m256i)(left & POSITION_MASK), 0xd8);
    right = (Lanes)_mm256_permute4x64_epi64((__m256i)(~right & POSITION_MASK), 0xd8);
    store_vector(starts, (__m256i)left);
    for (uint32_t ties = lane_bits((Lanes)(left != right)); ties; ties &= ties - 1) {
        uint32_t lane = _tzcnt_u32(ties);
        if (reverse[lane] < forward[lane]) starts[lane] = right[lane];
    }
}

/* The least of four spans, `step` apart at most, that together reach `reach` further than one. */
AVX2 ALWAYS_INLINE Lanes least_of_four(const uint32_t *at, uint32_t step, uint32_t reach) {
    return least(least(load_lanes(at), load_lanes(at + lesser(step, reach))),
                 least(load_lanes(at + lesser(2 * step, reach)), load_lanes(at + reach)));
}

AVX2 void minimizers_avx2(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint32_t *picks,
                          uint8_t *changes) {
    _Alignas(32) uint32_t left[TILE_RANKS], right[TILE_RANKS];
    const Ranker ranker = make_ranker(scheme);
    const uint32_t width = scheme->k - scheme->m + 1;
    /* Each pass reads up to seven ranks more than it needs. */
    uint32_t count = (uint32_t)num_windows + width - 1 + 24, span = 1;
    for (uint32_t i = 0; i < count; i += 8) {
        Lanes ranks = order_mmers(&ranker, (const uint8_t *)words + i / 4) | (LANE_NUMBERS + i);
        store_vector(left + i, (__m256i)ranks);
        store_vector(right + i, (__m256i)(ranks ^ POSITION_MASK));
    }
    for (; 4 * span < width; span *= 4) {
        count -= 3 * span + 8;
        for (uint32_t i = 0; i < count; i += 8) {
            store_vector(left + i, (__m256i)least_of_four(left + i, span, 3 * span));
            store_vector(right + i, (__m256i)least_of_four(right + i, span, 3 * span));
        }
    }
    const __m256i one_back = _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6);
    __m256i before = _mm256_set1_epi32(-1);
    for (uint32_t i = 0; i < num_windows; i += 8) {
        Lanes leftmost = least_of_four(left + i, span, width - span) & POSITION_MASK;
        Lanes rightmost = ~least_of_four(right + i, span, width - span) & POSITION_MASK;
        store_vector(picks + i, (__m256i)leftmost);
        for (uint32_t ties = lane_bits((Lanes)(leftmost != rightmost)); ties; ties &= ties - 1) {
            uint32_t lane = _tzcnt_u32(ties);
            picks[i + lane] = break_tie(words, i + lane, scheme->k, picks[i + lane], rightmost[lane]);
        }
        __m256i chosen = load_vector(picks + i), shifted = _mm256_permutevar8x32_epi32(chosen, one_back);
        changes[i / 8] = (uint8_t)~lane_bits((Lanes)_mm256_cmpeq_epi32(chosen, _mm256_blend_epi32(shifted, before, 1)));
        before = shifted;
    }
}

AVX2 ALWAYS_INLINE uint64_t equal_bits(const Lanes *texts, uint32_t pattern) {
    __m256i low = _mm256_packs_epi32((__m256i)(texts[0] == pattern), (__m256i)(texts[1] == pattern));
    __m256i high = _mm256_packs_epi32((__m256i)(texts[2] == pattern), (__m256i)(texts[3] == pattern));
    return (uint32_t)_mm256_movemask_epi8(_mm256_packs_epi16(low, high));
}

AVX2 uint64_t find_prefix_avx2(const uint64_t *words, uint32_t forward, uint32_t reverse, uint32_t length) {
    /* Vector i holds the bases from 4i..4i+3 and 16+4i..16+4i+3 on: the order that packing undoes. */
    const Lanes bytes = {0x03020100, 0x03020100, 0x03020100, 0x03020100,
                         0x07060504, 0x07060504, 0x07060504, 0x07060504};
    const Lanes shifts = {0, 2, 4, 6, 0, 2, 4, 6}, text = (Lanes)load_twice(words);
    Lanes texts[4];
    for (uint32_t i = 0; i < 4; i++)
        texts[i] = shuffle_bytes(text, bytes + i * 0x01010101) >> shifts & ((1u << 2 * length) - 1);
    return equal_bits(texts, forward) | equal_bits(texts, reverse) << 32;
}

#endif
