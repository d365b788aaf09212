"""Streams reads past truth sets: for each read or pair the samples that it fits, and each sample's reads in all."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints
from sshash_py.base.errors import check_share
from sshash_py.colours.align import align_reads
from sshash_py.colours.colouring import Colouring
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.io.columns.batches import ColumnBatch, Labels, Lists, spelled
from sshash_py.io.output import all_or_none
from sshash_py.io.sequences.batch import Batch
from sshash_py.io.sequences.lane_reader import LaneReader
from sshash_py.io.tables import RowStyle, write_batches
from sshash_py.samples.sample import Sample
from sshash_py.truth.read_classes import ClassTally, ReadClasses

R = TypeVar("R")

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


class Aligned(NamedTuple):
    """A batch of reads, of which read i fits `samples[starts[i]:starts[i + 1]]`."""

    samples: NDArray[np.uint32]
    starts: Ints
    num_kmers: Ints
    num_found: Ints
    num_pairs: int

    def results(self, names: Sequence[str]) -> Iterator[Pseudoalignment]:
        samples = self.samples.astype(np.int64)
        fits = (samples[begin:end] for begin, end in pairwise(self.starts.tolist()))
        return map(Pseudoalignment, names, fits, self.num_kmers.tolist(), self.num_found.tolist())


@dataclass(frozen=True)
class FitTotals:
    """What `ReadCounts` tells, for some batches."""

    num_reads: int
    num_pairs: int
    num_aligned: int
    alone: Ints
    shared: Ints
    classes: ClassTally
    """It is empty unless the classes were asked for."""

    @classmethod
    def none(cls, num_samples: int) -> "FitTotals":
        return cls(0, 0, 0, np.zeros(num_samples, np.int64), np.zeros(num_samples, np.int64), ClassTally())

    @classmethod
    def of(cls, aligned: Aligned, num_samples: int, counts_classes: bool) -> "FitTotals":
        sizes = np.diff(aligned.starts)
        alone = np.bincount(aligned.samples[aligned.starts[:-1][sizes == 1]], minlength=num_samples)
        shared = np.bincount(aligned.samples, minlength=num_samples) - alone
        classes = ClassTally()
        if counts_classes:
            classes = ClassTally((ReadClasses.tallied(aligned.samples, aligned.starts, np.ones_like(sizes)),))
        return cls(len(sizes), aligned.num_pairs, int(np.count_nonzero(sizes)), alone, shared, classes)

    def __add__(self, other: "FitTotals") -> "FitTotals":
        return FitTotals(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def named(self, name: str) -> ReadCounts:
        return ReadCounts(name, self.num_reads, self.num_aligned, self.alone, self.shared)


@dataclass(frozen=True)
class Aligner:
    """Its methods that take a sample and a number of threads are jobs for `Workers.map`."""

    truth: Callable[[], Colouring]
    threshold: float | None = None
    rna: bool = False
    count_unknown: bool = False
    """Whether the k-mers that no sample holds count against the threshold."""
    counts_classes: bool = False
    """Whether the totals have the classes of reads, from which abundances are estimated."""

    def __post_init__(self) -> None:
        if self.threshold is not None:
            check_share("threshold", self.threshold, inclusive=True)

    def _align(self, truth: Colouring, batch: Batch) -> Aligned:
        bases, read_starts = batch.bases()
        block, places = pack(bases, truth.dictionary.k)
        threshold = 1.0 if self.threshold is None else self.threshold
        firsts = places.searchsorted(read_starts)
        fits = align_reads(truth.table, truth.dictionary, block, firsts, threshold, self.count_unknown)
        return Aligned(*fits, num_pairs=batch.num_pairs)

    def map(self, digest: Callable[[Batch, Aligned], R], sample: Sample, threads: int) -> Iterator[R]:
        """What `digest` makes of each batch, in order. It runs on the worker threads."""
        truth = self.truth()
        largest_set = int(truth.samples_by_set.max(initial=1))
        max_reads = max(_MAX_FITS_IN_BATCH // max(largest_set, 1), _MIN_READS_IN_BATCH)
        reader = LaneReader(threads=threads, rna=self.rna, large=True, max_reads=max_reads)
        return reader.map(lambda batch: digest(batch, self._align(truth, batch)), sample.lanes)

    def named_results(self, sample: Sample, threads: int) -> Iterator[tuple[list[str], Aligned]]:
        return self.map(lambda batch, aligned: (batch.names().decoded(), aligned), sample, threads)

    def totals(self, sample: Sample, threads: int) -> "FitTotals":
        num_samples = self.truth().num_samples
        parts = self.map(lambda _, aligned: FitTotals.of(aligned, num_samples, self.counts_classes), sample, threads)
        return sum(parts, FitTotals.none(num_samples))

    def lines(self, format: str, sample: Sample, threads: int) -> Iterator[tuple[ColumnBatch, "FitTotals"]]:
        """Each batch's rows, spelled on the worker threads unless they are to be aligned."""
        truth = self.truth()
        labels, style = Labels(truth.names), RowStyle.of(columns_for(format), format)

        def digest(batch: Batch, aligned: Aligned) -> tuple[ColumnBatch, FitTotals]:
            fits = Lists(labels, aligned.samples, aligned.starts)
            rows: ColumnBatch
            if format == "themisto":
                rows = [np.arange(batch.first_read, batch.first_read + len(batch)), fits]
            else:
                rows = [sample.name, batch.names(), aligned.num_kmers, aligned.num_found, fits]
            totals = FitTotals.of(aligned, truth.num_samples, self.counts_classes)
            return rows if format == "table" else spelled(rows, style), totals

        return self.map(digest, sample, threads)

    def lines_to_own_file(self, format: str, sample: Sample, threads: int) -> "FitTotals":
        """Only the totals then travel back from a cluster."""
        with all_or_none(apart=True):  # The folder itself is temporary until the run has succeeded.
            (written,) = self.write(sample.outputs[0], format, [(sample, self.lines(format, sample, threads))])
        return written[1]

    def write(
        self, output: str, format: str, results: Iterable[tuple[Sample, Iterable[tuple[ColumnBatch, "FitTotals"]]]]
    ) -> list[tuple[Sample, "FitTotals"]]:
        """Write what `lines` gave for some samples, and return their totals."""
        written = []

        def batches() -> Iterator[ColumnBatch]:
            for sample, parts in results:
                totals = FitTotals.none(self.truth().num_samples)
                for rows, part in parts:
                    totals += part
                    yield rows
                written.append((sample, totals))

        write_batches(output, columns_for(format), batches(), format)
        return written


def columns_for(format: str) -> list[str]:
    return ["read", "samples"] if format == "themisto" else ["file", "name", "num_kmers", "num_found", "samples"]
