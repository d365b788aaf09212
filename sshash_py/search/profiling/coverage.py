"""A genome's coverage, from the counts of those of its hashes that a sample holds.

Reads at coverage L give each k-mer a Poisson(L) count, and the zeros cannot be seen. So L is the value at which
the expected mean of the small counts equals the observed one. Large counts are left out, because they belong to
repeats and to genes that a more abundant organism shares. The idea is sylph's (Shaw and Yu, 2024).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints

Z_95 = 1.959964

# From this median count on, hardly a k-mer is missed, and a trimmed mean is the coverage.
_DEEP_MEDIAN = 6
_MAX_SMALL_COUNT = 20
# Counts are used up to the one above which this share of the hashes found is expected.
_TAIL_SHARE = 0.015
# With fewer sightings than this beyond each hash's first, the counts give a bound on the coverage but no value.
_MIN_SECOND_SIGHTINGS = 3
# A sketch does not say which k-mers its genome repeats, so the model has the repeats of a usual bacterium:
# this share of the k-mers has 2 to 10 copies, and m copies are rarer in proportion to m squared.
_REPEATED_SHARE = 0.007
_COPIES = np.arange(2, 11)
_COVERAGES = np.geomspace(1e-5, 12, 1500)


class _Table(NamedTuple):
    """What is expected of the counts from 1 to some largest one, at each of _COVERAGES."""

    mean_excess: Floats
    """The mean of count - 1."""
    dispersion: Floats
    """Their variance, divided by that mean."""
    tail_odds: Floats
    """The number of larger counts for each of these."""


@cache
def _chances(repeated_share: float) -> Floats:
    """The chance of each small count, from 0 on, at each of _COVERAGES."""
    counts = np.arange(_MAX_SMALL_COUNT + 1)[:, None]
    factorials = np.cumprod(np.maximum(counts, 1.0), axis=0)
    weights = repeated_share * _COPIES**-2.0 / (_COPIES**-2.0).sum()
    chances = np.zeros((len(counts), len(_COVERAGES)))
    for copies, weight in enumerate([1 - repeated_share, *weights.tolist()], 1):
        means = copies * _COVERAGES
        chances += weight * np.exp(counts * np.log(means) - means) / factorials
    return chances


@cache
def _table(largest: int, repeated_share: float = _REPEATED_SHARE) -> _Table:
    chances = _chances(repeated_share)
    used, excess = chances[1 : largest + 1], np.arange(largest)[:, None]
    total = used.sum(axis=0)
    mean = (excess * used).sum(axis=0) / total
    variance = (excess**2 * used).sum(axis=0) / total - mean**2
    return _Table(mean, variance / mean, np.maximum(1 - chances[0] - total, 0) / total)


@cache
def _detections() -> Floats:
    detections: Floats = 1 - _chances(_REPEATED_SHARE)[0]
    return detections


def detection_at(coverage: float) -> float:
    """The share of an organism's k-mers that reads at this coverage hold."""
    return float(np.interp(coverage, _COVERAGES, _detections(), right=1.0))


def coverage_for(detection: float) -> float:
    """The reverse of `detection_at`."""
    return float(np.interp(detection, _detections(), _COVERAGES))


def _poisson_limits(count: float) -> tuple[float, float]:
    """Jeffreys' 95% interval for the mean of a Poisson count, by Wilson and Hilferty's cube."""
    shape = count + 0.5
    centre, reach = 1 - 1 / (9 * shape), Z_95 / (3 * math.sqrt(shape))
    return shape * max(centre - reach, 0) ** 3, shape * (centre + reach) ** 3


class Fit(NamedTuple):
    coverage: float
    is_known: bool
    """False if too few hashes were seen twice, so that `coverage` is little more than a guess."""
    num_outliers: float
    """The hashes with larger counts than the coverage explains. They would have been seen at any coverage."""
    num_strays: float
    """In a deep sample, the hashes with smaller counts than the coverage explains."""
    num_used: int
    excess: float
    """The sum of count - 1 over the hashes that were used."""
    largest: int | None
    """The largest count that was used, or None in a deep sample."""

    def limits(self, clustering: float) -> tuple[float, float]:
        """The 95% interval of the coverage. `clustering` multiplies the variance, since hashes share reads."""
        if self.largest is None:
            reach = Z_95 * math.sqrt(clustering / (self.coverage * self.num_used))
            return self.coverage * math.exp(-reach), self.coverage * math.exp(reach)
        table = _table(self.largest)
        unit = clustering * float(np.interp(self.coverage, _COVERAGES, table.dispersion))
        means = [unit * limit / self.num_used for limit in _poisson_limits(self.excess / unit)]
        low, high = np.interp(means, table.mean_excess, _COVERAGES).tolist()

        # The genome may have no repeats, or twice the usual share.
        without_repeats = _matching(self.excess, self.num_used, _table(self.largest, 0.0))
        doubt = math.log(without_repeats / self.coverage)
        below = math.hypot(math.log(self.coverage / low), doubt)
        above = math.hypot(math.log(high / self.coverage), doubt)
        return self.coverage * math.exp(-below), self.coverage * math.exp(above)


def _matching(excess: float, num_used: int, table: _Table) -> float:
    # Half a sighting more makes the logarithm of a small Poisson count unbiased, and keeps it finite.
    return float(np.interp((excess + 0.5) / (num_used + 0.5), table.mean_excess, _COVERAGES))


def _fit_shallow(histogram: list[int], median: int) -> Fit:
    for largest in range(median + 1, _MAX_SMALL_COUNT + 1):
        table, used = _table(largest), histogram[1 : largest + 1]
        num_used, excess = sum(used), sum(extra * number for extra, number in enumerate(used))
        coverage = _matching(excess, num_used, table)
        tail_odds = float(np.interp(coverage, _COVERAGES, table.tail_odds))
        if tail_odds <= _TAIL_SHARE:
            break
    return Fit(
        coverage=coverage,
        is_known=excess >= _MIN_SECOND_SIGHTINGS,
        num_outliers=max(sum(histogram[largest + 1 :]) - tail_odds * num_used, 0.0),
        num_strays=0.0,
        num_used=num_used,
        excess=excess,
        largest=largest,
    )


def _fit_deep(counts: Ints) -> Fit:
    median = int(np.partition(counts, len(counts) // 2)[len(counts) // 2])
    largest_stray = max(median // 8, 1)
    used = counts[(counts > largest_stray) & (counts <= 3 * median)]
    mean = float(used.mean())
    # The second term takes off what leaving out the zeros and ones has added to the mean.
    coverage = mean - mean**2 * math.exp(-mean)
    expected_ones = len(used) * coverage * math.exp(-coverage)
    return Fit(
        coverage=coverage,
        is_known=True,
        num_outliers=0.0,
        num_strays=max(int(np.count_nonzero(counts <= largest_stray)) - expected_ones, 0.0),
        num_used=len(used),
        excess=(mean - 1) * len(used),
        largest=None,
    )


def fit_coverage(counts: Ints) -> Fit:
    """The coverage that best explains one or more counts, none of which is 0."""
    histogram: list[int] = np.bincount(np.minimum(counts, _MAX_SMALL_COUNT + 1)).tolist()
    for median in range(1, _DEEP_MEDIAN):
        if 2 * sum(histogram[: median + 1]) > len(counts):
            return _fit_shallow(histogram, median)
    return _fit_deep(counts)
