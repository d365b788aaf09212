"""Elias-Fano codes for ascending integers.

EliasFano answers "what is value i?". It is cut into blocks of 256, each with its own number of low
bits, so that one huge gap costs no query a long scan. A block has two words in the directory: its
first value, which is subtracted from the others, and its layout, whose fields elias_fano.pxd names.

In `bits` come the low parts of a block's 257 values, then the high parts in unary: value i sets bit
i + high. A query reads one directory entry and, without low bits, one stretch of `bits`.

EliasFanoSet answers "how many values are at most x?". It keeps all low parts in one packed
vector, and the unary high parts as an EliasFano of how many values lie before each high part.
"""

import numpy as np

from sshash_py.base.errors import TooLargeError
from sshash_py.succinct.packed import PackedWriter

cimport cython
from libc.stdint cimport int64_t
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport NARROW_BITS, SELECT_WORDS, active_kernels, bit_length
from sshash_py.succinct.packed cimport BitWriter, word_pointer

# `pair` may run two selects from the last bit.
cdef size_t PADDING_WORDS = 2 * SELECT_WORDS + 4
STEP_VALUES = 1 << 18

cdef enum:
    # How many values ahead each stage of a batch prefetches.
    AHEAD = 8
    # A block's high parts take at most 768 bits, and `copy` reads two more words at their end.
    UNARY_WORDS = 14


