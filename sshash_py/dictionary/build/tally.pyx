"""Finds and counts the distinct k-mers. Equal k-mers share a bucket, so one small table at a time does."""

cimport cython
from libc.stdint cimport UINT64_MAX, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport (
    GOLDEN, SCATTER, bit_length, canonical, high_word, kmer_t, load_kmer, low_bits, reverse_complement,
)
from sshash_py.dictionary.build.buckets cimport Buckets
from sshash_py.dictionary.parts.superkmers cimport (
    POSITION_SHIFT, copies_of, minimizer_start, num_kmers_of, position_of, spell_the_same,
)

import numpy as np

from sshash_py.base.errors import TooLargeError

# A distinct k-mer, where the text first has it (see `make_sighting`), and how often it occurs.
ctypedef struct Tallied:
    kmer_t kmer
    uint64_t sighting, count

# A record, and how many it stands for.
ctypedef struct Distinct:
    const uint64_t* record
    uint64_t copies

cdef enum:
    # The table is kept under a quarter full, and has room for one more record's k-mers beyond that.
    SPARE_BITS = 2
    MAX_RECORD_KMERS = 64
    MAX_TABLE_BITS = 33

cdef uint64_t NOWHERE = UINT64_MAX
cdef uint64_t MAX_COUNT = UINT64_MAX

# A run of consecutive k-mers is one word: its position in the text, above this many bits of its length.
RUN_SHIFT = POSITION_SHIFT


cdef inline uint64_t make_run(uint64_t position, uint64_t length) noexcept nogil:
    """Adding 1 to the result makes the run one k-mer longer."""
    return (position << POSITION_SHIFT) | length


def split_runs(runs):
    """The positions and the lengths of an array of runs."""
    positions, lengths = runs >> np.uint64(RUN_SHIFT), runs & np.uint64((1 << RUN_SHIFT) - 1)
    return positions.view(np.int64), lengths.view(np.int64)


cdef inline uint64_t make_sighting(uint64_t position, bint continues_record) noexcept nogil:
    """A k-mer's position, above one bit that is set unless the k-mer is the first of its record."""
    return 2 * position + continues_record


cdef inline uint64_t sighted_at(uint64_t sighting) noexcept nogil:
    return sighting >> 1


cdef inline uint64_t next_sighting(uint64_t sighting) noexcept nogil:
    """The sighting of the k-mer that follows in the same record."""
    return (sighting | 1) + 2


cdef int refuse_count() except -1 with gil:
    raise TooLargeError(
        "the sum of one k-mer's counts exceeds 2**64 - 1, the most that can be stored; "
        "check the counts that the input states, or build without weights and min_count"
    )


