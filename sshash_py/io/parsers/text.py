"""Feeds a stream to the line parser of a text format."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from sshash_py.base.errors import warn
from sshash_py.io.parsers.formats import Gfa
from sshash_py.io.parsers.lines import LineParser
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.streams import Stream

Parser = TypeVar("Parser", bound=LineParser)

_NEVER_SPLIT = 2**62


def text_blocks(stream: Stream, size: int) -> Iterator[bytes]:
    """The text in blocks that do not part a CR from its LF, and then an empty one."""
    while block := stream.read(size):
        if block.endswith(b"\r") and stream.peek(1) == b"\n":
            block += stream.read(1)
        yield block
    yield b""


class _Text:
    """The blocks that chunks have yet to take their text from."""

    def __init__(self, start: int) -> None:
        self.blocks: list[bytes | memoryview] = []
        self._start = start

    def take(self, begin: int, end: int) -> memoryview:
        """The text between these places in the file. Only what follows it is kept."""
        text = memoryview(b"".join(self.blocks))
        taken = text[begin - self._start : end - self._start]
        self.blocks, self._start = [text[end - self._start :]], end
        return taken


def chunks_of(
    parser: LineParser, blocks: Iterable[bytes | memoryview], source: str, keep_text: bool, offset: int = 0
) -> Iterator[Chunk]:
    """The blocks start at this `offset` in the file, and the last is empty."""
    text = _Text(offset)
    for block in blocks:
        if keep_text:
            text.blocks.append(block)
        if fields := parser.feed(block):
            chunk = Chunk(source, *fields)
            if keep_text:
                chunk.text = text.take(chunk.text_starts[0], chunk.text_starts[-1])
            yield chunk


def _feed(parser: LineParser, stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    return chunks_of(parser, text_blocks(stream, request.block_bytes), stream.name, request.keep_text)


def new_parser(rules: type[Parser], source: str, request: ParseRequest) -> Parser:
    return rules(source, request.overlap, request.split_letters or _NEVER_SPLIT)


def parse_lines(rules: type[LineParser], stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """The records of a format that needs nothing but its line rules."""
    return _feed(new_parser(rules, stream.name, request), stream, request)


def parse_gfa(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """A graph's segments. They hold all its k-mers only if linked segments overlap by k - 1."""
    parser = new_parser(Gfa, stream.name, request)
    yield from _feed(parser, stream, request)
    loss = f"the {request.overlap + 1}-mers that span them are missed, because only segments are read"
    way_out = "give the sequences of the graph's paths as FASTA"
    if parser.num_short_links:
        links = f"{parser.num_short_links:,} of {parser.num_links:,} links"
        warn(f"{stream.name}: {links} overlap by less than {request.overlap} bases, so {loss}; {way_out}")
    elif parser.num_unstated_links and request.overlap:
        links = f"{parser.num_unstated_links:,} of {parser.num_links:,} links"
        warn(f"{stream.name}: {links} state no overlap. If it is less than {request.overlap} bases, {loss}")
