"""A clustered heat map of all pairs."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.io.names import printable
from sshash_py.io.streams import FilePath
from sshash_py.metrics.formulas import METRICS
from sshash_py.metrics.matrices import cluster
from sshash_py.plot.figures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABELS = 70
_MAX_LABEL_LETTERS = 40
_MAX_ANNOTATED = 12
_GREY = "0.9"


def _short_labels(labels: Sequence[str]) -> list[str]:
    """Without a folder that all share, and cut in the middle, since either end may be what differs."""
    folders = {label.rpartition("/")[0] for label in labels}
    texts = [printable(label.rpartition("/")[2] if len(folders) == 1 else label) for label in labels]
    half = _MAX_LABEL_LETTERS // 2
    return [text if len(text) <= _MAX_LABEL_LETTERS else f"{text[:half]}…{text[1 - half :]}" for text in texts]


def _draw_tree(axes: "Axes", tree: Any, order: Any) -> None:
    from matplotlib.collections import LineCollection

    # Each node's height and row. The leaves come first, and each join adds a node, as scipy numbers them.
    nodes = [(0.0, float(row)) for row in np.argsort(order)]
    lines = []
    for left, right, height, _ in tree:
        (x1, y1), (x2, y2) = nodes[int(left)], nodes[int(right)]
        lines.append([(x1, y1), (height, y1), (height, y2), (x2, y2)])
        nodes.append((height, (y1 + y2) / 2))
    axes.add_collection(LineCollection(lines, colors="0.25", linewidths=1.0 if len(order) < 100 else 0.4))
    axes.set(xlim=(1.03 * nodes[-1][0] or 1, 0), ylim=(len(order) - 0.5, -0.5))
    axes.set_axis_off()


def _annotate(axes: "Axes", values: Floats, backgrounds: Any) -> None:
    for (row, column), value in np.ndenumerate(values):
        red, green, blue, _ = backgrounds[row, column]
        brightness = 0.3 * red + 0.59 * green + 0.11 * blue
        colour = "black" if brightness > 0.5 else "white"
        axes.text(
            column,
            row,
            f"{value:.2g}" if value < 0.1 else f"{value:.3g}",
            ha="center",
            va="center",
            color=colour,
            fontsize=8,
        )


def _caption(metric: str, count: int, label_step: int, has_strangers: bool) -> str:
    caption = metric if METRICS[metric].symmetric else f"{metric} (row against column)"
    caption += f", {count:,} samples"
    if label_step > 1:
        caption += f"; one name in {label_step} is shown"
    if has_strangers:
        caption += "; grey: nothing shared"
    return caption


def draw_heatmap(matrix: Floats, labels: Sequence[str], metric: str, path: FilePath) -> None:
    """Draw a square matrix of a metric beside its tree, in the tree's order, and save the figure."""
    from matplotlib import colormaps
    from scipy.cluster.hierarchy import leaves_list

    count = len(labels)
    tree = cluster(matrix, metric)
    order = leaves_list(tree)
    values = matrix[np.ix_(order, order)]
    side = min(4 + 0.2 * count, 11)
    figure = new_figure(1.2 * side, side)
    _draw_tree(figure.add_axes((0, 0, 0.16, 1)), tree, order)
    axes = figure.add_axes((1 / 6, 0, 5 / 6, 1))

    # The colours span the pairs that share something. With the diagonal, or the ANI of 0 that
    # strangers get, close relatives would all have one shade.
    strangers = (values >= METRICS[metric].largest) if METRICS[metric].is_distance else (values == 0)
    spread = values[np.isfinite(values) & ~strangers & ~np.eye(count, dtype=np.bool_)]
    low, high = (spread.min(), spread.max()) if spread.size and spread.min() < spread.max() else (0, 1)
    colours = colormaps["viridis_r" if METRICS[metric].is_distance else "viridis"].with_extremes(bad=_GREY)
    shades = np.where(strangers, np.nan, np.minimum(values, high))
    image = axes.imshow(shades, cmap=colours, vmin=low, vmax=high, aspect="auto", interpolation="nearest")
    if count <= _MAX_ANNOTATED:
        _annotate(axes, values, image.to_rgba(shades))

    step = math.ceil(count / _MAX_LABELS)
    short = _short_labels(labels)
    shown = [short[index] for index in order[::step]]
    size = 9 if count <= 30 else 7.5
    axes.set_xticks(range(0, count, step), shown, rotation=90, fontsize=size, parse_math=False)
    axes.set_yticks(range(0, count, step), shown, fontsize=size, parse_math=False)
    axes.yaxis.tick_right()
    bar = figure.colorbar(image, figure.add_axes((0.3, 1 + 0.2 / side, 0.57, 0.15 / side)), location="top")
    bar.set_label(_caption(metric, count, step, bool(strangers.any())))
    save_figure(figure, path)
