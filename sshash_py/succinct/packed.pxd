cimport cython
from libc.stdint cimport uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport NARROW_BITS, load_bits, load_narrow, prefetch

# From `begin` up to, but not including, `end`.
ctypedef struct Range:
    uint64_t begin, end


@cython.final
cdef class BitWriter:
    cdef Buffer buffer
    # `partial` is the last word, which goes to the buffer when it is full.
    cdef uint64_t num_bits, partial

    cdef inline int write(self, uint64_t value, unsigned width) except -1 nogil:
        """Append `width` bits, 0 to 64. `value` has no bit set above them."""
        cdef unsigned used = self.num_bits % 64
        self.partial |= value << used
        self.num_bits += width
        if used + width >= 64:
            self.buffer.append_word(self.partial)
            # The bits that did not fit. There are two shifts, because one by 64 would be undefined.
            self.partial = (value >> 1) >> (63 - used)
        return 0

    cdef inline int pad_to_word(self) except -1 nogil:
        """Append zeros up to the next multiple of 64 bits."""
        return self.write(0, (-self.num_bits) & 63)

    cdef int copy(self, const uint64_t* words, uint64_t bit, uint64_t num_bits) except -1 nogil
    cdef object finish(self, size_t padding_words)


@cython.final
cdef class PackedVector:
    cdef readonly uint64_t size
    cdef readonly unsigned width
    cdef uint64_t mask
    cdef object array
    cdef const uint64_t* words

    cdef inline uint64_t get(self, uint64_t index) noexcept nogil:
        """`index` may be anything up to `size` itself."""
        if self.width <= NARROW_BITS:
            return self.get_narrow(index)
        return load_bits(self.words, index * self.width) & self.mask

    cdef inline uint64_t get_narrow(self, uint64_t index) noexcept nogil:
        """For a width of at most NARROW_BITS; with any other it is safe, but wrong."""
        return load_narrow(self.words, index * self.width) & self.mask

    cdef inline void prefetch_item(self, uint64_t index) noexcept nogil:
        cdef const char* at = <const char*>self.words + (index * self.width) // 8
        prefetch(at)
        prefetch(at + 7)


cdef const uint64_t* word_pointer(array, size_t min_words) except NULL
