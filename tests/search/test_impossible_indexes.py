"""Indexes whose checksums are right, and whose content no list of sketches could give."""

import numpy as np
import pytest

from sshash_py import BloomTree, InputError, InvertedIndex, Sketch
from sshash_py.io import container
from sshash_py.succinct.elias_fano import EliasFano
from sshash_py.succinct.packed import PackedVector

SKETCHES = [
    Sketch.from_hashes([1, 2, 10**15], abundances=[1, 2, 3], name="a"),
    Sketch.from_hashes([2, 7], abundances=[4, 5], name="b"),
]
QUERY = SKETCHES[0] | SKETCHES[1]


def words(*values):
    return np.array(values, np.uint64)


def packed(*values):
    return PackedVector.build(words(*values)).parts()


def saved(kind, changes, sketches=SKETCHES):
    parts = dict(kind.build(sketches)._parts)
    for name, value in changes.items():
        parts[name] = parts[name] | value if name == "catalog" else value
    container.save("bad.kidx", kind._KIND, parts)
    return "bad.kidx"


# As built, the keys 1, 2, 7 and 10**15 have the lists [0], [0, 1], [1] and [0].
FAULTS = {
    "descending": (BloomTree, {"hashes": words(10**15, 2, 1, 2, 7)}),
    "repeated hash": (BloomTree, {"hashes": words(1, 1, 10**15, 2, 7)}),
    "hash above scaled": (BloomTree, {"hashes": words(1, 2, 2**63, 2, 7)}),
    "abundance 0 in a tree": (BloomTree, {"abundances": words(1, 0, 3, 4, 5)}),
    "abundance 0": (InvertedIndex, {"abundances": packed(1, 0, 4, 5, 3)}),
    "no such sketch": (InvertedIndex, {"owners": packed(0, 0, 3, 1, 0), "catalog": {"sizes": np.array([4, 1])}}),
    "twice in a list": (InvertedIndex, {"owners": packed(0, 0, 0, 1, 1)}),
    "wrong sizes": (InvertedIndex, {"catalog": {"sizes": np.array([1, 4])}}),
    "lists end early": (InvertedIndex, {"borders": EliasFano.build(words(0, 1, 3, 4, 4)).parts()}),
}


@pytest.mark.parametrize("read", [lambda index: index.verify(), list, lambda index: index.extended([])])
@pytest.mark.parametrize("fault", FAULTS)
def test_reading_everything_finds_the_fault(fault, read):
    kind, changes = FAULTS[fault]
    with pytest.raises(InputError, match=r"^bad\.kidx: the file is damaged"):
        read(kind.load(saved(kind, changes)))


@pytest.mark.parametrize("fault", ["descending", "repeated hash", "no such sketch", "wrong sizes"])
def test_a_search_that_meets_the_fault_gives_no_answer(fault):
    kind, changes = FAULTS[fault]
    with pytest.raises(InputError, match=r"^bad\.kidx: the file is damaged"):
        kind.load(saved(kind, changes)).search(QUERY)


def test_filters_must_pass_the_hashes_below_them():
    many = [Sketch.from_hashes([number, 100 + number]) for number in range(20)]
    tree = BloomTree.build(many)
    tree.verify()
    with pytest.raises(InputError, match="a Bloom filter lacks hashes"):
        BloomTree.load(saved(BloomTree, {"filters": np.zeros_like(tree._parts["filters"])}, many)).verify()
    with pytest.raises(InputError, match="the size of a filter"):
        BloomTree.load(saved(BloomTree, {"filter_borders": tree._parts["filter_borders"][::-1].copy()}, many))


@pytest.mark.parametrize(
    "catalog",
    [
        {"names": container.pack_texts(["a", "b"]) | {"ends": np.array([2, 1])}},
        {"taxonomy": container.pack_texts(['{"a": 5}'])},
        {"taxonomy_details": container.pack_texts(['{"ranks": "abc", "lineages": {}}'])},
        {"taxonomy_details": container.pack_texts([])},
    ],
)
def test_names_and_lineages_are_verified(catalog):
    with pytest.raises(InputError, match=r"^bad\.kidx: .*damaged"):
        InvertedIndex.load(saved(InvertedIndex, {"catalog": catalog})).verify()


@pytest.mark.parametrize("kind", [InvertedIndex, BloomTree])
def test_sound_indexes_pass(kind, monkeypatch):
    monkeypatch.setattr("sshash_py.search.indexes.inverted._STEP_KEYS", 50)
    monkeypatch.setattr("sshash_py.search.indexes.inverted._STEP_ENTRIES", 7)
    draw = np.random.default_rng(1)
    mixed = [Sketch.from_hashes(draw.integers(0, 300, size) << 46, scaled=500 + size) for size in range(40)]
    for sketches in ([], mixed[:1], mixed, [*mixed, *SKETCHES]):
        index = kind.load(saved(kind, {}, sketches))
        index.verify()
        assert list(index) == sketches
