"""Compares the names of mates. The rules are set out in mates.py."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr, memcmp

from sshash_py.native.buffer cimport Buffer

import numpy as np

ctypedef struct Text:
    const uint8_t* start
    size_t size

# How the ids of two records agree. The last digit of a SEPARATED or BARE pair might also be that of a counter.
cdef enum Match:
    DIFFERENT, CERTAIN, SEPARATED, BARE

ctypedef struct Pair:
    Match match
    # Bit n is set if one of the ids ends in the mate number n. It is 0 for a CERTAIN pair.
    unsigned numbers
    Text first_id


cdef inline bint equal(Text a, Text b) noexcept nogil:
    return a.size == b.size and memcmp(a.start, b.start, a.size) == 0


cdef inline uint8_t last_byte(Text text) noexcept nogil:
    return text.start[text.size - 1] if text.size else 0


cdef inline Text shortened(Text text) noexcept nogil:
    return Text(text.start, text.size - 1)


cdef inline Text before(Text text, uint8_t byte) noexcept nogil:
    cdef const uint8_t* found = <const uint8_t*>memchr(text.start, byte, text.size)
    return Text(text.start, found - text.start) if found else text


cdef inline Text id_of(const uint8_t* names, const int64_t* starts) noexcept nogil:
    """The first word of a name."""
    cdef int64_t at = starts[0]
    while at < starts[1] and (names[at] == c' ' or names[at] == c'\t'):
        at += 1
    return before(before(Text(names + at, starts[1] - at), c' '), c'\t')


cdef inline Text without_digits(Text text) noexcept nogil:
    while c'0' <= last_byte(text) <= c'9':
        text.size -= 1
    return text


cdef inline unsigned mate_number(Text id) noexcept nogil:
    """1, 2 or 3 if the id ends in that digit, else 0."""
    return last_byte(id) - c'0' if c'1' <= last_byte(id) <= c'3' else 0


cdef inline uint8_t separator(Text id) noexcept nogil:
    """The '/', '.' or '_' before a mate number, else 0."""
    cdef uint8_t byte = last_byte(shortened(id)) if mate_number(id) else 0
    return byte if byte == c'/' or byte == c'.' or byte == c'_' else 0


cdef inline Text stem(Text id) noexcept nogil:
    return Text(id.start, id.size - 2) if separator(id) else id


cdef inline Text without_index(Text text) noexcept nogil:
    """Old Illumina names end in '#' and the index as it was read, which may differ between mates."""
    cdef Text rest = text
    while rest.size and memchr(<const char*>"ACGTN_+-", last_byte(rest), 8):
        rest.size -= 1
    return rest if last_byte(rest) == c'#' and rest.size < text.size else text


cdef inline Text without_comment(Text id) noexcept nogil:
    """Some tools join Illumina's comment, such as 1:N:0:ACGT, to the id with a sign in place of the space."""
    cdef size_t at
    for at in range(2, id.size - 3 if id.size > 3 else 0):
        if id.start[at] == c':' and id.start[at + 1] in b"NY" and id.start[at + 2] == c':':
            if id.start[at - 1] in b"123" and id.start[at - 2] in b"._/#:-|":
                return Text(id.start, at - 2)
    return id


cdef inline bint adds_bare_number(Text id, Text other) noexcept nogil:
    """As "read2" does to "read". A digit after a digit only makes another number."""
    return mate_number(id) and equal(shortened(id), other) and without_digits(other).size == other.size


cdef inline Match match_of_endings(Text a, Text b) noexcept nogil:
    if equal(a, b):
        return CERTAIN
    if separator(a) == c'/' and separator(b) == c'/':
        if equal(stem(a), stem(b)) or equal(without_index(stem(a)), without_index(stem(b))):
            return CERTAIN
        return DIFFERENT
    if equal(stem(a), stem(b)) or equal(stem(a), b) or equal(a, stem(b)):
        return SEPARATED
    if mate_number(a) and mate_number(b) and equal(shortened(a), shortened(b)):
        return BARE
    return BARE if adds_bare_number(a, b) or adds_bare_number(b, a) else DIFFERENT


