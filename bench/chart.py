"""Draws the timed rows of the benchmark page as one chart."""

import re
from pathlib import Path

from matplotlib.figure import Figure

PARTS = ("dictionary", "raw", "sketching", "pairs", "searching")
LEFT_OUT = re.compile(r"ecoli|bacteria|unrelated|--memory|--help|access_many|, MinHash \||one run|absent|last release")


def draw(page: Path, output: Path) -> None:
    text, bars = page.read_text(), {}
    for part in PARTS:
        for line in text.partition(f"<!-- {part} -->\n")[2].partition("<!--")[0].splitlines()[2:]:
            work, unit, ours, peer, theirs, *_ = (cell.strip() for cell in line.split("|")[1:])
            if not LEFT_OUT.search(line) and unit not in ("MB", "bits a k-mer"):
                label = f"{work} ({peer})".replace("`", "")
                bars[label] = float(theirs.replace(",", "")) / float(ours.replace(",", ""))
    figure = Figure(figsize=(6, 1 + 0.28 * len(bars)))
    axes = figure.subplots()
    drawn = axes.barh(list(bars), [ratio - 1 for ratio in bars.values()], left=1, color="#0072b2")
    axes.bar_label(drawn, [f"{ratio:,.0f}x" if ratio >= 10 else f"{ratio:.1f}x" for ratio in bars.values()], padding=3)
    axes.set(xscale="log", xlabel="times as fast as the peer named", xlim=(1, 3 * max(bars.values(), default=1)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.margins(y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(output, dpi=110, bbox_inches="tight")
