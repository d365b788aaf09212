"""The accuracy of `profile` against pysylph: ANI and its interval from shallow reads, and whole communities."""

import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysylph

from bench import communities as made
from bench.harness import THREADS, genomes, markdown, verdict
from sshash_py import InvertedIndex, Sketch
from sshash_py.search.results import ProfileMatch

SCALE = float(os.environ.get("BENCH_SCALE", 1))
SCALED = 200
DEPTHS = (0.05, 0.1, 0.3, 1)
DIVERGENCES = (0, 0.01, 0.03)
# For each divergence. pysylph takes most of the time, so the further trials that test our interval go without it.
RACED_TRIALS = max(round(50 * SCALE), 1)
INTERVAL_TRIALS = max(round(150 * SCALE), 1)
NUM_COMMUNITIES = max(round(8 * SCALE), 1)
COMMUNITY_DEPTHS = np.geomspace(0.05, 50, 7)
DUPLICATES = 0.1
# Each species has two made-up sister species in the database, this far from it, which are never in a sample.
SISTER_DIVERGENCES = (0.06, 0.08)
ERROR_FLOOR = 1.1
COVERAGE_FLOOR = (0.92, 0.98)


def _root_mean_square(errors: np.ndarray) -> float:
    return 100 * float(np.sqrt(np.mean(errors**2))) if len(errors) else float("nan")


def databases(named: dict[str, np.ndarray]) -> tuple[InvertedIndex, pysylph.Database]:
    sketcher, ours, theirs = pysylph.Sketcher(c=SCALED), [], []
    for name, codes in named.items():
        ours.append(Sketch.from_sequences([made.letters_of(codes)], scaled=SCALED, name=name))
        theirs.append(sketcher.sketch_genome(name, [made.letters_of(codes)]))
    return InvertedIndex.build(ours), pysylph.Database(theirs)


class _Trial(NamedTuple):
    truth: float
    ours: ProfileMatch
    is_raced: bool
    theirs: float
    """NaN where pysylph was not run, or makes no correction."""


def _their_ani(sketcher: pysylph.Sketcher, profiler: pysylph.Profiler) -> float:
    found = profiler.query(sketcher.sketch_single("reads", made.read_letters("reads.fa")))
    is_corrected = bool(found) and abs(found[0].ani - found[0].ani_naive) > 1e-6
    return min(found[0].ani / 100, 1) if is_corrected else np.nan


def _ani_trials(genome: np.ndarray) -> dict[float, list[_Trial]]:
    index, database = databases({"genome": genome})
    sketcher, profiler = pysylph.Sketcher(c=SCALED), pysylph.Profiler(database, minimum_ani=0, seq_id=None)
    trials: dict[float, list[_Trial]] = {depth: [] for depth in DEPTHS}
    for divergence in DIVERGENCES:
        for trial in range(INTERVAL_TRIALS if divergence else RACED_TRIALS):
            rng = np.random.default_rng([trial, round(100 * divergence)])
            strain = made.substituted(genome, divergence, rng)
            for depth in DEPTHS:
                made.write_reads("reads.fa", made.single_reads(strain, depth, rng))
                (ours,) = index.profile("reads.fa", min_ani=0, threads=THREADS)
                theirs = _their_ani(sketcher, profiler) if trial < RACED_TRIALS else np.nan
                trials[depth].append(_Trial(1 - divergence, ours, trial < RACED_TRIALS, theirs))
    return trials


def _ani_table(genome: np.ndarray) -> str:
    rows = []
    for depth, trials in _ani_trials(genome).items():
        raced = [(each.truth, each.ours.ani, each.ours.naive_ani, each.theirs) for each in trials if each.is_raced]
        truth, ours, naive, theirs = np.array(raced).T
        answered = ~np.isnan(theirs)
        our_error, their_error = (_root_mean_square((each - truth)[answered]) for each in (ours, theirs))
        covered = np.mean([each.ours.ani_low <= each.truth <= each.ours.ani_high for each in trials if each.truth < 1])
        is_met = our_error <= ERROR_FLOOR * their_error and COVERAGE_FLOOR[0] <= covered <= COVERAGE_FLOOR[1]
        errors = [_root_mean_square(naive - truth), _root_mean_square(ours - truth), our_error, their_error]
        counts = [f"{answered.sum()} of {len(truth)}", f"{covered:.1%}"]
        rows.append([f"{depth:g}x", *(f"{error:.2f}" for error in errors), *counts, verdict(is_met)])
    headings = ["depth", "uncorrected", "ours", "ours, where pysylph answers", "pysylph", "pysylph answers"]
    return markdown([*headings, "our interval holds the truth", "floor"], rows)


