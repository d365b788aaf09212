"""Ranks and lineages: which names are no taxon, and how a lineage in one cell divides into ranks."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

Lineage = tuple[str, ...]
Ranks = tuple[str, ...]

RANKS = ("superkingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
# As sourmash has them: the fifteen ranks of the ICTV, and then the virus's name.
ICTV_RANKS = (
    *("realm", "subrealm", "kingdom", "subkingdom", "phylum", "subphylum", "class", "subclass"),
    *("order", "suborder", "family", "subfamily", "genus", "subgenus", "species", "name"),
)
# Every rank whose place among the others is known, from the top down.
ORDERED_RANKS = (
    *("superkingdom", "realm", "subrealm", "kingdom", "subkingdom", "superphylum", "phylum", "subphylum"),
    *("superclass", "class", "subclass", "infraclass", "superorder", "order", "suborder", "infraorder"),
    *("superfamily", "family", "subfamily", "tribe", "subtribe", "genus", "subgenus"),
    *("species", "subspecies", "strain", "name"),
)
VIRUSES = "Viruses"

_PREFIX = re.compile(r"([a-z]{0,2})__")
_RANK_OF_PREFIX = {
    "d": "superkingdom",
    "sk": "superkingdom",
    "r": "realm",
    "k": "kingdom",
    "p": "phylum",
    "c": "class",
    "o": "order",
    "f": "family",
    "g": "genus",
    "s": "species",
    "t": "strain",
}
_NULLS = frozenset({"", "-", "null", "none", "nan", "na", "n/a", "#n/a", "[blank]", "unassigned", "unclassified"}) | {
    "no support"
}
_ROOTS = ("root", "r__root", "cellular organisms")
# Eukaryotes' lineages at the NCBI go on through any number of clades without a rank.
_EUKARYOTE_CLADES = ("Metazoa", "Fungi", "Viridiplantae", "Opisthokonta", "Sar", "Discoba", "Amoebozoa")
_RANK_OF_ENDING = {"aceae": "family", "ales": "order"}
_SUPPORT = re.compile(r": [01]\.\d\d$")  # CAT and BAT write it after each name.
_TOP_TWO = {"superkingdom", "kingdom"}
_LIN = re.compile(r"\d+(\s*[;,_.]\s*\d+)*;?")
# A realm's name ends in -viria, and a subrealm's in -vira.
_STARTS_AS_ICTV = re.compile(r"\w+viria\s*;\s*(\w+vira\s*)?;")
# The ICTV prescribes an ending for the names of each rank.
_VIRAL_NAME = re.compile(r"(vir(ia|ae|icota|icetes|ales|idae|inae|us|oidae|iformidae)|satellitidae)\Z")


class TaxonIds(NamedTuple):
    """A genome's taxon ids, as its sheet spells them. An id that the sheet does not give is ""."""

    taxid: str
    """The id of the genome's own taxon, which may lie below the last rank of its lineage."""
    taxpath: tuple[str, ...]
    """The id at each rank, from the top down."""


class CellError(ValueError):
    """A lineage in one cell whose ranks cannot be told. Whoever catches it knows where `cell` stands."""

    def __init__(self, cell: str, cause: str) -> None:
        super().__init__(f"the ranks of the lineage {cell[:200]!r} cannot be told: {cause}")
        self.cell = cell


def is_null(name: str) -> bool:
    """Whether a name only marks a gap.

    >>> [is_null(name) for name in ("N/A", "s__", "g__unclassified", "s__Escherichia coli")]
    [True, True, True, False]
    """
    if "__" in name and (prefix := _PREFIX.match(name)):
        name = name[prefix.end() :]
    return name.lower() in _NULLS


def has_rank_prefix(name: str) -> bool:
    return _PREFIX.match(name) is not None


def without_prefix(name: str) -> str:
    """
    >>> without_prefix("s__Escherichia coli")
    'Escherichia coli'
    """
    prefix = _PREFIX.match(name)
    return name[prefix.end() :] if prefix else name


def is_of_another_rank(name: str, rank: str) -> bool:
    """Whether a name's prefix contradicts its rank, or the name is really several."""
    prefix = _PREFIX.match(name)
    if not prefix or is_null(name):
        return False
    own_rank = _RANK_OF_PREFIX.get(prefix[1], rank)
    return ";" in name or (own_rank != rank and {own_rank, rank} != _TOP_TWO)


def without_last_gaps(names: Iterable[str]) -> Lineage:
    lineage = list(names)
    while lineage and not lineage[-1]:
        lineage.pop()
    return tuple(lineage)


def tidy(names: Iterable[str]) -> Lineage:
    """A rank without a name is "", and such ranks at the end are dropped."""
    trimmed = (name.strip().replace("\N{NO-BREAK SPACE}", " ") for name in names)
    trimmed = (_SUPPORT.sub("", name) if ": " in name else name for name in trimmed)
    lineage = without_last_gaps("" if is_null(name) else name for name in trimmed)
    if len(lineage) == 1 and lineage[0].lower().startswith("unclassified "):
        return ()  # GTDB-Tk's verdict on a genome that it could not place.
    return lineage


