"""The one sequence reader: any supported file in, large chunks of records out."""

from collections.abc import Collection, Generator, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.base.errors import InputError, note, warn
from sshash_py.base.machine import reuse_freed_memory
from sshash_py.base.parallel import reading_threads
from sshash_py.io.kinds import Kind, detect
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.sequences.chunk import Chunk as Chunk
from sshash_py.io.sequences.in_memory import SequencesInMemory as SequencesInMemory
from sshash_py.io.sequences.in_memory import SequenceText as SequenceText
from sshash_py.io.sequences.in_memory import each_sequence, short_strings
from sshash_py.io.sequences.in_memory import sequence_bytes as sequence_bytes
from sshash_py.io.streams import HEAD_BYTES, FilePath, Stream, decode_text, open_stream

BLOCK_BYTES = 1 << 19
SPLIT_LETTERS = 1 << 15
IN_MEMORY = "the given sequences"
_MAX_PREAMBLE_BYTES = 1 << 24
_SAMPLE_BYTES = 1 << 14


def peek_kind(stream: Stream) -> Kind:
    size = HEAD_BYTES
    while True:
        head = stream.peek(size)
        # Comments or blank lines may fill the head, or leave too little of the first real line.
        settled = detect(head[: size // 2]) is not Kind.EMPTY
        if settled or len(head) < size or size >= _MAX_PREAMBLE_BYTES:
            return detect(head)
        size *= 8


def parse(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    from sshash_py.io.parsers.table import PARSERS

    kind = peek_kind(stream)
    if kind not in PARSERS:
        found = f", starting {decode_text(stream.peek(30))!r}" if kind is Kind.TEXT else ""
        raise InputError(f"{stream.name}: expected sequences such as FASTA or FASTQ, but it is {kind.value}{found}")
    for chunk in PARSERS[kind](stream, request):
        chunk.kind = kind
        yield chunk


def looks_like_protein(chunk: Chunk) -> bool:
    """Judged by the letters that only residues have, at the chunk's start."""
    start = chunk.bases[:_SAMPLE_BYTES].tobytes().upper()
    return sum(map(start.count, b"EFILPQ")) > 0.1 * (len(start) - start.count(b"\n"))


def _check_alphabet(chunk: Chunk, protein: bool) -> None:
    """Warn if the start of a file is not the kind of molecule that it is being read as."""
    counts = np.bincount(chunk.bases[:_SAMPLE_BYTES], minlength=128)

    def count(letters: bytes) -> int:
        return int(counts[list(set(letters + letters.lower()))].sum())

    total = int(counts[33:].sum())
    if protein:
        if total >= 50 and count(b"ACGTUN") > 0.95 * total:
            warn(f"{chunk.source} looks like DNA but is read as protein; use --translate (translate=True)")
    elif looks_like_protein(chunk):
        warn(f"{chunk.source} looks like protein, and only windows of ACGT are read; use --molecule protein")
    elif count(b"U") > max(count(b"T"), 0.02 * total):
        warn(f"{chunk.source} looks like RNA, and windows with U are skipped; --rna (rna=True) reads U as T")
    if count(b"-.") > 0.01 * total:
        warn(f"{chunk.source} looks like an alignment, and k-mers across a gap are lost; remove the gaps first")


def _prepared(chunks: Iterable[Chunk], source: str, rna: bool, protein: bool) -> Iterator[Chunk]:
    empty = True
    for chunk in chunks:
        if rna:
            from sshash_py.io.sequences.copying import as_dna

            chunk.bases = as_dna(chunk.bases)
        if empty and source != IN_MEMORY:
            _check_alphabet(chunk, protein)
        empty = False
        yield chunk
    if empty and source != IN_MEMORY:
        warn(f"{source} is empty: it holds no sequence")


def read_chunks(
    source: FilePath | Stream,
    overlap: int,
    *,
    rna: bool = False,
    protein: bool = False,
    whole_records: bool = False,
    keep_text: bool = False,
    large: bool = False,
    ks: Collection[int] | None = None,
    wants_counts: bool = True,
    collates: bool = False,
    check_mates: bool = True,
    threads: int = 1,
) -> Generator[Chunk, None, None]:
    """Read a file once. Where a record is split, `overlap` letters are repeated after the cut.

    `large` chunks suit work that is quick and keeps little, where the cost of each chunk would show.
    `ks` are the lengths of the windows that will be taken: by default `overlap + 1`, or none without overlap.
    A table of k-mers is checked against them. Without `wants_counts`, a table of longer k-mers is
    allowed, and nothing is said about counts that are in doubt. For a job on many `threads`, others read ahead.
    `collates` and `check_mates` are those of a ParseRequest.
    """
    if large:
        reuse_freed_memory(24 * BLOCK_BYTES)
    if ks is None:
        ks = [overlap + 1] if overlap else []
    request = ParseRequest(
        overlap=overlap,
        ks=tuple(ks),
        block_bytes=BLOCK_BYTES * (3 if large else 1),
        split_letters=None if whole_records or keep_text else SPLIT_LETTERS,
        keep_text=keep_text,
        wants_counts=wants_counts,
        collates=collates,
        check_mates=check_mates,
        threads=reading_threads(threads),
    )
    with open_stream(source, threads) as stream:
        if not large and peek_kind(stream) is Kind.FASTQ:  # Half of it is qualities.
            request = request._replace(block_bytes=2 * request.block_bytes)
        yield from _prepared(parse(stream, request), stream.name, rna, protein)


def _chunk_in_memory(text: bytes, starts: Ints, first_record: int) -> Chunk:
    bases = np.frombuffer(text, np.uint8)
    return Chunk(IN_MEMORY, bases, starts, np.empty(0, np.uint8), np.zeros_like(starts), starts, first_record)


def chunk_of(records: list[bytes], first_record: int = 0) -> Chunk:
    starts = prefix_sums([len(record) + 1 for record in records])
    return _chunk_in_memory(b"\n".join([*records, b""]), starts, first_record)


def _joined_batches(records: list[Any], lengths: Ints) -> Iterator[Chunk]:
    starts = prefix_sums(lengths + 1)
    borders = np.unique(starts.searchsorted([*range(0, starts[-1], BLOCK_BYTES), starts[-1]]))
    for first, stop in pairwise(borders.tolist()):
        part = [*records[first:stop], records[0][:0]]
        text = "\n".join(part).encode("ascii", "replace") if isinstance(part[0], str) else b"\n".join(part)
        yield _chunk_in_memory(text, starts[first : stop + 1] - starts[first], first)


def _batches(sequences: SequencesInMemory, overlap: int) -> Iterator[Chunk]:
    if short := short_strings(sequences, BLOCK_BYTES):
        yield from _joined_batches(*short)
        return
    records: list[bytes] = []
    size = first = 0
    for number, record in enumerate(each_sequence(sequences)):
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


def chunk_sequences(sequences: SequencesInMemory, overlap: int, *, rna: bool = False) -> Iterator[Chunk]:
    """The same chunks from sequences in memory, in any of the forms that `each_sequence` takes."""
    return _prepared(_batches(sequences, overlap), IN_MEMORY, rna, False)


def report_skipped(source: str, num_skipped: int, num_windows: int) -> None:
    if num_skipped:
        note(f"{source}: skipped {num_skipped:,} of {num_windows:,} k-mers with a base other than ACGT")
