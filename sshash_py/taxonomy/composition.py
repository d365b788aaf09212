"""What one sample is made of: amounts by lineage, summed up a tree. Every kind of report is written from this."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from sshash_py.taxonomy.lineages import Lineage, without_last_gaps

UNCLASSIFIED = "unclassified"


@dataclass
class Taxon:
    """A node of the tree. The root has the empty lineage, and a rank without a name has no node."""

    lineage: Lineage
    share: float = 0.0
    """Of the whole sample, with all that lies below the taxon."""
    bases: int = 0
    own_share: float = 0.0
    """What is assigned to the taxon itself, and to nothing below it."""
    own_bases: int = 0
    children: dict[Lineage, "Taxon"] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.lineage[-1]

    def descendants(self, *, by_bases: bool = False) -> Iterator[tuple["Taxon", "Taxon"]]:
        """Each taxon below this one, with its parent: depth first, and the largest first among siblings."""
        for child in sorted(
            self.children.values(), key=lambda each: (-(each.bases if by_bases else each.share), each.lineage)
        ):
            yield child, self
            yield from child.descendants(by_bases=by_bases)


@dataclass
class Composition:
    name: str
    root: Taxon = field(default_factory=lambda: Taxon(()))
    unclassified_share: float = 0.0
    unclassified_bases: int = 0

    def add(self, lineage: Lineage, share: float, bases: int) -> None:
        """An amount with the empty lineage is unclassified."""
        lineage = without_last_gaps(lineage)
        if not lineage:
            self.unclassified_share += share
            self.unclassified_bases += bases
            return
        path = [self.root]
        for depth, name in enumerate(lineage, 1):
            if name:
                path.append(path[-1].children.setdefault(lineage[:depth], Taxon(lineage[:depth])))
        for taxon in path:
            taxon.share += share
            taxon.bases += bases
        path[-1].own_share += share
        path[-1].own_bases += bases

    def taxa(self) -> list[Taxon]:
        return [taxon for taxon, _ in self.root.descendants()]

    def shares_at(self, depth: int) -> dict[Lineage, float]:
        """The taxa whose lineages have this many ranks. All the rest, if there is any, has the empty lineage."""
        shares = {taxon.lineage: taxon.share for taxon in self.taxa() if len(taxon.lineage) == depth}
        elsewhere = (taxon.own_share for taxon in self.taxa() if taxon.lineage[:depth] not in shares)
        rest = self.unclassified_share + sum(elsewhere)
        return shares | {(): rest} if rest else shares
