"""Abundances, against plain expectation-maximization, closed forms and seeded mixtures."""

import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from sshash_py import Dictionary, InputWarning, TruthSets
from sshash_py.truth import mixture
from sshash_py.truth.read_classes import ReadClasses

from reference import canonical, kmer_set, windows
from support import dna, fasta, mutated, reads_of, run

K = 21
A = dna(4000)
STRAINS = [A, mutated(A, 0.004, 1), mutated(A, 0.004, 2)[:3000], dna(1000, 3), mutated(A, 0.01, 4)]


def truth_of(genomes):
    return TruthSets.build({f"g{i}": Dictionary.from_sequences([each], k=K) for i, each in enumerate(genomes)})


def plain_fits(read, sets, threshold=1, count_unknown=False):
    kmers = [canonical(kmer) for kmer in windows(read, K)]
    total = len(kmers) if count_unknown else sum(any(kmer in each for each in sets) for kmer in kmers)
    votes = [sum(kmer in each for kmer in kmers) for each in sets]
    return tuple(number for number, count in enumerate(votes) if count and count / total >= threshold)


def plain_em(classes, lengths, steps=3000):
    reads = [1.0] * len(lengths)
    for _ in range(steps):
        depths, reads = [count / length for count, length in zip(reads, lengths, strict=True)], [0.0] * len(lengths)
        for members, count in classes.items():
            for member in members:
                reads[member] += count * depths[member] / sum(depths[each] for each in members)
    return reads


def solved(classes, lengths):
    members = np.array([member for each in classes for member in each], np.uint32)
    counted = ReadClasses(members, np.cumsum([0, *map(len, classes)]), np.array(list(classes.values())))
    reads, has_converged = mixture.Mixture(counted, np.array(lengths, float)).most_likely_reads()
    assert has_converged
    return reads


def test_a_seeded_mixture_is_recovered_as_plain_python_does_on_any_threads(request):
    truth, sets, drawn = truth_of(STRAINS), [kmer_set([each], K) for each in STRAINS], [1200, 400, 600, 300, 0]
    reads = [read for i, count in enumerate(drawn) for read in reads_of(STRAINS[i], count, 60, i)] + [dna(60, 9)]
    random.Random(0).shuffle(reads)
    (found,) = truth.abundances(fasta(Path("reads.fa"), reads), threads=1)
    assert (found.num_reads, found.num_aligned, found.indistinguishable) == (2501, 2500, [])
    assert found.reads == pytest.approx(
        plain_em(Counter(plain_fits(read, sets) for read in reads), truth.sizes), abs=0.1
    )
    depths = np.array(drawn) / list(map(len, STRAINS))
    assert np.abs(found.abundance - depths / depths.sum()).sum() < 0.06
    truth.save("t.ktruth")
    request.getfixturevalue("tiny_parts")
    assert truth.abundances("reads.fa", threads=3)[0].reads.tolist() == found.reads.tolist()
    for lines in ("", "-o lines.tsv", "-o folder/"):
        rows = run(f"pseudoalign t.ktruth reads.fa --abundance - {lines}").rows
        assert [float(row["abundance"]) for row in rows] == found.abundance.tolist()


