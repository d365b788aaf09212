/* The kernels of minimizer.c on 128-bit vectors. */
#include "minimizer.h"
#include "vector128.h"

#ifdef HAVE_V128

/* Byte 4 * q + b gets the pair of bases from `skipped + q + 4 * b` on. `text` has the bases from 0 and from 1 on. */
V128 ALWAYS_INLINE Bytes pairs_of(Words text, uint32_t skipped, uint8_t mask) {
    Words shifted = text >> (2 * skipped);
    return (Bytes)low_lanes(shifted, shifted >> 4) & mask;
}

/* The weights of the sixteen s-mers from base `16 * number` on. */
V128 ALWAYS_INLINE Bytes weigh(const uint64_t *words, uint32_t number, Shape shape) {
    const Bytes transposed = {0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15};
    const Bytes table = load(PAIR_WEIGHTS);
    /* Transposing an index swaps its two bases, so this table weighs a pair's reverse complement. */
    const Bytes of_opposite = shuffle(table, ~transposed & PAIR_MASK);
    uint64_t bases = load_word((const uint8_t *)words + 4 * number);
    Words text = {bases, bases >> 2};
    Bytes of_first_pairs = shuffle(table, pairs_of(text, 0, shape.pair_mask));
    Bytes of_last_pairs = shuffle(of_opposite, pairs_of(text, shape.gap, shape.pair_mask));
    return shuffle(of_first_pairs + of_last_pairs, transposed);
}

/* The orders of sixteen consecutive m-mers, given the weights from the first one's first base on. */
V128 ALWAYS_INLINE Bytes orders_at(const uint8_t *weights, Shape shape) {
    const uint8_t *at = weights + shape.start;
    Bytes first = load(at), middle = load(at + shape.reach), last = load(at + 2 * shape.reach);
    Bytes inner = ~(Bytes){0};
    for (uint32_t j = 1; j < shape.reach; j++) inner = least(inner, least(load(at + j), load(at + shape.reach + j)));
    Bytes ends = least(first, last), sum = first + middle + last;
    Bytes not_open = (Bytes)(least(inner, ends) <= middle);
    Bytes not_closed = (Bytes)(least(inner, middle) <= ends);
    return choose(not_open, (sum & SUM_MASK) | CLOSED | (not_closed & (NEITHER - CLOSED)), sum & OPEN_SUM_MASK);
}

/* Where the minimizer starts in a k-mer whose m-mers fill `num_orders` vectors, from the weights of its s-mers. */
V128 ALWAYS_INLINE uint32_t start_of(const uint64_t *kmer, const uint8_t *weights, uint32_t k, Shape shape,
                                     uint32_t num_orders) {
    Bytes orders[4], lowest = ~(Bytes){0};
    for (uint32_t j = 0; j < num_orders; j++) {
        Bytes outside = (Bytes)(BYTE_NUMBERS + (uint8_t)(16 * j) >= (uint8_t)shape.width);
        orders[j] = orders_at(weights + 16 * j, shape) | outside;
        lowest = least(lowest, orders[j]);
    }
    lowest = spread_least(lowest);
    uint64_t ties = 0;
    for (uint32_t j = 0; j < num_orders; j++) ties |= (uint64_t)bits_of((Bytes)(orders[j] == lowest)) << (16 * j);
    ties = low_bits(ties, shape.width);
    return break_tie(kmer, 0, k, (uint32_t)__builtin_ctzll(ties), 63 - (uint32_t)__builtin_clzll(ties));
}

/* A k-mer's s-mers fill `num_weights` vectors, and its m-mers `num_orders`. */
V128 ALWAYS_INLINE void start_each(const uint64_t *kmers, size_t stride, size_t count, uint32_t k, Shape shape,
                                   uint32_t num_weights, uint32_t num_orders, uint8_t *starts) {
    /* Unaligned loads stall right after the store, so a group is weighed before any of it is ordered. */
    enum { GROUP = 16 };
    _Alignas(64) uint8_t weights[GROUP + 1][64];
    for (size_t done = 0; done < count; done += GROUP) {
        const uint64_t *group = kmers + done * stride;
        size_t size = count - done < GROUP ? count - done : GROUP;
        for (size_t i = 0; i < size; i++)
            for (uint32_t j = 0; j < num_weights; j++) store(weights[i] + 16 * j, weigh(group + i * stride, j, shape));
        for (size_t i = 0; i < size; i++)
            starts[done + i] = (uint8_t)start_of(group + i * stride, weights[i], k, shape, num_orders);
    }
}

V128 void minimizers_of_each_v128(const uint64_t *kmers, size_t stride, size_t count, const Scheme *scheme,
                                  uint8_t *starts) {
    const Shape shape = shape_of(scheme);
    const uint32_t k = scheme->k;
    if (k > 32) start_each(kmers, stride, count, k, shape, 4, 4, starts);
    else if (shape.reach < MAX_REACH) start_each(kmers, stride, count, k, shape, 2, 2, starts);
    else if (shape.width > 16) start_each(kmers, stride, count, k, as_usual(shape), 2, 2, starts);
    else start_each(kmers, stride, count, k, as_usual(shape), 2, 1, starts);
}

V128 ALWAYS_INLINE Shorts rank_at(const uint16_t *ranks, uint32_t offset, uint32_t reach, int from_right) {
    return (Shorts)load(ranks + offset) + (uint16_t)(from_right ? reach - offset : offset);
}

