"""Copies chosen records into one block of bytes: as they are, renamed, masked, or from BAM into FASTQ."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memchr, memcpy, memset

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.digits cimport append_digits
from sshash_py.io.parsers.bam_records cimport (
    MATE_REFERENCE_AT, NAME_AT, NAME_SIZE_AT, REFERENCE_AT, REVERSED, SIZE_BYTES, UNLISTED_REFERENCE, Record, layout_of,
    load_16, load_32, mate_of, spell_letters, tag_size,
)
from sshash_py.io.sequences.bam_output cimport append_masked, append_tag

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
    NUM_TAG_NAMES = 1 << 16


@cython.final
cdef class Side:
    """Records of one file: record i is `text[starts[i] : starts[i + 1]]`.

    Where BAM is written as FASTQ, the `wanted_tags` go into the comment, and all are marked in `seen_tags`.
    """

    cdef const uint8_t[::1] text, wanted_tags
    cdef const int64_t[::1] starts
    cdef uint8_t[::1] seen_tags
    cdef RecordStyle style
    cdef Buffer masked

    def __cinit__(self, text, starts, RecordStyle style, wanted_tags=None, seen_tags=None):
        self.text, self.starts, self.style, self.masked = text, starts, style, Buffer()
        self.wanted_tags = self.seen_tags = None
        if seen_tags is not None:
            self.wanted_tags, self.seen_tags = wanted_tags.view(np.uint8), seen_tags.view(np.uint8)
            if not self.wanted_tags.shape[0] == self.seen_tags.shape[0] == <Py_ssize_t>NUM_TAG_NAMES:
                raise ValueError("there must be a flag for each name of a tag")

    cdef inline bint is_bam(self) noexcept nogil:
        return self.style == BAM or self.style == BAM_AS_FASTQ

    cdef inline const uint8_t* start_of(self, int64_t record) except NULL nogil:
        cdef int64_t begin = self.starts[record], end = self.starts[record + 1]
        if not 0 <= begin < end <= self.text.shape[0]:
            with gil:
                raise ValueError("a record lies outside the text")
        cdef const uint8_t* start = &self.text[begin]
        cdef size_t size = end - begin
        if self.is_bam() and (size < <size_t>NAME_AT or not is_bam_record(layout_of(start), size)):
            with gil:
                raise ValueError("the text is not a BAM record")
        return start

    cdef int copy(self, Buffer out, int64_t record, uint64_t new_name, uint8_t mate, bint masks) except -1 nogil:
        """A `new_name` of 0 keeps the old one. `mate` is the 1 or 2 that ends a new name, or 0 for a single read."""
        cdef const uint8_t* start = self.start_of(record)
        cdef size_t size = self.starts[record + 1] - self.starts[record], begin = out.size
        if self.style == VERBATIM:
            return out.append(start, size)
        if self.is_bam() and masks:
            self.masked.size = 0
            append_masked(self.masked, start)
            start, size = self.masked.data, self.masked.size
        if self.style == BAM:
            check_references(start)
            return rename_bam(out, start, size, new_name) if new_name else out.append(start, size)
        if self.style == BAM_AS_FASTQ:
            append_fastq_name(out, start, new_name, mate)
            if self.seen_tags is not None:
                self.append_tags(out, start + layout_of(start).tags_at, start + size)
            return append_fastq_lines(out, start)
        if new_name:
            rename_lines(out, start, start + size, new_name, mate, self.style == FASTQ)
        else:
            out.append(start, size)
        if masks:
            mask_lines(out.data + begin, out.data + out.size, self.style == FASTQ)
        if not is_line_end(out.data[out.size - 1]):
            out.append(b"\n", 1)
        return 0

    cdef int append_tags(self, Buffer out, const uint8_t* tag, const uint8_t* end) except -1 nogil:
        cdef size_t size = tag_size(tag, end)
        while size:
            self.seen_tags[load_16(tag)] = True
            if self.wanted_tags[load_16(tag)]:
                append_tag(out, tag, size)
            tag += size
            size = tag_size(tag, end)
        return 0

    cdef int fill_qualities(self, int64_t record, uint8_t* out, size_t count) except -1 nogil:
        """Write the Phred scores of a record's `count` bases as they were sequenced, if it has any."""
        cdef const uint8_t* start
        cdef const uint8_t* at
        cdef size_t i
        if self.style == FASTQ:  # They are the record's last symbols, on however many lines.
            start = self.start_of(record)
            at = start + (self.starts[record + 1] - self.starts[record])
            while count and at > start:
                at -= 1
                if at[0] >= QUALITY_OFFSET:
                    count -= 1
                    out[count] = at[0] - QUALITY_OFFSET
        elif self.is_bam():
            start = self.start_of(record)
            at = start + layout_of(start).qualities_at
            if count and count == layout_of(start).num_letters and at[0] != NO_QUALITY:
                for i in range(count):
                    out[i] = at[(count - 1 - i) if layout_of(start).flag & REVERSED else i]
        return 0


