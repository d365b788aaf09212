"""From chosen windows of a file's records to the merged intervals that they cover, as BED."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.errors import InputError
from sshash_py.io.names import printable
from sshash_py.io.sequences.chunk import Chunk


def merge_windows(starts: Ints, k: int) -> tuple[Ints, Ints]:
    """Where the intervals begin and end that windows at these ascending starts cover. Those that touch are merged.

    >>> [each.tolist() for each in merge_windows(np.array([0, 1, 4, 9]), 3)]
    [[0, 9], [7, 12]]
    """
    if not len(starts):
        return starts, starts
    gaps = np.flatnonzero(np.diff(starts) > k)
    return starts[np.append(0, gaps + 1)], starts[np.append(gaps, -1)] + k


def bed_name(name: str) -> str:
    """A record's name up to the first space, as aligners and genome browsers know it."""
    return printable((name.split(maxsplit=1) or [""])[0])


class Interval(NamedTuple):
    """Bases of one record, counted from 0 and without `end`."""

    name: str
    begin: int
    end: int

    def bed_line(self, *more_columns: str) -> str:
        return "\t".join([self.name, str(self.begin), str(self.end), *map(printable, more_columns)]) + "\n"


class RecordIntervals:
    """Places the intervals of one file's chunks on its records, and merges those that meet across a cut."""

    def __init__(self) -> None:
        # Of a record that goes on in the next chunk: its bases so far, and its last interval, which may still grow.
        self._num_bases = 0
        self._open: Interval | None = None

    def add(self, chunk: Chunk, begins: Ints, ends: Ints) -> Iterator[Interval]:
        """Takes every chunk in turn, with intervals of its `bases`, and yields those that are complete."""
        origins = chunk.starts[:-1].copy()
        if chunk.repeated is not None:
            origins[0] -= self._num_bases - chunk.repeated
        self._num_bases = int(chunk.starts[-1] - 1 - origins[-1])
        records = chunk.starts.searchsorted(begins, "right") - 1
        placed = (records, begins - origins[records], ends - origins[records])
        last, last_record = self._open, 0
        for record, begin, end in zip(*(column.tolist() for column in placed), strict=True):
            if last is not None and record == last_record and begin <= last.end:
                last = last._replace(end=end)
                continue
            if last is not None:
                yield last
            name = last.name if last is not None and record == last_record else bed_name(chunk.name(record))
            if not name:
                raise InputError(f"{chunk.place(record)}: it has no name, and BED needs one")
            last, last_record = Interval(name, begin, end), record
        self._open = last if chunk.unfinished and last_record == len(chunk) - 1 else None
        if last is not None and self._open is None:
            yield last
