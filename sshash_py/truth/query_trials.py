"""How wrong the sketches' search and gather are for one query: the matches missed and invented, and the shares' errors.

No sketch is made. The k-mers that a sketch would sample are known from their hashes, and their colour sets tell which
samples hold them, so the exact search and gather run on just those.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints
from sshash_py.base.errors import plural
from sshash_py.base.parallel import slices
from sshash_py.base.progress import tracked
from sshash_py.colours.colouring import Colouring
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.io.names import printable
from sshash_py.io.tables import aligned
from sshash_py.sketch.settings import Settings
from sshash_py.truth.exact_search import Scores, SetHits, greedy_cover, hits_of
from sshash_py.truth.study import ROUNDING
from sshash_py.truth.summary import error_text
from sshash_py.truth.trials import lowest_hashes
from sshash_py.truth.verdict import Goal, Verdict

COLUMNS = ("query", "k", "question", "scaled", "seed", "name", "outcome", "truth", "estimate", "error")
QUESTIONS = ("search", "gather")
_LOOKUPS_AT_ONCE = 1 << 18
_MAX_NAMED = 3


class QueryGoal(NamedTuple):
    """How the questions are put, and how near the sketches' answers are to come."""

    metric: str
    threshold: float
    threshold_bp: int
    error: float
    confidence: float

    @property
    def of_errors(self) -> Goal:
        return Goal([self.metric], self.error, self.confidence)


class Answer(NamedTuple):
    """The samples that a search or a gather reports, and every sample's score or share of the query."""

    matches: list[int]
    shares: Floats


class Row(NamedTuple):
    """A sample that the exact answer, or one sketch's, reports."""

    sample: int
    outcome: str
    """It is "found" by both, "missed" by the sketch, or "invented" by it."""
    truth: float
    estimate: float


class Trial(NamedTuple):
    question: str
    scaled: int
    seed: int
    rows: list[Row]

    def number(self, outcome: str) -> int:
        return sum(row.outcome == outcome for row in self.rows)

    @property
    def worst_error(self) -> float:
        """The largest relative error among the matches that were found."""
        return max((abs(row.estimate / row.truth - 1) for row in self.rows if row.outcome == "found"), default=0.0)


def _answers(truth: Colouring, hits: SetHits, sizes: Ints, scaled: int, goal: QueryGoal) -> dict[str, Answer]:
    scores = Scores.of(truth, hits, sizes, goal.metric)
    picked, shares, total_weight = [], np.zeros(truth.num_samples), float(hits.weights.sum())
    for pick in greedy_cover(truth.table, hits, math.ceil(goal.threshold_bp / scaled)):
        picked.append(pick.sample)
        shares[pick.sample] = pick.hits.weights.sum() / total_weight
    return {"search": Answer(scores.passing(goal.threshold).tolist(), scores.values), "gather": Answer(picked, shares)}


def _compared(exact: Answer, sketched: Answer) -> list[Row]:
    reported = set(sketched.matches)
    outcomes = {sample: "found" if sample in reported else "missed" for sample in exact.matches}
    for sample in sketched.matches:
        outcomes.setdefault(sample, "invented")
    return [
        Row(sample, outcome, truth=float(exact.shares[sample]), estimate=float(sketched.shares[sample]))
        for sample, outcome in outcomes.items()
    ]


