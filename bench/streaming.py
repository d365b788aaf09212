"""Lookups and streaming away from the easy case: noisy reads, a row for each read, and CPUs without AVX2."""

import filecmp
import sys
from collections.abc import Iterator
from pathlib import Path

from bench.depletion import Reads, codes_of, write_reads
from bench.harness import OURS, THREADS, Row, agree, genomes, in_turn, measured, released, run
from sshash_py import load_sketches

RELEASE = "the last release"
NUM_ROUNDS = 5
LOOKUPS = """
import json, time, zlib
import numpy as np
from sshash_py import Dictionary

def nanoseconds(job, count):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return 1e9 * min(times) / count

d, rng, count = Dictionary.load("chrx.kdict"), np.random.default_rng(1), 500_000
present = d.access_many(rng.integers(0, len(d), count))
absent = np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, count * d.k)].view(present.dtype)
few = present[:50_000].tolist()
print(json.dumps({
    "`lookup_many`, present": nanoseconds(lambda: d.lookup_many(present), count),
    "`lookup_many`, absent": nanoseconds(lambda: d.lookup_many(absent), count),
    "`lookup`, present": nanoseconds(lambda: list(map(d.lookup, few)), len(few)),
    "answers": zlib.crc32(d.lookup_many(np.concatenate([present, absent])).tobytes()),
}))
"""


def with_kernels(kind: str, *command: object) -> tuple[object, ...]:
    return "env", f"SSHASH_PY_KERNELS={kind}", *command


def _lookup_times(*pythons: tuple[object, ...]) -> list[dict[str, float]]:
    """For each Python, its least time for each kind of lookup. They run in turn."""
    rounds = [[measured(run(*python, "-c", LOOKUPS)) for python in pythons] for _ in range(NUM_ROUNDS)]
    agree("the ids", len({each.pop("answers") for found in rounds for each in found}), 1)
    return [{work: min(each[work] for each in runs) for work in runs[0]} for runs in zip(*rounds, strict=True)]


def _against_the_release(data: Path) -> Iterator[Row]:
    num_long = write_reads("long.fq", codes_of([data / "chrx.fa"]), Reads("chrx.fa", 40_000, 5000, 0.03), seed=99)
    query = ("query", "host.kdict", "long.fq", "-t", THREADS)
    ours, old = in_turn((OURS, *query), (released(), *query), rounds=NUM_ROUNDS)
    agree("the long reads' totals", ours.output, old.output)
    work = f"`query`, {num_long:,} host reads of 5 kb with 3% errors"
    yield Row(work, "s", ours.seconds, RELEASE, old.seconds, gain=(1.5, 2.5))

    # In isolated mode, the release's Python cannot import this tree by mistake.
    times, old_times = _lookup_times((sys.executable,), (Path(released()).with_name("python"), "-I"))
    for work, time in times.items():
        yield Row(f"chrx: {work}", "ns", time, RELEASE, old_times[work], gain=(1.1, 1.4) if "many" in work else None)

    for name, paths in (("reads.fq.gz", [data / "reads.fq.gz"]), ("genomes/*", genomes(data))):
        sketch = ("sketch", *paths, "-t", THREADS, "-o")
        ours, old = in_turn((OURS, *sketch, "ours.zip"), (released(), *sketch, "old.zip"))
        agree(f"the sketches of {name}", load_sketches("ours.zip"), load_sketches("old.zip"))
        yield Row(f"sketch `{name}`", "s", ours.seconds, RELEASE, old.seconds)


def _per_record(data: Path) -> Iterator[Row]:
    query = ("query", "bacteria.kdict", data / "reads.fq", "-t", THREADS)
    rows, totals = in_turn((OURS, *query, "--per-record", "-o", "ours.tsv"), (OURS, *query), rounds=NUM_ROUNDS)
    old = run(released(), *query, "--per-record", "-o", "old.tsv")
    agree("the rows for each read", filecmp.cmp("ours.tsv", "old.tsv", shallow=False), True)
    work = "`query --per-record` of `reads.fq` to a file"
    yield Row(work, "s", rows.seconds, "our `query`", totals.seconds, cost=(2, 1.4))
    yield Row(work, "s", rows.seconds, f"{RELEASE}, one run", old.seconds)


def _without_avx2(data: Path) -> Iterator[Row]:
    if "avx2 kernels" not in run(*with_kernels("avx2", OURS, "--version")).output:
        print("This CPU has no AVX2, so the 128-bit kernels are not set against it.", file=sys.stderr)
        return
    kinds, peer = ("sse", "avx2"), "our AVX2 kernels"
    work = "`lookup_many`, present"
    sse, avx2 = _lookup_times(*(with_kernels(kind, sys.executable) for kind in kinds))
    yield Row(f"SSE4 kernels: chrx: {work}", "ns", sse[work], peer, avx2[work], cost=(1.8, 1.4))
    for work, command, goals in (
        ("`query` of `reads.fq`", ("query", "bacteria.kdict", data / "reads.fq"), (1.6, 1.3)),
        ("sketch `reads.fq`", ("sketch", data / "reads.fq", "-o", "-"), (1.6, 1.4)),
    ):
        narrow, wide = in_turn(*(with_kernels(kind, OURS, *command, "-t", THREADS) for kind in kinds))
        agree(f"{work}, with either kernels", narrow.output, wide.output)
        yield Row(f"SSE4 kernels: {work}", "s", narrow.seconds, peer, wide.seconds, cost=goals)


def measure(data: Path) -> Iterator[Row]:
    for name, source in (("host", "chrx.fa"), ("chrx", "chrx.unitigs.fa"), ("bacteria", "bacteria.unitigs.fa")):
        run(OURS, "build", data / source, "-o", f"{name}.kdict")
    yield from _against_the_release(data)
    yield from _per_record(data)
    yield from _without_avx2(data)
