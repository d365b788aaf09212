import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import distance

from sshash_py import ArgumentError, Dictionary, InputError, Sketch, compare, load_sketches, recommend_scale
from sshash_py.metrics.formulas import METRICS, SET_METRICS

import reference
from support import EXAMPLES, dna, module, mutated, peer

GENOME = dna(3000)
SIDES = ([GENOME, GENOME[:900], GENOME[:300]], [mutated(GENOME, 0.01)[:2000], GENOME[500:800], dna(500, 1)])
hash_sets = st.sets(st.integers(0, 40), max_size=30)


def textbook(in_a, in_b, k):
    keys = sorted(in_a | in_b)
    u, v = (np.array([counts[key] for key in keys], float) for counts in (in_a, in_b))
    a, b, x = len(in_a), len(in_b), len(in_a & in_b)
    j = x / (a + b - x)
    return {
        "jaccard": 1 - distance.jaccard(u > 0, v > 0),
        "containment": x / a,
        "reverse_containment": x / b,
        "max_containment": max(x / a, x / b),
        "cosine": 1 - distance.cosine(np.sign(u), np.sign(v)),
        "kulczynski1": x / (a + b - 2 * x),
        "kulczynski2": (x / a + x / b) / 2,
        "whittaker": 1 - (x / a + x / b) / 2,
        "sorensen": 1 - distance.dice(u > 0, v > 0),
        "bray_curtis": distance.braycurtis(np.sign(u), np.sign(v)),
        "mash_distance": -math.log(2 * j / (1 + j)) / k,
        "ani": (x / a) ** (1 / k),
        "max_ani": (x / min(a, b)) ** (1 / k),
        "average_ani": ((x / a) ** (1 / k) + (x / b) ** (1 / k)) / 2,
        "jaccard_ani": (2 * j / (1 + j)) ** (1 / k),
        "weighted_cosine": 1 - distance.cosine(u, v),
        "angular_similarity": 1 - 2 * math.acos(1 - distance.cosine(u, v)) / math.pi,
        "weighted_bray_curtis": distance.braycurtis(u, v),
        "chord": distance.euclidean(u / np.linalg.norm(u), v / np.linalg.norm(v)),
        "hellinger": distance.euclidean(np.sqrt(u / u.sum()), np.sqrt(v / v.sum())),
        "jensen_shannon": distance.jensenshannon(u, v),
    }


@pytest.mark.parametrize("kinds", ["dd", "ss", "sd", "ds"])
def test_every_metric_against_the_textbook(kinds):
    makers = {
        "d": lambda side: Dictionary.from_sequences(side, k=21, weights=True),
        "s": lambda side: Sketch.from_sequences(side, k=21, scaled=1, abundance=True),
    }
    c = compare(*(makers[kind](side) for kind, side in zip(kinds, SIDES, strict=True)))
    expected = textbook(*(reference.kmer_counts(side, 21) for side in SIDES), 21)
    assert {*expected, "p_value"} == set(METRICS)
    assert {name: getattr(c, name) for name in expected} == pytest.approx(expected)
    assert c.exact == (kinds == "dd")
    assert c.interval("cosine") == (c.cosine, c.cosine)


@pytest.mark.parametrize("size", [{"scaled": 7}, {"num": 100}, {"num": 100, "k": 15}])
def test_a_sketch_is_checked_against_the_full_set(size):
    sketch = Sketch.from_sequences(SIDES[0], **size)
    whole = reference.hash_counts(SIDES[1], sketch.k, function=sketch.hash_function)
    c = compare(sketch, Dictionary.from_sequences(SIDES[1], k=sketch.k))
    assert c.size_a == len(sketch)
    assert c.containment == reference.containment(set(sketch.hashes.tolist()), set(whole))


def test_bias_corrections():
    c = compare(Sketch.from_hashes([1, 2, 3]), Sketch.from_hashes([3, 4]))
    assert c.containment == pytest.approx(0.3507709994616561, rel=1e-14)
    assert c.jaccard == pytest.approx(1 / 4 / (1 - 0.999**4000))
    assert c.kulczynski2 == (c.containment + c.reverse_containment) / 2
    assert c.cosine == 1 / math.sqrt(6)


@given(hash_sets, hash_sets, st.integers(1, 30), st.integers(1, 30))
def test_minhash_jaccard_is_mashs(a, b, num_a, num_b):
    c = compare(Sketch.from_hashes(a, num=num_a), Sketch.from_hashes(b, num=num_b))
    assert c.jaccard == reference.minhash_jaccard(a, b, min(num_a, num_b))


def test_empty_and_equal_sets():
    empty, full = Sketch.from_hashes([], abundances=[]), Sketch.from_hashes(range(99), abundances=range(1, 100))
    apart = {"whittaker": 1, "bray_curtis": 1, "mash_distance": 1, "weighted_bray_curtis": 1}
    apart |= {"chord": math.sqrt(2), "hellinger": math.sqrt(2), "jensen_shannon": math.sqrt(math.log(2))}
    for name in set(METRICS) - {"p_value"}:
        assert compare(empty, full).value(name) == compare(full, empty).value(name) == apart.get(name, 0)
        assert compare(empty, empty).value(name) == (0 if name == "mash_distance" else apart.get(name, 0))
        assert compare(full, full).value(name) == (math.inf if name == "kulczynski1" else 0 if name in apart else 1)
    assert compare(empty, empty).interval("jaccard") == (0, 1)


