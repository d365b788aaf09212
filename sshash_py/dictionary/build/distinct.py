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
from sshash_py.dictionary.build.tally import RUN_SHIFT, first_occurrences, split_runs
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Runs

_MAX_REGIONS = 512
_BYTES_PER_RUN = 72
# Stitching may take this much of the free memory.
_STITCHING_FRACTION = 0.75
# Stitching more pieces than this takes long enough that Ctrl-C should not wait for it.
_LONG_JOB_PIECES = 1000
_STEP_PIECES = 1 << 16
# The columns of a row from `first_occurrences`. Only a weighted build has the second.
_RUN, _COUNT = 0, 1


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
        previous_ends = np.append(self._next_position - block.origin, ends[:-1])
        joins = starts == previous_ends
        self._next_position = block.origin + int(ends[-1])
        self._builder.extend(block, starts, sizes, joins)
        # The bases are held twice while they are stitched.
        num_pieces = len(joins) - np.count_nonzero(joins)
        self._needed_bytes += num_pieces * (BYTES_PER_PIECE + self.plan.k / 2) + int(sizes.sum()) / 2
        if self.counts is not None and counts is not None:
            self.counts.append(counts)
            self._needed_bytes += _BYTES_PER_RUN * len(counts.counts)
        self.plan.require(self._needed_bytes / _STITCHING_FRACTION, "or more to stitch its k-mers")

    def begin_text(self) -> None:
        """The stretches that follow come from another text, so the first of them adjoins nothing."""
        self._next_position = -1

    def _stitched(self) -> tuple[Strings, Parts]:
        pieces, builder = self._builder.finish(), BlockBuilder(self.plan.k)
        if pieces.num_strings > _LONG_JOB_PIECES:
            order, joins, flips = interruptible(lambda: stitch(pieces))
        else:
            order, joins, flips = stitch(pieces)
        sizes = pieces.kmer_counts()
        for part in slices(len(order), _STEP_PIECES):
            builder.extend(pieces, pieces.endpoints[order[part]], sizes[order[part]], joins[part], flips[part])
        counts = None
        if self.counts is not None:
            counts = Runs.join(self.counts)
            self.counts = None  # Frees the many small arrays before the next step.
            counts = counts.rearranged(prefix_sums(sizes)[order], sizes[order], flips)
        return Strings.build(builder.finish()), weight_parts(counts)

    def dictionary_parts(self) -> Parts:
        """Stitch the pieces and index them. Nothing can be added afterwards."""
        strings, weights = self._stitched()
        return index_distinct(self.plan, strings) | weights


@dataclass
class FirstOccurrences:
    """The runs of k-mers to keep, in bins by region of the input. A region is a range of blocks."""

    runs: Bins
    regions: list[slice]

    def cut_out(self, store: BlockStore, plan: Plan) -> Pieces:
        """The stretches of the input that the runs name, in the order of the input."""
        weighted = self.runs.width > 1
        pieces = Pieces(plan, [] if weighted else None)

        def in_order(number: int) -> Words:
            rows = self.runs.read(number)
            return rows[rows[:, _RUN].argsort()] if weighted else np.sort(rows, axis=0)

        sorted_runs = ordered_map(in_order, range(len(self.regions)), min(plan.threads, len(self.regions) or 1))
        sorted_runs_shown = tracked(sorted_runs, "stitching", len(self.regions), "part")
        for region, rows in zip(self.regions, sorted_runs_shown, strict=True):
            starts, sizes = split_runs(rows[:, _RUN])
            for number in range(region.start, region.stop):
                block = store[number]
                stop = block.origin + block.end - plan.k + 1
                here = slice(*starts.searchsorted([block.origin, stop]))
                counts = Runs.of(rows[here, _COUNT], sizes[here]) if weighted else None
                pieces.add(block, starts[here] - block.origin, sizes[here], counts)
        return pieces


@contextmanager
def counted(
    partition: Partition, store: BlockStore, min_count: int, weighted: bool, stated: tuple[Ints, Words]
) -> Iterator[FirstOccurrences]:
    """Count the k-mers, and find where the input first has each that occurs at least `min_count` times.

    `stated` holds the counts that the input itself gives, from `Intake.counts_by_position`.
    """
    stated_ends, stated_counts = stated
    regions = slices(len(store), 1 + len(store) // _MAX_REGIONS)
    # Runs sort by their positions, so each region begins with the empty run at its origin.
    borders = np.array([store.origins[region.start] << RUN_SHIFT for region in regions], np.uint64)
    num_bins = max(len(regions), 1)

    def count(buckets: Buckets) -> Segment:
        rows = first_occurrences(
            buckets, min_count, with_counts=weighted, given_ends=stated_ends, given_counts=stated_counts
        )
        region_of_each = borders.searchsorted(rows[:, _RUN], "right") - 1
        return sort_by_bin(rows, region_of_each, num_bins)

    num_columns = 2 if weighted else 1
    with closing(Bins(num_columns, num_bins, limit_bytes=partition.plan.budget_bytes(0.15))) as runs:
        runs.fill(partition.map(count, "counting"))
        yield FirstOccurrences(runs, regions)
