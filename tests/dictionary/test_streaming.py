"""Noisy reads of a genome full of repeats, through every way to stream, against a Python dict."""

import random

import numpy as np
import pytest

from sshash_py import Dictionary
from sshash_py.dictionary.query import sequences

from reference import canonical, reverse_complement, windows
from support import dna, fasta, mutated, run


def genome_with_repeats():
    """Diverged copies of one element and a tandem array make heavy buckets, and many short strings."""
    element = dna(150, 1)
    copies = [mutated(element, 0.06, seed) + dna(60, seed + 2) for seed in range(120)]
    return "".join(copies) + mutated("GGAAT" * 400, 0.03) + "AT" * 50


def with_errors(read, rate, rng):
    def copied(base):
        return rng.choice(["", base * 2, "N", *"ACGT"]) if rng.random() < rate else base

    return "".join(map(copied, read))


def noisy_reads(genome):
    rng, reads = random.Random(0), ["", "ACGT"]
    for length in [*[20, 64, 150] * 20, 600, 5000, 9000, 0]:
        start = rng.randrange(len(genome) - length)
        reads.append(with_errors(genome[start : start + length], rng.choice([0, 0.01, 0.05]), rng))
    # The last but one is longer than the windows that are streamed in one step.
    return [*reads, with_errors(genome + reverse_complement(genome) + genome, 0.02, rng), ""]


GENOME = genome_with_repeats()
READS = noisy_reads(GENOME)


@pytest.mark.parametrize(("k", "m"), [(31, 11), (15, 6), (33, 9), (63, 5), (63, 30)])
def test_noisy_reads(k, m, tmp_path, monkeypatch):
    d = Dictionary.from_sequences([GENOME], k=k, m=m)
    assert d.stats()["num_skew_kmers"] > 0 or m == 30
    id_of = {canonical(kmer): number for number, kmer in enumerate(d)}
    expected = [[id_of.get(canonical(kmer), -1) for kmer in windows(read, k)] for read in READS]
    for task_letters, threads in ((sequences.TASK_LETTERS, 1), (997, 3)):
        monkeypatch.setattr(sequences, "TASK_LETTERS", task_letters)
        ids, starts = d.lookup_sequences(READS, threads=threads)
        assert [part.tolist() for part in np.split(ids, starts[1:-1])] == expected
    assert d.lookup_sequence(READS[-2]).tolist() == expected[-2]

    counts = d.query_arrays(fasta(tmp_path / "reads.fa", READS))
    assert counts.num_kmers.tolist() == [sum("N" not in kmer for kmer in windows(read, k)) for read in READS]
    assert counts.num_found.tolist() == [len(each) - each.count(-1) for each in expected]
    assert d.query("reads.fa")[:2] == (counts.num_kmers.sum(), counts.num_found.sum())


def test_records_that_span_chunks_come_out_once_in_every_form(tmp_path, tiny_parts):
    d, reads = Dictionary.from_sequences([GENOME]), READS[:-4]
    d.save("x.kdict")
    names = [f"={number} é" if number % 3 else f"r{number}" for number in range(len(reads))]
    fasta(tmp_path / "reads.fa", reads, names)
    found = [int((d.lookup_sequence(read) >= 0).sum()) for read in reads]
    counts, records = d.query_arrays("reads.fa"), list(d.query_records("reads.fa"))
    assert (len(counts), counts.names, counts.num_found.tolist()) == (len(reads), names, found)
    assert records == list(zip(names, counts.num_kmers.tolist(), found, strict=True))
    assert counts.share_found.tolist() == [record.share_found for record in records]
    rows = run("query x.kdict reads.fa --per-record").rows
    assert [(row["name"].lstrip("'"), int(row["num_found"]), float(row["share_found"])) for row in rows] == [
        (record.name, record.num_found, record.share_found) for record in records
    ]


def test_no_sequences():
    ids, starts = Dictionary.from_sequences([GENOME]).lookup_sequences([])
    assert (ids.tolist(), starts.tolist()) == ([], [0])
