import json
import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from sshash_py import Dictionary, InvertedIndex, Sketch, compare, load_sketches, recommend_scale
from sshash_py.cli import app

import reference
from support import COMMAND, EXAMPLES, cli, dna, fasta, fastq, mutated, reads_of

A, B = dna(5000), mutated(dna(5000), 0.01)


@pytest.fixture(autouse=True)
def _files(tmp_path):
    fasta(tmp_path / "a.fa", [A])
    fasta(tmp_path / "b.fa", [B])
    Dictionary.build("a.fa", weights=True).save("a.kdict")


@pytest.mark.parametrize("name", app.commands)
def test_help_shows_an_example(name):
    assert f"sshash-py {name} " in cli(name, "--help").out.partition("Example:")[2]


def test_help_and_import_load_no_heavy_library():
    code = "import sys, sshash_py.cli; print({'numpy', 'scipy', 'tqdm', 'capnp', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_search_imports_no_dictionary_and_no_other_command():
    """Starting is most of a search's time."""
    cli("index", "a.fa", "--scaled", "10", "-o", "a.kidx")
    cli("sketch", "a.fa", "--scaled", "10", "-o", "a.sig")
    imported = cli("search", "a.sig", "a.kidx", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}).err
    after_site = imported.partition("| site\n")[2].split()
    assert {"sshash_py.search.searchable", "tempfile", "pathlib", "csv"} & set(after_site) == {
        "sshash_py.search.searchable"
    }
    assert [name for name in ("dictionary.parts", "parsers.table", "cli.reporting", "scipy") if name in imported] == []


def test_completion():
    assert "_SSHASH_PY_COMPLETE" in cli("completion", "bash").out
    asked = {"_SSHASH_PY_COMPLETE": "bash_complete", "COMP_WORDS": "sshash-py build --min", "COMP_CWORD": "2"}
    assert cli(env=os.environ | asked).out == "plain,--min-count\n"


def test_lookup_and_access():
    other_strand = reference.reverse_complement(A[7:38])
    assert cli("lookup", "a.kdict", other_strand, "-", "--locate", stdin=b"A" * 31).out.splitlines() == [
        "kmer\tid\tweight\tstring_id\tposition\tstrand",
        f"{other_strand}\t7\t1\t0\t7\t-1",
        f"{'A' * 31}\t-1\t0\t\t\t",
    ]
    (row,) = cli("lookup", "a.kdict", A[7:38], "--neighbors").rows
    assert (row["forward"], row["backward"]) == (A[38], A[6])
    assert json.loads(cli("access", "a.kdict", 7, "--format", "json").out) == [{"id": 7, "kmer": A[7:38], "weight": 1}]


def test_query_dump_and_info(tmp_path):
    fastq(tmp_path / "r.fq", [A[:100], dna(100, 5)])
    assert cli("query", "a.kdict", "r.fq").out.splitlines()[1] == "r.fq\t140\t70\t0.5\t0"
    assert [row["share_found"] for row in cli("query", "a.kdict", "r.fq", "--per-record").rows] == ["1.0", "0.0"]
    assert cli("query", "a.kdict", "r.fq", "--discard", "-").out.split()[2] == dna(100, 5)
    assert cli("dump", "-", stdin=(tmp_path / "a.kdict").read_bytes()).out.splitlines()[1] == A
    assert [row["kmer"] for row in cli("dump", "a.kdict", "--kmers").rows] == reference.windows(A, 31)
    assert cli("dump", "a.kdict", "--histogram").rows == [{"count": "1", "num_kmers": "4970"}]
    assert {"field": "num_kmers", "value": "4970"} in cli("info", "a.kdict").rows
    assert {"field": "num_letters", "value": "200"} in cli("info", "r.fq").rows


@pytest.mark.parametrize(
    ("operation", "method"), [("intersection", "__and__"), ("union", "__or__"), ("difference", "__sub__")]
)
def test_combine(operation, method):
    cli("combine", operation, "a.kdict", "b.fa", "-o", "c.kdict")
    expected = getattr(reference.kmer_set([A], 31), method)(reference.kmer_set([B], 31))
    assert set(map(reference.canonical, Dictionary.load("c.kdict"))) == expected
    cli("sketch", "a.kdict", "--scaled", 5, "-o", "a.sig")
    cli("combine", operation, "a.sig", "b.fa", "-o", "c.sig")
    assert load_sketches("c.sig") == [Dictionary.load("c.kdict").sketch(scaled=5)]


