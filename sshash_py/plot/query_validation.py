"""A query's validation in two panels for each k: the matches that go wrong, and the error of the shares."""

import math
import textwrap
from typing import TYPE_CHECKING

from sshash_py.io.streams import FilePath
from sshash_py.plot.figures import new_figure, save_figure
from sshash_py.truth.query_trials import QUESTIONS, QueryGoal, QueryStudy, QueryValidation, query_evidence, verdict_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = dict(zip(QUESTIONS, ("#0072b2", "#d55e00"), strict=True))
_STYLES = {"missed": ("o", "-"), "invented": ("x", "--")}
_CAPTION_LETTERS = 130
_MAX_DECADES = 12


def _wrong_matches(axes: "Axes", study: QueryStudy) -> None:
    highest = 1.0
    for question in QUESTIONS:
        for outcome, (marker, line) in _STYLES.items():
            counts = [study.mean_count(question, scaled, outcome) for scaled in study.scaleds]
            label = f"{outcome} by {question}, of {len(study.exact[question].matches):,} exact"
            axes.plot(study.scaleds, counts, color=_COLOURS[question], marker=marker, linestyle=line, label=label)
            highest = max(highest, *counts)
    axes.set(ylabel="matches in an average trial", title=f"k={study.k}: wrong matches")
    axes.set_ylim(-0.03 * highest, 1.1 * highest)


def _share_errors(axes: "Axes", study: QueryStudy, goal: QueryGoal) -> None:
    """The axis is logarithmic but for its lowest part, so that it shows zero, the goal and many times the goal."""
    wanted = highest = 100 * goal.error
    for question in QUESTIONS:
        scaleds = [scaled for scaled in study.scaleds if study.mean_count(question, scaled, "found")]
        percents = [100 * study.share_error(question, scaled, goal.confidence) for scaled in scaleds]
        axes.plot(scaleds, percents, color=_COLOURS[question], marker="o", label=question, clip_on=False)
        highest = max([highest, *percents])
    axes.axhline(wanted, color="0.3", linewidth=1, linestyle="--", label=f"wanted: {wanted:g}%")
    axes.set(
        ylabel=f"relative error in {100 * goal.confidence:.12g}% of trials",
        title="the worst share among the matches found",
    )
    linear_below = 10 ** math.floor(math.log10(wanted / 2))
    axes.set_yscale("symlog", linthresh=linear_below, linscale=0.4)
    axes.set_ylim(0, 2 * highest)
    ticks = (digit * linear_below * 10**power for power in range(_MAX_DECADES) for digit in (1, 2, 5))
    axes.set_yticks([0, *(tick for tick in ticks if tick <= 2 * highest)])
    axes.yaxis.set_major_formatter("{x:g}%")


def draw_query_validation(validation: QueryValidation, path: FilePath) -> None:
    studies, goal = query_evidence(validation)
    figure = new_figure(11.5, 4.8 * len(studies))
    grid = figure.subplots(len(studies), 2, squeeze=False, gridspec_kw={"hspace": 0.5, "wspace": 0.25})
    for study, (left, right) in zip(studies, grid, strict=True):
        _wrong_matches(left, study)
        _share_errors(right, study, goal)
        for axes in (left, right):
            axes.set_xlim(study.scaleds[0] / 1.5, study.scaleds[-1] * 1.5)
            axes.set(xscale="log", xlabel="scaled")
            axes.set_xticks(study.scaleds, [str(scaled) for scaled in study.scaleds], fontsize=8)
            axes.minorticks_off()
            axes.legend(fontsize=8, loc="best")
        caption = textwrap.fill(verdict_line(study, goal), _CAPTION_LETTERS)
        left.text(0, -0.16, caption, va="top", transform=left.transAxes, parse_math=False)
    save_figure(figure, path)
