"""The share of a genome's k-mers that the sampled organism has, corrected for coverage, with its 95% interval."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sshash_py.base.arrays import Ints
from sshash_py.search.profiling.coverage import Z_95, Fit, coverage_for, detection_at, fit_coverage

# Two hashes on one read are seen twice only if a second read spans both. Averaged over their distance,
# that makes two thirds of a read's length act as one observation.
_LINKED_SHARE_OF_READ = 2 / 3
# A containment that is surely above this cannot come from reads that fell at random.
_IMPOSSIBLE_CONTAINMENT = 2.0
# From this standard error of its logarithm on, a containment is the mean of the possible values, not the likeliest.
_ROUGH_ERROR = 0.3
_MAX_SKEWED_ERROR = 0.45
# Once this share of the k-mers is read, the share says less about the coverage than the counts do.
_MOST_DETECTED = 0.9


class Estimate(NamedTuple):
    containment: float
    low: float
    high: float
    coverage: float
    coverage_low: float
    coverage_high: float
    is_known: bool
    """Whether the counts give the coverage, and not only a bound on it."""
    is_too_even: bool = False
    """Whether far too few hashes are repeated for the number that was found, as in an assembly."""


def _share_limits(share: float, trials: float) -> tuple[float, float]:
    """Wilson's 95% interval."""
    pull = Z_95**2 / trials
    centre, reach = share + pull / 2, math.sqrt(pull * share * (1 - share) + pull**2 / 4)
    return (centre - reach) / (1 + pull), min((centre + reach) / (1 + pull), 1.0)


def _at_most_one(containment: float, error: float) -> float:
    """The best guess at a share whose estimate may exceed 1. `error` is the standard error of its logarithm.

    A precise estimate is only capped. A rough one near 1 more likely stands for something less, so it moves
    towards the mean of the normal distribution that is cut off at 1.
    """
    logarithm = math.log(containment)
    # A small count is likelier to have come out high from a low rate than the reverse, which moves the centre up.
    centre = logarithm + min(error, _MAX_SKEWED_ERROR) ** 2
    room = max(-centre / error, -5.0)
    density, mass = math.exp(-(room**2) / 2) / math.sqrt(2 * math.pi), math.erfc(-room / math.sqrt(2)) / 2
    cut_mean = -error * (room + density / mass)
    weight = min((error / _ROUGH_ERROR) ** 2, 1.0)
    return math.exp(weight * cut_mean + (1 - weight) * min(logarithm, 0.0))


@dataclass(frozen=True)
class Estimator:
    """What the estimates for all the genomes in one sample have in common."""

    k: int
    read_kmers: float
    """The k-mers of the read on which a typical k-mer lies."""
    error_rate: float
    """An upper bound on the substitutions in each base of the reads."""
    is_assembled: bool = False
    """An assembly has every k-mer of its organisms, so nothing is corrected."""

    def error_hashes(self, num_found: float, size: float, coverage: float) -> float:
        """At most how many of the hashes that an organism lacks are made by errors in its reads.

        Where a share c of a genome's k-mers match, -c ln(c) are one substitution away from a match.
        """
        num_near = -num_found * math.log(min(num_found / size, 1.0))
        return -num_near * math.expm1(-coverage * self.error_rate / 3)

    def _mutation_clustering(self, scaled: int) -> float:
        """One mutation changes k neighbouring k-mers, which matters only if the sketch keeps several of them."""
        return 1 + self.k / (2 * scaled)

    def _uncorrected(self, counts: Ints, size: float, scaled: int) -> Estimate:
        share = len(counts) / size
        low, high = _share_limits(share, size / self._mutation_clustering(scaled))
        return Estimate(share, low, high, coverage=1.0, coverage_low=0.0, coverage_high=math.inf, is_known=False)

    def estimate(self, counts: Ints, size: float, scaled: int) -> Estimate:
        """For a genome with `size` hashes, of which the sample holds one or more, with these counts."""
        size = max(size, len(counts))
        if self.is_assembled:
            return self._uncorrected(counts, size, scaled)
        fit = fit_coverage(counts)
        num_found = len(counts) - min(fit.num_strays, 2 * self.error_hashes(len(counts), size, fit.coverage))
        return self._corrected(fit, num_found, size, scaled)

    def _corrected(self, fit: Fit, num_found: float, size: float, scaled: int) -> Estimate:
        def containment_at(coverage: float) -> float:
            return ((num_found - fit.num_outliers) / detection_at(coverage) + fit.num_outliers) / size

        found_share, detection = num_found / size, detection_at(fit.coverage)
        containment = containment_at(fit.coverage)
        capped = min(containment, 1.0)

        # The neighbours of a k-mer that matches are likelier to match than others are, hence the root.
        clustering = 1 + _LINKED_SHARE_OF_READ * math.sqrt(capped) * self.read_kmers / scaled
        coverage_low, coverage_high = fit.limits(clustering)
        unread_share = min((1 - detection) / (1 - found_share), 1.0) if found_share < 1 else 0.0
        found_clustering = unread_share * clustering + (1 - unread_share) * self._mutation_clustering(scaled)
        share_low, share_high = _share_limits(found_share, size / found_clustering)

        # The sources of error are independent, so their logarithms add in squares.
        sampling_below = math.log(found_share / share_low)
        below = math.hypot(sampling_below, math.log(containment / containment_at(coverage_high)))
        above = math.hypot(math.log(share_high / found_share), math.log(containment_at(coverage_low) / containment))
        if fit.largest is not None:  # Only in a deep sample can the hashes that errors made be told, and left out.
            below = math.hypot(below, self.error_hashes(capped * size, size, fit.coverage) / num_found)
        low = containment * math.exp(-below)

        # No organism has more than all of a genome's k-mers. What that takes from the containment, the coverage gains.
        best = max(_at_most_one(containment, max(below, 1e-9) / Z_95), found_share)
        coverage = fit.coverage
        if detection < _MOST_DETECTED:
            coverage = coverage_for(min(detection * containment / best, _MOST_DETECTED))
        # An estimate above 1 must leave room below the best guess, and no coverage can undo what was found.
        shown_low = min(low, best * math.exp(-sampling_below), best**2 if containment > 1 else 1.0)
        return Estimate(
            containment=best,
            low=max(shown_low, share_low),
            high=min(containment * math.exp(above), 1.0) if fit.is_known else 1.0,
            coverage=coverage,
            coverage_low=coverage_low,
            coverage_high=max(coverage_high, coverage),
            is_known=fit.is_known,
            is_too_even=low > _IMPOSSIBLE_CONTAINMENT,
        )
