"""Reads lists of files and sample sheets into a sample for each row. What is not used, a remark tells of."""

import os
import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto

from sshash_py.base.errors import InputError, note, warn
from sshash_py.io.kinds import READS_NAME, SEQUENCE_NAME
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.sheets import DELIMITERS, read_text, split_rows
from sshash_py.io.streams import FilePath, InputFile, display_name
from sshash_py.samples.sample import Sample

_MAX_TITLE_LINES = 30
_EMPTY_CELLS = ("", "na", "n/a", "#n/a", "none", "null", "nan", "-")


class _Role(Enum):
    """What a column is for."""

    FIRST_READS = auto()
    SECOND_READS = auto()
    LONG_READS = auto()
    READS = auto()
    FILE = auto()
    PROTEINS = auto()


# Headings are compared in lower case, without spaces or punctuation. The first that matches wins.
# The patterns are compiled on first use, since every command imports this module and few read a sheet.
_READS = r"(short|illumina|raw)?(reads?)?(fastq|fq|reads?|r|mate|pair|file|filename|path|fasta)(gz|file|path)?r?"
_FILE_WORD = r"(absolute)?(file|filename|path|filepath)"
_FILE_HEADINGS = [
    (_Role.FIRST_READS, rf"({_READS}1|shortreads?f|(forward|fwd|left)(reads?)?){_FILE_WORD}?"),
    (_Role.SECOND_READS, rf"({_READS}2|shortreads?r|(reverse|rev|right)(reads?)?){_FILE_WORD}?"),
    (_Role.LONG_READS, rf"(long|ont|nanopore|pacbio|hifi)(reads?|(reads?)?(fastq|fq)1?){_FILE_WORD}?"),
    (_Role.READS, rf"((short|single|unpaired)?(fastq|fq|read)|bam)s?{_FILE_WORD}?"),
    (_Role.PROTEINS, rf"(proteins?|proteome|faa){_FILE_WORD}?"),
    (_Role.FILE, rf"{_FILE_WORD}s?|(input|genome|fasta|fna|assembly|contig|sequence)s?{_FILE_WORD}?"),
]
_IDENTITY_HEADING = (
    "patient|subject|donor|individual|replicate|assembler|binner|condition|treatment|time|tissue|strain|group|antibody"
)
_PLATFORM_HEADING = r"(instrument|sequencing|seq|shortreads?)?(platform|technology)"
# In order of preference.
_NAME_HEADINGS = ("sample", "samplename", "sampleid", "samples", "name", "names", "id", "ident", "label", "accession")


def _row(place: str, name: str | None, lanes: Sequence[Lane], proteins: Sequence[InputFile] = ()) -> Sample:
    first = lanes[0].files[0] if lanes else proteins[0]
    return Sample(
        name=name or first.name, is_named=name is not None, lanes=tuple(lanes), proteins=tuple(proteins), place=place
    )


def _simplified(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.lower())


def _role_of(heading: str) -> _Role | None:
    return next((role for role, pattern in _FILE_HEADINGS if re.fullmatch(pattern, _simplified(heading))), None)


def _is_heading(cell: str) -> bool:
    return "." not in cell and (_role_of(cell) is not None or _simplified(cell) in _NAME_HEADINGS)


def _looks_like_a_path(cell: str) -> bool:
    return bool(re.search(r"\w\.[A-Za-z]|/\D", cell))


