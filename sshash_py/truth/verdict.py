"""What the trials add up to: the `scaled` that serves every pair, or the reason that none can be named."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sshash_py.base.errors import plural
from sshash_py.metrics.theory import recommend_scaled
from sshash_py.truth.study import ROUNDING, Point, Study


class Recommendation(NamedTuple):
    k: int
    measured_scaled: int | None
    """The coarsest of the grid at which every judged pair met the wanted error, as at all finer ones.
    It is None if none did, or if the trials are no evidence."""
    theory_scaled: int
    """From the Chernoff bound, for the smallest sample."""
    strict_theory_scaled: int
    """The same for the fewest k-mers that a judged pair shares, which is what the proof needs."""


@dataclass(frozen=True)
class Verdict:
    """The finding at one k."""

    k: int
    scaled: int | None = None
    """The same as `Recommendation.measured_scaled`."""
    reason: str | None = None
    """Why `scaled` is None, if it is."""
    worst_sample: str | None = None
    """The sample that keeps `scaled` from being coarser. It is None if the trials are no evidence."""
    unjudged: tuple[str, ...] = ()
    """The samples that the verdict says nothing of: empty ones, those with no relative but a copy, and those
    that were not drawn when there were too many pairs to try."""


class Goal(NamedTuple):
    """Each of `metrics` is to be within a relative `error` in `confidence` of a pair's trials."""

    metrics: Sequence[str]
    error: float
    confidence: float

    @property
    def seeds_needed(self) -> int:
        """With fewer, a pair that misses as often as is allowed would not be expected to miss once."""
        return math.ceil(round(1 / (1 - self.confidence), 6))


class WorstPair(NamedTuple):
    """The judged pair that errs most at a point of the grid."""

    point: Point
    sample: str
    partner: str
    metric: str
    error: float


class Finding(NamedTuple):
    """A verdict, and what the summary and the plot show beside it."""

    verdict: Verdict
    worst: WorstPair | None = None
    """At the finest `scaled` that fails, or else at the coarsest."""
    lucky_scaleds: Sequence[int] = ()
    """Those that met the goal though a finer one did not."""


def _missing_evidence(study: Study, goal: Goal) -> str | None:
    if sum(size > 0 for size in study.sizes) < 2:
        return f"fewer than two samples have any {study.k}-mers"
    if not study.judged.any():
        return f"no two samples share a {study.k}-mer, so there is no relative error to measure"
    if not study.evidence.any():
        return "the only samples that overlap are equal, and so are their sketches at any size"
    if not any(point.is_scaled for point in study.points):
        return "only num was tried; give --scaled (scaled=) too"
    if study.num_seeds < goal.seeds_needed:
        return (
            f"{plural(study.num_seeds, 'seed')} cannot show {100 * goal.confidence:.12g}% confidence; "
            f"give --seeds {goal.seeds_needed} (seeds=), or a lower confidence"
        )
    return None


def _worst_pair(study: Study, goal: Goal, point: Point) -> WorstPair:
    by_metric = np.array([study.pair_errors(point, metric, goal.confidence) for metric in goal.metrics])
    errors = by_metric.max(axis=0)
    judged = np.flatnonzero(study.judged)
    pair = judged[errors[judged].argmax()]

    def blame(sample: int) -> tuple[float, int]:
        """Of the two, the one whose pairs err more as a rule is at fault; failing that, the smaller."""
        return float(np.median(errors[study.judged & study.pairs_with(sample)])), -study.sizes[sample]

    partner, sample = sorted((int(side[pair]) for side in study.pairs), key=blame)
    metric = goal.metrics[int(by_metric[:, pair].argmax())]
    return WorstPair(point, study.names[sample], study.names[partner], metric, float(errors[pair]))


def unjudged_samples(study: Study) -> list[int]:
    judged = np.concatenate([side[study.evidence] for side in study.pairs])
    return sorted(set(range(len(study.names))) - set(judged.tolist()))


def judge(study: Study, goal: Goal) -> Finding:
    verdict = Verdict(study.k, unjudged=tuple(study.names[sample] for sample in unjudged_samples(study)))
    if reason := _missing_evidence(study, goal):
        return Finding(replace(verdict, reason=reason))

    worst = [_worst_pair(study, goal, point) for point in study.points if point.is_scaled]
    is_met = [each.error <= goal.error + ROUNDING for each in worst]
    num_met = is_met.index(False) if False in is_met else len(worst)
    limiting = worst[min(num_met, len(worst) - 1)]
    lucky = [worst[place].point.size for place in range(num_met, len(worst)) if is_met[place]]
    verdict = replace(verdict, worst_sample=limiting.sample)
    if num_met:
        verdict = replace(verdict, scaled=worst[num_met - 1].point.size)
    else:
        reason = f"the finest tried, {limiting.point.setting}, errs too much; try a lower one, or exact comparison"
        verdict = replace(verdict, reason=reason)
    return Finding(verdict, limiting, lucky)


def recommend(study: Study, goal: Goal, verdict: Verdict) -> Recommendation:
    if study.judged.any():
        smallest = int(np.minimum(study.exact.a, study.exact.b)[study.judged].min())
        fewest_shared = int(study.exact.shared[study.judged].min())
    else:
        smallest, fewest_shared = min(filter(None, study.sizes), default=0), 0
    return Recommendation(
        k=study.k,
        measured_scaled=verdict.scaled,
        theory_scaled=recommend_scaled(smallest, goal.error, goal.confidence),
        strict_theory_scaled=recommend_scaled(fewest_shared, goal.error, goal.confidence),
    )
