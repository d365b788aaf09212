"""Looks up every k-mer of a text, at far less than one lookup each.

One probe serves a whole super-k-mer. If its minimizer is absent, so are all its k-mers. Otherwise the
match is extended both ways from each occurrence of the minimizer, 28 bases a comparison, and often runs on
through the super-k-mers that follow. What the bucket's entries leave unmatched is absent. Only in a heavy
bucket, whose entries are too many to try, do k-mers go one by one, and straight to the skew index.

Up to BATCH lanes, each a stretch of one string, advance together so that their cache misses overlap.
As in lookup.pyx, a stage lists what goes on to the next without a branch.
"""

cimport cython
from libc.string cimport memset

from sshash_py.native.kernels cimport (
    count_ones, hash_kmer, leading_zeros, load_kmer, load_narrow, prefetch, reverse_complement_word, trailing_zeros,
)
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.dictionary.parts.endpoints cimport Within
from sshash_py.dictionary.parts.superkmers cimport hash_minimizer
from sshash_py.dictionary.query.lookup cimport (
    AHEAD, BATCH, checked, find_buckets, find_ranges, is_heavy, narrow, occurrence_position, occurrence_strand,
    start_probe,
)

import numpy as np

cdef extern from *:
    uint8_t atomic_or "__sync_fetch_and_or"(uint8_t* byte, uint8_t bits) nogil
    uint8_t atomic_load "__atomic_load_n"(uint8_t* byte, int order) nogil
    const int RELAXED "__ATOMIC_RELAXED"

cdef enum:
    # The most windows that one lane takes.
    LANE_WINDOWS = 512
    # The bases that one comparison covers: what `load_narrow` gives.
    STEP_BASES = 28


cdef inline int64_t step_after(
    const uint64_t* a, int64_t in_a, const uint64_t* b, int64_t in_b, int64_t limit
) noexcept nogil:
    """How many bases two texts share from these places on, up to `limit` and to STEP_BASES."""
    cdef uint64_t different = load_narrow(a, 2 * in_a) ^ load_narrow(b, 2 * in_b)
    return min(<int64_t>(trailing_zeros(different | (1ULL << (2 * STEP_BASES))) >> 1), limit)


cdef inline int64_t step_before(
    const uint64_t* a, int64_t in_a, const uint64_t* b, int64_t in_b, int64_t limit
) noexcept nogil:
    """The same for the bases before these places."""
    cdef int64_t size = min(limit, <int64_t>STEP_BASES)
    cdef uint64_t different = load_narrow(a, 2 * (in_a - size)) ^ load_narrow(b, 2 * (in_b - size))
    cdef uint64_t with_stop = (different << 2) | 3
    return leading_zeros(with_stop << (2 * (31 - size))) >> 1


cdef inline void start_at_minimizer(Streamer streamer, Probe* probe, int64_t start) noexcept nogil:
    """Start a probe that has a minimizer and no k-mer, and prefetch its pilot."""
    cdef unsigned m = streamer.core.scheme.m
    cdef uint64_t mask = streamer.core.minimizer_mask, minimizer_hash
    cdef uint64_t forward = load_narrow(streamer.strands[0], 2 * start) & mask
    cdef uint64_t reverse = load_narrow(streamer.strands[1], 2 * (streamer.mirror - start - m)) & mask
    if m <= <unsigned>STEP_BASES:
        minimizer_hash = hash_kmer(min(forward, reverse), 32, streamer.core.scheme.seed)
    else:
        minimizer_hash = hash_minimizer(streamer.strands[0], start, &streamer.core.scheme)
    streamer.core.locate_pilot(probe, forward, reverse, minimizer_hash)
    prefetch(probe.pilot)


