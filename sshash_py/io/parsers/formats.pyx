"""The text formats, each as the few rules that it adds to the line parser."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memchr, memmove, strlen

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport Kernels, active_kernels
from sshash_py.io.parsers.lines cimport (
    BETWEEN, END_LETTERS, FRESH, HEADING, IGNORED, LETTERS, NAME, NAME_FIELD, NEWLINE, QUALITIES, SEQUENCE, SKIP,
    SPECIAL, LineParser, begin_record, begins, end_record, is_blank, is_digit, last_mark, line_end,
)

import numpy as np

from sshash_py.base.errors import InputError

cdef const Kernels* kernels = active_kernels()

cdef enum:
    MAX_LINK_BYTES = 1 << 16
    UNSTATED = -1

cdef uint64_t MAX_COUNT = <uint64_t>-1


cdef class Fasta(LineParser):
    def __cinit__(self):
        self.wraps = True

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if at[0] == c'>':
            begin_record(self, at, NAME)
            return at + 1
        if self.part == BETWEEN:
            self.fail("expected a header that starts with '>'", at, end)
        self.line = LETTERS
        return at


@cython.final
cdef class Gff(Fasta):
    """Lines of features, and then FASTA from the ##FASTA line or the first header on."""

    cdef bint in_fasta

    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if at[0] != c'#':
            return LineParser.start_line(self, at, end)
        if begins(at, end, "##FASTA", 7):
            self.in_fasta = True
        elif begins(at, end, "##gff", 5):  # From files that were joined.
            end_record(self)
            self.in_fasta = False
        self.line = IGNORED
        return at

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if self.in_fasta or at[0] == c'>':
            self.in_fasta = True
            return Fasta.start_content(self, at, end)
        self.line = IGNORED
        return at

    cdef finish(self):
        if not self.first_record and not self.marks.size:
            raise InputError(
                f"{self.source}: it is a GFF file with no sequence in a ##FASTA section; "
                "give the FASTA file that it annotates"
            )
        end_record(self)


cdef inline uint8_t lowest_byte(const uint8_t* at, size_t size) noexcept nogil:
    cdef uint8_t lowest = 255
    cdef size_t i
    for i in range(size):
        lowest = at[i] if at[i] < lowest else lowest
    return lowest


