"""Choosing `scaled` for a wanted error, and noticing sketches that are too small to trust."""

import math
from collections.abc import Iterable, Sequence

from sshash_py.base.errors import note, plural, warn
from sshash_py.metrics.theory import recommend_scaled
from sshash_py.sketch.sketch import Sketch, common_settings, count_up_to, label_of

# With this many hashes, a share near one half is known to about 0.1 either way.
_TRUSTED_HASHES = 100
# A sketch that is expected to have this many falls short of the trusted number only by four standard errors.
_ADVISED_HASHES = 150
# A bottom-n sketch this large tells its set's size to 2%, so the margin is three standard errors.
PROBE_NUM = 2500
_PROBE_MARGIN = 0.94


def _fewest_kmers(num_hashes: int, scaled: int) -> float:
    """Three standard errors below the estimate. The square root of a Poisson count has a standard error of 1/2."""
    return max(math.sqrt(num_hashes) - 1.5, 0.0) ** 2 * scaled


def warn_if_small(sketches: Sequence[Sketch], *, all_made_now: bool = False) -> None:
    """One warning for all, which names a `scaled` that would do.

    `all_made_now` says that every sketch was just made from sequences or a dictionary, so that the same
    command can be run with other options. A stored sketch cannot be made finer, nor compared exactly.
    """
    settings = common_settings(sketches)
    if not settings.scaled or settings.scaled == 1:
        return
    sizes = [count_up_to(sketch, settings.max_hash) for sketch in sketches]
    small = [sketch for sketch, size in zip(sketches, sizes, strict=True) if size < _TRUSTED_HASHES]
    if not small:
        return
    num_kmers = min(_fewest_kmers(len(sketch), sketch.scaled or 1) for sketch in small)
    scaled = max(int(num_kmers / _ADVISED_HASHES), 1)
    setting = f"--scaled {scaled} or lower" if scaled > 1 else "--scaled 1"
    if not all_made_now:
        advice = f"Sketch all the samples again from their sequences, with {setting}"
    elif settings.molecule == "dna":
        advice = f"Use {setting}, or --exact with no --scaled"
    else:
        advice = f"Use {setting}"
    smallest = sketches[sizes.index(min(sizes))]
    warn(
        f"{len(small):,} of {len(sketches):,} sketches are too small to trust at scaled={settings.scaled}: "
        f"{label_of(smallest)!r} has {plural(min(sizes), 'hash')}. {advice}"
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
