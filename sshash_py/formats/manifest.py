"""sourmash's manifests: tables that list sketches, inside a zip or as files of their own."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from sshash_py.base.errors import InputError, plural
from sshash_py.formats.selection import Selection, Stored
from sshash_py.formats.sig import as_utf8, encodable, molecule_name
from sshash_py.io.sheets import split_rows
from sshash_py.sketch.sketch import Sketch

_VERSION_MARK = "# SOURMASH-MANIFEST-VERSION:"
MANIFEST_HEAD = (
    f"{_VERSION_MARK} 1.0\n"
    "internal_location,md5,md5short,ksize,moltype,num,scaled,n_hashes,with_abundance,name,filename\r\n"
)
_NEEDED_COLUMNS = ("internal_location", "md5", "ksize", "moltype", "name")
_SHORT_MD5_DIGITS = 8


class Row(NamedTuple):
    line: int
    location: str
    md5: str
    k: int
    molecule: str
    name: str
    filename: str
    scaled: str
    has_abundances: bool

    @property
    def short_md5(self) -> str:
        return self.md5[:_SHORT_MD5_DIGITS]

    def may_be_wanted(self, selection: Selection) -> bool:
        """Programs disagree on whether a manifest triples the k of other molecules than DNA, so the sketch decides."""
        if selection.short_md5s is not None and self.short_md5 not in selection.short_md5s:
            return False
        sizes = [self.k] if self.molecule == "dna" else [self.k, self.k // 3, self.k * 3]
        if not any(selection.wants(k, self.molecule, self.name or self.filename) for k in sizes):
            return False
        return selection.picklist is None or selection.picklist.keeps(self.name, self.filename, lambda: self.md5)


def manifest_cells(sketch: Sketch, location: str, md5: str) -> list[object]:
    """A row to go under `MANIFEST_HEAD`."""
    sizes = [sketch.num or 0, sketch.scaled or 0, len(sketch), sketch.abundances is not None]
    names = [encodable(text).replace("\0", "") for text in (sketch.name, sketch.filename)]
    return [location, md5, md5[:_SHORT_MD5_DIGITS], sketch.k, molecule_name(sketch), *sizes, *names]


def parse_manifest(data: bytes, source: str) -> list[Row]:
    table = split_rows(as_utf8(data, source).decode(), ",", source)
    if table and table[0][1][0].startswith(_VERSION_MARK):
        version = table.pop(0)[1][0].removeprefix(_VERSION_MARK).strip()
        if version.partition(".")[0] != "1":
            raise InputError(f"{source}: it is a manifest of version {version!r}, and only version 1.0 can be read")
    headings = [cell.lower() for cell in table[0][1]] if table else []
    for heading in _NEEDED_COLUMNS:
        if heading not in headings:
            raise InputError(f"{source}: the manifest has no column {heading!r}")
    rows = []
    for line, cells in table[1:]:
        if len(cells) < len(headings):
            raise InputError(f"{source}, line {line}: the row has {plural(len(cells), 'cell')}, not {len(headings)}")
        cell = dict(zip(headings, cells, strict=False))
        if not (cell["ksize"].isdecimal() and len(cell["ksize"]) < 10):
            raise InputError(f"{source}, line {line}: the ksize must be a whole number, not {cell['ksize']!r:.40}")
        rows.append(
            Row(
                line=line,
                location=cell["internal_location"],
                md5=cell["md5"].lower(),
                k=int(cell["ksize"]),
                molecule=cell["moltype"].lower(),
                name=cell["name"],
                filename=cell.get("filename", ""),
                scaled=cell.get("scaled", ""),
                has_abundances=cell.get("with_abundance", "").lower() in ("true", "1"),
            )
        )
    return rows


def _as_cell(text: str) -> str:
    return text.replace("\0", "").strip()


def _agrees(row: Row, sketch: Sketch) -> bool:
    """Whether a row also has right all that an md5 leaves open."""
    return (
        row.name == _as_cell(sketch.name)
        and row.filename == _as_cell(sketch.filename)
        and row.molecule == sketch.molecule
        and row.scaled == str(sketch.scaled or 0)
        and row.has_abundances == (sketch.abundances is not None)
    )


def _first_word(name: str) -> str:
    return _as_cell(name).partition(" ")[0]


def _is_namesake(row: Row, sketch: Sketch) -> bool:
    """Some programs list a sketch that has no name under its file's."""
    return _first_word(row.name) in (_first_word(sketch.name), _first_word(sketch.name or sketch.filename))


def pick(rows: Sequence[Row], candidates: Iterable[Stored], unmatched: list[Row], *, by_name: bool) -> Iterator[Stored]:
    """The sketches of one location that its rows list. Rows that list none are added to `unmatched`.

    As in sourmash, a row needs the sketch's md5 and, if `by_name`, the first word of its name. Where
    several sketches have those, the row's other cells choose among them.
    """
    if len(rows) == 1:  # Nearly every member of a zip is one sketch with one row.
        candidates = iter(candidates)
        first = list(islice(candidates, 2))
        if len(first) == 1 and first[0].stated_md5 == rows[0].md5 != "" and _agrees(rows[0], first[0].sketch):
            yield first[0]
            return
        candidates = chain(first, candidates)
    rows_by_md5 = defaultdict(list)
    for row in rows:
        rows_by_md5[row.short_md5].append(row)
    waiting = dict.fromkeys(rows)
    near_misses: list[tuple[Stored, list[Row]]] = []
    for stored in candidates:
        same_md5 = rows_by_md5.get(stored.stated_md5[:_SHORT_MD5_DIGITS]) or rows_by_md5.get(
            stored.sketch.md5[:_SHORT_MD5_DIGITS], []
        )
        if agreeing := [row for row in same_md5 if _agrees(row, stored.sketch)]:
            for row in agreeing:
                waiting.pop(row, None)
            yield stored
        elif possible := [row for row in same_md5 if not by_name or _is_namesake(row, stored.sketch)]:
            near_misses.append((stored, possible))

    named_rightly = {row for stored, possible in near_misses for row in possible if row.name == stored.sketch.name}
    open_rows = set(waiting)
    for stored, possible in near_misses:
        its_rows = [row for row in possible if row.name == stored.sketch.name or row not in named_rightly]
        if open_rows.intersection(its_rows):
            for row in its_rows:
                waiting.pop(row, None)
            yield stored
    unmatched.extend(waiting)


def describe_unmatched(source: str, rows: Sequence[Row]) -> str:
    first = min(rows)
    label = first.name or first.filename
    message = f"{source}, line {first.line}: {first.location} holds no sketch {label!r} with the md5 {first.short_md5}"
    if len(rows) > 1:
        message += f" ({len(rows):,} rows find nothing)"
    return message
