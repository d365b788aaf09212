"""Exact values for pairs of samples, from the colour sets of their union."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.errors import InputError
from sshash_py.colours.build.pipeline import build_colouring
from sshash_py.colours.build.sample_reader import ExactSample, SampleOptions
from sshash_py.colours.colouring import Coloured, Colouring, colouring_of
from sshash_py.colours.pairs import SharedKmers, weighted_sums
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.metrics.comparison import Comparison
from sshash_py.metrics.formulas import METRICS, Counts, Sums
from sshash_py.metrics.pairs import Pairs

# The pairs are counted in stripes of rows with at most this many cells, of 8 bytes each.
_STRIPE_CELLS = 1 << 27


def _sums(truth: Colouring, shared: Floats, a: Any, b: Any) -> Sums:
    """`a` and `b` pick the two sides' samples, in shapes that broadcast against `shared[0]`."""
    assert truth.counts is not None
    products, minima, roots, entropy = shared
    return Sums(
        products=products,
        minima=minima,
        roots=roots,
        entropy=entropy,
        total_a=truth.counts.totals[a],
        total_b=truth.counts.totals[b],
        squares_a=truth.counts.squares[a],
        squares_b=truth.counts.squares[b],
    )


def compare_samples(truth: Colouring, a: int, b: int) -> Comparison:
    def sums() -> Sums:
        return _sums(truth, weighted_sums(truth, [a, b], 1, with_entropy=True, threads=1)[:, 0, 0], a, b)

    with_a = np.flatnonzero(truth.table.holding(truth.all_sets, a))
    shared = truth.kmers_by_set[with_a[truth.table.holding(with_a, b)]].sum()
    return Comparison(Counts(truth.sizes[a], truth.sizes[b], shared, truth.dictionary.k), True, sums)


class ExactPairs(Pairs):
    def __init__(self, truth: Colouring, num_queries: int | None, metrics: Sequence[str], threads: int) -> None:
        super().__init__(truth.num_samples, num_queries, metrics, threads)
        self._truth, self._weighted = truth, None
        if any(METRICS[name].weighted for name in metrics):
            with_entropy = "jensen_shannon" in metrics
            self._weighted = weighted_sums(truth, range(truth.num_samples), num_queries, with_entropy, threads)
        # Blocks of rows are asked for nearly in order, so each stripe is counted once and two are enough to keep.
        self._stripes: list[tuple[slice, SharedKmers]] = []
        self._counting = threading.Lock()
        self._stripe_with(slice(0, 1))

    def _stripe_with(self, rows: slice) -> tuple[slice, SharedKmers]:
        with self._counting:
            for stripe, shared in self._stripes:
                if stripe.start <= rows.start and rows.stop <= stripe.stop:
                    return stripe, shared
            del self._stripes[:-1]
            start = min([rows.start, *(stripe.stop for stripe, _ in self._stripes)])
            stripe = slice(start, min(max(start + _STRIPE_CELLS // self.shape[1], rows.stop), self.shape[0]))
            samples, truth = np.arange(self.num_items), self._truth
            shared = SharedKmers(
                truth.table, truth.kmers_by_set, samples[stripe], samples[self.columns(stripe)], self.threads
            )
            self._stripes.append((stripe, shared))
            return stripe, shared

    def counts(self, rows: slice) -> Counts:
        truth, columns = self._truth, self.columns(rows)
        stripe, counted = self._stripe_with(rows)
        in_stripe = slice(rows.start - stripe.start, rows.stop - stripe.start)
        shared = counted.take(in_stripe, slice(columns.start - self.columns(stripe).start, None))
        sums = None
        if self._weighted is not None:
            cells = self._weighted[:, rows, columns.start - self.first_column :]
            sums = _sums(truth, cells, (rows, None), (None, columns))
        return Counts(truth.sizes[rows, None], truth.sizes[None, columns], shared, truth.dictionary.k, sums=sums)


def exact_pairs(items: object, num_queries: int | None, metrics: Sequence[str], threads: int) -> ExactPairs:
    """For truth sets, or a list of dictionaries."""
    if isinstance(items, Coloured):
        return ExactPairs(colouring_of(items), num_queries, metrics, threads)
    if not isinstance(items, list) or not all(isinstance(item, Dictionary) for item in items):
        raise InputError("all pairs takes sketches, or dictionaries, or one TruthSets; not a mixture")
    samples = [ExactSample(f"sample {number}", (item,)) for number, item in enumerate(items)]
    options = SampleOptions(weighted=any(METRICS[name].weighted for name in metrics))
    return ExactPairs(build_colouring(samples, options, threads=threads), num_queries, metrics, threads)
