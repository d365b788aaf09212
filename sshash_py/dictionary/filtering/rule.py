"""When a read matches a dictionary. docs/depletion.md gives the reasons for the defaults."""

from dataclasses import dataclass

from sshash_py.base.errors import check_choice, check_integer, check_share

MIN_HITS = 1
KMERS_PER_HIT = 2000
COMPLEXITY = 0.9
THRESHOLD = 0.6
# The k-mers of a read of 150 bases. A microsatellite easily fills most of a shorter read.
_TYPICAL_KMERS = 120
SHORT_SIDES = ("keep", "remove")


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A hit is a window of a read, or of either mate, that the dictionary holds. There are two ways to match."""

    threshold: float
    """The first way: at least one hit, and at least this share of the read's k-mers."""
    least_kmers: int = 0
    """A read with fewer k-mers needs as many hits for the first way as one with this many, or else nothing but hits."""
    min_hits: int | None = None
    """The second way: at least this many complex hits that do not overlap. With None, there is no second way."""
    kmers_per_hit: int = KMERS_PER_HIT
    """The second way also needs one such hit for each this many k-mers, or part of that."""
    complexity: float = 0.0
    """A hit is complex if two of its triplets, drawn at random, differ with at least this probability."""
    short_matches: bool = False
    """Whether a read without a single k-mer counts as a match."""
    conserved: bool = False
    """Whether a read must also have as many hits as its base qualities promise. `support.py` judges that."""

    @property
    def is_for_hosts(self) -> bool:
        return self.min_hits is not None

    @classmethod
    def by_share(cls, threshold: float) -> "Rule":
        """The rule of `Dictionary.filter`."""
        return cls(threshold=check_share("threshold", threshold, inclusive=True))

    @classmethod
    def for_hosts(
        cls,
        *,
        min_hits: int,
        kmers_per_hit: int,
        complexity: float,
        threshold: float,
        short: str,
        conserved: bool = False,
    ) -> "Rule":
        """The rule of `Dictionary.deplete`."""
        return cls(
            threshold=check_share("threshold", threshold, inclusive=True),
            least_kmers=_TYPICAL_KMERS,
            min_hits=check_integer("min_hits", min_hits, 1),
            kmers_per_hit=check_integer("kmers_per_hit", kmers_per_hit, 1),
            complexity=check_share("complexity", complexity, inclusive=True),
            short_matches=check_choice("short", short, SHORT_SIDES) == "remove",
            conserved=bool(conserved),
        )
