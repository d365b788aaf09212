"""Extreme values, odd containers, and whether advice helps when it is followed."""

import math
import os
import re

import numpy as np
import pytest

from sshash_py import (
    ArgumentError,
    Dictionary,
    InputError,
    InputWarning,
    Sketch,
    compare,
    pairwise,
    recommend_scale,
    similar_pairs,
)
from sshash_py.metrics.advice import warn_if_small
from sshash_py.metrics.formulas import METRICS, shared_sums
from sshash_py.metrics.matrices import side_outputs, write_matrix
from sshash_py.metrics.overlaps import Overlaps
from sshash_py.metrics.theory import recommend_scaled

from support import cli, dna

SKETCHES = [Sketch.from_hashes(range(1, end), abundances=[2] * (end - 1), scaled=1) for end in (3, 5, 9)]


def test_lopsided_minhash_sketches_print_but_give_no_containment():
    small, large = Sketch.from_hashes([100, 101], num=2), Sketch.from_hashes([1, 2], num=2)
    found = compare(small, large)
    assert "jaccard 0, containment unknown" in repr(found)
    assert found.interval("jaccard")[0] == 0
    with pytest.raises(InputError, match="FracMinHash"):
        found.interval("containment")


def test_a_count_of_zero_adds_nothing_to_the_weighted_sums():
    a, b = np.array([0, 5, 3, 0], np.uint64), np.array([2, 5, 0, 0], np.uint64)
    expected = [25, 5, 5, 5 / 8 * math.log(15 / 7) + 5 / 7 * math.log(15 / 8)]
    assert shared_sums(a, b, 8, 7).tolist() == pytest.approx(expected)
    overlaps = Overlaps([np.arange(4, dtype=np.uint64)] * 2, 1, False, 1)
    weights, totals = np.concatenate([a, b], dtype=np.float64), np.array([[8.0], [7.0]])
    native = overlaps.weighted_sums(0, 1, weights, totals, np.zeros(2, np.int64), True)
    assert native[:, 0, 0].tolist() == pytest.approx(expected)


@pytest.mark.parametrize("name", [name for name, metric in METRICS.items() if name != "p_value"])
def test_each_metric_spans_its_stated_range_even_with_huge_counts(name):
    one, other = (Sketch.from_hashes(hashes, abundances=[2**63, 2**64 - 1], scaled=1) for hashes in ([1, 2], [3, 4]))
    for values in (pairwise([one, other], metric=name)[0], [compare(one, each).value(name) for each in (one, other)]):
        assert sorted(values) == pytest.approx([0, METRICS[name].largest], abs=1e-7)


@pytest.mark.parametrize("num_kmers", [0, 1e-300, 5, 10**9, 1e308])
@pytest.mark.parametrize("error", [5e-324, 1e-200, 1e-160, 0.05, 1 - 1e-16])
@pytest.mark.parametrize("confidence", [1e-300, 1 - 1e-16])
def test_any_setting_in_range_gives_a_scaled_that_can_be_used(num_kmers, error, confidence):
    fraction = recommend_scale(num_kmers, error=error, confidence=confidence)
    assert 0 < fraction <= 1
    assert fraction == 1 or error >= 0.05
    scaled = recommend_scaled(num_kmers, error, confidence)
    assert Sketch.from_hashes([], scaled=scaled).scaled == scaled


@pytest.mark.parametrize("num_kmers", [-1, math.nan, math.inf, 10**400, "5"])
def test_a_size_out_of_range_is_refused(num_kmers):
    with pytest.raises(ArgumentError, match="num_kmers"):
        recommend_scale(num_kmers)


@pytest.mark.parametrize(
    ("metric", "threshold", "message"),
    [
        ("jaccard", math.nan, "must be a number"),
        ("jaccard", None, "must be a number"),
        ("ani", 95, "for 95%, give 0.95"),
        ("mash_distance", -0.1, "runs from 0 to 1"),
    ],
)
def test_a_threshold_that_nothing_could_pass_is_refused(metric, threshold, message):
    with pytest.raises(ArgumentError, match=message):
        similar_pairs(SKETCHES, metric=metric, threshold=threshold)


def test_a_threshold_that_everything_passes_is_reported():
    with pytest.warns(InputWarning, match="every pair passes a threshold of 5"):
        assert len(list(similar_pairs(SKETCHES, metric="mash_distance", threshold=5))) == 3
    for metric, threshold in [("jaccard", 0), ("jaccard", -math.inf), ("hellinger", 1.2)]:
        assert len(list(similar_pairs(SKETCHES, metric=metric, threshold=threshold))) == 3
    assert list(similar_pairs(SKETCHES, metric="kulczynski1", threshold=95)) == []


