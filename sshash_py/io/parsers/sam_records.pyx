"""Encodes lines of SAM as the BAM records that `samtools view -b` would make of them."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport strtod, strtoll
from libc.string cimport memchr, memcpy, memset

from sshash_py.io.parsers.bam_records cimport SIZE_BYTES, UNLISTED_REFERENCE, UNMAPPED
from sshash_py.native.buffer cimport Buffer

from sshash_py.base.errors import InputError

cdef enum Column:
    NAME, FLAG, REFERENCE, POSITION, QUALITY, CIGAR, MATE_REFERENCE, MATE_POSITION, SPAN, BASES, QUALITIES, TAGS

cdef enum:
    MAX_LINE_BYTES = 1 << 30
    MAX_NAME_BYTES = 254
    MAX_CIGAR_OPERATIONS = 0xFFFF
    MAX_INT32 = 0x7FFFFFFF

cdef const char* OPERATIONS = "MIDNSHP=X"
cdef uint8_t[256] CODES


cdef fill_codes():
    memset(CODES, 15, 256)
    for code, letters in enumerate("= Aa Cc Mm Gg Rr Ss Vv TtUu Ww Yy Hh Kk Dd Bb".split()):
        for letter in letters:
            CODES[ord(letter)] = code


fill_codes()


cdef inline int append_number(Buffer out, int64_t value, size_t size) except -1:
    """The machine is little-endian, as BAM is."""
    return out.append(&value, size)


cdef inline int64_t bin_of(int64_t begin, int64_t end) noexcept:
    """The smallest bin of a BAM index that holds an alignment, from section 5.3 of the specification."""
    cdef int shift, first = 4681
    for shift in range(14, 29, 3):
        if begin >> shift == (end - 1) >> shift:
            return first + (begin >> shift)
        first >>= 3
    return 0


@cython.final
cdef class SamEncoder:
    cdef str source
    cdef dict references
    cdef int64_t line_number
    cdef Buffer held, out, cigar
    # Where each of the line's columns starts. Column i ends one byte before the next starts.
    cdef const char* columns[TAGS + 1]

    def __cinit__(self, str source, list references, int64_t first_line):
        self.source, self.line_number = source, first_line
        self.references = {name: number for number, name in enumerate(references)} | {b"*": -1}
        self.held, self.out, self.cigar = Buffer(), Buffer(), Buffer()

    def encode(self, bytes block not None):
        """The records of the lines that this block completes. An empty block ends the text."""
        block = block or b"\n"
        cdef const char* at = block
        cdef const char* end = at + len(block)
        cdef const char* line_end = <const char*>memchr(at, c'\n', end - at)
        self.out.size = 0
        while line_end:
            if self.held.size:
                self.held.append(at, line_end + 1 - at)
                self.encode_line(<const char*>self.held.data, <const char*>self.held.data + self.held.size - 1)
                self.held.size = 0
            else:
                self.encode_line(at, line_end)
            self.line_number += 1
            at = line_end + 1
            line_end = <const char*>memchr(at, c'\n', end - at)
        self.held.append(at, end - at)
        if self.held.size > <size_t>MAX_LINE_BYTES:
            self.fail("the line is longer than the limit of 1 GiB")
        return self.out.data[:self.out.size] if self.out.size else b""

    cdef int fail(self, str cause) except -1:
        raise InputError(f"{self.source}, line {self.line_number}: {cause}")

    cdef inline size_t size_of(self, Column column) noexcept:
        return self.columns[<int>column + 1] - 1 - self.columns[<int>column]

    cdef inline bint is_missing(self, Column column) noexcept:
        return self.size_of(column) == 1 and self.columns[<int>column][0] == c'*'

    cdef int64_t read_integer(self, const char** at, int64_t low, int64_t high) except? -1:
        """Step over an integer. Every line ends in a line end, so this stops within it."""
        cdef char* end = <char*>at[0]
        cdef int64_t value = strtoll(at[0], &end, 10) if at[0][0] > c' ' else 0
        if end == at[0] or not low <= value <= high:
            self.fail(f"expected an integer from {low} to {high}")
        at[0] = end
        return value

    cdef int64_t integer(self, Column column, int64_t low, int64_t high) except? -1:
        cdef const char* at = self.columns[<int>column]
        cdef int64_t value = self.read_integer(&at, low, high)
        if at[0] != c'\t':
            self.fail(f"column {<int>column + 1} is not an integer")
        return value

    cdef int64_t reference(self, Column column) except? -1:
        if column == MATE_REFERENCE and self.size_of(column) == 1 and self.columns[<int>column][0] == c'=':
            column = REFERENCE
        return self.references.get(self.columns[<int>column][:self.size_of(column)], UNLISTED_REFERENCE)

    cdef int64_t read_cigar(self) except -1:
        """Fill `cigar`, and return the bases of the reference that it spans."""
        cdef const char* at = self.columns[<int>CIGAR]
        cdef const char* operation
        cdef int64_t length, span = 0
        self.cigar.size = 0
        while at[0] != c'\t' and not self.is_missing(CIGAR):
            length = self.read_integer(&at, 0, (1 << 28) - 1)
            operation = <const char*>memchr(OPERATIONS, at[0], 9)
            if not operation:
                self.fail("the CIGAR string has an unknown operation")
            append_number(self.cigar, length << 4 | (operation - OPERATIONS), 4)
            span += length if at[0] in b"MDN=X" else 0
            at += 1
        return span

    cdef int encode_line(self, const char* start, const char* end) except -1:
        if end > start and (end - 1)[0] == c'\r':
            end -= 1
        if end == start:
            return 0
        cdef const char* at = start
        cdef int column
        for column in range(<int>TAGS):
            if at > end:
                self.fail(f"a SAM record has at least 11 columns, and this has {column}")
            self.columns[column] = at
            at = <const char*>memchr(at, c'\t', end - at)
            at = (at if at else end) + 1
        self.columns[<int>TAGS] = at

        cdef size_t begin = self.out.size, num_bases = 0 if self.is_missing(BASES) else self.size_of(BASES)
        cdef int64_t span = self.read_cigar()
        cdef bint is_cigar_a_tag = self.cigar.size > 4 * MAX_CIGAR_OPERATIONS
        self.append_fixed_fields(span, 2 if is_cigar_a_tag else self.cigar.size // 4, num_bases)
        self.out.append(start, self.size_of(NAME))
        append_number(self.out, 0, 1)
        if is_cigar_a_tag:  # In its place stands one that clips the whole read, and skips its span.
            append_number(self.out, num_bases << 4 | 4, 4)
            append_number(self.out, span << 4 | 3, 4)
        else:
            self.out.append(self.cigar.data, self.cigar.size)
        self.append_bases(num_bases)
        while at < end:
            at = self.append_tag(at, end) + 1
        if is_cigar_a_tag:
            self.out.append(b"CGBI", 4)
            append_number(self.out, self.cigar.size // 4, 4)
            self.out.append(self.cigar.data, self.cigar.size)
        cdef uint32_t size = self.out.size - begin - SIZE_BYTES
        memcpy(self.out.data + begin, &size, SIZE_BYTES)
        return 0

    cdef int append_fixed_fields(self, int64_t span, size_t num_operations, size_t num_bases) except -1:
        cdef int64_t flag = self.integer(FLAG, 0, 0xFFFF), position = self.integer(POSITION, 0, MAX_INT32) - 1
        if self.size_of(NAME) > <size_t>MAX_NAME_BYTES:
            self.fail("the read's name is longer than SAM's limit of 254 characters")
        append_number(self.out, 0, SIZE_BYTES)
        append_number(self.out, self.reference(REFERENCE), 4)
        append_number(self.out, position, 4)
        append_number(self.out, self.size_of(NAME) + 1, 1)
        append_number(self.out, self.integer(QUALITY, 0, 255), 1)
        append_number(self.out, bin_of(position, position + (1 if flag & UNMAPPED else max(span, 1))), 2)
        append_number(self.out, num_operations, 2)
        append_number(self.out, flag, 2)
        append_number(self.out, num_bases, 4)
        append_number(self.out, self.reference(MATE_REFERENCE), 4)
        append_number(self.out, self.integer(MATE_POSITION, 0, MAX_INT32) - 1, 4)
        return append_number(self.out, self.integer(SPAN, -MAX_INT32, MAX_INT32), 4)

    cdef int append_bases(self, size_t count) except -1:
        cdef const uint8_t* bases = <const uint8_t*>self.columns[<int>BASES]
        cdef const uint8_t* qualities = <const uint8_t*>self.columns[<int>QUALITIES]
        cdef size_t i, num_packed = (count + 1) // 2
        cdef uint8_t* packed = self.out.room(num_packed + count)
        for i in range(num_packed):
            packed[i] = CODES[bases[2 * i]] << 4 | (CODES[bases[2 * i + 1]] if 2 * i + 1 < count else 0)
        if self.is_missing(QUALITIES):
            memset(packed + num_packed, 255, count)
        elif self.size_of(QUALITIES) != count:
            self.fail(f"the read has {count} bases but {self.size_of(QUALITIES)} quality values")
        else:
            for i in range(count):
                packed[num_packed + i] = qualities[i] - c'!'
        self.out.size += num_packed + count
        return 0

    cdef const char* append_value(self, const char* at, char kind) except NULL:
        """One number of a BAM type. Returns where its text ends."""
        cdef char* end = <char*>at
        cdef float real
        if kind == c'f':
            real = strtod(at, &end) if at[0] > c' ' else 0
            self.out.append(&real, 4)
            return end
        cdef size_t size = 1 if kind in b"cC" else 2 if kind in b"sS" else 4
        append_number(self.out, self.read_integer(&at, -(1LL << 8 * size - 1), (1LL << 8 * size) - 1), size)
        return at

    cdef const char* append_tag(self, const char* start, const char* line_end) except NULL:
        """Returns where the tag's text ends."""
        cdef const char* end = <const char*>memchr(start, c'\t', line_end - start)
        end = end if end else line_end
        if end - start < 5 or start[2] != c':' or start[4] != c':':
            self.fail("a tag is not of the form XX:T:value")
        cdef const char* at = start + 5
        cdef char kind = start[3]
        cdef int64_t value
        self.out.append(start, 2)
        if kind == c'i':  # It gets the smallest type that holds it.
            value = self.read_integer(&at, -(1LL << 31), (1LL << 32) - 1)
            if value < 0:
                kind = c'c' if value >= -128 else c's' if value >= -32768 else c'i'
            else:
                kind = c'C' if value < 256 else c'S' if value < 65536 else c'I'
            at = start + 5
        self.out.append(&kind, 1)
        if kind in b"ZH" or (kind == c'A' and end - at == 1):
            self.out.append(at, end - at)
            append_number(self.out, 0, kind != c'A')
            at = end
        elif kind == c'B' and at < end and at[0] in b"cCsSiIf":
            kind = at[0]
            self.out.append(&kind, 1)
            append_number(self.out, at[:end - at].count(b","), 4)
            at += 1
            while at[0] == c',':
                at = self.append_value(at + 1, kind)
        elif start[3] in b"if":
            at = self.append_value(at, kind)
        if at != end or start[3] not in b"AifZHB" or (end - start == 5 and start[3] not in b"ZH"):
            self.fail(f"the value of the tag {start[:2].decode('latin-1')!a} does not suit its type")
        return end
