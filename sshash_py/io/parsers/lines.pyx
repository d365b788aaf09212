"""The line-by-line state machine that the text formats share. A block of input may end at any byte."""

cimport cython
from libc.stdint cimport int64_t

from sshash_py.native.kernels cimport Kernels, active_kernels

import numpy as np

from sshash_py.base.errors import InputError

cdef const Kernels* kernels = active_kernels()

cdef enum:
    MAX_HEADER_BYTES = 1 << 26
    # Enough of a line's start to tell what the line is.
    LOOKAHEAD_BYTES = 8
    DOS_END_OF_FILE = 0x1a

cdef uint64_t NUCLEOTIDES = sum([1 << (ord(letter) % 32) for letter in "ACGTUNRYKMSWBDHVX"])


cdef inline bint are_nucleotides(const uint8_t* letters, size_t size) noexcept nogil:
    cdef size_t i
    for i in range(size):
        if not (NUCLEOTIDES >> (letters[i] & 31)) & 1:
            return False
    return True


cdef const uint8_t* with_newlines(const uint8_t* text, size_t size, uint8_t* out) noexcept nogil:
    """CR LF becomes a blank and LF, and a CR alone LF. The length stays, so that places in the text stay too."""
    cdef size_t i
    for i in range(size - 1):
        out[i] = text[i] if text[i] != c'\r' else c' ' if text[i + 1] == NEWLINE else <uint8_t>NEWLINE
    out[size - 1] = text[size - 1] if text[size - 1] != c'\r' else <uint8_t>NEWLINE
    return out


