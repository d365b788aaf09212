"""A zip of 20,000 sketches of 4,000 hashes, indexed and gathered from in bounded memory, against the last release."""

import filecmp
import os
from collections.abc import Iterator
from pathlib import Path

from bench.generate import relatives
from bench.harness import OURS, THREADS, Row, agree, in_turn, released
from sshash_py import Sketch, save_sketches

SCALE = float(os.environ.get("BENCH_SCALE", 1))
NUM_SKETCHES = max(int(20_000 * SCALE), 100)
INDEX_MEGABYTES = 500
GATHER_MEGABYTES = 200


def _write_inputs() -> None:
    """The mixture is of twenty of the sketches."""
    present: list[Sketch] = []

    def sketches() -> Iterator[Sketch]:
        for number, sketch in enumerate(relatives(NUM_SKETCHES, 4000, 50, scaled=1000)):
            if number % (NUM_SKETCHES // 20) == 0:
                present.append(sketch)
            yield sketch

    save_sketches(sketches(), "x.zip")
    save_sketches(Sketch.merge(*present).renamed("mixture"), "mixture.sig")


def measure(data: Path) -> Iterator[Row]:
    _write_inputs()
    zipped = f"a zip of {NUM_SKETCHES:,} sketches"

    ours, theirs = in_turn(
        (OURS, "index", "x.zip", "-o", "ours.kidx", "-t", THREADS, "--memory", f"{INDEX_MEGABYTES}M"),
        (released(), "index", "x.zip", "-o", "theirs.kidx", "-t", THREADS),
        rounds=2,
    )
    agree("the bytes of the index", filecmp.cmp("ours.kidx", "theirs.kidx", shallow=False), True)
    work = f"index {zipped} with --memory {INDEX_MEGABYTES}M"
    yield Row(work, "s", ours.seconds, "the last release", theirs.seconds, gain=(1, 2))
    yield Row(f"{work}: peak", "MB", ours.peak_megabytes, "the bound", INDEX_MEGABYTES, cost=(1, 1))
    yield Row(f"{work}: peak", "MB", ours.peak_megabytes, "the last release", theirs.peak_megabytes)

    ours, theirs = in_turn(
        *((program, "gather", "mixture.sig", "x.zip", "-t", THREADS) for program in (OURS, released())), rounds=2
    )
    agree("gather", ours.output, theirs.output)
    work = f"gather straight from {zipped}"
    yield Row(work, "s", ours.seconds, "the last release", theirs.seconds, gain=(1, 2))
    yield Row(f"{work}: peak", "MB", ours.peak_megabytes, "the bound", GATHER_MEGABYTES, cost=(1, 1))
    yield Row(f"{work}: peak", "MB", ours.peak_megabytes, "the last release", theirs.peak_megabytes)
    for name in ("x.zip", "ours.kidx", "theirs.kidx"):
        os.remove(name)
