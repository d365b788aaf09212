/* The few operations on 128-bit vectors that C's own operators lack, in SSE4 and in NEON. The 128-bit
 * kernels are written in these alone, so one source serves both kinds of CPU. */
#ifndef SSHASH_VECTOR128_H
#define SSHASH_VECTOR128_H

#include "twins.h"

#ifdef HAVE_V128

typedef uint8_t Bytes __attribute__((vector_size(16)));
typedef uint16_t Shorts __attribute__((vector_size(16)));
typedef uint32_t Lanes __attribute__((vector_size(16)));
typedef uint64_t Words __attribute__((vector_size(16)));

#define BYTE_NUMBERS ((Bytes){0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15})

V128 ALWAYS_INLINE Bytes load(const void *at) {
    Bytes bytes;
    memcpy(&bytes, at, sizeof bytes);
    return bytes;
}

V128 ALWAYS_INLINE void store(void *at, Bytes bytes) { memcpy(at, &bytes, sizeof bytes); }

/* A mask is what a comparison gives: all ones or all zeros in each item.
 *
 *   shuffle         byte i is `table[indices[i]]`; the indices are below 16
 *   least           the lesser of each two bytes, and `least_shorts` of each two shorts
 *   spread_least    the least of the sixteen bytes, in each of them
 *   choose          `a` where the mask is set, and `b` elsewhere
 *   low_bytes       the low byte of each short of `a`, and then of `b`
 *   low_lanes       the low half of each word of `a`, and then of `b`
 *   raise_first     the first eight bytes, each as the high byte of a short; `raise_last` the others
 *   narrow_masks    four masks of lanes as one of bytes
 *   bits_of         a bit for each byte of a mask, the first lowest */
#ifdef __x86_64__

V128 ALWAYS_INLINE Bytes shuffle(Bytes table, Bytes indices) {
    return (Bytes)_mm_shuffle_epi8((__m128i)table, (__m128i)indices);
}

V128 ALWAYS_INLINE Bytes least(Bytes a, Bytes b) { return (Bytes)_mm_min_epu8((__m128i)a, (__m128i)b); }
V128 ALWAYS_INLINE Shorts least_shorts(Shorts a, Shorts b) { return (Shorts)_mm_min_epu16((__m128i)a, (__m128i)b); }

V128 ALWAYS_INLINE Bytes spread_least(Bytes bytes) {
    Bytes least_of_pairs = least(bytes, (Bytes)((Shorts)bytes >> 8));
    return shuffle((Bytes)_mm_minpos_epu16((__m128i)least_of_pairs), (Bytes){0});
}

V128 ALWAYS_INLINE Bytes choose(Bytes mask, Bytes a, Bytes b) {
    return (Bytes)_mm_blendv_epi8((__m128i)b, (__m128i)a, (__m128i)mask);
}

V128 ALWAYS_INLINE Bytes low_bytes(Shorts a, Shorts b) {
    return (Bytes)_mm_packus_epi16((__m128i)(a & 255), (__m128i)(b & 255));
}

V128 ALWAYS_INLINE Lanes low_lanes(Words a, Words b) {
    return (Lanes)_mm_shuffle_ps((__m128)a, (__m128)b, _MM_SHUFFLE(2, 0, 2, 0));
}

V128 ALWAYS_INLINE Shorts raise_first(Bytes a) { return (Shorts)_mm_unpacklo_epi8(_mm_setzero_si128(), (__m128i)a); }
V128 ALWAYS_INLINE Shorts raise_last(Bytes a) { return (Shorts)_mm_unpackhi_epi8(_mm_setzero_si128(), (__m128i)a); }

V128 ALWAYS_INLINE Bytes narrow_masks(Lanes a, Lanes b, Lanes c, Lanes d) {
    return (Bytes)_mm_packs_epi16(_mm_packs_epi32((__m128i)a, (__m128i)b), _mm_packs_epi32((__m128i)c, (__m128i)d));
}

V128 ALWAYS_INLINE uint32_t bits_of(Bytes mask) { return (uint32_t)_mm_movemask_epi8((__m128i)mask); }

#else
#include <arm_neon.h>

ALWAYS_INLINE Bytes shuffle(Bytes table, Bytes indices) {
    return (Bytes)vqtbl1q_u8((uint8x16_t)table, (uint8x16_t)indices);
}

ALWAYS_INLINE Bytes least(Bytes a, Bytes b) { return (Bytes)vminq_u8((uint8x16_t)a, (uint8x16_t)b); }
ALWAYS_INLINE Shorts least_shorts(Shorts a, Shorts b) { return (Shorts)vminq_u16((uint16x8_t)a, (uint16x8_t)b); }
ALWAYS_INLINE Bytes spread_least(Bytes bytes) { return (Bytes)vdupq_n_u8(vminvq_u8((uint8x16_t)bytes)); }

ALWAYS_INLINE Bytes choose(Bytes mask, Bytes a, Bytes b) {
    return (Bytes)vbslq_u8((uint8x16_t)mask, (uint8x16_t)a, (uint8x16_t)b);
}

ALWAYS_INLINE Bytes low_bytes(Shorts a, Shorts b) { return (Bytes)vuzp1q_u8((uint8x16_t)a, (uint8x16_t)b); }
ALWAYS_INLINE Lanes low_lanes(Words a, Words b) { return (Lanes)vuzp1q_u32((uint32x4_t)a, (uint32x4_t)b); }
ALWAYS_INLINE Shorts raise_first(Bytes a) { return (Shorts)vzip1q_u8(vdupq_n_u8(0), (uint8x16_t)a); }
ALWAYS_INLINE Shorts raise_last(Bytes a) { return (Shorts)vzip2q_u8(vdupq_n_u8(0), (uint8x16_t)a); }

ALWAYS_INLINE Bytes narrow_masks(Lanes a, Lanes b, Lanes c, Lanes d) {
    return low_bytes((Shorts)low_bytes((Shorts)a, (Shorts)b), (Shorts)low_bytes((Shorts)c, (Shorts)d));
}

ALWAYS_INLINE uint32_t bits_of(Bytes mask) {
    /* Byte i of either half keeps bit i. With the halves interleaved, the sum of the shorts has all sixteen. */
    const Bytes own_bits = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const Bytes interleaved = {0, 8, 1, 9, 2, 10, 3, 11, 4, 12, 5, 13, 6, 14, 7, 15};
    return vaddvq_u16((uint16x8_t)shuffle(mask & own_bits, interleaved));
}

#endif

V128 ALWAYS_INLINE uint32_t bits_of_two(Bytes first, Bytes second) { return bits_of(first) | (bits_of(second) << 16); }

#endif
#endif
