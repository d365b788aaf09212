"""Integers of one width, packed end to end."""

import numpy as np

cimport cython
from libc.stdint cimport UINT64_MAX, int64_t

from sshash_py.native.kernels cimport low_bits

# `get` reads two words, and may be asked for one place past the end.
cdef size_t PADDING_WORDS = 2


cdef const uint64_t* word_pointer(array, size_t min_words) except NULL:
    """The data of a uint64 array, which the caller keeps alive, once it is known to be long enough."""
    cdef const uint64_t[::1] words = array
    if <size_t>words.shape[0] < max(min_words, 1U):
        raise ValueError("an array is shorter than its stated size")
    return &words[0]


@cython.final
cdef class BitWriter:
    """A growing string of bits, low bits first."""

    def __cinit__(self):
        self.buffer = Buffer()

    cdef int copy(self, const uint64_t* words, uint64_t bit, uint64_t num_bits) except -1 nogil:
        while num_bits >= 64:
            self.write(load_bits(words, bit), 64)
            bit += 64
            num_bits -= 64
        return self.write(low_bits(load_bits(words, bit), num_bits), num_bits)

    cdef object finish(self, size_t padding_words):
        self.pad_to_word()
        for _ in range(padding_words):
            self.buffer.append_word(0)
        return self.buffer.release(np.uint64)


@cython.final
cdef class PackedWriter:
    """Builds a PackedVector from pieces."""

    cdef BitWriter bits
    cdef uint64_t size
    cdef unsigned width

    def __cinit__(self, unsigned width):
        if width > 63:
            raise ValueError("a packed value has at most 63 bits")
        self.bits, self.width = BitWriter(), width

    def extend(self, const uint64_t[::1] values not None):
        """Append the low `width` bits of each value."""
        cdef Py_ssize_t i
        with nogil:
            for i in range(values.shape[0]):
                self.bits.write(low_bits(values[i], self.width), self.width)
        self.size += values.shape[0]

    def finish(self):
        cdef BitWriter bits = self.bits
        self.bits = BitWriter()
        return PackedVector({"size": self.size, "width": self.width, "words": bits.finish(PADDING_WORDS)})


@cython.final
cdef class PackedVector:
    def __cinit__(self, parts):
        self.size = parts["size"]
        self.width = parts["width"]
        self.array = parts["words"]
        if self.width > 63 or self.size >= (1ULL << 56):
            raise ValueError("a packed vector has an impossible size")
        self.mask = low_bits(UINT64_MAX, self.width)
        self.words = word_pointer(self.array, (self.size * self.width) // 64 + PADDING_WORDS)

    @staticmethod
    def build(values, width=None):
        """Pack uint64 values, by default as narrowly as the largest allows."""
        if width is None:
            width = int(values.max(initial=0)).bit_length()
        writer = PackedWriter(width)
        writer.extend(values)
        return writer.finish()

    def parts(self):
        return {"size": self.size, "width": self.width, "words": self.array}

    def take(self, const int64_t[::1] indices not None):
        """The values at these places; one out of range counts as the end."""
        result = np.empty(indices.shape[0], np.uint64)
        cdef uint64_t[::1] values = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(indices.shape[0]):
                values[i] = self.get(min(<uint64_t>indices[i], self.size))
        return result
