/* Open-closed minimizers that both strands agree on, and the search for one in a word of text.
 * An order fits a byte, so a vector ranks 32 m-mers at once. */
#include "letters.h"
#include "minimizer.h"

static void order_mmers(const uint64_t *words, uint32_t count, Shape shape, uint8_t *orders) {
    uint8_t weights[TILE_ROOM], inner[TILE_ROOM];
    for (uint32_t i = 0; i < count + 2 * shape.reach; i++) {
        uint64_t bases = load_narrow(words, 2 * (shape.start + i));
        /* The other strand begins with the complements of the last two bases, in reverse. */
        uint64_t last = ~bases >> (2 * shape.gap);
        uint64_t opposite = ((last & 3) << 2) | ((last >> 2) & 3);
        weights[i] = PAIR_WEIGHTS[bases & shape.pair_mask] + PAIR_WEIGHTS[opposite & shape.pair_mask];
    }
    const uint8_t *middle = weights + shape.reach, *last = middle + shape.reach;
    memset(inner, 255, count);
    for (size_t j = 1; j < shape.reach; j++)
        for (size_t i = 0; i < count; i++) inner[i] = lesser(inner[i], lesser(weights[i + j], middle[i + j]));
    for (size_t i = 0; i < count; i++) {
        uint8_t ends = lesser(weights[i], last[i]);
        uint8_t sum = weights[i] + middle[i] + last[i];
        int open = middle[i] < lesser(inner[i], ends);
        int closed = ends < lesser(inner[i], middle[i]);
        orders[i] = open ? (sum & OPEN_SUM_MASK) : ((closed ? CLOSED : NEITHER) | (sum & SUM_MASK));
    }
}

/* A rank is an order above a distance from the window's left or right end, so the least rank of a
 * window names its leftmost or rightmost minimum. The span covered doubles in each pass. */
static void find_starts(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint8_t *starts) {
    uint8_t orders[TILE_ROOM];
    uint16_t left[TILE_ROOM], right[TILE_ROOM];
    const Shape shape = shape_of(scheme);
    uint32_t count = (uint32_t)num_windows + shape.width - 1;
    if (!count) return;
    order_mmers(words, count, shape, orders);
    for (size_t i = 0; i < count; i++) left[i] = right[i] = (uint16_t)(orders[i] << DISTANCE_BITS);
    for (uint32_t span = 1, step; span < shape.width; span += step) {
        step = lesser(span, shape.width - span);
        count -= step;
        for (size_t i = 0; i < count; i++) left[i] = lesser(left[i], (uint16_t)(left[i + step] + step));
        for (size_t i = 0; i < count; i++) right[i] = lesser((uint16_t)(right[i] + step), right[i + step]);
    }
    for (size_t i = 0; i < num_windows; i++) {
        uint32_t leftmost = left[i] & DISTANCE_MASK;
        uint32_t rightmost = shape.width - 1 - (right[i] & DISTANCE_MASK);
        starts[i] = break_tie(words, i, scheme->k, leftmost, rightmost);
    }
}

void minimizers_of_each_portable(const uint64_t *kmers, size_t stride, size_t count, const Scheme *scheme,
                                 uint8_t *starts) {
    for (size_t i = 0; i < count; i++) find_starts(kmers + i * stride, 1, scheme, starts + i);
}

void minimizers_portable(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint8_t *starts,
                         uint32_t *changes) {
    find_starts(words, num_windows, scheme, starts);
    memset(changes, 0, MINIMIZER_TILE / 8);
    for (size_t i = 0; i < num_windows; i++) {
        uint32_t has_changed = i == 0 || starts[i] + 1 != starts[i - 1];
        changes[i / 32] |= has_changed << (i % 32);
    }
}

