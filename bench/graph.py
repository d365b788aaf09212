"""`unitigs` beside BCALM, which must give as many unitigs and links, and the Rtab of many relatives."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.depletion import LETTERS, codes_of
from bench.harness import OURS, THREADS, Row, agree, genomes, in_turn, run

NUM_RELATIVES, RELATIVE_BASES = 1000, 500_000
MEMORY_MEGABYTES = 1024
# BCALM takes minutes for each, so this may name the ones to run.
CHOSEN = os.environ.get("BENCH_GRAPHS", "genomes,reads.fq,chrx.fa").split(",")


def _sizes(path: str) -> tuple[int, int, int]:
    """The numbers of unitigs, links and bases."""
    lines = Path(path).read_bytes().splitlines()
    return len(lines) // 2, sum(header.count(b" L:") for header in lines[::2]), sum(map(len, lines[1::2]))


def _race(name: str, paths: list[Path], min_count: int, goals: tuple[float, float]) -> Iterator[Row]:
    Path("inputs.txt").write_text("".join(f"{path}\n" for path in paths))
    (ours,) = in_turn((OURS, "unitigs", *paths, "--min-count", min_count, "-t", THREADS, "-o", "ours.fa"), rounds=2)
    settings = ("-kmer-size", 31, "-abundance-min", min_count, "-nb-cores", THREADS)
    theirs = run("bcalm", "-in", "inputs.txt", *settings, "-out", "theirs")
    agree(f"{name}: unitigs, links and bases", _sizes("ours.fa"), _sizes("theirs.unitigs.fa"))
    yield Row(f"`unitigs` of {name}", "s", ours.seconds, "BCALM", theirs.seconds, gain=goals)
    yield Row(f"`unitigs` of {name}, peak", "MB", ours.peak_megabytes, "BCALM", theirs.peak_megabytes, cost=(1, 1))


def _relatives(data: Path) -> Iterator[Row]:
    """Each is a copy of an earlier one with 20 substitutions."""
    rng, family = np.random.default_rng(1), [codes_of([data / "ecoli.fa"])[:RELATIVE_BASES]]
    Path("relatives").mkdir()
    for number in range(NUM_RELATIVES):
        family.append(child := family[rng.integers(len(family))].copy())
        places = rng.integers(len(child), size=20)
        child[places] = (child[places] + rng.integers(1, 4, len(places))) % 4
        Path(f"relatives/{number}.fa").write_bytes(b">genome\n%b\n" % LETTERS[child].tobytes())
    done = run(OURS, "unitigs", "relatives", "--presence", "u.Rtab", "--memory", f"{MEMORY_MEGABYTES}M", "-t", THREADS)
    work = f"`unitigs --presence` of {NUM_RELATIVES:,} relatives of {RELATIVE_BASES // 1000} kb"
    yield Row(work, "s", done.seconds)
    yield Row(f"{work}, peak", "MB", done.peak_megabytes, "`--memory`", MEMORY_MEGABYTES, cost=(1, 1))


def measure(data: Path) -> Iterator[Row]:
    if "genomes" in CHOSEN:
        yield from _race("20 bacterial genomes", genomes(data), 1, (12, 25))
    if "reads.fq" in CHOSEN:
        yield from _race("`reads.fq` with `--min-count 2`", [data / "reads.fq"], 2, (8, 20))
    if "chrx.fa" in CHOSEN:
        yield from _race("`chrx.fa`", [data / "chrx.fa"], 1, (8, 20))
    yield from _relatives(data)
