"""The one set of formulas. Each takes the counts of one pair, or arrays for many."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Words
from sshash_py.base.errors import InputError, check_choice
from sshash_py.metrics.binomial import binomial_tail

Numbers = Any
"""A number, or an array with one for each pair."""

# From this many hashes on, FracMinHash's bias factor is exactly 1.0 in floating point.
_UNBIASED_HASHES = 40


class Sums(NamedTuple):
    """What the weighted metrics need. With a and b a shared k-mer's two counts, and p and q those
    divided by their totals, the first four are sums over the shared k-mers."""

    products: Numbers
    """Of ab."""
    minima: Numbers
    """Of min(a, b)."""
    roots: Numbers
    """Of sqrt(ab)."""
    entropy: Numbers
    """Of p ln((p + q) / p) + q ln((p + q) / q)."""
    total_a: Numbers
    """The sum of all the first set's counts, shared or not."""
    total_b: Numbers
    squares_a: Numbers
    """The sum of the squares of all the first set's counts."""
    squares_b: Numbers

    @classmethod
    def of(
        cls, shared: Iterable[Numbers], *, total_a: Numbers, total_b: Numbers, squares_a: Numbers, squares_b: Numbers
    ) -> "Sums":
        """From the four sums that `shared_sums` or `Overlaps.weighted_sums` gives, and each set's own."""
        products, minima, roots, entropy = shared
        return cls(
            products=products,
            minima=minima,
            roots=roots,
            entropy=entropy,
            total_a=total_a,
            total_b=total_b,
            squares_a=squares_a,
            squares_b=squares_b,
        )


def own_sums(counts: Words | Floats) -> Floats:
    """The total and the sum of squares."""
    values = counts.astype(np.float64)
    return np.array([values.sum(), np.square(values).sum()])


def shared_sums(counts_a: Words, counts_b: Words, total_a: float, total_b: float) -> Floats:
    """The first four fields of Sums, from the two counts of each shared k-mer and each set's total."""
    a, b = counts_a.astype(np.float64), counts_b.astype(np.float64)
    # A k-mer with a count of zero adds nothing to any sum, though its entropy would be computed as NaN.
    counted = (a > 0) & (b > 0)
    a, b = a[counted], b[counted]
    p, q = a / (total_a or 1), b / (total_b or 1)
    terms = (a * b, np.minimum(a, b), np.sqrt(a * b), p * np.log((p + q) / p) + q * np.log((p + q) / q))
    return np.array([term.sum() for term in terms])


@dataclass(frozen=True, repr=False, eq=False)
class Counts:
    """|A|, |B| and |A ∩ B|, of the whole sets or of the sample that two sketches have of them."""

    a: Numbers
    b: Numbers
    shared: Numbers
    k: int
    fraction: Numbers = 1.0
    """The share of the k-mers that the sample holds."""
    debias: bool = False
    """Whether the sample is FracMinHash's, whose ratios run low because it may come out empty."""
    sums: Sums | None = None
    random_hits: tuple[Numbers, Numbers] | None = None
    """For Mash's p-value: the chance that a random k-mer is in A, and in B."""

    lopsided: bool = False
    """Whether a MinHash sample holds nothing of a set that is not empty, so that only Jaccard is known."""

    @property
    def union(self) -> Numbers:
        return self.a + self.b - self.shared

    def swapped(self) -> "Counts":
        return replace(self, a=self.b, b=self.a)


def ratio(top: Numbers, bottom: Numbers) -> Numbers:
    """`top / bottom`, but zero where `bottom` is zero."""
    return np.true_divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def odds(top: Numbers, bottom: Numbers) -> Numbers:
    """As `ratio`, but infinite where only `bottom` is zero."""
    return np.where((bottom == 0) & (top > 0), np.inf, ratio(top, bottom))


def shared_fraction(counts: Counts, size: Numbers) -> Numbers:
    """The shared part of `size` hashes. The bias factor is 1 - (1 - s)^n for a set of n = size / s."""
    plain = ratio(counts.shared, size)
    if not counts.debias or np.min(size, initial=_UNBIASED_HASHES) >= _UNBIASED_HASHES:
        return plain
    num_kmers = size / counts.fraction
    bias_factor = 1 - (1 - counts.fraction) ** num_kmers
    return np.minimum(ratio(plain, bias_factor), 1.0)


def jaccard(counts: Counts) -> Numbers:
    return shared_fraction(counts, counts.union)


def containment(counts: Counts) -> Numbers:
    return shared_fraction(counts, counts.a)


def reverse_containment(counts: Counts) -> Numbers:
    return shared_fraction(counts, counts.b)


def max_containment(counts: Counts) -> Numbers:
    return shared_fraction(counts, np.minimum(counts.a, counts.b))


def cosine(counts: Counts) -> Numbers:
    return ratio(counts.shared, np.sqrt(np.multiply(counts.a, counts.b, dtype=np.float64)))


def kulczynski1(counts: Counts) -> Numbers:
    return odds(counts.shared, counts.union - counts.shared)


def kulczynski2(counts: Counts) -> Numbers:
    return (containment(counts) + reverse_containment(counts)) / 2


def whittaker(counts: Counts) -> Numbers:
    return 1 - kulczynski2(counts)


def sorensen(counts: Counts) -> Numbers:
    return ratio(2 * counts.shared, counts.a + counts.b)


def bray_curtis(counts: Counts) -> Numbers:
    return 1 - sorensen(counts)


def sorensen_of(jaccard: Numbers) -> Numbers:
    return 2 * jaccard / (1 + jaccard)


