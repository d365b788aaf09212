"""The Chernoff bounds of Rahman Hera and Koslicki (2025), and the sampling rate that they call for."""

import math
import numbers
import sys

from sshash_py.base.errors import ArgumentError, InputError, check_share
from sshash_py.metrics.formulas import SET_METRICS
from sshash_py.sketch.settings import MAX_SCALED


def _rate(error: float) -> float:
    return error**2 / (3 * (2 + error) ** 2)


def recommend_scale(num_kmers: float, *, error: float = 0.05, confidence: float = 0.95) -> float:
    """The fraction of hashes to keep, at most 1, for cosine and Sorensen within a factor 1 ± `error`.

    `num_kmers` is the size of the smaller set; strictly, it is the number of shared k-mers.
    The `scaled` to use is `int(1 / fraction)`. It raises ArgumentError for a value out of range.

    >>> round(recommend_scale(10_000_000, error=0.01, confidence=0.99), 4)
    0.0775
    """
    error, confidence = check_share("error", error), check_share("confidence", confidence)
    if not isinstance(num_kmers, numbers.Real) or not 0 <= num_kmers <= sys.float_info.max:
        raise ArgumentError(f"num_kmers must be a finite number of at least 0, not {num_kmers!r:.40}")
    # For a tiny error the rate comes out as zero, so it is not divided by until it is known to be enough.
    needed_exponent, full_exponent = math.log(6 / (1 - confidence)), float(num_kmers) * _rate(error)
    return 1.0 if full_exponent <= needed_exponent else needed_exponent / _rate(error) / float(num_kmers)


def recommend_scaled(num_kmers: float, error: float, confidence: float) -> int:
    """The same as a `scaled` that a sketch can have."""
    return min(max(int(1 / recommend_scale(num_kmers, error=error, confidence=confidence)), 1), MAX_SCALED)


def error_bound(num_shared_hashes: float, confidence: float) -> float:
    """The relative error that the bound allows cosine at this confidence; infinite if it gives none."""
    root = math.sqrt(3 * math.log(6 / (1 - confidence)) / num_shared_hashes) if num_shared_hashes else 1
    return 2 * root / (1 - root) if root < 1 / 3 else math.inf


def guarantee(metric: str, num_shared: int, num_unshared: int, error: float) -> float:
    """A lower bound on the chance that an estimate is within a factor 1 ± `error`, from counts of hashes.

    The paper gives Sorensen's bound for Bray-Curtis too. But that is 1 - Sorensen, so only the
    absolute error carries over; for nearly equal sets the relative error has no such bound.
    """
    if metric in ("cosine", "sorensen"):
        return max(0.0, 1 - 6 * math.exp(-num_shared * _rate(error)))
    if metric == "kulczynski1":
        return max(0.0, 1 - 4 * math.exp(-min(num_shared, num_unshared) * _rate(error)))
    advice = "; use interval()" if metric in SET_METRICS else ""
    raise InputError(f"the Chernoff guarantee covers cosine, sorensen and kulczynski1, not {metric}{advice}")
