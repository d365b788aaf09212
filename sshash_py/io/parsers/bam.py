"""Reads BAM and SAM: each primary record as it was sequenced, and mates side by side if that is asked for."""

import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from sshash_py.base.arrays import Bytes
from sshash_py.base.errors import InputError, listed_few, note, plural, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.io.parsers.bam_header import BamHeader, read_header
from sshash_py.io.parsers.bam_records import Collator, decode_records
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.parsers.sam_records import SamEncoder
from sshash_py.io.parsers.text import text_blocks
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.spill import Spilled, SpillFile
from sshash_py.io.streams import Stream

# The reads that wait for their mates may take this much memory. Beyond it they are spilled, in parts by their names.
WAITING_BYTES = 1 << 26
_NUM_PARTS = 256

# Whole records, and the mate number of each.
_Records = tuple[Bytes, Bytes]


def _sam_as_bam(stream: Stream, header: BamHeader, block_bytes: int) -> Stream:
    """The records that follow a SAM header, as BAM stores them."""
    encoder = SamEncoder(stream.name, header.reference_names, first_line=header.text.count(b"\n") + 1)
    blocks = filter(None, map(encoder.encode, text_blocks(stream, block_bytes)))
    return Stream(lambda _: next(blocks, b""), stream.name)


def _taken(stream: Stream, collator: Collator, block_bytes: int) -> Iterator[_Records]:
    while parts := stream.read_parts(block_bytes):
        for part in parts:
            collator.take(part)
        yield collator.ready()
    if collator.is_within_record:
        raise InputError(f"{stream.name}: BAM record {collator.num_records + 1} is cut short by the end of the file")


class _SpilledMates:
    """Reads whose mates have not come. Mates have one name, so they meet in one part."""

    def __init__(self) -> None:
        self._file = SpillFile()
        self.parts: list[list[Spilled]] = [[] for _ in range(_NUM_PARTS)]

    def add(self, waiting: Iterable[tuple[bytes, bytes]]) -> None:
        by_part: list[list[bytes]] = [[] for _ in self.parts]
        for name, record in waiting:
            by_part[zlib.crc32(name) % _NUM_PARTS].append(record)
        for places, records in zip(self.parts, by_part, strict=True):
            if records:
                places.append(self._file.append(np.frombuffer(b"".join(records), np.uint8)))

    def collated(self, collator: Collator, block_bytes: int) -> Iterator[_Records]:
        for places in self.parts:
            for place in places:
                collator.take(self._file.read_bytes(place))
                yield collator.ready()
            yield from collator.give_up(block_bytes)


def _collated(stream: Stream, collator: Collator, block_bytes: int) -> Iterator[_Records]:
    spilled = _SpilledMates()
    for records in _taken(stream, collator, block_bytes):
        yield records
        if collator.waiting_bytes > WAITING_BYTES:
            spilled.add(collator.drain())
    if any(spilled.parts):
        spilled.add(collator.drain())
        yield from spilled.collated(collator, block_bytes)
    yield from collator.give_up(block_bytes)


def parse_bam(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """Records are never split. A mate's name gets /1 or /2, as `samtools fastq` gives it."""
    header = read_header(stream)
    if header.is_from_sam:
        stream = _sam_as_bam(stream, header, request.block_bytes)
    if len(samples := header.samples) > 1:
        warn(
            f"{stream.name} pools reads of different samples or barcodes ({listed_few(samples)}); "
            "`samtools split` gives a file for each read group"
        )
    checks_names = request.check_mates or header.is_by_position  # There, a record's neighbour is seldom its mate.
    collator = Collator(stream.name, request.collates, checks_names, header.groups_mates, len(header.read_groups) > 1)

    def decode(collated: _Records) -> Chunk:
        records, mate_numbers = collated
        text = records.data if request.keep_text else b""
        return Chunk(stream.name, *decode_records(records), first_record=0, text=text, mate_numbers=mate_numbers)

    num_records = 0
    blocks = (each for each in _collated(stream, collator, request.block_bytes) if len(each[0]))
    with closing(ordered_map(decode, blocks, request.threads)) as chunks:
        for chunk in chunks:
            chunk.first_record = num_records
            num_records += len(chunk)
            yield chunk
    if collator.num_others:
        others = plural(collator.num_others, "secondary or supplementary record")
        note(f"{stream.name}: passed over {others}, so that each read is taken once")
    if collator.num_namesakes:
        warn(
            f"{stream.name}: {plural(collator.num_namesakes, 'mate')} had the name of another, so some pairs may be "
            "wrong; give the files that were merged different read groups, as `samtools merge -r` does"
        )
    if collator.num_lone:
        note(f"{stream.name}: {plural(collator.num_lone, 'read')} had no mate in the file, and counted as single")
