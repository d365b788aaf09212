import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sshash_py import (
    ArgumentError,
    Dictionary,
    InputError,
    Sketch,
    TruthSets,
    check_sketch,
    compare,
    pairwise,
    save_sketches,
    validate,
)
from sshash_py.dictionary.build import plan
from sshash_py.metrics.formulas import SET_METRICS

import reference
from support import EXAMPLES, WEIGHTED_METRICS, cli, dna, fasta, mutated, peak_megabytes, peer, table, tangled_sequences

GENOME = dna(20_000)
SAMPLES = [[GENOME], [mutated(GENOME, 0.01)[:12_000]], [dna(5000, 1)]]


@pytest.fixture
def paths(tmp_path):
    return [fasta(tmp_path / f"{number}.fa", sample) for number, sample in enumerate(SAMPLES)]


@settings(max_examples=25)
@given(tangled_sequences(), st.integers(3, 40), st.integers(1, 2), st.booleans())
def test_exact_against_python_sets(tmp_path, tiny_parts, monkeypatch, recwarn, sequences, k, min_count, spill):
    monkeypatch.setattr(plan.Plan, "budget_bytes", lambda self, fraction: 0 if spill else 10**9)
    samples = [sequences[::2], sequences[1::2] + sequences[:1], sequences * 2, []]
    paths = [fasta(tmp_path / str(number), sample) for number, sample in enumerate(samples)]
    TruthSets.build(paths, k=k, weights=True, min_count=min_count).save("t")
    truth = TruthSets.load("t")
    kmers = [{s for s, n in reference.kmer_counts(sample, k).items() if n >= min_count} for sample in samples]
    assert truth.sizes == [len(each) for each in kmers]
    assert truth.membership(1).tolist() == [reference.canonical(kmer) in kmers[1] for kmer in truth.dictionary]
    assert pairwise(truth, metric="containment").tolist() == [
        [reference.containment(a, b) for b in kmers] for a in kmers
    ]

    each = [Dictionary.from_sequences(sample, k=k, weights=True, min_count=min_count) for sample in samples]
    matrices, against = (
        pairwise(truth, metric=WEIGHTED_METRICS),
        pairwise(each[:1], references=each[1:], metric=WEIGHTED_METRICS),
    )
    for name, matrix in matrices.items():
        expected = [[compare(each[i], b).value(name) for b in each] for i in (0, 2)]
        np.testing.assert_allclose(matrix[[0, 2]], expected, atol=1e-7)
        np.testing.assert_allclose(against[name], matrix[:1, 1:], atol=1e-7)
        assert truth.compare(2, 1).value(name) == pytest.approx(matrix[2, 1], abs=1e-7)


def test_equal_to_kmc_tools(tmp_path):
    for name, path in zip("ab", EXAMPLES, strict=True):
        peer("kmc", "-k31", "-ci1", "-m2", "-t2", "-n64", "-fm", path, name, tmp_path)
    peer("kmc_tools", "simple", "a", "b", "intersect", "both")
    peer("kmc_tools", "transform", "both", "dump", "both.txt")
    shared = (tmp_path / "both.txt").read_text().count("\n")
    assert TruthSets.build(EXAMPLES).compare(0, 1).shared == compare(*map(Dictionary.build, EXAMPLES)).shared == shared


def test_saved_truth_sets_are_reused(paths):
    first = cli("compare", *paths, "--save-truth", "t.ktruth", "--weights").out
    assert cli("compare", "t.ktruth").out == first
    assert (
        cli("compare", "t.ktruth", "--metric", "chord").out
        == cli("compare", *paths, "--exact", "--metric", "chord").out
    )
    assert cli("validate", "t.ktruth", "--seeds", 2).out == cli("validate", *paths, "--seeds", 2).out
    with pytest.raises(InputError, match="need counts"):
        pairwise(TruthSets.build(paths), metric="chord")


@pytest.mark.parametrize("size", [{"scaled": 50}, {"num": 200}, {"num": 200, "k": 15}])
def test_checking_a_sketch(size, paths):
    good = Sketch.build(paths[0], abundance=True, **size)
    hashes, counts = good.hashes.tolist(), good.abundances.tolist()
    bad = Sketch.from_hashes([7, *hashes[1:]], abundances=[1, 9, *counts[2:]], **size)
    for source in (paths[0], Dictionary.build(paths[0], k=good.k, weights=True)):
        assert check_sketch(good, source)
        found = check_sketch(bad, source)
        assert (found.ok, *found.missing, *found.foreign, *found.miscounted) == (False, hashes[0], 7, hashes[1])
    save_sketches(bad, path := "bad.sig" if bad.scaled else "bad.msh")
    assert [row["fault"] for row in cli("check", path, paths[0], status=1).rows] == ["missing", "foreign", "miscounted"]


