"""The line-by-line state machine behind the reader. A block of input may end at any byte."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memcmp

from sshash_py._buffer cimport Buffer
from sshash_py._kernels cimport Kernels, active_kernels

import numpy as np

from sshash_py._errors import InputError

cdef const Kernels* kernels = active_kernels()

cdef enum:
    NEWLINE = 10
    MAX_HEADER_BYTES = 1 << 26
    # Enough of a line's start to tell what the line is.
    LOOKAHEAD_BYTES = 8

cdef enum Format:
    FASTA, FASTQ, GFA, SEGMENTS, LIST, GENBANK

# What the rest of the current line is.
cdef enum Line:
    FRESH, IGNORED, NAME, NAME_FIELD, LETTERS, QUALITY

# The part of a record that the next line belongs to.
cdef enum Part:
    BETWEEN, HEADING, SEQUENCE, QUALITIES

cdef uint64_t NUCLEOTIDES = sum([1 << ord(letter) % 32 for letter in "ACGTUNRYKMSWBDHVX"])

FORMATS = {
    "EMPTY": FASTA, "FASTA": FASTA, "FASTQ": FASTQ, "GFA": GFA, "SEGMENTS": SEGMENTS, "LIST": LIST,
    "GENBANK": GENBANK,
}


cdef inline bint is_blank(uint8_t letter) noexcept nogil:
    return letter == c' ' or letter == c'\t' or letter == 11 or letter == 12


cdef inline bint begins(const uint8_t* at, const uint8_t* end, const char* word, size_t size) noexcept nogil:
    return <size_t>(end - at) >= size and memcmp(at, word, size) == 0


cdef inline const uint8_t* line_end(const uint8_t* at, const uint8_t* end) noexcept nogil:
    cdef const void* found = memchr(at, NEWLINE, end - at)
    return <const uint8_t*>found if found else end


cdef inline uint8_t lowest_byte(const uint8_t* at, size_t size) noexcept nogil:
    cdef uint8_t lowest = 255
    cdef size_t i
    for i in range(size):
        lowest = at[i] if at[i] < lowest else lowest
    return lowest


@cython.final
cdef class Parser:
    """Turns blocks of text with LF line ends into the fields of a Chunk."""

    cdef:
        str source
        Format format
        Line line
        Part part
        size_t overlap, split_letters
        bytes held
        Buffer bases, names
        # For each record begun: its start in `bases`, in `names`, and in the input.
        Buffer marks
        bint is_open, saw_origin
        Py_ssize_t repeated
        uint64_t line_number, record_line, first_record, num_letters, num_qualities, quality_lines
        uint64_t offset
        const uint8_t* block

    def __init__(self, str source, str format, size_t overlap, size_t split_letters):
        """A record that is open at the end of a block waits for the next, unless it has `split_letters`."""
        self.source, self.format = source, FORMATS[format]
        self.overlap, self.split_letters = overlap, split_letters
        self.bases, self.names, self.marks = Buffer(), Buffer(), Buffer()
        self.held = b""
        self.line_number = 1
        self.repeated = -1

    def feed(self, bytes block not None):
        """Parse a block, or end the input with an empty one. Returns a Chunk's fields, or None."""
        cdef bint last = not block
        block = self.held + (block or b"\n")
        cdef const uint8_t* start = block
        cdef size_t size = len(block), used
        with nogil:
            self.bases.room(size + 1)
            self.block = start
            used = self.parse(start, start + size) - start
        self.held = block[used:]
        self.offset += used
        if last:
            self.offset -= 1
            self.finish()
        return self.take()

    cdef const uint8_t* parse(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        while at < end:
            if self.line == FRESH:
                if self.format == FASTQ and self.part == BETWEEN:
                    at = self.read_plain_records(at, end)
                if end - at < LOOKAHEAD_BYTES and line_end(at, end) == end:
                    break
                at = self.start_line(at, end)
            if self.line == LETTERS:
                at = self.read_letters(at, end)
            elif self.line == QUALITY:
                at = self.read_quality(at, end)
            elif self.line == NAME or self.line == NAME_FIELD:
                at = self.read_name(at, end)
            elif self.line == IGNORED:
                at = line_end(at, end)
            if at < end and at[0] == NEWLINE:
                at += 1
                self.end_line()
        return at

    cdef const uint8_t* read_plain_records(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Take whole four-line FASTQ records, up to the first that needs the state machine for any reason."""
        cdef const uint8_t* name_end
        cdef const uint8_t* plus
        cdef const uint8_t* quality
        cdef size_t count
        while at < end and at[0] == c'@':
            name_end = line_end(at, end)
            if name_end == end or (name_end - 1)[0] <= c' ':
                break
            count = kernels.copy_letters(name_end + 1, end - name_end - 1, self.bases.data + self.bases.size)
            plus = name_end + count + 2
            if not count or end - plus < <Py_ssize_t>count + 3 or name_end[count + 1] != NEWLINE or plus[0] != c'+':
                break
            quality = plus + 2 if plus[1] == NEWLINE else line_end(plus, end - 1) + 1
            if end - quality <= <Py_ssize_t>count or quality[count] != NEWLINE or lowest_byte(quality, count) <= c' ':
                break
            self.begin_record(at, FRESH)
            self.names.append(at + 1, name_end - at - 1)
            self.bases.size += count
            self.end_record()
            self.line_number, self.quality_lines, at = self.line_number + 4, 1, quality + count + 1
        return at

    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Decide what a line is, and step over its marker."""
        cdef uint8_t first = at[0]
        if self.part == QUALITIES and self.num_qualities < self.num_letters:
            self.line = QUALITY
            self.quality_lines += 1
        elif first == 0xef and begins(at, end, "\xef\xbb\xbf", 3):  # From files that were joined.
            return at + 3
        elif self.format == GENBANK:
            return self.start_genbank_line(at, end)
        elif first == NEWLINE or is_blank(first):
            return at + (first != NEWLINE)
        elif first == c';' or first == 0x1a or (first == c'#' and self.part != SEQUENCE):
            self.line = IGNORED
        elif self.format == FASTQ:
            return self.start_fastq_line(at, end)
        elif self.format == FASTA:
            if first == c'>':
                self.begin_record(at, NAME)
                return at + 1
            if self.part == BETWEEN:
                self.fail("expected a header that starts with '>'", at, end)
            self.line = LETTERS
        elif self.format == GFA:
            if first == c'S' and at[1] == c'\t':
                self.begin_record(at, NAME_FIELD)
                return at + 2
            if not (c'A' <= first <= c'Z' and (is_blank(at[1]) or at[1] == NEWLINE)) or first == c'S':
                self.fail("expected a GFA record: a capital letter and a tab", at, end)
            self.line = IGNORED
        else:
            self.begin_record(at, NAME_FIELD if self.format == SEGMENTS else LETTERS)
        return at

    cdef const uint8_t* start_fastq_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if self.part != SEQUENCE:
            if at[0] != c'@' and self.quality_lines > 1:
                self.fail("expected a header that starts with '@' (is the last record's quality too short?)", at, end)
            if at[0] != c'@':
                self.fail("expected a header that starts with '@'", at, end)
            self.begin_record(at, NAME)
            return at + 1
        if at[0] == c'+':
            self.part, self.line, self.quality_lines = QUALITIES, IGNORED, 0
        elif at[0] == c'@':
            self.fail_record("has no '+' line and no quality")
        else:
            self.line = LETTERS
        return at

    cdef const uint8_t* start_genbank_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        self.line = IGNORED
        if begins(at, end, "LOCUS ", 6):
            if self.part != BETWEEN:
                self.fail_record("is cut short: it has no closing '//'")
            self.begin_record(at, NAME)
            self.part, self.saw_origin = HEADING, False
            return at + 6
        if self.part == BETWEEN:
            if self.first_record + self.marks.size and at[0] > c' ':
                self.fail("expected a LOCUS line", at, end)
        elif begins(at, end, "//", 2):
            if not self.saw_origin:
                self.fail_record("has no ORIGIN section, so it holds no sequence")
            self.end_record()
        elif self.part == SEQUENCE:
            self.line = LETTERS
        elif begins(at, end, "ORIGIN", 6):
            self.part, self.saw_origin = SEQUENCE, True
        return at

    cdef int end_line(self) except -1 nogil:
        if self.line == NAME:
            self.trim_name()
        elif self.line == NAME_FIELD:
            self.fail_record("has no sequence after its name")
        if self.part == QUALITIES:
            if self.num_qualities > self.num_letters:
                self.fail_quality()
            if self.num_qualities == self.num_letters:
                self.end_record()
        elif self.format == GFA or self.format == SEGMENTS or self.format == LIST:
            self.end_record()
        self.line = FRESH
        self.line_number += 1
        return 0

    cdef const uint8_t* read_letters(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef uint8_t* out = self.bases.data + self.bases.size
        cdef const uint8_t* line_start = at
        cdef size_t copied, count = 0
        cdef uint8_t letter
        cdef bint is_empty
        while at < end:
            copied = kernels.copy_letters(at, end - at, out + count)
            if self.format == LIST:
                self.require_nucleotides(line_start, at, copied, end)
            at += copied
            count += copied
            if at == end or at[0] == NEWLINE:
                break
            letter, is_empty = at[0], self.num_letters + count == 0
            if self.format == GFA and letter == c'\t':
                if not is_empty:
                    self.line = IGNORED
                    break
            elif self.format == GFA and letter == c'*':
                self.fail_record("has '*' in place of its sequence")
            elif is_blank(letter) or letter == 0x1a:
                pass
            elif c'0' <= letter <= c'9' and (self.format == GENBANK or (self.format == GFA and is_empty)):
                pass  # GenBank numbers its lines, and GFA 2 gives a length before the sequence.
            elif letter == c'-' or letter == c'*' or letter == c'.' or letter == c'?' or letter == c'=':
                out[count] = letter
                count += 1
            else:
                self.fail_letter(line_start, at, end)
            at += 1
        self.bases.size += count
        self.num_letters += count
        return at

    cdef int require_nucleotides(
        self, const uint8_t* start, const uint8_t* at, size_t size, const uint8_t* end
    ) except -1 nogil:
        """A bare list has no markers, so only its letters tell a sequence from a heading or a remark."""
        cdef size_t i
        for i in range(size):
            if not NUCLEOTIDES >> (at[i] & 31) & 1:
                self.fail("expected only nucleotide letters in a list of sequences", start, end)
        return 0

    cdef const uint8_t* read_quality(self, const uint8_t* at, const uint8_t* end) noexcept nogil:
        cdef const uint8_t* stop = line_end(at, end)
        cdef size_t i, size = stop - at, count = 0
        for i in range(size):
            count += at[i] > c' '
        self.num_qualities += count
        return stop

    cdef const uint8_t* read_name(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef const uint8_t* stop = line_end(at, end)
        cdef const uint8_t* tab = NULL
        if self.line == NAME_FIELD:
            tab = <const uint8_t*>memchr(at, c'\t', stop - at)
        self.names.append(at, (tab if tab else stop) - at)
        if self.names.size - self.last_mark()[1] > MAX_HEADER_BYTES:
            self.fail_record("has a header longer than the limit of 64 MiB")
        if not tab:
            return stop
        self.line = LETTERS
        return tab + 1

    cdef inline uint64_t* last_mark(self) noexcept nogil:
        return self.marks.words() + self.marks.size // 8 - 3

    cdef void trim_name(self) noexcept nogil:
        cdef uint8_t* name = self.names.data + self.last_mark()[1]
        cdef size_t i, first = 0, size = self.names.size - self.last_mark()[1]
        if self.format == GENBANK:  # Only the first word of a LOCUS line is the name.
            while first < size and is_blank(name[first]):
                first += 1
            i = 0
            while first + i < size and not is_blank(name[first + i]):
                name[i] = name[first + i]
                i += 1
            size = i
        while size and is_blank(name[size - 1]):
            size -= 1
        self.names.size = self.last_mark()[1] + size

    cdef inline int begin_record(self, const uint8_t* at, Line line) except -1 nogil:
        self.end_record()
        cdef uint64_t[3] mark = [self.bases.size, self.names.size, self.offset + (at - self.block)]
        self.marks.append(mark, sizeof(mark))
        self.is_open, self.part, self.line = True, SEQUENCE, line
        self.record_line, self.num_letters, self.num_qualities = self.line_number, 0, 0
        return 0

    cdef inline void end_record(self) noexcept nogil:
        # Each separator stands for a byte of input that was not copied, so `feed` made room for it.
        if self.is_open:
            self.bases.data[self.bases.size] = NEWLINE
            self.bases.size += 1
        self.is_open, self.part = False, BETWEEN

    cdef finish(self):
        if self.part == QUALITIES:
            self.fail_quality()
        if self.part != BETWEEN and self.format in (FASTQ, GENBANK):
            self.fail_record("is cut short by the end of the file")
        self.end_record()

    cdef take(self):
        """Hand over the finished records, and a long open one as far as it goes."""
        cdef size_t num_records = self.marks.size // 24
        cdef uint64_t[3] stop = [self.bases.size, self.names.size, self.offset]
        cdef bint split = False
        if self.is_open:
            split = stop[0] - self.last_mark()[0] > self.split_letters + self.overlap
            if not split:
                num_records -= 1
                stop = self.last_mark()
        if not num_records:
            return None

        cdef Buffer bases = self.bases, names = self.names, marks = self.marks
        cdef size_t kept_base = stop[0] - self.overlap if split else stop[0]
        cdef size_t kept_name = self.last_mark()[1] if split else stop[1]
        self.bases, self.names, self.marks = Buffer(), Buffer(), Buffer()
        self.bases.append(bases.data + kept_base, bases.size - kept_base)
        self.names.append(names.data + kept_name, names.size - kept_name)
        cdef uint64_t[3] mark = [0, 0, stop[2]]
        if self.is_open:
            self.marks.append(mark, sizeof(mark))

        bases.size, names.size, marks.size = stop[0], stop[1], 24 * num_records
        if split:
            bases.append(b"\n", 1)
            stop[0] += 1
        marks.append(stop, sizeof(stop))
        starts = marks.release(np.int64).reshape(-1, 3).T.copy()
        fields = (bases.release(np.uint8), starts[0], names.release(np.uint8), starts[1], starts[2])
        fields += (self.first_record, None if self.repeated < 0 else self.repeated, split)
        self.first_record += num_records - split
        self.repeated = <int64_t>self.overlap if split else -1
        return fields

    cdef int fail(self, const char* cause, const uint8_t* at, const uint8_t* end) except -1 with gil:
        found = at[:min(line_end(at, end) - at, 40)].decode("latin-1")
        raise InputError(f"{self.source}, line {self.line_number}: {cause.decode()}, found {found!r}")

    cdef int fail_letter(self, const uint8_t* start, const uint8_t* at, const uint8_t* end) except -1 with gil:
        cause = f"{chr(at[0])!a} cannot be part of a sequence"
        if at[0] == c'>' or at[0] == c'@':
            cause += " (were two files joined without a line end, or of different formats?)"
        self.fail(cause.encode(), max(start, at - 20), end)

    cdef int fail_quality(self) except -1 with gil:
        cause = f"has {self.num_letters} bases but {self.num_qualities} quality values"
        self.fail_record(f"{cause} up to line {self.line_number}: it is cut short or malformed".encode())

    cdef int fail_record(self, const char* cause) except -1 with gil:
        cdef size_t start = self.last_mark()[1]
        name = self.names.data[start:min(self.names.size, start + 60)].decode("utf-8", "replace")
        raise InputError(f"{self.source}, line {self.record_line}: record {name!r} {cause.decode()}")
