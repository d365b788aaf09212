"""The fraction of a genome's k-mers that the sampled organism has, corrected for coverage, with its 95% interval."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sshash_py.base.arrays import Ints
from sshash_py.search.profiling.coverage import Z_95, Fit, Histogram, fit_counts, split_by_depth

# Two hashes on one read are seen twice only if a second read spans both. Averaged over their distance,
# that makes two thirds of a read's length act as one observation.
_LINKED_FRACTION_OF_READ = 2 / 3
# With fewer counts than this beyond each hash's first, there is a bound on the coverage but no value.
_MIN_REPEATS = 2.5
_MIN_REPEATS_FOR_SIGMA = 100
# Real coverage is not exactly log-normal, so these multiples of the correction for unevenness are in doubt. There is
# more doubt upwards, because a part of a genome that was hardly read leaves no trace in the counts.
_DOUBT_BELOW, _DOUBT_ABOVE = 0.4, 1.25
# A deep group of at most this fraction of a genome is a plasmid, or a part that another organism shares.
_MAX_DEEP_PART = 0.3
# A containment that is surely above this cannot come from reads that fell at random.
_IMPOSSIBLE_CONTAINMENT = 2.0


class Estimate(NamedTuple):
    containment: float
    low: float
    high: float
    even_containment: float
    """What the containment would be if the coverage were even."""
    coverage: float = 1.0
    coverage_low: float = 0.0
    coverage_high: float = math.inf
    is_known: bool = False
    """Whether the counts give the coverage, and not only a bound on it."""
    detection: float = 1.0
    """The fraction of the organism's k-mers that the reads hold."""
    unevenness: float | None = None
    """Sigma, if there are enough counts to show it."""
    deep_part: float = 0.0
    """The fraction of the genome that is far deeper than the rest, and was left out of the coverage."""
    is_too_even: bool = False
    """Whether far too few hashes are repeated for the number that was found, as in an assembly."""


def _fraction_limits(fraction: float, trials: float) -> tuple[float, float]:
    """Wilson's 95% interval."""
    pull = Z_95**2 / trials
    centre, reach = fraction + pull / 2, math.sqrt(pull * fraction * (1 - fraction) + pull**2 / 4)
    return (centre - reach) / (1 + pull), min((centre + reach) / (1 + pull), 1.0)


class _Evidence(NamedTuple):
    """For one genome. The doubts are those of the containment's logarithm, at 95%."""

    fit: Fit
    size: float
    num_fitted: float
    num_aside: float
    """The hashes that would have been seen at any coverage."""
    clustering: float
    sampling_below: float
    sampling_above: float
    from_errors: float

    def containment_at(self, detection: float) -> float:
        return (self.num_fitted / detection + self.num_aside) / self.size

    def containment_limits(self) -> tuple[float, float]:
        """They may lie above 1. The sources of error are independent, so they add in squares."""
        highest, middle, lowest = map(self.containment_at, self.fit.limits)
        correction = max(math.log(middle / self.containment_at(self.fit.even_detection)), 0.0)
        below = math.hypot(self.sampling_below, math.log(middle / lowest), _DOUBT_BELOW * correction, self.from_errors)
        above = math.hypot(self.sampling_above, math.log(highest / middle), _DOUBT_ABOVE * correction, self.from_errors)
        return middle * math.exp(-below), middle * math.exp(above)

    def coverage_limits(self) -> tuple[float, float]:
        fit = self.fit
        variance = self.clustering * (1 / fit.num_kmers + math.expm1(fit.sigma**2) / self.num_fitted)
        reach, mean_count = math.exp(Z_95 * math.sqrt(variance)), fit.num_kmers / self.num_fitted
        return mean_count * fit.limits[0] / reach, mean_count * fit.limits[2] * reach

    def estimate(self) -> Estimate:
        fit, best = self.fit, min(self.containment_at(self.fit.detection), 1.0)
        num_present = max(best * self.size - self.num_aside, self.num_fitted)
        coverage, is_known = fit.num_kmers / num_present, fit.num_repeats >= max(_MIN_REPEATS, self.clustering)
        (low, high), (coverage_low, coverage_high) = self.containment_limits(), self.coverage_limits()

        # An estimate above 1 must leave room below the best guess, and no coverage can undo what was found.
        by_sampling = math.exp(-self.sampling_below)
        low = max(min(low, best * by_sampling), self.containment_at(1.0) * by_sampling * math.exp(-self.from_errors))
        surely_above = by_sampling * self.containment_at(max(fit.limits[2], fit.even_detection))
        return Estimate(
            containment=best,
            low=low,
            high=min(max(high, best), 1.0) if is_known else 1.0,
            even_containment=min(self.containment_at(fit.even_detection), best),
            coverage=coverage,
            coverage_low=min(coverage_low, coverage),
            coverage_high=max(coverage_high, coverage),
            is_known=is_known,
            detection=self.num_fitted / num_present,
            unevenness=fit.sigma if fit.num_repeats >= _MIN_REPEATS_FOR_SIGMA * self.clustering else None,
            is_too_even=surely_above > _IMPOSSIBLE_CONTAINMENT,
        )


