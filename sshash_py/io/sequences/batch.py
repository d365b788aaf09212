"""Reads and pairs in the form in which the threads take them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Bytes, Flags, Ints, prefix_sums
from sshash_py.base.parallel import slices
from sshash_py.io.columns.texts import Texts
from sshash_py.io.kinds import ALIGNMENT_KINDS, Kind
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.copying import RecordStyle, Side, copy_qualities, copy_records

RECORD_STYLES = {
    Kind.FASTA: RecordStyle.FASTA,
    Kind.FASTQ: RecordStyle.FASTQ,
    **dict.fromkeys(ALIGNMENT_KINDS, RecordStyle.BAM_AS_FASTQ),
}


@dataclass(frozen=True, slots=True)
class Records:
    """`count` whole records of a chunk, from record `first` on."""

    chunk: Chunk
    first: int
    count: int

    @classmethod
    def of(cls, chunk: Chunk) -> "Records":
        return cls(chunk, 0, len(chunk))

    def __len__(self) -> int:
        return self.count

    def between(self, start: int, stop: int) -> "Records":
        return Records(self.chunk, self.first + start, stop - start)

    def split(self, count: int) -> tuple["Records", "Records"]:
        """The first `count` records, and the rest."""
        return self.between(0, count), self.between(count, self.count)

    @property
    def _borders(self) -> slice:
        return slice(self.first, self.first + self.count + 1)

    @property
    def starts(self) -> Ints:
        """Where each begins among the chunk's bases, and where the last ends."""
        return self.chunk.starts[self._borders]

    @property
    def text_starts(self) -> Ints:
        """The same for the chunk's text."""
        text_starts: Ints = self.chunk.text_starts[self._borders] - self.chunk.text_starts[0]
        return text_starts

    @property
    def names(self) -> Texts:
        return Texts(self.chunk.names, self.chunk.name_starts[self._borders])


class Bases(NamedTuple):
    bases: Bytes
    """Each read's bases and a newline, then its mate's and a newline, so that no window spans two of them."""
    starts: Ints
    """Where each read or pair begins in `bases`, and then the length of `bases`."""


@dataclass(frozen=True)
class Batch:
    """Consecutive reads and pairs of one lane. Its length counts a pair once."""

    sides: tuple[Records, ...]
    """The records of one file; or the first mates and the second mates."""
    stated_mates: Bytes | None = None
    """For one side that has pairs in it, the `mate_numbers`."""
    first_read: int = 0
    """The number of reads and pairs before this batch, in all the lanes."""

    @cached_property
    def mate_numbers(self) -> Bytes:
        """For each record, with mates side by side: 1 or 2 for a mate, and 0 for a single read."""
        if len(self.sides) == 2:
            return np.frombuffer(b"\1\2" * len(self.sides[0]), np.uint8)
        return np.zeros(len(self.sides[0]), np.uint8) if self.stated_mates is None else self.stated_mates

    @cached_property
    def borders(self) -> Ints:
        """The first record of each read or pair, and then the number of records."""
        if self._has_one_kind:
            return np.arange(0, len(self.mate_numbers) + 1, 2 if self.num_pairs else 1)
        return np.flatnonzero(np.append(self.mate_numbers, 0) != 2)

    @property
    def _has_one_kind(self) -> bool:
        return self.num_pairs in (0, len(self))

    @cached_property
    def num_mates(self) -> Ints:
        """1 for each single read, and 2 for each pair."""
        return self.borders[1:] - self.borders[:-1]

    @cached_property
    def num_pairs(self) -> int:
        if self.stated_mates is None:
            return len(self.sides[0]) if len(self.sides) == 2 else 0
        return int(np.count_nonzero(self.stated_mates)) // 2

    def __len__(self) -> int:
        return sum(map(len, self.sides)) - self.num_pairs

    @property
    def source(self) -> str:
        return " and ".join(dict.fromkeys(side.chunk.source for side in self.sides))

    def names(self) -> Texts:
        """The name of each read, or of each pair's first mate."""
        names = self.sides[0].names
        return names if len(names) == len(self) else names.picked(self.borders[:-1])

    @cached_property
    def record_lengths(self) -> Ints:
        """The number of bases in each record, with mates side by side."""
        lengths = np.empty((len(self.sides[0]), len(self.sides)), np.int64)
        for column, side in enumerate(self.sides):
            np.subtract(side.starts[1:], side.starts[:-1], out=lengths[:, column])
        return lengths.reshape(-1) - 1

    @cached_property
    def read_lengths(self) -> Ints:
        """The number of bases in each read, or in both mates of a pair."""
        lengths = self.record_lengths
        if not self._has_one_kind:
            return np.add.reduceat(lengths, self.borders[:-1])
        return (lengths[::2] + lengths[1::2]) if self.num_pairs else lengths

    def records_of(self, chosen: Flags) -> Flags:
        """From a flag for each read or pair to one for each record."""
        return chosen.repeat(2 if self._has_one_kind else self.num_mates) if self.num_pairs else chosen

    def bases(self, chosen: Flags | None = None) -> Bases:
        """Of all the reads, or of the chosen ones. It may copy, so call it on a worker."""
        if len(self.sides) == 1 and chosen is None:
            starts = self.sides[0].starts
            bases = self.sides[0].chunk.bases[starts[0] : starts[-1]]
            return Bases(bases, (starts[self.borders] if self.num_pairs else starts) - starts[0])
        sizes = self.read_lengths + self.num_mates
        records = np.ones(len(self.mate_numbers), np.bool_) if chosen is None else self.records_of(chosen)
        sides = [Side(side.chunk.bases, side.starts, RecordStyle.VERBATIM) for side in self.sides]
        return Bases(
            copy_records(sides, records, self.mate_numbers), prefix_sums(sizes if chosen is None else sizes[chosen])
        )

    def qualities(self, chosen: Flags, assumed: int) -> Bytes:
        """A Phred score for each of `bases(chosen)`, or else the `assumed` one. The text must have been kept."""
        sides = [
            Side(side.chunk.text, side.text_starts, RECORD_STYLES.get(side.chunk.kind, RecordStyle.LINES))
            for side in self.sides
        ]
        return copy_qualities(sides, self.records_of(chosen), self.record_lengths, assumed)

    def cut(self, max_reads: int) -> Iterator["Batch"]:
        """Smaller batches, of at most so many reads and pairs."""
        if len(self) <= max_reads:
            yield self
            return
        for part in slices(len(self), max_reads):
            start, stop = (
                (part.start, part.stop) if self.stated_mates is None else self.borders[[part.start, part.stop]]
            )
            stated_mates = None if self.stated_mates is None else self.stated_mates[start:stop]
            yield Batch(
                tuple(side.between(start, stop) for side in self.sides), stated_mates, self.first_read + part.start
            )
