"""Finds and counts the distinct k-mers. Equal k-mers share a bucket, so one small table at a time does."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport bit_length, canonical, high_word, kmer_t, load_kmer, reverse_complement
from sshash_py.dictionary.build.buckets cimport Buckets
from sshash_py.dictionary.parts.superkmers cimport (
    POSITION_SHIFT, copies_of, minimizer_start, num_kmers_of, position_of,
)

import numpy as np

ctypedef struct Entry:
    kmer_t kmer
    # Where the k-mer first stands, times two, plus one if that is not the start of a record.
    uint64_t place, count

cdef uint64_t NOWHERE = <uint64_t>-1
cdef uint64_t MAX_COUNT = <uint64_t>-1

RUN_SHIFT = POSITION_SHIFT


@cython.final
cdef class Tally:
    cdef Buckets buckets
    # One bucket's distinct k-mers in the order first seen, and a hash table of their numbers plus one.
    cdef Buffer entries, table
    cdef size_t num_entries
    cdef unsigned table_bits
    cdef uint64_t first_repeat
    # Counts that the input states, as runs over positions in the text.
    cdef const int64_t[::1] given_ends
    cdef const uint64_t[::1] given_counts

    def __cinit__(self, Buckets buckets not None):
        self.buckets, self.entries, self.table = buckets, Buffer(), Buffer()
        self.given_ends = np.empty(0, np.int64)
        self.first_repeat = NOWHERE

    cdef inline uint32_t* slot_of(self, kmer_t kmer) noexcept nogil:
        """Where a k-mer is in the table, or where it would go."""
        cdef uint32_t* table = <uint32_t*>self.table.data
        cdef const Entry* entries = <const Entry*>self.entries.data
        cdef uint64_t key = <uint64_t>kmer + high_word(kmer) * 0xd6e8feb86659fd93ULL
        cdef uint64_t slot = (key ^ key >> 29) * 0x9e3779b97f4a7c15ULL >> 64 - self.table_bits
        while table[slot] and entries[table[slot] - 1].kmer != kmer:
            slot = slot + 1 & (1ULL << self.table_bits) - 1
        return table + slot

    cdef int resize(self, unsigned table_bits) except -1 nogil:
        """The table is kept under a quarter full, with room for one more record."""
        cdef size_t i
        if table_bits > 33:
            raise MemoryError
        self.table_bits = table_bits
        memset(self.table.room(4ULL << table_bits), 0, 4ULL << table_bits)
        self.entries.room(sizeof(Entry) * ((1ULL << table_bits - 2) + 64))
        for i in range(self.num_entries):
            self.slot_of((<Entry*>self.entries.data)[i].kmer)[0] = i + 1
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
        cdef size_t middle, low = 0, high = self.given_ends.shape[0] - 1
        while low < high:
            middle = low + high >> 1
            if <uint64_t>self.given_ends[middle] <= position:
                low = middle + 1
            else:
                high = middle
        return low

    cdef int count_bucket(self, size_t bucket) except -1 nogil:
        cdef size_t place, i, run = 0, begin = self.buckets.borders[bucket], end = self.buckets.borders[bucket + 1]
        cdef unsigned k = self.buckets.scheme.k
        cdef bint given = self.given_ends.shape[0] > 0
        cdef const uint64_t* record
        cdef uint64_t count, position
        cdef uint32_t* slot
        cdef Entry* entry
        cdef kmer_t kmer
        self.num_entries = 0
        self.resize(min(bit_length(end - begin) + 7, 11))
        for place in range(begin, end):
            if self.num_entries >> self.table_bits - 2:
                self.resize(self.table_bits + 1)
            record = self.buckets.record(place)
            count, position = copies_of(record), position_of(record)
            if count > 1:
                self.first_repeat = min(self.first_repeat, position)
            if given:
                run = self.given_run(position)
            for i in range(num_kmers_of(record)):
                if given:
                    run += <uint64_t>self.given_ends[run] <= position + i and run + 1 < <size_t>self.given_ends.shape[0]
                    count = self.given_counts[run]
                kmer = canonical(load_kmer(record + 1, i, k), k)
                slot = self.slot_of(kmer)
                if slot[0]:
                    entry = <Entry*>self.entries.data + slot[0] - 1
                    if count > MAX_COUNT - entry.count:
                        raise OverflowError("a k-mer's count exceeds 2**64 - 1")
                    entry.count += count
                    self.first_repeat = min(self.first_repeat, position + i)
                else:
                    (<Entry*>self.entries.data)[self.num_entries] = Entry(kmer, 2 * (position + i) + (i > 0), count)
                    self.num_entries += 1
                    slot[0] = self.num_entries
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


def first_occurrences(Buckets buckets not None, uint64_t min_count, bint with_counts, given_ends, given_counts):
    """Where each k-mer that occurs often enough first stands, as runs within one record.

    A run is a row of `position << RUN_SHIFT | length`, and then its k-mers' count if that is wanted.
    """
    cdef Tally tally = Tally(buckets)
    cdef Buffer runs = Buffer()
    cdef size_t bucket, i, row_bytes = 16 if with_counts else 8
    cdef const uint64_t* record
    cdef const Entry* entry
    cdef uint64_t[2] run
    cdef uint64_t expected
    tally.given_ends, tally.given_counts = given_ends, given_counts
    if len(given_ends) != len(given_counts):
        raise ValueError("each run needs a count")
    with nogil:
        for bucket in range(buckets.count):
            if not tally.given_ends.shape[0] and tally.is_alone(bucket):
                if min_count <= 1:
                    record = buckets.record(buckets.borders[bucket])
                    run[0], run[1] = position_of(record) << POSITION_SHIFT | num_kmers_of(record), 1
                    runs.append(run, row_bytes)
                continue
            tally.count_bucket(bucket)
            expected = NOWHERE
            for i in range(tally.num_entries):
                entry = <Entry*>tally.entries.data + i
                if entry.count < min_count:
                    continue
                if entry.place == expected and (not with_counts or entry.count == run[1]):
                    (<uint64_t*>(runs.data + runs.size - row_bytes))[0] += 1
                else:
                    run[0], run[1] = entry.place >> 1 << POSITION_SHIFT | 1, entry.count
                    runs.append(run, row_bytes)
                expected = (entry.place | 1) + 2
    return runs.release(np.uint64).reshape(-1, row_bytes // 8)