class _Sheet:
    def __init__(self, path: FilePath, text: str) -> None:
        self.source, self.folder = display_name(path), os.path.dirname(path)
        self.lines = text.replace("\0", "").split("\n")
        self.warned_of_twins = False

    def place(self, line: int) -> str:
        return f"{self.source}, line {line}"

    def existing(self, cell: str) -> list[str]:
        """What a cell may name: a path from the working folder, or from the sheet's."""
        candidates = (cell, os.path.join(self.folder, cell), os.path.expanduser(cell)) if cell else ()
        return [candidate for candidate in dict.fromkeys(candidates) if os.path.exists(candidate)]

    def is_file(self, cell: str) -> bool:
        """A folder does not count, since a sample's folder often has the sample's name."""
        return any(not os.path.isdir(path) for path in self.existing(cell))

    def path_of(self, cell: str) -> str:
        """A missing file keeps the name that the sheet gives it, for the error."""
        found = self.existing(cell)
        if len(found) > 1 and not self.warned_of_twins and not os.path.samefile(found[0], found[1]):
            self.warned_of_twins = True
            warn(
                f"{self.source}: {cell!r} is both in the working folder and beside the list, "
                "and the one in the working folder is read; write whole paths to choose the other"
            )
        return found[0] if found else cell

    def splits(self, line: str) -> Iterator[tuple[str, list[str]]]:
        """The line's cells under each delimiter."""
        for delimiter in DELIMITERS:
            for _, cells in split_rows(line, delimiter, self.source):
                yield delimiter, cells

    def cells_of(self, line: str) -> list[str]:
        """Without headings: the whole line if that is a path, or else the split that finds the most files."""
        for whole in (line, line.strip()):
            if self.existing(whole):
                return [whole]
        options = [cells for _, cells in self.splits(line)]
        if any(map(self.is_file, line.split())):
            options.append(line.split())

        def merit(cells: list[str]) -> tuple[int, int, int]:
            return sum(map(self.is_file, cells)), sum(bool(SEQUENCE_NAME.search(cell)) for cell in cells), len(cells)

        return [cell for cell in max(options, key=merit, default=[]) if cell.lower() not in _EMPTY_CELLS]

    def headings(self) -> tuple[int, str, list[str]] | None:
        """The line number, delimiter and cells of the row of headings, if one comes before any file."""
        for number, line in enumerate(self.lines[:_MAX_TITLE_LINES], 1):
            if not line.lstrip().startswith("#") and any(
                self.is_file(cell) or SEQUENCE_NAME.search(cell) for cell in self.cells_of(line)
            ):
                return None
            delimiter, cells = max(self.splits(line), key=lambda split: len(split[1]), default=("", []))
            is_comment = line.lstrip().startswith("#") and sum(map(_is_heading, cells)) < 2
            if len(list(filter(None, cells))) > 1 and any(map(_is_heading, cells)) and not is_comment:
                return number, delimiter, cells
        return None

    def is_title(self, number: int, cells: list[str]) -> bool:
        """For a line above the first file. A missing file must not pass for a title unsaid."""
        text = " ".join(cells)
        if any(self.is_file(cell) or _looks_like_a_path(cell) for cell in cells) or self.existing(text):
            return False
        if _is_heading(text) or text.lower().startswith("sep="):
            return True
        if " " in text or text.rstrip(":").isalpha():
            warn(f"{self.place(number)}: {text[:60]!r} names no file, and is taken for a title")
            return True
        return False

    def plain_rows(self) -> Iterator[Sample]:
        """Without headings, a line's files are one sample, and a first cell that is no file is its name."""
        begun, unused = False, []
        for number, line in enumerate(self.lines, 1):
            cells = self.cells_of(line)
            is_comment = bool(cells) and cells[0].startswith("#") and not self.is_file(cells[0])
            if not cells or is_comment or (not begun and self.is_title(number, cells)):
                continue
            begun = True
            files = [cell for cell in cells if self.is_file(cell) or SEQUENCE_NAME.search(cell)]
            if files:  # Beside a file that is there, another path is a file that is missing.
                files = [cell for i, cell in enumerate(cells) if cell in files or (i and _looks_like_a_path(cell))]
            else:
                files = [cell for cell in cells if self.existing(cell) or _looks_like_a_path(cell)] or cells[-1:]
            name = None if cells[0] in files else cells[0]
            unused += [(number, cell) for cell in cells[1:] if cell not in files]
            paths = tuple(InputFile(self.path_of(file)) for file in files)
            lanes = [Lane(paths, Layout.PAIRED)] if len(paths) == 2 else [Lane((path,)) for path in paths]
            yield _row(self.place(number), name, lanes)
        if unused:
            number, cell = unused[0]
            warn(
                f"{self.place(number)}: the cell {cell[:60]!r} names no file and is not used "
                f"({len(unused):,} such in all); headings such as sample,fastq_1,fastq_2 say what each column is"
            )

    def headed_rows(self, heading_line: int, delimiter: str, headings: list[str]) -> Iterator[Sample]:
        for number, line in enumerate(self.lines[: heading_line - 1], 1):
            if (cells := self.cells_of(line)) and not cells[0].startswith(("#", "sep=")):
                note(f"{self.place(number)}: it stands above the headings, and is taken for a title")
        rows = []
        for number, cells in split_rows("\n".join(self.lines[heading_line:]), delimiter, self.source, heading_line + 1):
            if cells[0].startswith("#"):
                note(f"{self.place(number)}: it starts with #, and is taken for a comment")
            elif any(cells[len(headings) :]):
                raise InputError(f"{self.place(number)}: the row has more cells than the {len(headings)} headings")
            elif cells != headings:  # Sheets that were joined repeat their headings.
                rows.append((number, cells + [""] * (len(headings) - len(cells))))
        columns = _Columns(self, headings, [cells for _, cells in rows])
        columns.warn_of_namesakes(rows)
        for number, cells in rows:
            yield columns.row(self.place(number), cells)


