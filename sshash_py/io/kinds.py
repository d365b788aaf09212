"""Tells what a file holds from its first bytes."""

import re
import struct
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
    EMBL = "an EMBL flat file"
    GFF = "a GFF file"
    KMER_TABLE = "a table of k-mers"
    KMER_SHEET = "a table with a column of k-mers"
    DICTIONARY = "a k-mer dictionary"
    TRUTH_SETS = "a file of truth sets"
    INVERTED_INDEX = "an inverted index of sketches"
    BLOOM_TREE = "a Bloom tree of sketches"
    ZIP = "a zip archive"
    JSON = "JSON"
    MASH = "a Mash sketch file"
    MANIFEST = "a sourmash manifest"
    SQLITE = "an SQLite database"
    BAM = "a BAM file"
    CRAM = "a CRAM file (convert it with `samtools fastq`)"
    SAM = "a SAM file"
    SRA = "an SRA archive (convert it with `fasterq-dump`)"
    TWO_BIT = "a 2bit file (convert it with `twoBitToFa`)"
    HDF5 = "an HDF5 or FAST5 file"
    VCF = "a VCF file"
    ALIGNMENT = "a Clustal, Stockholm or NEXUS alignment (convert it to FASTA)"
    HTML = "an HTML or XML page (did a download fail?)"
    TAR = "a tar archive (unpack it first)"
    DOCUMENT = "a PDF, RTF or Office document (save it as plain text)"
    LFS = "a Git LFS pointer (fetch it with `git lfs pull`)"
    UNMARKED_UTF16 = "UTF-16 text without a byte-order mark (save it as UTF-8)"
    BINARY = "binary data of an unknown kind"
    TEXT = "text of an unknown kind"


SEQUENCE_KINDS = frozenset(
    {
        Kind.EMPTY,
        Kind.FASTA,
        Kind.FASTQ,
        Kind.BAM,
        Kind.SAM,
        Kind.GFA,
        Kind.SEGMENTS,
        Kind.LIST,
        Kind.GENBANK,
        Kind.EMBL,
        Kind.GFF,
        Kind.KMER_TABLE,
        Kind.KMER_SHEET,
    }
)
ALIGNMENT_KINDS = (Kind.BAM, Kind.SAM)
SEQUENCE_NAME = re.compile(
    r"(?i)\.(fa|fas|fasta|fna|ffn|faa|fsa|fq|fastq|gb|gbk|gbff|genbank|embl|gfa|bam|sam)(\.(gz|bgz|bz2|xz|zst))?$"
)
READS_NAME = r"(?i)\.(fq|fastq|bam|sam)(\.(gz|bgz|bz2|xz|zst))?$"

# The line ends and the high bit show a transfer in text mode, as in PNG.
MAGIC = {
    Kind.DICTIONARY: b"\x89KDICT\r\n",
    Kind.TRUTH_SETS: b"\x89KTRUE\r\n",
    Kind.INVERTED_INDEX: b"\x89KINDX\r\n",
    Kind.BLOOM_TREE: b"\x89KTREE\r\n",
}

