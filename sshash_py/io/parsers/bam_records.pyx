"""Cuts BAM into records, brings mates together, and decodes records into the arrays of a Chunk."""

cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcmp

from sshash_py.native.buffer cimport Buffer
from sshash_py.native.kernels cimport prefetch

import numpy as np

from sshash_py.base.errors import InputError

cdef enum:
    MAX_RECORD_BYTES = 1 << 30
    PREFETCH_BYTES = 2048
    # What a waiting read takes beside its record: two objects, and their place in the table.
    WAITING_OVERHEAD_BYTES = 200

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


cdef inline size_t shared_name_size(const uint8_t* start) noexcept nogil:
    """How much of a record's name its mate has too. Some aligners leave a comment on it, or /1 and /2."""
    cdef const uint8_t* name = start + <size_t>NAME_AT
    cdef size_t size = 0
    while name[size] > c' ':
        size += 1
    return size - 2 if size > 2 and name[size - 2] == c'/' and name[size - 1] in b"12" else size


cdef inline bytes shared_name(const uint8_t* start):
    return (start + <size_t>NAME_AT)[:shared_name_size(start)]


cdef size_t find_read_group(const uint8_t* start, const uint8_t** tag) noexcept nogil:
    """Point `tag` at the record's RG tag. Returns its size, which is 0 if there is none."""
    cdef Record record = layout_of(start)
    tag[0] = start + record.tags_at
    cdef size_t size = tag_size(tag[0], start + record.size)
    while size and memcmp(tag[0], b"RGZ", 3):
        tag[0] += size
        size = tag_size(tag[0], start + record.size)
    return size


cdef bytes read_group(const uint8_t* start):
    cdef const uint8_t* tag
    cdef size_t size = find_read_group(start, &tag)
    return tag[:size]


cdef bint have_one_group(const uint8_t* one, const uint8_t* other) noexcept nogil:
    cdef const uint8_t* first
    cdef const uint8_t* second
    cdef size_t size = find_read_group(one, &first)
    return size == find_read_group(other, &second) and memcmp(first, second, size) == 0


cdef inline uint8_t mate_number(const uint8_t* start) noexcept nogil:
    return mate_of(load_16(start + <size_t>FLAG_AT))


