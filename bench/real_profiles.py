"""`profile` on real PacBio reads beside pysylph, and on simulated reads that break the usual assumptions."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pysylph

from bench import communities as made
from bench.harness import THREADS, markdown, verdict
from bench.profiles import SCALE, SCALED, databases
from sshash_py import Dictionary

NUM_CUTS = max(round(10 * SCALE), 1)
UNEVEN_TRIALS = max(round(20 * SCALE), 1)
SIGMAS, DEPTHS = (0.5, 1, 2), (1, 3, 15)
UNKNOWN_FRACTIONS = (0.05, 0.5, 0.95)
# As minimap2 -x map-pb finds them.
MAPPED_PACBIO_FRACTION = 0.99


def _cut(reads: list[bytes], num_bases: int, seed: int) -> list[bytes]:
    """Random reads with this many bases in all, which are also written to reads.fq."""
    order = np.random.default_rng(seed).permutation(len(reads))
    chosen = [reads[i] for i in order[: np.cumsum([len(reads[i]) for i in order]).searchsorted(num_bases)]]
    Path("reads.fq").write_bytes(b"".join(b"@%d\n%b\n+\n%b\n" % (n, r, b"5" * len(r)) for n, r in enumerate(chosen)))
    return chosen


def _pacbio_table(data: Path, genome: np.ndarray) -> str:
    index, database = databases({"genome": genome})
    sketcher, profiler = pysylph.Sketcher(c=SCALED), pysylph.Profiler(database, minimum_ani=95, seq_id=None)
    exact = Dictionary.build(data / "ecoli.fa")
    reads = (data / "real/pacbio.fq").read_bytes().split(b"\n")[1::4]

    def answers(depth: int) -> Iterator[tuple[float, list, list]]:
        for seed in range(NUM_CUTS):
            chosen = _cut(reads, depth * len(genome), seed)
            true_coverage = exact.query("reads.fq").num_found / len(exact)
            yield true_coverage, index.profile("reads.fq"), profiler.profile(sketcher.sketch_single("reads", chosen))

    shallow = list(answers(1))
    ours, theirs = (sum(bool(each[side]) for each in shallow) for side in (1, 2))
    rows = [["cut to 1x: found", "present", f"{ours} of {NUM_CUTS}", f"{theirs} of {NUM_CUTS}"]]
    rows[-1].append(verdict(ours >= 0.9 * NUM_CUTS))

    deeper = [(truth, ours[0].coverage, theirs[0].coverage) for truth, ours, theirs in answers(3) if ours and theirs]
    truths, *estimates = np.array(deeper).T
    spans = [f"{each.mean():.3f} ({each.min():.3f} to {each.max():.3f})" for each in estimates]
    is_met = abs(estimates[0].mean() / truths.mean() - 1) <= 0.25
    rows.append(["cut to 3x: coverage of the k-mers", f"{truths.mean():.3f}", *spans, verdict(is_met)])

    known = 1 - index.profile(data / "real/pacbio.fq", threads=THREADS).unknown_fraction
    rows.append(["whole: reads explained", f"{MAPPED_PACBIO_FRACTION:.0%}", f"{known:.0%}", "", verdict(known >= 0.85)])
    return markdown(["real PacBio reads of *E. coli*", "truth", "ours", "pysylph", "floor"], rows)


def _uneven_table(genome: np.ndarray) -> str:
    index, database = databases({"genome": genome})
    sketcher, profiler = pysylph.Sketcher(c=SCALED), pysylph.Profiler(database, minimum_ani=0, seq_id=None)
    rows = []
    for sigma in SIGMAS:
        errors, their_errors, sigmas, is_held = [], [], [], []
        for trial in range(UNEVEN_TRIALS):
            rng, divergence = np.random.default_rng([trial, round(10 * sigma)]), (0.01, 0.03)[trial % 2]
            strain = made.substituted(genome, divergence, rng)
            for depth in DEPTHS:
                made.write_reads("reads.fa", made.single_reads(strain, depth, rng, sigma))
                (ours,) = index.profile("reads.fa", min_ani=0, threads=THREADS)
                (theirs,) = profiler.query(sketcher.sketch_single("reads", made.read_letters("reads.fa")))
                errors.append(ours.ani - (1 - divergence))
                their_errors.append(min(theirs.ani / 100, 1) - (1 - divergence))
                sigmas.append(ours.unevenness)
                is_held.append(ours.ani_low <= 1 - divergence <= ours.ani_high)
        means = [f"{100 * np.mean(each):+.2f}" for each in (errors, their_errors)]
        held = np.mean(is_held)
        rows.append([f"{sigma:g}", f"{np.mean(sigmas):.2f}", *means, f"{held:.0%}", verdict(held >= 0.9)])
    headings = ["sigma", "our unevenness", "our mean error", "pysylph's", "our interval holds the truth", "floor"]
    return markdown(headings, rows)


def _unknown_table(data: Path, genome: np.ndarray) -> str:
    index, _ = databases({"genome": genome})
    rng, rows = np.random.default_rng(0), []
    strain, stranger = made.substituted(genome, 0.02, rng), made.genome_codes(data / "genomes/HPylori_G27.fa.gz")
    for fraction in UNKNOWN_FRACTIONS:
        known = made.single_reads(strain, 2 * (1 - fraction), rng)
        unknown = made.single_reads(stranger, 2 * fraction * len(genome) / len(stranger), rng)
        made.write_reads("reads.fa", np.concatenate([known, unknown]))
        found = index.profile("reads.fa", threads=THREADS)
        cells = [f"{each:.1%}" for each in (fraction, 1 - found.explained, found.unknown_fraction)]
        rows.append([*cells, verdict(abs(found.unknown_fraction - fraction) <= 0.1)])
    return markdown(["unknown reads", "unknown k-mers", "our `unknown_fraction`", "floor"], rows)


def measure(data: Path) -> Iterator[tuple[str, str]]:
    genome = made.genome_codes(data / "ecoli.fa")
    yield "real_profiles", _pacbio_table(data, genome)
    yield "uneven_profiles", _uneven_table(genome)
    yield "unknown_profiles", _unknown_table(data, genome)
