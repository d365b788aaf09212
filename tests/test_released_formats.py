"""Files that a release saved still open whole, and docs/formats.md is enough to read them."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import BloomTree, Dictionary, InvertedIndex, TruthSets

import plain_reader
import reference
from plain_reader import PlainDictionary, read_container
from reference import canonical, reverse_complement, windows
from support import dna, fasta, tangled_sequences

FIXTURES = Path(__file__).parent / "fixtures"
RECORDS = (FIXTURES / "records.fa").read_text().splitlines()[1::2]
V1, V2 = FIXTURES / "v1", FIXTURES / "v2"


def check_plain_reading(path, d, absent):
    magic, tree = read_container(path)
    plain, kmers = PlainDictionary(tree), list(d)
    assert (magic, plain.kmers()) == ("KDICT", kmers)
    strands = [reverse_complement(kmer) if i % 2 else kmer for i, kmer in enumerate(kmers)]
    assert list(map(plain.lookup, strands)) == list(range(len(d)))
    assert list(map(plain.lookup, absent)) == list(map(d.lookup, absent))
    if d.weighted:
        assert plain.weights() == d.weight_many(range(len(d))).tolist()


@pytest.mark.parametrize(("k", "weighted"), [(31, True), (63, False)])
def test_version_1_dictionaries(k, weighted):
    d, counts = Dictionary.load(V1 / f"k{k}.kdict"), reference.kmer_counts(RECORDS, k)
    kmers = list(counts)
    ids = d.lookup_many(kmers)
    assert (d.k, d.weighted, sorted(ids)) == (k, weighted, list(range(len(d))))
    assert [canonical(kmer.decode()) for kmer in d.access_many(ids)] == kmers
    assert d.lookup_sequence(RECORDS[0]).tolist() == list(map(d.lookup, windows(RECORDS[0], k)))
    if weighted:
        assert d.weight_many(ids).tolist() == list(counts.values())
        assert d.stats()["num_skew_kmers"] > 0
    check_plain_reading(V1 / f"k{k}.kdict", d, windows(dna(200), k))


@pytest.mark.parametrize(
    ("name", "kind", "magic", "read"),
    [
        ("inverted.kidx", InvertedIndex, "KINDX", plain_reader.inverted_sketches),
        ("tree.kidx", BloomTree, "KTREE", plain_reader.tree_sketches),
    ],
)
def test_version_1_indexes(name, kind, magic, read):
    index, expected = kind.load(V1 / name), []
    for number, (record, sketch) in enumerate(zip(RECORDS, index, strict=True)):
        counts, scaled = reference.hash_counts([record], 21), 4 if number % 2 else 2
        expected.append({key: counts[key] if number % 2 else 1 for key in reference.fracminhash(counts, scaled)})
        assert (sketch.name, sketch.scaled, sketch.hashes.tolist()) == (f"r{number}", scaled, list(expected[-1]))
        assert sketch.abundances.tolist() == list(expected[-1].values()) if number % 2 else sketch.abundances is None
        assert (number, 1.0) in [(match.id, match.score) for match in index.search(sketch, threshold=1)]
    assert index.taxonomy.lineage("r0") == ("Bacteria", "Bacillota")

    found, tree = read_container(V1 / name)
    assert (found, read(tree), plain_reader.texts(tree["catalog"]["names"])) == (magic, expected, index.names)
    assert list(map(json.loads, plain_reader.texts(tree["catalog"]["taxonomy"]))) == [{"r0": ["Bacteria", "Bacillota"]}]


def canonical_samples(samples):
    return [{canonical(kmer): count for kmer, count in each.items()} for each in samples.values()]


def test_version_1_truth_sets():
    truth = TruthSets.load(V1 / "samples.ktruth")
    a, b = reference.kmer_counts(RECORDS[:10], 21), reference.kmer_counts(RECORDS[5:], 21)
    assert (truth.names, truth.sizes, truth.compare(0, 1).shared) == (["a", "b"], [len(a), len(b)], len(a & b))
    assert truth.compare(0, 1).weighted_bray_curtis == pytest.approx(1 - 2 * (a & b).total() / (a + b).total())
    assert {canonical(truth.dictionary.access(i)) for i in truth.membership(1).search(1)} == set(b)

    magic, tree = read_container(V1 / "samples.ktruth")
    assert (magic, canonical_samples(plain_reader.version_1_truth_samples(tree))) == ("KTRUE", [a, b])
    assert list(truth.dictionary) == PlainDictionary(tree["dictionary"]).kmers()
    truth.save("converted.ktruth")
    assert canonical_samples(plain_reader.truth_samples(read_container("converted.ktruth")[1])) == [a, b]


def test_the_same_input_gives_the_ids_of_version_1(tmp_path):
    paths = [fasta(tmp_path / "a", RECORDS[:10]), fasta(tmp_path / "b", RECORDS[5:])]
    assert list(TruthSets.build(paths, k=21).dictionary) == list(TruthSets.load(V1 / "samples.ktruth").dictionary)


@pytest.mark.parametrize(("name", "k", "weighted"), [("records.ktruth", 5, False), ("samples.ktruth", 21, True)])
def test_version_2_truth_sets(name, k, weighted):
    groups = [RECORDS[:10], RECORDS[5:], RECORDS[::2] * 3] if weighted else [[record] for record in RECORDS]
    truth, expected = TruthSets.load(V2 / name), [reference.kmer_counts(group, k) for group in groups]
    kmers = list(map(canonical, truth.dictionary))
    assert (truth.weighted, sorted(kmers)) == (weighted, sorted(set().union(*expected)))
    assert truth.presence(kmers).tolist() == [[kmer in each for each in expected] for kmer in kmers]
    if weighted:
        a, _, c = expected
        assert truth.compare(0, 2).weighted_bray_curtis == pytest.approx(1 - 2 * (a & c).total() / (a + c).total())

    magic, tree = read_container(V2 / name)
    samples = plain_reader.truth_samples(tree)
    assert (magic, list(samples)) == ("KTRUE", truth.names)
    assert canonical_samples(samples) == [each if weighted else dict.fromkeys(each) for each in expected]


@settings(max_examples=60)
@given(tangled_sequences(), st.integers(1, 63).flatmap(lambda k: st.tuples(st.just(k), st.integers(1, k))))
@pytest.mark.usefixtures("tiny_parts")
def test_what_is_saved_today_follows_the_page(sequences, k_and_m):
    k, m = k_and_m
    d = Dictionary.from_sequences([*sequences, dna(k + 20)], k=k, m=m, weights=True, seed=m)
    d.save("today.kdict")
    check_plain_reading("today.kdict", d, windows(dna(k + 20, 1), k))
