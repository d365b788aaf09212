"""A stacked bar for each sample, of its most abundant taxa."""

import os
from collections import Counter
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.io.kinds import SEQUENCE_NAME
from sshash_py.io.names import printable
from sshash_py.io.streams import FilePath
from sshash_py.plot.figures import new_figure, save_figure
from sshash_py.search.report import TaxaTable
from sshash_py.taxonomy.composition import UNCLASSIFIED
from sshash_py.taxonomy.lineages import without_prefix

_MAX_TAXA = 18
_MAX_LABELS = 80
_MAX_LABEL_LETTERS = 50
_OTHER_COLOUR, _UNCLASSIFIED_COLOUR = "0.55", "0.88"
# In matplotlib's "tab20", a dark and a light shade of each hue alternate, and these two are grey.
_GREYS = (14, 15)


class _Layer(NamedTuple):
    label: str
    shares: Floats
    colour: object


def _cut(label: str) -> str:
    text = printable(label)
    return text if len(text) <= _MAX_LABEL_LETTERS else f"{text[: _MAX_LABEL_LETTERS - 1]}…"


def _sample_labels(names: list[str]) -> list[str]:
    """Without folders and file suffixes, unless that would make two of them the same."""
    stems = [SEQUENCE_NAME.sub("", os.path.basename(name)) for name in names]
    return [_cut(label) for label in (stems if len(set(stems)) == len(names) else names)]


def _layers(table: TaxaTable) -> list[_Layer]:
    """From the bottom of a bar to its top."""
    from matplotlib import colormaps

    colours = [colormaps["tab20"](number) for number in [*range(0, 20, 2), *range(1, 20, 2)] if number not in _GREYS]
    rows = [row for row, lineage in enumerate(table.lineages) if lineage]
    shown, others = rows[:_MAX_TAXA], rows[_MAX_TAXA:]
    names = [without_prefix(table.lineages[row][-1]) for row in shown]
    uses = Counter(names)
    names = [
        name if uses[name] == 1 else ";".join(table.lineages[row][-2:]) for row, name in zip(shown, names, strict=True)
    ]
    layers = list(map(_Layer, map(_cut, names), table.shares[shown], colours))
    if others:
        layers.append(_Layer(f"{len(others):,} more", table.shares[others].sum(axis=0), _OTHER_COLOUR))
    if () in table.lineages:
        layers.append(_Layer(UNCLASSIFIED, table.shares[table.lineages.index(())], _UNCLASSIFIED_COLOUR))
    return layers


def draw_bars(table: TaxaTable, measure: str, path: FilePath) -> None:
    """`measure` says what the shares are shares of, for the label of the axis."""
    count, layers = len(table.samples), _layers(table)
    figure = new_figure(min(1.5 + 0.45 * count, 16), 5)
    axes = figure.add_axes((0, 0, 1, 1))
    bottoms, bars = np.zeros(count), []
    for layer in layers:
        heights = 100 * layer.shares
        width = 0.8 if count <= _MAX_LABELS else 1.0
        bars.append(axes.bar(range(count), heights, width, bottom=bottoms, color=layer.colour, linewidth=0))
        bottoms += heights

    step = max(-(-count // _MAX_LABELS), 1)
    labels = _sample_labels(table.samples)[::step]
    axes.set_xticks(range(0, count, step), labels, rotation=45, ha="right", rotation_mode="anchor", parse_math=False)
    axes.tick_params(axis="x", labelsize=9 if count <= 30 else 7.5)
    axes.set(xlim=(-0.6, count - 0.4), ylim=(0, 100), ylabel=f"{measure} (%)")
    if step > 1:
        axes.set_xlabel(f"{count:,} samples; one name in {step} is shown")
    axes.spines[["top", "right"]].set_visible(False)

    # The legend reads downwards in the order in which the layers lie.
    legend = axes.legend(
        bars[::-1],
        [f" {layer.label}" for layer in layers[::-1]],
        title=table.rank,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )
    for text in [legend.get_title(), *legend.get_texts()]:
        text.set_parse_math(False)
    save_figure(figure, path)
