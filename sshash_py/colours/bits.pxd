"""The codes of variable length that docs/formats.md describes, and a bitmap that lists its few set bits quickly."""

from libc.stdint cimport uint32_t, uint64_t

from sshash_py.native.kernels cimport bit_length, load_bits, trailing_zeros
from sshash_py.succinct.packed cimport BitWriter

cdef enum:
    # Zero words after the last code, so that a wide read of it stays inside the array.
    CODE_PADDING_WORDS = 2
    # A gap keeps this many low bits as they are, since few gaps are tiny.
    GAP_LOW_BITS = 2

# A place among codes. Reads are clamped to `end`, so a damaged file gives wrong values and no worse.
ctypedef struct BitReader:
    const uint64_t* words
    uint64_t at, end

# Bit i of `summary` is set if word i of `words` may have a bit set.
ctypedef struct Marks:
    uint64_t* words
    uint64_t* summary
    size_t num_summary_words


cdef inline uint64_t lowest(uint64_t word, unsigned width) noexcept nogil:
    """The low `width` bits, for a width of 0 to 63."""
    return word & ((1ULL << width) - 1)


cdef inline int write_gamma(BitWriter bits, uint64_t value) except -1 nogil:
    """Elias's gamma code, for a value from 1 to 2**32 - 1."""
    cdef unsigned width = bit_length(value) - 1
    return bits.write(((lowest(value, width) << 1) | 1) << width, 2 * width + 1)


cdef inline int write_gap(BitWriter bits, uint64_t gap) except -1 nogil:
    """The exponential Golomb code, for a gap from 1 to 2**31."""
    write_gamma(bits, ((gap - 1) >> GAP_LOW_BITS) + 1)
    return bits.write(lowest(gap - 1, GAP_LOW_BITS), GAP_LOW_BITS)


cdef inline int write_number(BitWriter bits, uint64_t value) except -1 nogil:
    """Any value: its bit length in the gamma code, and then its bits but the highest."""
    cdef unsigned length = bit_length(value)
    write_gamma(bits, length + 1)
    if length > 1:
        bits.write(lowest(value, length - 1), length - 1)
    return 0


cdef inline uint64_t read_field(BitReader* reader, unsigned width) noexcept nogil:
    cdef uint64_t value = lowest(load_bits(reader.words, reader.at), width)
    reader.at = min(reader.at + width, reader.end)
    return value


cdef inline uint64_t read_gamma(BitReader* reader) noexcept nogil:
    cdef uint64_t word = load_bits(reader.words, reader.at)
    cdef unsigned width = trailing_zeros(word | (1ULL << 31))
    reader.at = min(reader.at + 2 * width + 1, reader.end)
    return (1ULL << width) | lowest(word >> (width + 1), width)


cdef inline uint64_t read_gap(BitReader* reader) noexcept nogil:
    cdef uint64_t word = load_bits(reader.words, reader.at)
    cdef unsigned width = trailing_zeros(word | (1ULL << 30))
    cdef uint64_t high = (1ULL << width) | lowest(word >> (width + 1), width)
    reader.at = min(reader.at + 2 * width + 1 + GAP_LOW_BITS, reader.end)
    return ((high - 1) << GAP_LOW_BITS) + lowest(word >> (2 * width + 1), GAP_LOW_BITS) + 1


cdef inline uint64_t read_number(BitReader* reader) noexcept nogil:
    cdef uint64_t length = min(read_gamma(reader) - 1, 64ULL)
    if length == 0:
        return 0
    return (1ULL << (length - 1)) | read_field(reader, length - 1)


cdef inline size_t words_for_marks(size_t last) noexcept nogil:
    """The words that the bits from 0 to `last` need, with their summary."""
    return (last >> 6) + 1 + (last >> 12) + 1


cdef inline Marks marks_in(uint64_t* zeros, size_t last) noexcept nogil:
    return Marks(words=zeros, summary=zeros + (last >> 6) + 1, num_summary_words=(last >> 12) + 1)


cdef inline void set_mark(Marks* marks, size_t bit) noexcept nogil:
    marks.words[bit >> 6] |= 1ULL << (bit & 63)
    marks.summary[bit >> 12] |= 1ULL << ((bit >> 6) & 63)


cdef inline void flip_mark(Marks* marks, size_t bit) noexcept nogil:
    marks.words[bit >> 6] ^= 1ULL << (bit & 63)
    marks.summary[bit >> 12] |= 1ULL << ((bit >> 6) & 63)


cdef inline size_t list_marks(Marks* marks, uint32_t* out, bint clear) noexcept nogil:
    """Write the set bits in ascending order, and return their number."""
    cdef size_t group, number, count = 0
    cdef uint64_t used, word
    for group in range(marks.num_summary_words):
        used = marks.summary[group]
        while used:
            number = 64 * group + trailing_zeros(used)
            used &= used - 1
            word = marks.words[number]
            if clear or not word:
                marks.words[number] = 0
                marks.summary[group] ^= 1ULL << (number & 63)
            while word:
                out[count] = 64 * number + trailing_zeros(word)
                word &= word - 1
                count += 1
    return count
