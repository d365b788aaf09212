cimport cython
from libc.stdint cimport uint64_t

from sshash_py.succinct.packed cimport PackedVector


@cython.final
cdef class Offsets:
    cdef PackedVector entries
    cdef uint64_t last_word

    cdef inline uint64_t word(self, uint64_t entry) noexcept nogil:
        return min(self.entries.get(entry), self.last_word)
