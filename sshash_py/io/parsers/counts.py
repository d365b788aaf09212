"""The k-mers and counts that KMC, Jellyfish and `sshash-py dump --kmers` write.

All are tables with a k-mer a line, but for Jellyfish's default: FASTA whose headers are the counts.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sshash_py.base.arrays import Flags, Words, prefix_sums
from sshash_py.base.errors import InputError, note, plural, warn
from sshash_py.io.kmer_sheets import SheetLayout, sheet_layout, split_cells
from sshash_py.io.parsers.formats import Cuttlefish, Fasta, KmerTable, names_as_counts
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.parsers.text import parse_lines, text_blocks
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.streams import HEAD_BYTES, Stream, decode_text

_SAMPLE_BYTES = 1 << 16
_NUMBERED_RECORD = re.compile(rb"\s*>(0|[1-9]\d{0,19})[ \t]*[\r\n]+([ACGTacgt]+)(?!\S)")
# pandas writes 3.0, and R writes 1e+05.
_WHOLE_NUMBER = re.compile(r"\d{1,20}(\.0)?|\d(\.\d{1,19})?[eE]\+?\d\d?", re.ASCII)
_PADDING = b' \t,;"'
# Counts do not go up by one for this many records by chance.
_MIN_SERIAL_RECORDS = 8


def _selected(chunk: Chunk, keep: Flags) -> Chunk:
    sizes, name_sizes = np.diff(chunk.starts), np.diff(chunk.name_starts)
    return replace(
        chunk,
        bases=chunk.bases[np.repeat(keep, sizes)],
        starts=prefix_sums(sizes[keep]),
        names=chunk.names[np.repeat(keep, name_sizes)],
        name_starts=prefix_sums(name_sizes[keep]),
        text_starts=chunk.text_starts[np.append(keep, True)],
        counts=None if chunk.counts is None else chunk.counts[keep],
    )


def _without_absent(chunks: Iterable[Chunk], source: str, request: ParseRequest) -> Iterator[Chunk]:
    """Leave out the k-mers whose count is 0. A caller that copies records, or takes no windows, gets them all."""
    num_absent = 0
    for chunk in chunks:
        chunk.first_record -= num_absent
        if request.keep_text or not request.ks:
            chunk.counts = None
        elif chunk.counts is not None and not chunk.counts.all():
            num_absent += len(chunk) - int(np.count_nonzero(chunk.counts))
            chunk = _selected(chunk, chunk.counts > 0)
        if len(chunk):
            yield chunk
    if num_absent:
        warn(f"{source}: left out {plural(num_absent, 'k-mer')} with a count of 0")


def _count(chunk: Chunk, record: int) -> int:
    """One count, which may be spelled as a float. "1.000" is not taken, because it may mean a thousand."""
    text = chunk.name(record).strip(_PADDING.decode())
    if _WHOLE_NUMBER.fullmatch(text):
        from decimal import Decimal

        count = Decimal(text)
        if count == int(count) and count < 2**64:
            return int(count)
    raise InputError(
        f"{chunk.source}, k-mer {chunk.first_record + record + 1}: "
        f"expected one count, a whole number below 2**64, but found {repr(text[:40]) if text else 'none'}"
    )


def _counts(chunk: Chunk) -> Words:
    plain = names_as_counts(chunk.names, chunk.name_starts)
    others = [_count(chunk, record) for record in range(len(plain), len(chunk))]
    return np.append(plain, np.array(others, np.uint64))


def _require_length(chunk: Chunk, table_k: int) -> None:
    if len(wrong := np.flatnonzero(chunk.lengths() != table_k)):
        record = int(wrong[0])
        raise InputError(
            f"{chunk.source}, k-mer {chunk.first_record + record + 1}: "
            f"it has {plural(int(chunk.lengths()[record]), 'letter')}, but the first has {table_k}"
        )


def _require_no_counts(chunk: Chunk) -> None:
    if rest := chunk.names.tobytes().lstrip(_PADDING):
        record = int(chunk.name_starts.searchsorted(len(chunk.names) - len(rest), "right")) - 1
        raise InputError(
            f"{chunk.source}, k-mer {chunk.first_record + record + 1}: "
            f"it is followed by {chunk.name(record)[:40]!r}, but the first k-mer has no count"
        )


def _check_k(source: str, table_k: int, request: ParseRequest, *, uses_counts: bool) -> None:
    for k in request.ks:
        mismatch = f"{source} is a table of {table_k}-mers, but k is {k}"
        if k > table_k:
            raise InputError(f"{mismatch}, so it holds no k-mer; use -k {table_k} (k={table_k})")
        if k < table_k and uses_counts:
            raise InputError(f"{mismatch}, and its counts hold only for its own k; use -k {table_k} (k={table_k})")
        if k < table_k:
            warn(f"{mismatch}: the {k}-mers within them are read, without counts")


def _table_rows(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    table_k, has_counts = None, False
    for chunk in parse_lines(KmerTable, stream, request._replace(split_letters=None)):
        if table_k is None:
            table_k, has_counts = int(chunk.lengths()[0]), bool(chunk.name(0).encode().strip(_PADDING))
            _check_k(stream.name, table_k, request, uses_counts=has_counts and request.wants_counts)
        _require_length(chunk, table_k)
        if has_counts:
            chunk.counts = _counts(chunk)
        else:
            _require_no_counts(chunk)
        chunk.names, chunk.name_starts = chunk.names[:0], np.zeros_like(chunk.starts)
        yield chunk


def parse_kmer_table(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """A k-mer a line, all of one length, each with a count or none with one."""
    for chunk in _without_absent(_table_rows(stream, request), stream.name, request):
        if any(k != chunk.starts[1] - 1 for k in request.ks):
            chunk.counts = None
        yield chunk


def _sheet_columns(layout: SheetLayout, source: str, request: ParseRequest) -> list[int]:
    """The column of k-mers, and that of their counts if there is no doubt about it."""
    columns = [layout.kmer_column, *(layout.count_columns if len(layout.count_columns) == 1 else [])]
    labels = [repr(decode_text(heading)) if heading else str(i) for i, heading in enumerate(layout.headings, 1)]
    unused = ", ".join(label for column, label in enumerate(labels) if column not in columns)
    if request.keep_text:
        raise InputError(f"{source}: rows are copied only from a table with a k-mer and then a count, and no title")
    if len(columns) == 1 and unused and request.wants_counts and request.ks:
        raise InputError(
            f"{source}: it is a table of k-mers, but which of its other columns ({unused:.200}) has the counts "
            "is not clear; head the k-mers 'kmer', and that column alone 'count'"
        )
    counts = f" and their counts from column {labels[columns[1]]}" if columns[1:] else ""
    others = f"; these columns are not used: {unused:.200}" if unused else ""
    note(f"{source}: the k-mers are read from column {labels[columns[0]]}{counts}{others}")
    return columns


def _plain_table(stream: Stream, layout: SheetLayout, columns: list[int], block_bytes: int) -> Iterator[bytes]:
    """These columns alone. Lines that are left out become empty, so that errors give the file's line numbers."""
    rest, number = b"", 0
    for block in text_blocks(stream, block_bytes):
        lines = (rest + block).splitlines()
        rest = lines.pop() if block and not block.endswith((b"\n", b"\r")) else b""
        rows = []
        for line in lines:
            number, cells = number + 1, split_cells(line, layout.delimiter)
            if number <= layout.first_line or line.startswith(b"#") or not any(cells) or cells == layout.headings:
                rows.append(b"\n")
            elif len(cells) != len(layout.headings) or not cells[layout.kmer_column].isalpha():
                raise InputError(
                    f"{stream.name}, line {number}: expected {plural(len(layout.headings), 'cell')} with a k-mer in "
                    f"column {layout.kmer_column + 1}, but found {decode_text(line[:80])!r}"
                )
            else:
                rows.append(b"\t".join(cells[column] for column in columns) + b"\n")
        if rows:
            yield b"".join(rows)