uint64_t find_prefix_portable(const uint64_t *words, uint32_t forward, uint32_t reverse, uint32_t length) {
    uint64_t found = 0;
    for (uint32_t i = 0; i < 32; i++) {
        uint64_t here = low_bits(load_bits(words, 2 * i), 2 * length);
        uint64_t is_forward = here == forward, is_reverse = here == reverse;
        found |= (is_forward | (is_reverse << 32)) << i;
    }
    return found;
}

#ifdef HAVE_AVX2

typedef uint8_t Bytes __attribute__((vector_size(32)));
typedef uint16_t Ranks __attribute__((vector_size(32)));
typedef uint32_t Lanes __attribute__((vector_size(32)));

#define BYTE_NUMBERS \
    ((Bytes)(Lanes){0x03020100, 0x07060504, 0x0b0a0908, 0x0f0e0d0c, 0x13121110, 0x17161514, 0x1b1a1918, 0x1f1e1d1c})

AVX2 ALWAYS_INLINE Bytes load_bytes(const void *at) { return (Bytes)load_vector(at); }
AVX2 ALWAYS_INLINE Bytes least(Bytes a, Bytes b) { return (Bytes)_mm256_min_epu8((__m256i)a, (__m256i)b); }
AVX2 ALWAYS_INLINE uint32_t equal_bytes(Bytes a, Bytes b) { return (uint32_t)_mm256_movemask_epi8((__m256i)(a == b)); }

AVX2 ALWAYS_INLINE Bytes shuffle(Bytes table, Bytes indices) {
    return (Bytes)_mm256_shuffle_epi8((__m256i)table, (__m256i)indices);
}

/* Byte 4 * q + b of each half gets the pair of bases from `skipped + q + 4 * b` on. */
AVX2 ALWAYS_INLINE Bytes pairs_of(Bytes text, uint32_t skipped, uint8_t mask) {
    __m256i low = _mm256_srlv_epi64((__m256i)text, _mm256_setr_epi64x(0, 2, 0, 2) + 2 * (long long)skipped);
    return (Bytes)_mm256_shuffle_ps((__m256)low, (__m256)_mm256_srli_epi64(low, 4), 0x88) & mask;
}

/* The order of bytes that transposes each half of a vector, as four rows of four. */
#define TRANSPOSED \
    ((Bytes)(Lanes){0x0c080400, 0x0d090501, 0x0e0a0602, 0x0f0b0703, 0x0c080400, 0x0d090501, 0x0e0a0602, 0x0f0b0703})

/* The weights of s-mers, from the first and the last pair of bases of each. */
AVX2 ALWAYS_INLINE Bytes weigh_pairs(Bytes first_pairs, Bytes last_pairs) {
    const Bytes table = (Bytes)load_twice(PAIR_WEIGHTS);
    /* Transposing an index swaps its two bases, so this table weighs a pair's reverse complement. */
    const Bytes of_opposite = shuffle(table, ~TRANSPOSED & PAIR_MASK);
    return shuffle(table, first_pairs) + shuffle(of_opposite, last_pairs);
}

/* The weights of the 32 s-mers that start in the first of two words, which both halves of the vector hold. */
AVX2 ALWAYS_INLINE __m256i weigh_words(__m256i words, Shape shape) {
    const Lanes halves = {0x03020100, 0x07060504, 0x03020100, 0x07060504,
                          0x07060504, 0x0b0a0908, 0x07060504, 0x0b0a0908};
    Bytes text = shuffle((Bytes)words, (Bytes)halves);
    Bytes weights = weigh_pairs(pairs_of(text, 0, shape.pair_mask), pairs_of(text, shape.gap, shape.pair_mask));
    return (__m256i)shuffle(weights, TRANSPOSED);
}

AVX2 ALWAYS_INLINE __m256i weigh(const uint64_t *word, Shape shape) { return weigh_words(load_twice(word), shape); }

