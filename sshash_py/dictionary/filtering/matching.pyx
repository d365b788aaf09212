"""Decides which reads match, and looks no further along a read than its deciding hit.

The work goes in rounds. Each round takes the next stretch of every read that is still open, half as long
as all its earlier ones together. The stretches are gathered into one text and streamed together, so that the cache
misses of many reads overlap.
"""

cimport cython
from libc.math cimport ceil
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport PADDING_BYTES, load_bits, load_narrow, next_flag
from sshash_py.dictionary.query.lookup cimport Core, checked
from sshash_py.dictionary.query.streaming cimport SPAN, Streamer, next_bit

import numpy as np

cdef enum:
    # The windows that a read gets in the first round, which cover one of 150 bases, and in any round.
    FIRST_WINDOWS = 128
    MAX_WINDOWS = 4096
    NUM_TRIPLETS = 64

# Places are counted in letters. The windows of the current run of ACGT that start from `at` up to `stop`
# are yet to be looked up, and then those of the runs up to `end`. The counts go down as hits are found.
# A hit before `clear_from` overlaps the last complex hit that was counted.
ctypedef struct Read:
    int64_t at, stop, end, hits_needed, complex_hits_needed, clear_from

# Consecutive windows of one read, from letter `origin` on. They start at base `start` of the gathered text.
ctypedef struct Stretch:
    int64_t read, origin, start, num_windows


cdef inline int64_t count_for_share(double share, int64_t total) noexcept nogil:
    """The least count of 1 or more for which `count / total >= share`. The product alone may round wrongly."""
    cdef int64_t count = max(<int64_t>ceil(share * total) - 1, 1)
    while <double>count / total < share:
        count += 1
    return count


cdef inline int64_t equal_triplet_pairs(const uint64_t* text, int64_t start, int64_t k) noexcept nogil:
    """Among the k - 2 triplets of the k-mer at `start`, how many pairs are equal."""
    cdef uint8_t[NUM_TRIPLETS] counts
    cdef int64_t i, num_pairs = 0
    cdef uint64_t triplet
    memset(counts, 0, sizeof(counts))
    for i in range(k - 2):
        triplet = load_narrow(text, 2 * (start + i)) % NUM_TRIPLETS
        num_pairs += counts[triplet]
        counts[triplet] += 1
    return num_pairs


cdef inline bint is_settled(const Read* read) noexcept nogil:
    return read.hits_needed == 0 or read.complex_hits_needed == 0


