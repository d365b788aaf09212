"""Inputs that are easily meant otherwise than they are read. Each gives a warning, and its right form gives none."""

from pathlib import Path

import pytest

from sshash_py import ArgumentError, Dictionary, InvertedIndex, Sketch, TruthSets, save_sketches

import reference
from support import dna, fasta, fastq, fastq_records, mutated, reads_of, run

A, B = dna(30_000, 1), dna(30_000, 2)
FIRSTS, SECONDS = (fastq_records(reads_of(A, 60, seed=mate), f"/{mate}") for mate in (1, 2))


@pytest.fixture(autouse=True)
def files(tmp_path):
    genomes = {"a": fasta(tmp_path / "a.fa", [A]), "b": fasta(tmp_path / "b.fa", [B])}
    Dictionary.from_sequences([A]).save("a.kdict")
    TruthSets.build(genomes).save("t.ktruth")
    sketches = list(Sketch.build_many(genomes, scaled=10))
    InvertedIndex.build(sketches).save("g.kidx")
    save_sketches(sketches, "g.zip")
    Path("s_R1.fq").write_text("".join(FIRSTS))
    Path("s_R2.fq").write_text("".join(SECONDS))
    Path("in_turn.fq").write_text("".join(first + second for first, second in zip(FIRSTS, SECONDS, strict=True)))
    Path("joined.fq").write_text("".join(FIRSTS + SECONDS))
    Path("alike.fa").write_text(f">read\n{A[:100]}\n" * 20)
    Path("rows.csv").write_text("sample,fastq_1\ns,s_R1.fq\ns,s_R2.fq\n")
    Path("row.csv").write_text("sample,fastq_1,fastq_2\ns,s_R1.fq,s_R2.fq\n")
    fasta(tmp_path / "draft.fa", [mutated(A, 0.07)])
    fastq(tmp_path / "shallow.fq", reads_of(A, 100))


@pytest.mark.parametrize(
    ("command", "mistaken", "meant", "warning"),
    [
        ("pseudoalign t.ktruth {}", "in_turn.fq", "in_turn.fq --interleaved", "are interleaved mates"),
        ("pseudoalign t.ktruth {}", "in_turn.fq", "in_turn.fq --single", "are interleaved mates"),
        ("pseudoalign t.ktruth {}", "in_turn.fq", "alike.fa", "are interleaved mates"),
        ("pseudoalign t.ktruth {}", "in_turn.fq", "s_R1.fq", "are interleaved mates"),
        ("deplete a.kdict {} -o -", "rows.csv", "row.csv", "fastq_1 and fastq_2"),
        ("pseudoalign t.ktruth {}", "rows.csv", "row.csv", "fastq_1 and fastq_2"),
        ("profile {} g.kidx", "joined.fq", "in_turn.fq", "the mate of its first read is record 61"),
        ("profile {} g.kidx", "draft.fa", "shallow.fq", "contigs"),
        ("search a.fa {} --scaled 10 --metric ani", "shallow.fq", "a.fa", "looks like shallow reads"),
        ("search s_R1.fq s_R2.fq {}", "g.zip g.kidx", "g.kidx", "g.zip is taken as a query"),
        ("index {} --append -o g.kidx", "g.zip", "draft.fa", "already had 2 of these"),
        ("truth {} --append -o t.ktruth", "t.csv", "draft.fa", "already had a sample named 'a'"),
    ],
)
def test_the_mistake_alone_is_warned_of(command, mistaken, meant, warning):
    Path("t.csv").write_text("sample,path\na,a.fa\n")
    assert warning in run(command.format(mistaken)).err
    assert warning not in run(command.format(meant)).err


def test_one_profile_is_not_of_several_named_samples():
    with pytest.raises(ArgumentError, match="profile_many"):
        InvertedIndex.load("g.kidx").profile({"one": "s_R1.fq", "other": "shallow.fq"})


def test_a_name_that_is_another_samples_number():
    TruthSets.build({"1": "a.fa", "x": "b.fa"}).save("n.ktruth")
    assert "not for number 1, 'x'" in run("select n.ktruth --all-of 1 -o m.kdict").err
    assert A[:31] in Dictionary.load("m.kdict")
    assert "warning" not in run("select n.ktruth --all-of 0 -o m.kdict").err


def test_a_question_without_an_exact_match_gets_no_verdict():
    done = run("validate t.ktruth --query shallow.fq --scaled 1,10")
    assert "search 10, gather has no exact match to judge by" in done.out + done.err


def test_exact_search_by_ani():
    draft, genome = (reference.kmer_set([each], 31) for each in (mutated(A, 0.07), A))
    (row,) = run("search draft.fa t.ktruth --metric ani --threshold 0.9").rows
    assert float(row["score"]) == pytest.approx((len(draft & genome) / len(draft)) ** (1 / 31), abs=1e-5)


def test_a_summary_may_lie_in_the_new_folder():
    run("deplete a.kdict row.csv -o clean/ --summary clean/summary.tsv")
    run("pseudoalign t.ktruth row.csv --output-dir fits --summary fits/summary.tsv")
    assert Path("clean/summary.tsv").read_text().splitlines()[1].startswith("s\t60\t0\t60")
    assert sorted(path.name for path in Path("fits").iterdir()) == ["s.tsv", "summary.tsv"]
    assert "its own" in run("pseudoalign t.ktruth row.csv --output-dir more --summary more/s.tsv", status=2).err
