"""Draws every estimator's samples from truth sets, for one hash seed at a time.

The union is hashed once for each seed. A sample's sketch is then those of the lowest hashes whose
colour set has it, and every coarser sketch is a prefix of that.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints, Words, joined, ranges, run_starts
from sshash_py.base.parallel import ordered_map
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.ranges import split_at
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.metrics.formulas import METRICS, Counts, ratio
from sshash_py.metrics.intervals import interval, share_interval
from sshash_py.metrics.pairs import Pairs, sketch_pairs
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import cut_to, make_sketch
from sshash_py.sketch.sources import Origin
from sshash_py.succinct import bloom

ESTIMATORS = ("fracminhash", "minhash", "screen", "bloom")
_DIRECTIONS = ("containment", "reverse_containment")
_STEP_IDS = 1 << 20


class Estimates(NamedTuple):
    """One estimator's answers for one metric, with an item for each pair."""

    estimator: str
    size: int
    """`scaled` for FracMinHash, and otherwise `num`."""
    seed: int
    metric: str
    value: Floats
    low: Floats
    high: Floats
    sketch_bytes: Ints
    """What the estimator keeps of both samples together."""
    swapped_value: Floats | None = None
    """For a metric that is not symmetric, its value from the pair's second sample to the first."""


def pair_counts(pairs: Pairs) -> Counts:
    """The counts of each pair i < j, in the order of `numpy.triu_indices`."""
    counts, upper = pairs.counts(slice(0, pairs.num_items)), np.triu_indices(pairs.num_items, 1)
    a, b, shared, fraction = (
        np.broadcast_to(each, pairs.shape)[upper] for each in (counts.a, counts.b, counts.shared, counts.fraction)
    )
    return Counts(a, b, shared, counts.k, fraction, counts.debias)


def lowest_hashes(dictionary: Dictionary, settings: Settings, cutoff: int, threads: int) -> tuple[Words, Ints]:
    """A dictionary's hashes up to a cutoff, ascending, and their k-mers' ids."""
    strings, recipe = strings_of(dictionary), Recipe(settings)

    def part(ids: tuple[int, int]) -> tuple[Words, Ints]:
        hashes, windows = recipe.hasher(cutoff).sample_with_numbers(strings.block(*ids).letters())
        return hashes, windows + ids[0]

    parts = list(ordered_map(part, strings.id_ranges(), threads))
    hashes, first = np.unique(joined((hashes for hashes, _ in parts), np.uint64), return_index=True)
    return hashes, joined((ids for _, ids in parts), np.int64)[first]


