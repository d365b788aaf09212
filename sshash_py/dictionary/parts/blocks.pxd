cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t


@cython.final
cdef class Block:
    cdef readonly object words, endpoints
    cdef readonly unsigned k
    cdef public int64_t origin, first_id
    cdef public bint continues
    cdef readonly Py_ssize_t num_strings
    cdef const uint64_t* text
    cdef const int64_t* ends


cdef void spell(const uint64_t* words, uint64_t position, size_t length, uint8_t* out) noexcept nogil
