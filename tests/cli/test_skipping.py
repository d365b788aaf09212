"""--skip-failed leaves out a file's mate with it, and never makes mates of files that were not."""

import gzip
import os
from pathlib import Path

import pytest

from sshash_py import Dictionary, Sketch, TruthSets, save_sketches

from support import dna, fasta, peer, reads_of, run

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
    assert "skipped the sample 'a_1.fq': a_2.fq" in done.err
    assert not Path("out.fq").exists()


def test_a_sheet_loses_a_sample_of_unequal_mates_only_where_mates_are_read_together():
    damage("b_2.fq", "short")
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\nb,b_1.fq,b_2.fq\nc,c_1.fq,c_2.fq\n")
    done = run("deplete a.kdict sheet.csv -o clean/ --skip-failed")
    assert "skipped the sample 'b'" in done.err
    assert sorted(os.listdir("clean")) == ["c_1.fastq.gz", "c_2.fastq.gz"]
    assert [row["file"] for row in run("query a.kdict sheet.csv --skip-failed").rows] == ["b", "c"]


def test_single_files_are_skipped_one_by_one():
    damage("b_2.fq")
    run("deplete a.kdict b_1.fq b_2.fq --single -o out.fq --skip-failed")
    assert Path("out.fq").read_text() == Path("b_1.fq").read_text()


READING_MATES = ["deplete a.kdict {} -o clean/ --summary -", "pseudoalign t.ktruth {} --summary -", "profile {} db.zip"]


def samples_answered(command, arguments):
    TruthSets.build([fasta(Path("a.fa"), [GENOMES["a"]])]).save("t.ktruth")
    rows = run(command.format(arguments) + " --skip-failed").rows
    return [next(iter(row.values())) for row in rows]


@pytest.mark.parametrize("command", READING_MATES)
@pytest.mark.parametrize(("flag", "expected"), [("", ["c"]), ("--no-mate-check", ["b", "c"])])
def test_mates_out_of_step_are_skipped_if_they_are_checked(command, flag, expected):
    Path("b_2.fq").write_text(Path("b_2.fq").read_text().replace("@300/2", "@stranger/2"))
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\nb,b_1.fq,b_2.fq\nc,c_1.fq,c_2.fq\n")
    assert samples_answered(command, f"sheet.csv {flag}") == expected


def write_in_turn(name, num_records):
    """Both mates in one FASTQ file."""
    mates = [Path(f"{name}_{mate}.fq").read_text().split("@")[1:] for mate in (1, 2)]
    in_turn = [f"@{record}" for pair in zip(*mates, strict=True) for record in pair]
    Path(f"{name}.fq").write_text("".join(in_turn[:num_records]))


@pytest.mark.parametrize("command", READING_MATES[:2])
def test_an_interleaved_file_that_lost_a_mate_is_skipped(command):
    write_in_turn("b", 2 * NUM_READS - 1)
    write_in_turn("c", 2 * NUM_READS)
    assert samples_answered(command, "b.fq c.fq --interleaved") == ["c.fq"]


@pytest.mark.parametrize("command", READING_MATES)
def test_a_bam_file_that_lost_a_mate_is_read_and_a_damaged_one_is_skipped(command):
    for name, num_records in [("b", 2 * NUM_READS - 1), ("c", 2 * NUM_READS)]:
        write_in_turn(name, num_records)
        peer("samtools", "import", "-s", f"{name}.fq", "-o", f"{name}.bam")
    Path("cut.bam").write_bytes(Path("c.bam").read_bytes()[:-2000])
    assert samples_answered(command, "b.bam cut.bam c.bam") == ["b.bam", "c.bam"]


def test_two_bam_files_of_mates_are_not_judged_alone():
    for mate in (1, 2):
        peer("samtools", "import", "-s", f"c_{mate}.fq", "-o", f"c_{mate}.bam")
    done = run("deplete a.kdict c_1.bam c_2.bam --paired -o 1.fq -o 2.fq --skip-failed")
    assert "skipped" not in done.err
    assert [Path(f"{mate}.fq").read_text() for mate in "12"] == [Path(f"c_{mate}.fq").read_text() for mate in "12"]
