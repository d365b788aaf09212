"""Reads the text and the cells of small tables, as a spreadsheet or an editor saves them."""

import io
import re
from typing import NamedTuple

from sshash_py.base.errors import InputError, warn
from sshash_py.io.kinds import Kind, detect
from sshash_py.io.names import from_cell
from sshash_py.io.streams import FilePath, decode_text, open_stream

MAX_SHEET_BYTES = 1 << 30
_MAX_CELL_LETTERS = 1 << 26  # As long as a header, which a manifest repeats.
_MAX_TITLE_LINES = 30
DELIMITERS = ",\t;|"
_NOT_TEXT = (
    Kind.ZIP,
    Kind.DOCUMENT,
    Kind.BINARY,
    Kind.UNMARKED_UTF16,
    Kind.HTML,
    Kind.TAR,
    Kind.MASH,
    Kind.BAM,
    Kind.CRAM,
)


def read_text(path: FilePath) -> str:
    with open_stream(path) as stream:
        if (kind := detect(stream.peek())) in _NOT_TEXT:
            raise InputError(f"{stream.name}: expected a table as plain text (CSV), but it is {kind.value}")
        data = re.sub(b"\r\n?", b"\n", stream.read_all(MAX_SHEET_BYTES)).rstrip(b"\x1a")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        warn(
            f"{stream.name}, line {line}: the text is not UTF-8 and is read as Latin-1; "
            "save it as UTF-8 if names look wrong"
        )
        return "\n".join(map(decode_text, data.split(b"\n")))


def split_rows(text: str, delimiter: str, source: str, first_line: int = 1) -> list[tuple[int, list[str]]]:
    """The line number and trimmed cells of each row that holds anything."""
    import csv

    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_LETTERS))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(first_line - 1 + reader.line_num, [from_cell(cell.strip()) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{source}, line {first_line - 1 + reader.line_num}: {error}") from None
    if rows and text.count('"') % 2 and "\n" in (last := "".join(rows[-1][1])):
        line = rows[-1][0] - last.count("\n")
        raise InputError(f"{source}, line {line}: a quotation mark opens a cell and is never closed")
    return [(line, cells) for line, cells in rows if any(cells)]


class HeadingRow(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]

    def rows_below(self, text: str, source: str) -> list[tuple[int, list[str]]]:
        return split_rows("".join(text.split("\n", self.line)[self.line :]), self.delimiter, source, self.line + 1)


def heading_candidates(text: str, source: str) -> list[HeadingRow]:
    """The first lines, each split at its commonest delimiter. Excel's `sep=` and a manifest's version are left out.

    They are in order, but those with fewer cells than the last come at the end, since they are probably titles.
    """
    rows = []
    for line, found in zip(range(1, _MAX_TITLE_LINES + 1), re.finditer(r"(?m)^.*", text), strict=False):
        if not re.match(r'(?i)"?(sep=|# SOURMASH-MANIFEST-VERSION)', found[0]):
            delimiter = max(DELIMITERS, key=re.sub(r'"[^"]*"', "", found[0]).count)
            rows += [HeadingRow(line, delimiter, cells) for _, cells in split_rows(found[0], delimiter, source, line)]
    usual_width = len(rows[-1].cells) if rows else 0
    return sorted(rows, key=lambda row: len(row.cells) < usual_width)
