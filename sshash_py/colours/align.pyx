"""Pseudoalignment: from reads to the samples that each read fits."""

cimport cython
from libc.math cimport ceil
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from sshash_py.colours.bits cimport Marks, list_marks, marks_in, set_mark, words_for_marks
from sshash_py.colours.matches cimport match_length
from sshash_py.colours.table cimport ColourTable
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.dictionary.query.lookup cimport Core, checked
from sshash_py.dictionary.query.streaming cimport Streamer
from sshash_py.native.buffer cimport Buffer

import numpy as np

cdef enum:
    # The ids of so many bases stay in the processor's cache between being written and being read.
    BASES_AT_ONCE = 1 << 16

cdef enum:
    START, NUM_KMERS, NUM_FOUND


@cython.final
cdef class Votes:
    """One read's k-mers vote for the samples of their sets. Neighbours mostly have one set, and vote together."""

    cdef ColourTable table
    # At each marked place, by how much the votes differ from those of the place before.
    cdef int64_t[::1] steps
    cdef uint32_t[::1] borders
    cdef uint64_t[::1] zeros
    cdef Marks stepping, fitting
    cdef int64_t num_found, waiting_set, num_waiting

    def __cinit__(self, ColourTable table not None):
        cdef size_t num_words = words_for_marks(table.num_samples)
        self.table, self.borders = table, table.scratch()
        self.steps, self.zeros = np.zeros(table.num_samples + 1, np.int64), np.zeros(2 * num_words, np.uint64)
        self.stepping = marks_in(&self.zeros[0], table.num_samples)
        self.fitting = marks_in(&self.zeros[num_words], table.num_samples)

    cdef void cast_waiting(self) noexcept nogil:
        cdef size_t i, count = self.table.decode(self.waiting_set, &self.borders[0]) if self.num_waiting else 0
        for i in range(count):
            self.steps[self.borders[i]] += -self.num_waiting if i & 1 else self.num_waiting
            set_mark(&self.stepping, self.borders[i])
        if count:  # A k-mer that no sample holds is as good as absent.
            self.num_found += self.num_waiting
        self.num_waiting = 0

    cdef void add(self, const int64_t* ids, int64_t size) noexcept nogil:
        cdef int64_t at = 0, length, low, high, run, end, num_kmers = self.table.borders[self.table.num_runs]
        while at < size:
            if ids[at] < 0:
                at += 1
                continue
            length = match_length(ids + at, size - at)
            low = min(ids[at], ids[at + length - 1])
            high = min(low + length, num_kmers)
            run = self.table.run_of(low) if low < high else 0
            while low < high:
                if self.table.sets[run] != self.waiting_set:
                    self.cast_waiting()
                    self.waiting_set = self.table.sets[run]
                end = min(high, self.table.borders[run + 1])
                self.num_waiting += end - low
                low, run = end, run + 1
            at += length

    cdef int64_t settle(self, double threshold, int64_t num_counted, Buffer samples) except -1 nogil:
        """Append the samples with enough votes, and be ready for the next read. Returns the k-mers that voted.

        The threshold is a fraction of those, or of `num_counted` if that is more.
        """
        self.cast_waiting()
        cdef int64_t found = self.num_found, total = max(found, num_counted), votes = 0
        if not found:
            return 0
        # The product may be rounded either way, and the share itself decides.
        cdef int64_t needed = max(<int64_t>ceil(threshold * total) - 1, 1)
        while <double>needed / total < threshold:
            needed += 1
        cdef size_t i, place, count = list_marks(&self.stepping, &self.borders[0], True)
        for i in range(count):
            votes += self.steps[self.borders[i]]
            self.steps[self.borders[i]] = 0
            if votes >= needed:
                for place in range(self.borders[i], self.borders[i + 1]):
                    set_mark(&self.fitting, self.table.sample_at[place])
        samples.size += 4 * list_marks(&self.fitting, <uint32_t*>samples.room(4 * self.table.num_samples), True)
        self.num_found = 0
        return found


