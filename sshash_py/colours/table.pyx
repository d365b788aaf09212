"""The distinct colour sets and the runs of ids that have each, with the questions that read them.

Similar samples are stored side by side, so a set is a few intervals of *places* in that order. It is
kept as its *borders*: the first place of an interval, the first place after it, and so on.
"""

cimport cython
from libc.stdint cimport uint8_t

from sshash_py.colours.bits cimport (
    CODE_PADDING_WORDS, BitReader, Marks, flip_mark, list_marks, marks_in, read_field, read_gap, set_mark,
    words_for_marks,
)
from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport Kernels, active_kernels, bit_length
from sshash_py.succinct.packed cimport word_pointer

import numpy as np

cdef const Kernels* kernels = active_kernels()


cdef inline size_t among_chosen(
    const uint32_t* borders, size_t count, const int64_t* before, uint32_t* out
) noexcept nogil:
    """The same borders among some chosen samples, of which `before[p]` have a place below p."""
    cdef size_t i, kept = 0
    for i in range(count):
        if kept and out[kept - 1] == before[borders[i]]:
            kept -= 1
        else:
            out[kept] = before[borders[i]]
            kept += 1
    return kept


@cython.final
cdef class ColourTable:
    def __cinit__(self, words, starts, order, run_borders, run_sets):
        """Set i is coded in the bits of `words` from `starts[i]` up to `starts[i + 1]`. Run r has the ids from
        `run_borders[r]` up to the next. It raises ValueError unless every later read will be in bounds."""
        self.num_samples, self.num_sets, self.num_runs = len(order), len(starts) - 1, len(run_sets)
        if not 0 < self.num_samples < 2**31 or (np.sort(order) != np.arange(self.num_samples)).any():
            raise ValueError("the order of the samples is impossible")
        if self.num_sets < 0 or starts.min() < 0 or (np.diff(starts) < 0).any() or starts.max() > 64 * len(words):
            raise ValueError("the starts of the colour sets are impossible")
        if len(run_borders) != self.num_runs + 1 or run_borders.min() != 0 or (np.diff(run_borders) <= 0).any():
            raise ValueError("the ends of the runs are impossible")
        self.words_array = words
        self.words = word_pointer(words, int(starts.max()) // 64 + CODE_PADDING_WORDS)
        self.run_borders, self.run_sets, self.order, self.places = run_borders, run_sets, order, np.argsort(order)
        self.starts, self.borders, self.sets, self.sample_at = starts, run_borders, run_sets, order
        if self.num_runs and not (run_sets.min() >= 0 and run_sets.max() < self.num_sets):
            raise ValueError("a run has a colour set that does not exist")
        self.first_width = bit_length(self.num_samples - 1) or 1

        # The run of every 2**run_shift-th id, which leaves a search among two or so.
        cdef int64_t num_kmers = self.borders[self.num_runs]
        self.run_shift = bit_length(num_kmers // max(self.num_runs, 1))
        sampled_ids = np.arange((num_kmers >> self.run_shift) + 2) << self.run_shift
        self.first_runs = np.minimum(run_borders.searchsorted(sampled_ids, "right") - 1, max(self.num_runs - 1, 0))

    cdef size_t decode(self, int64_t number, uint32_t* borders) noexcept nogil:
        """Write a set's borders into a `scratch()`, and return their number, which is even."""
        cdef BitReader reader = BitReader(words=self.words, at=self.starts[number], end=self.starts[number + 1])
        cdef size_t count = 0
        if reader.at == reader.end:
            return 0
        cdef uint64_t border = read_field(&reader, self.first_width)
        while border < <uint64_t>self.num_samples:
            borders[count] = border
            count += 1
            if reader.at == reader.end:
                break
            border += read_gap(&reader)
        borders[count] = self.num_samples
        return count + (count & 1)

    cdef object scratch(self):
        return np.empty(self.num_samples + 2, np.uint32)

    cdef int check_sets(self, const int64_t[::1] sets) except -1:
        cdef Py_ssize_t i
        for i in range(sets.shape[0]):
            if not 0 <= sets[i] < self.num_sets:
                raise IndexError("there is no such colour set")
        return 0

    cdef int check_before(self, const int64_t[::1] before, int64_t count) except -1:
        if before.shape[0] != self.num_samples + 1 or before[0] != 0 or before[self.num_samples] != count:
            raise ValueError("the chosen samples do not fit the table")
        return 0

    def sets_of(self, const int64_t[::1] ids not None):
        """The number of each id's set, and -1 for an id of -1."""
        cdef int64_t[::1] sets = np.full(ids.shape[0], -1, np.int64)
        cdef Py_ssize_t i
        with nogil:
            for i in range(ids.shape[0]):
                if 0 <= ids[i] < self.borders[self.num_runs]:
                    sets[i] = self.sets[self.run_of(ids[i])]
        return np.asarray(sets)

    def sizes(self, const int64_t[::1] sets not None):
        """How many samples each of these sets has."""
        cdef int64_t[::1] sizes = np.zeros(sets.shape[0], np.int64)
        cdef uint32_t[::1] borders = self.scratch()
        cdef Py_ssize_t i
        cdef size_t interval
        self.check_sets(sets)
        with nogil:
            for i in range(sets.shape[0]):
                for interval in range(self.decode(sets[i], &borders[0]) // 2):
                    sizes[i] += borders[2 * interval + 1] - borders[2 * interval]
        return np.asarray(sizes)

    def holding(self, const int64_t[::1] sets not None, Py_ssize_t sample):
        """Whether each of these sets has the sample."""
        cdef uint8_t[::1] flags = np.zeros(sets.shape[0], np.uint8)
        cdef uint64_t border, place = self.places[sample]
        cdef BitReader reader
        cdef Py_ssize_t i
        self.check_sets(sets)
        with nogil:
            for i in range(sets.shape[0]):
                reader = BitReader(words=self.words, at=self.starts[sets[i]], end=self.starts[sets[i] + 1])
                if reader.at == reader.end:
                    continue
                border = read_field(&reader, self.first_width)
                while border <= place:
                    flags[i] ^= 1
                    if reader.at == reader.end:
                        break
                    border += read_gap(&reader)
        return np.asarray(flags).view(np.bool_)

    def members(self, const int64_t[::1] sets not None):
        """The ascending samples of each of these sets end to end, and where each set's begin and the last's end."""
        cdef int64_t[::1] starts = np.zeros(sets.shape[0] + 1, np.int64)
        cdef uint32_t[::1] borders = self.scratch()
        cdef uint64_t[::1] zeros = np.zeros(words_for_marks(self.num_samples), np.uint64)
        cdef Marks samples = marks_in(&zeros[0], self.num_samples)
        cdef Buffer out = Buffer()
        cdef Py_ssize_t i
        cdef size_t interval, place
        self.check_sets(sets)
        with nogil:
            for i in range(sets.shape[0]):
                for interval in range(self.decode(sets[i], &borders[0]) // 2):
                    for place in range(borders[2 * interval], borders[2 * interval + 1]):
                        set_mark(&samples, self.sample_at[place])
                out.size += 4 * list_marks(&samples, <uint32_t*>out.room(4 * self.num_samples), True)
                starts[i + 1] = out.size // 4
        return out.release(np.uint32).astype(np.int64), np.asarray(starts)

    def totals(self, const int64_t[::1] sets not None, const int64_t[::1] amounts not None):
        """For each sample, the sum of the amounts of those of these sets that have it."""
        cdef int64_t[::1] steps = np.zeros(self.num_samples + 1, np.int64)
        cdef uint32_t[::1] borders = self.scratch()
        cdef Py_ssize_t i
        cdef size_t interval
        self.check_sets(sets)
        if amounts.shape[0] != sets.shape[0]:
            raise ValueError("each set needs an amount")
        with nogil:
            for i in range(sets.shape[0]):
                for interval in range(self.decode(sets[i], &borders[0]) // 2):
                    steps[borders[2 * interval]] += amounts[i]
                    steps[borders[2 * interval + 1]] -= amounts[i]
        return np.cumsum(steps)[self.places]

    def count_chosen(self, const int64_t[::1] sets not None, const int64_t[::1] before not None):
        """How many of some chosen samples each set has. `before[p]` of them have a place below p."""
        cdef int64_t[::1] counts = np.zeros(sets.shape[0], np.int64)
        cdef uint32_t[::1] borders = self.scratch()
        cdef Py_ssize_t i
        cdef size_t interval
        self.check_sets(sets)
        self.check_before(before, before[before.shape[0] - 1])
        with nogil:
            for i in range(sets.shape[0]):
                for interval in range(self.decode(sets[i], &borders[0]) // 2):
                    counts[i] += before[borders[2 * interval + 1]] - before[borders[2 * interval]]
        return np.asarray(counts)

    def changes(self, Py_ssize_t run, size_t enough):
        """Where samples begin and cease to hold the ids, from the start of a run until `enough` are found.

        It returns the run to go on from, and the samples and the ids. The last call has `num_runs` as its last run.
        """
        cdef uint32_t[::1] borders = self.scratch()
        cdef uint64_t[::1] zeros = np.zeros(words_for_marks(self.num_samples), np.uint64)
        cdef Marks differing = marks_in(&zeros[0], self.num_samples)
        cdef Buffer samples = Buffer(), ids = Buffer()
        cdef Py_ssize_t side
        cdef size_t i, place
        with nogil:
            while 0 <= run <= self.num_runs and ids.size < 8 * enough:
                for side in range(max(run - 1, 0), min(run + 1, self.num_runs)):
                    for i in range(self.decode(self.sets[side], &borders[0])):
                        flip_mark(&differing, borders[i])
                for i in range(list_marks(&differing, &borders[0], True) // 2):
                    for place in range(borders[2 * i], borders[2 * i + 1]):
                        samples.append_word(self.sample_at[place])
                        ids.append_word(self.borders[run])
                run += 1
        return run, samples.release(np.int64), ids.release(np.int64)

    def add_corners(
        self, const int64_t[::1] sets not None, const int64_t[::1] amounts not None,
        const int64_t[::1] rows_before not None, const int64_t[::1] columns_before not None,
        int64_t[:, ::1] corners not None, bint upper, size_t max_corners,
    ):
        """Each pair of a set's intervals is a rectangle of pairs of samples. Add the set's amount at the corners, with
        signs such that `sum_corners` fills the rectangles. Returns which sets have too many, and were left out."""
        cdef uint8_t[::1] left_out = np.zeros(sets.shape[0], np.uint8)
        cdef uint32_t[::1] borders = self.scratch(), rows = self.scratch(), columns = self.scratch()
        cdef size_t count, num_rows, num_columns, row, column
        cdef int64_t amount
        cdef int64_t* line
        cdef Py_ssize_t i
        self.check_sets(sets)
        self.check_before(rows_before, corners.shape[0] - 1)
        self.check_before(columns_before, corners.shape[1] - 1)
        if amounts.shape[0] != sets.shape[0]:
            raise ValueError("each set needs an amount")
        with nogil:
            for i in range(sets.shape[0]):
                count = self.decode(sets[i], &borders[0])
                num_rows = among_chosen(&borders[0], count, &rows_before[0], &rows[0])
                num_columns = among_chosen(&borders[0], count, &columns_before[0], &columns[0])
                if num_rows * num_columns > max_corners:
                    left_out[i] = True
                    continue
                for row in range(num_rows):
                    line = &corners[rows[row], 0]
                    amount = -amounts[i] if (row & 1) and not upper else amounts[i]
                    for column in range(row if upper else 0, num_columns):
                        line[columns[column]] += amount
                        amount = -amount
        return np.asarray(left_out).view(np.bool_)

    def bit_rows(self, const int64_t[::1] sets not None, const int64_t[::1] before not None):
        """For each chosen sample in the order of their places, a bit for each of these sets."""
        cdef int64_t num_chosen = before[before.shape[0] - 1]
        cdef uint64_t[:, ::1] bits = np.zeros((num_chosen + 1, (sets.shape[0] + 63) // 64), np.uint64)
        cdef uint32_t[::1] borders = self.scratch()
        cdef Py_ssize_t i, row
        cdef size_t border
        self.check_sets(sets)
        self.check_before(before, num_chosen)
        with nogil:
            for i in range(sets.shape[0]):
                for border in range(self.decode(sets[i], &borders[0])):
                    bits[before[borders[border]], i >> 6] ^= 1ULL << (i & 63)
            for row in range(1, num_chosen):
                for i in range(bits.shape[1]):
                    bits[row, i] ^= bits[row - 1, i]
        return np.asarray(bits)[:num_chosen]


def sum_corners(int64_t[:, ::1] corners not None, bint upper):
    """Turn what `add_corners` left into each pair's sum, in place."""
    cdef Py_ssize_t row, column
    cdef int64_t in_row
    if upper and corners.shape[0] != corners.shape[1]:
        raise ValueError("only a square has an upper half")
    with nogil:
        for row in range(corners.shape[0] if upper else 0):
            for column in range(row):
                corners[row, column] = corners[column, row]
        for row in range(corners.shape[0]):
            in_row = 0
            for column in range(corners.shape[1]):
                in_row += corners[row, column]
                corners[row, column] = in_row + (corners[row - 1, column] if row else 0)


def add_common_bits(
    const uint64_t[:, ::1] rows not None, const uint64_t[:, ::1] columns not None, int64_t[:, :] out not None,
    int64_t amount,
):
    """Add `amount` for each bit that a row has in common with a column."""
    cdef Py_ssize_t row, column, num_words = rows.shape[1]
    if out.shape[0] != rows.shape[0] or out.shape[1] != columns.shape[0] or columns.shape[1] != num_words:
        raise ValueError("the arrays do not match")
    with nogil:
        for column in range(columns.shape[0]):
            for row in range(rows.shape[0]):
                out[row, column] += amount * <int64_t>kernels.count_and(&rows[row, 0], &columns[column, 0], num_words)
