"""Conversions between k-mers as Python strings, as rows of letters, and as packed integers."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH
from libc.stdint cimport uint32_t
from libc.string cimport memcpy

from sshash_py.native.kernels cimport Kernels, active_kernels, has_invalid_letter, high_word, reverse_complement
from sshash_py.dictionary.parts.blocks cimport spell

import numpy as np

from sshash_py.base.errors import InputError

cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object)

cdef const Kernels* kernels = active_kernels()


cdef int copy_kmer(kmer, size_t k, uint8_t* letters) except -1:
    """Copy a caller's k-mer to `letters`, once it is known to be text of k letters."""
    cdef const void* data
    cdef size_t size
    if isinstance(kmer, str) and not PyUnicode_IS_ASCII(kmer):
        kmer = kmer.encode("ascii", "replace")
    elif isinstance(kmer, bytearray):
        kmer = bytes(kmer)
    if isinstance(kmer, str):
        data, size = PyUnicode_DATA(kmer), PyUnicode_GET_LENGTH(kmer)
    elif isinstance(kmer, bytes):
        data, size = PyBytes_AS_STRING(kmer), PyBytes_GET_SIZE(kmer)
    else:
        raise TypeError(f"a k-mer must be str or bytes, not {type(kmer).__name__}")
    if size != k:
        raise InputError(f"expected a k-mer of {k} letters, but {kmer[:70]!r} has {len(kmer)}")
    memcpy(letters, data, k)
    return 0


def letter_rows(list kmers not None, size_t k):
    """A list of k-mers as an array with a row of k letters for each."""
    rows = np.empty((len(kmers), k), np.uint8)
    cdef uint8_t[:, ::1] letters = rows
    cdef Py_ssize_t i
    for i, kmer in enumerate(kmers[:letters.shape[0]]):
        copy_kmer(kmer, k, &letters[i, 0])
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
