"""The id of each taxon, from the ids that a taxonomy gives to its genomes."""

from collections import defaultdict
from collections.abc import Collection

from sshash_py.taxonomy.entries import Entries
from sshash_py.taxonomy.lineages import VIRUSES, Lineage, Ranks, with_superkingdom, without_last_gaps

# In reports these stand for the unclassified and the root.
_RESERVED_IDS = ("", "-1", "0", "1")
_NCBI_ID_OF_VIRUSES = "10239"


def _owner(lineages: Collection[Lineage], ranks: Ranks) -> Lineage | None:
    """The taxon that one `taxid` names, if genomes of these lineages have it. Strains often have their species' id."""
    highest = min(lineages, key=len)
    species = highest[: ranks.index("species") + 1] if "species" in ranks else highest
    for taxon in (highest, species):
        if taxon == without_last_gaps(taxon) and all(lineage[: len(taxon)] == taxon for lineage in lineages):
            return taxon
    return None


def ids_by_taxon(entries: Entries) -> dict[Lineage, str]:
    """By the lineage down to each taxon, as `with_superkingdom` gives it.

    Every row counts, so that a taxon's id does not depend on the genomes that a sample happens to hold.
    A `taxpath` comes before a `taxid`, which is used only if it and its taxon have no other partner.
    """
    rows = dict.fromkeys((entries.lineages.get(ident, ()), ids) for ident, ids in entries.taxon_ids.items())
    found: dict[Lineage, str] = {}
    by_taxid: defaultdict[str, set[Lineage]] = defaultdict(set)
    for names, (taxid, taxpath) in rows:
        lineage = with_superkingdom(names, entries.ranks)
        for depth, (name, taxon_id) in enumerate(zip(lineage, taxpath, strict=False), 1):
            # A strain without an id of its own may repeat that of its species.
            if name and taxon_id not in (*_RESERVED_IDS, *taxpath[: depth - 1]):
                found.setdefault(lineage[:depth], taxon_id)
        if lineage and taxid not in _RESERVED_IDS:
            by_taxid[taxid].add(lineage)

    used, candidates = set(found.values()), defaultdict[Lineage, list[str]](list)
    for taxid, lineages in by_taxid.items():
        if taxid not in used and (taxon := _owner(lineages, entries.ranks)):
            candidates[taxon].append(taxid)
    from_taxids = {taxon: taxids[0] for taxon, taxids in candidates.items() if len(taxids) == 1}
    return {(VIRUSES,): _NCBI_ID_OF_VIRUSES, (f"d__{VIRUSES}",): _NCBI_ID_OF_VIRUSES} | from_taxids | found
