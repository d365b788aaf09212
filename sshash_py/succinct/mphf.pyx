"""A minimal perfect hash function after PtrHash (Groot Koerkamp, 2025).

Keys are well-mixed 64-bit words, split into parts that fit a cache and are built independently.
Within a part a key falls in a bucket, and the bucket's one-byte pilot sends its keys to free slots.
There are 1% more slots than keys; a key in one of those spare slots is sent on to a gap below.
"""

from collections import namedtuple

import numpy as np

from sshash_py.base.errors import TooLargeError

cimport cython
from libc.stdint cimport UINT64_MAX, int32_t, int64_t
from libc.string cimport memset

from sshash_py.native.kernels cimport mix

cdef enum:
    NUM_PILOTS = 256
    # A bucket that was placed this few evictions ago is not evicted, which breaks cycles.
    NUM_RECENT = 8
    FREE = -1
    # A bucket's size is noted in one byte, so all larger buckets count as this large.
    MAX_NOTED_SIZE = 255
    # How many of a bucket's keys are tested against a pilot before the bucket tries to claim its slots.
    NUM_TESTED = 6

# The columns of the table of parts, in the order of the fields of Part.
cdef enum:
    FIRST_KEY
    FIRST_PILOT
    FIRST_SPARE
    SEED
    NUM_COLUMNS

cdef double KEYS_PER_BUCKET = 3.3
cdef int MAX_ATTEMPTS = 40

BuiltPart = namedtuple("BuiltPart", ["num_keys", "pilots", "spares", "seed"])


@cython.final
cdef class PartBuilder:
    """One attempt to find a pilot for every bucket of a part, which has at least one key."""

    cdef:
        const uint64_t[::1] keys
        # The keys of bucket b are `grouped[starts[b]]` up to `grouped[starts[b + 1]]`.
        uint64_t[::1] grouped
        int64_t[::1] starts
        # For each slot: the bucket that holds it, and that bucket's size, or 0 while the slot is free.
        int32_t[::1] owners
        uint8_t[::1] taken
        # A stack of the buckets that have no pilot yet.
        int32_t[::1] waiting
        uint8_t[::1] pilots
        uint64_t num_buckets, num_slots, seed
        Py_ssize_t num_waiting
        int32_t[NUM_RECENT] recent

    def __cinit__(self, keys, uint64_t attempt):
        # The added constants give a small part more slack, and each failed attempt adds some too.
        self.num_buckets = <uint64_t>(len(keys) / KEYS_PER_BUCKET * (1 + attempt / 16.0)) + 4
        self.num_slots = len(keys) + len(keys) // 100 + 2 + attempt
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
        sizes = np.minimum(np.diff(self.starts[:self.num_buckets + 1]), MAX_NOTED_SIZE).astype(np.uint8)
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
            self.taken[slot] = min(self.starts[bucket + 1] - self.starts[bucket], <int64_t>MAX_NOTED_SIZE)
            self.owners[slot] = bucket
        self.pilots[bucket] = pilot
        return True

    cdef inline bint place(self, int32_t bucket) noexcept nogil:
        """Give a bucket the first pilot that sends all its keys to free slots, if there is one."""
        cdef const uint64_t* keys = &self.grouped[0] + self.starts[bucket]
        cdef const uint8_t* taken = &self.taken[0]
        cdef uint64_t pilot, seed = self.seed, num_slots = self.num_slots
        cdef int64_t i, size = min(self.starts[bucket + 1] - self.starts[bucket], <int64_t>NUM_TESTED)
        cdef uint8_t clash
        for pilot in range(<uint64_t>NUM_PILOTS):
            clash = 0
            for i in range(size):
                clash |= taken[slot_of(keys[i], pilot, seed, num_slots)]
            if not clash and self.claim(bucket, pilot):
                return True
        return False

    cdef bint is_usable(self, int32_t bucket, uint64_t pilot) noexcept nogil:
        """Whether a pilot gives the bucket's keys distinct slots, none of them held by a recent bucket."""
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
        cdef uint64_t step, pilot, cost, weight, best = NUM_PILOTS, best_cost = UINT64_MAX
        cdef int64_t i, j
        cdef int32_t other
        for step in range(<uint64_t>NUM_PILOTS):
            pilot = (step + mix(turn)) % NUM_PILOTS
            cost = 0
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
        """Place every bucket. Returns False if this attempt has to be given up."""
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
        """The finished part, and each key's number. Each taken spare slot is sent to a free slot below."""
        cdef uint64_t i, slot, pilot, gap = 0, num_keys = self.keys.shape[0]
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
                pilot = self.pilots[bucket_of(self.keys[i], self.num_buckets)]
                slot = slot_of(self.keys[i], pilot, self.seed, self.num_slots)
                numbers[i] = slot if slot < num_keys else spares[slot - num_keys]
        part = BuiltPart(num_keys=num_keys, pilots=np.asarray(self.pilots), spares=np.asarray(spares), seed=self.seed)
        return part, np.asarray(numbers)


