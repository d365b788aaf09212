"""The dictionary against a Python set."""

import random
from collections import Counter
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import Dictionary, Sketch, compare, pack_kmers
from sshash_py.dictionary.query.lookup import parts_of

import reference
from reference import canonical, reverse_complement, windows
from support import dna, mutated, tangled_sequences


@st.composite
def k_and_m(draw):
    k = draw(st.one_of(st.integers(1, 63), st.sampled_from([2, 4, 6, 31, 32, 33, 63])))
    return {"k": k, "m": draw(st.none() | st.integers(1, k)), "seed": draw(st.sampled_from([0, 1, 2**32 - 1]))}


def assert_holds_exactly(d, sequences, kmers=None, twins=()):
    """The `twins` must give the same answers."""
    kmers = reference.kmer_set(sequences, d.k) if kmers is None else kmers
    stored = list(d)
    assert len(d) == len(kmers)
    assert set(map(canonical, stored)) == kmers
    assert [kmer for string in d.strings() for kmer in windows(string, d.k)] == stored
    ids = {canonical(kmer): number for number, kmer in enumerate(stored)}

    # The stored strings run together hold the windows that span two of them.
    probes = [*sequences, "".join(d.strings()), *(mutated(s.upper().replace("N", "A"), 0.03) for s in sequences)]
    probes += [reverse_complement(probe) for probe in probes]
    asked = [kmer for probe in probes for kmer in windows(probe, d.k)]
    expected = [ids.get(canonical(kmer), -1) for kmer in asked]
    sizes = [max(len(probe) - d.k + 1, 0) for probe in ("", *probes)]
    for each in (d, *twins):
        together, starts = each.lookup_sequences(["", *probes, "NN"])
        assert (together[: starts[-2]].tolist(), starts[:-1].tolist()) == (expected, [0, *accumulate(sizes)])
        assert list(map(each.lookup, asked)) == each.lookup_many(asked).tolist() == expected
        assert [found for probe in probes for found in each.lookup_sequence(probe).tolist()] == expected
        assert each.lookup_many(pack_kmers(stored, k=d.k)).tolist() == list(range(len(each)))
        assert list(map(each.access, range(len(each)))) == stored


@settings(max_examples=300)
@given(tangled_sequences(), k_and_m(), st.booleans())
def test_any_sequences(tiny_parts, sequences, options, restitch):
    assert_holds_exactly(Dictionary.from_sequences(sequences, restitch=restitch, threads=1, **options), sequences)


