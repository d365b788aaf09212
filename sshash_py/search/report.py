"""The results of many samples by taxon, as a table or in the formats that other programs read."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.errors import ArgumentError, check_choice
from sshash_py.io.names import DistinctNames
from sshash_py.io.output import all_or_none, text_output
from sshash_py.io.streams import FilePath
from sshash_py.io.tables import write_lines, write_table
from sshash_py.io.targets import is_stream, names_a_folder, output_name
from sshash_py.samples.outputs import label_for_tables, sample_folder
from sshash_py.search.gather import GatherResult, compared_query
from sshash_py.search.results import Profile
from sshash_py.sketch.sketch import label_of
from sshash_py.taxonomy.composition import UNCLASSIFIED, Composition
from sshash_py.taxonomy.lineages import Lineage, with_superkingdom
from sshash_py.taxonomy.reports import ReportWriter, check_metaphlan_ranks
from sshash_py.taxonomy.taxonomy import Taxonomy, ids_of_taxa, lineages_of, rank_named

FORMATS = ("table", "kraken", "krona", "cami", "metaphlan")


class _Amount(NamedTuple):
    genome: str | None
    """None stands for the part of the sample that no genome explains."""
    share: float
    bases: int


def _profile_amounts(profile: Profile, by_sequence: bool, unknown: bool) -> list[_Amount]:
    known = (1 - profile.unknown_fraction) if unknown else 1.0
    known_bases = (known * profile.num_bases) if unknown else profile.num_kmers
    amounts = []
    for match in profile:
        if match.sequence_abundance is None or match.taxonomic_abundance is None:
            raise ArgumentError("a profile of all genomes (all_genomes=True) has no abundances, so it gives no report")
        share = match.sequence_abundance if by_sequence else match.taxonomic_abundance
        amounts.append(_Amount(match.name, known * share, round(match.sequence_abundance * known_bases)))
    if known < 1:
        amounts.append(_Amount(None, 1 - known, round(profile.num_bases - known_bases)))
    return amounts or [_Amount(None, 1.0, profile.num_bases)]


def _gather_amounts(matches: GatherResult) -> list[_Amount]:
    query = compared_query(matches)
    total = len(query) if query.abundances is None else int(query.abundances.sum(dtype=np.float64))
    if not total:
        return [_Amount(None, 1.0, 0)]
    weights: list[tuple[str | None, int]] = [(match.name, match.n_unique_weighted_found) for match in matches]
    weights.append((None, max(total - sum(weight for _, weight in weights), 0)))
    return [_Amount(name, weight / total, weight * (query.scaled or 1)) for name, weight in weights]


class SampleAmounts(NamedTuple):
    """The little that a report needs of one sample's result."""

    name: str
    amounts: list[_Amount]

    @classmethod
    def of(cls, result: Profile | GatherResult, by_sequence: bool = False, unknown: bool = False) -> "SampleAmounts":
        if isinstance(result, Profile):
            return cls(result.sample, _profile_amounts(result, by_sequence, unknown))
        if isinstance(result, GatherResult):
            return cls(label_of(compared_query(result)), _gather_amounts(result))
        raise TypeError(f"a report is made of what profile or gather returns, not of {type(result).__name__}")


def check_report(path: FilePath, format: str, taxonomy: Taxonomy | None, num_samples: int) -> None:
    """Raises ArgumentError if a report of so many samples cannot be written in this format to this path."""
    if check_choice("format", format, FORMATS) == "table":
        return
    if taxonomy is None:
        raise ArgumentError("this format needs lineages, and the collection has none; give --taxonomy (taxonomy=)")
    if format == "metaphlan":
        check_metaphlan_ranks(taxonomy.ranks)
    is_file = not names_a_folder(path) and (is_stream(path) or os.path.exists(path))
    if format in ("kraken", "krona") and num_samples > 1 and is_file:
        raise ArgumentError(
            f"{output_name(path)} cannot take {num_samples:,} samples, since this format holds one; name a new folder"
        )


def _compositions(named: Sequence[SampleAmounts], lineages: dict[str, Lineage], depth: int) -> list[Composition]:
    samples = [Composition(name) for name in map(DistinctNames().take, (name for name, _ in named))]
    for sample, (_, amounts) in zip(samples, named, strict=True):
        for genome, share, bases in amounts:
            sample.add(lineages[genome][:depth] if genome else (), share, bases)
    return samples


class TaxaTable(NamedTuple):
    """Taxa by samples. Each column adds up to 1."""

    lineages: list[Lineage]
    """The most abundant first. The empty lineage, which comes last, is what is unclassified at the rank."""
    samples: list[str]
    shares: Floats
    rank: str


