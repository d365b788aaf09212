"""The chance of each k-mer count, for a grid of coverages and degrees of unevenness.

A k-mer's count is Poisson. Its rate is the coverage, times its copies in the genome, times a log-normal factor with
the mean 1. The unevenness, sigma, is the standard deviation of that factor's logarithm.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints

SIGMAS = np.array([0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.2, 2.4])
LOG_STEP = 0.025
# The first count of each bin. The last bin has all larger counts too.
BIN_STARTS = np.unique(np.geomspace(1, 1000, 40).round().astype(np.int64))

# A sketch does not say which k-mers its genome repeats, so the model has the repeats of a usual bacterium:
# this fraction of the k-mers has 2 to 10 copies, and m copies are rarer in proportion to m squared.
_REPEATED_FRACTION = 0.007
_COPIES = np.arange(1, 11)
_REPEAT_WEIGHTS = _COPIES[1:] ** -2.0 / (_COPIES[1:] ** -2.0).sum()
_COPY_WEIGHTS = np.concatenate([[1 - _REPEATED_FRACTION], _REPEATED_FRACTION * _REPEAT_WEIGHTS])
MEAN_COPIES = float(_COPIES @ _COPY_WEIGHTS)
# Every bin has this chance beside the model's, so that a few foreign counts cannot sway a fit.
OUTLIER_CHANCE = 5e-5

LOG_COVERAGES = np.arange(math.log(1e-4), math.log(5000), LOG_STEP)
# The rates reach beyond the coverages on both sides, since the log-normal factor spreads them.
_NUM_RATES = 2048
_RATES_BELOW = 720


class CountModel(NamedTuple):
    """The last two axes of each array are sigma and coverage."""

    log_chances: Floats
    """For each bin, the logarithm of its chance among the counts above 0."""
    log_detection: Floats
    """The logarithm of the chance of a count above 0."""
    log_coverage_prior: Floats
    """Jeffreys' prior for the rate at which a k-mer is seen again, which is flat once most are."""


def bins_of(counts: Ints) -> Ints:
    bins: Ints = BIN_STARTS.searchsorted(counts, "right") - 1
    return bins


def _poisson_chances(log_rates: Floats) -> Floats:
    """A row for each bin, and a column for each rate."""
    rates = np.exp(log_rates)
    chance, rows = np.exp(-rates), np.zeros((len(BIN_STARTS), len(rates)))
    log_factorial = 0.0
    for count, row in enumerate(bins_of(np.arange(1, BIN_STARTS[-1])).tolist(), 1):
        log_factorial += math.log(count)
        reach = 8 / math.sqrt(count) + 40 / count  # Further away the chance is negligible.
        near = slice(*log_rates.searchsorted([math.log(count) - reach, math.log(count) + reach]))
        rows[row, near] += np.exp(count * log_rates[near] - rates[near] - log_factorial)
    rows[-1] = np.maximum(1 - chance - rows.sum(axis=0), 0)
    return rows


@cache
def count_model() -> CountModel:
    """Multiplying a rate shifts its logarithm, so the mixture is a convolution, which the FFT does."""
    log_rates = LOG_COVERAGES[0] + LOG_STEP * (np.arange(_NUM_RATES) - _RATES_BELOW)
    poisson = _poisson_chances(log_rates)
    # The last bin is certain at the highest rates. It must fade out there, since the FFT joins the two ends.
    poisson[-1] *= np.exp(-np.exp(2 * (log_rates - log_rates[-1] + 2)))

    frequencies = 2 * math.pi * np.fft.rfftfreq(_NUM_RATES, LOG_STEP)
    repeats = _COPY_WEIGHTS @ np.exp(1j * np.log(_COPIES)[:, None] * frequencies)
    log_normals = np.exp(-(SIGMAS[:, None] ** 2) / 2 * (frequencies**2 + 1j * frequencies))
    spectra = np.fft.rfft(poisson)[:, None, :] * (repeats * log_normals)
    chances = np.maximum(np.fft.irfft(spectra)[..., _RATES_BELOW:][..., : len(LOG_COVERAGES)], 0)

    detection = np.minimum(chances.sum(axis=0), 1)
    mean_excess = MEAN_COPIES * np.exp(LOG_COVERAGES) / detection - 1
    return CountModel(
        log_chances=np.log(chances / detection + OUTLIER_CHANCE),
        log_detection=np.log(detection),
        log_coverage_prior=np.log(np.clip(mean_excess, 1e-9, 1)) / 2,
    )
