cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t


@cython.final
cdef class ColourTable:
    cdef readonly Py_ssize_t num_samples, num_sets, num_runs
    cdef readonly object run_borders, run_sets, order, places
    cdef object words_array
    cdef const uint64_t* words
    cdef const int64_t[::1] starts, borders, sets, sample_at, first_runs
    cdef unsigned first_width, run_shift

    cdef size_t decode(self, int64_t number, uint32_t* borders) noexcept nogil
    cdef object scratch(self)
    cdef int check_sets(self, const int64_t[::1] sets) except -1
    cdef int check_before(self, const int64_t[::1] before, int64_t count) except -1

    cdef inline int64_t run_of(self, int64_t kmer_id) noexcept nogil:
        """`kmer_id` must be an id of the dictionary."""
        cdef int64_t middle, low = self.first_runs[kmer_id >> self.run_shift]
        cdef int64_t high = self.first_runs[(kmer_id >> self.run_shift) + 1]
        while low < high:
            middle = (low + high) >> 1
            if self.borders[middle + 1] <= kmer_id:
                low = middle + 1
            else:
                high = middle
        return low