def _species_of(name: str) -> str:
    return name.partition("_")[0]


def _community(strains: dict[str, np.ndarray], number: int) -> dict[str, float]:
    """Write the reads of one strain of each species but one, and give the species' true shares of the cells."""
    rng = np.random.default_rng([16, number])
    species = sorted(set(map(_species_of, strains)))
    species.pop(number % len(species))
    depths = dict(zip(species, rng.choice(COMMUNITY_DEPTHS, len(species), replace=False).tolist(), strict=True))
    parts = []
    for name, depth in depths.items():
        strain = strains[rng.choice([each for each in strains if _species_of(each) == name])]
        parts.append(
            made.paired_reads(made.substituted(strain, rng.choice([0, 0.005, 0.02]), rng), depth, DUPLICATES, rng)
        )
    order = rng.permutation(sum(len(part[0]) for part in parts))
    for mate in (1, 2):
        made.write_reads(f"reads_{mate}.fa", np.concatenate([part[mate - 1] for part in parts])[order], str(mate))
    return {name: depth / sum(depths.values()) for name, depth in depths.items()}


def _scores(truths: list[dict[str, float]], answers: list[list[tuple[str, float]]]) -> list[float]:
    """Precision and recall of species, the mean L1 distance of their shares, and the mean relative error of a share."""
    num_right = num_found = 0
    distances, relative_errors = [], []
    for truth, answer in zip(truths, answers, strict=True):
        found: Counter[str] = Counter()
        for name, share in answer:
            found[_species_of(name)] += share
        num_right, num_found = num_right + len(found.keys() & truth.keys()), num_found + len(found)
        distances.append(sum(abs(found[name] - truth.get(name, 0)) for name in {*found, *truth}))
        relative_errors += [abs(found[name] / share - 1) for name, share in truth.items()]
    return [
        num_right / max(num_found, 1),
        num_right / sum(map(len, truths)),
        np.mean(distances),
        np.mean(relative_errors),
    ]


def _community_table(strains: dict[str, np.ndarray]) -> str:
    rng, sisters = np.random.default_rng(16), {}
    for species, codes in {_species_of(name): codes for name, codes in strains.items()}.items():
        for divergence in SISTER_DIVERGENCES:
            sisters[f"{species} sister {divergence}"] = made.substituted(codes, divergence, rng)
    index, database = databases(strains | sisters)
    sketcher, profiler = pysylph.Sketcher(c=SCALED), pysylph.Profiler(database, minimum_ani=95, seq_id=None)
    truths, ours, theirs = [], [], []
    for number in range(NUM_COMMUNITIES):
        truths.append(_community(strains, number))
        found = index.profile(["reads_1.fa", "reads_2.fa"], threads=THREADS)
        ours.append([(match.name, match.taxonomic_abundance) for match in found])
        sample = sketcher.sketch_paired("reads", made.read_letters("reads_1.fa"), made.read_letters("reads_2.fa"))
        theirs.append([(each.genome_sketch.name, each.taxonomic_abundance / 100) for each in profiler.profile(sample)])

    labels = ["precision of species", "recall of species", "abundance: L1 distance", "abundance: mean relative error"]
    rows = []
    for label, our, their in zip(labels, _scores(truths, ours), _scores(truths, theirs), strict=True):
        is_met = our <= their if label.startswith("abundance") else our >= their
        rows.append([label, f"{our:.2%}", f"{their:.2%}", verdict(is_met)])
    return markdown([f"{NUM_COMMUNITIES} communities", "ours", "pysylph", "floor"], rows)


def measure(data: Path) -> Iterator[tuple[str, str]]:
    ani = _ani_table(made.genome_codes(data / "ecoli.fa"))
    strains = {path.name.removesuffix(".fa.gz"): made.genome_codes(path) for path in genomes(data)}
    yield "profiles", f"{ani}\n{_community_table(strains)}"
