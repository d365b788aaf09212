"""Coverage, by drawing the three counts as a FracMinHash sketch would."""

import numpy as np
import pytest
from scipy.stats import binom, binomtest

from sshash_py import Sketch, compare
from sshash_py.metrics.binomial import binomial_tail
from sshash_py.metrics.formulas import METRICS, SET_METRICS, Counts
from sshash_py.metrics.intervals import interval

# Hashes expected only in A, shared, and only in B.
CASES = [
    (150, 5000, 150),
    (500, 500, 500),
    (4000, 120, 4000),
    (110, 300, 30_000),
    (2, 900, 3),
    (900, 2, 900),
    (0.5, 0.5, 2000),
    (3, 3, 3),
    (400, 0, 400),
    (0, 300, 900),
]


@pytest.mark.parametrize("scaled", [2, 10, 1000])
@pytest.mark.parametrize("expected", CASES, ids=str)
def test_coverage(expected, scaled):
    whole = (np.array(expected) * scaled).astype(int)
    only_a, shared, only_b = np.random.default_rng(1).binomial(whole, 1 / scaled, (3000, 3)).T
    truth = Counts(whole[0] + whole[1], whole[2] + whole[1], whole[1], 31)
    for name in SET_METRICS:
        low, high = interval(Counts(only_a + shared, only_b + shared, shared, 31, 1 / scaled, True), name, 0.95)
        value = METRICS[name].value(truth)
        coverage = np.mean((low - 1e-12 <= value) & (value <= high + 1e-12))
        assert 0.93 <= coverage <= (0.98 if min(expected) >= 100 else 1), name


@pytest.mark.parametrize("shared", [0, 1, 40, 100])
def test_a_thin_sample_gives_clopper_and_pearsons_interval(shared):
    c = compare(Sketch.from_hashes(range(100), scaled=10**8), Sketch.from_hashes(range(shared), scaled=10**8))
    assert c.interval("containment") == pytest.approx(tuple(binomtest(shared, 100).proportion_ci()), abs=1e-6)


@pytest.mark.parametrize("trials", [1, 7, 1000, 10**5])
@pytest.mark.parametrize("chance", [0, 1e-12, 1e-3, 0.5, 0.999, 1])
def test_the_binomial_tail_is_scipys(trials, chance):
    hits = np.unique([*range(12), *np.linspace(0, trials + 1, 301).astype(int), int(trials * chance)])
    expected = binom.sf(hits - 1, trials, chance)
    np.testing.assert_allclose(binomial_tail(hits, trials, chance), expected, rtol=1e-8, atol=1e-250)
