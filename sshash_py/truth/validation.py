"""How wrong sketches are on given data: every estimate beside its truth, and what that adds up to."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from sshash_py._arrays import Floats
from sshash_py._errors import ArgumentError, check_choice, check_integer, check_share
from sshash_py._machine import thread_count
from sshash_py._progress import tracked
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.io.streams import STDIN, Stream
from sshash_py.io.tables import aligned, printable
from sshash_py.metrics.formulas import METRICS, SET_METRICS, Counts, metric_name
from sshash_py.metrics.theory import recommend_scaled
from sshash_py.sketch.settings import MAX_NUM, MAX_SCALED
from sshash_py.truth.samples import Source
from sshash_py.truth.sets import ExactPairs, TruthSets
from sshash_py.truth.trials import ESTIMATORS, Estimates, Trials, pair_counts

COLUMNS = (
    *("a", "b", "k", "estimator", "scaled", "num", "seed", "metric"),
    *("truth", "estimate", "error", "low", "high", "covered", "sketch_bytes"),
)
_HEADLINE_METRICS = ("jaccard", "containment", "cosine")
_DEFAULT_NUMS = (1000, 10_000)
_LADDER = [digit * 10**power for power in range(9) for digit in (1, 2, 5)]
_MAX_RUNGS = 9
_FIRST_SEED = 42
# Pairs that share less than this of the smaller set are unrelated; no sketch gets their relative error down.
_RELATED_SHARE = 0.05
_ROUNDING = 1e-12


class Recommendation(NamedTuple):
    k: int
    measured_scaled: int | None
    """The coarsest of the grid that met the wanted error, as did all finer ones; None if none did."""
    theory_scaled: int
    """From the Chernoff bound, for the smallest sample."""
    strict_theory_scaled: int
    """The same for the fewest k-mers that a judged pair shares, which is what the proof needs."""


@dataclass
class Study:
    """All the trials at one k."""

    k: int
    names: list[str]
    exact: Counts
    estimates: list[Estimates]

    def truth(self, metric: str) -> Floats:
        values: Floats = METRICS[metric].value(self.exact)
        return values

    def judged(self) -> Any:
        """Which pairs the summary is about: the related ones, or all if there are none."""
        related = self.truth("max_containment") >= _RELATED_SHARE
        return related if related.any() else ~related

    def points(self) -> list[tuple[str, int]]:
        found = {(each.estimator, each.size) for each in self.estimates}
        return sorted(found, key=lambda point: (ESTIMATORS.index(point[0]), point[1]))

    def select(self, point: tuple[str, int], metric: str | None = None) -> list[Estimates]:
        return [
            each for each in self.estimates if (each.estimator, each.size) == point and metric in (None, each.metric)
        ]

    def covered(self, estimates: Estimates) -> Any:
        truth = self.truth(estimates.metric)
        return (estimates.low - _ROUNDING <= truth) & (truth <= estimates.high + _ROUNDING)

    def errors(self, estimates: Estimates) -> Floats:
        truth = self.truth(estimates.metric)
        errors: Floats = np.subtract(estimates.value, truth, out=np.zeros(len(truth)), where=estimates.value != truth)
        return errors

    def relative_error(self, point: tuple[str, int], metric: str, confidence: float) -> float | None:
        """The relative error that `confidence` of the judged trials stay within."""
        errors = np.abs([self.errors(each) for each in self.select(point, metric)])
        if not errors.size:
            return None
        with np.errstate(divide="ignore", invalid="ignore"):
            relative = np.nan_to_num(np.where(errors > 0, errors / self.truth(metric), 0.0), nan=np.inf, posinf=np.inf)
        return float(np.quantile(relative[:, self.judged()], confidence, method="inverted_cdf"))

    def mean_bytes(self, point: tuple[str, int]) -> float:
        return float(np.mean([each.sketch_bytes[self.judged()] for each in self.select(point)]))


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.1f}%".rjust(7)


class Validation:
    """What `validate` returns. `str()` gives the summary, and `records()` every trial."""

    def __init__(self, studies: list[Study], headline: Sequence[str], error: float, confidence: float) -> None:
        self._studies, self._headline, self._error, self._confidence = studies, headline, error, confidence

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for study in self._studies:
            pairs = [
                (study.names[i], study.names[j]) for i, j in zip(*np.triu_indices(len(study.names), 1), strict=True)
            ]
            for each in study.estimates:
                sizes = (each.size, None) if each.estimator == "fracminhash" else (None, each.size)
                trial = (study.k, each.estimator, *sizes, each.seed, each.metric)
                numbers = (study.truth(each.metric), each.value, study.errors(each), each.low, each.high)
                columns = (array.tolist() for array in (*numbers, study.covered(each), each.sketch_bytes))
                yield from ((*pair, *trial, *values) for pair, *values in zip(pairs, *columns, strict=True))

    def records(self) -> list[dict[str, Any]]:
        """One dict for each pair, k, estimator, size, seed and metric, as `pandas.DataFrame` takes them."""
        return [dict(zip(COLUMNS, row, strict=True)) for row in self._rows()]

    def _recommend(self, study: Study) -> Recommendation:
        def is_met(point: tuple[str, int]) -> bool:
            return all((study.relative_error(point, m, self._confidence) or 0) <= self._error for m in self._headline)

        met = list(takewhile(is_met, [point for point in study.points() if point[0] == "fracminhash"]))
        judged = study.judged()
        sizes = (np.minimum(study.exact.a, study.exact.b)[judged].min(), study.exact.shared[judged].min())
        theory, strict = (recommend_scaled(int(size), self._error, self._confidence) for size in sizes)
        return Recommendation(study.k, met[-1][1] if met else None, theory, strict)

    @property
    def recommendations(self) -> list[Recommendation]:
        """One for each k."""
        return [self._recommend(study) for study in self._studies]

    def _heading(self, study: Study) -> Iterator[str]:
        judged, num_seeds = study.judged(), len({each.seed for each in study.estimates})
        if len(judged) == 1:
            yield f"k={study.k}: {printable(study.names[0])} and {printable(study.names[1])}, {num_seeds} hash seeds"
            yield "Truth: " + ", ".join(f"{metric} {study.truth(metric)[0]:.4g}" for metric in self._headline)
        else:
            yield f"k={study.k}: {len(study.names)} samples, {len(judged):,} pairs, {num_seeds} hash seeds"
            if not judged.all():
                yield f"Judged on the {judged.sum():,} pairs that share at least {_RELATED_SHARE:.0%} of one sample"
        yield f"Relative error that {self._confidence * 100:g}% of trials stay within, and how often intervals cover:"

    def _summary(self, study: Study) -> Iterator[str]:
        yield from self._heading(study)
        rows = []
        for point in study.points():
            size = f"{'scaled' if point[0] == 'fracminhash' else 'num'}={point[1]}"
            errors = [_percent(study.relative_error(point, metric, self._confidence)) for metric in self._headline]
            coverage = float(np.mean([study.covered(each)[study.judged()] for each in study.select(point)]))
            rows.append([point[0], size, round(study.mean_bytes(point)), *errors, _percent(coverage)])
        yield from (
            f"  {line.rstrip()}"
            for line in aligned(["estimator", "size", "bytes a pair", *self._headline, "covered"], rows)
        )
        found, wanted = self._recommend(study), f"{self._error * 100:g}%"
        measured = found.measured_scaled or "none of these (try a finer grid, or exact comparison)"
        yield f"Coarsest scaled within {wanted} on this data: {measured}"
        yield f"Theory recommends scaled={found.theory_scaled} ({found.strict_theory_scaled} by the shared k-mers)"

    def __str__(self) -> str:
        return "\n\n".join("\n".join(self._summary(study)) for study in self._studies)

    __repr__ = __str__


def _integers(name: str, values: int | Iterable[int], low: int, high: int) -> list[int]:
    return sorted(
        {check_integer(name, value, low, high) for value in (values if isinstance(values, Iterable) else [values])}
    )


def _default_scaleds(sizes: Sequence[int]) -> list[int]:
    """Down from where the smallest sample has a few hundred hashes."""
    smallest = min(filter(None, sizes), default=0)
    return [scaled for scaled in _LADDER if scaled == 1 or smallest / scaled >= 150][-_MAX_RUNGS:]


def _is_rereadable(source: Source) -> bool:
    if isinstance(source, Stream | Dictionary):
        return isinstance(source, Dictionary)
    return source != STDIN and (os.path.isfile(source) or not os.path.exists(source))


def validate(
    samples: Iterable[Source] | TruthSets,
    *,
    k: int | Iterable[int] | None = None,
    scaled: int | Iterable[int] | None = None,
    num: int | Iterable[int] | None = None,
    seeds: int | Iterable[int] = 20,
    metrics: str | Iterable[str] | None = None,
    error: float = 0.05,
    confidence: float = 0.95,
    names: Iterable[str] | None = None,
    memory: int | str | None = None,
    rna: bool = False,
    threads: int | None = None,
) -> Validation:
    """Sketch two or more samples over a grid of settings, and lay each estimate beside the exact value.

    Samples are sequence files, dictionaries, or truth sets. `seeds` is a number of hash seeds,
    counted from 42, or the seeds themselves. Without `scaled` and `num` the grid suits the data.
    """
    error, confidence = check_share("error", error), check_share("confidence", confidence)
    if not isinstance(seeds, Iterable):
        seeds = range(_FIRST_SEED, _FIRST_SEED + check_integer("seeds", seeds, 1, 10**6))
    seeds = _integers("seed", seeds, 0, 2**32 - 1)
    asked = [metrics] if isinstance(metrics, str) else list(metrics or ())
    chosen = list(dict.fromkeys(check_choice("metric", metric_name(name), SET_METRICS) for name in asked))
    ks: Sequence[int | None] = [None] if k is None else _integers("k", k, 1, 63)
    scaleds = _integers("scaled", () if scaled is None else scaled, 1, MAX_SCALED)
    nums = _integers("num", () if num is None else num, 1, MAX_NUM)
    labels = None if names is None else list(names)
    sources = (
        samples
        if isinstance(samples, TruthSets)
        else [samples]
        if isinstance(samples, str | os.PathLike)
        else list(samples)
    )
    if len(sources) < 2 or not seeds or not ks:
        raise ArgumentError("validation needs two or more samples, a k and a seed")
    if isinstance(sources, TruthSets):
        if ks not in ([None], [sources.dictionary.k]):
            raise ArgumentError(f"the truth sets have k={sources.dictionary.k}, and serve no other")
    elif len(ks) > 1 and not all(map(_is_rereadable, sources)):
        raise ArgumentError("each k reads the samples anew, so with several they must be files, not pipes")

    def study(k: int | None) -> Study:
        truth = sources
        if not isinstance(truth, TruthSets):
            truth = TruthSets.build(truth, k=k, names=labels, memory=memory, rna=rna, threads=threads)
        grid = (scaleds, nums) if scaleds or nums else (_default_scaleds(truth.sizes), list(_DEFAULT_NUMS))
        trials = Trials(truth, *grid, chosen or SET_METRICS, confidence, thread_count(threads))
        estimates = [each for seed in tracked(seeds, "sketching", len(seeds), "seed") for each in trials.for_seed(seed)]
        estimates += trials.with_bloom_filters()
        return Study(
            truth.dictionary.k, truth.names, pair_counts(ExactPairs(truth, None, [], trials.threads)), estimates
        )

    return Validation([study(k) for k in ks], chosen or _HEADLINE_METRICS, error, confidence)
