"""How wrong sketches are on given data: every estimate beside its truth, and what that adds up to."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, overload

from sshash_py.base.errors import ArgumentError, check_integer, check_share, plural, warn
from sshash_py.base.machine import return_freed_memory, thread_count
from sshash_py.base.progress import tracked
from sshash_py.cluster.tasks import Client
from sshash_py.colours.build.pipeline import Member, build_colouring
from sshash_py.colours.build.sample_reader import ExactSample, SampleOptions
from sshash_py.colours.colouring import Colouring, colouring_of
from sshash_py.metrics.formulas import SET_METRICS, metric_name
from sshash_py.sketch.settings import MAX_NUM, MAX_SCALED
from sshash_py.truth.exact_inputs import ExactSamples, count_samples, exact_members
from sshash_py.truth.exact_search import Query, is_rereadable, query_dictionary, query_name, search_metric
from sshash_py.truth.query_trials import QueryGoal, QueryValidation, study_query
from sshash_py.truth.sets import TruthSets
from sshash_py.truth.study import Study
from sshash_py.truth.subsampling import TrialBudget, subsample
from sshash_py.truth.summary import summary
from sshash_py.truth.trials import Grid, Trials, exact_counts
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


def _check_ready_made(truth: Colouring, ks: Sequence[int | None], min_count: int, idle: dict[str, bool]) -> None:
    """Truth sets are past their build. `idle` tells which other arguments of a build were given."""
    if ks not in ([None], [truth.dictionary.k]):
        raise ArgumentError(f"the truth sets have k={truth.dictionary.k}, and serve no other")
    if min_count > 1 and truth.lowest_count() < min_count:
        raise ArgumentError(
            f"--min-count {min_count} (min_count=) cannot be applied to truth sets that are already built; "
            "give it when building them, and leave it out here"
        )
    unused = [name for name, is_given in {"--min-count (min_count=)": min_count > 1, **idle}.items() if is_given]
    if unused:
        warn(f"the truth sets are already built, so nothing is changed by {' or '.join(unused)}")


def _names_for(truth: Colouring, names: Iterable[str] | None) -> list[str]:
    if names is None:
        return truth.names
    labels = [str(name) for name in names]
    if len(labels) == truth.num_samples:
        return labels
    warn(
        f"the truth sets keep their own names: {plural(len(labels), 'name')} cannot serve "
        f"their {truth.num_samples:,} samples"
    )
    return truth.names


def _is_rereadable(members: Sequence[Member]) -> bool:
    return all(member.is_rereadable for member in members if isinstance(member, ExactSample))


@overload
def validate(samples: ExactSamples, *, query: None = None, **settings: Any) -> Validation: ...
@overload
def validate(samples: ExactSamples, *, query: Query, **settings: Any) -> QueryValidation: ...
def validate(  # type: ignore[misc]
    samples: ExactSamples,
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
    query: Query | None = None,
    threshold: float | None = None,
    threshold_bp: int | None = None,
    client: Client | None = None,
) -> Validation | QueryValidation:
    """Sketch two or more samples over a grid of settings, and lay each estimate beside the exact value.

    `samples` are truth sets, or whatever `TruthSets.build` takes, and `min_count`, `names`, `memory`,
    `rna` and `client` mean what they do there. `seeds` is a number of hash seeds, counted from 42, or the seeds
    themselves. Without `scaled` and `num` the grid suits the data.

    The result's verdict is the coarsest `scaled` at which every related pair of samples is within a
    relative `error` in `confidence` of its trials, for each of `metrics` and in both directions.

    Of more than 100 samples, or more than `memory` has room for, the pairs may be sampled, and the summary then
    says so. The draw is the same in every run, and includes the related pairs that share the fewest k-mers.

    With a `query`, of sequence files or a dictionary, the samples are a collection, and the sketches' search and
    gather are laid beside the exact ones. `threshold` (0.1) and one of `metrics` (containment) are then the search's,
    and `threshold_bp` (50,000) is gather's. `min_count` applies to the query alone. The verdict is the coarsest
    `scaled` at which `confidence` of the trials miss and invent no match, and have every share within `error`.

    It raises ArgumentError for a setting out of range, and for a `k` or `min_count` that ready-made
    truth sets cannot serve; MemoryLimitError if `memory` is too little for one pair; and
    InputError or FileError for a sample that cannot be read.
    """
    error, confidence = check_share("error", error), check_share("confidence", confidence)
    if not isinstance(seeds, Iterable):
        seeds = range(_FIRST_SEED, _FIRST_SEED + check_integer("seeds", seeds, 1, 10**6))
    seeds = _integers("seed", seeds, 0, 2**32 - 1)
    asked = [metrics] if isinstance(metrics, str) else list(metrics or ())
    chosen = list(dict.fromkeys(metric_name(name, SET_METRICS) for name in asked))
    ks: Sequence[int | None] = [None] if k is None else _integers("k", k, 1, 63)
    scaleds = _integers("scaled", () if scaled is None else scaled, 1, MAX_SCALED)
    nums = _integers("num", () if num is None else num, 1, MAX_NUM)
    min_count = check_integer("min_count", min_count, 1)
    if isinstance(query, Iterator):
        query = list(query)
    members = [colouring_of(samples)] if isinstance(samples, TruthSets) else exact_members(samples, names)
    if not seeds or not ks or (query is None and count_samples(members) < 2):
        raise ArgumentError("validation needs two or more samples, or one and a query; and a k and a seed")
    if len(ks) > 1 and not (_is_rereadable(members) and (query is None or is_rereadable(query))):
        raise ArgumentError("each k reads the samples anew, so with several they must be files, not pipes")
    options, workers = SampleOptions(min_count=min_count if query is None else 1, rna=rna), thread_count(threads)

    ready = members[0] if len(members) == 1 and isinstance(members[0], Colouring) else None
    if ready is not None:
        idle = {"--rna (rna=)": rna} if query is None else {}
        idle["--scheduler (client=)"] = client is not None
        _check_ready_made(ready, ks, options.min_count, idle)
        if isinstance(samples, TruthSets):
            ready = ready.renamed(_names_for(ready, names))
    elif options.min_count > 1:
        for member in members:
            if isinstance(member, Colouring):
                _check_ready_made(member, ks, options.min_count, {})
    each_truth = (
        ready or build_colouring(members, options, k=k, memory=memory, threads=threads, client=client) for k in ks
    )

    if query is None:
        if threshold is not None or threshold_bp is not None:
            raise ArgumentError("threshold and threshold_bp are those of a search and a gather, so they need a query")
        asked_grid, budget = (
            Grid(scaleds, nums, seeds, chosen or SET_METRICS),
            TrialBudget.checked(memory, threads, len(ks)),
        )
        studies = [_study_pairs(truth, asked_grid, confidence, budget) for truth in each_truth]
        return Validation(studies, Goal(chosen or _HEADLINE_METRICS, error, confidence))

    if nums or len(chosen) > 1:
        raise ArgumentError("a query is put to FracMinHash sketches by one metric: give no --num, and one --metric")
    goal = QueryGoal(
        metric=search_metric(chosen[0] if chosen else "containment"),
        threshold=check_share("threshold", 0.1 if threshold is None else threshold, inclusive=True),
        threshold_bp=check_integer("threshold_bp", 50_000 if threshold_bp is None else threshold_bp, 0),
        error=error,
        confidence=confidence,
    )
    query_studies = []
    for truth in each_truth:
        kmers = query_dictionary(
            query, truth.dictionary.k, counted=True, min_count=min_count, rna=rna, memory=memory, threads=threads
        )
        grid = scaleds or _default_scaleds([*truth.sizes.tolist(), len(kmers)])
        query_studies.append(study_query(truth, kmers, query_name(query), grid, seeds, goal, workers))
    return QueryValidation(query_studies, goal)


def _study_pairs(truth: Colouring, grid: Grid, confidence: float, budget: TrialBudget) -> Study:
    return_freed_memory()
    sizes = truth.sizes.tolist()
    if not grid.scaleds and not grid.nums:
        grid = grid._replace(scaleds=_default_scaleds(sizes), nums=_DEFAULT_NUMS)
    tried = subsample(truth, grid.trials_per_pair, partial(grid.bytes_for, truth), budget)
    trials = Trials(truth, tried.samples, grid, confidence, budget.threads)
    seeds = tracked(grid.seeds, "sketching", len(grid.seeds), "seed")
    estimates = [each for seed in seeds for each in trials.for_seed(seed)]
    estimates += trials.with_bloom_filters()
    exact = exact_counts(truth, tried.samples, budget.threads)
    return Study(truth.dictionary.k, truth.names, sizes, tried, exact, estimates)