/* The orders of 32 m-mers, from the weights of their first, middle and last s-mers, and the least of the others. */
AVX2 ALWAYS_INLINE Bytes orders_of(Bytes first, Bytes middle, Bytes last, Bytes inner) {
    Bytes ends = least(first, last), sum = first + middle + last;
    Bytes not_open = (Bytes)(least(inner, ends) <= middle);
    Bytes not_closed = (Bytes)(least(inner, middle) <= ends);
    Bytes if_open = sum & OPEN_SUM_MASK;
    Bytes if_not_open = (sum & SUM_MASK) | CLOSED | (not_closed & (NEITHER - CLOSED));
    return (Bytes)_mm256_blendv_epi8((__m256i)if_open, (__m256i)if_not_open, (__m256i)not_open);
}

/* The same, given the weights at their first bases. Those a base further on lie `step` bytes later. */
AVX2 ALWAYS_INLINE Bytes orders_at(const uint8_t *weights, size_t step, Shape shape) {
    const uint8_t *at = weights + step * shape.start;
    const size_t reach = step * shape.reach;
    Bytes inner = ~(Bytes){0};
    for (uint32_t j = 1; j < shape.reach; j++)
        inner = least(inner, least(load_bytes(at + step * j), load_bytes(at + reach + step * j)));
    return orders_of(load_bytes(at), load_bytes(at + reach), load_bytes(at + 2 * reach), inner);
}

/* The least of 32 orders, in every byte. */
AVX2 ALWAYS_INLINE Bytes spread_least(Bytes orders) {
    __m128i half = _mm_min_epu8(_mm256_castsi256_si128((__m256i)orders), _mm256_extracti128_si256((__m256i)orders, 1));
    return (Bytes)_mm256_broadcastb_epi8(_mm_minpos_epu16(_mm_min_epu8(half, _mm_srli_epi16(half, 8))));
}

/* `is_long` tells that k is above 32, so that a second vector holds the `far` m-mers. */
AVX2 ALWAYS_INLINE void start_each(const uint64_t *kmers, size_t stride, size_t count, uint32_t k, Shape shape,
                                   int is_long, uint8_t *starts) {
    /* Unaligned loads stall right after the store, so a group is weighed before any of it is ordered. */
    enum { GROUP = 16 };
    _Alignas(32) uint8_t weights[GROUP + 1][64];
    const Bytes outside = (Bytes)(BYTE_NUMBERS >= (uint8_t)shape.width);
    const Bytes far_outside = (Bytes)(BYTE_NUMBERS + 32 >= (uint8_t)shape.width);
    for (size_t done = 0; done < count; done += GROUP, kmers += GROUP * stride) {
        size_t size = count - done < GROUP ? count - done : GROUP;
        for (size_t i = 0; i < size; i++) {
            store_vector(weights[i], weigh(kmers + i * stride, shape));
            if (is_long) store_vector(weights[i] + 32, weigh(kmers + i * stride + 1, shape));
        }
        for (size_t i = 0; i < size; i++) {
            Bytes near = orders_at(weights[i], 1, shape) | outside;
            Bytes far = is_long ? orders_at(weights[i] + 32, 1, shape) | far_outside : near;
            Bytes lowest = spread_least(least(near, far));
            uint64_t ties = equal_bytes(near, lowest) | (is_long ? (uint64_t)equal_bytes(far, lowest) << 32 : 0);
            ties = low_bits(ties, shape.width);
            if (ties & (ties - 1)) /* More than one m-mer has the lowest order. */
                starts[done + i] = break_tie(kmers + i * stride, 0, k, _tzcnt_u64(ties), 63 - __builtin_clzll(ties));
            else
                starts[done + i] = _tzcnt_u64(ties);
        }
    }
}