def parse_kmer_sheet(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """A table of k-mers that has a title, further columns, or its columns in another order."""
    layout = sheet_layout(stream.peek(HEAD_BYTES)) or sheet_layout(stream.peek(_SAMPLE_BYTES))
    if layout is None:
        raise InputError(f"{stream.name}: it starts as a table of k-mers, but its rows differ; keep k-mers and counts")
    blocks = _plain_table(stream, layout, _sheet_columns(layout, stream.name, request), request.block_bytes)
    return parse_kmer_table(Stream(lambda _: next(blocks, b""), stream.name), request)


def parse_segments(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """Cuttlefish's numbered segments. A few of them cannot be told from a table that has its counts first."""
    for number, chunk in enumerate(parse_lines(Cuttlefish, stream, request)):
        if request.wants_counts and not number and any((chunk.lengths() == k).all() for k in request.ks):
            warn(
                f"{stream.name} is read as Cuttlefish's segments, so its numbers are not counts; "
                "if they are, head the columns 'count' and 'kmer'"
            )
        yield chunk


def _numbered_kmers(stream: Stream) -> tuple[list[int], int]:
    """The numbers and the one length of the first records, if each is a number over one line of ACGT."""
    if not _NUMBERED_RECORD.match(stream.peek()):
        return [], 0
    sample = stream.peek(_SAMPLE_BYTES)
    if len(sample) == _SAMPLE_BYTES:
        sample = sample[: sample.rfind(b">")]
    numbers, lengths, at = [], set(), 0
    while match := _NUMBERED_RECORD.match(sample, at):
        numbers.append(int(match[1]))
        lengths.add(len(match[2]))
        at = match.end()
    if len(lengths) != 1 or sample[at:].strip():
        return [], 0
    return numbers, lengths.pop()


def _is_serial(numbers: list[int]) -> bool:
    """Whether the numbers count records: in steps of one, twice each for mates, or afresh in joined files."""
    if len(numbers) < _MIN_SERIAL_RECORDS:
        return False
    if numbers[:-1:2] == numbers[1::2]:
        numbers = numbers[::2]
    num_steps = sum(later == earlier + 1 for earlier, later in pairwise(numbers))
    return num_steps >= 0.75 * (len(numbers) - 1)


def _jellyfish_records(stream: Stream, request: ParseRequest, table_k: int) -> Iterator[Chunk]:
    for chunk in parse_lines(Fasta, stream, request._replace(split_letters=None)):
        try:
            _require_length(chunk, table_k)
            chunk.counts = _counts(chunk)
        except InputError as error:
            if request.wants_counts:
                raise InputError(f"{error}; the file starts as Jellyfish's dump of counts does") from None
        yield chunk


def parse_fasta_or_jellyfish(stream: Stream, request: ParseRequest) -> Iterator[Chunk]:
    """FASTA, whose headers are taken as counts if its start can hardly be anything but Jellyfish's dump.

    That is so when its records are k-mers of the k asked for, under numbers that repeat and do not count
    the records. The letters are the same either way, so doubt matters only to a caller that wants counts.
    """
    numbers, length = _numbered_kmers(stream) if request.ks and not request.keep_text else ([], 0)
    if not numbers or _is_serial(numbers):
        return parse_lines(Fasta, stream, request)
    numbers_repeat = len(set(numbers)) < len(numbers)
    other_ks = [k for k in request.ks if k != length]
    # So few counts need not repeat, and so few numbers would count records only from the start.
    is_short_dump = len(numbers) < _MIN_SERIAL_RECORDS and min(numbers) > 0 and numbers != [*range(1, len(numbers) + 1)]
    if (numbers_repeat or is_short_dump) and not other_ks:
        if request.wants_counts:
            note(f"{stream.name} is read as Jellyfish's dump: each header is its k-mer's count")
        return _without_absent(_jellyfish_records(stream, request, length), stream.name, request)
    if numbers_repeat:
        warn(
            f"{stream.name} looks like Jellyfish's dump of {length}-mers, but k is {other_ks[0]}, "
            f"so it is read as plain FASTA, without counts; if it is a dump, use -k {length} (k={length})"
        )
    elif request.wants_counts and length in request.ks and min(numbers) > 0:
        warn(
            f"{stream.name} is read as plain FASTA, because no number repeats among its first headers; "
            "if they are Jellyfish's counts, write them as a table with `jellyfish dump -c`"
        )
    return parse_lines(Fasta, stream, request)
