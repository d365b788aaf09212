"""The binomial tail behind the p-values. Importing scipy's would take a fifth of a whole `screen` run."""

from libc.math cimport exp, lgamma, log, log1p
from libc.stdint cimport int64_t

import numpy as np


cdef double upper_sum(int64_t start, int64_t trials, double log_hit, double log_miss) noexcept nogil:
    """The chance of `start` hits or more. `start` lies above the mean, so each term is less than the one before."""
    cdef double odds = exp(log_hit - log_miss)
    # Both are in units of the first term, which may be too small for a double.
    cdef double term = 1, total = 1
    cdef int64_t hits = start
    while hits < trials and term > 1e-17 * total:
        term *= odds * (trials - hits) / (hits + 1)
        total += term
        hits += 1
    cdef double log_ways = lgamma(trials + 1) - lgamma(start + 1) - lgamma(trials - start + 1)
    return exp(log_ways + start * log_hit + (trials - start) * log_miss + log(total))


cdef double tail(int64_t hits, int64_t trials, double chance) noexcept nogil:
    if hits <= 0:
        return 1
    if hits > trials:
        return 0
    if not 0 < chance < 1:
        return 1 if chance >= 1 else 0
    if hits > trials * chance:
        return upper_sum(hits, trials, log(chance), log1p(-chance))
    # Fewer hits than these means more misses than the mean, which is again an upper tail.
    return 1 - upper_sum(trials - hits + 1, trials, log1p(-chance), log(chance))


def binomial_tail(hits, trials, chance):
    """P(Binomial(trials, chance) >= hits), for numbers or arrays that broadcast."""
    hits, trials, chance = np.broadcast_arrays(hits, trials, chance)
    cdef const int64_t[::1] all_hits = hits.astype(np.int64).ravel()
    cdef const int64_t[::1] all_trials = trials.astype(np.int64).ravel()
    # A copy of the chances, each of which is replaced by its tail.
    cdef double[::1] values = chance.astype(np.float64).ravel()
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            values[i] = tail(all_hits[i], all_trials[i], values[i])
    return np.asarray(values).reshape(hits.shape)
