"""The one table writer. Whatever a cell holds, it stays one cell of plain text."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from sshash_py.io.names import as_cell, printable
from sshash_py.io.output import format_suffix, text_output
from sshash_py.io.streams import FilePath
from sshash_py.io.targets import descriptor_of

if TYPE_CHECKING:
    from sshash_py.io.columns.batches import ColumnBatch

Row = Sequence[object]

FORMATS = ("table", "tsv", "csv", "json")
_SEPARATORS = {"tsv": "\t", "csv": ","}
_ALIGNED_ROWS = 1000
_LINES_AT_ONCE = 64
_SPECIAL = re.compile(r"""^'*\s*[-=+@]|[",]""")


def listed_name(name: str) -> str:
    r"""One of the names in a cell, which have semicolons between them. Some spreadsheets cut there.

    >>> print(listed_name("a;b"), listed_name("=c"))
    a\x3bb '=c
    """
    return as_cell(name.replace(";", r"\x3b"))


def needs_quotes(text: str, separator: str) -> bool:
    return text.startswith('"') or (separator == "," and ("," in text or '"' in text))


def _delimited_cell(value: object, separator: str) -> str:
    """A list is one of names, which JSON keeps as a list."""
    if isinstance(value, list):
        text = ";".join(map(listed_name, value))
    elif not isinstance(value, str):
        return "" if value is None else str(value)
    elif value.isprintable() and not _SPECIAL.search(value):
        return value
    else:
        text = as_cell(value)
    return '"' + text.replace('"', '""') + '"' if needs_quotes(text, separator) else text


def _json_cell(dumps: Callable[[object], str], value: object) -> str:
    """JSON has no number for infinity or NaN."""
    return "null" if isinstance(value, float) and not math.isfinite(value) else dumps(value)


class RowStyle(NamedTuple):
    """How a format spells a row."""

    format: str
    before_cells: Sequence[str]
    after_row: str
    spell: Callable[[object], str]

    @classmethod
    def of(cls, columns: Sequence[str], format: str) -> "RowStyle":
        """Themisto's lines have a number and a list of numbers, with spaces between them and no headings."""
        if format == "json":
            from json import dumps

            first, *others = (f"{dumps(column)}: " for column in columns)
            return cls(format, [",\n{" + first, *(", " + other for other in others)], "}", partial(_json_cell, dumps))
        separator = _SEPARATORS.get(format, "")
        return cls(format, ["", *[separator] * (len(columns) - 1)], "\n", partial(_delimited_cell, separator=separator))

    def line(self, row: Row) -> str:
        cells = [before + self.spell(value) for before, value in zip(self.before_cells, row, strict=True)]
        return "".join(cells) + self.after_row


def _readable(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e5 else f"{value:,.0f}"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, list):
        return ";".join(printable(name.replace(";", r"\x3b")) for name in value)
    return "" if value is None else printable(str(value))


def aligned(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    """Lines for people to read. The first rows set the widths, so that a long table still streams."""
    rows = iter(rows)
    first = list(islice(rows, _ALIGNED_ROWS))
    widths = [max(len(_readable(row[i])) for row in [columns, *first]) for i in range(len(columns))]
    is_text = [any(isinstance(row[i], str | list) for row in first) for i in range(len(columns))]
    for row in chain([columns], first, rows):
        cells = zip(map(_readable, row), widths, is_text, strict=True)
        yield "  ".join(cell.ljust(w) if left else cell.rjust(w) for cell, w, left in cells).rstrip() + "\n"


def _encoded(lines: Iterable[str]) -> Iterator[memoryview]:
    lines = iter(lines)
    while text := "".join(islice(lines, _LINES_AT_ONCE)):
        yield memoryview(text.encode())


def write_lines(file: BinaryIO, lines: Iterable[str]) -> None:
    for piece in _encoded(lines):
        file.write(piece)


def table_format(output: FilePath, format: str | None, more_formats: Sequence[str] = ()) -> str:
    """Without a format: the one that the suffix names, else aligned on a terminal and TSV elsewhere."""
    format = format or format_suffix(output)[1:]
    if format in (*FORMATS, *more_formats):
        return format
    descriptor = descriptor_of(output)
    return "table" if descriptor is not None and os.isatty(descriptor) else "tsv"


def _write_spelled(output: FilePath, columns: Sequence[str], style: RowStyle, pieces: Iterable[memoryview]) -> None:
    """The rows, with what stands around them: headings, or the brackets of a JSON list."""
    with text_output(output) as file:
        # The headings wait for the first rows, so that an input that cannot be read leaves nothing on a stream.
        rest = filter(len, pieces)
        first = next(rest, memoryview(b""))
        if style.format in _SEPARATORS:
            file.write(style.line(columns).encode())
        elif style.format == "json":
            file.write(b"[")
            first = first[1:]  # Each object comes with a comma before it.
        for piece in chain([first], rest):
            file.write(piece)
        if style.format == "json":
            file.write(b"\n]\n" if first else b"]\n")


def write_table(output: FilePath, columns: Sequence[str], rows: Iterable[Row], format: str | None = None) -> None:
    style = RowStyle.of(columns, table_format(output, format))
    lines = aligned(columns, rows) if style.format == "table" else map(style.line, rows)
    _write_spelled(output, columns, style, _encoded(lines))


def write_batches(
    output: FilePath, columns: Sequence[str], batches: Iterable["ColumnBatch"], format: str | None
) -> None:
    """What `write_table` would write, for millions of rows. They come in batches, each held by columns."""
    from sshash_py.io.columns.batches import rows_of, spelled

    style = RowStyle.of(columns, table_format(output, format, ["themisto"]))
    if style.format == "table":
        write_table(output, columns, chain.from_iterable(map(rows_of, batches)), "table")
    else:
        _write_spelled(output, columns, style, (spelled(batch, style).data for batch in batches))


def write_matrix_table(
    output: FilePath, rows: Sequence[str], columns: Sequence[str], matrix: Any, format: str | None
) -> None:
    """A float matrix with its labels. Millions of numbers are formatted a row at a time, natively."""
    import orjson

    format, named_rows = table_format(output, format), zip(rows, matrix, strict=True)
    if format == "table":
        write_table(output, ["", *columns], ([name, *row.tolist()] for name, row in named_rows), format)
    elif format == "json":  # The shape that pandas reads with orient="split".
        from json import dumps

        with text_output(output) as file:
            file.write(f'{{"index": {dumps(list(rows))},\n"columns": {dumps(list(columns))},\n"data": '.encode())
            file.write(orjson.dumps(matrix, option=orjson.OPT_SERIALIZE_NUMPY) + b"}\n")
    else:
        style, separator = RowStyle.of(["name", *columns], format), _SEPARATORS[format].encode()

        def line(name: str, row: Any) -> memoryview:
            numbers = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b"null", b"inf")
            return memoryview(style.spell(name).encode() + separator + numbers.replace(b",", separator) + b"\n")

        _write_spelled(output, ["name", *columns], style, (line(name, row) for name, row in named_rows))
