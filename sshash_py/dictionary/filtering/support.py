"""Whether a read's hits are as many as its base qualities promise, or only those of a conserved gene or an adapter.

docs/depletion.md gives the rule, and what it does to real reads.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints, prefix_sums
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.records import lookup_records
from sshash_py.io.sequences.batch import Batch

# A host read is expected to have at least this fraction of its error-free k-mers in the host.
_MIN_FRACTION = 0.1
# Adapters and barcodes lie within this many k-mers of a long read's ends.
_END_KMERS = 80
# Reads without qualities are taken to have 5% errors.
_ASSUMED_QUALITY = 13
_MAX_ERROR_RATE = 0.75
_LONG_READ_BASES = 1000
# The logarithm of the chance that a base is right, by its quality. One that is not ACGT never is.
_LOG_RIGHT = np.log1p(-np.minimum(10 ** (-np.arange(256) / 10), _MAX_ERROR_RATE))
_LOG_NEVER = -30.0
_IS_OTHER = ~np.isin(np.arange(256), list(b"ACGTacgt"))


class Support(NamedTuple):
    """For some reads of a batch, in order. A pair counts as one read."""

    is_weak: Flags
    lacks_qualities: Flags
    """Whether it is a long read whose bases all have one quality, which then says nothing of its errors."""
    starts: Ints
    """Where each read's windows begin in `ids`, and then their number."""
    ids: Ints
    """The host's id for the window at each base, or -1."""


def _running_sums(values: NDArray[np.generic]) -> NDArray[np.float64]:
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def support_of(host: Core, batch: Batch, chosen: Flags) -> Support:
    """Look up every window of the chosen reads, each of which has a k-mer."""
    k = parts_of(host)["k"]
    bases, starts = batch.bases(chosen)
    num_windows = len(bases) - k + 1
    ids = np.full(len(bases), -1)
    lookup_records(host, bases, np.array([0, len(bases)]), 0, num_windows, ids, prefix_sums([num_windows]))

    qualities = batch.qualities(chosen, _ASSUMED_QUALITY)
    log_right = _LOG_RIGHT[qualities]
    log_right[_IS_OTHER[bases]] = _LOG_NEVER
    log_sums = _running_sums(log_right)
    hits, error_free = _running_sums(ids[:num_windows] >= 0), _running_sums(np.exp(log_sums[k:] - log_sums[:-k]))

    first, stop = starts[:-1], starts[1:] - k
    expected = error_free[stop] - error_free[first] - k  # One true variant takes k k-mers, of the few of a short read.
    is_weak = (hits[stop] - hits[first]) < _MIN_FRACTION * expected
    is_long = (batch.num_mates[chosen] == 1) & (stop - first >= 3 * _END_KMERS)
    first, stop = first[is_long] + _END_KMERS, stop[is_long] - _END_KMERS
    is_weak[is_long] |= (hits[stop] - hits[first]) < np.floor(_MIN_FRACTION * (error_free[stop] - error_free[first]))

    lacks_qualities = np.diff(starts) > _LONG_READ_BASES
    samples = qualities[starts[:-1][lacks_qualities, None] + np.arange(0, _LONG_READ_BASES, 20)]
    lacks_qualities[lacks_qualities] = np.ptp(samples, axis=1) == 0
    return Support(is_weak, lacks_qualities, starts, ids)
