"""An index of 150,000 generated genomes with 1.2 billion hashes: built in 4 GB, and then asked for a profile.

It needs about 27 GB of disk, in TMPDIR and the working folder together.
"""

import csv
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.harness import OURS, ROOT, THREADS, Row, agree, in_turn, measured, python, run
from sshash_py import InvertedIndex, Sketch, save_sketches

SCALE = float(os.environ.get("BENCH_SCALE", 1))
NUM_GENOMES = max(int(150_000 * SCALE), 100)
GENOME_HASHES = 8000
GENUS_SIZE = 5
SCALED = 200
NUM_PRESENT = min(200, NUM_GENOMES // 10)
NUM_FOREIGN_HASHES = 1_000_000
BUILD_MEGABYTES = 4096
PROFILE_MEGABYTES = 1024
_CHILD = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import bench.databases_large as part; part.build()"


def _genus(number: int) -> list[Sketch]:
    """Species that each keep 5 to 40% of their ancestor's hashes, so that most of the index's hashes are distinct."""
    rng = np.random.default_rng(number)
    ancestor, *species = rng.integers(0, 2**64 // SCALED, (GENUS_SIZE + 1, GENOME_HASHES), np.uint64)
    sketches = []
    for place, hashes in enumerate(species):
        num_kept = int(GENOME_HASHES * rng.uniform(0.05, 0.4))
        hashes[:num_kept] = ancestor[:num_kept]
        hashes.sort()
        sketches.append(Sketch.from_hashes(hashes, scaled=SCALED, name=f"genus{number}_species{place}"))
    return sketches


def _sample() -> tuple[Sketch, list[str]]:
    """Genomes at depths from 0.3 to 30, among hashes that are in no genome; and the names of those genomes."""
    rng = np.random.default_rng(2**32)
    present = [_genus(number)[0] for number in rng.choice(NUM_GENOMES // GENUS_SIZE, NUM_PRESENT, replace=False)]
    hashes = [rng.integers(0, 2**64 // SCALED, NUM_FOREIGN_HASHES, np.uint64), *(each.hashes for each in present)]
    counts = [np.ones(NUM_FOREIGN_HASHES, np.int64)]
    counts += [
        rng.poisson(depth, len(each)) for each, depth in zip(present, np.geomspace(0.3, 30, NUM_PRESENT), strict=True)
    ]
    sample = Sketch.from_hashes(np.concatenate(hashes), abundances=np.concatenate(counts), scaled=SCALED, name="sample")
    return sample, sorted(each.name for each in present)


def build() -> None:
    """In a process of its own, so that the peak is the build's."""
    generating_seconds = 0.0

    def genomes() -> Iterator[Sketch]:
        nonlocal generating_seconds
        for number in range(NUM_GENOMES // GENUS_SIZE):
            start = time.perf_counter()
            genus = _genus(number)
            generating_seconds += time.perf_counter() - start
            yield from genus

    InvertedIndex.build(genomes(), threads=THREADS, memory=f"{BUILD_MEGABYTES}M").save("large.kidx")
    print(json.dumps({"generating": generating_seconds}))


def _names(table: str) -> list[str]:
    return sorted(row["name"] for row in csv.DictReader(table.splitlines(), delimiter="\t"))


def measure(data: Path) -> Iterator[Row]:
    built, num_hashes = run(*python(_CHILD)), NUM_GENOMES * GENOME_HASHES
    work = f"index {num_hashes / 1e9:.2g} billion hashes with --memory 4G"
    yield Row(work, "s", built.seconds - measured(built)["generating"])
    yield Row(f"{work}: peak", "MB", built.peak_megabytes, "the bound", BUILD_MEGABYTES, cost=(1, 1))
    yield Row(f"{work}: file", "bytes a hash", os.path.getsize("large.kidx") / num_hashes)

    sample, present = _sample()
    save_sketches(sample, "sample.sig")
    profile, gather = in_turn(
        *((OURS, command, "sample.sig", "large.kidx", "-t", THREADS) for command in ("profile", "gather")), rounds=2
    )
    agree("the genomes that gather finds", _names(gather.output), present)
    agree("the genomes of the profile", _names(profile.output), present)
    work = f"profile a sample's sketch in an index of {NUM_GENOMES:,} genomes"
    yield Row(work, "s", profile.seconds, "our gather", gather.seconds, cost=(3, 1.5))
    yield Row(f"{work}: peak", "MB", profile.peak_megabytes, "the bound", PROFILE_MEGABYTES, cost=(1, 1))
    os.remove("large.kidx")
