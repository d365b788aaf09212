"""Conversions between k-mers as Python strings, as rows of letters, and as packed integers."""

from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from sshash_py.native.kernels cimport (
    Kernels, active_kernels, has_invalid_letter, high_word, prefetch, reverse_complement,
)
from sshash_py.dictionary.parts.blocks cimport spell

import numpy as np

from sshash_py.base.errors import InputError

cdef enum:
    # How many items ahead of a list their objects are prefetched.
    AHEAD = 16

cdef const Kernels* kernels = active_kernels()


cdef int copy_kmer(kmer, size_t k, uint8_t* letters) except -1:
    """Copy a caller's k-mer to `letters`, once it is known to be text of k letters."""
    if not isinstance(kmer, (str, bytes, bytearray)):
        raise TypeError(f"a k-mer must be str or bytes, not {type(kmer).__name__}")
    cdef bytes text = str.encode(kmer, "ascii", "replace") if isinstance(kmer, str) else bytes(memoryview(kmer))
    if <size_t>len(text) != k:
        raise InputError(f"expected a k-mer of {k} letters, but {kmer[:70]!r} has {len(text)}")
    memcpy(letters, <const char*>text, k)
    return 0


def letter_rows(list kmers not None, size_t k, Py_ssize_t start, Py_ssize_t stop):
    """Those items of a list of k-mers as an array with a row of k letters for each."""
    rows = np.empty((stop - start, k), np.uint8)
    cdef uint8_t[:, ::1] letters = rows
    cdef const uint8_t* plain
    cdef const char* ahead
    cdef Py_ssize_t i
    for i in range(start, stop):
        if not 0 <= i < PyList_GET_SIZE(kmers):
            raise RuntimeError("the list of k-mers changed while it was read")
        ahead = <const char*>PyList_GET_ITEM(kmers, min(i + AHEAD, PyList_GET_SIZE(kmers) - 1))
        prefetch(ahead)
        prefetch(ahead + 64)
        plain = plain_letters(PyList_GET_ITEM(kmers, i), k)
        if plain != NULL:
            memcpy(&letters[i - start, 0], plain, k)
        else:
            copy_kmer(kmers[i], k, &letters[i - start, 0])
    return rows


def pack_rows(const uint8_t[:, ::1] rows not None):
    """Each row as one or two words, the higher first. Raises if a row has a letter other than ACGT."""
    cdef unsigned k = rows.shape[1]
    cdef uint64_t[:, ::1] packed = np.empty((rows.shape[0], words_per_kmer(k)), np.uint64)
    cdef uint64_t[2] words = [0, 0]
    cdef uint32_t[2] invalid = [0, 0]
    cdef kmer_t kmer
    cdef Py_ssize_t i
    with nogil:
        for i in range(rows.shape[0]):
            kernels.pack(&rows[i, 0], k, words, invalid)
            if has_invalid_letter(invalid, k):
                with gil:
                    raise InputError(f"k-mer {i}, {bytes(rows[i])!r}, has a letter other than ACGT; leave it out")
            memcpy(&kmer, words, sizeof(kmer))
            kmer = complement(reverse_complement(kmer, k), k)
            if k > 32:
                packed[i, 0] = high_word(kmer)
                packed[i, 1] = <uint64_t>kmer
            else:
                packed[i, 0] = <uint64_t>kmer
    return np.asarray(packed)


def unpack_rows(const uint64_t[:, ::1] packed not None, unsigned k):
    """The inverse of `pack_rows`."""
    cdef uint8_t[:, ::1] rows = np.empty((packed.shape[0], k), np.uint8)
    cdef uint64_t[3] words = [0, 0, 0]
    cdef uint8_t[64] letters
    cdef kmer_t kmer
    cdef Py_ssize_t i
    with nogil:
        for i in range(packed.shape[0]):
            kmer = reverse_complement(from_public(&packed[i, 0], k), k)
            memcpy(words, &kmer, sizeof(kmer))
            spell(words, 0, k, letters)
            memcpy(&rows[i, 0], letters, k)
    return np.asarray(rows)
