"""From a sample's reads, or from a stored sketch, to the counts that a profile is made of."""

from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Flags, Ints, Words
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
from sshash_py.sketch.alphabets import alphabet, six_frames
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
_MATE_OFFSETS = (10, 11, 12)
_UPPER_CASE_BITS = 0xDF
_COMPLEMENTS = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)


class ReadFacts(NamedTuple):
    """What reads tell, and a stored sketch does not."""

    num_reads: int
    num_bases: int
    raw_counts: NDArray[np.uint32]
    """For each hash of the sketch, with the duplicates and the overlaps of mates."""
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


@cache
def _gap_table(molecule: str) -> bytes:
    """For each byte, 1 if no window may hold it and otherwise 0."""
    hashed = alphabet(molecule, False)
    if hashed is None:
        return bytes(letter not in b"ACGTacgt" for letter in range(256))
    return bytes(not letter for letter in hashed)


def _sample_with_places(letters: Bytes, recipe: Recipe) -> tuple[Words, Ints, int]:
    """The hashes that the sketch keeps, where their windows start, and the number of windows hashed."""
    settings = recipe.settings
    hasher = recipe.hasher(settings.max_hash)
    hashes, numbers = hasher.sample_with_numbers(letters)
    gaps = np.flatnonzero(np.frombuffer(letters.tobytes().translate(_gap_table(settings.molecule)), np.bool_))
    run_lengths = np.diff(gaps, prepend=-1) - 1
    windows_so_far = np.cumsum(np.maximum(run_lengths - (settings.k - 1), 0))
    runs = windows_so_far.searchsorted(numbers, "right")
    last_places = gaps[runs] - settings.k
    return hashes, last_places - (windows_so_far[runs] - 1 - numbers), hasher.num_windows


def _is_reverse(letters: Bytes, places: Ints, k: int) -> Flags:
    """Whether each window sorts after its reverse complement, which the first few letters nearly always decide."""
    is_reverse, undecided = np.zeros(len(places), np.bool_), np.arange(len(places))
    for step in range((k + 1) // 2):
        own = letters[places[undecided] + step] & _UPPER_CASE_BITS
        opposite = _COMPLEMENTS[letters[places[undecided] + (k - 1 - step)] & _UPPER_CASE_BITS]
        is_reverse[undecided] = own > opposite
        undecided = undecided[own == opposite]
        if not len(undecided):
            break
    return is_reverse


def _mate_codes(letters: Bytes, starts: Ints, is_second: Flags) -> Ints:
    """For each read, three letters of its mate in two bits each, or NO_MATE."""
    own, ends = np.zeros(len(is_second), np.int64), starts[1:] - 1
    for offset in _MATE_OFFSETS:
        # Bits 1 and 2 of the ASCII code tell A, C, G and T apart, in either case.
        own = (own << 2) | ((letters[np.minimum(starts[:-1] + offset, ends)] >> 1) & 3)
    codes, seconds = np.full(len(own), NO_MATE), np.flatnonzero(is_second)
    codes[seconds], codes[seconds - 1] = own[seconds - 1], own[seconds]
    return codes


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
    starts = np.concatenate([[0], np.cumsum(lengths + 1)])
    mate_codes = _mate_codes(letters, starts, is_second)
    if recipe.translate:
        letters, starts = six_frames(letters, starts, False)

    hashes, places, num_hashed = _sample_with_places(letters, recipe)
    reads = starts.searchsorted(places, "right") - 1
    is_reverse = np.zeros(len(places), np.bool_) if recipe.translate else _is_reverse(letters, places, recipe.span)
    offsets = places - starts[reads]
    sightings = tagged(hashes, reads - is_second[reads], offsets, is_reverse, mate_codes[reads])
    windows = np.maximum(lengths - (recipe.span - 1), 0)
    totals = _Totals(
        num_reads=len(lengths),
        num_pairs=int(np.count_nonzero(is_second)),
        num_fastq_or_bam=len(lengths) if batch.sides[0].chunk.kind in (Kind.FASTQ, *ALIGNMENT_KINDS) else 0,
        num_letters=int(lengths.sum()),
        num_windows=int(windows.sum()),
        num_hashed=num_hashed,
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
        warn(f"{shown}: no read has the {recipe.span} letters of a k-mer, so nothing can be found")
    origin = Origin(sample.name, source_name(sample.files[-1]), length=totals.num_letters)
    sketch = make_sketch(settings, molecules.hashes, molecules.counts, origin)
    facts = ReadFacts(totals.num_reads, totals.num_letters, molecules.raw_counts, linked_sample.kept())
    counted = CountedReads(sketch, totals.read_kmers, not totals.num_fastq_or_bam, facts)
    if totals.num_windows and not counted.is_assembled:
        pairs = f" with {plural(totals.num_pairs, 'pair')} among them" if totals.num_pairs else ""
        duplicates = f"; {molecules.duplicate_share:.1%} of the k-mers were in duplicates, and are not counted"
        note(f"{shown}: {plural(totals.num_reads, 'read')}{pairs}{'' if keep_duplicates else duplicates}")
    return counted
