"""Exact search and gather. Both need only how many of the query's k-mers each colour set has."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, Words, joined, ranges, run_starts
from sshash_py.base.errors import ArgumentError, InputError, check_choice, check_integer, check_share, collected_remarks
from sshash_py.base.parallel import checkpoint, ordered_map
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.table import ColourTable
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, required_weights
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.dictionary.query.streaming import stream
from sshash_py.dictionary.selection import subset, within_counts
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.preview import preview_of
from sshash_py.metrics.formulas import METRICS, Counts, metric_name
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import samples_of
from sshash_py.samples.sample import Default
from sshash_py.search.misses import Overlap, tell_of_empty_gather, tell_of_small_references
from sshash_py.search.results import GatherMatch, Match
from sshash_py.search.searchable import SEARCH_CHOICES
from sshash_py.sketch.sketch import Sketch

Query: TypeAlias = Samples | Dictionary


def search_metric(name: str) -> str:
    return check_choice("metric", metric_name(name), SEARCH_CHOICES)


def is_rereadable(query: Query) -> bool:
    if isinstance(query, Dictionary | Sketch):
        return True
    with collected_remarks():
        return all(sample.is_rereadable for sample in samples_of(query))


def query_name(query: Query) -> str:
    if isinstance(query, Dictionary):
        return "the query"
    if isinstance(query, Mapping):
        return " and ".join(map(str, query))
    with collected_remarks():
        return " and ".join(sample.name for sample in samples_of(query))


def query_dictionary(
    query: Query, k: int, *, counted: bool, min_count: int, rna: bool, memory: int | str | None, threads: int | None
) -> Dictionary:
    """The query's distinct k-mers. Those of sequence files have weights if they are to be `counted`."""
    if isinstance(query, Sketch):
        raise InputError("truth sets answer exactly, so the query must be sequence files or a Dictionary, not a Sketch")
    min_count = check_integer("min_count", min_count, 1)
    if not isinstance(query, Dictionary):
        samples = samples_of(query, default=Default.POOLED)
        first, *others = (file for sample in samples for file in sample.files)
        if others or preview_of(first).kind is not Kind.DICTIONARY:
            return Dictionary.build(
                samples, k=k, weights=counted, min_count=min_count, rna=rna, memory=memory, threads=threads
            )
        query = Dictionary.load(first.source)
    if query.k != k:
        raise InputError(f"the query has k={query.k}, and the truth sets have k={k}")
    if min_count == 1:
        return query
    if not query.weighted:
        raise ArgumentError("--min-count (min_count=) needs counts, and the query's dictionary has no weights")
    return within_counts(query, min_count, None, Plan.checked(k, None, 0, threads, memory))


class SetHits(NamedTuple):
    """`num_kmers[i]` of the query's k-mers have the set `sets[i]`, which is -1 for none, and the count `counts[i]`."""

    sets: Ints
    counts: Words
    num_kmers: Ints

    @classmethod
    def tallied(cls, sets: Ints, counts: Words, num_kmers: Ints) -> "SetHits":
        """With one row for each set and count, in ascending order."""
        order = np.lexsort((counts, sets))
        return cls._merged(sets[order], counts[order], num_kmers[order])

    @classmethod
    def of_kmers(cls, sets: Ints, counts: Words) -> "SetHits":
        count_bits = int(counts.max(initial=0)).bit_length()
        if count_bits + int(sets.max(initial=0) + 1).bit_length() >= 64:
            return cls.tallied(sets, counts, np.ones(len(sets), np.int64))
        # Sorting one key is many times as quick as ordering by two.
        keys = np.sort((sets << count_bits) | counts.view(np.int64))
        firsts = run_starts(keys)
        keys = keys[firsts]
        return cls(keys >> count_bits, (keys % (1 << count_bits)).view(np.uint64), np.diff(firsts, append=len(sets)))

    @classmethod
    def _merged(cls, sets: Ints, counts: Words, num_kmers: Ints) -> "SetHits":
        is_first = np.ones(len(sets), np.bool_)
        is_first[1:] = (sets[1:] != sets[:-1]) | (counts[1:] != counts[:-1])
        firsts = np.flatnonzero(is_first)
        return cls(sets[firsts], counts[firsts], np.add.reduceat(num_kmers, firsts))

    @property
    def size(self) -> int:
        return int(self.num_kmers.sum())

    @property
    def weights(self) -> Floats:
        """How often each row's k-mers occur in all."""
        weights: Floats = self.counts.astype(np.float64) * self.num_kmers
        return weights

    def by_set(self) -> tuple[Ints, Ints]:
        """The sets that are hit, and the number of k-mers of each."""
        firsts = run_starts(self.sets)
        sets, amounts = self.sets[firsts], np.add.reduceat(self.num_kmers, firsts)
        return sets[sets >= 0], amounts[sets >= 0]


