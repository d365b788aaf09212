"""A growable block of native memory with an owner, so that no error path leaks it."""

import numpy as np

cimport cython
from cpython.buffer cimport PyBuffer_FillInfo


@cython.final
cdef class Buffer:
    def __cinit__(self):
        self.grow(0)

    def __dealloc__(self):
        PyMem_RawFree(self.data)

    def __getbuffer__(self, Py_buffer* view, int flags):
        PyBuffer_FillInfo(view, self, self.data, self.size, False, flags)

    cdef int grow(self, size_t needed) except -1 nogil:
        cdef size_t capacity = max(needed + 64, self.capacity + self.capacity // 2)
        cdef void* data = PyMem_RawRealloc(self.data, capacity)
        if data == NULL:
            raise MemoryError
        self.data, self.capacity = <uint8_t*>data, capacity
        return 0

    cdef object release(self, dtype):
        """The content as an array, without a copy. The buffer must not be written to again."""
        # Growing from no capacity shrinks the block to fit its content.
        self.capacity = 0
        self.grow(self.size)
        return np.frombuffer(self, dtype)
