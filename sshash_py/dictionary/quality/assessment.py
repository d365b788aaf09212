"""Streams assemblies past the dictionary of their reads, a chunk at a time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, nullcontext
from typing import BinaryIO, NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums, run_starts
from sshash_py.base.errors import InputError, check_integer, listed_few, note, warn
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.dictionary import Dictionary, required_weights
from sshash_py.dictionary.intervals import BedSpeller, bed_name, merged
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.quality.checks import check_assembly, check_reads
from sshash_py.dictionary.quality.copies import CopyNumbers
from sshash_py.dictionary.quality.histogram import dense_histogram, solid_kmers
from sshash_py.dictionary.quality.results import AssemblyQuality, ContigQuality, qv_and_error_rate
from sshash_py.dictionary.query.streaming import stream
from sshash_py.io.kinds import Kind
from sshash_py.io.output import text_output
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, InputFile, display_name
from sshash_py.io.targets import CheckedOutputs
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled_files

TOGETHER = "all"
# The spectrum reaches to this multiple of the coverage, within these bounds.
_SPECTRUM_COVERAGES, _MIN_SPECTRUM_COUNT, _MAX_SPECTRUM_COUNT = 10, 100, 1 << 18


class Assembly(NamedTuple):
    name: str
    files: Sequence[InputFile]


class _Hits(NamedTuple):
    """What a worker finds in one chunk."""

    chunk: Chunk
    totals: Ints
    """A row for each record: its k-mers, those that are missing, and its distinct solid ones."""
    distinct: tuple[Ints, Ints, Ints]
    """The ids of the k-mers that the reads have, their copies in the chunk, and their columns in the spectrum."""
    solid_at_ends: tuple[Ints, Ints]
    """The distinct solid ids of the first record and of the last, which other chunks may share."""
    missing: Ints
    """The intervals of the chunk's bases that missing k-mers cover."""