class _Columns:
    """Which column of a sheet holds the names, and which hold files."""

    def __init__(self, sheet: _Sheet, headings: list[str], rows: list[list[str]]) -> None:
        self.sheet, self.headings = sheet, headings
        filled = [[row[i] for row in rows if row[i].lower() not in _EMPTY_CELLS] for i in range(len(headings))]
        names_files = [any(sheet.is_file(cell) or SEQUENCE_NAME.search(cell) for cell in cells) for cells in filled]
        self.roles = {i: role for i, heading in enumerate(headings) if (role := _role_of(heading))}
        if any(names_files):  # A column such as `genome` or `reads` may hold a label or a number instead.
            for i, role in list(self.roles.items()):
                is_vague = role not in (_Role.FIRST_READS, _Role.SECOND_READS)
                has_paths = any(sheet.existing(cell) or _looks_like_a_path(cell) for cell in filled[i])
                if is_vague and filled[i] and not has_paths:
                    del self.roles[i]
        if _Role.FIRST_READS not in self.roles.values():
            self.roles |= self._numbered_alike([any(re.search(READS_NAME, cell) for cell in cells) for cells in filled])
        if not self.roles:
            self.roles = {i: _Role.FILE for i in range(len(headings)) if names_files[i]}
        if not self.roles:
            raise InputError(
                f"{sheet.source}: no column names files; head them fastq_1 and fastq_2, read1 and read2, or path"
            )
        free = {_simplified(heading): i for i, heading in reversed(list(enumerate(headings))) if i not in self.roles}
        self.name = next((free[heading] for heading in _NAME_HEADINGS if heading in free), None)
        self.platform = next((i for heading, i in free.items() if re.fullmatch(_PLATFORM_HEADING, heading)), None)
        self.warned_of_references = False

        unused = [i for i in range(len(headings)) if filled[i] and i not in (*self.roles, self.name, self.platform)]
        for i in unused:
            if names_files[i]:
                warn(
                    f"{sheet.source}: the column {headings[i]!r} names files, which are not read; "
                    "head it fastq_1, fastq_2 or path if they should be"
                )
        if others := [repr(headings[i]) for i in unused if not names_files[i]]:
            note(f"{sheet.source}: these columns are not used: {', '.join(others)}")

    def _numbered_alike(self, name_reads: list[bool]) -> dict[int, _Role]:
        """Two columns of reads are mates if their headings differ only in a 1 and a 2, and speak of no lane or run."""
        places = {_simplified(heading): i for i, heading in enumerate(self.headings) if name_reads[i]}
        for heading, first in places.items():
            second = places.get(heading.replace("1", "2"), first)
            if second != first and not re.search("lane|run|rep", heading):
                return {first: _Role.FIRST_READS, second: _Role.SECOND_READS}
        return {}

    def warn_of_namesakes(self, rows: list[tuple[int, list[str]]]) -> None:
        """Some sheets tell samples apart by a second column, as one that has a `normal` for each `patient` does."""
        if self.name is None:
            return
        telling = [i for i, heading in enumerate(self.headings) if re.match(_IDENTITY_HEADING, _simplified(heading))]
        first_rows: dict[str, list[str]] = {}
        for number, cells in rows:
            name = cells[self.name]
            first = first_rows.setdefault(name, cells)
            if column := next((self.headings[i] for i in telling if first[i] != cells[i]), None):
                warn(
                    f"{self.sheet.place(number)}: the rows named {name!r} differ in {column!r}, but are pooled as "
                    "one sample; give them different names to keep them apart"
                )
                return

    def files(self, cells: list[str], role: _Role) -> list[InputFile]:
        """A cell may list several files, as the ENA's reports do."""
        files = []
        for i in (i for i, each in self.roles.items() if each is role and cells[i].lower() not in _EMPTY_CELLS):
            parts = [cells[i]] if self.sheet.existing(cells[i]) else re.split(r"\s*[;,]\s*", cells[i])
            files += [InputFile(self.sheet.path_of(part)) for part in parts if part]
        return files

    def row(self, place: str, cells: list[str]) -> Sample:
        first, second = self.files(cells, _Role.FIRST_READS), self.files(cells, _Role.SECOND_READS)
        if second and len(first) != len(second):
            raise InputError(f"{place}: each file of second reads needs one file of first reads beside it")
        platform = "" if self.platform is None or cells[self.platform].lower() in _EMPTY_CELLS else cells[self.platform]
        if second:
            lanes = [Lane(mates, Layout.PAIRED, platform=platform) for mates in zip(first, second, strict=True)]
        else:
            lanes = [Lane((file,), platform=platform, is_stated=len(first) == 1) for file in first]
        lanes += [Lane((file,), is_stated=True) for file in self.files(cells, _Role.LONG_READS)]
        files = self.files(cells, _Role.FILE)
        reads = self.files(cells, _Role.READS) + [file for file in files if re.search(READS_NAME, file.name)]
        lanes += [Lane((file,), platform=platform) for file in reads]
        others = [file for file in files if file not in reads]
        if not lanes:
            lanes = [Lane((file,), platform=platform) for file in others]
        elif others and not self.warned_of_references:
            self.warned_of_references = True
            warn(
                f"{place}: the row has reads, so {others[0].name!r} beside them is not read, and nor are others like it"
            )
        proteins = self.files(cells, _Role.PROTEINS)
        if not lanes and not proteins:
            raise InputError(f"{place}: the row names no file")
        name = None if self.name is None else cells[self.name]
        if name == "":
            raise InputError(f"{place}: the row has no name under {self.headings[self.name or 0]!r}")
        return _row(place, name, lanes, proteins)


def read_sheet(path: FilePath) -> list[Sample]:
    """The rows of a sample sheet, or of a list with a file on each line."""
    sheet = _Sheet(path, read_text(path))
    headings = sheet.headings()
    rows = list(sheet.headed_rows(*headings) if headings else sheet.plain_rows())
    if not rows:
        raise InputError(f"{sheet.source}: the list names no file")
    return rows


def starts_like_a_sheet(path: FilePath, head: str) -> bool:
    """Whether text of no other known kind has a sheet's headings, or names files."""
    sheet = _Sheet(path, re.sub("\r\n?", "\n", head))
    try:
        cells = [cell for line in sheet.lines[:_MAX_TITLE_LINES] for cell in sheet.cells_of(line)]
        if any(sheet.is_file(cell) or SEQUENCE_NAME.search(cell) for cell in cells):
            return True
        headings = sheet.headings()
    except InputError:
        return False
    return headings is not None and any(map(_role_of, headings[2]))