/* One k-mer cannot hide the stall of loading its weights back unaligned, so they are shifted in registers. */
AVX2 int prepare_kmer_avx2(const uint8_t *letters, const Scheme *scheme, Prepared *out) {
    const uint32_t k = scheme->k, s = 4 + scheme->m % 2;
    if (k < 16 || scheme->m < s + 2 * MAX_REACH)
        return prepare_in_steps(pack_avx2, minimizers_of_each_avx2, letters, scheme, out);
    const Shape shape = as_usual(shape_of(scheme));
    uint64_t kmer;
    uint32_t invalid;
    pack_part_of_word(letters, k, &kmer, &invalid);

    const uint64_t from_start = kmer >> (2 * shape.start);
    const __m256i weights = weigh_words(_mm256_broadcastsi128_si256(_mm_cvtsi64_si128((int64_t)from_start)), shape);
    const __m256i upper_half = _mm256_permute2x128_si256(weights, weights, 0x11);
#define AFTER(bases) ((Bytes)_mm256_alignr_epi8(upper_half, weights, bases))
    Bytes before_middle = least(least(AFTER(1), AFTER(2)), least(AFTER(3), AFTER(4)));
    Bytes after_middle = least(least(AFTER(6), AFTER(7)), least(AFTER(8), AFTER(9)));
    Bytes orders = orders_of((Bytes)weights, AFTER(MAX_REACH), AFTER(2 * MAX_REACH), least(before_middle, after_middle));
#undef AFTER
    orders |= (Bytes)_mm256_cmpgt_epi8((__m256i)BYTE_NUMBERS, _mm256_set1_epi8((char)(shape.width - 1)));
    const uint32_t ties = _bzhi_u32(equal_bytes(orders, spread_least(orders)), shape.width);
    const uint64_t opposite = reverse_complement_word(kmer) >> (64 - 2 * k);
    const uint32_t leftmost = _tzcnt_u32(ties), rightmost = 31 - (uint32_t)__builtin_clz(ties);
    *out = prepared(kmer, leftmost + (rightmost - leftmost) * (opposite < kmer), *scheme);
    return _bzhi_u32(invalid, k) == 0;
}

/* Many k-mers go through together, each in its own byte of every vector. */
enum { ABREAST = 32 };

/* Byte i of `columns[b]` becomes byte b of the word that lies `i * stride` words after `words`. */
AVX2 ALWAYS_INLINE void transpose_words(const uint64_t *words, size_t stride, Bytes columns[8]) {
    const Lanes alternate = {0x09010800, 0x0b030a02, 0x0d050c04, 0x0f070e06,
                             0x09010800, 0x0b030a02, 0x0d050c04, 0x0f070e06};
    __m256i rows[8], mixed[8];
    for (size_t i = 0; i < 8; i++) {
        const uint64_t *low = words + 2 * i * stride, *high = low + 16 * stride;
        __m256i four = _mm256_setr_epi64x((int64_t)low[0], (int64_t)low[stride], (int64_t)high[0], (int64_t)high[stride]);
        rows[i] = (__m256i)shuffle((Bytes)four, (Bytes)alternate);
    }
    /* Each half is now a row of eight byte pairs. Three perfect shuffles transpose eight such rows. */
    for (size_t round = 0; round < 3; round++) {
        for (size_t i = 0; i < 4; i++) {
            mixed[2 * i] = _mm256_unpacklo_epi16(rows[i], rows[i + 4]);
            mixed[2 * i + 1] = _mm256_unpackhi_epi16(rows[i], rows[i + 4]);
        }
        for (size_t i = 0; i < 8; i++) rows[i] = mixed[i];
    }
    for (size_t i = 0; i < 8; i++) columns[i] = (Bytes)rows[i];
}

