"""Every call of truth sets against plain Python sets, with every batch small enough to be crossed."""

import pickle
import random
import statistics
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import ArgumentError, Dictionary, InputError, InputWarning, Sketch, TruthSets, pairwise, similar_pairs
from sshash_py.colours import colouring, pairs, streaming
from sshash_py.colours.build import colour_sets, text_store, union
from sshash_py.colours.colouring import colouring_of
from sshash_py.dictionary.build.plan import Plan
from sshash_py.metrics import exact
from sshash_py.truth import pseudoalignment

import plain_reader
from reference import canonical, kmer_counts, reverse_complement, windows
from support import WEIGHTED_METRICS, dna, fasta, mutated, tangled_sequences

pytestmark = pytest.mark.filterwarnings("ignore::sshash_py.InputWarning")


def shrink(patch, spill=False):
    for module, name, value in [
        (text_store, "_MIN_BLOCK_KMERS", 150),
        (streaming, "_KMERS_AT_ONCE", 61),
        (union, "_FIRST_SIEVE_KMERS", 40),
        (union, "_MIN_PAYBACK", 1),
        (colour_sets, "_RANGES_AT_ONCE", 9),
        (colour_sets, "_MIN_REGION_IDS_BITS", 6),
        (colouring, "_CHANGES_AT_ONCE", 50),
        (colouring, "_MAX_SAMPLE_GROUPS", 4),
        (pairs, "_SETS_AT_ONCE", 70),
        (pairs, "_WEIGHING_EFFORT", 100),
        (exact, "_STRIPE_CELLS", 9000),
        (pseudoalignment, "_MAX_FITS_IN_BATCH", 1),
        (pseudoalignment, "_MIN_READS_IN_BATCH", 3),
    ]:
        patch.setattr(module, name, value)
    if spill:
        patch.setattr(Plan, "budget_bytes", lambda self, fraction: 0)


def relatives(count, length, seed):
    """Each is a list of sequences: a changed copy of an earlier one, with some stretch lost, turned or doubled."""
    rng, family = random.Random(seed), [dna(length, seed)]
    while len(family) < count:
        family.append(mutated(rng.choice(family), 0.01, rng.random()))
    cuts = [rng.randrange(length) for _ in family]
    return [
        rng.choice([[text], [text[cut:]], [reverse_complement(text), text[:cut]], [text[:cut] + "N" + text[cut:]], []])
        for text, cut in zip(family, cuts, strict=True)
    ]


@st.composite
def cases(draw):
    samples = relatives(draw(st.integers(1, 9)), 150, draw(st.integers(0, 99)))
    return [*samples, draw(tangled_sequences())][draw(st.integers(0, 1)) :], draw(st.integers(1, 63))


def files(samples):
    return [fasta(Path(f"{number}.fa"), sample) for number, sample in enumerate(samples)]


def saved(truth):
    truth.save("saved.ktruth")
    return Path("saved.ktruth").read_bytes()


def stored_counts(truth):
    truth.save("plain.ktruth")
    samples = plain_reader.truth_samples(plain_reader.read_container("plain.ktruth")[1])
    return [{canonical(kmer): count for kmer, count in each.items()} for each in samples.values()]


def kmers_of(dictionary):
    return set(map(canonical, dictionary))


def check_lookups(truth, counts, k):
    kmers = list(map(canonical, truth.dictionary))
    holders = {kmer: [i for i, each in enumerate(counts) if kmer in each] for kmer in kmers}
    assert (set(kmers), truth.sizes) == (set().union(*counts), list(map(len, counts)))
    asked = [*map(reverse_complement, kmers), *windows(dna(k + 3, 77), k), "N" * k]
    expected = [holders.get(canonical(kmer), []) if "N" not in kmer else [] for kmer in asked]
    assert [np.flatnonzero(row).tolist() for row in truth.presence(asked)] == expected
    assert [truth.samples_of(kmer).tolist() for kmer in asked[::-7]] == expected[::-7]
    assert truth.membership(-1).tolist() == [kmer in counts[-1] for kmer in kmers]
    spectrum = Counter(map(len, holders.values()))
    assert truth.spectrum().tolist() == [spectrum[n] for n in range(len(counts) + 1)]

    last = len(counts) - 1
    assert kmers_of(truth.select(min_samples=len(counts))) == set(counts[0]).intersection(*counts)
    assert kmers_of(truth.select([0], [truth.names[last]])) == set(counts[0]) - set(counts[last])
    rare = {kmer for kmer, held in holders.items() if 2 <= len(held) <= 3 and last in held}
    assert kmers_of(truth.select(last, min_samples=2, max_samples=3)) == rare


