"""A validation as text for people to read."""

import math
from collections.abc import Iterator, Sequence

from sshash_py.base.errors import plural
from sshash_py.io.names import printable
from sshash_py.io.tables import aligned
from sshash_py.truth.study import ROUNDING, Study
from sshash_py.truth.subsampling import Relation
from sshash_py.truth.verdict import Finding, Goal, recommend, unjudged_samples

_MAX_NAMED = 5
_MAX_DECIMALS = 8
_CELL_WIDTH = 7


def error_text(error: float, goal: Goal) -> str:
    """A percentage that is rounded up, so that it reads as within the goal only if it is."""
    if math.isinf(error):
        return "infinite"
    decimals = max(len(f"{100 * goal.error:.{_MAX_DECIMALS}f}".rstrip("0").partition(".")[2]), 1)
    steps = math.ceil(max(error - ROUNDING, 0) * 10 ** (decimals + 2))
    return f"{steps / 10**decimals:.{decimals}f}%"


def error_caption(study: Study, goal: Goal) -> str:
    """What `Study.worst_error` means, given the number of seeds and of judged pairs."""
    whose = "the worst pair's" if study.judged.sum() > 1 else "the"
    if study.num_seeds < goal.seeds_needed:
        return f"Largest relative error in {whose} {plural(study.num_seeds, 'trial')}"
    return f"Relative error that {100 * goal.confidence:.12g}% of {whose} trials stay within"


def verdict_line(study: Study, finding: Finding, goal: Goal) -> str:
    if finding.worst is None:
        return f"No verdict: {finding.verdict.reason}"
    answer = finding.verdict.scaled or "none of these (try a finer grid, or exact comparison)"
    data = "the sampled pairs" if study.is_subsampled else "this data"
    return f"Coarsest scaled within {100 * goal.error:g}% on {data}: {answer}"


def subsample_line(study: Study) -> str:
    return (
        f"Sampled {len(study.judged):,} of the {math.comb(len(study.names), 2):,} pairs, "
        f"those among {len(study.tried.samples):,} of the {len(study.names):,} samples"
    )


def _heading(study: Study, goal: Goal) -> Iterator[str]:
    seeds, num_pairs, num_judged = plural(study.num_seeds, "hash seed"), len(study.judged), int(study.judged.sum())
    if len(study.names) == 2:
        yield f"k={study.k}: {printable(study.names[0])} and {printable(study.names[1])}, {seeds}"
        yield "Truth: " + ", ".join(f"{metric} {study.truth(metric)[0]:.4g}" for metric in goal.metrics)
        return
    yield f"k={study.k}: {len(study.names):,} samples, {math.comb(len(study.names), 2):,} pairs, {seeds}"
    if study.is_subsampled:
        limit = "--memory (memory=)" if study.tried.is_bound_by_memory else "a reasonable time"
        yield f"{subsample_line(study)}, to keep within {limit}"
        yield "  They include the related pairs that share the fewest k-mers, but another pair may err more"
    if 0 < num_judged < num_pairs:
        overlap = f"at least {study.least_share:.0%} of one sample" if study.least_share else "any k-mers"
        yield f"Judged on the {plural(num_judged, 'pair')} sharing {overlap}"


def _table(study: Study, goal: Goal) -> Iterator[str]:
    yield f"{error_caption(study, goal)}, and how often intervals cover:"
    rows = []
    for point in study.points:
        errors = [study.worst_error(point, metric, goal.confidence) for metric in goal.metrics]
        cells = [None if error is None else error_text(error, goal).rjust(_CELL_WIDTH) for error in errors]
        coverage = f"{study.coverage(point):.1%}".rjust(_CELL_WIDTH)
        rows.append([point.estimator, point.setting, round(study.mean_bytes(point)), *cells, coverage])
    for line in aligned(["estimator", "size", "bytes a pair", *goal.metrics, "covered"], rows):
        yield f"  {line.rstrip()}"


def _some_of(names: Sequence[str]) -> str:
    listed = ", ".join(map(printable, names[:_MAX_NAMED]))
    return listed if len(names) <= _MAX_NAMED else f"{listed} and {len(names) - _MAX_NAMED:,} more"


def _why_unjudged(study: Study, sample: int) -> str:
    if not study.sizes[sample]:
        return "empty"
    if (relatives := study.tried.relatives) is None:
        has_copy = bool((study.judged & study.pairs_with(sample)).any())
    elif relatives.relations[sample] <= (Relation.RELATED if study.least_share else Relation.OVERLAPPING):
        return "not sampled"
    else:
        has_copy = relatives.relations[sample] == Relation.EQUAL
    return "only a copy is related" if has_copy else "unrelated"


def _left_out(study: Study) -> Iterator[str]:
    by_cause: dict[str, list[str]] = {}
    for sample in unjudged_samples(study):
        by_cause.setdefault(_why_unjudged(study, sample), []).append(study.names[sample])
    for cause, names in by_cause.items():
        yield f"Not judged ({cause}): {_some_of(names)}"


def summary(study: Study, goal: Goal, finding: Finding) -> Iterator[str]:
    """The lines for one k. The last two are always the verdict and the theory."""
    yield from _heading(study, goal)
    if study.judged.any():
        yield from _table(study, goal)
    yield from _left_out(study)
    if worst := finding.worst:
        how_far = f"{worst.metric} errs by {error_text(worst.error, goal)} at {worst.point.setting}"
        if len(study.names) == 2:
            yield f"At worst, {how_far}"
        else:
            yield f"Worst sample: {printable(worst.sample)}"
            yield f"  against {printable(worst.partner)}"
            yield f"  its {how_far}"
    if finding.lucky_scaleds:
        yield f"Put down to luck, since a finer one failed: scaled={', '.join(map(str, finding.lucky_scaleds))}"
    yield verdict_line(study, finding, goal)
    found = recommend(study, goal, finding.verdict)
    by_shared = f" ({found.strict_theory_scaled} by the shared k-mers)" if study.judged.any() else ""
    yield f"Theory recommends scaled={found.theory_scaled}{by_shared}"
