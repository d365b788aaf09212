"""Cuts strings into super-k-mers: maximal runs of k-mers that share one occurrence of a minimizer."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport (
    GOLDEN, MINIMIZER_TILE, Kernels, active_kernels, load_bits, mix, multiply_high, next_flag,
)
from sshash_py.dictionary.parts.blocks cimport Block

import numpy as np

cdef const Kernels* kernels = active_kernels()

cdef enum:
    RECENT_BITS = 12

MAX_BASES = 1ULL << (64 - POSITION_SHIFT)


cdef Scheme make_scheme(unsigned k, unsigned m, uint64_t seed) except *:
    if not 1 <= m <= k <= 63:
        raise ValueError(f"k and m must satisfy 1 <= m <= k <= 63, but k is {k} and m is {m}")
    return Scheme(k=k, m=m, seed=<uint32_t>mix(seed + GOLDEN))


def words_per_record(k, m):
    cdef Scheme scheme = make_scheme(k, m, 0)
    return record_words(&scheme)


@cython.final
cdef class Cutter:
    cdef Scheme scheme
    cdef Block block
    cdef Buffer records, bins
    cdef uint64_t num_bins
    cdef bint merge_copies
    # Records by a hash of their bases. Merging copies keeps poly-A and amplicons from flooding a bin.
    cdef uint32_t[1 << RECENT_BITS] recent
    # More bits of that hash, so that few records have to be fetched.
    cdef uint8_t[1 << RECENT_BITS] recent_tags

    cdef int cut(self) except -1 nogil:
        cdef uint8_t[MINIMIZER_TILE] starts
        cdef uint32_t[MINIMIZER_TILE >> 5] changes
        cdef int64_t k = self.scheme.k
        # `starts` and `changes` describe the windows from `tile` on. At first there are none.
        cdef int64_t tile = -MINIMIZER_TILE
        cdef int64_t at, stop, end, tile_windows
        cdef int64_t num_windows = self.block.ends[self.block.num_strings] - k + 1
        cdef Py_ssize_t string
        for string in range(self.block.num_strings):
            at = self.block.ends[string]
            stop = self.block.ends[string + 1] - k + 1
            while at < stop:
                if at >= tile + MINIMIZER_TILE:
                    tile = (at // 32) * 32
                    tile_windows = min(num_windows - tile, MINIMIZER_TILE)
                    kernels.minimizers(self.block.text + tile // 32, tile_windows, &self.scheme, starts, changes)
                end = tile + next_flag(changes, at - tile + 1, min(stop - tile, MINIMIZER_TILE), True)
                self.add(at, end - at, starts[at - tile])
                at = end
        return 0

    cdef inline int add(self, uint64_t start, uint64_t num_kmers, uint64_t minimizer) except -1 nogil:
        """Append a super-k-mer's record and its bin, or count it as one more copy of a recent record."""
        cdef size_t i, size = record_words(&self.scheme)
        cdef uint64_t* record = <uint64_t*>self.records.room(8 * size)
        cdef uint64_t* earlier
        cdef uint64_t word, slot, minimizer_hash, digest = 0
        cdef uint8_t tag
        cdef int64_t bits_left = 2 * (num_kmers + self.scheme.k - 1)
        record[0] = make_header(self.block.origin + start, num_kmers, minimizer)
        for i in range(1, size):
            word = load_bits(self.block.text + i - 1, 2 * start)
            record[i] = word if bits_left >= 64 else low_bits(word, max(bits_left, 0))
            digest = (digest + record[i]) * GOLDEN
            bits_left -= 64
        if self.merge_copies:
            slot, tag = digest >> (64 - RECENT_BITS), <uint8_t>(digest >> (56 - RECENT_BITS))
            earlier = self.records.words() + self.recent[slot] * size
            if self.recent_tags[slot] == tag and earlier != record and spell_the_same(earlier, record, size):
                if copies_of(earlier) < MAX_COPIES:
                    earlier[0] += 1
                    return 0
            self.recent[slot], self.recent_tags[slot] = self.bins.size // 8, tag
        self.records.size += 8 * size
        minimizer_hash = hash_minimizer(self.block.text, start + minimizer, &self.scheme)
        return self.bins.append_word(multiply_high(minimizer_hash, self.num_bins))


def cut(Block block not None, unsigned m, uint64_t seed, uint64_t num_bins, bint merge_copies):
    """A block's records in the order of the text, and the bin that each one's minimizer hashes to."""
    cdef Cutter cutter = Cutter()
    cutter.scheme = make_scheme(block.k, m, seed)
    cutter.block = block
    cutter.records = Buffer()
    cutter.bins = Buffer()
    cutter.num_bins = num_bins
    cutter.merge_copies = merge_copies
    memset(cutter.recent, 0, sizeof(cutter.recent))
    with nogil:
        cutter.cut()
    records = cutter.records.release(np.uint64).reshape(-1, record_words(&cutter.scheme))
    return records, cutter.bins.release(np.int64)
