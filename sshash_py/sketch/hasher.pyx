"""Feeds the windows of a text to the MurmurHash3 kernels, and translates DNA."""

cimport cython
from libc.stdint cimport UINT32_MAX, UINT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport PADDING_BYTES, Kernels, Murmur, Sampling, active_kernels, next_flag

import numpy as np

cdef const Kernels* kernels = active_kernels()

# Both strands of this many windows stay in the first-level cache.
cdef size_t TILE_WINDOWS = 8192

# In translation a letter is of one of six classes: A, C, G, T, N and any other.
cdef enum:
    NUM_CLASSES = 6


cdef int ascending(const void* first, const void* second) noexcept nogil:
    """The order of two hashes, for qsort: -1, 0 or 1."""
    cdef uint64_t a = (<const uint64_t*>first)[0]
    cdef uint64_t b = (<const uint64_t*>second)[0]
    return (a > b) - (a < b)


@cython.final
cdef class Hasher:
    """Hashes the windows of a text. Each Hasher serves one call on one thread.

    Without an `alphabet` the text is DNA, and has two strands. With one it has a single strand, and the
    alphabet maps each byte to the byte that is hashed, or to zero where no window may cross it.
    """

    cdef Sampling sampling
    cdef Murmur murmur
    cdef bytes alphabet
    cdef const uint8_t* table
    cdef Buffer scratch, hashes, places
    cdef uint8_t* forward
    cdef uint8_t* reverse
    cdef uint32_t* invalid
    cdef bint with_places
    cdef uint64_t max_hash
    cdef readonly uint64_t num_windows

    def __cinit__(self, uint32_t k, uint32_t seed, str hash_function, uint64_t max_hash, bytes alphabet):
        if k == 0 or (alphabet is not None and len(alphabet) != 256):
            raise ValueError("k must be positive, and an alphabet must have 256 entries")
        cdef uint64_t mask = UINT64_MAX if hash_function == "murmur64" else UINT32_MAX
        self.sampling = Sampling(k=k, seed=seed, mask=mask, max_hash=max_hash)
        self.murmur = kernels.murmur32 if hash_function == "murmur32" else kernels.murmur64
        self.max_hash, self.alphabet = max_hash, alphabet
        if alphabet is not None:
            self.table = alphabet
        self.scratch, self.hashes, self.places = Buffer(), Buffer(), Buffer()
        # The scratch space holds padding and then three areas of one size: both strands, and the flags.
        cdef size_t area_bytes = ((TILE_WINDOWS + k + PADDING_BYTES + 63) // 64) * 64
        cdef size_t scratch_bytes = PADDING_BYTES + 3 * area_bytes
        memset(self.scratch.room(scratch_bytes), 0, scratch_bytes)
        self.forward = self.scratch.data + PADDING_BYTES
        self.reverse = self.forward + area_bytes
        self.invalid = <uint32_t*>(self.forward + 2 * area_bytes)

    cdef void prepare(self, const uint8_t* letters, size_t size) noexcept nogil:
        """Fill the strands with one tile's letters, and flag those that no window may hold."""
        cdef size_t i
        if self.table == NULL:
            kernels.strands(letters, size, self.forward, self.reverse, self.invalid)
            return
        memset(self.invalid, 0, 4 * ((size + 31) // 32))
        for i in range(size):
            self.forward[i] = self.table[letters[i]]
            if not self.forward[i]:
                self.invalid[i // 32] |= 1U << (i % 32)

    cdef int run(self, const uint8_t* letters, size_t total) except -1 nogil:
        """Append the kept hashes of a text to `hashes`, a tile and then a stretch of valid letters at a time."""
        cdef size_t k = self.sampling.k, tile = 0
        cdef size_t size, start, end, count, num_kept
        cdef const uint8_t* reverse
        cdef uint64_t* out
        while tile + k <= total:
            size = min(total - tile, TILE_WINDOWS + k - 1)
            end = 0
            self.prepare(letters + tile, size)
            while end < size:
                start = next_flag(self.invalid, end, size, False)
                end = next_flag(self.invalid, start, size, True)
                if end - start < k:
                    continue
                count = end - start - k + 1
                out = <uint64_t*>self.hashes.room(8 * (end - start + 4))
                reverse = NULL if self.table else self.reverse + size - start - k
                self.num_windows += count
                num_kept = self.murmur(self.forward + start, reverse, count, &self.sampling, out)
                if self.with_places:
                    num_kept = self.keep_with_places(out, count, tile + start)
                self.hashes.size += 8 * num_kept
            tile += TILE_WINDOWS
        return 0

    cdef inline Py_ssize_t keep_with_places(self, uint64_t* hashes, size_t count, size_t first_place) except -1 nogil:
        """Of the hashes of consecutive windows, move those to the front that are kept. Returns their number."""
        cdef size_t i, num_kept = 0
        for i in range(count):
            if hashes[i] <= self.max_hash:
                hashes[num_kept] = hashes[i]
                num_kept += 1
                self.places.append_word(first_place + i)
        return num_kept

    cdef take(self):
        cdef Buffer hashes = self.hashes
        self.hashes = Buffer()
        return hashes.release(np.uint64)

    def sample(self, const uint8_t[::1] letters not None):
        """The hashes up to `max_hash`, in the order of their windows."""
        with nogil:
            self.run(&letters[0], letters.shape[0])
        return self.take()

    def sample_with_places(self, const uint8_t[::1] letters not None):
        """The same, and where each one's window starts."""
        self.sampling.max_hash = UINT64_MAX
        self.with_places = True
        hashes = self.sample(letters)
        cdef Buffer places = self.places
        self.places = Buffer()
        return hashes, places.release(np.int64)

    def sample_with_numbers(self, const uint8_t[::1] letters not None):
        """The hashes up to `max_hash`, and for each how many valid windows come before its own."""
        cdef uint64_t max_hash = self.sampling.max_hash, first, i
        cdef size_t tile = 0, total = letters.shape[0]
        cdef Buffer kept = Buffer(), numbers = Buffer()
        self.sampling.max_hash = UINT64_MAX
        with nogil:
            while tile < total:
                first = self.num_windows
                self.hashes.size = 0
                self.run(&letters[tile], min(total - tile, TILE_WINDOWS + self.sampling.k - 1))
                for i in range(self.hashes.size // 8):
                    if self.hashes.words()[i] <= max_hash:
                        kept.append_word(self.hashes.words()[i])
                        numbers.append_word(first + i)
                tile += TILE_WINDOWS
        self.sampling.max_hash = max_hash
        self.hashes.size = 0
        return kept.release(np.uint64), numbers.release(np.int64)

    def sample_each(
        self, const uint8_t[::1] letters not None, const int64_t[::1] starts not None, size_t num, uint64_t min_count
    ):
        """For each record between `starts`, its `num` smallest hashes that occur `min_count` times.
        Returns all the hashes, their counts, and the borders between the records."""
        cdef Buffer counts = Buffer()
        cdef int64_t[::1] borders = np.zeros(starts.shape[0], np.int64)
        cdef size_t first, kept, i, j, end
        cdef Py_ssize_t record
        cdef uint64_t* hashes
        with nogil:
            for record in range(starts.shape[0] - 1):
                if not 0 <= starts[record] <= starts[record + 1] <= letters.shape[0]:
                    raise ValueError("a record lies outside the letters")
                first = kept = i = self.hashes.size // 8
                self.run(&letters[0] + starts[record], starts[record + 1] - starts[record])
                hashes, end = self.hashes.words(), self.hashes.size // 8
                qsort(hashes + first, end - first, 8, ascending)
                # Each run of equal hashes, from i up to j, is dropped or moved down to `kept` as one hash.
                while i < end and kept - first < num:
                    j = i + 1
                    while j < end and hashes[j] == hashes[i]:
                        j += 1
                    if j - i >= min_count:
                        hashes[kept] = hashes[i]
                        kept += 1
                        counts.append_word(j - i)
                    i = j
                self.hashes.size = 8 * kept
                borders[record + 1] = kept
        return self.take(), counts.release(np.uint64), np.asarray(borders)


cdef inline int codon_number(int first, int second, int third) noexcept nogil:
    """Where the table of codons has the residue for letters of these three classes."""
    return NUM_CLASSES * NUM_CLASSES * first + NUM_CLASSES * second + third


def translate(const uint8_t[::1] letters not None, const int64_t[::1] starts not None, bytes classes, bytes codons):
    """Six frames of each record, a line each, and the new starts. `classes` maps a letter to 0-3 for
    ACGT, 4 for N and 5 for any other, and `codons` gives the residue of each triple of those."""
    if len(classes) != 256 or max(classes) >= NUM_CLASSES or len(codons) != NUM_CLASSES * NUM_CLASSES * NUM_CLASSES:
        raise ValueError("translation needs a class for each of 256 bytes, and a residue for each triple of classes")
    cdef const uint8_t* kind = classes
    cdef const uint8_t* residue = codons
    cdef uint8_t[NUM_CLASSES] opposite = [3, 2, 1, 0, 4, 5]
    cdef int64_t[::1] borders = np.zeros(starts.shape[0], np.int64)
    cdef Buffer out = Buffer()
    cdef const uint8_t* at
    cdef uint8_t* line
    cdef int64_t record, frame, size, count, i
    with nogil:
        for record in range(starts.shape[0] - 1):
            if not 0 <= starts[record] < starts[record + 1] <= letters.shape[0]:
                raise ValueError("a record lies outside the letters")
            size = starts[record + 1] - starts[record] - 1
            for frame in range(3):
                count = max(size - frame, 0) // 3
                # A frame's line is followed by that of the same codons on the other strand, written backwards.
                line = out.room(2 * count + 2)
                for i in range(count):
                    at = &letters[starts[record] + frame + 3 * i]
                    line[i] = residue[codon_number(kind[at[0]], kind[at[1]], kind[at[2]])]
                    line[2 * count - i] = residue[
                        codon_number(opposite[kind[at[2]]], opposite[kind[at[1]]], opposite[kind[at[0]]])
                    ]
                line[count] = line[2 * count + 1] = c'\n'
                out.size += 2 * count + 2
            borders[record + 1] = out.size
    return out.release(np.uint8), np.asarray(borders)
