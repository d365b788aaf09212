"""Walks the inverted index's lists of sketch ids."""

cimport cython
from libc.stdint cimport int64_t, uint64_t

from sshash_py.succinct.elias_fano cimport EliasFano, EliasFanoSet
from sshash_py.succinct.packed cimport PackedVector, Range

import numpy as np

cdef Py_ssize_t AHEAD = 8


@cython.final
cdef class Lists:
    """The hash of rank r among `keys` is held by the sketches `owners[borders[r]:borders[r + 1]]`."""

    cdef readonly EliasFanoSet keys
    cdef EliasFano borders
    cdef readonly PackedVector owners

    def __cinit__(self, parts):
        self.keys, self.borders = EliasFanoSet(parts["keys"]), EliasFano(parts["borders"])
        self.owners = PackedVector(parts["owners"])
        if self.borders.size != self.keys.size + 1 or not self.owners.width or self.keys.size > self.owners.size:
            raise ValueError("the lists have impossible sizes")

    cdef inline Range entries(self, int64_t key) noexcept nogil:
        cdef Range entries = Range(0, 0)
        if 0 <= key < <int64_t>self.keys.size:
            entries = self.borders.pair(key)
            entries.end = min(entries.end, self.owners.size)
            entries.begin = min(entries.begin, entries.end)
        return entries

    def locate(self, const int64_t[::1] keys not None):
        """For each key, where its list begins and ends in `owners`. A key of -1 has an empty list."""
        result = np.empty((keys.shape[0], 2), np.uint64)
        cdef uint64_t[:, ::1] found = result
        cdef Py_ssize_t i, last = keys.shape[0] - 1
        with nogil:
            for i in range(keys.shape[0]):
                self.borders.prefetch_directory(keys[min(i + 2 * AHEAD, last)])
                self.borders.prefetch_bits(min(<uint64_t>keys[min(i + AHEAD, last)], self.keys.size))
                (<Range*>&found[i, 0])[0] = self.entries(keys[i])
        return result

    cdef require_inside(self, const uint64_t[:, ::1] ranges):
        if ranges.shape[1] != 2 or np.max(ranges, initial=0) > self.owners.size:
            raise ValueError("a list lies outside the index")

    def count(self, const uint64_t[:, ::1] ranges not None, int64_t[::1] counts not None):
        """Add to each sketch's count how many of these lists, from `locate`, it is in."""
        self.require_inside(ranges)
        cdef uint64_t entry, last = counts.shape[0] - 1
        cdef Py_ssize_t i
        with nogil:
            for i in range(ranges.shape[0] if counts.shape[0] else 0):
                self.owners.prefetch_item(ranges[min(i + AHEAD, ranges.shape[0] - 1), 0])
                for entry in range(ranges[i, 0], ranges[i, 1]):
                    counts[min(self.owners.get(entry), last)] += 1

    def scatter(
        self, const uint64_t[:, ::1] ranges not None, const uint64_t[::1] values not None,
        int64_t[::1] cursors not None, const int64_t[::1] ends not None, uint64_t[::1] out not None,
        uint64_t[::1] entries_out=None,
    ):
        """Write each list's value at the cursor of each sketch in it, if that is short of its end; and
        if asked, the number of the entry too."""
        self.require_inside(ranges)
        cdef uint64_t entry, owner, last = cursors.shape[0] - 1
        cdef bint with_entries = entries_out is not None
        cdef Py_ssize_t i
        if values.shape[0] != ranges.shape[0] or ends.shape[0] != cursors.shape[0]:
            raise ValueError("the arrays do not match")
        if np.min(cursors, initial=0) < 0 or np.max(ends, initial=0) > len(entries_out if with_entries else out):
            raise ValueError("a cursor lies outside the output")
        with nogil:
            for i in range(ranges.shape[0] if cursors.shape[0] else 0):
                self.owners.prefetch_item(ranges[min(i + AHEAD, ranges.shape[0] - 1), 0])
                for entry in range(ranges[i, 0], ranges[i, 1]):
                    owner = min(self.owners.get(entry), last)
                    if cursors[owner] < ends[owner]:
                        out[cursors[owner]] = values[i]
                        if with_entries:
                            entries_out[cursors[owner]] = entry
                        cursors[owner] += 1
