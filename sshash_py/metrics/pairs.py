"""All pairs, a block of rows at a time. Each pair is counted once, whatever the number of metrics."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, joined, prefix_sums
from sshash_py.base.parallel import ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.metrics.comparison import abundances_for_metrics, random_hit_chance
from sshash_py.metrics.formulas import METRICS, Counts, Numbers, Sums, own_sums
from sshash_py.metrics.overlaps import Overlaps, split_unions
from sshash_py.metrics.thresholds import review_threshold
from sshash_py.sketch.sketch import Sketch, common_settings, settings_of

R = TypeVar("R")

_BLOCK_CELLS = 1 << 16
_BLOCK_ROWS = 32


class Edges(NamedTuple):
    """Some pairs, and each metric's values for them."""

    rows: Ints
    columns: Ints
    values: list[Floats]


def in_order(parts: Sequence[Edges], square: bool) -> Edges:
    """Row by row; among one set of items, the two directions of a pair side by side."""
    rows, columns = joined((part.rows for part in parts), np.int64), joined((part.columns for part in parts), np.int64)
    order = np.lexsort((rows, np.maximum(rows, columns), np.minimum(rows, columns)) if square else (columns, rows))
    values = [np.concatenate(each)[order] for each in zip(*(part.values for part in parts), strict=True)]
    return Edges(rows[order], columns[order], values)


def _upper(shape: tuple[int, ...], offset: int) -> Flags:
    return np.arange(shape[1]) >= np.arange(shape[0])[:, None] + offset


