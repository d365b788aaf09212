"""A validation in two panels for each k: estimate against truth, and error against sketch size."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.errors import plural
from sshash_py.io.names import printable
from sshash_py.io.streams import FilePath
from sshash_py.metrics.theory import error_bound
from sshash_py.plot.figures import new_figure, save_figure
from sshash_py.truth.study import Point, Study
from sshash_py.truth.summary import error_caption, subsample_line, verdict_line
from sshash_py.truth.trials import ESTIMATORS
from sshash_py.truth.validation import Validation, evidence_of
from sshash_py.truth.verdict import Finding, Goal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = dict(zip(ESTIMATORS, ("#0072b2", "#d55e00", "#009e73", "#cc79a7"), strict=True))
_MARKERS = dict(zip(ESTIMATORS, "os^D", strict=True))
_LINES = ("-", "--", ":", "-.")
_SHOWN_SIZE = 1000
_MAX_DOTS = 3000
_COLUMN_WIDTH = 0.7
# Sizes within this factor of each other may have too few powers of ten among them to read the axis by.
_NARROW_RANGE = 50
_TITLE_LETTERS = 62
_PANEL_INCHES = 4.2
# Between two rows of panels stand an axis's label, the lines of a caption, and a title.
_GAP_INCHES, _LINE_INCHES = 1.35, 0.18
# A larger error, or an infinite one, is drawn at this many percent.
_TOP_PERCENT = 1000


def _shown_points(study: Study) -> list[Point]:
    """Each estimator at the size nearest the usual one."""
    by_estimator = ([point for point in study.points if point.estimator == estimator] for estimator in ESTIMATORS)
    return [min(points, key=lambda point: abs(np.log(point.size / _SHOWN_SIZE))) for points in by_estimator if points]


def _dots(axes: "Axes", point: Point, places: Floats, values: Floats) -> None:
    kept = np.random.default_rng(0).permutation(len(places))[:_MAX_DOTS]
    axes.scatter(
        places[kept],
        values[kept],
        14,
        "none",
        marker=_MARKERS[point.estimator],
        edgecolors=_COLOURS[point.estimator],
        linewidths=0.6,
        label=f"{point.estimator}, {point.setting}",
    )


def _estimates_against_truth(axes: "Axes", study: Study, metrics: Sequence[str]) -> None:
    for point in _shown_points(study):
        if chosen := [each for metric in metrics for each in study.select(point, metric)]:
            truths, values = np.concatenate([(study.truth(each.metric), each.value) for each in chosen], axis=1)
            _dots(axes, point, truths, values)
    middle = float(np.mean(axes.get_xlim()))
    axes.axline((middle, middle), slope=1, color="0.4", linewidth=0.8, zorder=0)
    axes.set(xlabel="exact value", ylabel="estimate", title=f"k={study.k}: {', '.join(metrics)}")


def _estimates_by_metric(axes: "Axes", study: Study, metrics: Sequence[str]) -> None:
    """A single pair has one exact value of each metric. So each metric gets a column, and each estimator a strip."""
    points = _shown_points(study)
    for number, point in enumerate(points):
        aside = _COLUMN_WIDTH * ((number + 0.5) / len(points) - 0.5)
        dots = [
            (column + aside, each.value[0])
            for column, metric in enumerate(metrics)
            for each in study.select(point, metric)
        ]
        if dots:
            _dots(axes, point, *np.transpose(dots))
    columns = np.arange(len(metrics))
    truths = [study.truth(metric)[0] for metric in metrics]
    half = _COLUMN_WIDTH / 2
    axes.hlines(truths, columns - half, columns + half, color="0.2", linewidth=1.2, label="exact value")
    axes.set_xticks(columns, [metric.replace("_", "\n") for metric in metrics])
    axes.set(ylabel="estimate", title=f"k={study.k}: the estimates of {plural(study.num_seeds, 'hash seed')}")


def _error_lines(axes: "Axes", study: Study, goal: Goal) -> None:
    """A line for each estimator and metric, or if the metrics are many, for the worst of them at each size."""
    groups = {metric: [metric] for metric in goal.metrics}
    if len(groups) > len(_LINES):
        groups = {f"worst of {len(groups)} metrics": list(goal.metrics)}
    for estimator in ESTIMATORS:
        points = [point for point in study.points if point.estimator == estimator]
        for (label, metrics), line in zip(groups.items(), _LINES, strict=False):
            sizes, percents = [], []
            for point in points:
                # A logarithmic axis has no place for an error of zero.
                if error := max(study.worst_error(point, metric, goal.confidence) or 0 for metric in metrics):
                    sizes.append(_drawn_bytes(study, point))
                    percents.append(min(100 * error, _TOP_PERCENT))
            if sizes:
                axes.plot(
                    sizes,
                    percents,
                    color=_COLOURS[estimator],
                    marker=_MARKERS[estimator],
                    label=f"{estimator}, {label}",
                    linestyle=line,
                    markersize=4,
                    linewidth=1.2,
                )


def _drawn_bytes(study: Study, point: Point) -> float:
    return max(study.mean_bytes(point), 1)


def _error_against_size(axes: "Axes", study: Study, goal: Goal, finding: Finding) -> None:
    from matplotlib.ticker import EngFormatter, LogLocator

    _error_lines(axes, study, goal)
    fewest = int(study.exact.shared[study.judged].min())
    bound = [
        (_drawn_bytes(study, point), 100 * error_bound(fewest / point.size, goal.confidence))
        for point in study.points
        if point.is_scaled
    ]
    if finite := [point for point in bound if np.isfinite(point[1])]:
        axes.plot(
            *zip(*finite, strict=True), color="black", marker=".", linewidth=1.2, label="Chernoff bound on cosine"
        )
    axes.set(xscale="log", yscale="log")
    if not axes.lines:  # No estimate erred, so nothing gives the logarithmic axis its range.
        axes.set_ylim(goal.error, 100)
    axes.axhline(100 * goal.error, color="0.5", linewidth=0.8, label=f"wanted: {100 * goal.error:g}%")
    if scaled := finding.verdict.scaled:
        size = _drawn_bytes(study, Point("fracminhash", scaled))
        axes.axvline(size, color=_COLOURS["fracminhash"], alpha=0.25, linewidth=5, label=f"verdict: scaled={scaled}")
    sizes = [_drawn_bytes(study, point) for point in study.points]
    axes.set_xlim(min(sizes) / 1.5, max(sizes) * 1.5)
    if max(sizes) < _NARROW_RANGE * min(sizes):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_formatter("")
    axes.set(xlabel="sketch bytes a pair", title="error against sketch size")
    axes.set_ylabel(error_caption(study, goal), fontsize=8)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
    axes.yaxis.set_major_formatter("{x:g}%")
    axes.yaxis.set_minor_formatter("")
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def _caption(study: Study, finding: Finding, goal: Goal) -> str:
    lines = [verdict_line(study, finding, goal)]
    if study.is_subsampled:
        lines.append(subsample_line(study))
    if finding.worst and len(study.judged) > 1:
        lines.append(f"Worst sample: {printable(finding.worst.sample)}")
    errors = (study.worst_error(point, metric, goal.confidence) for point in study.points for metric in goal.metrics)
    if study.judged.any() and 0 in errors:
        lines.append("An error of zero has no place on this axis, and is not drawn.")
    if len(goal.metrics) > len(_LINES):
        lines.append(f"The left panel shows the first {len(_LINES)} of the {len(goal.metrics)} metrics.")
    if unjudged := finding.verdict.unjudged:
        lines.append(
            f"Not judged: {printable(unjudged[0])}" + (f", and {len(unjudged) - 1:,} more" if unjudged[1:] else "")
        )
    return "\n".join(textwrap.fill(line, _TITLE_LETTERS, max_lines=2) for line in lines)


def draw_validation(validation: Validation, path: FilePath) -> None:
    studies, goal, findings = evidence_of(validation)
    captions = [_caption(study, finding, goal) for study, finding in zip(studies, findings, strict=True)]
    gap = _GAP_INCHES + _LINE_INCHES * max(len(caption.splitlines()) for caption in captions)
    figure = new_figure(11.5, len(studies) * (_PANEL_INCHES + gap) - gap)
    layout = {"top": 1, "bottom": 0, "hspace": gap / _PANEL_INCHES, "wspace": 0.25}
    grid = figure.subplots(len(studies), 2, squeeze=False, gridspec_kw=layout)
    for study, finding, caption, (left, right) in zip(studies, findings, captions, grid, strict=True):
        draw_estimates = _estimates_by_metric if len(study.judged) == 1 else _estimates_against_truth
        draw_estimates(left, study, goal.metrics[: len(_LINES)])
        if left.collections:
            left.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)
        if study.judged.any():
            _error_against_size(right, study, goal, finding)
        else:
            right.set(title="error against sketch size", xticks=[], yticks=[])
            right.text(0.5, 0.5, "no pair to judge", ha="center", transform=right.transAxes, color="0.4")
        right.annotate(
            caption, (0, 0), (0, -45), xycoords="axes fraction", textcoords="offset points", va="top", parse_math=False
        )
    save_figure(figure, path)
