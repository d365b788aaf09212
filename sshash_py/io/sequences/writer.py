"""Writes chosen reads to files and pipes. Workers format and compress each batch, and one thread writes them."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from collections.abc import Set as AbstractSet
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags
from sshash_py.base.errors import ArgumentError, InputError, check_integer, collected_remarks, file_errors, warn
from sshash_py.io import bgzf
from sshash_py.io.kinds import ALIGNMENT_KINDS, SEQUENCE_KINDS, Kind
from sshash_py.io.output import COMPRESSED_SUFFIXES, all_or_none, atomic_output, eager_writer, format_suffix
from sshash_py.io.parsers.bam_header import BamHeader, check_covers, merge_headers, read_header
from sshash_py.io.pipes import OutputPipes, is_output_pipe
from sshash_py.io.sequences.batch import RECORD_STYLES, Batch
from sshash_py.io.sequences.copying import RecordStyle, Side, copy_records
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.sequences.reader import peek_kind
from sshash_py.io.sequences.tags import NUM_TAG_NAMES, names_in, report_tags, tag_table
from sshash_py.io.streams import Stream, open_stream, zstd_module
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


@dataclass(frozen=True, kw_only=True)
class Formatting:
    rename: bool = False
    """Whether each read's name is replaced by its number in the input."""
    bam: bool = False
    """Whether an output whose name states no format is BAM."""
    level: int | None = None
    mask: bool = False
    """Whether the matching reads stay among the others, with Ns for their bases."""
    tags: tuple[str, ...] = ()
    """The tags of BAM that go into the comments of FASTQ."""

    def __post_init__(self) -> None:
        if self.level is not None:
            check_integer("level", self.level, 1, MAX_LEVEL)


class Destination(NamedTuple):
    """Where the reads of one side go, such as those that are kept."""

    pairs: tuple[str, ...] = ()
    """One output, in which mates are interleaved, or one for each mate."""
    singles: str | None = None

    @classmethod
    def of(cls, paths: Sequence[str]) -> "Destination":
        """One output takes all reads. Two take the mates, and a third the single reads."""
        if len(paths) > 3:
            raise ArgumentError(
                "reads go to one output, or to two for mates and a third for single reads, but more were given"
            )
        return cls(tuple(paths[:2]), paths[-1] if len(paths) in (1, 3) else None)

    @property
    def takes_only_pairs(self) -> bool:
        return bool(self.pairs) and self.singles is None

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([*self.pairs, *filter(None, [self.singles])]))

    def mate_numbers(self, path: str) -> list[int]:
        """Those of the records that one of its outputs takes."""
        takers = (self.singles, *self.pairs[:1], *self.pairs[-1:])
        return [number for number, taker in enumerate(takers) if taker == path]


class Piece(NamedTuple):
    path: str
    data: bytes | memoryview
    sources: list[tuple[str, Kind]]
    is_collated: bool
    """Whether its batch has pairs from one BAM file, which may have been moved."""
    tags: AbstractSet[str] = frozenset()
    """Those of the BAM records that it holds as FASTQ."""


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
        self.header: BamHeader | None = None
        """Of BAM, once it is written."""

    def style(self, kind: Kind) -> RecordStyle:
        return RecordStyle.BAM if self.is_bam else RECORD_STYLES.get(kind, RecordStyle.LINES)

    def admit(self, source: str, kind: Kind) -> None:
        """Check that records of this kind can go here, beside those that came before."""
        written = kind
        if kind in ALIGNMENT_KINDS:
            written = Kind.BAM if self.is_bam else Kind.FASTQ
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


def _stored_headers(lanes: Iterable[Lane]) -> Iterator[BamHeader]:
    """The headers of those BAM and SAM files that can be opened twice."""
    for file in (file for lane in lanes for file in lane.files):
        if file.is_rereadable and preview_of(file).kind in ALIGNMENT_KINDS:
            with collected_remarks(), open_stream(file) as stream:
                header = read_header(stream)
            yield header


