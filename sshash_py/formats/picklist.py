"""sourmash's picklists: a column of a table that says which sketches to keep, or which to leave out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product

from sshash_py.base.errors import ArgumentError, InputError, note, plural, warn
from sshash_py.io.names import printable
from sshash_py.io.sheets import heading_candidates, read_text
from sshash_py.io.streams import display_name

Key = tuple[str, str]
"""What is compared of a name and of an md5. The half that a type of column does not use is empty."""

_SHORT_MD5_DIGITS = 8
_MD5_DIGITS = {"md5": 32, "md5prefix8": _SHORT_MD5_DIGITS, "md5short": _SHORT_MD5_DIGITS}
_NAME_TYPES = ("name", "ident", "identprefix")
# The tables that sourmash writes, each with the headings of its names and of its md5s, in order of preference.
# The branchwater plugin heads those of a gather and a search as sourmash heads those of a prefetch.
_OWN, _OF_MATCH = ("name", "md5"), ("match_name", "match_md5")
_TABLE_COLUMNS = {
    "gather": [_OWN, _OF_MATCH],
    "prefetch": [_OF_MATCH, _OWN],
    "search": [_OWN, _OF_MATCH],
    "manifest": [_OWN],
}
_TYPES = (*_NAME_TYPES, *_MD5_DIGITS, *_TABLE_COLUMNS)
_STYLES = ("include", "exclude")


def _name_key(column_type: str, name: str) -> str:
    if column_type in _MD5_DIGITS:
        return ""
    name = printable(name.strip())  # As our tables spell it.
    if column_type == "name":
        return name
    ident = name.partition(" ")[0]
    return ident.partition(".")[0] if column_type == "identprefix" else ident


def _md5_key(column_type: str, md5: str) -> str:
    if column_type in _NAME_TYPES:
        return ""
    return md5[: _MD5_DIGITS.get(column_type, _SHORT_MD5_DIGITS)].lower()


def _split_argument(argument: str) -> tuple[str, str, str, str]:
    """The file, the column, the type and the style. It is split from the right, since a path may hold colons."""
    fields = argument.split(":")
    style = fields.pop() if len(fields) > 3 and fields[-1] in _STYLES else "include"
    if len(fields) < 3 or fields[-1] not in _TYPES or not fields[0]:
        raise ArgumentError(
            f"a picklist is given as FILE:COLUMN:TYPE, with :exclude after it to leave its sketches out, and not as "
            f"{argument!r}; TYPE is one of {', '.join(_TYPES)}"
        )
    *path, column, column_type = fields
    if column_type in _TABLE_COLUMNS and column:
        raise ArgumentError(f"a picklist of the type {column_type} takes no column; write FILE::{column_type}")
    if column_type not in _TABLE_COLUMNS and not column:
        raise ArgumentError(f"a picklist of the type {column_type} needs a column; write FILE:COLUMN:{column_type}")
    return ":".join(path), column, column_type, style


def _place_of(column: str, headings: list[str], source: str) -> int | None:
    """Letter case counts only where it tells two headings apart."""
    places = [i for i, heading in enumerate(headings) if heading.lstrip("# ").lower() == column.lstrip("# ").lower()]
    if column in headings:
        return headings.index(column)
    if len(places) > 1:
        raise InputError(f"{source}: {column!r} may mean the column {headings[places[0]]!r} or {headings[places[1]]!r}")
    return places[0] if places else None


def _read_columns(path: str, choices: Sequence[tuple[str, ...]]) -> list[list[str]]:
    """Each row's cells in the first choice of columns that the table has."""
    source, text = display_name(path), read_text(path)
    starts = heading_candidates(text, source)
    if not starts:
        raise InputError(f"{source}: the picklist is empty; it needs at least a row of headings")
    for start, columns in product(starts, choices):
        places = [place for column in columns if (place := _place_of(column, start.cells, source)) is not None]
        if len(places) == len(columns):
            rows = (cells for _, cells in start.rows_below(text, source) if cells != start.cells)
            return [[cells[place] if place < len(cells) else "" for place in places] for cells in rows]
    headings = starts[0].cells
    missing = next(column for column in choices[0] if _place_of(column, headings, source) is None)
    advice = "; `gather --sourmash` writes it" if len(choices[0]) > 1 else ""
    raise InputError(f"{source}: the picklist has no column {missing!r}, only {', '.join(headings):.300}{advice}")


@dataclass(eq=False)
class Picklist:
    """It remembers which of its values have met a sketch, so that `report` can tell of the others."""

    path: str
    column_type: str
    excludes: bool
    keys: frozenset[Key]
    _name_keys: frozenset[str] = field(init=False)
    _found: set[Key] = field(init=False, default_factory=set)
    _was_asked: bool = field(init=False, default=False)

    def __post_init__(self) -> None:
        self._name_keys = frozenset(name for name, _ in self.keys)

    @classmethod
    def load(cls, argument: str) -> "Picklist":
        """Read the picklist that FILE:COLUMN:TYPE[:include|:exclude] describes."""
        if not isinstance(argument, str):
            raise ArgumentError(f"a picklist is given as the text FILE:COLUMN:TYPE, not as {argument!r:.80}")
        path, column, column_type, style = _split_argument(argument)
        rows = _read_columns(path, _TABLE_COLUMNS.get(column_type, [(column,)]))
        keys = [(_name_key(column_type, row[0]), _md5_key(column_type, row[-1])) for row in rows if any(row)]
        if len(keys) < len(rows):
            warn(f"{display_name(path)}: passed over {plural(len(rows) - len(keys), 'row')} without a value")
        return cls(path, column_type, style == "exclude", frozenset(keys))

    @classmethod
    def given(cls, picklist: "str | Picklist | None") -> "Picklist | None":
        """From a public call's argument."""
        return picklist if picklist is None or isinstance(picklist, Picklist) else cls.load(picklist)

    def _listed_names(self, name: str, filename: str) -> list[str]:
        """A sketch without a name is listed under none by sourmash, and under its file's name by our tables."""
        keys = {_name_key(self.column_type, each) for each in (name, name or filename)}
        return [key for key in keys if key in self._name_keys]

    def needs_md5(self, name: str, filename: str) -> bool:
        """Whether `keeps` will ask for the md5 of a sketch with this name."""
        return self.column_type not in _NAME_TYPES and bool(self._listed_names(name, filename))

    def keeps(self, name: str, filename: str, md5: Callable[[], str]) -> bool:
        """Whether a sketch passes. Its md5 may be costly, so it is asked for only if the name does not decide."""
        self._was_asked = True
        names = self._listed_names(name, filename)
        md5_key = _md5_key(self.column_type, md5()) if names and self.column_type not in _NAME_TYPES else ""
        listed = self.keys.intersection((each, md5_key) for each in names)
        self._found.update(listed)
        return bool(listed) != self.excludes

    def report(self) -> None:
        """Once all sketches are read: say how many of the values met one."""
        if not self._was_asked:
            return
        source, values = display_name(self.path), plural(len(self.keys), "value")
        if missing := self.keys - self._found:
            example = " ".join(filter(None, min(missing)))
            warn(f"{source}: no sketch matches {len(missing):,} of the {values} in --picklist, such as {example!r}")
        else:
            note(f"{source}: found a sketch for each of the picklist's {values}")
