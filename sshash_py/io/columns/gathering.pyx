"""Copies a caller's strings end to end: from a list, or from a column through Arrow's C data interface."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_GET_LENGTH
from libc.stdint cimport int32_t, int64_t, uint8_t

from sshash_py.native.buffer cimport Buffer

import numpy as np

cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object)

# These three are laid out as Arrow's specification of the interface says.
cdef struct ArrowSchema:
    const char* format
    const char* name
    const char* metadata
    int64_t flags, n_children
    ArrowSchema** children
    ArrowSchema* dictionary
    void (*release)(ArrowSchema*) noexcept
    void* private_data

cdef struct ArrowArray:
    int64_t length, null_count, offset, n_buffers, n_children
    const void** buffers
    ArrowArray** children
    ArrowArray* dictionary
    void (*release)(ArrowArray*) noexcept
    void* private_data

cdef struct ArrowStream:
    int (*get_schema)(ArrowStream*, ArrowSchema*) noexcept
    int (*get_next)(ArrowStream*, ArrowArray*) noexcept
    const char* (*get_last_error)(ArrowStream*) noexcept
    void (*release)(ArrowStream*) noexcept
    void* private_data

# One string of a column of views. One of up to INLINE_BYTES stands in place of the last three fields.
cdef struct View:
    int32_t length, prefix, buffer, offset

cdef enum:
    INLINE_BYTES = 12

cdef enum Layout:
    NOT_STRINGS
    NARROW_OFFSETS
    WIDE_OFFSETS
    VIEWS

# The formats of text and of bytes.
cdef dict LAYOUTS = {
    b"u": NARROW_OFFSETS, b"z": NARROW_OFFSETS, b"U": WIDE_OFFSETS, b"Z": WIDE_OFFSETS, b"vu": VIEWS, b"vz": VIEWS,
}


cdef class Gatherer:
    cdef Buffer letters, starts

    def __cinit__(self):
        self.letters, self.starts = Buffer(), Buffer()
        self.starts.append_word(0)

    cdef int add(self, const void* letters, int64_t size) except -1:
        if size > 0:
            self.letters.append(letters, size)
        return self.starts.append_word(self.letters.size)

    cdef bint add_array(self, const ArrowArray* array, Layout layout) except -1:
        """Returns False if values may be missing from it."""
        cdef const int32_t* narrow = <const int32_t*>array.buffers[1]
        cdef const int64_t* wide = <const int64_t*>array.buffers[1]
        cdef const View* views = <const View*>array.buffers[1]
        cdef const uint8_t** data = <const uint8_t**>(array.buffers + 2)
        cdef int64_t i
        if array.null_count:
            return False
        for i in range(array.offset, array.offset + array.length):
            if layout == NARROW_OFFSETS:
                self.add(data[0] + narrow[i], narrow[i + 1] - narrow[i])
            elif layout == WIDE_OFFSETS:
                self.add(data[0] + wide[i], wide[i + 1] - wide[i])
            elif views[i].length <= INLINE_BYTES:
                self.add(&views[i].prefix, views[i].length)
            else:
                self.add(data[views[i].buffer] + views[i].offset, views[i].length)
        return True

    cdef bint add_stream(self, ArrowStream* stream) except -1:
        """Returns False if it is not all strings, or fails."""
        cdef ArrowSchema schema
        cdef ArrowArray array
        if stream.get_schema(stream, &schema):
            return False
        cdef Layout layout = LAYOUTS.get(schema.format, NOT_STRINGS)
        schema.release(&schema)
        while layout != NOT_STRINGS and not stream.get_next(stream, &array):
            if array.release == NULL:  # The stream has ended.
                return True
            try:
                if not self.add_array(&array, layout):
                    break
            finally:
                array.release(&array)
        return False

    cdef tuple finish(self):
        return self.letters.release(np.uint8), self.starts.release(np.int64)


def gather_list(list strings not None, as_bytes):
    """The letters, and where each string starts among them. `as_bytes` converts what is not ASCII text or bytes."""
    cdef Gatherer gatherer = Gatherer()
    cdef bytes converted
    for string in strings:
        if isinstance(string, str) and PyUnicode_IS_ASCII(string):
            gatherer.add(PyUnicode_DATA(string), PyUnicode_GET_LENGTH(string))
        else:
            converted = string if type(string) is bytes else bytes(as_bytes(string))
            gatherer.add(PyBytes_AS_STRING(converted), PyBytes_GET_SIZE(converted))
    return gatherer.finish()


def gather_arrow(column):
    """The same for an Arrow column of text or bytes. It is None for any other, and if values are missing."""
    cdef Gatherer gatherer = Gatherer()
    cdef Layout layout
    # Each capsule releases what it holds when it is freed.
    if hasattr(column, "__arrow_c_stream__"):
        stream = column.__arrow_c_stream__()
        is_whole = gatherer.add_stream(<ArrowStream*>PyCapsule_GetPointer(stream, "arrow_array_stream"))
    else:
        schema, array = column.__arrow_c_array__()
        layout = LAYOUTS.get((<ArrowSchema*>PyCapsule_GetPointer(schema, "arrow_schema")).format, NOT_STRINGS)
        is_whole = layout != NOT_STRINGS and gatherer.add_array(
            <ArrowArray*>PyCapsule_GetPointer(array, "arrow_array"), layout
        )
    return gatherer.finish() if is_whole else None
