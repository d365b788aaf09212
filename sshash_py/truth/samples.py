"""Builds the dictionary of many samples' union, and each sample's bits and counts over it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints, Words, joined, prefix_sums
from sshash_py.base.errors import InputError, collected_remarks, warn
from sshash_py.base.parallel import for_each, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.intake import Intake
from sshash_py.dictionary.build.pipeline import build_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.spill import BlockStore, Scratch
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts, required_weights
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.query.lookup import parts_of, strings_of
from sshash_py.dictionary.query.streaming import mark, stream
from sshash_py.io.sequences.reader import Chunk, chunk_of, read_chunks
from sshash_py.io.streams import FilePath, Stream
from sshash_py.truth.given import ExactSample

_STEP_WORDS = 1 << 14


class _Part(NamedTuple):
    """A block of k-mers and, if they do not count once an occurrence, their counts. Both are read when needed."""

    block: Callable[[], Block]
    counts: Callable[[], Words] | None = None


@dataclass
class _Sample:
    name: str
    min_count: int
    parts: list[_Part] = field(default_factory=list)
    max_count: int = 0
    """No k-mer's count can be higher."""

    def add_dictionary(self, dictionary: Dictionary, weighted: bool) -> None:
        needs_weights = weighted or self.min_count > 1
        if needs_weights and not dictionary.weighted:
            purpose = "weighted metrics" if weighted else "min_count"
            raise InputError(
                f"{self.name}: the dictionary has no weights for {purpose}; build it with --weights (weights=True)"
            )
        strings, weights = strings_of(dictionary), required_weights(dictionary) if needs_weights else None
        self.max_count += max(weights.histogram(), default=0) if weights else 1
        for ids in strings.id_ranges():
            self.parts.append(_Part(partial(strings.block, *ids), partial(weights.between, *ids) if weights else None))

    def add_file(self, source: FilePath | Stream, weighted: bool, store: BlockStore, threads: int, rna: bool) -> None:
        """The file is read once, into the store, because it may be a pipe and is needed twice."""
        first_block, kmers_before = len(store), store.num_kmers
        wants_counts = weighted or self.min_count > 1
        chunks = read_chunks(source, store.k - 1, rna=rna, ks=[store.k], wants_counts=wants_counts)
        head = list(islice(chunks, 1))
        is_table = bool(head) and head[0].counts is not None
        intake = Intake(store, strict=False, wants_counts=is_table and wants_counts)
        intake.read(chain(head, chunks), threads)
        blocks = [partial(store.__getitem__, number) for number in range(first_block, len(store))]
        if not intake.wants_counts:
            self.max_count += store.num_kmers - kmers_before
            self.parts += map(_Part, blocks)
            return
        runs = intake.counts_by_id()
        run_ends = np.cumsum(runs.lengths)
        self.max_count += int(runs.counts.max(initial=0)) * (store.num_kmers - kmers_before)
        borders = prefix_sums([block().num_kmers for block in blocks]).tolist()
        for block, (begin, end) in zip(blocks, pairwise(borders), strict=True):
            self.parts.append(_Part(block, partial(_stated_counts, run_ends, runs.counts, begin, end)))


def _stated_counts(run_ends: Ints, run_counts: Words, begin: int, end: int) -> Words:
    """The counts that a table gave for a range of its k-mers."""
    return run_counts[run_ends.searchsorted(np.arange(begin, end), "right")]


class _Spool:
    """Arrays laid end to end, in a mapped temporary file once they outgrow their share of memory."""

    def __init__(self, limit_bytes: int) -> None:
        self.size, self._limit_bytes = 0, limit_bytes
        self._held: list[Bytes] = []
        self._scratch = Scratch()

    def append(self, array: NDArray[Any]) -> None:
        self._held.append(np.append(array.view(np.uint8), np.zeros(-array.nbytes % 8, np.uint8)))
        self.size += self._held[-1].nbytes
        while self._held and self.size > self._limit_bytes:
            self._scratch.append(self._held.pop(0))

    def finish(self) -> Bytes:
        with closing(self._scratch):
            return self._scratch.mapped() if self._scratch.size else joined(self._held, np.uint8)