@pytest.mark.parametrize("shared", [10, 10**4, 10**7])
def test_it_converges_where_plain_steps_creep(shared):
    """With equal lengths, the shared reads are divided as the others are."""
    reads = solved({(0,): 30, (1,): 10, (0, 1): shared, (2, 3): 500, (3,): 1}, [1000] * 5)
    assert reads[:2] / (shared + 40) == pytest.approx([0.75, 0.25], abs=1e-3)
    assert reads[2:] == pytest.approx([0, 501, 0], abs=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_random_classes_reach_the_greatest_likelihood(seed):
    rng = random.Random(seed)
    classes = {tuple(sorted(rng.sample(range(12), rng.randint(1, 6)))): int(10 ** rng.uniform(0, 5)) for _ in range(15)}
    lengths = [rng.randint(900, 1100) for _ in range(12)]

    def likelihood(reads):
        return sum(count * np.log(sum(reads[i] / lengths[i] for i in members)) for members, count in classes.items())

    assert likelihood(solved(classes, lengths)) >= likelihood(plain_em(classes, lengths, 500)) - 0.01


@pytest.mark.parametrize("seed", range(3))
def test_it_converges_among_many_close_strains(seed):
    """Each branch of a random tree has a few k-mers of its own, so nearly all the reads fit every strain."""
    rng, size = np.random.default_rng(seed), 60
    below = np.eye(size, dtype=bool)
    for strain in range(size - 1, 0, -1):
        below[rng.integers(strain)] |= below[strain]
    drawn, widths = 1e6 * rng.lognormal(0, 1, size) * (rng.random(size) < 0.2), 10 ** rng.uniform(-4, -2, size)
    classes = Counter({tuple(range(size)): int(drawn.sum() * (1 - widths[1:].sum()))})
    for clade, width in zip(below[1:], widths[1:], strict=True):
        for side in (clade, ~clade):
            classes[tuple(np.flatnonzero(side))] += rng.poisson(width * drawn[side].sum())
    assert np.abs(solved(+classes, [10**6] * size) - drawn).sum() < 0.1 * drawn.sum()


def test_lengths_include_repeats_unless_the_counts_are_of_reads():
    genomes = {"plain": [dna(1000, 1)], "repeated": [dna(1000, 2), dna(1000, 2)]}
    path = fasta(Path("reads.fa"), reads_of(dna(1000, 1), 100) + reads_of(dna(1000, 2), 200))
    for depth, expected in ((1, [1 / 2, 1 / 2]), (10, [1 / 3, 2 / 3])):
        counted = {name: Dictionary.from_sequences(each * depth, k=K, weights=True) for name, each in genomes.items()}
        assert TruthSets.build(counted, weights=True).abundances(path)[0].abundance == pytest.approx(expected)


def test_references_that_no_read_tells_apart_are_named_and_split_evenly():
    """The third is a base longer, which is no evidence. The last is so much longer that its absence shows."""
    truth = truth_of([A, dna(1000, 3), A + "C", A, A + dna(2000, 5)])
    truth.save("t.ktruth")
    fasta(Path("reads.fa"), reads_of(A, 300) + reads_of(dna(1000, 3), 50))
    with pytest.warns(InputWarning, match="'g0', 'g2' and 'g3' cannot be told apart"):
        (found,) = truth.abundances("reads.fa")
    assert (found.reads.tolist(), found.indistinguishable) == (pytest.approx([100, 50, 100, 100, 0]), [[0, 2, 3]])
    assert [row["group"] for row in run("pseudoalign t.ktruth reads.fa --abundance -").rows] == ["1", "", "1", "1", ""]


def test_a_split_that_rests_on_few_reads_or_is_unfinished_is_warned_of(monkeypatch):
    truth = truth_of([A, A[:-1] + mutated(A[-1], 1)])
    fasta(Path("reads.fa"), [*reads_of(A[:-1], 300), A[-100:]])
    with pytest.warns(InputWarning, match="told apart by only 1 read"):
        truth.abundances("reads.fa")
    monkeypatch.setattr(mixture, "MAX_ROUNDS", 1)
    with pytest.warns(InputWarning) as caught:
        truth.abundances("reads.fa")
    assert "not converged" in str(caught[0].message)


def test_reads_that_fit_nothing_give_no_abundance():
    (found,) = truth_of([A]).abundances(fasta(Path("reads.fa"), [dna(100, 8)]))
    assert (found.num_aligned, found.reads.tolist(), found.abundance.tolist()) == (0, [0], [0])


@pytest.mark.parametrize("threshold", [None, 0, 0.3, 0.7])
def test_unknown_kmers_can_count_against_the_threshold(threshold):
    truth, sets = truth_of(STRAINS), [kmer_set([each], K) for each in STRAINS]
    reads = [*reads_of(mutated(A, 0.02, 7), 200), A[:30] + dna(70, 6), dna(100, 6)]
    path = fasta(Path("reads.fa"), reads)
    expected = [plain_fits(read, sets, 1 if threshold is None else threshold, True) for read in reads]
    assert [tuple(read.samples) for read in truth.pseudoalign(path, threshold, count_unknown=True)] == expected
    assert truth.count_reads(path, threshold, count_unknown=True)[0].num_aligned == sum(map(bool, expected))
