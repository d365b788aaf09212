cimport cython
from libc.stdint cimport int64_t, uint16_t, uint64_t

from sshash_py.native.kernels cimport COUNT_VALUES, Kernels, low_bits, prefetch
from sshash_py.succinct.packed cimport PackedVector, Range

# How many low bits of each string's end are stored in `lows`.
cdef enum:
    END_LOW_BITS = 16

# The string that holds a position, and where it ends, as far as the caller needs to know.
ctypedef struct Within:
    uint64_t string_id, end


# Finds the string at a place, which is a position in one Spans and a k-mer id in the other. The places
# are cut into spans of `2 ** shift`.
@cython.final
cdef class Spans:
    # How many strings end before each span.
    cdef PackedVector counts
    cdef const uint16_t* lows
    cdef const Kernels* kernels
    # The place at which string i ends is its end position less `(i + 1) * step`: 0 for positions, k - 1 for ids.
    cdef unsigned shift, step
    cdef uint64_t last_span, num_strings

    cdef inline void prefetch_counts(self, uint64_t place) noexcept nogil:
        cdef uint64_t bit = (place >> self.shift) * self.counts.width
        prefetch(<const char*>self.counts.words + bit // 8)

    cdef inline Range strings(self, uint64_t place) noexcept nogil:
        """The strings that end in a place's span. Their ends are prefetched."""
        cdef uint64_t span = min(place >> self.shift, self.last_span)
        cdef Range strings
        strings.end = min(self.counts.get_narrow(span + 1), self.num_strings)
        strings.begin = min(self.counts.get_narrow(span), strings.end)
        prefetch(self.lows + strings.begin)
        prefetch(self.lows + strings.begin + COUNT_VALUES - 1)
        return strings

    cdef inline void prefetch_ends(self, uint64_t place) noexcept nogil:
        """Bring what `strings` and `string_at` will read for a place into the cache."""
        self.strings(place)

    cdef inline uint64_t string_at(self, Range strings, uint64_t place) noexcept nogil:
        """The string that holds a place, given its span's `strings`."""
        # String i ends `lows[i] - origin - i * step` places into the span, modulo 2 ** END_LOW_BITS.
        cdef uint64_t inside = low_bits(place, self.shift)
        cdef uint64_t origin = place - inside + self.step
        cdef uint64_t middle
        while strings.end - strings.begin > <uint64_t>COUNT_VALUES:
            middle = (strings.begin + strings.end) >> 1
            if <uint16_t>(self.lows[middle] - origin - middle * self.step) <= inside:
                strings.begin = middle + 1
            else:
                strings.end = middle
        return strings.begin + self.kernels.count_at_most(
            self.lows + strings.begin, strings.end - strings.begin, origin + strings.begin * self.step, self.step,
            inside,
        )


@cython.final
cdef class Endpoints:
    cdef readonly unsigned k
    cdef readonly int64_t num_strings, num_bases, num_kmers
    cdef readonly object parts
    cdef const uint16_t* lows
    cdef Spans by_position, by_id

    cdef inline Within within(self, Range strings, uint64_t position, uint64_t limit) noexcept nogil:
        """The string that holds a position, and where it ends, or `limit` if that comes first."""
        cdef Within found
        found.string_id = self.by_position.string_at(strings, position)
        # Most often the low bits alone put the end past the limit, whatever its high bits are.
        found.end = position + <uint16_t>(self.lows[found.string_id] - position)
        while found.end < limit and found.string_id >= self.by_position.strings(found.end).end:
            found.end += 1 << END_LOW_BITS
        found.end = min(found.end, limit)
        return found

    cdef inline int64_t kmer_id(self, Range strings, uint64_t position) noexcept nogil:
        """The id of the k-mer at a position, or -1 if the window there spans two strings."""
        cdef Within found = self.within(strings, position, position + self.k)
        cdef uint64_t kmer_id = position - found.string_id * (self.k - 1)
        return <int64_t>kmer_id if found.end == position + self.k and kmer_id < <uint64_t>self.num_kmers else -1

    cdef inline uint64_t position(self, Range strings, uint64_t kmer_id) noexcept nogil:
        """Where the k-mer with this id starts, given the `strings` of its span in `by_id`."""
        return kmer_id + self.by_id.string_at(strings, kmer_id) * (self.k - 1)
