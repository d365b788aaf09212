"""What pairs of samples share, from each distinct colour set and its number of k-mers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints, joined, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint, for_each, ordered_map, slices
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.counts import Weigher
from sshash_py.colours.table import ColourTable, add_common_bits, sum_corners

_SETS_AT_ONCE = 1 << 13
_ROWS_AT_ONCE = 32
# Up to this many cells in all, each thread has a matrix of its own.
_MAX_PRIVATE_CELLS = 1 << 22
# A set with more corners than one for this many pairs is quicker to count as a column of bits.
_PAIRS_PER_CORNER = 64
_CORNERS_PER_SAMPLE = 8
_WEIGHING_EFFORT = 1 << 22


class Chosen(NamedTuple):
    """A list of samples, perhaps with repeats, as the colour sets see it."""

    before: Ints
    """For each place in the stored order, and for its end, how many of the list have a lower place."""
    items: Ints
    """The list's items in the order of their places."""

    @classmethod
    def of(cls, table: ColourTable, samples: Ints) -> "Chosen":
        places = table.places[samples]
        return cls(prefix_sums(np.bincount(places, minlength=table.num_samples)), places.argsort(kind="stable"))


class SharedKmers:
    """For each of the samples `rows` and each of `columns`, the sum of the `amounts` of the sets that have both."""

    def __init__(self, table: ColourTable, amounts: Ints, rows: Ints, columns: Ints, threads: int) -> None:
        self._table, self._amounts, self._threads = table, amounts, threads
        self._rows, self._columns = Chosen.of(table, rows), Chosen.of(table, columns)
        self._is_square = np.array_equal(rows, columns)
        self._row_slots, self._column_slots = self._rows.items.argsort(), self._columns.items.argsort()
        corners, scattered_sets = self._from_corners(np.flatnonzero(amounts))
        self._sums = corners[:-1, :-1]
        self._add_from_bits(scattered_sets)

    def _from_corners(self, sets: Ints) -> tuple[Ints, Ints]:
        shape = (len(self._row_slots) + 1, len(self._column_slots) + 1)
        num_cells = shape[0] * shape[1]
        max_corners = num_cells // _PAIRS_PER_CORNER + _CORNERS_PER_SAMPLE * sum(shape)
        parts = slices(len(sets), _SETS_AT_ONCE)
        num_jobs = max(1, min(self._threads, len(parts), _MAX_PRIVATE_CELLS // num_cells))

        def add(job: int) -> tuple[Ints, Ints]:
            corners, left_out = np.zeros(shape, np.int64), []
            for part in parts[job::num_jobs]:
                checkpoint()
                some, befores = sets[part], (self._rows.before, self._columns.before)
                flags = self._table.add_corners(
                    some, self._amounts[some], *befores, corners, self._is_square, max_corners
                )
                left_out.append(some[flags])
            return corners, joined(left_out, np.int64)

        results = list(ordered_map(add, range(num_jobs), num_jobs))
        total = results[0][0]
        for corners, _ in results[1:]:
            total += corners
        sum_corners(total, self._is_square)
        return total, joined((left_out for _, left_out in results), np.int64)

    def _add_from_bits(self, sets: Ints) -> None:
        """An amount is a sum of powers of two, and the sets that have one power are counted together."""
        amounts = self._amounts[sets]
        for power in range(int(amounts.max(initial=0)).bit_length()):
            having = sets[((amounts >> power) & 1) == 1]
            for part in slices(len(having), _SETS_AT_ONCE):
                self._add_common(having[part], 1 << power)

    def _add_common(self, sets: Ints, amount: int) -> None:
        rows = self._table.bit_rows(sets, self._rows.before)
        columns = rows if self._is_square else self._table.bit_rows(sets, self._columns.before)
        parts = slices(len(rows), _ROWS_AT_ONCE)
        threads = min(self._threads, len(parts))
        for_each(lambda part: add_common_bits(rows[part], columns, self._sums[part], amount), parts, threads)

    def take(self, rows: slice, columns: slice) -> Ints:
        """Part of the matrix, in the order in which the samples were given."""
        taken: Ints = self._sums[self._row_slots[rows]].take(self._column_slots[columns], axis=1)
        return taken


def weighted_sums(
    colouring: Colouring, samples: Sequence[int], num_queries: int | None, with_entropy: bool, threads: int
) -> Floats:
    """The four sums over shared k-mers that the weighted metrics need, with the shape (4, rows, columns).

    The rows are the first `num_queries` samples and the columns the others. Without `num_queries` both are all the
    samples, and cells below the diagonal mean nothing.
    """
    if (counts := colouring.counts) is None:
        raise InputError("weighted metrics need counts; build the truth sets with --weights (weights=True)")
    table, numbers = colouring.table, np.array(samples, np.int64)
    first_column, num_rows = num_queries or 0, len(samples) if num_queries is None else num_queries
    chosen, totals = Chosen.of(table, numbers), counts.totals[numbers]
    sums = np.zeros((num_rows, len(samples) - first_column, 4))
    num_jobs = max(1, min(threads, num_rows))

    def weigh(job: int) -> Ints:
        """Each cell is filled by one thread and in the order of the ids, so no sum depends on `threads`."""
        is_own_row = np.zeros(len(samples), np.int64)
        is_own_row[job:num_rows:num_jobs] = 1
        weigher = Weigher(
            table,
            words=counts.words,
            starts=counts.starts,
            samples=numbers,
            before=chosen.before,
            items=chosen.items,
            totals=totals,
            rows=is_own_row,
            sums=sums,
            first_column=first_column,
            with_entropy=with_entropy,
        )
        while weigher.advance(_WEIGHING_EFFORT):
            checkpoint()
        return weigher.unit_kmers

    unit_kmers, *_ = ordered_map(weigh, range(num_jobs), num_jobs)  # Every thread finds the same.
    shared = SharedKmers(table, unit_kmers, numbers[:num_rows], numbers[first_column:], threads)
    unit_shares = 1 / np.maximum(totals, 1)
    for rows in slices(num_rows, _ROWS_AT_ONCE):
        units = shared.take(rows, slice(None))
        sums[rows, :, :3] += units[:, :, None]
        if with_entropy:
            p, q = unit_shares[rows, None], unit_shares[None, first_column:]
            sums[rows, :, 3] += units * (p * np.log((p + q) / p) + q * np.log((p + q) / q))
    return np.moveaxis(sums, 2, 0)
