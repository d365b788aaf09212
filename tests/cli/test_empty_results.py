"""A result says why it is empty, and what its threshold hid."""

import pytest

from support import cli, dna, fasta

HOST, PHAGE = dna(6000, 1), dna(900, 2)


@pytest.fixture(params=["refs.zip", "refs.ktruth"])
def references(request, tmp_path):
    for name, sequences in {"phage": [PHAGE], "both": [HOST, PHAGE], "other": [dna(900, 3)]}.items():
        fasta(tmp_path / f"{name}.fa", sequences)
    fasta(tmp_path / "refs.fa", [HOST, PHAGE], ["host", "lambda"])
    command = ["sketch", "--scaled", "5"] if request.param == "refs.zip" else ["truth"]
    cli(*command, "refs.fa", "--per-record", "-o", request.param)
    return request.param


def test_gather_names_the_threshold_and_what_lies_below_it(references):
    done = cli("gather", "phage.fa", references, "-q")
    assert not done.rows
    assert all(words in done.err for words in ("phage.fa: nothing matches", "--threshold-bp", "'lambda'"))
    done = cli("gather", "both.fa", references, "--threshold-bp", 2000)
    assert [row["name"] for row in done.rows] == ["host"]
    assert all(words in done.err for words in ("left out 1 reference", "'lambda'"))
    assert "threshold" not in cli("gather", "both.fa", references, "--threshold-bp", 100).err
    assert "no reference overlaps it" in cli("gather", "other.fa", references).err


def test_search_names_the_nearest_miss(references):
    done = cli("search", "both.fa", *["other.fa"] * 3, references, "--threshold", 0.95)
    assert "--threshold is 0.95 and the best containment is 0.8" in done.err
    assert "other.fa: nothing matches, because no reference overlaps it" in done.err
    assert "4 of the 4 queries have no match" in done.err


@pytest.mark.parametrize("references", ["refs.zip"], indirect=True)
def test_other_commands_say_why_they_are_empty(references, tmp_path):
    assert (
        "the best is 'lambda'"
        in cli("screen", references, fasta(tmp_path / "p.fa", [PHAGE[:400]]), "--min-identity", 1).err
    )
    assert "passes --threshold 0.5" in cli("compare", references, "--threshold", 0.5).err
    assert "is empty" in cli("combine", "intersection", "phage.fa", "other.fa", "-o", "none.kdict").err
