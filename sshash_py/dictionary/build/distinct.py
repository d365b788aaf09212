"""From input that repeats itself to few long strings that hold each k-mer once.

The first occurrence of each k-mer is kept where it stands, which cuts the input into pieces, and
the pieces are stitched. Neither step depends on threads, memory, m or the seed.
"""

from bisect import bisect
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words
from sshash_py.base.parallel import interruptible, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.buckets import Buckets
from sshash_py.dictionary.build.indexing import Partition, Parts, index_distinct, weight_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.segments import sort_by_bin
from sshash_py.dictionary.build.spill import Bins, BlockStore, Segment
from sshash_py.dictionary.build.stitch import BYTES_PER_PIECE, PieceCounts, stitch
from sshash_py.dictionary.build.tally import RUN_SHIFT, first_occurrences, split_runs
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Runs

_MAX_REGIONS = 512
_MIN_REGION_BITS = 20
_BYTES_PER_RUN = 72
# Stitching may take this much of the free memory.
_STITCHING_FRACTION = 0.75
# Stitching more pieces than this takes long enough that Ctrl-C should not wait for it.
_LONG_JOB_PIECES = 1000
_STEP_PIECES = 1 << 16
# The columns of a row from `first_occurrences`. Only a weighted build has the second.
_RUN, _COUNT = 0, 1


class Cutting(NamedTuple):
    """Stretches of one block, of which those that adjoin have become one piece."""

    pieces: Block
    start: int
    end: int
    """Where in the whole text the first stretch starts, and where one would that adjoins the last."""
    counts: Runs | None


def copied(block: Block, starts: Ints, sizes: Ints, joins: Flags, flips: Flags | None = None) -> Block:
    """These stretches as a block of their own, which `continues` if the first joins the one before."""
    builder = BlockBuilder(block.k)
    builder.extend(block, starts, sizes, joins, flips)
    copy = builder.finish()
    copy.continues = bool(joins[0])
    return copy


def cutting_of(block: Block, starts: Ints, sizes: Ints, counts: Runs | None = None) -> Cutting | None:
    """The stretches of `sizes` k-mers from `starts` on, or None if there are none. Call it on a worker."""
    if not len(starts):
        return None
    ends, joins = starts + sizes, np.zeros(len(starts), np.bool_)
    np.equal(starts[1:], ends[:-1], out=joins[1:])
    pieces = copied(block, starts, sizes, joins)
    return Cutting(pieces, block.origin + int(starts[0]), block.origin + int(ends[-1]), counts)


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

    def add(self, cutting: Cutting | None) -> None:
        """Take the cuttings of one text, in order."""
        if cutting is None:
            return
        pieces = cutting.pieces
        pieces.continues, self._next_position = cutting.start == self._next_position, cutting.end
        self._builder.extend_whole(pieces)
        # The bases are held twice while they are stitched.
        num_pieces = pieces.num_strings - pieces.continues
        self._needed_bytes += num_pieces * (BYTES_PER_PIECE + self.plan.k / 2) + pieces.num_kmers / 2
        if self.counts is not None and cutting.counts is not None:
            self.counts.append(cutting.counts)
            self._needed_bytes += _BYTES_PER_RUN * len(cutting.counts.counts)
        self.plan.require(self._needed_bytes / _STITCHING_FRACTION, "or more to stitch its k-mers")

    def begin_text(self) -> None:
        """The stretches that follow come from another text, so the first of them adjoins nothing."""
        self._next_position = -1

    def _stitched(self) -> tuple[Strings, Runs | None]:
        pieces, builder, threads = self._builder.finish(), BlockBuilder(self.plan.k), self.plan.threads
        if pieces.num_strings > _LONG_JOB_PIECES:
            order, joins, flips = interruptible(lambda: stitch(pieces, threads))
        else:
            order, joins, flips = stitch(pieces, threads)
        sizes, parts = pieces.kmer_counts(), slices(len(order), _STEP_PIECES)

        def in_new_order(part: slice) -> Block:
            return copied(pieces, pieces.endpoints[order[part]], sizes[order[part]], joins[part], flips[part])

        for block in ordered_map(in_new_order, parts, threads):
            builder.extend_whole(block)
        strings = Strings.build(builder.finish())
        if self.counts is None:
            return strings, None
        runs, self.counts = Runs.join(self.counts), None  # Frees the many small arrays before the next step.
        if not parts:
            return strings, runs
        counts = PieceCounts(runs.lengths, runs.counts, sizes)
        rearranged = ordered_map(lambda part: Runs(*counts.rearranged(order[part], flips[part])), parts, threads)
        return strings, Runs.join(rearranged)

    def dictionary_parts(self, *, indexed: bool = True) -> Parts:
        """Stitch the pieces and index them. Nothing can be added afterwards."""
        strings, counts = self._stitched()
        weights = weight_parts(counts)
        del counts
        return (index_distinct(self.plan, strings) if indexed else {"k": self.plan.k, **strings.parts()}) | weights


@dataclass
class FirstOccurrences:
    """The runs of k-mers to keep, in bins by the region of the input in which they start."""

    runs: Bins

    def cut_out(self, store: BlockStore, plan: Plan) -> Pieces:
        """The stretches of the input that the runs name, in the order of the input."""
        weighted, num_regions = self.runs.width > 1, self.runs.num_bins
        pieces = Pieces(plan, [] if weighted else None)

        def cuttings(region: int) -> list[Cutting | None]:
            rows = self.runs.read(region)
            if not len(rows):
                return []
            rows = rows.take(rows[:, _RUN].argsort(), axis=0) if weighted else np.sort(rows, axis=0)
            starts, sizes = split_runs(rows[:, _RUN])
            found = []
            for number in range(bisect(store.origins, starts[0]) - 1, bisect(store.origins, starts[-1])):
                block = store[number]
                here = slice(*starts.searchsorted([block.origin, block.origin + block.end - plan.k + 1]))
                counts = Runs.of(rows[here, _COUNT], sizes[here]) if weighted else None
                found.append(cutting_of(block, starts[here] - block.origin, sizes[here], counts))
            return found

        by_region = ordered_map(cuttings, range(num_regions), plan.threads)
        for cutting in chain.from_iterable(tracked(by_region, "stitching", num_regions, "part")):
            pieces.add(cutting)
        return pieces


@contextmanager
def counted(
    partition: Partition, store: BlockStore, min_count: int, weighted: bool, stated: tuple[Ints, Words]
) -> Iterator[FirstOccurrences]:
    """Count the k-mers, and find where the input first has each that occurs at least `min_count` times.

    `stated` holds the counts that the input itself gives, from `Intake.counts_by_position`.
    """
    stated_ends, stated_counts = stated
    region_bits = max((store.num_bases // _MAX_REGIONS).bit_length(), _MIN_REGION_BITS)
    num_bins = (store.num_bases >> region_bits) + 1

    def count(buckets: Buckets) -> Segment:
        rows = first_occurrences(
            buckets, min_count, with_counts=weighted, given_ends=stated_ends, given_counts=stated_counts
        )
        region_of_each = (rows[:, _RUN] >> np.uint64(RUN_SHIFT + region_bits)).view(np.int64)
        return sort_by_bin(rows, region_of_each, num_bins)

    num_columns = 2 if weighted else 1
    with closing(Bins(num_columns, num_bins, limit_bytes=partition.plan.budget_bytes(0.15))) as runs:
        runs.fill(partition.map(count, "counting"))
        yield FirstOccurrences(runs)