def test_a_sequence_file_or_dictionary_does_for_a_sketch(tmp_path):
    cli("sketch", "b.fa", "-k", "21,31", "--scaled", 7, "--seed", 3, "-o", "b.zip")
    c = compare(*(Sketch.build(path, scaled=7, seed=3) for path in ("a.fa", "b.fa")))
    for source, stdin in [("a.fa", b""), ("a.kdict", b""), ("-", (tmp_path / "a.fa").read_bytes())]:
        (row,) = cli("compare", source, "b.zip", "--metric", "containment", stdin=stdin).rows
        assert tuple(map(float, list(row.values())[1:])) == (c.containment, *c.interval("containment"))
    (exact,) = cli("compare", "a.kdict", "b.fa", "--exact", "--metric", "jaccard").rows
    assert float(exact["value"]) == reference.jaccard(reference.kmer_set([A], 31), reference.kmer_set([B], 31))


def test_queries_against_references():
    for flags in (["--exact"], ["--scaled", 1]):
        rows = cli("compare", "a.fa", "--against", "b.fa", "--against", "a.kdict", *flags).rows
        assert [list(row) for row in rows] == [["name", "b.fa", "a.kdict"]]
        assert rows[0]["a.kdict"] == "1.0"


def test_small_sketches_get_one_warning_with_a_scaled_that_would_do():
    (warning,) = cli("compare", "a.fa", "b.fa", "a.kdict").err.splitlines()
    scaled = warning.partition("--scaled ")[2].split()[0]
    assert "warning" not in cli("compare", "a.fa", "b.fa", "a.kdict", "--scaled", scaled).err


def test_error_picks_one_safe_scaled():
    cli("sketch", *EXAMPLES, "--error", 0.1, "--confidence", 0.9, "-o", "x.zip")
    (scaled,) = {sketch.scaled for sketch in load_sketches("x.zip")}
    safe = 1 / recommend_scale(min(len(Dictionary.build(path)) for path in EXAMPLES), error=0.1, confidence=0.9)
    assert 0.85 * safe < scaled <= safe


def test_lists_merging_and_skipping(tmp_path):
    (tmp_path / "list.csv").write_text("File\r\na.fa\r\ncut.fq\r\ngone.fa\r\nb.fa\r\n")
    (tmp_path / "cut.fq").write_text(f"@x\n{dna(99, 9)}\n+\n{'I' * 99}\n@y\nAC")
    flags = ["--from-file", "list.csv", "--skip-failed"]
    err = cli("sketch", *flags, "--merge", "both", "--scaled", 5, "-o", "x.sig").err
    assert ("skipped cut.fq, line 5" in err, "skipped gone.fa: No such" in err) == (True, True)
    assert [(s.name, s) for s in load_sketches("x.sig")] == [("both", Sketch.from_sequences([A, B], scaled=5))]
    cli("build", *flags, "-o", "x.kdict")
    assert len(Dictionary.load("x.kdict")) == len(reference.kmer_set([A, B], 31))