/* The least of four spans, `step` apart at most, that together reach `reach` further than one. */
V128 ALWAYS_INLINE Shorts least_of_four(const uint16_t *ranks, uint32_t step, uint32_t reach, int from_right) {
    Shorts outer = least_shorts(rank_at(ranks, 0, reach, from_right), rank_at(ranks, reach, reach, from_right));
    Shorts inner = least_shorts(rank_at(ranks, lesser(step, reach), reach, from_right),
                                rank_at(ranks, lesser(2 * step, reach), reach, from_right));
    return least_shorts(outer, inner);
}

/* The distances in the least ranks of sixteen windows. */
V128 ALWAYS_INLINE Bytes distances(const uint16_t *ranks, uint32_t step, uint32_t reach, int from_right) {
    return low_bytes(least_of_four(ranks, step, reach, from_right), least_of_four(ranks + 8, step, reach, from_right));
}

/* The rank of each of `count` m-mers, at a distance of zero. */
V128 ALWAYS_INLINE void rank_mmers(const uint8_t *weights, uint32_t count, Shape shape, uint16_t *ranks) {
    for (uint32_t i = 0; i < count; i += 16) {
        Bytes orders = orders_at(weights + i, shape);
        store(ranks + i, (Bytes)raise_first(orders));
        store(ranks + i + 8, (Bytes)raise_last(orders));
    }
}

/* A minimizer has stayed in its place if it starts one base earlier than in the window before. */
V128 ALWAYS_INLINE void find_changes(const uint8_t *starts, size_t num_windows, uint32_t *changes) {
    for (size_t i = 0; i < num_windows; i += 32) {
        /* The first window has none before it. It is set against itself, and so counts as a change. */
        Bytes before = i ? load(starts + i - 1) : shuffle(load(starts), BYTE_NUMBERS + (Bytes)(BYTE_NUMBERS > 0));
        Bytes first_stay = (Bytes)(load(starts + i) + 1 == before);
        Bytes second_stay = (Bytes)(load(starts + i + 16) + 1 == load(starts + i + 15));
        changes[i / 32] = ~bits_of_two(first_stay, second_stay);
    }
}

V128 void minimizers_v128(const uint64_t *words, size_t num_windows, const Scheme *scheme, uint8_t *starts,
                          uint32_t *changes) {
    _Alignas(16) uint8_t weights[TILE_ROOM];
    _Alignas(16) uint16_t left[TILE_ROOM], right[TILE_ROOM];
    const Shape shape = shape_of(scheme);
    /* Lanes past `count` hold leftovers, which reach only the windows past `num_windows`. */
    uint32_t count = (uint32_t)num_windows + shape.width - 1, span = 1;
    for (uint32_t i = 0; i < num_windows + scheme->k - 1; i += 16) store(weights + i, weigh(words, i / 16, shape));
    if (shape.reach == MAX_REACH) rank_mmers(weights, count, as_usual(shape), left);
    else rank_mmers(weights, count, shape, left);
    /* The span that a rank covers grows fourfold in each pass. Before the first, both ends have the same ranks. */
    const uint16_t *for_right = left;
    for (; 4 * span < shape.width; span *= 4, for_right = right) {
        count -= 3 * span;
        for (uint32_t i = 0; i < count; i += 8) {
            store(right + i, (Bytes)least_of_four(for_right + i, span, 3 * span, 1));
            store(left + i, (Bytes)least_of_four(left + i, span, 3 * span, 0));
        }
    }
    for (uint32_t i = 0; i < num_windows; i += 16) {
        Bytes leftmost = distances(left + i, span, shape.width - span, 0);
        Bytes rightmost = (uint8_t)(shape.width - 1) - distances(for_right + i, span, shape.width - span, 1);
        store(starts + i, leftmost);
        uint32_t agreeing = bits_of((Bytes)(leftmost == rightmost));
        uint32_t ties = (uint32_t)low_bits(~agreeing, lesser(16, (uint32_t)num_windows - i));
        for (; ties; ties &= ties - 1) {
            uint32_t lane = (uint32_t)__builtin_ctz(ties);
            starts[i + lane] = (uint8_t)break_tie(words, i + lane, scheme->k, starts[i + lane], rightmost[lane]);
        }
    }
    find_changes(starts, num_windows, changes);
}

V128 ALWAYS_INLINE uint64_t equal_bits(const Lanes *texts, Lanes pattern) {
    Bytes halves[2];
    for (int half = 0; half < 2; half++, texts += 4)
        halves[half] = narrow_masks((Lanes)(texts[0] == pattern), (Lanes)(texts[1] == pattern),
                                    (Lanes)(texts[2] == pattern), (Lanes)(texts[3] == pattern));
    return bits_of_two(halves[0], halves[1]);
}

V128 uint64_t find_prefix_v128(const uint64_t *words, uint32_t forward, uint32_t reverse, uint32_t length) {
    /* Vector i has the four bytes from byte i on in every lane. SSE cannot shift each lane by a count of its
     * own, so the patterns are moved up instead, by one base more in each lane. */
    const Lanes moved_up = {1, 4, 16, 64};
    const Lanes prefix_masks = ((1u << (2 * length)) - 1) * moved_up;
    const Bytes text = load(words);
    Lanes texts[8];
    for (uint8_t i = 0; i < 8; i++) texts[i] = (Lanes)shuffle(text, (BYTE_NUMBERS & 3) + i) & prefix_masks;
    return equal_bits(texts, forward * moved_up) | (equal_bits(texts, reverse * moved_up) << 32);
}

#endif
