"""The last step of a build: from each sample's ranges of ids to the distinct colour sets and their runs."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, joined, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import ordered_map, slices
from sshash_py.base.progress import task, tracked
from sshash_py.colours.build.sample_order import mark_probes, short_path
from sshash_py.colours.build.sweep import Sweep
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.counts import PADDING_WORDS, encode_counts
from sshash_py.colours.ranges import CountOverflowError, Ranges
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.segments import sort_by_bin
from sshash_py.dictionary.build.spill import Bins, Segment
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.query.lookup import parts_of
from sshash_py.io.container import Tree, pack_texts
from sshash_py.io.spill import Spool
from sshash_py.succinct.elias_fano import EliasFano, EliasFanoSet
from sshash_py.succinct.packed import PackedVector

_RANGES_AT_ONCE = 1 << 16
# The working arrays for each range that is being tidied.
_BYTES_PER_RANGE = 64
_BYTES_PER_COUNTED_RANGE = 160
_REGION_BITS = 11
_MIN_REGION_IDS_BITS = 14
# The order of the samples is stored, so these may depend on the input alone.
_MAX_PROBES = 1 << 14
_MAX_SIGNATURE_BITS = 1 << 28
_MAX_GROUP_SAMPLES = 4096
_MIN_GROUP_SAMPLES = 64
_MAX_COMPARED_PAIRS = 1 << 25
_FIRST_SORTING_PROBES = 512


def _whole_samples(parts: Iterable[Ranges], union: Dictionary, plan: Plan) -> Iterator[Ranges]:
    """Tidy ranges in batches that never part a sample. No part has a sample lower than any of the part before."""
    waiting: list[Ranges] = []
    num_waiting, limit, union_bytes = 0, _RANGES_AT_ONCE, union.nbytes
    for part in parts:
        waiting.append(part)
        num_waiting += len(part)
        if num_waiting < limit:
            continue
        range_bytes = _BYTES_PER_RANGE if part.counts is None else _BYTES_PER_COUNTED_RANGE
        plan.require((union_bytes + num_waiting * range_bytes) / 0.7, "or more to sort a sample's k-mers")
        tidy = Ranges.join(waiting).tidied(len(union))
        num_finished = int(tidy.samples.searchsorted(tidy.samples[-1]))
        yield tidy[:num_finished]
        waiting, num_waiting = [tidy[num_finished:]], len(tidy) - num_finished
        limit = _RANGES_AT_ONCE + num_waiting + num_waiting // 2
    yield Ranges.join(waiting).tidied(len(union))


class _CountsWriter:
    """Codes the samples' counts, into a mapped temporary file once they outgrow their share of memory."""

    def __init__(self, num_samples: int, limit_bytes: int) -> None:
        self._num_words = np.zeros(num_samples, np.int64)
        self._totals, self._squares = np.zeros(num_samples), np.zeros(num_samples)
        self._words = Spool(limit_bytes)

    def add(self, batch: Ranges) -> None:
        if batch.counts is None:
            return
        lengths, counts = batch.ends - batch.begins, batch.counts.astype(np.float64)
        np.add.at(self._totals, batch.samples, lengths * counts)
        np.add.at(self._squares, batch.samples, lengths * counts * counts)
        self._words.extend(encode_counts(batch.samples, lengths, batch.counts, self._num_words))

    def parts(self) -> Tree:
        self._words.extend(np.zeros(PADDING_WORDS, np.uint64))
        words = self._words.finish()
        return {"bits": words, "starts": prefix_sums(self._num_words), "totals": self._totals, "squares": self._squares}