def test_different_scaled_compares_at_the_coarser():
    fine, coarse = ([Sketch.from_sequences(side, scaled=s, abundance=True) for side in SIDES] for s in (2, 11))
    for name in ("containment", "hellinger"):
        assert compare(fine[0], coarse[1]).value(name) == compare(*coarse).value(name)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 21}, "k 31 and 21"),
        ({"seed": 1}, "seed 42 and 1"),
        ({"molecule": "hp", "k": 31}, "molecule dna and hp"),
        ({"hash_function": "murmur32"}, "hash function murmur64 and murmur32"),
        ({"num": 5}, "kinds"),
    ],
)
def test_other_settings_are_an_error(options, message):
    with pytest.raises(InputError, match=f"'x' and 'y' cannot be compared: they have different {message}"):
        compare(Sketch.from_hashes([1], name="x"), Sketch.from_hashes([1], name="y", **options))


@pytest.mark.parametrize(
    ("options", "metric", "reason"),
    [
        ({}, "chord", "need abundances"),
        ({"num": 5, "abundances": [1]}, "chord", "need FracMinHash"),
        ({}, "p_value", "needs two MinHash"),
    ],
)
def test_an_unsupported_metric_is_refused_with_the_reason(options, metric, reason):
    sketch = Sketch.from_hashes([1], **options)
    with pytest.raises(InputError, match=reason):
        compare(sketch, sketch).value(metric)


def test_a_minhash_sample_that_misses_a_whole_set_gives_no_containment():
    c = compare(Sketch.from_hashes([50], num=5), Sketch.from_hashes(range(99), num=5))
    assert c.jaccard == 0
    with pytest.raises(InputError, match="FracMinHash"):
        c.value("containment")


def test_equal_to_sourmash():
    sourmash = module("sourmash")
    peer("sourmash", "sketch", "dna", "-p", "k=21,scaled=200,abund", *EXAMPLES, "-o", "x.sig")
    counted = [signature.minhash for signature in sourmash.load_file_as_signatures("x.sig")]
    (a, b), c = (minhash.flatten() for minhash in counted), compare(*load_sketches("x.sig"))
    theirs = {
        "jaccard": a.jaccard(b),
        "containment": a.contained_by(b),
        "max_containment": a.max_containment(b),
        "kulczynski2": a.avg_containment(b),
        "ani": a.containment_ani(b).ani,
        "max_ani": a.max_containment_ani(b).ani,
        "average_ani": a.avg_containment_ani(b),
        "jaccard_ani": a.jaccard_ani(b).ani,
        "angular_similarity": counted[0].angular_similarity(counted[1]),
    }
    assert {name: c.value(name) for name in theirs} == pytest.approx(theirs, rel=1e-12)


@pytest.mark.parametrize(("k", "num"), [(21, 1000), (12, 30), (9, 40)])
def test_equal_to_mash(k, num):
    *_, their_distance, their_p, counts = peer("mash", "dist", "-k", k, "-s", num, *EXAMPLES).split()
    c = compare(*(Sketch.build(path, k=k, num=num) for path in EXAMPLES))
    assert (f"{c.mash_distance:g}", f"{c.p_value:g}", f"{c.shared}/{num}") == (their_distance, their_p, counts)


@pytest.mark.parametrize(
    ("size", "error", "confidence", "fraction"),
    [
        (1e4, 0.1, 0.95, 0.6334),
        (1e4, 0.09, 0.91, 0.6794),
        (1e4, 0.07, 0.91, 1.0),
        (1e7, 0.01, 0.91, 0.0509),
        (1e7, 0.01, 0.99, 0.0775),
        (1e5, 0.05, 0.95, 0.2414),
        (5e5, 0.05, 0.95, 0.0483),
    ],
)
def test_recommend_scale_gives_the_papers_table(size, error, confidence, fraction):
    assert round(recommend_scale(size, error=error, confidence=confidence), 4) == fraction


def test_the_guarantee_meets_the_recommendation():
    needed = round(recommend_scale(1e9) * 1e9)
    c = compare(Sketch.from_hashes(range(needed)), Sketch.from_hashes(range(needed + 5)))
    assert c.guarantee("cosine") == pytest.approx(0.95, abs=1e-4)
    assert c.guarantee("kulczynski1") == 0
    with pytest.raises(InputError, match="not bray_curtis"):
        c.guarantee("bray_curtis")
    with pytest.raises(ArgumentError):
        recommend_scale(100, error=5)


@given(hash_sets, hash_sets, st.sampled_from([{"scaled": 2}, {"scaled": 1000}]))
def test_an_interval_holds_its_estimate_and_widens_with_confidence(a, b, size):
    c = compare(Sketch.from_hashes(a, **size), Sketch.from_hashes(b, **size))
    for name in SET_METRICS:
        (low, high), (lower, higher) = c.interval(name), c.interval(name, confidence=0.999)
        assert 0 <= lower <= low <= c.value(name) <= high <= higher


def test_a_comparison_pickles_with_its_weighted_metrics_or_their_refusal():
    a, b = Sketch.from_hashes([1, 2, 3], abundances=[5, 1, 1]), Sketch.from_hashes([1, 4], abundances=[2, 1])
    counted, flat = pickle.loads(pickle.dumps([compare(a, b), compare(a.flatten(), b)]))
    assert (counted.weighted_bray_curtis, counted.interval("jaccard")) == (0.6, compare(a, b).interval("jaccard"))
    with pytest.raises(InputError, match="need abundances"):
        flat.value("weighted_cosine")