def test_each_trial_is_what_the_user_would_have_got(paths):
    rows = validate(paths, k=[21, 31], scaled=[5, 40], num=300, seeds=[42, 7], names="012").records()
    assert len(rows) == 3 * 2 * 2 * (3 * len(SET_METRICS) + 4)
    exact = {k: [Dictionary.build(path, k=k) for path in paths] for k in (21, 31)}
    for row in rows[::7]:
        a, b, k, metric = int(row["a"]), int(row["b"]), row["k"], row["metric"]
        sketches = [exact[k][i].sketch(scaled=row["scaled"], num=row["num"], seed=row["seed"]) for i in (a, b)]
        assert row["truth"] == compare(exact[k][a], exact[k][b]).value(metric)
        assert row["covered"] == (row["low"] - 1e-12 <= row["truth"] <= row["high"] + 1e-12)
        assert row["error"] == row["estimate"] - row["truth"]
        if row["estimator"].endswith("minhash"):
            c = compare(*sketches)
            assert (row["estimate"], row["low"], row["high"]) == pytest.approx((c.value(metric), *c.interval(metric)))
            assert row["sketch_bytes"] == 8 * sum(map(len, sketches))
        else:
            sketch, whole = (sketches[0], exact[k][b]) if metric == "containment" else (sketches[1], exact[k][a])
            assert row["estimate"] == pytest.approx(
                compare(sketch, whole).containment, abs=0.03 * (row["estimator"] == "bloom")
            )


def test_every_estimator_is_unbiased_and_covers_over_real_seeds(paths):
    rows = validate(paths[:2], scaled=40, num=400, seeds=400, metrics="containment").records()
    for estimator in ("fracminhash", "minhash", "screen", "bloom"):
        own = [row for row in rows if row["estimator"] == estimator]
        assert 0.92 <= np.mean([row["covered"] for row in own]) <= 0.98
        assert abs(np.mean([row["error"] for row in own])) < 0.004


def test_the_summary_fits_a_screen_and_its_verdict_follows_from_the_rows(paths):
    # Names are printed whole, so the temporary folder's own length must stay out of them.
    names = ["genome.fa", "relative.fa", "stranger.fa"]
    result = validate(paths, names=names)
    lines = str(result).splitlines()
    assert len(lines) <= 23
    assert max(map(len, lines)) <= 100
    ((_, measured, theory, _),) = result.recommendations
    assert lines[-2:][0].endswith(f": {measured}")
    assert f"scaled={theory}" in lines[-1]

    def within(scaled, metric):
        own = [r for r in result.records() if (r["scaled"], r["metric"], r["b"]) == (scaled, metric, names[1])]
        return np.mean([abs(r["error"]) <= 0.05 * r["truth"] for r in own]) >= 0.95

    grid = sorted({row["scaled"] for row in result.records()} - {None})
    met = [all(within(scaled, metric) for metric in ("jaccard", "containment", "cosine")) for scaled in grid]
    assert grid[met.index(False) - 1] == measured


def test_rows_from_the_command(paths, tmp_path):
    options = ["--scaled", "10,20", "--seeds", 2, "--metric", "cosine"]
    assert "Theory recommends" in cli("validate", *paths, *options, "-o", "t.csv").out
    records = validate(paths, scaled=[10, 20], seeds=2, metrics=["cosine"]).records()
    assert json.loads(cli("validate", *paths, *options, "--format", "json").out) == records
    assert [float(row["estimate"]) for row in table((tmp_path / "t.csv").read_text())] == [
        r["estimate"] for r in records
    ]
    with pytest.raises(ArgumentError, match="two or more"):
        validate(paths[:1])


def test_hundreds_of_samples_stay_within_the_memory_bound(tmp_path):
    """A bit for each sample and k-mer would take 190 MB."""
    paths = [fasta(tmp_path / f"{number}.fa", [GENOME[:1030], dna(17_030, number + 1)]) for number in range(300)]
    assert (
        peak_megabytes("compare", *paths, "--exact", "--metric", "cosine,chord", "--memory", "160M", "-o", "x.tsv")
        < 160
    )
    rows = table((tmp_path / "x.tsv").read_text(), "\t")
    assert len(rows) == 300 * 299 // 2
    assert {float(row["cosine"]) for row in rows} == {1000 / 18_000}
