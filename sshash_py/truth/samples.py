"""Builds the dictionary of many samples' union, and each sample's bits and counts over it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sshash_py._arrays import Bytes, Ints, Words, joined, prefix_sums
from sshash_py._errors import collected_remarks
from sshash_py._parallel import for_each, ordered_map, slices
from sshash_py._progress import tracked
from sshash_py.dictionary.blocks import Block
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.intake import Intake
from sshash_py.dictionary.plan import Plan
from sshash_py.dictionary.spill import BlockStore, Scratch
from sshash_py.dictionary.streaming import mark, stream
from sshash_py.io.reader import Chunk, chunk_of, read_chunks
from sshash_py.io.streams import Path, Stream

Source = Path | Stream | Dictionary

_STEP_WORDS = 1 << 14


@dataclass
class _Sample:
    """Blocks of k-mers, each with its k-mers' counts if these are not one an occurrence."""

    parts: Sequence[Any]
    block: Callable[[Any], Block]
    counts: Callable[[Any], Words | None]
    max_count: int


def _of_dictionary(dictionary: Dictionary, weighted: bool) -> _Sample:
    strings, weights = dictionary._strings, dictionary._required_weights() if weighted else None
    max_count = max(weights.histogram(), default=0) if weights else 1
    return _Sample(
        strings.id_ranges(),
        lambda ids: strings.block(*ids),
        lambda ids: weights.between(*ids) if weights else None,
        max_count,
    )


def _of_file(source: Path | Stream, store: BlockStore, threads: int, rna: bool) -> _Sample:
    """The file is read once, into the store, because it may be a pipe and is needed twice."""
    first, before = len(store), store.num_kmers
    Intake(store, strict=False, wants_counts=False).read(read_chunks(source, store.k - 1, rna=rna), threads)
    return _Sample(range(first, len(store)), store.__getitem__, lambda number: None, store.num_kmers - before)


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
    for_each(lambda part: mark(bits.view(np.uint8), stream(union, sample.block(part))), sample.parts, threads)
    return bits


def _counts_of(union: Dictionary, sample: _Sample, bits: Words, plan: Plan) -> NDArray[Any]:
    """A count for each bit that is set, so that the memory follows the sample and not the union."""
    set_before = prefix_sums(np.bitwise_count(bits))
    dtype = np.dtype(np.uint32 if sample.max_count < 2**32 else np.uint64)
    needed_bytes = union.nbytes + 3 * bits.nbytes + (2 * dtype.itemsize + 1) * int(set_before[-1])
    plan.require(needed_bytes / 0.8, "to count a sample's k-mers")
    counts = np.zeros(set_before[-1], dtype)

    def places_of(part: Any) -> tuple[Ints, Words | None]:
        ids, given = stream(union, sample.block(part)), sample.counts(part)
        words, shifts = np.divmod(ids[ids >= 0], 64)
        below = bits[words] & (np.uint64(1) << shifts.view(np.uint64)) - np.uint64(1)
        return set_before[words] + np.bitwise_count(below), None if given is None else given[ids >= 0]

    for places, given in ordered_map(places_of, sample.parts, plan.threads):
        np.add.at(counts, places, dtype.type(1) if given is None else given.astype(dtype))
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


def _project(
    union: Dictionary, sample: _Sample, min_count: int, weighted: bool, plan: Plan
) -> tuple[Words, NDArray[Any] | None]:
    """A sample's bits, and if wanted the counts of those that are set, in the narrowest type that holds them."""
    bits = _bits_of(union, sample, plan.threads)
    if not weighted and min_count == 1:
        return bits, None
    counts = _counts_of(union, sample, bits, plan)
    if min_count > 1:
        counts = _drop_rare(bits, counts, min_count)
    return bits, counts.astype(np.min_scalar_type(counts.max(initial=0))) if weighted else None


def truth_parts(sources: Sequence[Source], plan: Plan, min_count: int, weighted: bool, rna: bool) -> dict[str, Any]:
    with ExitStack() as stack:
        store = stack.enter_context(closing(BlockStore(plan.k, plan.share(0.05))))
        plan = replace(plan, memory_bytes=plan.memory_bytes - plan.share(0.05))
        samples = [
            _of_dictionary(source, weighted or min_count > 1)
            if isinstance(source, Dictionary)
            else _of_file(source, store, plan.threads, rna)
            for source in sources
        ]

        def chunks() -> Iterator[Chunk]:
            return (chunk_of([sample.block(part).letters().tobytes()]) for sample in samples for part in sample.parts)

        # A k-mer that is too rare in all the files together is too rare in each.
        floor = 1 if any(isinstance(source, Dictionary) for source in sources) else min_count
        with collected_remarks():  # Its remarks would be about the samples added together.
            union = Dictionary._from_chunks(chunks(), plan, min_count=floor)
        rows, counts = _Spool(plan.share(0.1)), _Spool(plan.share(0.1))
        layout, moments = [], []
        for sample in tracked(samples, "membership", len(samples), "sample"):
            bits, kept = _project(union, sample, min_count, weighted, plan)
            rows.append(bits)
            layout.append([int(np.bitwise_count(bits).sum()), counts.size, 0 if kept is None else kept.itemsize])
            if kept is not None:
                counts.append(kept)
                moments.append([kept.sum(dtype=np.float64), np.einsum("i,i->", kept, kept, dtype=np.float64)])
    return {
        "dictionary": union._parts,
        "bits": rows.finish().view(np.uint64),
        "layout": np.array(layout, np.int64).reshape(-1),
        "counts": counts.finish(),
        "moments": np.array(moments, np.float64).reshape(-1),
    }
