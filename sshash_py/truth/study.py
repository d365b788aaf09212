"""All the trials at one k, and how far each pair's estimates stray from its truth."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints
from sshash_py.metrics.formulas import METRICS, Counts
from sshash_py.truth.subsampling import RELATED_SHARE, Subsample
from sshash_py.truth.trials import ESTIMATORS, Estimates

ROUNDING = 1e-12


class Point(NamedTuple):
    """A place in the grid."""

    estimator: str
    size: int

    @property
    def is_scaled(self) -> bool:
        return self.estimator == "fracminhash"

    @property
    def setting(self) -> str:
        return f"{'scaled' if self.is_scaled else 'num'}={self.size}"


def _differences(estimates: Floats, truth: Floats) -> Floats:
    """Zero where both are infinite."""
    differences: Floats = np.subtract(estimates, truth, out=np.zeros(estimates.shape), where=estimates != truth)
    return differences


def _relative_errors(estimates: Floats, truth: Floats) -> Floats:
    """Infinite where an estimate misses a truth of zero or infinity."""
    errors = np.abs(_differences(estimates, truth))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(np.where(errors > 0, errors / truth, 0.0), nan=np.inf, posinf=np.inf)


@dataclass
class Study:
    """Arrays have an item for each pair that was tried, in the order of `pairs`."""

    k: int
    names: list[str]
    sizes: list[int]
    tried: Subsample
    exact: Counts
    estimates: list[Estimates]

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The number of each pair's first sample, and of its second."""
        first, second = np.triu_indices(len(self.tried.samples), 1)
        return self.tried.samples[first], self.tried.samples[second]

    @property
    def is_subsampled(self) -> bool:
        return len(self.tried.samples) < len(self.names)

    @cached_property
    def num_seeds(self) -> int:
        return len({each.seed for each in self.estimates})

    @cached_property
    def points(self) -> list[Point]:
        """By estimator, and then by ascending `scaled` or `num`."""
        found = {Point(each.estimator, each.size) for each in self.estimates}
        return sorted(found, key=lambda point: (ESTIMATORS.index(point.estimator), point.size))

    @cached_property
    def _differing(self) -> Flags:
        differing: Flags = self.exact.shared < self.exact.union
        return differing

    @cached_property
    def least_share(self) -> float:
        """How much of one sample a judged pair shares. If no pair is related, any overlap will do."""
        related = self.truth("max_containment") >= RELATED_SHARE
        return RELATED_SHARE if (related & self._differing).any() else 0.0

    @cached_property
    def judged(self) -> Flags:
        """The pairs that have to meet the wanted error."""
        judged: Flags = (self.exact.shared > 0) & (self.truth("max_containment") >= self.least_share)
        return judged

    @cached_property
    def evidence(self) -> Flags:
        """The judged pairs that tell something. Equal sets have equal sketches, however coarse."""
        return self.judged & self._differing

    def pairs_with(self, sample: int) -> Flags:
        first, second = self.pairs
        holds: Flags = (first == sample) | (second == sample)
        return holds

    def truth(self, metric: str) -> Floats:
        values: Floats = METRICS[metric].value(self.exact)
        return values

    def select(self, point: Point, metric: str | None = None) -> list[Estimates]:
        return [
            each for each in self.estimates if (each.estimator, each.size) == point and metric in (None, each.metric)
        ]

    def covered(self, estimates: Estimates) -> Flags:
        truth = self.truth(estimates.metric)
        return (estimates.low - ROUNDING <= truth) & (truth <= estimates.high + ROUNDING)

    def errors(self, estimates: Estimates) -> Floats:
        return _differences(estimates.value, self.truth(estimates.metric))

    def pair_errors(self, point: Point, metric: str, confidence: float) -> Floats | None:
        """For each pair, the relative error that `confidence` of its trials stay within, in its worse direction.

        It is None if the estimator does not give the metric.
        """
        trials = self.select(point, metric)
        if not trials:
            return None
        rank = max(math.ceil(confidence * len(trials) - ROUNDING), 1) - 1
        forward = _relative_errors(np.array([each.value for each in trials]), self.truth(metric))
        errors: Floats = np.sort(forward, axis=0)[rank]
        if METRICS[metric].symmetric:
            return errors
        swapped_truth = METRICS[metric].value(self.exact.swapped())
        backward = _relative_errors(np.array([each.swapped_value for each in trials]), swapped_truth)
        worse: Floats = np.maximum(errors, np.sort(backward, axis=0)[rank])
        return worse

    def worst_error(self, point: Point, metric: str, confidence: float) -> float | None:
        """The largest of `pair_errors` among the judged pairs. The table, the plot and the verdict all use it."""
        errors = self.pair_errors(point, metric, confidence)
        if errors is None or not self.judged.any():
            return None
        return float(errors[self.judged].max())

    def coverage(self, point: Point) -> float:
        return float(np.mean([self.covered(each)[self.judged].mean() for each in self.select(point)]))

    def mean_bytes(self, point: Point) -> float:
        return float(np.mean([each.sketch_bytes[self.judged].mean() for each in self.select(point)]))