@cython.final
cdef class Judge:
    cdef Core core
    cdef Streamer streamer
    cdef int64_t k, least_kmers, min_hits, kmers_per_hit, max_equal_pairs
    cdef double threshold
    cdef bint counts_complex_hits, wants_hits
    # The batch's letters, packed, and a bit for each that is not ACGT.
    cdef Buffer words, invalid
    cdef Buffer reads, open_reads
    # The gathered text, its stretches, and with `wants_hits` the id of the window at each of its bases.
    cdef Buffer text, stretches, ids
    # Three words for each hit that was counted: its read, its id, and whether it counted as complex.
    cdef Buffer hits

    def __cinit__(self, Core core, rule, bint wants_hits):
        self.core, self.k, self.wants_hits = checked(core), core.scheme.k, wants_hits
        self.streamer = Streamer(core, wants_ids=wants_hits)
        self.threshold, self.least_kmers, self.kmers_per_hit = rule.threshold, rule.least_kmers, rule.kmers_per_hit
        self.counts_complex_hits, self.min_hits = rule.min_hits is not None, rule.min_hits or 0
        num_pairs = max(self.k - 2, 0) * (self.k - 3) // 2
        self.max_equal_pairs = int((1 - rule.complexity) * num_pairs + 1e-9)
        self.words, self.invalid, self.reads, self.open_reads = Buffer(), Buffer(), Buffer(), Buffer()
        self.text, self.stretches, self.ids, self.hits = Buffer(), Buffer(), Buffer(), Buffer()
        self.text.room(SPAN // 4 + 2 * PADDING_BYTES)
        self.ids.room(SPAN * sizeof(int64_t))

    cdef inline Read* read(self, int64_t number) noexcept nogil:
        return <Read*>self.reads.data + number

    cdef int pack(self, const uint8_t* letters, size_t size) except -1 nogil:
        cdef size_t num_words = (size + 31) // 32
        self.words.room(8 * num_words + PADDING_BYTES)
        self.core.kernels.pack(letters, size, self.words.words(), <uint32_t*>self.invalid.room(4 * num_words))
        memset(self.words.words() + num_words, 0, PADDING_BYTES)
        return 0

    cdef inline bint next_run(self, Read* read, int64_t start) noexcept nogil:
        """Move to the first run of k or more ACGT from `start` on. Returns whether there is one."""
        cdef const uint32_t* invalid = <uint32_t*>self.invalid.data
        cdef int64_t run_end
        while read.end - start >= self.k:
            start = next_flag(invalid, start, read.end, False)
            run_end = next_flag(invalid, start, read.end, True)
            if run_end - start >= self.k:
                read.at, read.stop = start, run_end - self.k + 1
                return True
            start = run_end
        read.at = read.stop = read.end
        return False

    cdef int64_t add_read(self, int64_t number, int64_t start, int64_t end) except -1 nogil:
        """Returns its number of k-mers."""
        cdef Read read = Read(
            at=start, stop=start, end=end, hits_needed=INT64_MAX, complex_hits_needed=INT64_MAX, clear_from=start
        )
        cdef Read ahead
        cdef int64_t num_kmers = 0
        if self.next_run(&read, start):
            ahead, num_kmers = read, read.stop - read.at
            while self.next_run(&ahead, ahead.stop + self.k):
                num_kmers += ahead.stop - ahead.at
            read.hits_needed = min(count_for_share(self.threshold, max(num_kmers, self.least_kmers)), num_kmers)
            if self.counts_complex_hits:
                read.complex_hits_needed = max(self.min_hits, (num_kmers - 1) // self.kmers_per_hit + 1)
            self.open_reads.append_word(number)
        self.reads.append(&read, sizeof(Read))
        return num_kmers

    cdef int run_rounds(self) except -1 nogil:
        cdef int64_t* numbers = <int64_t*>self.open_reads.data
        cdef int64_t i, num_taken, num_open = self.open_reads.size // 8, allowance = FIRST_WINDOWS, allowed = 0
        cdef Read* read
        while num_open:
            for i in range(num_open):
                self.gather(numbers[i], allowance)
            self.look_up_gathered()
            num_taken, num_open = num_open, 0
            for i in range(num_taken):
                read = self.read(numbers[i])
                if read.at < read.stop and not is_settled(read):
                    numbers[num_open] = numbers[i]
                    num_open += 1
            allowed += allowance
            allowance = min(allowed // 2, <int64_t>MAX_WINDOWS)
        return 0

    cdef int gather(self, int64_t number, int64_t allowance) except -1 nogil:
        """Add a read's next windows to the text. Each stretch starts on a whole byte."""
        cdef Read* read = self.read(number)
        cdef Stretch stretch
        cdef int64_t count, num_bytes, done
        cdef uint64_t word
        while read.at < read.stop:
            count = read.stop - read.at
            if count > <int64_t>FIRST_WINDOWS:  # A short mate is not worth parting.
                count = min(count, allowance)
            num_bytes = (count + self.k - 1 + 3) // 4
            if self.text.size + num_bytes > <size_t>SPAN // 4:
                self.look_up_gathered()
            stretch = Stretch(read=number, origin=read.at, start=4 * self.text.size, num_windows=count)
            self.stretches.append(&stretch, sizeof(Stretch))
            for done in range(0, num_bytes, 8):
                word = load_bits(self.words.words(), 2 * read.at + 8 * done)
                memcpy(self.text.data + self.text.size + done, &word, 8)
            self.text.size += num_bytes
            read.at += count
            if read.at == read.stop:
                self.next_run(read, read.stop + self.k)
            allowance -= count
            # A few windows are not worth the k - 1 bases that a stretch costs besides.
            if allowance < self.k:
                break
        return 0

    cdef int look_up_gathered(self) except -1 nogil:
        cdef const Stretch* stretches = <Stretch*>self.stretches.data
        cdef int64_t* ids = <int64_t*>self.ids.data
        cdef size_t i, count = self.stretches.size // sizeof(Stretch)
        if not count:
            return 0
        memset(self.text.data + self.text.size, 0, PADDING_BYTES + 8)
        self.streamer.begin(self.text.words(), 4 * self.text.size)
        for i in range(count):
            self.streamer.add(
                stretches[i].start, stretches[i].start + stretches[i].num_windows, ids + stretches[i].start
            )
        self.streamer.drain(0)
        for i in range(count):
            self.count_hits(stretches + i, ids)
        self.text.size = self.stretches.size = 0
        return 0

    cdef int count_hits(self, const Stretch* stretch, const int64_t* ids) except -1 nogil:
        cdef Read* read = self.read(stretch.read)
        cdef int64_t place, window = stretch.start, stop = stretch.start + stretch.num_windows
        cdef bint counts_as_complex
        cdef int64_t[3] hit
        while not is_settled(read):
            window = next_bit(self.streamer.found, window, stop, True)
            if window >= stop:
                break
            read.hits_needed -= 1
            place = stretch.origin + (window - stretch.start)
            counts_as_complex = (
                self.counts_complex_hits
                and place >= read.clear_from
                and equal_triplet_pairs(self.text.words(), window, self.k) <= self.max_equal_pairs
            )
            if counts_as_complex:
                read.complex_hits_needed -= 1
                read.clear_from = place + self.k
            if self.wants_hits:
                hit = [stretch.read, ids[window], counts_as_complex]
                self.hits.append(hit, sizeof(hit))
            window += 1
        return 0


def match_reads(
    Core core, const uint8_t[::1] letters not None, const int64_t[::1] starts not None, rule, bint wants_hits
):
    """Judge the reads that lie between `starts` in `letters`. A read without a k-mer does not match.

    Returns whether each matches, its number of k-mers, and then the read and the id of each deciding hit. Those
    are the complex hits that were counted for a matching read, or all its first hits if their number decided
    sooner. They are listed only with `wants_hits`.
    """
    cdef Py_ssize_t number, count = starts.shape[0] - 1
    cdef bint is_sound = count >= 0 and starts[0] >= 0 and starts[count] <= letters.shape[0]
    for number in range(count):
        is_sound &= starts[number] <= starts[number + 1]
    if not is_sound:
        raise ValueError("the reads lie outside the letters")
    cdef Judge work = Judge(core, rule, wants_hits)
    matches, by_complex_hits, kmer_counts = np.empty(count, np.uint8), np.empty(count, np.uint8), np.empty(count, int)
    cdef uint8_t[::1] matched = matches, by_complex = by_complex_hits
    cdef int64_t[::1] num_kmers = kmer_counts
    with nogil:
        work.pack(&letters[0], letters.shape[0])
        work.reads.room(count * sizeof(Read))
        for number in range(count):
            num_kmers[number] = work.add_read(number, starts[number], starts[number + 1])
        work.run_rounds()
        for number in range(count):
            matched[number] = is_settled(work.read(number))
            by_complex[number] = work.read(number).complex_hits_needed == 0
    if not wants_hits:
        return matches.view(np.bool_), kmer_counts, kmer_counts[:0], kmer_counts[:0]
    reads, ids, is_complex = work.hits.release(np.int64).reshape(-1, 3).T
    decides = (matches[reads] != 0) & ((is_complex != 0) | (by_complex_hits[reads] == 0))
    return matches.view(np.bool_), kmer_counts, reads[decides], ids[decides]
