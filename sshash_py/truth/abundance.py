"""Each reference's reads and relative abundance in a sample, and the references that the reads cannot tell apart."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints, prefix_sums
from sshash_py.base.errors import note, plural, warn
from sshash_py.colours.align import first_equal_lists
from sshash_py.colours.colouring import Colouring
from sshash_py.truth.mixture import MAX_ROUNDS, Mixture
from sshash_py.truth.pseudoalignment import FitTotals
from sshash_py.truth.read_classes import ReadClasses

# An estimate below this is on its way to none.
_NEGLIGIBLE_READS = 0.01
# That no read fits a reference's extra k-mers speaks against it only if at least so many were to be expected.
_TELLING_READS = 3
# A reference with this fraction of the reads is warned of, if fewer than so many tell it from another.
_MAJOR_FRACTION, _FEW_READS = 0.01, 10
_MAX_NAMES_SHOWN = 3
# An assembly's mean count is below this, though that of a short tandem repeat need not be.
_MOST_COPIES, _LONG_KMERS = 2, 20_000


class Abundances(NamedTuple):
    """The make-up of one sample of reads. The arrays have an item for each reference. A pair counts as one read."""

    name: str
    num_reads: int
    num_aligned: int
    """The reads that fit at least one reference."""
    reads: Floats
    """The estimated reads from each reference, which sum to `num_aligned`."""
    abundance: Floats
    """The reads over the reference's length, scaled to sum to 1: its fraction of the genomes or transcripts."""
    indistinguishable: list[list[int]]
    """The groups of references that no read tells apart. Only a group's total is known, and it is split evenly."""


def reference_lengths(truth: Colouring) -> Floats:
    """Each reference's k-mers, with repeats if there are counts and they do not look like those of reads."""
    lengths = truth.sizes.astype(np.float64)
    if truth.counts is not None:
        totals = truth.counts.totals
        is_deep = (totals > _MOST_COPIES * lengths) & (lengths >= _LONG_KMERS)
        if is_deep.any() or totals.sum() > _MOST_COPIES * lengths.sum():
            note("the references' counts look like those of reads, so their distinct k-mers serve as their lengths")
        else:
            lengths = totals
    return np.maximum(lengths, 1)


def _twins(classes: ReadClasses, lengths: Floats) -> Iterator[Ints]:
    """The groups of two or more references that exactly the same reads fit, if any do, with the shortest first."""
    class_numbers = np.repeat(np.arange(len(classes.counts), dtype=np.uint32), classes.sizes)
    num_classes = np.bincount(classes.members, minlength=len(lengths))
    firsts = first_equal_lists(class_numbers[classes.members.argsort(kind="stable")], prefix_sums(num_classes))
    twins = np.flatnonzero((np.bincount(firsts)[firsts] > 1) & (num_classes > 0))
    twins = twins[np.lexsort((lengths[twins], firsts[twins]))]
    return filter(len, np.split(twins, np.flatnonzero(np.diff(firsts[twins])) + 1))


def _without(classes: ReadClasses, references: Sequence[int]) -> ReadClasses:
    is_kept = ~np.isin(classes.members, references)
    return ReadClasses(classes.members[is_kept], prefix_sums(is_kept)[classes.starts], classes.counts)


def _close_calls(classes: ReadClasses, reads: Floats) -> Iterator[tuple[int, int, int]]:
    """Each major reference, another that few of their many reads tell it from, and the number of those reads."""
    counts, sizes = np.repeat(classes.counts, classes.sizes), classes.sizes
    fitting = np.bincount(classes.members, counts, len(reads))
    for major in np.flatnonzero((reads >= _MAJOR_FRACTION * reads.sum()) & (fitting >= 10 * _FEW_READS)).tolist():
        is_with = np.repeat(np.logical_or.reduceat(classes.members == major, classes.starts[:-1]), sizes)
        apart = fitting + fitting[major] - 2 * np.bincount(classes.members[is_with], counts[is_with], len(reads))
        apart[apart == 0] = np.inf
        if apart.min() < _FEW_READS:
            yield major, int(apart.argmin()), int(apart.min())


def _warn_of_doubts(result: Abundances, classes: ReadClasses, names: Sequence[str]) -> None:
    if groups := result.indistinguishable:
        group = max(groups, key=lambda each: result.reads[each].sum())
        shown = [repr(names[reference]) for reference in group[:_MAX_NAMES_SHOWN]]
        shown += [f"{len(group) - len(shown):,} more"] if len(group) > len(shown) else []
        others = f"; the same goes for {plural(len(groups) - 1, 'other group')}" if len(groups) > 1 else ""
        warn(
            f"{result.name}: the references {', '.join(shown[:-1])} and {shown[-1]} cannot be told apart by any read, "
            f"so only their total is known, and it is split evenly{others}"
        )
    told = set[tuple[int, int]]()
    for one, other, num_apart in _close_calls(classes, result.reads):
        if (other, one) not in told and len(told) < _MAX_NAMES_SHOWN:
            told.add((one, other))
            warn(
                f"{result.name}: the references {names[one]!r} and {names[other]!r} are told apart by only "
                f"{plural(num_apart, 'read')}, so their total is far more certain than each one's part of it"
            )


def estimate_abundances(names: Sequence[str], lengths: Floats, name: str, totals: FitTotals) -> Abundances:
    """From the references' names and lengths, and a sample's totals from an Aligner that `counts_classes`."""
    classes = ReadClasses.merged(totals.classes.parts)
    if not totals.num_aligned:
        return Abundances(name, totals.num_reads, 0, np.zeros(len(lengths)), np.zeros(len(lengths)), [])
    # The shortest of some twins explains their reads best, so it stands for them all.
    twins = list(_twins(classes, lengths))
    mixture = Mixture(_without(classes, [each for group in twins for each in group[1:].tolist()]), lengths)
    reads, has_converged = mixture.most_likely_reads()
    if not has_converged:
        warn(
            f"{name}: the abundances have not converged in {MAX_ROUNDS:,} rounds, so those of close relatives are rough"
        )
    reads[reads < _NEGLIGIBLE_READS] = 0
    reads *= totals.num_aligned / reads.sum()
    groups = []
    for group in twins:
        total = reads[group[0]]
        tied = group[total * (lengths[group] / lengths[group[0]] - 1) < _TELLING_READS]
        if total and len(tied) > 1:
            reads[tied] = total / len(tied)
            groups.append(sorted(tied.tolist()))
    depths = reads / lengths
    result = Abundances(name, totals.num_reads, totals.num_aligned, reads, depths / depths.sum(), sorted(groups))
    _warn_of_doubts(result, classes, names)
    return result
