"""All pairs, a block of rows at a time. Each pair is counted once, whatever the number of metrics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, joined, prefix_sums
from sshash_py.base.parallel import ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.metrics.comparison import abundances_for_metrics, random_hit_chance, require_abundances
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
    rows = joined((part.rows for part in parts), np.int64)
    columns = joined((part.columns for part in parts), np.int64)
    # The last key decides first.
    keys = (rows, np.maximum(rows, columns), np.minimum(rows, columns)) if square else (columns, rows)
    order = np.lexsort(keys)
    values = [np.concatenate(each)[order] for each in zip(*(part.values for part in parts), strict=True)]
    return Edges(rows=rows[order], columns=columns[order], values=values)


class BothWays(NamedTuple):
    """One metric's values for a block of pairs. Both arrays have a row for each of the block's rows."""

    forward: Floats
    """From the row's item to the column's."""
    backward: Floats
    """From the column's item to the row's."""


def _upper(shape: tuple[int, ...], offset: int) -> Flags:
    """The cells that lie at least `offset` to the right of the diagonal."""
    return np.arange(shape[1]) >= np.arange(shape[0])[:, None] + offset


class Pairs(ABC):
    """Every item against every other, or, if `num_queries` is given, the first items against the rest."""

    def __init__(self, num_items: int, num_queries: int | None, metrics: Sequence[str], threads: int) -> None:
        self.square = num_queries is None
        self.metrics = metrics
        self.threads = threads
        self.num_items = num_items
        self.first_column = num_queries or 0
        num_rows = num_items if num_queries is None else num_queries
        self.shape = (num_rows, num_items - self.first_column)

    @abstractmethod
    def counts(self, rows: slice) -> Counts:
        """For these rows and the items in `columns(rows)`. Cells left of the diagonal mean nothing."""

    def columns(self, rows: slice) -> slice:
        """The items that these rows are compared with."""
        return slice(max(rows.start, self.first_column), self.num_items)

    def _map_blocks(self, job: Callable[[slice], R]) -> Iterator[R]:
        num_rows, num_columns = self.shape
        rows_per_block = max(1, min(_BLOCK_ROWS, _BLOCK_CELLS // max(num_columns, 1)))
        blocks = slices(num_rows, rows_per_block)
        return tracked(ordered_map(job, blocks, self.threads), "comparing", len(blocks), "block")

    def values(self, rows: slice, mirrored: bool) -> list[BothWays]:
        """For each metric, its values from row to column and, if `mirrored`, from column to row."""
        counts = self.counts(rows)
        results = []
        for metric in (METRICS[name] for name in self.metrics):
            forward = metric.checked_value(counts)
            backward = metric.value(counts.swapped()) if mirrored and not metric.symmetric else forward
            results.append(BothWays(forward, backward))
        return results

    def matrices(self) -> list[Floats]:
        """A matrix for each metric."""
        matrices = [np.empty(self.shape) for _ in self.metrics]

        def fill(rows: slice) -> None:
            for matrix, (forward, backward) in zip(matrices, self.values(rows, self.square), strict=True):
                if self.square:
                    matrix[rows.start :, rows] = backward.T
                    np.copyto(matrix[rows, rows.start :], forward, where=_upper(forward.shape, 0))
                else:
                    matrix[rows] = forward

        for _ in self._map_blocks(fill):
            pass
        return matrices

    def _passing(self, rows: slice, values: list[Floats], threshold: float | None) -> Edges:
        """The pairs of a block whose first metric passes the threshold. `values` has an array for each metric."""
        judged = values[0]
        keep = _upper(judged.shape, 1) if self.square else np.ones(judged.shape, np.bool_)
        if threshold is not None:
            keep &= (judged <= threshold) if METRICS[self.metrics[0]].is_distance else (judged >= threshold)
        i, j = np.nonzero(keep)
        # Among one set of items, a block's columns start at its first row.
        first_column = rows.start if self.square else 0
        return Edges(rows=i + rows.start, columns=j + first_column, values=[each[i, j] for each in values])

    def block_edges(self, rows: slice, threshold: float | None, mirrored: bool) -> list[Edges]:
        """The passing pairs from row to column, and, if the first metric tells them apart, those back."""
        values = self.values(rows, mirrored)
        edges = [self._passing(rows, [each.forward for each in values], threshold)]
        if mirrored and not METRICS[self.metrics[0]].symmetric:
            back = self._passing(rows, [each.backward for each in values], threshold)
            edges.append(Edges(rows=back.columns, columns=back.rows, values=back.values))
        return edges

    def edges(self, threshold: float | None) -> Iterator[Edges]:
        """The pairs whose first metric is at least the threshold, or at most if it is a distance."""
        review_threshold(threshold, self.metrics[0])
        return self._map_blocks(lambda rows: in_order(self.block_edges(rows, threshold, self.square), self.square))


class FracMinHashPairs(Pairs):
    """Each pair is compared at the coarser of its two `scaled`.

    The distinct `scaled`, from fine to coarse, are the levels. `sizes`, `totals` and `squares` have a row for
    each sketch and a column for each level.
    """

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
            totals, self.squares = np.moveaxis(own, -1, 0)
            self.totals = totals.copy()  # The native code needs it contiguous.
            self.weights = joined(each, np.uint64).astype(np.float64)
        hashes = [sketch.hashes for sketch in sketches]
        self.overlaps = Overlaps(hashes, self.first_column, counts_only=self.weights is None, threads=threads)

    def counts(self, rows: slice) -> Counts:
        items = np.arange(self.num_items)
        i, j = items[rows, None], items[None, self.columns(rows)]
        level = np.maximum(self.levels[i], self.levels[j]) if len(self.fractions) > 1 else 0
        sums = None
        if self.weights is not None:
            entropy = "jensen_shannon" in self.metrics
            shared = self.overlaps.weighted_sums(rows.start, rows.stop, self.weights, self.totals, self.levels, entropy)
            sums = Sums.of(
                shared,
                total_a=self.totals[i, level],
                total_b=self.totals[j, level],
                squares_a=self.squares[i, level],
                squares_b=self.squares[j, level],
            )
        return Counts(
            a=self.sizes[i, level],
            b=self.sizes[j, level],
            shared=self.overlaps.shared(rows.start, rows.stop),
            k=self.k,
            fraction=self.fractions[level],
            debias=True,
            sums=sums,
        )


class MinHashPairs(Pairs):
    """Each pair's sample is the `num` smallest hashes of its union."""

    def __init__(
        self, sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], threads: int
    ) -> None:
        super().__init__(len(sketches), num_queries, metrics, threads)
        self.settings = settings_of(sketches[0])
        if any(METRICS[name].weighted for name in metrics):
            require_abundances(sketches[0])
        self.nums = np.array([sketch.num for sketch in sketches])
        self.sizes = np.array([len(sketch) for sketch in sketches])
        self.random_hits = np.array([random_hit_chance(sketch) for sketch in sketches])
        self.needs_sizes = any(METRICS[name].needs_sizes for name in metrics)
        self.hashes = joined((sketch.hashes for sketch in sketches if self.needs_sizes), np.uint64)
        self.offsets = prefix_sums(self.sizes)
        self.overlaps = Overlaps(
            [sketch.hashes for sketch in sketches], self.first_column, counts_only=False, threads=threads
        )

    def counts(self, rows: slice) -> Counts:
        columns = self.columns(rows)
        shared = self.overlaps.shared_in_bottom(rows.start, rows.stop, self.nums)
        num = np.minimum(self.nums[rows, None], self.nums[columns])
        # The hashes of both sketches that are in the pair's sample, a shared one counting twice.
        taken = np.minimum(num + shared, self.sizes[rows, None] + self.sizes[columns])
        fraction: Numbers = np.nan
        # A metric that needs no sizes comes out the same however `taken` is split between the two sketches.
        from_row = shared
        lopsided = False
        if self.needs_sizes:
            from_row, largest = split_unions(self.hashes, self.offsets, rows.start, columns.start, taken)
            is_whole_union = taken - shared < num
            fraction = np.where(is_whole_union, 1.0, (largest + 1.0) / 2.0**self.settings.hash_bits)
            misses_row = (from_row == 0) & (self.sizes[rows, None] > 0)
            misses_column = (from_row == taken) & (self.sizes[columns] > 0)
            missed = misses_row | misses_column
            lopsided = bool((np.triu(missed) if self.square else missed).any())
        random_hits = (self.random_hits[rows, None], self.random_hits[columns])
        return Counts(
            a=from_row,
            b=taken - from_row,
            shared=shared,
            k=self.settings.k,
            fraction=fraction,
            random_hits=random_hits,
            lopsided=lopsided,
        )


def sketch_pairs(sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], threads: int) -> Pairs:
    """The Pairs that suits these sketches. Raises InputError if they cannot all be compared."""
    kind = MinHashPairs if common_settings(sketches).num else FracMinHashPairs
    return kind(sketches, num_queries, metrics, threads)
