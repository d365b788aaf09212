"""The one set of formulas. Each takes the counts of one pair, or arrays for many."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Words
from sshash_py.base.errors import InputError, check_choice
from sshash_py.metrics.binomial import binomial_tail

Numbers = Any
"""A number, or an array with one for each pair."""


class Sums(NamedTuple):
    """What the weighted metrics need. With a and b a shared k-mer's two counts, and p and q those
    divided by their totals, the first four are sums over the shared k-mers."""

    products: Numbers
    minima: Numbers
    roots: Numbers
    """Of sqrt(ab)."""
    entropy: Numbers
    """Of p ln((p + q) / p) + q ln((p + q) / q)."""
    total_a: Numbers
    total_b: Numbers
    squares_a: Numbers
    squares_b: Numbers


def own_sums(counts: Words | Floats) -> Floats:
    """The total and the sum of squares."""
    values = counts.astype(np.float64)
    return np.array([values.sum(), np.square(values).sum()])


def shared_sums(counts_a: Words, counts_b: Words, total_a: float, total_b: float) -> Floats:
    a, b = counts_a.astype(np.float64), counts_b.astype(np.float64)
    # A k-mer with a count of zero adds nothing to any sum, though its entropy would be computed as NaN.
    counted = (a > 0) & (b > 0)
    a, b = a[counted], b[counted]
    p, q = a / (total_a or 1), b / (total_b or 1)
    terms = (a * b, np.minimum(a, b), np.sqrt(a * b), p * np.log((p + q) / p) + q * np.log((p + q) / q))
    return np.array([term.sum() for term in terms])


@dataclass(frozen=True)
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
    """Zero where the bottom is."""
    return np.true_divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


def shared_fraction(counts: Counts, size: Numbers) -> Numbers:
    """The shared part of `size` hashes. The bias factor is 1 - (1 - s)^n for a set of n = size / s."""
    plain = ratio(counts.shared, size)
    if not counts.debias or np.min(size, initial=40) >= 40:  # From there on the factor is 1.0 exactly.
        return plain
    return np.minimum(ratio(plain, 1 - (1 - counts.fraction) ** (size / counts.fraction)), 1.0)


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


def kulczynski2(counts: Counts) -> Numbers:
    return (containment(counts) + reverse_containment(counts)) / 2


def sorensen(counts: Counts) -> Numbers:
    return ratio(2 * counts.shared, counts.a + counts.b)


def odds(top: Numbers, bottom: Numbers) -> Numbers:
    return np.where((bottom == 0) & (top > 0), np.inf, ratio(top, bottom))


def sorensen_of(jaccard: Numbers) -> Numbers:
    return 2 * jaccard / (1 + jaccard)


def identity_of(containment: Numbers, k: int) -> Numbers:
    return containment ** (1 / k)


def mash_distance_of(jaccard: Numbers, k: int) -> Numbers:
    with np.errstate(divide="ignore"):
        return np.minimum(np.abs(np.log(sorensen_of(jaccard))) / k, 1.0)


def mash_distance(counts: Counts) -> Numbers:
    return np.where(counts.union == 0, 0.0, mash_distance_of(jaccard(counts), counts.k))


def average_ani(counts: Counts) -> Numbers:
    return (identity_of(containment(counts), counts.k) + identity_of(reverse_containment(counts), counts.k)) / 2


def p_value(counts: Counts) -> Numbers:
    if counts.random_hits is None:
        raise InputError("p_value is Mash's, and needs two MinHash (num) sketches")
    in_a, in_b = counts.random_hits
    return binomial_tail(counts.shared, counts.union, ratio(in_a * in_b, in_a + in_b - in_a * in_b))


def _sums(counts: Counts) -> Sums:
    if counts.sums is None:
        raise InputError("a weighted metric needs abundances")
    return counts.sums


def weighted_cosine(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return np.minimum(ratio(sums.products, np.sqrt(sums.squares_a * sums.squares_b)), 1.0)


def weighted_bray_curtis(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return np.maximum(1 - ratio(2 * sums.minima, sums.total_a + sums.total_b), 0.0)


def _root(square: Numbers) -> Numbers:
    """A square root that does not blow rounding error up into a distance between equal samples."""
    return np.sqrt(np.where(square < 1e-13, 0.0, square))


def hellinger(counts: Counts) -> Numbers:
    sums = _sums(counts)
    return _root(2 - 2 * ratio(sums.roots, np.sqrt(sums.total_a * sums.total_b)))


def jensen_shannon(counts: Counts) -> Numbers:
    return _root(np.log(2) - _sums(counts).entropy / 2)


@dataclass(frozen=True)
class Metric:
    value: Callable[[Counts], Numbers]
    is_distance: bool = False
    symmetric: bool = True
    weighted: bool = False
    needs_sizes: bool = True
    """False if the sizes of the union and the intersection are enough."""
    largest: float = 1.0
    """Its values run from 0 to this."""

    def checked_value(self, counts: Counts) -> Numbers:
        if self.needs_sizes and counts.lopsided:
            raise InputError(
                "these MinHash (num) sketches give only Jaccard and its kin: one set is so much smaller that "
                "the smallest hashes of their union hold none of it; use FracMinHash (scaled)"
            )
        return self.value(counts)


METRICS = {
    "jaccard": Metric(jaccard, needs_sizes=False),
    "containment": Metric(containment, symmetric=False),
    "reverse_containment": Metric(reverse_containment, symmetric=False),
    "max_containment": Metric(max_containment),
    "cosine": Metric(cosine),
    "kulczynski1": Metric(lambda c: odds(c.shared, c.union - c.shared), needs_sizes=False, largest=math.inf),
    "kulczynski2": Metric(kulczynski2),
    "whittaker": Metric(lambda c: 1 - kulczynski2(c), is_distance=True),
    "sorensen": Metric(sorensen, needs_sizes=False),
    "bray_curtis": Metric(lambda c: 1 - sorensen(c), is_distance=True, needs_sizes=False),
    "mash_distance": Metric(mash_distance, is_distance=True, needs_sizes=False),
    "ani": Metric(lambda c: identity_of(containment(c), c.k), symmetric=False),
    "max_ani": Metric(lambda c: identity_of(max_containment(c), c.k)),
    "average_ani": Metric(average_ani),
    "jaccard_ani": Metric(lambda c: identity_of(sorensen_of(jaccard(c)), c.k), needs_sizes=False),
    "p_value": Metric(p_value, is_distance=True, needs_sizes=False),
    "weighted_cosine": Metric(weighted_cosine, weighted=True),
    "angular_similarity": Metric(lambda c: 1 - 2 * np.arccos(weighted_cosine(c)) / np.pi, weighted=True),
    "weighted_bray_curtis": Metric(weighted_bray_curtis, is_distance=True, weighted=True),
    "chord": Metric(lambda c: _root(2 - 2 * weighted_cosine(c)), is_distance=True, weighted=True, largest=math.sqrt(2)),
    "hellinger": Metric(hellinger, is_distance=True, weighted=True, largest=math.sqrt(2)),
    "jensen_shannon": Metric(jensen_shannon, is_distance=True, weighted=True, largest=math.sqrt(math.log(2))),
}
SET_METRICS = [name for name, metric in METRICS.items() if not metric.weighted and name != "p_value"]


def metric_name(name: str) -> str:
    """Checks a name, which the command line may spell with hyphens."""
    return check_choice("metric", str(name).lower().replace("-", "_"), METRICS)