@cython.final
cdef class Tally:
    cdef Buckets buckets
    # One bucket's distinct k-mers in the order first seen, and a hash table of their numbers plus one.
    cdef Buffer tallied, table
    # The bucket's distinct records, and a hash table of their numbers plus one.
    cdef Buffer distinct, record_table
    cdef size_t num_tallied
    cdef unsigned table_bits
    cdef uint64_t first_repeat
    # Counts that the input states, as runs over positions in the text.
    cdef const int64_t[::1] given_ends
    cdef const uint64_t[::1] given_counts

    def __cinit__(self, Buckets buckets not None):
        self.buckets = buckets
        self.tallied = Buffer()
        self.table = Buffer()
        self.distinct = Buffer()
        self.record_table = Buffer()
        self.given_ends = np.empty(0, np.int64)
        self.first_repeat = NOWHERE

    cdef inline uint32_t* slot_of(self, kmer_t kmer) noexcept nogil:
        """Where a k-mer is in the table, or where it would go."""
        cdef uint32_t* table = <uint32_t*>self.table.data
        cdef const Tallied* tallied = <const Tallied*>self.tallied.data
        cdef uint64_t key = <uint64_t>kmer + high_word(kmer) * SCATTER
        cdef uint64_t mixed = (key ^ (key >> 29)) * GOLDEN
        cdef uint64_t slot = mixed >> (64 - self.table_bits)
        while table[slot] and tallied[table[slot] - 1].kmer != kmer:
            slot = low_bits(slot + 1, self.table_bits)
        return table + slot

    cdef int resize(self, unsigned table_bits) except -1 nogil:
        """Make a table of `2 ** table_bits` slots, and enter the k-mers so far into it."""
        cdef size_t i, table_bytes, max_tallied
        if table_bits > <unsigned>MAX_TABLE_BITS:
            raise MemoryError("one minimizer has too many distinct k-mers; build again with a larger m")
        self.table_bits = table_bits
        table_bytes = sizeof(uint32_t) << table_bits
        memset(self.table.room(table_bytes), 0, table_bytes)
        max_tallied = (1ULL << (table_bits - SPARE_BITS)) + MAX_RECORD_KMERS
        self.tallied.room(sizeof(Tallied) * max_tallied)
        for i in range(self.num_tallied):
            self.slot_of((<Tallied*>self.tallied.data)[i].kmer)[0] = i + 1
        return 0

    cdef inline bint is_alone(self, size_t bucket) noexcept nogil:
        """Whether a bucket is one super-k-mer whose k-mers must differ. Two could only be each
        other's reverse complement, around a minimizer that is its own."""
        cdef const uint64_t* record = self.buckets.record(self.buckets.borders[bucket])
        cdef unsigned m = self.buckets.scheme.m
        if self.buckets.borders[bucket + 1] - self.buckets.borders[bucket] > 1 or copies_of(record) > 1:
            return False
        cdef kmer_t minimizer = load_kmer(record + 1, minimizer_start(record), m)
        return minimizer != reverse_complement(minimizer, m)

    cdef inline size_t given_run(self, uint64_t position) noexcept nogil:
        """Which run of stated counts holds a position."""
        cdef size_t middle, low = 0, high = self.given_ends.shape[0] - 1
        while low < high:
            middle = (low + high) >> 1
            if <uint64_t>self.given_ends[middle] <= position:
                low = middle + 1
            else:
                high = middle
        return low

    cdef Py_ssize_t list_distinct(self, size_t bucket) except -1 nogil:
        """Fill `distinct`, and return its length. In deep reads most records are copies of an earlier one."""
        cdef size_t begin = self.buckets.borders[bucket], end = self.buckets.borders[bucket + 1]
        cdef size_t place, i, count = 0, width = self.buckets.width
        cdef unsigned table_bits = bit_length(end - begin) + SPARE_BITS
        cdef Distinct* distinct = <Distinct*>self.distinct.room(sizeof(Distinct) * (end - begin + 1))
        cdef uint32_t* table = <uint32_t*>self.record_table.room(sizeof(uint32_t) << table_bits)
        cdef const uint64_t* record
        cdef uint64_t digest, slot
        # Copies may have different stated counts.
        cdef bint merges = not self.given_ends.shape[0]
        memset(table, 0, sizeof(uint32_t) << table_bits)
        for place in range(begin, end):
            record = self.buckets.record(place)
            digest = num_kmers_of(record)
            for i in range(1, width):
                digest = (digest ^ (digest >> 32) ^ record[i]) * GOLDEN
            slot = digest >> (64 - table_bits)
            while table[slot] and not spell_the_same(distinct[table[slot] - 1].record, record, width):
                slot = low_bits(slot + 1, table_bits)
            if table[slot] or copies_of(record) > 1:
                self.first_repeat = min(self.first_repeat, position_of(record))
            if table[slot] and merges:
                distinct[table[slot] - 1].copies += copies_of(record)
            else:
                distinct[count] = Distinct(record=record, copies=copies_of(record))
                count += 1
                table[slot] = count
        return count

    cdef int count_bucket(self, size_t bucket) except -1 nogil:
        """Fill `tallied` with one bucket's distinct k-mers, and note any repeat in `first_repeat`."""
        cdef size_t num_records = self.list_distinct(bucket)
        cdef size_t place, i, run = 0
        cdef unsigned k = self.buckets.scheme.k
        cdef bint run_is_over, given = self.given_ends.shape[0] > 0
        cdef const uint64_t* record
        cdef uint64_t count, position
        cdef uint32_t* slot
        cdef Tallied* seen
        cdef kmer_t kmer
        self.num_tallied = 0
        # The table starts at 128 slots or more for each record, but no larger than 2,048 slots.
        self.resize(min(bit_length(num_records) + 7, 11))
        for place in range(num_records):
            if self.num_tallied >> (self.table_bits - SPARE_BITS):
                self.resize(self.table_bits + 1)
            record = (<Distinct*>self.distinct.data)[place].record
            count, position = (<Distinct*>self.distinct.data)[place].copies, position_of(record)
            if given:
                run = self.given_run(position)
            for i in range(num_kmers_of(record)):
                if given:
                    # Added, because counts often change from one k-mer to the next, and a branch would be a guess.
                    run_is_over = <uint64_t>self.given_ends[run] <= position + i
                    run += run_is_over and run + 1 < <size_t>self.given_ends.shape[0]
                    count = self.given_counts[run]
                kmer = canonical(load_kmer(record + 1, i, k), k)
                slot = self.slot_of(kmer)
                if slot[0]:
                    seen = <Tallied*>self.tallied.data + slot[0] - 1
                    if count > MAX_COUNT - seen.count:
                        refuse_count()
                    seen.count += count
                    self.first_repeat = min(self.first_repeat, position + i)
                else:
                    seen = <Tallied*>self.tallied.data + self.num_tallied
                    seen[0] = Tallied(kmer=kmer, sighting=make_sighting(position + i, i > 0), count=count)
                    self.num_tallied += 1
                    slot[0] = self.num_tallied
        return 0


