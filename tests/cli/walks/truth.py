"""The commands over truth sets, for test_every_option.py."""

from pathlib import Path

from sshash_py import TruthSets

from support import dna, fasta, mutated, reads_of

A = dna(6000)

RUNS = {
    "truth": ["truth a.fa b.fa -o out.ktruth", "truth a.kdict b.kdict -o out.ktruth", "truth all.ktruth -o out.ktruth"],
    "spectrum": ["spectrum all.ktruth"],
    "select": ["select all.ktruth --all-of a -o out.kdict"],
    "pseudoalign": ["pseudoalign all.ktruth truth.reads.fa", "pseudoalign all.ktruth truth.reads.fa --summary -"],
    "lookup": [f"lookup all.ktruth {A[:31]}"],
    "search": ["search a.fa truth.dna.ktruth", "search a.kdict truth.dna.ktruth"],
    "gather": [
        "gather a.fa truth.dna.ktruth --threshold-bp 0",
        "gather a.flat.kdict truth.dna.ktruth --threshold-bp 0",
    ],
    "access": ["access all.ktruth 1"],
    "validate": ["validate truth.dna.ktruth --query a.fa --seeds 2 --confidence 0.4 --scaled 10 --threshold-bp 0"],
}

VALUES = {
    "--all-of": "c",
    "--max-samples": "1",
    "--min-samples": "2",
    "--none-of": "b",
    "--output-dir": "other",
    "--query": "c.fa",
    "pseudoalign --summary": "other.tsv",
    "pseudoalign --threshold": "0.1",
}


def prepare():
    odd = [A[:100].replace("T", "U"), A[:50] + dna(50, 9)]
    fasta(Path("truth.reads.fa"), [*reads_of(mutated(A, 0.01, 1), 20), *reads_of(A, 21), *odd])
    TruthSets.build(["a.fa", "b.fa", "c.fa", "d.fa"], rna=True).save("truth.dna.ktruth")
