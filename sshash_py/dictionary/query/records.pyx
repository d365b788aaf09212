"""Streams records straight from their letters, to the ids of their windows or to a count of those found."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from sshash_py.native.kernels cimport PADDING_BYTES, next_flag
from sshash_py.dictionary.query.lookup cimport Core
from sshash_py.dictionary.query.streaming cimport SPAN, Streamer

import numpy as np

cdef enum:
    # Letters are packed and streamed in steps of this many windows, which keeps the work in the cache.
    STEP_WINDOWS = SPAN
    STEP_WORDS = (STEP_WINDOWS >> 5) + 2 + (PADDING_BYTES >> 3)
    STEPS_BETWEEN_SIGNALS = 32

cdef object empty_array = np.empty, ID_TYPE = np.dtype(np.int64)

# Record i has the letters from `starts[i]` up to `starts[i + 1]`. Either the id of its first window goes to
# `ids[id_starts[i]]`, or its k-mers and those found are added to item i of the two counts.
ctypedef struct Records:
    const uint8_t* letters
    const int64_t* starts
    int64_t count
    int64_t* ids
    const int64_t* id_starts
    int64_t* num_kmers
    int64_t* num_found


cdef int64_t stream_step(
    Streamer streamer, const Records* records, int64_t first_record, int64_t begin, int64_t end
) except -1 nogil:
    """Stream the windows that start from letter `begin` up to `end`, which are at most STEP_WINDOWS.
    No record before `first_record` reaches `begin`. Returns such a record for `end`."""
    cdef uint64_t[STEP_WORDS] words
    cdef uint32_t[STEP_WORDS] invalid
    cdef int64_t k = streamer.k
    cdef int64_t size = min(end + k - 1, records.starts[records.count]) - begin
    cdef int64_t record, last_record = first_record, at, stop, run_start, run_end
    cdef int64_t* ids = NULL
    while last_record + 1 < records.count and records.starts[last_record + 1] < end:
        last_record += 1
    streamer.core.kernels.pack(records.letters + begin, size, words, invalid)
    memset(words + (size + 31) // 32, 0, PADDING_BYTES)
    streamer.begin(words, size)
    # From here on, places are counted from `begin`.
    for record in range(first_record, last_record + 1):
        at = max(records.starts[record] - begin, 0)
        stop = min(records.starts[record + 1] - begin, size)
        if streamer.wants_ids:
            ids = records.ids + records.id_starts[record] + (begin - records.starts[record])
        while stop - at >= k:
            run_start = next_flag(invalid, at, stop, False)
            run_end = next_flag(invalid, run_start, stop, True)
            if run_end - run_start >= k:
                streamer.add(run_start, run_end - k + 1, (ids + run_start) if streamer.wants_ids else NULL)
            if streamer.wants_ids:
                mark_absent(ids, at, min(run_start, stop - k + 1))
                mark_absent(ids, max(run_start, run_end - k + 1), min(run_end, stop - k + 1))
            else:
                records.num_kmers[record] += max(run_end - run_start - k + 1, 0)
            at = run_end
    streamer.drain(0)
    if not streamer.wants_ids:
        for record in range(first_record, last_record + 1):
            at = max(records.starts[record] - begin, 0)
            records.num_found[record] += streamer.count_found(at, min(records.starts[record + 1], end) - begin)
    return last_record


cdef inline void mark_absent(int64_t* ids, int64_t start, int64_t stop) noexcept nogil:
    if start < stop:
        memset(ids + start, 0xff, 8 * (stop - start))


cdef int stream_records(Streamer streamer, const Records* records, int64_t begin, int64_t end) except -1:
    """Stream the windows that start from letter `begin` up to `end`."""
    cdef int64_t pause, record = 0
    while record + 1 < records.count and records.starts[record + 1] <= begin:
        record += 1
    while begin < end:
        pause = min(begin + STEPS_BETWEEN_SIGNALS * STEP_WINDOWS, end)
        with nogil:
            while begin < pause:
                record = stream_step(streamer, records, record, begin, min(begin + STEP_WINDOWS, end))
                begin += STEP_WINDOWS
        PyErr_CheckSignals()
    return 0


cdef Records records_of(const uint8_t[::1] letters, const int64_t[::1] starts) except *:
    cdef Py_ssize_t i, count = starts.shape[0] - 1
    cdef bint is_sound = count >= 0 and starts[0] >= 0 and starts[count] <= letters.shape[0]
    for i in range(count):
        is_sound &= starts[i] <= starts[i + 1]
    if not is_sound:
        raise ValueError("the records lie outside the letters")
    return Records(
        letters=&letters[0], starts=&starts[0], count=count, ids=NULL, id_starts=NULL, num_kmers=NULL, num_found=NULL
    )


def count_hits(Core core, const uint8_t[::1] letters not None, const int64_t[::1] starts not None):
    """For each record between `starts`, its number of k-mers; and in a second array, how many of them are present."""
    cdef Records records = records_of(letters, starts)
    counts = np.zeros((2, records.count), np.int64)
    cdef int64_t[:, ::1] view = counts
    records.num_kmers, records.num_found = &view[0, 0], &view[1, 0]
    stream_records(Streamer(core, wants_ids=False), &records, starts[0], starts[records.count])
    return counts[0], counts[1]


def lookup_records(
    Core core, const uint8_t[::1] letters not None, const int64_t[::1] starts not None, int64_t begin, int64_t end,
    int64_t[::1] ids not None, const int64_t[::1] id_starts not None,
):
    """Write the id, or -1, of each window that starts from letter `begin` up to `end`.
    Each record between `starts` has its windows' ids between its `id_starts`."""
    cdef Streamer streamer = Streamer(core, wants_ids=True)
    cdef Records records = records_of(letters, starts)
    cdef int64_t i, count = records.count
    if not starts[0] <= begin <= end <= starts[count]:
        raise ValueError("the windows lie outside the records")
    if id_starts.shape[0] != count + 1 or id_starts[0] < 0 or id_starts[count] > ids.shape[0]:
        raise ValueError("the records' ids lie outside the array")
    for i in range(count):
        if id_starts[i + 1] - id_starts[i] != max(starts[i + 1] - starts[i] - streamer.k + 1, 0):
            raise ValueError("there must be one id for each window")
    records.ids, records.id_starts = &ids[0], &id_starts[0]
    stream_records(streamer, &records, begin, end)


cdef int64_t* data_of(ids) except? NULL:
    """A typed memoryview would cost as much as the lookups of a short read."""
    cdef Py_buffer view
    PyObject_GetBuffer(ids, &view, PyBUF_WRITABLE)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return <int64_t*>data


def lookup_windows(Core core, bytes sequence not None):
    """The id of each window of one sequence, or -1."""
    cdef Streamer streamer = Streamer.__new__(Streamer, core, True)
    cdef int64_t num_windows = max(len(sequence) - streamer.k + 1, 0), first_id_at = 0
    cdef int64_t[2] starts = [0, len(sequence)]
    ids = empty_array(num_windows, ID_TYPE)
    cdef Records records = Records(
        letters=sequence, starts=&starts[0], count=1, ids=data_of(ids), id_starts=&first_id_at, num_kmers=NULL,
        num_found=NULL,
    )
    stream_records(streamer, &records, 0, num_windows)
    return ids