/* Row i of `weights` gets the weight of each k-mer's s-mer that starts at base i. */
AVX2 ALWAYS_INLINE void weigh_abreast(const uint64_t *kmers, size_t stride, uint32_t k, Shape shape, Bytes *weights) {
    Bytes columns[17], pairs[64];
    const uint8_t mask = (uint8_t)shape.pair_mask;
    transpose_words(kmers, stride, columns);
    if (k > 32) transpose_words(kmers + 1, stride, columns + 8);
    columns[k > 32 ? 16 : 8] = (Bytes){0};
    for (size_t i = 0; 4 * i < k; i++) {
        Ranks here = (Ranks)columns[i], next = (Ranks)columns[i + 1];
        pairs[4 * i] = (Bytes)here & mask;
        pairs[4 * i + 1] = (Bytes)(here >> 2) & mask;
        pairs[4 * i + 2] = (Bytes)(here >> 4) & mask;
        pairs[4 * i + 3] = (((Bytes)(here >> 6) & 3) | ((Bytes)(next << 2) & 12)) & mask;
    }
    for (size_t i = 0; i + shape.gap < k; i++) weights[i] = weigh_pairs(pairs[i], pairs[i + shape.gap]);
}

AVX2 ALWAYS_INLINE Bytes most(Bytes a, Bytes b) { return (Bytes)_mm256_max_epu8((__m256i)a, (__m256i)b); }

AVX2 ALWAYS_INLINE void start_abreast(const uint64_t *kmers, size_t stride, uint32_t k, Shape shape, uint8_t *starts) {
    Bytes weights[64];
    Bytes lowest = ~(Bytes){0}, leftmost = {0}, rightmost = {0}, place = {0};
    weigh_abreast(kmers, stride, k, shape, weights);
    for (size_t i = 0; i < shape.width; i++, place += 1) {
        Bytes orders = orders_at((const uint8_t *)(weights + i), ABREAST, shape);
        Bytes before = lowest;
        lowest = least(lowest, orders);
        /* Places only grow, so the greater one is the later. */
        leftmost = most(leftmost, place & ~(Bytes)(lowest == before));
        rightmost = most(rightmost, place & (Bytes)(lowest == orders));
    }
    store_vector(starts, (__m256i)leftmost);
    for (uint32_t ties = ~equal_bytes(leftmost, rightmost); ties; ties &= ties - 1) {
        uint32_t lane = _tzcnt_u32(ties);
        starts[lane] = break_tie(kmers + lane * stride, 0, k, starts[lane], rightmost[lane]);
    }
}

AVX2 void minimizers_of_each_avx2(const uint64_t *kmers, size_t stride, size_t count, const Scheme *scheme,
                                  uint8_t *starts) {
    const Shape shape = shape_of(scheme);
    for (; count >= ABREAST; count -= ABREAST, kmers += ABREAST * stride, starts += ABREAST) {
        if (shape.reach == MAX_REACH) start_abreast(kmers, stride, scheme->k, as_usual(shape), starts);
        else start_abreast(kmers, stride, scheme->k, shape, starts);
    }
    if (scheme->k > 32) start_each(kmers, stride, count, scheme->k, shape, 1, starts);
    else if (shape.reach == MAX_REACH) start_each(kmers, stride, count, scheme->k, as_usual(shape), 0, starts);
    else start_each(kmers, stride, count, scheme->k, shape, 0, starts);
}

AVX2 ALWAYS_INLINE Ranks rank_at(const uint16_t *ranks, uint32_t offset, uint32_t reach, int from_right) {
    return (Ranks)load_vector(ranks + offset) + (uint16_t)(from_right ? reach - offset : offset);
}

/* The least of four spans, `step` apart at most, that together reach `reach` further than one. */
AVX2 ALWAYS_INLINE __m256i least_of_four(const uint16_t *ranks, uint32_t step, uint32_t reach, int from_right) {
    __m256i a = (__m256i)rank_at(ranks, 0, reach, from_right), d = (__m256i)rank_at(ranks, reach, reach, from_right);
    __m256i b = (__m256i)rank_at(ranks, lesser(step, reach), reach, from_right);
    __m256i c = (__m256i)rank_at(ranks, lesser(2 * step, reach), reach, from_right);
    return _mm256_min_epu16(_mm256_min_epu16(a, b), _mm256_min_epu16(c, d));
}

