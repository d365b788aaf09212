"""The dumps of k-mer counters, and FASTA that only looks like one."""

import logging
import random
from collections import Counter
from pathlib import Path

import pytest

from sshash_py import Dictionary, InputError, InputWarning

from support import cli, dna

K = 21
KMERS = [dna(K, seed) for seed in range(40)]
COUNTS = dict(zip(KMERS, random.Random(1).choices([1, 1, 2, 3, 700, 2**40], k=len(KMERS)), strict=True))

FORMS = {
    "kmc": ("", "{0}\t{1}\n"),
    "jellyfish columns": ("", "{0} {1}\n"),
    "jellyfish fasta": ("", ">{1}\n{0}\n"),
    "jellyfish fasta with crlf": ("", ">{1}\r\n{0}\r\n"),
    "tsv": ("kmer\tweight\n", "{0}\t{1}\n"),
    "csv": ("kmer,weight\r\n", "{0},{1}\r\n"),
    "spreadsheet": ('\ufeff"K-mer";"Count"\n', '"{0}";"{1}";\n;;\n'),
    "title": ("Counts of run 7\n\nkmer\tcount\n", "{0}\t{1}\n"),
    "title without headings": ("Run 7\n", "{0} {1}\n"),
    "excel's separator": ("sep=;\r\nkmer;count\r\n", "{0};{1}\r\n"),
    "further columns": ("id,K-mer,note,Count\n", '9,{0},"rare, or not",{1}\n'),
    "further text without headings": ("", "{0}\t{1}\tgene\n"),
    "row names of r": ('"kmer" "count"\n', '"5" "{0}" {1}\n'),
    "counts first": ("count\tkmer\n", "{1}\t{0}\n"),
    "counts first without headings": ("", "{1}\t{0}\n"),
    "uniq": ("", "      {1} {0}\n"),
}


def dump(form, counts=COUNTS):
    heading, row = FORMS[form]
    Path("x").write_text(heading + "".join(row.format(*item) for item in counts.items()))
    return "x"


def weights(d):
    return {kmer: d.weight(d.lookup(kmer)) for kmer in KMERS if kmer in d}


@pytest.mark.parametrize("form", FORMS)
def test_counts_become_weights_and_feed_min_count(form, tiny_parts):
    d = Dictionary.build(dump(form), k=K, weights=True)
    assert (list(d), weights(d)) == (KMERS, COUNTS)
    frequent = {kmer: count for kmer, count in COUNTS.items() if count >= 3}
    assert weights(Dictionary.build("x", k=K, weights=True, min_count=3)) == frequent
    assert len(Dictionary.build("x", k=K, min_count=3)) == len(frequent)
    assert d.query("x") == (len(KMERS), len(KMERS), 0)


def test_counts_add_over_strands_and_files_of_any_kind():
    other_strand = KMERS[0].translate(str.maketrans("ACGT", "TGCA"))[::-1]
    Path("reads").write_text(f">r\n{KMERS[1]}\n")
    table = dump("kmc", {"N" * K: 9, other_strand: 5} | COUNTS)
    expected = Counter(COUNTS) + Counter({KMERS[0]: 5, KMERS[1]: 2})
    assert weights(Dictionary.build(["reads", table, "reads"], k=K, weights=True)) == expected


@pytest.mark.parametrize("form", ["kmc", "jellyfish fasta"])
def test_a_count_of_zero_is_absence(form, tiny_parts):
    absent = dict.fromkeys(KMERS[:9] + KMERS[20:21], 0)
    for weighted in (False, True):
        with pytest.warns(InputWarning, match="left out 10 k-mers with a count of 0"):
            d = Dictionary.build(dump(form, COUNTS | absent), k=K, weights=weighted)
        assert list(d) == [kmer for kmer in KMERS if kmer not in absent]
    assert weights(d).items() <= COUNTS.items()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", ["kmers.tsv", "kmers.csv.gz"])
def test_our_own_dump_reads_back(name, weighted):
    d = Dictionary.from_sequences([dna(90), dna(90)[:40]], k=K, weights=weighted)
    d.save("d.kdict")
    cli("dump", "d.kdict", "--kmers", "-o", name)
    again = Dictionary.build(name, k=K, weights=weighted)
    assert list(again) == list(d)
    if weighted:
        assert again.weight_many(range(len(d))).tolist() == d.weight_many(range(len(d))).tolist()


