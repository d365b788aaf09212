import json
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import InputError, Sketch, compare, pairwise, save_sketches, similar_pairs
from sshash_py.metrics import pairs
from sshash_py.metrics.formulas import METRICS, SET_METRICS
from sshash_py.metrics.matrices import newick
from sshash_py.sketch import postings

from support import WEIGHTED_METRICS, cli, table


@pytest.fixture(autouse=True)
def _tiny_slabs(monkeypatch):
    monkeypatch.setattr(postings, "SLAB_ENTRIES", 50)
    monkeypatch.setattr(pairs, "_BLOCK_ROWS", 3)


def relatives(seed, count, kind):
    """Some hashes are in nearly every sketch, and others in few."""
    rng = random.Random(seed)
    pool = [(rng.getrandbits(63), rng.choice([0.1, 0.5, 0.95])) for _ in range(80)]
    sketches = []
    for number in range(count):
        hashes = [value for value, share in pool if rng.random() < share and (number != 2 or kind == "num")]
        size = {kind: rng.choice([2, 2, 5] if kind == "scaled" else [20, 20, 30, 500])}
        sketches.append(
            Sketch.from_hashes(hashes, abundances=[rng.randint(1, 9) for _ in hashes], name=f"s{number}", **size)
        )
    return sketches


GROUPS = [("scaled", SET_METRICS), ("scaled", WEIGHTED_METRICS), ("num", SET_METRICS), ("num", ["jaccard", "p_value"])]


@given(st.integers(0, 99), st.integers(1, 14), st.sampled_from(GROUPS), st.integers(1, 3))
def test_each_cell_is_compare(seed, count, group, threads):
    (kind, metrics), split = group, seed % (count + 1)
    sketches = relatives(seed, count, kind)
    each = [[compare(a, b) for b in sketches] for a in sketches]
    square = pairwise(sketches, metric=metrics, threads=threads)
    against = pairwise(sketches[:split], references=sketches[split:], metric=metrics, threads=threads)
    for name in metrics:
        expected = np.array([[c.value(name) for c in row] for row in each])
        np.testing.assert_allclose(square[name], expected, rtol=1e-9, atol=1e-12 if METRICS[name].weighted else 0)
        np.testing.assert_array_equal(against[name], square[name][:split, split:])


@pytest.mark.parametrize(("metric", "threshold"), [("jaccard", 0.5), ("containment", 0.7), ("bray_curtis", 0.3)])
def test_a_threshold_lists_the_matrixs_cells(metric, threshold):
    sketches = relatives(1, 20, "scaled")
    matrix = pairwise(sketches, metric=metric)
    passing = matrix <= threshold if metric == "bray_curtis" else matrix >= threshold
    cells = [(i, j, matrix[i, j]) for i, j in zip(*np.nonzero(passing), strict=True)]
    expected = [(i, j, value) for i, j, value in cells if i < j or (i > j and metric == "containment")]
    assert 10 < len(expected) < 300
    assert sorted(similar_pairs(sketches, metric=metric, threshold=threshold)) == expected
    against = similar_pairs(sketches[:7], references=sketches[7:], metric=metric, threshold=threshold)
    assert list(against) == [(i, j - 7, value) for i, j, value in cells if i < 7 <= j]


def test_no_items_and_wrong_items():
    assert pairwise([]).shape == (0, 0)
    with pytest.raises(InputError, match="not a mixture"):
        pairwise([Sketch.from_hashes([1]), "a.fa"])
    with pytest.raises(InputError, match="different k"):
        pairwise([Sketch.from_hashes([1]), Sketch.from_hashes([1], k=5)])


def test_newick():
    matrix = np.array([[0, 0.6, 0.2], [0.6, 0, 0.4], [0.2, 0.4, 0]])
    assert newick(matrix, ["a'(,", "b\n", "c"], "bray_curtis") == "('b\\n':0.25,('a''(,':0.1,'c':0.1):0.15);\n"


def test_matrix_files(tmp_path):
    sketches = [s.renamed(name) for s, name in zip(relatives(3, 4, "num"), ["a b", "=c", "d,\t", "a b"], strict=True)]
    save_sketches(sketches, "x.zip")
    matrix = pairwise(sketches, metric="mash_distance")
    for name in ("m.csv", "m.json", "m.npy", "m.phylip"):
        cli("compare", "x.zip", "--metric", "mash-distance", "-o", name)
    lines = (tmp_path / "m.csv").read_text().splitlines()
    assert lines[0] == 'name,a b,\'=c,"d,\\t",a b'
    assert [[float(cell) for cell in line.split(",")[-4:]] for line in lines[1:]] == matrix.tolist()
    assert json.loads((tmp_path / "m.json").read_text())["data"] == np.load("m.npy").tolist() == matrix.tolist()
    assert (tmp_path / "m.npy.labels.txt").read_text() == "a b\n=c\nd,\\t\na b\n"
    count, *rows = (tmp_path / "m.phylip").read_text().splitlines()
    assert int(count) == 4
    np.testing.assert_allclose([[float(cell) for cell in re.split(" +", row)[1:]] for row in rows], matrix, atol=1e-8)
    listed = table(cli("compare", "x.zip", "--metric", "mash_distance,jaccard", "--format", "csv").out)
    assert [float(row["mash_distance"]) for row in listed] == matrix[np.triu_indices(4, 1)].tolist()
