"""Options reach the inputs that they are meant for, and settings come from the right side."""

import gzip
from pathlib import Path

import pytest

from sshash_py import BloomTree, Dictionary, InputError, InputWarning, Sketch, load_sketches, save_sketches

import reference
from support import dna, fasta, mutated, run

A, B = dna(20_000), mutated(dna(20_000), 0.01)


@pytest.fixture(autouse=True)
def _files(tmp_path):
    fasta(tmp_path / "a.fa", [A])
    fasta(tmp_path / "b.fa", [B])
    fasta(tmp_path / "reads.fa", [A, A, dna(5000, 3)])
    Dictionary.build("a.fa", weights=True).save("counted.kdict")
    Dictionary.build("a.fa").save("flat.kdict")


@pytest.mark.parametrize("other", ["counted.kdict", "flat.kdict"])
@pytest.mark.parametrize("how", ["--exact", "--scaled 10"])
def test_min_count_is_for_the_sequence_files(other, how):
    rows = run(f"compare reads.fa {other} --min-count 2 {how} --metric jaccard").rows
    assert rows[0]["value"] == "1.0"


def test_without_sequence_files_min_count_goes_by_stored_counts_or_is_refused():
    save_sketches(Sketch.build("reads.fa", scaled=10, abundance=True), "reads.sig")
    save_sketches(Sketch.build("a.fa", scaled=10), "a.sig")
    assert run("search reads.sig a.sig --min-count 2 --metric jaccard").rows[0]["score"] == "1.0"
    assert "a.sig, which holds no counts" in run("search a.sig reads.sig --min-count 2", status=2).err


@pytest.mark.parametrize("command", ["search", "gather --threshold-bp 0"])
def test_a_query_chooses_among_a_collections_k(command):
    save_sketches(Sketch.build_many(["a.fa", "b.fa"], k=[21, 31], scaled=100), "both.zip")
    save_sketches(Sketch.build("b.fa", k=21, scaled=100), "q.sig")
    assert run(f"{command} q.sig both.zip").rows[0]["name"] == "b.fa"


def test_a_collection_of_sequences_is_sketched_like_the_query():
    query = Sketch.build("a.fa", k=21, scaled=10, seed=3)
    save_sketches(query, "q.sig")
    assert int(run("search q.sig b.fa").rows[0]["query_size"]) == len(query)


@pytest.mark.parametrize("collection", ["x.zip", "x.kidx"])
def test_a_collection_cannot_answer_more_finely_than_it_is_stored(collection):
    run("sketch a.fa --scaled 100 -o x.zip"), run("index x.zip -o x.kidx")
    assert "--scaled 10 cannot be obeyed" in run(f"search a.fa {collection} --scaled 10", status=2).err
    for option, size in (("--scaled 200", len(Sketch.build("a.fa", scaled=200))), ("--num 20", 20)):
        assert int(run(f"search a.fa {collection} {option}").rows[0]["shared"]) == size


def test_a_sample_that_lacks_the_chosen_k_is_named():
    save_sketches([Sketch.build("a.fa", k=21), Sketch.build("b.fa", k=31)], "x.zip")
    assert "such as 'a.fa', lack k=31" in run("search b.fa x.zip").err


def test_a_union_keeps_counts_where_it_can():
    run("combine union counted.kdict b.fa -o u.kdict")
    union = Dictionary.load("u.kdict")
    counts = dict(zip(map(reference.canonical, union), union.weight_many(range(len(union))).tolist(), strict=True))
    assert counts == reference.kmer_counts([A, B], 31)
    assert "flat.kdict has none" in run("combine union counted.kdict flat.kdict -o u.kdict").err
    run("combine union flat.kdict b.fa --weights -o u.kdict", status=2)


def test_appending_obeys_the_kind():
    run("index a.fa -o x.kidx"), run("index b.fa --append --kind tree -o x.kidx")
    assert BloomTree.load("x.kidx").names == ["a.fa", "b.fa"]


def test_a_repeated_option_is_never_dropped_unsaid():
    assert "was given 21 and 25" in run("build a.fa -k 21 --k=25 -o x.kdict", status=2).err
    assert "was given x and y" in run("build a.fa -qo x -oy", status=2).err
    assert run("build a.fa -qk 21 -k 21 -o x.kdict").err == ""
    assert "only the last, 2, is used" in run("build a.fa -t 1 -t 2 -o x.kdict").err


def test_an_idle_option_is_a_warning():
    assert "warning: --threshold has no effect without --keep" in run("query flat.kdict a.fa --threshold 0.1").err


def test_a_tree_is_compressed_as_its_name_says():
    run("compare a.fa b.fa --tree t.nwk.gz")
    assert gzip.decompress(Path("t.nwk.gz").read_bytes()).endswith(b";\n")


@pytest.mark.parametrize(
    ("sequences", "options", "advice", "followed"),
    [
        (["ACGTAC"], {"k": 21}, "a smaller k may help", {"k": 5, "scaled": 1}),
        (["ACTGNACTGN"], {"k": 5, "scaled": 1}, "such as N; a smaller k", {"k": 4, "scaled": 1}),
        ([dna(900)], {"scaled": 1, "min_count": 2}, "lower --min-count", {"scaled": 1}),
        ([dna(900)], {"scaled": 10**6}, "use --scaled 4 ", {"scaled": 4}),
    ],
)
def test_advice_on_an_empty_sketch_works(sequences, options, advice, followed, tmp_path):
    with pytest.warns(InputWarning, match=advice):
        Sketch.build(fasta(tmp_path / "x.fa", sequences), **options)
    assert len(Sketch.build("x.fa", **followed))


def test_a_table_of_counts_gives_abundances():
    Dictionary.build("reads.fa", weights=True).save("reads.kdict")
    run("dump reads.kdict --kmers -o counts.tsv"), run("sketch counts.tsv --scaled 5 --abundance -o x.sig")
    assert load_sketches("x.sig") == [Sketch.build("reads.fa", scaled=5, abundance=True)]


def test_abundances_never_wrap_round():
    half = Sketch.from_hashes([1], abundances=[2**63], scaled=1)
    assert (half | Sketch.from_hashes([1], abundances=[2**63 - 1], scaled=1)).abundances.tolist() == [2**64 - 1]
    with pytest.raises(InputError, match="add up to more than"):
        half | half


@pytest.mark.parametrize("command", ["search reads.fa a.fa --scaled 10", "compare reads.fa --against a.fa --exact"])
def test_min_count_spares_the_genomes_that_reads_are_put_to(command):
    (row, *_) = run(f"{command} --min-count 2 --metric jaccard").rows
    assert row.get("score", row.get("value")) == "1.0"


def test_screen_refuses_protein_rather_than_find_nothing(tmp_path):
    fasta(tmp_path / "p.faa", ["MKVLAAGIVGLLLAQWERTYIPSDFHKLCVNM" * 3])
    run("sketch p.faa --molecule protein --scaled 1 -o p.zip")
    assert "use search for proteins" in run("screen p.zip p.faa", status=1).err


def test_a_sketch_is_checked_against_the_sample_of_its_name():
    Path("sheet.csv").write_text("sample,path\nA,a.fa\nB,b.fa\n")
    run("sketch sheet.csv --scaled 10 -o x.zip")
    assert "is right" in run("check x.zip sheet.csv --name B").err
    Path("sheet.csv").write_text("sample,path\nX,x.zip\n")
    assert "x.zip is not called 'X'" in run("compare sheet.csv").err
