"""One table of the shapes in which reads arrive, by the commands that take them."""

import gzip
import io
import os
import threading
from pathlib import Path

import pytest

from sshash_py import Dictionary, InputWarning, InvertedIndex, Sketch, TruthSets, load_sketches, save_sketches

from support import dna, fasta, module, reads_of, run

GENOME, HOST = dna(4000, 1), dna(4000, 2)
NUM_READS = 60


def write(path, ids=None, suffix="", length=100, mate=None):
    """A file of reads. Every tenth first mate is the host's, so that mates which are judged apart fall out of step."""
    ids = ids or f"M:{os.path.basename(path)[:1]}7:FC:1:{{}}"
    reads = reads_of(GENOME, NUM_READS, length, seed=path)
    if mate == 1:
        reads[::10] = reads_of(HOST, NUM_READS // 10, length)
    records = [f"@{ids.format(number)}{suffix}\n{read}\n+\n{'I' * length}\n" for number, read in enumerate(reads)]
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("".join(records))
    return records


def write_pair(template, ids=None, marks="12", suffix=" {}:N:0:1"):
    ids = ids or f"M:{sum(template.encode())}:FC:1:{{}}"
    return [write(template.format(mark), ids, suffix.format(mate), mate=mate) for mate, mark in enumerate(marks, 1)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("shapes"))
        for name in "AB":
            firsts, seconds = write_pair(f"pairs/{name}_R{{}}.fq")
            Path(f"{name}.both.fq").write_text("".join(map(str.__add__, firsts, seconds)))
            write_pair(f"sra/{name}_{{}}.fq", ids=f"SRR{ord(name)}.{{}}", suffix="")
            write_pair(f"words/{name}.{{}}.fq", marks=("forward", "reverse"))
            for mate in "12":
                Path(f"galore/{name}_R{mate}_val_{mate}.fq").parent.mkdir(exist_ok=True)
                Path(f"galore/{name}_R{mate}_val_{mate}.fq").write_text(Path(f"pairs/{name}_R{mate}.fq").read_text())
        for number, library in enumerate(("gut", "skin"), 1):
            for lane in "12":
                write_pair(f"run/{library}_S{number}_L00{lane}_R{{}}_001.fastq")
                write(f"run/{library}_S{number}_L00{lane}_I1_001.fastq", length=8)
                write(f"single_run/{library}_S{number}_L00{lane}_R1_001.fastq", f"M:{number}:FC:{lane}:{{}}")
            for part in "012":
                name = f"FC1_pass_barcode0{number}_ab12_{part}.fastq"
                write(f"fastq_pass/barcode0{number}/{name}", f"{number}f-{part}c-{{}}", length=1500)
        for number in "123":
            write(f"mice/mouse{number}.fq", "read{}")
        for number in "12":
            write(f"renamed/mouse_{number}.fq", "{}")
            write(f"replicates/x_R{number}.fq", f"M:{number}:{{}}")
        write_pair("unnamed/{}.fq", marks=("this", "that"))
        write("long.fq", "f0-{}", length=1500)
        Path("list.txt").write_text("pairs/A_R1.fq\npairs/A_R2.fq\n")
        for name, text in SHEETS.items():
            Path(name).write_text(
                text.replace("*A", "pairs/A_R1.fq,pairs/A_R2.fq").replace("*B", "pairs/B_R1.fq,pairs/B_R2.fq")
            )
        genomes = {"g": fasta(Path("g.fa"), [GENOME])}
        Dictionary.from_sequences([HOST]).save("host.kdict")
        TruthSets.build(genomes).save("g.ktruth")
        save_sketches(Sketch.build_many(genomes, scaled=4), "g.zip")
        Path("lineages.csv").write_text("ident,superkingdom\ng,Bacteria\n")
        return Path.cwd()


@pytest.fixture(autouse=True)
def _beside_the_files(folder):
    for path in folder.iterdir():
        os.symlink(path, path.name)


SHEETS = {
    "rnaseq.csv": "sample,fastq_1,fastq_2,strandedness\nA,*A,auto\nA,*B,auto\nC,mice/mouse1.fq,,auto\n",
    "detaxizer.csv": "sample,short_reads_fastq_1,short_reads_fastq_2,long_reads_fastq_1\nA,*A,\nB,,,long.fq\n",
    "mag.csv": "sample,group,short_reads_1,short_reads_2,long_reads\nA,0,*A,\nB,0,*B,\n",
    "ampliseq.csv": "sampleID,forwardReads,reverseReads,run\nA,*A,1\nB,*B,1\n",
    "bacass.csv": "ID,R1,R2,LongFastQ,Fast5,GenomeSize\nA,*A,NA,NA,2m\nB,NA,NA,long.fq,NA,2m\n",
    "other.csv": "sample,clean_end1,clean_end2\nA,*A\nB,*B\n",
    "rows.csv": "sample,path\nA,pairs/A_R1.fq\nA,pairs/A_R2.fq\n",
    "taxprofiler.csv": "sample,run_accession,instrument_platform,fastq_1,fastq_2,fasta\nA,1,ILLUMINA,*A,\n"
    "A,2,OXFORD_NANOPORE,long.fq,,\n",
    "hybrid.csv": "sample,fastq_1\nA,mice/mouse1.fq\nA,long.fq\n",
    "renamed.csv": "sample,fastq_1,fastq_2\nA,renamed/mouse_1.fq,\nA,renamed/mouse_2.fq,\n",
}

# Each sample's name, and a letter for each lane: P for two files of mates, I for interleaved and S for single reads.
TWO_PAIRS = {"pairs/A_R1.fq": "P", "pairs/B_R1.fq": "P"}
MICE = {f"mice/mouse{number}.fq": "S" for number in "123"}
BARCODES = {"barcode01": "SSS", "barcode02": "SSS"}
STATED = {
    "pairs --paired": TWO_PAIRS,
    "pairs/A_R1.fq pairs/B_R1.fq pairs/A_R2.fq pairs/B_R2.fq --paired": TWO_PAIRS,
    "list.txt --paired": {"pairs/A_R1.fq": "P"},
    "unnamed --paired": {"unnamed/that.fq": "P"},
    "replicates --paired --no-mate-check": {"replicates/x_R1.fq": "P"},
    "pairs/A_R1.fq pairs/A_R2.fq long.fq --paired": {"pairs/A_R1.fq": "P", "long.fq": "S"},
    "pairs/A_R1.fq pairs/A_R2.fq --single": {"pairs/A_R1.fq": "S", "pairs/A_R2.fq": "S"},
    "A.both.fq B.both.fq --interleaved": {"A.both.fq": "I", "B.both.fq": "I"},
    "run --paired": {"gut": "PP", "skin": "PP"},
    "single_run --single": {"gut": "SS", "skin": "SS"},
    "fastq_pass --single": BARCODES,
    "rnaseq.csv": {"A": "PP", "C": "S"},
    "rnaseq.csv --single": {"A": "SSSS", "C": "S"},
    "detaxizer.csv": {"A": "P", "B": "S"},
    "bacass.csv": {"A": "P", "B": "S"},
    **{sheet: {"A": "P", "B": "P"} for sheet in ("mag.csv", "ampliseq.csv", "other.csv")},
    "rows.csv": {"A": "P"},
    "renamed.csv": {"A": "SS"},
}
# What `deplete` and `profile` make of files without a flag.
BY_NAME = {
    "pairs": TWO_PAIRS,
    "list.txt": {"pairs/A_R1.fq": "P"},
    "sra": {"sra/A_1.fq": "P", "sra/B_1.fq": "P"},
    "words": {"words/A.forward.fq": "P", "words/B.forward.fq": "P"},
    "galore": {"galore/A_R1_val_1.fq": "P", "galore/B_R1_val_1.fq": "P"},
    "A.both.fq": {"A.both.fq": "I"},
    "run": {"gut": "PP", "skin": "PP"},
    "single_run": {"gut": "SS", "skin": "SS"},
    "fastq_pass": BARCODES,
    "mice": MICE,
}

# For each command that answers sample by sample: its line, and the column that names the sample.
TABLES = {
    "deplete": ("deplete host.kdict {} -o clean/ --summary -", "sample"),
    "profile": ("profile {} g.zip", "sample"),
    "pseudoalign": ("pseudoalign g.ktruth {} --summary -", "file"),
    "query": ("query host.kdict {}", "file"),
    "search": ("search {} g.zip", "query"),
    "gather": ("gather {} g.zip --threshold-bp 0", "query"),
    "exact gather": ("gather {} g.ktruth --threshold-bp 0", "query"),
    "classify": ("classify {} g.zip --taxonomy lineages.csv", "query"),
    "summarize": ("summarize {} g.zip --taxonomy lineages.csv --threshold-bp 0", "query"),
    "screen": ("screen g.zip {}", "sample"),
    "info": ("info {}", "sample"),
}
FILES = {
    "sketch": ("sketch {} --scaled 4 -o out.zip", lambda: [sketch.name for sketch in load_sketches("out.zip")]),
    "index": ("index {} --scaled 4 -o out.kidx", lambda: InvertedIndex.load("out.kidx").names),
    "truth": ("truth {} -o out.ktruth", lambda: TruthSets.load("out.ktruth").names),
}


def names_from(command, arguments):
    """The samples' names, and the run."""
    line, names = (TABLES | FILES)[command]
    done = run(line.format(arguments))
    return names() if callable(names) else list(dict.fromkeys(row[names] for row in done.rows)), done


def lanes_shown(arguments):
    lanes = {}
    for row in run(f"info {arguments}").rows:
        if row["mate"] != "2":
            lanes[row["sample"]] = lanes.get(row["sample"], "") + row["layout"][0].upper()
    return lanes


def check_depletion(rows, expected):
    """Pairs are counted as pairs, and their files stay in step."""
    for row, lanes in zip(rows, expected.values(), strict=True):
        num_pairs = NUM_READS * (len(lanes) - lanes.count("S"))
        assert (int(row["num_records"]), int(row["num_pairs"])) == (NUM_READS * len(lanes), num_pairs)
    ids = {path.name: gzip.decompress(path.read_bytes()).splitlines()[::4] for path in Path("clean").iterdir()}
    for name in (name for name in ids if name.endswith("_2.fastq.gz") and "mouse" not in name):
        first, second = ([line.split()[0] for line in ids[each]] for each in (name.replace("_2.f", "_1.f"), name))
        assert first == second or "x" in name


@pytest.mark.parametrize("arguments", STATED)
def test_with_a_flag_or_a_sheet_every_command_sees_the_same_samples(arguments):
    assert lanes_shown(arguments) == STATED[arguments]
    for command in TABLES | FILES:
        names, done = names_from(command, arguments)
        assert names == list(STATED[arguments]), command
        if command == "deplete":
            check_depletion(done.rows, STATED[arguments])
            assert "warning" not in done.err
        if command == "pseudoalign":
            num_reads = [NUM_READS * len(lanes) for lanes in STATED[arguments].values()]
            assert [line.split(" of ")[1].split()[0] for line in done.err.splitlines() if " fit " in line] == list(
                map(str, num_reads)
            )


@pytest.mark.parametrize("arguments", BY_NAME)
@pytest.mark.parametrize("command", ["deplete", "profile"])
def test_without_them_the_files_names_tell(command, arguments):
    assert lanes_shown(f"{arguments} --as {command}") == BY_NAME[arguments]
    names, done = names_from(command, arguments)
    assert names == list(BY_NAME[arguments])
    assert "warning" not in done.err
    if command == "deplete":
        check_depletion(done.rows, BY_NAME[arguments])


@pytest.mark.parametrize("command", sorted({*TABLES, *FILES} - {"deplete", "profile", "screen"}))
def test_the_other_commands_keep_files_apart_and_name_the_flag(command):
    names, done = names_from(command, "pairs")
    assert names == [f"pairs/{name}_R{mate}.fq" for name in "AB" for mate in "12"]
    assert "--paired makes them one" in done.err
    assert "--single, or for mates --paired, makes them one" in names_from(command, "fastq_pass")[1].err
    assert "--paired" not in names_from(command, "mice")[1].err


@pytest.mark.parametrize(
    ("line", "status", "remark"),
    [
        ("profile renamed g.zip", 0, "warning: renamed/mouse_1.fq and renamed/mouse_2.fq are taken for two samples"),
        ("profile mice/mouse1.fq mice/mouse2.fq g.zip", 0, "are taken for two samples"),
        ("profile unnamed g.zip", 0, "warning: the reads of unnamed/that.fq and unnamed/this.fq are mates by name"),
        ("deplete host.kdict unnamed -o clean/", 2, "give --paired if they are, or --single if not"),
        ("deplete host.kdict replicates -o clean/", 1, "are named like mates, but their first reads are not"),
        ("profile replicates g.zip", 1, "--single (paired=False) reads each file on its own"),
        ("gather replicates g.zip --paired", 1, "--no-mate-check"),
        ("gather mice g.zip --paired", 2, "mice/mouse3.fq is left without one"),
        ("query host.kdict rnaseq.csv --interleaved", 2, "interleaved mates come in one file"),
        ("deplete host.kdict fastq_pass -o out.fq", 0, "warning: this run pools reads of different barcodes"),
        ("deplete host.kdict run -o 1.fq -o 2.fq", 0, "different barcodes, libraries or runs (gut, skin)"),
        ("build fastq_pass -o out.kdict", 0, "different barcodes"),
        ("sketch fastq_pass --merge all -o out.sig", 0, "different barcodes"),
        ("screen g.zip fastq_pass", 0, "different barcodes"),
        ("profile taxprofiler.csv g.zip", 0, "different platforms (ILLUMINA, OXFORD_NANOPORE)"),
        ("query host.kdict hybrid.csv", 0, "different platforms (short reads, long reads)"),
        ("deplete host.kdict rnaseq.csv --summary -", 0, "C: removed 0 of 60 reads"),
    ],
)
def test_thin_evidence_and_pooling_warn_and_a_conflict_is_an_error(line, status, remark):
    assert remark in run(line, status).err


def test_python_takes_the_same_flags():
    truth, index = TruthSets.load("g.ktruth"), InvertedIndex.build(load_sketches("g.zip"))
    assert [each.name for each in Sketch.build_many("run", scaled=4, paired=True)] == ["gut", "skin"]
    assert [each.num_reads for each in truth.count_reads("run", paired=True)] == [2 * NUM_READS] * 2
    assert [each.sample for each in index.profile_many("run")] == ["gut", "skin"]
    assert len(list(index.profile_many("pairs", paired=False))) == 4
    with pytest.warns(InputWarning, match="--paired makes them one"):
        assert len(truth.count_reads("pairs")) == 4


@pytest.mark.parametrize("command", [command for command in TABLES if command not in ("deplete", "info")])
def test_a_folder_gets_a_table_for_each_sample(command):
    line = TABLES[command][0].format("mag.csv").removesuffix(" --summary -")
    headings, *rows = run(line).out.splitlines()
    run(f"{line} -o out/")
    assert sorted(os.listdir("out")) == ["A.tsv", "B.tsv"]
    tables = [Path("out", name).read_text().splitlines() for name in ("A.tsv", "B.tsv")]
    assert ([table[0] for table in tables], tables[0][1:] + tables[1][1:]) == ([headings] * 2, rows)


def test_a_cluster_gives_the_same_and_skips_the_same():
    Path("broken.csv").write_text(Path("mag.csv").read_text() + "gone,0,gone_1.fq,gone_2.fq,\n")
    options = {"processes": False, "n_workers": 1, "protocol": "tcp://", "host": "127.0.0.1"}
    with module("distributed").Client(dashboard_address="127.0.0.1:0", **options) as client:
        for command in sorted(set(TABLES) - {"info", "exact gather"}):
            line = TABLES[command][0].format("broken.csv --skip-failed")
            there = run(f"{line.replace('clean/', 'there/')} --scheduler {client.scheduler.address}")
            assert there.out == run(line).out
            assert "skipped the sample 'gone'" in there.err


def test_a_profile_opens_a_file_to_look_at_it_and_to_read_it(monkeypatch):
    opened, real = [], io.FileIO
    monkeypatch.setattr(io, "FileIO", lambda file: opened.append(os.fspath(file)) or real(file))
    run("profile pairs/A_R1.fq pairs/A_R2.fq g.zip")
    assert opened.count("pairs/A_R1.fq") == 2


NAMES = ["-80C", "'-80C", "=sum(1)", "day-1", "day+1", "DAY-1", "../up", ".hidden", "肠道", "口腔", "肠" * 90, 'a"b,c']


def test_any_names_give_files_and_ids_of_their_own_and_read_back():
    quoted = ['"' + ("'" * name.startswith("'") + name).replace('"', '""') + '"' for name in NAMES]
    Path("odd.csv").write_text("sample,fastq\n" + "".join(f"{name},mice/mouse1.fq\n" for name in quoted))
    run("deplete host.kdict odd.csv -o clean/")
    run("pseudoalign g.ktruth odd.csv -o fits/")
    run("profile odd.csv g.zip --taxonomy lineages.csv -o tables/ --kraken kraken --cami out.cami")
    for listed in map(os.listdir, ("clean", "fits", "tables", "kraken")):
        assert len({name.casefold() for name in listed}) == len(NAMES)
        assert not any(name.startswith((".", "-")) for name in listed)
    assert len({line for line in Path("out.cami").read_text().splitlines() if line.startswith("@SampleID")}) == len(
        NAMES
    )

    run("info odd.csv -o shown.csv")
    run("sketch shown.csv --scaled 4 -o odd.zip")
    assert [sketch.name for sketch in load_sketches("odd.zip")] == NAMES
    run("info odd.zip -o sketches.csv")
    assert [sketch.name for sketch in load_sketches("odd.zip", picklist="sketches.csv:name:name")] == NAMES


def test_a_file_may_lie_in_a_folder_of_the_same_run():
    run("profile mag.csv g.zip --taxonomy lineages.csv --kraken out/ -o out/table.tsv")
    assert sorted(os.listdir("out")) == ["A.kreport", "B.kreport", "table.tsv"]
    done = run("profile mag.csv g.zip --taxonomy lineages.csv --kraken new/ -o new/A.kreport", status=2)
    assert "also another output" in done.err
    assert not os.path.exists("new")


def samples_in(arguments, status=0):
    """Each sample's files in the order in which they are read, and the remarks."""
    done, found = run(f"info {arguments}", status), {}
    for row in done.rows:
        found.setdefault(row["sample"], []).append(os.path.basename(row["file"]))
    return found, done.err


def test_what_only_looks_like_lanes_stays_apart():
    for cow, index in (("L101", "AAAAAAAA"), ("L245", "AAAAAAAA"), ("L001", "ACACACAC"), ("L002", "GTGTGTGT")):
        write_pair(f"cows/Cow_{cow}_R{{}}.fq", suffix=" {}:N:0:" + index)
    assert len(samples_in("cows --paired")[0]) == 4
    for lane, index in (("L001", "ACACACAC"), ("L002", "NCACACAC")):
        write_pair(f"one/Cow_{lane}_R{{}}.fq", suffix=" {}:N:0:" + index)
        write_pair(f"one/blank_S1_{lane}_R{{}}_001.fq")
        write_pair(f"one/blank_S2_{lane}_R{{}}_001.fq")
    assert list(samples_in("one --paired")[0]) == ["Cow", "blank_S1", "blank_S2"]


def test_the_first_mate_is_first_in_whatever_order_they_are_listed():
    files = [f"run/gut_S1_L00{lane}_R{mate}_001.fastq" for lane, mate in ("11", "22", "21", "12")]
    assert samples_in(f"{' '.join(files)} --paired")[0] == {"gut": sorted(map(os.path.basename, files))}
    run("deplete host.kdict pairs/A_R2.fq pairs/A_R1.fq pairs/B_R1.fq pairs/B_R2.fq -o clean/")
    assert " 1:N:" in gzip.decompress(Path("clean/A_1.fastq.gz").read_bytes()).decode().splitlines()[0]


def test_files_that_are_left_over_beside_pairs():
    write_pair("dump/SRR1_{}.fq", ids="SRR1.{}", suffix="")
    for name in ("SRR1", "SRR3"):
        write(f"dump/{name}.fq", name + ".9{}")
    found, remarks = samples_in("dump --paired")
    assert list(found.values()) == [["SRR1_1.fq", "SRR1_2.fq", "SRR1.fq"], ["SRR3.fq"]]
    assert "has no mate file" in remarks

    write_pair("lost/x_S1_L001_R{}_001.fq")
    write("lost/x_S1_L002_R1_001.fq")
    write_pair("lost/y_S2_L001_R{}_001.fq")
    assert "has no mate file, unlike other lanes" in run("profile lost g.zip").err
    done = run("profile lost g.zip --paired --skip-failed")
    assert [row["sample"] for row in done.rows] == ["y"]
    assert "is named as one of two mates, but has no other" in done.err


def test_reads_that_a_sample_would_have_twice():
    assert "is given twice for the sample 'barcode01'" in run("profile fastq_pass fastq_pass/barcode01 g.zip", 1).err
    for name in ("part_0", "all"):
        write(f"merged/barcode01/{name}.fq", "0a1b2c3d-4e5f-6071-{}")
    assert "start with the same read" in run("profile merged g.zip").err


@pytest.mark.parametrize(
    ("name", "comment"),
    [
        ("kit_barcode0{}.fq", ""),
        ("m84.bc200{}.fq", ""),
        ("V35000123_L01_{}7.fq", ""),
        ("p{}x.fq", " barcode=barcode0{}"),
    ],
)
def test_barcodes_are_never_pooled_in_silence(name, comment):
    for number in "123":
        write(f"barcodes/{name.format(number)}", number + "-{}", comment.format(number))
    assert "pools reads of different barcodes" in run("build barcodes -o pooled.kdict").err


def test_files_of_one_name_are_told_apart_by_their_folders():
    for patient in ("p1", "p2"):
        write_pair(f"patients/{patient}/reads_R{{}}.fq")
    run("deplete host.kdict patients -o clean/")
    assert sorted(os.listdir("clean")) == [f"p{n}_reads_{mate}.fastq.gz" for n in "12" for mate in "12"]


@pytest.mark.parametrize("command", ["profile one two g.zip", "query host.kdict one two --paired"])
def test_one_process_may_feed_both_pipes(command):
    def feed():
        with open("two", "w") as second, open("one", "w") as first:
            for mate, pipe in (("2", second), ("1", first)):
                pipe.write(Path(f"pairs/A_R{mate}.fq").read_text() * 20)
                pipe.flush()

    os.mkfifo("one")
    os.mkfifo("two")
    threading.Thread(target=feed, daemon=True).start()
    assert len(run(command).rows) == 1
