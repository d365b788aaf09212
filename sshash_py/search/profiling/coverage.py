"""Fits the count model to the hashes of one genome that a sample holds.

Hashes with the count 0 cannot be told from those that the organism lacks. The shape of the other counts says how
many there are, which is sylph's idea (Shaw and Yu, 2024). docs/profiles.md has the whole model.
"""

import math
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints
from sshash_py.search.profiling.count_model import (
    BIN_STARTS,
    LOG_COVERAGES,
    LOG_STEP,
    MEAN_COPIES,
    OUTLIER_CHANCE,
    SIGMAS,
    bins_of,
    count_model,
)

Z_95 = 1.959964

# The prior of sigma is a gamma distribution whose mode is usual for real runs. But few counts cannot show an
# unevenness, so even coverage is favoured, except for the upper end of the containment's interval.
_USUAL_SIGMA = 0.4
_CHANCE_OF_EVEN = 0.9
_SIGMA_PRIOR = np.gradient(SIGMAS) * np.maximum(SIGMAS, 0.05) * np.exp(-SIGMAS / _USUAL_SIGMA)
_FAVOUR_FOR_EVEN = _CHANCE_OF_EVEN / (1 - _CHANCE_OF_EVEN) * _SIGMA_PRIOR[1:].sum() / _SIGMA_PRIOR[0]
# No genome follows the model better than this many independent hashes could show.
_MAX_EFFECTIVE_HASHES = 10_000
# From this median count on, every k-mer is read, and the counts outgrow the model's bins.
_DEEP_MEDIAN = 200

# Counts fall into two groups if the log-likelihood gains this much, and if their rates differ by this ratio even when
# each is moved towards the other by its sigma.
_MIN_SPLIT_GAIN = 8
_MIN_DEPTH_RATIO = 5
_NUM_STARTS, _SPLIT_ROUNDS = 5, 20
_COARSE_STEP = 3
_GROUP_ROWS = np.searchsorted(SIGMAS, [0, 0.4, 0.7])


class Histogram(NamedTuple):
    """For each bin of counts. A group that overlaps another has only a part of each bin."""

    num_hashes: Floats
    num_kmers: Floats
    """The sum of the counts."""

    @classmethod
    def of(cls, counts: Ints) -> "Histogram":
        bins = bins_of(counts)
        num_hashes = np.bincount(bins, minlength=len(BIN_STARTS)).astype(np.float64)
        return cls(num_hashes, np.bincount(bins, counts, len(BIN_STARTS)).astype(np.float64))

    def part(self, fractions: Floats) -> "Histogram":
        return Histogram(self.num_hashes * fractions, self.num_kmers * fractions)

    @property
    def total(self) -> float:
        return float(self.num_hashes.sum())

    @property
    def median_bin(self) -> int:
        return int(np.cumsum(self.num_hashes).searchsorted(self.total / 2))

    @property
    def median(self) -> float:
        """The mean count of the middle bin."""
        return float(self.num_kmers[self.median_bin] / self.num_hashes[self.median_bin])


def _weight_of_a_hash(histogram: Histogram, clustering: float) -> float:
    return min(1 / clustering, _MAX_EFFECTIVE_HASHES / histogram.total)


def _two_groups(observed: Floats, log_chances: Floats) -> tuple[float, Floats, Ints]:
    """The log-likelihood of the best mixture, the deep group's fraction of each bin, and the two groups' columns.

    The EM algorithm starts from several cuts between the bins at once.
    """
    cuts = np.unique(np.geomspace(1, len(observed) - 1, _NUM_STARTS).round())
    is_deep = (np.arange(len(observed)) >= cuts[:, None]).astype(np.float64)
    for _ in range(_SPLIT_ROUNDS):
        groups = observed * np.array([1 - is_deep, is_deep])
        columns = (groups @ log_chances).argmax(axis=-1)
        chances = np.exp(log_chances.T[columns]) * groups.sum(axis=-1, keepdims=True) / observed.sum()
        is_deep = chances[1] / chances.sum(axis=0)
    likelihoods = np.log(chances.sum(axis=0)) @ observed
    best = likelihoods.argmax()
    return float(likelihoods[best]), is_deep[best], columns[:, best]


