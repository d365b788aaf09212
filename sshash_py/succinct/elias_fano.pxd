cimport cython
from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport Kernels, load_bits, load_narrow, low_bits, prefetch, trailing_zeros
from sshash_py.succinct.packed cimport PackedVector, Range

# A block holds 256 values and the first of the next, so that a pair never spans two blocks.
cdef enum:
    BLOCK_BITS = 8
    BLOCK_SIZE = 256


@cython.final
cdef class EliasFano:
    cdef readonly uint64_t size
    cdef object directory_array, bits_array
    cdef const uint64_t* directory
    cdef const uint64_t* bits
    cdef const Kernels* kernels
    # Reads are clamped to this bit, so a damaged file gives wrong values and no worse.
    cdef uint64_t last_bit

    cdef inline void prefetch_directory(self, uint64_t index) noexcept nogil:
        prefetch(self.directory + 2 * (index >> BLOCK_BITS))

    cdef inline uint64_t hint(self, uint64_t layout, uint64_t index) noexcept nogil:
        """Where the block's high bits reach the last multiple of 64 at or before `index`."""
        return (index & 192) + ((layout & 0x7ffffff) << 9 >> 9 * (index >> 6 & 3) & 511)

    cdef inline uint64_t high_start(self, uint64_t layout) noexcept nogil:
        return (layout >> 33 << 6) + (BLOCK_SIZE + 1) * (layout >> 27 & 63)

    cdef inline void prefetch_bits(self, uint64_t index) noexcept nogil:
        cdef uint64_t layout = self.directory[2 * (index >> BLOCK_BITS) + 1]
        cdef const char* at = <const char*>self.bits + (self.high_start(layout) + self.hint(layout, index) >> 3)
        prefetch(at)
        prefetch(at + 23)

    cdef inline Range pair(self, uint64_t index) noexcept nogil:
        """Values `index` and `index + 1`. `index` is below `size`; the last value follows itself."""
        cdef const uint64_t* entry = self.directory + 2 * (index >> BLOCK_BITS)
        cdef uint64_t layout = entry[1], rank = index & (BLOCK_SIZE - 1), after
        cdef unsigned low_width = layout >> 27 & 63
        cdef uint64_t start = self.high_start(layout)
        cdef uint64_t bit = min(start + self.hint(layout, index), self.last_bit)
        cdef Range values
        bit += self.kernels.select(self.bits, bit, index & 63)
        after = load_narrow(self.bits, bit + 1)
        values.begin = bit - start - rank
        values.end = values.begin + (trailing_zeros(after) if after else self.kernels.select(self.bits, bit + 1, 0))
        if low_width:
            bit = min((layout >> 33 << 6) + rank * low_width, self.last_bit)
            values.begin = values.begin << low_width | low_bits(load_bits(self.bits, bit), low_width)
            values.end = values.end << low_width | low_bits(load_bits(self.bits, bit + low_width), low_width)
        values.begin += entry[0]
        values.end += entry[0]
        return values


@cython.final
cdef class EliasFanoSet:
    cdef readonly uint64_t size
    cdef EliasFano highs
    cdef PackedVector lows
    # The second is how many low parts one narrow load holds, up to three.
    cdef unsigned low_width, num_at_once
    cdef uint64_t last_bucket

    cdef inline uint64_t bucket_of(self, uint64_t value) noexcept nogil:
        return min(value >> self.low_width, self.last_bucket)

    cdef inline void prefetch_directory(self, uint64_t value) noexcept nogil:
        self.highs.prefetch_directory(self.bucket_of(value))

    cdef inline void prefetch_bits(self, uint64_t value) noexcept nogil:
        self.highs.prefetch_bits(self.bucket_of(value))

    cdef inline Range members(self, uint64_t value) noexcept nogil:
        """The ranks of the members that share the high bits of `value`."""
        cdef Range ranks = self.highs.pair(self.bucket_of(value))
        ranks.end = min(ranks.end, self.size)
        ranks.begin = min(ranks.begin, ranks.end)
        return ranks

    cdef inline uint64_t rank_among(self, Range ranks, uint64_t value) noexcept nogil:
        """How many members are at most `value`, given its `members`."""
        cdef uint64_t middle, mask = self.lows.mask, low = value & mask, packed, left
        while ranks.end - ranks.begin > self.num_at_once:
            middle = ranks.begin + ranks.end >> 1
            if self.lows.get(middle) <= low:
                ranks.begin = middle + 1
            else:
                ranks.end = middle
        # How many are left is a coin toss, so three are compared in any case, without a branch.
        packed, left = load_narrow(self.lows.words, ranks.begin * self.low_width), ranks.end - ranks.begin
        ranks.begin += (left > 0) & (packed & mask <= low)
        packed >>= self.low_width
        ranks.begin += (left > 1) & (packed & mask <= low)
        return ranks.begin + ((left > 2) & (packed >> self.low_width & mask <= low))

    cdef inline uint64_t rank(self, uint64_t value) noexcept nogil:
        return self.rank_among(self.members(value), value)

    cdef uint64_t select(self, uint64_t rank) noexcept nogil
