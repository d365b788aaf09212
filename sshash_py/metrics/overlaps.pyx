"""Counts what sketches share: two at a time, or all pairs through the lists of who holds each hash."""

cimport cython
from libc.math cimport log, sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from sshash_py.native.kernels cimport Kernels, active_kernels, prefetch

import numpy as np

from sshash_py.base.arrays import prefix_sums
from sshash_py.base.errors import TooLargeError
from sshash_py.base.parallel import ordered_map
from sshash_py.sketch.postings import Inverter

cdef const Kernels* kernels = active_kernels()

# Walking a list costs the square of its length, and a column of bits the square of the number of
# sketches over 64. They meet where about one sketch in this many holds the hash.
cdef Py_ssize_t DENSE_ONE_IN = 12

cdef enum:
    # How many of a sketch's hashes ahead the postings are prefetched.
    AHEAD = 12

# The sums of `weighted_sums`, in the order of the fields of formulas.Sums.
cdef enum:
    PRODUCTS
    MINIMA
    ROOTS
    ENTROPY
    NUM_SUMS

# The later sketches that hold one of a sketch's hashes: a range in the postings.
ctypedef struct Span:
    uint32_t begin, end


def count_shared(const uint64_t[::1] a not None, const uint64_t[::1] b not None):
    cdef size_t shared
    with nogil:
        shared = kernels.count_shared(&a[0], a.shape[0], &b[0], b.shape[0])
    return shared


def add_shared_bits(const uint64_t[:, :] rows, const uint64_t[:, :] columns, int64_t[:, :] out, bint upper):
    """Add the bits that each row shares with each column; with `upper`, from the diagonal on."""
    cdef Py_ssize_t i, j, num_rows, num_words = rows.shape[1]
    if (out.shape[0], out.shape[1], columns.shape[1]) != (rows.shape[0], columns.shape[0], num_words):
        raise ValueError("rows and columns must have equally many words, and the output a cell for each pair")
    if num_words > 1 and (rows.strides[1] != 8 or columns.strides[1] != 8):
        raise ValueError("each row's words must be adjacent")
    if not num_words:
        return
    with nogil:
        for j in range(columns.shape[0]):
            num_rows = min(rows.shape[0], j + 1) if upper else rows.shape[0]
            for i in range(num_rows):
                out[i, j] += kernels.count_and(&rows[i, 0], &columns[j, 0], num_words)


