"""Makes and saves figures, without a display and without touching matplotlib's global state."""

import os
import warnings
from typing import TYPE_CHECKING

from sshash_py.base.errors import ArgumentError, missing_extra
from sshash_py.io.output import atomic_output
from sshash_py.io.streams import FilePath

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg")


def check_plot(path: FilePath) -> None:
    """Refuse before the work is done, not after."""
    if os.path.splitext(path)[1].lower() not in _FORMATS:
        raise ArgumentError(f"{os.fspath(path)}: name the plot {', '.join(_FORMATS)}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise missing_extra("--plot", "matplotlib", "plot") from None


def new_figure(width_inches: float, height_inches: float) -> "Figure":
    from matplotlib.figure import Figure

    return Figure(figsize=(width_inches, height_inches))


def save_figure(figure: "Figure", path: FilePath, dpi: int = 150) -> None:
    with atomic_output(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=os.path.splitext(path)[1][1:].lower(), dpi=dpi, bbox_inches="tight")
