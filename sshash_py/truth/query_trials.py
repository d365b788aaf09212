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

from sshash_py.base.arrays import Bytes, Floats, Ints, Words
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
from sshash_py.truth.trials import hashed_blocks, in_hash_order
from sshash_py.truth.verdict import Goal, Verdict

COLUMNS = ("query", "k", "question", "scaled", "seed", "name", "outcome", "truth", "estimate", "error")
QUESTIONS = ("search", "gather")
OUTCOMES = ("found", "missed", "invented")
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

    matches: Ints
    shares: Floats


class Trial(NamedTuple):
    """Arrays have an item for each sample that the exact answer reports, and then for the sketch's others."""

    question: str
    scaled: int
    seed: int
    samples: Ints
    outcomes: Bytes
    """Places in OUTCOMES: "found" by both, "missed" by the sketch, or "invented" by it."""
    estimates: Floats
    worst_error: float
    """The largest relative error among the matches that were found."""
    worst_sample: int | None
    swapped_with: int | None
    """A match that the sketch ranks on the other side of `worst_sample` than the exact answer does."""

    def having(self, outcome: str) -> Ints:
        samples: Ints = self.samples[self.outcomes == OUTCOMES.index(outcome)]
        return samples

    def number(self, outcome: str) -> int:
        return len(self.having(outcome))


def _answers(truth: Colouring, hits: SetHits, sizes: Ints, scaled: int, goal: QueryGoal) -> dict[str, Answer]:
    scores = Scores.of(truth, hits, sizes, goal.metric)
    picked, shares, total_weight = [], np.zeros(truth.num_samples), float(hits.weights.sum())
    for pick in greedy_cover(truth.table, hits, math.ceil(goal.threshold_bp / scaled)):
        picked.append(pick.sample)
        shares[pick.sample] = pick.hits.weights.sum() / total_weight
    return {
        "search": Answer(scores.passing(goal.threshold), scores.values),
        "gather": Answer(np.array(picked, np.int64), shares),
    }


def _swapped_with(sample: int, exact: Answer, sketched: Answer) -> int | None:
    """Of the matches that changed sides with this one, the one whose share changed most."""
    before, now = (answer.matches[: int((answer.matches == sample).argmax())] for answer in (exact, sketched))
    others = np.setxor1d(before, now)
    return int(others[np.abs(sketched.shares[others] - exact.shares[others]).argmax()]) if len(others) else None


