"""Lineages by identifier, kept apart from the hashes."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sshash_py.base.errors import ArgumentError, InputError, check_choice, note, plural, warn
from sshash_py.io.streams import FilePath, display_name
from sshash_py.taxonomy.entries import Entries, common_ranks
from sshash_py.taxonomy.identifiers import Identifiers, accession_in, folder_of
from sshash_py.taxonomy.lineages import RANKS, CellError, Lineage, Ranks, TaxonIds, split_cells, tidy
from sshash_py.taxonomy.taxon_ids import ids_by_taxon

__all__ = ["RANKS", "Lineage", "Taxonomy", "combined", "from_json", "merged", "rank_named", "refuse_clashes", "to_json"]

_MAX_EXAMPLES = 5


def _examples(names: Sequence[str]) -> str:
    shown = [repr(name[:60]) for name in names[:_MAX_EXAMPLES]]
    return ", ".join([*shown, "..."] if len(names) > _MAX_EXAMPLES else shown)


def _checked_ranks(ranks: Iterable[str]) -> Ranks:
    listed = () if isinstance(ranks, str) else tuple(ranks)
    if not listed or not all(isinstance(rank, str) and rank for rank in listed) or len(set(listed)) < len(listed):
        raise ArgumentError(f"ranks must be a list of different names, not {ranks!r}")
    return listed


def _listed_lineage(ident: str, names: object, ranks: Ranks) -> Lineage:
    """From names in the order of the ranks, or by rank. None and NaN are gaps."""
    if isinstance(names, Mapping):
        by_rank = {_rank_among(ranks, rank): name for rank, name in names.items()}
        names = [by_rank.get(rank) for rank in ranks]
    if names is None:
        return ()
    if not isinstance(names, Iterable) or isinstance(names, bytes | set | frozenset):
        raise TypeError(f"the lineage of {ident!r} must be a string or a list of names, not {type(names).__name__}")
    return tidy(map(str, names))


def _entries_of(given: Mapping[str, Any], ranks: Ranks | None) -> Entries:
    cells = {ident: names for ident, names in given.items() if isinstance(names, str)}
    has_lists = any(names is not None and not isinstance(names, str) for names in given.values())
    try:
        ranks, split = split_cells(cells.values(), ranks or (RANKS if has_lists else None))
    except CellError as error:
        raise InputError(str(error)) from None
    lineages = {
        str(ident): split[names] if ident in cells else _listed_lineage(ident, names, ranks)
        for ident, names in given.items()
    }
    if too_long := [ident for ident, lineage in lineages.items() if len(lineage) > len(ranks)]:
        warn(f"names below the {ranks[-1]} are dropped from {_examples(too_long)}; give ranks= to keep them")
        lineages |= {ident: tidy(lineages[ident][: len(ranks)]) for ident in too_long}
    return Entries(ranks, lineages)


class Taxonomy:
    """Lineages by identifier. A lineage is a tuple with a name, or "", for each of `ranks` down to its last.

    Each of `lineages` is a list of names, a mapping from ranks to names, or one string with semicolons.
    `ranks` names the ranks from the top down, and is superkingdom to strain by default.
    Raises InputError for a string whose ranks cannot be told.

    >>> Taxonomy({"GCF_1": "Bacteria;Bacillota"}).lineage("GCF_1.2 Bacillus subtilis")
    ('Bacteria', 'Bacillota')
    """

    def __init__(self, lineages: Mapping[str, Iterable[str]], *, ranks: Iterable[str] | None = None) -> None:
        if not hasattr(lineages, "items") or hasattr(lineages, "columns"):  # A data frame's items are columns.
            raise TypeError(f"lineages must be a mapping, not {type(lineages).__name__}; Taxonomy.load reads a file")
        self._attach(_entries_of(lineages, None if ranks is None else _checked_ranks(ranks)))

    def _attach(self, entries: Entries) -> None:
        self._entries, self._lineages = entries, entries.lineages
        self._identifiers = Identifiers(entries.lineages)
        self._size = sum(1 for lineage in entries.lineages.values() if lineage)
        self._first_to_take: dict[str, object] = {}

    @classmethod
    def load(cls, path: FilePath | Iterable[FilePath]) -> "Taxonomy":
        """Read one sheet, or merge several: sourmash's, GTDB's, GTDB-Tk's and the others of docs/taxonomy.md.

        Raises InputError for a file that is no taxonomy. An identifier with two lineages, in one sheet or
        in two, gives a warning now and an InputError if it is ever used.
        """
        from sshash_py.taxonomy.sheets import read_sheet

        paths = [path] if isinstance(path, str | os.PathLike) else list(path)
        if not paths:
            raise ArgumentError("no taxonomy was given: the list of paths is empty")
        sheets = [(display_name(each), read_sheet(each)) for each in paths]
        filled = [(source, sheet) for source, sheet in sheets if sheet.clashes or any(sheet.lineages.values())]
        for source in [source for source, _ in sheets if source not in dict(filled)]:
            if not filled:
                raise InputError(f"{source}: no row below the headings has a lineage")
            warn(f"{source}: no row below the headings has a lineage")
        return _taxonomy_of(_joined(sheets))

    @property
    def ranks(self) -> Ranks:
        """The names of the ranks, from the top down."""
        return self._entries.ranks

    def __len__(self) -> int:
        return self._size

    def __bool__(self) -> bool:
        return bool(self._size or self._entries.clashes)

    def __repr__(self) -> str:
        return f"<Taxonomy of {len(self):,} lineages>"

    def _rows_for(self, name: str) -> list[str]:
        """The identifiers that fit a name best. Each liberty that this takes is told of once."""
        found = self._identifiers.find(name)
        for ident in found.idents:
            if ident in self._entries.clashes:
                raise InputError(f"{self._entries.clashes[ident]}; keep one, because {name!r} needs it")
        # Of several threads, `setdefault` lets exactly one be the first.
        if new := [each for each in found.liberties if self._first_to_take.setdefault(each, found) is found]:
            note(f"accessions are matched {' and '.join(new)}, such as {name[:60]!r} with {found.idents[0][:60]!r}")
        return found.idents

    def _agreed_lineage(self, idents: list[str]) -> Lineage:
        lineages = {self._lineages[ident] for ident in idents}
        return lineages.pop() if len(lineages) == 1 else ()

    def lineage(self, name: str) -> Lineage | None:
        """The lineage for a sketch's name, or None if no row fits, its row is blank, or rows that fit disagree.

        Tries the whole name, its first word, a path without folders and file suffixes, and then an
        accession without its version or database. Raises InputError if the row's identifier has two lineages.
        """
        return self._agreed_lineage(self._rows_for(name)) or None

    def _each_lineage(self, names: Iterable[str]) -> list[Lineage]:
        rows = [(name, self._rows_for(name)) for name in names]
        lineages = [self._agreed_lineage(idents) for _, idents in rows]
        if missing := [row for row, lineage in zip(rows, lineages, strict=True) if not lineage]:
            message = f"no lineage matches {len(missing):,} of {len(rows):,} names: "
            message += _examples([name for name, _ in missing])
            torn = ((name, idents) for name, idents in missing if any(self._lineages[ident] for ident in idents))
            if example := next(torn, None):
                message += f"; {example[0][:60]!r} fits the rows {_examples(example[1])}, which disagree"
            warn(message)
        _warn_of_namesakes([(name, idents[0]) for name, idents in rows if idents and self._lineages[idents[0]]])
        return lineages


def lineages_of(taxonomy: Taxonomy, names: Iterable[str]) -> list[Lineage]:
    """Each name's `lineage`, or the empty one. A warning lists the names that have none."""
    return taxonomy._each_lineage(names)  # noqa: SLF001


