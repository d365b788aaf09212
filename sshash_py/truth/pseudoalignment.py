"""Streams reads past truth sets: for each read or pair the samples that it fits, and each sample's reads in all."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.base.errors import check_share
from sshash_py.base.parallel import ordered_map
from sshash_py.cluster.files import Reopener, require_file, shared_path
from sshash_py.cluster.tasks import Client, remote_map
from sshash_py.colours.align import align_reads
from sshash_py.colours.colouring import Colouring
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.streaming import stream
from sshash_py.io.kinds import Kind
from sshash_py.io.mate_files import warn_of_parted_lanes
from sshash_py.io.samples import Sample, Samples, Source, kind_of_file, samples_of
from sshash_py.io.sequences.lanes import Batch, read_lanes
from sshash_py.io.streams import source_name

R = TypeVar("R")
SampleJob: TypeAlias = Callable[[Colouring, Sample, int], Iterable[R]]
"""It gets the truth sets, a sample of reads, and the threads that it may use."""

# Batches are cut so that their reads fit about this many samples in all, which bounds their lines too.
_MAX_FITS_IN_BATCH = 1 << 20
_MIN_READS_IN_BATCH = 16


class Pseudoalignment(NamedTuple):
    """One read, or one pair under the name of its first mate."""

    name: str
    samples: Ints
    """The ascending numbers of the samples that it fits."""
    num_kmers: int
    """Its windows of ACGT alone, repeats included."""
    num_found: int
    """Those of them that some sample holds."""


class ReadCounts(NamedTuple):
    """How one sample of reads falls among the samples of the truth sets. A pair counts as one read."""

    name: str
    num_reads: int
    num_aligned: int
    """The reads that fit at least one sample."""
    alone: Ints
    """For each sample, the reads that fit it and no other."""
    shared: Ints
    """For each sample, the reads that fit it and some other."""


def added_up(name: str, parts: Iterable[ReadCounts], num_samples: int) -> ReadCounts:
    num_reads = num_aligned = 0
    alone, shared = np.zeros(num_samples, np.int64), np.zeros(num_samples, np.int64)
    for part in parts:
        num_reads, num_aligned = num_reads + part.num_reads, num_aligned + part.num_aligned
        alone += part.alone
        shared += part.shared
    return ReadCounts(name, num_reads=num_reads, num_aligned=num_aligned, alone=alone, shared=shared)


class Aligned(NamedTuple):
    """A batch of reads, of which read i fits `samples[starts[i]:starts[i + 1]]`."""

    samples: NDArray[np.uint32]
    starts: Ints
    num_kmers: Ints
    num_found: Ints

    def counts(self, num_samples: int) -> ReadCounts:
        sizes = np.diff(self.starts)
        alone = np.bincount(self.samples[self.starts[:-1][sizes == 1]], minlength=num_samples)
        shared = np.bincount(self.samples, minlength=num_samples) - alone
        return ReadCounts(
            "", num_reads=len(sizes), num_aligned=int(np.count_nonzero(sizes)), alone=alone, shared=shared
        )

    def results(self, names: Sequence[str]) -> Iterator[Pseudoalignment]:
        samples = self.samples.astype(np.int64)
        fits = (samples[begin:end] for begin, end in pairwise(self.starts.tolist()))
        return map(Pseudoalignment, names, fits, self.num_kmers.tolist(), self.num_found.tolist())


def _may_be_mates(files: Sequence[Source]) -> bool:
    """A BAM file has both mates itself, so two of them are not each other's."""
    return len(files) == 2 and not any(isinstance(file, str) and kind_of_file(file) is Kind.BAM for file in files)


def are_two_paths(samples: Sequence[Sample], arguments: Sequence[object]) -> bool:
    """Whether the samples are just two files that were named directly, which makes them mates."""
    paths = [os.fsdecode(each) for each in arguments if isinstance(each, str | bytes | os.PathLike)]
    files = [source_name(file) for sample in samples if not sample.named for file in sample.files]
    return len(samples) == 2 and files == paths and _may_be_mates(paths)