@dataclass
class Trials:
    truth: Colouring
    scaleds: Sequence[int]
    nums: Sequence[int]
    metrics: Sequence[str]
    confidence: float
    threads: int

    def __post_init__(self) -> None:
        self._pairs = np.triu_indices(self.truth.num_samples, 1)
        self._sizes = np.array(self.truth.sizes)
        # The ids of each sample's largest bottom-n sketch, by seed, for the Bloom filters at the end.
        self._bottom_ids: dict[int, list[Ints]] = {}

    def _draw(self, settings: Settings) -> list[tuple[Words, Ints]]:
        """For each sample, enough of its lowest hashes for every point of the grid."""
        num = max(self.nums, default=0)
        smallest = int(self._sizes[self._sizes > 0].min(initial=2**62))
        fraction = max([(num + 6 * math.sqrt(num)) / smallest, *(1.001 / scaled for scaled in self.scaleds)])
        while True:
            hashes, ids = lowest_hashes(
                self.truth.dictionary, settings, min(int(fraction * 2**64), 2**64 - 1), self.threads
            )
            sets, set_numbers = np.unique(self.truth.table.sets_of(ids), return_inverse=True)
            held = (self.truth.table.holding(sets, sample)[set_numbers] for sample in range(self.truth.num_samples))
            drawn = [(hashes[flags], ids[flags]) for flags in held]
            wanted = np.minimum(self._sizes, num)
            if fraction >= 1 or all(len(own) >= count for (own, _), count in zip(drawn, wanted, strict=True)):
                return drawn
            fraction *= 2

    def _holders(self, ids: Ints) -> Ints:
        """How many of these k-mers each sample holds."""
        return self.truth.table.totals(self.truth.table.sets_of(ids), np.ones(len(ids), np.int64))

    def _both(self, amounts: Ints) -> Ints:
        return amounts[self._pairs[0]] + amounts[self._pairs[1]]

    def _sketched(
        self, estimator: str, size: int, settings: Settings, drawn: list[tuple[Words, Ints]]
    ) -> Iterator[Estimates]:
        sketches = [cut_to(make_sketch(settings, hashes, None, Origin()), settings) for hashes, _ in drawn]
        counts = pair_counts(sketch_pairs(sketches, None, ["containment"], self.threads))
        num_bytes = self._both(np.array([sketch.hashes.nbytes for sketch in sketches]))
        for metric in self.metrics:
            low, high = interval(counts, metric, self.confidence)
            formula = METRICS[metric]
            swapped = None if formula.symmetric else formula.value(counts.swapped())
            yield Estimates(
                estimator, size, settings.seed, metric, formula.value(counts), low, high, num_bytes, swapped
            )

    def _probed(
        self, estimator: str, num: int, seed: int, hits: Ints, false_rates: Floats, target_bytes: Ints
    ) -> Iterator[Estimates]:
        """`hits[i, j]` of sample i's bottom-n hashes were found in j, as is `false_rates[j]` of any others."""

        def one_way(i: Ints, j: Ints) -> tuple[Floats, Floats, Floats, Ints]:
            tested = np.minimum(self._sizes[i], num)
            # False hits vary from filter to filter even if the sample is the whole set.
            fraction = np.where(false_rates[j] > 0, 0.0, np.minimum(ratio(tested, self._sizes[i]), 1))
            value = ratio(hits[i, j], tested)
            low, high = share_interval(hits[i, j], tested, fraction, self.confidence)
            shares = (value, np.where(fraction < 1, low, value), np.where(fraction < 1, high, value))
            value, low, high = (np.clip((share - false_rates[j]) / (1 - false_rates[j]), 0, 1) for share in shares)
            return value, low, high, 8 * tested + target_bytes[j]

        forward, backward = one_way(*self._pairs), one_way(*self._pairs[::-1])
        for metric, own, swapped in zip(_DIRECTIONS, (forward, backward), (backward, forward), strict=True):
            if metric in self.metrics:
                yield Estimates(estimator, num, seed, metric, *own, swapped_value=swapped[0])

    def for_seed(self, seed: int) -> Iterator[Estimates]:
        settings, count = Settings(self.truth.dictionary.k, 1, None, seed), self.truth.num_samples
        drawn = self._draw(settings)
        for scaled in self.scaleds:
            yield from self._sketched("fracminhash", scaled, replace(settings, scaled=scaled), drawn)
        self._bottom_ids[seed] = [ids[: max(self.nums, default=0)].copy() for _, ids in drawn]
        for num in self.nums:
            yield from self._sketched("minhash", num, replace(settings, scaled=None, num=num), drawn)
            hits = np.array([self._holders(ids[:num]) for _, ids in drawn])
            yield from self._probed("screen", num, seed, hits, np.zeros(count), np.zeros(count, np.int64))

    def _filter(self, sample: int) -> Words:
        """A filter of ids errs just as one of k-mers would, since each k-mer has one id."""
        words = np.zeros(bloom.num_words(self._sizes[sample]), np.uint64)
        steps = np.arange(0, len(self.truth.dictionary) + _STEP_IDS, _STEP_IDS)
        pieces = split_at(*self.truth.ids_of(sample), steps)
        for first, stop in pairwise([*run_starts(pieces.cells), len(pieces.cells)]):
            begins, ends = pieces.begins[first:stop], pieces.ends[first:stop]
            bloom.insert(words, ranges(begins, ends - begins).view(np.uint64), sample)
        return words

    def with_bloom_filters(self) -> Iterator[Estimates]:
        """Containment MinHash for all the seeds so far, with one sample's filter in memory for each thread."""

        def test(sample: int) -> tuple[float, int, Ints]:
            words = self._filter(sample)
            passed = [
                [bloom.passes(words, ids.view(np.uint64), sample) for ids in each] for each in self._bottom_ids.values()
            ]
            hits = [[[flags[:num].sum() for flags in each] for num in self.nums] for each in passed]
            return bloom.false_positive_rate(words), words.nbytes, np.array(hits)

        if self.nums and set(_DIRECTIONS) & set(self.metrics):
            rates, sizes, hits = map(
                np.array, zip(*ordered_map(test, range(self.truth.num_samples), self.threads), strict=True)
            )
            for turn, seed in enumerate(self._bottom_ids):
                for place, num in enumerate(self.nums):
                    yield from self._probed("bloom", num, seed, hits[:, turn, place].T, rates, sizes)