def _compared(question: str, scaled: int, seed: int, exact: Answer, sketched: Answer) -> Trial:
    is_found = np.isin(exact.matches, sketched.matches)
    samples = np.append(exact.matches, sketched.matches[~np.isin(sketched.matches, exact.matches)])
    outcomes = np.full(len(samples), OUTCOMES.index("invented"), np.uint8)
    outcomes[: len(is_found)] = np.where(is_found, OUTCOMES.index("found"), OUTCOMES.index("missed"))
    found = exact.matches[is_found]
    errors = np.abs(sketched.shares[found] / exact.shares[found] - 1)
    worst = int(found[errors.argmax()]) if len(found) else None
    return Trial(
        question=question,
        scaled=scaled,
        seed=seed,
        samples=samples,
        outcomes=outcomes,
        estimates=sketched.shares[samples],
        worst_error=float(errors.max(initial=0)),
        worst_sample=worst,
        # In a search the order changes no score.
        swapped_with=_swapped_with(worst, exact, sketched) if worst is not None and question == "gather" else None,
    )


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

    def limiting_trial(self, question: str, scaled: int, confidence: float) -> Trial:
        """The trial whose worst error `confidence` of the trials stay within."""
        trials = sorted(self.select(question, scaled), key=lambda trial: trial.worst_error)
        return trials[max(math.ceil(confidence * len(trials) - ROUNDING), 1) - 1]

    def share_error(self, question: str, scaled: int, confidence: float) -> float:
        return self.limiting_trial(question, scaled, confidence).worst_error

    def mean_count(self, question: str, scaled: int, outcome: str) -> float:
        return sum(trial.number(outcome) for trial in self.select(question, scaled)) / self.num_seeds

    def meets(self, question: str, scaled: int, goal: QueryGoal) -> bool:
        good = [
            trial.number("found") == len(trial.samples) and trial.worst_error <= goal.error + ROUNDING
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
        if not any(len(answer.matches) for answer in self.exact.values()):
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


def _sketch_sizes(truth: Colouring, finest: Settings, cutoffs: Words, threads: int) -> Ints:
    """Each sample's number of hashes up to each cutoff. Only a few blocks of the union are in memory at a time."""
    sizes = np.zeros((len(cutoffs), truth.num_samples), np.int64)
    for hashes, ids in hashed_blocks(truth.dictionary, finest, finest.max_hash, threads):
        sets = truth.table.sets_of(ids)
        for row, cutoff in zip(sizes, cutoffs, strict=True):
            row += truth.table.totals(*np.unique(sets[hashes <= cutoff], return_counts=True))
    return sizes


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
        cutoffs = np.array([Settings(k, scaled, None, seed).max_hash for scaled in scaleds], np.uint64)
        query_hashes, query_ids = in_hash_order(hashed_blocks(query, finest, finest.max_hash, threads))
        in_union = np.empty(len(query_ids), np.int64)
        for part in slices(len(query_ids), _LOOKUPS_AT_ONCE):
            in_union[part] = truth.dictionary.lookup_many(query.access_many(query_ids[part]), threads=threads)
        query_sets = table.sets_of(in_union)
        counts = query.weight_many(query_ids) if query.weighted else np.ones(len(query_ids), np.uint64)
        for scaled, cutoff, sizes in zip(scaleds, cutoffs, _sketch_sizes(truth, finest, cutoffs, threads), strict=True):
            asked = slice(query_hashes.searchsorted(cutoff, "right"))
            answers = _answers(truth, SetHits.of_kmers(query_sets[asked], counts[asked]), sizes, scaled, goal)
            trials += [_compared(each, scaled, seed, exact[each], answers[each]) for each in QUESTIONS]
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
        samples = (sample for trial in study.select(question, scaled) for sample in trial.having(outcome).tolist())
        for sample, count in Counter(samples).most_common():
            named.setdefault(sample, f"first at scaled={scaled}, in {count} of {plural(study.num_seeds, 'trial')}")
    if named:
        yield f"{outcome.capitalize()} by {question}:"
    for sample in list(named)[:_MAX_NAMED]:
        share = study.exact[question].shares[sample]
        yield f"  {printable(study.names[sample])} (exactly {share:.3g}): {named[sample]}"
    if len(named) > _MAX_NAMED:
        yield f"  and {len(named) - _MAX_NAMED:,} more"


def _worst_shares(study: QueryStudy, question: str, goal: QueryGoal) -> Iterator[str]:
    """The sample whose share is the first to err too much as the sketches get coarser, and any first swap."""
    trials = (study.limiting_trial(question, scaled, goal.confidence) for scaled in study.scaleds)
    failed = [trial for trial in trials if trial.worst_error > goal.error + ROUNDING]
    swapped = [trial for trial in failed if trial.swapped_with is not None]
    for trial in {trial.scaled: trial for trial in failed[:1] + swapped[:1]}.values():
        assert trial.worst_sample is not None
        share = study.exact[question].shares[trial.worst_sample]
        (estimate,) = trial.estimates[trial.samples == trial.worst_sample]
        yield f"Worst share in {question} at scaled={trial.scaled}:"
        yield f"  {printable(study.names[trial.worst_sample])} (exactly {share:.3g}): estimated as {estimate:.3g}"
        if trial.swapped_with is not None:
            other = printable(study.names[trial.swapped_with])
            yield f"  It changed places with {other}, and the k-mers that two matches share go to the first"


def _coarsest_text(study: QueryStudy, question: str, goal: QueryGoal) -> str:
    if not len(study.exact[question].matches):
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
        yield from _worst_shares(study, question, goal)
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
            truths = study.exact[trial.question].shares[trial.samples]
            columns = (array.tolist() for array in (trial.samples, trial.outcomes, truths, trial.estimates))
            for sample, outcome, truth, estimate in zip(*columns, strict=True):
                yield *setting, study.names[sample], OUTCOMES[outcome], truth, estimate, estimate - truth