class Pairs(ABC):
    """Every item against every other, or, if `num_queries` is given, the first items against the rest."""

    def __init__(self, num_items: int, num_queries: int | None, metrics: Sequence[str], threads: int) -> None:
        self.square, self.metrics, self.threads = num_queries is None, metrics, threads
        self.num_items, self.first_column = num_items, num_queries or 0
        self.shape = (num_items if num_queries is None else num_queries, num_items - self.first_column)

    @abstractmethod
    def counts(self, rows: slice) -> Counts:
        """For these rows and the items in `columns(rows)`. Cells left of the diagonal mean nothing."""

    def columns(self, rows: slice) -> slice:
        return slice(max(rows.start, self.first_column), self.num_items)

    def _map_blocks(self, job: Callable[[slice], R]) -> Iterator[R]:
        blocks = slices(self.shape[0], max(1, min(_BLOCK_ROWS, _BLOCK_CELLS // max(self.shape[1], 1))))
        return tracked(ordered_map(job, blocks, self.threads), "comparing", len(blocks), "block")

    def values(self, rows: slice, mirrored: bool) -> list[tuple[Floats, Floats]]:
        """For each metric, its values from row to column and, if `mirrored`, from column to row."""
        counts, results = self.counts(rows), []
        for metric in (METRICS[name] for name in self.metrics):
            forward = metric.checked_value(counts)
            results.append((forward, metric.value(counts.swapped()) if mirrored and not metric.symmetric else forward))
        return results

    def matrices(self) -> list[Floats]:
        matrices = [np.empty(self.shape) for _ in self.metrics]

        def fill(rows: slice) -> None:
            for matrix, (forward, backward) in zip(matrices, self.values(rows, self.square), strict=True):
                if self.square:
                    matrix[rows.start :, rows] = backward.T
                    np.copyto(matrix[rows, rows.start :], forward, where=_upper(forward.shape, 0))
                else:
                    matrix[rows] = forward

        deque(self._map_blocks(fill), 0)
        return matrices

    def block_edges(self, rows: slice, threshold: float | None, mirrored: bool) -> list[Edges]:
        """The passing pairs from row to column, and, if the first metric tells them apart, back."""
        first, values, edges = METRICS[self.metrics[0]], self.values(rows, mirrored), []
        for way in range(1 + (mirrored and not first.symmetric)):
            judged = values[0][way]
            keep = _upper(judged.shape, 1) if self.square else np.ones(judged.shape, np.bool_)
            if threshold is not None:
                keep &= judged <= threshold if first.is_distance else judged >= threshold
            i, j = np.nonzero(keep)
            ends = (i + rows.start, j + rows.start * self.square)
            edges.append(Edges(ends[way], ends[1 - way], [both[way][i, j] for both in values]))
        return edges

    def edges(self, threshold: float | None) -> Iterator[Edges]:
        """The pairs whose first metric is at least the threshold, or at most if it is a distance."""
        review_threshold(threshold, self.metrics[0])
        return self._map_blocks(lambda rows: in_order(self.block_edges(rows, threshold, self.square), self.square))


class FracMinHashPairs(Pairs):
    """Each pair is compared at the coarser of its two `scaled`: the higher of their levels."""

    def __init__(
        self, sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], threads: int
    ) -> None:
        super().__init__(len(sketches), num_queries, metrics, threads)
        self.k = sketches[0].k
        scaleds, self.levels = np.unique([sketch.scaled or 1 for sketch in sketches], return_inverse=True)
        self.fractions = 1 / scaleds
        cutoffs = np.array([replace(settings_of(sketches[0]), scaled=s).max_hash for s in scaleds.tolist()], np.uint64)
        self.sizes = np.array([sketch.hashes.searchsorted(cutoffs, "right") for sketch in sketches])
        self.weights: Floats | None = None
        if any(METRICS[name].weighted for name in metrics):
            each = [abundances_for_metrics(sketch) for sketch in sketches]
            own = np.array(
                [[own_sums(counts[:n]) for n in sizes] for counts, sizes in zip(each, self.sizes, strict=True)]
            )
            self.totals, self.squares = own[:, :, 0].copy(), own[:, :, 1]
            self.weights = joined(each, np.uint64).astype(np.float64)
        self.overlaps = Overlaps([s.hashes for s in sketches], self.first_column, self.weights is None, threads)

    def counts(self, rows: slice) -> Counts:
        items = np.arange(self.num_items)
        i, j = items[rows, None], items[None, self.columns(rows)]
        level = np.maximum(self.levels[i], self.levels[j]) if len(self.fractions) > 1 else 0
        sums = None
        if self.weights is not None:
            entropy = "jensen_shannon" in self.metrics
            shared = self.overlaps.weighted_sums(rows.start, rows.stop, self.weights, self.totals, self.levels, entropy)
            sums = Sums._make(
                [*shared, *(own[which, level] for own in (self.totals, self.squares) for which in (i, j))]
            )
        num_shared = self.overlaps.shared(rows.start, rows.stop)
        return Counts(self.sizes[i, level], self.sizes[j, level], num_shared, self.k, self.fractions[level], True, sums)


class MinHashPairs(Pairs):
    """Each pair's sample is the `num` smallest hashes of its union."""

    def __init__(
        self, sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], threads: int
    ) -> None:
        super().__init__(len(sketches), num_queries, metrics, threads)
        self.settings = settings_of(sketches[0])
        if any(METRICS[name].weighted for name in metrics):
            abundances_for_metrics(sketches[0])
        self.nums, self.sizes = np.array([s.num for s in sketches]), np.array([len(s) for s in sketches])
        self.random_hits = np.array([random_hit_chance(sketch) for sketch in sketches])
        self.needs_sizes = any(METRICS[name].needs_sizes for name in metrics)
        self.hashes = joined((sketch.hashes for sketch in sketches if self.needs_sizes), np.uint64)
        self.offsets = prefix_sums(self.sizes)
        self.overlaps = Overlaps([sketch.hashes for sketch in sketches], self.first_column, False, threads)

    def counts(self, rows: slice) -> Counts:
        columns = self.columns(rows)
        shared = self.overlaps.shared_in_bottom(rows.start, rows.stop, self.nums)
        num = np.minimum(self.nums[rows, None], self.nums[columns])
        taken = np.minimum(num + shared, self.sizes[rows, None] + self.sizes[columns])
        fraction: Numbers = np.nan
        from_row, lopsided = shared, False  # Any split of the union serves Jaccard and its kin.
        if self.needs_sizes:
            from_row, largest = split_unions(self.hashes, self.offsets, rows.start, columns.start, taken)
            fraction = np.where(taken - shared < num, 1.0, (largest + 1.0) / 2.0**self.settings.hash_bits)
            missed = ((from_row == 0) & (self.sizes[rows, None] > 0)) | (
                (from_row == taken) & (self.sizes[columns] > 0)
            )
            lopsided = bool((np.triu(missed) if self.square else missed).any())
        random_hits = (self.random_hits[rows, None], self.random_hits[columns])
        return Counts(
            from_row, taken - from_row, shared, self.settings.k, fraction, random_hits=random_hits, lopsided=lopsided
        )


def sketch_pairs(sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], threads: int) -> Pairs:
    kind = MinHashPairs if common_settings(sketches).num else FracMinHashPairs
    return kind(sketches, num_queries, metrics, threads)
