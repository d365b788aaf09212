"""`deplete`, for test_every_option.py."""

from pathlib import Path

from sshash_py import Dictionary

from support import dna, fasta

RUNS = {"deplete": ["deplete host.kdict mixed.fa -o out.fa.gz --summary out.tsv"]}
ALREADY_SO = {RUNS["deplete"][0]: {"--rna"}}
VALUES = {
    "--complexity": "0",
    "--kmers-per-hit": "10",
    "--level": "9",
    "--min-hits": "2",
    "--multiqc": "other_mqc.json",
    "--removed": "other.fa",
    "--removed-names": "other.txt",
    "--tags": "MM",
    "--short": "remove",
    "--summary": "other.tsv",
    "deplete --output": "other.fa",
    "deplete --threshold": "0.01",
}


def prepare():
    """A read for each threshold to decide."""
    host = dna(500, 41)
    Dictionary.from_sequences([host, "AC" * 30]).save("host.kdict")
    reads = [host[:40] + dna(110, 42), "AC" * 20 + dna(110, 43), "ACGT", host[:150].replace("T", "U")]
    fasta(Path("mixed.fa"), [*reads, *(dna(150, seed) for seed in range(50, 70))])
