"""The one sequence reader: any supported file in, large chunks of records out."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sshash_py._arrays import Bytes, Ints, Words, prefix_sums
from sshash_py._errors import InputError, note, warn
from sshash_py.io._parser import Parser
from sshash_py.io.kinds import SEQUENCE_KINDS, Kind, detect
from sshash_py.io.streams import HEAD_BYTES, Path, Stream, decode_text, open_stream

BLOCK_BYTES = 1 << 19
SPLIT_LETTERS = 1 << 15
IN_MEMORY = "the given sequences"
_MAX_PREAMBLE_BYTES = 1 << 24
_SAMPLE_BYTES = 1 << 14
_U_AS_T = bytes.maketrans(b"Uu", b"Tt")

Sequence = str | bytes
Sequences = Iterable[Sequence]


@dataclass(slots=True)
class Chunk:
    """Consecutive records of one file. A long record is spread over several chunks."""

    source: str
    bases: Bytes
    """The records' letters, each followed by a newline."""
    starts: Ints
    """Where each record begins in `bases`, and then the length of `bases`."""
    names: Bytes
    name_starts: Ints
    text_starts: Ints
    """Where each record begins in the file's plain text, and where the last one ends."""
    first_record: int
    """The number of records in the file before this chunk's first."""
    repeated: int | None = None
    """If the first record began in the chunk before, how many of its letters stand in both."""
    unfinished: bool = False
    """Whether the last record goes on in the next chunk."""
    text: bytes = b""
    """The records as the file spells them, if that was asked for."""
    counts: Words | None = None
    """In a table of k-mer counts, each record's count: every window of the record stands for that many. Never 0."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def name(self, record: int) -> str:
        return decode_text(self.names[self.name_starts[record] : self.name_starts[record + 1]].tobytes())

    def all_names(self) -> list[str]:
        names, starts = self.names.tobytes(), self.name_starts.tolist()
        return [decode_text(names[starts[i] : starts[i + 1]]) for i in range(len(self))]

    def place(self, record: int) -> str:
        name = self.name(record)[:60]
        return f"{self.source}, record {self.first_record + record + 1}" + (f" ({name!r})" if name else "")

    def lengths(self, k: int = 1) -> Ints:
        """Each record's letters here, less those that only serve windows of an earlier chunk."""
        lengths = np.diff(self.starts) - 1
        lengths[0] -= self.skip(k)
        return lengths

    def skip(self, k: int) -> int:
        """Where the first window of length k starts that no earlier chunk held."""
        return max(0, (self.repeated or 0) - (k - 1))

    def num_windows(self, k: int) -> int:
        return int(np.maximum(self.lengths(k) - (k - 1), 0).sum())


