"""Decodes BAM records into the arrays of a Chunk."""

cimport cython
from libc.stdint cimport uint64_t

from sshash_py.native.buffer cimport Buffer

import numpy as np

from sshash_py.base.errors import InputError

cdef enum:
    MAX_RECORD_BYTES = 1 << 30

cdef const char* LETTERS = "=ACMGRSVTWYHKDBN"
cdef const char* COMPLEMENTS = "=TGKCYSBAWRDMHVN"

# A byte holds two letters, the first in its upper half. These are the pair, and its reverse complement.
cdef uint8_t[256][2] PAIRS, REVERSED_PAIRS
cdef int byte
for byte in range(256):
    PAIRS[byte][0], PAIRS[byte][1] = LETTERS[byte >> 4], LETTERS[byte & 15]
    REVERSED_PAIRS[byte][0], REVERSED_PAIRS[byte][1] = COMPLEMENTS[byte & 15], COMPLEMENTS[byte >> 4]


cdef void spell_letters(const uint8_t* start, const Record* record, uint8_t* out) noexcept nogil:
    """Write a record's letters as they were sequenced, which undoes an aligner's reverse complement."""
    cdef const uint8_t* packed = start + record.letters_at
    cdef size_t i, count = record.num_letters
    if record.flag & REVERSED:
        for i in range(count // 2):
            memcpy(out + count - 2 * (i + 1), REVERSED_PAIRS[packed[i]], 2)
        if count % 2:
            out[0] = COMPLEMENTS[packed[count // 2] >> 4]
    else:
        for i in range(count // 2):
            memcpy(out + 2 * i, PAIRS[packed[i]], 2)
        if count % 2:
            out[count - 1] = LETTERS[packed[count // 2] >> 4]


cdef inline bint is_name(const uint8_t* name, size_t size) noexcept nogil:
    """Whether it ends in NUL and has no other control character, which could break a line of FASTQ."""
    cdef size_t i
    cdef uint8_t lowest = c' '
    if size == 0 or name[size - 1] != 0:
        return False
    for i in range(size - 1):
        lowest = min(lowest, name[i])
    return lowest == c' '


@cython.final
cdef class Decoder:
    """Takes the records of one file in order, and passes over the secondary and supplementary ones."""

    cdef str source
    cdef bint keep_text
    cdef readonly uint64_t num_primary, num_others
    # The size of the record that the last block ended in, as far as it is known.
    cdef readonly size_t next_size
    cdef Buffer bases, names, text, mates
    # For each record: its start in `bases`, in `names`, and among the file's primary records.
    cdef Buffer marks
    cdef uint64_t num_primary_bytes

    def __cinit__(self, str source, bint keep_text):
        self.source, self.keep_text = source, keep_text

    def decode(self, const uint8_t[::1] block not None):
        """Decode the whole records that a block starts with. Returns the bytes used, and fields of a Chunk."""
        cdef size_t used = 0, size = block.shape[0]
        cdef Record record
        self.bases, self.names, self.text, self.mates, self.marks = Buffer(), Buffer(), Buffer(), Buffer(), Buffer()
        first_record = self.num_primary
        with nogil:
            self.bases.room(size)
            self.text.room(size if self.keep_text else 0)
            while True:
                self.next_size = NAME_AT
                if size - used < self.next_size:
                    break
                record = layout_of(&block[used])
                self.check_sizes(&record)
                self.next_size = record.size
                if size - used < self.next_size:
                    break
                self.add(&block[used], &record)
                used += record.size
            self.mark()
        starts, name_starts, text_starts = self.marks.release(np.int64).reshape(-1, 3).T.copy()
        return used, {
            "bases": self.bases.release(np.uint8),
            "starts": starts,
            "names": self.names.release(np.uint8),
            "name_starts": name_starts,
            "text": self.text.release(np.uint8).data,
            "text_starts": text_starts,
            "first_record": first_record,
            "mate_numbers": self.mates.release(np.uint8),
        }

    cdef int check_sizes(self, const Record* record) except -1 nogil:
        if record.size > <size_t>MAX_RECORD_BYTES:
            self.fail("claims to be larger than the limit of 1 GiB, so the file is probably damaged")
        if record.tags_at > record.size:
            self.fail("is too small for the name and sequence that it claims to hold, so the file is damaged")
        return 0

    cdef int mark(self) except -1 nogil:
        cdef uint64_t[3] mark = [self.bases.size, self.names.size, self.num_primary_bytes]
        return self.marks.append(mark, sizeof(mark))

    cdef int add(self, const uint8_t* start, const Record* record) except -1 nogil:
        if record.flag & (SECONDARY | SUPPLEMENTARY):
            self.num_others += 1
            return 0
        if not is_name(start + <size_t>NAME_AT, record.name_size):
            self.fail("has a name that is not plain text, so the file is damaged")
        cdef uint8_t mate = mate_of(record.flag)
        cdef uint8_t[2] suffix = [c'/', c'0' + mate]
        self.mark()
        self.mates.append(&mate, 1)
        self.names.append(start + <size_t>NAME_AT, record.name_size - 1)
        if mate:
            self.names.append(suffix, 2)
        spell_letters(start, record, self.bases.room(record.num_letters))
        self.bases.size += record.num_letters
        self.bases.append(b"\n", 1)
        if self.keep_text:
            self.text.append(start, record.size)
        self.num_primary += 1
        self.num_primary_bytes += record.size
        return 0

    cdef int fail(self, const char* cause) except -1 with gil:
        raise InputError(f"{self.source}: BAM record {self.num_primary + self.num_others + 1} {cause.decode()}")
