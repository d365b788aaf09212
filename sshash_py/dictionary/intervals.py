"""From the stretches of each chunk's bases to lines of BED, which place them on the file's records.

Stretches are arrays of rows, each with a first base and the one after the last. They ascend.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.base.errors import InputError
from sshash_py.io.columns.batches import Picked, spelled
from sshash_py.io.names import printable
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.tables import RowStyle

_NO_STRETCHES = np.empty((0, 2), np.int64)


def merged(stretches: Ints) -> Ints:
    """Those that overlap or touch become one. Neither the begins nor the ends may ever fall."""
    is_first = np.ones(len(stretches), np.bool_)
    is_first[1:] = stretches[1:, 0] > stretches[:-1, 1]
    return np.column_stack([stretches[is_first, 0], stretches[np.roll(is_first, -1), 1]])


def _uncovered(whole: Ints, covered: Ints) -> Ints:
    """What is left of the first stretches without the second, which lie within them."""
    gaps = np.sort(np.concatenate([whole, covered]), axis=None).reshape(-1, 2)
    left: Ints = gaps[gaps[:, 0] < gaps[:, 1]]
    return left


def bed_name(name: str) -> str:
    """A record's name up to the first space, as aligners and genome browsers know it."""
    return printable((name.split(maxsplit=1) or [""])[0])


class BedLines(NamedTuple):
    text: Bytes
    num_lines: int
    num_bases: int


class BedSpeller:
    """Takes every chunk of one file in turn. The `labels` are further columns of each line."""

    def __init__(self, labels: Sequence[str] = ()) -> None:
        self._labels = labels
        self._style = RowStyle("bed", ["", *["\t"] * (2 + len(labels))], "\n", lambda cell: printable(str(cell)))
        # Of a record that goes on in the next chunk: its length and its stretches so far, counted from its first base.
        self._length, self._covered, self._whole = 0, _NO_STRETCHES, _NO_STRETCHES

    def lines(self, chunk: Chunk, covered: Ints, gaps_in: Ints | None = None) -> BedLines:
        """For the records that end in this chunk: the `covered` stretches, or the gaps that they leave in others."""
        # Places are now counted from the first base of the chunk's first record, wherever that stood.
        shift = self._length - (chunk.repeated or 0)
        starts = np.append(0, chunk.starts[1:] + shift)
        end = int(starts[-2 if chunk.unfinished else -1])
        self._length = int(starts[-1]) - 1 - end if chunk.unfinished else 0

        def split(earlier: Ints, stretches: Ints) -> tuple[Ints, Ints]:
            joined = merged(np.concatenate([earlier, stretches + shift]))
            return joined[joined[:, 0] < end], joined[joined[:, 0] >= end] - end

        done, self._covered = split(self._covered, covered)
        if gaps_in is not None:
            whole, self._whole = split(self._whole, gaps_in)
            done = _uncovered(whole, done)

        records = starts.searchsorted(done[:, 0], "right") - 1
        named, picks = np.unique(records, return_inverse=True)
        names = [bed_name(chunk.name(record)) for record in named.tolist()]
        if not all(names):
            raise InputError(f"{chunk.place(int(named[names.index('')]))}: it has no name, which a line of BED needs")
        begins, ends = done[:, 0] - starts[records], done[:, 1] - starts[records]
        text = np.empty(0, np.uint8)
        if len(done):
            text = spelled([Picked(names, picks), begins, ends, *self._labels], self._style)
        return BedLines(text, len(done), int((ends - begins).sum()))