def check_pairs(truth, counts, threads):
    sets = [set(each) for each in counts]
    expected = [[len(a & b) / len(a) if a else 0 for b in sets] for a in sets]
    assert pairwise(truth, metric="containment", threads=threads).tolist() == expected
    assert truth.compare(0, -1).shared == len(sets[0] & sets[-1])
    if truth.weighted:
        matrix = pairwise(truth, metric="weighted_bray_curtis", threads=threads)
        for i in (0, len(counts) // 2):
            for j, b in enumerate(counts):
                if counts[i] and b:
                    assert matrix[i, j] == pytest.approx(1 - 2 * (counts[i] & b).total() / (counts[i] + b).total())


def fits(texts, counts, k, threshold):
    kmers = [canonical(kmer) for text in texts for kmer in windows(text.upper(), k) if "N" not in kmer]
    present = [kmer for kmer in kmers if any(kmer in each for each in counts)]
    held = [sum(kmer in each for kmer in present) for each in counts]
    samples = [i for i, n in enumerate(held) if n and n / len(present) >= (1 if threshold is None else threshold)]
    return samples, len(kmers), len(present)


def check_pseudoalignment(truth, samples, counts, k, threads):
    rng, texts = random.Random(k), [text for sample in samples for text in sample] + ["", dna(90, 5)]
    pieces = [
        mutated(rng.choice(texts)[rng.randrange(40) :][:70].upper().replace("N", "A"), 0.01, i) for i in range(24)
    ]
    left, right = pieces[:12], [text + "N" + other for text, other in zip(pieces[12:], pieces, strict=False)]
    paths = [fasta(Path("r1.fa"), left), fasta(Path("r2.fa"), right)]
    both = fasta(Path("r.fa"), [text for pair in zip(left, right, strict=True) for text in pair], "aabbccddeeff" * 2)
    for threshold in (None, 0, 0.7):
        for given_reads, interleaved, reads in [
            (paths[1], False, [[text] for text in right]),
            (paths, False, list(zip(left, right, strict=True))),
            (both, True, list(zip(left, right, strict=True))),
        ]:
            found = truth.pseudoalign(given_reads, threshold, interleaved=interleaved, threads=threads)
            expected = [fits(read, counts, k, threshold) for read in reads]
            assert [(each.samples.tolist(), each.num_kmers, each.num_found) for each in found] == expected
    (summary,) = truth.count_reads(paths, 0.7, threads=threads)
    assert summary[:3] == (paths[0], 12, sum(bool(each) for each, _, _ in expected))
    assert summary.alone.tolist() == [sum(each == [i] for each, _, _ in expected) for i in range(len(counts))]
    assert (summary.alone + summary.shared).tolist() == [
        sum(i in each for each, _, _ in expected) for i in range(len(counts))
    ]


def check_questions(truth, samples, counts, k):
    texts = [*samples[0], *samples[-1] * 2, *samples[len(samples) // 2], dna(80, 9)]
    query, path = kmer_counts(texts, k), fasta(Path("query.fa"), texts)
    scores = [(len(query.keys() & each.keys()) / len(query.keys() | each.keys()), i) for i, each in enumerate(counts)]
    passing = sorted(((score, i) for score, i in scores if score >= 0.05), key=lambda each: -each[0])
    assert [(m.score, m.id) for m in truth.search(path, metric="jaccard", threshold=0.05, top=5)] == passing[:5]

    left, result = dict(query), truth.gather(path, threshold_bp=3)
    for match in result:
        gains = [len(left.keys() & each.keys()) for each in counts]
        assert (match.id, match.unique_intersect_bp) == (gains.index(max(gains)), max(gains))
        gained = [left.pop(kmer) for kmer in counts[match.id] if kmer in left]
        assert (match.remaining_bp, match.f_unique_weighted) == (len(left), sum(gained) / query.total())
        assert match.intersect_bp == len(query.keys() & counts[match.id].keys())
        expected = (statistics.mean(gained), statistics.median(gained), statistics.pstdev(gained))
        assert (match.average_abund, match.median_abund, match.std_abund) == pytest.approx(expected)
    assert max(len(left.keys() & each.keys()) for each in counts) < 3
    rest = pickle.loads(pickle.dumps(result)).unassigned
    assert dict(zip(map(canonical, rest), rest.weight_many(range(len(rest))).tolist(), strict=True)) == left


@settings(max_examples=25)
@given(cases(), st.booleans(), st.sampled_from([1, 1, 2]), st.booleans(), st.sampled_from([1, 3]))
def test_every_call_against_python_sets(tiny_parts, case, weights, min_count, spill, threads):
    samples, k = case
    counts = [Counter({x: n for x, n in kmer_counts(each, k).items() if n >= min_count}) for each in samples]
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch, spill)
        truth = TruthSets.build(files(samples), k=k, weights=weights, min_count=min_count, threads=threads)
        assert stored_counts(truth) == [each if weights else dict.fromkeys(each) for each in counts]
        truth = TruthSets.load("plain.ktruth")
        check_lookups(truth, counts, k)
        check_pairs(truth, counts, threads)
        check_pseudoalignment(truth, samples, counts, k, threads)
        check_questions(truth, samples, counts, k)


@pytest.mark.parametrize(("k", "corners_per_sample"), [(4, 0), (21, 8)])
def test_hundreds_of_samples(monkeypatch, k, corners_per_sample):
    """At k = 4 the sets are scattered, and are counted as bits."""
    shrink(monkeypatch)
    monkeypatch.setattr(colour_sets, "_MAX_GROUP_SAMPLES", 70)
    monkeypatch.setattr(pairs, "_CORNERS_PER_SAMPLE", corners_per_sample)
    samples = [["N".join(each)] for each in relatives(260, 70, k)]
    counts = [kmer_counts(each, k) for each in samples]
    truth = TruthSets.build(fasta(Path("all.fa"), [text for (text,) in samples]), k=k, weights=True, per_record=True)
    assert truth.names == [f"s{number}" for number in range(260)]
    check_lookups(truth, counts, k)
    check_pairs(truth, counts, 2)
    check_pseudoalignment(truth, samples, counts, k, 2)
    check_questions(truth, samples, counts, k)
    matrix = pairwise(truth)
    expected = [(i, j) for i, j in zip(*np.nonzero(matrix >= 0.8), strict=True) if i < j]
    assert [(pair.i, pair.j) for pair in similar_pairs(truth, threshold=0.8)] == expected


def test_every_k_from_1_to_63():
    samples = relatives(4, 100, 3)
    paths = files(samples)
    for k in range(1, 64):
        counts = [kmer_counts(each, k) for each in samples]
        assert stored_counts(TruthSets.build(paths, k=k, weights=True, threads=1)) == counts


@settings(max_examples=15)
@given(cases(), st.booleans(), st.integers(1, 2))
def test_the_bytes_depend_on_neither_threads_nor_memory_nor_sieves(case, weights, min_count):
    samples, k = case
    paths, options = files(samples), {"k": k, "weights": weights, "min_count": min_count}
    usual = saved(TruthSets.build(paths, threads=1, **options))
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch, spill=True)
        patch.setattr(text_store, "_MIN_BLOCK_KMERS", 1)
        assert saved(TruthSets.build(paths, threads=3, **options)) == usual


@settings(max_examples=15)
@given(cases(), st.booleans(), st.data())
def test_extended_and_merged_sets_are_those_built_at_once(tiny_parts, case, weights, data):
    samples, k = case
    samples = [*samples, [dna(70), *samples[0]]]
    paths, cut = files(samples), data.draw(st.integers(1, len(samples) - 1))
    expected = [each if weights else dict.fromkeys(each) for each in (kmer_counts(each, k) for each in samples)]
    with pytest.MonkeyPatch.context() as patch:
        shrink(patch)
        first = TruthSets.build(paths[:cut], k=k, weights=weights)
        TruthSets.build(paths[cut:], k=k, weights=weights).save("second.ktruth")
        merged = TruthSets.build([first, "second.ktruth"], weights=weights)
        for path in paths[:cut]:
            Path(path).unlink()
        for truth in (first.extended(paths[cut:]), merged):
            assert (truth.names, stored_counts(truth)) == (paths, expected)
    assert len(first) == cut


def test_records_that_span_chunks_are_one_sample_each(tiny_parts):
    texts = [dna(700, 1), "", dna(20, 2), dna(700, 1)[300:], dna(40, 3) + "N" * 300 + dna(40, 4)]
    paths = [fasta(Path("a.fa"), texts, list("abcde")), fasta(Path("b.fa"), texts[::-1], list("fghij"))]
    truth = TruthSets.build(paths, per_record=True, weights=True)
    assert truth.names == list("abcdefghij")
    assert stored_counts(truth) == [kmer_counts([text], 31) for text in texts + texts[::-1]]


def test_similar_samples_are_stored_side_by_side():
    """In the given order, where four clades take turns, a clade's set would take a hundred gaps."""
    clades = [dna(300, seed) for seed in range(4)]
    path = fasta(Path("all.fa"), [clades[number % 4] for number in range(200)])
    stored = colouring_of(TruthSets.build(path, per_record=True))
    assert np.count_nonzero(np.diff(stored.table.order % 4)) == 3
    assert stored.parts["sets"]["bits"].nbytes <= 32


def test_weighted_metrics_count_the_k_mers_that_occur_once():
    samples = [[dna(60), dna(40), dna(50, 1)], [dna(60), dna(45, 2)], [dna(50)]]
    sketches = [Sketch.from_sequences(each, scaled=1, abundance=True) for each in samples]
    expected = pairwise(sketches, metric=WEIGHTED_METRICS)
    for name, matrix in pairwise(TruthSets.build(files(samples), weights=True), metric=WEIGHTED_METRICS).items():
        np.testing.assert_allclose(matrix, expected[name], atol=1e-7)


def test_wrong_arguments_are_explained():
    paths = files([[dna(50)], [dna(50, 1)], [dna(50, 2)]])
    truth = TruthSets.build(paths, names=["a", "a", "b"])
    for call, error, message in [
        (lambda: truth.select("c"), ArgumentError, "no sample is named 'c'"),
        (lambda: truth.select(["a"]), ArgumentError, "2 samples are named 'a'"),
        (lambda: truth.select(np.array([True, False, True])), ArgumentError, "truth values"),
        (lambda: truth.select(none_of=[3]), IndexError, "no sample 3"),
        (lambda: truth.samples_of("ACGT"), InputError, "31"),
        (lambda: truth.pseudoalign(paths[0], 1.5), ArgumentError, "threshold"),
        (lambda: list(truth.pseudoalign([paths[0], fasta(Path("x"), ["A"], "z")])), InputError, "not mates"),
        (lambda: truth.search(Sketch.build(paths[0])), InputError, "not a Sketch"),
        (lambda: truth.gather(Dictionary.build(paths[0], k=21)), InputError, "k=21"),
        (lambda: truth.extended(Dictionary.build(paths[0], k=21)), InputError, "one k"),
        (lambda: TruthSets.build([truth], weights=True), InputError, "no counts to keep"),
        (lambda: TruthSets.build([truth], min_count=2), ArgumentError, "already built"),
        (lambda: TruthSets.build(paths, per_record=True, min_count=2), ArgumentError, "per-record"),
        (lambda: TruthSets.build(fasta(Path("y"), []), per_record=True), InputError, "no record"),
    ]:
        with pytest.raises(error, match=message):
            call()
    with pytest.warns(InputWarning, match="counts of the truth sets that are merged"):
        assert len(truth.extended(TruthSets.build(paths, weights=True))) == 6