@pytest.mark.parametrize("kind", ["inverted", "tree"])
def test_index_append_search_gather_and_export(kind, tmp_path):
    cli("index", "a.fa", "--scaled", 10, "--kind", kind, "-o", "x.kidx")
    cli("index", "b.fa", "--append", "-o", "x.kidx")
    found = cli("search", "b.fa", "a.kdict", "x.kidx", "--top", 1).rows
    assert [(row["query"], row["name"], row["score"]) for row in found] == [
        ("b.fa", "b.fa", "1.0"),
        ("a.kdict", "a.fa", "1.0"),
    ]
    fastq(tmp_path / "r.fq", [*reads_of(A, 500), dna(900, 4)])
    assert cli("gather", "r.fq", "x.kidx", "--threshold-bp", 100, "--unassigned", "rest.sig").rows[0]["name"] == "a.fa"
    assert load_sketches("rest.sig") == [Sketch.from_sequences([dna(900, 4)], scaled=10, abundance=True)]
    cli("convert", "x.kidx", "-o", "x.zip")
    assert load_sketches("x.zip") == Sketch.build_many(["a.fa", "b.fa"], scaled=10)
    assert {"field": "num_sketches", "value": "2"} in cli("info", "x.kidx").rows


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("build gone.fa -o old", 1, "gone.fa: No such file"),
        ("build . -o old", 2, "the output is also an input"),
        ("build a.fa -o no/x", 1, "no/x: No such file"),
        ("build a.fa -o .", 1, ".: Is a directory"),
        ("build a.kdict -o old", 1, "it is a k-mer dictionary"),
        ("build a.fa -k 64 -o old", 2, "k must be an integer from 1 to 63"),
        ("build a.fa old -o ./old", 2, "the output is also an input"),
        ("build - - -o old", 2, "only once"),
        ("build a.fa --memory 1M -o old", 1, "too little memory"),
        ("build -o old", 2, "no input"),
        ("lookup a.kdict ACGT -o old", 1, "expected a k-mer of 31 letters"),
        ("lookup a.kdict --from-file a.fa -o old", 1, "a.fa, record 1"),
        ("lookup a.fa ACGT", 1, "expected a k-mer dictionary, but it is FASTA"),
        ("access a.kdict -1", 1, "outside range(4970)"),
        ("query a.kdict a.fa --keep a.fa", 2, "also an input"),
        ("query a.kdict a.fa --keep x --per-record", 2, "does not go with"),
        ("sketch a.fa --scaled 0 -o x.zip", 2, "scaled must be"),
        ("sketch a.fa -k x -o x.zip", 2, "not an integer"),
        ("sketch a.kdict -k 21 -o x.zip", 1, "holds DNA 31-mers"),
        ("sketch a.fa gone.fa -o x.zip", 1, "gone.fa"),
        ("compare a.fa b.fa --metric nope", 2, "metric must be one of jaccard"),
        ("compare a.fa", 1, "nothing to compare"),
        ("compare a.fa b.fa --plot x.bmp", 2, "name the plot"),
        ("search a.fa", 2, "a query and then a collection"),
        ("classify a.fa b.fa", 2, "no lineages"),
        ("index a.fa --append -o old", 1, "expected an inverted index"),
    ],
)
def test_faults_leave_no_output_and_an_old_one_untouched(command, status, message, tmp_path):
    (tmp_path / "old").write_text(">precious\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert message in cli(*command.split(), status=status).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_terminal_gets_a_progress_bar_and_aligned_columns(tmp_path):
    fasta(tmp_path / "a.fa", [A] * 100)  # More than a pipe holds, so the pause starts once the command is reading.
    ours, theirs = pty.openpty()
    slow = f"(cat a.fa; sleep 1; cat b.fa) | {' '.join(COMMAND)} query a.kdict -"
    subprocess.run(["sh", "-c", f"stty cols 100 rows 24 <&2; {slow}"], stdout=theirs, stderr=theirs, check=True)
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while data := os.read(ours, 4096):
            shown += data
    assert b"standard input: " in shown
    assert b"file  num_kmers  num_found" in shown


@pytest.mark.parametrize(
    ("package", "flags", "extra"),
    [("matplotlib", "--plot x.png", "plot"), ("distributed", "--scheduler 127.0.0.1:1", "cluster")],
)
def test_a_missing_extra_says_what_to_install(package, flags, extra, tmp_path):
    (tmp_path / f"{package}.py").write_text("raise ImportError")
    done = cli("compare", "a.fa", "b.fa", *flags.split(), status=1, cwd=tmp_path)
    assert f"pip install 'sshash-py[{extra}]'" in done.err


def test_reprs():
    sketch = Sketch.from_hashes([1, 2], name="x")
    assert repr(sketch) == "<Sketch 'x': 2 hashes, k=31, scaled=1000, dna>"
    assert repr(Dictionary.load("a.kdict")).startswith("<Dictionary of 4,970 31-mers in 1 string, ")
    assert repr(InvertedIndex.build([sketch])) == "<InvertedIndex of 1 sketch, k=31, scaled=1000, dna>"
    assert (
        repr(compare(sketch, sketch)) == "<Comparison, estimate: jaccard 1, containment 1, 2 shared of 2 and 2 hashes>"
    )


@pytest.mark.parametrize("command", ["search", "gather"])
def test_mates_that_are_taken_as_two_samples_get_a_note(command, tmp_path):
    for mate in (1, 2):
        fastq(tmp_path / f"x_R{mate}.fq", [A])
        fasta(tmp_path / f"strain_{mate}.fa", [A])
    (tmp_path / "sheet.csv").write_text("sample,fastq_1,fastq_2\nx,x_R1.fq,x_R2.fq\n")

    def remarks(*queries):
        return cli(command, *queries, "--against", "a.fa", "--scaled", 10).err

    assert "x_R1.fq and x_R2.fq are named like mates, but each is a sample" in remarks("x_R1.fq", "x_R2.fq")
    assert "like mates" not in remarks("sheet.csv") + remarks("strain_1.fa", "strain_2.fa")
