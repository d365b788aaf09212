"""`qv`, and the cuts and plots by counts, for test_every_option.py."""

from pathlib import Path

from sshash_py import Dictionary

from support import dna, fasta, mutated, reads_of

GENOME = dna(2000, 5)

RUNS = {
    "qv": [f"qv quality.{reads} --assembly quality.contigs.fa" for reads in ("reads.fa", "kdict")],
    "build": ["build a.kdict -o out.kdict"],
    "dump": ["dump a.kdict --histogram"],
}
VALUES = {
    "--assembly": "c.fa",
    "--max-count": "1",
    "--per-contig": "other.tsv",
    "qv --bed": "other.bed",
    "qv --k": "25",
    "qv --min-count": "15",
}
ALREADY_SO = {"build a.kdict -o out.kdict": {"--restitch"}}


def prepare():
    reads = fasta(Path("quality.reads.fa"), reads_of(GENOME, 500))
    fasta(Path("quality.contigs.fa"), [mutated(GENOME, 0.002), GENOME[:100].replace("T", "U")])
    Dictionary.build(reads, k=21, weights=True).save("quality.kdict")
