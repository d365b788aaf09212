"""What test_every_option.py needs to walk `profile`, and the reports of `summarize`."""

from pathlib import Path

from sshash_py import Sketch, save_sketches

from support import dna, fasta, mutated, reads_of

RUNS = {
    "profile": [
        "profile shallow.fa all.kidx",
        "profile shallow.sig all.zip",
        "profile shallow.csv all.kidx --taxonomy lineages.csv --taxa-table taxa.tsv",
    ]
}
VALUES = {
    "--cami": "other.cami",
    "--kraken": "other.kreport",
    "--krona": "other.krona",
    "--metaphlan": "other.mpa",
    "--min-ani": "0.9999",
    "--taxa-table": "other.tsv",
    "profile --rank": "superkingdom",
}


def prepare():
    a, d = (Path(f"{name}.fa").read_text().split()[1::2] for name in "ad")
    reads = reads_of(mutated("".join(a[:3]), 0.01), 400) + reads_of("".join(d[:3]), 100)
    reads += reads_of(dna(5000, 77), 100)  # These are of no known genome.
    fasta(Path("shallow.fa"), [*reads, *reads_of(dna(1000, 8).replace("T", "U"), 30)])
    Path("shallow.csv").write_text("sample,path\nshallow,shallow.fa\n")
    save_sketches(Sketch.build("shallow.fa", scaled=10, abundance=True), "shallow.sig")
