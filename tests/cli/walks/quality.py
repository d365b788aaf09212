"""`qv`, and the cuts and plots by counts, for test_every_option.py."""

from pathlib import Path

from sshash_py import Dictionary

from support import dna, fasta, mutated, reads_of

GENOME = dna(2000, 5)

RUNS = {
    "qv": [f"qv quality.{reads} --assembly quality.contigs.fa" for reads in ("reads.fa", "kdict")],
    "build": ["build a.kdict --max-count 5 -o out.kdict"],
    "dump": ["dump a.kdict --histogram"],
}
VALUES = {
    "--assembly": "c.fa",
    "--max-count": "1",
    "--per-contig": "other.tsv",
    "qv --bed": "other.bed",
    "qv --from-file": "quality.more.txt",
    "qv --k": "25",
}
ALREADY_SO = {"build a.kdict --max-count 5 -o out.kdict": {"--restitch"}}


def prepare():
    reads = fasta(Path("quality.reads.fa"), [mutated(read, 0.005, read) for read in reads_of(GENOME, 600)])
    fasta(Path("quality.contigs.fa"), [mutated(GENOME, 0.002), GENOME[:100].replace("T", "U")])
    Path("quality.more.txt").write_text("quality.contigs.copy.fa\n")
    Path("quality.contigs.copy.fa").write_text(Path("quality.contigs.fa").read_text())
    Dictionary.build(reads, k=21, weights=True).save("quality.kdict")