class ReadWriter:
    """Comes from `open_read_writer`."""

    def __init__(
        self, paths: Sequence[str], name_list: str | None, lanes: Sequence[Lane], formatting: Formatting
    ) -> None:
        self._lanes, self._formatting, self._name_list = lanes, formatting, name_list
        self._outputs = {path: _Output(path, formatting) for path in paths}
        if name_list is not None:
            if format_suffix(name_list) in _NAMED_KINDS:
                raise ArgumentError(f"{name_list} is to hold a list of names, so it cannot have the suffix of reads")
            self._outputs[name_list] = _Output(name_list, Formatting(level=formatting.level))
        self._wanted_tags, self._seen_tags = tag_table(formatting.tags), set[str]()
        self._bam_outputs = [output for output in self._outputs.values() if output.is_bam]
        if formatting.level is not None and not any(output.compression for output in self._outputs.values()):
            warn("--level (level) has no effect, because no output's name ends in .gz, .zst, .xz, .bz2 or .bam")
        if formatting.bam and not self._bam_outputs:
            warn("--bam (bam=True) has no effect, because each output's name states another format")
        self._header: BamHeader | None = None
        self.senders: dict[str, Send] = {}

    def admit(self, streams: Sequence[Stream]) -> None:
        """Check a lane's formats against the outputs, before its first batch is encoded."""
        kinds = [peek_kind(stream) for stream in streams]
        if not SEQUENCE_KINDS.issuperset(kinds):  # The reader will say what the file is.
            return
        for stream, kind in zip(streams, kinds, strict=True):
            if (self._formatting.rename or self._formatting.mask) and kind not in (*RECORD_STYLES, Kind.EMPTY):
                change = "renamed" if self._formatting.rename else "masked"
                raise ArgumentError(f"{stream.name}: only FASTA, FASTQ and BAM can be {change}, and it is {kind.value}")
            if self._bam_outputs and kind not in ALIGNMENT_KINDS:
                output = self._bam_outputs[0].name
                raise ArgumentError(
                    f"{output}: only BAM and SAM can be written as BAM, and {stream.name} is {kind.value}"
                )
        if self._bam_outputs:
            headers = {stream.name: read_header(stream, peek=True) for stream in streams}
            if self._header is None:
                merged = merge_headers([*headers.values(), *_stored_headers(self._lanes[1:])])
                loses_order = len(self._lanes) > 1 or (self._formatting.rename and not merged.is_by_position)
                self._header = merged.without_order() if loses_order else merged
            for source, header in headers.items():
                check_covers(self._header, header, source)

    def encode(self, destination: Destination, batch: Batch, chosen: Flags, masked: Flags | None = None) -> list[Piece]:
        """The chosen reads and pairs of a batch, as the bytes for each output. Threads may call it at once."""
        if not destination.paths or not chosen.any():
            return []
        chosen_records = batch.records_of(chosen)
        masked_records = None if masked is None else batch.records_of(masked)
        first_name = batch.first_read + 1 if self._formatting.rename else 0
        is_collated = len(batch.sides) == 1 and batch.num_pairs > 0
        pieces = []
        for path in destination.paths:
            output, wanted = self._outputs[path], destination.mate_numbers(path)
            flags = chosen_records if len(wanted) == 3 else chosen_records & np.isin(batch.mate_numbers, wanted)
            if flags.any():
                styles = [output.style(each.chunk.kind) for each in batch.sides]
                seen = np.zeros(NUM_TAG_NAMES, np.bool_) if RecordStyle.BAM_AS_FASTQ in styles else None
                sides = [
                    Side(each.chunk.text, each.text_starts, style, self._wanted_tags, seen)
                    for each, style in zip(batch.sides, styles, strict=True)
                ]
                data = output.packed(copy_records(sides, flags, batch.mate_numbers, first_name, masked_records).data)
                chunks = [each.chunk for mate, each in enumerate(batch.sides, 1) if len(sides) == 1 or mate in wanted]
                sources = [(chunk.source, chunk.kind) for chunk in chunks]
                pieces.append(Piece(path, data, sources, is_collated, set() if seen is None else names_in(seen)))
        return pieces

    def encode_names(self, batch: Batch, chosen: Flags) -> list[Piece]:
        """The same for the list of names, which has the first word of each, and a pair's without its /1."""
        if self._name_list is None or not chosen.any():
            return []
        names = batch.names().picked(np.flatnonzero(chosen))
        is_flagged = batch.sides[0].chunk.kind in ALIGNMENT_KINDS  # The reader has numbered its lone mates too.
        are_mates = (batch.num_mates[chosen] == 2) | is_flagged
        ids = ((names.bytes_of(number).split(None, 1) or [b""])[0] for number in range(len(names)))
        lines = (
            name[:-2] if is_mate and name.endswith((b"/1", b"/2")) else name
            for name, is_mate in zip(ids, are_mates, strict=True)
        )
        data = self._outputs[self._name_list].packed(memoryview(b"\n".join([*lines, b""])))
        return [Piece(self._name_list, data, [], is_collated=False)]

    def _send(self, path: str, data: bytes | memoryview, is_collated: bool) -> None:
        output = self._outputs[path]
        with file_errors(output.name):
            if output.is_bam and output.header is None and self._header is not None:
                loses_order = is_collated and self._header.is_by_position
                output.header = self._header.without_order() if loses_order else self._header
                self.senders[path](output.packed(memoryview(bytes(output.header))))
            if is_collated and output.header is not None and output.header.is_by_position:
                raise InputError(
                    f"{output.name}: pairs came after its header had been written as sorted by position, and they are "
                    "written side by side; run `samtools collate` on the input first, or keep the order with --single"
                )
            output.has_begun = True
            self.senders[path](data)

    def write(self, pieces: Iterable[Piece]) -> None:
        """Write what `encode` gave, batch after batch."""
        for piece in pieces:
            for source, kind in piece.sources:
                self._outputs[piece.path].admit(source, kind)
            self._send(piece.path, piece.data, piece.is_collated)
            self._seen_tags |= piece.tags

    def finish(self) -> None:
        for path, output in self._outputs.items():
            self._send(path, output.ending(), is_collated=False)
        report_tags(self._formatting.tags, self._seen_tags)


@contextmanager
def open_read_writer(
    destinations: Sequence[Destination], lanes: Sequence[Lane], formatting: Formatting, name_list: str | None = None
) -> Iterator[ReadWriter]:
    """The outputs of one run. Files take their names only if all are whole, and no pipe waits for another."""
    paths = list(dict.fromkeys(path for destination in destinations for path in destination.paths))
    writer = ReadWriter(paths, name_list, lanes, formatting)
    paths += [] if name_list is None else [name_list]
    piped = list(filter(is_output_pipe, paths))
    with all_or_none(), ExitStack() as stack:
        pipes = OutputPipes(piped)
        stack.callback(pipes.abandon)
        for path in paths:
            writer.senders[path] = (
                partial(pipes.write, path) if path in piped else eager_writer(stack.enter_context(atomic_output(path)))
            )
        yield writer
        writer.finish()
        pipes.finish()