@pytest.mark.parametrize("k", range(1, 64))
def test_every_k_with_every_m(k):
    stem = dna(k + 3, k)
    sequences = [dna(k + 30, -k), stem + reverse_complement(stem), "AT" * (k // 2 + 2) + "A" * (k + 2)]
    first, *others = (Dictionary.from_sequences(sequences, k=k, m=m, threads=1) for m in range(1, k + 1))
    assert_holds_exactly(first, sequences, twins=others)


CYCLE = dna(80, 5)
SHAPES = {
    "no sequence": [],
    "no k-mer": ["ACGT", "", "N" * 70],
    "one k-mer": [dna(32)],
    "one super-k-mer": [dna(33)],
    "its own reverse complement": [dna(16) + reverse_complement(dna(16))],
    "hairpin": [dna(70) + reverse_complement(dna(70))],
    "isolated cycle": [CYCLE + CYCLE[:31]],
    "cycle in pieces": [CYCLE[:60], CYCLE[20:] + CYCLE[:40], CYCLE],
    "homopolymers": [base * 3000 for base in "ACGT"],
    "tandem repeats": [unit * 200 for unit in ("AT", "CAG", "AATT", "TTAGGG", dna(17))],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("k", [31, 32, 33])
def test_shapes_that_must_simply_work(shape, k):
    Dictionary.from_sequences(SHAPES[shape], k=k).save("x")
    assert_holds_exactly(Dictionary.load("x"), SHAPES[shape])


def test_one_enormous_bucket():
    sequences = [dna(30_000)]
    d = Dictionary.from_sequences(sequences, k=31, m=1)
    assert d.stats()["num_minimizers"] <= 2
    assert d.stats()["num_skew_kmers"] > 0.99 * len(d)
    assert_holds_exactly(d, sequences)


def test_gaps_among_the_heavy_size_classes():
    cores = {dna(21, 1): 60, dna(21, 2): 2000}
    sequences = [
        dna(1, (c, i).__repr__()) + dna(9, i + n) + c + dna(10, -i - n) for c, n in cores.items() for i in range(n)
    ]
    d = Dictionary.from_sequences(sequences, k=31, m=11)
    widths = [parts["places"]["width"] for parts in parts_of(d)["skew_index"]]
    assert max(np.diff(widths)) > 1
    assert_holds_exactly(d, sequences)


@given(st.lists(st.integers(0, 300), max_size=6), st.sampled_from([21, 32, 63]))
def test_without_repeats_ids_follow_the_input(tiny_parts, lengths, k):
    sequences = [dna(length, number) for number, length in enumerate(lengths)]
    d = Dictionary.from_sequences(sequences, k=k, strict=True)
    kept = [sequence for sequence in sequences if len(sequence) >= k]
    assert list(d.strings()) == kept
    places = [(s, p, kmer) for s, sequence in enumerate(kept) for p, kmer in enumerate(windows(sequence, k))]
    for kmer_id, (string_id, position, kmer) in enumerate(places):
        assert d.locate(kmer.lower()) == (kmer_id, string_id, position, 1)
        assert d.locate(reverse_complement(kmer)) == (kmer_id, string_id, position, -1)
    assert d.locate("A" * k) is None


def counts_in(d):
    return dict(zip(map(canonical, d), d.weight_many(range(len(d))).tolist(), strict=True))


@given(tangled_sequences(), k_and_m(), st.integers(1, 3))
def test_weights_and_min_count(tiny_parts, recwarn, sequences, options, min_count):
    d = Dictionary.from_sequences(sequences, weights=True, min_count=min_count, **options)
    counts = {kmer: n for kmer, n in reference.kmer_counts(sequences, d.k).items() if n >= min_count}
    assert counts_in(d) == counts
    assert d.weight_histogram() == Counter(counts.values())
    assert list(Dictionary.from_sequences(sequences, min_count=min_count, **options)) == list(d)


@given(tangled_sequences(), st.integers(1, 40))
def test_set_algebra_and_exact_comparison(tiny_parts, sequences, k):
    sides = (sequences[::2], sequences[1::2] + sequences[:1])
    a, b = (Dictionary.from_sequences(side, k=k, weights=True) for side in sides)
    in_a, in_b = (reference.kmer_counts(side, k) for side in sides)
    assert counts_in(a | b) == in_a + in_b
    assert counts_in(a & b) == {kmer: n for kmer, n in in_a.items() if kmer in in_b}
    assert counts_in(a - b) == {kmer: n for kmer, n in in_a.items() if kmer not in in_b}
    assert_holds_exactly(a | Dictionary.from_sequences(sides[1], k=k), sequences)
    c = compare(a, b)
    assert (c.exact, c.size_a, c.size_b, c.shared) == (True, len(in_a), len(in_b), len(in_a.keys() & in_b.keys()))


@given(tangled_sequences(), st.integers(1, 34))
def test_neighbors(sequences, k):
    d, kmers = Dictionary.from_sequences(sequences, k=k), reference.kmer_set(sequences, k)

    def present(candidates):
        return {kmer: d.lookup(kmer) for kmer in candidates if canonical(kmer) in kmers}

    def expected(first, last):
        return present(last[1:] + base for base in "ACGT"), present(base + first[:-1] for base in "ACGT")

    for kmer in [*random.Random(0).sample(sorted(kmers), min(len(kmers), 20)), "C" * k]:
        for strand in (kmer, reverse_complement(kmer)):
            assert d.neighbors(strand.lower()) == expected(strand, strand)
    for number, string in enumerate(d.strings()):
        assert d.string_neighbors(number) == expected(string[:k], string[-k:])


@given(
    tangled_sequences(), st.integers(1, 63), st.sampled_from([{"scaled": 1}, {"scaled": 5}, {"num": 9}]), st.booleans()
)
def test_its_sketch_is_the_inputs(tiny_parts, sequences, k, size, abundance):
    d = Dictionary.from_sequences(sequences, k=k, weights=True)
    assert d.sketch(abundance=abundance, **size) == Sketch.from_sequences(sequences, k=k, abundance=abundance, **size)