def find_repeat(Buckets buckets not None, bint earliest):
    """The position of a k-mer that occurs twice, or None. With `earliest`, and records cut without
    merging copies, it is the first place where the text repeats itself."""
    cdef Tally tally = Tally(buckets)
    cdef size_t bucket
    with nogil:
        for bucket in range(buckets.count):
            if not tally.is_alone(bucket):
                tally.count_bucket(bucket)
                if not earliest and tally.first_repeat != NOWHERE:
                    break
    return None if tally.first_repeat == NOWHERE else tally.first_repeat


def repeated_positions(Buckets buckets not None):
    """Every position of each k-mer that occurs more than once. The records must be cut without merging copies."""
    cdef Tally tally = Tally(buckets)
    cdef Buffer positions = Buffer()
    cdef size_t bucket, place, i
    cdef unsigned k = buckets.scheme.k
    cdef const uint64_t* record
    cdef uint32_t number
    with nogil:
        for bucket in range(buckets.count):
            if tally.is_alone(bucket):
                continue
            tally.first_repeat = NOWHERE
            tally.count_bucket(bucket)
            if tally.first_repeat == NOWHERE:
                continue
            for place in range(buckets.borders[bucket], buckets.borders[bucket + 1]):
                record = buckets.record(place)
                for i in range(num_kmers_of(record)):
                    number = tally.slot_of(canonical(load_kmer(record + 1, i, k), k))[0] - 1
                    if (<Tallied*>tally.tallied.data)[number].count > 1:
                        positions.append_word(position_of(record) + i)
    return positions.release(np.int64)


def first_occurrences(Buckets buckets not None, uint64_t min_count, bint with_counts, given_ends, given_counts):
    """Where each k-mer that occurs often enough first stands, as runs within one record.

    A row holds a run, which `split_runs` takes apart, and then the count of its k-mers if that is wanted.
    """
    cdef Tally tally = Tally(buckets)
    cdef Buffer runs = Buffer()
    cdef size_t bucket, i, row_bytes = 16 if with_counts else 8
    cdef const uint64_t* record
    cdef const Tallied* seen
    cdef uint64_t[2] row
    cdef uint64_t* last_row
    cdef uint64_t expected
    tally.given_ends, tally.given_counts = given_ends, given_counts
    if len(given_ends) != len(given_counts):
        raise ValueError("each run needs a count")
    with nogil:
        for bucket in range(buckets.count):
            if not tally.given_ends.shape[0] and tally.is_alone(bucket):
                if min_count <= 1:
                    record = buckets.record(buckets.borders[bucket])
                    row[0] = make_run(position_of(record), num_kmers_of(record))
                    row[1] = 1
                    runs.append(row, row_bytes)
                continue
            tally.count_bucket(bucket)
            expected = NOWHERE
            for i in range(tally.num_tallied):
                seen = <Tallied*>tally.tallied.data + i
                if seen.count < min_count:
                    continue
                if seen.sighting == expected and (not with_counts or seen.count == row[1]):
                    last_row = <uint64_t*>(runs.data + runs.size - row_bytes)
                    last_row[0] += 1
                else:
                    row[0] = make_run(sighted_at(seen.sighting), 1)
                    row[1] = seen.count
                    runs.append(row, row_bytes)
                expected = next_sighting(seen.sighting)
    return runs.release(np.uint64).reshape(-1, row_bytes // 8)
