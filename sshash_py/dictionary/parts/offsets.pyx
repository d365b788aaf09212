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

# How much wider a bucket's first entry is than the others.
cdef object FINGERPRINT_BITS = 2


cdef uint64_t count_words(uint64_t num_bases) noexcept:
    """How many words of Strings an entry may name."""
    return num_bases // 32 + 1


cdef uint64_t count_fingerprints(unsigned first_width, uint64_t num_words) noexcept:
    """How many fingerprints a first entry of this many bits has room for, beside its word."""
    return (1ULL << first_width) // num_words


@cython.final
cdef class Offsets:
    def __cinit__(self, parts, uint64_t num_buckets, uint64_t num_bases):
        self.firsts, self.others = PackedVector(parts["firsts"]), PackedVector(parts["others"])
        if self.firsts.size != num_buckets or num_buckets + self.others.size > num_bases:
            raise ValueError("the number of offsets is impossible")
        self.num_words = count_words(num_bases)
        self.num_fingerprints = count_fingerprints(self.firsts.width, self.num_words)


class OffsetsWriter:
    """Builds the stored parts of Offsets, one bin of buckets at a time."""

    def __init__(self, num_bases):
        self._num_words = count_words(num_bases)
        other_width = (self._num_words - 1).bit_length()
        first_width = other_width + FINGERPRINT_BITS
        self._firsts = PackedWriter(first_width)
        self._others = PackedWriter(other_width)
        self._num_fingerprints = count_fingerprints(first_width, self._num_words)

    def extend(self, const uint64_t[::1] minimizer_hashes not None, const uint64_t[::1] firsts not None, others):
        """Add buckets: each one's minimizer hash and first entry, and all their other entries end to end."""
        cdef uint64_t[::1] marked = np.empty(min(firsts.shape[0], minimizer_hashes.shape[0]), np.uint64)
        cdef uint64_t num_words = self._num_words, num_fingerprints = self._num_fingerprints
        cdef Py_ssize_t i
        for i in range(marked.shape[0]):
            marked[i] = firsts[i] + fingerprint_term(minimizer_hashes[i], num_fingerprints, num_words)
        self._firsts.extend(marked)
        self._others.extend(others)

    def parts(self):
        return {"firsts": self._firsts.finish().parts(), "others": self._others.finish().parts()}