def hits_of(truth: Colouring, query: Dictionary, counted: bool, threads: int) -> SetHits:
    strings, table = strings_of(query), truth.table
    weights = required_weights(query) if counted else None

    def part(ids: tuple[int, int]) -> SetHits:
        sets = table.sets_of(stream(truth.dictionary, strings.block(*ids)))
        return SetHits.of_kmers(sets, np.ones(len(sets), np.uint64) if weights is None else weights.between(*ids))

    parts = list(ordered_map(part, strings.id_ranges(), threads))
    return SetHits.tallied(
        sets=joined((each.sets for each in parts), np.int64),
        counts=joined((each.counts for each in parts), np.uint64),
        num_kmers=joined((each.num_kmers for each in parts), np.int64),
    )


class Scores(NamedTuple):
    """For every sample, its score against the query and the k-mers that they share."""

    values: Floats
    shared: Ints

    @classmethod
    def of(cls, truth: Colouring, hits: SetHits, sizes: Ints, metric: str) -> "Scores":
        shared = truth.table.totals(*hits.by_set())
        return cls(
            METRICS[metric].value(Counts(np.full(len(sizes), hits.size), sizes, shared, truth.dictionary.k)), shared
        )

    def passing(self, threshold: float) -> Ints:
        """Best first, and then in stored order."""
        samples = np.flatnonzero((self.values >= threshold) & (self.shared > 0))
        return samples[np.argsort(-self.values[samples], kind="stable")]


def search(truth: Colouring, hits: SetHits, metric: str, threshold: float, top: int | None) -> list[Match]:
    scores, query_size = Scores.of(truth, hits, truth.sizes, metric), hits.size
    return [
        Match(
            name=truth.names[sample],
            score=float(scores.values[sample]),
            id=sample,
            shared=int(scores.shared[sample]),
            query_size=query_size,
            match_size=int(truth.sizes[sample]),
        )
        for sample in scores.passing(threshold)[:top].tolist()
    ]


def searcher(truth: Colouring, metric: str, threshold: float, top: int | None) -> Callable[[SetHits], list[Match]]:
    """`search` with a caller's settings, which are checked now."""
    metric, threshold = search_metric(metric), check_share("threshold", threshold, inclusive=True)
    top = None if top is None else check_integer("top", top, 1)
    return partial(search, truth, metric=metric, threshold=threshold, top=top)


class Pick(NamedTuple):
    """One step of the cover."""

    sample: int
    sets: Ints
    """The sets that it is the first to explain."""
    hits: SetHits
    """The query's k-mers in those sets."""


def greedy_cover(table: ColourTable, hits: SetHits, needed: int) -> Iterator[Pick]:
    """Each pick explains the most k-mers that are left, and at least `needed`. A tie goes to the lowest number."""
    sets, amounts = hits.by_set()
    gains = table.totals(sets, amounts)
    while gains[best := int(gains.argmax())] >= max(needed, 1):
        checkpoint()
        explained = table.holding(sets, best)
        gains -= table.totals(sets[explained], amounts[explained])
        firsts = hits.sets.searchsorted(sets[explained])
        rows = ranges(firsts, hits.sets.searchsorted(sets[explained], "right") - firsts)
        yield Pick(best, sets[explained], SetHits(hits.sets[rows], hits.counts[rows], hits.num_kmers[rows]))
        sets, amounts = sets[~explained], amounts[~explained]


