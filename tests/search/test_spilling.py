"""Indexes and collections that do not fit the memory answer, and are saved, like those that do."""

import errno
import hashlib
import os
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import (
    BloomTree,
    Collection,
    FileError,
    InputWarning,
    InvertedIndex,
    MemoryLimitError,
    Sketch,
    save_sketches,
)
from sshash_py.io.spill import SpillFile
from sshash_py.search import scanned, searchable
from sshash_py.search.indexes import inverted
from sshash_py.search.sieve import Sieve
from sshash_py.search.spill import budget, preads, sketch_store, writers
from sshash_py.succinct.elias_fano import EliasFano, EliasFanoSet
from sshash_py.succinct.packed import PackedVector

from support import peak_megabytes, run


def scrambled(numbers):
    """Evenly spread hashes that depend on no random generator."""
    values = np.asarray(numbers).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    values ^= values >> np.uint64(32)
    return values * np.uint64(0xD6E8FEB86659FD93)


def overlapping(count, size, counted=False, scaleds=(1000,)):
    """Each sketch shares hashes with its neighbours, and every tenth is empty."""
    for number in range(count):
        length = 0 if number % 10 == 7 else size - number % 3
        hashes = scrambled(np.arange(length) + number * size // 3) // np.uint64(1001)
        counts = 1 + hashes % np.uint64(300) if counted and number % 2 else None
        yield Sketch.from_hashes(hashes, abundances=counts, scaled=scaleds[number % len(scaleds)], name=f"s{number}")


COLLECTIONS = {
    "none": lambda: overlapping(0, 0),
    "small": lambda: overlapping(40, 300, counted=True, scaleds=(1000, 3000)),
    "large": lambda: overlapping(150, 2050, counted=True),
    "mixed": lambda: overlapping(90, 6000, scaleds=(1000, 2000, 50_000)),
}
# The MD5 of the file that release ff833b2 saves.
RELEASED = {
    ("none", "InvertedIndex"): "d4c344787b81572ea27e95ed0436d992",
    ("none", "BloomTree"): "ad4fdb9ba8058071e3a91e217ae0bab0",
    ("small", "InvertedIndex"): "ac95d796235531309da0fddb06ed66f5",
    ("small", "BloomTree"): "1d3e0717b3260ab82ce62645cf7b27a2",
    ("large", "InvertedIndex"): "bb72f629f77e9ce2b00bc9e79e50cdf6",
    ("large", "BloomTree"): "f884ade4c3d1768671c6aafd47ce2cf3",
    ("mixed", "InvertedIndex"): "2432fee46fe50596e4e06d7d6c7967f3",
    ("mixed", "BloomTree"): "67e705afe4c8bc565bbceb05f0788f1e",
}


@pytest.fixture
def cramped(monkeypatch):
    """About 100 kB of sketches stay in memory, a pass has 130 kB, and an array 5 kB."""
    for name, share in (("_STORE_SHARE", 2e-4), ("_PASS_SHARE", 3e-4), ("_SPOOL_SHARE", 1e-5)):
        monkeypatch.setattr(budget, name, share)
    monkeypatch.setattr(sketch_store, "HELD_BYTES", 10_000)
    for module in (searchable, scanned):
        monkeypatch.setattr(module, "BATCH_HASHES", 3000)
    for name in ("_ONE_PASS_HASHES", "_RUN_HASHES", "_SWEEP_BYTES"):
        monkeypatch.setattr(inverted, name, 1500)
    monkeypatch.setattr(inverted, "_LARGE_BYTES", 0)
    monkeypatch.setattr(inverted, "_SWEEPING_HASHES", 10)


def digest(index):
    index.save("x.kidx")
    return hashlib.md5(Path("x.kidx").read_bytes()).hexdigest()


@pytest.mark.parametrize("kind", [InvertedIndex, BloomTree])
@pytest.mark.parametrize("name", COLLECTIONS)
def test_the_bytes_are_the_releases_for_any_threads_and_memory(name, kind, request):
    expected = RELEASED[name, kind.__name__]
    assert digest(kind.build(list(COLLECTIONS[name]()), threads=1)) == expected
    request.getfixturevalue("cramped")
    assert digest(kind.build(COLLECTIONS[name](), threads=3, memory="600M")) == expected


@pytest.mark.parametrize("kind", [InvertedIndex, BloomTree])
def test_exporting_and_appending_in_pieces(kind, cramped):
    sketches = list(COLLECTIONS["small"]())
    kind.build(sketches[:25]).save("first.kidx")
    first = kind.load("first.kidx")
    assert list(first) == sketches[:25]
    assert digest(first.extended(iter(sketches[25:]), memory="600M")) == RELEASED["small", kind.__name__]
    ids = np.arange(1, 25, 2)
    assert list(searchable.each_sketch(first, ids)) == sketches[1:25:2]


@settings(max_examples=40)
@given(st.lists(st.sampled_from([0, 1, 63, 64, 255, 256, 257, 700]), max_size=5), st.sampled_from([12, 30, 64]))
def test_spools_give_the_parts_that_are_built_in_memory(sizes, bits):
    def plain(tree):
        return {name: plain(part) for name, part in tree.items()} if isinstance(tree, dict) else np.array(tree).tolist()

    values = np.unique(scrambled(np.arange(1, 2 + sum(sizes))) >> np.uint64(64 - bits))
    largest, width, little = int(values[-1]), min(bits, 63), budget.IndexBudget((88 << 20) + 20_000, 1)
    for spool, whole in (
        (writers.PackedSpool(width, little), PackedVector.build(values, width)),
        (writers.EliasFanoSpool(little), EliasFano.build(values)),
        (writers.EliasFanoSetSpool(largest, len(values), little), EliasFanoSet.build(values, largest)),
    ):
        for piece in np.split(values, np.cumsum(sizes, dtype=int)):
            spool.extend(piece)
        assert plain(spool.finish()) == plain(whole.parts())


def test_a_search_in_a_file_does_not_depend_on_the_guess():
    file, values = SpillFile(), np.unique(scrambled(np.arange(3000)))
    file.append(values)
    rng = np.random.default_rng(1)
    begins, ends = np.sort(rng.integers(0, 3001, (2, 300)), axis=0)
    for value in (0, int(values[5]), int(values[1500]) + 1, int(values[-1]), 2**64 - 1):
        expected = np.clip(values.searchsorted(np.uint64(value)), begins, ends)
        found = preads.find_in_stretches(file.descriptor, begins, ends, rng.integers(-50, 3050, 300), value)
        assert found.tolist() == expected.tolist()


HASHES = st.sets(st.one_of(st.integers(0, 300), st.integers(2**64 - 50, 2**64 - 1), st.integers(0, 2**64 - 1)))


@given(HASHES, HASHES)
def test_the_sieve_finds_what_sets_share(query, other):
    other |= set(sorted(query)[::2])
    sieve, values = Sieve(np.array(sorted(query), np.uint64)), np.array(sorted(other), np.uint64)
    assert sieve.count(values) == len(query & other)
    assert sieve.places(values).tolist() == [place for place, value in enumerate(sorted(query)) if value in other]


def answers(searched, sketches):
    rng = random.Random(1)
    queries = [a | b | c for a, b, c in (rng.sample(sketches, 3) for _ in range(3))]
    queries.append(queries[0].downsample(scaled=5000))
    return [(searched.search(q, metric="jaccard", threshold=0.02), searched.gather(q, threshold_bp=0)) for q in queries]


def test_a_collection_on_disk_answers_alike_before_and_after_it_indexes_itself(request):
    sketches = list(COLLECTIONS["small"]())
    expected = answers(Collection(sketches), sketches)
    request.getfixturevalue("cramped")
    save_sketches(sketches, "x.zip")
    loaded = Collection.load("x.zip")
    for _ in range(scanned._SCANS_BEFORE_INDEXING // 8 + 1):
        assert answers(loaded, sketches) == expected
    assert loaded._index is not None
    assert list(loaded) == list(pickle.loads(pickle.dumps(loaded))) == sketches
    assert answers(InvertedIndex.build(sketches), sketches) == expected


def test_memory_makes_up_for_a_full_disk_unless_it_is_bounded(cramped, monkeypatch):
    sketches, real_write = list(COLLECTIONS["small"]()), os.pwrite

    def write(descriptor, data, place):
        if os.fstat(descriptor).st_size > 6000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_write(descriptor, data, place)

    save_sketches(sketches, "x.zip")
    monkeypatch.setattr(budget, "memory_bytes", lambda memory: 300 << 20)
    monkeypatch.setattr(os, "pwrite", write)
    with pytest.warns(InputWarning, match="held in memory.*TMPDIR.*No space"):
        assert list(Collection.load("x.zip")) == sketches
    with pytest.warns(InputWarning, match="held in memory"):
        index = InvertedIndex.build(iter(sketches))
    assert digest(index) == RELEASED["small", "InvertedIndex"]
    with pytest.warns(InputWarning, match="slowly"):
        assert list(index) == sketches
    with pytest.raises(FileError, match=r"TMPDIR.*No space"):
        InvertedIndex.build(iter(sketches), memory="300M")


def test_too_little_memory_is_refused_with_a_size_that_works():
    with pytest.raises(MemoryLimitError, match="to start"):
        InvertedIndex.build([], memory="20M")
    with pytest.raises(MemoryLimitError, match="for 150 sketches") as caught:
        InvertedIndex.build(COLLECTIONS["large"](), memory="110M")
    enough = str(caught.value).split("about ")[1].split()[0]
    assert len(InvertedIndex.build(COLLECTIONS["large"](), memory=enough)) == 150


def test_appending_stays_within_its_bound():
    """Holding these 14 million hashes and both indexes would take 280 MB."""
    InvertedIndex.build(overlapping(1550, 10_000)).save("x.kidx")
    save_sketches(overlapping(1, 10), "more.sig")
    assert peak_megabytes("index", "more.sig", "--append", "-o", "x.kidx", "--memory", "200M", "-q") < 200
    assert run("search more.sig x.kidx --threshold 1").rows[-1]["match_size"] == "10"
