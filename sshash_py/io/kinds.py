"""Tells what a file holds from its first bytes."""

import re
from enum import Enum


class Kind(Enum):
    """Each value completes the sentence "it is ..."."""

    EMPTY = "empty"
    FASTA = "FASTA"
    FASTQ = "FASTQ"
    GFA = "GFA"
    SEGMENTS = "a Cuttlefish segment file"
    LIST = "a list of sequences"
    GENBANK = "a GenBank flat file"
    DICTIONARY = "a k-mer dictionary"
    TRUTH_SETS = "a file of truth sets"
    INVERTED_INDEX = "an inverted index of sketches"
    BLOOM_TREE = "a Bloom tree of sketches"
    ZIP = "a zip archive"
    JSON = "JSON"
    MASH = "a Mash sketch file"
    BAM = "a BAM file (convert it with `samtools fastq`)"
    CRAM = "a CRAM file (convert it with `samtools fastq`)"
    SAM = "a SAM file (convert it with `samtools fastq`)"
    SRA = "an SRA archive (convert it with `fasterq-dump`)"
    TWO_BIT = "a 2bit file (convert it with `twoBitToFa`)"
    HDF5 = "an HDF5 or FAST5 file"
    VCF = "a VCF file"
    GFF = "a GFF file"
    EMBL = "an EMBL flat file (convert it to FASTA or GenBank)"
    ALIGNMENT = "a Clustal, Stockholm or NEXUS alignment (convert it to FASTA)"
    HTML = "an HTML or XML page (did a download fail?)"
    TAR = "a tar archive (unpack it first)"
    DOCUMENT = "a PDF, RTF or Office document (save it as plain text)"
    LFS = "a Git LFS pointer (fetch it with `git lfs pull`)"
    UNMARKED_UTF16 = "UTF-16 text without a byte-order mark (save it as UTF-8)"
    BINARY = "binary data of an unknown kind"
    TEXT = "text of an unknown kind"


SEQUENCE_KINDS = frozenset({Kind.EMPTY, Kind.FASTA, Kind.FASTQ, Kind.GFA, Kind.SEGMENTS, Kind.LIST, Kind.GENBANK})

# The line ends and the high bit show a transfer in text mode, as in PNG.
MAGIC = {
    Kind.DICTIONARY: b"\x89KDICT\r\n",
    Kind.TRUTH_SETS: b"\x89KTRUE\r\n",
    Kind.INVERTED_INDEX: b"\x89KINDX\r\n",
    Kind.BLOOM_TREE: b"\x89KTREE\r\n",
}

# The first that matches wins.
_PATTERNS = [
    *((kind, re.escape(magic)) for kind, magic in MAGIC.items()),
    (Kind.TAR, rb"(?s:.{257})ustar(\0|  \0)"),
    (Kind.ZIP, rb"PK(\x03\x04|\x05\x06)"),
    (Kind.BAM, rb"BAM\x01"),
    (Kind.CRAM, rb"CRAM[\x01-\x04]"),
    (Kind.SRA, rb"NCBI\.sra"),
    (Kind.TWO_BIT, rb"\x43\x27\x41\x1a|\x1a\x41\x27\x43"),
    (Kind.HDF5, rb"\x89HDF"),
    (Kind.DOCUMENT, rb"%PDF|\{\\rtf|\xd0\xcf\x11\xe0"),
    (Kind.UNMARKED_UTF16, rb"\0?([\t-~]\0){4}"),
    (Kind.MASH, rb"(?s:.)[\0\x01]\0\0(?!\0\0\0\0)"),  # Under 512 segments, the first not empty.
    (Kind.SAM, rb"@(HD\tVN|SQ\tSN|RG\tID|PG\tID):"),
    (Kind.VCF, rb"##fileformat=VCF"),
    (Kind.GFF, rb"##gff-version"),
    (Kind.ALIGNMENT, rb"CLUSTAL |# STOCKHOLM|#NEXUS"),
    (Kind.LFS, rb"version https://git-lfs"),
    (Kind.EMBL, rb"ID   \S"),
]

# These apply to the first line that is neither blank nor a comment.
_LINE_PATTERNS = [
    (Kind.EMPTY, rb"\Z"),
    (Kind.FASTA, rb">"),
    (Kind.FASTQ, rb"@"),
    (Kind.HTML, rb"<"),
    (Kind.JSON, rb"[\[{]"),
    (Kind.GENBANK, rb"LOCUS +\S|\S+\.SEQ +Genetic Sequence Data Bank"),
    (Kind.GFA, rb"H\t[A-Za-z]\w:|H[\r\n]|S\t[!-~]+\t|[LCJ]\t[!-~]+\t[+-]\t|[PW]\t[!-~]+\t[!-~]+\t"),
    (Kind.SEGMENTS, rb"\d+\t[A-Za-z]+[ \t]*([\r\n]|\Z)"),
    (Kind.LIST, rb"(?i)(?=[^\r\n]*[ACGTUN])[ACGTUNRYKMSWBDHV \t-]+([\r\n]|\Z)"),
    (Kind.BINARY, rb"(?s).*[\0-\x08]"),
]

PREAMBLE = rb"(?:\s+|[;#][^\r\n]*)*"


def detect(head: bytes) -> Kind:
    for kind, pattern in _PATTERNS:
        if re.match(pattern, head):
            return kind
    preamble = re.match(PREAMBLE, head)
    line = head[preamble.end() if preamble else 0 :]
    return next((kind for kind, pattern in _LINE_PATTERNS if re.match(pattern, line)), Kind.TEXT)
