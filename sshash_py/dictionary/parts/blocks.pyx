"""Runs of ACGT packed at two bits a base: the form in which sequence moves through the dictionary."""

cimport cython
from libc.stdint cimport INT64_MAX, uint32_t
from libc.string cimport memcpy

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport (
    PADDING_BYTES, Kernels, active_kernels, load_bits, next_flag, prefetch, reverse_complement_word,
)
from sshash_py.succinct.packed cimport BitWriter, word_pointer

import numpy as np

cdef const Kernels* kernels = active_kernels()
cdef size_t PADDING_WORDS = PADDING_BYTES // 8

# The four letters of each byte.
cdef uint32_t[256] LETTERS
cdef int byte
for byte in range(256):
    LETTERS[byte] = int.from_bytes(bytes([b"ACGT"[(byte >> (2 * i)) & 3] for i in range(4)]), "little")


cdef void spell(const uint64_t* words, uint64_t position, size_t length, uint8_t* out) noexcept nogil:
    """Write letters in whole groups of 32, so `out` needs room for 31 more than `length`."""
    cdef size_t done = 0, i
    cdef uint64_t word
    while done < length:
        word = load_bits(words, 2 * (position + done))
        for i in range(8):
            memcpy(out + done + 4 * i, &LETTERS[(word >> (8 * i)) & 255], 4)
        done += 32


cdef int64_t shortest_string(const int64_t* ends, Py_ssize_t count) noexcept nogil:
    """Its length, which is negative if an end is."""
    cdef int64_t shortest = INT64_MAX
    cdef Py_ssize_t i
    for i in range(count):
        shortest = min(shortest, ends[i + 1], ends[i + 1] - ends[i])
    return shortest


@cython.final
cdef class Block:
    """Strings of k bases or more, end to end: string i spans `endpoints[i]` to `endpoints[i + 1]`.

    As part of a larger text, a block starts at position `origin` and k-mer `first_id`, and if it
    `continues`, its first string is the rest of the last block's, with k - 1 bases in both.
    """

    def __cinit__(self, words, endpoints, unsigned k):
        cdef const int64_t[::1] ends = endpoints
        self.words = words
        self.endpoints = endpoints
        self.k = k
        self.num_strings = len(endpoints) - 1
        if not 0 < k < 64 or self.num_strings < 0 or ends[0] < 0 or shortest_string(&ends[0], self.num_strings) < k:
            raise ValueError("the endpoints of the strings are impossible")
        self.ends = &ends[0]
        self.text = word_pointer(words, (self.ends[self.num_strings] + 31) // 32 + PADDING_WORDS)

    @property
    def end(self):
        return self.ends[self.num_strings]

    @property
    def num_kmers(self):
        return self.ends[self.num_strings] - self.ends[0] - self.num_strings * (self.k - 1)

    def kmer_counts(self):
        """How many k-mers each string has."""
        return np.diff(self.endpoints) - <int64_t>(self.k - 1)

    def letters(self):
        """The strings as a uint8 array, each followed by a newline."""
        cdef Buffer out = Buffer()
        cdef Py_ssize_t i
        with nogil:
            out.room(self.ends[self.num_strings] + self.num_strings + 32)
            for i in range(self.num_strings):
                spell(self.text, self.ends[i], self.ends[i + 1] - self.ends[i], out.data + out.size)
                out.size += self.ends[i + 1] - self.ends[i] + 1
                out.data[out.size - 1] = c'\n'
        return out.release(np.uint8)


@cython.final
cdef class BlockBuilder:
    """Builds a Block from stretches of other blocks."""

    cdef BitWriter bits
    cdef Buffer endpoints
    cdef unsigned k

    def __cinit__(self, unsigned k):
        self.bits, self.endpoints, self.k = BitWriter(), Buffer(), k
        self.endpoints.append_word(0)

    cdef int add(self, const uint64_t* text, uint64_t start, uint64_t size, bint flip, bint join) except -1 nogil:
        """Append `size` bases: with `flip` their reverse complement, and with `join` as part of the last string."""
        cdef uint64_t step, flipped
        if join and self.bits.num_bits:
            # Take back the last string's end, and leave out the k - 1 bases that it has already.
            self.endpoints.size -= 8
            size -= self.k - 1
            if not flip:
                start += self.k - 1
        if flip:
            while size:
                step = min(size, 32U)
                size -= step
                flipped = reverse_complement_word(load_bits(text, 2 * (start + size)))
                self.bits.write(flipped >> (64 - 2 * step), 2 * step)
        else:
            self.bits.copy(text, 2 * start, 2 * size)
        return self.endpoints.append_word(self.bits.num_bits // 2)

    def extend(self, Block block not None, const int64_t[::1] starts, const int64_t[::1] counts, joins, flips=None):
        """Add stretches of `counts` k-mers from `starts` on. Those with `flips` set are reverse-
        complemented, and those with `joins` set overlap the string before by k - 1 and lengthen it."""
        cdef const uint8_t[::1] join = joins.view(np.uint8)
        cdef const uint8_t[::1] flip = np.zeros(len(joins), np.uint8) if flips is None else flips.view(np.uint8)
        cdef Py_ssize_t i, count = starts.shape[0]
        cdef int64_t size, end = block.end
        if not count == counts.shape[0] == join.shape[0] == flip.shape[0]:
            raise ValueError("each stretch needs a start, a count, a join and a flip")
        with nogil:
            for i in range(count):
                prefetch(block.text + starts[min(i + 8, count - 1)] // 32)
                size = counts[i] + self.k - 1
                if starts[i] < 0 or counts[i] < 1 or size > end - starts[i]:
                    raise ValueError("a stretch lies outside the block")
                self.add(block.text, starts[i], size, flip[i], join[i])

    def extend_whole(self, Block block not None):
        """Add every string of a block. If the block `continues`, its first string lengthens the last one here."""
        cdef Py_ssize_t i, count = block.num_strings
        if not count:
            return
        cdef uint64_t* endpoints
        with nogil:
            self.add(block.text, block.ends[0], block.ends[count] - block.ends[0], False, block.continues)
            self.endpoints.size -= 8
            endpoints = <uint64_t*>self.endpoints.room(8 * count)
            for i in range(count):
                endpoints[i] = self.bits.num_bits // 2 - (block.ends[count] - block.ends[i + 1])
            self.endpoints.size += 8 * count

    def finish(self):
        cdef BitWriter bits = self.bits
        cdef Buffer endpoints = self.endpoints
        self.bits, self.endpoints = BitWriter(), Buffer()
        return Block(bits.finish(PADDING_WORDS), endpoints.release(np.int64), self.k)


def pack(const uint8_t[::1] letters not None, unsigned k):
    """The runs of k or more ACGT as a block, and where each starts among the letters."""
    cdef size_t size = letters.shape[0], start, end = 0
    cdef Buffer words = Buffer(), invalid = Buffer(), places = Buffer()
    cdef BlockBuilder builder = BlockBuilder(k)
    cdef size_t num_words = (size + 31) // 32
    cdef uint32_t* flags
    with nogil:
        flags = <uint32_t*>invalid.room(size // 8 + 4)
        kernels.pack(&letters[0], size, <uint64_t*>words.room(size // 4 + 24), flags)
        # Copying the last bases reads the two words after them.
        words.words()[num_words] = words.words()[num_words + 1] = 0
        while end < size:
            start = next_flag(flags, end, size, False)
            end = next_flag(flags, start, size, True)
            if end - start >= k:
                builder.add(words.words(), start, end - start, flip=False, join=False)
                places.append_word(start)
    return builder.finish(), places.release(np.int64)
