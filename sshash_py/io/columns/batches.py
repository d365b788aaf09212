"""A table's rows in batches, each of which is held by columns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.io.columns.spelling import (
    Column,
    FloatColumn,
    GappedColumn,
    IntegerColumn,
    PickedColumn,
    TextColumn,
    spell_rows,
)
from sshash_py.io.columns.texts import Texts
from sshash_py.io.streams import decode_text


class Gapped(NamedTuple):
    """A column of whole numbers, among which a negative one stands for None."""

    numbers: Ints


class Picked(NamedTuple):
    """A column whose values recur, so that each is spelled once: row i has `values[picks[i]]`."""

    values: Sequence[object]
    picks: NDArray[Any]


Cells = NDArray[Any] | Texts | Gapped | Picked | str
"""A column. An array holds numbers, and a string stands in every row."""
Batch = Sequence[Cells]
"""Columns of one size, of which not all can be strings."""


class Style(NamedTuple):
    """How a format spells a row."""

    before_cells: Sequence[str]
    after_row: str
    quotes_texts: bool
    """Whether a text that needs no other care stands between double quotes."""
    spell: Callable[[object], str]


def rows_of(batch: Batch) -> Iterator[tuple[object, ...]]:
    def cells(column: Cells) -> Any:
        if isinstance(column, str):
            return repeat(column)
        if isinstance(column, Gapped):
            return [number if number >= 0 else None for number in column.numbers.tolist()]
        if isinstance(column, Picked):
            return [column.values[pick] for pick in column.picks.tolist()]
        return column.decoded() if isinstance(column, Texts) else column.tolist()

    return zip(*map(cells, batch), strict=False)


def spelled(batch: Batch, style: Style) -> Bytes:
    def spell(value: object) -> bytes:
        return style.spell(value).encode()

    columns: list[Column] = []
    # What every row has between the last column that varies and the next.
    constant = b""
    for before, column in zip(style.before_cells, batch, strict=True):
        constant += before.encode()
        if isinstance(column, str):
            constant += spell(column)
            continue
        if isinstance(column, Texts):
            columns.append(TextColumn(constant, column, style.quotes_texts, lambda text: spell(decode_text(text))))
        elif isinstance(column, Gapped):
            columns.append(GappedColumn(constant, column.numbers, spell(None)))
        elif isinstance(column, Picked):
            columns.append(PickedColumn(constant, [spell(value) for value in column.values], column.picks))
        elif column.dtype.kind == "f":
            columns.append(FloatColumn(constant, column, spell))
        else:
            columns.append(IntegerColumn(constant, column))
        constant = b""
    return spell_rows(tuple(columns), constant + style.after_row.encode())
