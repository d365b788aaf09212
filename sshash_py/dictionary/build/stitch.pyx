"""Joins pieces that overlap by k - 1 bases into as few strings as their ends allow.

See each piece as an edge between two (k-1)-mers. Pairing as many arriving with leaving ends as
possible at every (k-1)-mer leaves only the ends that any covering must have, whichever pairs are
chosen. So the result is as short as Eulertigs (Schmidt and Alanko, 2023), but for closed loops,
which are cut open and not spliced into a neighbour.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t

from sshash_py.native.kernels cimport (
    canonical, hash_kmer, kmer_t, load_kmer, multiply_high, prefetch, reverse_complement,
)
from sshash_py.dictionary.parts.blocks cimport Block

import numpy as np

cdef enum:
    UNPAIRED = -1
    # How many ends ahead the table is prefetched.
    AHEAD = 16
    # A slot of the table is 0 while it is free. An end that waits there has its number plus one in the low
    # END_BITS, and above them a tag: the low bits of its hash. Once the end is paired, the slot is TAKEN.
    END_BITS = 44

# The pieces are placed in three sweeps: paths that can keep the input's strand, the other paths, and loops.
cdef enum:
    FROM_FREE_STARTS
    FROM_FREE_FINISHES
    AROUND_LOOPS
    NUM_SWEEPS

cdef uint64_t END_MASK = (1ULL << END_BITS) - 1
cdef uint64_t TAKEN = END_MASK

BYTES_PER_PIECE = 50


cdef inline uint64_t tag_of(uint64_t key) noexcept nogil:
    return key << END_BITS


cdef inline uint64_t waiting_slot(uint64_t tag, int64_t end) noexcept nogil:
    return tag | (end + 1)


cdef inline bint waits_with_tag(uint64_t content, uint64_t tag) noexcept nogil:
    return (content & ~END_MASK) == tag and (content & END_MASK) != TAKEN


cdef inline int64_t waiting_end(uint64_t content) noexcept nogil:
    return (content & END_MASK) - 1


cdef inline bint is_finish(int64_t end) noexcept nogil:
    return end & 1


cdef inline int64_t opposite_end(int64_t end) noexcept nogil:
    """The other end of the same piece."""
    return end ^ 1


@cython.final
cdef class Pairing:
    """Finds a partner for as many ends as it can. End 2i is the start of piece i and end 2i + 1 its finish."""

    cdef Block pieces
    cdef int64_t[::1] partners
    cdef uint64_t[::1] table

    cdef inline kmer_t outward(self, int64_t end) noexcept nogil:
        """The last k - 1 bases that one reads on leaving a piece through this end."""
        cdef unsigned size = self.pieces.k - 1
        if not size:
            return 0
        if is_finish(end):
            return load_kmer(self.pieces.text, self.pieces.ends[end // 2 + 1] - size, size)
        return reverse_complement(load_kmer(self.pieces.text, self.pieces.ends[end // 2], size), size)

    cdef inline bint meet(self, int64_t end, int64_t other) noexcept nogil:
        """Whether a string can leave one piece through `end` and enter another through `other`."""
        return self.pieces.k == 1 or self.outward(other) == reverse_complement(self.outward(end), self.pieces.k - 1)

    cdef inline uint64_t hash_end(self, int64_t end) noexcept nogil:
        cdef unsigned size = self.pieces.k - 1
        return hash_kmer(canonical(self.outward(end), size), size, 0) if size else 0

    cdef inline void pair(self, int64_t end, uint64_t key) noexcept nogil:
        """Pair an end with one that waits at the same (k-1)-mer, or leave it to wait."""
        cdef uint64_t size = self.table.shape[0]
        cdef uint64_t slot = multiply_high(key, size)
        cdef uint64_t tag = tag_of(key)
        cdef int64_t other
        while self.table[slot]:
            if waits_with_tag(self.table[slot], tag):
                other = waiting_end(self.table[slot])
                if other != opposite_end(end) and self.meet(end, other):
                    self.partners[end], self.partners[other] = other, end
                    self.table[slot] = TAKEN
                    return
            slot = slot + 1 if slot + 1 < size else 0
        self.table[slot] = waiting_slot(tag, end)

    cdef void pair_all(self) noexcept nogil:
        cdef uint64_t[AHEAD] keys
        cdef int64_t end, num_ends = self.partners.shape[0]
        for end in range(num_ends + AHEAD):
            if end >= AHEAD:
                self.pair(end - AHEAD, keys[end % AHEAD])
            if end < num_ends:
                keys[end % AHEAD] = self.hash_end(end)
                prefetch(&self.table[multiply_high(keys[end % AHEAD], self.table.shape[0])])


def stitch(Block pieces not None):
    """The pieces' new order, and for each whether it joins the one before and whether it is flipped."""
    cdef int64_t piece, end, count = pieces.num_strings, placed = 0
    cdef Pairing pairing = Pairing()
    pairing.pieces = pieces
    pairing.partners = np.full(2 * count, UNPAIRED, np.int64)
    pairing.table = np.zeros(5 * count // 2 + 1, np.uint64)
    with nogil:
        pairing.pair_all()
    cdef int64_t[::1] partners = pairing.partners
    pairing = None  # Frees the table before the arrays below are made.

    cdef int64_t[::1] order = np.empty(count, np.int64)
    cdef uint8_t[::1] joins = np.ones(count, np.uint8)
    cdef uint8_t[::1] flips = np.empty(count, np.uint8)
    cdef uint8_t[::1] used = np.zeros(count, np.uint8)
    cdef int sweep
    with nogil:
        for sweep in range(NUM_SWEEPS):
            for piece in range(count):
                end = 2 * piece + 1 if sweep == FROM_FREE_FINISHES else 2 * piece
                if used[piece] or (sweep != AROUND_LOOPS and partners[end] != UNPAIRED):
                    continue
                joins[placed] = False
                while end != UNPAIRED and not used[end // 2]:
                    used[end // 2] = True
                    order[placed] = end // 2
                    flips[placed] = is_finish(end)
                    placed += 1
                    end = partners[opposite_end(end)]
    return np.asarray(order), np.asarray(joins).view(np.bool_), np.asarray(flips).view(np.bool_)
