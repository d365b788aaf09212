"""Writes compositions in the formats of Kraken, Krona, CAMI and MetaPhlAn."""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from sshash_py.base.errors import ArgumentError, note, plural
from sshash_py.io.names import DistinctNames, printable
from sshash_py.taxonomy.composition import UNCLASSIFIED, Composition
from sshash_py.taxonomy.lineages import Lineage, Ranks, without_prefix

_KRAKEN_CODES = {
    "superkingdom": "D",
    "kingdom": "K",
    "phylum": "P",
    "class": "C",
    "order": "O",
    "family": "F",
    "genus": "G",
    "species": "S",
}
_METAPHLAN_LETTERS = {
    "superkingdom": "k",
    "kingdom": "k",
    "phylum": "p",
    "class": "c",
    "order": "o",
    "family": "f",
    "genus": "g",
    "species": "s",
    "strain": "t",
}
# Far above every id of NCBI's, and still within the 32 bits that other programs keep them in.
_FIRST_MADE_UP_ID = 1_000_000_000
_NUM_MADE_UP_IDS = 1_000_000_000


def _in_path(name: str) -> str:
    """A name as one step of a path whose steps are parted by bars."""
    return printable(name).replace("|", "_")


def _rounded_down(percentage: float) -> str:
    """So that the percentages of a rank never add up to more than 100."""
    return f"{int(percentage * 1e6 + 1e-4) / 1e6:.6f}"


def metaphlan_letters(ranks: Ranks) -> dict[int, str]:
    """The letter for each depth that MetaPhlAn has a rank for. Of two top ranks, the higher one is its kingdom."""
    depths: dict[str, int] = {}
    for depth, rank in enumerate(ranks, 1):
        if rank in _METAPHLAN_LETTERS:
            depths.setdefault(_METAPHLAN_LETTERS[rank], depth)
    if not depths:
        raise ArgumentError(
            f"MetaPhlAn's format needs ranks such as genus and species, and these are {', '.join(ranks)}"
        )
    return {depth: letter for letter, depth in depths.items()}