cdef inline bint is_bam_record(Record record, size_t size) noexcept nogil:
    return record.size == size and record.tags_at <= size and record.name_size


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


cdef void mask_lines(uint8_t* start, const uint8_t* end, bint is_fastq) noexcept nogil:
    """Turn each base into N. They follow the header, and in FASTQ they end at the '+' line."""
    cdef uint8_t* at = <uint8_t*>end_of_line(start, end)
    while at < end and not (is_fastq and at[0] == c'+' and (at - 1)[0] <= c' '):
        if at[0] > c' ':
            at[0] = c'N'
        at += 1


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


cdef int append_fastq_name(Buffer out, const uint8_t* start, uint64_t new_name, uint8_t mate) except -1 nogil:
    cdef Record record = layout_of(start)
    out.append(b"@", 1)
    if new_name:
        append_digits(out, new_name)
        return append_mate(out, mate)
    out.append(start + <size_t>NAME_AT, record.name_size - 1)
    return append_mate(out, mate_of(record.flag))


cdef int append_fastq_lines(Buffer out, const uint8_t* start) except -1 nogil:
    """All of a BAM record's FASTQ that follows the header."""
    cdef Record record = layout_of(start)
    cdef size_t i, count = record.num_letters
    cdef const uint8_t* qualities = start + record.qualities_at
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


cdef int check_sides(list sides, Py_ssize_t count) except -1:
    cdef Side side
    for side in sides:
        if len(sides) > 2 or len(sides) * (side.starts.shape[0] - 1) != count:
            raise ValueError("there must be a flag for each record")
    return 0


def copy_records(
    list sides not None, chosen, const uint8_t[::1] mate_numbers not None, uint64_t first_name=0, masked=None
):
    """The records that the flags `chosen` name. With two sides, the flags and `mate_numbers` go to each in turn.

    With a `first_name` above 0, the reads and pairs are numbered from it. The records that the flags `masked` name
    get Ns for their bases. Only FASTA, FASTQ and BAM can be renamed or masked.
    """
    cdef const uint8_t[::1] flags = chosen.view(np.uint8)
    cdef const uint8_t[::1] masks = (np.zeros_like(chosen) if masked is None else masked).view(np.uint8)
    cdef Side side, first = <Side?>sides[0], last = <Side?>sides[len(sides) - 1]
    cdef bint has_two_sides = len(sides) == 2
    cdef Py_ssize_t record, count = flags.shape[0]
    cdef uint64_t name = first_name - 1 if first_name else 0
    cdef Buffer out = Buffer()
    check_sides(sides, count)
    if not mate_numbers.shape[0] == masks.shape[0] == count:
        raise ValueError("there must be a flag and a mate number for each record")
    num_bytes = 0
    for side in sides:
        num_bytes += side.starts[count >> has_two_sides] - side.starts[0]
    out.room(max(num_bytes, 0) * int(np.count_nonzero(chosen)) // max(count, 1))
    with nogil:
        for record in range(count):
            name += first_name != 0 and mate_numbers[record] != 2
            if flags[record] and has_two_sides and record % 2:
                last.copy(out, record // 2, name, mate_numbers[record], masks[record])
            elif flags[record]:
                first.copy(out, record >> has_two_sides, name, mate_numbers[record], masks[record])
    return out.release(np.uint8)


def copy_qualities(list sides not None, chosen, const int64_t[::1] lengths not None, uint8_t assumed):
    """The Phred score of each base of the chosen records, or else `assumed`, and one more after each record."""
    cdef const uint8_t[::1] flags = chosen.view(np.uint8)
    cdef Side first = <Side?>sides[0], last = <Side?>sides[len(sides) - 1]
    cdef bint has_two_sides = len(sides) == 2
    cdef Py_ssize_t record, count = flags.shape[0]
    cdef Buffer out = Buffer()
    cdef uint8_t* scores
    check_sides(sides, count)
    if lengths.shape[0] != count or np.min(lengths, initial=0) < 0:
        raise ValueError("there must be a length for each record")
    with nogil:
        for record in range(count):
            if not flags[record]:
                continue
            scores = out.room(lengths[record] + 1)
            memset(scores, assumed, lengths[record] + 1)
            if has_two_sides and record % 2:
                last.fill_qualities(record // 2, scores, lengths[record])
            else:
                first.fill_qualities(record >> has_two_sides, scores, lengths[record])
            out.size += lengths[record] + 1
    return out.release(np.uint8)


def as_dna(bases):
    """The same letters with T for U. They are copied only if there is a U."""
    cdef const uint8_t[::1] letters = bases
    cdef size_t size = letters.shape[0]
    cdef bint has_u
    with nogil:
        has_u = size and (memchr(&letters[0], c'U', size) or memchr(&letters[0], c'u', size))
    return (bases - ((bases | 32) == ord("u"))) if has_u else bases  # T comes just before U.
