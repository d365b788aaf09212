"""A minimal perfect hash function after PtrHash (Groot Koerkamp, 2025).

Keys are well-mixed 64-bit words, split into parts that fit a cache and are built independently.
Within a part a key falls in a bucket, and the bucket's one-byte pilot sends its keys to free slots.
There are 1% more slots than keys; a key in one of those spare slots is sent on to a gap below.
"""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from sshash_py.native.kernels cimport mix

cdef enum:
    NUM_PILOTS = 256
    # A bucket that was placed this few evictions ago is not evicted, which breaks cycles.
    NUM_RECENT = 8
    FREE = -1

cdef double KEYS_PER_BUCKET = 3.3
cdef int MAX_ATTEMPTS = 40


@cython.final
cdef class PartBuilder:
    """One attempt to find a pilot for every bucket of a part."""

    cdef:
        const uint64_t[::1] keys
        uint64_t[::1] grouped
        int64_t[::1] starts
        int32_t[::1] owners, waiting
        uint8_t[::1] taken, pilots
        uint64_t num_buckets, num_slots, seed
        Py_ssize_t num_waiting
        int32_t[NUM_RECENT] recent

    def __cinit__(self, keys, uint64_t attempt):
        # Small parts need more slack, and so does one that has failed.
        self.num_buckets = <uint64_t>(len(keys) / KEYS_PER_BUCKET * (1 + attempt / 16.0)) + 4 * (len(keys) > 0)
        self.num_slots = len(keys) + len(keys) // 100 + 2 * (len(keys) > 0) + attempt
        self.keys, self.seed = keys, attempt * NUM_PILOTS
        self.grouped = np.empty(len(keys), np.uint64)
        self.starts = np.zeros(self.num_buckets + 2, np.int64)
        self.owners = np.full(self.num_slots, FREE, np.int32)
        self.waiting = np.empty(self.num_buckets, np.int32)
        self.taken = np.zeros(self.num_slots, np.uint8)
        self.pilots = np.zeros(self.num_buckets, np.uint8)
        memset(self.recent, FREE, sizeof(self.recent))

    cdef group(self):
        """Sort the keys by bucket, and stack the buckets so that the largest comes off first."""
        cdef Py_ssize_t i
        cdef uint64_t bucket
        with nogil:
            for i in range(self.keys.shape[0]):
                self.starts[bucket_of(self.keys[i], self.num_buckets) + 2] += 1
            for bucket in range(self.num_buckets):
                self.starts[bucket + 2] += self.starts[bucket + 1]
            for i in range(self.keys.shape[0]):
                bucket = bucket_of(self.keys[i], self.num_buckets)
                self.grouped[self.starts[bucket + 1]] = self.keys[i]
                self.starts[bucket + 1] += 1
        sizes = np.minimum(np.diff(self.starts[:self.num_buckets + 1]), 255).astype(np.uint8)
        self.waiting = np.argsort(sizes, kind="stable").astype(np.int32)
        self.num_waiting = self.num_buckets

    cdef inline uint64_t slot(self, int64_t key_index, uint64_t pilot) noexcept nogil:
        return slot_of(self.grouped[key_index], pilot, self.seed, self.num_slots)

    cdef inline bint claim(self, int32_t bucket, uint64_t pilot) noexcept nogil:
        """Take a bucket's slots if all are free and distinct."""
        cdef int64_t i, j
        cdef uint64_t slot
        for i in range(self.starts[bucket], self.starts[bucket + 1]):
            slot = self.slot(i, pilot)
            if self.taken[slot]:
                for j in range(self.starts[bucket], i):
                    self.taken[self.slot(j, pilot)] = 0
                return False
            self.taken[slot] = min(self.starts[bucket + 1] - self.starts[bucket], 255)
            self.owners[slot] = bucket
        self.pilots[bucket] = pilot
        return True

    cdef inline bint place(self, int32_t bucket) noexcept nogil:
        cdef const uint64_t* keys = &self.grouped[0] + self.starts[bucket]
        cdef const uint8_t* taken = &self.taken[0]
        cdef uint64_t pilot, seed = self.seed, num_slots = self.num_slots
        cdef int64_t i, size = min(self.starts[bucket + 1] - self.starts[bucket], 6)
        cdef uint8_t clash
        for pilot in range(<uint64_t>NUM_PILOTS):
            clash = 0
            for i in range(size):
                clash |= taken[slot_of(keys[i], pilot, seed, num_slots)]
            if not clash and self.claim(bucket, pilot):
                return True
        return False

    cdef bint is_usable(self, int32_t bucket, uint64_t pilot) noexcept nogil:
        cdef int64_t i, j
        cdef uint64_t slot
        for i in range(self.starts[bucket], self.starts[bucket + 1]):
            slot = self.slot(i, pilot)
            for j in range(NUM_RECENT):
                if self.taken[slot] and self.owners[slot] == self.recent[j]:
                    return False
            for j in range(self.starts[bucket], i):
                if self.slot(j, pilot) == slot:
                    return False
        return True

    cdef bint displace(self, int32_t bucket, uint64_t turn) noexcept nogil:
        """Place a bucket where it evicts the fewest and smallest others."""
        cdef uint64_t step, pilot, cost, weight, best = NUM_PILOTS, best_cost = <uint64_t>-1
        cdef int64_t i, j
        cdef int32_t other
        for step in range(<uint64_t>NUM_PILOTS):
            pilot, cost = (step + mix(turn)) % NUM_PILOTS, 0
            for i in range(self.starts[bucket], self.starts[bucket + 1]):
                weight = self.taken[self.slot(i, pilot)]
                cost += weight * weight
            if cost < best_cost and self.is_usable(bucket, pilot):
                best, best_cost = pilot, cost
                if cost == 1:
                    break
        if best == NUM_PILOTS:
            return False
        for i in range(self.starts[bucket], self.starts[bucket + 1]):
            if self.taken[self.slot(i, best)]:
                other = self.owners[self.slot(i, best)]
                for j in range(self.starts[other], self.starts[other + 1]):
                    self.taken[self.slot(j, self.pilots[other])] = 0
                self.waiting[self.num_waiting] = other
                self.num_waiting += 1
        self.recent[turn % NUM_RECENT] = bucket
        return self.claim(bucket, best)

    cdef bint search(self) noexcept nogil:
        cdef uint64_t evictions = 0
        cdef int32_t bucket
        while self.num_waiting:
            self.num_waiting -= 1
            bucket = self.waiting[self.num_waiting]
            if not self.place(bucket):
                evictions += 1
                if evictions > self.num_buckets + 100 or not self.displace(bucket, evictions):
                    return False
        return True

    cdef result(self):
        cdef uint64_t slot, gap = 0, num_keys = self.keys.shape[0], i
        cdef uint32_t[::1] spares = np.zeros(self.num_slots - num_keys, np.uint32)
        cdef int64_t[::1] numbers = np.empty(num_keys, np.int64)
        with nogil:
            for slot in range(num_keys, self.num_slots):
                if self.taken[slot]:
                    while self.taken[gap]:
                        gap += 1
                    spares[slot - num_keys] = gap
                    gap += 1
            for i in range(num_keys):
                slot = self.pilots[bucket_of(self.keys[i], self.num_buckets)]
                slot = slot_of(self.keys[i], slot, self.seed, self.num_slots)
                numbers[i] = slot if slot < num_keys else spares[slot - num_keys]
        return (num_keys, np.asarray(self.pilots), np.asarray(spares), self.seed), np.asarray(numbers)