@dataclass
class ReportWriter:
    """Each method gives the lines of one format, without their line ends."""

    samples: Sequence[Composition]
    ranks: Ranks
    taxon_ids: Mapping[Lineage, str]
    """The ids that the taxonomy gives, by the lineage down to each taxon."""

    def _rank_of(self, lineage: Lineage) -> str:
        return self.ranks[len(lineage) - 1]

    @cached_property
    def _all_ids(self) -> dict[Lineage, str]:
        """Kraken's and CAMI's formats need a number for each taxon. One that has none gets one from its lineage."""
        ids, used = dict(self.taxon_ids), set(self.taxon_ids.values())
        lacking = {taxon.lineage for sample in self.samples for taxon in sample.taxa()} - ids.keys()
        for lineage in sorted(lacking):
            number = _FIRST_MADE_UP_ID + zlib.crc32(ascii(lineage).encode()) % _NUM_MADE_UP_IDS
            while str(number) in used:
                number += 1
            ids[lineage] = str(number)
            used.add(str(number))
        if lacking:
            note(
                f"the taxonomy has no column 'taxpath' with ids for {plural(len(lacking), 'name')}, so the report "
                f"gives them numbers above {_FIRST_MADE_UP_ID:,}, which are not NCBI's"
            )
        return {lineage: printable(text) for lineage, text in ids.items()}

    def kraken(self, sample: Composition) -> Iterator[str]:
        """Percentage, bases in the clade, bases of the taxon itself, rank code, id, and the indented name."""
        total = max(sample.root.bases + sample.unclassified_bases, 1)

        def line(bases: int, own_bases: int, code: str, taxon_id: str, name: str) -> str:
            return f"{100 * bases / total:6.2f}\t{bases}\t{own_bases}\t{code}\t{taxon_id}\t{name}"

        if sample.unclassified_bases:
            yield line(sample.unclassified_bases, sample.unclassified_bases, "U", "0", UNCLASSIFIED)
        elif not sample.root.children:  # Nothing was found, so no bases were counted.
            yield f"100.00\t0\t0\tU\t0\t{UNCLASSIFIED}"
        yield line(sample.root.bases, 0, "R", "1", "root")
        # A rank without a code of its own has that of the nearest one above, and the number of steps from there.
        codes: dict[Lineage, tuple[str, int]] = {(): ("R", 0)}
        for taxon, parent in sample.root.descendants(by_bases=True):
            letter, steps = codes[parent.lineage]
            rank = self._rank_of(taxon.lineage)
            letter, steps = (_KRAKEN_CODES[rank], 0) if rank in _KRAKEN_CODES else (letter, steps + 1)
            codes[taxon.lineage] = letter, steps
            indent = "  " * sum(1 for name in taxon.lineage if name)
            code = f"{letter}{steps}" if steps else letter
            yield line(taxon.bases, taxon.own_bases, code, self._all_ids[taxon.lineage], indent + printable(taxon.name))

    def krona(self, sample: Composition) -> Iterator[str]:
        """What ktImportText reads: an amount, and then the names from the top rank down."""
        for taxon in sample.taxa():
            if taxon.own_share:
                yield "\t".join([f"{taxon.own_share:.10f}", *(printable(name) for name in taxon.lineage if name)])
        if sample.unclassified_share:
            yield f"{sample.unclassified_share:.10f}\t{UNCLASSIFIED}"

    def _id_path(self, lineage: Lineage) -> str:
        return "|".join(self._all_ids[lineage[:depth]] if name else "" for depth, name in enumerate(lineage, 1))

    def cami(self) -> Iterator[str]:
        """The profiling format of Bioboxes, with one section for each sample."""
        ids = DistinctNames()
        for sample in self.samples:
            yield "# Taxonomic Profiling Output"
            yield "@SampleID:" + ids.take(re.sub(r"[^A-Za-z0-9._]", "_", sample.name))
            yield "@Version:0.10.0"
            yield "@Ranks:" + "|".join(map(_in_path, self.ranks))
            yield "@__program__:sshash-py"
            yield "@@TAXID\tRANK\tTAXPATH\tTAXPATHSN\tPERCENTAGE"
            for taxon in sorted(sample.taxa(), key=lambda each: (len(each.lineage), -each.share)):
                lineage = taxon.lineage
                cells = [self._all_ids[lineage], printable(self._rank_of(lineage)), self._id_path(lineage)]
                yield "\t".join([*cells, "|".join(map(_in_path, lineage)), _rounded_down(100 * taxon.share)])
            yield ""

    def _clades(self, sample: Composition) -> dict[tuple[str, str], float]:
        """The percentage of each clade, by its path of names and its path of ids. Gaps are named after their parent."""
        letters, clades = metaphlan_letters(self.ranks), dict[tuple[str, str], float]()
        for taxon in sample.taxa():
            names, ids, known = [], [], UNCLASSIFIED
            for depth, name in enumerate(taxon.lineage if taxon.own_share else (), 1):
                if depth in letters:
                    known = re.sub(r"\s", "_", _in_path(without_prefix(name))) if name else known
                    names.append(f"{letters[depth]}__{known}" if name else f"{letters[depth]}__{known}_{UNCLASSIFIED}")
                    ids.append(printable(self.taxon_ids.get(taxon.lineage[:depth], "")))
                    clade = ("|".join(names), "|".join(ids))
                    clades[clade] = clades.get(clade, 0.0) + 100 * taxon.own_share
        if sample.unclassified_share:
            clades[UNCLASSIFIED.upper(), "-1"] = 100 * sample.unclassified_share
        return clades

    def metaphlan(self) -> Iterator[str]:
        """MetaPhlAn's profile of one sample, or for several the table that its script merges them into."""
        by_sample = [self._clades(sample) for sample in self.samples]
        totals: dict[tuple[str, str], float] = {}
        for clades in by_sample:
            for clade, percentage in clades.items():
                totals[clade] = totals.get(clade, 0.0) + percentage
        order = sorted(totals, key=lambda clade: (clade[1] != "-1", clade[0].count("|"), -totals[clade], clade))
        yield "#mpa_sshash-py"
        if len(self.samples) == 1:
            yield f"#SampleID\t{printable(self.samples[0].name)}"
            yield "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species"
            yield from (f"{names}\t{ids}\t{totals[names, ids]:.5f}\t" for names, ids in order)
        else:
            yield "\t".join(["clade_name", *(printable(sample.name) for sample in self.samples)])
            for clade in order:
                yield "\t".join([clade[0], *(f"{clades.get(clade, 0.0):.5f}" for clades in by_sample)])
