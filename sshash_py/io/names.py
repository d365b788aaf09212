"""The one rule from a name to a file's name, an id or a cell of a table, and back from the cell."""

import re

_MAX_STEM_BYTES = 200
# Control characters, line separators, marks of direction and lone surrogates. Few runs need these compiled.
_UNPRINTABLE = "[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
# What a spreadsheet would run as a formula, or what would read back as such a text that was disarmed.
_FORMULA = r"(?s)'*(\s+[-=+@]|[-=+@].)"


def printable(text: str) -> str:
    r"""Spell out control characters, which could move a cursor or end a line.

    >>> print(printable("a\tb\x1b[0m"))
    a\tb\x1b[0m
    """
    if text.isprintable():
        return text
    return re.sub(_UNPRINTABLE, lambda match: ascii(match[0])[1:-1], text)


def as_cell(name: str) -> str:
    """Printable, and with an apostrophe before what a spreadsheet would run as a formula.

    >>> as_cell("-80C"), from_cell(as_cell("-80C")), from_cell(as_cell("'-80C"))
    ("'-80C", '-80C', "'-80C")
    """
    text = printable(name)
    return "'" + text if re.match(_FORMULA, text) else text


def from_cell(cell: str) -> str:
    """The printable form of the name that `as_cell` made this cell of."""
    return cell[1:] if cell.startswith("'") and re.match(_FORMULA, cell[1:]) else cell


def file_stem(name: str) -> str:
    """A name that is visible, is no option, cannot lead out of its folder, and leaves room for a suffix.

    >>> file_stem("../day 1"), file_stem("-80C")
    ('_._day_1', '_80C')
    """
    return re.sub(r"^[.-]|[^\w.+-]", "_", name).encode()[:_MAX_STEM_BYTES].decode(errors="ignore") or "_"


class DistinctNames:
    """Hands out each name once. One that is taken, in any letter case, gets a number.

    >>> names = DistinctNames()
    >>> names.take("a"), names.take("A"), names.take("a")
    ('a', 'A_2', 'a_3')
    """

    def __init__(self) -> None:
        self._taken: set[str] = set()
        self._last_numbers: dict[str, int] = {}

    def take(self, name: str, *suffixes: str) -> str:
        """With `suffixes`, the name must be free with each of them."""
        endings = [suffix.casefold() for suffix in suffixes] or [""]
        chosen, key = name, name.casefold()
        while any(chosen.casefold() + ending in self._taken for ending in endings):
            self._last_numbers[key] = self._last_numbers.get(key, 1) + 1
            chosen = f"{name}_{self._last_numbers[key]}"
        self._taken.update(chosen.casefold() + ending for ending in endings)
        return chosen