def split_by_depth(histogram: Histogram, clustering: float) -> tuple[Histogram, Histogram] | None:
    """A shallow and a deep group, if two explain the counts far better than one does."""
    used, weight = np.flatnonzero(histogram.num_hashes), _weight_of_a_hash(histogram, clustering)
    if len(used) < 2:
        return None
    observed, coarse = histogram.num_hashes[used], count_model().log_chances[used, :, ::_COARSE_STEP]
    as_one = float(np.tensordot(observed, coarse, 1).max())
    if weight * (observed @ np.log(observed / observed.sum()) - as_one) < _MIN_SPLIT_GAIN:  # No model can gain more.
        return None

    as_two, is_deep, columns = _two_groups(observed, coarse[:, _GROUP_ROWS].reshape(len(used), -1))
    rows, coverages = np.divmod(columns, coarse.shape[2])
    sigmas = SIGMAS[_GROUP_ROWS][rows]
    log_shallow, log_deep = LOG_COVERAGES[::_COARSE_STEP][coverages]
    are_apart = log_deep - log_shallow - sigmas.sum() >= math.log(_MIN_DEPTH_RATIO)
    fractions = np.zeros(len(BIN_STARTS))
    fractions[used] = is_deep
    shallow, deep = histogram.part(1 - fractions), histogram.part(fractions)
    if weight * (as_two - as_one) < _MIN_SPLIT_GAIN or not are_apart or min(shallow.total, deep.total) < 1:
        return None
    return shallow, deep


class Fit(NamedTuple):
    """Detection is the chance that a k-mer of the organism was read at all."""

    detection: float
    """The best guess, given that no organism has more than all of a genome's k-mers."""
    limits: tuple[float, float, float]
    """The low end of its 95% interval, its middle, and the high end, by the counts alone."""
    even_detection: float
    """What it would be if the coverage were even."""
    sigma: float
    num_outliers: float
    """The hashes whose counts the model does not explain. They would have been seen at any coverage."""
    num_kmers: float
    """The sum of the other hashes' counts, for a single copy of each."""
    num_repeats: float
    """The sum of count - 1 over those hashes."""


def _chance_below(scores: Floats) -> Floats:
    """The standard normal distribution function, to within 0.0002."""
    clipped = np.clip(scores, -8, 8)
    chances: Floats = 1 / (1 + np.exp(-1.5976 * clipped - 0.070566 * clipped**3))
    return chances


def _quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[float]:
    order = values.argsort()
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    quantiles: list[float] = np.interp(levels, ranks, values[order]).tolist()
    return quantiles


def _fit_deep(histogram: Histogram) -> Fit:
    is_used = histogram.num_hashes > 0
    weights, sums = histogram.num_hashes[is_used], histogram.num_kmers[is_used]
    logs = np.log(sums / weights)
    sigma = math.sqrt(np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights))
    num_kmers = float(sums.sum())
    return Fit(1.0, (1.0, 1.0, 1.0), 1.0, sigma, 0.0, num_kmers / MEAN_COPIES, num_kmers - histogram.total)


def fit_counts(histogram: Histogram, clustering: float, found: float, found_error: float) -> Fit:
    """The posterior over the model's grid, for a genome of which the fraction `found` of the hashes was seen.

    `found_error` is the standard error of that fraction's logarithm. `clustering` multiplies the variance of the
    counts, since hashes that lie on one read are seen together.
    """
    if histogram.median >= _DEEP_MEDIAN:
        return _fit_deep(histogram)
    model = count_model()
    num_bins = int(np.flatnonzero(histogram.num_hashes)[-1]) + 1
    likelihoods = np.tensordot(histogram.num_hashes[:num_bins], model.log_chances[:num_bins], 1)
    scores = _weight_of_a_hash(histogram, clustering) * likelihoods + model.log_coverage_prior
    even_detection = math.exp(model.log_detection[0, scores[0].argmax()])

    scores += np.log(_SIGMA_PRIOR)[:, None]
    rows, columns = np.nonzero(scores > scores.max() - 20)
    weights, log_detections = np.exp(scores[rows, columns] - scores.max()), model.log_detection[rows, columns]
    # The containment is `found` over the detection, and cannot be above 1.
    possible = weights * _chance_below((log_detections - math.log(found)) / max(found_error, LOG_STEP))
    # That limit tells which sigmas are possible. The interval is not cut at it, so that it can hold an ANI of 1.
    weights *= (np.bincount(rows, possible) / np.maximum(np.bincount(rows, weights), 1e-300))[rows]
    favour = np.where(rows == 0, _FAVOUR_FOR_EVEN, 1.0)
    sigma = float(possible @ SIGMAS[rows] / possible.sum())
    possible *= favour / (possible @ favour)
    (low,) = _quantiles(log_detections, weights, [0.025])
    middle, high = _quantiles(log_detections, weights * favour, [0.5, 0.975])

    best = int(possible.argmax())
    is_outlier = OUTLIER_CHANCE * np.exp(-model.log_chances[:, rows[best], columns[best]])
    explained = histogram.part(np.maximum(1 - is_outlier, 1e-9))
    return Fit(
        detection=math.exp(possible @ log_detections),
        limits=(math.exp(min(low, middle)), math.exp(middle), math.exp(high)),
        even_detection=even_detection,
        sigma=sigma,
        num_outliers=histogram.total - explained.total,
        num_kmers=float(explained.num_kmers.sum()) / MEAN_COPIES,
        num_repeats=float(explained.num_kmers.sum()) - explained.total,
    )
