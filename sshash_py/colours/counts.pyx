"""Each sample's counts, as runs over its own k-mers in the order of their ids, and the weighted sums of pairs."""

cimport cython
from libc.math cimport log, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from sshash_py.colours.bits cimport CODE_PADDING_WORDS, BitReader, read_number, write_number
from sshash_py.colours.table cimport ColourTable
from sshash_py.native.buffer cimport Buffer
from sshash_py.succinct.packed cimport BitWriter

import numpy as np

PADDING_WORDS = CODE_PADDING_WORDS

# `left` more of a sample's k-mers have this `count`.
ctypedef struct Cursor:
    BitReader reader
    uint64_t left, count


cdef inline void next_run(Cursor* cursor) noexcept nogil:
    cursor.left = max(read_number(&cursor.reader), 1ULL)
    cdef uint64_t zigzag = read_number(&cursor.reader)
    cursor.count += (zigzag >> 1) ^ (0 - (zigzag & 1))


cdef Cursor cursor_at(const uint64_t[::1] words, const int64_t[::1] starts, int64_t sample) except *:
    if not 0 <= sample < starts.shape[0] - 1:
        raise IndexError("there is no such sample")
    if not 0 <= starts[sample] <= starts[sample + 1] <= words.shape[0] - CODE_PADDING_WORDS:
        raise ValueError("a sample's counts lie outside their array")
    cdef BitReader reader = BitReader(words=&words[0], at=64 * starts[sample], end=64 * starts[sample + 1])
    return Cursor(reader=reader, left=0, count=0)


