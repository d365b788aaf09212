"""From a sample's reads, or from a stored sketch, to the counts that a profile is made of."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Flags, Ints, prefix_sums
from sshash_py.base.errors import InputError, note, plural, warn
from sshash_py.io.kinds import ALIGNMENT_KINDS, Kind
from sshash_py.io.sequences.batch import Batch
from sshash_py.io.sequences.lane_reader import LaneReader
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.sequences.reader import report_skipped
from sshash_py.io.streams import display_name, source_name
from sshash_py.samples.sample import Sample
from sshash_py.search.profiling.match_rate import LinkedHashes, LinkedSample
from sshash_py.search.profiling.molecules import NO_MATE, MoleculeCounter, Sightings, tagged
from sshash_py.sketch.alphabets import six_frames
from sshash_py.sketch.sampler import Recipe
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch, label_of, make_sketch
from sshash_py.sketch.sources import Origin, sketch_together

# A stored sketch does not say how long its reads were, so they are taken to be of the usual short kind.
_USUAL_READ_KMERS = 150.0
# Where two reads overlap their mates often do too, so a pair acts as a read of this many times the length.
_PAIR_LENGTH_RATIO = 1.4
# If the record that holds a typical k-mer is longer than this, the records are contigs and not reads.
_MAX_READ_KMERS = 200_000
# FASTA records of this length may be long reads, but are more often the contigs of a draft.
_MAX_USUAL_FASTA_READ_KMERS = 20_000
# The letters by which a mate is told. They lie past its first few, which the making of a library biases.
_STEPS_TO_MATE = np.array([0, 1, -1])  # By a record's mate number.
_MATE_OFFSETS = (10, 11, 12)
_UPPER_CASE_BITS = 0xDF
_COMPLEMENTS = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)


class ReadFacts(NamedTuple):
    """What reads tell, and a stored sketch does not."""

    num_reads: int
    num_bases: int
    raw_counts: NDArray[np.uint32]
    """For each hash of the sketch, with the duplicates and the overlaps of mates."""
    read_parts: NDArray[np.float32]
    """As in `Molecules`."""
    linked: LinkedHashes


class CountedReads(NamedTuple):
    sketch: Sketch
    """It has abundances."""
    read_kmers: float = _USUAL_READ_KMERS
    """The k-mers of the read on which a typical k-mer lies."""
    is_fasta: bool = False
    facts: ReadFacts | None = None

    @property
    def may_be_assembled(self) -> bool:
        return self.is_fasta and self.read_kmers > _MAX_USUAL_FASTA_READ_KMERS

    @property
    def is_assembled(self) -> bool:
        return self.read_kmers > _MAX_READ_KMERS


def counted_sketch(sketch: Sketch) -> CountedReads:
    if sketch.scaled is None:
        raise InputError(
            f"{label_of(sketch)}: a profile needs FracMinHash (scaled) sketches, and this is MinHash (num)"
        )
    if sketch.abundances is None:
        raise InputError(
            f"{label_of(sketch)}: the sketch has no abundances, from which a profile takes the coverage; "
            "give the reads, or sketch them with --abundance (abundance=True)"
        )
    return CountedReads(sketch)


def _is_reverse(letters: Bytes, places: Ints, k: int) -> Flags:
    """Whether each window sorts after its reverse complement."""
    steps = np.arange((k + 1) // 2)
    own = letters.take(places[:, None] + steps) & _UPPER_CASE_BITS
    opposite = _COMPLEMENTS.take(letters.take(places[:, None] + (k - 1 - steps)) & _UPPER_CASE_BITS)
    deciding = (own != opposite).argmax(axis=1) + len(steps) * np.arange(len(places))
    is_reverse: Flags = own.take(deciding) > opposite.take(deciding)
    return is_reverse


def _mate_codes(letters: Bytes, starts: Ints, reads: Ints, mate_numbers: Bytes) -> Ints:
    """For each of these reads, three letters of its mate in two bits each, or NO_MATE."""
    steps = _STEPS_TO_MATE.take(mate_numbers.take(reads))
    mates = (reads + steps)[:, None]
    places = np.minimum(starts.take(mates) + _MATE_OFFSETS, starts.take(mates + 1) - 1)
    # Bits 1 and 2 of the ASCII code tell A, C, G and T apart, in either case.
    codes = ((letters.take(places) >> 1) & 3) @ np.array([16, 4, 1])
    return np.where(steps == 0, NO_MATE, codes)


@dataclass
class _Totals:
    num_reads: int = 0
    num_pairs: int = 0
    num_fastq_or_bam: int = 0
    num_letters: int = 0
    num_windows: int = 0
    num_hashed: int = 0
    squared_windows: float = 0.0
    """The sum over the reads of the square of their numbers of windows."""

    def add(self, other: "_Totals") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)

    @property
    def read_kmers(self) -> float:
        paired_share = 2 * self.num_pairs / max(self.num_reads, 1)
        return (1 + (_PAIR_LENGTH_RATIO - 1) * paired_share) * self.squared_windows / max(self.num_windows, 1)


def _sightings_in(batch: Batch, recipe: Recipe) -> tuple[Sightings, LinkedHashes, _Totals]:
    letters, lengths, is_second = batch.bases().bases, batch.record_lengths, batch.mate_numbers == 2
    starts = prefix_sums(lengths + 1)
    mate_codes = partial(_mate_codes, letters, starts, mate_numbers=batch.mate_numbers)
    if recipe.translate:
        letters, starts = six_frames(letters, starts, False)

    hasher = recipe.hasher(recipe.settings.max_hash)
    hashes, places = hasher.sample_with_places(letters)
    reads = starts.searchsorted(places, "right") - 1
    is_reverse = np.zeros(len(places), np.bool_) if recipe.translate else _is_reverse(letters, places, recipe.span)
    offsets = places - starts[reads]
    windows = np.maximum(lengths - (recipe.span - 1), 0)
    sightings = tagged(hashes, reads - is_second[reads], offsets, is_reverse, mate_codes(reads), windows[reads])
    totals = _Totals(
        num_reads=len(lengths),
        num_pairs=int(np.count_nonzero(is_second)),
        num_fastq_or_bam=len(lengths) if batch.sides[0].chunk.kind in (Kind.FASTQ, *ALIGNMENT_KINDS) else 0,
        num_letters=int(lengths.sum()),
        num_windows=int(windows.sum()),
        num_hashed=hasher.num_windows,
        squared_windows=float(np.square(windows, dtype=np.float64).sum()),
    )
    return sightings, LinkedHashes.of(hashes, reads, offsets, recipe.settings.k), totals


def count_reads(
    sample: Sample, settings: Settings, *, rna: bool, threads: int, keep_duplicates: bool = False
) -> CountedReads:
    """Sketch a sample so that each molecule counts once. For proteins, the reads are translated in six frames."""
    recipe = Recipe(settings, abundance=True, translate=settings.molecule != "dna")
    if any(
        preview_of(file).kind in (Kind.KMER_TABLE, Kind.KMER_SHEET) for file in sample.files
    ):  # Only counts are left.
        (fields,) = sketch_together(sample.files, [recipe], threads, rna, sample.name)
        return CountedReads(make_sketch(*fields))

    counter, linked_sample, totals = MoleculeCounter(), LinkedSample(), _Totals()
    reader = LaneReader(threads=threads, rna=rna, large=True)
    for sightings, linked, batch_totals in reader.map(partial(_sightings_in, recipe=recipe), sample.lanes):
        counter.add(sightings)
        linked_sample.add(linked)
        totals.add(batch_totals)
    molecules = counter.finish(threads, keep_duplicates)

    shown = display_name(sample.name)
    if not recipe.translate:
        report_skipped(shown, totals.num_windows - totals.num_hashed, totals.num_windows)
    if totals.num_reads and not totals.num_windows:
        warn(f"{shown}: no read has the {recipe.span} bases of a k-mer, so nothing can be found")
    origin = Origin(sample.name, source_name(sample.files[-1]), length=totals.num_letters)
    sketch = make_sketch(settings, molecules.hashes, molecules.counts, origin)
    facts = ReadFacts(
        totals.num_reads, totals.num_letters, molecules.raw_counts, molecules.read_parts, linked_sample.kept()
    )
    counted = CountedReads(sketch, totals.read_kmers, not totals.num_fastq_or_bam, facts)
    if totals.num_windows and not counted.is_assembled:
        pairs = f" with {plural(totals.num_pairs, 'pair')} among them" if totals.num_pairs else ""
        duplicates = f"; {molecules.duplicate_share:.1%} of the k-mers were in duplicates, and are not counted"
        note(f"{shown}: {plural(totals.num_reads, 'read')}{pairs}{'' if keep_duplicates else duplicates}")
    return counted
