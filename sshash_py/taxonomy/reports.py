"""Writes compositions in the formats of Kraken, Krona, CAMI and MetaPhlAn."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sshash_py.base.errors import ArgumentError, note, plural
from sshash_py.io.names import DistinctNames, printable
from sshash_py.taxonomy.composition import UNCLASSIFIED, Composition
from sshash_py.taxonomy.lineages import ORDERED_RANKS, RANKS, Lineage, Ranks, without_prefix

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
_MINOR_RANKS = set(ORDERED_RANKS) - {*RANKS, "realm", "kingdom"}
_METAPHLAN_TITLE = "#mpa_sshash-py"
# MetaPhlAn has one rank above the phylum. Of a lineage's superkingdom and kingdom, the higher one takes it.
_METAPHLAN_TOP_RANKS = ("superkingdom", "kingdom")
_METAPHLAN_LETTERS = {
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
# Krona's page reads a name as HTML twice, but draws it after the first time, so no escape is both safe and legible.
_FULLWIDTH_MARKUP = str.maketrans('<>&"', "\uff1c\uff1e\uff06\uff02")


def _in_path(name: str) -> str:
    """A name as one step of a path whose steps are parted by bars."""
    return printable(name).replace("|", "_")


def _rounded_down(percentage: float) -> str:
    """So that the percentages of a rank never add up to more than 100."""
    return f"{int(percentage * 1e6 + 1e-4) / 1e6:.6f}"


def check_metaphlan_ranks(ranks: Ranks) -> None:
    if not {*_METAPHLAN_TOP_RANKS, *_METAPHLAN_LETTERS} & set(ranks):
        raise ArgumentError(
            f"MetaPhlAn's format needs ranks such as genus and species, and these are {', '.join(ranks)}"
        )


def _metaphlan_levels(lineage: Lineage, ranks: Ranks) -> Iterator[tuple[str, Lineage]]:
    """MetaPhlAn's letter for each of its ranks that the lineage reaches, and the lineage down to that rank."""
    if top_depths := [depth for depth, rank in enumerate(ranks, 1) if rank in _METAPHLAN_TOP_RANKS]:
        padded = lineage + ("",) * len(ranks)
        yield "k", padded[: next((depth for depth in top_depths if padded[depth - 1]), top_depths[-1])]
    for depth, rank in enumerate(ranks[: len(lineage)], 1):
        if rank in _METAPHLAN_LETTERS:
            yield _METAPHLAN_LETTERS[rank], lineage[:depth]


def _metaphlan_word(name: str) -> str:
    """As MetaPhlAn spells its names. MultiQC passes over a line whose name has any other character.

    >>> _metaphlan_word("s__[Clostridium] sp. CAG-58")
    'Clostridium_sp_CAG_58'
    """
    return "_".join(re.findall(r"\w+", without_prefix(name))) or "_"


def _is_number(taxon_id: str) -> bool:
    return taxon_id.isascii() and taxon_id.isdigit()


class _Clade(NamedTuple):
    """A row of a MetaPhlAn profile."""

    name: str
    """The whole path, such as k__Bacteria|p__Bacillota."""
    taxa: tuple[Lineage, ...]
    """The taxon at each step of the path. One that ends in a gap is the unclassified part of its parent."""


def _in_metaphlan_order(percentages: Mapping[_Clade, float]) -> list[_Clade]:
    return sorted(percentages, key=lambda clade: (len(clade.taxa), -percentages[clade], clade.name))