def with_superkingdom(lineage: Lineage, ranks: Ranks) -> Lineage:
    """The ICTV's lineages begin at the realm or lower. Where there is a rank above, it is that of all viruses.

    >>> with_superkingdom(("", "r__Riboviria"), ("superkingdom", "realm"))
    ('d__Viruses', 'r__Riboviria')
    """
    if ranks[0] != "superkingdom" or not lineage or lineage[0] or not any(map(_VIRAL_NAME.search, lineage)):
        return lineage
    return (f"d__{VIRUSES}" if has_rank_prefix(lineage[-1]) else VIRUSES, *lineage[1:])


def laid_out(names: Mapping[str, str], ranks: Ranks) -> Lineage:
    """Names by rank, as a lineage of these ranks."""
    return without_last_gaps(names.get(rank, "") for rank in ranks)


def in_order(ranks: Collection[str]) -> Ranks:
    return tuple(rank for rank in ORDERED_RANKS if rank in ranks)


def lin_ranks(length: int) -> Ranks:
    """The positions of a LIN code are named by their numbers, as in sourmash."""
    return tuple(map(str, range(length)))


def is_lin(cell: str) -> bool:
    return _LIN.fullmatch(cell) is not None


def _names_in(cell: str) -> list[str]:
    separator = ";" if ";" in cell else "|"
    return [name.strip() for name in cell.split(separator)]


def _by_prefix(cell: str, names: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names[1:] if names[0].lower() in _ROOTS else names:
        prefix = _PREFIX.match(name)
        rank = _RANK_OF_PREFIX.get(prefix[1]) if prefix else None
        if is_null(name):
            continue
        if rank is None:
            raise CellError(cell, f"{name!r} has none of the prefixes {'__, '.join(_RANK_OF_PREFIX)}__")
        if rank in found:
            raise CellError(cell, f"it has two names for the {rank}")
        found[rank] = name
    return found


def _by_position(cell: str, names: Sequence[str], ranks: Ranks) -> dict[str, str]:
    lineage = tidy(names)
    advice = "give each rank a column, or each name a prefix such as g__"
    is_ordinary, second = ranks == RANKS, lineage[1] if len(lineage) > 1 else ""
    if is_ordinary and second.endswith("ati"):  # The NCBI now puts a kingdom above each prokaryote's phylum.
        ranks = in_order({*RANKS, "kingdom"})
    if len(lineage) > len(ranks):
        raise CellError(cell, f"it has {len(lineage)} names for {len(ranks)} ranks; {advice}")
    has_realm = any(name.endswith("viria") for name in lineage[:2])
    if is_ordinary and (names[0].lower() in _ROOTS or has_realm or second in _EUKARYOTE_CLADES):
        raise CellError(cell, f"it does not begin with a superkingdom and a phylum; {advice}")
    for ending, own_rank in _RANK_OF_ENDING.items() if is_ordinary else ():
        found = ((rank, name) for rank, name in zip(ranks, lineage, strict=False) if name.endswith(ending))
        rank, name = next(found, (own_rank, ""))
        if rank != own_rank and name.isalpha():
            raise CellError(cell, f"{name!r} is named as a {own_rank} is, but stands at the {rank}; {advice}")
    return {rank: name for rank, name in zip(ranks, lineage, strict=False) if name}


def split_cells(cells: Iterable[str], ranks: Ranks | None = None) -> tuple[Ranks, dict[str, Lineage]]:
    """The ranks of lineages that are each written in one cell, and each distinct cell's lineage.

    A name's rank is that of its prefix, or else of its position. Unless `ranks` are given, the cells
    together tell whether they are LIN codes, ICTV lineages or ordinary ones. Raises CellError.

    >>> split_cells(["d__Bacteria;c__Bacilli;o__"])[1]
    {'d__Bacteria;c__Bacilli;o__': ('d__Bacteria', '', 'c__Bacilli')}
    """
    distinct = dict.fromkeys(cells)
    lineages: dict[str, Lineage] = dict.fromkeys(distinct, ())
    filled = [cell for cell in distinct if not is_null(cell.strip())]
    if ranks is None and filled and all(map(is_lin, filled)):
        lineages |= {cell: tuple(re.findall(r"\d+", cell)) for cell in filled}
        return lin_ranks(max(map(len, lineages.values()))), lineages

    positions = ranks or (ICTV_RANKS if any(map(_STARTS_AS_ICTV.match, filled)) else RANKS)
    named = {}
    for cell in filled:
        names = _names_in(cell)
        is_prefixed = any(has_rank_prefix(name) and not is_null(name) for name in names)
        named[cell] = _by_prefix(cell, names) if is_prefixed else _by_position(cell, names, positions)
    used = {rank for by_rank in named.values() for rank in by_rank}

    # Greengenes and MetaPhlAn write k__ for the top rank.
    if "kingdom" not in positions and not any("realm" in each or each.keys() >= _TOP_TWO for each in named.values()):
        used.discard("kingdom")
        for by_rank in named.values():
            if "kingdom" in by_rank:
                by_rank["superkingdom"] = by_rank.pop("kingdom")
    if ranks is None:
        ranks = positions if used <= set(positions) else in_order(used | set(positions))
    for cell, by_rank in named.items():
        if strangers := by_rank.keys() - set(ranks):
            raise CellError(cell, f"{min(strangers)} is not among the ranks {', '.join(ranks)}")
        lineages[cell] = tidy(laid_out(by_rank, ranks))
    return ranks, lineages
