"""Sheets, lists, folders and mappings give the samples that they name, and nothing is dropped unsaid."""

import logging
import os
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Dictionary, FileError, InputError, InputWarning, Sketch, TruthSets, load_sketches
from sshash_py.samples.resolver import samples_of

import reference
from support import dna, fasta, run

NAMES = ["a1.fq", "a2.fq", "a3.fq", "a4.fq", "b.fa", "SRR1.1"]
SEQUENCES = {name: dna(400, number) for number, name in enumerate(NAMES)}
PROTEIN = "MKVLAAGIVGLLLAQWERTYIPSDFHKLCVNM"


@pytest.fixture(autouse=True)
def _files(tmp_path):
    for name, sequence in SEQUENCES.items():
        fasta(tmp_path / name, [sequence])
    fasta(tmp_path / "b.faa", [PROTEIN])


def lanes(text, **options):
    Path("sheet.csv").write_text(text)
    return [
        (sample.name, *(" ".join(file.name for file in lane.files) for lane in sample.lanes))
        for sample in samples_of("sheet.csv", **options)
    ]


def kmers(*names):
    return reference.kmer_set([SEQUENCES[name] for name in names], 31)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sample,fastq_1,fastq_2\ns,a1.fq,a2.fq\nt,b.fa,\n", [("s", "a1.fq a2.fq"), ("t", "b.fa")]),
        ("name,read1,read2\ns,a1.fq,a2.fq\nt,b.fa,NA\n", [("s", "a1.fq a2.fq"), ("t", "b.fa")]),
        ("R2;Sample ID;R1\na2.fq;s;a1.fq\n", [("s", "a1.fq a2.fq")]),
        (
            "sample,fastq_1,fastq_2,strandedness\ns,a1.fq,a2.fq,auto\nt,b.fa,,auto\ns,a3.fq,a4.fq,auto\n",
            [("s", "a1.fq a2.fq", "a3.fq a4.fq"), ("t", "b.fa")],
        ),
        ("sample,short_reads_1,short_reads_2,long_reads\ns,a1.fq,a2.fq,a3.fq\n", [("s", "a1.fq a2.fq", "a3.fq")]),
        ("sample,fastq_1,fastq_2,fasta\ns,a1.fq,a2.fq,\nt,,,b.fa\n", [("s", "a1.fq a2.fq"), ("t", "b.fa")]),
        ('sample,fastq_1,fastq_2\ns,"a1.fq,a3.fq","a2.fq,a4.fq"\n', [("s", "a1.fq a2.fq", "a3.fq a4.fq")]),
        ("sample,reads,genome,where\ns,1200,GRCh38,a1.fq\n", [("s", "a1.fq")]),
        ("sample,path\ns,a1.fq\nsample,path\nt,b.fa\n", [("s", "a1.fq"), ("t", "b.fa")]),
        ("#sample\tpath\ns\ta1.fq\n", [("s", "a1.fq")]),
        ("name,genome_filename,protein_filename\nb,b.fa,b.faa\n", [("b", "b.fa")]),
        ("fastq_1,fastq_2\na1.fq,a2.fq\na3.fq,a4.fq\n", [("a1.fq", "a1.fq a2.fq"), ("a3.fq", "a3.fq a4.fq")]),
        ("s\ta1.fq\ta2.fq\nt\tb.fa\n", [("s", "a1.fq a2.fq"), ("t", "b.fa")]),
        ("a1.fq a2.fq\nSRR1.1\n", [("a1.fq", "a1.fq a2.fq"), ("SRR1.1", "SRR1.1")]),
    ],
)
def test_sheets(text, expected):
    assert lanes(text) == expected


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("sample,fastq_1,fastq_2\ns,a1.fq,gone.fq\n", FileError, "gone.fq: No such .*sheet.csv, line 2"),
        ("s,a1.fq,gone.fq\n", FileError, "gone.fq: No such .*line 1"),
        ("SRR0.1\nSRR1.1\n", FileError, "SRR0.1: No such"),
        ("sample,fastq_1\ns,s3://bucket/x.fq\n", FileError, "download it first"),
        ("sample,fastq_1,fastq_2\ns,,a2.fq\n", InputError, "line 2: each file of second reads"),
        ("sample,fastq_1,fastq_2\ns,a1.fq,a2.fq\nt,,\n", InputError, "line 3: the row names no file"),
        ("sample,fastq_1\n,a1.fq\n", InputError, "line 2: the row has no name"),
        ("sample,fastq_1\ns,a1.fq,a2.fq\n", InputError, "line 2: the row has more cells"),
        ("sample,fastq_1,fastq_2\ns,a1.fq,./a1.fq\n", InputError, "line 2: ./a1.fq is listed twice"),
        ("name,genome_filename,protein_filename\nb,,b.faa\n", InputError, "line 2: 'b' has only a protein file"),
    ],
)
def test_faults_name_their_line(text, error, message):
    with pytest.raises(error, match=message):
        lanes(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sample,fastq_1,partner\ns,a1.fq,a2.fq\n", "the column 'partner' names files, which are not read"),
        ("sample,fastq_1,fasta\ns,a1.fq,b.fa\n", "'b.fa' beside them is not read"),
        ("strain one\na1.fq\n", "line 1: 'strain one' names no file, and is taken for a title"),
        ("patient,sample,path\nP1,normal,a1.fq\nP2,normal,a2.fq\n", "line 3: .*'normal' differ in 'patient'"),
        ("a1.fq,treated\n", "the cell 'treated' names no file"),
        ("a1.fq\nb.fa\na1.fq\n", "line 3: a1.fq is listed again"),
    ],
)
def test_what_is_not_used_is_warned_of(text, message):
    with pytest.warns(InputWarning, match=message):
        assert lanes(text)[0][1] == "a1.fq"


