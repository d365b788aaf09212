"""How wrong sketches are on given data: every estimate beside its truth, and what that adds up to."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sshash_py.base.errors import ArgumentError, check_choice, check_integer, check_share, plural, warn
from sshash_py.base.machine import thread_count
from sshash_py.base.progress import tracked
from sshash_py.metrics.formulas import SET_METRICS, metric_name
from sshash_py.sketch.settings import MAX_NUM, MAX_SCALED
from sshash_py.truth.given import ExactSamples, exact_samples
from sshash_py.truth.sets import ExactPairs, TruthSets, lowest_count
from sshash_py.truth.study import Study
from sshash_py.truth.summary import summary
from sshash_py.truth.trials import Trials, pair_counts
from sshash_py.truth.verdict import Finding, Goal, Recommendation, Verdict, judge, recommend

COLUMNS = (
    *("a", "b", "k", "estimator", "scaled", "num", "seed", "metric"),
    *("truth", "estimate", "error", "low", "high", "covered", "sketch_bytes"),
)
_HEADLINE_METRICS = ("jaccard", "containment", "cosine")
_DEFAULT_NUMS = (1000, 10_000)
_LADDER = [digit * 10**power for power in range(9) for digit in (1, 2, 5)]
_MAX_RUNGS = 9
_FIRST_SEED = 42


class Validation:
    """What `validate` returns. `str()` gives the summary, and `records()` every trial."""

    def __init__(self, studies: list[Study], goal: Goal) -> None:
        self._studies, self._goal = studies, goal
        self._findings = [judge(study, goal) for study in studies]

    def _rows(self) -> Iterator[tuple[object, ...]]:
        for study in self._studies:
            pairs = [(study.names[i], study.names[j]) for i, j in zip(*study.pairs, strict=True)]
            for each in study.estimates:
                sizes = (each.size, None) if each.estimator == "fracminhash" else (None, each.size)
                trial = (study.k, each.estimator, *sizes, each.seed, each.metric)
                numbers = (study.truth(each.metric), each.value, study.errors(each), each.low, each.high)
                columns = (array.tolist() for array in (*numbers, study.covered(each), each.sketch_bytes))
                yield from ((*pair, *trial, *values) for pair, *values in zip(pairs, *columns, strict=True))

    def records(self) -> list[dict[str, Any]]:
        """One dict for each pair, k, estimator, size, seed and metric, as `pandas.DataFrame` takes them."""
        return [dict(zip(COLUMNS, row, strict=True)) for row in self._rows()]

    @property
    def verdicts(self) -> list[Verdict]:
        """One for each k: the `scaled` or why there is none, the worst sample, and those that were not judged."""
        return [finding.verdict for finding in self._findings]

    @property
    def recommendations(self) -> list[Recommendation]:
        """One for each k: the verdict's `scaled` beside what theory asks for."""
        return [recommend(study, self._goal, found) for study, found in zip(self._studies, self.verdicts, strict=True)]

    def __str__(self) -> str:
        each_k = zip(self._studies, self._findings, strict=True)
        return "\n\n".join("\n".join(summary(study, self._goal, finding)) for study, finding in each_k)

    __repr__ = __str__


def trial_rows(validation: Validation) -> Iterator[tuple[object, ...]]:
    """The values of `records`, in the order of COLUMNS, one row at a time."""
    return validation._rows()  # noqa: SLF001


def evidence_of(validation: Validation) -> tuple[list[Study], Goal, list[Finding]]:
    """For each k the trials and what was found in them, and the goal that they were judged by."""
    return validation._studies, validation._goal, validation._findings  # noqa: SLF001


def _integers(name: str, values: int | Iterable[int], low: int, high: int) -> list[int]:
    return sorted(
        {check_integer(name, value, low, high) for value in (values if isinstance(values, Iterable) else [values])}
    )


def _default_scaleds(sizes: Sequence[int]) -> list[int]:
    """Down from where the smallest sample has a few hundred hashes."""
    smallest = min(filter(None, sizes), default=0)
    return [scaled for scaled in _LADDER if scaled == 1 or smallest / scaled >= 150][-_MAX_RUNGS:]


