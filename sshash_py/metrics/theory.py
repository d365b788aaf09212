"""The Chernoff bounds of Rahman Hera and Koslicki (2025), and the sampling rate that they call for."""

import math
import numbers
import sys

from sshash_py.base.errors import ArgumentError, InputError, check_share
from sshash_py.metrics.formulas import SET_METRICS
from sshash_py.sketch.settings import MAX_SCALED


def _rate(error: float) -> float:
    """How much each shared hash adds to the exponent of the bound."""
    return error**2 / (3 * (2 + error) ** 2)


def recommend_scale(num_kmers: float, *, error: float = 0.05, confidence: float = 0.95) -> float:
    """Work out what fraction of the hashes a FracMinHash sketch must keep to reach a given accuracy.

    It solves the Chernoff bound for cosine and Sorensen. That bound is loose, so a coarser sketch often does
    as well; `validate` measures what particular data needs.

    Args:
        num_kmers: The number of k-mers in the smaller set. Strictly it should be the number that the two
            share, so the guarantee holds in full only where most of that set is shared.
        error: The relative error to allow: the estimate is to lie within a factor 1 ± `error` of the truth.
        confidence: The least chance with which it is to do so.

    Returns:
        The fraction to keep, at most 1. The `scaled` to use is `int(1 / fraction)`.

    Raises:
        ArgumentError: `num_kmers` is negative or not finite, or one of the others is not between 0 and 1.

    Examples:
        >>> round(recommend_scale(10_000_000, error=0.01, confidence=0.99), 4)
        0.0775
    """
    error, confidence = check_share("error", error), check_share("confidence", confidence)
    if not isinstance(num_kmers, numbers.Real) or not 0 <= num_kmers <= sys.float_info.max:
        raise ArgumentError(f"num_kmers must be a finite number of at least 0, not {num_kmers!r:.40}")
    # For a tiny error the rate comes out as zero, so it is not divided by until it is known to be enough.
    needed_exponent = math.log(6 / (1 - confidence))
    full_exponent = float(num_kmers) * _rate(error)
    if full_exponent <= needed_exponent:
        return 1.0
    return needed_exponent / _rate(error) / float(num_kmers)


def recommend_scaled(num_kmers: float, error: float, confidence: float) -> int:
    """What `recommend_scale` gives, as a `scaled` that a sketch can have."""
    return min(max(int(1 / recommend_scale(num_kmers, error=error, confidence=confidence)), 1), MAX_SCALED)


def error_bound(num_shared_hashes: float, confidence: float) -> float:
    """The relative error that the bound allows cosine at this confidence; infinite if it gives none."""
    if not num_shared_hashes:
        return math.inf
    # The bound is solved for root = error / (2 + error), which is a third where the error reaches 1.
    root = math.sqrt(3 * math.log(6 / (1 - confidence)) / num_shared_hashes)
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