def test_extra_columns_are_named(caplog):
    with caplog.at_level(logging.INFO):
        lanes("sample,path,group\ns,b.fa,x\n")
    assert "not used: 'group'" in caplog.text


def test_protein_sketches_take_the_protein_files():
    assert lanes("name,genome_filename,protein_filename\nb,b.fa,b.faa\n", protein=True) == [("b", "b.faa")]
    options = {"molecule": "protein", "scaled": 1}
    assert Sketch.build_many("sheet.csv", **options) == [Sketch.from_sequences([PROTEIN], **options)]
    assert Sketch.build_many("sheet.csv", translate=True, **options) == [
        Sketch.build("b.fa", translate=True, **options)
    ]


def test_a_folder_is_its_sequence_files(tmp_path):
    os.makedirs("in/deeper")
    for name in ("in/z.fna", "in/deeper/no suffix", "in/.hidden.fa"):
        fasta(tmp_path / name, [dna(50)])
    Path("in/README").write_text("Genomes.\n")
    Path("in/z.gff").write_text("##gff-version 3\n")
    assert [sample.name for sample in samples_of("in")] == ["in/deeper/no suffix", "in/z.fna"]
    os.mkdir("empty")
    with pytest.raises(InputError, match="empty: it is a folder, and holds no sequence file"):
        samples_of("empty")


def test_python_calls_take_mappings_and_sheets():
    mapping = {"s": ["a1.fq", Path("a2.fq")], "t": "b.fa"}
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\ns,a1.fq,a2.fq\nt,b.fa,\n")
    for given in (mapping, "sheet.csv"):
        sizes = [len(kmers("a1.fq", "a2.fq")), len(kmers("b.fa"))]
        assert [(each.name, len(each)) for each in Sketch.build_many(given, scaled=1)] == list(
            zip("st", sizes, strict=True)
        )
        assert (TruthSets.build(given).names, TruthSets.build(given).sizes) == (["s", "t"], sizes)
        d = Dictionary.build(given)
        assert len(d) == len(Sketch.build(given, scaled=1)) == d.query(given).num_found == sum(sizes)
        assert d.membership(given).all()
    for wrong in ({"s": []}, [["a1.fq", "a2.fq"]], {}, 7):
        with pytest.raises(ArgumentError):
            Sketch.build_many(wrong)


@pytest.mark.parametrize("how", ["sheet.csv", "--from-file sheet.csv"])
def test_commands_take_sheets(how):
    Path("sheet.csv").write_text("sample,fastq_1,fastq_2\ns,a1.fq,a2.fq\nt,b.fa,\ns,a3.fq,a4.fq\n")
    s, t = kmers(*NAMES[:4]), kmers("b.fa")
    run(f"build {how} -o x.kdict")
    assert set(map(reference.canonical, Dictionary.load("x.kdict"))) == s | t
    run(f"sketch {how} --scaled 1 -o x.zip")
    assert [(each.name, len(each)) for each in load_sketches("x.zip")] == [("s", len(s)), ("t", len(t))]
    assert [(r["file"], int(r["num_found"])) for r in run(f"query x.kdict {how}").rows] == [
        ("s", len(s)),
        ("t", len(t)),
    ]
    assert [(r["query"], r["name"], r["score"]) for r in run(f"search {how} x.zip").rows] == [
        ("s", "s", "1.0"),
        ("t", "t", "1.0"),
    ]
    assert [(r["sample"], r["name"]) for r in run(f"screen x.zip {how}").rows] == [("s", "s"), ("t", "t")]
    assert f"of {len(s):,} and {len(t):,} k-mers" in run(f"compare {how} --exact").err


def test_a_sample_with_one_bad_file_is_skipped_whole_and_lists_add_up():
    Path("one.csv").write_text("sample,fastq_1,fastq_2\ns,a1.fq,gone.fq\nt,a3.fq,a4.fq\n")
    Path("two.txt").write_text("b.fa\n")
    done = run("sketch --from-file one.csv --from-file two.txt --skip-failed --scaled 1 -o x.zip")
    assert "skipped the sample 's'" in done.err
    assert [each.name for each in load_sketches("x.zip")] == ["t", "b.fa"]


def test_a_folder_of_genomes_is_a_collection():
    os.mkdir("genomes")
    os.rename("b.fa", "genomes/b.fa")
    os.rename("a1.fq", "genomes/a.fa")
    rows = run("search genomes/b.fa genomes --scaled 1").rows
    assert [(row["name"], row["score"]) for row in rows] == [("genomes/b.fa", "1.0")]