class Report:
    """The abundances of taxa in one or more samples. A collection's `report` makes it."""

    def __init__(self, named: Sequence[SampleAmounts], taxonomy: Taxonomy | None, rank: str | None) -> None:
        genomes = list(dict.fromkeys(each.genome for _, amounts in named for each in amounts if each.genome))
        if taxonomy is None:
            ranks: tuple[str, ...] = ("genome",)
            lineages: dict[str, Lineage] = {genome: (genome,) for genome in genomes}
        else:
            ranks = taxonomy.ranks
            if rank is not None:
                ranks = ranks[: ranks.index(rank_named(taxonomy, rank)) + 1]
            lineages = dict(zip(genomes, lineages_of(taxonomy, genomes), strict=True))

        self._named, self._lineages, self._taxonomy, self._ranks = named, lineages, taxonomy, ranks
        self._table_depth = len(ranks)
        if rank is None:
            lowest = ranks.index("species") + 1 if "species" in ranks else len(ranks)
            self._table_depth = min(max([1, *map(len, lineages.values())]), lowest)

    @cached_property
    def _writer(self) -> ReportWriter:
        """Other programs expect viruses below a superkingdom. The table keeps the lineages as the taxonomy has them."""
        lineages = {genome: with_superkingdom(lineage, self._ranks) for genome, lineage in self._lineages.items()}
        taxon_ids = {} if self._taxonomy is None else ids_of_taxa(self._taxonomy)
        return ReportWriter(_compositions(self._named, lineages, len(self._ranks)), self._ranks, taxon_ids)

    def table(self) -> TaxaTable:
        """The share of each taxon in each sample: at the report's rank, or else at the species or the lowest above."""
        samples = _compositions(self._named, self._lineages, len(self._ranks))
        columns = [sample.shares_at(self._table_depth) for sample in samples]
        totals: Counter[Lineage] = Counter()
        for column in columns:
            totals.update(column)
        lineages = sorted(totals, key=lambda lineage: (not lineage, -totals[lineage], lineage))
        shares = np.array([[column.get(lineage, 0.0) for column in columns] for lineage in lineages], np.float64)
        return TaxaTable(
            lineages=lineages,
            samples=[sample.name for sample in samples],
            shares=shares.reshape(len(lineages), len(samples)),
            rank=self._ranks[self._table_depth - 1],
        )

    def save(self, path: FilePath, format: str = "table") -> None:
        """Write the report to `path` as a "table" of taxa by samples, or as "kraken", "krona", "cami" or "metaphlan".

        A table is TSV, or CSV or JSON by the suffix. Kraken's and Krona's formats hold one sample, so for several
        `path` is a new or empty folder, which gets a file for each. MetaPhlAn's profiles go into such a folder too, or
        merged into one file. Raises ArgumentError for another format or one that needs a taxonomy that the report
        lacks, and FileError if the path cannot be written.
        """
        check_report(path, format, self._taxonomy, len(self._named))
        if format == "table":
            self._save_table(path)
        elif format == "cami":
            _save_lines(path, self._writer.cami())
        elif format == "metaphlan" and len(self._named) != 1 and not names_a_folder(path):
            _save_lines(path, self._writer.merged_metaphlan())
        elif format == "metaphlan":
            _save_each(path, self._writer.samples, self._writer.metaphlan, ".metaphlan.txt")
        elif format == "kraken":
            _save_each(path, self._writer.samples, self._writer.kraken, ".kreport")
        else:
            _save_each(path, self._writer.samples, self._writer.krona, ".krona.txt")

    def _save_table(self, path: FilePath) -> None:
        table = self.table()
        heading = "genome" if self._taxonomy is None else "lineage"
        rows = (
            [";".join(lineage) or UNCLASSIFIED, *shares]
            for lineage, shares in zip(table.lineages, table.shares.tolist(), strict=True)
        )
        write_table(path, list(map(DistinctNames().take, [heading, *table.samples])), rows)


def _save_lines(path: FilePath, lines: Iterable[str]) -> None:
    with text_output(path) as file:
        write_lines(file, (f"{line}\n" for line in lines))


def _save_each(
    path: FilePath, samples: Sequence[Composition], lines_of: Callable[[Composition], Iterator[str]], suffix: str
) -> None:
    if len(samples) == 1 and not names_a_folder(path):
        _save_lines(path, lines_of(samples[0]))
        return
    with sample_folder(path) as folder:
        for sample in samples:
            (own_path,) = folder.paths(label_for_tables(sample.name), suffix)
            with all_or_none(apart=True):
                _save_lines(own_path, lines_of(sample))