cdef class LineParser:
    """Turns blocks of text into the fields of a Chunk. A subclass says what each line is."""

    def __cinit__(self, str source, size_t overlap, size_t split_letters):
        """A record that is open at the end of a block waits for the next, unless it has `split_letters`."""
        self.source, self.overlap, self.split_letters = source, overlap, split_letters
        self.bases, self.names, self.marks = Buffer(), Buffer(), Buffer()
        self.held = b""
        self.line_number = 1
        self.repeated = -1

    def skip(self, uint64_t num_bytes, uint64_t num_lines, uint64_t num_records):
        """Count whole records that another parser has taken."""
        self.offset += num_bytes
        self.line_number += num_lines
        self.first_record += num_records

    @property
    def num_lines(self):
        return self.line_number - 1

    @property
    def is_between_records(self):
        return self.part == BETWEEN and self.line == FRESH and not self.held

    def feed(self, block not None):
        """Parse a block, or end the input with an empty one. Returns a Chunk's fields, or None.

        A line may end in CR LF, within one block, or in CR.
        """
        cdef bint last = not len(block)
        cdef const uint8_t[::1] text = b"".join([self.held, b"\n" if last else block]) if last or self.held else block
        cdef const uint8_t* start = &text[0]
        cdef size_t size = text.shape[0], used
        cdef Buffer converted = Buffer()
        with nogil:
            if memchr(start, c'\r', size):
                start = with_newlines(start, size, converted.room(size))
            self.bases.room(size + 1)
            self.block = start
            used = self.parse(start, start + size) - start
        self.held = start[used:size]
        self.offset += used
        if last:
            self.offset -= 1
            self.finish()
        return self.take()

    cdef const uint8_t* read_plain_records(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Between records, a format may take as many whole ones as it can without the state machine."""
        return at

    cdef const uint8_t* start_line(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Step over blanks and comments, which leaves the line FRESH or IGNORED, or else ask `start_content`."""
        cdef uint8_t first = at[0]
        if first == 0xef and begins(at, end, "\xef\xbb\xbf", 3):  # From files that were joined.
            return at + 3
        if first == NEWLINE:
            return at
        if is_blank(first):
            return at + 1
        if first == c';' or first == DOS_END_OF_FILE or (first == c'#' and self.part != SEQUENCE):
            self.line = IGNORED
            return at
        return self.start_content(at, end)

    cdef const uint8_t* start_content(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Set `line` to what this line is, and step over its marker."""
        self.line = IGNORED
        return at

    cdef const uint8_t* read_special(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Read a SPECIAL line up to its end, or the block's."""
        return line_end(at, end)

    cdef int judge_byte(self, uint8_t byte, bint before_letters) except -1 nogil:
        """The Action for a byte that is no letter. With END_LETTERS, `line` must say what follows the byte."""
        if is_blank(byte) or byte == DOS_END_OF_FILE:
            return SKIP
        if byte == c'-' or byte == c'*' or byte == c'.' or byte == c'?' or byte == c'=':
            return KEEP
        return REFUSE

    cdef int end_line(self) except -1 nogil:
        """Called at each line end, while `line` still says what the line was."""
        return 0

    cdef finish(self):
        """Called at the end of the input."""
        end_record(self)

    @cython.final
    cdef const uint8_t* parse(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        while at < end:
            if self.line == FRESH:
                if self.part == BETWEEN:
                    at = self.read_plain_records(at, end)
                if end - at < LOOKAHEAD_BYTES and line_end(at, end) == end:
                    break
                at = self.start_line(at, end)
            if self.line == LETTERS:
                at = self.read_letters(at, end)
            elif self.line == SPECIAL:
                at = self.read_special(at, end)
            elif self.line == NAME or self.line == NAME_FIELD:
                at = self.read_name(at, end)
            elif self.line == IGNORED:
                at = line_end(at, end)
            if at < end and at[0] == NEWLINE:
                at += 1
                if self.line == NAME:
                    while self.names.size > last_mark(self)[1] and is_blank(self.names.data[self.names.size - 1]):
                        self.names.size -= 1
                elif self.line == NAME_FIELD:
                    self.fail_record("has no sequence after its name")
                self.end_line()
                self.line = FRESH
                self.line_number += 1
        return at

    @cython.final
    cdef const uint8_t* read_letters(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef uint8_t* out = self.bases.data + self.bases.size
        cdef const uint8_t* line_start = at
        cdef size_t copied, count = 0
        cdef int action
        while at < end:
            copied = kernels.copy_letters(at, end - at, out + count)
            if self.only_nucleotides and not are_nucleotides(at, copied):
                self.fail("expected only nucleotide letters in a list of sequences", line_start, end)
            at += copied
            count += copied
            if at == end:
                break
            if at[0] == NEWLINE:
                if not (self.wraps and at + 1 < end and c'A' <= at[1] <= c'z'):
                    break
                at += 1
                line_start = at
                self.line_number += 1
                continue
            action = self.judge_byte(at[0], self.num_letters + count == 0)
            if action == REFUSE:
                self.fail_letter(line_start, at, end)
            elif action == KEEP:
                out[count] = at[0]
                count += 1
            at += 1
            if action == END_LETTERS:
                break
        self.bases.size += count
        self.num_letters += count
        return at

    @cython.final
    cdef const uint8_t* read_name(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef const uint8_t* stop = line_end(at, end)
        cdef const uint8_t* tab = NULL
        if self.line == NAME_FIELD:
            tab = <const uint8_t*>memchr(at, c'\t', stop - at)
        self.names.append(at, (tab if tab else stop) - at)
        if self.names.size - last_mark(self)[1] > MAX_HEADER_BYTES:
            self.fail_record("has a header longer than the limit of 64 MiB")
        if not tab:
            return stop
        self.line = LETTERS
        return tab + 1

    cdef take(self):
        """Hand over the finished records, and a long open one as far as it goes."""
        cdef size_t num_records = self.marks.size // 24
        cdef uint64_t[3] stop = [self.bases.size, self.names.size, self.offset]
        cdef bint split = False
        if self.is_open:
            split = stop[0] - last_mark(self)[0] > self.split_letters + self.overlap
            if not split:
                num_records -= 1
                stop = last_mark(self)
        if not num_records:
            return None

        cdef Buffer bases = self.bases, names = self.names, marks = self.marks
        cdef size_t kept_base = stop[0] - self.overlap if split else stop[0]
        cdef size_t kept_name = last_mark(self)[1] if split else stop[1]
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
        self.first_record += num_records - 1 if split else num_records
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

    cdef int fail_record(self, const char* cause) except -1 with gil:
        cdef size_t start = last_mark(self)[1]
        name = self.names.data[start:min(self.names.size, start + 60)].decode("utf-8", "replace")
        raise InputError(f"{self.source}, line {self.record_line}: record {name!r} {cause.decode()}")
