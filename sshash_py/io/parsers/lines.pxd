cimport cython
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memchr, memcmp

from sshash_py.native.buffer cimport Buffer

cdef enum:
    NEWLINE = 10

# What the rest of the current line is. A SPECIAL line goes to the format's `read_special`.
cdef enum Line:
    FRESH, IGNORED, NAME, NAME_FIELD, LETTERS, SPECIAL

# The part of a record that the next line belongs to.
cdef enum Part:
    BETWEEN, HEADING, SEQUENCE, QUALITIES

# What to do with a byte, other than a letter, in a line of letters.
cdef enum Action:
    SKIP, KEEP, END_LETTERS, REFUSE


cdef inline bint is_blank(uint8_t letter) noexcept nogil:
    return letter == c' ' or letter == c'\t' or letter == 11 or letter == 12


cdef inline bint is_digit(uint8_t letter) noexcept nogil:
    return c'0' <= letter <= c'9'


cdef inline bint begins(const uint8_t* at, const uint8_t* end, const char* word, size_t size) noexcept nogil:
    return <size_t>(end - at) >= size and memcmp(at, word, size) == 0


cdef inline const uint8_t* line_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    cdef const void* found = memchr(at, NEWLINE, end - at)
    return <const uint8_t*>found if found else end


cdef class LineParser:
    cdef:
        str source
        Line line
        Part part
        size_t overlap, split_letters
        bytes held
        Buffer bases, names
        # For each record begun: its start in `bases`, in `names`, and in the input.
        Buffer marks
        bint is_open
        Py_ssize_t repeated
        uint64_t line_number, record_line, first_record, num_letters
        uint64_t offset
        const uint8_t* block
        # A format sets these: that a line of letters may follow another, and that letters must be IUPAC's for DNA.
        bint wraps, only_nucleotides

    # What a format overrides.
    cdef const uint8_t* read_plain_records(self, const uint8_t* at, const uint8_t* end) except NULL nogil
    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil
    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil
    cdef const uint8_t* read_special(self, const uint8_t* at, const uint8_t* end) except NULL nogil
    cdef int judge_byte(self, uint8_t byte, bint before_letters) except -1 nogil
    cdef int end_line(self) except -1 nogil
    cdef finish(self)

    # What all formats share.
    @cython.final
    cdef const uint8_t* parse(self, const uint8_t* at, const uint8_t* end) except NULL nogil

    @cython.final
    cdef const uint8_t* read_letters(self, const uint8_t* at, const uint8_t* end) except NULL nogil

    @cython.final
    cdef const uint8_t* read_name(self, const uint8_t* at, const uint8_t* end) except NULL nogil

    cdef take(self)
    cdef int fail(self, const char* cause, const uint8_t* at, const uint8_t* end) except -1 with gil
    cdef int fail_letter(self, const uint8_t* start, const uint8_t* at, const uint8_t* end) except -1 with gil
    cdef int fail_record(self, const char* cause) except -1 with gil


cdef inline uint64_t* last_mark(LineParser parser) noexcept nogil:
    return parser.marks.words() + parser.marks.size // 8 - 3


cdef inline void end_record(LineParser parser) noexcept nogil:
    # Each separator stands for a byte of input that was not copied, so `feed` made room for it.
    if parser.is_open:
        parser.bases.data[parser.bases.size] = NEWLINE
        parser.bases.size += 1
    parser.is_open, parser.part = False, BETWEEN


cdef inline int begin_record(LineParser parser, const uint8_t* at, Line line) except -1 nogil:
    end_record(parser)
    cdef uint64_t[3] mark = [parser.bases.size, parser.names.size, parser.offset + (at - parser.block)]
    parser.marks.append(mark, sizeof(mark))
    parser.is_open, parser.part, parser.line = True, SEQUENCE, line
    parser.record_line, parser.num_letters = parser.line_number, 0
    return 0