@dataclass
class QueryStudy:
    """All the trials at one k."""

    k: int
    query_name: str
    query_size: int
    names: list[str]
    exact: dict[str, Answer]
    scaleds: Sequence[int]
    num_seeds: int
    trials: list[Trial]

    def select(self, question: str, scaled: int) -> list[Trial]:
        return [trial for trial in self.trials if (trial.question, trial.scaled) == (question, scaled)]

    def share_error(self, question: str, scaled: int, confidence: float) -> float:
        """The relative error that the worst share stays within in `confidence` of the trials."""
        errors = sorted(trial.worst_error for trial in self.select(question, scaled))
        return errors[max(math.ceil(confidence * len(errors) - ROUNDING), 1) - 1]

    def mean_count(self, question: str, scaled: int, outcome: str) -> float:
        return sum(trial.number(outcome) for trial in self.select(question, scaled)) / self.num_seeds

    def meets(self, question: str, scaled: int, goal: QueryGoal) -> bool:
        good = [
            trial.number("found") == len(trial.rows) and trial.worst_error <= goal.error + ROUNDING
            for trial in self.select(question, scaled)
        ]
        return sum(good) >= goal.confidence * len(good) - ROUNDING

    def coarsest(self, questions: Sequence[str], goal: QueryGoal) -> int | None:
        """The coarsest `scaled` that meets the goal, as all finer ones do."""
        met = None
        for scaled in self.scaleds:
            if not all(self.meets(question, scaled, goal) for question in questions):
                break
            met = scaled
        return met

    def missing_evidence(self, goal: QueryGoal) -> str | None:
        if not any(answer.matches for answer in self.exact.values()):
            return "neither the exact search nor the exact gather has a match; lower --threshold or --threshold-bp"
        if self.num_seeds < goal.of_errors.seeds_needed:
            return (
                f"{plural(self.num_seeds, 'seed')} cannot show {100 * goal.confidence:.12g}% confidence; "
                f"give --seeds {goal.of_errors.seeds_needed} (seeds=), or a lower confidence"
            )
        return None

    def verdict(self, goal: QueryGoal) -> Verdict:
        if reason := self.missing_evidence(goal):
            return Verdict(self.k, reason=reason)
        if scaled := self.coarsest(QUESTIONS, goal):
            return Verdict(self.k, scaled=scaled)
        return Verdict(self.k, reason=f"the finest tried, scaled={self.scaleds[0]}, errs too much; try a lower one")


def study_query(
    truth: Colouring,
    query: Dictionary,
    name: str,
    scaleds: Sequence[int],
    seeds: Sequence[int],
    goal: QueryGoal,
    threads: int,
) -> QueryStudy:
    k, table, trials = truth.dictionary.k, truth.table, []
    exact = _answers(truth, hits_of(truth, query, query.weighted, threads), truth.sizes, 1, goal)
    for seed in tracked(seeds, "sketching", len(seeds), "seed"):
        finest = Settings(k, scaleds[0], None, seed)
        union_hashes, union_ids = lowest_hashes(truth.dictionary, finest, finest.max_hash, threads)
        query_hashes, query_ids = lowest_hashes(query, finest, finest.max_hash, threads)
        in_union = np.empty(len(query_ids), np.int64)
        for part in slices(len(query_ids), _LOOKUPS_AT_ONCE):
            in_union[part] = truth.dictionary.lookup_many(query.access_many(query_ids[part]), threads=threads)
        union_sets, query_sets = table.sets_of(union_ids), table.sets_of(in_union)
        counts = query.weight_many(query_ids) if query.weighted else np.ones(len(query_ids), np.uint64)
        for scaled in scaleds:
            cutoff = np.uint64(Settings(k, scaled, None, seed).max_hash)
            sampled, asked = (slice(hashes.searchsorted(cutoff, "right")) for hashes in (union_hashes, query_hashes))
            sizes = table.totals(*np.unique(union_sets[sampled], return_counts=True))
            answers = _answers(truth, SetHits.of_kmers(query_sets[asked], counts[asked]), sizes, scaled, goal)
            trials += [Trial(each, scaled, seed, _compared(exact[each], answers[each])) for each in QUESTIONS]
    return QueryStudy(k, name, len(query), truth.names, exact, scaleds, len(seeds), trials)


def _table(study: QueryStudy, goal: QueryGoal) -> Iterator[str]:
    percent = f"{100 * goal.confidence:.12g}%"
    yield f"Matches in an average trial, and the worst share's relative error in {percent} of the trials:"
    rows = []
    for scaled in study.scaleds:
        row: list[object] = [scaled]
        for question in QUESTIONS:
            row += [round(study.mean_count(question, scaled, outcome), 2) for outcome in ("missed", "invented")]
            has_share = study.mean_count(question, scaled, "found") > 0
            error = study.share_error(question, scaled, goal.confidence)
            row.append(error_text(error, goal.of_errors).rjust(6) if has_share else None)
        rows.append(row)
    headings = ["scaled", "search: missed", "invented", "error", "gather: missed", "invented", "error"]
    yield from (f"  {line.rstrip()}" for line in aligned(headings, rows))