/* The distances in the least ranks of 32 windows. */
AVX2 ALWAYS_INLINE Bytes distances(const uint16_t *ranks, uint32_t step, uint32_t reach, int from_right) {
    const __m256i low_byte = _mm256_set1_epi16(DISTANCE_MASK);
    __m256i both = _mm256_packus_epi16(least_of_four(ranks, step, reach, from_right) & low_byte,
                                       least_of_four(ranks + 16, step, reach, from_right) & low_byte);
    return (Bytes)_mm256_permute4x64_epi64(both, SWAP_MIDDLE_WORDS);
}

AVX2 void minimizers_avx2(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint8_t *starts,
                          uint32_t *changes) {
    _Alignas(32) uint8_t weights[TILE_ROOM];
    _Alignas(32) uint16_t left[TILE_ROOM], right[TILE_ROOM];
    const Shape shape = shape_of(scheme);
    const __m256i zero = _mm256_setzero_si256();
    /* Lanes past `count` hold leftovers, which reach only the windows past `num_windows`. */
    uint32_t count = (uint32_t)num_windows + shape.width - 1, span = 1;
    for (uint32_t i = 0; i < num_windows + scheme->k - 1; i += 32)
        store_vector(weights + i, weigh(words + i / 32, shape));
    for (uint32_t i = 0; i < count; i += 32) {
        __m256i orders = _mm256_permute4x64_epi64((__m256i)orders_at(weights + i, 1, shape), SWAP_MIDDLE_WORDS);
        store_vector(left + i, _mm256_unpacklo_epi8(zero, orders));
        store_vector(left + i + 16, _mm256_unpackhi_epi8(zero, orders));
    }
    /* The span that a rank covers grows fourfold in each pass. Before the first, both ends have the same ranks. */
    const uint16_t *for_right = left;
    for (; 4 * span < shape.width; span *= 4, for_right = right) {
        count -= 3 * span;
        for (uint32_t i = 0; i < count; i += 16) {
            store_vector(right + i, least_of_four(for_right + i, span, 3 * span, 1));
            store_vector(left + i, least_of_four(left + i, span, 3 * span, 0));
        }
    }
    for (uint32_t i = 0; i < num_windows; i += 32) {
        Bytes leftmost = distances(left + i, span, shape.width - span, 0);
        Bytes rightmost = (uint8_t)(shape.width - 1) - distances(for_right + i, span, shape.width - span, 1);
        store_vector(starts + i, (__m256i)leftmost);
        uint32_t ties = (uint32_t)low_bits(~equal_bytes(leftmost, rightmost), lesser(32, (uint32_t)num_windows - i));
        for (; ties; ties &= ties - 1) {
            uint32_t lane = _tzcnt_u32(ties);
            starts[i + lane] = break_tie(words, i + lane, scheme->k, starts[i + lane], rightmost[lane]);
        }
    }
    /* A minimizer has stayed in its place if it starts one base earlier than in the window before. */
    __m256i before = zero;
    for (uint32_t i = 0; i < num_windows; i += 32) {
        __m256i here = load_vector(starts + i);
        __m256i one_back = _mm256_alignr_epi8(here, _mm256_permute2x128_si256(before, here, 0x21), 15);
        changes[i / 32] = ~equal_bytes((Bytes)here + 1, (Bytes)one_back);
        before = here;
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
    const Lanes shifts = {0, 2, 4, 6, 0, 2, 4, 6};
    const Bytes text = (Bytes)load_twice(words);
    Lanes texts[4];
    const uint32_t prefix_mask = (1u << (2 * length)) - 1;
    for (uint32_t i = 0; i < 4; i++) {
        Lanes from_byte_i = (Lanes)shuffle(text, (Bytes)(bytes + i * 0x01010101));
        texts[i] = (from_byte_i >> shifts) & prefix_mask;
    }
    return equal_bits(texts, forward) | (equal_bits(texts, reverse) << 32);
}

#endif
