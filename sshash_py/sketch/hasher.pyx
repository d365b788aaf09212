"""Feeds the windows of a text to the MurmurHash3 kernels, and translates DNA."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport PADDING_BYTES, Kernels, Murmur, Sampling, active_kernels, next_flag

import numpy as np

cdef const Kernels* kernels = active_kernels()

# Both strands of this many windows stay in the first-level cache.
cdef size_t TILE_WINDOWS = 8192


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return ((<uint64_t*>a)[0] > (<uint64_t*>b)[0]) - ((<uint64_t*>a)[0] < (<uint64_t*>b)[0])


@cython.final
cdef class Hasher:
    """For one thread and one call. With an `alphabet`, a table from each byte to the one that is
    hashed or to zero for a gap, there is one strand; without one the text is DNA."""

    cdef Sampling sampling
    cdef Murmur murmur
    cdef bytes alphabet
    cdef const uint8_t* table
    cdef Buffer scratch, hashes, places
    cdef uint8_t* forward
    cdef uint8_t* reverse
    cdef uint32_t* invalid
    cdef bint with_places
    cdef readonly uint64_t num_windows

    def __cinit__(self, uint32_t k, uint32_t seed, str hash_function, uint64_t max_hash, bytes alphabet):
        if k == 0 or (alphabet is not None and len(alphabet) != 256):
            raise ValueError("k or the alphabet is impossible")
        self.sampling = Sampling(k, seed, 2**64 - 1 if hash_function == "murmur64" else 2**32 - 1, max_hash)
        self.murmur = kernels.murmur32 if hash_function == "murmur32" else kernels.murmur64
        self.alphabet = alphabet
        if alphabet is not None:
            self.table = alphabet
        self.scratch, self.hashes, self.places = Buffer(), Buffer(), Buffer()
        cdef size_t size = (TILE_WINDOWS + k + PADDING_BYTES + 63) // 64 * 64
        memset(self.scratch.room(3 * size + PADDING_BYTES), 0, 3 * size + PADDING_BYTES)
        self.forward = self.scratch.data + PADDING_BYTES
        self.reverse, self.invalid = self.forward + size, <uint32_t*>(self.forward + 2 * size)

    cdef void prepare(self, const uint8_t* letters, size_t size) noexcept nogil:
        cdef size_t i
        if self.table == NULL:
            kernels.strands(letters, size, self.forward, self.reverse, self.invalid)
            return
        memset(self.invalid, 0, (size + 31) // 32 * 4)
        for i in range(size):
            self.forward[i] = self.table[letters[i]]
            if not self.forward[i]:
                self.invalid[i >> 5] |= 1U << (i & 31)

    cdef int run(self, const uint8_t* letters, size_t total) except -1 nogil:
        cdef size_t k = self.sampling.k, tile = 0, size, start, end, count, i
        cdef uint64_t* out
        while tile + k <= total:
            size, end = min(total - tile, TILE_WINDOWS + k - 1), 0
            self.prepare(letters + tile, size)
            while end < size:
                start = next_flag(self.invalid, end, size, False)
                end = next_flag(self.invalid, start, size, True)
                if end - start < k:
                    continue
                count, out = end - start - k + 1, <uint64_t*>self.hashes.room(8 * (end - start + 4))
                self.num_windows += count
                self.hashes.size += 8 * self.murmur(
                    self.forward + start, NULL if self.table else self.reverse + size - start - k, count,
                    &self.sampling, out,
                )
                for i in range(count if self.with_places else 0):
                    self.places.append_word(tile + start + i)
            tile += TILE_WINDOWS
        return 0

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
        """Every window's hash, and where the window starts."""
        self.sampling.max_hash, self.with_places = 2**64 - 1, True
        hashes = self.sample(letters)
        cdef Buffer places = self.places
        self.places = Buffer()
        return hashes, places.release(np.int64)

    def sample_with_numbers(self, const uint8_t[::1] letters not None):
        """The hashes up to `max_hash`, and for each how many valid windows come before its own."""
        cdef uint64_t max_hash = self.sampling.max_hash, first, i
        cdef size_t tile = 0, total = letters.shape[0]
        cdef Buffer kept = Buffer(), numbers = Buffer()
        self.sampling.max_hash = 2**64 - 1
        with nogil:
            while tile < total:
                first, self.hashes.size = self.num_windows, 0
                self.run(&letters[tile], min(total - tile, TILE_WINDOWS + self.sampling.k - 1))
                for i in range(self.hashes.size // 8):
                    if self.hashes.words()[i] <= max_hash:
                        kept.append_word(self.hashes.words()[i])
                        numbers.append_word(first + i)
                tile += TILE_WINDOWS
        self.sampling.max_hash, self.hashes.size = max_hash, 0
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
                while i < end and kept - first < num:
                    j = i + 1
                    while j < end and hashes[j] == hashes[i]:
                        j += 1
                    if j - i >= min_count:
                        hashes[kept] = hashes[i]
                        kept += 1
                        counts.append_word(j - i)
                    i = j
                self.hashes.size, borders[record + 1] = 8 * kept, kept
        return self.take(), counts.release(np.uint64), np.asarray(borders)


def translate(const uint8_t[::1] letters not None, const int64_t[::1] starts not None, bytes classes, bytes codons):
    """Six frames of each record, a line each, and the new starts. `classes` maps a letter to 0-3 for
    ACGT, 4 for N and 5 for any other, and `codons` gives the residue of each triple of those."""
    if len(classes) != 256 or max(classes) > 5 or len(codons) != 216:
        raise ValueError("the tables have another shape")
    cdef const uint8_t* kind = classes
    cdef const uint8_t* residue = codons
    cdef uint8_t[6] opposite = [3, 2, 1, 0, 4, 5]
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
                line = out.room(2 * count + 2)
                for i in range(count):
                    at = &letters[starts[record] + frame + 3 * i]
                    line[i] = residue[36 * kind[at[0]] + 6 * kind[at[1]] + kind[at[2]]]
                    line[2 * count - i] = residue[
                        36 * opposite[kind[at[2]]] + 6 * opposite[kind[at[1]]] + opposite[kind[at[0]]]
                    ]
                line[count] = line[2 * count + 1] = c'\n'
                out.size += 2 * count + 2
            borders[record + 1] = out.size
    return out.release(np.uint8), np.asarray(borders)
