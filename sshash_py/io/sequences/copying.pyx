"""Copies chosen records into one block of bytes: as they are, renamed, or from BAM into FASTQ."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.digits cimport append_digits
from sshash_py.io.parsers.bam_records cimport (
    MATE_REFERENCE_AT, NAME_AT, NAME_SIZE_AT, REFERENCE_AT, REVERSED, SIZE_BYTES, UNLISTED_REFERENCE, Record, layout_of,
    load_32, mate_of, spell_letters,
)

import numpy as np

from sshash_py.base.errors import InputError

cpdef enum RecordStyle:
    # Bytes that are copied and nothing more.
    VERBATIM
    # Lines of any text format. A file's last line may lack its end, which is then added.
    LINES
    FASTA
    FASTQ
    BAM
    BAM_AS_FASTQ

cdef enum:
    QUALITY_OFFSET = 33
    MAX_QUALITY = 93
    NO_QUALITY = 255
    # What `samtools fastq` writes for a record that has no qualities.
    FILLER_QUALITY = 33


@cython.final
cdef class Side:
    """Records of one file: record i is `text[starts[i] : starts[i + 1]]`."""

    cdef const uint8_t[::1] text
    cdef const int64_t[::1] starts
    cdef RecordStyle style

    def __cinit__(self, text, starts, RecordStyle style):
        self.text, self.starts, self.style = text, starts, style

    cdef int copy(self, Buffer out, int64_t record, uint64_t new_name, uint8_t mate) except -1 nogil:
        """A `new_name` of 0 keeps the old one. `mate` is the 1 or 2 that ends a new name, or 0 for a single read."""
        cdef int64_t begin = self.starts[record], end = self.starts[record + 1]
        if not 0 <= begin < end <= self.text.shape[0]:
            raise ValueError("a record lies outside the text")
        cdef const uint8_t* start = &self.text[begin]
        cdef size_t size = end - begin
        if self.style == VERBATIM:
            return out.append(start, size)
        if self.style == BAM or self.style == BAM_AS_FASTQ:
            if size < <size_t>NAME_AT or layout_of(start).tags_at > size or not layout_of(start).name_size:
                raise ValueError("the text is not a BAM record")
            if self.style == BAM:
                check_references(start)
                return rename_bam(out, start, size, new_name) if new_name else out.append(start, size)
            return bam_as_fastq(out, start, new_name, mate)
        if new_name:
            rename_lines(out, start, start + size, new_name, mate, self.style == FASTQ)
        else:
            out.append(start, size)
        if not is_line_end(out.data[out.size - 1]):
            out.append(b"\n", 1)
        return 0


cdef inline bint is_line_end(uint8_t byte) noexcept nogil:
    return byte == c'\n' or byte == c'\r'


cdef inline const uint8_t* end_of_line(const uint8_t* at, const uint8_t* end) noexcept nogil:
    while at < end and not is_line_end(at[0]):
        at += 1
    return at


cdef inline int append_mate(Buffer out, uint8_t mate) except -1 nogil:
    cdef uint8_t[2] suffix = [c'/', c'0' + mate]
    return out.append(suffix, 2) if mate else 0


cdef int rename_lines(
    Buffer out, const uint8_t* start, const uint8_t* end, uint64_t name, uint8_t mate, bint is_fastq
) except -1 nogil:
    """Replace the whole header line, and clear FASTQ's '+' line, which may repeat it."""
    out.append(start, 1)
    append_digits(out, name)
    append_mate(out, mate)
    cdef const uint8_t* rest = end_of_line(start, end)
    cdef const uint8_t* plus = rest
    if is_fastq:
        while plus < end and plus[0] != c'+':
            plus = end_of_line(plus, end)
            while plus < end and plus[0] <= c' ':
                plus += 1
        if plus < end:
            out.append(rest, plus + 1 - rest)
            rest = end_of_line(plus, end)
    return out.append(rest, end - rest)