@cython.final
cdef class Overlaps:
    """Row i is compared with the sketches from max(i, first_column) on. Each method takes a range of
    rows, and gives a column for each sketch from max(begin, first_column) on."""

    cdef Py_ssize_t count, first_column
    # With the sketches' hashes end to end, those of sketch i begin at `offsets[i]`.
    cdef const int64_t[::1] offsets
    # The postings, in the order of their hashes: the sketch that holds each, and the hash's rank in that sketch.
    cdef uint32_t[::1] owners, ranks
    # A Span for each hash of each sketch, in the order of `offsets`.
    cdef uint32_t[::1] spans
    # A row for each sketch, with a bit for each common hash.
    cdef object bits

    def __cinit__(self, arrays, Py_ssize_t first_column, bint counts_only, threads):
        """With `counts_only`, common hashes become columns of bits, and only `shared` may be called."""
        self.count, self.first_column = len(arrays), first_column
        self.offsets = prefix_sums([len(array) for array in arrays])
        total = self.offsets[self.count]
        if total >= (1LL << 32):
            raise TooLargeError(
                f"the sketches hold {total:,} hashes, and comparing all pairs takes fewer than 2**32; "
                "downsample them, or compare fewer at a time"
            )
        self.owners, self.spans = np.empty(total, np.uint32), np.empty(2 * total, np.uint32)
        self.ranks = np.empty(0 if counts_only else total, np.uint32)
        inverter = Inverter(arrays)
        dense_size = max(self.count // DENSE_ONE_IN, 8) if counts_only else self.count + 1

        def link_slab(number):
            """Link one slab of the postings. Returns the begin and end of each list that becomes a column of bits."""
            _, sizes, owners, ranks = inverter.slab(number)
            start = inverter.starts[number]
            self.link(sizes, owners, ranks, start, dense_size)
            np.asarray(self.owners)[start:start + len(owners)] = owners
            if not counts_only:
                np.asarray(self.ranks)[start:start + len(ranks)] = ranks
            ends = np.cumsum(sizes) + start
            return np.stack([ends - sizes, ends], axis=1)[sizes >= dense_size]

        dense_lists = list(ordered_map(link_slab, range(len(inverter)), min(threads, len(inverter))))
        self.fill_bits(np.concatenate(dense_lists))

    cdef link(
        self, const int64_t[::1] sizes, const uint32_t[::1] owners, const uint32_t[::1] ranks, int64_t start,
        int64_t dense_size,
    ):
        """Give each posting's hash the span of its list that is left to walk: none, if the list is dense."""
        cdef Span* spans = <Span*>&self.spans[0]
        cdef int64_t group, at, begin = 0, end, first
        with nogil:
            for group in range(sizes.shape[0]):
                first, end = begin, begin + sizes[group]
                while first < end and (owners[first] < self.first_column or sizes[group] >= dense_size):
                    first += 1
                for at in range(begin, end):
                    spans[self.offsets[owners[at]] + ranks[at]] = Span(begin=start + max(at, first), end=start + end)
                begin = end

    cdef fill_bits(self, const int64_t[:, ::1] lists):
        self.bits = np.zeros((self.count, (lists.shape[0] + 63) // 64), np.uint64)
        cdef uint64_t[:, ::1] bits = self.bits
        cdef int64_t column, at
        with nogil:
            for column in range(lists.shape[0]):
                for at in range(lists[column, 0], lists[column, 1]):
                    bits[self.owners[at], column >> 6] |= 1ULL << (column & 63)

    cdef inline Span span(self, Py_ssize_t row, int64_t rank) noexcept nogil:
        cdef const Span* spans = <const Span*>&self.spans[0]
        cdef int64_t entry = self.offsets[row] + rank
        prefetch(&self.owners[0] + spans[min(entry + AHEAD, self.offsets[self.count] - 1)].begin)
        return spans[entry]

    cdef inline int64_t size(self, Py_ssize_t row) noexcept nogil:
        return self.offsets[row + 1] - self.offsets[row]

    cdef Py_ssize_t left_edge(self, Py_ssize_t begin, Py_ssize_t end) except -1:
        """The first sketch that these rows are compared with."""
        if not 0 <= begin <= end <= self.count:
            raise IndexError(f"rows {begin} to {end} are not among the {self.count} sketches")
        return max(begin, self.first_column)

    def shared(self, Py_ssize_t begin, Py_ssize_t end):
        """How many hashes each pair shares."""
        cdef Py_ssize_t row, edge = self.left_edge(begin, end)
        cdef int64_t[:, ::1] out = np.zeros((end - begin, self.count - edge), np.int64)
        cdef const uint32_t* owners = &self.owners[0]
        cdef int64_t* counts
        cdef int64_t rank
        cdef size_t at
        cdef Span span
        with nogil:
            for row in range(begin, end):
                counts = &out[row - begin, 0]
                for rank in range(self.size(row)):
                    span = self.span(row, rank)
                    for at in range(span.begin, span.end):
                        counts[owners[at] - edge] += 1
        add_shared_bits(self.bits[begin:end], self.bits[edge:], out, self.first_column == 0)
        return np.asarray(out)

    def shared_in_bottom(self, Py_ssize_t begin, Py_ssize_t end, const int64_t[::1] nums not None):
        """Only the shared hashes among each union's `num` smallest, `num` being the pair's lesser."""
        cdef Py_ssize_t row, column, edge = self.left_edge(begin, end)
        cdef int64_t[:, ::1] out = np.zeros((end - begin, self.count - edge), np.int64)
        # A hash's rank in the union is its two ranks less the hashes shared before it. So each
        # shared hash raises the limit on the sum of ranks by one.
        cdef int64_t[::1] limits = np.empty(self.count, np.int64)
        cdef const uint32_t* owners = &self.owners[0]
        cdef const uint32_t* ranks = &self.ranks[0]
        cdef int64_t* limit = &limits[0]
        cdef int64_t rank
        cdef size_t at
        cdef Span span
        if nums.shape[0] != self.count or self.ranks.shape[0] != self.owners.shape[0]:
            raise ValueError("each sketch needs a num, and the overlaps must not be made with counts_only")
        with nogil:
            for row in range(begin, end):
                for column in range(edge, self.count):
                    limit[column] = min(nums[row], nums[column])
                for rank in range(self.size(row)):
                    span = self.span(row, rank)
                    for at in range(span.begin, span.end):
                        # The comparison is added, because a branch on it would often be mispredicted.
                        limit[owners[at]] += (rank + ranks[at]) < limit[owners[at]]
                for column in range(edge, self.count):
                    out[row - begin, column - edge] = limit[column] - min(nums[row], nums[column])
        return np.asarray(out)

    def weighted_sums(
        self, Py_ssize_t begin, Py_ssize_t end, const double[::1] weights not None,
        const double[:, ::1] totals not None, const int64_t[::1] levels not None, bint with_entropy,
    ):
        """The four sums over shared hashes that `Sums` describes, as an array of shape (4, rows, columns).
        A pair's totals are those in the column of `totals` that the greater of its `levels` names."""
        cdef Py_ssize_t row, other, edge = self.left_edge(begin, end)
        cdef double[:, :, ::1] out = np.zeros((end - begin, self.count - edge, NUM_SUMS))
        cdef double a, b, p, q
        cdef double* sums
        cdef int64_t rank, level
        cdef size_t at
        cdef Span span
        if not weights.shape[0] == self.ranks.shape[0] == self.owners.shape[0] or levels.shape[0] != self.count:
            raise ValueError("each hash needs a weight and a rank")
        with nogil:
            for row in range(begin, end):
                for rank in range(self.size(row)):
                    span = self.span(row, rank)
                    a = weights[self.offsets[row] + rank]
                    for at in range(span.begin, span.end):
                        other = self.owners[at]
                        b = weights[self.offsets[other] + self.ranks[at]]
                        sums = &out[row - begin, other - edge, 0]
                        sums[<int>PRODUCTS] += a * b
                        sums[<int>MINIMA] += min(a, b)
                        sums[<int>ROOTS] += sqrt(a * b)
                        if with_entropy and a > 0 and b > 0:
                            level = max(levels[row], levels[other])
                            p, q = a / totals[row, level], b / totals[other, level]
                            sums[<int>ENTROPY] += p * log((p + q) / p) + q * log((p + q) / q)
        return np.moveaxis(np.asarray(out), 2, 0)


def split_unions(
    const uint64_t[::1] hashes not None, const int64_t[::1] offsets not None, Py_ssize_t first_row,
    Py_ssize_t first_column, const int64_t[:, ::1] taken not None,
):
    """Of the `taken` smallest hashes of each pair, a shared one counting twice: how many are the
    row's, and the largest. Sketch i is `hashes[offsets[i]:offsets[i + 1]]`."""
    cdef int64_t[:, ::1] from_row = np.empty_like(taken)
    cdef uint64_t[:, ::1] largest = np.zeros((taken.shape[0], taken.shape[1]), np.uint64)
    cdef const uint64_t* a
    cdef const uint64_t* b
    cdef int64_t i, j, count, low, high, middle
    with nogil:
        for i in range(taken.shape[0]):
            a = &hashes[0] + offsets[first_row + i]
            for j in range(taken.shape[1]):
                b = &hashes[0] + offsets[first_column + j]
                count = taken[i, j]
                # A binary search for how many of the `count` come from the row, between the fewest and the most.
                low = max(0, count - (offsets[first_column + j + 1] - offsets[first_column + j]))
                high = min(count, offsets[first_row + i + 1] - offsets[first_row + i])
                if low > high:
                    raise ValueError("more hashes are taken than the pair has")
                while low < high:
                    middle = (low + high) >> 1
                    if a[middle] < b[count - middle - 1]:
                        low = middle + 1
                    else:
                        high = middle
                from_row[i, j] = low
                largest[i, j] = max(a[low - 1] if low else 0U, b[count - low - 1] if count > low else 0U)
    return np.asarray(from_row), np.asarray(largest)
