"""One look at the start of a file, which tells its kind and what its first reads are like."""

import io
import os
from contextlib import suppress
from typing import NamedTuple

from sshash_py.base.errors import Error, collected_remarks
from sshash_py.io.kinds import ALIGNMENT_KINDS, Kind
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.sequences.reader import parse, peek_kind
from sshash_py.io.streams import InputFile, Stream, open_stream

_HEAD_BYTES = 1 << 14
_NUM_NAMES = 4
_READ_KINDS = (Kind.FASTA, Kind.FASTQ, *ALIGNMENT_KINDS)
_REQUEST = ParseRequest(0, ks=(), block_bytes=_HEAD_BYTES, split_letters=1, keep_text=False, wants_counts=False)


class Preview(NamedTuple):
    kind: Kind | None = None
    """None for a pipe that is not open yet, and for a file whose reader will report its fault."""
    names: tuple[str, ...] = ()
    """Those of the first few records."""
    longest: int = 0
    """The most bases that a record near the start has."""
    mate_numbers: frozenset[int] = frozenset()
    """Those that the flags of BAM or SAM give near the start: 0 for a single read, and 1 or 2 for a mate."""


def _with_reads(stream: Stream, kind: Kind) -> Preview:
    with suppress(Error):
        for chunk in parse(stream, _REQUEST):
            names = tuple(map(chunk.name, range(min(len(chunk), _NUM_NAMES))))
            mate_numbers = () if chunk.mate_numbers is None else chunk.mate_numbers.tolist()
            return Preview(kind, names, int(chunk.lengths().max()), frozenset(mate_numbers))
    return Preview(kind)


def preview_of(file: InputFile) -> Preview:
    """The file is opened for this only once. A pipe is left alone, unless it is kept open."""
    if file.preview is None and (file.stream or (file.is_rereadable and os.path.isfile(file))):
        file.preview = Preview()
        with suppress(Error), collected_remarks(), open_stream(file) as stream:
            file.preview = Preview(kind := peek_kind(stream))
            if kind in _READ_KINDS:  # What is read of a pipe is gone, so a copy of its start is read.
                head = Stream(io.BytesIO(stream.peek(_HEAD_BYTES)).read, stream.name) if file.stream else stream
                file.preview = _with_reads(head, kind)
    return file.preview or Preview()


def kind_of(file: InputFile) -> Kind:
    """Unlike a preview, this opens a pipe, and raises the error of a file that cannot be opened."""
    file.keep_open()
    if (kind := preview_of(file).kind) is not None:
        return kind
    with open_stream(file) as stream:
        return peek_kind(stream)
