"""Spells the rows of a table from its columns. What is not plain is left to the table writer's own rule."""

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.digits cimport append_digits
from sshash_py.native.kernels cimport mix

import numpy as np

cdef enum:
    # No format spells a float in more.
    MAX_FLOAT_BYTES = 24
    NUM_SPELLINGS = 1024

# A float by its bits, which unlike its value tell 0.0 from -0.0, and let a NaN equal itself.
ctypedef struct Spelling:
    uint64_t bits
    size_t size
    char[MAX_FLOAT_BYTES] text

# For each byte, whether some format quotes, escapes or disarms it: anywhere in a cell, and at a cell's start.
cdef uint8_t[256] SPECIAL, SPECIAL_AT_START
cdef int byte
for byte in range(256):
    SPECIAL[byte] = not (c" " <= byte <= c"~") or byte in b'",\\'
    SPECIAL_AT_START[byte] = byte in b" -=+@'"


cdef class Column:
    """Each cell follows the same bytes: the separator, and any columns that have one value throughout."""

    cdef const uint8_t[::1] before
    cdef readonly Py_ssize_t size

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        raise NotImplementedError


cdef class IntegerColumn(Column):
    cdef const uint64_t[::1] values
    cdef bint is_signed

    def __cinit__(self, bytes before not None, values):
        self.before, self.is_signed = before, values.dtype.kind == "i"
        self.values = np.ascontiguousarray(values, np.int64 if self.is_signed else np.uint64).view(np.uint64)
        self.size = self.values.shape[0]

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        cdef uint64_t value = self.values[row]
        if self.is_signed and <int64_t>value < 0:
            out.append(b"-", 1)
            value = -value
        return append_digits(out, value)


cdef class GappedColumn(Column):
    """Whole numbers, among which a negative one stands for no value."""

    cdef const int64_t[::1] values
    cdef const uint8_t[::1] gap

    def __cinit__(self, bytes before not None, values, bytes gap not None):
        self.before, self.gap = before, gap
        self.values = np.ascontiguousarray(values, np.int64)
        self.size = self.values.shape[0]

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        if self.values[row] >= 0:
            return append_digits(out, self.values[row])
        return out.append(&self.gap[0], self.gap.shape[0]) if self.gap.shape[0] else 0


cdef class PickedColumn(Column):
    """Each row has one of a list of cells, which are spelled already."""

    cdef const uint8_t[::1] letters
    cdef const int64_t[::1] starts, picks

    def __cinit__(self, bytes before not None, list cells not None, picks):
        self.before, self.letters = before, b"".join(cells)
        self.starts = np.cumsum([0, *map(len, cells)], dtype=np.int64)
        self.picks = np.ascontiguousarray(picks, np.int64)
        self.size = self.picks.shape[0]

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        cdef int64_t pick = self.picks[row]
        if not 0 <= pick < self.starts.shape[0] - 1:
            raise ValueError("a pick lies outside the cells")
        cdef int64_t size = self.starts[pick + 1] - self.starts[pick]
        return out.append(&self.letters[self.starts[pick]], size) if size else 0


cdef class ListColumn(Column):
    """Each row has a list of labels, which are spelled already."""

    cdef const uint32_t[::1] picks
    cdef const int64_t[::1] starts, label_starts
    cdef const uint8_t[::1] letters, opening, separator, closing

    def __cinit__(self, bytes before not None, picks, starts, labels, bytes opening, bytes separator, bytes closing):
        self.before, self.picks, self.starts, self.size = before, picks, starts, len(starts) - 1
        self.letters, self.label_starts = labels.letters, labels.starts
        self.opening, self.separator, self.closing = opening, separator, closing
        if starts.min() < 0 or starts.max() > len(picks) or (len(picks) and picks.max() >= len(labels)):
            raise ValueError("a list lies outside the labels")

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        cdef int64_t at, start
        out.append(&self.opening[0], self.opening.shape[0])
        for at in range(self.starts[row], self.starts[row + 1]):
            if at > self.starts[row]:
                out.append(&self.separator[0], self.separator.shape[0])
            start = self.label_starts[self.picks[at]]
            out.append(&self.letters[start], self.label_starts[self.picks[at] + 1] - start)
        return out.append(&self.closing[0], self.closing.shape[0])


