"""Histograms of k-mer counts: a dictionary's own, and that of reads stacked by the copies in an assembly."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.dictionary.quality.histogram import SolidKmers, dense_histogram, solid_kmers
from sshash_py.dictionary.quality.results import AssemblyQuality
from sshash_py.io.names import printable
from sshash_py.io.streams import FilePath
from sshash_py.plot.figures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COPIES = (
    ("0 (only in the reads)", "#999999"),
    ("1", "#d55e00"),
    ("2", "#0072b2"),
    ("3", "#009e73"),
    ("4", "#cc79a7"),
    ("5 or more", "#e69f00"),
)
_MIN_COUNTS_SHOWN, _MAX_COUNTS_SHOWN = 20, 1 << 18
_MAX_PANELS_IN_ROW = 3
_NAME_LETTERS = 44


def _last_count(solid: SolidKmers | None) -> int:
    """Far enough to show the k-mers that a genome has twice."""
    return min(max(3 * solid.coverage if solid else 0, _MIN_COUNTS_SHOWN), _MAX_COUNTS_SHOWN)


def _frame(axes: "Axes", bars: Ints, solid: SolidKmers | None, k: int) -> None:
    """The genome's peak sets the height, so that the errors may run off the top. `bars` starts at a count of 0."""
    from matplotlib.ticker import EngFormatter, MaxNLocator

    height = 1.25 * max(int(bars[solid.min_count if solid else 0 :].max(initial=0)), 1)
    axes.set(xlim=(0, len(bars) - 0.5), ylim=(0, height), xlabel="count", ylabel=f"distinct {k}-mers")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    if solid:
        label = f"solid from {solid.min_count:,}"
        axes.axvline(solid.min_count - 0.5, color="black", linestyle=":", linewidth=1, label=label)


def draw_histogram(histogram: dict[int, int], k: int, path: FilePath) -> None:
    """The peaks on linear axes, and every count on logarithmic ones."""
    figure, solid = new_figure(11, 4.2), solid_kmers(histogram)
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.22})
    bars = dense_histogram(histogram, _last_count(solid) + 1)[:-1]
    left.stairs(bars, np.arange(len(bars) + 1) - 0.5, fill=True, color="#0072b2")
    _frame(left, bars, solid, k)
    left.set_title(f"{sum(histogram.values()):,} {k}-mers" + (f", coverage {solid.coverage:,}x" if solid else ""))
    if solid:
        left.legend(fontsize=8, loc="upper right")
    if histogram:
        right.loglog(list(map(float, histogram)), list(histogram.values()), ".", markersize=4, color="#0072b2")
    right.set(xlabel="count", ylabel=f"distinct {k}-mers", title="all counts")
    save_figure(figure, path)


def _draw_copies(axes: "Axes", quality: AssemblyQuality, solid: SolidKmers | None, k: int) -> None:
    spectrum = quality.spectrum[:, :-1][:, : _last_count(solid) + 1]
    edges, below = np.arange(spectrum.shape[1] + 1) - 0.5, np.zeros(spectrum.shape[1], np.int64)
    for row, (label, colour) in zip(spectrum, _COPIES, strict=True):
        axes.stairs(below + row, edges, baseline=below, fill=True, color=colour, linewidth=0, label=label)
        below = below + row
    _frame(axes, below, solid, k)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.25 * int(spectrum[1:].sum(axis=0).max())))
    name = printable(quality.name)
    name = name if len(name) <= _NAME_LETTERS else "…" + name[1 - _NAME_LETTERS :]
    complete = "" if math.isnan(quality.completeness) else f", {quality.completeness:.2%} complete"
    bound = "" if quality.num_missing else "≥ "
    axes.set_title(f"{name}\nQV {bound}{quality.qv:.1f}{complete}", fontsize=10, parse_math=False)
    axes.set_xlabel("count in the reads")
    axes.legend(title="copies in the assembly", fontsize=8, title_fontsize=8, loc="upper right")


def draw_copy_spectra(qualities: Sequence[AssemblyQuality], solid: SolidKmers | None, k: int, path: FilePath) -> None:
    """A panel for each assembly."""
    num_columns = min(len(qualities), _MAX_PANELS_IN_ROW)
    num_rows = -(-len(qualities) // num_columns)
    figure = new_figure(5.8 * num_columns, 4.4 * num_rows)
    figure.subplots_adjust(wspace=0.22, hspace=0.4)
    for number, quality in enumerate(qualities, 1):
        _draw_copies(figure.add_subplot(num_rows, num_columns, number), quality, solid, k)
    save_figure(figure, path)
