"""Abundances in seeded mixtures of real strains, against `kallisto quant`.

The references are three strains of S. aureus, two of them close, and three of H. pylori, since kallisto takes minutes
to index all the genomes. Each becomes one record, so that both programs have the same targets, and with `--weights`
the same lengths. Both then load a saved index, pseudoalign the same single reads on the same threads, estimate by
expectation-maximization, and write one table.
"""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.harness import OURS, THREADS, Row, genomes, in_turn, run
from bench.truth import _BASES, SCALE, _bases_of

STRAINS = ("SAureus_COL", "SAureus_N315", "SAureus_USA300", "HPylori_G27", "HPylori_Puno120", "HPylori_SJM180")
READ_BASES = 150
ERROR_RATE = 0.005
# Each mixture's name, the number of strains in it, and the spread of their abundances' logarithms.
MIXTURES = [("even", 6, 0.0), ("uneven", 6, 1.5), ("sparse", 3, 1.0)]
_READS_AT_ONCE = 50_000


def write_mixture(path: str, strains: list[np.ndarray], reads: np.ndarray, rng: np.random.Generator) -> None:
    """So many reads of each strain, shuffled, from either strand and with substitutions."""
    sizes, bases = np.array(list(map(len, strains))), np.concatenate(strains)
    sources = rng.permutation(np.repeat(np.arange(len(strains)), reads))
    starts = (np.cumsum(sizes) - sizes)[sources] + rng.integers(sizes[sources] - READ_BASES + 1)
    windows = np.lib.stride_tricks.sliding_window_view(bases, READ_BASES)
    record = np.frombuffer(b"@r\n" + b"N" * READ_BASES + b"\n+\n" + b"I" * READ_BASES + b"\n", np.uint8)
    with open(path, "wb") as file:
        for first in range(0, len(starts), _READS_AT_ONCE):
            some = windows[starts[first : first + _READS_AT_ONCE]]
            some[::2] = 3 - some[::2, ::-1]
            sites = rng.integers(some.size, size=rng.binomial(some.size, ERROR_RATE))
            some.flat[sites] = (some.flat[sites] + rng.integers(1, 4, len(sites))) % 4
            records = np.tile(record, (len(some), 1))
            records[:, 3 : 3 + READ_BASES] = _BASES[some]
            file.write(records.tobytes())


def _error(path: str, name_column: str, column: str, truth: dict[str, float]) -> float:
    """The L1 distance from the true relative abundances, in percent."""
    with open(path) as file:
        found = {row[name_column]: float(row[column]) for row in csv.DictReader(file, delimiter="\t")}
    return 100 * sum(abs(found[name] / sum(found.values()) - fraction) for name, fraction in truth.items())


def measure(data: Path) -> Iterator[Row]:
    paths = [path for path in genomes(data) if path.name.startswith(STRAINS)]
    strains = {path.name.removesuffix(".fa.gz"): _bases_of(path)[: round(1e7 * min(SCALE, 1))] for path in paths}
    records = (f">{name}\n".encode() + _BASES[bases].tobytes() + b"\n" for name, bases in strains.items())
    Path("strains.fa").write_bytes(b"".join(records))
    run(OURS, "truth", "strains.fa", "--per-record", "--weights", "-t", THREADS, "-o", "strains.ktruth")
    run("kallisto", "index", "-i", "strains.kallisto", "strains.fa")
    sizes, num_reads = np.array(list(map(len, strains.values()))), round(1_000_000 * SCALE)
    # Without --single-overhang, kallisto would also work out where each read lies, which we do not.
    as_single = "--single", "--single-overhang", "-l", READ_BASES, "-s", 1
    our_seconds = their_seconds = 0.0
    for seed, (name, num_present, spread) in enumerate(MIXTURES):
        rng = np.random.default_rng(seed)
        fractions = rng.lognormal(0, spread, len(strains)) * (rng.permutation(len(strains)) < num_present)
        reads = rng.multinomial(num_reads, fractions * sizes / (fractions @ sizes))
        write_mixture("mixture.fq", list(strains.values()), reads, rng)
        ours, theirs = in_turn(
            (OURS, "pseudoalign", "strains.ktruth", "mixture.fq", "-t", THREADS, "--abundance", "ours.tsv"),
            ("kallisto", "quant", "-i", "strains.kallisto", "-o", "quant", *as_single, "-t", THREADS, "mixture.fq"),
            rounds=1,
        )
        our_seconds, their_seconds = our_seconds + ours.seconds, their_seconds + theirs.seconds
        truth = dict(zip(strains, reads / sizes / (reads / sizes).sum(), strict=True))
        errors = (
            _error("ours.tsv", "name", "abundance", truth),
            _error("quant/abundance.tsv", "target_id", "tpm", truth),
        )
        work = f"{name} mixture of {num_present} of {len(strains)} strains, {num_reads:,} reads: L1 error"
        yield Row(work, "%", errors[0], "`kallisto quant`", errors[1], cost=(1, 1))
    Path("mixture.fq").unlink()
    work = f"`pseudoalign --abundance` of the {len(MIXTURES)} mixtures"
    yield Row(work, "s", our_seconds, "`kallisto quant`", their_seconds, gain=(2.5, 4))
