"""Draws every estimator's samples from truth sets, for one hash seed at a time.

The union is hashed once for each seed. A sample's sketch is then those of the lowest hashes whose
colour set has it, and every coarser sketch is a prefix of that.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, Words, joined, ranges, run_starts
from sshash_py.base.parallel import ordered_map
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.pairs import Chosen, SharedKmers
from sshash_py.colours.ranges import split_at
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.metrics.formulas import METRICS, Counts, ratio
from sshash_py.metrics.intervals import Shares, interval_from, share_interval
from sshash_py.metrics.pairs import Pairs, sketch_pairs
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import cut_to, make_sketch
from sshash_py.sketch.sources import Origin
from sshash_py.succinct import bloom

ESTIMATORS = ("fracminhash", "minhash", "screen", "bloom")
_DIRECTIONS = ("containment", "reverse_containment")
_STEP_IDS = 1 << 20
# What is held for an estimate, for a hash of one sample's sketch, and for a hash of the union while they are sorted.
_ESTIMATE_BYTES, _SKETCH_HASH_BYTES, _UNION_HASH_BYTES = 36, 40, 72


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


def exact_counts(truth: Colouring, samples: Ints, threads: int) -> Counts:
    """The same for these samples of truth sets, with nothing sampled."""
    first, second = np.triu_indices(len(samples), 1)
    shared = SharedKmers(truth.table, truth.kmers_by_set, samples, samples, threads).take(slice(None), slice(None))
    sizes = truth.sizes[samples]
    return Counts(sizes[first], sizes[second], shared[first, second], truth.dictionary.k, np.ones(len(first)))


def hashed_blocks(
    dictionary: Dictionary, settings: Settings, cutoff: int, threads: int, wants: Callable[[Ints], Flags] | None = None
) -> Iterator[tuple[Words, Ints]]:
    """A block at a time, a dictionary's hashes up to a cutoff and their k-mers' ids. `wants` flags the ids to keep."""
    strings, recipe = strings_of(dictionary), Recipe(settings)

    def part(ids: tuple[int, int]) -> tuple[Words, Ints]:
        hashes, windows = recipe.hasher(cutoff).sample_with_numbers(strings.block(*ids).letters())
        kept = slice(None) if wants is None else wants(windows + ids[0])
        return hashes[kept], windows[kept] + ids[0]

    return ordered_map(part, strings.id_ranges(), threads)


def in_hash_order(blocks: Iterable[tuple[Words, Ints]]) -> tuple[Words, Ints]:
    parts = list(blocks)
    hashes, first = np.unique(joined((hashes for hashes, _ in parts), np.uint64), return_index=True)
    return hashes, joined((ids for _, ids in parts), np.int64)[first]


class Grid(NamedTuple):
    """What is tried on each pair."""

    scaleds: Sequence[int]
    nums: Sequence[int]
    seeds: Sequence[int]
    metrics: Sequence[str]

    @property
    def trials_per_pair(self) -> int:
        """Each `num` is tried with three estimators."""
        return len(self.seeds) * (len(self.scaleds) + 3 * len(self.nums))

    def fraction_for(self, sizes: Ints) -> float:
        """The fraction of all hashes that nearly always serves every point of the grid, for samples of these sizes."""
        num = max(self.nums, default=0)
        smallest = int(sizes[sizes > 0].min(initial=2**62))
        return max([(num + 6 * math.sqrt(num)) / smallest, *(1.001 / scaled for scaled in self.scaleds)])

    def bytes_for(self, truth: Colouring, samples: Ints) -> float:
        """About the most memory that the trials of all pairs of these samples take."""
        sizes, num_pairs = truth.sizes[samples], math.comb(len(samples), 2)
        # Screen and Bloom give only the two containments, and each trial has a size in bytes.
        per_seed = (len(self.scaleds) + len(self.nums)) * (len(self.metrics) + 1) + 6 * len(self.nums)
        estimates = _ESTIMATE_BYTES * num_pairs * len(self.seeds) * per_seed
        num_kmers = int(sizes.sum())
        hashes = _SKETCH_HASH_BYTES * num_kmers + _UNION_HASH_BYTES * min(num_kmers, len(truth.dictionary))
        bottom_ids = 8 * len(self.seeds) * int(np.minimum(sizes, max(self.nums, default=0)).sum())
        return estimates + min(self.fraction_for(sizes), 1) * hashes + bottom_ids


@dataclass
class Trials:
    """The trials of all pairs of some `samples`."""

    truth: Colouring
    samples: Ints
    grid: Grid
    confidence: float
    threads: int

    def __post_init__(self) -> None:
        self._pairs = np.triu_indices(len(self.samples), 1)
        self._sizes = self.truth.sizes[self.samples]
        table = self.truth.table
        self._is_held = table.count_chosen(self.truth.all_sets, Chosen.of(table, self.samples).before) > 0
        # The ids of each sample's largest bottom-n sketch, by seed, for the Bloom filters at the end.
        self._bottom_ids: dict[int, list[Ints]] = {}

    def _are_held(self, ids: Ints) -> Flags:
        return self._is_held[self.truth.table.sets_of(ids)]

    def _draw(self, settings: Settings) -> list[tuple[Words, Ints]]:
        """For each sample, enough of its lowest hashes for every point of the grid."""
        fraction = self.grid.fraction_for(self._sizes)
        wanted = np.minimum(self._sizes, max(self.grid.nums, default=0))
        while True:
            cutoff = min(int(fraction * 2**64), 2**64 - 1)
            blocks = hashed_blocks(self.truth.dictionary, settings, cutoff, self.threads, self._are_held)
            hashes, ids = in_hash_order(blocks)
            sets, set_numbers = np.unique(self.truth.table.sets_of(ids), return_inverse=True)
            held = (self.truth.table.holding(sets, sample)[set_numbers] for sample in self.samples.tolist())
            drawn = [(hashes[flags], ids[flags]) for flags in held]
            if fraction >= 1 or all(len(own) >= count for (own, _), count in zip(drawn, wanted, strict=True)):
                return drawn
            fraction *= 2

    def _holders(self, ids: Ints) -> Ints:
        """How many of these k-mers each sample holds."""
        return self.truth.table.totals(*np.unique(self.truth.table.sets_of(ids), return_counts=True))[self.samples]

    def _both(self, amounts: Ints) -> Ints:
        return amounts[self._pairs[0]] + amounts[self._pairs[1]]

    def _sketched(
        self, estimator: str, size: int, settings: Settings, drawn: list[tuple[Words, Ints]]
    ) -> Iterator[Estimates]:
        sketches = [cut_to(make_sketch(settings, hashes, None, Origin()), settings) for hashes, _ in drawn]
        counts = pair_counts(sketch_pairs(sketches, None, ["containment"], self.threads))
        num_bytes = self._both(np.array([sketch.hashes.nbytes for sketch in sketches]))
        shares = Shares(counts, self.confidence)
        for metric in self.grid.metrics:
            low, high = interval_from(shares, metric)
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
            if metric in self.grid.metrics:
                yield Estimates(estimator, num, seed, metric, *own, swapped_value=swapped[0])

    def for_seed(self, seed: int) -> Iterator[Estimates]:
        settings, count = Settings(self.truth.dictionary.k, 1, None, seed), len(self.samples)
        drawn = self._draw(settings)
        for scaled in self.grid.scaleds:
            yield from self._sketched("fracminhash", scaled, replace(settings, scaled=scaled), drawn)
        self._bottom_ids[seed] = [ids[: max(self.grid.nums, default=0)].copy() for _, ids in drawn]
        for num in self.grid.nums:
            yield from self._sketched("minhash", num, replace(settings, scaled=None, num=num), drawn)
            hits = np.array([self._holders(ids[:num]) for _, ids in drawn])
            yield from self._probed("screen", num, seed, hits, np.zeros(count), np.zeros(count, np.int64))

    def _filter(self, sample: int) -> Words:
        """A filter of ids errs just as one of k-mers would, since each k-mer has one id."""
        words = np.zeros(bloom.num_words(self.truth.sizes[sample]), np.uint64)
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
            hits = [[[flags[:num].sum() for flags in each] for num in self.grid.nums] for each in passed]
            return bloom.false_positive_rate(words), words.nbytes, np.array(hits)

        if self.grid.nums and set(_DIRECTIONS) & set(self.grid.metrics):
            rates, sizes, hits = map(
                np.array, zip(*ordered_map(test, self.samples.tolist(), self.threads), strict=True)
            )
            for turn, seed in enumerate(self._bottom_ids):
                for place, num in enumerate(self.grid.nums):
                    yield from self._probed("bloom", num, seed, hits[:, turn, place].T, rates, sizes)