@cython.final
cdef class Collator:
    """Takes the records of one file in order, checks their sizes, and hands on the primary ones.

    If it `collates`, a read waits until its mate comes, and the two go on together, first mate first. In a file that
    `groups_mates`, it waits only while the name is the same, so that the order stays. In one that `has_groups`, mates
    must also have the same read group, since the files that were merged into it may use the same names.
    """

    cdef str source
    cdef bint collates, checks_names, groups_mates, has_groups
    cdef readonly uint64_t num_records, num_others, num_lone, num_namesakes, waiting_bytes
    # The record that the last block ended in.
    cdef Buffer begun
    # The last record, if it waits. Mates mostly follow each other, and then the table of the others is not needed.
    cdef Buffer last
    cdef dict waiting
    cdef Buffer records, mate_numbers

    def __cinit__(self, str source, bint collates, bint checks_names, bint groups_mates, bint has_groups):
        self.source, self.collates, self.checks_names = source, collates, checks_names
        self.groups_mates, self.has_groups = groups_mates, has_groups
        self.begun, self.last, self.waiting = Buffer(), Buffer(), {}
        self.records, self.mate_numbers = Buffer(), Buffer()

    def take(self, const uint8_t[::1] block not None):
        """Take the next bytes of the file, which may begin and end within a record."""
        cdef const uint8_t* at = &block[0]
        cdef const uint8_t* end = at + block.shape[0]
        if self.waiting_bytes:  # Taking the GIL for each record would cost more than keeping it.
            self.add_all(at, end)
        else:
            with nogil:
                self.add_all(at, end)

    cdef int add_all(self, const uint8_t* at, const uint8_t* end) except -1 nogil:
        self.records.room((end - at) + self.begun.size)
        while at < end:
            if not self.begun.size:
                at = self.add_whole(at, end)
            at = self.add_begun(at, end)
        return 0

    @property
    def is_within_record(self):
        return self.begun.size > 0

    cdef const uint8_t* add_whole(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        cdef Record record
        while end - at >= NAME_AT:
            record = layout_of(at)
            self.check_sizes(&record)
            if <size_t>(end - at) < record.size:
                break
            prefetch(at + PREFETCH_BYTES)
            self.add(at, &record)
            self.num_records += 1
            at += record.size
        return at

    cdef const uint8_t* add_begun(self, const uint8_t* at, const uint8_t* end) except NULL nogil:
        """Collect the fixed fields of a record that lies in several blocks, or else the rest of it."""
        cdef size_t size = layout_of(self.begun.data).size if self.begun.size >= <size_t>NAME_AT else <size_t>NAME_AT
        cdef size_t count = min(size - self.begun.size, <size_t>(end - at))
        self.begun.append(at, count)
        if self.add_whole(self.begun.data, self.begun.data + self.begun.size) != self.begun.data:
            self.begun.size = 0
        return at + count

    def drain(self):
        """Hand over the reads that wait, each with its name, and forget them."""
        self.put_last_aside()
        waiting, self.waiting, self.waiting_bytes = self.waiting, {}, 0
        return waiting.items()

    def give_up(self, size_t block_bytes):
        """At the end: the reads that still wait, as single reads, in a list of blocks with their mate numbers."""
        cdef bytes record
        blocks = []
        for _, record in self.drain():
            self.pass_on_lone(record)
            if self.records.size >= block_bytes:
                blocks.append(self.ready())
        return [*blocks, self.ready()]

    def ready(self):
        """Hand over the records that wait no more, and their mate numbers."""
        arrays = self.records.release(np.uint8), self.mate_numbers.release(np.uint8)
        self.records, self.mate_numbers = Buffer(), Buffer()
        return arrays

    cdef int check_sizes(self, const Record* record) except -1 nogil:
        if record.size > <size_t>MAX_RECORD_BYTES:
            self.fail("claims to be larger than the limit of 1 GiB, so the file is probably damaged")
        if record.tags_at > record.size:
            self.fail("is too small for the name and sequence that it claims to hold, so the file is damaged")
        return 0

    cdef int add(self, const uint8_t* start, const Record* record) except -1 nogil:
        """Single reads, and mates that follow each other, need no table and so no GIL."""
        if record.flag & (SECONDARY | SUPPLEMENTARY):
            self.num_others += 1
            return 0
        if not is_name(start + <size_t>NAME_AT, record.name_size):
            self.fail("has a name that is not plain text, so the file is damaged")
        cdef uint8_t mate = mate_of(record.flag)
        if not self.collates:
            return self.pass_on(start, mate)
        if self.last.size and self.are_mates(self.last.data, start):
            self.last.size = 0
            return self.pass_on_pair(self.last.data, start)
        if self.last.size or self.waiting_bytes:
            with gil:
                return self.match_with_waiting(start, record, mate)
        return self.last.append(start, record.size) if mate else self.pass_on(start, 0)

    cdef int match_with_waiting(self, const uint8_t* start, const Record* record, uint8_t mate) except -1:
        self.put_last_aside()
        if self.groups_mates and self.waiting:
            self.give_up_other_names(start)
        if not mate:
            return self.pass_on(start, 0)
        cdef bytes other = self.stop_waiting(start) if self.waiting else None
        if other is not None:
            if mate_number(other) != mate:
                return self.pass_on_pair(other, start)
            self.num_namesakes += 1
            self.pass_on_lone(other)
        return self.last.append(start, record.size)

    cdef bint are_mates(self, const uint8_t* one, const uint8_t* other) noexcept nogil:
        if mate_number(one) + mate_number(other) != 3:
            return False
        if not self.checks_names and mate_number(one) == 1:
            return True
        if self.has_groups and not have_one_group(one, other):
            return False
        cdef size_t size = shared_name_size(one)
        return size == shared_name_size(other) and memcmp(one + <size_t>NAME_AT, other + <size_t>NAME_AT, size) == 0

    cdef bytes key_of(self, const uint8_t* start):
        return (shared_name(start) + b"\0" + read_group(start)) if self.has_groups else shared_name(start)

    cdef int put_last_aside(self) except -1:
        if self.last.size:
            self.waiting[self.key_of(self.last.data)] = self.last.data[:self.last.size]
            self.waiting_bytes += self.last.size + WAITING_OVERHEAD_BYTES
        self.last.size = 0
        return 0

    cdef int give_up_other_names(self, const uint8_t* start) except -1:
        """Where mates are grouped, all the reads that wait have one name."""
        cdef bytes record = next(iter(self.waiting.values()))
        if shared_name(record) != shared_name(start):
            for _, record in self.drain():
                self.pass_on_lone(record)
        return 0

    cdef bytes stop_waiting(self, const uint8_t* start):
        """The waiting record with this one's name and read group, or None."""
        cdef bytes other = self.waiting.pop(self.key_of(start), None)
        if other is not None:
            self.waiting_bytes -= len(other) + WAITING_OVERHEAD_BYTES
        return other

    cdef int pass_on(self, const uint8_t* start, uint8_t mate) except -1 nogil:
        self.mate_numbers.append(&mate, 1)
        return self.records.append(start, layout_of(start).size)

    cdef int pass_on_pair(self, const uint8_t* one, const uint8_t* other) except -1 nogil:
        self.pass_on(one if mate_number(one) == 1 else other, 1)
        return self.pass_on(other if mate_number(one) == 1 else one, 2)

    cdef int pass_on_lone(self, const uint8_t* start) except -1:
        self.num_lone += 1
        return self.pass_on(start, 0)

    cdef int fail(self, const char* cause) except -1 with gil:
        raise InputError(f"{self.source}: BAM record {self.num_records + 1} {cause.decode()}")


def decode_records(const uint8_t[::1] records not None):
    """From what a Collator gave to a Chunk's bases, starts, names, name_starts and text_starts."""
    cdef Buffer bases = Buffer(), names = Buffer(), marks = Buffer()
    cdef size_t at = 0, size = records.shape[0]
    cdef uint64_t[3] mark
    cdef uint8_t[2] suffix = [c'/', 0]
    cdef Record record
    with nogil:
        bases.room(size)
        while True:
            mark[0], mark[1], mark[2] = bases.size, names.size, at
            marks.append(mark, sizeof(mark))
            if at == size:
                break
            record = layout_of(&records[at])
            names.append(&records[at + NAME_AT], record.name_size - 1)
            if mate_of(record.flag):
                suffix[1] = c'0' + mate_of(record.flag)
                names.append(suffix, 2)
            spell_letters(&records[at], &record, bases.room(record.num_letters))
            bases.size += record.num_letters
            bases.append(b"\n", 1)
            at += record.size
    starts, name_starts, text_starts = marks.release(np.int64).reshape(-1, 3).T.copy()
    return bases.release(np.uint8), starts, names.release(np.uint8), name_starts, text_starts