def _bits_of(union: Dictionary, sample: _Sample, threads: int) -> Words:
    bits = np.zeros((len(union) + 63) // 64, np.uint64)
    for_each(lambda part: mark(bits.view(np.uint8), stream(union, part.block())), sample.parts, threads)
    return bits


def _counts_of(union: Dictionary, sample: _Sample, bits: Words, plan: Plan) -> NDArray[Any]:
    """A count for each bit that is set, so that the memory follows the sample and not the union."""
    set_before = prefix_sums(np.bitwise_count(bits))
    dtype = np.dtype(np.uint32 if sample.max_count < 2**32 else np.uint64)
    needed_bytes = union.nbytes + 3 * bits.nbytes + (2 * dtype.itemsize + 1) * int(set_before[-1])
    plan.require(needed_bytes / 0.8, "to count a sample's k-mers")
    counts = np.zeros(set_before[-1], dtype)

    def places_of(part: _Part) -> tuple[Ints, Words | None]:
        ids, given = stream(union, part.block()), part.counts() if part.counts else None
        words, shifts = np.divmod(ids[ids >= 0], 64)
        below = bits[words] & (np.uint64(1) << shifts.view(np.uint64)) - np.uint64(1)
        return set_before[words] + np.bitwise_count(below), None if given is None else given[ids >= 0]

    # Where the sums might wrap round, rough ones beside them tell whether they did.
    rough = np.zeros(len(counts)) if sample.max_count >= 2**64 else None
    for places, given in ordered_map(places_of, sample.parts, plan.threads):
        np.add.at(counts, places, dtype.type(1) if given is None else given.astype(dtype))
        if rough is not None:
            np.add.at(rough, places, 1.0 if given is None else given.astype(np.float64))
    if rough is not None and (rough - counts > 2.0**63).any():
        raise InputError(f"{sample.name}: a k-mer's counts add up to more than 2**64 - 1")
    return counts


def _drop_rare(bits: Words, counts: NDArray[Any], min_count: int) -> NDArray[Any]:
    """Clears their bits, and returns the other counts."""
    frequent, done = counts >= min_count, 0
    for stripe in slices(len(bits), _STEP_WORDS):
        flags = np.unpackbits(bits[stripe].view(np.uint8), bitorder="little")
        held = np.flatnonzero(flags)
        flags[held] = frequent[done : done + len(held)]
        bits[stripe], done = np.packbits(flags, bitorder="little").view(np.uint64), done + len(held)
    kept: NDArray[Any] = counts[frequent]
    return kept


def _project(union: Dictionary, sample: _Sample, weighted: bool, plan: Plan) -> tuple[Words, NDArray[Any] | None]:
    """A sample's bits, and if wanted the counts of those that are set, in the narrowest type that holds them."""
    bits = _bits_of(union, sample, plan.threads)
    if not weighted and sample.min_count == 1:
        return bits, None
    counts = _counts_of(union, sample, bits, plan)
    if sample.min_count > 1:
        counts = _drop_rare(bits, counts, sample.min_count)
    return bits, counts.astype(np.min_scalar_type(counts.max(initial=0))) if weighted else None


def _warn_if_emptied(samples: Sequence[_Sample], sizes: Sequence[int], k: int) -> None:
    emptied = [each for each, size in zip(samples, sizes, strict=True) if each.parts and not size]
    if emptied:
        others = f" (and so are {len(emptied) - 1:,} more)" if len(emptied) > 1 else ""
        warn(
            f"{emptied[0].name} is left empty{others}: none of its {k}-mers occurs {emptied[0].min_count} times; "
            "lower --min-count (min_count=)"
        )


def truth_parts(given: Sequence[ExactSample], plan: Plan, min_count: int, weighted: bool, rna: bool) -> dict[str, Any]:
    with ExitStack() as stack:
        store = stack.enter_context(closing(BlockStore(plan.k, plan.budget_bytes(0.05))))
        plan = replace(plan, memory_bytes=plan.memory_bytes - plan.budget_bytes(0.05))
        samples = [_Sample(each.name, 1 if each.keeps_rare else min_count) for each in given]
        for sample, each in zip(samples, given, strict=True):
            for source in each.sources:
                if isinstance(source, Dictionary):
                    sample.add_dictionary(source, weighted)
                else:
                    sample.add_file(source, weighted, store, plan.threads, rna)

        def chunks() -> Iterator[Chunk]:
            return (chunk_of([part.block().letters().tobytes()]) for sample in samples for part in sample.parts)

        # A k-mer that is too rare in all the files together is too rare in each, unless counts are stated.
        states_counts = any(part.counts for sample in samples for part in sample.parts)
        floor = 1 if states_counts else min(sample.min_count for sample in samples)
        with collected_remarks():  # Its remarks would be about the samples added together.
            union = dictionary_from_parts(build_parts(chunks(), plan, min_count=floor))
        rows, counts = _Spool(plan.budget_bytes(0.1)), _Spool(plan.budget_bytes(0.1))
        layout, moments = [], []
        for sample in tracked(samples, "membership", len(samples), "sample"):
            bits, kept = _project(union, sample, weighted, plan)
            rows.append(bits)
            layout.append([int(np.bitwise_count(bits).sum()), counts.size, 0 if kept is None else kept.itemsize])
            if kept is not None:
                counts.append(kept)
                moments.append([kept.sum(dtype=np.float64), np.einsum("i,i->", kept, kept, dtype=np.float64)])
    _warn_if_emptied(samples, [size for size, _, _ in layout], plan.k)
    return {
        "dictionary": parts_of(union),
        "bits": rows.finish().view(np.uint64),
        "layout": np.array(layout, np.int64).reshape(-1),
        "counts": counts.finish(),
        "moments": np.array(moments, np.float64).reshape(-1),
    }