cdef int stream_strings(Streamer streamer, Block block, int64_t first, int64_t stop, int64_t* ids) except -1 nogil:
    """Write the id of the window at each base of these strings, counted from the start of the first one's word."""
    cdef int64_t string, origin = 32 * (block.ends[first] // 32)
    streamer.begin(block.text + origin // 32, block.ends[stop] - origin)
    for string in range(first, stop):
        streamer.add(
            block.ends[string] - origin, block.ends[string + 1] - origin - (block.k - 1),
            ids + (block.ends[string] - origin),
        )
    streamer.drain(0)
    return 0


def align_reads(
    ColourTable table not None, Core core, Block block not None, const int64_t[::1] firsts not None, double threshold,
    bint count_unknown,
):
    """Read or pair i is the block's strings from `firsts[i]` up to `firsts[i + 1]`.

    It returns the reads' samples end to end, the borders between those, and for each read its k-mers and those of
    them that are present. The threshold is a fraction of the latter, or with `count_unknown` of the former.
    """
    cdef Py_ssize_t read, count = firsts.shape[0] - 1
    if count < 0 or not 0 <= threshold <= 1 or block.k != checked(core).scheme.k:
        raise ValueError("the reads, the threshold or k are impossible")
    cdef bint is_sound = firsts[0] >= 0 and firsts[count] <= block.num_strings
    for read in range(count):
        is_sound &= firsts[read] <= firsts[read + 1]
    if not is_sound:
        raise ValueError("the reads do not fit their block")
    cdef int64_t[:, ::1] numbers = np.zeros((3, count + 1), np.int64)
    cdef Votes votes = Votes(table)
    cdef Streamer streamer = Streamer(core, wants_ids=True)
    cdef Buffer samples = Buffer(), ids = Buffer()
    # The strings up to `stop` have been looked up, and `ids` starts at base `origin`.
    cdef int64_t string, num_kmers, origin = 0, stop = 0
    with nogil:
        for read in range(count):
            for string in range(firsts[read], firsts[read + 1]):
                if string >= stop:
                    origin, stop = 32 * (block.ends[string] // 32), string + 1
                    while stop < block.num_strings and block.ends[stop] - origin < BASES_AT_ONCE:
                        stop += 1
                    stream_strings(streamer, block, string, stop, <int64_t*>ids.room(8 * (block.ends[stop] - origin)))
                num_kmers = block.ends[string + 1] - block.ends[string] - (block.k - 1)
                votes.add(<int64_t*>ids.data + (block.ends[string] - origin), num_kmers)
                numbers[NUM_KMERS, read] += num_kmers
            numbers[NUM_FOUND, read] = votes.settle(
                threshold, numbers[NUM_KMERS, read] if count_unknown else 0, samples
            )
            numbers[START, read + 1] = samples.size // 4
    rows = np.asarray(numbers)
    return samples.release(np.uint32), rows[START], rows[NUM_KMERS, :count], rows[NUM_FOUND, :count]


def first_equal_lists(const uint32_t[::1] items not None, const int64_t[::1] starts not None):
    """List i is `items[starts[i]:starts[i + 1]]`. For each, the number of the first list that equals it."""
    cdef Py_ssize_t i, count = starts.shape[0] - 1
    cdef bint is_sound = count >= 0 and starts[0] >= 0 and starts[count] <= items.shape[0]
    for i in range(count):
        is_sound &= starts[i] <= starts[i + 1]
    if not is_sound:
        raise ValueError("the lists lie outside their items")
    # An open-addressed table of the lists' numbers, which stays at most half full.
    cdef int slot_bits = int(count).bit_length() + 1
    cdef int64_t[::1] slots = np.full(<int64_t>1 << slot_bits, -1, np.int64), firsts = np.empty(count, np.int64)
    cdef int64_t at, size, other
    cdef uint64_t slot
    with nogil:
        for i in range(count):
            size, slot = starts[i + 1] - starts[i], 0
            for at in range(starts[i], starts[i + 1]):
                slot = ((slot ^ (slot >> 32)) + items[at] + 1) * 0x9E3779B97F4A7C15ULL
            slot >>= 64 - slot_bits
            while slots[slot] >= 0:
                other = slots[slot]
                if starts[other + 1] - starts[other] == size:
                    if size == 0 or memcmp(&items[starts[other]], &items[starts[i]], 4 * size) == 0:
                        break
                slot = (slot + 1) & (slots.shape[0] - 1)
            if slots[slot] < 0:
                slots[slot] = i
            firsts[i] = slots[slot]
    return np.asarray(firsts)
