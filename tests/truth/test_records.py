"""Answers for each query sequence, against sets of k-mers in plain Python."""

from pathlib import Path

import pytest

from sshash_py import ArgumentError, InputError, InputWarning, TruthSets
from sshash_py.truth import record_search

from reference import canonical, kmer_counts, kmer_set, reverse_complement, windows
from support import dna, fasta, mutated, run

K = 21
A = dna(3000)
GENOMES = {"a": [A, A[:500], A[:100]], "b": [mutated(A, 0.01)], "c": [A[1000:1500] + dna(1000, 1)]}
GENES = {
    "whole gene": A[900:1700],
    "repeats": (A[:100] + dna(80, 2)) * 3,
    "absent": dna(300, 3),
    "gapped": reverse_complement(A[1100:1300]) + "NN" + A[2000:2100],
    "copy": A[900:1700],
}


@pytest.fixture
def truth():
    built = TruthSets.build(
        {name: fasta(Path(f"{name}.fa"), each) for name, each in GENOMES.items()}, k=K, weights=True
    )
    built.save("t.ktruth")
    fasta(Path("genes.fa"), list(GENES.values()), list(GENES))
    return built


def plain_rows(threshold):
    for gene, sequence in GENES.items():
        own = kmer_set([sequence], K)
        shared = {name: len(own & kmer_set(each, K)) for name, each in GENOMES.items()}
        for name in sorted(shared, key=lambda name: -shared[name]):
            if shared[name] and shared[name] / len(own) >= threshold:
                yield gene, name, shared[name], len(own)


def rows_of(done):
    return [(row["query"], row["name"], int(row["shared"]), int(row["query_size"])) for row in done.rows]


@pytest.mark.parametrize("long_bases", [500, 1 << 20])
@pytest.mark.parametrize("is_cut", [False, True])
def test_each_record_gets_the_matches_of_its_distinct_kmers(truth, long_bases, is_cut, monkeypatch, request):
    monkeypatch.setattr(record_search, "_LONG_RECORD_BASES", long_bases)
    if is_cut:
        request.getfixturevalue("tiny_parts")
    found = list(truth.search_records("genes.fa", threshold=0, threads=2))
    assert [(each.name, each.num_kmers) for each in found] == [(n, len(kmer_set([s], K))) for n, s in GENES.items()]
    assert [(each.name, m.name, m.shared, m.query_size) for each in found for m in each.matches] == list(plain_rows(0))
    alone = fasta(Path("one.fa"), [GENES["whole gene"]])
    assert next(truth.search_records("genes.fa", metric="jaccard", top=2)).matches == truth.search(
        alone, metric="jaccard", top=2
    )


def test_the_command_answers_alike_from_truth_sets_and_from_whole_sketches(truth):
    Path("all.csv").write_text("sample,path\n" + "".join(f"{name},{name}.fa\n" for name in GENOMES))
    run(f"index all.csv -k {K} --scaled 1 -o all.kidx")
    for collection in ("t.ktruth", "all.kidx"):
        done = run(f"search genes.fa {collection} --per-record --threshold 0.5")
        assert rows_of(done) == list(plain_rows(0.5))
        assert {row["file"] for row in done.rows} == {"genes.fa"}
        assert "absent: nothing matches" in done.err
    run(f"index all.csv -k {K} --scaled 50 -o coarse.kidx")
    assert "their scores are rough" in run("search genes.fa coarse.kidx --per-record").err
    assert "all.kidx holds no records" in run("search all.kidx coarse.kidx --per-record", status=2).err


def test_records_without_kmers_and_bad_settings_are_reported(truth):
    with pytest.warns(InputWarning, match="short.fa, record 2 .* cannot be found"):
        found = list(truth.search_records(fasta(Path("short.fa"), [A[:50], "ACGT", ""])))
    assert [(each.num_kmers, bool(each.matches)) for each in found] == [(30, True), (0, False), (0, False)]
    with pytest.raises(ArgumentError, match="threshold"):
        truth.search_records("genes.fa", threshold=2)


def test_counts_are_each_samples_own(truth):
    kmers = [kmer for sequence in (A, GENOMES["c"][0], dna(50, 9)) for kmer in windows(sequence, K)][::7]
    counts = [kmer_counts(each, K) for each in GENOMES.values()]
    assert truth.counts(kmers).tolist() == [[each.get(canonical(kmer), 0) for each in counts] for kmer in kmers]
    assert truth.counts([]).shape == (0, 3)
    with pytest.raises(InputError, match="--weights"):
        TruthSets.build("a.fa", k=K).counts(kmers)
