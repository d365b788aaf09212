"""Builds the index over strings: super-k-mers into bins, then each bin into its piece of every stored part."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import InputError, TooLargeError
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
from sshash_py.succinct.mphf import BuiltPart, Mphf, build_part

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
        strings_bytes = self.num_bases / 4
        index_bytes = 4.5 * num_entries
        endpoints_bytes = 24 * self.num_strings
        return 1.25 * (strings_bytes + index_bytes) + endpoints_bytes


@dataclass
class Partition:
    """The super-k-mers of a text, in bins by minimizer."""

    plan: Plan
    text: Text
    m: int
    bins: Bins

    def map(self, job: Callable[[Buckets], R], label: str) -> Iterator[R]:
        """Run a job on each bin's buckets, on as many threads as memory allows, and give the results in order."""

        def run(number: int) -> R:
            def work() -> R:
                return job(Buckets(self.bins.read(number), self.plan.k, self.m, self.plan.seed))

            return interruptible(work) if self.bins.sizes[number] > _LONG_JOB_RECORDS else work()

        threads = self.plan.bin_threads(int(self.bins.sizes.max()) * self.bins.width)
        with closing(ordered_map(run, range(self.bins.num_bins), min(threads, self.bins.num_bins))) as results:
            yield from tracked(results, label, self.bins.num_bins, "bin")


@contextmanager
def partitioned(plan: Plan, text: Text, limit_bytes: int, *, merge_copies: bool) -> Iterator[Partition]:
    """Cut a text into super-k-mers and sort them into bins, which go to disk beyond `limit_bytes`."""
    m = plan.m or choose_m(plan.k, text.num_bases)
    num_bins = choose_num_bins(plan.k, m, text.num_kmers, text.num_strings)

    def segment(number: int) -> Segment:
        records, bin_of_each = cut(text.block(number), m, plan.seed, num_bins, merge_copies)
        return sort_by_bin(records, bin_of_each, num_bins)

    with closing(Bins(words_per_record(plan.k, m), num_bins, limit_bytes)) as bins:
        segments = ordered_map(segment, range(text.num_blocks), max(1, min(plan.threads, text.num_blocks)))
        bins.fill(tracked(segments, "minimizers", text.num_blocks, "block"))
        yield Partition(plan, text, m, bins)


class RepeatedKmerError(Exception):
    """The strings cannot be indexed as they stand."""


class _IndexedBin(NamedTuple):
    """What one bin adds to the MPHF, to Sizes, to Offsets and to the skew index."""

    mphf_part: BuiltPart
    sizes: Ints
    entries: tuple[Words, Words, Words]
    skew_parts: dict[int, Any]


def _index_bin(buckets: Buckets, check: bool) -> _IndexedBin:
    if check and find_repeat(buckets, earliest=False) is not None:
        raise RepeatedKmerError
    mphf_part, numbers = build_part(buckets.keys)
    sizes, entries, heavy = buckets.lay_out(numbers)
    try:
        skew_parts = build_skew_parts(heavy)
    except TooLargeError:
        raise
    except ValueError:
        raise InputError("two k-mers have the same 64-bit hash; build again with another seed") from None
    return _IndexedBin(mphf_part=mphf_part, sizes=sizes, entries=entries, skew_parts=skew_parts)


def index_parts(partition: Partition, *, check: bool) -> Parts:
    """Everything but the strings themselves. With `check`, a repeat raises RepeatedKmerError."""
    plan, text = partition.plan, partition.text
    mphf_parts = []
    sizes = SizesWriter()
    offsets = OffsetsWriter(text.num_bases)
    skew = SkewWriter()
    needed_bytes = text.dictionary_bytes(plan.k, partition.m)
    for number, indexed in enumerate(partition.map(lambda buckets: _index_bin(buckets, check), "indexing")):
        # Only as far as the bins so far go, since a repeat in the next would make the estimate moot.
        plan.require(needed_bytes * (number + 1) / partition.bins.num_bins, "or more for the dictionary")
        mphf_parts.append(indexed.mphf_part)
        sizes.extend(indexed.sizes)
        offsets.extend(*indexed.entries)
        skew.extend(indexed.skew_parts)
    return {
        "k": plan.k,
        "m": partition.m,
        "seed": plan.seed,
        "mphf": Mphf.join(mphf_parts).parts(),
        "sizes": sizes.parts(),
        "offsets": offsets.parts(),
        "skew_index": skew.parts(),
    }


def bins_limit(plan: Plan, text: Text) -> int:
    """The memory for super-k-mers: what the dictionary leaves, within bounds."""
    m = plan.m or choose_m(plan.k, text.num_bases)
    left = plan.budget_bytes(0.7) - text.dictionary_bytes(plan.k, m)
    return int(min(max(left, plan.budget_bytes(0.15)), plan.budget_bytes(0.4)))


def weight_parts(counts: Runs | None) -> Parts:
    return {} if counts is None else {"weights": Weights.build(counts)}


def index_distinct(plan: Plan, strings: Strings) -> Parts:
    """Index strings that are known to hold no k-mer twice."""
    id_ranges = strings.id_ranges()
    text = Text(
        block=lambda number: strings.block(*id_ranges[number]),
        num_blocks=len(id_ranges),
        num_bases=strings.endpoints.num_bases,
        num_kmers=strings.endpoints.num_kmers,
        num_strings=strings.endpoints.num_strings,
    )
    with partitioned(plan, text, bins_limit(plan, text), merge_copies=False) as partition:
        return index_parts(partition, check=False) | strings.parts()
