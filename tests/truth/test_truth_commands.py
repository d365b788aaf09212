"""The commands over truth sets, their exact search and gather beside the sketches', and the cluster."""

import json
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Collection, Dictionary, Sketch, TruthSets, load_sketches, validate

from support import cli, dna, fasta, fastq, module, mutated, peer, reads_of, run, table

A = dna(3000)
GENOMES = {"a.fa": A, "b.fa": mutated(A, 0.01), "c.fa": A[:500] + dna(2000, 1), "d.fa": dna(400, 2)}
READS = [*reads_of(A, 90), *reads_of(GENOMES["c.fa"], 30), *reads_of(GENOMES["d.fa"], 2), dna(100, 7)]


@pytest.fixture
def truth(tmp_path):
    for name, genome in GENOMES.items():
        fasta(tmp_path / name, [genome])
    fastq(tmp_path / "r1.fq", READS)
    fastq(tmp_path / "r2.fq", READS[::-1])
    fastq(tmp_path / "r3.fq", READS[1:] + READS[:1])
    Path("reads.csv").write_text("sample,fastq_1,fastq_2\none,r1.fq,r2.fq\ntwo,r3.fq,\n")
    TruthSets.build(list(GENOMES)).save("t.ktruth")
    return TruthSets.load("t.ktruth")


def test_building_appending_and_merging(truth):
    assert "4 samples" in run("truth a.fa b.fa c.fa d.fa -o x.ktruth").err
    assert Path("x.ktruth").read_bytes() == Path("t.ktruth").read_bytes()
    run("truth a.fa b.fa -o x.ktruth --weights")
    run("truth c.fa -o x.ktruth --append")
    assert TruthSets.load("x.ktruth").weighted
    run("truth x.ktruth --weights -o same.ktruth")
    assert Path("same.ktruth").read_bytes() == Path("x.ktruth").read_bytes()
    assert "left out" in run("truth x.ktruth d.fa -o y.ktruth").err
    rows = run("info y.ktruth --samples").rows
    assert [(row["name"], int(row["num_kmers"])) for row in rows] == list(zip(GENOMES, truth.sizes, strict=True))
    assert [int(row["num_kmers"]) for row in run("spectrum y.ktruth").rows] == truth.spectrum().tolist()[1:]


def test_lookup_and_select(truth):
    rows = cli("lookup", "-", A[:31], GENOMES["d.fa"][:31], "A" * 31, stdin=Path("t.ktruth").read_bytes()).rows
    holders = [name for name, genome in GENOMES.items() if A[:31] in genome]
    assert [row["samples"] for row in rows] == [";".join(holders), "d.fa", ""]
    assert run(f"access t.ktruth {rows[1]['id']}").rows[0]["samples"] == "d.fa"
    run("select t.ktruth --all-of a.fa,1 --exclusive -o x.kdict")
    a, b, c, _ = (Dictionary.build(name) for name in GENOMES)
    marks = Dictionary.load("x.kdict")
    assert len(marks) == len(marks & ((a & b) - c)) == len((a & b) - c) > 0
    assert "is empty" in run("select t.ktruth --core -o x.kdict").err
    assert "no sample is named 'e.fa'" in cli("select", "t.ktruth", "--none-of", "e.fa", "-o", "x.kdict", status=2).err


def test_each_form_of_lines_says_the_same(truth):
    expected = list(truth.pseudoalign(["r1.fq", "r2.fq"], 0.4))
    names = [[truth.names[sample] for sample in each.samples] for each in expected]
    assert {0, 1, 2, 3} == set(map(len, names)) | {0}
    command = "pseudoalign t.ktruth r1.fq r2.fq --threshold 0.4"
    rows = run(f"{command} -o - --summary s.csv").rows
    assert [(row["name"], int(row["num_found"]), row["samples"]) for row in rows] == [
        (each.name, each.num_found, ";".join(fits)) for each, fits in zip(expected, names, strict=True)
    ]
    assert table(run(f"{command} --format csv").out) == rows
    assert [row["samples"] for row in json.loads(run(f"{command} --format json").out)] == names
    assert len(run(f"{command} --format table").out.splitlines()) == 1 + len(rows)
    themisto = [" ".join(map(str, [number, *each.samples])) for number, each in enumerate(expected)]
    assert run(f"{command} --format themisto").out.splitlines() == themisto
    summary = table(Path("s.csv").read_text())
    assert [int(row["reads_alone"]) for row in summary] == [names.count([name]) for name in GENOMES]
    assert run(f"{command} --summary -").rows == summary


