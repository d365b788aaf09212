"""What searches return."""

from collections.abc import Iterable
from typing import NamedTuple


class Match(NamedTuple):
    """A sketch that `search` found, and its score by the metric that was asked for."""

    name: str
    score: float
    id: int
    """The sketch's place in the collection."""
    shared: int
    """Hashes in both, at the coarser of the two settings."""
    query_size: int
    match_size: int


class GatherMatch(NamedTuple):
    """One step of the cover. The fields have sourmash's names and meanings."""

    name: str
    id: int
    unique_intersect_bp: int
    """What this match explains that no earlier one did: hashes times scaled."""
    intersect_bp: int
    """All that it shares with the query."""
    remaining_bp: int
    f_unique_to_query: float
    f_unique_weighted: float
    f_orig_query: float
    f_match: float
    f_match_orig: float
    n_unique_weighted_found: int
    average_abund: float | None
    median_abund: float | None
    std_abund: float | None
    match_bp: int
    scaled: int


class ScreenMatch(NamedTuple):
    """A sketch that `screen` found in a mixture. The fields have the meanings of the columns of `mash screen`."""

    name: str
    identity: float
    shared: int
    num_hashes: int
    median_multiplicity: int
    p_value: float
    id: int

    @property
    def containment(self) -> float:
        """The share of the sketch's hashes that the mixture holds."""
        return self.shared / self.num_hashes


class Classification(NamedTuple):
    """Where `classify` places a genome. The lineage is the part on which the evidence agrees."""

    status: str
    """It is "found" if the evidence ends at one lineage, "disagree" if it forks, and "nomatch" without any."""
    lineage: tuple[str, ...]


class RankShare(NamedTuple):
    """The part of a metagenome that gather assigns to one lineage. The empty lineage is the rest."""

    rank: str
    lineage: tuple[str, ...]
    fraction: float
    weighted_fraction: float
    bp: int


class _ProfileFields(NamedTuple):
    name: str
    id: int
    """The sketch's place in the collection."""
    ani: float
    """The identity of the genome and the organism in the sample, corrected for coverage."""
    ani_low: float
    """With `ani_high`, the 95% interval."""
    ani_high: float
    naive_ani: float
    """The ANI without the correction, as `compare` gives it."""
    coverage: float | None
    """How often each of the organism's k-mers was read, on average. None if the counts cannot tell."""
    taxonomic_abundance: float | None
    """The genome's share of the coverage of all that were found, and so of the cells. None with `all_genomes`."""
    sequence_abundance: float | None
    """That share weighted by the genomes' lengths, and so the share of their reads. None with `all_genomes`."""
    shared: int
    """The genome's hashes that the sample holds, including those that went to a better genome."""
    match_size: int
    """All the genome's hashes."""


class ProfileMatch(_ProfileFields):
    """A genome that `profile` found. ANI and abundances are fractions of 1.

    `unevenness`, `reads` and `depth` are attributes beside the fields of the tuple.
    """

    unevenness: float | None = None
    """The standard deviation of the logarithm of the coverage along the genome. None if the counts cannot tell."""
    reads: int | None = None
    """The estimated number of reads that come from the genome. None with `all_genomes`, or without the reads."""
    depth: float | None = None
    """The estimated mean depth in bases, as mapping would give it. None where `reads` is."""


class Profile(list[ProfileMatch]):
    """The genomes found in one sample, the most abundant first.

    `sample` is the sample's name. `unknown_fraction` is the estimated fraction of its reads, weighted by their
    lengths, that come from none of these genomes; it is corrected for sequencing errors. `explained` is the plain
    fraction of its k-mers, counted with their repeats, that these genomes have. `num_kmers` is the sum of the
    genomes' coverages times their lengths, and `num_bases` is the size of the sample. If no genome was found,
    `nearest_miss` is the one of which the sample holds the largest fraction, or None.
    """

    def __init__(
        self,
        matches: Iterable[ProfileMatch],
        *,
        sample: str,
        explained: float,
        num_kmers: int,
        unknown_fraction: float | None = None,
        num_bases: int | None = None,
        nearest_miss: ProfileMatch | None = None,
    ) -> None:
        super().__init__(matches)
        self.sample, self.explained, self.num_kmers = sample, explained, num_kmers
        self.unknown_fraction = (1 - explained) if unknown_fraction is None else unknown_fraction
        self.num_bases = num_kmers if num_bases is None else num_bases
        self.nearest_miss = nearest_miss
