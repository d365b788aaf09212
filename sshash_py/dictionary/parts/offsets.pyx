"""Offsets: for each bucket, where in Strings its minimizer occurs.

An entry names only the 32-base word in which the minimizer starts. That saves five bits of each,
and one vector comparison finds the minimizer within the word.

A bucket's first entry stands at the bucket's number, so most lookups never ask Sizes. It also carries
a fingerprint of the minimizer, which turns most absent ones away before Strings is read: the value
stored is word + fingerprint * num_words, with as many fingerprints as the width has room for.
"""

cimport cython

import numpy as np

from sshash_py.succinct.packed import PackedWriter

cdef object FINGERPRINT_BITS = 2


@cython.final
cdef class Offsets:
    def __cinit__(self, parts, uint64_t num_buckets, uint64_t num_bases):
        self.firsts, self.others = PackedVector(parts["firsts"]), PackedVector(parts["others"])
        if self.firsts.size != num_buckets or num_buckets + self.others.size > num_bases:
            raise ValueError("the number of offsets is impossible")
        self.num_words = num_bases // 32 + 1
        self.num_fingerprints = (1ULL << self.firsts.width) // self.num_words


class OffsetsWriter:
    def __init__(self, num_bases):
        width = (num_bases // 32).bit_length()
        self._firsts, self._others = PackedWriter(width + FINGERPRINT_BITS), PackedWriter(width)
        self._num_words = num_bases // 32 + 1
        self._num_fingerprints = (1 << width + FINGERPRINT_BITS) // self._num_words

    def extend(self, const uint64_t[::1] minimizer_hashes not None, const uint64_t[::1] firsts not None, others):
        cdef uint64_t[::1] marked = np.empty(min(firsts.shape[0], minimizer_hashes.shape[0]), np.uint64)
        cdef uint64_t num_words = self._num_words, num_fingerprints = self._num_fingerprints
        cdef Py_ssize_t i
        for i in range(marked.shape[0]):
            marked[i] = firsts[i] + fingerprint(minimizer_hashes[i], num_fingerprints) * num_words
        self._firsts.extend(marked)
        self._others.extend(others)

    def parts(self):
        return {"firsts": self._firsts.finish().parts(), "others": self._others.finish().parts()}
