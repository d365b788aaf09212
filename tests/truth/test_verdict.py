"""The verdict holds for each pair that it covers, and is withheld where the trials show nothing."""

import re
from collections import defaultdict

import pytest

from sshash_py import ArgumentError, Dictionary, InputWarning, TruthSets, validate
from sshash_py.truth.summary import error_text
from sshash_py.truth.verdict import Goal

from support import dna, fasta, mutated

GENOME = dna(20_000)
GRID = [1, 5, 20, 50]


def named(**samples):
    return {name: Dictionary.from_sequences(sequences) for name, sequences in samples.items()}


def relatives(count, rate=0.0005):
    return {f"strain{number}": [mutated(GENOME, rate, number)] for number in range(count)}


def shares_within(rows, scaled, error=0.05):
    """For each pair and metric that has an overlap, the share of its trials within the error."""
    trials = defaultdict(list)
    for row in rows:
        if row["scaled"] == scaled and row["truth"]:
            trials[row["a"], row["b"], row["metric"]].append(abs(row["error"]) <= error * row["truth"])
    return {key: sum(within) / len(within) for key, within in trials.items()}


def assert_follows_from_the_rows(result):
    rows, text = result.records(), str(result)
    met = [min(shares_within(rows, scaled).values()) >= 0.95 for scaled in GRID]
    expected = GRID[met.index(False) - 1]
    assert result.recommendations[0].measured_scaled == result.verdicts[0].scaled == expected
    assert text.splitlines()[-2].endswith(f": {expected}")
    for scaled, is_met in zip(GRID, met, strict=True):
        (line,) = re.findall(rf"fracminhash +scaled={scaled} .*", text)
        assert (max(map(float, re.findall(r"([\d.]+)%", line)[:-1])) <= 5) == is_met


def test_one_distant_sample_among_many_decides_and_is_named():
    samples = named(**relatives(6), odd=[GENOME[:1500], dna(18_000, 1)])
    result = validate(samples, scaled=GRID, metrics="jaccard")
    assert_follows_from_the_rows(result)
    assert result.verdicts[0].worst_sample == "odd"
    assert "Worst sample: odd\n" in str(result)


def test_one_odd_pair_among_a_samples_many_decides():
    """Each half is like all the strains, and the two halves barely overlap."""
    samples = named(**relatives(21), left=[GENOME[:10_400]], right=[GENOME[9600:]])
    result = validate(samples, scaled=GRID, metrics="jaccard")
    assert_follows_from_the_rows(result)
    assert set(re.search(r"Worst sample: (\w+)\n  against (\w+)", str(result)).groups()) == {"left", "right"}


@pytest.mark.parametrize("metric", ["containment", "reverse_containment", "ani"])
def test_the_order_of_the_samples_does_not_change_the_verdict(metric):
    """The part's containment in the whole is always estimated as 1; the other direction is the hard one."""
    samples = named(part=[GENOME[:1500]], whole=[GENOME])
    options = {"scaled": GRID, "num": 100, "metrics": metric, "error": 0.002 if metric == "ani" else 0.05}
    forward, backward = (validate(dict(order), **options) for order in (samples.items(), reversed(samples.items())))
    assert forward.recommendations == backward.recommendations
    assert forward.verdicts[0].scaled < 10
    errors = [re.findall(r"^  (fracminhash|minhash|screen) .*? ([\d.]+%)", str(r), re.M) for r in (forward, backward)]
    assert errors[0] == errors[1]


@pytest.mark.parametrize(
    ("samples", "options", "reason"),
    [
        ({"a": [GENOME], "b": [dna(5000, 1)]}, {}, "no two samples share"),
        ({"a": [GENOME], "b": []}, {}, "fewer than two samples"),
        ({"a": [], "b": [], "c": []}, {}, "fewer than two samples"),
        ({"a": [GENOME], "b": [GENOME], "c": [dna(5000, 1)]}, {"scaled": 10}, "are equal"),
        (relatives(2), {"num": 100}, "only num"),
        (relatives(2), {"scaled": 10, "seeds": 19}, "--seeds 20"),
        (relatives(2), {"scaled": 10, "seeds": [7] * 20}, "1 seed cannot"),
        (relatives(2), {"scaled": 10, "confidence": 0.99}, "--seeds 100"),
    ],
)
def test_no_evidence_gives_no_verdict(samples, options, reason):
    result = validate(named(**samples), metrics="jaccard", **options)
    ((_, measured, _, _),), (verdict,) = result.recommendations, result.verdicts
    assert measured is verdict.scaled is verdict.worst_sample is None
    assert reason in verdict.reason
    assert str(result).splitlines()[-2] == f"No verdict: {verdict.reason}"
    assert "Coarsest" not in repr(result)