def peek_kind(stream: Stream) -> Kind:
    size = HEAD_BYTES
    while True:
        head = stream.peek(size)
        # Comments or blank lines may fill the head, or leave too little of the first real line.
        settled = detect(head[: size // 2]) is not Kind.EMPTY
        if settled or len(head) < size or size >= _MAX_PREAMBLE_BYTES:
            return detect(head)
        size *= 8


def _blocks(stream: Stream, size: int) -> Iterator[bytes]:
    """The text in blocks that do not part a CR from its LF, and then an empty one."""
    while block := stream.read(size):
        if block.endswith(b"\r") and stream.peek(1) == b"\n":
            block += stream.read(1)
        yield block
    yield b""


def _parse(stream: Stream, overlap: int, whole_records: bool, keep_text: bool, block_bytes: int) -> Iterator[Chunk]:
    kind = peek_kind(stream)
    if kind not in SEQUENCE_KINDS:
        found = f", starting {decode_text(stream.peek(30))!r}" if kind is Kind.TEXT else ""
        raise InputError(f"{stream.name}: expected sequences such as FASTA or FASTQ, but it is {kind.value}{found}")
    parser = Parser(stream.name, kind.name, overlap, 2**62 if whole_records or keep_text else SPLIT_LETTERS)
    text, text_start = bytearray(), 0
    for block in _blocks(stream, block_bytes):
        if keep_text:
            text += block
        if b"\r" in block:  # The length stays, so that places in the text stay too.
            block = block.replace(b"\r\n", b" \n").replace(b"\r", b"\n")
        if fields := parser.feed(block):
            chunk = Chunk(stream.name, *fields)
            if keep_text:
                begin, end = chunk.text_starts[0] - text_start, chunk.text_starts[-1] - text_start
                chunk.text = bytes(memoryview(text)[begin:end])
                del text[:end]
                text_start += end
            yield chunk


def _check_alphabet(chunk: Chunk, protein: bool) -> None:
    """Warn if the start of a file is not the kind of molecule that it is being read as."""
    counts = np.bincount(chunk.bases[:_SAMPLE_BYTES], minlength=128)

    def count(letters: bytes) -> int:
        return int(counts[list(set(letters + letters.lower()))].sum())

    total = int(counts[33:].sum())
    if protein:
        if total >= 50 and count(b"ACGTUN") > 0.95 * total:
            warn(f"{chunk.source} looks like DNA but is read as protein; use --translate (translate=True)")
    elif count(b"EFILPQ") > 0.1 * total:
        warn(f"{chunk.source} looks like protein, and only windows of ACGT are read; use --molecule protein")
    elif count(b"U") > max(count(b"T"), 0.02 * total):
        warn(f"{chunk.source} looks like RNA, and windows with U are skipped; --rna (rna=True) reads U as T")
    if count(b"-.") > 0.01 * total:
        warn(f"{chunk.source} looks like an alignment, and k-mers across a gap are lost; remove the gaps first")


def _prepared(chunks: Iterable[Chunk], source: str, rna: bool, protein: bool) -> Iterator[Chunk]:
    empty = True
    for chunk in chunks:
        if rna:
            chunk.bases = np.frombuffer(chunk.bases.tobytes().translate(_U_AS_T), np.uint8)
        if empty and source != IN_MEMORY:
            _check_alphabet(chunk, protein)
        empty = False
        yield chunk
    if empty and source != IN_MEMORY:
        warn(f"{source} is empty: it holds no sequence")


def read_chunks(
    source: Path | Stream,
    overlap: int,
    *,
    rna: bool = False,
    protein: bool = False,
    whole_records: bool = False,
    keep_text: bool = False,
    large: bool = False,
) -> Iterator[Chunk]:
    """Read a file once. Where a record is split, `overlap` letters are repeated after the cut.

    `large` chunks suit work that is quick and keeps little, where the cost of each chunk would show.
    """
    if large:  # Once glibc has seen this much freed, it reuses the chunks' memory and stops mapping each afresh.
        np.empty(24 * BLOCK_BYTES, np.uint8)
    with open_stream(source) as stream:
        chunks = _parse(stream, overlap, whole_records, keep_text, BLOCK_BYTES * (3 if large else 1))
        yield from _prepared(chunks, stream.name, rna, protein)


def sequence_bytes(sequence: object) -> bytes:
    """One byte a letter, so that positions stay; a letter outside ASCII becomes "?"."""
    if isinstance(sequence, str):
        return sequence.encode("ascii", "replace")
    if isinstance(sequence, (bytes, bytearray, memoryview)):
        return bytes(sequence)
    raise TypeError(f"a sequence must be str or bytes, not {type(sequence).__name__}")


def chunk_of(records: list[bytes], first_record: int = 0) -> Chunk:
    starts = prefix_sums([len(record) + 1 for record in records])
    bases = np.frombuffer(b"\n".join([*records, b""]), np.uint8)
    return Chunk(IN_MEMORY, bases, starts, np.empty(0, np.uint8), np.zeros_like(starts), starts, first_record)


def _batches(sequences: Sequences, overlap: int) -> Iterator[Chunk]:
    records: list[bytes] = []
    size = first = 0
    for number, sequence in enumerate([sequences] if isinstance(sequences, str | bytes) else sequences):
        record = sequence_bytes(sequence)
        if records and size + len(record) > BLOCK_BYTES:
            yield chunk_of(records, first)
            records, size, first = [], 0, number
        if len(record) <= BLOCK_BYTES + overlap:
            records.append(record)
            size += len(record) + 1
            continue
        for start in range(0, len(record) - overlap, BLOCK_BYTES):
            end = start + BLOCK_BYTES + overlap
            chunk = chunk_of([record[start:end]], number)
            chunk.repeated, chunk.unfinished = overlap if start else None, end < len(record)
            yield chunk
        first = number + 1
    if records:
        yield chunk_of(records, first)


def chunk_sequences(sequences: Sequences, overlap: int, *, rna: bool = False) -> Iterator[Chunk]:
    """The same chunks from sequences in memory."""
    return _prepared(_batches(sequences, overlap), IN_MEMORY, rna, False)


def report_skipped(source: str, num_skipped: int, num_windows: int) -> None:
    if num_skipped:
        note(f"{source}: skipped {num_skipped:,} of {num_windows:,} windows for a letter other than ACGT")
