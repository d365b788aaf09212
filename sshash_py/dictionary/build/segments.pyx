"""The native half of Bins: records sorted by bin, and one bin's records gathered from many such segments."""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport prefetch

import numpy as np

ctypedef struct Segment:
    const uint64_t* records
    const uint32_t* borders


def sort_by_bin(const uint64_t[:, ::1] records not None, const int64_t[::1] bins not None, int64_t num_bins):
    """The records in stable order of their bins, and the num_bins + 1 borders between the bins."""
    cdef Py_ssize_t i, j, count = records.shape[0], width = records.shape[1]
    cdef uint64_t[:, ::1] ordered = np.empty((count, width), np.uint64)
    cdef uint32_t[::1] borders = np.zeros(num_bins + 2, np.uint32)
    cdef uint32_t place
    if bins.shape[0] != count or count >= (1LL << 32):
        raise ValueError("a segment must hold fewer than 2**32 records, and each needs a bin")
    with nogil:
        for i in range(count):
            if not 0 <= bins[i] < num_bins:
                raise ValueError("a bin is out of range")
            borders[bins[i] + 2] += 1
        # A counting sort. `borders[b + 1]` starts as bin b's begin, and moves on to its end.
        for i in range(num_bins):
            borders[i + 2] += borders[i + 1]
        for i in range(count):
            place = borders[bins[i] + 1]
            borders[bins[i] + 1] += 1
            for j in range(width):
                ordered[place, j] = records[i, j]
    return np.asarray(ordered), np.asarray(borders)[:num_bins + 1]


@cython.final
cdef class Segments:
    """Results of `sort_by_bin`, held in memory."""

    cdef list owned
    cdef Buffer table
    cdef size_t width, num_bins

    def __cinit__(self, size_t width, size_t num_bins):
        self.owned = []  # Keeps alive the arrays that the table points into.
        self.table = Buffer()
        self.width = width
        self.num_bins = num_bins

    def add(self, const uint64_t[:, ::1] records not None, const uint32_t[::1] borders not None):
        if <size_t>records.shape[1] != self.width or <size_t>borders.shape[0] != self.num_bins + 1:
            raise ValueError(f"a segment must have {self.num_bins} bins, and records of {self.width} words")
        cdef Segment segment = Segment(records=&records[0, 0], borders=&borders[0])
        self.owned.append((records.base, borders.base))
        self.table.append(&segment, sizeof(segment))

    def gather(self, size_t bin):
        """One bin's records, in the order they were added."""
        cdef const Segment* segments = <const Segment*>self.table.data
        cdef size_t i, count = self.table.size // sizeof(Segment), total = 0
        cdef const Segment* ahead
        cdef Buffer out = Buffer()
        if bin >= self.num_bins:
            raise IndexError(f"bin {bin} is outside range({self.num_bins})")
        with nogil:
            for i in range(count):
                total += segments[i].borders[bin + 1] - segments[i].borders[bin]
            out.room(8 * self.width * total)
            for i in range(count):
                ahead = &segments[min(i + 2, count - 1)]
                prefetch(ahead.records + self.width * ahead.borders[bin])
                out.append(
                    segments[i].records + self.width * segments[i].borders[bin],
                    8 * self.width * (segments[i].borders[bin + 1] - segments[i].borders[bin]),
                )
        return out.release(np.uint64).reshape(-1, self.width)