def identity_of(containment: Numbers, k: int) -> Numbers:
    """The identity of two sequences at which this share of their k-mers is expected to be unchanged."""
    return containment ** (1 / k)


def mash_distance_of(jaccard: Numbers, k: int) -> Numbers:
    with np.errstate(divide="ignore"):
        return np.minimum(np.abs(np.log(sorensen_of(jaccard))) / k, 1.0)


def mash_distance(counts: Counts) -> Numbers:
    return np.where(counts.union == 0, 0.0, mash_distance_of(jaccard(counts), counts.k))


def ani(counts: Counts) -> Numbers:
    return identity_of(containment(counts), counts.k)


def max_ani(counts: Counts) -> Numbers:
    return identity_of(max_containment(counts), counts.k)


def average_ani(counts: Counts) -> Numbers:
    return (identity_of(containment(counts), counts.k) + identity_of(reverse_containment(counts), counts.k)) / 2


def jaccard_ani(counts: Counts) -> Numbers:
    return identity_of(sorensen_of(jaccard(counts)), counts.k)


def p_value(counts: Counts) -> Numbers:
    if counts.random_hits is None:
        raise InputError("p_value is Mash's, and needs two MinHash (num) sketches; sketch both with --num (num=)")
    in_a, in_b = counts.random_hits
    in_both = in_a * in_b
    random_jaccard = ratio(in_both, in_a + in_b - in_both)
    return binomial_tail(counts.shared, counts.union, random_jaccard)


def _sums(counts: Counts) -> Sums:
    if counts.sums is None:
        raise InputError("a weighted metric needs abundances; sketch with --abundance, or build with --weights")
    return counts.sums


def weighted_cosine(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return np.minimum(ratio(sums.products, np.sqrt(sums.squares_a * sums.squares_b)), 1.0)


def angular_similarity(counts: Counts) -> Numbers:
    return 1 - 2 * np.arccos(weighted_cosine(counts)) / np.pi


def weighted_bray_curtis(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return np.maximum(1 - ratio(2 * sums.minima, sums.total_a + sums.total_b), 0.0)


def _root(square: Numbers) -> Numbers:
    """A square root that does not blow rounding error up into a distance between equal samples."""
    return np.sqrt(np.where(square < 1e-13, 0.0, square))


def chord(counts: Counts) -> Numbers:
    return _root(2 - 2 * weighted_cosine(counts))


def hellinger(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return _root(2 - 2 * ratio(sums.roots, np.sqrt(sums.total_a * sums.total_b)))


def jensen_shannon(counts: Counts) -> Numbers:
    return _root(np.log(2) - _sums(counts).entropy / 2)


class Metric(NamedTuple):
    """A formula, and what callers need to know about it."""

    value: Callable[[Counts], Numbers]
    is_distance: bool = False
    symmetric: bool = True
    weighted: bool = False
    needs_sizes: bool = True
    """False if the sizes of the union and the intersection are enough."""
    largest: float = 1.0
    """Its values run from 0 to this."""

    def checked_value(self, counts: Counts) -> Numbers:
        """The value, or InputError if the counts cannot give it."""
        if self.needs_sizes and counts.lopsided:
            possible = ", ".join(name for name, metric in METRICS.items() if not metric.needs_sizes)
            raise InputError(
                "these MinHash (num) sketches cannot give this metric: one set is so much smaller that "
                "the smallest hashes of their union hold none of it; use FracMinHash (scaled) sketches, "
                f"or one of the metrics that they can give ({possible})"
            )
        return self.value(counts)


METRICS = {
    "jaccard": Metric(jaccard, needs_sizes=False),
    "containment": Metric(containment, symmetric=False),
    "reverse_containment": Metric(reverse_containment, symmetric=False),
    "max_containment": Metric(max_containment),
    "cosine": Metric(cosine),
    "kulczynski1": Metric(kulczynski1, needs_sizes=False, largest=math.inf),
    "kulczynski2": Metric(kulczynski2),
    "whittaker": Metric(whittaker, is_distance=True),
    "sorensen": Metric(sorensen, needs_sizes=False),
    "bray_curtis": Metric(bray_curtis, is_distance=True, needs_sizes=False),
    "mash_distance": Metric(mash_distance, is_distance=True, needs_sizes=False),
    "ani": Metric(ani, symmetric=False),
    "max_ani": Metric(max_ani),
    "average_ani": Metric(average_ani),
    "jaccard_ani": Metric(jaccard_ani, needs_sizes=False),
    "p_value": Metric(p_value, is_distance=True, needs_sizes=False),
    "weighted_cosine": Metric(weighted_cosine, weighted=True),
    "angular_similarity": Metric(angular_similarity, weighted=True),
    "weighted_bray_curtis": Metric(weighted_bray_curtis, is_distance=True, weighted=True),
    "chord": Metric(chord, is_distance=True, weighted=True, largest=math.sqrt(2)),
    "hellinger": Metric(hellinger, is_distance=True, weighted=True, largest=math.sqrt(2)),
    "jensen_shannon": Metric(jensen_shannon, is_distance=True, weighted=True, largest=math.sqrt(math.log(2))),
}
SET_METRICS = [name for name, metric in METRICS.items() if not metric.weighted and name != "p_value"]


def metric_name(name: str, allowed: Collection[str] = METRICS) -> str:
    """A metric's name as METRICS has it. A caller may spell it with hyphens or capitals."""
    return check_choice("metric", str(name).lower().replace("-", "_"), allowed)
