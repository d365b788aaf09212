"""Groups one bin's super-k-mers by minimizer, and lays the groups out as Sizes and Offsets."""

cimport cython
from libc.stdint cimport int64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport bit_length, canonical, hash_kmer, load_kmer
from sshash_py.dictionary.parts.skew_index cimport (
    HEAVY_COLUMNS, HEAVY_KMER_HASH, HEAVY_PLACE, HEAVY_SIZE_CLASS, LIGHT_BITS, size_class,
)
from sshash_py.dictionary.parts.superkmers cimport (
    hash_minimizer, make_scheme, minimizer_start, num_kmers_of, position_of, record_words,
)

import numpy as np

cdef enum:
    MAX_LIGHT_SIZE = 1 << LIGHT_BITS


cdef inline uint64_t word_of(const uint64_t* record) noexcept nogil:
    """The word of Strings in which a record's minimizer starts. That is what an entry of Offsets names."""
    return (position_of(record) + minimizer_start(record)) // 32


cdef inline size_t place_among(const uint64_t* entries, size_t count, uint64_t word) noexcept nogil:
    """Where a word is among a bucket's entries so far, or `count`. The records come in text order and
    a minimizer lies within three words of its record's start, so only the last three can match."""
    cdef size_t place
    for place in range(count - min(count, 3U), count):
        if entries[place] == word:
            return place
    return count


@cython.final
cdef class Buckets:
    """`keys` holds each bucket's minimizer hash, in the order in which the text first has them."""

    def __cinit__(self, records, unsigned k, unsigned m, uint64_t seed):
        self.scheme = make_scheme(k, m, seed)
        self.width = record_words(&self.scheme)
        if records.shape[1] != self.width or len(records) >= 2**31:
            raise ValueError(f"a bin must hold fewer than 2**31 records, of {self.width} words each")
        # Reading the last record's bases touches the words after it.
        self.owned = np.concatenate([records.reshape(-1), np.zeros(2, np.uint64)])
        cdef const uint64_t[::1] words = self.owned
        self.records = &words[0]
        self.group(len(records))

    cdef group(self, size_t num_records):
        """Number the distinct minimizers through a hash table, and then sort the records by those numbers."""
        cdef size_t i, bucket, mask = (2ULL << bit_length(num_records)) - 1
        cdef uint64_t[::1] hashes = np.empty(num_records, np.uint64)
        # A slot holds a bucket's number plus one, or 0 while it is free.
        cdef uint32_t[::1] table = np.zeros(mask + 1, np.uint32)
        cdef uint32_t[::1] bucket_of = np.empty(num_records, np.uint32)
        cdef const uint64_t* record
        cdef uint64_t key, slot
        self.order = np.empty(num_records, np.uint32)
        self.borders = np.zeros(num_records + 2, np.uint32)
        with nogil:
            for i in range(num_records):
                record = self.records + self.width * i
                hashes[i] = hash_minimizer(record + 1, minimizer_start(record), &self.scheme)
            for i in range(num_records):  # The distinct hashes move to the front.
                key = hashes[i]
                slot = key & mask
                while table[slot] and hashes[table[slot] - 1] != key:
                    slot = (slot + 1) & mask
                if not table[slot]:
                    hashes[self.count] = key
                    self.count += 1
                    table[slot] = self.count
                bucket_of[i] = table[slot] - 1
                self.borders[bucket_of[i] + 2] += 1
            # A counting sort. `borders[b + 1]` starts as bucket b's begin, and moves on to its end.
            for bucket in range(self.count):
                self.borders[bucket + 2] += self.borders[bucket + 1]
            for i in range(num_records):
                self.order[self.borders[bucket_of[i] + 1]] = i
                self.borders[bucket_of[i] + 1] += 1
        self.keys = np.asarray(hashes)[:self.count]

    cdef int list_kmers(self, size_t bucket, const uint64_t* entries, size_t size, Buffer rows) except -1 nogil:
        """Append a row for the skew index for each k-mer of a heavy bucket."""
        cdef size_t at, i, place, seen = 0
        cdef unsigned k = self.scheme.k
        cdef const uint64_t* record
        cdef uint64_t[HEAVY_COLUMNS] row
        row[<int>HEAVY_SIZE_CLASS] = size_class(size)
        for at in range(self.borders[bucket], self.borders[bucket + 1]):
            record = self.record(at)
            place = place_among(entries, seen, word_of(record))
            if place == seen:
                seen += 1
            row[<int>HEAVY_PLACE] = place
            for i in range(num_kmers_of(record)):
                row[<int>HEAVY_KMER_HASH] = hash_kmer(canonical(load_kmer(record + 1, i, k), k), k, self.scheme.seed)
                rows.append(row, sizeof(row))
        return 0

    cdef size_t list_entries(self, size_t bucket, uint64_t* entries) noexcept nogil:
        """Write a bucket's entries, and return how many there are. They come in the order of the text,
        but a light bucket's entry with the most k-mers changes places with the first."""
        # The k-mers of each entry. In a heavy bucket the places wrap round, and the numbers go unused.
        cdef uint32_t[MAX_LIGHT_SIZE] num_kmers
        cdef size_t at, place, size = 0, fullest = 0
        for at in range(self.borders[bucket], self.borders[bucket + 1]):
            place = place_among(entries, size, word_of(self.record(at)))
            if place == size:
                entries[size] = word_of(self.record(at))
                num_kmers[size % MAX_LIGHT_SIZE] = 0
                size += 1
            num_kmers[place % MAX_LIGHT_SIZE] += num_kmers_of(self.record(at))
        if size_class(size) <= LIGHT_BITS:
            for place in range(1, size):
                if num_kmers[place] > num_kmers[fullest]:
                    fullest = place
            entries[0], entries[fullest] = entries[fullest], entries[0]
        return size

    def lay_out(self, const int64_t[::1] numbers not None):
        """With the buckets in the order of their numbers: their sizes, the arguments of OffsetsWriter's
        `extend`, and a row of (size class, k-mer hash, place in the bucket) for each k-mer of a heavy one."""
        cdef int64_t[::1] sizes = np.empty(self.count, np.int64)
        cdef int64_t[::1] by_number = np.empty(self.count, np.int64)
        cdef uint64_t[::1] firsts = np.empty(self.count, np.uint64)
        cdef uint64_t[::1] entries = np.empty(self.order.shape[0], np.uint64)
        cdef Buffer others = Buffer(), heavy = Buffer()
        cdef size_t number, size
        np.asarray(by_number)[numbers] = np.arange(self.count)
        with nogil:
            for number in range(self.count):
                size = self.list_entries(by_number[number], &entries[0])
                sizes[number], firsts[number] = size, entries[0]
                if size > 1:
                    others.append(&entries[1], 8 * (size - 1))
                if size_class(size) > LIGHT_BITS:
                    self.list_kmers(by_number[number], &entries[0], size, heavy)
        offsets = self.keys[by_number], np.asarray(firsts), others.release(np.uint64)
        return np.asarray(sizes), offsets, heavy.release(np.uint64).reshape(-1, HEAVY_COLUMNS)
