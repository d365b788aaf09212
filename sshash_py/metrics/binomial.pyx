"""The binomial tail behind the p-values. Importing scipy's would take a fifth of a whole `screen` run."""

from libc.math cimport exp, lgamma, log, log1p
from libc.stdint cimport int64_t

import numpy as np


cdef double upper_sum(int64_t start, int64_t trials, double log_hit, double log_miss) noexcept nogil:
    """From a start above the mean, where each term is less than the one before."""
    cdef double odds = exp(log_hit - log_miss), term = 1, total = 1
    cdef int64_t hits = start
    while hits < trials and term > 1e-17 * total:
        term *= odds * (trials - hits) / (hits + 1)
        total += term
        hits += 1
    cdef double log_ways = lgamma(trials + 1) - lgamma(start + 1) - lgamma(trials - start + 1)
    return exp(log_ways + start * log_hit + (trials - start) * log_miss + log(total))


cdef double tail(int64_t hits, int64_t trials, double chance) noexcept nogil:
    if hits <= 0 or hits > trials or not 0 < chance < 1:
        return hits <= 0 or (hits <= trials and chance >= 1)
    if hits > trials * chance:
        return upper_sum(hits, trials, log(chance), log1p(-chance))
    return 1 - upper_sum(trials - hits + 1, trials, log1p(-chance), log(chance))


def binomial_tail(hits, trials, chance):
    """P(Binomial(trials, chance) >= hits), for numbers or arrays that broadcast."""
    hits, trials, chance = np.broadcast_arrays(hits, trials, chance)
    cdef const int64_t[::1] x = hits.astype(np.int64).ravel(), n = trials.astype(np.int64).ravel()
    cdef double[::1] p = chance.astype(np.float64).ravel()
    cdef Py_ssize_t i
    with nogil:
        for i in range(p.shape[0]):
            p[i] = tail(x[i], n[i], p[i])
    return np.asarray(p).reshape(hits.shape)
