"""The parser of each kind of sequence file. A new format needs a `Kind`, a parser, and a row here."""

from collections.abc import Callable, Iterator
from functools import partial

from sshash_py.io.kinds import Kind
from sshash_py.io.parsers import formats
from sshash_py.io.parsers.bam import parse_bam
from sshash_py.io.parsers.counts import parse_fasta_or_jellyfish, parse_kmer_sheet, parse_kmer_table, parse_segments
from sshash_py.io.parsers.fastq import parse_fastq
from sshash_py.io.parsers.request import ParseRequest
from sshash_py.io.parsers.text import parse_gfa, parse_lines
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.streams import Stream

Parser = Callable[[Stream, ParseRequest], Iterator[Chunk]]

PARSERS: dict[Kind, Parser] = {
    Kind.EMPTY: partial(parse_lines, formats.Fasta),
    Kind.FASTA: parse_fasta_or_jellyfish,
    Kind.FASTQ: parse_fastq,
    Kind.BAM: parse_bam,
    Kind.SAM: parse_bam,
    Kind.GFA: parse_gfa,
    Kind.SEGMENTS: parse_segments,
    Kind.LIST: partial(parse_lines, formats.SequenceList),
    Kind.GENBANK: partial(parse_lines, formats.GenBank),
    Kind.EMBL: partial(parse_lines, formats.Embl),
    Kind.GFF: partial(parse_lines, formats.Gff),
    Kind.KMER_TABLE: parse_kmer_table,
    Kind.KMER_SHEET: parse_kmer_sheet,
}
