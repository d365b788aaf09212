"""The most likely reads of each reference, by expectation-maximization over the classes of reads.

A class's reads are divided among its members in proportion to their current reads over their length (Bray and
others, 2016). That creeps when references are nearly equal, so each two steps are extrapolated, as in SQUAREM
(Varadhan and Roland, 2008). Small steps are no sign of convergence, so the rule for stopping is on the gradient.
Where the likelihood is so flat that this has not converged after some rounds, Newton's method finishes the work.
"""

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, prefix_sums
from sshash_py.base.parallel import checkpoint
from sshash_py.truth.read_classes import ReadClasses

MAX_ROUNDS = 10_000
# The estimate has converged when no reference could add more than this to the log-likelihood by taking more reads.
_TOLERANCE = 1e-5
# After so many rounds, Newton's method takes the components that it can. The others get a looser tolerance.
_PLAIN_ROUNDS, _LATE_TOLERANCE = 200, 1e-2
# Its matrices, of classes by references and of references by references, have at most so many cells.
_MAX_CELLS = 1 << 24
_MAX_NEWTON_STEPS, _LAST_BARRIER = 100, 1e-7
_ROUNDING = 1e-12
# An extrapolation leaves a reference at least this fraction of its reads, since from none it could not recover.
_LEAST_KEPT = 0.1
_FEWEST_READS = 1e-9
# It may lose this much log-likelihood, which later rounds make good sooner than cautious ones would get as far.
_MOST_LOST = 1.0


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

    def _leap(self, reads: Floats, first: Floats, depths: Floats, longest: Floats) -> tuple[Floats, Floats]:
        """Go on from the `first` step after `reads`. It also returns each component's `longest` stride from now on."""
        size, components, second = len(reads), self._components, self._step(first)
        slope, bend, scale = first - reads, second - 2 * first + reads, np.maximum(first, _FEWEST_READS)
        slopes, bends = (_sums(components, each**2 / scale, size) for each in (slope, bend))
        strides = np.clip(np.sqrt(slopes / np.maximum(bends, 1e-100)), 1, longest)
        stride = strides[components]
        leap = np.maximum(reads + 2 * stride * slope + stride**2 * bend, _LEAST_KEPT * second)
        leap = self._step(np.maximum(leap, _FEWEST_READS))
        gains = _sums(self._class_components, self._counts * np.log(self._depths(leap) / depths), size)
        is_taken = (gains > -_MOST_LOST) | (strides == 1)
        longest = np.where(is_taken, np.where(strides == longest, 4 * longest, longest), np.maximum(strides / 4, 1))
        return np.where(is_taken[components], leap, second), longest

    def _part(self, is_kept: Flags) -> "Mixture":
        """The mixture of some whole components, whose references are numbered afresh."""
        has_class = is_kept[self._class_components]
        members = (np.cumsum(is_kept) - 1)[self._members[np.repeat(has_class, self._sizes)]].astype(np.uint32)
        classes = ReadClasses(members, prefix_sums(self._sizes[has_class]), self._counts[has_class].astype(np.int64))
        return Mixture(classes, self._lengths[is_kept])

    def _by_newton(self, start: Floats) -> Floats:
        """A primal-dual interior-point method, whose barrier keeps all reads above 0. If it fails, `start` stays."""
        size, num_classes = len(start), len(self._counts)
        if size * max(size, num_classes) > _MAX_CELLS:
            return start
        holds = np.zeros((num_classes, size), np.bool_)
        holds[np.repeat(np.arange(num_classes), self._sizes), self._members] = True
        reads = 0.99 * start + 0.01 * start.mean()
        # At the optimum, a reference's slack is what its growth lacks of 1.
        slack = 0.01 * start.mean() / reads
        for _ in range(_MAX_NEWTON_STEPS):
            checkpoint()
            depths, barrier = self._depths(reads), max(0.2 * float(np.mean(reads * slack)), _LAST_BARRIER)
            gradient = reads * (self._growth(depths) - 1) + barrier
            if barrier == _LAST_BARRIER and (np.abs(gradient) <= barrier / 2 + _ROUNDING * reads).all():
                break
            parts = holds * (reads / self._lengths)
            parts *= (np.sqrt(self._counts) / depths)[:, None]
            # Both changes are relative, and neither may reach -1.
            change = np.linalg.solve(parts.T @ parts + np.diag(reads * (slack + _ROUNDING)), gradient)
            slack_change = barrier / (reads * slack) - 1 - change
            fraction = 0.9 / max(0.9, -change.min(), -slack_change.min())
            reads, slack = reads * (1 + fraction * change), slack * (1 + fraction * slack_change)
        gain = self._counts @ np.log(self._depths(reads) / self._depths(start)) - (reads - start).sum()
        return reads if gain > -size * _TOLERANCE else start

    def most_likely_reads(self) -> tuple[Floats, bool]:
        """The estimate, and whether it has converged."""
        return self._improved(self._step(np.ones(len(self._lengths))), MAX_ROUNDS)

    def _improved(self, reads: Floats, num_rounds: int) -> tuple[Floats, bool]:
        """A component that has converged stays as it is. Once most have, the others go on without them."""
        longest = np.ones(len(reads))
        for rounds_left in range(num_rounds, 0, -1):
            checkpoint()
            num_done = MAX_ROUNDS - rounds_left
            depths = self._depths(reads)
            growth = self._growth(depths)
            tolerance = _TOLERANCE if num_done <= _PLAIN_ROUNDS else _LATE_TOLERANCE
            could_gain = self._fitting * (growth - 1 - _ROUNDING) > tolerance
            if not could_gain.any():
                return reads * growth, True
            is_open = np.bincount(self._components[could_gain], minlength=len(reads))[self._components] > 0
            if 2 * self._sizes[is_open[self._class_components]].sum() < len(self._members):
                rest, has_converged = self._part(is_open)._improved(reads[is_open], rounds_left)  # noqa: SLF001
                reads = reads * growth
                reads[is_open] = rest
                return reads, has_converged
            if num_done == _PLAIN_ROUNDS:
                for component in np.unique(self._components[could_gain]).tolist():
                    is_in = self._components == component
                    reads[is_in] = self._part(is_in)._by_newton(reads[is_in])  # noqa: SLF001
                continue
            leap, longest = self._leap(reads, reads * growth, depths, longest)
            reads = np.where(is_open, leap, reads)
        return reads, False


def _sums(bins: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(bins, values, size).astype(np.float64, copy=False)