cdef int check_references(const uint8_t* start) except -1 nogil:
    cdef uint32_t own = load_32(start + <size_t>REFERENCE_AT), mates = load_32(start + <size_t>MATE_REFERENCE_AT)
    if <uint32_t>UNLISTED_REFERENCE in (own, mates):
        with gil:
            name = (start + <size_t>NAME_AT)[:layout_of(start).name_size - 1].decode("latin-1")
            raise InputError(
                f"the read {name!r} is aligned to a reference that the SAM header does not list, so it cannot be "
                "written as BAM; keep the header, as `samtools view -h` does"
            )
    return 0


cdef int rename_bam(Buffer out, const uint8_t* start, size_t size, uint64_t name) except -1 nogil:
    """Mates in BAM have the same name, and their flags tell them apart."""
    cdef size_t begin = out.size, after_name = NAME_AT + layout_of(start).name_size
    out.append(start, NAME_AT)
    append_digits(out, name)
    out.append(b"\0", 1)
    out.data[begin + NAME_SIZE_AT] = out.size - begin - NAME_AT
    out.append(start + after_name, size - after_name)
    cdef uint32_t new_size = out.size - begin - SIZE_BYTES
    memcpy(out.data + begin, &new_size, SIZE_BYTES)
    return 0


cdef int bam_as_fastq(Buffer out, const uint8_t* start, uint64_t new_name, uint8_t mate) except -1 nogil:
    cdef Record record = layout_of(start)
    cdef size_t i, count = record.num_letters
    cdef const uint8_t* qualities = start + record.qualities_at
    out.append(b"@", 1)
    if new_name:
        append_digits(out, new_name)
        append_mate(out, mate)
    else:
        out.append(start + <size_t>NAME_AT, record.name_size - 1)
        append_mate(out, mate_of(record.flag))

    cdef uint8_t* lines = out.room(2 * count + 5)
    cdef uint8_t* symbols = lines + count + 4
    lines[0] = symbols[count] = c'\n'
    spell_letters(start, &record, lines + 1)
    memcpy(lines + count + 1, b"\n+\n", 3)
    if count and qualities[0] == NO_QUALITY:
        memset(symbols, FILLER_QUALITY + QUALITY_OFFSET, count)
    elif record.flag & REVERSED:
        for i in range(count):
            symbols[i] = min(qualities[count - 1 - i], <uint8_t>MAX_QUALITY) + QUALITY_OFFSET
    else:
        for i in range(count):
            symbols[i] = min(qualities[i], <uint8_t>MAX_QUALITY) + QUALITY_OFFSET
    out.size += 2 * count + 5
    return 0


def copy_records(list sides not None, chosen, const uint8_t[::1] mate_numbers not None, uint64_t first_name=0):
    """The records that the flags `chosen` name. With two sides, the flags and `mate_numbers` go to each in turn.

    With a `first_name` above 0, the reads and pairs are numbered from it. Only FASTA, FASTQ and BAM can be renamed.
    """
    cdef const uint8_t[::1] flags = chosen.view(np.uint8)
    cdef Side side, first = <Side?>sides[0], last = <Side?>sides[len(sides) - 1]
    cdef bint has_two_sides = len(sides) == 2
    cdef Py_ssize_t record, count = flags.shape[0], per_side = count // len(sides)
    cdef uint64_t name = first_name - 1 if first_name else 0
    cdef Buffer out = Buffer()
    num_bytes = 0
    for side in sides:
        if side.starts.shape[0] != per_side + 1 or mate_numbers.shape[0] != count or count % len(sides):
            raise ValueError("there must be a flag and a mate number for each record")
        num_bytes += side.starts[per_side] - side.starts[0]
    out.room(max(num_bytes, 0) * int(np.count_nonzero(chosen)) // max(count, 1))
    with nogil:
        for record in range(count):
            name += first_name != 0 and mate_numbers[record] != 2
            if flags[record] and has_two_sides and record % 2:
                last.copy(out, record // 2, name, mate_numbers[record])
            elif flags[record]:
                first.copy(out, record >> has_two_sides, name, mate_numbers[record])
    return out.release(np.uint8)
