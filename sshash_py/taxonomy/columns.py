"""Tells from a taxonomy's headings what each of its columns holds."""

import difflib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sshash_py.taxonomy.lineages import ORDERED_RANKS, RANKS

# Each list of headings is in order of preference, and spelled as `plain` leaves them.
_IDENT_HEADINGS = (
    *("ident", "identifiers", "identifier", "accession", "name", "id"),
    *("matchname", "usergenome", "assemblyaccession", "genomeid", "featureid"),
)
_LINEAGE_HEADINGS = (
    *("lineage", "classification", "gtdbtaxonomy", "gtdbclassification", "gtdblineage", "taxonomy", "taxon"),
    *("lin", "lincode", "ncbitaxonomy", "ncbilineage", "taxpathsn"),
)
_TAXID_HEADINGS = ("taxid", "taxonid", "taxonomyid", "ncbitaxid", "ncbitaxonid")
_RANK_SYNONYMS = {"superkingdom": ("domain",)}
_NAMED_RANKS = tuple(rank for rank in ORDERED_RANKS if rank != "name")
_RANK_WORDS = (*_NAMED_RANKS, "domain", "clade", "division", "serovar", "serotype", "subtype", "variety", "rank")
_NEVER_RANKS = re.compile(r"(name|id|status|notes?|comments?|description|path|file(name)?|md5|url|date|source)")


def plain(heading: str) -> str:
    """
    >>> plain("# Super_kingdom")
    'superkingdom'
    """
    return re.sub(r"[\W_]", "", heading.lower())


@dataclass
class Columns:
    """The number of the column that holds each thing, or None if there is no such column."""

    ident: int | None
    ranks: dict[str, int]
    lineage: int | None = None
    """A whole lineage in one cell."""
    taxid: int | None = None
    taxpath: int | None = None

    @classmethod
    def of(cls, headings: Sequence[str]) -> "Columns":
        """Only by headings that are known; a first column under any other is left to the caller."""
        spelled = [plain(heading) for heading in headings]

        def first_of(wanted: Iterable[str]) -> int | None:
            return next((spelled.index(heading) for heading in wanted if heading in spelled), None)

        ranks = {}
        for rank in _NAMED_RANKS:
            names = (rank, *_RANK_SYNONYMS.get(rank, ()))
            if (column := first_of([*names, *(f"{name}name" for name in names)])) is not None:
                ranks[rank] = column
        return cls(
            ident=first_of(_IDENT_HEADINGS),
            ranks=ranks,
            lineage=first_of(_LINEAGE_HEADINGS),
            taxid=first_of(_TAXID_HEADINGS),
            taxpath=first_of(["taxpath"]),
        )

    def num_with_names(self) -> int:
        """How many columns hold the names of taxa."""
        return len(self.ranks) + (0 if self.lineage is None else 1)

    def used(self) -> set[int]:
        columns = (self.ident, self.lineage, self.taxid, self.taxpath, *self.ranks.values())
        return {column for column in columns if column is not None}

    def may_be_rank(self, heading: str) -> bool:
        """Whether an unused column of text may hold a rank: by its looks, or because a usual rank has none."""
        spelled = plain(heading)
        if self.lineage is not None:
            return spelled in _RANK_WORDS
        if spelled in _LINEAGE_HEADINGS or any(word in spelled for word in _RANK_WORDS):
            return True
        if difflib.get_close_matches(spelled, _RANK_WORDS, cutoff=0.75):
            return True
        lacks_a_rank = any(rank not in self.ranks for rank in RANKS if rank != "strain")
        return lacks_a_rank and not _NEVER_RANKS.fullmatch(spelled)
