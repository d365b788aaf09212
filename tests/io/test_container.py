"""Our own files: whole or refused."""

import gzip
import itertools
import pickle
import re
import struct
from contextlib import suppress

import numpy as np
import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import BloomTree, Dictionary, InputError, InvertedIndex, Sketch, TruthSets
from sshash_py.colours.colouring import colouring_of
from sshash_py.dictionary.query.lookup import parts_of
from sshash_py.io import checksums, container

from support import dna

SEQUENCES = [dna(200, 1) + "A" * 40, dna(90, 2)]


def sketches():
    return [Sketch.from_sequences([dna(60, seed)], scaled=2, abundance=True) for seed in range(18)]


MAKERS = {
    Dictionary: lambda: Dictionary.from_sequences(SEQUENCES, k=11, m=2, weights=True),
    TruthSets: lambda: TruthSets.build([Dictionary.from_sequences([s], weights=True) for s in SEQUENCES], weights=True),
    InvertedIndex: lambda: InvertedIndex.build(sketches()),
    BloomTree: lambda: BloomTree.build(sketches()),
}


@pytest.fixture(params=MAKERS, ids=lambda kind: kind.__name__)
def saved(request, tmp_path):
    MAKERS[request.param]().save("good")
    return request.param, (tmp_path / "good").read_bytes()


def test_loading_pickling_and_compression_keep_every_byte(saved, tmp_path):
    kind, data = saved
    (tmp_path / "packed").write_bytes(gzip.compress(data))
    for copy in (kind.load("good", verify=False), kind.load("packed"), pickle.loads(pickle.dumps(kind.load("good")))):
        copy.save("again")
        assert (tmp_path / "again").read_bytes() == data


def test_every_cut_and_flipped_bit_is_refused(saved, tmp_path):
    kind, data = saved
    for at in [*range(64), *range(64, len(data), 41), len(data) - 1]:
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :]):
            (tmp_path / "bad").write_bytes(damaged)
            with pytest.raises(InputError, match=r"^bad: "):
                kind.load("bad")


@given(st.lists(st.sampled_from([0, 1, 64, 2**14 - 1, 2**14, 2**14 + 1, 2**15, 50_000]), max_size=6))
def test_checksums_follow_the_blocks_and_not_the_pieces(sizes):
    data = np.random.default_rng(0).integers(0, 256, sum(sizes), np.uint8)
    sums = [xxhash.xxh3_64_intdigest(data[at : at + 2**14]) for at in range(0, len(data), 2**14)]
    written = b"".join(checksums.with_checksums(np.split(data, list(itertools.accumulate(sizes)))))
    assert written == data.tobytes() + struct.pack(f"<{len(sums)}Q", *sums)


@pytest.mark.parametrize("kind", [InvertedIndex, BloomTree])
def test_an_index_opens_unread_and_never_answers_from_a_damaged_block(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "BLOCK_BYTES", 64)
    rng = np.random.default_rng(0)
    pool = rng.integers(0, 2**54, 1200, np.uint64)
    each = [Sketch.from_hashes(rng.choice(pool, 50), abundances=rng.integers(1, 99, 50)) for _ in range(40)]
    kind.build(each).save("good")
    data, good = (tmp_path / "good").read_bytes(), kind.load("good")
    questions = [
        lambda index: index.search(each[3], threshold=0),
        lambda index: index.gather(each[5] | each[30], threshold_bp=0),
        lambda index: index[7],
    ]
    num_opened = num_answered = 0
    for at in range(0, len(data), 97):
        (tmp_path / "bad").write_bytes(data[:at] + bytes([~data[at] & 255]) + data[at + 1 :])
        for question in questions:
            with suppress(InputError):
                index = kind.load("bad")
                num_opened += 1
                assert question(index) == question(good)
                num_answered += 1
        for whole in (pickle.dumps, lambda index: index.save("copy")):
            with pytest.raises(InputError, match=r"^bad: "):
                whole(kind.load("bad"))
    assert 0 < num_answered < num_opened > len(questions) * len(data) // 97 // 3


def test_a_newer_version_says_so(saved, tmp_path):
    kind, data = saved
    newer = container.VERSIONS[container.detect(data)] + 1
    (tmp_path / "new").write_bytes(data[:8] + struct.pack("<I", newer) + data[12:])
    with pytest.raises(InputError, match=rf"version {newer} is newer.*upgrade"):
        kind.load("new")


def test_another_kind_of_file_is_named():
    MAKERS[BloomTree]().save("tree")
    with pytest.raises(InputError, match="expected a k-mer dictionary, but it is a Bloom tree"):
        Dictionary.load("tree")


def leaves(tree, path=()):
    if isinstance(tree, dict | list):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield from leaves(tree[key], (*path, key))
    else:
        yield path, tree


def replaced(tree, path, value):
    if not path:
        return value
    copy = tree.copy()
    copy[path[0]] = replaced(tree[path[0]], path[1:], value)
    return copy


@pytest.mark.parametrize("kind", MAKERS, ids=lambda kind: kind.__name__)
def test_impossible_sizes_under_a_valid_checksum_are_refused(kind, tmp_path):
    good = MAKERS[kind]()
    good.save("good")
    file_kind = container.detect((tmp_path / "good").read_bytes())
    if kind is TruthSets:
        parts = colouring_of(good).parts
    elif kind is Dictionary:
        parts = parts_of(good)
    else:
        parts = good._parts
    for path, value in leaves(parts):
        if isinstance(value, int):
            wrong = [-1, 2**64, "text", *[2**55] * (path[-1] != "seed")]
        elif isinstance(value, np.ndarray) and len(value) and not re.search("bytes|filters", path[-1]):
            wrong = [value[:0], 7]
        else:
            continue
        for each in wrong:
            container.save("bad", file_kind, replaced(parts, path, each))
            with pytest.raises(InputError, match=r"^bad: the file is damaged"):
                kind.load("bad")