def build_part(keys):
    """Number distinct uint64 keys from 0. Returns the part, for `Mphf.join`, and each key's number."""
    cdef PartBuilder builder
    cdef bint found
    if not len(keys):
        part = BuiltPart(num_keys=0, pilots=np.empty(0, np.uint8), spares=np.empty(0, np.uint32), seed=0)
        return part, np.empty(0, np.int64)
    if len(keys) >= 2**31:
        raise TooLargeError("a part of a perfect hash function exceeds its limit of 2**31 keys; split the input in two")
    for attempt in range(MAX_ATTEMPTS):
        builder = PartBuilder(keys, attempt)
        builder.group()
        with nogil:
            found = builder.search()
        if found:
            return builder.result()
        # Equal keys can never be placed. Looking for them is slow, so it waits until three attempts have failed.
        if attempt == 2 and len(np.unique(keys)) < len(keys):
            break
    raise ValueError("the keys of a perfect hash function must be distinct and well mixed")


@cython.final
cdef class Mphf:
    """The parts joined. A key is in part floor(selector * num_parts / 2**64), where the selector is
    any hash that the caller can compute again, such as the key itself."""

    def __cinit__(self, parts):
        self.table_array = parts["table"]
        self.pilot_array = parts["pilots"]
        self.spare_array = parts["spares"]
        cdef const uint64_t[::1] table = self.table_array
        cdef const uint8_t[::1] pilots = self.pilot_array
        cdef const uint32_t[::1] spares = self.spare_array
        firsts = self.table_array.reshape(-1, NUM_COLUMNS)[:, :SEED]
        if (
            len(firsts) < 2
            or (np.diff(firsts, axis=0) >= 2**31).any()
            or firsts[0].any()
            or firsts[len(firsts) - 1, FIRST_PILOT] >= pilots.shape[0]
            or firsts[len(firsts) - 1, FIRST_SPARE] >= spares.shape[0]
        ):
            raise ValueError("a perfect hash function has impossible sizes")
        self.table = <const Part*>&table[0]
        self.pilots = &pilots[0]
        self.spares = &spares[0]
        self.num_parts = len(firsts) - 1
        self.size = self.table[self.num_parts].first_key

    @staticmethod
    def join(built):
        """One function from the results of `build_part`, in the order of their selectors."""
        table = np.zeros((len(built) + 1, NUM_COLUMNS), np.uint64)
        table[1:, FIRST_KEY] = np.cumsum([part.num_keys for part in built])
        table[1:, FIRST_PILOT] = np.cumsum([len(part.pilots) for part in built])
        table[1:, FIRST_SPARE] = np.cumsum([len(part.spares) for part in built])
        table[:len(built), SEED] = [part.seed for part in built]
        # An empty part reads the item at its start, so the last needs one too.
        pilots = np.concatenate([part.pilots for part in built] + [np.zeros(1, np.uint8)])
        spares = np.concatenate([part.spares for part in built] + [np.zeros(1, np.uint32)])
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
