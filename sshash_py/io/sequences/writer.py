"""Writes chosen reads to files and pipes. Workers format and compress each batch, and one thread writes them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from sshash_py.base.arrays import Flags
from sshash_py.base.errors import ArgumentError, InputError, check_integer, collected_remarks, file_errors, warn
from sshash_py.io import bgzf
from sshash_py.io.kinds import SEQUENCE_KINDS, Kind
from sshash_py.io.output import COMPRESSED_SUFFIXES, all_or_none, atomic_output, eager_writer, format_suffix
from sshash_py.io.parsers.bam import Header, check_covers, merge_headers, read_header
from sshash_py.io.pipes import OutputPipes, is_output_pipe
from sshash_py.io.sequences.copying import Side, Style, copy_records
from sshash_py.io.sequences.lanes import Batch, Lane, Records
from sshash_py.io.sequences.reader import peek_kind
from sshash_py.io.streams import STDIN, Stream, open_stream, zstd_module
from sshash_py.io.targets import output_name

Send = Callable[[bytes | memoryview], object]

MAX_LEVEL = 9
_DEFAULT_LEVELS = {".gz": 1, ".zst": 3, ".xz": 6, ".bz2": 9}
# A batch is compressed on its own, so a longer memory would be wasted.
_XZ_DICTIONARY_BYTES = 1 << 21
_NAMED_KINDS = {
    **dict.fromkeys([".fa", ".fas", ".fasta", ".fna"], Kind.FASTA),
    **dict.fromkeys([".fq", ".fastq"], Kind.FASTQ),
    ".bam": Kind.BAM,
}
_STYLES = {Kind.FASTA: Style.FASTA, Kind.FASTQ: Style.FASTQ, Kind.BAM: Style.BAM_AS_FASTQ}


@dataclass(frozen=True, kw_only=True)
class Formatting:
    rename: bool = False
    """Whether each read's name is replaced by its number in the input."""
    bam: bool = False
    """Whether an output whose name states no format is BAM."""
    level: int | None = None

    def __post_init__(self) -> None:
        if self.level is not None:
            check_integer("level", self.level, 1, MAX_LEVEL)


class Piece(NamedTuple):
    path: str
    data: bytes | memoryview


def _compress(data: memoryview, suffix: str, level: int) -> bytes:
    """Whole members, frames or streams, which every reader of the format takes one after the other."""
    packed: bytes
    if suffix == ".gz":
        packed = bgzf.pack(data, level)
    elif suffix == ".zst":
        zstd = zstd_module()
        options = {zstd.CompressionParameter.compression_level: level, zstd.CompressionParameter.checksum_flag: 1}
        packed = zstd.compress(data, options=options)
    elif suffix == ".xz":
        import lzma

        lzma2 = {"id": lzma.FILTER_LZMA2, "preset": level, "dict_size": _XZ_DICTIONARY_BYTES}
        packed = lzma.compress(data, filters=[lzma2])
    else:
        import bz2

        packed = bz2.compress(data, level)
    return packed


class _Output:
    """One file or pipe, and what its name says of its format."""

    def __init__(self, path: str, formatting: Formatting) -> None:
        self.name = output_name(path)
        if format_suffix(path) in (".sam", ".cram"):
            raise ArgumentError(f"{self.name}: reads are written as FASTQ, FASTA or BAM, and not as SAM or CRAM")
        self.named_kind = _NAMED_KINDS.get(format_suffix(path), Kind.BAM if formatting.bam else None)
        self.is_bam = self.named_kind is Kind.BAM
        suffix = ".gz" if self.is_bam else os.path.splitext(path)[1].lower()
        self.compression = suffix if suffix in COMPRESSED_SUFFIXES else None
        self._level = formatting.level
        self._first_source: tuple[str, Kind] | None = None
        self.has_begun = False

    def admit(self, source: str, kind: Kind) -> None:
        """Check that records of this kind can go here, beside those that came before."""
        if self.is_bam and kind is not Kind.BAM:
            raise ArgumentError(f"{self.name}: only BAM can be written as BAM, and {source} is {kind.value}")
        if kind is Kind.EMPTY:
            return
        written = Kind.FASTQ if kind is Kind.BAM and not self.is_bam else kind
        if self._first_source is None:
            self._first_source = (source, written)
            if self.named_kind not in (None, written):
                warn(f"{self.name} will hold {written.value}, whatever its name says, because reads are not converted")
        first_source, first_kind = self._first_source
        if written is not first_kind:
            raise InputError(
                f"{first_source} gives {first_kind.value} and {source} gives {written.value}, "
                f"so they cannot both be written to {self.name}"
            )

    def packed(self, data: memoryview) -> bytes | memoryview:
        if self.compression is None:
            return data
        return _compress(data, self.compression, self._level or _DEFAULT_LEVELS[self.compression])

    def ending(self) -> bytes | memoryview:
        """A compressed file without a read must still be a compressed file."""
        if self.compression == ".gz":
            return bgzf.END_BLOCK
        return b"" if self.has_begun else self.packed(memoryview(b""))


def _peek_header(stream: Stream) -> Header:
    header = read_header(stream)
    stream.unread(bytes(header))
    return header


def _stored_headers(lanes: Iterable[Lane]) -> Iterator[Header]:
    """The headers of those BAM files that can be opened twice."""
    for source in (source for lane in lanes for source in lane):
        if not isinstance(source, Stream) and source != STDIN and os.path.isfile(source):
            with collected_remarks(), open_stream(source) as stream:
                header = read_header(stream) if peek_kind(stream) is Kind.BAM else None
            if header is not None:
                yield header


