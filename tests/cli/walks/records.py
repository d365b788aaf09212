"""`query --bed`, `search --per-record` and `pseudoalign --abundance`, for test_every_option.py."""

RUNS = {
    "query": ["query truth.dna.ktruth a.fa --bed out.bed"],
    "search": ["search a.fa truth.dna.ktruth --per-record", "search a.fa all.kidx --per-record"],
    "pseudoalign": ["pseudoalign all.ktruth truth.reads.fa --abundance -"],
}
VALUES = {"query --bed": "other.bed", "pseudoalign --abundance": "other.abundance.tsv"}
