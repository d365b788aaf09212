"""--skip-failed leaves out a file's mate with it, and never makes mates of files that were not."""

import gzip
import os
from pathlib import Path

import pytest

from sshash_py import Dictionary, Sketch, TruthSets, save_sketches

from support import dna, fasta, reads_of, run

GENOMES = {"a": dna(20_000, 1), "b": dna(20_000, 2), "c": dna(20_000, 3)}
NUM_READS = 600


def records(reads, mate):
    """Every file numbers its reads alike, so their names do not keep strangers apart."""
    return "".join(f"@{number}/{mate}\n{read}\n+\n{'I' * len(read)}\n" for number, read in enumerate(reads))


def damage(path, how="cut"):
    text = Path(path).read_bytes()
    if how == "missing":
        os.unlink(path)
    elif how == "short":
        Path(path).write_bytes(b"".join(text.splitlines(keepends=True)[:400]))
    else:
        Path(path).write_bytes(gzip.compress(text)[:-2000] if how == "cut" else b"<html>Not found</html>")


@pytest.fixture(autouse=True)
def _files(_in_temporary_folder):
    for name, genome in GENOMES.items():
        for mate in (1, 2):
            Path(f"{name}_{mate}.fq").write_text(records(reads_of(genome, NUM_READS, seed=mate), mate))
    Dictionary.from_sequences([GENOMES["a"]]).save("a.kdict")
    save_sketches([Sketch.from_sequences([text], scaled=10, name=name) for name, text in GENOMES.items()], "db.zip")


@pytest.mark.parametrize(
    "command",
    [
        "deplete a.kdict {} -o out.fq",
        "query a.kdict {} --discard out.fq",
        "query a.kdict {} --keep k.fq --discard out.fq",
    ],
)
def test_two_single_files_that_are_left_do_not_become_mates(command):
    damage("b_1.fq")
    run(command.format("a_1.fq b_1.fq c_1.fq") + " --skip-failed")
    assert Path("out.fq").read_text() == Path("c_1.fq").read_text()


def test_two_files_that_are_left_beside_a_skipped_sheet_stay_two_samples():
    damage("b_1.fq")
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\nb,b_1.fq,b_2.fq\n")
    run("deplete a.kdict sheet.csv a_1.fq c_1.fq -o clean/ --skip-failed")
    assert sorted(os.listdir("clean")) == ["a_1.fastq.gz", "c_1.fastq.gz"]


@pytest.mark.parametrize("how", ["cut", "missing", "html", "short"])
@pytest.mark.parametrize("flag", ["", "--paired"])
def test_only_the_whole_lanes_are_depleted(how, flag):
    damage("a_2.fq", how)
    damage("b_1.fq", how)
    run(f"deplete a.kdict a_1.fq a_2.fq b_1.fq b_2.fq c_1.fq c_2.fq -o 1.fq -o 2.fq --skip-failed {flag}")
    assert [Path(f"{mate}.fq").read_text() for mate in "12"] == [Path(f"c_{mate}.fq").read_text() for mate in "12"]


@pytest.mark.parametrize("how", ["cut", "missing", "html", "short"])
def test_only_the_whole_pairs_are_profiled(how):
    damage("a_2.fq", how)
    damage("b_1.fq", how)
    done = run("profile a_1.fq a_2.fq b_1.fq b_2.fq c_1.fq c_2.fq db.zip --skip-failed")
    assert done.out == run("profile c_1.fq c_2.fq db.zip").out
    assert [row["name"] for row in done.rows] == ["c"]


@pytest.mark.parametrize(
    "command",
    ["deplete a.kdict {} -o out.fq", "query a.kdict {} --keep out.fq", "pseudoalign t.ktruth {}", "profile {} db.zip"],
)
def test_a_file_does_not_go_on_without_its_mate(command):
    TruthSets.build([fasta(Path("a.fa"), [GENOMES["a"]])]).save("t.ktruth")
    damage("a_2.fq")
    done = run(command.format("a_1.fq a_2.fq") + " --skip-failed", status=1)
    assert "skipped a_1.fq too, because it is the mate" in done.err
    assert not Path("out.fq").exists()


def test_a_sheet_loses_a_sample_of_unequal_mates_only_where_mates_are_read_together():
    damage("b_2.fq", "short")
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\nb,b_1.fq,b_2.fq\nc,c_1.fq,c_2.fq\n")
    done = run("deplete a.kdict sheet.csv -o clean/ --skip-failed")
    assert "b_1.fq has 600 records, but its mate b_2.fq has 100" in done.err
    assert sorted(os.listdir("clean")) == ["c_1.fastq.gz", "c_2.fastq.gz"]
    assert [row["file"] for row in run("query a.kdict sheet.csv --skip-failed").rows] == ["b", "c"]


def test_single_files_are_skipped_one_by_one():
    damage("b_2.fq")
    run("deplete a.kdict b_1.fq b_2.fq --single -o out.fq --skip-failed")
    assert Path("out.fq").read_text() == Path("b_1.fq").read_text()