@cython.final
cdef class EliasFanoWriter:
    """Builds an EliasFano from ascending pieces."""

    cdef BitWriter bits
    cdef Buffer directory
    cdef uint64_t[BLOCK_SIZE + 1] block
    cdef size_t filled
    cdef uint64_t size, last

    def __cinit__(self):
        self.bits, self.directory = BitWriter(), Buffer()

    def extend(self, const uint64_t[::1] values not None):
        cdef Py_ssize_t i
        with nogil:
            for i in range(values.shape[0]):
                if values[i] < self.last:
                    raise ValueError("Elias-Fano values must ascend")
                self.last = self.block[self.filled] = values[i]
                self.filled += 1
                if self.filled > BLOCK_SIZE:
                    self.write_block()
                    self.block[0], self.filled = self.last, 1
        self.size += values.shape[0]

    cdef int write_block(self) except -1 nogil:
        cdef uint64_t base = self.block[0]
        cdef uint64_t span = self.last - base
        cdef unsigned low_width = bit_length(span >> HINT_BITS)
        cdef uint64_t start_word = self.bits.num_bits // 64
        cdef uint64_t high, bit, hints = 0
        cdef uint64_t[UNARY_WORDS] unary
        cdef int i
        if start_word >= (1ULL << START_BITS):
            with gil:
                raise TooLargeError("a list in the index exceeds its limit of 16 GiB; split the input in two")
        memset(unary, 0, sizeof(unary))
        for i in range(BLOCK_SIZE + 1):
            high = (self.block[i] - base) >> low_width
            bit = i + high
            unary[bit // 64] |= 1ULL << (bit % 64)
            if low_width:
                self.bits.write(low_bits(self.block[i] - base, low_width), low_width)
        for i in range(NUM_HINTS):
            high = (self.block[VALUES_PER_HINT * (i + 1)] - base) >> low_width
            hints |= high << (HINT_BITS * i)
        self.bits.copy(unary, 0, BLOCK_SIZE + 1 + (span >> low_width))
        self.bits.pad_to_word()
        self.directory.append_word(base)
        return self.directory.append_word(make_layout(start_word, low_width, hints))

    def finish(self):
        cdef int i
        for i in range(self.filled, BLOCK_SIZE + 1):
            self.block[i] = self.last
        self.write_block()
        cdef BitWriter bits = self.bits
        cdef Buffer directory = self.directory
        self.bits, self.directory = BitWriter(), Buffer()
        arrays = {"directory": directory.release(np.uint64), "bits": bits.finish(PADDING_WORDS)}
        return EliasFano({"size": self.size} | arrays)


@cython.final
cdef class EliasFano:
    def __cinit__(self, parts):
        self.size = parts["size"]
        self.directory_array = parts["directory"]
        self.bits_array = parts["bits"]
        if not 0 < self.size < 2**56:
            raise ValueError("an Elias-Fano sequence has an impossible size")
        cdef uint64_t num_blocks = ((self.size - 1) >> BLOCK_BITS) + 1
        self.directory = word_pointer(self.directory_array, DIRECTORY_WORDS * num_blocks)
        self.bits = word_pointer(self.bits_array, PADDING_WORDS + 1)
        self.last_bit = 64 * (len(self.bits_array) - PADDING_WORDS)
        self.kernels = active_kernels()

    @staticmethod
    def build(values):
        """Encode one or more ascending uint64 values."""
        writer = EliasFanoWriter()
        writer.extend(values)
        return writer.finish()

    def parts(self):
        return {"size": self.size, "directory": self.directory_array, "bits": self.bits_array}

    def take(self, const int64_t[::1] indices not None):
        """The values at these places; one out of range counts as the last."""
        result = np.empty(indices.shape[0], np.uint64)
        cdef uint64_t[::1] values = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(indices.shape[0]):
                values[i] = self.pair(min(<uint64_t>indices[i], self.size - 1)).begin
        return result


class EliasFanoSetWriter:
    """Builds an EliasFanoSet from ascending pieces. `expected_size` affects only the space taken."""

    def __init__(self, universe, expected_size):
        # Between one and two members for each high part.
        self._width = min((universe // max(expected_size, 1)).bit_length(), 63)
        self._highs, self._lows = EliasFanoWriter(), PackedWriter(self._width)
        self._size = 0
        self._next_high = 0
        self._last_high = universe >> self._width

    def _write_highs(self, highs, end):
        """For each high part up to `end` that is not yet written, write how many members lie before it."""
        for start in range(self._next_high, end, STEP_VALUES):
            wanted = np.arange(start, min(start + STEP_VALUES, end), dtype=np.uint64)
            self._highs.extend((self._size + highs.searchsorted(wanted)).view(np.uint64))
        self._next_high = end

    def extend(self, values):
        if len(values):
            highs = values >> np.uint64(self._width)
            self._write_highs(highs, int(highs[len(highs) - 1]) + 1)
            self._lows.extend(values)
            self._size += len(values)

    def finish(self):
        self._write_highs(np.empty(0, np.uint64), self._last_high + 2)
        return EliasFanoSet({"highs": self._highs.finish().parts(), "lows": self._lows.finish().parts()})


@cython.final
cdef class EliasFanoSet:
    def __cinit__(self, parts):
        self.highs, self.lows = EliasFano(parts["highs"]), PackedVector(parts["lows"])
        if self.highs.size < 2 or int(self.lows.size) > (int(self.highs.size) << self.lows.width):
            raise ValueError("an Elias-Fano set has an impossible size")
        self.size = self.lows.size
        self.low_width = self.lows.width
        self.last_bucket = self.highs.size - 2
        self.num_at_once = min(<unsigned>NARROW_BITS // max(self.low_width, 1U), 3U)

    @staticmethod
    def build(values, universe):
        """Encode strictly ascending uint64 values, for queries from 0 to `universe`."""
        writer = EliasFanoSetWriter(universe, len(values))
        for start in range(0, len(values), STEP_VALUES):
            writer.extend(values[start:start + STEP_VALUES])
        return writer.finish()

    def parts(self):
        return {"highs": self.highs.parts(), "lows": self.lows.parts()}

    cdef uint64_t select(self, uint64_t rank) noexcept nogil:
        """The member of this rank, which is below `size`. Takes a binary search."""
        cdef uint64_t middle, low = 0, high = self.last_bucket
        while low < high:
            middle = (low + high) >> 1
            if self.highs.pair(middle).end <= rank:
                low = middle + 1
            else:
                high = middle
        return (low << self.low_width) | self.lows.get(rank)

    def decode(self, uint64_t begin, uint64_t end):
        """The members with ranks from `begin` up to `end`."""
        end = min(end, self.size)
        begin = min(begin, end)
        result = np.empty(end - begin, np.uint64)
        cdef uint64_t[::1] values = result
        cdef uint64_t rank, bucket, bucket_end
        with nogil:
            bucket = self.bucket_of(self.select(begin))
            bucket_end = self.highs.pair(bucket).end
            for rank in range(begin, end):
                while rank >= bucket_end and bucket < self.last_bucket:
                    bucket += 1
                    bucket_end = self.highs.pair(bucket).end
                values[rank - begin] = (bucket << self.low_width) | self.lows.get(rank)
        return result

    def ranks(self, const uint64_t[::1] values not None):
        """For each value, how many members are at most that."""
        result = np.empty(values.shape[0], np.int64)
        cdef int64_t[::1] ranks = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(values.shape[0]):
                if (values[i] >> self.low_width) > self.last_bucket:
                    ranks[i] = self.size
                else:
                    ranks[i] = self.rank(values[i])
        return result

    def candidates(self, const uint64_t[::1] values not None):
        """For each value, the begin and end of the ranks whose low parts decide what `find` returns."""
        result = np.empty((values.shape[0], 2), np.uint64)
        cdef uint64_t[:, ::1] ranks = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(values.shape[0]):
                self.prefetch_bits(values[min(i + AHEAD, values.shape[0] - 1)])
                (<Range*>&ranks[i, 0])[0] = self.members(values[i])
        return result

    def find(self, const uint64_t[::1] values not None):
        """The rank of each value among the members, or -1 if it is not one."""
        result = np.empty(values.shape[0], np.int64)
        cdef int64_t[::1] found = result
        cdef Py_ssize_t i
        cdef Py_ssize_t last = values.shape[0] - 1
        # A ring that holds the `members` of the next AHEAD values. The rounds before i = 0 only fill it.
        cdef Range[AHEAD] ahead
        cdef Py_ssize_t slot
        cdef Range ranks
        cdef uint64_t rank
        if last < 0:
            return result
        with nogil:
            for i in range(-AHEAD, values.shape[0]):
                slot = (i + AHEAD) % AHEAD
                ranks = ahead[slot]
                self.prefetch_directory(values[min(i + 3 * AHEAD, last)])
                self.prefetch_bits(values[min(i + 2 * AHEAD, last)])
                ahead[slot] = self.members(values[min(i + AHEAD, last)])
                self.lows.prefetch_item(ahead[slot].begin)
                if i < 0:
                    continue
                rank = self.rank_among(ranks, values[i])
                found[i] = -1
                if rank > ranks.begin and (values[i] >> self.low_width) <= self.last_bucket:
                    if self.lows.get(rank - 1) == low_bits(values[i], self.low_width):
                        found[i] = rank - 1
        return result
