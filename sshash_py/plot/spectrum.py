"""A pangenome in two panels: its k-mers by how many samples hold them, and what each sample is made of."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Ints
from sshash_py.base.errors import plural
from sshash_py.colours.colouring import Colouring, colouring_of
from sshash_py.io.names import printable
from sshash_py.io.streams import FilePath
from sshash_py.plot.figures import new_figure, save_figure
from sshash_py.truth.sets import TruthSets

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOFT_CORE_PERCENT = 95
_MAX_NAMED_SAMPLES = 40
_NAME_LETTERS = 32


class _Part(NamedTuple):
    """The k-mers that from `fewest` to `most` samples hold."""

    name: str
    fewest: int
    most: int
    colour: str

    def has(self, num_holders: Ints) -> Flags:
        return (self.fewest <= num_holders) & (num_holders <= self.most)


def _parts(num_samples: int) -> list[_Part]:
    soft = -(-_SOFT_CORE_PERCENT * num_samples // 100)
    parts = [
        _Part("core: in all", num_samples, num_samples, "#0072b2"),
        _Part(f"soft core: in {_SOFT_CORE_PERCENT}% or more", soft, num_samples - 1, "#56b4e9"),
        _Part("accessory", 2, soft - 1, "#e69f00"),
        _Part("unique: in one", 1, min(1, num_samples - 1), "#d55e00"),
    ]
    return [part for part in parts if part.fewest <= part.most]


def _draw_counts(axes: "Axes", spectrum: Ints) -> None:
    from matplotlib.ticker import MaxNLocator

    num_samples, total = len(spectrum) - 1, max(int(spectrum[1:].sum()), 1)
    for part in _parts(num_samples):
        counts = spectrum[part.fewest : part.most + 1]
        label = f"{part.name} ({int(counts.sum()):,} k-mers, {counts.sum() / total:.1%})"
        edges = np.arange(part.fewest, part.most + 2) - 0.5
        # The outline keeps a single bar visible among thousands.
        outline = 1.5 if len(counts) == 1 else 0
        axes.stairs(
            counts, edges, fill=True, label=label, facecolor=part.colour, edgecolor=part.colour, linewidth=outline
        )
    axes.set_ylim(0.7, 2 * max(int(spectrum.max()), 1))
    axes.set(yscale="log", xlabel="samples that hold the k-mer", ylabel="k-mers")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(fontsize=8, loc="upper center", bbox_to_anchor=(0.5, -0.14))


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= _NAME_LETTERS else "…" + name[1 - _NAME_LETTERS :]


def _draw_samples(axes: "Axes", truth: Colouring) -> None:
    from matplotlib.ticker import EngFormatter

    edges, below = np.arange(truth.num_samples + 1) - 0.5, np.zeros(truth.num_samples, np.int64)
    for part in _parts(truth.num_samples):
        sets = np.flatnonzero(part.has(truth.samples_by_set))
        above = below + truth.table.totals(sets, truth.kmers_by_set[sets])
        axes.stairs(above, edges, baseline=below, orientation="horizontal", fill=True, color=part.colour, linewidth=0)
        below = above
    axes.set(xlabel="k-mers", title="each sample", xlim=(0, max(1.03 * below.max(), 1)), ylim=(edges[-1], edges[0]))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    if truth.num_samples <= _MAX_NAMED_SAMPLES:
        axes.hlines(edges[1:-1], 0, below.max(), color="white", linewidth=1)
        axes.set_yticks(range(truth.num_samples), [_short(name) for name in truth.names], fontsize=7, parse_math=False)
    else:
        axes.set_ylabel("sample")
    axes.yaxis.tick_right()
    axes.yaxis.set_label_position("right")


def draw_spectrum(truth: TruthSets, path: FilePath) -> None:
    figure = new_figure(11, 4.8)
    left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.08})
    _draw_counts(left, truth.spectrum())
    left.set_title(f"{len(truth.dictionary):,} {truth.dictionary.k}-mers of {plural(len(truth), 'sample')}")
    _draw_samples(right, colouring_of(truth))
    save_figure(figure, path)