def test_two_bam_files_are_not_each_others_mates(truth):
    """Their reads have the same names, so nothing else would show that they are two runs."""
    for name in ("r1", "r2"):
        peer("samtools", "import", "-0", f"{name}.fq", "-o", f"{name}.bam")
    alone = [run(f"pseudoalign t.ktruth {name}.bam").rows for name in ("r1", "r2")]
    assert run("pseudoalign t.ktruth r1.bam r2.bam").rows == alone[0] + alone[1]


def test_many_samples_of_reads(truth):
    rows = run("pseudoalign t.ktruth reads.csv").rows
    assert [row["file"] for row in rows] == ["one"] * len(READS) + ["two"] * len(READS)
    assert len(json.loads(run("pseudoalign t.ktruth reads.csv --format json").out)) == len(rows)
    assert "3 files is a sample of its own" in run("pseudoalign t.ktruth r1.fq r2.fq r3.fq --summary -").err
    assert "--output-dir" in cli("pseudoalign", "t.ktruth", "reads.csv", "--format", "themisto", status=2).err
    run("pseudoalign t.ktruth reads.csv --output-dir out")
    assert [row for name in ("one", "two") for row in table(Path(f"out/{name}.tsv").read_text(), "\t")] == rows
    Path("r2.fq").write_text("@r0\nACGT\n+\nIIII\n")
    assert "fewer records" in run("pseudoalign t.ktruth reads.csv --output-dir failed --summary s.tsv", 1).err
    assert not Path("failed").exists()
    assert not Path("s.tsv").exists()


@pytest.mark.parametrize("interleaved", [[], ["--interleaved", "--no-mate-check"]])
def test_any_name_stays_one_cell(tmp_path, interleaved):
    read_names = ["=1+1", 'a,"b"', "t\tu\x1b", "é\\", "plain", '"q'] * 2
    fasta(tmp_path / "reads.fa", [A[:60]] * 12, read_names)
    TruthSets.build([Dictionary.from_sequences([A])] * 3, names=["-x;y", 'p,"q"', "n\nl"]).save("t.ktruth")
    step, command = 2 if interleaved else 1, ["pseudoalign", "t.ktruth", "reads.fa", *interleaved, "--format"]
    rows = json.loads(cli(*command, "json").out)
    assert [row["name"] for row in rows] == read_names[::step]
    assert rows[0]["samples"] == ["-x;y", 'p,"q"', "n\nl"]
    for rows in (cli(*command, "tsv").rows, table(cli(*command, "csv").out)):
        assert [row["name"] for row in rows] == (["'=1+1", 'a,"b"', r"t\tu\x1b", "é\\", "plain", '"q'] * 2)[::step]
        assert {row["samples"] for row in rows} == {r"""'-x\x3by;p,"q";n\nl"""}


def test_the_tables_are_those_of_sketches_that_keep_every_k_mer(truth):
    run("sketch a.fa b.fa c.fa d.fa --scaled 1 -o all.zip")
    for options in (
        "search --metric jaccard --threshold 0",
        "search --top 1 --min-count 2",
        "gather --threshold-bp 50",
    ):
        ours = run(f"{options} r1.fq a.fa t.ktruth").out
        assert ours == run(f"{options} r1.fq a.fa all.zip").out
        assert ours.count("\n") > 1
    options = "gather r1.fq --threshold-bp 500 --sourmash --unassigned"
    ours, theirs = run(f"{options} x.kdict t.ktruth").out, run(f"{options} x.sig all.zip").out
    for own, other in zip(table(ours), table(theirs), strict=True):
        for column in own.keys() - {"md5", "query_md5", "filename", "query_name"}:
            assert own[column] == other[column] or float(own[column]) == pytest.approx(float(other[column])), column
    (left,) = load_sketches("x.sig")
    assert Dictionary.load("x.kdict").sketch(scaled=1).hashes.tolist() == left.hashes.tolist()
    run(f"{options} y.sig t.ktruth --scaled 1")
    assert [each.abundances.tolist() for each in load_sketches("y.sig")] == [left.abundances.tolist()]

    run("truth a.fa b.fa -o ab.ktruth"), run("truth c.fa d.fa -o cd.ktruth")
    assert run("search a.fa --against ab.ktruth --against cd.ktruth").out == run("search a.fa t.ktruth").out
    assert "--scaled has no effect" in run("search a.fa t.ktruth --scaled 5").err
    assert "not sketches" in run("search all.zip t.ktruth", 1).err


