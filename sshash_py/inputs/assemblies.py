"""The two sides of `qv`: assemblies, and their reads as a dictionary with counts."""

import os
from collections.abc import Sequence

from sshash_py.base.errors import ArgumentError, InputError, note, warn
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.quality.assessment import Assembly
from sshash_py.inputs.input_file import Input
from sshash_py.io.kinds import ALIGNMENT_KINDS, Kind
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import display_name
from sshash_py.samples.sample import files_of, for_molecule

DEFAULT_K = 21
_READ_KINDS = (Kind.FASTQ, *ALIGNMENT_KINDS)
_ADVICE = "each assembly needs an --assembly of its own"
# A FASTA file whose records are this many times as long as those of another file is hardly of the same reads.
_CONTIG_LENGTH_RATIO = 10


def assemblies_of(inputs: Sequence[Input], reads: Sequence[Input]) -> list[Assembly]:
    """Refuses now what would otherwise fail only once the reads have been counted."""
    read_paths = {os.path.realpath(file) for found in reads for file in found.sample.files}
    for found in inputs:
        if not found.holds_sequences:
            raise InputError(f"{found.shown}: --assembly needs sequences such as FASTA, but it is {found.kind.value}")
        found.require_known_kind()
        if any(os.path.realpath(file) in read_paths for file in found.sample.files):
            raise ArgumentError(f"{found.shown} is given both as reads and as an assembly, which would hide all errors")
        if found.kind in _READ_KINDS:
            warn(f"{found.shown} is given as an assembly, but it is {found.kind.value}, which usually holds reads")
    samples = for_molecule([found.sample for found in inputs], protein=False)
    return [Assembly(sample.name, sample.files) for sample in samples]


def _warn_of_contigs(inputs: Sequence[Input]) -> None:
    """`--assembly a.fa b.fa` makes reads of the second file."""
    previews = [(file, preview_of(file)) for file in files_of(found.sample for found in inputs)]
    has_reads = any(preview.kind in _READ_KINDS for _, preview in previews)
    shortest = min((preview.longest for _, preview in previews if preview.longest), default=0)
    for file, preview in previews:
        if preview.kind is Kind.FASTA and (has_reads or preview.longest > _CONTIG_LENGTH_RATIO * shortest):
            warn(f"{display_name(file)} is counted as reads, but is unlike the others; {_ADVICE}")
            return


def counted_reads(inputs: Sequence[Input], k: int | None, rna: bool, memory: str | None, threads: int) -> Dictionary:
    stored = next((found for found in inputs if not found.holds_sequences), None)
    if stored is None:
        _warn_of_contigs(inputs)
        samples = [found.sample for found in inputs]
        if sum(sample.is_named for sample in samples) > 1:
            note(f"the reads of the {len(samples):,} samples are pooled")
        k = DEFAULT_K if k is None else k
        return Dictionary.build(samples, k=k, weights=True, rna=rna, memory=memory, threads=threads)
    if not stored.is_dictionary:
        raise InputError(f"{stored.shown}: expected reads or a dictionary with counts, but it is {stored.kind.value}")
    if len(inputs) > 1:
        raise ArgumentError(
            f"{stored.shown}: a dictionary must be the only input for the reads, and {_ADVICE}; "
            "`sshash-py combine union --weights` makes one dictionary of several"
        )
    dictionary = stored.dictionary()
    if not dictionary.weighted:
        raise InputError(f"{stored.shown} has no counts to tell errors from solid k-mers; build it with --weights")
    if k not in (None, dictionary.k):
        raise ArgumentError(f"{stored.shown}: its k-mers have k={dictionary.k}, not {k}")
    return dictionary
