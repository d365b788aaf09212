"""Parses FASTQ on several threads.

Only the search for a border between records is serial. It is a guess, since a line of qualities may start with @ too,
and the parsers check it: a piece that starts at a border and ends between two records shows that the next one starts
at a border. From the first piece that does not, or that has a fault, one parser takes the rest in turn.
"""

from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from sshash_py.base.errors import InputError
from sshash_py.base.parallel import ordered_map
from sshash_py.io.parsers.formats import Fastq
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.parsers.text import chunks_of, new_parser, text_blocks
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.streams import Parts, Stream

_FIRST_TAIL_BYTES = 1 << 11
# If this many blocks have no border, the records are not of four lines, or are whole chromosomes.
_MAX_BLOCKS_IN_PIECE = 8


class _Piece(NamedTuple):
    parts: Parts
    offset: int
    ends_at_border: bool


class _Parsed(NamedTuple):
    text: bytes | memoryview
    chunk: Chunk | None = None
    """None unless the piece is whole, sound records."""
    num_lines: int = 0


def _split_at_end(parts: Parts, size: int) -> tuple[Parts, Parts]:
    """All but the last `size` bytes, and those."""
    front, back = list(parts), Parts()
    while size and front:
        part = memoryview(front.pop())
        if len(part) > size:
            front.append(part[:-size])
        back.insert(0, part[-size:])
        size -= len(back[0])
    return front, back


def _last_border(text: bytes) -> int | None:
    """Where the last line starts that begins with @, and is followed by a line and then by one with +."""
    end = len(text)
    while (end := text.rfind(b"\n@", 0, end)) >= 0:
        header_end = text.find(b"\n", end + 1)
        bases_end = text.find(b"\n", header_end + 1) if header_end >= 0 else -1
        if bases_end >= 0 and text.startswith(b"+", bases_end + 1):
            return end + 1
    return None


def _bytes_after_border(parts: Parts, size: int) -> int | None:
    tail_bytes = _FIRST_TAIL_BYTES
    while True:
        tail = b"".join(_split_at_end(parts, tail_bytes)[1])
        if (border := _last_border(tail)) is not None:
            return len(tail) - border
        if tail_bytes >= size:
            return None
        tail_bytes *= 4


def _pieces(stream: Stream, block_bytes: int) -> Iterator[_Piece]:
    parts, offset, size = Parts(), 0, 0
    while size < _MAX_BLOCKS_IN_PIECE * block_bytes:
        block = stream.read_parts(block_bytes)
        parts, num_read = parts + block, sum(map(len, block))
        size += num_read
        if num_read < block_bytes:
            yield _Piece(parts, offset, ends_at_border=False)
            return
        if (num_left := _bytes_after_border(parts, size)) is not None:
            whole, parts = _split_at_end(parts, num_left)
            yield _Piece(whole, offset, ends_at_border=True)
            offset, size = offset + (size - num_left), num_left
    stream.unread(b"".join(parts))
    yield from (_Piece([block], offset, ends_at_border=False) for block in text_blocks(stream, block_bytes))


def _parse_piece(source: str, request: ParseRequest, piece: _Piece) -> _Parsed:
    # Unlike `bytes.join`, numpy copies without the GIL.
    text = np.concatenate([np.frombuffer(part, np.uint8) for part in (b"", *piece.parts)]).data
    if piece.ends_at_border:
        parser = new_parser(Fastq, source, request)
        parser.skip(piece.offset, 0, 0)
        with suppress(InputError):  # Only the parser that knows the line's number can tell of it.
            if (fields := parser.feed(text)) and parser.is_between_records:
                chunk = Chunk(source, *fields)
                if request.keep_text:
                    chunk.text = text[chunk.text_starts[0] - piece.offset :]
                return _Parsed(text, chunk, parser.num_lines)
    return _Parsed(text)


def parse_fastq(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    parse = partial(_parse_piece, stream.name, request)
    offset = num_lines = num_records = 0
    with closing(ordered_map(parse, _pieces(stream, request.block_bytes), request.threads)) as results:
        for parsed in results:
            if parsed.chunk is None:
                break
            parsed.chunk.first_record = num_records
            offset += len(parsed.text)
            num_lines += parsed.num_lines
            num_records += len(parsed.chunk)
            yield parsed.chunk
        parser = new_parser(Fastq, stream.name, request)
        parser.skip(offset, num_lines, num_records)
        blocks = filter(len, (each.text for each in chain([parsed], results)))
        yield from chunks_of(parser, chain(blocks, [b""]), stream.name, request.keep_text, offset)
