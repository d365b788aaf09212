"""A validation in two panels for each k: estimate against truth, and error against sketch size."""

from typing import TYPE_CHECKING

import numpy as np

from sshash_py.io.streams import Path
from sshash_py.metrics.theory import error_bound
from sshash_py.plot.figures import new_figure, save_figure
from sshash_py.truth.trials import ESTIMATORS
from sshash_py.truth.validation import Study, Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = dict(zip(ESTIMATORS, ("#0072b2", "#d55e00", "#009e73", "#cc79a7"), strict=True))
_MARKERS = dict(zip(ESTIMATORS, "os^D", strict=True))
_LINES = ("-", "--", ":", "-.")
_SHOWN_SIZE = 1000
_MAX_DOTS = 3000


def _estimates_against_truth(axes: "Axes", study: Study, metrics: list[str]) -> None:
    """Each estimator at the size nearest the usual one."""
    for estimator in ESTIMATORS:
        points = [point for point in study.points() if point[0] == estimator]
        point = min(points, key=lambda point: abs(np.log(point[1] / _SHOWN_SIZE)), default=None)
        if point and (chosen := [each for metric in metrics for each in study.select(point, metric)]):
            truths, values = np.concatenate([(study.truth(each.metric), each.value) for each in chosen], axis=1)
            kept = np.random.default_rng(0).permutation(len(truths))[:_MAX_DOTS]
            label = f"{estimator}, {'scaled' if estimator == 'fracminhash' else 'num'}={point[1]}"
            axes.scatter(
                truths[kept],
                values[kept],
                14,
                "none",
                marker=_MARKERS[estimator],
                edgecolors=_COLOURS[estimator],
                linewidths=0.6,
                label=label,
            )
    middle = float(np.mean(axes.get_xlim()))
    axes.axline((middle, middle), slope=1, color="0.4", linewidth=0.8, zorder=0)
    axes.set(xlabel="exact value", ylabel="estimate", title=f"k={study.k}: {', '.join(metrics)}")
    axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def _error_against_size(axes: "Axes", study: Study, metrics: list[str], error: float, confidence: float) -> None:
    for estimator in ESTIMATORS:
        points = [point for point in study.points() if point[0] == estimator]
        for metric, line in zip(metrics, _LINES, strict=False):
            found = [
                (study.mean_bytes(p), 100 * e) for p in points if (e := study.relative_error(p, metric, confidence))
            ]
            if found:
                style = {"color": _COLOURS[estimator], "marker": _MARKERS[estimator], "label": f"{estimator}, {metric}"}
                axes.plot(*zip(*found, strict=True), linestyle=line, markersize=4, linewidth=1.2, **style)  # type: ignore[arg-type]
    fewest = int(study.exact.shared[study.judged()].min())
    bound = [
        (study.mean_bytes(p), 100 * error_bound(fewest / p[1], confidence))
        for p in study.points()
        if p[0] == "fracminhash"
    ]
    if finite := [point for point in bound if np.isfinite(point[1])]:
        axes.plot(
            *zip(*finite, strict=True), color="black", marker=".", linewidth=1.2, label="Chernoff bound on cosine"
        )
    axes.set(xscale="log", yscale="log")
    axes.axhline(100 * error, color="0.5", linewidth=0.8, label=f"wanted: {100 * error:g}%")
    sizes = [max(study.mean_bytes(point), 1) for point in study.points()]
    axes.set_xlim(min(sizes) / 1.5, max(sizes) * 1.5)
    if len(axes.lines) == 1:  # No estimate erred, so nothing gives the logarithmic axis its range.
        axes.set_ylim(error, 100)
    axes.set(xlabel="sketch bytes a pair", title="error against sketch size")
    axes.set_ylabel(f"relative error in %, kept by {100 * confidence:g}% of trials")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))


def draw_validation(validation: Validation, path: Path) -> None:
    studies, metrics = validation._studies, list(validation._headline[: len(_LINES)])
    figure = new_figure(11.5, 5 * len(studies))
    grid = figure.subplots(len(studies), 2, squeeze=False, gridspec_kw={"hspace": 0.45, "wspace": 0.25})
    for study, (left, right) in zip(studies, grid, strict=True):
        _estimates_against_truth(left, study, metrics)
        _error_against_size(right, study, metrics, validation._error, validation._confidence)
    save_figure(figure, path)
