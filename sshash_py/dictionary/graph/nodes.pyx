"""Where segments meet. A node is a (k-1)-mer on either strand, and has two sides; each end of a segment lies on one.

End 2i is the start of segment i, and end 2i + 1 its finish.
"""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from sshash_py.dictionary.build.stitch cimport (
    UNPAIRED, Pairing, is_finish, meet, outward, tag_of, waiting_end, waiting_slot, waits_with_tag,
)
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport canonical, kmer_t, load_kmer, multiply_high, prefetch, reverse_complement

import numpy as np

cdef enum:
    AHEAD = 8


def palindromes(Block block not None):
    """The positions in the whole text of the block's k-mers that are their own reverse complements."""
    cdef Buffer positions = Buffer()
    cdef int64_t string, at
    cdef unsigned k = block.k
    # The middle of a palindrome is one too, and this much of it is quick to test.
    cdef unsigned middle = min(k, 16U), margin = (k - middle) // 2
    cdef kmer_t kmer
    with nogil:
        for string in range(block.num_strings if k % 2 == 0 else 0):
            for at in range(block.ends[string], block.ends[string + 1] - k + 1):
                kmer = load_kmer(block.text, at + margin, middle)
                if kmer == reverse_complement(kmer, middle):
                    kmer = load_kmer(block.text, at, k)
                    if kmer == reverse_complement(kmer, k):
                        positions.append_word(block.origin + at)
    return positions.release(np.int64)


@cython.final
cdef class Nodes(Pairing):
    """Its `partners` join all the ends at one node into a ring, whose order does not depend on the threads."""

    cdef void pair(self, int64_t end, uint64_t key, uint64_t* table, uint64_t size) noexcept nogil:
        cdef uint64_t slot = multiply_high(key, size), tag = tag_of(key)
        cdef unsigned length = self.pieces.k - 1
        cdef int64_t first
        while table[slot]:
            first = waiting_end(table[slot])
            if waits_with_tag(table[slot], tag):
                if canonical(outward(self.pieces, first), length) == canonical(outward(self.pieces, end), length):
                    self.partners[end], self.partners[first] = self.partners[first], end
                    return
            slot = slot + 1 if slot + 1 < size else 0
        table[slot], self.partners[end] = waiting_slot(tag, end), end

    def find_passages(self, int64_t[::1] passages not None, const int64_t[::1] colours, slice ends):
        """For each of these ends, write the one through which its unitig goes on, or -1.

        That is so where a node has one end on each side and no more, and the two have one colour.
        """
        cdef int64_t end, other, start = ends.start, stop = ends.stop
        cdef bint goes_on, has_colours = colours is not None
        if not 0 <= start <= stop <= passages.shape[0] == self.partners.shape[0]:
            raise ValueError("there must be room for each end")
        if has_colours and colours.shape[0] != self.pieces.num_strings:
            raise ValueError("there must be a colour for each segment")
        with nogil:
            for end in range(start, stop):
                prefetch(&self.partners[self.partners[min(end + AHEAD, stop - 1)]])
                other = self.partners[end]
                goes_on = other != end and self.partners[other] == end
                goes_on = goes_on and meet(self.pieces, end, other) and not meet(self.pieces, end, end)
                if has_colours:
                    goes_on = goes_on and colours[end // 2] == colours[other // 2]
                passages[end] = other if goes_on else UNPAIRED

    def links(self, const int64_t[::1] ends not None, const int64_t[::1] places not None, bint once):
        """The links of unitigs, each of which is given by two `ends`: its first, and then its last.

        `places` has for each segment twice the number of its unitig, plus 1 if it lies reversed there. A link is
        four times the other unitig, plus 2 if it leaves this one's reverse strand, plus 1 if it enters the other's.
        It returns the links end to end, and the borders between the unitigs'. With `once`, an edge is listed at only
        one of its two ends.
        """
        cdef Py_ssize_t i, count = ends.shape[0]
        cdef int64_t[::1] borders = np.zeros(count // 2 + 1, np.int64)
        cdef Buffer links = Buffer()
        cdef int64_t end, other, place
        if count % 2 or places.shape[0] != self.pieces.num_strings:
            raise ValueError("each unitig needs two ends, and each segment a place")
        if count and not 0 <= np.min(ends) <= np.max(ends) < self.partners.shape[0]:
            raise ValueError("there is no such end")
        with nogil:
            for i in range(count):
                other = self.partners[ends[min(i + AHEAD, count - 1)]]
                prefetch(&self.partners[other])
                prefetch(&self.pieces.ends[other // 2])
                prefetch(&places[other // 2])
                end = other = ends[i]
                while True:
                    other = self.partners[other]
                    if (other >= end or not once) and meet(self.pieces, end, other):
                        place = places[other // 2]
                        links.append_word(4 * (place // 2) + 2 * (1 - i % 2) + ((place % 2) ^ is_finish(other)))
                    if other == end:
                        break
                borders[i // 2 + 1] = links.size // 8
        return links.release(np.int64), np.asarray(borders)
