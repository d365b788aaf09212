"""Many small reads of a file of 64-bit words, without the GIL. Places in the file are counted in words."""

from libc.errno cimport EINTR, EIO, errno
from libc.stdint cimport int64_t, uint64_t
from posix.unistd cimport pread

import os

import numpy as np

cdef enum:
    WINDOW_WORDS = 256


cdef int read_words(int descriptor, int64_t begin, int64_t end, uint64_t* out) noexcept nogil:
    """Returns 0, or the number of the system's error."""
    cdef int64_t done = 0, wanted = 8 * (end - begin), step
    while done < wanted:
        step = pread(descriptor, <char*>out + done, wanted - done, 8 * begin + done)
        if step > 0:
            done += step
        elif step == 0:
            return EIO
        elif errno != EINTR:
            return errno
    return 0


def read_stretches(int descriptor, const int64_t[::1] begins not None, const int64_t[::1] ends not None):
    """The words of each stretch, end to end."""
    sizes = np.subtract(ends, begins)
    if begins.shape[0] != ends.shape[0] or sizes.min(initial=0) < 0:
        raise ValueError("the stretches are impossible")
    result = np.empty(sizes.sum(), np.uint64)
    cdef uint64_t[::1] words = result
    cdef Py_ssize_t i, filled = 0
    cdef int fault = 0
    with nogil:
        for i in range(begins.shape[0]):
            fault = read_words(descriptor, begins[i], ends[i], &words[filled])
            if fault:
                break
            filled += ends[i] - begins[i]
    if fault:
        raise OSError(fault, os.strerror(fault))
    return result


def find_in_stretches(
    int descriptor, const int64_t[::1] begins not None, const int64_t[::1] ends not None,
    const int64_t[::1] guesses not None, uint64_t value,
):
    """In each ascending stretch, the place of the first word that is at least `value`, or else its end.

    The search looks around the guess first, and goes on by halving.
    """
    if not begins.shape[0] == ends.shape[0] == guesses.shape[0]:
        raise ValueError("the arrays do not match")
    result = np.empty(begins.shape[0], np.int64)
    cdef int64_t[::1] places = result
    cdef uint64_t[WINDOW_WORDS] window
    cdef int64_t low, high, middle, first, stop, num_below, j
    cdef Py_ssize_t i
    cdef int fault = 0
    with nogil:
        for i in range(begins.shape[0]):
            low, high, middle = begins[i], ends[i], guesses[i]
            while low < high and not fault:
                first = max(low, min(middle - WINDOW_WORDS // 2, high - WINDOW_WORDS))
                stop = min(first + WINDOW_WORDS, high)
                fault = read_words(descriptor, first, stop, window)
                num_below = 0
                for j in range(stop - first):
                    num_below += window[j] < value
                if num_below > 0:
                    low = first + num_below
                if first + num_below < stop:
                    high = first + num_below
                middle = (low + high) // 2
            places[i] = low
    if fault:
        raise OSError(fault, os.strerror(fault))
    return result
