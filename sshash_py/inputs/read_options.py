"""The options that say how sequence files are read, and which inputs they reach."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from sshash_py.base.errors import ArgumentError, check_integer, note, warn
from sshash_py.inputs.input_file import Input
from sshash_py.io.kinds import READS_NAME, Kind

_GENOME_KINDS = (Kind.FASTA, Kind.GENBANK, Kind.EMBL, Kind.GFF, Kind.GFA)


class ReadOptions(NamedTuple):
    min_count: int = 1
    rna: bool = False
    translate: bool = False
    filters_stored: bool = False
    """Whether `min_count` goes by the counts in dictionaries and sketches, since no input is a sequence file."""

    @classmethod
    def for_inputs(
        cls, inputs: Sequence[Input], *, min_count: int = 1, rna: bool = False, translate: bool = False
    ) -> "ReadOptions":
        """Reports what the options will not reach."""
        min_count = check_integer("min_count", min_count, 1)
        for each in inputs:
            each.require_known_kind()
        stored = [each for each in inputs if not each.holds_sequences]
        only_stored = len(stored) == len(inputs)
        for option, is_given in (("--rna", rna), ("--translate", translate)):
            if is_given and only_stored:
                warn(f"{option} has no effect, because no input is a sequence file")
        if min_count > 1 and stored and not only_stored:
            note(f"--min-count applies to the sequence files, and not to {stored[0].shown} or others like it")
        return cls(min_count, rna and not only_stored, translate, filters_stored=min_count > 1 and only_stored)

    def no_counts_in(self, found: Input) -> ArgumentError:
        return ArgumentError(
            f"--min-count {self.min_count} cannot be applied to {found.shown}, which holds no counts to go by; "
            "give its sequence files instead, or leave the option out"
        )


def _may_be_genome(found: Input) -> bool:
    """The files of a sample that has several are not opened beforehand, so their names must tell."""
    return found.kind in _GENOME_KINDS and not any(re.search(READS_NAME, file.name) for file in found.sample.files)


def spare_genomes(queries: Sequence[Input], references: Sequence[Input], min_count: int) -> None:
    """`min_count` is for the queries' errors. Of a reference genome it would leave nothing but the repeats."""
    genomes = list(filter(_may_be_genome, references))
    if min_count > 1 and genomes and any(found.holds_sequences for found in queries):
        note(f"--min-count applies to the queries, and not to the reference {genomes[0].shown} or others like it")
        for found in genomes:
            found.keeps_rare = True