def encode_counts(
    const int64_t[::1] samples not None, const int64_t[::1] lengths not None, const uint64_t[::1] counts not None,
    int64_t[::1] num_words not None,
):
    """The codes of whole samples' stretches of equal counts. Each sample's number of words goes to `num_words`."""
    cdef BitWriter bits = BitWriter()
    cdef Py_ssize_t i, size = samples.shape[0]
    cdef uint64_t length = 0, previous = 0, first_bit = 0
    cdef int64_t step
    cdef bint ends_sample
    if lengths.shape[0] != size or counts.shape[0] != size:
        raise ValueError("the arrays differ in length")
    with nogil:
        for i in range(size):
            if not 0 <= samples[i] < num_words.shape[0]:
                raise IndexError("there is no such sample")
            length += lengths[i]
            ends_sample = i + 1 == size or samples[i + 1] != samples[i]
            if ends_sample or counts[i + 1] != counts[i]:
                step = <int64_t>(counts[i] - previous)
                write_number(bits, length)
                write_number(bits, (<uint64_t>step << 1) ^ <uint64_t>(step >> 63))
                length, previous = 0, counts[i]
            if ends_sample:
                bits.write(0, (64 - (bits.num_bits & 63)) & 63)
                num_words[samples[i]] = (bits.num_bits - first_bit) // 64
                previous, first_bit = 0, bits.num_bits
    return bits.finish(1)[:first_bit // 64]


def decode_counts(
    const uint64_t[::1] words not None, const int64_t[::1] starts not None, const int64_t[::1] sizes not None,
    Py_ssize_t first, Py_ssize_t stop,
):
    """The lengths and counts of the runs of the samples from `first` up to `stop`, which have `sizes` k-mers."""
    cdef Buffer lengths = Buffer(), counts = Buffer()
    cdef Py_ssize_t sample
    cdef Cursor cursor
    cdef uint64_t left
    for sample in range(first, min(stop, sizes.shape[0])):
        cursor = cursor_at(words, starts, sample)
        left = sizes[sample]
        while left:
            if cursor.reader.at == cursor.reader.end:
                raise ValueError("a sample has more k-mers than counts")
            next_run(&cursor)
            if cursor.left > left:
                raise ValueError("a sample has more counts than k-mers")
            lengths.append_word(cursor.left)
            counts.append_word(cursor.count)
            left -= cursor.left
    return lengths.release(np.int64), counts.release(np.uint64)


@cython.final
cdef class Weigher:
    """Walks along the ids with a cursor in the counts of each of some samples, which are its *items*.

    A stretch where every item that holds it has a count of 1 is only added to its set's `unit_kmers`, to be
    counted as sets are. Any other adds to `sums`, at [row item, column item - first_column].
    """

    cdef ColourTable table
    cdef object words
    cdef Buffer cursors
    cdef const int64_t[::1] before, items, rows
    cdef const double[::1] totals
    cdef double[:, :, ::1] sums
    cdef Py_ssize_t first_column, run
    cdef bint with_entropy
    cdef readonly object unit_kmers

    def __cinit__(
        self, ColourTable table not None, words, starts, samples, before, items, totals, rows, sums,
        Py_ssize_t first_column, bint with_entropy,
    ):
        """`items` lists the items by place, `before[p]` of them below p. `rows` is 1 for the items whose rows of `sums`
        this walker fills, so that several can share them."""
        self.table, self.words, self.cursors = table, words, Buffer()
        self.before, self.items, self.totals, self.rows, self.sums = before, items, totals, rows, sums
        self.first_column, self.with_entropy = first_column, with_entropy
        self.unit_kmers = np.zeros(table.num_sets, np.int64)
        table.check_before(before, len(samples))
        if not len(samples) == len(items) == len(totals) == len(rows) == first_column + sums.shape[1]:
            raise ValueError("the arrays do not match")
        if sums.shape[2] != 4 or rows[len(sums):].any():
            raise ValueError("the sums have another shape")
        cdef Cursor cursor
        for sample in samples:
            cursor = cursor_at(words, starts, sample)
            self.cursors.append(&cursor, sizeof(Cursor))

    def advance(self, int64_t effort):
        """Go on for about this many steps of work. Returns whether any run is left."""
        cdef uint32_t[::1] borders = self.table.scratch()
        cdef int64_t[::1] members = np.empty(self.items.shape[0] + 1, np.int64)
        cdef int64_t[::1] unit_kmers = self.unit_kmers
        cdef Cursor* cursors = <Cursor*>self.cursors.data
        cdef int64_t number, slot
        cdef uint64_t left, length
        cdef size_t i, count
        cdef bint all_ones
        with nogil:
            while self.run < self.table.num_runs and effort > 0:
                number, count = self.table.sets[self.run], 0
                for i in range(self.table.decode(number, &borders[0]) // 2):
                    for slot in range(self.before[borders[2 * i]], self.before[borders[2 * i + 1]]):
                        members[count] = self.items[slot]
                        count += 1
                left = self.table.borders[self.run + 1] - self.table.borders[self.run]
                while left:
                    length, all_ones = left, True
                    for i in range(count):
                        if not cursors[members[i]].left:
                            next_run(cursors + members[i])
                        length = min(length, cursors[members[i]].left)
                        all_ones &= cursors[members[i]].count == 1
                    for i in range(count):
                        cursors[members[i]].left -= length
                    if all_ones:
                        unit_kmers[number] += length
                    else:
                        self.add_pairs(&members[0], count, length)
                        effort -= count * count
                    effort -= count + 1
                    left -= length
                self.run += 1
        return self.run < self.table.num_runs

    cdef void add_pairs(self, const int64_t* members, size_t count, double length) noexcept nogil:
        cdef const Cursor* cursors = <const Cursor*>self.cursors.data
        cdef int64_t row, column
        cdef double a, b, p, q
        cdef double* sums
        cdef size_t i, j
        for i in range(count):
            row = members[i]
            if not self.rows[row]:
                continue
            a = cursors[row].count
            for j in range(count):
                column = members[j]
                if column < max(row, self.first_column):
                    continue
                b, sums = cursors[column].count, &self.sums[row, column - self.first_column, 0]
                sums[0] += length * a * b
                sums[1] += length * min(a, b)
                sums[2] += length * sqrt(a * b)
                if self.with_entropy and a > 0 and b > 0:
                    p, q = a / self.totals[row], b / self.totals[column]
                    sums[3] += length * (p * log((p + q) / p) + q * log((p + q) / q))
