from cpython.object cimport PyObject
from libc.stdint cimport uint8_t, uint64_t

from sshash_py.native.kernels cimport complement, join_words, kmer_t


cdef extern from "Python.h":
    bint PyBytes_CheckExact(PyObject*)
    char* PyBytes_AS_STRING(PyObject*)
    Py_ssize_t PyBytes_GET_SIZE(PyObject*)
    bint PyUnicode_CheckExact(PyObject*)
    bint PyUnicode_IS_COMPACT_ASCII(PyObject*)
    uint8_t* PyUnicode_1BYTE_DATA(PyObject*)
    Py_ssize_t PyUnicode_GET_LENGTH(PyObject*)


cdef int copy_kmer(kmer, size_t k, uint8_t* letters) except -1


cdef inline const uint8_t* plain_letters(PyObject* kmer, Py_ssize_t k) noexcept:
    """The letters of ordinary ASCII text of k letters, where they lie. For anything else it is NULL."""
    if PyUnicode_CheckExact(kmer) and PyUnicode_IS_COMPACT_ASCII(kmer) and PyUnicode_GET_LENGTH(kmer) == k:
        return PyUnicode_1BYTE_DATA(kmer)
    if PyBytes_CheckExact(kmer) and PyBytes_GET_SIZE(kmer) == k:
        return <const uint8_t*>PyBytes_AS_STRING(kmer)
    return NULL


cdef inline size_t words_per_kmer(unsigned k) noexcept nogil:
    return 2 if k > 32 else 1


cdef inline kmer_t from_public(const uint64_t* words, unsigned k) noexcept nogil:
    """The reverse complement, in the internal form, of a k-mer that a caller has packed.

    Callers put the first base in the highest bits and the higher word first. Internally the first base is
    lowest, so the same bits read as the k-mer backwards, and only the complement is left to take.
    """
    cdef uint64_t high = words[0] if k > 32 else 0U
    cdef uint64_t low = words[words_per_kmer(k) - 1]
    return complement(join_words(high, low), k)