class Assessor:
    """Measures assemblies against one set of reads."""

    def __init__(self, reads: Dictionary, min_count: int, threads: int | None, rna: bool) -> None:
        self._reads, self._weights, self._k = reads, required_weights(reads), reads.k
        self._min_count = check_integer("min_count", min_count, 1)
        self._threads, self._rna = thread_count(threads), rna
        if not len(reads):
            raise InputError(f"the reads have no {reads.k}-mer to measure an assembly by")
        histogram = self._weights.histogram()
        self.solid = solid_kmers(histogram)
        self._is_deep = check_reads(histogram, self.solid, reads.k, self._min_count)
        coverage, valley = (self.solid.coverage, self.solid.min_count) if self.solid else (0, 0)
        self._max_count = min(max(_SPECTRUM_COVERAGES * coverage, _MIN_SPECTRUM_COUNT), _MAX_SPECTRUM_COUNT)
        self._solid_column = min(valley, self._max_count)
        self._histogram = dense_histogram(histogram, self._max_count)

    def assess(self, assemblies: Sequence[Assembly], bed: FilePath | None) -> list[AssemblyQuality]:
        """Each assembly's figures and then, if there are several, those of them all, which lists no contigs."""
        together = CopyNumbers(self._histogram) if len(assemblies) > 1 else None
        with nullcontext() if bed is None else text_output(bed) as file:
            results = [self._assess_one(assembly, together, file) for assembly in assemblies]
        if together is not None:
            results.append(self._summed(TOGETHER, results, [], together))
        return results

    def _assess_one(self, assembly: Assembly, together: CopyNumbers | None, bed: BinaryIO | None) -> AssemblyQuality:
        copies, contigs = CopyNumbers(self._histogram), list[ContigQuality]()
        bed_columns = [] if together is None else [assembly.name]
        for file in assembly.files:
            speller, carried = BedSpeller(bed_columns), np.zeros(3, np.int64)
            for hits in self._hits_in_file(file):
                for each in filter(None, (copies, together)):
                    each.add(*hits.distinct)
                contigs += self._whole_contigs(hits, copies, carried)
                if bed is not None:
                    bed.write(speller.lines(hits.chunk, hits.missing).text.data)
        quality = self._summed(assembly.name, contigs, contigs, copies)
        if not quality.num_kmers:
            raise InputError(f"{assembly.name}: the assembly has no run of {self._k} bases of ACGT, so it has no QV")
        if bed is not None and (repeated := [n for n, times in Counter(c.name for c in contigs).items() if times > 1]):
            warn(f"{assembly.name}: several contigs share a name, so the BED mixes them up: {listed_few(repeated)}")
        if self.solid is not None and self._is_deep:
            check_assembly(quality, self.solid, self._min_count)
        if not quality.num_missing:
            note(f"{assembly.name}: no k-mer is missing, so its QV of {quality.qv:.1f} is a lower bound")
        return quality

    def _hits_in_file(self, file: InputFile) -> Iterator[_Hits]:
        num_windows = num_kmers = 0
        chunks = read_chunks(file, self._k - 1, rna=self._rna, wants_counts=False, threads=self._threads)
        with closing(ordered_map(self._hits_in_chunk, chunks, self._threads)) as results:
            for hits in results:
                num_windows += hits.chunk.num_windows(self._k)
                num_kmers += int(hits.totals[:, 0].sum())
                yield hits
        report_skipped(display_name(file), num_windows - num_kmers, num_windows)

    def _hits_in_chunk(self, chunk: Chunk) -> _Hits:
        if chunk.kind in (Kind.KMER_TABLE, Kind.KMER_SHEET):
            raise InputError(f"{chunk.source}: an assembly is contigs, such as FASTA, but it is {chunk.kind.value}")
        block, run_places = pack(chunk.bases, self._k)
        ids, run_sizes = stream(self._reads, block), block.kmer_counts()
        records = np.repeat(chunk.starts.searchsorted(run_places, "right") - 1, run_sizes)
        is_found = ids >= 0
        # Sorting brings together the copies of a k-mer, and among them those of each record.
        record_bits = (len(chunk) - 1).bit_length()
        keys = np.sort((ids[is_found] << record_bits) | records[is_found])
        firsts = run_starts(keys >> record_bits)
        distinct_ids, copies = keys[firsts] >> record_bits, np.diff(firsts, append=len(keys))
        columns = np.minimum(self._weights.take(distinct_ids), self._max_count).astype(np.int64)
        is_solid = np.repeat(columns >= self._solid_column, copies)
        solid_keys = keys[is_solid]
        solid_keys = solid_keys[run_starts(solid_keys)]
        solid_ids, solid_records = solid_keys >> record_bits, solid_keys & ((1 << record_bits) - 1)

        if self._min_count > 1:
            is_found[is_found] = self._weights.take(ids[is_found]) >= self._min_count
        missing, run_borders = np.flatnonzero(~is_found), prefix_sums(run_sizes)
        runs = run_borders.searchsorted(missing, "right") - 1
        totals = [np.bincount(each, minlength=len(chunk)) for each in (records, records[missing], solid_records)]
        return _Hits(
            chunk=chunk,
            totals=np.column_stack(totals),
            distinct=(distinct_ids, copies, columns),
            solid_at_ends=(solid_ids[solid_records == 0], solid_ids[solid_records == len(chunk) - 1]),
            missing=merged((run_places[runs] + missing - run_borders[runs])[:, None] + np.array([0, self._k])),
        )

    def _whole_contigs(self, hits: _Hits, copies: CopyNumbers, carried: Ints) -> list[ContigQuality]:
        """Those that end in this chunk. The totals so far of one that goes on are left in `carried`."""
        chunk, totals = hits.chunk, hits.totals
        continues = chunk.repeated is not None
        goes_through = continues and chunk.unfinished and len(chunk) == 1
        if continues:
            totals[0, 2] = copies.mark_in_contig(hits.solid_at_ends[0])
            totals[0] += carried
            if not goes_through:
                copies.end_contig()
        if chunk.unfinished:
            if not goes_through:
                copies.mark_in_contig(hits.solid_at_ends[1])
            carried[:], totals = totals[-1], totals[:-1]
        return [
            ContigQuality(bed_name(name), *self._figures(*row))
            for name, row in zip(chunk.all_names(), totals.tolist(), strict=False)
        ]

    def _figures(self, num_kmers: int, num_missing: int, num_solid: int) -> tuple[float, float, float, int, int]:
        completeness = math.nan if self.solid is None else num_solid / self.solid.num_kmers
        return *qv_and_error_rate(num_kmers, num_missing, self._k), completeness, num_kmers, num_missing

    def _summed(
        self, name: str, parts: Sequence[ContigQuality], contigs: list[ContigQuality], copies: CopyNumbers
    ) -> AssemblyQuality:
        num_kmers, num_missing = sum(part.num_kmers for part in parts), sum(part.num_missing for part in parts)
        num_solid = int(copies.spectrum[1:, self._solid_column :].sum())
        return AssemblyQuality(name, *self._figures(num_kmers, num_missing, num_solid), contigs, copies.spectrum)


def assess_pooled(
    reads: Dictionary, assembly: Samples, bed: FilePath | None, min_count: int, threads: int | None, rna: bool
) -> AssemblyQuality:
    """`Dictionary.qv`."""
    files = pooled_files(assembly)
    if bed is not None:
        CheckedOutputs([bed]).require_apart(files)
    name = listed_few([display_name(file) for file in files])
    return Assessor(reads, min_count, threads, rna).assess([Assembly(name, files)], bed)[0]
