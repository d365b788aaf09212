"""Samples by name, the counts that go into and come out of truth sets, and truth sets in a dictionary's place."""

from pathlib import Path

import numpy as np
import pytest

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning, Sketch, TruthSets, validate

from support import cli, dna, fasta, table

SHARED, OWN = dna(300, 1), dna(200, 2)


@pytest.fixture
def counted():
    a = Dictionary.from_sequences([SHARED + OWN, SHARED[:120], OWN[50:], OWN[50:]], weights=True)
    return a, Dictionary.from_sequences([SHARED, SHARED[200:]], weights=True)


@pytest.fixture
def truth(counted):
    built = TruthSets.build(counted, names=["NC_1.1 first strain", "NC_2.1 second strain"], weights=True)
    built.save("t.ktruth")
    return built


def test_a_sample_answers_to_its_number_its_name_and_its_first_word(truth, counted):
    for sample in (1, "NC_2.1 second strain", "NC_2.1"):
        flags = truth.membership(sample, as_array=True)
        assert flags.tolist() == [bool(bit) for bit in truth.membership(1)]
        assert truth.compare("NC_1.1", sample).shared == flags.sum() == len(counted[1])
    assert np.array_equal(truth.dictionary.membership(counted[1], as_array=True), flags)
    cli("select", "t.ktruth", "--all-of", "NC_1.1", "--exclusive", "-o", "own.kdict")
    assert Dictionary.load("own.kdict") == counted[0] - counted[1]


def test_a_whole_name_wins_and_a_first_word_of_two_is_refused(counted):
    truth = TruthSets.build([*counted, *counted], names=["a x", "a", "b x", "b y"])
    assert truth.membership("a").count() == len(counted[1])
    with pytest.raises(ArgumentError, match="2 samples are named 'b'"):
        truth.compare("b", 0)


def test_one_selected_sample_keeps_its_counts(truth, counted):
    assert [truth.select(all_of=sample) for sample in range(2)] == list(counted)
    assert "counts are left out" in cli("select", "t.ktruth", "--core", "-o", "core.kdict").err


@pytest.mark.parametrize("options", [{}, {"min_count": 2}])
def test_counts_in_headers_are_those_of_a_build(counted, options, tiny_parts):
    for name, dictionary in zip("ab", counted, strict=True):
        dictionary.dump(f"{name}.fa")
    truth = TruthSets.build(["a.fa", "b.fa"], weights=True, **options)
    for name in truth.names:
        assert truth.select(all_of=name) == Dictionary.build(name, weights=True, **options)
    with pytest.warns(InputWarning, match="leaves out the ab:Z: counts"):
        Sketch.build("a.fa", scaled=1, abundance=True)


def test_counts_in_headers_of_records_and_a_count_of_zero():
    Path("u.fa").write_text(">x ab:Z:4 0 6\nGATTACA\n>y ab:Z:9\nCCCGT\n")
    with pytest.warns(InputWarning, match="1 k-mer a count of 0"):
        truth = TruthSets.build("u.fa", k=5, weights=True, per_record=True)
    assert [truth.select(all_of=name).weight_histogram() for name in "xy"] == [{4: 1, 6: 1}, {9: 1}]
    with pytest.raises(InputError, match="a k other than 4"):
        TruthSets.build("u.fa", k=4, weights=True)


def test_dump_and_query_take_the_union(truth, tmp_path):
    truth.dictionary.save("union.kdict")
    reads = fasta(tmp_path / "r.fa", [OWN, dna(80, 9)])
    for command, *rest in (["dump"], ["dump", "--kmers"], ["query", reads], ["query", reads, "--keep", "-"]):
        assert cli(command, "t.ktruth", *rest).out == cli(command, "union.kdict", *rest).out != ""
    assert "select --all-of" in cli("dump", "t.ktruth", "--histogram", status=None).err


def test_the_summary_counts_the_reads_that_fit_nothing(truth, tmp_path):
    cli("pseudoalign", "t.ktruth", fasta(tmp_path / "r.fa", [OWN, dna(80, 8), dna(80, 9)]), "--summary", "s.csv")
    assert {(row["reads_total"], row["reads_unaligned"]) for row in table(Path("s.csv").read_text())} == {("3", "2")}


def test_validation_names_two_relatives_that_gather_swaps():
    core, tails = dna(3000, 3), {"left": dna(400, 4), "right": dna(395, 5)}
    truth = TruthSets.build({name: Dictionary.from_sequences([core, tail]) for name, tail in tails.items()})
    query = Dictionary.from_sequences([core, *tails.values()])
    summary = str(validate(truth, query=query, scaled=4, threshold_bp=100))
    assert "  right (exactly 0.0985): estimated as 0.9" in summary
    assert "changed places with left" in summary
