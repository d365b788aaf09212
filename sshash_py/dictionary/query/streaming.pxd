cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport MINIMIZER_TILE
from sshash_py.dictionary.query.lookup cimport Core, Probe

# Windows whose minimizers are at hand at one time.
cdef enum:
    SPAN = 32 * MINIMIZER_TILE

# The windows from `at` up to `end` are still open. Window w's id goes to `ids[w]`. The probe under way
# answers those up to `settled`, and with its matches extended, those up to `reach`.
ctypedef struct Lane:
    int64_t at, end, settled, reach
    int64_t* ids


@cython.final
cdef class Streamer:
    cdef Core core
    cdef int64_t k, num_windows, span_start, mirror
    # The text, and its words reverse-complemented: base i of one is base `mirror - 1 - i` of the other.
    cdef const uint64_t* strands[2]
    cdef Buffer scratch
    cdef uint8_t* starts
    cdef uint32_t* changes
    cdef Lane* lanes
    cdef size_t num_lanes

    # A caller begins a padded text, adds stretches of it in order, and then drains to no lanes.
    cdef int begin(self, const uint64_t* text, int64_t num_bases) except -1 nogil
    cdef void add(self, int64_t at, int64_t stop, int64_t* ids) noexcept nogil
    cdef void drain(self, size_t max_lanes) noexcept nogil

    cdef void find_minimizers(self, int64_t start) noexcept nogil
    cdef void probe_lanes(self) noexcept nogil
    cdef void try_others(self, Lane* lane, const Probe* probe) noexcept nogil
    cdef bint extend(self, Lane* lane, int64_t start, uint64_t word, uint64_t found) noexcept nogil
    cdef bint record(self, Lane* lane, int64_t shift, int64_t begin, int64_t end, bint reverse) noexcept nogil
