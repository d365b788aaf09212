cimport cython
from libc.stdint cimport uint32_t, uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport Scheme


@cython.final
cdef class Buckets:
    cdef Scheme scheme
    cdef readonly object keys
    # The array that `records` points into.
    cdef object owned
    cdef const uint64_t* records
    # The words in a record, and the number of buckets.
    cdef size_t width, count
    # The records of bucket b are `order[borders[b]]` up to `order[borders[b + 1]]`, in text order.
    cdef uint32_t[::1] order, borders

    cdef inline const uint64_t* record(self, size_t place) noexcept nogil:
        return self.records + self.width * self.order[place]

    cdef group(self, size_t num_records)
    cdef int list_kmers(self, size_t bucket, const uint64_t* entries, size_t size, Buffer rows) except -1 nogil
    cdef size_t list_entries(self, size_t bucket, uint64_t* entries) noexcept nogil
