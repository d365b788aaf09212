"""Endpoints: where each string ends.

A k-mer's id is its position less k - 1 for each string before it, so Lookup needs the string at a
position, and Access the string at an id. The ends are split as in Elias-Fano, but laid out for the
cache: the low 16 bits stand in a plain array that both directions share, and in place of unary high
bits each direction has a table of how many strings end before each span. A query reads two
neighbouring counts, and then compares up to 16 ends at once.
"""

cimport cython

from sshash_py.native.kernels cimport active_kernels

import numpy as np

from sshash_py.io.container import array_field

# A span is a power of two in length, and holds this many ends or up to twice as many, on average. Long
# spans would save next to nothing, and be crowded wherever short strings cluster.
cdef enum:
    ENDS_PER_SPAN = 4
    MAX_SHIFT = 11


@cython.final
cdef class Spans:
    def __cinit__(self, parts, const uint16_t[::1] lows not None, uint64_t total, unsigned step):
        self.counts = PackedVector(parts["counts"])
        self.shift = parts["shift"]
        self.step = step
        if self.shift > <unsigned>MAX_SHIFT or self.counts.size != (total >> self.shift) + 2:
            raise ValueError("the endpoints have impossible sizes")
        self.lows = &lows[0]
        self.kernels = active_kernels()
        self.last_span = self.counts.size - 2
        self.num_strings = lows.shape[0] - COUNT_VALUES


def _spans(ends):
    """The stored parts of a Spans, from a zero followed by the places at which the strings end."""
    total = int(ends[len(ends) - 1])
    shift = min((ENDS_PER_SPAN * total // len(ends)).bit_length(), MAX_SHIFT)
    span_starts = np.arange((total >> shift) + 2) << shift
    counts = ends[1:].searchsorted(span_starts)
    return {"shift": shift, "counts": PackedVector.build(counts.view(np.uint64)).parts()}


cdef uint64_t span_of_end(Spans spans, uint64_t string) noexcept nogil:
    """The span in which a string ends, by a binary search."""
    cdef uint64_t middle, span = 0, high = spans.last_span
    while span < high:
        middle = (span + high) >> 1
        if spans.counts.get(middle + 1) <= string:
            span = middle + 1
        else:
            high = middle
    return span


cdef inline uint64_t end_in(Spans by_position, uint64_t span, uint64_t string) noexcept nogil:
    """The position at which a string ends, given the span in which it does."""
    return (span << by_position.shift) | low_bits(by_position.lows[string], by_position.shift)


@cython.final
cdef class Endpoints:
    def __cinit__(self, parts, unsigned k):
        cdef const uint16_t[::1] lows = array_field(parts, "lows", np.uint16)
        self.k = k
        self.num_bases = parts["num_bases"]
        self.num_strings = lows.shape[0] - COUNT_VALUES
        if not 0 <= k * int(self.num_strings) <= self.num_bases < 2**56:
            raise ValueError("the endpoints have impossible sizes")
        self.num_kmers = self.num_bases - self.num_strings * (k - 1)
        self.by_position = Spans(parts["by_position"], lows, total=self.num_bases, step=0)
        self.by_id = Spans(parts["by_id"], lows, total=self.num_kmers, step=k - 1)
        self.parts, self.lows = parts, &lows[0]

    @staticmethod
    def build(endpoints, k):
        """From a block's endpoints, which start at 0."""
        num_strings = len(endpoints) - 1
        lows = np.zeros(num_strings + COUNT_VALUES, np.uint16)
        lows[:num_strings] = endpoints[1:]
        # The id at which each string ends, worked out in place because there may be very many.
        id_ends = np.arange(num_strings + 1)
        id_ends *= k - 1
        np.subtract(endpoints, id_ends, out=id_ends)
        spans = {"by_position": _spans(endpoints), "by_id": _spans(id_ends)}
        return Endpoints({"num_bases": int(endpoints[num_strings]), "lows": lows} | spans, k)

    def ends(self, uint64_t first, uint64_t stop):
        """Where the strings from `first` up to `stop` end."""
        stop = min(stop, <uint64_t>self.num_strings)
        first = min(first, stop)
        result = np.empty(stop - first, np.int64)
        cdef int64_t[::1] ends = result
        cdef Spans spans = self.by_position
        cdef uint64_t string, span
        with nogil:
            span = span_of_end(spans, first)
            for string in range(first, stop):
                while span < spans.last_span and spans.counts.get(span + 1) <= string:
                    span += 1
                ends[string - first] = end_in(spans, span, string)
        return result

    def string_of(self, uint64_t kmer_id):
        """The id of the string that holds a k-mer."""
        return self.by_id.string_at(self.by_id.strings(kmer_id), kmer_id)

    def places(self, const int64_t[::1] ids not None):
        """For each k-mer id, the id of its string and its position there. Both are -1 for an id out of range."""
        cdef int64_t[::1] strings = np.full(ids.shape[0], -1, np.int64), positions = np.full(ids.shape[0], -1, np.int64)
        cdef Spans spans = self.by_position
        cdef uint64_t string, start
        cdef Py_ssize_t i
        with nogil:
            for i in range(ids.shape[0]):
                if 0 <= ids[i] < self.num_kmers:
                    string = self.by_id.string_at(self.by_id.strings(ids[i]), ids[i])
                    start = end_in(spans, span_of_end(spans, string - 1), string - 1) if string else 0
                    strings[i] = string
                    positions[i] = ids[i] + string * (self.k - 1) - start
        return np.asarray(strings), np.asarray(positions)

    def first_id(self, uint64_t string_id):
        """The id of a string's first k-mer; after the last string, the number of k-mers."""
        if string_id == 0:
            return 0
        start = int(self.ends(string_id - 1, string_id)[0])
        return start - string_id * (self.k - 1)
