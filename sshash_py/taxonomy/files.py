"""Finds the headings and rows in a taxonomy's file: a delimited text, with or without headings, or SQLite."""

import os
import pathlib
import re
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from sshash_py.base.errors import InputError, file_errors, note
from sshash_py.io.sheets import DELIMITERS, read_text, split_rows
from sshash_py.io.streams import STDIN, FilePath, decode_text, display_name
from sshash_py.taxonomy.columns import Columns
from sshash_py.taxonomy.lineages import RANKS, has_rank_prefix, is_null, tidy

Row = tuple[int, list[str]]

_MAX_TITLE_LINES = 30
_TOP_TAXA = ("bacteria", "archaea", "eukaryota", "viruses")
_SQLITE_MAGIC = b"SQLite format 3\0"
_SQLITE_TABLES = ("sourmash_taxonomy", "taxonomy")


class Table(NamedTuple):
    source: str
    headings: list[str]
    rows: list[Row]
    """Each row's line number and cells."""


def _is_sqlite(path: FilePath) -> bool:
    # What is read from a pipe or a descriptor could not be read again.
    if path == STDIN or not os.path.isfile(path) or os.fspath(path).startswith(("/dev/std", "/dev/fd/")):
        return False
    with file_errors(path), open(path, "rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC


def _cell_text(cell: object) -> str:
    return "" if cell is None else decode_text(cell) if isinstance(cell, bytes) else str(cell)


def _sqlite_table(path: FilePath, source: str) -> Table:
    """What `sourmash tax prepare` writes unless it is asked for CSV."""
    import sqlite3

    try:
        with closing(sqlite3.connect(f"{pathlib.Path(path).resolve().as_uri()}?mode=ro", uri=True)) as database:
            present = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            name = next((name for name in _SQLITE_TABLES if name in present), None)
            if name is None:
                raise InputError(f"{source}: the SQLite database has no table {_SQLITE_TABLES[0]}")
            cursor = database.execute(f"SELECT * FROM {name}")
            rows = [[_cell_text(cell) for cell in row] for row in cursor]
            return Table(source, [column[0] for column in cursor.description], list(enumerate(rows, 1)))
    except sqlite3.Error as error:
        raise InputError(f"{source}: the SQLite database cannot be read: {error}") from None


class _Start(NamedTuple):
    """One way to read one of the first lines."""

    line: int
    delimiter: str
    cells: list[str]


def _starts(text: str, source: str) -> Iterator[_Start]:
    for line, found in zip(range(1, _MAX_TITLE_LINES + 1), re.finditer(r"(?m)^.*", text), strict=False):
        for delimiter in DELIMITERS:
            for _, cells in split_rows(found[0], delimiter, source, line):
                if len(cells) > 1:
                    yield _Start(line, delimiter, cells)


def _from_line(text: str, line: int) -> str:
    parts = text.split("\n", line - 1)
    return parts[-1] if len(parts) == line else ""


def _heading_row(starts: list[_Start]) -> _Start | None:
    """The first row that heads an identifier and a rank, or else the one that heads the most ranks."""
    known = [(start, Columns.of(start.cells)) for start in starts]
    known = [(start, columns) for start, columns in known if columns.num_with_names()]
    for start, columns in known:
        if columns.ident is not None:
            return start
    return max(known, key=lambda pair: pair[1].num_with_names())[0] if known else None


def _gtdb_metadata(text: str, start: _Start, source: str) -> Table:
    """Two of its hundred columns. Its cells are not quoted, and some hold a lone quotation mark."""
    wanted = ["accession", "gtdb_taxonomy"]
    columns = [start.cells.index(heading) for heading in wanted]
    rows = []
    for line, found in enumerate(re.finditer(r"(?m)^.*", text), 1):
        if line > start.line and found[0].strip():
            cells = found[0].split("\t")
            if len(cells) <= max(columns):
                raise InputError(f"{source}, line {line}: the row ends before its gtdb_taxonomy")
            rows.append((line, [cells[column].strip('" ') for column in columns]))
    note(f"{source}: the lineages are those of the column 'gtdb_taxonomy'")
    return Table(source, wanted, rows)


def _is_gtdb_metadata(start: _Start) -> bool:
    has_its_headings = start.cells[0] == "accession" and "gtdb_taxonomy" in start.cells
    return start.delimiter == "\t" and has_its_headings and not Columns.of(start.cells).ranks


def _implied_headings(start: _Start) -> list[str] | None:
    """The headings for a row of data: an identifier, perhaps a taxon id, and a lineage from its top rank on."""
    if re.search(r"(^|[,\t])\s*(d|k|sk)__", start.cells[0]):
        return None  # The row was cut inside its lineage.
    before = ["ident", "taxid"] if start.cells[1].isdigit() and len(start.cells) > 2 else ["ident"]
    first, *others = start.cells[len(before) :]
    is_top = first.lower() in _TOP_TAXA or first.startswith(("d__", "k__", "sk__"))
    if is_top and ";" not in first and any(others):
        return [*before, *RANKS]
    if is_top or has_rank_prefix(first) or (";" in first.strip(";") and not first.startswith("=")):
        return [*before, "lineage", *[""] * len(others)]
    return None


def _without_headings(text: str, starts: list[_Start], source: str) -> Table | None:
    for start in starts:
        if not start.cells[0].startswith("#") and (headings := _implied_headings(start)):
            rows = split_rows(text, start.delimiter, source)
            # Above the first lineage stand titles, and genomes that have no lineage.
            blank = [(line, cells) for line, cells in rows if line < start.line and _is_blank_row(cells)]
            below = [(line, cells) for line, cells in rows if line >= start.line]
            if len(blank) + len(below) < len(rows):
                note(f"{source}: the lineages begin at line {start.line}, and what stands above is taken as a title")
            return Table(source, headings, blank + below)
    return None


def _is_blank_row(cells: list[str]) -> bool:
    return len(cells) > 1 and not tidy(cells[1:2]) and all(map(is_null, cells[2:]))


def read_table(path: FilePath) -> Table:
    """The headings, wherever they stand and whatever parts the cells, and the rows below them."""
    source = display_name(path)
    if _is_sqlite(path):
        return _sqlite_table(path, source)
    text = read_text(path)
    starts = list(_starts(text, source))
    if start := _heading_row(starts):
        if _is_gtdb_metadata(start):
            return _gtdb_metadata(text, start, source)
        rows = split_rows(_from_line(text, start.line + 1), start.delimiter, source, start.line + 1)
        return Table(source, start.cells, rows)
    if table := _without_headings(text, starts, source):
        return table
    if any(Columns.of(start.cells).taxid is not None for start in starts):
        raise InputError(
            f"{source}: the sheet has taxon ids but no names of taxa; add a column 'lineage', or one for each rank"
        )
    raise InputError(
        f"{source}: no row has the headings of a taxonomy: ident, and then either lineage or ranks "
        f"such as {', '.join(RANKS)}"
    )