class ReadWriter:
    """Comes from `open_read_writer`. A side is a list of outputs: none, one, or one for each mate."""

    def __init__(
        self, sides: Sequence[Sequence[str]], lanes: Sequence[Lane], formatting: Formatting, senders: dict[str, Send]
    ) -> None:
        self._sides, self._lanes, self._formatting = sides, lanes, formatting
        if any(len(side) > 2 for side in sides):
            raise ArgumentError("reads go to one output, or to two for mates, but more were given")
        self._outputs = {path: _Output(path, formatting) for side in sides for path in side}
        if formatting.level is not None and not any(output.compression for output in self._outputs.values()):
            warn("--level (level) has no effect, because no output's name ends in .gz, .zst, .xz, .bz2 or .bam")
        if formatting.bam and not any(output.is_bam for output in self._outputs.values()):
            warn("--bam (bam=True) has no effect, because each output's name states another format")
        self._header: Header | None = None
        self._is_paired: bool | None = None
        self._senders = senders

    def admit(self, streams: Sequence[Stream]) -> None:
        """Check a lane's formats against the outputs, before its first batch is encoded."""
        kinds = [peek_kind(stream) for stream in streams]
        if not SEQUENCE_KINDS.issuperset(kinds):  # The reader will say what the file is.
            return
        for mate, (stream, kind) in enumerate(zip(streams, kinds, strict=True)):
            if self._formatting.rename and kind not in (*_STYLES, Kind.EMPTY):
                raise ArgumentError(f"{stream.name}: only FASTA, FASTQ and BAM can be renamed, and it is {kind.value}")
            for side in self._sides:
                for path in [side[mate]] if len(side) == len(streams) else side:
                    self._outputs[path].admit(stream.name, kind)
        if any(output.is_bam for output in self._outputs.values()):
            headers = {each.name: _peek_header(each) for each in streams if peek_kind(each) is Kind.BAM}
            if self._header is None:
                self._header = merge_headers([*headers.values(), *_stored_headers(self._lanes[1:])])
            for source, header in headers.items():
                check_covers(self._header, header, source)

    def _side_of(self, records: Records, mate: int, output: _Output) -> Side:
        chunk = records.chunk
        style = Style.BAM if output.is_bam else _STYLES.get(chunk.kind, Style.LINES)
        return Side(chunk.text, chunk.text_starts[records.first :], chunk.text_starts[0], records.step, style, mate)

    def _check_shape(self, side: Sequence[str], batch: Batch) -> None:
        source = batch.mates[0].chunk.source
        if len(side) == 2 and not batch.is_paired:
            raise ArgumentError(
                f"two outputs are for mates, but {source} is read as single reads; if it has both, add --interleaved"
            )
        if self._is_paired is None:
            self._is_paired = batch.is_paired
        if self._is_paired != batch.is_paired:
            raise ArgumentError(
                f"some lanes, such as {source}, have {'pairs' if batch.is_paired else 'single reads'} and others "
                "do not, so they cannot share an output; `deplete` keeps them apart if the output is a folder"
            )

    def encode(self, side: Sequence[str], batch: Batch, chosen: Flags) -> list[Piece]:
        """The chosen reads of a batch, as the bytes for each output of a side. Threads may call it at once."""
        if side:
            self._check_shape(side, batch)
        if not chosen.any():
            return []
        mates = list(enumerate(batch.mates, 1 if batch.is_paired else 0))
        first_name = batch.first_read + 1 if self._formatting.rename else 0
        pieces = []
        for number, path in enumerate(side):
            output = self._outputs[path]
            wanted = mates if len(side) == 1 else [mates[number]]
            text = copy_records([self._side_of(records, mate, output) for mate, records in wanted], chosen, first_name)
            pieces.append(Piece(path, output.packed(text.data)))
        return pieces

    def _begin(self, path: str) -> None:
        output = self._outputs[path]
        if output.is_bam and not output.has_begun and self._header is not None:
            self._senders[path](output.packed(memoryview(bytes(self._header))))
        output.has_begun = True

    def write(self, pieces: Iterable[Piece]) -> None:
        """Write what `encode` gave, batch after batch."""
        for path, data in pieces:
            with file_errors(output_name(path)):
                self._begin(path)
                self._senders[path](data)

    def finish(self) -> None:
        self.write([Piece(path, output.ending()) for path, output in self._outputs.items()])


@contextmanager
def open_read_writer(
    sides: Sequence[Sequence[str]], lanes: Sequence[Lane], formatting: Formatting
) -> Iterator[ReadWriter]:
    """The outputs of one run. Files take their names only if all are whole, and no pipe waits for another."""
    paths = [path for side in sides for path in side]
    piped = list(dict.fromkeys(filter(is_output_pipe, paths)))
    senders: dict[str, Send] = {}
    writer = ReadWriter(sides, lanes, formatting, senders)
    with all_or_none(), ExitStack() as stack:
        pipes = OutputPipes(piped)
        stack.callback(pipes.abandon)
        for path in dict.fromkeys(paths):
            senders[path] = (
                partial(pipes.write, path) if path in piped else eager_writer(stack.enter_context(atomic_output(path)))
            )
        yield writer
        writer.finish()
        pipes.finish()
