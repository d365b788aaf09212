"""Validation of more samples than all pairs can be tried for."""

import pytest

from sshash_py import MemoryLimitError, TruthSets, validate
from sshash_py.truth import subsampling

from support import dna, fasta, mutated, peak_megabytes

SETTINGS = {"scaled": [1, 4], "num": 50, "metrics": ["jaccard", "containment"]}


@pytest.fixture
def families(tmp_path):
    genes = {f"g{i}": mutated(dna(400, i // 3), 0.005, i) for i in range(24)}
    genes |= {"fragment": genes["g20"][:40], "stranger": dna(400, 99)}
    return TruthSets.build(fasta(tmp_path / "genes.fa", list(genes.values()), list(genes)), per_record=True)


def test_sampled_pairs_are_some_of_all_pairs_and_include_the_hardest(families, monkeypatch):
    whole = validate(families, **SETTINGS)
    monkeypatch.setattr(subsampling, "_USUAL_SAMPLES", 8)
    monkeypatch.setattr(subsampling, "_MAX_TRIALS", 1)
    sampled = validate(families, **SETTINGS)
    names = {row[side] for row in sampled.records() for side in "ab"}
    assert "fragment" in names
    assert len(names) in (7, 8)
    assert sampled.records() == [row for row in whole.records() if {row["a"], row["b"]} <= names]
    assert sampled.records() == validate(families, **SETTINGS).records()
    assert sampled.recommendations == whole.recommendations
    assert set(sampled.verdicts[0].unjudged) == set(families.names) - names
    for words in ("of the 325 pairs", "Not judged (not sampled)", "(unrelated): stranger", "on the sampled pairs"):
        assert words in str(sampled)
    assert "ampled" not in str(whole)


def test_a_thousand_genes_stay_within_the_memory(tmp_path):
    genes = fasta(tmp_path / "genes.fa", [dna(50) + dna(20, seed) for seed in range(1, 1001)])
    TruthSets.build(genes, per_record=True).save("genes.ktruth")
    assert peak_megabytes("validate", "genes.ktruth", "--scaled", "1", "--memory", "130M", "--threads", "1") < 130


def test_one_pair_that_cannot_fit_is_refused(tmp_path):
    truth = TruthSets.build(fasta(tmp_path / "two.fa", [dna(200_000, 1), dna(200_000, 2)]), per_record=True)
    with pytest.raises(MemoryLimitError, match="for the sketches of one pair"):
        validate(truth, scaled=1, memory="90M")
