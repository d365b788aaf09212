cimport cython
from libc.stdint cimport uint64_t

from sshash_py.native.kernels cimport Kernels, load_bits, load_narrow, low_bits, prefetch, trailing_zeros
from sshash_py.succinct.packed cimport PackedVector, Range

# A block holds 256 values and the first of the next, so that a pair never spans two blocks.
cdef enum:
    BLOCK_BITS = 8
    BLOCK_SIZE = 256

# A block has two words in the directory: its first value, and its layout. From the low bits up, a layout holds
#   - three hints: the high parts of the block's values 64, 128 and 192;
#   - the low width: how many low bits each value has;
#   - the start: the word of `bits` at which the block begins.
# The low width is chosen so that every high part fits a hint.
cdef enum:
    DIRECTORY_WORDS = 2
    NUM_HINTS = 3
    VALUES_PER_HINT = 64
    HINT_BITS = 9
    LOW_WIDTH_SHIFT = NUM_HINTS * HINT_BITS
    LOW_WIDTH_BITS = 6
    START_SHIFT = LOW_WIDTH_SHIFT + LOW_WIDTH_BITS
    START_BITS = 64 - START_SHIFT


cdef inline uint64_t make_layout(uint64_t start_word, uint64_t low_width, uint64_t hints) noexcept nogil:
    return (start_word << START_SHIFT) | (low_width << LOW_WIDTH_SHIFT) | hints


cdef inline uint64_t low_width_of(uint64_t layout) noexcept nogil:
    return low_bits(layout >> LOW_WIDTH_SHIFT, LOW_WIDTH_BITS)


cdef inline uint64_t lows_start(uint64_t layout) noexcept nogil:
    """The bit at which a block's low parts begin."""
    return 64 * (layout >> START_SHIFT)


cdef inline uint64_t highs_start(uint64_t layout) noexcept nogil:
    """The bit at which a block's high parts begin."""
    return lows_start(layout) + (BLOCK_SIZE + 1) * low_width_of(layout)


cdef inline uint64_t hinted_offset(uint64_t layout, uint64_t index) noexcept nogil:
    """Where among a block's high bits the last hinted value at or before `index` has its bit."""
    cdef uint64_t hinted_rank = index & (BLOCK_SIZE - VALUES_PER_HINT)
    cdef uint64_t which = (index // VALUES_PER_HINT) % (NUM_HINTS + 1)
    # Shifting in a hint of zero for the block's first value avoids a branch.
    cdef uint64_t hints = low_bits(layout, LOW_WIDTH_SHIFT) << HINT_BITS
    return hinted_rank + low_bits(hints >> (HINT_BITS * which), HINT_BITS)


@cython.final
cdef class EliasFano:
    cdef readonly uint64_t size
    cdef object directory_array, bits_array
    cdef const uint64_t* directory
    cdef const uint64_t* bits
    cdef const Kernels* kernels
    # Reads are clamped to this bit, so a damaged file gives wrong values and no worse.
    cdef uint64_t last_bit

    cdef inline const uint64_t* directory_entry(self, uint64_t index) noexcept nogil:
        return self.directory + DIRECTORY_WORDS * (index >> BLOCK_BITS)

    cdef inline void prefetch_directory(self, uint64_t index) noexcept nogil:
        prefetch(self.directory_entry(index))

    cdef inline void prefetch_bits(self, uint64_t index) noexcept nogil:
        """Prefetch the three words of high bits that `select` will read first."""
        cdef uint64_t layout = self.directory_entry(index)[1]
        cdef uint64_t bit = highs_start(layout) + hinted_offset(layout, index)
        cdef const char* at = <const char*>self.bits + bit // 8
        prefetch(at)
        prefetch(at + 23)

    cdef inline Range pair(self, uint64_t index) noexcept nogil:
        """Values `index` and `index + 1`. `index` is below `size`; the last value follows itself."""
        cdef const uint64_t* entry = self.directory_entry(index)
        cdef uint64_t layout = entry[1]
        cdef uint64_t rank = index % BLOCK_SIZE
        cdef unsigned low_width = low_width_of(layout)
        cdef uint64_t start = highs_start(layout)
        cdef uint64_t bit = min(start + hinted_offset(layout, index), self.last_bit)
        cdef uint64_t after
        cdef Range values
        # The high parts: the zeros before this value's bit, and those from there to the next value's.
        bit += self.kernels.select(self.bits, bit, index % VALUES_PER_HINT)
        after = load_narrow(self.bits, bit + 1)
        values.begin = bit - start - rank
        values.end = values.begin + (trailing_zeros(after) if after else self.kernels.select(self.bits, bit + 1, 0))
        if low_width:
            bit = min(lows_start(layout) + rank * low_width, self.last_bit)
            values.begin = (values.begin << low_width) | low_bits(load_bits(self.bits, bit), low_width)
            values.end = (values.end << low_width) | low_bits(load_bits(self.bits, bit + low_width), low_width)
        # Both are relative to the block's first value.
        values.begin += entry[0]
        values.end += entry[0]
        return values


@cython.final
cdef class EliasFanoSet:
    cdef readonly uint64_t size
    cdef EliasFano highs
    cdef PackedVector lows
    cdef unsigned low_width
    # How many low parts one narrow load holds, up to three.
    cdef unsigned num_at_once
    # The members with the same high part make up a bucket, and that high part is its number.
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
        cdef uint64_t mask = self.lows.mask
        cdef uint64_t low = value & mask
        cdef uint64_t middle, packed, num_left
        while ranks.end - ranks.begin > self.num_at_once:
            middle = (ranks.begin + ranks.end) >> 1
            if self.lows.get(middle) <= low:
                ranks.begin = middle + 1
            else:
                ranks.end = middle
        # How many are left is a coin toss, so three are compared in any case, without a branch.
        packed = load_narrow(self.lows.words, ranks.begin * self.low_width)
        num_left = ranks.end - ranks.begin
        ranks.begin += (num_left > 0) & ((packed & mask) <= low)
        packed >>= self.low_width
        ranks.begin += (num_left > 1) & ((packed & mask) <= low)
        packed >>= self.low_width
        ranks.begin += (num_left > 2) & ((packed & mask) <= low)
        return ranks.begin

    cdef inline uint64_t rank(self, uint64_t value) noexcept nogil:
        return self.rank_among(self.members(value), value)

    cdef uint64_t select(self, uint64_t rank) noexcept nogil
