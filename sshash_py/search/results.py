"""What searches return."""

from typing import NamedTuple


class Match(NamedTuple):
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
    name: str
    identity: float
    shared: int
    num_hashes: int
    median_multiplicity: int
    p_value: float
    id: int

    @property
    def containment(self) -> float:
        return self.shared / self.num_hashes


class Classification(NamedTuple):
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
