"""From input that repeats itself to few long strings that hold each k-mer once.

The first occurrence of each k-mer is kept where it stands, which cuts the input into pieces, and
the pieces are stitched. Neither step depends on threads, memory, m or the seed.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums
from sshash_py.base.parallel import interruptible, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.buckets import Buckets
from sshash_py.dictionary.build.indexing import Partition, Parts, index_distinct, weight_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.segments import sort_by_bin
from sshash_py.dictionary.build.spill import Bins, BlockStore, Segment
from sshash_py.dictionary.build.stitch import BYTES_PER_PIECE, stitch
from sshash_py.dictionary.build.tally import RUN_SHIFT, first_occurrences
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Runs

_MAX_REGIONS = 512
_BYTES_PER_RUN = 72


@dataclass
class Pieces:
    """Collects stretches of distinct k-mers, with their counts if `counts` is a list."""

    plan: Plan
    counts: list[Runs] | None
    _builder: BlockBuilder = field(init=False)
    _needed_bytes: float = 0
    _next_position: int = -1

    def __post_init__(self) -> None:
        self._builder = BlockBuilder(self.plan.k)

    def add(self, block: Block, starts: Ints, sizes: Ints, counts: Runs | None = None) -> None:
        """Take stretches from the blocks of one text, in order. Those that adjoin become one piece."""
        if not len(starts):
            return
        ends = starts + sizes
        joins = starts == np.append(self._next_position - block.origin, ends[:-1])
        self._next_position = block.origin + int(ends[-1])
        self._builder.extend(block, starts, sizes, joins)
        # The bases are held twice while they are stitched.
        num_pieces = len(joins) - np.count_nonzero(joins)
        self._needed_bytes += num_pieces * (BYTES_PER_PIECE + self.plan.k / 2) + int(sizes.sum()) / 2
        if self.counts is not None and counts is not None:
            self.counts.append(counts)
            self._needed_bytes += _BYTES_PER_RUN * len(counts.counts)
        self.plan.require(self._needed_bytes / 0.75, "or more to stitch its k-mers")

    def begin_text(self) -> None:
        self._next_position = -1

    def _stitched(self) -> tuple[Strings, Parts]:
        pieces, builder = self._builder.finish(), BlockBuilder(self.plan.k)
        order, joins, flips = interruptible(lambda: stitch(pieces)) if pieces.num_strings > 1000 else stitch(pieces)
        sizes = pieces.kmer_counts()
        for part in slices(len(order), 1 << 16):
            builder.extend(pieces, pieces.endpoints[order[part]], sizes[order[part]], joins[part], flips[part])
        counts = None
        if self.counts is not None:
            counts, self.counts = Runs.join(self.counts), None
            counts = counts.rearranged(prefix_sums(sizes)[order], sizes[order], flips)
        return Strings.build(builder.finish()), weight_parts(counts)

    def dictionary_parts(self) -> Parts:
        strings, weights = self._stitched()
        return index_distinct(self.plan, strings) | weights


@dataclass
class FirstOccurrences:
    """The runs of k-mers to keep, in bins by region of the input. A region is a range of blocks."""

    runs: Bins
    regions: list[slice]

    def cut_out(self, store: BlockStore, plan: Plan) -> Pieces:
        weighted = self.runs.width > 1
        pieces = Pieces(plan, [] if weighted else None)

        def in_order(number: int) -> Words:
            rows = self.runs.read(number)
            return rows[rows[:, 0].argsort()] if weighted else np.sort(rows, axis=0)

        sorted_runs = ordered_map(in_order, range(len(self.regions)), min(plan.threads, len(self.regions) or 1))
        for region, rows in zip(
            self.regions, tracked(sorted_runs, "stitching", len(self.regions), "part"), strict=True
        ):
            starts, sizes = (part.view(np.int64) for part in np.divmod(rows[:, 0], np.uint64(1 << RUN_SHIFT)))
            for number in range(region.start, region.stop):
                block = store[number]
                stop = block.origin + block.end - plan.k + 1
                here = slice(*starts.searchsorted([block.origin, stop]))
                counts = Runs.of(rows[here, 1], sizes[here]) if weighted else None
                pieces.add(block, starts[here] - block.origin, sizes[here], counts)
        return pieces


@contextmanager
def counted(
    partition: Partition, store: BlockStore, min_count: int, weighted: bool, stated: tuple[Ints, Words]
) -> Iterator[FirstOccurrences]:
    regions = slices(len(store), 1 + len(store) // _MAX_REGIONS)
    borders = np.array([store.origins[region.start] << RUN_SHIFT for region in regions], np.uint64)
    num_bins = max(len(regions), 1)

    def count(buckets: Buckets) -> Segment:
        rows = first_occurrences(buckets, min_count, weighted, *stated)
        return sort_by_bin(rows, borders.searchsorted(rows[:, 0], "right") - 1, num_bins)

    with closing(Bins(1 + weighted, num_bins, partition.plan.budget_bytes(0.15))) as runs:
        runs.fill(partition.map(count, "counting"))
        yield FirstOccurrences(runs, regions)
