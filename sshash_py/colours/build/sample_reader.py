"""The first step of a build: each sample's files and dictionaries become parts on the store."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from sshash_py.base.arrays import Words, prefix_sums
from sshash_py.base.errors import InputError, Remark, collected_remarks, note, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.base.progress import tracked
from sshash_py.colours.build.colour_sets import overflow_error
from sshash_py.colours.build.text_store import TextPart, TextStore, one_run
from sshash_py.colours.build.union import as_chunk
from sshash_py.colours.ranges import block_of, kept_kmers, stretches_of
from sshash_py.dictionary.build.pipeline import build_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts, required_weights
from sshash_py.dictionary.parts.blocks import Block, pack
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.io.parsers.header_counts import states_counts, with_header_counts
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import InputFile

Source: TypeAlias = InputFile | Dictionary

# Files up to this size are read whole, several at once. A larger one has all the threads to itself.
_MAX_WHOLE_FILE_BYTES = 1 << 25


@dataclass(frozen=True)
class ExactSample:
    """Sequence files and dictionaries whose k-mers are pooled."""

    name: str
    sources: tuple[Source, ...]
    keeps_rare: bool = False
    """Whether the sample is exempt from `min_count`. The command sets it for dictionaries."""

    @property
    def dictionaries(self) -> list[Dictionary]:
        return [source for source in self.sources if isinstance(source, Dictionary)]

    @property
    def is_rereadable(self) -> bool:
        return all(isinstance(source, Dictionary) or source.is_rereadable for source in self.sources)


@dataclass(frozen=True)
class SampleOptions:
    """How samples are read."""

    weighted: bool = False
    min_count: int = 1
    rna: bool = False
    per_record: bool = False
    """Whether each record is a sample of its own. It goes with neither dictionaries nor `min_count`."""


class _Packed(NamedTuple):
    """Some k-mers of one source."""

    block: Block
    counts: Runs
    records: Runs | None = None
    """For a sample of each record: runs over the k-mers of their records' numbers, where 0 is the first that begins
    here and 2**64 - 1 the one before."""
    new_names: Sequence[str] = ()


class _Job(NamedTuple):
    sample: int
    source: Source


def dictionary_blocks(dictionary: Dictionary) -> Iterator[Block]:
    strings = strings_of(dictionary)
    return (strings.block(*ids) for ids in strings.id_ranges())


def _of_dictionary(dictionary: Dictionary, wants_counts: bool) -> Iterator[_Packed]:
    for block in dictionary_blocks(dictionary):
        if wants_counts:
            counts = required_weights(dictionary).between(block.first_id, block.first_id + block.num_kmers)
            yield _Packed(block, Runs.of(counts))
        else:
            yield _Packed(block, one_run(block.num_kmers, 1))


def _counted_chunk(part: TextPart) -> Chunk:
    """The part as records that each have one count, which is how a build takes a table of counts."""
    if len(part.counts.counts) == 1 and part.counts.counts[0] == 1:
        return as_chunk(part.block)
    borders = prefix_sums(part.counts.lengths)
    stretches = stretches_of(part.block, borders[:-1], borders[1:])
    chunk = as_chunk(block_of(part.block, stretches))
    chunk.counts = part.counts.counts[stretches.sources]
    return chunk


def _with_stated_counts(packed: _Packed, counts: Words) -> _Packed:
    """With a count for each k-mer, and without those whose count is 0."""
    if (keep := counts > 0).all():
        return packed._replace(counts=Runs.of(counts))
    records = packed.records and Runs.of(np.repeat(packed.records.counts, packed.records.lengths)[keep])
    return _Packed(kept_kmers(packed.block, keep), Runs.of(counts[keep]), records, packed.new_names)


@dataclass
class SampleReader:
    """Adds samples to the store and to `names`, in order."""

    store: TextStore
    options: SampleOptions
    plan: Plan
    names: list[str] = field(default_factory=list)
    _emptied: list[str] = field(default_factory=list)

    def read(self, samples: Sequence[ExactSample]) -> None:
        for sample in samples:
            self._require_weights(sample)
        for drops_rare, alike in groupby(samples, self._drops_rare):
            group = list(alike)
            if drops_rare:
                for sample in tracked(group, "counting", len(group), "sample"):
                    self._read_frequent(sample)
            elif self.options.per_record:
                self._read_records(group)
            else:
                self._read_whole(group)

    def _drops_rare(self, sample: ExactSample) -> bool:
        return self.options.min_count > 1 and not sample.keeps_rare

    def _require_weights(self, sample: ExactSample) -> None:
        needs_weights = self.options.weighted or self._drops_rare(sample)
        if needs_weights and not all(dictionary.weighted for dictionary in sample.dictionaries):
            purpose = "weighted metrics" if self.options.weighted else "min_count"
            raise InputError(
                f"{sample.name}: the dictionary has no weights for {purpose}; build it with --weights (weights=True)"
            )

    def _read_whole(self, samples: Sequence[ExactSample]) -> None:
        jobs = [_Job(len(self.names) + i, source) for i, sample in enumerate(samples) for source in sample.sources]
        self.names += [sample.name for sample in samples]
        for job, packed in self._each_packed(jobs, self.options.weighted):
            self.store.add(TextPart(packed.block, one_run(packed.block.num_kmers, job.sample), packed.counts))

    def _read_records(self, samples: Sequence[ExactSample]) -> None:
        jobs = [_Job(0, source) for sample in samples for source in sample.sources]
        for _, packed in self._each_packed(jobs, self.options.weighted):
            assert packed.records is not None
            numbers = packed.records.counts + np.uint64(len(self.names))
            self.store.add(TextPart(packed.block, Runs(packed.records.lengths, numbers), packed.counts))
            self.names += packed.new_names

    def _read_frequent(self, sample: ExactSample) -> None:
        """The sample is reduced to a dictionary first, so that its rare k-mers never reach the union."""
        weighted = self.options.weighted
        with closing(TextStore(self.plan.k, self.plan.budget_bytes(0.05))) as own:
            for _, packed in self._each_packed([_Job(0, source) for source in sample.sources], True):
                own.add(TextPart(packed.block, one_run(packed.block.num_kmers, 0), packed.counts))
            chunks = (_counted_chunk(own.part(number)) for number in range(own.flush()))
            try:
                with collected_remarks():  # They would speak of a dictionary that the user never sees.
                    parts = build_parts(chunks, self.plan, weights=weighted, min_count=self.options.min_count)
            except OverflowError:
                raise overflow_error(sample.name) from None
        frequent = dictionary_from_parts(parts)
        if own.num_kmers and not len(frequent):
            self._emptied.append(sample.name)
        for packed in _of_dictionary(frequent, weighted):
            self.store.add(TextPart(packed.block, one_run(packed.block.num_kmers, len(self.names)), packed.counts))
        self.store.flush()  # Its blocks are views, which would keep the dictionary alive.
        self.names.append(sample.name)

    def warn_if_emptied(self) -> None:
        if self._emptied:
            others = f" (and so are {len(self._emptied) - 1:,} more)" if len(self._emptied) > 1 else ""
            warn(
                f"{self._emptied[0]} is left empty{others}: none of its {self.plan.k}-mers occurs "
                f"{self.options.min_count} times; lower --min-count (min_count=)"
            )

    def _is_small_file(self, job: _Job) -> bool:
        if isinstance(job.source, Dictionary) or not job.source.is_rereadable or not os.path.isfile(job.source):
            return False
        limit = min(_MAX_WHOLE_FILE_BYTES, self.plan.budget_bytes(0.05) // self.plan.threads)
        return os.path.getsize(job.source) <= limit

    def _each_packed(self, jobs: Sequence[_Job], wants_counts: bool) -> Iterator[tuple[_Job, _Packed]]:
        def whole(job: _Job) -> tuple[Iterable[_Packed], list[Remark]]:
            with collected_remarks() as remarks:
                return list(self._of_source(job.source, wants_counts, threads=1)), remarks

        def each_source() -> Iterator[tuple[Iterable[_Packed], list[Remark]]]:
            for is_small, alike in groupby(jobs, self._is_small_file):
                group = list(alike)
                if is_small and len(group) > 1:
                    yield from ordered_map(whole, group, self.plan.threads)
                else:
                    yield from ((self._of_source(job.source, wants_counts, self.plan.threads), []) for job in group)

        results = tracked(each_source(), "reading", len(jobs), "file") if len(jobs) > 1 else each_source()
        for job, (parts, remarks) in zip(jobs, results, strict=True):
            for repeat, message in remarks:
                repeat(message)
            yield from ((job, packed) for packed in parts)

    def _of_source(self, source: Source, wants_counts: bool, threads: int) -> Iterator[_Packed]:
        if isinstance(source, Dictionary):
            yield from _of_dictionary(source, wants_counts)
            return
        k, name, has_counts = self.plan.k, "", False
        num_windows = num_kmers = 0
        chunks = read_chunks(source, k - 1, rna=self.options.rna, ks=[k], wants_counts=wants_counts, threads=threads)
        counted = with_header_counts(chunks, k) if wants_counts else ((chunk, None) for chunk in chunks)
        for chunk, stated, packed in ordered_map(
            lambda each: (*each, self._packed(each[0], wants_counts)), counted, threads
        ):
            if not name:
                name, has_counts = chunk.source, chunk.counts is not None or states_counts(chunk)
            num_windows += chunk.num_windows(k)
            num_kmers += packed.block.num_kmers
            yield packed if stated is None else _with_stated_counts(packed, stated)
        if has_counts and not wants_counts:
            note(f"{name}: its k-mers are read without their counts; --weights (weights=True) keeps them")
        report_skipped(name, num_windows - num_kmers, num_windows)

    def _packed(self, chunk: Chunk, wants_counts: bool) -> _Packed:
        block, places = pack(chunk.bases, self.plan.k)
        counts = one_run(block.num_kmers, 1)
        if chunk.counts is not None and wants_counts:
            counts = Runs.of(chunk.counts[chunk.starts.searchsorted(places, "right") - 1], block.kmer_counts())
        if not self.options.per_record:
            return _Packed(block, counts)
        num_continued = 0 if chunk.repeated is None else 1
        records = chunk.starts.searchsorted(places, "right") - 1 - num_continued
        names = chunk.all_names()[num_continued:]
        first_number = chunk.first_record + num_continued + 1
        names = [name or f"{chunk.source} record {number}" for number, name in enumerate(names, first_number)]
        return _Packed(block, counts, Runs.of(records.view(np.uint64), block.kmer_counts()), names)