cdef inline void extend(Streamer streamer, const Lane* lane, uint64_t word, uint64_t occurrences) noexcept nogil:
    """List the matches of k bases or more around the occurrences of a lane's minimizer in a word of Strings."""
    cdef int64_t k = streamer.k, m = streamer.core.scheme.m
    cdef const uint64_t* strings = streamer.core.text
    cdef const uint64_t* text
    # On each strand: where the minimizer starts, and how many of the lane's bases come before it.
    cdef int64_t[2] places = [lane.minimizer, streamer.mirror - lane.minimizer - m]
    cdef int64_t[2] leads = [lane.minimizer - lane.at, (lane.end + k - 1) - (lane.minimizer + m)]
    cdef int64_t here, there, before, after, room_before, room_after, step
    cdef unsigned bit, strand
    while occurrences:
        bit = trailing_zeros(occurrences)
        occurrences &= occurrences - 1
        strand = occurrence_strand(bit)
        text, here, there = streamer.strands[strand], places[strand], occurrence_position(word, bit)
        room_before = min(leads[strand], there)
        room_after = min(leads[1 - strand] + m, streamer.core.endpoints.num_bases - there)
        before = step_before(text, here, strings, there, room_before)
        after = step_after(text, here, strings, there, room_after)
        if before + after < min(k, <int64_t>STEP_BASES):
            continue
        step = before
        while step == STEP_BASES:
            step = step_before(text, here - before, strings, there - before, room_before - before)
            before += step
        step = after
        while step == STEP_BASES:
            step = step_after(text, here + after, strings, there + after, room_after - after)
            after += step
        if before + after >= k:
            if streamer.num_matches == <size_t>BATCH:
                streamer.record_matches()
            streamer.core.endpoints.by_position.prefetch_counts(there - before)
            streamer.matches[streamer.num_matches] = Match(
                lane=lane, begin=there - before, end=there + after, shift=here - there, is_reversed=strand
            )
            streamer.num_matches += 1