@dataclass(frozen=True)
class Estimator:
    """What the estimates for all the genomes in one sample have in common."""

    k: int
    matching_kmers: float
    """The k-mers that match a genome, of the read on which a typical k-mer lies."""
    error_rate: float
    """An upper bound on the substitutions in each base of the reads."""
    is_assembled: bool = False
    """An assembly has every k-mer of its organisms, so nothing is corrected."""

    def error_hashes(self, num_found: float, size: float, coverage: float) -> float:
        """At most how many of the hashes that an organism lacks are made by errors in its reads.

        Where a fraction c of a genome's k-mers match, -c ln(c) are one substitution away from a match.
        """
        num_near = -num_found * math.log(min(num_found / size, 1.0))
        return -num_near * math.expm1(-coverage * self.error_rate / 3)

    def could_be_errors(self, num_hashes: float, num_found: float, size: float, coverage: float) -> bool:
        """Whether errors in the reads of an organism with `num_found` hashes would give about `num_hashes` more."""
        expected = self.error_hashes(num_found, size, coverage)
        return num_hashes < 1.5 * expected + 3 * math.sqrt(expected)

    def _mutation_clustering(self, scaled: int) -> float:
        """One mutation changes k neighbouring k-mers, which matters only if the sketch keeps several of them."""
        return 1 + self.k / (2 * scaled)

    def _read_clustering(self, scaled: int) -> float:
        return 1 + _LINKED_FRACTION_OF_READ * self.matching_kmers / scaled

    def estimate(self, counts: Ints, size: float, scaled: int) -> Estimate:
        """For a genome with `size` hashes, of which the sample holds one or more, with these counts."""
        size = max(size, len(counts))
        if self.is_assembled:
            fraction = len(counts) / size
            low, high = _fraction_limits(fraction, size / self._mutation_clustering(scaled))
            return Estimate(fraction, low, high, even_containment=fraction)
        histogram = Histogram.of(counts)
        groups = split_by_depth(histogram, self._read_clustering(scaled))
        if groups is None:
            return self._corrected(histogram, size, scaled, has_errors=True)
        shallow, deep = groups
        if self.could_be_errors(shallow.total, deep.total, size, deep.median):
            return self._corrected(deep, size, scaled)
        if deep.total > _MAX_DEEP_PART * size:
            return self._corrected(deep, size, scaled, num_aside=shallow.total)
        return self._corrected(shallow, size, scaled, num_aside=deep.total)._replace(deep_part=deep.total / size)

    def _corrected(
        self, histogram: Histogram, size: float, scaled: int, *, num_aside: float = 0.0, has_errors: bool = False
    ) -> Estimate:
        """The `num_aside` hashes that were found outside of the histogram count as they are.

        If the histogram `has_errors`, some of its hashes may have been made by errors in the reads.
        """
        clustering, num_possible = self._read_clustering(scaled), size - num_aside
        found = min(histogram.total / num_possible, 1.0)
        fit = fit_counts(histogram, clustering, found, math.sqrt(clustering * (1 - found) / histogram.total))
        num_fitted = histogram.total - fit.num_outliers

        # Only a bound on the hashes that errors made is known. Half of it is taken off, and all of it is in doubt.
        most_errors = 0.0
        if has_errors:
            bound = self.error_hashes(num_fitted / fit.detection, size, fit.detection * fit.num_kmers / num_fitted)
            most_errors = min(bound, float(histogram.num_hashes[0]), num_fitted)

        # A hash is missing because it was not read or because it has a mutation, and the two cluster differently.
        unread = min((1 - fit.limits[1]) / (1 - found), 1.0) if found < 1 else 0.0
        found_clustering = unread * clustering + (1 - unread) * self._mutation_clustering(scaled)
        found_low, found_high = _fraction_limits(found, num_possible / found_clustering)
        return _Evidence(
            fit=fit,
            size=size,
            num_fitted=num_fitted - most_errors / 2,
            num_aside=num_aside + fit.num_outliers,
            clustering=clustering,
            sampling_below=math.log(found / found_low),
            sampling_above=math.log(found_high / found),
            from_errors=most_errors / histogram.total,
        ).estimate()
