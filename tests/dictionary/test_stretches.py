"""`query --bed`, against each base's cover worked out in plain Python."""

import gzip
import random
from itertools import groupby
from pathlib import Path

import pytest

from sshash_py import Dictionary

from reference import canonical, is_dna, kmer_set, reverse_complement
from support import dna, fasta, mutated, run, table


def plain_bed(records, kmers, k, missing):
    lines = []
    for name, sequence in records.items():
        readable, found = set(), set()
        for start in range(len(sequence) - k + 1):
            if is_dna(window := sequence[start : start + k].upper()):
                readable.update(range(start, start + k))
                found.update(range(start, start + k) if canonical(window) in kmers else ())
        for _, stretch in groupby(enumerate(sorted(readable - found if missing else found)), lambda x: x[1] - x[0]):
            bases = [base for _, base in stretch]
            lines.append(f"{name.split()[0]}\t{bases[0]}\t{bases[-1] + 1}")
    return lines


@pytest.mark.parametrize("k", [5, 15, 31, 41])
@pytest.mark.parametrize("is_cut", [False, True])
def test_stretches_are_those_of_plain_python(k, is_cut, request):
    genome, rng = dna(3000), random.Random(k)
    known = [genome[:200] if k == 5 else genome]
    Dictionary.from_sequences(known, k=k).save("d.kdict")
    with_ns = "".join("N" * rng.choice([1, 1, 150]) if rng.random() < 0.01 else base for base in mutated(genome, 0.02))
    sequences = [
        with_ns,
        "",
        genome[:k],
        "ACG",
        dna(900, 1),
        reverse_complement(genome).lower(),
        "N" * 300,
        with_ns[::-1],
    ]
    records = {f"-r{number} more words": sequence for number, sequence in enumerate([*sequences, genome[:1000]])}
    wrapped = ["\n".join(text[at : at + 60] for at in range(0, len(text), 60)) for text in records.values()]
    fasta(Path("q.fa"), wrapped, list(records))
    if is_cut:
        request.getfixturevalue("tiny_parts")
    for option in ("", "--missing"):
        run(f"query d.kdict q.fa --bed out.bed {option} -o totals.tsv -t 3")
        assert Path("out.bed").read_text().splitlines() == plain_bed(records, kmer_set(known, k), k, bool(option))
        assert table(Path("totals.tsv").read_text(), "\t") == run("query d.kdict q.fa").rows


def test_a_substitution_is_one_missing_base_and_samples_are_named():
    genome = dna(500)
    Dictionary.from_sequences([genome]).save("d.kdict")
    fasta(Path("a.fa"), [genome[:200] + mutated(genome[200], 1) + genome[201:]], ["chr"])
    fasta(Path("b.fa"), [genome], ["chr"])
    assert run("query d.kdict a.fa --bed - --missing").out == "chr\t200\t201\n"
    run("query d.kdict a.fa b.fa --bed out.bed.gz")
    assert (
        gzip.decompress(Path("out.bed.gz").read_bytes())
        == b"chr\t0\t200\ta.fa\nchr\t201\t500\ta.fa\nchr\t0\t500\tb.fa\n"
    )


def test_bad_input_leaves_no_bed():
    Dictionary.from_sequences([dna(500)]).save("d.kdict")
    fasta(Path("a.fa"), [dna(500)] * 2, ["named", ""])
    assert "a.fa, record 2: it has no name" in run("query d.kdict a.fa --bed out.bed", status=1).err
    assert "does not go with" in run("query d.kdict a.fa --bed out.bed --per-record", status=2).err
    assert not Path("out.bed").exists()
