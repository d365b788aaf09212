"""What is written of a BAM record besides its bases: its tags as SAM spells them, and a masked copy."""

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdio cimport snprintf
from libc.string cimport memcmp, memcpy, memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.digits cimport append_digits
from sshash_py.io.parsers.bam_records cimport (
    BIN_AT, FLAG_AT, MAPPING_QUALITY_AT, MATE_UNMAPPED, NAME_AT, NUM_CIGAR_OPERATIONS_AT, PAIRED, POSITION_AT,
    PROPER_PAIR, SIZE_BYTES, TEMPLATE_LENGTH_AT, UNMAPPED, Record, layout_of, load_16, load_32, number_size, tag_size,
)

cdef enum:
    # The bin of a record without a length is that of its position, on the index's finest level.
    FIRST_FINE_BIN = 4681
    FINE_BIN_BITS = 14
    TWO_NS = 0xff


cdef inline int append_number(Buffer out, uint8_t kind, const uint8_t* at) except -1 nogil:
    cdef float real
    cdef char[32] spelled
    cdef int64_t value
    if kind == c'f':
        memcpy(&real, at, 4)
        return out.append(spelled, snprintf(spelled, sizeof(spelled), "%g", real))
    if number_size(kind) == 1:
        value = <int64_t><int8_t>at[0] if kind == c'c' else <int64_t>at[0]
    elif number_size(kind) == 2:
        value = <int64_t><int16_t>load_16(at) if kind == c's' else <int64_t>load_16(at)
    else:
        value = <int64_t><int32_t>load_32(at) if kind == c'i' else <int64_t>load_32(at)
    if value < 0:
        out.append(b"-", 1)
    return append_digits(out, -value if value < 0 else value)


cdef inline int append_tag(Buffer out, const uint8_t* tag, size_t size) except -1 nogil:
    """A tab, and then the tag as in `ML:B:C,240,12`."""
    cdef uint8_t kind = tag[2]
    cdef uint8_t[6] head = [c'\t', tag[0], tag[1], c':', c'i' if kind in b"cCsSiI" else kind, c':']
    cdef size_t i, begin = out.size + 1, at = 8
    out.append(head, sizeof(head))
    if kind in b"AZH":
        out.append(tag + 3, 1 if kind == c'A' else (size - 4))
    elif kind == c'B':
        out.append(tag + 3, 1)
        while at < size:
            out.append(b",", 1)
            append_number(out, tag[3], tag + at)
            at += number_size(tag[3])
    else:
        append_number(out, kind, tag + 3)
    for i in range(begin, out.size):  # A line end in a damaged tag must not break the record.
        out.data[i] = max(out.data[i], <uint8_t>c' ')
    return 0


cdef inline int append_masked(Buffer out, const uint8_t* start) except -1 nogil:
    """An unmapped record of Ns. The CIGAR and most tags tell of the bases, so only the read group is kept."""
    cdef Record record = layout_of(start)
    cdef size_t begin = out.size, num_packed = record.qualities_at - record.letters_at
    out.append(start, NAME_AT + record.name_size)
    memset(out.room(num_packed), TWO_NS, num_packed)
    out.size += num_packed
    out.append(start + record.qualities_at, record.num_letters)
    cdef const uint8_t* tag = start + record.tags_at
    cdef size_t size = tag_size(tag, start + record.size)
    while size:
        if memcmp(tag, b"RGZ", 3) == 0:
            out.append(tag, size)
        tag += size
        size = tag_size(tag, start + record.size)

    cdef uint8_t* copy = out.data + begin
    cdef uint32_t new_size = out.size - begin - SIZE_BYTES
    cdef uint16_t flag = (record.flag & ~PROPER_PAIR) | UNMAPPED | (MATE_UNMAPPED if record.flag & PAIRED else 0)
    cdef uint16_t new_bin = FIRST_FINE_BIN + (<int32_t>load_32(start + <size_t>POSITION_AT) >> FINE_BIN_BITS)
    memcpy(copy, &new_size, SIZE_BYTES)
    memcpy(copy + <size_t>FLAG_AT, &flag, 2)
    memcpy(copy + <size_t>BIN_AT, &new_bin, 2)
    memset(copy + <size_t>MAPPING_QUALITY_AT, 0, 1)
    memset(copy + <size_t>NUM_CIGAR_OPERATIONS_AT, 0, 2)
    memset(copy + <size_t>TEMPLATE_LENGTH_AT, 0, 4)
    return 0
