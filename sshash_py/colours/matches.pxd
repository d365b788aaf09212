from libc.stdint cimport int64_t


cdef inline int64_t match_length(const int64_t* ids, int64_t limit) noexcept nogil:
    """How many of the next `limit` ids go on rising, or falling, by one. The first is not -1."""
    cdef int64_t length = 1, first = ids[0], step = 1, expected, wrong
    if limit > 1 and ids[1] == first - 1:
        step, limit = -1, min(limit, first + 1)
    expected = first + step
    while length + 4 <= limit:
        wrong = (ids[length] ^ expected) | (ids[length + 1] ^ (expected + step))
        wrong |= (ids[length + 2] ^ (expected + 2 * step)) | (ids[length + 3] ^ (expected + 3 * step))
        if wrong:
            break
        length += 4
        expected += 4 * step
    while length < limit and ids[length] == expected:
        length += 1
        expected += step
    return length