cdef inline Match match_of(Text a, Text b) noexcept nogil:
    cdef Match match = match_of_endings(a, b)
    return CERTAIN if match == DIFFERENT and equal(without_comment(a), without_comment(b)) else match


cdef inline bint is_counter(Pair pair, Pair neighbour) noexcept nogil:
    """Whether a neighbouring pair shows that the digit in which a pair's ids differ is no mate number."""
    if pair.match == CERTAIN or pair.numbers == neighbour.numbers:
        return False
    return pair.match == BARE or equal(without_digits(pair.first_id), without_digits(neighbour.first_id))


cdef inline unsigned numbers_of(Text a, Text b) noexcept nogil:
    """Where only the longer id has a mate number, the other's last digit belongs to the stem."""
    if a.size != b.size:
        return 1U << mate_number(a if a.size > b.size else b)
    return (1U << mate_number(a)) | (1U << mate_number(b))


cdef check_range(const uint8_t[::1] names, const int64_t[::1] starts, Py_ssize_t count, Py_ssize_t step):
    if starts.shape[0] < (count - 1) * step + 2 or starts[0] < 0 or starts[(count - 1) * step + 1] > names.shape[0]:
        raise ValueError("the records lie outside the chunk")


@cython.final
cdef class NameComparer:
    """Takes the pairs of one run in order, and remembers the last."""

    cdef Pair previous
    cdef Buffer previous_id

    def __cinit__(self):
        self.previous.match, self.previous_id = DIFFERENT, Buffer()

    def first_mismatch(
        self,
        const uint8_t[::1] first_names not None,
        const int64_t[::1] first_starts not None,
        const uint8_t[::1] second_names not None,
        const int64_t[::1] second_starts not None,
        Py_ssize_t count,
        Py_ssize_t step,
    ):
        """Compare records 0, `step`, ... of both sides. Returns the number of the first pair that is
        not one of mates, which is -1 for the last pair of the call before, or None."""
        if count < 1 or step < 1:
            raise ValueError("there must be a pair to compare")
        check_range(first_names, first_starts, count, step)
        check_range(second_names, second_starts, count, step)
        cdef Pair pair, previous = self.previous
        cdef Text second_id
        cdef Py_ssize_t number, found = count
        with nogil:
            for number in range(count):
                pair.first_id = id_of(&first_names[0], &first_starts[number * step])
                second_id = id_of(&second_names[0], &second_starts[number * step])
                pair.match = match_of(pair.first_id, second_id)
                pair.numbers = 0 if pair.match == CERTAIN else numbers_of(pair.first_id, second_id)
                if pair.match == DIFFERENT:
                    found = number
                elif previous.match != DIFFERENT and is_counter(previous, pair):
                    found = number - 1
                elif previous.match != DIFFERENT and is_counter(pair, previous):
                    found = number
                previous = pair
                if found < count:
                    break
        self.previous_id.size = 0
        self.previous_id.append(previous.first_id.start, previous.first_id.size)
        self.previous = previous
        self.previous.first_id.start = self.previous_id.data
        return found if found < count else None


def mates_by_name(const uint8_t[::1] names not None, const int64_t[::1] starts not None):
    """For each record, 1 or 2 if its name makes it a mate of its neighbour, and else 0. Single reads may come between.

    A pair counts only if its mate numbers are those of the first pair, since a counter's last digits are not.
    """
    cdef Py_ssize_t record = 0, count = starts.shape[0] - 1
    cdef uint8_t[::1] mate_numbers = np.zeros(max(count, 0), np.uint8)
    cdef int numbers, usual_numbers = -1
    cdef Text first, second
    cdef Match match
    if count > 0:
        check_range(names, starts, count, 1)
    with nogil:
        while record + 1 < count:
            first, second = id_of(&names[0], &starts[record]), id_of(&names[0], &starts[record + 1])
            match = match_of(first, second) if first.size else DIFFERENT
            numbers = 0 if match == CERTAIN else numbers_of(first, second)
            if match != DIFFERENT and usual_numbers in (-1, numbers):
                mate_numbers[record], mate_numbers[record + 1], usual_numbers = 1, 2, numbers
                record += 1
            record += 1
    return np.asarray(mate_numbers)