def test_all_pairs_of_a_dict_are_those_of_its_values():
    by_name = dict(zip("cba", SKETCHES, strict=True))
    assert pairwise(by_name).tolist() == pairwise(SKETCHES).tolist()
    assert pairwise(SKETCHES[:1], references=by_name).tolist() == [[1, 0.5, 0.25]]
    assert pairwise(dict.fromkeys(SKETCHES, "label")).tolist() == pairwise(SKETCHES).tolist()


def test_all_pairs_of_a_set_come_with_a_warning():
    unordered = set(SKETCHES)
    with pytest.warns(InputWarning, match="arbitrary order"):
        assert pairwise(unordered).tolist() == pairwise(list(unordered)).tolist()


@pytest.mark.parametrize("given", ["", "x.zip", ["x.fa"], {"a": "x.fa"}, SKETCHES[0], 5])
def test_what_holds_no_sketches_is_refused_on_either_side(given):
    with pytest.raises(InputError, match="items must be"):
        pairwise(given, references=[])
    with pytest.raises(InputError, match="references must be"):
        pairwise(SKETCHES, references=given)


@pytest.mark.parametrize("length", [60, 400, 3000, 20_000, 80_000])
def test_the_advised_scaled_ends_the_warning(length):
    sequences = [dna(length, 1) * 3, dna(length + 500, 2)]
    for seed in range(25):
        with pytest.warns(InputWarning, match="too small") as caught:
            warn_if_small([_sketch(each, 1000, seed) for each in sequences])
        advised = int(re.search(r"--scaled (\d+)", str(caught[-1].message))[1])
        warn_if_small([_sketch(each, advised, seed) for each in sequences])
        assert advised >= length // 2000


def _sketch(sequence, scaled, seed):
    return Sketch.from_sequences([sequence], scaled=1, seed=seed).downsample(scaled=scaled)


@pytest.mark.parametrize(("made_now", "molecule"), [(True, "dna"), (False, "dna"), (True, "protein")])
def test_exact_comparison_is_advised_only_where_it_can_be_run(made_now, molecule):
    with pytest.warns(InputWarning) as caught:
        warn_if_small([Sketch.from_hashes([1], scaled=10, molecule=molecule)], all_made_now=made_now)
    assert ("--exact" in str(caught[0].message)) == (made_now and molecule == "dna")
    assert ("again from their sequences" in str(caught[0].message)) == (not made_now)


def test_missing_counts_are_blamed_on_the_side_that_lacks_them():
    sketch = Sketch.from_sequences([dna(200)], scaled=1, name="plain")
    with pytest.raises(InputError, match="'plain' has none"):
        compare(Dictionary.from_sequences([dna(200)], weights=True), sketch).value("chord")


@pytest.mark.parametrize(("output", "format"), [("x.npy", None), ("x.npy.gz", None), ("x", "npy"), ("x.npy", "csv")])
@pytest.mark.parametrize("square", [True, False])
def test_side_outputs_are_the_files_that_appear(output, format, square):
    rows = ["a", "b"]
    listed = side_outputs(output, format, square)
    write_matrix(output, np.eye(2), rows, rows if square else ["c", "d"], "jaccard", format)
    assert sorted(os.listdir()) == sorted([output, *listed])
    assert len(listed) == (0 if format == "csv" else 1 if square else 2)


def test_no_labels_are_written_beside_a_stream(tmp_path):
    os.mkfifo("pipe.npy")
    with open("log", "wb") as log:
        os.symlink(f"/dev/fd/{log.fileno()}", "link.npy")
        for output in ("-", "/dev/stdout", "/dev/null", f"/proc/self/fd/{log.fileno()}", "link.npy", "pipe.npy"):
            assert side_outputs(output, "npy", True) == []
        write_matrix("link.npy", np.eye(2), ["a", "b"], ["c", "d"], "jaccard", None)
    assert sorted(os.listdir()) == ["link.npy", "log", "pipe.npy"]
    assert np.load("log").tolist() == [[1, 0], [0, 1]]


def test_the_command_refuses_a_threshold_that_is_no_number(tmp_path):
    (tmp_path / "a.fa").write_text(f">a\n{dna(100)}\n")
    (tmp_path / "b.fa").write_text(f">b\n{dna(90)}\n")
    assert "must be a number" in cli("compare", "a.fa", "b.fa", "--exact", "--threshold", "nan", status=2).err
