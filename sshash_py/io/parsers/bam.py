"""Reads BAM: the header, and then each primary record as it was sequenced."""

from collections.abc import Iterator
from typing import NamedTuple

from sshash_py.base.errors import InputError, note, plural
from sshash_py.io.parsers.bam_records import Decoder
from sshash_py.io.parsers.request import Request
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.streams import Stream

MAGIC = b"BAM\1"
_MAX_HEADER_BYTES = 1 << 28
_STEP_BYTES = 1 << 22


class Header(NamedTuple):
    text: bytes
    """The header's lines, as SAM spells them."""
    references: bytes
    """The count of reference sequences, and then the name and length of each, as they are stored."""

    def __bytes__(self) -> bytes:
        return MAGIC + len(self.text).to_bytes(4, "little") + self.text + self.references


def _read(stream: Stream, size: int) -> bytes:
    """Reads in steps, so that a damaged size takes no more memory than the data that is really there."""
    pieces = []
    while size > 0 and (piece := stream.read(min(size, _STEP_BYTES))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def read_header(stream: Stream) -> Header:
    """Take the header off a stream of BAM. Raises InputError if it is cut short or too large."""
    data = bytearray()

    def take(size: int) -> bytes:
        if len(data) + size > _MAX_HEADER_BYTES:
            raise InputError(f"{stream.name}: the BAM header claims to be larger than the limit of 256 MiB")
        if len(piece := _read(stream, size)) < size:
            raise InputError(f"{stream.name}: the BAM header is cut short")
        data.extend(piece)
        return piece

    def take_number() -> int:
        return int.from_bytes(take(4), "little")

    take(len(MAGIC))
    text = take(take_number())
    references_start = len(data)
    for _ in range(take_number()):
        if not (name_size := take_number()):
            raise InputError(f"{stream.name}: the BAM header lists a reference without a name, so it is damaged")
        take(name_size + 4)  # The reference's length follows its name.
    return Header(text, bytes(data[references_start:]))


def parse_bam(stream: Stream, request: Request) -> Iterator[Chunk]:
    """Records are never split. A mate's name gets /1 or /2, as `samtools fastq` gives it."""
    read_header(stream)
    decoder = Decoder(stream.name, request.keep_text)
    held = b""
    while more := _read(stream, max(request.block_bytes, decoder.next_size - len(held))):
        block = held + more
        num_used, fields = decoder.decode(block)
        held = block[num_used:]
        if len(chunk := Chunk(stream.name, **fields)):
            yield chunk
    if held:
        number = decoder.num_primary + decoder.num_others + 1
        raise InputError(f"{stream.name}: BAM record {number} is cut short by the end of the file")
    if decoder.num_others:
        others = plural(decoder.num_others, "secondary or supplementary record")
        note(f"{stream.name}: passed over {others}, so that each read is taken once")
