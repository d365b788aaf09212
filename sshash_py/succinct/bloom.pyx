"""Bloom filters in which a key's four bits share one word, so that a test is one read."""

from libc.stdint cimport uint8_t, uint64_t

from sshash_py.native.kernels cimport GOLDEN, mix, multiply_high, prefetch

import numpy as np

# How many keys ahead a word is prefetched.
cdef Py_ssize_t AHEAD = 16

# About 2% of absent keys pass at this size.
BITS_PER_KEY = 10


cdef inline uint64_t chosen_bit(uint64_t mixed, unsigned field) noexcept nogil:
    """A word with one bit set, which the `field`-th six bits of the mixed key choose."""
    return 1ULL << ((mixed >> (6 * field)) & 63)


cdef inline uint64_t pattern(uint64_t mixed) noexcept nogil:
    return chosen_bit(mixed, 0) | chosen_bit(mixed, 1) | chosen_bit(mixed, 2) | chosen_bit(mixed, 3)


cdef inline uint64_t scramble(const uint64_t[::1] keys, Py_ssize_t i, uint64_t salt) noexcept nogil:
    """Key i, mixed with the salt. A place past the end counts as the last, for the sake of prefetching."""
    return mix(keys[min(i, keys.shape[0] - 1)] + (salt + 1) * GOLDEN)


def num_words(num_keys):
    return int(num_keys) * BITS_PER_KEY // 64 + 1


def insert(uint64_t[::1] words not None, const uint64_t[::1] keys not None, uint64_t salt):
    """Add keys to the filter `words`. Filters with different salts err independently."""
    cdef uint64_t mixed, size = words.shape[0]
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0] if size else 0):
            prefetch(&words[multiply_high(scramble(keys, i + AHEAD, salt), size)])
            mixed = scramble(keys, i, salt)
            words[multiply_high(mixed, size)] |= pattern(mixed)


def passes(const uint64_t[::1] words not None, const uint64_t[::1] keys not None, uint64_t salt):
    """For each key, whether it may have been inserted."""
    cdef uint8_t[::1] passed = np.zeros(keys.shape[0], np.uint8)
    cdef uint64_t mixed, missing_bits, size = words.shape[0]
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0] if size else 0):
            prefetch(&words[multiply_high(scramble(keys, i + AHEAD, salt), size)])
            mixed = scramble(keys, i, salt)
            missing_bits = pattern(mixed) & ~words[multiply_high(mixed, size)]
            passed[i] = missing_bits == 0
    return np.asarray(passed).view(np.bool_)


def false_positive_rate(words):
    """The chance that this very filter passes a key that it was not given."""
    # Both are indexed by the number of bits that are set in a word.
    num_such_words = np.bincount(np.bitwise_count(words), minlength=65)
    chance_to_pass = (np.arange(65) / 64) ** 4
    return float((num_such_words @ chance_to_pass) / len(words))