@pytest.mark.parametrize("heading", ["kmer,id,position", "kmer,count,weight", "seq,a,b"])
def test_counts_in_doubt_are_refused_only_where_they_are_needed(heading):
    Path("x").write_text(heading + "\n" + "".join(f"{kmer},3,4\n" for kmer in KMERS))
    with pytest.raises(InputError, match=r"which of its other columns .* has the counts"):
        Dictionary.build("x", k=K, weights=True)
    assert list(Dictionary.build("x", k=K)) == KMERS


def test_numbered_segments_are_no_counts_and_a_doubt_is_told():
    Path("x").write_text(f"7\t{KMERS[0]}\n3\t{KMERS[1]}\n")
    with pytest.warns(InputWarning, match="read as Cuttlefish's segments"):
        assert Dictionary.build("x", k=K, weights=True).weight_histogram() == {1: 2}
    Path("x").write_text("".join(f"{number}\t{kmer}A\n" for number, kmer in enumerate(KMERS)))
    assert Dictionary.build("x", k=K, weights=True).weight_histogram() == {1: 2 * len(KMERS)}


def test_counts_that_pandas_or_r_spelled_as_floats():
    path = dump("kmc", dict(zip(KMERS, ["1.2E+03", "3.0", "1e+05", "7"], strict=False)))
    assert list(weights(Dictionary.build(path, k=K, weights=True)).values()) == [1200, 3, 100_000, 7]


def test_another_k_is_pointed_out():
    with pytest.raises(InputError, match=r"table of 21-mers, but k is 31.*-k 21"):
        Dictionary.build(dump("kmc"))
    with pytest.raises(InputError, match="its counts hold only for its own k"):
        Dictionary.build("x", k=20, weights=True)
    with pytest.warns(InputWarning, match="the 20-mers within them are read, without counts"):
        assert len(Dictionary.build("x", k=20)) == 2 * len(KMERS)
    with pytest.warns(InputWarning, match="looks like Jellyfish's dump of 21-mers, but k is 20"):
        assert Dictionary.build(dump("jellyfish fasta"), k=20, weights=True).weight_histogram() == {1: 2 * len(KMERS)}


@pytest.mark.parametrize(
    "numbers", [range(40), range(1, 41), [i // 2 for i in range(40)], [*range(1, 21)] * 2, range(0, 400, 10)]
)
def test_numbered_records_are_not_counts(numbers):
    path = dump("jellyfish fasta", dict(zip(KMERS, numbers, strict=True)))
    assert Dictionary.build(path, k=K, weights=True).weight_histogram() == {1: len(KMERS)}


def test_a_guess_about_jellyfish_is_never_silent(caplog):
    with caplog.at_level(logging.INFO, "sshash_py"):
        Dictionary.build(dump("jellyfish fasta"), k=K, weights=True)
    assert "x is read as Jellyfish's dump" in caplog.text
    with pytest.warns(InputWarning, match="read as plain FASTA.*jellyfish dump -c"):
        Dictionary.build(dump("jellyfish fasta", {KMERS[i]: 50 - 3 * i for i in range(9)}), k=K, weights=True)
    assert Dictionary.build(dump("jellyfish fasta", {KMERS[0]: 7}), k=K, weights=True).weight_histogram() == {7: 1}
    Path("x").write_text(f">2\n{KMERS[0]}\n" * 4000 + f">chr1\n{KMERS[1]}\n")
    with pytest.raises(InputError, match=r"k-mer 4001: .*found 'chr1'; the file starts as Jellyfish's"):
        Dictionary.build("x", k=K, weights=True)
    assert len(Dictionary.build("x", k=K)) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ACGT\t3\nACGA\t\n", "k-mer 2: expected one count.*found none"),
        ("ACGT\t3\nACGA\t1.5\n", "k-mer 2: expected one count.*found '1.5'"),
        ("ACGT\t1.000\n", "k-mer 1: expected one count"),
        ("ACGT\t1.25e1\n", "k-mer 1: expected one count"),
        ("ACGT\t3\t4\n", "k-mer 1: expected one count"),
        (f"ACGT\t{2**64}\n", "k-mer 1: expected one count"),
        ("ACGT\t3\nACG", "k-mer 2: it has 3 letters, but the first has 4"),
        ("kmer\nACGT\nACGA\t3\n", "k-mer 2: it is followed by '3'"),
        ("kmer,count,note\nACGT,3,x\nACGA,3\n", "line 3: expected 3 cells with a k-mer in column 1"),
        ("count,kmer\n3,ACGT\nmany,ACGA\n", "k-mer 2: expected one count.*found 'many'"),
    ],
)
def test_a_malformed_table_is_refused(text, message):
    Path("x").write_text(text)
    with pytest.raises(InputError, match=message):
        Dictionary.build("x", k=4)
