"""Reads BAM: the header, and then each primary record as it was sequenced."""

import re
from collections.abc import Iterator, Sequence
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


def _lines(header: Header) -> list[bytes]:
    return header.text.rstrip(b"\0").splitlines()


def _identity(line: bytes) -> bytes:
    """What no two lines of a header may share."""
    if line.startswith(b"@HD"):
        return b"@HD"
    found = re.match(rb"(@RG|@PG|@SQ)(?:\t[^\t]*)*?(\t(?:ID|SN):[^\t]*)", line)
    return found[1] + found[2] if found else line


def merge_headers(headers: Sequence[Header]) -> Header:
    """The header for the records of these files, one file after the other. That of one file is unchanged.

    Of lines that have the same id, the first is kept. `check_covers` tells whether that loses anything.
    """
    first = headers[0]
    if len(headers) == 1:
        return first
    lines: dict[bytes, bytes] = {}
    for header in headers:
        for line in _lines(header):
            lines.setdefault(_identity(line), line)
    merged = [re.sub(rb"\tSO:(coordinate|queryname)", b"\tSO:unsorted", lines.pop(b"@HD"))] if b"@HD" in lines else []
    return Header(b"".join(line + b"\n" for line in [*merged, *lines.values()]), first.references)


def check_covers(merged: Header, header: Header, source: str) -> None:
    """Raise InputError if the records of a file would mean something else under the merged header."""
    advice = "write it to a file of its own, or join the files with `samtools merge` first"
    if header.references != merged.references:
        raise InputError(f"{source}: it is aligned to other references than the first BAM file; {advice}")
    if not {line for line in _lines(header) if line.startswith(b"@RG")} <= set(_lines(merged)):
        raise InputError(f"{source}: its read groups do not fit the header that is being written; {advice}")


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
