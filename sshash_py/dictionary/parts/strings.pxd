cimport cython
from libc.stdint cimport uint64_t

from sshash_py.dictionary.parts.endpoints cimport Endpoints


@cython.final
cdef class Strings:
    cdef readonly Endpoints endpoints
    cdef object words
    cdef const uint64_t* text
