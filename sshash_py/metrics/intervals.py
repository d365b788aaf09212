"""Confidence intervals from the sampling distribution.

Given how many hashes two sketches hold of a set, those are a sample without replacement from it.
So Jaccard and each containment are binomial shares, with less variance as the sample nears the
whole set. Most other metrics rise or fall with one of the three; the rest combine both
containments.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sshash_py.base.errors import InputError
from sshash_py.metrics.formulas import (
    METRICS,
    Counts,
    Numbers,
    identity_of,
    mash_distance_of,
    odds,
    ratio,
    sorensen_of,
)

Interval = tuple[Numbers, Numbers]


def share_interval(hits: Numbers, trials: Numbers, fraction: Numbers, confidence: float) -> Interval:
    """Clopper and Pearson's interval, narrowed for a sample that is `fraction` of its population.

    The counts are scaled up to give the smaller variance, but the half-count that allows for their
    being integers is not, which keeps the interval sound when few or no hashes are shared.
    """
    from scipy.special import betaincinv

    # Callers have no use for the interval of a whole population, and with a huge gain it is slow to find.
    gain = np.where(fraction < 1, 1 / np.maximum(1 - fraction, 1e-9), 1.0)
    misses = trials - hits
    tail = (1 - confidence) / 2

    def lower(hits: Numbers, misses: Numbers) -> Numbers:
        bound = betaincinv(gain * np.maximum(hits - 0.5, 0) + 0.5, gain * (misses + 0.5) + 0.5, tail)
        return np.where(hits > 0, bound, 0.0)

    return lower(hits, misses), 1 - lower(misses, hits)


class _Estimate(NamedTuple):
    value: Numbers
    low: Numbers
    high: Numbers


@dataclass(frozen=True)
class Shares:
    """The three binomial shares of some counts. Their intervals are slow to find, so the metrics share them."""

    counts: Counts
    confidence: float

    def _share_of(self, size: Numbers) -> _Estimate:
        low, high = share_interval(self.counts.shared, size, self.counts.fraction, self.confidence)
        return _Estimate(value=ratio(self.counts.shared, size), low=low, high=high)

    @cached_property
    def jaccard(self) -> _Estimate:
        return self._share_of(self.counts.union)

    @cached_property
    def containment(self) -> _Estimate:
        return self._share_of(self.counts.a)

    @cached_property
    def reverse_containment(self) -> _Estimate:
        return self._share_of(self.counts.b)


def _mean_interval(shares: Shares, scale: Callable[[Numbers], Numbers]) -> Interval:
    """The interval for the mean of both containments, after `scale` has been applied to each.

    It uses the method of variance estimates recovery: the distances from each estimate to the ends of its
    own interval are combined as if they were standard errors.
    """
    a, b = shares.containment, shares.reverse_containment
    correlation = np.sqrt((1 - a.value) * (1 - b.value))
    total = scale(a.value) + scale(b.value)

    def reach(end_a: Numbers, end_b: Numbers) -> Numbers:
        error_a = scale(end_a) - scale(a.value)
        error_b = scale(end_b) - scale(b.value)
        return np.sqrt(error_a**2 + error_b**2 + 2 * correlation * error_a * error_b)

    return (total - reach(a.low, b.low)) / 2, (total + reach(a.high, b.high)) / 2


def _cosine(shares: Shares) -> Interval:
    """Cosine is the geometric mean of the containments, so its logarithm is the mean of theirs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = _mean_interval(shares, np.log)
    a, b = shares.containment, shares.reverse_containment
    none_shared = shares.counts.shared == 0
    return np.where(none_shared, 0.0, np.exp(low)), np.where(none_shared, np.sqrt(a.high * b.high), np.exp(high))


def _jaccard(shares: Shares) -> Interval:
    return shares.jaccard.low, shares.jaccard.high


def _containment(shares: Shares) -> Interval:
    return shares.containment.low, shares.containment.high


def _reverse_containment(shares: Shares) -> Interval:
    return shares.reverse_containment.low, shares.reverse_containment.high


def _max_containment(shares: Shares) -> Interval:
    a, b = shares.containment, shares.reverse_containment
    return np.maximum(a.low, b.low), np.maximum(a.high, b.high)


def _kulczynski2(shares: Shares) -> Interval:
    return _mean_interval(shares, lambda share: share)


def _average_ani(shares: Shares) -> Interval:
    return _mean_interval(shares, lambda share: identity_of(share, shares.counts.k))


def _same(share: Numbers, k: int) -> Numbers:
    return share


# For each metric: an interval for some share, and the monotone function from that share to the metric.
_RULES: dict[str, tuple[Callable[[Shares], Interval], Callable[[Numbers, int], Numbers]]] = {
    "jaccard": (_jaccard, _same),
    "containment": (_containment, _same),
    "reverse_containment": (_reverse_containment, _same),
    "max_containment": (_max_containment, _same),
    "cosine": (_cosine, _same),
    "kulczynski1": (_jaccard, lambda share, k: odds(share, 1 - share)),
    "kulczynski2": (_kulczynski2, _same),
    "whittaker": (_kulczynski2, lambda share, k: 1 - share),
    "sorensen": (_jaccard, lambda share, k: sorensen_of(share)),
    "bray_curtis": (_jaccard, lambda share, k: 1 - sorensen_of(share)),
    "mash_distance": (_jaccard, mash_distance_of),
    "ani": (_containment, identity_of),
    "max_ani": (_max_containment, identity_of),
    "average_ani": (_average_ani, _same),
    "jaccard_ani": (_jaccard, lambda share, k: identity_of(sorensen_of(share), k)),
}


def interval(counts: Counts, metric: str, confidence: float) -> Interval:
    """A metric's interval. It holds the estimate, and is a single point where the sample is the whole set."""
    return interval_from(Shares(counts, confidence), metric)


def interval_from(shares: Shares, metric: str) -> Interval:
    """As `interval`, for a caller that wants several metrics of the same counts."""
    counts = shares.counts
    if metric not in _RULES:
        raise InputError(f"{metric} has no interval: only the metrics over sets have a known sampling distribution")
    find, convert = _RULES[metric]
    value = METRICS[metric].value(counts)
    # A metric may fall as its share rises, so either of the two may be the lower end.
    one, other = (np.where(counts.fraction < 1, convert(np.clip(end, 0, 1), counts.k), value) for end in find(shares))
    return np.minimum(np.minimum(one, other), value), np.maximum(np.maximum(one, other), value)
