"""Joins pieces that overlap by k - 1 bases into as few strings as their ends allow.

See each piece as an edge between two (k-1)-mers. Pairing as many arriving with leaving ends as
possible at every (k-1)-mer leaves only the ends that any covering must have, whichever pairs are
chosen. So the result is as short as Eulertigs (Schmidt and Alanko, 2023), but for closed loops,
which are cut open and not spliced into a neighbour.
"""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr

from sshash_py.native.kernels cimport canonical, hash_kmer, multiply_high, prefetch
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.native.buffer cimport Buffer

import numpy as np

from sshash_py.base.parallel import for_each, slices

cdef enum:
    # How many ends ahead the table is prefetched.
    AHEAD = 16
    # Each thread pairs the ends of one part, which is chosen by their hash.
    MAX_PARTS = 16
    STEP_ENDS = 1 << 18

# The pieces are placed in three sweeps: paths that can keep the input's strand, the other paths, and loops.
cdef enum:
    FROM_FREE_STARTS
    FROM_FREE_FINISHES
    AROUND_LOOPS
    NUM_SWEEPS

BYTES_PER_PIECE = 52


cdef inline uint64_t hash_end(Block pieces, int64_t end) noexcept nogil:
    cdef unsigned size = pieces.k - 1
    return hash_kmer(canonical(outward(pieces, end), size), size, 0) if size else 0


cdef class Pairing:
    """Finds a partner for as many ends as it can. End 2i is the start of piece i and end 2i + 1 its finish."""

    def __cinit__(self, Block pieces not None, size_t threads):
        self.pieces, self.threads = pieces, min(threads, <size_t>(1 + 2 * pieces.num_strings // STEP_ENDS))
        self.num_parts = min(self.threads, <uint64_t>MAX_PARTS)
        self.partners = np.empty(2 * pieces.num_strings, np.int64)
        self.parts = np.empty(2 * pieces.num_strings, np.uint8)

    cdef void pair(self, int64_t end, uint64_t key, uint64_t* table, uint64_t size) noexcept nogil:
        """Pair an end with one that waits at the same (k-1)-mer, or leave it to wait."""
        cdef uint64_t slot = multiply_high(key, size)
        cdef uint64_t tag = tag_of(key)
        cdef int64_t other
        while table[slot]:
            if waits_with_tag(table[slot], tag):
                other = waiting_end(table[slot])
                if other != opposite_end(end) and meet(self.pieces, end, other):
                    self.partners[end], self.partners[other] = other, end
                    table[slot] = taken()
                    return
            slot = slot + 1 if slot + 1 < size else 0
        table[slot] = waiting_slot(tag, end)

    def assign_parts(self, slice ends):
        cdef int64_t end, start = ends.start, stop = ends.stop
        with nogil:
            for end in range(start, stop):
                self.partners[end] = UNPAIRED
                self.parts[end] = multiply_high(tag_of(hash_end(self.pieces, end)), self.num_parts)

    def pair_part(self, uint8_t part):
        """Ends that can meet are in one part and keep their order, so the pairs do not depend on the parts."""
        cdef uint64_t[AHEAD] keys
        cdef int64_t[AHEAD] ends
        cdef int64_t end, i, count = 0
        with nogil:
            for end in range(self.parts.shape[0]):
                count += self.parts[end] == part
        cdef uint64_t size = 5 * count // 4 + 1
        cdef uint64_t[::1] table = np.zeros(size, np.uint64)
        with nogil:
            end = -1
            for i in range(count + AHEAD):
                if i >= AHEAD:
                    self.pair(ends[i % AHEAD], keys[i % AHEAD], &table[0], size)
                if i < count:
                    end = <uint8_t*>memchr(&self.parts[end + 1], part, self.parts.shape[0] - end - 1) - &self.parts[0]
                    ends[i % AHEAD], keys[i % AHEAD] = end, hash_end(self.pieces, end)
                    prefetch(&table[multiply_high(keys[i % AHEAD], size)])

    def pair_all(self):
        """Returns each end's partner, or -1."""
        for_each(self.assign_parts, slices(self.partners.shape[0], STEP_ENDS), self.threads)
        for_each(self.pair_part, range(self.num_parts), self.threads)
        return np.asarray(self.partners)


def stitch(Block pieces not None, size_t threads):
    return paths_of(Pairing(pieces, threads).pair_all())


def paths_of(const int64_t[::1] partners not None):
    """The pieces' new order, and for each whether it joins the one before and whether it is flipped."""
    cdef int64_t piece, end, count = partners.shape[0] // 2, placed = 0
    if count and not UNPAIRED <= np.min(partners) <= np.max(partners) < 2 * count:
        raise ValueError("there is no such end")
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


@cython.final
cdef class PieceCounts:
    """The counts of the pieces' k-mers, from runs of equal counts over all the pieces in their first order."""

    cdef const int64_t[::1] lengths, sizes
    cdef const uint64_t[::1] counts
    # For each piece, the run of its first k-mer, and how many k-mers of that run come before it.
    cdef int64_t[:, ::1] firsts

    def __cinit__(self, lengths, counts, sizes):
        if len(lengths) != len(counts) or lengths.sum() != sizes.sum() or min(lengths.min(), sizes.min()) < 1:
            raise ValueError("the runs must cover the pieces")
        self.lengths, self.counts, self.sizes = lengths, counts, sizes
        self.firsts = np.empty((len(sizes), 2), np.int64)
        cdef int64_t piece, run = 0, inside = 0
        with nogil:
            for piece in range(self.sizes.shape[0]):
                while inside >= self.lengths[run]:
                    inside -= self.lengths[run]
                    run += 1
                self.firsts[piece, 0], self.firsts[piece, 1] = run, inside
                inside += self.sizes[piece]

    def rearranged(self, const int64_t[::1] order not None, flips):
        """The lengths and counts of the runs of these pieces, one after the other, backwards where flipped."""
        cdef const uint8_t[::1] flipped = flips.view(np.uint8)
        cdef Buffer lengths = Buffer(), counts = Buffer()
        cdef int64_t i, piece, first, last, run, step, before, after, ahead, count = order.shape[0]
        if flipped.shape[0] != count or not 0 <= np.min(order) <= np.max(order) < self.sizes.shape[0]:
            raise ValueError("there must be a flip for each piece, and no other piece")
        with nogil:
            for i in range(count):
                prefetch(&self.firsts[order[min(i + AHEAD, count - 1)], 0])
                prefetch(&self.sizes[order[min(i + AHEAD, count - 1)]])
                ahead = self.firsts[order[min(i + AHEAD // 2, count - 1)], 0]
                prefetch(&self.lengths[ahead])
                prefetch(&self.counts[ahead])
                piece = order[i]
                first = last = self.firsts[piece, 0]
                # The k-mers of the first run before the piece, and those of the last run after it.
                before = self.firsts[piece, 1]
                after = self.lengths[first] - before - self.sizes[piece]
                while after < 0:
                    last += 1
                    after += self.lengths[last]
                for step in range(last - first + 1):
                    run = (last - step) if flipped[i] else (first + step)
                    add_run(
                        lengths, counts, self.lengths[run] - before * (run == first) - after * (run == last),
                        self.counts[run],
                    )
        return lengths.release(np.int64), counts.release(np.uint64)


cdef inline int add_run(Buffer lengths, Buffer counts, uint64_t length, uint64_t count) except -1 nogil:
    if counts.size and counts.words()[counts.size // 8 - 1] == count:
        lengths.words()[lengths.size // 8 - 1] += length
        return 0
    lengths.append_word(length)
    return counts.append_word(count)