def _check_ready_made(truth: TruthSets, ks: Sequence[int | None], min_count: int, idle: dict[str, bool]) -> None:
    """Truth sets are past their build. `idle` tells which other arguments of a build were given."""
    if ks not in ([None], [truth.dictionary.k]):
        raise ArgumentError(f"the truth sets have k={truth.dictionary.k}, and serve no other")
    if min_count > 1 and lowest_count(truth) < min_count:
        raise ArgumentError(
            f"--min-count {min_count} (min_count=) cannot be applied to truth sets that are already built; "
            "give it when building them, and leave it out here"
        )
    unused = [name for name, is_given in {"--min-count (min_count=)": min_count > 1, **idle}.items() if is_given]
    if unused:
        warn(f"the truth sets are already built, so nothing is changed by {' or '.join(unused)}")


def _names_for(truth: TruthSets, names: Iterable[str] | None) -> list[str]:
    if names is None:
        return truth.names
    labels = [str(name) for name in names]
    if len(labels) == len(truth):
        return labels
    warn(
        f"the truth sets keep their own names: {plural(len(labels), 'name')} cannot serve their {len(truth):,} samples"
    )
    return truth.names


def validate(
    samples: ExactSamples | TruthSets,
    *,
    k: int | Iterable[int] | None = None,
    scaled: int | Iterable[int] | None = None,
    num: int | Iterable[int] | None = None,
    seeds: int | Iterable[int] = 20,
    metrics: str | Iterable[str] | None = None,
    error: float = 0.05,
    confidence: float = 0.95,
    min_count: int = 1,
    names: Iterable[str] | None = None,
    memory: int | str | None = None,
    rna: bool = False,
    threads: int | None = None,
) -> Validation:
    """Sketch two or more samples over a grid of settings, and lay each estimate beside the exact value.

    `samples` are truth sets, or whatever `TruthSets.build` takes, and `min_count`, `names`, `memory`
    and `rna` mean what they do there. `seeds` is a number of hash seeds, counted from 42, or the seeds
    themselves. Without `scaled` and `num` the grid suits the data.

    The result's verdict is the coarsest `scaled` at which every related pair of samples is within a
    relative `error` in `confidence` of its trials, for each of `metrics` and in both directions.

    It raises ArgumentError for a setting out of range, and for a `k` or `min_count` that ready-made
    truth sets cannot serve; and InputError or FileError for a sample that cannot be read.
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
    min_count = check_integer("min_count", min_count, 1)
    sources = samples if isinstance(samples, TruthSets) else exact_samples(samples, names)
    if len(sources) < 2 or not seeds or not ks:
        raise ArgumentError("validation needs two or more samples, a k and a seed")
    if isinstance(sources, TruthSets):
        _check_ready_made(sources, ks, min_count, {"--rna (rna=)": rna, "--memory (memory=)": memory is not None})
        labels = _names_for(sources, names)
    elif len(ks) > 1 and not all(sample.is_rereadable for sample in sources):
        raise ArgumentError("each k reads the samples anew, so with several they must be files, not pipes")
    else:
        labels = [sample.name for sample in sources]

    def study(k: int | None) -> Study:
        truth = sources
        if not isinstance(truth, TruthSets):
            truth = TruthSets.build(truth, k=k, min_count=min_count, memory=memory, rna=rna, threads=threads)
        grid = (scaleds, nums) if scaleds or nums else (_default_scaleds(truth.sizes), list(_DEFAULT_NUMS))
        trials = Trials(truth, *grid, chosen or SET_METRICS, confidence, thread_count(threads))
        estimates = [each for seed in tracked(seeds, "sketching", len(seeds), "seed") for each in trials.for_seed(seed)]
        estimates += trials.with_bloom_filters()
        exact = pair_counts(ExactPairs(truth, None, [], trials.threads))
        return Study(truth.dictionary.k, labels, truth.sizes, exact, estimates)

    return Validation([study(k) for k in ks], Goal(chosen or _HEADLINE_METRICS, error, confidence))