@dataclass
class ReportWriter:
    """Each method gives the lines of one format, without their line ends."""

    samples: Sequence[Composition]
    ranks: Ranks
    taxon_ids: Mapping[Lineage, str]
    """The ids that the taxonomy gives, by the lineage down to each taxon."""

    def _rank_of(self, lineage: Lineage) -> str:
        return self.ranks[len(lineage) - 1]

    def _taxa(self) -> set[Lineage]:
        return {taxon.lineage for sample in self.samples for taxon in sample.taxa()}

    def _with_made_up_ids(self, ids: dict[Lineage, str], lacking: Iterable[Lineage]) -> dict[Lineage, str]:
        """Each of the `lacking` gets a number from its lineage."""
        ids, used = dict(ids), set(ids.values())
        for lineage in sorted(lacking):
            number = _FIRST_MADE_UP_ID + zlib.crc32(ascii(lineage).encode()) % _NUM_MADE_UP_IDS
            while str(number) in used:
                number += 1
            ids[lineage] = str(number)
            used.add(str(number))
        return ids

    @cached_property
    def _numbers(self) -> dict[Lineage, str]:
        """The formats of Kraken, CAMI and MetaPhlAn need a whole number for each taxon."""
        given = {lineage: taxon_id for lineage, taxon_id in self.taxon_ids.items() if _is_number(taxon_id)}
        if lacking := self._taxa() - given.keys():
            note(
                f"the taxonomy has no column 'taxpath' with ids for {plural(len(lacking), 'name')}, so the report "
                f"gives them numbers above {_FIRST_MADE_UP_ID:,}, which are not NCBI's"
            )
        return self._with_made_up_ids(given, lacking)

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
            # After a quotation mark that begins a cell, taxpasta would read on into the next lines.
            name = printable(taxon.name.replace('"', "'") if taxon.name.startswith('"') else taxon.name)
            yield line(taxon.bases, taxon.own_bases, code, self._numbers[taxon.lineage], indent + name)

    def krona(self, sample: Composition) -> Iterator[str]:
        """What ktImportText reads: an amount, and then the names from the top rank down."""
        for taxon in sample.taxa():
            if taxon.own_share:
                names = (printable(name).translate(_FULLWIDTH_MARKUP) for name in taxon.lineage if name)
                yield "\t".join([f"{taxon.own_share:.10f}", *names])
        if sample.unclassified_share:
            yield f"{sample.unclassified_share:.10f}\t{UNCLASSIFIED}"

    def _cami_id(self, lineage: Lineage) -> str:
        """It need not be a whole number: CAMI's strains have ids such as 562.1."""
        return _in_path(self.taxon_ids.get(lineage) or self._numbers[lineage])

    @cached_property
    def _cami_depths(self) -> list[int]:
        """OPAL fails on a minor rank, such as the subfamily. Ranks of another system, such as LIN's, all stay."""
        depths = [depth for depth, rank in enumerate(self.ranks, 1) if rank not in _MINOR_RANKS]
        return depths or list(range(1, len(self.ranks) + 1))

    def _cami_cells(self, lineage: Lineage) -> list[str]:
        """The id, the rank, the path of ids and the path of names."""
        above = [lineage[:depth] for depth in self._cami_depths if depth <= len(lineage)]
        steps = [(self._cami_id(taxon) if taxon[-1] else "", taxon[-1]) for taxon in above]
        if len(above) == 2 and not above[0][-1]:  # OPAL fails on a path of one gap and one taxon.
            del steps[0]
        id_path, name_path = ("|".join(map(_in_path, path)) for path in zip(*steps, strict=True))
        return [self._cami_id(lineage), printable(self._rank_of(lineage)), id_path, name_path]

    def cami(self) -> Iterator[str]:
        """The profiling format of Bioboxes, with one section for each sample."""
        ids = DistinctNames()
        for sample in self.samples:
            yield "# Taxonomic Profiling Output"
            yield "@SampleID:" + ids.take(re.sub(r"[^A-Za-z0-9._]", "_", sample.name))
            yield "@Version:0.10.0"
            yield "@Ranks:" + "|".join(_in_path(self.ranks[depth - 1]) for depth in self._cami_depths)
            yield "@__program__:sshash-py"
            yield "@@TAXID\tRANK\tTAXPATH\tTAXPATHSN\tPERCENTAGE"
            taxa = (taxon for taxon in sample.taxa() if len(taxon.lineage) in self._cami_depths)
            for taxon in sorted(taxa, key=lambda each: (len(each.lineage), -each.share)):
                yield "\t".join([*self._cami_cells(taxon.lineage), _rounded_down(100 * taxon.share)])
            yield ""

    @cached_property
    def _clades(self) -> dict[Lineage, list[_Clade]]:
        """For each taxon, MetaPhlAn's clades that hold it, from the top down. Gaps are named after their parent."""
        found: dict[Lineage, list[_Clade]] = {}
        by_place: dict[tuple[_Clade, str, str], _Clade] = {}
        names = DistinctNames()  # Two taxa may differ only in their punctuation.
        for lineage in sorted(self._taxa()):
            found[lineage], clade = [], _Clade("", ())
            for letter, taxon in _metaphlan_levels(lineage, self.ranks):
                known = next(filter(None, reversed(taxon)), "")
                name = taxon[-1] or f"{known} {UNCLASSIFIED}"
                if (place := (clade, letter, name)) not in by_place:
                    path = f"{clade.name}|{letter}__{_metaphlan_word(name)}".removeprefix("|")
                    by_place[place] = _Clade(names.take(path), (*clade.taxa, taxon))
                clade = by_place[place]
                found[lineage].append(clade)
        return found

    def _percentages(self, sample: Composition) -> dict[_Clade, float]:
        percentages: defaultdict[_Clade, float] = defaultdict(float)
        for taxon in sample.taxa():
            for clade in self._clades[taxon.lineage] if taxon.own_share else ():
                percentages[clade] += 100 * taxon.own_share
        if sample.unclassified_share:
            percentages[_Clade(UNCLASSIFIED.upper(), ())] = 100 * sample.unclassified_share
        return percentages

    @cached_property
    def _metaphlan_ids(self) -> dict[Lineage, str]:
        """Gaps have numbers too, since taxpasta adds each row that has none to the unclassified."""
        taxa = {clade.taxa[-1] for clades in self._clades.values() for clade in clades}
        return self._with_made_up_ids(self._numbers, taxa - self._numbers.keys())

    def metaphlan(self, sample: Composition) -> Iterator[str]:
        """MetaPhlAn's profile of one sample."""
        percentages = self._percentages(sample)
        yield _METAPHLAN_TITLE
        yield f"#SampleID\t{printable(sample.name)}"
        yield "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species"
        for clade in _in_metaphlan_order(percentages):
            ids = "|".join(self._metaphlan_ids[taxon] for taxon in clade.taxa) or "-1"
            yield f"{clade.name}\t{ids}\t{percentages[clade]:.5f}\t"

    def merged_metaphlan(self) -> Iterator[str]:
        """The table into which MetaPhlAn's script merges the profiles of several samples."""
        by_sample = list(map(self._percentages, self.samples))
        totals: defaultdict[_Clade, float] = defaultdict(float)
        for percentages in by_sample:
            for clade, percentage in percentages.items():
                totals[clade] += percentage
        yield _METAPHLAN_TITLE
        yield "\t".join(["clade_name", *(printable(sample.name) for sample in self.samples)])
        for clade in _in_metaphlan_order(totals):
            yield "\t".join([clade.name, *(f"{percentages.get(clade, 0.0):.5f}" for percentages in by_sample)])
