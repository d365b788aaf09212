"""From the ids of streamed k-mers to the few ranges that they form."""

from libc.stdint cimport int64_t, uint8_t

from sshash_py.native.buffer cimport Buffer

import numpy as np


def find_matches(const int64_t[::1] ids not None, const int64_t[::1] cuts not None):
    """The stretches of ids that rise or fall by one, none of which crosses one of the ascending `cuts`.

    Each is a row: where it starts in `ids`, its length, its lowest id, and 1 if it falls or else 0.
    """
    cdef Buffer out = Buffer()
    cdef Py_ssize_t cut = 0, size = ids.shape[0]
    cdef int64_t start = 0, stop, length
    cdef int64_t[4] row
    with nogil:
        while start < size:
            if ids[start] < 0:
                start += 1
                continue
            while cut < cuts.shape[0] and cuts[cut] <= start:
                cut += 1
            stop = min(cuts[cut], size) if cut < cuts.shape[0] else size
            length = match_length(&ids[start], stop - start)
            row[0], row[1] = start, length
            row[2], row[3] = min(ids[start], ids[start + length - 1]), ids[start + length - 1] < ids[start]
            out.append(row, sizeof(row))
            start += length
    return out.release(np.int64).reshape(-1, 4)


def first_sightings(uint8_t[::1] seen not None, const int64_t[::1] ids not None):
    """Whether each id is met for the first time. `seen` has a bit for each id, and is updated."""
    cdef uint8_t[::1] is_first = np.zeros(ids.shape[0], np.uint8)
    cdef Py_ssize_t i
    cdef uint8_t bit
    with nogil:
        for i in range(ids.shape[0]):
            if 0 <= ids[i] < 8 * seen.shape[0]:
                bit = 1 << (ids[i] & 7)
                is_first[i] = not (seen[ids[i] >> 3] & bit)
                seen[ids[i] >> 3] |= bit
    return np.asarray(is_first).view(np.bool_)
