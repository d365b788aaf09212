cimport cython
from libc.stdint cimport uint8_t, uint32_t, uint64_t

from sshash_py.native.kernels cimport GOLDEN, SCATTER, multiply_high

# One row of the table of parts. The row after it gives the ends of its three ranges.
ctypedef struct Part:
    uint64_t first_key, first_pilot, first_spare, seed


cdef inline uint64_t bucket_of(uint64_t key, uint64_t num_buckets) noexcept nogil:
    """Maps the low half of a key through (x^2 + x^3) / 2, plus a little of x. That makes the first
    buckets large, and they are placed while the table is still empty."""
    # All of these are fractions of 2**32.
    cdef uint64_t x = <uint32_t>key
    cdef uint64_t square = (x * x) >> 32
    cdef uint64_t cube = (square * x) >> 32
    cdef uint64_t curve = (square + cube) >> 1
    cdef uint64_t blend = curve - (curve >> 5) + (x >> 5)
    return (blend * num_buckets) >> 32


cdef inline uint64_t slot_of(uint64_t key, uint64_t pilot, uint64_t seed, uint64_t num_slots) noexcept nogil:
    cdef uint64_t displaced = key ^ ((pilot + seed) * GOLDEN)
    cdef uint64_t fraction = (displaced * SCATTER) >> 32
    return (fraction * num_slots) >> 32


@cython.final
cdef class Mphf:
    cdef readonly uint64_t size, num_parts
    cdef object table_array, pilot_array, spare_array
    cdef const Part* table
    cdef const uint8_t* pilots
    cdef const uint32_t* spares

    cdef inline const Part* part_of(self, uint64_t selector) noexcept nogil:
        return self.table + multiply_high(selector, self.num_parts)

    cdef inline const uint8_t* pilot_of(self, const Part* part, uint64_t key) noexcept nogil:
        return self.pilots + part.first_pilot + bucket_of(key, part[1].first_pilot - part.first_pilot)

    cdef inline uint64_t finish(self, const Part* part, uint8_t pilot, uint64_t key) noexcept nogil:
        """A key's number, from its part and pilot. Any other key gets some number up to `size`."""
        cdef uint64_t num_keys = part[1].first_key - part.first_key
        cdef uint64_t num_slots = num_keys + part[1].first_spare - part.first_spare
        cdef uint64_t slot = slot_of(key, pilot, part.seed, num_slots)
        if slot >= num_keys:
            slot = min(self.spares[part.first_spare + slot - num_keys], num_keys)
        return part.first_key + slot

    cdef inline uint64_t number(self, uint64_t selector, uint64_t key) noexcept nogil:
        cdef const Part* part = self.part_of(selector)
        return self.finish(part, self.pilot_of(part, key)[0], key)
