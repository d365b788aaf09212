"""Choosing `scaled` for a wanted error, and noticing sketches that are too small to trust."""

from collections.abc import Iterable, Sequence

from sshash_py._errors import note, warn
from sshash_py.metrics.theory import recommend_scaled
from sshash_py.sketch.sketch import Sketch, common_settings

# With this many hashes, a share near one half is known to about 0.1 either way.
_TRUSTED_HASHES = 100
# A bottom-n sketch this large tells its set's size to 2%, so the margin is three standard errors.
PROBE_NUM = 2500
_PROBE_MARGIN = 0.94


def warn_if_small(sketches: Sequence[Sketch]) -> None:
    """One warning for all, which names the `scaled` that would do."""
    settings = common_settings(sketches)
    if not settings.scaled or settings.scaled == 1:
        return
    sizes = [sketch._count_up_to(settings.max_hash) for sketch in sketches]
    if small := [number for number, size in enumerate(sizes) if size < _TRUSTED_HASHES]:
        smallest = sketches[min(small, key=sizes.__getitem__)]
        num_kmers = smallest.estimate_num_kmers() or min(smallest._origin.length, settings.scaled)
        warn(
            f"{len(small):,} of {len(sketches):,} sketches are too small to trust at scaled={settings.scaled}: "
            f"{smallest._label!r} has {min(sizes)} hashes. Sketch with --scaled "
            f"{max(1, int(num_kmers / (2 * _TRUSTED_HASHES)))} or lower, or compare with --exact"
        )


def safe_scaled(sizes: Iterable[float], error: float, confidence: float) -> int:
    """The one `scaled` that suits all these sizes, as estimated from PROBE_NUM hashes. Empty ones are passed over."""
    smallest = min(filter(None, sizes), default=0.0)
    scaled = recommend_scaled(_PROBE_MARGIN * smallest, error, confidence)
    note(
        f"using scaled={scaled}: the smallest input has about {smallest:,.0f} k-mers, and the error is "
        f"to be within {error * 100:g}% with {confidence * 100:g}% confidence"
    )
    return scaled