def ids_of_taxa(taxonomy: Taxonomy) -> dict[Lineage, str]:
    """The ids that the taxonomy gives, by the lineage down to each taxon."""
    return ids_by_taxon(_entries_in(taxonomy))


def _taxonomy_of(entries: Entries) -> Taxonomy:
    taxonomy = Taxonomy.__new__(Taxonomy)
    taxonomy._attach(entries)  # noqa: SLF001
    return taxonomy


def _entries_in(taxonomy: Taxonomy) -> Entries:
    return taxonomy._entries  # noqa: SLF001


def _warn_of_namesakes(matched: Iterable[tuple[str, str]]) -> None:
    """Two runs of a binner both write a bin.1.fa, and a row `bin.1` is about only one of them."""
    files: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for name, ident in matched:
        if (folder := folder_of(name)) is not None:
            files[ident][folder] = name
    for ident, by_folder in files.items():
        if len(by_folder) > 1 and not accession_in(ident):
            warn(
                f"files in different folders take the one lineage of {ident!r}: {_examples(list(by_folder.values()))}; "
                "if they are different genomes, put their folders in the identifiers"
            )
            return


def _joined(sheets: Sequence[tuple[str, Entries]]) -> Entries:
    """None has precedence over another. A warning tells of clashes."""
    joined = sheets[0][1]
    if len(sheets) > 1:
        filled = [(source, sheet) for source, sheet in sheets if any(sheet.lineages.values())] or sheets
        ranks = filled[0][1].ranks
        for source, sheet in filled[1:]:
            ranks = common_ranks(ranks, sheet.ranks, f"{filled[0][0]} and {source}")
        joined = Entries(ranks)
        for source, sheet in sheets:
            joined.add_all(sheet, source)
    if joined.clashes:
        first = next(iter(joined.clashes.values()))
        warn(f"{first}; {plural(len(joined.clashes), 'identifier')} with two lineages cannot be used")
    return joined


