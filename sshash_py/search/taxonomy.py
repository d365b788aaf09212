"""Lineages, kept apart from the hashes, and what is computed from them on demand."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from sshash_py._arrays import Ints
from sshash_py._errors import InputError, warn
from sshash_py.io.sheets import DELIMITERS, read_text, split_rows
from sshash_py.io.streams import Path, display_name
from sshash_py.search.gather import GatherResult
from sshash_py.search.results import Classification, RankShare

Lineage = tuple[str, ...]

RANKS = ("superkingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
_SYNONYMS = dict.fromkeys(("identifiers", "identifier", "accession", "name", "id"), "ident") | {
    "domain": "superkingdom",
    "kingdom": "superkingdom",
}
_NULLS = frozenset({"", "null", "na", "n/a", "#n/a", "[blank]", "unassigned"})
_MAX_TITLE_LINES = 30


def _tidy(names: Iterable[str]) -> Lineage:
    """A rank without a name is "", and such ranks at the end are dropped."""
    lineage = ["" if name.strip().lower() in _NULLS else name.strip() for name in names]
    while lineage and not lineage[-1]:
        lineage.pop()
    return tuple(lineage)


def _columns(cells: Sequence[str]) -> dict[str, int]:
    """Where the identifier and each rank stand. A heading's own name beats a synonym."""
    headings = [cell.lower().lstrip("# ") for cell in cells]
    columns = {meaning: headings.index(name) for name, meaning in reversed(_SYNONYMS.items()) if name in headings}
    return columns | {name: headings.index(name) for name in ("ident", *RANKS) if name in headings}


def _table(text: str, source: str) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The heading row, wherever it stands and whatever parts its cells, and the rows below it."""
    lines = text.split("\n", _MAX_TITLE_LINES)
    for number, line in enumerate(lines[:_MAX_TITLE_LINES]):
        for delimiter in DELIMITERS:
            for _, cells in split_rows(line, delimiter, source, number + 1):
                if "ident" in (columns := _columns(cells)) and len(columns) > 1:
                    return cells, split_rows("\n".join(lines[number + 1 :]), delimiter, source, number + 2)
    raise InputError(f"{source}: no row has the headings of a taxonomy: ident, {', '.join(RANKS)}")


class Taxonomy:
    """Lineages by identifier. A lineage is a tuple of names from superkingdom down to strain.

    >>> Taxonomy({"GCF_1": ["Bacteria", "Bacillota"]}).lineage("GCF_1.2 Bacillus subtilis")
    ('Bacteria', 'Bacillota')
    """

    def __init__(self, lineages: Mapping[str, Iterable[str]]) -> None:
        self._lineages = {str(ident): _tidy(names)[: len(RANKS)] for ident, names in lineages.items()}
        # An accession without its version stands for it too, unless the versions disagree.
        self._unversioned: dict[str, Lineage] = {}
        for ident, lineage in self._lineages.items():
            stem = re.sub(r"\.\d+$", "", ident.partition(" ")[0])
            if stem != ident.partition(" ")[0]:
                self._unversioned[stem] = lineage if self._unversioned.get(stem, lineage) == lineage else ()

    @classmethod
    def load(cls, path: Path) -> "Taxonomy":
        """Read a CSV with the columns `ident`, `superkingdom`, ..., `species` and optionally `strain`."""
        source = display_name(path)
        headings, rows = _table(read_text(path), source)
        columns = _columns(headings)
        lineages: dict[str, Lineage] = {}
        for line, cells in rows:
            if cells == headings or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            if any(cells[len(headings) :]):
                raise InputError(f"{source}, line {line}: the row has more cells than the {len(headings)} headings")
            cells += [""] * (len(headings) - len(cells))
            ident = cells[columns["ident"]]
            lineage = _tidy(cells[columns[rank]] if rank in columns else "" for rank in RANKS)
            if not ident and lineage:
                raise InputError(f"{source}, line {line}: the row has a lineage but no identifier")
            if lineage and lineages.setdefault(ident, lineage) != lineage:
                raise InputError(f"{source}, line {line}: {ident!r} already has another lineage")
        if not lineages:
            raise InputError(f"{source}: no row below the headings has a lineage")
        return cls(lineages)

    def __len__(self) -> int:
        return len(self._lineages)

    def __repr__(self) -> str:
        return f"<Taxonomy of {len(self):,} lineages>"

    def lineage(self, name: str) -> Lineage | None:
        """Tries the whole name, its first word, and that word's file name with each suffix taken off in turn."""
        word = name.partition(" ")[0]
        stems = [word.rpartition("/")[2]]
        while "." in stems[-1]:
            stems.append(stems[-1].rpartition(".")[0])
        found = (self._lineages.get(ident) or self._unversioned.get(ident) for ident in (name, word, *stems))
        return next(filter(None, found), None)

    def _lineages_of(self, names: Sequence[str]) -> list[Lineage]:
        """Empty for each name without one; those are reported."""
        lineages = [self.lineage(name) or () for name in names]
        if missing := [name for name, lineage in zip(names, lineages, strict=True) if not lineage]:
            examples = ", ".join(repr(name[:60]) for name in missing[:5]) + ", ..." * (len(missing) > 5)
            warn(f"no lineage matches {len(missing):,} of {len(names):,} names: {examples}")
        return lineages


