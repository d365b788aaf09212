"""Looks up every k-mer of a block, at far less than one lookup each.

One probe serves a whole super-k-mer: the match is extended both ways from each occurrence of the
minimizer, 32 bases a comparison, and often runs on through the super-k-mers that follow. Up to
BATCH lanes, each a stretch of one string, advance together so that their cache misses overlap.
"""

cimport cython
from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport (
    MINIMIZER_TILE, PADDING_BYTES, leading_zeros, load_bits, load_kmer, next_flag, reverse_complement_word,
    trailing_zeros,
)
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.dictionary.parts.endpoints cimport Within
from sshash_py.dictionary.query.lookup cimport AHEAD, BATCH, checked, find_buckets, find_others, start_probe

import numpy as np

cdef extern from *:
    uint8_t atomic_or "__sync_fetch_and_or"(uint8_t* byte, uint8_t bits) nogil

cdef enum:
    # The most windows that one lane takes.
    LANE_WINDOWS = 256
    STEP_WINDOWS = 4 * SPAN
    STEP_WORDS = (STEP_WINDOWS >> 5) + 2 + (PADDING_BYTES >> 3)

cdef object empty_array = np.empty, ID_TYPE = np.dtype(np.int64)


cdef inline int64_t match_after(
    const uint64_t* a, int64_t in_a, const uint64_t* b, int64_t in_b, int64_t limit
) noexcept nogil:
    cdef int64_t done = 0
    cdef uint64_t different
    while done < limit:
        different = load_bits(a, 2 * (in_a + done)) ^ load_bits(b, 2 * (in_b + done))
        if different:
            return min(done + trailing_zeros(different) // 2, limit)
        done += 32
    return limit


cdef inline int64_t match_before(
    const uint64_t* a, int64_t in_a, const uint64_t* b, int64_t in_b, int64_t limit
) noexcept nogil:
    cdef int64_t done = 0, step
    cdef uint64_t different
    while done < limit:
        step = min(limit - done, 32)
        different = load_bits(a, 2 * (in_a - done - step)) ^ load_bits(b, 2 * (in_b - done - step))
        different <<= 64 - 2 * step
        if different:
            return done + leading_zeros(different) // 2
        done += step
    return limit


@cython.final
cdef class Streamer:
    def __cinit__(self, Core core):
        self.core, self.k, self.scratch = checked(core), core.scheme.k, Buffer.__new__(Buffer)

    cdef int begin(self, const uint64_t* text, int64_t num_bases) except -1 nogil:
        cdef int64_t i, num_words = (num_bases + 31) // 32
        cdef int64_t span = min(num_bases // MINIMIZER_TILE * MINIMIZER_TILE + MINIMIZER_TILE, SPAN)
        self.lanes = <Lane*>self.scratch.room(BATCH * sizeof(Lane) + 8 * (num_words + 1) + span + span // 8)
        cdef uint64_t* reverse = <uint64_t*>(self.lanes + <size_t>BATCH)
        for i in range(num_words):
            reverse[i] = reverse_complement_word(text[num_words - 1 - i])
        reverse[num_words] = 0
        self.strands[0], self.strands[1], self.mirror = text, reverse, 32 * num_words
        self.starts = <uint8_t*>(reverse + num_words + 1)
        self.changes, self.span_start, self.num_windows = <uint32_t*>(self.starts + span), -SPAN, num_bases - self.k + 1
        return 0

    cdef void add(self, int64_t at, int64_t stop, int64_t* ids) noexcept nogil:
        """Take the windows from `at` up to `stop`, after all earlier ones. Their ids start out as -1."""
        cdef int64_t end
        while at < stop:
            if at >= self.span_start + SPAN:
                self.drain(0)
                self.find_minimizers(at // 32 * 32)
            end = min(stop, at + LANE_WINDOWS, self.span_start + SPAN)
            memset(ids, 0xff, 8 * (end - at))
            self.lanes[self.num_lanes] = Lane(at, end, 0, 0, ids - at)
            self.num_lanes += 1
            if self.num_lanes == <size_t>BATCH:
                self.drain(BATCH // 2)
            ids += end - at
            at = end

    cdef void find_minimizers(self, int64_t start) noexcept nogil:
        cdef int64_t tile = 0, num_windows = self.num_windows - start
        self.span_start = start
        while tile < min(num_windows, SPAN):
            self.core.kernels.minimizers(
                self.strands[0] + (start + tile) // 32, min(num_windows - tile, MINIMIZER_TILE), &self.core.scheme,
                self.starts + tile, self.changes + tile // 32,
            )
            tile += MINIMIZER_TILE

    cdef void drain(self, size_t max_lanes) noexcept nogil:
        """Advance every lane by one probe, until no more than `max_lanes` are open."""
        cdef size_t i, count
        while self.num_lanes > max_lanes:
            self.probe_lanes()
            count, self.num_lanes = self.num_lanes, 0
            for i in range(count):
                self.lanes[self.num_lanes] = self.lanes[i]
                self.lanes[self.num_lanes].at = self.lanes[i].reach
                # Counted without a branch, which could not be predicted.
                self.num_lanes += self.lanes[i].reach < self.lanes[i].end

    cdef void probe_lanes(self) noexcept nogil:
        cdef Probe[BATCH] probes
        cdef Probe* likely[BATCH]
        cdef Probe* unsettled[BATCH]
        cdef Lane* lane
        cdef size_t i, window, num_likely, num_unsettled = 0
        for i in range(self.num_lanes):
            lane = self.lanes + i
            window = lane.at - self.span_start
            start_probe(probes + i, load_kmer(self.strands[0], lane.at, self.k), self.k)
            probes[i].minimizer = self.starts[window]
            lane.settled = self.span_start + next_flag(self.changes, window + 1, lane.end - self.span_start, True)
            lane.reach = lane.settled
        num_likely = find_buckets(self.core, probes, self.num_lanes, likely)
        for i in range(num_likely):
            self.core.prefetch_text(likely[min(i + AHEAD, num_likely - 1)].word)
            likely[i].untried = self.core.occurrences(likely[i], likely[i].word)
            if likely[i].untried:  # Most absent k-mers end here, and need no Endpoints.
                self.core.endpoints.prefetch_word(likely[i].word)
        for i in range(num_likely):
            lane = self.lanes + (likely[i] - <Probe*>probes)
            if likely[i].untried and not self.extend(lane, likely[i].minimizer, likely[i].word, likely[i].untried):
                unsettled[num_unsettled] = likely[i]
                num_unsettled += 1
        find_others(self.core, unsettled, num_unsettled)
        for i in range(num_unsettled):
            self.try_others(self.lanes + (unsettled[i] - <Probe*>probes), unsettled[i])

    cdef void try_others(self, Lane* lane, const Probe* probe) noexcept nogil:
        cdef uint64_t entry, word
        if probe.heavy:  # The skew index speaks for one k-mer only.
            lane.reach = lane.settled = lane.at + 1
        for entry in range(probe.others.begin, probe.others.end):
            word = self.core.offsets.other_word(entry)
            if self.extend(lane, probe.minimizer, word, self.core.occurrences(probe, word)):
                break
        while probe.heavy and lane.reach < lane.end and lane.ids[lane.reach] >= 0:
            lane.reach += 1

    cdef bint extend(self, Lane* lane, int64_t start, uint64_t word, uint64_t found) noexcept nogil:
        """Record the matches around the occurrences `found` in a word, of the minimizer that is at `start` in
        the lane's first window. Returns whether they answer every window up to `settled`."""
        cdef int64_t k = self.k, m = self.core.scheme.m, minimizer = lane.at + start, here, there, before, after
        cdef const uint64_t** strands = self.strands
        cdef int64_t[2] places = [minimizer, self.mirror - minimizer - m]
        cdef int64_t[2] room_before = [start, lane.end + k - 1 - minimizer - m]
        cdef unsigned bit, strand
        while found:
            bit = trailing_zeros(found)
            found &= found - 1
            strand, there = bit >> 5, 32 * word + (bit & 31)
            here = places[strand]
            before = match_before(strands[strand], here, self.core.text, there, min(room_before[strand], there))
            after = min(room_before[1 - strand] + m, self.core.endpoints.num_bases - there)
            after = match_after(strands[strand], here, self.core.text, there, after)
            if before + after >= k and self.record(lane, here - there, there - before, there + after, strand):
                return True
        return False

    cdef bint record(self, Lane* lane, int64_t shift, int64_t begin, int64_t end, bint reverse) noexcept nogil:
        """Write the ids of a match from `begin` to `end` in Strings, which may cross from one string
        into the next. Returns whether it answers every window up to `settled`."""
        cdef int64_t k = self.k, count, first_id, first, i
        cdef int64_t* ids
        cdef Within string
        cdef bint complete = False
        while end - begin >= k:
            string = self.core.endpoints.within(self.core.endpoints.by_position.strings(begin), begin, end)
            count, first_id = <int64_t>string.end - begin - k + 1, begin - string.string_id * (k - 1)
            if count > 0 and 0 <= first_id <= self.core.endpoints.num_kmers - count:
                first = self.mirror - (begin + shift) - k - (count - 1) if reverse else begin + shift
                ids = lane.ids + first
                if reverse:
                    for i in range(count):
                        ids[i] = first_id + count - 1 - i
                else:
                    for i in range(count):
                        ids[i] = first_id + i
                if first <= lane.settled:
                    lane.reach = max(lane.reach, first + count)
                if first == lane.at and first + count >= lane.settled:
                    complete = True
            begin = max(<int64_t>string.end, begin + 1)
        return complete


def stream(Core core, Block block not None):
    """The id of each of a block's k-mers, or -1."""
    if block.k != checked(core).scheme.k:
        raise ValueError("the block has another k")
    result = np.empty(block.num_kmers, np.int64)
    cdef int64_t[::1] ids = result
    cdef Streamer streamer = Streamer(core)
    cdef int64_t string, overlap = block.k - 1
    with nogil:
        streamer.begin(block.text, block.ends[block.num_strings])
        for string in range(block.num_strings):
            streamer.add(
                block.ends[string], block.ends[string + 1] - overlap,
                &ids[0] + block.ends[string] - block.ends[0] - string * overlap,
            )
        streamer.drain(0)
    return result


cdef int64_t* data_of(ids) except? NULL:
    """A typed memoryview would cost as much as the lookups of a short read."""
    cdef Py_buffer view
    PyObject_GetBuffer(ids, &view, PyBUF_WRITABLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return <int64_t*>data


def lookup_windows(Core core, bytes sequence not None):
    """The id of each window of one sequence, or -1."""
    cdef Streamer streamer = Streamer.__new__(Streamer, core)
    cdef const uint8_t* letters = sequence
    cdef int64_t k = streamer.k, total = max(len(sequence) - k + 1, 0), first = 0, size, start, end
    result = empty_array(total, ID_TYPE)
    cdef int64_t* ids = data_of(result)
    cdef uint64_t[STEP_WORDS] words
    cdef uint32_t[STEP_WORDS] invalid
    while first < total:
        with nogil:
            size, end = min(total - first, STEP_WINDOWS) + k - 1, 0
            memset(ids + first, 0xff, 8 * (size - k + 1))
            memset(words + (size + 31) // 32, 0, PADDING_BYTES)
            core.kernels.pack(letters + first, size, words, invalid)
            streamer.begin(words, size)
            while end < size:
                start = next_flag(invalid, end, size, False)
                end = next_flag(invalid, start, size, True)
                streamer.add(start, end - k + 1, ids + first + start)
            streamer.drain(0)
        first += STEP_WINDOWS
        PyErr_CheckSignals()
    return result


def count_found(const int64_t[::1] ids not None):
    """How many of the ids are not -1."""
    cdef uint64_t missing = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(ids.shape[0]):
            missing += <uint64_t>ids[i] >> 63
    return ids.shape[0] - <Py_ssize_t>missing


def mark(uint8_t[::1] bits not None, const int64_t[::1] ids not None):
    """Set the bit of each id that was found. Threads may share `bits`."""
    cdef uint64_t byte, current = 0, size = bits.shape[0]
    cdef uint8_t gathered = 0
    cdef Py_ssize_t i
    with nogil:
        for i in range(ids.shape[0] + 1):
            byte = (<uint64_t>ids[i] >> 3) if i < ids.shape[0] else size
            if byte != current:
                if current < size and (gathered & ~bits[current]):
                    atomic_or(&bits[current], gathered)
                current, gathered = byte, 0
            if byte < size:
                gathered |= 1 << (ids[i] & 7)
