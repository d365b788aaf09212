"""A table's rows in batches, each of which is held by columns."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.io.columns.spelling import (
    Column,
    FloatColumn,
    GappedColumn,
    IntegerColumn,
    ListColumn,
    PickedColumn,
    TextColumn,
    spell_rows,
)
from sshash_py.io.columns.texts import Texts
from sshash_py.io.streams import decode_text
from sshash_py.io.tables import RowStyle, listed_name, needs_quotes


class Gapped(NamedTuple):
    """A column of whole numbers, among which a negative one stands for None."""

    numbers: Ints


class Picked(NamedTuple):
    """A column whose values recur, so that each is spelled once: row i has `values[picks[i]]`."""

    values: Sequence[object]
    picks: NDArray[Any]


class _ListSpelling(NamedTuple):
    labels: Texts
    opening: bytes
    separator: bytes
    closing: bytes


class Labels:
    """The names that a column's lists are made of. Each is spelled once for a format."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._spellings: dict[str, _ListSpelling] = {}

    def _spelling(self, style: RowStyle) -> _ListSpelling:
        if style.format == "themisto":
            return _ListSpelling(Texts.of([f" {number}" for number in range(len(self.names))]), b"", b"", b"")
        if style.format == "json":
            return _ListSpelling(Texts.of(list(map(style.spell, self.names))), b"[", b", ", b"]")
        labels = list(map(listed_name, self.names))
        if any(needs_quotes(label, style.before_cells[-1]) for label in labels):
            return _ListSpelling(Texts.of([label.replace('"', '""') for label in labels]), b'"', b";", b'"')
        return _ListSpelling(Texts.of(labels), b"", b";", b"")

    def spelling(self, style: RowStyle) -> _ListSpelling:
        if style.format not in self._spellings:
            self._spellings[style.format] = self._spelling(style)
        return self._spellings[style.format]


class Lists(NamedTuple):
    """A column of lists of names: row i has the labels numbered `picks[starts[i] : starts[i + 1]]`."""

    labels: Labels
    picks: NDArray[np.uint32]
    starts: Ints


Cells = NDArray[Any] | Texts | Gapped | Picked | Lists | str
"""A column. An array holds numbers, and a string stands in every row."""
ColumnBatch = Sequence[Cells] | Bytes
"""Columns of one size, of which not all can be strings; or what `spelled` has made of them on another thread."""


def rows_of(batch: ColumnBatch) -> Iterator[tuple[object, ...]]:
    def cells(column: Cells) -> Any:
        if isinstance(column, str):
            return repeat(column)
        if isinstance(column, Gapped):
            return [number if number >= 0 else None for number in column.numbers.tolist()]
        if isinstance(column, Picked):
            return [column.values[pick] for pick in column.picks.tolist()]
        if isinstance(column, Lists):
            names = [column.labels.names[pick] for pick in column.picks.tolist()]
            return [names[start:stop] for start, stop in pairwise(column.starts.tolist())]
        return column.decoded() if isinstance(column, Texts) else column.tolist()

    return zip(*map(cells, batch), strict=False)


def spelled(batch: ColumnBatch, style: RowStyle) -> Bytes:
    def spell(value: object) -> bytes:
        return style.spell(value).encode()

    if isinstance(batch, np.ndarray):
        return batch
    columns: list[Column] = []
    # What every row has between the last column that varies and the next.
    constant = b""
    for before, column in zip(style.before_cells, batch, strict=True):
        constant += before.encode()
        if isinstance(column, str):
            constant += spell(column)
            continue
        if isinstance(column, Texts):
            columns.append(TextColumn(constant, column, style.format == "json", lambda text: spell(decode_text(text))))
        elif isinstance(column, Gapped):
            columns.append(GappedColumn(constant, column.numbers, spell(None)))
        elif isinstance(column, Picked):
            columns.append(PickedColumn(constant, [spell(value) for value in column.values], column.picks))
        elif isinstance(column, Lists):
            columns.append(ListColumn(constant, column.picks, column.starts, *column.labels.spelling(style)))
        elif column.dtype.kind == "f":
            columns.append(FloatColumn(constant, column, spell))
        else:
            columns.append(IntegerColumn(constant, column))
        constant = b""
    return spell_rows(tuple(columns), constant + style.after_row.encode())