def combined(taxonomies: Sequence[tuple[str, Taxonomy]]) -> Taxonomy | None:
    """Taxonomies of equal standing, each with the name of its file, merged as `Taxonomy.load` merges sheets."""
    sheets = [(source, _entries_in(taxonomy)) for source, taxonomy in taxonomies if taxonomy]
    return _taxonomy_of(_joined(sheets)) if sheets else None


def merged(first: Taxonomy | None, second: Taxonomy | None) -> Taxonomy | None:
    """Stored lineages, brought up to date: those of `second` replace those of `first`, and a note says so.

    Raises InputError if the ranks of the two are of different systems.
    """
    if not first or not second:
        return first or second
    ranks = common_ranks(first.ranks, second.ranks, "the stored lineages and the new ones")
    old, new = Entries(ranks), Entries(ranks)
    old.add_all(_entries_in(first), "the stored lineages")
    new.add_all(_entries_in(second), "the new lineages")

    # One accession may be spelled in two ways, and the old spelling must not hide the new lineage.
    def key(ident: str) -> object:
        accession = accession_in(ident)
        return (accession.stem, accession.version) if accession else ident

    updates = {key(ident): ident for ident, lineage in new.lineages.items() if lineage or ident in new.clashes}
    replaced = []
    for ident, lineage in list(old.lineages.items()):
        update = ident if new.lineages.get(ident) else updates.get(key(ident))
        if update is not None and new.lineages[update] != lineage:
            old.forget(ident)
            if update != ident:
                del old.lineages[ident]
            if lineage:
                replaced.append(ident)
    old.add_all(new, "the new lineages")
    if replaced:
        note(f"the new taxonomy replaces {plural(len(replaced), 'stored lineage')}: {_examples(replaced)}")
    return _taxonomy_of(old)


def refuse_clashes(taxonomy: Taxonomy, names: Iterable[str]) -> None:
    """Raises InputError if one of the names needs an identifier that has two lineages."""
    if _entries_in(taxonomy).clashes:
        for name in names:
            taxonomy.lineage(name)


def _rank_among(ranks: Ranks, rank: object) -> str:
    spellings = {name.lower(): name for name in ranks}
    if "superkingdom" in ranks:
        spellings.setdefault("domain", "superkingdom")
    return check_choice("rank", spellings.get(str(rank).lower(), str(rank)), ranks)


def rank_named(taxonomy: Taxonomy, rank: str) -> str:
    """The taxonomy's own spelling of a rank. Raises an ArgumentError that lists its ranks if it has no such."""
    return _rank_among(taxonomy.ranks, rank)


def to_json(taxonomy: Taxonomy) -> tuple[dict[str, Lineage] | None, dict[str, Any]]:
    """What an index stores. A blank row is kept only if another row would otherwise answer for it."""
    entries = _entries_in(taxonomy)
    kept = {ident for ident, lineage in entries.lineages.items() if lineage or ident in entries.clashes}
    others = Identifiers(kept)
    lineages = {ident: names for ident, names in entries.lineages.items() if ident in kept or others.find(ident).idents}
    return replace(entries, lineages=lineages).to_json()


def from_json(lineages: Any, details: Any) -> Taxonomy:
    """The reverse of `to_json`. Raises ValueError, TypeError or AttributeError for objects of another shape."""
    entries = _entries_of(details.get("lineages", lineages), _checked_ranks(details.get("ranks", RANKS)))
    for ident, (taxid, taxpath) in details.get("taxon_ids", {}).items():
        entries.taxon_ids[ident] = TaxonIds(str(taxid), tuple(map(str, taxpath)))
    for ident, message in details.get("clashes", {}).items():
        entries.add_clash(ident, str(message))
    return _taxonomy_of(entries)