def build_part(keys):
    """Number distinct uint64 keys from 0. Returns the part, for `Mphf.join`, and each key's number."""
    cdef PartBuilder builder
    cdef bint found
    if not len(keys):
        return (0, np.empty(0, np.uint8), np.empty(0, np.uint32), 0), np.empty(0, np.int64)
    if len(keys) >> 31:
        raise OverflowError("a part of a perfect hash function holds fewer than 2**31 keys")
    for attempt in range(MAX_ATTEMPTS):
        builder = PartBuilder(keys, attempt)
        builder.group()
        with nogil:
            found = builder.search()
        if found:
            return builder.result()
        if attempt == 2 and len(np.unique(keys)) < len(keys):
            break
    raise ValueError("the keys of a perfect hash function must be distinct and well mixed")


@cython.final
cdef class Mphf:
    """The parts joined. A key is in part floor(selector * num_parts / 2**64), where the selector is
    any hash that the caller can compute again, such as the key itself."""

    def __cinit__(self, parts):
        self.table_array, self.pilot_array, self.spare_array = parts["table"], parts["pilots"], parts["spares"]
        cdef const uint64_t[::1] table = self.table_array
        cdef const uint8_t[::1] pilots = self.pilot_array
        cdef const uint32_t[::1] spares = self.spare_array
        ranges = self.table_array.reshape(-1, 4)[:, :3]
        if (
            len(ranges) < 2
            or (np.diff(ranges, axis=0) >> 31).any()
            or ranges[0].any()
            or ranges[len(ranges) - 1, 1] >= pilots.shape[0]
            or ranges[len(ranges) - 1, 2] >= spares.shape[0]
        ):
            raise ValueError("a perfect hash function has impossible sizes")
        self.table, self.pilots, self.spares = <const Part*>&table[0], &pilots[0], &spares[0]
        self.num_parts = len(ranges) - 1
        self.size = self.table[self.num_parts].first_key

    @staticmethod
    def join(built):
        table = np.zeros((len(built) + 1, 4), np.uint64)
        table[1:, :3] = np.cumsum([(size, len(pilots), len(spares)) for size, pilots, spares, _ in built], axis=0)
        table[:len(built), 3] = [part[3] for part in built]
        # An empty part reads the item at its start, so the last needs one too.
        pilots = np.concatenate([part[1] for part in built] + [np.zeros(1, np.uint8)])
        spares = np.concatenate([part[2] for part in built] + [np.zeros(1, np.uint32)])
        return Mphf({"table": table.reshape(-1), "pilots": pilots, "spares": spares})

    def parts(self):
        return {"table": self.table_array, "pilots": self.pilot_array, "spares": self.spare_array}

    def numbers(self, const uint64_t[::1] keys not None):
        """The numbers of keys that are their own selectors."""
        result = np.empty(keys.shape[0], np.int64)
        cdef int64_t[::1] numbers = result
        cdef Py_ssize_t i
        with nogil:
            for i in range(keys.shape[0]):
                numbers[i] = self.number(keys[i], keys[i])
        return result
