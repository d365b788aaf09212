/* The kernels of letters.c on 128-bit vectors. */
#include "vector128.h"

#ifdef HAVE_V128

typedef int8_t SignedBytes __attribute__((vector_size(16)));

/* The low four bits tell A (1), C (3), T (4) and G (7) apart, so they index a byte shuffle. */
V128 ALWAYS_INLINE Bytes by_letter(Bytes letters, uint8_t a, uint8_t c, uint8_t g, uint8_t t) {
    /* No letter but a base equals its own entry, since 255 has the bit that upper case clears. */
    const Bytes table = {255, a, 255, c, t, 255, 255, g, 255, 255, 255, 255, 255, 255, 255, 255};
    return shuffle(table, letters & 15);
}

V128 ALWAYS_INLINE Bytes upper_case(Bytes letters) { return letters & (uint8_t)~0x20; }
V128 ALWAYS_INLINE Bytes is_base(Bytes upper) { return (Bytes)(upper == by_letter(upper, 'A', 'C', 'G', 'T')); }

V128 size_t copy_letters_v128(const uint8_t *text, size_t size, uint8_t *out) {
    size_t i = 0;
    for (; i + 32 <= size; i += 32) {
        Bytes first = load(text + i), second = load(text + i + 16);
        store(out + i, first);
        store(out + i + 16, second);
        uint32_t stops = bits_of_two((Bytes)((SignedBytes)first < 'A'), (Bytes)((SignedBytes)second < 'A'));
        if (stops) return i + (size_t)__builtin_ctz(stops);
    }
    return i + copy_letters_portable(text + i, size - i, out + i);
}

V128 ALWAYS_INLINE void pack_word(Bytes first, Bytes second, uint64_t *word, uint32_t *invalid) {
    Bytes first_valid = is_base(upper_case(first)), second_valid = is_base(upper_case(second));
    Shorts a = (Shorts)(by_letter(first, 0, 1, 2, 3) & first_valid);
    Shorts b = (Shorts)(by_letter(second, 0, 1, 2, 3) & second_valid);
    /* Shifting a short's high byte down joins two codes into four bits, and then two of those into a byte. */
    Shorts pairs = (Shorts)low_bytes(a | (a >> 6), b | (b >> 6));
    Shorts fours = pairs | (pairs >> 4);
    *word = ((Words)low_bytes(fours, fours))[0];
    *invalid = ~bits_of_two(first_valid, second_valid);
}

V128 void pack_v128(const uint8_t *text, size_t size, uint64_t *words, uint32_t *invalid) {
    size_t whole = size / 32, rest = size % 32;
    for (size_t i = 0; i < whole; i++) pack_word(load(text + 32 * i), load(text + 32 * i + 16), words + i, invalid + i);
    if (rest >= 16) {
        pack_word(load(text + size - rest), load(text + size - 16), words + whole, invalid + whole);
        close_overlap(rest, words + whole, invalid + whole);
    } else {
        pack_portable(text + size - rest, rest, words + whole, invalid + whole);
    }
}

/* Writes sixteen letters on both strands, and returns the mask of those that are bases. */
V128 ALWAYS_INLINE Bytes write_strands(const uint8_t *text, uint8_t *forward, uint8_t *reverse) {
    Bytes upper = upper_case(load(text)), valid = is_base(upper);
    store(forward, upper & valid);
    store(reverse, shuffle(by_letter(upper, 'T', 'G', 'C', 'A') & valid, 15 - BYTE_NUMBERS));
    return valid;
}

V128 void strands_v128(const uint8_t *text, size_t size, uint8_t *forward, uint8_t *reverse, uint32_t *invalid) {
    size_t i = 0;
    for (; i + 32 <= size; i += 32) {
        Bytes first_valid = write_strands(text + i, forward + i, reverse + size - i - 16);
        Bytes second_valid = write_strands(text + i + 16, forward + i + 16, reverse + size - i - 32);
        invalid[i / 32] = ~bits_of_two(first_valid, second_valid);
    }
    strands_portable(text + i, size - i, forward + i, reverse, invalid + i / 32);
}

#endif
