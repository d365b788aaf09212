"""Brings mates together, from two files or from one, and checks the names of every pair.

A record's id is the first word of its name. Two records are mates if their ids are equal, but for

- a mate number, 1, 2 or 3, at the end of either or both: `r/1` and `r/2`, `r.1` and `r.3`, `r_R1` and `r_R2`;
- the index in an old Illumina name, `r#ACGT/1` and `r#ACGA/2`;
- Illumina's comment where a tool has joined it to the id, `r_1:N:0:ACGT` and `r_2:N:0:ACGT`.

A last digit may also be that of a counter, as in `run.11` and `run.12` from files that are out of step.
Mate numbers stay the same from pair to pair and a counter does not, so the neighbouring pairs decide.
"""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sshash_py.base.arrays import Bytes
from sshash_py.base.errors import InputError, warn
from sshash_py.io.columns.texts import Texts
from sshash_py.io.sequences.batch import Batch, Records
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.mate_names import NameComparer, mates_by_name

_RECORDS_LOOKED_AT = 64
_FIRST_MATE_NAME = rb"(\S+/|\S+ )1(?![^:\s])"


def not_mates_error(first: str, second: str) -> InputError:
    return InputError(
        f"{first} and {second} are not mates by their names, so the reads are out of step; "
        "--single (paired=False) reads each on its own, and --no-mate-check (check_mates=False) pairs them regardless"
    )


def are_mates_by_name(first: Sequence[str], second: Sequence[str]) -> bool:
    """For the names of the first few reads of two files."""
    one, other = Texts.of(first), Texts.of(second)
    count = min(len(one), len(other))
    return NameComparer().first_mismatch(one.letters, one.starts, other.letters, other.starts, count, 1) is None


class _Checker:
    """Checks the pairs of one lane, which must come in order."""

    def __init__(self, is_wanted: bool) -> None:
        self._comparer = NameComparer() if is_wanted else None
        self._last_pair: list[tuple[Chunk, int]] = []

    def check(self, first: Records, second: Records, count: int, step: int = 1) -> None:
        """Check `count` pairs: the first record of each side, the two that come `step` records later, and so on."""
        if self._comparer is None:
            return

        def pair(number: int) -> list[tuple[Chunk, int]]:
            return [(side.chunk, side.first + number * step) for side in (first, second)]

        one, other = first.names, second.names
        found = self._comparer.first_mismatch(one.letters, one.starts, other.letters, other.starts, count, step)
        if found is not None:
            records = self._last_pair if found < 0 else pair(found)
            raise not_mates_error(*(chunk.place(record) for chunk, record in records))
        self._last_pair = pair(count - 1)


def from_two_files(
    first: Iterator[Chunk], second: Iterator[Chunk], sources: Sequence[str], *, check: bool
) -> Iterator[Batch]:
    """Batches of the same records of both files, though their chunks end in different places.

    It is an InputError if one file has fewer records or, with `check`, if a pair's names do not agree.
    """
    checker, files = _Checker(check), [map(Records.of, first), map(Records.of, second)]
    first_rest: Records | None = None
    second_rest: Records | None = None
    while True:
        first_rest, second_rest = first_rest or next(files[0], None), second_rest or next(files[1], None)
        if first_rest is None and second_rest is None:
            return
        if first_rest is None or second_rest is None:
            short, long = sources if first_rest is None else sources[::-1]
            raise InputError(
                f"{short} has fewer records than {long}, so they are not mates; "
                "--single (paired=False) reads each on its own"
            )
        count = min(len(first_rest), len(second_rest))
        (left, first_rest), (right, second_rest) = first_rest.split(count), second_rest.split(count)
        checker.check(left, right, count)
        yield Batch((left, right))


def from_interleaved(chunks: Iterable[Chunk], *, check: bool) -> Iterator[Batch]:
    """A pair that the end of a chunk has parted is a batch of its own.

    It is an InputError if a record is left over or, with `check`, if a pair's names do not agree.
    """
    checker = _Checker(check)
    waiting: Records | None = None
    for records in map(Records.of, chunks):
        if waiting:
            mate, records = records.split(1)
            checker.check(waiting, mate, 1)
            yield Batch((waiting, mate))
        num_pairs = len(records) // 2
        pairs, waiting = records.split(2 * num_pairs)
        if pairs:
            checker.check(pairs, pairs.split(1)[1], num_pairs, step=2)
            yield Batch((pairs,), np.tile(np.array([1, 2], np.uint8), num_pairs))
    if waiting:
        raise InputError(f"{waiting.chunk.place(waiting.first)} is the last record and has no mate")


def _mate_numbers(names: Texts) -> Bytes:
    return mates_by_name(names.letters, names.starts)


def looks_interleaved(chunk: Chunk) -> bool:
    """Whether most of the first records are mates of a neighbour by their names, which are not simply all alike."""
    head, _ = Records.of(chunk).split(min(len(chunk), _RECORDS_LOOKED_AT))
    num_mates = int(np.count_nonzero(_mate_numbers(head.names)))
    if num_mates < 4 or 2 * num_mates <= len(head):
        return False
    return len({name.partition(" ")[0] for name in head.names.decoded()}) >= num_mates // 2


def with_detected_mates(chunks: Iterable[Chunk]) -> Iterator[Batch]:
    """Single reads until a chunk looks interleaved. From there on, neighbours are pairs if their names say so."""
    is_interleaved = False
    waiting: Records | None = None
    for records in map(Records.of, chunks):
        is_interleaved = is_interleaved or looks_interleaved(records.chunk)
        if not is_interleaved:
            yield Batch((records,))
            continue
        if waiting:
            mate, rest = records.split(1)
            is_pair = are_mates_by_name(waiting.names.decoded(), mate.names.decoded())
            yield Batch((waiting, mate) if is_pair else (waiting,))
            records = rest if is_pair else records
        mate_numbers = _mate_numbers(records.names)
        num_settled = len(records) - (len(records) > 0 and mate_numbers[-1] == 0)
        settled, waiting = records.split(int(num_settled))
        if settled:
            yield Batch((settled,), mate_numbers[:num_settled])
    if waiting:
        yield Batch((waiting,))


def _record_named(chunk: Chunk, start: bytes) -> int | None:
    """The number in its file of the chunk's first record whose name starts so."""
    place = chunk.names.tobytes().find(start)
    record = int(chunk.name_starts.searchsorted(place))
    return chunk.first_record + record if place >= 0 and chunk.name_starts[record] == place else None


def watched_for_distant_mates(chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    """The same chunks. A warning tells of a file like `cat R1 R2`, in which the first read's mate comes much later."""
    wanted = None
    for chunk in chunks:
        if chunk.first_record == 0 and (found := re.match(_FIRST_MATE_NAME, Records.of(chunk).names.bytes_of(0))):
            wanted = found[1] + (b"2" if found[1].endswith(b"/") else b"2:")
        if wanted and (record := _record_named(chunk, wanted)) is not None:
            wanted = None
            if record > 1:
                warn(
                    f"{chunk.source}: the mate of its first read is record {record + 1:,}, and mates that lie apart "
                    "are taken as single reads; give the mates as two files"
                )
        yield chunk