cdef class FloatColumn(Column):
    """Finding a float's shortest spelling is slow, and shares of small counts recur. So spellings are kept."""

    cdef const double[::1] values
    cdef Spelling[NUM_SPELLINGS] spellings
    cdef object spell

    def __cinit__(self, bytes before not None, values, spell):
        self.before, self.spell = before, spell
        self.values = np.ascontiguousarray(values, np.float64)
        self.size = self.values.shape[0]

    cdef int learn(self, double value, Spelling* spelling) except -1 with gil:
        cdef bytes text = self.spell(value)
        if len(text) > MAX_FLOAT_BYTES:
            raise ValueError(f"{text!r} is too long for a float")
        memcpy(&spelling.bits, &value, sizeof(value))
        memcpy(spelling.text, <const char*>text, len(text))
        spelling.size = len(text)
        return 0

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        cdef uint64_t bits
        memcpy(&bits, &self.values[row], sizeof(bits))
        cdef Spelling* spelling = &self.spellings[mix(bits) % NUM_SPELLINGS]
        if spelling.bits != bits or not spelling.size:
            self.learn(self.values[row], spelling)
        return out.append(spelling.text, spelling.size)


cdef class TextColumn(Column):
    cdef const uint8_t[::1] letters
    cdef const int64_t[::1] starts
    cdef bint is_quoted
    cdef object spell

    def __cinit__(self, bytes before not None, texts, bint is_quoted, spell):
        """A plain text is copied, perhaps between double quotes. The bytes of any other go through `spell`."""
        self.before, self.letters, self.starts = before, texts.letters, texts.starts
        self.is_quoted, self.spell = is_quoted, spell
        self.size = self.starts.shape[0] - 1

    cdef int write_special(self, const uint8_t* text, Py_ssize_t size, Buffer out) except -1 with gil:
        cdef bytes spelled = self.spell((<const char*>text)[:size])
        return out.append(<const char*>spelled, len(spelled))

    cdef int write(self, Py_ssize_t row, Buffer out) except -1 nogil:
        cdef int64_t i, start = self.starts[row], size = self.starts[row + 1] - start
        if start < 0 or not 0 <= size <= self.letters.shape[0] - start:
            raise ValueError("a text lies outside the letters")
        cdef const uint8_t* text = &self.letters[start]
        cdef uint8_t is_special = size > 0 and SPECIAL_AT_START[text[0]]
        for i in range(size):
            is_special |= SPECIAL[text[i]]
        if is_special:
            return self.write_special(text, size, out)
        if self.is_quoted:
            out.append(b'"', 1)
        if size:
            out.append(text, size)
        if self.is_quoted:
            out.append(b'"', 1)
        return 0


def spell_rows(tuple columns not None, const uint8_t[::1] after not None):
    """The rows of columns of one size, each ending in `after`, as a uint8 array."""
    cdef Buffer out = Buffer(), addresses = Buffer()
    cdef Column column
    cdef PyObject** listed
    cdef Py_ssize_t i, row, size, count = len(columns)
    (size,) = {each.size for each in columns}
    # A tuple cannot be read without the GIL, but it keeps alive what these point to.
    listed = <PyObject**>addresses.room(count * sizeof(PyObject*))
    for i, column in enumerate(columns):
        listed[i] = <PyObject*>column
    with nogil:
        for row in range(size):
            for i in range(count):
                out.append(&(<Column>listed[i]).before[0], (<Column>listed[i]).before.shape[0])
                (<Column>listed[i]).write(row, out)
            out.append(&after[0], after.shape[0])
    return out.release(np.uint8)