def merged(first: Taxonomy | None, second: Taxonomy | None) -> Taxonomy | None:
    return Taxonomy(first._lineages | second._lineages) if first and second else first or second


def descend(lineages: Iterable[Lineage]) -> tuple[Lineage, bool]:
    """Go down the tree of these lineages while there is one way: where that ends, and whether at a fork."""
    below, depth = list(lineages), 0
    while longer := [lineage for lineage in below if len(lineage) > depth]:
        if len({lineage[depth] for lineage in longer}) > 1:
            return _tidy(longer[0][:depth]), True
        below, depth = longer, depth + 1
    return (below[0] if below else ()), False


def votes(lineages: Sequence[Lineage], places: Sequence[Ints], num_hashes: int) -> Counter[Lineage]:
    """For each lowest common ancestor, how many of the query's hashes have it."""
    # Hashes with the same lineages so far are in one group, which each further lineage may split.
    groups = np.zeros(num_hashes, np.int64)
    members: list[frozenset[Lineage]] = [frozenset()]
    for lineage, held in zip(lineages, places, strict=False):
        if lineage:
            split, which = np.unique(groups[held], return_inverse=True)
            groups[held] = len(members) + which
            members += [members[group] | {lineage} for group in split.tolist()]
    counts: Counter[Lineage] = Counter()
    for group, count in zip(*np.unique(groups[groups > 0], return_counts=True), strict=True):
        counts[descend(members[group])[0]] += int(count)
    return counts


def classify(counts: Counter[Lineage], threshold: int, majority: bool) -> Classification:
    kept = [lineage for lineage, count in counts.items() if count >= threshold]
    if majority:
        best = min(counts, key=lambda lineage: (-counts[lineage], lineage), default=())
        kept = [best] if counts[best] > threshold else []
    if not any(kept):
        return Classification("nomatch", ())
    lineage, forked = descend(kept)
    return Classification("disagree" if forked else "found", lineage)


def shares_by_rank(matches: GatherResult, lineages: Sequence[Lineage]) -> list[RankShare]:
    query, rows = matches._query, []
    scaled, size = query.scaled or 1, len(query)
    weight = size if query.abundances is None else int(query.abundances.sum())
    for depth, rank in enumerate(RANKS[: max([1, *map(len, lineages)])], 1):
        sums: defaultdict[Lineage, Ints] = defaultdict(lambda: np.zeros(2, np.int64))
        for match, lineage in zip(matches, lineages, strict=True):
            if len(lineage) >= depth and lineage[depth - 1]:
                sums[lineage[:depth]] += (match.unique_intersect_bp // scaled, match.n_unique_weighted_found)
        ordered = sorted(sums.items(), key=lambda item: -item[1][0])
        for lineage, found in [*ordered, ((), np.array([size, weight]) - sum(sums.values()))]:
            if count := int(found[0]):
                rows.append(RankShare(rank, lineage, count / size, int(found[1]) / weight, count * scaled))
    return rows
