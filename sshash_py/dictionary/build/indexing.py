"""Builds the index over strings: super-k-mers into bins, then each bin into its share of every part."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from sshash_py.base.errors import InputError
from sshash_py.base.parallel import interruptible, ordered_map
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.buckets import Buckets
from sshash_py.dictionary.build.plan import Plan, choose_m, choose_num_bins
from sshash_py.dictionary.build.segments import sort_by_bin
from sshash_py.dictionary.build.spill import Bins, Segment
from sshash_py.dictionary.build.tally import find_repeat
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.offsets import OffsetsWriter
from sshash_py.dictionary.parts.sizes import SizesWriter
from sshash_py.dictionary.parts.skew_index import SkewWriter, build_skew_parts
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.superkmers import cut, words_per_record
from sshash_py.dictionary.parts.weights import Runs, Weights
from sshash_py.succinct.mphf import Mphf, build_part

R = TypeVar("R")
Parts = dict[str, Any]

# A bin of this many records takes long enough that Ctrl-C should not wait for it.
_LONG_JOB_RECORDS = 1 << 18


@dataclass
class Text:
    """Strings to be indexed, wherever they are held."""

    block: Callable[[int], Block]
    num_blocks: int
    num_bases: int
    num_kmers: int
    num_strings: int

    def dictionary_bytes(self, k: int, m: int) -> float:
        """A generous estimate of the memory that the finished parts take while they are put together."""
        num_entries = 2 * self.num_kmers / (k - m + 2) + self.num_strings
        return 1.25 * (self.num_bases / 4 + 4.5 * num_entries) + 24 * self.num_strings


@dataclass
class Partition:
    """The super-k-mers of a text, in bins by minimizer."""

    plan: Plan
    text: Text
    m: int
    bins: Bins

    def map(self, job: Callable[[Buckets], R], label: str) -> Iterator[R]:
        def run(number: int) -> R:
            def work() -> R:
                return job(Buckets(self.bins.read(number), self.plan.k, self.m, self.plan.seed))

            return interruptible(work) if self.bins.sizes[number] > _LONG_JOB_RECORDS else work()

        threads = self.plan.bin_threads(int(self.bins.sizes.max()) * self.bins.width)
        with closing(ordered_map(run, range(self.bins.num_bins), min(threads, self.bins.num_bins))) as results:
            yield from tracked(results, label, self.bins.num_bins, "bin")


@contextmanager
def partitioned(plan: Plan, text: Text, limit_bytes: int, *, merge_copies: bool) -> Iterator[Partition]:
    m = plan.m or choose_m(plan.k, text.num_bases)
    num_bins = choose_num_bins(plan.k, m, text.num_kmers, text.num_strings)

    def segment(number: int) -> Segment:
        return sort_by_bin(*cut(text.block(number), m, plan.seed, num_bins, merge_copies), num_bins)

    with closing(Bins(words_per_record(plan.k, m), num_bins, limit_bytes)) as bins:
        segments = ordered_map(segment, range(text.num_blocks), max(1, min(plan.threads, text.num_blocks)))
        bins.fill(tracked(segments, "minimizers", text.num_blocks, "block"))
        yield Partition(plan, text, m, bins)


class RepeatedKmerError(Exception):
    """The strings cannot be indexed as they stand."""


def _index_bin(buckets: Buckets, check: bool) -> tuple[Any, ...]:
    if check and find_repeat(buckets, False) is not None:
        raise RepeatedKmerError
    part, numbers = build_part(buckets.keys)
    sizes, entries, heavy = buckets.lay_out(numbers)
    try:
        return part, sizes, entries, build_skew_parts(heavy)
    except ValueError:
        raise InputError("two k-mers have the same 64-bit hash; build again with another seed") from None


def index_parts(partition: Partition, *, check: bool) -> Parts:
    """Everything but the strings themselves. With `check`, a repeat raises RepeatedKmerError."""
    plan, text = partition.plan, partition.text
    functions, sizes, offsets, skew = [], SizesWriter(), OffsetsWriter(text.num_bases), SkewWriter()
    needed_bytes = text.dictionary_bytes(plan.k, partition.m)
    results: Iterable[tuple[Any, ...]] = partition.map(lambda buckets: _index_bin(buckets, check), "indexing")
    for number, (function, bucket_sizes, entries, skew_parts) in enumerate(results):
        # Only as far as the bins so far go, since a repeat in the next would make the estimate moot.
        plan.require(needed_bytes * (number + 1) / partition.bins.num_bins, "or more for the dictionary")
        functions.append(function)
        sizes.extend(bucket_sizes)
        offsets.extend(*entries)
        skew.extend(skew_parts)
    return {
        "k": plan.k,
        "m": partition.m,
        "seed": plan.seed,
        "mphf": Mphf.join(functions).parts(),
        "sizes": sizes.parts(),
        "offsets": offsets.parts(),
        "skew_index": skew.parts(),
    }


def bins_limit(plan: Plan, text: Text) -> int:
    """The memory for super-k-mers: what the dictionary leaves, within bounds."""
    left = plan.budget_bytes(0.7) - text.dictionary_bytes(plan.k, plan.m or choose_m(plan.k, text.num_bases))
    return int(min(max(left, plan.budget_bytes(0.15)), plan.budget_bytes(0.4)))


def weight_parts(counts: Runs | None) -> Parts:
    return {} if counts is None else {"weights": Weights.build(counts)}


def index_distinct(plan: Plan, strings: Strings) -> Parts:
    """Index strings that are known to hold no k-mer twice."""
    id_ranges, ends = strings.id_ranges(), strings.endpoints
    text = Text(
        lambda number: strings.block(*id_ranges[number]),
        len(id_ranges),
        ends.num_bases,
        ends.num_kmers,
        ends.num_strings,
    )
    with partitioned(plan, text, bins_limit(plan, text), merge_copies=False) as partition:
        return index_parts(partition, check=False) | strings.parts()