cdef inline void set_bits(uint64_t* words, uint64_t start, uint64_t count) noexcept nogil:
    """`count` is one or more."""
    cdef uint64_t word, last = start + count - 1
    cdef uint64_t ones = ~0ULL << (start % 64)
    for word in range(start // 64, last // 64):
        words[word] |= ones
        ones = ~0ULL
    words[last // 64] |= ones & (~0ULL >> (63 - last % 64))


cdef inline void write_ids(int64_t* ids, int64_t first_id, int64_t count, bint is_reversed) noexcept nogil:
    cdef int64_t i
    if is_reversed:
        for i in range(count):
            ids[i] = first_id + (count - 1 - i)
    else:
        for i in range(count):
            ids[i] = first_id + i


@cython.final
cdef class Streamer:
    def __cinit__(self, Core core, bint wants_ids):
        self.core, self.k, self.wants_ids = checked(core), core.scheme.k, wants_ids
        self.scratch = Buffer.__new__(Buffer)

    cdef int begin(self, const uint64_t* text, int64_t num_bases) except -1 nogil:
        cdef int64_t i, num_words = (num_bases + 31) // 32
        cdef int64_t span = min((num_bases // MINIMIZER_TILE + 1) * MINIMIZER_TILE, SPAN)
        # The sizes in words, each with the padding that `load_bits` reads.
        cdef int64_t reverse_size = num_words + 2, found_size = num_bases // 64 + 2, changes_size = span // 64 + 2
        self.lanes = <Lane*>self.scratch.room(
            BATCH * (sizeof(Lane) + sizeof(Match)) + 8 * (reverse_size + found_size + changes_size) + span
        )
        self.matches = <Match*>(self.lanes + <size_t>BATCH)
        cdef uint64_t* reverse = <uint64_t*>(self.matches + <size_t>BATCH)
        self.found = reverse + reverse_size
        self.changes = self.found + found_size
        self.starts = <uint8_t*>(self.changes + changes_size)
        for i in range(num_words):
            reverse[i] = reverse_complement_word(text[num_words - 1 - i])
        reverse[num_words] = reverse[num_words + 1] = 0
        memset(self.found, 0, 8 * found_size)
        self.strands[0], self.strands[1], self.mirror = text, reverse, 32 * num_words
        self.span_start, self.num_windows = -SPAN, num_bases - self.k + 1
        return 0

    cdef void add(self, int64_t at, int64_t stop, int64_t* ids) noexcept nogil:
        """Take the windows from `at` up to `stop`, after all earlier ones. If ids are wanted, they go to `ids`."""
        cdef int64_t end
        cdef int64_t* ids_by_window = (ids - at) if self.wants_ids else NULL
        while at < stop:
            if at >= self.span_start + SPAN:
                self.drain(0)
                self.find_minimizers(at - at % 32)
            end = min(stop, at + LANE_WINDOWS, self.span_start + SPAN)
            if self.wants_ids:
                memset(ids_by_window + at, 0xff, 8 * (end - at))  # Every id starts as -1.
            self.lanes[self.num_lanes] = Lane(at=at, end=end, settled=at, minimizer=at, ids=ids_by_window)
            self.num_lanes += 1
            if self.num_lanes == <size_t>BATCH:
                self.drain(3 * BATCH // 4)
            at = end

    cdef void find_minimizers(self, int64_t start) noexcept nogil:
        cdef int64_t tile = 0, num_windows = self.num_windows - start
        self.span_start = start
        while tile < min(num_windows, SPAN):
            self.core.kernels.minimizers(
                self.strands[0] + (start + tile) // 32, min(num_windows - tile, MINIMIZER_TILE), &self.core.scheme,
                self.starts + tile, <uint32_t*>(self.changes + tile // 64),
            )
            tile += MINIMIZER_TILE

    cdef void drain(self, size_t max_lanes) noexcept nogil:
        """Advance every lane by one probe, until no more than `max_lanes` are open."""
        cdef size_t i, num_open
        cdef int64_t at, end
        while self.num_lanes > max_lanes:
            self.probe_lanes()
            num_open = 0
            for i in range(self.num_lanes):
                end = self.lanes[i].end
                at = next_bit(self.found, self.lanes[i].settled, end, False)
                self.lanes[num_open] = Lane(at=at, end=end, settled=at, minimizer=at, ids=self.lanes[i].ids)
                num_open += at < end
            self.num_lanes = num_open

    cdef int64_t count_found(self, int64_t start, int64_t stop) noexcept nogil:
        """How many of the windows from `start` up to `stop` were found."""
        cdef int64_t count = 0
        while stop - start >= 64:
            count += count_ones(load_bits(self.found, start))
            start += 64
        return count + count_ones(low_bits(load_bits(self.found, start), stop - start))

    cdef void probe_lanes(self) noexcept nogil:
        """Answer each lane's windows up to the next change of minimizer. Probe i is that of lane i."""
        cdef Probe[BATCH] probes
        cdef Probe* listed[BATCH]
        cdef Probe* probe
        cdef Lane* lane
        cdef size_t i, num_likely, num_present = 0, num_unsettled = 0
        cdef uint64_t window, later_changes
        for i in range(self.num_lanes):
            lane = self.lanes + i
            window = lane.at - self.span_start
            lane.minimizer = lane.at + self.starts[window]
            # The added bit is the furthest that a minimizer can stay, since k is below 64.
            later_changes = load_bits(self.changes, window + 1) | (1ULL << 62)
            lane.settled = min(lane.at + 1 + trailing_zeros(later_changes), lane.end)
        for i in range(self.num_lanes):
            start_at_minimizer(self, probes + i, self.lanes[i].minimizer)
        num_likely = find_buckets(self.core, probes, self.num_lanes, listed)
        for i in range(num_likely):
            self.core.prefetch_text(listed[min(i + AHEAD, num_likely - 1)].word)
            probe = listed[num_present] = listed[i]
            probe.untried = self.core.occurrences(probe, probe.word)
            num_present += probe.untried != 0
        for i in range(num_present):
            extend(self, self.lanes + (listed[i] - <Probe*>probes), listed[i].word, listed[i].untried)
        self.record_matches()
        for i in range(num_present):
            probe = listed[num_unsettled] = listed[i]
            num_unsettled += self.unanswered(self.lanes + (probe - <Probe*>probes)) != 0
        if num_unsettled:
            self.try_others(probes, listed, num_unsettled)

    cdef void try_others(self, Probe* probes, Probe** unsettled, size_t count) noexcept nogil:
        """Go on to the entries after each bucket's first."""
        cdef Probe* light[BATCH]
        cdef Probe* heavy[BATCH]
        cdef Probe* probe
        cdef size_t i, num_light = 0, num_heavy = 0
        cdef uint64_t entry, word
        find_ranges(self.core, unsettled, count)
        for i in range(count):
            probe = light[num_light] = heavy[num_heavy] = unsettled[i]
            num_heavy += is_heavy(probe)
            num_light += (probe.others.begin < probe.others.end) & (not is_heavy(probe))
        for i in range(num_light):
            for entry in range(light[i].others.begin, light[i].others.end):
                self.core.prefetch_text(self.core.offsets.other_word(entry))
        # One k-mer that is found most often brings its neighbours with it. So the others wait for it.
        self.try_heavy(probes, heavy, num_heavy, is_first_call=True)
        for i in range(num_light):
            probe = light[i]
            for entry in range(probe.others.begin, probe.others.end):
                word = self.core.offsets.other_word(entry)
                extend(self, self.lanes + (probe - probes), word, self.core.occurrences(probe, word))
        self.record_matches()
        self.try_heavy(probes, heavy, num_heavy, is_first_call=False)
        self.record_matches()

    cdef void try_heavy(self, Probe* probes, Probe** heavy, size_t count, bint is_first_call) noexcept nogil:
        """Make a probe for each heavy lane's last unanswered window, or on the second call for all the rest.
        Between the calls, the lane's own probe keeps in `untried` the window that was taken."""
        cdef Probe[BATCH] singles
        cdef const Lane* lanes[BATCH]
        cdef const Lane* lane
        cdef size_t i, num_singles = 0
        cdef uint64_t windows
        for i in range(count):
            lane = self.lanes + (heavy[i] - probes)
            windows = self.unanswered(lane)
            if is_first_call:
                windows = heavy[i].untried = 1ULL << (63 - leading_zeros(windows))
            else:
                windows &= ~heavy[i].untried
            while windows:
                if num_singles == <size_t>BATCH:
                    self.try_singles(singles, lanes, num_singles)
                    num_singles = 0
                singles[num_singles] = heavy[i][0]
                start_probe(
                    singles + num_singles, load_kmer(self.strands[0], lane.at + trailing_zeros(windows), self.k), self.k
                )
                lanes[num_singles] = lane
                num_singles += 1
                windows &= windows - 1
        if num_singles:
            self.try_singles(singles, lanes, num_singles)

    cdef void try_singles(self, Probe* singles, const Lane** lanes, size_t count) noexcept nogil:
        """Try the one entry that the skew index names for each of these k-mers."""
        cdef Probe* listed[BATCH]
        cdef Probe* probe
        cdef size_t i, num_named = 0
        for i in range(count):
            listed[i] = singles + i
        narrow(self.core, listed, count)
        for i in range(count):
            probe = listed[num_named] = singles + i
            num_named += probe.others.begin < probe.others.end
        for i in range(num_named):
            listed[i].word = self.core.offsets.other_word(listed[i].others.begin)
            self.core.prefetch_text(listed[i].word)
        for i in range(num_named):
            probe = listed[i]
            extend(self, lanes[probe - singles], probe.word, self.core.occurrences(probe, probe.word))

    cdef void record_matches(self) noexcept nogil:
        """Mark the windows of the listed matches as found. A match may cross from one string into the next."""
        cdef int64_t k = self.k, begin, count, first_id, first
        cdef const Match* match
        cdef Within string
        cdef size_t i
        for i in range(self.num_matches):
            self.core.endpoints.by_position.prefetch_ends(self.matches[i].begin)
        for i in range(self.num_matches):
            match = self.matches + i
            begin = match.begin
            while match.end - begin >= k:
                string = self.core.endpoints.within(self.core.endpoints.by_position.strings(begin), begin, match.end)
                count = <int64_t>string.end - begin - k + 1
                first_id = begin - string.string_id * (k - 1)
                if count > 0 and 0 <= first_id <= self.core.endpoints.num_kmers - count:
                    first = begin + match.shift
                    if match.is_reversed:
                        first = self.mirror - (first + count - 1) - k
                    set_bits(self.found, first, count)
                    if self.wants_ids:
                        write_ids(match.lane.ids + first, first_id, count, match.is_reversed)
                begin = max(<int64_t>string.end, begin + 1)
        self.num_matches = 0


def stream(Core core, Block block not None):
    """The id of each of a block's k-mers, or -1."""
    if block.k != checked(core).scheme.k:
        raise ValueError("the block has another k")
    result = np.empty(block.num_kmers, np.int64)
    cdef int64_t[::1] ids = result
    cdef Streamer streamer = Streamer(core, wants_ids=True)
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
                if current < size and (gathered & ~atomic_load(&bits[current], RELAXED)):
                    atomic_or(&bits[current], gathered)
                current, gathered = byte, 0
            if byte < size:
                gathered |= 1 << (ids[i] & 7)