class ExactGatherResult(list[GatherMatch]):
    """The matches in the order picked, and the part of the query that none explains."""

    def __init__(self, matches: Sequence[GatherMatch], find_unassigned: Callable[[], Dictionary]) -> None:
        super().__init__(matches)
        self._find_unassigned = find_unassigned

    @cached_property
    def unassigned(self) -> Dictionary:
        """The query's k-mers that no match holds, with their weights. It is built when first asked for."""
        return self._find_unassigned()


class _Abundance(NamedTuple):
    mean: float | None = None
    median: float | None = None
    deviation: float | None = None

    @classmethod
    def of(cls, hits: SetHits) -> "_Abundance":
        order = hits.counts.argsort()
        counts, size = hits.counts[order].astype(np.float64), hits.size
        middle = np.cumsum(hits.num_kmers[order]).searchsorted([(size - 1) // 2, size // 2], "right")
        mean = float(hits.weights.sum()) / size
        variance = float((np.square(counts - mean) * hits.num_kmers[order]).sum()) / size
        return cls(mean=mean, median=float(counts[middle].mean()), deviation=variance**0.5)


@dataclass(frozen=True)
class _Unassigned:
    """A callable that pickles, so that a result can."""

    union: Dictionary
    explained_ids: tuple[Ints, Ints]
    query: Dictionary
    plan: Plan

    def __call__(self) -> Dictionary:
        edges = np.column_stack(self.explained_ids).reshape(-1)

        def is_left(block: Block) -> Flags:
            left: Flags = edges.searchsorted(stream(self.union, block), "right") % 2 == 0
            return left

        return subset(self.query, is_left, self.plan)


def _tell_of_misses(truth: Colouring, name: str, hits: SetHits, is_explained: Flags, threshold_bp: int) -> None:
    sets, amounts = hits.by_set()
    left = truth.table.totals(sets[~is_explained[sets]], amounts[~is_explained[sets]])

    def overlap(sample: int) -> Overlap:
        return Overlap(truth.names[sample], int(left[sample]), int(truth.sizes[sample]))

    if is_explained.any():
        small = np.flatnonzero((truth.sizes < threshold_bp) & (left > 0)).tolist()
        tell_of_small_references(name, list(map(overlap, small)), threshold_bp)
    else:
        tell_of_empty_gather(name, hits.size, overlap(int(left.argmax())) if left.any() else None, threshold_bp)


def gather(
    truth: Colouring, query: Dictionary, name: str, counted: bool, threshold_bp: int, plan: Plan
) -> ExactGatherResult:
    hits = hits_of(truth, query, counted, plan.threads)
    shared, total_weight = truth.table.totals(*hits.by_set()), float(hits.weights.sum())
    matches, num_left = [], len(query)
    is_explained = np.zeros(truth.num_sets, np.bool_)
    for pick in greedy_cover(truth.table, hits, threshold_bp):
        gained, weight = pick.hits.size, float(pick.hits.weights.sum())
        size, in_both = int(truth.sizes[pick.sample]), int(shared[pick.sample])
        abundance = _Abundance.of(pick.hits) if counted else _Abundance()
        is_explained[pick.sets] = True
        num_left -= gained
        matches.append(
            GatherMatch(
                name=truth.names[pick.sample],
                id=pick.sample,
                unique_intersect_bp=gained,
                intersect_bp=in_both,
                remaining_bp=num_left,
                f_unique_to_query=gained / len(query),
                f_unique_weighted=weight / total_weight,
                f_orig_query=in_both / len(query),
                f_match=gained / max(size, 1),
                f_match_orig=in_both / max(size, 1),
                n_unique_weighted_found=int(weight),
                average_abund=abundance.mean,
                median_abund=abundance.median,
                std_abund=abundance.deviation,
                match_bp=size,
                scaled=1,
            )
        )
    _tell_of_misses(truth, name, hits, is_explained, threshold_bp)
    return ExactGatherResult(matches, _Unassigned(truth.dictionary, truth.ids_with(is_explained), query, plan))