@cython.final
cdef class Fastq(LineParser):
    cdef uint64_t num_qualities, quality_lines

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
            begin_record(self, at, FRESH)
            self.names.append(at + 1, name_end - at - 1)
            self.bases.size += count
            end_record(self)
            self.line_number, self.quality_lines, at = self.line_number + 4, 1, quality + count + 1
        return at

    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if self.part != QUALITIES:
            return LineParser.start_line(self, at, end)
        self.line = SPECIAL
        self.quality_lines += 1
        return at

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if self.part != SEQUENCE:
            if at[0] != c'@' and self.quality_lines > 1:
                self.fail("expected a header that starts with '@' (is the last record's quality too short?)", at, end)
            if at[0] != c'@':
                self.fail("expected a header that starts with '@'", at, end)
            begin_record(self, at, NAME)
            return at + 1
        if at[0] == c'+':
            self.part, self.line = QUALITIES, IGNORED
            self.num_qualities = self.quality_lines = 0
        elif at[0] == c'@':
            self.fail_record("has no '+' line and no quality")
        else:
            self.line = LETTERS
        return at

    cdef const uint8_t* read_special(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef const uint8_t* stop = line_end(at, end)
        cdef size_t i, size = stop - at, count = 0
        for i in range(size):
            count += at[i] > c' '
        self.num_qualities += count
        return stop

    cdef int end_line(self) except -1 nogil:
        if self.part == QUALITIES:
            if self.num_qualities > self.num_letters:
                self.fail_quality()
            if self.num_qualities == self.num_letters:
                end_record(self)
        return 0

    cdef finish(self):
        if self.part == QUALITIES:
            self.fail_quality()
        if self.part != BETWEEN:
            self.fail_record("is cut short by the end of the file")

    cdef int fail_quality(self) except -1 with gil:
        cause = f"has {self.num_letters} bases but {self.num_qualities} quality values"
        self.fail_record(f"{cause} up to line {self.line_number}: it is cut short or malformed".encode())


cdef class FlatFile(LineParser):
    """Records from an opening line to '//', in which numbered lines of letters follow a keyword."""

    cdef const char* opening
    cdef const char* keyword
    cdef bytes no_opening, no_keyword

    cdef set_words(self, const char* opening, const char* keyword):
        self.opening, self.keyword = opening, keyword
        self.no_opening = b"expected a line that starts with " + opening.strip()
        self.no_keyword = b"has no " + keyword.strip() + b" section, so it holds no sequence"

    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if begins(at, end, "\xef\xbb\xbf", 3):  # From files that were joined.
            return at + 3
        self.line = IGNORED
        if begins(at, end, self.opening, strlen(self.opening)):
            if self.part != BETWEEN:
                self.fail_record("is cut short: it has no closing '//'")
            begin_record(self, at, NAME)
            self.part = HEADING
            return at + strlen(self.opening)
        if self.part == BETWEEN:
            if self.first_record + self.marks.size and at[0] > c' ':
                with gil:
                    self.fail(self.no_opening, at, end)
        elif begins(at, end, "//", 2):
            if self.part == HEADING:
                with gil:
                    self.fail_record(self.no_keyword)
            end_record(self)
        elif self.part == SEQUENCE:
            self.line = LETTERS
        elif begins(at, end, self.keyword, strlen(self.keyword)):
            self.part = SEQUENCE
        return at

    cdef int judge_byte(self, uint8_t byte, bint before_letters) except -1 nogil:
        return SKIP if is_digit(byte) else LineParser.judge_byte(self, byte, before_letters)

    cdef int end_line(self) except -1 nogil:
        """Only the first word of an opening line is the name."""
        if self.line != NAME:
            return 0
        cdef uint8_t* name = self.names.data + last_mark(self)[1]
        cdef size_t first = 0, stop, size = self.names.size - last_mark(self)[1]
        while first < size and is_blank(name[first]):
            first += 1
        stop = first
        while stop < size and not is_blank(name[stop]) and name[stop] != c';':
            stop += 1
        memmove(name, name + first, stop - first)
        self.names.size = last_mark(self)[1] + (stop - first)
        return 0

    cdef finish(self):
        if self.part != BETWEEN:
            self.fail_record("is cut short by the end of the file")


@cython.final
cdef class GenBank(FlatFile):
    def __cinit__(self):
        self.set_words("LOCUS ", "ORIGIN")


@cython.final
cdef class Embl(FlatFile):
    def __cinit__(self):
        self.set_words("ID   ", "SQ ")


cdef class OneLineRecords(LineParser):
    cdef int end_line(self) except -1 nogil:
        end_record(self)
        return 0


@cython.final
cdef class Cuttlefish(OneLineRecords):
    """Cuttlefish's segment file: a number, a tab and a sequence."""

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        begin_record(self, at, NAME_FIELD)
        return at


cdef class SequenceList(OneLineRecords):
    """A bare list has no markers, so only its letters tell a sequence from a heading or a remark."""

    def __cinit__(self):
        self.only_nucleotides = True

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        begin_record(self, at, LETTERS)
        return at


cdef inline bint is_padding(uint8_t byte) noexcept nogil:
    """Whether a byte only parts or quotes the cells of a table."""
    return is_blank(byte) or byte == c',' or byte == c';' or byte == c'"'


@cython.final
cdef class KmerTable(SequenceList):
    """A k-mer a line, under an optional heading. The rest of the line, its count, becomes the record's name."""

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        if is_padding(at[0]):
            return at + 1
        cdef bint is_heading = (at[0] == c'k' or at[0] == c'K') and end - at >= 3 and (
            at[1] == c'-' or (at[1] != NEWLINE and (at[2] == c'e' or at[2] == c'E'))
        )
        if is_heading:  # No k-mer starts as "kmer" or "k-mer" does.
            self.line = IGNORED
        else:
            begin_record(self, at, LETTERS)
        return at

    cdef int judge_byte(self, uint8_t byte, bint before_letters) except -1 nogil:
        if not is_padding(byte):
            return LineParser.judge_byte(self, byte, before_letters)
        self.line = NAME
        return END_LETTERS


def names_as_counts(const uint8_t[::1] names not None, const int64_t[::1] starts not None):
    """The records' names as numbers, up to the first name that is not one whole number below 2**64."""
    cdef uint64_t[::1] counts = np.empty(max(starts.shape[0] - 1, 0), np.uint64)
    cdef Py_ssize_t record = 0, at, end
    cdef uint64_t count, digit
    with nogil:
        while record < counts.shape[0]:
            at, end = max(starts[record], 0), min(starts[record + 1], names.shape[0])
            while at < end and is_padding(names[at]):
                at += 1
            while at < end and is_padding(names[end - 1]):
                end -= 1
            if at >= end:
                break
            count = 0
            while at < end and is_digit(names[at]):
                digit = names[at] - c'0'
                if count > (MAX_COUNT - digit) // 10:
                    break
                count = 10 * count + digit
                at += 1
            if at < end:
                break
            counts[record] = count
            record += 1
    return np.asarray(counts)[:record]


cdef const uint8_t* column(const uint8_t* at, const uint8_t* end, int number) noexcept nogil:
    """Where a column of a tab-separated line starts, counting from 0, or `end` if the line has too few."""
    for _ in range(number):
        at = <const uint8_t*>memchr(at, c'\t', end - at)
        if not at:
            return end
        at += 1
    return at


cdef int64_t read_number(const uint8_t** at, const uint8_t* end) noexcept nogil:
    """Step over a run of digits. Its value stops growing far beyond any k."""
    cdef int64_t value = 0
    if at[0] == end or not is_digit(at[0][0]):
        return UNSTATED
    while at[0] < end and is_digit(at[0][0]):
        value = min(10 * value + (at[0][0] - c'0'), 1LL << 40)
        at[0] += 1
    return value


cdef int64_t link_overlap(const uint8_t* line, const uint8_t* end) noexcept nogil:
    """The bases that the CIGAR string of a GFA 1 link aligns."""
    cdef const uint8_t* at = column(line, end, 5)
    cdef int64_t total = 0, size = read_number(&at, end)
    if size == UNSTATED:
        return UNSTATED
    while size != UNSTATED and at < end and at[0] != c'\t':
        if at[0] == c'M' or at[0] == c'=' or at[0] == c'X':
            total += size
        at += 1
        size = read_number(&at, end)
    return total


cdef int64_t edge_overlap(const uint8_t* line, const uint8_t* end) noexcept nogil:
    """The length of the interval that a GFA 2 edge covers on its first segment."""
    cdef const uint8_t* begin_column = column(line, end, 4)
    cdef const uint8_t* end_column = column(begin_column, end, 1)
    cdef int64_t begin = read_number(&begin_column, end), stop = read_number(&end_column, end)
    return UNSTATED if begin == UNSTATED or stop < begin else stop - begin


@cython.final
cdef class Gfa(OneLineRecords):
    """The segments of GFA 1 or 2. Of the links, it counts those that overlap by less than `overlap`."""

    cdef Buffer link
    cdef readonly uint64_t num_links, num_short_links, num_unstated_links

    def __cinit__(self):
        self.link = Buffer()

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef uint8_t first = at[0]
        if first == c'S' and at[1] == c'\t':
            begin_record(self, at, NAME_FIELD)
            return at + 2
        if not (c'A' <= first <= c'Z' and (is_blank(at[1]) or at[1] == NEWLINE)) or first == c'S':
            self.fail("expected a GFA record: a capital letter and a tab", at, end)
        self.line = SPECIAL if first == c'L' or first == c'E' else IGNORED
        return at

    cdef int judge_byte(self, uint8_t byte, bint before_letters) except -1 nogil:
        if byte == c'\t' and not before_letters:
            self.line = IGNORED
            return END_LETTERS
        if byte == c'*':
            self.fail_record("has '*' in place of its sequence")
        if is_digit(byte) and before_letters:  # GFA 2 gives a length before the sequence.
            return SKIP
        return LineParser.judge_byte(self, byte, before_letters)

    cdef const uint8_t* read_special(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef const uint8_t* stop = line_end(at, end)
        self.link.append(at, min(<size_t>(stop - at), MAX_LINK_BYTES - self.link.size))
        return stop

    cdef int end_line(self) except -1 nogil:
        end_record(self)
        if self.line != SPECIAL:
            return 0
        cdef const uint8_t* line = self.link.data
        cdef const uint8_t* end = line + self.link.size
        cdef int64_t overlap = link_overlap(line, end) if line[0] == c'L' else edge_overlap(line, end)
        self.link.size = 0
        self.num_links += 1
        if overlap == UNSTATED:
            self.num_unstated_links += 1
        elif <size_t>overlap < self.overlap:
            self.num_short_links += 1
        return 0
