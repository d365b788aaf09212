"""Every column of `lookup` and `access`, against plain Python."""

import json
from pathlib import Path

import pytest

from sshash_py import Dictionary, TruthSets
from sshash_py.cli import kmer_columns

import reference
from support import dna, fasta, mutated, run

GENOME = dna(3000)
SAMPLES = {"plain": GENOME, "a;b": mutated(GENOME, 0.02), "=c": GENOME[1000:2000] + dna(300, 7)}


def asked_kmers(k):
    """Present and absent, on both strands, in both cases, and with an N at either end or inside."""
    kmers = [kmer for sequence in SAMPLES.values() for kmer in reference.windows(sequence, k)[::7]]
    kmers += [reference.reverse_complement(kmer) for kmer in kmers[::2]] + reference.windows(dna(200, 9), k)
    with_n = [kmer[:at] + "N" + kmer[at + 1 :] for kmer in kmers[:20] for at in (0, 2, k - 1)]
    return kmers + [kmer.lower() for kmer in kmers[::5]] + with_n


def places_of(d):
    """Each stored k-mer on both strands, with its id, string, position and strand."""
    stored = [
        (number, *each) for number, text in enumerate(d.strings()) for each in enumerate(reference.windows(text, d.k))
    ]
    places = {}
    for kmer_id, (string_id, position, kmer) in enumerate(stored):
        places[reference.reverse_complement(kmer)] = (kmer_id, string_id, position, -1)
        places[kmer] = (kmer_id, string_id, position, 1)
    return places


@pytest.mark.parametrize("k", [6, 31, 63])
def test_places_and_neighbors(k, tiny_parts):
    d = Dictionary.from_sequences(SAMPLES.values(), k=k)
    d.save("x.kdict")
    kmers, places = asked_kmers(k), places_of(d)
    Path("kmers.txt").write_text("".join(f"{kmer}\n" for kmer in kmers[3:]))

    def expected(kmer):
        upper = kmer.upper()
        forward = "".join(base for base in "ACGT" if upper[1:] + base in places)
        backward = "".join(base for base in "ACGT" if base + upper[:-1] in places)
        return [kmer, *places.get(upper, (-1, None, None, None)), forward, backward]

    done = run(f"lookup x.kdict {' '.join(kmers[:3])} --from-file kmers.txt --locate --neighbors --format json")
    assert [list(row.values()) for row in json.loads(done.out)] == list(map(expected, kmers))


def test_the_samples_that_hold_each_kmer(monkeypatch):
    monkeypatch.setattr(kmer_columns, "_NAMES_PER_BATCH", 50)
    paths = {name: fasta(Path(f"{number}.fa"), [text]) for number, (name, text) in enumerate(SAMPLES.items())}
    TruthSets.build(paths).save("x.ktruth")
    kmers = asked_kmers(31)
    Path("kmers.txt").write_text("".join(f"{kmer}\n" for kmer in kmers))
    listed = dict(zip(["plain", r"a\x3bb", "'=c"], SAMPLES.values(), strict=True))

    def expected(kmer):
        strands = kmer.upper(), reference.reverse_complement(kmer.upper().replace("N", "A"))
        holders = [name for name, text in listed.items() if "N" not in kmer and any(each in text for each in strands)]
        return str(len(holders)), ";".join(holders)

    rows = run("lookup x.ktruth --from-file kmers.txt").rows
    assert [(row["kmer"], row["num_samples"], row["samples"]) for row in rows] == [
        (kmer, *expected(kmer)) for kmer in kmers
    ]
    rows = run(f"access x.ktruth {' '.join(map(str, range(0, 4000, 9)))}").rows
    assert [row["id"] for row in rows] == list(map(str, range(0, 4000, 9)))
    assert [(row["num_samples"], row["samples"]) for row in rows] == [expected(row["kmer"]) for row in rows]
    rows = json.loads(run("lookup x.ktruth --from-file kmers.txt --format json").out)
    exact = dict(zip(listed, SAMPLES, strict=True))
    assert [row["samples"] for row in rows] == [
        [exact[name] for name in expected(kmer)[1].split(";") if name] for kmer in kmers
    ]