# The first that matches wins. A tuple lists the bytes that the kind may start with, and anything else is a pattern.
# Every run pays for compiling the patterns that it tries, so plain bytes are not written as one.
_Sign = tuple[bytes, ...] | bytes
_SIGNS: list[tuple[Kind, _Sign]] = [
    *((kind, (magic,)) for kind, magic in MAGIC.items()),
    (Kind.TAR, rb"(?s:.{257})ustar(\0|  \0)"),
    (Kind.ZIP, (b"PK\x03\x04", b"PK\x05\x06")),
    (Kind.BAM, (b"BAM\x01",)),
    (Kind.CRAM, (b"CRAM\x01", b"CRAM\x02", b"CRAM\x03", b"CRAM\x04")),
    (Kind.SRA, (b"NCBI.sra",)),
    (Kind.TWO_BIT, (b"\x43\x27\x41\x1a", b"\x1a\x41\x27\x43")),
    (Kind.HDF5, (b"\x89HDF",)),
    (Kind.DOCUMENT, (b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0")),
    (Kind.UNMARKED_UTF16, rb"\0?([\t-~]\0){4}"),
    (Kind.SQLITE, (b"SQLite format 3\0",)),
    (Kind.MANIFEST, (b"# SOURMASH-MANIFEST-VERSION", b'"# SOURMASH-MANIFEST-VERSION')),
    (Kind.SAM, (b"@HD\tVN:", b"@SQ\tSN:", b"@RG\tID:", b"@PG\tID:", b"@HD\tSO:", b"@CO\t")),
    (Kind.VCF, (b"##fileformat=VCF",)),
    (Kind.GFF, (b"##gff-version",)),
    (Kind.ALIGNMENT, (b"CLUSTAL ", b"# STOCKHOLM", b"#NEXUS")),
    (Kind.LFS, (b"version https://git-lfs",)),
]

# These apply to the first line that is neither blank nor a comment.
_LINE_SIGNS: list[tuple[Kind, _Sign]] = [
    (Kind.EMPTY, rb"\Z"),
    (Kind.FASTA, (b">",)),
    (Kind.FASTQ, (b"@",)),
    (Kind.HTML, (b"<",)),
    (Kind.JSON, (b"[", b"{")),
    (Kind.GENBANK, rb"LOCUS +\S|\S+\.SEQ +Genetic Sequence Data Bank"),
    (Kind.EMBL, rb"ID   \S"),
    (Kind.SAM, rb"[!-~]+\t\d+\t[!-~]+\t\d+\t\d+\t(\*\t|\d+[MIDNSHP=X])"),  # Without its header.
    (Kind.GFF, rb"([^\t\r\n]+\t){3}\d+\t\d+\t[^\t\r\n]+\t[-+.?]\t[012.]\t"),
    (Kind.GFA, rb"H\t[A-Za-z]\w:|H[\r\n]|S\t[!-~]+\t|[LCJ]\t[!-~]+\t[+-]\t|[PW]\t[!-~]+\t[!-~]+\t"),
    (Kind.SEGMENTS, rb"\d+\t[A-Za-z]+[ \t]*([\r\n]|\Z)"),
    (Kind.KMER_TABLE, rb'(?i)"?k-?mers?([ \t,;"]+(weight|count|abundance|frequency)s?)?[ \t,;"]*([\r\n]|\Z)'),
    (Kind.KMER_TABLE, rb'(?i)"?[ACGTUN]+[ \t,;"]+\d[-+e\d. \t,;"]*([\r\n]|\Z)'),
    (Kind.LIST, rb"(?i)(?=[^\r\n]*[ACGTUN])[ACGTUNRYKMSWBDHV \t-]+([\r\n]|\Z)"),
    (Kind.BINARY, rb"(?s).*[\0-\x08]"),
]

PREAMBLE = rb"(?:\s+|[;#][^\r\n]*)*"


_MAX_MASH_SEGMENTS = 512
_MAX_SEGMENT_WORDS = 1 << 29
_STRUCT_POINTER, _FAR_POINTER = 0, 2


def _is_mash(head: bytes) -> bool:
    """Mash files have no mark. Each is a Cap'n Proto message: a table of segment sizes, then a pointer to the root."""
    num_segments = int.from_bytes(head[:4], "little") + 1
    if len(head) < 16 or num_segments > _MAX_MASH_SEGMENTS:
        return False
    sizes = struct.unpack_from(f"<{min(num_segments, len(head) // 4 - 1)}I", head, 4)
    if not sizes[0] or max(sizes) > _MAX_SEGMENT_WORDS:
        return False
    root_at = 8 * (num_segments // 2 + 1)
    if len(head) < root_at + 8:
        return len(sizes) > 200 and all(sizes)  # The table is longer than the head.
    place, num_data_words, num_pointers = struct.unpack_from("<IHH", head, root_at)
    if place % 4 == _FAR_POINTER:
        return 0 < int.from_bytes(head[root_at + 4 : root_at + 8], "little") < num_segments
    is_small_struct = 1 <= num_data_words <= 16 and 1 <= num_pointers <= 16
    return bool(place % 4 == _STRUCT_POINTER and place // 4 < sizes[0] and is_small_struct)


def _shows(sign: _Sign, text: bytes) -> bool:
    if isinstance(sign, tuple):
        return text.startswith(sign)
    return re.match(sign, text) is not None


def detect(head: bytes) -> Kind:
    """The kind of file that starts with these bytes, once any compression is taken off."""
    for kind, sign in _SIGNS:
        if _shows(sign, head):
            return kind
    if _is_mash(head):
        return Kind.MASH
    preamble = re.match(PREAMBLE, head)
    if preamble and b"\0" in preamble[0]:  # Binary data may start with ';' or '#' by chance.
        return Kind.BINARY
    line = head[preamble.end() if preamble else 0 :]
    kind = next((kind for kind, sign in _LINE_SIGNS if _shows(sign, line)), Kind.TEXT)
    if kind in (Kind.TEXT, Kind.SEGMENTS, Kind.KMER_TABLE):
        from sshash_py.io.kmer_sheets import sheet_layout

        if (layout := sheet_layout(head)) and not (kind is Kind.KMER_TABLE and layout.is_plain):
            return Kind.KMER_SHEET
    return kind
