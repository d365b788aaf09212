"""Whole numbers as decimal text."""

from libc.stdint cimport uint8_t, uint64_t

from sshash_py.native.buffer cimport Buffer

cdef enum:
    # The digits of the greatest 64-bit integer.
    MAX_DIGITS = 20


cdef inline int append_digits(Buffer out, uint64_t number) except -1 nogil:
    cdef uint8_t[MAX_DIGITS] digits
    cdef size_t first = MAX_DIGITS
    while number or first == MAX_DIGITS:
        first -= 1
        digits[first] = c"0" + number % 10
        number //= 10
    return out.append(digits + first, MAX_DIGITS - first)