class _Signatures:
    """Which of some evenly spaced ids each sample holds: enough to tell which samples are alike."""

    def __init__(self, num_samples: int, num_kmers: int) -> None:
        num_probes = max(min(_MAX_PROBES, _MAX_SIGNATURE_BITS // num_samples, num_kmers), 1)
        self._stride = max(-(-num_kmers // num_probes), 1)
        self._bits = np.zeros((num_samples, (num_probes + 63) // 64), np.uint64)

    def add(self, batch: Ranges) -> None:
        mark_probes(self._bits, batch.samples, batch.begins, batch.ends, self._stride)

    def _roughly_sorted(self) -> Ints:
        """By the probes that part the samples most evenly, which brings each large clade together."""
        num_samples, num_words = self._bits.shape
        parts = slices(num_samples, 256)

        def flags(part: slice) -> Bytes:
            return np.unpackbits(self._bits[part].view(np.uint8), axis=1, bitorder="little")

        holders = sum((flags(part).sum(axis=0, dtype=np.int64) for part in parts), np.zeros(64 * num_words, np.int64))
        telling = np.abs(2 * holders - num_samples).argsort(kind="stable")[:_FIRST_SORTING_PROBES]
        keys = np.concatenate([np.packbits(flags(part)[:, telling], axis=1) for part in parts])
        return np.lexsort(keys.T[::-1])

    def order(self, plan: Plan) -> Ints:
        """Every sample, with similar ones side by side. Only samples of one group are compared, to bound the work."""
        num_samples = len(self._bits)
        max_size = min(max(_MAX_COMPARED_PAIRS // num_samples, _MIN_GROUP_SAMPLES), _MAX_GROUP_SAMPLES)
        if num_samples <= max_size:
            return short_path(self._bits)
        groups = np.array_split(self._roughly_sorted(), -(-num_samples // max_size))
        threads = max(1, min(plan.threads, plan.budget_bytes(0.25) // (2 * max_size**2)))
        return joined(ordered_map(lambda group: group[short_path(self._bits[group])], groups, threads), np.int64)


class _SetBuilder:
    """Collects the ids at which each sample begins or ceases to hold the k-mers, in bins by region of the ids."""

    def __init__(self, union: Dictionary, num_samples: int, plan: Plan) -> None:
        self._union, self._plan = union, plan
        self._sample_bits = num_samples.bit_length()
        self._region_shift = max(len(union).bit_length() - _REGION_BITS, _MIN_REGION_IDS_BITS)
        self.bins = Bins(1, (len(union) >> self._region_shift) + 1, plan.budget_bytes(0.2))
        self.sizes = np.zeros(num_samples, np.int64)
        self._signatures = _Signatures(num_samples, len(union))

    def segment(self, batch: Ranges) -> Segment:
        np.add.at(self.sizes, batch.samples, batch.ends - batch.begins)
        self._signatures.add(batch)
        ids = np.concatenate([batch.begins, batch.ends])
        changes = ((ids << self._sample_bits) | np.tile(batch.samples, 2)).view(np.uint64)
        return sort_by_bin(changes.reshape(-1, 1), ids >> self._region_shift, self.bins.num_bins)

    def _sorted_changes(self, region: int) -> Words:
        changes = self.bins.read(region).reshape(-1)
        changes.sort()
        return changes

    def parts(self) -> dict[str, object]:
        order, plan = self._signatures.order(self._plan), self._plan
        union_bytes = self._union.nbytes
        sweep = Sweep(order.argsort(), self._sample_bits)
        # A thread holds a few bins at once, and reading one takes twice its size.
        region_bytes = 8 * int(self.bins.sizes.max())
        threads = max(1, min(plan.threads, self.bins.num_bins, plan.budget_bytes(0.2) // (4 * region_bytes + 1)))
        regions = ordered_map(self._sorted_changes, range(self.bins.num_bins), threads)
        for changes in tracked(regions, "colour sets", self.bins.num_bins, "part"):
            sweep.feed(changes)
            plan.require((union_bytes + sweep.nbytes + 2 * region_bytes) / 0.8, "or more for the colour sets")
        self.bins.close()
        words, starts, run_ends, run_sets = sweep.finish(len(self._union))
        # Sets are numbered as they first appear, so only a run that repeats one has to say which.
        is_new = np.diff(np.maximum.accumulate(run_sets.view(np.int64)), prepend=-1) > 0
        return {
            "order": PackedVector.build(order.view(np.uint64)).parts(),
            "sets": {"bits": words, "starts": EliasFano.build(starts).parts()},
            "runs": {
                "ends": EliasFanoSet.build(run_ends, len(self._union)).parts(),
                "is_new": np.packbits(is_new, bitorder="little"),
                "repeats": PackedVector.build(run_sets[~is_new]).parts(),
            },
        }


def overflow_error(name: str) -> InputError:
    return InputError(f"{name}: a k-mer's counts add up to more than 2**64 - 1")


def assign_colours(
    union: Dictionary, names: Sequence[str], held: Iterable[Ranges], weighted: bool, plan: Plan
) -> Colouring:
    """`held` has the samples' ranges of ids in the order of the samples. A sample's may overlap, and come in parts."""
    if len(union).bit_length() + len(names).bit_length() > 63:
        raise InputError(f"{len(names):,} samples of {len(union):,} k-mers are too many for one file of truth sets")
    sets, counts = _SetBuilder(union, len(names), plan), _CountsWriter(len(names), plan.budget_bytes(0.1))

    def segments() -> Iterator[Segment]:
        num_done = 0
        with task("membership", len(names), "sample") as advance:
            for batch in filter(None, _whole_samples(held, union, plan)):
                counts.add(batch)
                yield sets.segment(batch.without_counts())
                advance(int(batch.samples[-1]) + 1 - num_done)
                num_done = int(batch.samples[-1]) + 1

    with closing(sets.bins):
        try:
            sets.bins.fill(segments())
        except CountOverflowError as error:
            raise overflow_error(names[error.sample]) from None
        parts = sets.parts() | {"dictionary": parts_of(union), "names": pack_texts(list(names))}
        parts["sizes"] = sets.sizes
        if weighted:
            parts["counts"] = counts.parts()
    return Colouring(parts)
