"""One suite for the three kinds of collection."""

import os
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import BloomTree, Collection, InputError, InvertedIndex, Sketch, Taxonomy, compare
from sshash_py.search.indexes import inverted, tree
from sshash_py.search.searchable import SEARCH_METRICS
from sshash_py.sketch import postings

import reference

pytestmark = pytest.mark.parametrize("kind", [Collection, InvertedIndex, BloomTree])


@pytest.fixture(autouse=True)
def _tiny_parts(monkeypatch):
    monkeypatch.setattr(postings, "SLAB_ENTRIES", 60)
    monkeypatch.setattr(inverted, "_STEP_KEYS", 37)
    monkeypatch.setattr(tree, "FANOUT", 3)


def families(seed, count, scaleds=(10,)):
    rng = random.Random(seed)
    pools = [[rng.randrange(2**64 // 10) for _ in range(20)] for _ in range(4)]
    sketches = []
    for number in range(count):
        hashes = rng.sample(rng.choice(pools), rng.choice([0, 5, 10, 10, 20])) + rng.sample(
            pools[0], rng.choice([0, 2])
        )
        counts = [rng.randint(1, 300) for _ in hashes] if number % 3 == 1 else None
        sketches.append(
            Sketch.from_hashes(hashes, abundances=counts, scaled=rng.choice(scaleds), name=f"s{number % 20}")
        )
    return sketches


def reloaded(collection):
    collection.save("x.zip")
    return type(collection).load("x.zip")


def score(metric, query, sketch):
    limit = 2**64 / max(query.scaled, sketch.scaled)
    q, m = ({value for value in each.hashes.tolist() if value <= limit} for each in (query, sketch))
    forward, backward = reference.containment(q, m), reference.containment(m, q)
    return dict(zip(SEARCH_METRICS, [forward, reference.jaccard(q, m), backward, max(forward, backward)], strict=True))[
        metric
    ]


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(0, 40), st.sampled_from([(10,), (10, 15, 30)]), st.sampled_from(SEARCH_METRICS))
def test_search_is_brute_force_even_at_the_edge_and_in_ties(kind, seed, count, scaleds, metric):
    *sketches, query = families(seed, count + 1, scaleds)
    collection = reloaded(kind.build(sketches))
    ranked = sorted(((score(metric, query, s), i) for i, s in enumerate(sketches)), key=lambda pair: -pair[0])
    for edge in {0.0, 1.0, *(value for value, _ in ranked)}:
        for threshold in (edge, min(np.nextafter(edge, 2), 1)):
            expected = [(sketches[i].name, value, i) for value, i in ranked if value >= threshold and value > 0]
            assert [match[:3] for match in collection.search(query, metric=metric, threshold=threshold)] == expected
    assert (
        collection.search(query, metric=metric, threshold=0, top=3)
        == collection.search(query, metric=metric, threshold=0)[:3]
    )


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(0, 30), st.sampled_from([0, 10, 25, 60]), st.sampled_from([5, 10, 20]))
@pytest.mark.filterwarnings("ignore:.*threshold-bp")
def test_gather_is_the_greedy_cover(kind, seed, count, threshold_bp, scaled):
    sketches = families(seed, count + 4)
    hashes = sorted({value for sketch in sketches[-6:] for value in sketch.hashes.tolist()})
    query = Sketch.from_hashes(hashes, abundances=[1 + value % 7 for value in hashes], scaled=scaled)
    result = kind.build(sketches[:count]).gather(query, threshold_bp=threshold_bp)
    common = max(scaled, 10)
    left = whole = set(reference.fracminhash(hashes, common))
    held = [set(reference.fracminhash(sketch.hashes.tolist(), common)) for sketch in sketches[:count]]
    picks = reference.gather(whole, held, threshold_bp / common)
    assert [(match.id, match.unique_intersect_bp) for match in result] == [(i, size * common) for i, size in picks]
    for match in result:
        weights, left = [1 + value % 7 for value in left & held[match.id]], left - held[match.id]
        assert (match.average_abund, match.median_abund) == pytest.approx((np.mean(weights), np.median(weights)))
        assert match.f_unique_weighted == pytest.approx(sum(weights) / sum(1 + value % 7 for value in whole))
        assert (match.intersect_bp, match.remaining_bp) == (len(whole & held[match.id]) * common, len(left) * common)
    assert result.unassigned.hashes.tolist() == sorted(left)


def test_sketches_come_back_hash_for_hash(kind):
    sketches = [*families(1, 30, (10, 15)), Sketch.from_hashes([0, 2**64 - 1], scaled=1, name="é\t")]
    collection = reloaded(kind.build(sketches))
    assert [(s.name, s) for s in collection] == [(s.name, s) for s in sketches]
    assert (len(collection), collection[4], collection[-1]) == (31, sketches[4], sketches[-1])
    with pytest.raises(IndexError):
        collection[31]


def test_adding_leaves_the_old_one_whole_and_ignores_threads(kind, tmp_path):
    sketches = families(2, 30)
    old = reloaded(kind.build(sketches[:20], threads=1))
    old.extended(sketches[20:], threads=3).save("x.zip")
    assert list(old) == sketches[:20]
    kind.build(sketches, threads=1).save("y.zip")
    assert (tmp_path / "x.zip").read_bytes() == (tmp_path / "y.zip").read_bytes()
    assert sorted(os.listdir()) == ["x.zip", "y.zip"]


def test_many_queries_stream_in_order(kind):
    sketches = families(3, 25)
    collection = kind.build(sketches)
    assert list(collection.search_many(iter(sketches), threads=3)) == [(s, collection.search(s)) for s in sketches]


def test_lineages_are_kept_and_merged(kind):
    first, second = Sketch.from_hashes(range(9), name="a"), Sketch.from_hashes(range(5, 20), name="b")
    collection = kind.build([first], taxonomy=Taxonomy({"a": ["B", "P"]})).extended(
        [second], taxonomy=Taxonomy({"b": ["B", "Q"]})
    )
    collection = collection if kind is Collection else reloaded(collection)
    assert collection.classify(first) == ("found", ("B", "P"))
    assert collection.classify(first | second) == ("disagree", ("B",))


def test_another_k_is_an_error(kind):
    collection = kind.build(families(0, 3))
    for ask in (collection.search, collection.gather):
        with pytest.raises(InputError, match="different k 21 and 31"):
            ask(Sketch.from_hashes([1], k=21))


def test_only_a_plain_collection_takes_minhash(kind):
    sketches = [Sketch.from_hashes(range(start, 40, step), num=10) for start, step in ((0, 1), (0, 2), (35, 1))]
    if kind is Collection:
        found = kind.build(sketches).search(sketches[0], metric="jaccard", threshold=0)
        assert [match.score for match in found] == [compare(sketches[0], s).jaccard for s in sketches[:2]]
    with pytest.raises(InputError, match="needs FracMinHash"):
        kind.build(sketches).gather(sketches[0])
