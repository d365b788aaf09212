"""Each way to give samples to truth sets."""

from collections import Counter

import pytest

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning, Sketch, TruthSets, check_sketch, validate
from sshash_py.colours.colouring import colouring_of
from sshash_py.io.streams import InputFile
from sshash_py.truth.exact_inputs import ExactSample

import reference
from support import dna, fasta, fastq

GENOME = dna(400)
R1, R2, OTHER = GENOME[:250], GENOME[150:], GENOME[100:200]


@pytest.fixture(autouse=True)
def _files(tmp_path):
    (tmp_path / "reads").mkdir()
    fastq(tmp_path / "reads/r1.fq", [R1])
    fastq(tmp_path / "reads/r2.fq", [R2])
    fasta(tmp_path / "b.fa", [OTHER])
    (tmp_path / "sheet.csv").write_text("sample,fastq_1,fastq_2\ns1,reads/r1.fq,reads/r2.fq\ns2,b.fa,\n")


def counts_of(truth, sample):
    held = [kmer for kmer, bit in zip(truth.dictionary, truth.membership(sample), strict=True) if bit]
    runs = colouring_of(truth).counts.runs(sample, sample + 1)
    return dict(zip(map(reference.canonical, held), runs.counts.repeat(runs.lengths).tolist(), strict=True))


def weighted(*sequences):
    return Dictionary.from_sequences(sequences, weights=True)


@pytest.mark.parametrize("min_count", [1, 2])
@pytest.mark.parametrize(
    "given",
    [
        lambda: "sheet.csv",
        lambda: iter(["sheet.csv"]),
        lambda: {"s1": ["reads/r1.fq", "reads/r2.fq"], "s2": "b.fa"},
        lambda: {"s1": "reads", "s2": weighted(OTHER)},
        lambda: {"s1": [weighted(R1), "reads/r2.fq"], "s2": ["b.fa"]},
        lambda: {"s1": (weighted(R1), weighted(R2)), "s2": "b.fa"},
    ],
)
def test_a_samples_parts_are_pooled_before_min_count(given, min_count, recwarn):
    truth = TruthSets.build(given(), weights=True, min_count=min_count)
    assert truth.names == ["s1", "s2"]
    for sample, sequences in enumerate([[R1, R2], [OTHER]]):
        expected = {kmer: n for kmer, n in reference.kmer_counts(sequences, 31).items() if n >= min_count}
        assert counts_of(truth, sample) == expected
    assert [str(each.message)[:16] for each in recwarn] == ([] if min_count == 1 else ["s2 is left empty"])


@pytest.mark.parametrize("min_count", [1, 4])
def test_a_table_of_counts_gives_its_counts(tmp_path, tiny_parts, min_count):
    stated = {kmer: number % 5 + 1 for number, kmer in enumerate(reference.kmer_counts([R1], 31))}
    (tmp_path / "counts.txt").write_text("".join(f"{kmer}\t{count}\n" for kmer, count in stated.items()))
    truth = TruthSets.build({"s": ["b.fa", "counts.txt"]}, weights=True, min_count=min_count)
    pooled = Counter(stated) + Counter(reference.kmer_counts([OTHER], 31))
    assert counts_of(truth, 0) == {kmer: count for kmer, count in pooled.items() if count >= min_count}
    assert TruthSets.build("counts.txt", min_count=min_count).sizes == [sum(n >= min_count for n in stated.values())]


def test_folders_sheets_and_dictionaries_keep_their_order():
    weighted(R2).save("saved.kdict")
    truth = TruthSets.build(["reads", weighted(OTHER), "sheet.csv", "saved.kdict"])
    assert truth.names == ["reads/r1.fq", "reads/r2.fq", "sample 2", "s1", "s2", "saved.kdict"]
    assert truth.sizes == [220, 220, 70, 370, 70, 220]
    assert TruthSets.build(weighted(OTHER)).sizes == [70]


def test_validate_takes_the_same_samples_for_each_k():
    rows = validate("sheet.csv", k=[21, 31], scaled=2, seeds=1, metrics="jaccard").records()
    assert [(row["a"], row["b"], row["truth"]) for row in rows] == [("s1", "s2", 80 / 380), ("s1", "s2", 70 / 370)]


@pytest.mark.parametrize(
    ("given", "names", "message"),
    [
        ("sheet.csv", ["one"], "1 name for 2 samples"),
        ({"b.fa", "reads/r1.fq"}, ["x", "y"], "order"),
        ({"s1": []}, None, "has no file"),
        ({"s1": "-", "s2": "-"}, None, "only once"),
        ({}, None, "one or more"),
    ],
)
def test_samples_that_cannot_be_lined_up_are_refused(given, names, message):
    with pytest.raises(ArgumentError, match=message):
        TruthSets.build(given, names=names)


def test_min_count_filters_a_dictionary_unless_it_is_exempt():
    reads, plain = {"reads": "reads"}, Dictionary.from_sequences([GENOME])
    assert TruthSets.build(reads | {"d": weighted(GENOME, OTHER)}, min_count=2).sizes == [70, 70]
    with pytest.raises(InputError, match="d: the dictionary has no weights"):
        TruthSets.build(reads | {"d": plain}, min_count=2)
    samples = [
        ExactSample("reads", (InputFile("reads/r1.fq"), InputFile("reads/r2.fq"))),
        ExactSample("d", (plain,), keeps_rare=True),
    ]
    assert TruthSets.build(samples, min_count=2).sizes == [70, 370]


def test_pooled_counts_do_not_wrap(tmp_path):
    huge, small = (
        Dictionary.build(fasta(tmp_path / "x.fa", [GENOME[:31]], [f"0 ab:Z:{count}"]), weights=True)
        for count in (2**63, 5)
    )
    elsewhere = Dictionary.build(fasta(tmp_path / "x.fa", [R2[:31]], [f"0 ab:Z:{2**63}"]), weights=True)
    truth = TruthSets.build({"s": [huge, small, elsewhere]}, weights=True)
    assert Counter(counts_of(truth, 0).values()) == {2**63 + 5: 1, 2**63: 1}
    with pytest.raises(InputError, match="s: a k-mer's counts add up"):
        TruthSets.build({"s": [huge, huge]}, weights=True)


def test_a_check_says_if_it_cannot_see_abundances():
    sketch = Sketch.build("b.fa", scaled=1, abundance=True)
    with pytest.warns(InputWarning, match="abundances are not"):
        assert check_sketch(sketch, Dictionary.build("b.fa"))
