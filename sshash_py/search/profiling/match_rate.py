"""Estimates the match rate: the fraction of a read's k-mers that are in a genome, if the read comes from that genome.

Errors and the differences between strains lower it. It is measured on reads that hold several hashes, of which one or
more match. Reads differ in quality, so their numbers of matches are beta-binomial. Reads without a match cannot be
told from those of unknown organisms, and the fit leaves them out.
"""

from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, Words, joined, run_starts

_MAX_KEPT_HASHES = 1 << 19
_MAX_HASHES_OF_A_READ = 200
_RATES = np.geomspace(1e-3, 0.999, 240)
# The first parameter of the beta distribution. Below 1, many reads could hardly match at all.
_SHAPES = np.geomspace(1, 100, 9)
# What short reads usually have, at one error in 200 bases. It decides only where few reads hold two hashes.
USUAL_MATCH_RATE = 0.85
_USUAL_SPREAD = 0.25
MAX_SHORT_READ_KMERS = 1000
_WEIGHT_OF_UNUSUAL = 0.04


class LinkedHashes(NamedTuple):
    """The hashes of some reads, read after read. No two of one read overlap, so no error touches both."""

    hashes: Words
    sizes: Ints
    """How many each read has, which is two or more."""

    @classmethod
    def of(cls, hashes: Words, reads: Ints, offsets: Ints, k: int) -> "LinkedHashes":
        """From the hashes of a batch in their order, with the number of each one's read and its offset there."""
        firsts = run_starts((reads << 32) | (offsets // k))
        is_apart = (np.diff(reads[firsts], prepend=-1) != 0) | (np.diff(offsets[firsts], prepend=0) >= k)
        kept = firsts[is_apart]
        sizes = np.diff(run_starts(reads[kept]), append=len(kept))
        return cls(hashes[kept], sizes).of_reads(sizes > 1)

    @classmethod
    def joined(cls, parts: "list[LinkedHashes]") -> "LinkedHashes":
        return cls(joined((part.hashes for part in parts), np.uint64), joined((part.sizes for part in parts), np.int64))

    def of_reads(self, is_wanted: Flags) -> "LinkedHashes":
        return LinkedHashes(self.hashes[np.repeat(is_wanted, self.sizes)], self.sizes[is_wanted])

    def thinned(self, halvings: int) -> "LinkedHashes":
        """One read in 2 ** halvings, chosen by its hashes."""
        if not (halvings and len(self.sizes)):
            return self
        sums = np.add.reduceat(self.hashes, np.cumsum(self.sizes) - self.sizes)
        return self.of_reads(sums % np.uint64(1 << min(halvings, 63)) == 0)


class LinkedSample:
    """Keeps a bounded sample of reads, which does not depend on their order."""

    def __init__(self) -> None:
        self._parts: list[LinkedHashes] = []
        self._num_hashes = self._halvings = 0

    def add(self, linked: LinkedHashes) -> None:
        self._parts.append(linked.thinned(self._halvings))
        self._num_hashes += len(self._parts[-1].hashes)
        while self._num_hashes > _MAX_KEPT_HASHES and self._halvings < 64:
            self._halvings += 1
            self._parts = [self.kept().thinned(self._halvings)]
            self._num_hashes = len(self._parts[0].hashes)

    def kept(self) -> LinkedHashes:
        return LinkedHashes.joined(self._parts)


def _log_rising_factorials(bases: Floats, longest: int) -> Floats:
    """Along a new last axis, the logarithm of x (x + 1) ... (x + n - 1) for each n from 1 to `longest`."""
    sums: Floats = np.log(bases[..., None] + np.arange(longest)).cumsum(axis=-1)
    return sums


def _log_likelihoods(num_tried: Ints, num_matched: Ints) -> Floats:
    """For each shape and rate, given that every read has a match."""
    longest = int(num_tried.max())
    tried, matched, missed = (
        np.bincount(numbers, minlength=longest + 1)[1:] for numbers in (num_tried, num_matched, num_tried - num_matched)
    )
    alphas = _SHAPES[:, None]
    of_matches, of_misses, of_all = (
        _log_rising_factorials(bases, longest) for bases in (alphas, alphas * (1 / _RATES - 1), alphas / _RATES)
    )
    of_any_match = np.log(-np.expm1(of_misses - of_all))
    likelihoods: Floats = of_matches @ matched + of_misses @ missed - (of_all + of_any_match) @ tried
    return likelihoods


class Trials(NamedTuple):
    """For each read that has a match and another hash."""

    num_tried: Ints
    num_matched: Ints
    first_matches: Ints
    """The place of its first match among the linked hashes."""

    @classmethod
    def of(cls, linked: LinkedHashes, is_used: Flags, is_match: Flags) -> "Trials":
        """The flags are for each hash."""
        used = np.flatnonzero(is_used)
        reads = np.repeat(np.arange(len(linked.sizes)), linked.sizes)[used]
        is_early = np.arange(len(reads)) - reads.searchsorted(reads) < _MAX_HASHES_OF_A_READ
        is_counted = is_early & is_match[used]
        matched_reads, firsts, num_matched = np.unique(reads[is_counted], return_index=True, return_counts=True)
        num_tried = np.bincount(reads[is_early])[matched_reads]
        return cls(num_tried, num_matched, used[is_counted][firsts]).picked(num_tried > 1)

    def picked(self, which: Flags | Ints) -> "Trials":
        return Trials(self.num_tried[which], self.num_matched[which], self.first_matches[which])

    def match_rate(self, expected: float | None, spread: float = _USUAL_SPREAD) -> float:
        """The mean of its posterior. Any `expected` rate is the prior's middle, and `spread` its relative width."""
        if expected is not None and not len(self.num_tried):
            return expected
        scores = np.zeros((len(_SHAPES), len(_RATES)))
        if expected is not None:
            scores += np.log(np.exp(-((np.log(_RATES / expected) / spread) ** 2) / 2) + _WEIGHT_OF_UNUSUAL * spread)
        if len(self.num_tried):
            scores += _log_likelihoods(self.num_tried, self.num_matched)
        return float(np.average(_RATES, weights=np.exp(scores - scores.max()).sum(axis=0)))
