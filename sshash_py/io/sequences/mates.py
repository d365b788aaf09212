"""Brings mates together, from two files or one interleaved file, and checks the names of every pair.

A record's id is the first word of its name. Two records are mates if their ids are equal, but for

- a mate number, 1, 2 or 3, at the end of either or both: `r/1` and `r/2`, `r.1` and `r.3`, `r_R1` and `r_R2`;
- the index in an old Illumina name, `r#ACGT/1` and `r#ACGA/2`.

A last digit may also be that of a counter, as in `run.11` and `run.12` from files that are out of step.
Mate numbers stay the same from pair to pair and a counter does not, so the neighbouring pairs decide.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, TypeVar

from sshash_py.base.errors import InputError
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.mate_names import NameComparer

B = TypeVar("B", bound="Batch")

_PAIRS_LOOKED_AT = 32


class Batch(Protocol):
    """Consecutive whole records of a chunk, from `first` on, with whatever the caller has found out about them."""

    @property
    def chunk(self) -> Chunk: ...

    @property
    def first(self) -> int: ...

    def __len__(self) -> int: ...

    def split(self: B, count: int) -> tuple[B, B]:
        """The first `count` records, and the rest."""


class _Record(NamedTuple):
    chunk: Chunk
    number: int

    def later(self, count: int) -> "_Record":
        return _Record(self.chunk, self.number + count)


class _Checker:
    """Checks the pairs of one run, which must come in order."""

    def __init__(self) -> None:
        self._comparer = NameComparer()
        self._last_pair: list[_Record] = []

    def check(self, first: _Record, second: _Record, count: int, step: int = 1) -> None:
        """Check `count` pairs: these two records, the two that come `step` records later, and so on."""
        found = self._comparer.first_mismatch(
            first.chunk.names,
            first.chunk.name_starts[first.number :],
            second.chunk.names,
            second.chunk.name_starts[second.number :],
            count,
            step,
        )
        if found is not None:
            pair = self._last_pair if found < 0 else [first.later(found * step), second.later(found * step)]
            places = " and ".join(record.chunk.place(record.number) for record in pair)
            raise InputError(
                f"{places} are not mates by their names, so the reads are out of step; "
                "if they are mates, --no-mate-check (check_mates=False) turns this check off"
            )
        self._last_pair = [first.later((count - 1) * step), second.later((count - 1) * step)]


def first_unlike_pair(chunk: Chunk, first: int, num_pairs: int) -> int | None:
    """Of the records from `first` on, taken two at a time, the first pair that is not mates by name."""
    starts = chunk.name_starts[first:]
    return NameComparer().first_mismatch(chunk.names, starts, chunk.names, starts[1:], num_pairs, 2)


def starts_with_mates(chunk: Chunk) -> bool:
    """Whether the first records are mates in turn by their names, which are not simply all alike."""
    num_pairs = min((len(chunk) - 1) // 2, _PAIRS_LOOKED_AT)
    if num_pairs < 2:
        return False
    return first_unlike_pair(chunk, 0, num_pairs) is None and first_unlike_pair(chunk, 1, num_pairs) is not None


def _start(batch: Batch) -> _Record:
    return _Record(batch.chunk, batch.first)


def from_two_files(
    first: Iterator[B], second: Iterator[B], sources: tuple[str, str], *, check: bool
) -> Iterator[tuple[B, B]]:
    """Batches of the same records of both files, though their chunks end in different places.

    It is an InputError if one file has fewer records or, with `check`, if a pair's names do not agree.
    """
    checker = _Checker()
    first_rest: B | None = None
    second_rest: B | None = None
    while True:
        first_rest, second_rest = first_rest or next(first, None), second_rest or next(second, None)
        if first_rest is None and second_rest is None:
            return
        if first_rest is None or second_rest is None:
            short, long = sources if first_rest is None else sources[::-1]
            raise InputError(f"{short} has fewer records than {long}, so they are not mates")
        count = min(len(first_rest), len(second_rest))
        (left, first_rest), (right, second_rest) = first_rest.split(count), second_rest.split(count)
        if check:
            checker.check(_start(left), _start(right), count)
        yield left, right


def from_interleaved(batches: Iterator[B], *, check: bool) -> Iterator[tuple[B, ...]]:
    """One batch of whole pairs, or two of one record each where a chunk's end has parted a pair.

    It is an InputError if a record is left over or, with `check`, if a pair's names do not agree.
    """
    checker = _Checker()
    waiting: B | None = None
    for batch in batches:
        if waiting:
            mate, batch = batch.split(1)
            if check:
                checker.check(_start(waiting), _start(mate), 1)
            yield waiting, mate
        num_pairs = len(batch) // 2
        pairs, waiting = batch.split(2 * num_pairs)
        if pairs:
            if check:
                checker.check(_start(pairs), _start(pairs).later(1), num_pairs, step=2)
            yield (pairs,)
    if waiting:
        raise InputError(f"{waiting.chunk.place(waiting.first)} is the last record and has no mate")