@dataclass(frozen=True)
class Aligner:
    """How reads are read and judged."""

    threshold: float | None = None
    interleaved: bool = False
    check_mates: bool = True
    rna: bool = False

    def __post_init__(self) -> None:
        if self.threshold is not None:
            check_share("threshold", self.threshold, inclusive=True)

    def samples_of(self, given: Samples) -> list[Sample]:
        """Two paths, given alone or as all of one sample's, are mates unless one is BAM.

        A sheet says for itself which files are.
        """
        listed = list(given) if isinstance(given, Iterator) else given
        return self.paired_up(samples_of(listed), listed if isinstance(listed, Sequence) else ())

    def paired_up(self, samples: list[Sample], arguments: Sequence[object]) -> list[Sample]:
        if self.interleaved:
            return samples
        if are_two_paths(samples, arguments):
            samples = [replace(samples[0], files=(*samples[0].files, *samples[1].files))]
        return [
            replace(sample, lane_sizes=(2,)) if not sample.lane_sizes and _may_be_mates(sample.files) else sample
            for sample in samples
        ]

    def align(self, truth: Colouring, batch: Batch) -> Aligned:
        bases, read_starts = batch.letters()
        block, places = pack(bases, truth.dictionary.k)
        borders = prefix_sums(block.kmer_counts())[places.searchsorted(read_starts)]
        threshold = 1.0 if self.threshold is None else self.threshold
        samples, starts, num_found = align_reads(truth.table, stream(truth.dictionary, block), borders, threshold)
        return Aligned(samples, starts, num_kmers=np.diff(borders), num_found=num_found)

    def map(self, digest: Callable[[Batch, Aligned], R], truth: Colouring, sample: Sample, threads: int) -> Iterator[R]:
        """What `digest` makes of each batch, in order. It runs on the worker threads."""
        largest_set = int(truth.samples_by_set.max(initial=1))
        max_reads = max(_MAX_FITS_IN_BATCH // max(largest_set, 1), _MIN_READS_IN_BATCH)
        if not self.interleaved:
            warn_of_parted_lanes(sample)
        batches = read_lanes(
            sample.lanes,
            interleaved=self.interleaved,
            check_mates=self.check_mates,
            warn_of_mates=True,
            rna=self.rna,
            threads=threads,
        )
        parts = (part for batch in batches for part in _cut(batch, max_reads))
        with closing(ordered_map(lambda batch: digest(batch, self.align(truth, batch)), parts, threads)) as results:
            yield from results

    def named_results(self, truth: Colouring, sample: Sample, threads: int) -> Iterator[tuple[list[str], Aligned]]:
        return self.map(lambda batch, aligned: (read_names(batch), aligned), truth, sample, threads)

    def read_counts(self, truth: Colouring, sample: Sample, threads: int) -> list[ReadCounts]:
        parts = self.map(lambda _, aligned: aligned.counts(truth.num_samples), truth, sample, threads)
        return [added_up(sample.name, parts, truth.num_samples)]


def read_names(batch: Batch) -> list[str]:
    """Only these reads' names are decoded, though their chunk may have many more."""
    first = batch.mates[0]
    return (
        batch.names()
        if len(batch) == len(first.chunk)
        else [*map(first.chunk.name, range(len(first.chunk))[first.numbers])]
    )


def _cut(batch: Batch, max_reads: int) -> Iterator[Batch]:
    while len(batch) > max_reads:
        heads, rests = zip(*(records.split(max_reads) for records in batch.mates), strict=True)
        yield Batch(heads, batch.first_read)
        batch = Batch(rests, batch.first_read + max_reads)
    yield batch


def on_each_sample(
    job: SampleJob[R],
    truth: Colouring,
    file: Reopener[Colouring] | None,
    samples: Sequence[Sample],
    threads: int,
    client: Client | None,
) -> Iterator[Iterable[R]]:
    """The job's results for each sample in order: here as they come, or from a cluster with a sample a task."""
    if client is None:
        return (job(truth, sample, threads) for sample in samples)
    shared = [replace(sample, files=tuple(map(shared_path, sample.files))) for sample in samples]
    on_worker = partial(_on_worker, job, require_file(file, "file of truth sets"))
    return remote_map(client, on_worker, shared, lambda sample: sample.name)


def _on_worker(job: SampleJob[R], file: Reopener[Colouring], sample: Sample) -> list[R]:
    return list(job(file.opened(), sample, 1))
