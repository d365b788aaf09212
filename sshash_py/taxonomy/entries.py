"""What a taxonomy says of each identifier, how two such sets are joined, and how an index stores them."""

from dataclasses import dataclass, field
from typing import Any

from sshash_py.base.errors import InputError
from sshash_py.taxonomy.lineages import ORDERED_RANKS, RANKS, Lineage, Ranks, TaxonIds, in_order, laid_out


@dataclass
class Entries:
    """An identifier whose lineage is empty has a blank row, or rows that clash."""

    ranks: Ranks = RANKS
    lineages: dict[str, Lineage] = field(default_factory=dict)
    taxon_ids: dict[str, TaxonIds] = field(default_factory=dict)
    clashes: dict[str, str] = field(default_factory=dict)
    """For each identifier with two lineages, the error to raise if it is used."""

    def add(self, ident: str, lineage: Lineage, ids: TaxonIds | None, place: str) -> None:
        """A blank row gives way to one with a lineage. `place` is where the row stands, for a message."""
        known = self.lineages.setdefault(ident, lineage)
        if ident in self.clashes or not lineage:
            return
        if known and known != lineage:
            both = f"{';'.join(known)!r}, not {';'.join(lineage)!r}"
            self.add_clash(ident, f"{place}: {ident!r} already has another lineage: {both}")
            return
        self.lineages[ident] = lineage
        if ids and self.taxon_ids.setdefault(ident, ids) != ids:
            self.taxon_ids[ident] = _agreed(self.taxon_ids[ident], ids)

    def add_clash(self, ident: str, message: str) -> None:
        self.forget(ident)
        self.lineages[ident], self.clashes[ident] = (), message

    def forget(self, ident: str) -> None:
        """Make the identifier's row blank, if it has one."""
        if ident in self.lineages:
            self.lineages[ident] = ()
        self.taxon_ids.pop(ident, None)
        self.clashes.pop(ident, None)

    def add_all(self, other: "Entries", place: str) -> None:
        """The other's ranks must be among these."""
        for ident, lineage in other.lineages.items():
            ids = other.taxon_ids.get(ident)
            if other.ranks != self.ranks:
                lineage = self._moved(lineage, other.ranks)
                ids = ids and ids._replace(taxpath=self._moved(ids.taxpath, other.ranks))
            self.add(ident, lineage, ids, place)
        for ident, message in other.clashes.items():
            self.add_clash(ident, message)

    def _moved(self, names: Lineage, ranks: Ranks) -> Lineage:
        return laid_out(dict(zip(ranks, names, strict=False)), self.ranks)

    def to_json(self) -> tuple[dict[str, Lineage] | None, dict[str, Any]]:
        """The two objects of docs/formats.md: lineages of the usual ranks, and all the rest.

        Lineages of other ranks go with the rest, so that a reader which knows only the first cannot mislabel them.
        """
        details: dict[str, Any] = {"taxon_ids": self.taxon_ids, "clashes": self.clashes}
        if self.ranks != RANKS:
            details |= {"ranks": self.ranks, "lineages": self.lineages}
        return (self.lineages if self.ranks == RANKS else None), {key: value for key, value in details.items() if value}


def _agreed(first: TaxonIds, second: TaxonIds) -> TaxonIds:
    """Of two rows with one lineage, the ids that only one gives or that both give alike."""
    taxids = {first.taxid, second.taxid} - {""}
    taxpaths = {first.taxpath, second.taxpath} - {()}
    return TaxonIds(taxids.pop() if len(taxids) == 1 else "", taxpaths.pop() if len(taxpaths) == 1 else ())


def common_ranks(first: Ranks, second: Ranks, what: str) -> Ranks:
    """Ranks that have a place for the lineages of both. `what` names the two taxonomies in the error."""
    shorter, longer = sorted((first, second), key=len)
    if longer[: len(shorter)] == shorter:
        return longer
    if set(first + second) <= set(ORDERED_RANKS):
        return in_order(first + second)
    raise InputError(
        f"{what} cannot be merged, because their ranks are of different systems: "
        f"{first[0]} to {first[-1]}, and {second[0]} to {second[-1]}"
    )
