"""Offsets: for each bucket, where in Strings its minimizer occurs.

An entry names only the 32-base word in which the minimizer starts. That saves five bits of each,
and one vector comparison finds the minimizer within the word.
"""

cimport cython

from sshash_py.succinct.packed import PackedWriter


@cython.final
cdef class Offsets:
    def __cinit__(self, parts, uint64_t num_bases):
        self.entries, self.last_word = PackedVector(parts), num_bases // 32
        if self.entries.size > num_bases:
            raise ValueError("there are more offsets than bases")

    @staticmethod
    def writer(num_bases):
        return PackedWriter((num_bases // 32).bit_length())
