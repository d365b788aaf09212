"""The layout of a BAM record, from section 4.2 of the SAM specification. Numbers are little-endian."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memchr, memcpy

# Where each field starts. The name is followed by the CIGAR, the letters, the qualities and the tags.
cdef enum:
    SIZE_AT = 0
    REFERENCE_AT = 4
    POSITION_AT = 8
    NAME_SIZE_AT = 12
    MAPPING_QUALITY_AT = 13
    BIN_AT = 14
    NUM_CIGAR_OPERATIONS_AT = 16
    FLAG_AT = 18
    NUM_LETTERS_AT = 20
    MATE_REFERENCE_AT = 24
    TEMPLATE_LENGTH_AT = 32
    NAME_AT = 36
    # The size field does not count itself.
    SIZE_BYTES = 4
    # In place of the number of a reference that a SAM file names, and does not list in its header.
    UNLISTED_REFERENCE = -2

cdef enum:
    PAIRED = 0x1
    PROPER_PAIR = 0x2
    UNMAPPED = 0x4
    MATE_UNMAPPED = 0x8
    REVERSED = 0x10
    FIRST_MATE = 0x40
    SECOND_MATE = 0x80
    SECONDARY = 0x100
    SUPPLEMENTARY = 0x800

ctypedef struct Record:
    # `size` is that of the whole record, and `name_size` counts the NUL that ends the name.
    size_t size, name_size, num_letters, letters_at, qualities_at, tags_at
    unsigned flag


cdef inline uint32_t load_32(const uint8_t* at) noexcept nogil:
    cdef uint32_t value
    memcpy(&value, at, 4)
    return value


cdef inline uint16_t load_16(const uint8_t* at) noexcept nogil:
    cdef uint16_t value
    memcpy(&value, at, 2)
    return value


cdef inline Record layout_of(const uint8_t* start) noexcept nogil:
    """What a record's first NAME_AT bytes claim."""
    cdef Record record
    record.size = SIZE_BYTES + <size_t>load_32(start + <size_t>SIZE_AT)
    record.name_size = start[<size_t>NAME_SIZE_AT]
    record.flag = load_16(start + <size_t>FLAG_AT)
    record.num_letters = load_32(start + <size_t>NUM_LETTERS_AT)
    record.letters_at = NAME_AT + record.name_size + 4 * <size_t>load_16(start + <size_t>NUM_CIGAR_OPERATIONS_AT)
    record.qualities_at = record.letters_at + (record.num_letters + 1) // 2
    record.tags_at = record.qualities_at + record.num_letters
    return record


cdef inline uint8_t mate_of(unsigned flag) noexcept nogil:
    """1 or 2 for one of a pair of mates, else 0."""
    flag &= PAIRED | FIRST_MATE | SECOND_MATE
    if flag == <unsigned>(PAIRED | FIRST_MATE):
        return 1
    return 2 if flag == <unsigned>(PAIRED | SECOND_MATE) else 0


cdef inline size_t number_size(uint8_t kind) noexcept nogil:
    """The bytes of a tag's value of this type, or 0 if it is not a single character or number."""
    return 1 if kind in b"AcC" else 2 if kind in b"sS" else 4 if kind in b"iIf" else 0


cdef inline size_t tag_size(const uint8_t* tag, const uint8_t* end) noexcept nogil:
    """The bytes of a tag: two of its name, one of its type, and its value. It is 0 at the end, or at a damaged tag."""
    cdef size_t size = 0, room = end - tag
    cdef const uint8_t* terminator
    if room < 4:
        return 0
    if number_size(tag[2]):
        size = 3 + number_size(tag[2])
    elif tag[2] in b"ZH":
        terminator = <const uint8_t*>memchr(tag + 3, 0, room - 3)
        size = (terminator + 1 - tag) if terminator else 0
    elif tag[2] == c'B' and room >= 8 and number_size(tag[3]):
        size = 8 + number_size(tag[3]) * <size_t>load_32(tag + 4)
    return size if size <= room else 0


cdef void spell_letters(const uint8_t* start, const Record* record, uint8_t* out) noexcept nogil
