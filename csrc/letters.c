/* From letters to what the other kernels read: packed bases, or both strands in upper case. */
#include "letters.h"

/* One more than a letter's code; zero for anything but ACGT. */
static const uint8_t CODES[256] = {['A'] = 1, ['C'] = 2, ['G'] = 3, ['T'] = 4,
                                   ['a'] = 1, ['c'] = 2, ['g'] = 3, ['t'] = 4};

size_t copy_letters_portable(const uint8_t *text, size_t size, uint8_t *out) {
    size_t i = 0;
    for (; i < size && (int8_t)text[i] >= 'A'; i++) out[i] = text[i];
    return i;
}

void pack_portable(const uint8_t *text, size_t size, uint64_t *words, uint32_t *invalid) {
    for (size_t start = 0; start < size; start += 32) {
        uint64_t word = 0;
        uint32_t valid = 0;
        for (size_t i = 0; i < 32 && start + i < size; i++) {
            uint32_t entry = CODES[text[start + i]];
            uint32_t known = entry != 0;
            uint32_t code = entry - known; /* Zero for an unknown letter too, without a branch. */
            word |= (uint64_t)code << (2 * i);
            valid |= known << i;
        }
        words[start / 32] = word;
        invalid[start / 32] = ~valid;
    }
}

void strands_portable(const uint8_t *text, size_t size, uint8_t *forward, uint8_t *reverse,
                      uint32_t *invalid) {
    for (size_t start = 0; start < size; start += 32) {
        uint32_t valid = 0;
        for (size_t i = start; i < start + 32 && i < size; i++) {
            uint32_t entry = CODES[text[i]];
            forward[i] = (uint8_t)"\0ACGT"[entry];
            reverse[size - 1 - i] = (uint8_t)"\0TGCA"[entry];
            valid |= (uint32_t)(entry != 0) << (i - start);
        }
        invalid[start / 32] = ~valid;
    }
}

#ifdef HAVE_AVX2

AVX2 size_t copy_letters_avx2(const uint8_t *text, size_t size, uint8_t *out) {
    size_t i = 0;
    for (; i + 32 <= size; i += 32) {
        __m256i letters = load_vector(text + i);
        store_vector(out + i, letters);
        uint32_t stops = (uint32_t)_mm256_movemask_epi8(_mm256_cmpgt_epi8(_mm256_set1_epi8('A'), letters));
        if (stops) return i + _tzcnt_u32(stops);
    }
    return i + copy_letters_portable(text + i, size - i, out + i);
}

AVX2 void pack_avx2(const uint8_t *text, size_t size, uint64_t *words, uint32_t *invalid) {
    size_t whole = size / 32, rest = size % 32;
    for (size_t i = 0; i < whole; i++) pack_word(load_vector(text + 32 * i), words + i, invalid + i);
    if (rest >= 16) pack_part_of_word(text + size - rest, rest, words + whole, invalid + whole);
    else pack_portable(text + size - rest, rest, words + whole, invalid + whole);
}

AVX2 void strands_avx2(const uint8_t *text, size_t size, uint8_t *forward, uint8_t *reverse,
                       uint32_t *invalid) {
    const __m256i backwards =
        _mm256_broadcastsi128_si256(_mm_setr_epi8(15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0));
    size_t i = 0;
    for (; i + 32 <= size; i += 32) {
        __m256i upper = upper_case(load_vector(text + i)), valid = is_base(upper);
        __m256i bases = _mm256_and_si256(upper, valid);
        __m256i opposite = _mm256_shuffle_epi8(BY_LETTER('T', 'G', 'C', 'A', 0), bases);
        store_vector(forward + i, bases);
        __m256i each_half_reversed = _mm256_shuffle_epi8(opposite, backwards);
        store_vector(reverse + size - 32 - i, _mm256_permute4x64_epi64(each_half_reversed, SWAP_HALVES));
        invalid[i / 32] = ~(uint32_t)_mm256_movemask_epi8(valid);
    }
    strands_portable(text + i, size - i, forward + i, reverse, invalid + i / 32);
}

#endif