@pytest.mark.parametrize(("confidence", "seeds"), [(0.5, 2), (0.8, 5), (0.9, 10), (0.97, 34)])
def test_the_advised_number_of_seeds_gives_a_verdict(confidence, seeds):
    truth, options = TruthSets.build(named(**relatives(2))), {"scaled": 10, "confidence": confidence}
    assert f"--seeds {seeds} " in validate(truth, seeds=seeds - 1, metrics="cosine", **options).verdicts[0].reason
    assert validate(truth, seeds=seeds, metrics="cosine", **options).verdicts[0].scaled == 10


def test_samples_without_evidence_are_named_and_do_not_sway_the_verdict():
    related = named(**relatives(2, 0.01))
    others = named(blank=[], stranger=[dna(900, 1)], twin=[dna(9000, 2)], copy=[dna(9000, 2)])
    alone, result = (validate(each, scaled=GRID, metrics="jaccard") for each in (related, related | others))
    assert result.verdicts[0].scaled == alone.verdicts[0].scaled is not None
    assert result.verdicts[0].unjudged == ("blank", "stranger", "twin", "copy")
    for line in ("(empty): blank", "(unrelated): stranger", "(only a copy is related): twin, copy"):
        assert f"Not judged {line}\n" in str(result)


def test_a_small_overlap_is_judged_if_there_is_no_other():
    samples = named(a=[GENOME], b=[GENOME[:600], dna(19_000, 1)], c=[dna(5000, 2)])
    result = validate(samples, scaled=GRID, metrics="jaccard")
    assert_follows_from_the_rows(result)
    assert result.verdicts[0].unjudged == ("c",)


def test_a_grid_that_is_too_coarse_is_told_from_a_lack_of_evidence():
    (verdict,) = validate(named(**relatives(2, 0.02)), scaled=[1000, 2000], metrics="jaccard").verdicts
    assert (verdict.scaled, verdict.worst_sample[:6]) == (None, "strain")
    assert "scaled=1000" in verdict.reason


def test_an_error_never_reads_as_within_a_goal_that_it_misses():
    goal = Goal(["jaccard"], 0.05, 0.95)
    assert [error_text(error, goal) for error in (0, 0.0496, 0.05, 0.05001)] == ["0.0%", "5.0%", "5.0%", "5.1%"]
    assert error_text(0.00021, goal._replace(error=0.00025)) == "0.021%"


def test_min_count_drops_each_samples_rare_kmers(tmp_path):
    noisy = [fasta(tmp_path / f"{n}.fa", [GENOME[: 2030 * n]] * 2 + [dna(3000, n)]) for n in (1, 2)]
    (row,) = validate(noisy, min_count=2, scaled=10, seeds=1, metrics="jaccard").records()
    assert row["truth"] == 2000 / 4030


def test_ready_made_truth_sets_obey_or_report_each_argument(tmp_path):
    paths = [fasta(tmp_path / f"{n}.fa", [GENOME[: 500 * n]] * 2) for n in (1, 2)]
    plain, weighted = TruthSets.build(paths), TruthSets.build(paths, weights=True)
    quick = {"scaled": 10, "seeds": 1, "metrics": "jaccard"}
    for truth, options in [(plain, {"min_count": 2}), (weighted, {"min_count": 3}), (plain, {"k": 21})]:
        with pytest.raises(ArgumentError, match="truth sets"):
            validate(truth, **options, **quick)
    for options in ({"min_count": 2}, {"rna": True}, {"names": ["one"]}):
        with pytest.warns(InputWarning, match=next(iter(options))):
            assert validate(weighted, **options, **quick).records() == validate(weighted, **quick).records()
    assert validate(plain, names=["x", "y"], **quick).records()[0]["b"] == "y"