@pytest.mark.filterwarnings("ignore:the sketch of")
def test_a_querys_trials_are_what_the_sketches_would_have_said(truth):
    result = validate(truth, query="r1.fq", scaled=[1, 30, 300, 900], seeds=[1, 2, 3], threshold=0.3, threshold_bp=100)
    rows = result.records()
    exactly = {
        "search": {match.name: match.score for match in truth.search("r1.fq", threshold=0.3)},
        "gather": {match.name: match.f_unique_weighted for match in truth.gather("r1.fq", threshold_bp=100)},
    }
    for scaled, seed in {(row["scaled"], row["seed"]) for row in rows}:
        query = Sketch.build("r1.fq", scaled=scaled, seed=seed, abundance=True)
        sketches = Collection.build(Sketch.build_many({name: name for name in GENOMES}, scaled=scaled, seed=seed))
        for question, said in [
            ("search", {match.name: match.score for match in sketches.search(query, threshold=0.3)}),
            ("gather", {match.name: match.f_unique_weighted for match in sketches.gather(query, threshold_bp=100)}),
        ]:
            own = [row for row in rows if (row["question"], row["scaled"], row["seed"]) == (question, scaled, seed)]
            assert {row["name"]: row["estimate"] for row in own if row["outcome"] != "missed"} == said
            assert {row["name"]: row["truth"] for row in own if row["outcome"] != "invented"} == exactly[question]
    assert {row["outcome"] for row in rows} == {"found", "missed", "invented"}
    assert "3 seeds cannot show" in result.verdicts[0].reason


def test_the_verdict_on_a_query(truth):
    options = "--query r1.fq --scaled 1,300 --threshold-bp 100"
    summary = run(f"validate t.ktruth {options} -o rows.json").out
    assert summary.endswith("search 1, gather 1\n")
    assert "first at scaled=300, in 6 of 20 trials" in summary
    result = validate(list(GENOMES), query="r1.fq", scaled=[1, 300], threshold_bp=100)
    assert (json.loads(Path("rows.json").read_text()), result.verdicts[0].scaled) == (result.records(), 1)
    assert "No verdict" in str(validate(truth, query=Dictionary.from_sequences([dna(99, 50)]), seeds=1))
    with pytest.raises(ArgumentError, match="need a query"):
        validate(truth, threshold=0.5)


def test_a_cluster_gives_the_same_bytes_and_reads(truth):
    distributed, lines = module("distributed"), run("pseudoalign t.ktruth reads.csv").rows
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False, "protocol": "tcp"}
    with distributed.Client(n_workers=1, threads_per_worker=1, **local) as client:
        for samples, options in [
            (list(GENOMES), {"weights": True}),
            (["d.fa", "c.fa"], {}),  # No k-mer is repeated.
            ("reads.csv", {"min_count": 2, "weights": True}),
            (["r1.fq", "a.fa", "r2.fq"], {"per_record": True}),
        ]:
            TruthSets.build(samples, **options).save("here.ktruth")
            TruthSets.build(samples, client=client, **options).save("there.ktruth")
            assert Path("here.ktruth").read_bytes() == Path("there.ktruth").read_bytes()
        for call in (truth.pseudoalign, truth.count_reads):
            assert repr(list(call("reads.csv", client=client))) == repr(list(call("reads.csv")))
        address = client.scheduler.address
        assert cli("pseudoalign", "t.ktruth", "reads.csv", "--scheduler", address).rows == lines
        cli("pseudoalign", "t.ktruth", "reads.csv", "--scheduler", address, "--output-dir", "out")
        assert table(Path("out/two.tsv").read_text(), "\t") == lines[len(READS) :]
        with pytest.raises(ArgumentError, match="shared storage"):
            TruthSets.build("a.fa").count_reads("r1.fq", client=client)