def _wrong_matches(study: QueryStudy, question: str, outcome: str) -> Iterator[str]:
    """The samples that go wrong first as the sketches get coarser."""
    named: dict[int, str] = {}
    for scaled in study.scaleds:
        rows = (row for trial in study.select(question, scaled) for row in trial.rows)
        for sample, count in Counter(row.sample for row in rows if row.outcome == outcome).most_common():
            named.setdefault(sample, f"first at scaled={scaled}, in {count} of {plural(study.num_seeds, 'trial')}")
    if named:
        yield f"{outcome.capitalize()} by {question}:"
    for sample in list(named)[:_MAX_NAMED]:
        share = study.exact[question].shares[sample]
        yield f"  {printable(study.names[sample])} (exactly {share:.3g}): {named[sample]}"
    if len(named) > _MAX_NAMED:
        yield f"  and {len(named) - _MAX_NAMED:,} more"


def _coarsest_text(study: QueryStudy, question: str, goal: QueryGoal) -> str:
    if not study.exact[question].matches:
        return "has no exact match to judge by"
    return str(study.coarsest([question], goal) or "none of these")


def verdict_line(study: QueryStudy, goal: QueryGoal) -> str:
    if reason := study.missing_evidence(goal):
        return f"No verdict: {reason}"
    each = ", ".join(f"{question} {_coarsest_text(study, question, goal)}" for question in QUESTIONS)
    return f"Coarsest scaled with the exact matches, and shares within {100 * goal.error:g}%: {each}"


def _summary(study: QueryStudy, goal: QueryGoal) -> Iterator[str]:
    search, gather = (study.exact[question] for question in QUESTIONS)
    samples, seeds = plural(len(study.names), "sample"), plural(study.num_seeds, "hash seed")
    yield f"k={study.k}: {printable(study.query_name)}, of {study.query_size:,} k-mers, against {samples}, {seeds}"
    yield f"Exact search: {plural(len(search.matches), 'match')} with a {goal.metric} of {goal.threshold:g} or more"
    yield (
        f"Exact gather: {plural(len(gather.matches), 'match')} of {goal.threshold_bp:,} bp or more, "
        f"for {gather.shares.sum():.1%} of the query"
    )
    yield from _table(study, goal)
    for question in QUESTIONS:
        for outcome in ("missed", "invented"):
            yield from _wrong_matches(study, question, outcome)
    yield verdict_line(study, goal)


class QueryValidation:
    """What `validate` returns for a query. `str()` gives the summary, and `records()` every match of every trial."""

    def __init__(self, studies: list[QueryStudy], goal: QueryGoal) -> None:
        self._studies, self._goal = studies, goal

    def records(self) -> list[dict[str, Any]]:
        """One dict for each k, question, `scaled`, seed and sample that either answer has, as `pandas` takes them."""
        return [dict(zip(COLUMNS, row, strict=True)) for row in match_rows(self)]

    @property
    def verdicts(self) -> list[Verdict]:
        """One for each k: the coarsest `scaled` that serves both search and gather, or why there is none."""
        return [study.verdict(self._goal) for study in self._studies]

    def __str__(self) -> str:
        return "\n\n".join("\n".join(_summary(study, self._goal)) for study in self._studies)

    __repr__ = __str__


def query_evidence(validation: QueryValidation) -> tuple[list[QueryStudy], QueryGoal]:
    return validation._studies, validation._goal  # noqa: SLF001


def match_rows(validation: QueryValidation) -> Iterator[tuple[object, ...]]:
    """The values of `records`, in the order of COLUMNS, one row at a time."""
    for study in query_evidence(validation)[0]:
        for trial in study.trials:
            setting = (study.query_name, study.k, trial.question, trial.scaled, trial.seed)
            for row in trial.rows:
                yield *setting, study.names[row.sample], row.outcome, row.truth, row.estimate, row.estimate - row.truth
