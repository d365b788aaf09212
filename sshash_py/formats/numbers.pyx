"""Takes the long arrays of integers out of a signature's JSON, without the GIL and without Python's integers.

What is left is a short document for the JSON parser. This is no parser itself: it gives up at anything
unusual, and the caller then hands the whole text to the real one, which also words the errors.
"""

from libc.stdint cimport uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcmp, memcpy

from sshash_py.native.buffer cimport Buffer

import numpy as np

cdef uint64_t EACH_BYTE = 0x0101010101010101ULL
cdef uint64_t LARGEST = 0xffffffffffffffffULL

ctypedef const uint8_t* Text


cdef inline bint is_digit(uint8_t letter) noexcept nogil:
    return c'0' <= letter <= c'9'


cdef inline Text past_spaces(Text at, Text end) noexcept nogil:
    while at < end and at[0] in b" \n\r\t":
        at += 1
    return at


cdef inline bint are_eight_digits(uint64_t letters) noexcept nogil:
    """A digit's high half is 3, and stays 3 when 6 is added."""
    cdef uint64_t high_halves = 0xf0 * EACH_BYTE, threes = 0x30 * EACH_BYTE
    return (letters & high_halves) == threes and ((letters + 6 * EACH_BYTE) & high_halves) == threes


cdef inline uint64_t value_of_eight(uint64_t letters) noexcept nogil:
    """Neighbours are joined three times over. The first letter is the lowest byte, and the highest digit."""
    cdef uint64_t ones = letters & (0x0f * EACH_BYTE)
    cdef uint64_t pairs = (10 * ones + (ones >> 8)) & 0x00ff00ff00ff00ffULL
    cdef uint64_t fours = (100 * pairs + (pairs >> 16)) & 0x0000ffff0000ffffULL
    return (10000 * fours + (fours >> 32)) & 0xffffffffULL


cdef inline Text read_integer(Text at, Text end, uint64_t* result) noexcept nogil:
    """Returns where it ends, or NULL unless it is a JSON integer from 0 to 2**64 - 1."""
    cdef Text start = at
    cdef uint64_t value = 0, letters, digit
    # Sixteen digits cannot overflow.
    while at - start < 16 and end - at >= 8:
        memcpy(&letters, at, 8)
        if not are_eight_digits(letters):
            break
        value = 100_000_000 * value + value_of_eight(letters)
        at += 8
    while at < end and is_digit(at[0]):
        digit = at[0] - c'0'
        if at - start >= 19 and value > (LARGEST - digit) // 10:
            return NULL
        value = 10 * value + digit
        at += 1
    if at == start or (start[0] == c'0' and at - start > 1):
        return NULL
    result[0] = value
    return at


cdef int read_array(Text* place, Text end, Buffer numbers) except -1 nogil:
    """Moves `place` from an opening bracket to past the closing one. Returns whether all between were integers."""
    cdef Text at = past_spaces(place[0] + 1, end)
    cdef uint64_t value = 0
    if at < end and at[0] == c']':
        place[0] = at + 1
        return True
    while True:
        at = read_integer(at, end, &value)
        if at == NULL:
            return False
        numbers.append_word(value)
        at = past_spaces(at, end)
        if at == end or at[0] != c',':
            place[0] = at + (at < end)
            return at < end and at[0] == c']'
        at = past_spaces(at + 1, end)


cdef inline bint is_word(Text begin, Text end, const char* word, Py_ssize_t length) noexcept nogil:
    return end - begin == length and memcmp(begin, word, length) == 0


cdef int lift(Text at, Text end, Buffer rest, Buffer numbers, Buffer borders) except -1 nogil:
    cdef Text copied = at, key, key_end
    cdef bint has_escape
    cdef char[24] label
    borders.append_word(0)
    while at < end:
        if at[0] != c'"':
            at += 1
            continue
        at += 1
        key, has_escape = at, False
        while at < end and at[0] != c'"':
            if at[0] == c'\\' and end - at > 1:
                has_escape = True
                at += 1
            at += 1
        if at == end:
            return False
        key_end = at
        at = past_spaces(at + 1, end)
        if at == end or at[0] != c':':
            continue
        if has_escape:  # It might spell one of our keys.
            return False
        if not (is_word(key, key_end, "mins", 4) or is_word(key, key_end, "abundances", 10)):
            continue
        at = past_spaces(at + 1, end)
        if at < end and at[0] == c'n':  # It can only be null.
            continue
        rest.append(copied, at - copied)
        if at == end or at[0] != c'[' or not read_array(&at, end, numbers):
            return False
        rest.append(label, snprintf(label, sizeof(label), "%zu ", borders.size // 8 - 1))
        borders.append_word(numbers.size // 8)
        copied = at
    rest.append(copied, end - copied)
    return True


def lift_arrays(bytes text not None):
    """The text with a number in place of each array of "mins" or "abundances", and the arrays with those numbers.

    Each array has memory of its own, so that keeping one does not keep the others.

    Returns None if one of them is anything but an array of integers that fit 64 bits, or null.
    """
    cdef Buffer rest = Buffer(), numbers = Buffer(), borders = Buffer()
    cdef Text begin = text
    cdef Text end = begin + len(text)
    cdef bint is_plain
    with nogil:
        is_plain = lift(begin, end, rest, numbers, borders)
    if not is_plain:
        return None
    values = numbers.release(np.uint64)
    arrays = [values[borders.words()[i]:borders.words()[i + 1]] for i in range(borders.size // 8 - 1)]
    return rest.data[:rest.size], arrays if len(arrays) == 1 else [array.copy() for array in arrays]


def is_ascending(const uint64_t[::1] values not None):
    """Whether each value is above the one before it."""
    cdef Py_ssize_t i
    cdef bint is_so = True
    for i in range(1, values.shape[0]):
        is_so &= values[i] > values[i - 1]
    return is_so
