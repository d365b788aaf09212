"""The one table writer. Whatever a cell holds, it stays one cell of plain text."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, BinaryIO

from sshash_py.io.output import format_suffix, text_output
from sshash_py.io.streams import FilePath

if TYPE_CHECKING:
    from sshash_py.io.columns.batches import Batch

Row = Sequence[object]

FORMATS = ("table", "tsv", "csv", "json")
_SEPARATORS = {"tsv": "\t", "csv": ","}
_ALIGNED_ROWS = 1000
# Control characters, line separators, marks of direction and lone surrogates. Few runs need it compiled.
_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
_SPECIAL = re.compile(r'^\s*[-=+@]|[",]')


def printable(text: str) -> str:
    r"""Spell out control characters, which could move a cursor or end a line.

    >>> print(printable("a\tb\x1b[0m"))
    a\tb\x1b[0m
    """
    if text.isprintable():
        return text
    return re.sub(_UNPRINTABLE, lambda match: ascii(match[0])[1:-1], text)


def _joined(names: list[str]) -> str:
    text = ";".join(names)
    if text.count(";") >= max(len(names), 1):  # A name has a semicolon of its own.
        text = ";".join(name.replace(";", r"\x3b") for name in names)
    return printable(text)


def names_cell(names: list[str]) -> str:
    r"""Names with semicolons between them. Some spreadsheets cut there, so none may start as a formula does.

    >>> print(names_cell(["a;b", "=c"]))
    a\x3bb;'=c
    """
    return re.sub(r";(?=\s*[-=+@])", ";'", ";" + _joined(names))[1:]


def delimited_cell(value: object, separator: str) -> str:
    """A list is one of names, which JSON keeps as a list."""
    if isinstance(value, list):
        value = names_cell(value)
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if value.isprintable() and not _SPECIAL.search(value):
        return value
    text = printable(value)
    if len(text) > 1 and text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text  # Otherwise a spreadsheet runs it as a formula.
    if text.startswith('"') or (separator == "," and ("," in text or '"' in text)):
        text = '"' + text.replace('"', '""') + '"'
    return text


def _delimited(columns: Sequence[str], rows: Iterable[Row], separator: str) -> Iterator[str]:
    for row in chain([columns], rows):
        yield separator.join([delimited_cell(value, separator) for value in row]) + "\n"


def _finite_or_none(value: object) -> object:
    """JSON has no number for infinity or NaN."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json(columns: Sequence[str], rows: Iterable[Row]) -> Iterator[str]:
    import json

    before = "[\n"
    for row in rows:
        yield before + json.dumps(dict(zip(columns, map(_finite_or_none, row), strict=True)))
        before = ",\n"
    yield "[]\n" if before == "[\n" else "\n]\n"


def _readable(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e5 else f"{value:,.0f}"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, list):
        return _joined(value)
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


def write_lines(file: BinaryIO, lines: Iterable[str]) -> None:
    lines = iter(lines)
    while batch := "".join(islice(lines, 64)):
        file.write(batch.encode())


def format_for(output: FilePath, file: BinaryIO, format: str | None) -> str:
    """Without a format: the one that the suffix names, else aligned on a terminal and TSV elsewhere."""
    format = format or format_suffix(output)[1:]
    return format if format in FORMATS else "table" if file.isatty() else "tsv"


def _lines(columns: Sequence[str], rows: Iterable[Row], format: str) -> Iterator[str]:
    if format in _SEPARATORS:
        return _delimited(columns, rows, _SEPARATORS[format])
    return aligned(columns, rows) if format == "table" else _json(columns, rows)


def write_table(output: FilePath, columns: Sequence[str], rows: Iterable[Row], format: str | None = None) -> None:
    with text_output(output) as file:
        write_lines(file, _lines(columns, rows, format_for(output, file, format)))


def _write_json_batches(file: BinaryIO, columns: Sequence[str], batches: Iterable["Batch"]) -> None:
    import json

    from sshash_py.io.columns.batches import Style, spelled

    first, *others = (f"{json.dumps(column)}: " for column in columns)
    before_cells = [",\n{" + first, *(", " + other for other in others)]
    style = Style(
        before_cells, after_row="}", quotes_texts=True, spell=lambda value: json.dumps(_finite_or_none(value))
    )
    is_empty = True
    for batch in batches:
        text = spelled(batch, style)
        if is_empty and len(text):
            text[0], is_empty = ord("["), False  # In place of the comma before the first row.
        file.write(text.data)
    file.write(b"[]\n" if is_empty else b"\n]\n")


def write_batches(output: FilePath, columns: Sequence[str], batches: Iterable["Batch"], format: str | None) -> None:
    """What `write_table` would write, for millions of rows. They come in batches, each held by columns."""
    from sshash_py.io.columns.batches import Style, rows_of, spelled

    with text_output(output) as file:
        format = format_for(output, file, format)
        if format == "table":
            write_lines(file, aligned(columns, chain.from_iterable(map(rows_of, batches))))
        elif format == "json":
            _write_json_batches(file, columns, batches)
        else:
            separator = _SEPARATORS[format]
            before_cells = ["", *[separator] * (len(columns) - 1)]
            style = Style(
                before_cells, after_row="\n", quotes_texts=False, spell=partial(delimited_cell, separator=separator)
            )
            # The headings wait for the first batch, so that an input that cannot be read leaves nothing on a stream.
            batches = iter(batches)
            first = list(islice(batches, 1))
            write_lines(file, _delimited(columns, (), separator))
            for batch in chain(first, batches):
                file.write(spelled(batch, style).data)


def write_matrix_table(
    output: FilePath, rows: Sequence[str], columns: Sequence[str], matrix: Any, format: str | None
) -> None:
    """A float matrix with its labels. Millions of numbers are formatted a row at a time, natively."""
    import orjson

    with text_output(output) as file:
        format = format_for(output, file, format)
        if format == "table":
            write_lines(
                file, aligned(["", *columns], ([name, *row.tolist()] for name, row in zip(rows, matrix, strict=True)))
            )
        elif format == "json":  # The shape that pandas reads with orient="split".
            import json

            file.write(
                f'{{"index": {json.dumps(list(rows))},\n"columns": {json.dumps(list(columns))},\n"data": '.encode()
            )
            file.write(orjson.dumps(matrix, option=orjson.OPT_SERIALIZE_NUMPY) + b"}\n")
        else:
            separator = _SEPARATORS[format]
            write_lines(file, _delimited(["name", *columns], (), separator))
            for name, row in zip(rows, matrix, strict=True):
                numbers = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].replace(b"null", b"inf")
                file.write(
                    (delimited_cell(name, separator) + separator).encode()
                    + numbers.replace(b",", separator.encode())
                    + b"\n"
                )
