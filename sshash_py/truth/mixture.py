"""The most likely reads of each reference, by expectation-maximization over the classes of reads.

A class's reads are divided among its members in proportion to their current reads over their length (Bray and
others, 2016). That creeps when references are nearly equal, so each two steps are extrapolated, as in SQUAREM
(Varadhan and Roland, 2008). Small steps are no sign of convergence, so the rule for stopping is on the gradient.
"""

import numpy as np

from sshash_py.base.arrays import Floats, Ints
from sshash_py.base.parallel import checkpoint
from sshash_py.truth.read_classes import ReadClasses

MAX_ROUNDS = 10_000
# The estimate has converged when no reference could add more than this to the log-likelihood by taking more reads.
_TOLERANCE = 1e-5
_ROUNDING = 1e-12
# An extrapolation leaves a reference at least this fraction of its reads, since from none it could not recover.
_LEAST_KEPT = 0.1
_FEWEST_READS = 1e-9


class Mixture:
    """The likelihood of some classes. Each array of `reads` has an item for each reference."""

    def __init__(self, classes: ReadClasses, lengths: Floats) -> None:
        self._members, self._firsts, self._sizes = classes.members.astype(np.intp), classes.starts[:-1], classes.sizes
        self._counts, self._lengths = classes.counts.astype(np.float64), lengths
        self._fitting = self._by_reference(self._counts)
        self._components = self._connected_components()
        self._class_components = self._components[self._members[self._firsts]]

    def _by_reference(self, of_classes: Floats) -> Floats:
        """For each reference, the sum over the classes that have it."""
        return _sums(self._members, np.repeat(of_classes, self._sizes), len(self._lengths))

    def _connected_components(self) -> Ints:
        """For each reference, the lowest one that a chain of classes links it to. Components are independent."""
        labels = np.arange(len(self._lengths))
        while True:
            lowest = np.repeat(np.minimum.reduceat(labels[self._members], self._firsts), self._sizes)
            if np.array_equal(lowest, labels[self._members]):
                return labels
            np.minimum.at(labels, labels[self._members], lowest)
            while not np.array_equal(labels, labels[labels]):
                labels = labels[labels]

    def _depths(self, reads: Floats) -> Floats:
        """For each class, the sum of its members' reads over their length."""
        return np.add.reduceat((reads / self._lengths)[self._members], self._firsts)

    def _growth(self, depths: Floats) -> Floats:
        """The factor by which one step multiplies each reference's reads. It is also the gradient, plus one."""
        return self._by_reference(self._counts / depths) / self._lengths

    def _step(self, reads: Floats) -> Floats:
        return reads * self._growth(self._depths(reads))

    def most_likely_reads(self) -> tuple[Floats, bool]:
        """The estimate, and whether it has converged. Each component takes strides of its own."""
        size, components = len(self._lengths), self._components
        reads, longest = self._step(np.ones(size)), np.ones(size)
        depths = self._depths(reads)
        for _ in range(MAX_ROUNDS):
            checkpoint()
            growth = self._growth(depths)
            first = reads * growth
            if (self._fitting * (growth - 1 - _ROUNDING)).max() <= _TOLERANCE:
                return first, True
            second = self._step(first)
            slope, bend = first - reads, second - 2 * first + reads
            slopes, bends = (
                _sums(components, each**2 / np.maximum(first, _FEWEST_READS), size) for each in (slope, bend)
            )
            strides = np.clip(np.sqrt(slopes / np.maximum(bends, 1e-100)), 1, longest)
            stride = strides[components]
            leap = np.maximum(reads + 2 * stride * slope + stride**2 * bend, _LEAST_KEPT * second)
            leap = self._step(np.maximum(leap, _FEWEST_READS))
            leap_depths = self._depths(leap)
            gains = _sums(self._class_components, self._counts * np.log(leap_depths / depths), size)
            # A leap may lose a little, which the next rounds make good sooner than cautious ones would get there.
            is_taken = (gains > -1) | (strides == 1)
            longest = np.where(is_taken, np.where(strides == longest, 4 * longest, longest), np.maximum(strides / 4, 1))
            reads = np.where(is_taken[components], leap, second)
            depths = leap_depths if is_taken.all() else self._depths(reads)
        return reads, False


def _sums(bins: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(bins, values, size).astype(np.float64, copy=False)
