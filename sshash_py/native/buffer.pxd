cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy


@cython.final
cdef class Buffer:
    cdef uint8_t* data
    # Both are in bytes.
    cdef size_t size, capacity

    cdef int grow(self, size_t needed) except -1 nogil

    cdef inline uint8_t* room(self, size_t num_bytes) except NULL nogil:
        """Where `num_bytes` more can be written. The caller adds what it wrote to `size`."""
        if self.size + num_bytes >= self.capacity:
            self.grow(self.size + num_bytes)
        return self.data + self.size

    cdef inline int append(self, const void* source, size_t num_bytes) except -1 nogil:
        memcpy(self.room(num_bytes), source, num_bytes)
        self.size += num_bytes
        return 0

    cdef inline int append_word(self, uint64_t word) except -1 nogil:
        return self.append(&word, 8)

    cdef inline uint64_t* words(self) noexcept nogil:
        return <uint64_t*>self.data

    cdef object release(self, dtype)
