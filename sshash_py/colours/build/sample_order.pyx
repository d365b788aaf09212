"""A short path through samples, by how many probed k-mers two of them differ in.

A colour set has a border wherever two neighbours in the stored order differ, so the path's length is the sets' size.
"""

from libc.stdint cimport int64_t, uint16_t, uint64_t

from sshash_py.native.kernels cimport Kernels, active_kernels

import numpy as np

cdef const Kernels* kernels = active_kernels()

cdef enum:
    MAX_PASSES = 12
    TILE_ROWS = 16


def mark_probes(
    uint64_t[:, ::1] signatures not None, const int64_t[::1] samples not None, const int64_t[::1] begins not None,
    const int64_t[::1] ends not None, int64_t stride,
):
    """Set bit p of a sample's signature if one of its ranges holds the id p * stride."""
    cdef Py_ssize_t i
    cdef int64_t probe, stop
    if not samples.shape[0] == begins.shape[0] == ends.shape[0] or stride < 1:
        raise ValueError("the arrays differ in length")
    with nogil:
        for i in range(samples.shape[0]):
            if not 0 <= samples[i] < signatures.shape[0] or begins[i] < 0:
                raise IndexError("a range is out of bounds")
            stop = min((ends[i] + stride - 1) // stride, 64 * signatures.shape[1])
            for probe in range((begins[i] + stride - 1) // stride, stop):
                signatures[samples[i], probe >> 6] |= 1ULL << (probe & 63)


cdef void fill_distances(const uint64_t[:, ::1] signatures, uint16_t[:, ::1] distances) noexcept nogil:
    """The last row and column stand for a sample with no k-mers, where the path starts and ends."""
    cdef Py_ssize_t i, j, tile, count = signatures.shape[0], num_words = signatures.shape[1]
    cdef uint64_t common
    for i in range(count):
        distances[i, count] = kernels.count_and(&signatures[i, 0], &signatures[i, 0], num_words)
        distances[count, i] = distances[i, count]
    for tile in range((count + TILE_ROWS - 1) // TILE_ROWS):
        for j in range(tile * TILE_ROWS, count):
            for i in range(tile * TILE_ROWS, min((tile + 1) * TILE_ROWS, j)):
                common = kernels.count_and(&signatures[i, 0], &signatures[j, 0], num_words)
                distances[i, j] = distances[count, i] + distances[count, j] - 2 * common
                distances[j, i] = distances[i, j]


cdef void visit_nearest(const uint16_t[:, ::1] distances, int64_t[::1] path) noexcept nogil:
    cdef Py_ssize_t i, j, best, last = path.shape[0] - 2
    for i in range(1, last):
        best = i
        for j in range(i + 1, last + 1):
            if distances[path[i - 1], path[j]] < distances[path[i - 1], path[best]]:
                best = j
        path[i], path[best] = path[best], path[i]


cdef bint reverse_stretches(const uint16_t[:, ::1] distances, int64_t[::1] path, int64_t[::1] hops) noexcept nogil:
    """One pass of 2-opt: turn round each stretch that is then joined more cheaply. Returns whether any was."""
    cdef Py_ssize_t i, j, at, last = path.shape[0] - 2
    cdef bint improved = False
    for i in range(last + 1):
        hops[i] = distances[path[i], path[i + 1]]
    for i in range(1, last):
        for j in range(i + 1, last + 1):
            if distances[path[i - 1], path[j]] + distances[path[i], path[j + 1]] < hops[i - 1] + hops[j]:
                for at in range((j - i + 1) // 2):
                    path[i + at], path[j - at] = path[j - at], path[i + at]
                for at in range((j - i) // 2):
                    hops[i + at], hops[j - 1 - at] = hops[j - 1 - at], hops[i + at]
                hops[i - 1], hops[j] = distances[path[i - 1], path[i]], distances[path[j], path[j + 1]]
                improved = True
    return improved


def short_path(const uint64_t[:, ::1] signatures not None):
    """An order of the rows in which neighbours differ in few bits. It takes two bytes for each pair."""
    cdef Py_ssize_t count = signatures.shape[0], passes = 0
    if not 0 < 64 * signatures.shape[1] < 2**16:
        raise ValueError("a signature must have from 64 to 65,472 bits")
    cdef uint16_t[:, ::1] distances = np.zeros((count + 1, count + 1), np.uint16)
    cdef int64_t[::1] path = np.concatenate([[count], np.arange(count + 1)]), hops = np.empty(count + 1, np.int64)
    with nogil:
        fill_distances(signatures, distances)
        visit_nearest(distances, path)
        while passes < MAX_PASSES and reverse_stretches(distances, path, hops):
            passes += 1
    return np.asarray(path)[1:count + 1]
