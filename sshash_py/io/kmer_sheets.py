"""Finds the k-mers and their counts in a table that has a title, further columns, or its columns in another order."""

import re
from itertools import pairwise
from typing import NamedTuple

from sshash_py.io.streams import HEAD_BYTES

_KMER = rb"(?i)[ACGTUN]{4,128}"
_NUMBER = rb"\d[-+.\deE]*"
# A line of Cuttlefish's segments, whose numbers never repeat.
_SEGMENT = rb"\d+\t[A-Za-z]+\s*"
_PATH = rb"\w\.[A-Za-z]|/"
_KMER_HEADING = rb"(?i)(canonical\W?_?)?(k|\d+)\W?mers?(\W?_?seq(uence)?)?"
_COUNT_HEADING = rb"(?i)(k\W?mer\W?_?)?((weight|count|abundance|occurrence)s?|freq(uency)?|multiplicity|n)"
# None stands for any run of spaces.
_DELIMITERS = (b"\t", b",", b";", None)
# A title may have a word that is spelled with the letters of bases, such as "Tatu", but not one as long as this.
_LONG_RUN = rb"(?i)\b[ACGTUN]{7,}\b"


def split_cells(line: bytes, delimiter: bytes | None) -> list[bytes]:
    if b'"' not in line or delimiter is None:
        return [cell.strip(b' "') for cell in line.split(delimiter)]
    # A delimiter is outside quotation marks if an even number of them follow it.
    return [cell.strip(b' "') for cell in re.split(delimiter + rb'(?=(?:[^"]*"[^"]*")*[^"]*$)', line)]


class SheetLayout(NamedTuple):
    first_line: int
    """How many lines stand above the first k-mer."""
    delimiter: bytes | None
    headings: list[bytes]
    """One for each column. They are empty if the table has none."""
    kmer_column: int
    count_columns: list[int]
    """Those that may hold the counts."""

    @property
    def is_plain(self) -> bool:
        """Whether the k-mers come first, and the headings tell of no more than one further column."""
        return self.kmer_column == 0 and sum(map(bool, self.headings)) <= 2


def _matching(pattern: bytes, cells: list[bytes]) -> list[int]:
    return [column for column, cell in enumerate(cells) if re.fullmatch(pattern, cell)]


def _is_serial(rows: list[list[bytes]], column: int) -> bool:
    numbers = [int(row[column][:20]) for row in rows if row[column].isdigit()]
    return len(numbers) > 2 and all(later == earlier + 1 for earlier, later in pairwise(numbers))


def _layout_from(lines: list[bytes], first_line: int, delimiter: bytes | None) -> SheetLayout | None:
    first = split_cells(lines[first_line], delimiter)
    if not (kmer_columns := _matching(_KMER, first)):
        return None
    above = [line for line in lines[:first_line] if line.strip()]
    headings = split_cells(above[-1].lstrip(b"#"), delimiter) if above else []
    if len(headings) == len(first) - 1 and first[0].isdigit() and _matching(_KMER_HEADING, headings):
        headings.insert(0, b"")  # R writes no heading over its row names.
    named_kmers, named_counts = (_matching(pattern, headings) for pattern in (_KMER_HEADING, _COUNT_HEADING))
    column = next((each for each in named_kmers if each in kmer_columns), kmer_columns[0])
    rows = [cells for line in lines[first_line:] if any(cells := split_cells(line, delimiter))]
    if len(headings) == len(first) and (column in named_kmers or (named_counts and len(first) == 2)):
        return SheetLayout(first_line, delimiter, headings, column, named_counts)

    # Without such headings, only the rows themselves can show that this is a table of k-mers.
    are_kmers = all(
        len(row) == len(first) and len(row[column]) == len(first[column]) and re.fullmatch(_KMER, row[column])
        for row in rows
    )
    numeric = _matching(_NUMBER, first)
    if not (are_kmers and numeric) or any(re.search(_PATH, cell) for cell in first):
        return None
    is_unique = len({row[0] for row in rows}) == len(rows)
    has_title = any(not line.startswith(b"#") for line in above)
    if is_unique and not has_title and re.fullmatch(_SEGMENT, lines[first_line]):
        return None
    if len(headings) == len(first) and not _matching(_NUMBER, headings):
        return SheetLayout(first_line, delimiter, headings, column, named_counts)
    numeric = [each for each in numeric if each > column or not _is_serial(rows, each)]
    if not numeric or (min(column, *numeric) > 0 and not first[0].isdigit()):
        return None
    return SheetLayout(first_line, delimiter, [b""] * len(first), column, numeric)


def sheet_layout(head: bytes) -> SheetLayout | None:
    """The layout of the table that starts so, or None if it is none of k-mers.

    >>> sheet_layout(b"Run 7\\ncount,kmer\\n3,ACGT\\n")
    SheetLayout(first_line=2, delimiter=b',', headings=[b'count', b'kmer'], kmer_column=1, count_columns=[0])
    """
    lines = head.splitlines()
    if len(head) >= HEAD_BYTES:  # The last line may be cut.
        lines.pop()
    for first_line, line in enumerate(lines):
        if line.startswith(b"#") or not re.search(_KMER, line):
            continue
        layouts = [layout for each in _DELIMITERS if (layout := _layout_from(lines, first_line, each))]
        # A line that has a long run of bases is no title, so the table cannot begin below it.
        if layouts or re.search(_LONG_RUN, line):
            return layouts[0] if layouts else None
    return None
