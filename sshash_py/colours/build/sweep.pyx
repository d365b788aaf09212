"""Finds the distinct colour sets in one pass along the ids, from the places where samples come and go.

As in Themisto 2, each sample has a random 128-bit value and a set's fingerprint is the XOR of its samples' values.
So a change costs the same whatever the set's size, and a set is spelled out only when it is first met.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memset

from sshash_py.colours.bits cimport (
    CODE_PADDING_WORDS, Marks, flip_mark, list_marks, marks_in, words_for_marks, write_gap,
)
from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport bit_length, mix
from sshash_py.succinct.packed cimport BitWriter

import numpy as np

cdef uint64_t GOLDEN = 0x9e3779b97f4a7c15ULL
cdef uint64_t MAX_SETS = 0xfffffffeULL

ctypedef struct Fingerprint:
    uint64_t low, high


@cython.final
cdef class Sweep:
    cdef const int64_t[::1] places
    cdef unsigned sample_bits, first_width, slot_bits
    # The set in hand, which the ids from `position` on have.
    cdef uint64_t position
    cdef Fingerprint fingerprint
    cdef Marks borders
    cdef uint64_t[::1] zeros
    cdef uint32_t[::1] listed
    # The sets so far, and a hash table of their numbers plus one.
    cdef uint64_t num_sets
    cdef Buffer fingerprints, slots, starts, run_ends, run_sets
    cdef BitWriter bits

    def __cinit__(self, places, unsigned sample_bits):
        """`places` gives each sample's place in the stored order. A change is `(id << sample_bits) | sample`."""
        cdef size_t num_samples = len(places)
        if not num_samples or places.min() < 0 or places.max() >= num_samples or sample_bits > 32:
            raise ValueError("the places of the samples are impossible")
        self.places, self.sample_bits, self.first_width = places, sample_bits, bit_length(num_samples - 1) or 1
        self.zeros = np.zeros(words_for_marks(num_samples), np.uint64)
        self.listed = np.empty(num_samples + 1, np.uint32)
        self.borders = marks_in(&self.zeros[0], num_samples)
        self.fingerprints, self.slots, self.starts = Buffer(), Buffer(), Buffer()
        self.run_ends, self.run_sets, self.bits = Buffer(), Buffer(), BitWriter()
        self.starts.append_word(0)
        self.resize(8)

    @property
    def nbytes(self):
        """The memory that is held now."""
        held = self.fingerprints.capacity + self.slots.capacity + self.starts.capacity + self.bits.num_bits // 8
        return held + self.run_ends.capacity + self.run_sets.capacity

    cdef inline uint32_t* slot_of(self, Fingerprint wanted) noexcept nogil:
        """Where a fingerprint is in the hash table, or where it would go."""
        cdef uint32_t* slots = <uint32_t*>self.slots.data
        cdef const Fingerprint* known = <const Fingerprint*>self.fingerprints.data
        cdef uint64_t slot = (wanted.low * GOLDEN) >> (64 - self.slot_bits)
        while slots[slot] and (known[slots[slot] - 1].low != wanted.low or known[slots[slot] - 1].high != wanted.high):
            slot = (slot + 1) & ((1ULL << self.slot_bits) - 1)
        return slots + slot

    cdef int resize(self, unsigned slot_bits) except -1 nogil:
        cdef uint64_t number
        self.slot_bits = slot_bits
        memset(self.slots.room(4ULL << slot_bits), 0, 4ULL << slot_bits)
        for number in range(self.num_sets):
            self.slot_of((<Fingerprint*>self.fingerprints.data)[number])[0] = number + 1
        return 0

    cdef int write_set(self) except -1 nogil:
        cdef size_t i, count = list_marks(&self.borders, &self.listed[0], False)
        if count and self.listed[count - 1] == self.places.shape[0]:  # An interval that is left open runs to the end.
            count -= 1
        if count:
            self.bits.write(self.listed[0], self.first_width)
        for i in range(1, count):
            write_gap(self.bits, self.listed[i] - self.listed[i - 1])
        return self.starts.append_word(self.bits.num_bits)

    cdef int end_run(self, uint64_t end) except -1 nogil:
        cdef uint32_t* slot = self.slot_of(self.fingerprint)
        if not slot[0]:
            if self.num_sets == MAX_SETS:
                raise MemoryError("there are too many distinct sets of samples")
            self.fingerprints.append(&self.fingerprint, sizeof(Fingerprint))
            self.write_set()
            self.num_sets += 1
            slot[0] = self.num_sets
        self.run_sets.append_word(slot[0] - 1)
        self.run_ends.append_word(end)
        self.position = end
        if self.num_sets >> (self.slot_bits - 1):
            self.resize(self.slot_bits + 1)
        return 0

    def feed(self, const uint64_t[::1] changes not None):
        """Take ascending changes, after all earlier ones. A sample changes at most once at an id."""
        cdef uint64_t sample, kmer_id
        cdef Py_ssize_t i
        with nogil:
            for i in range(changes.shape[0]):
                kmer_id, sample = changes[i] >> self.sample_bits, changes[i] & ((1ULL << self.sample_bits) - 1)
                if sample >= <uint64_t>self.places.shape[0] or kmer_id < self.position:
                    raise ValueError("a change is out of range or out of order")
                if kmer_id > self.position:
                    self.end_run(kmer_id)
                self.fingerprint.low ^= mix(mix((2 * sample + 1) * GOLDEN))
                self.fingerprint.high ^= mix(mix((2 * sample + 2) * GOLDEN))
                flip_mark(&self.borders, self.places[sample])
                flip_mark(&self.borders, self.places[sample] + 1)

    def finish(self, uint64_t num_kmers):
        """The sets' codes and the bits at which they start, and each run's end and set. It may be called once."""
        if self.position < num_kmers:
            self.end_run(num_kmers)
        self.fingerprints, self.slots, self.places = Buffer(), Buffer(), np.empty(0, np.int64)
        self.position = <uint64_t>-1
        words, starts = self.bits.finish(CODE_PADDING_WORDS), self.starts.release(np.uint64)
        return words, starts, self.run_ends.release(np.uint64), self.run_sets.release(np.uint64)
