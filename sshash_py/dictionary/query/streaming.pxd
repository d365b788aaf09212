cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport MINIMIZER_TILE, load_bits, low_bits, trailing_zeros
from sshash_py.dictionary.query.lookup cimport Core, Probe

# Windows whose minimizers are at hand at one time.
cdef enum:
    SPAN = 64 * MINIMIZER_TILE

# The windows from `at` up to `end` are still open, and those up to `settled` share the minimizer of the probe
# under way, which starts at base `minimizer`. If ids are wanted, window w's goes to `ids[w]`.
ctypedef struct Lane:
    int64_t at, end, settled, minimizer
    int64_t* ids

# Strings from `begin` to `end` equals a lane's text, on one of its strands, from `begin + shift` on.
ctypedef struct Match:
    const Lane* lane
    int64_t begin, end, shift
    bint is_reversed


cdef inline int64_t next_bit(const uint64_t* words, int64_t at, int64_t end, bint wanted) noexcept nogil:
    """The first place from `at` on whose bit equals `wanted`; `end` or more if there is none before it."""
    cdef uint64_t flip = <uint64_t>wanted - 1  # All ones when a clear bit is wanted.
    cdef uint64_t bits = load_bits(words, at) ^ flip
    while not bits:
        at += 64
        if at >= end:
            return at
        bits = load_bits(words, at) ^ flip
    return at + trailing_zeros(bits)


@cython.final
cdef class Streamer:
    cdef Core core
    cdef int64_t k, num_windows, span_start, mirror
    # The text, and its words reverse-complemented: base i of one is base `mirror - 1 - i` of the other.
    cdef const uint64_t* strands[2]
    cdef Buffer scratch
    # A bit for each window of the text, which is set once the window is found.
    cdef uint64_t* found
    cdef uint8_t* starts
    cdef uint64_t* changes
    cdef Lane* lanes
    cdef Match* matches
    cdef size_t num_lanes, num_matches
    cdef bint wants_ids

    # A caller begins a padded text, adds stretches of it in order, and then drains to no lanes.
    cdef int begin(self, const uint64_t* text, int64_t num_bases) except -1 nogil
    cdef void add(self, int64_t at, int64_t stop, int64_t* ids) noexcept nogil
    cdef void drain(self, size_t max_lanes) noexcept nogil
    cdef int64_t count_found(self, int64_t start, int64_t stop) noexcept nogil

    cdef void find_minimizers(self, int64_t start) noexcept nogil
    cdef void probe_lanes(self) noexcept nogil
    cdef void try_others(self, Probe* probes, Probe** unsettled, size_t count) noexcept nogil
    cdef void try_heavy(self, Probe* probes, Probe** heavy, size_t count, bint is_first_call) noexcept nogil
    cdef void try_singles(self, Probe* singles, const Lane** lanes, size_t count) noexcept nogil
    cdef void record_matches(self) noexcept nogil

    cdef inline uint64_t unanswered(self, const Lane* lane) noexcept nogil:
        """A bit for each window from `at` up to `settled` that has not been found. They are fewer than 64."""
        return low_bits(~load_bits(self.found, lane.at), lane.settled - lane.at)
