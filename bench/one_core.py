"""Single lookups, lists, counting and start-up, beside the last release."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import product
from pathlib import Path
from statistics import median
from subprocess import PIPE, Popen

from bench.harness import LAST_RELEASE, OURS, THREADS, Row, in_turn, python, released
from sshash_py import Dictionary

NUM_TURNS = 60
JOBS = ("lookup", "access", "array", "list")
# It times one short turn of each job that it is told. The two sides take turns, so that noise falls on both alike.
LOOPS = """
import sys, time, numpy as np, sshash_py
d, turn = sshash_py.Dictionary.load(sys.argv[1]), 25_000
ids = np.random.default_rng(1).integers(len(d), size=20 * turn)
array = d.access_many(ids)
kmers, ids = [kmer.decode() for kmer in array], ids.tolist()

def lookup(d, kmers):
    for kmer in kmers:
        d.lookup(kmer)

def access(d, ids):
    for kmer_id in ids:
        d.access(kmer_id)

many = sshash_py.Dictionary.lookup_many
jobs = {"lookup": (lookup, kmers), "access": (access, ids), "array": (many, array), "list": (many, kmers)}
for name, number in map(str.split, sys.stdin):
    job, items = jobs[name]
    items = items[int(number) % 20 * turn :][:turn]
    start = time.perf_counter()
    job(d, items)
    print((time.perf_counter() - start) * 1e9 / turn, flush=True)
"""


def _median_nanoseconds(path: str) -> list[dict[str, float]]:
    """Ours, and the last release's."""
    commands = [(sys.executable,), (Path(released(LAST_RELEASE)).with_name("python"), "-E")]
    times: list[dict[str, list[float]]] = [{job: [] for job in JOBS} for _ in commands]
    with ExitStack() as stack:
        sides = [
            stack.enter_context(Popen([*command, "-c", LOOPS, path], stdin=PIPE, stdout=PIPE, text=True))
            for command in commands
        ]
        for job, number, side in product(JOBS, range(NUM_TURNS), range(len(sides))):
            print(job, number, file=sides[side].stdin, flush=True)
            times[side][job].append(float(sides[side].stdout.readline()))
    return [{job: median(turns) for job, turns in each.items()} for each in times]


def _loops(name: str, lookup_goals: tuple[float, float]) -> Iterator[Row]:
    ours, old = _median_nanoseconds(f"{name}.kdict")
    peer, is_large = "the last release", name == "chrx"
    yield Row(f"{name}: `lookup` in a loop", "ns", ours["lookup"], peer, old["lookup"], gain=lookup_goals)
    yield Row(
        f"{name}: `access` in a loop", "ns", ours["access"], peer, old["access"], gain=None if is_large else (1.4, 2)
    )
    yield Row(f"{name}: `lookup_many` of a list", "ns", ours["list"], "our array", ours["array"], cost=(1.35, 1.15))
    yield Row(
        f"{name}: `lookup_many` of an array",
        "ns",
        ours["array"],
        peer,
        old["array"],
        gain=(1.1, 1.5) if is_large else None,
    )


def measure(data: Path) -> Iterator[Row]:
    for name, goals in (("ecoli", (1.4, 2.0)), ("chrx", (1.2, 1.6))):
        Dictionary.build(data / f"{name}.unitigs.fa").save(f"{name}.kdict")
        yield from _loops(name, goals)
    ours, bare = in_turn((OURS, "lookup", "ecoli.kdict", "A" * 31), python("import numpy"), rounds=15)
    yield Row("`sshash-py lookup` of one k-mer", "s", ours.seconds, "`import numpy`", bare.seconds, cost=(1.45, 1.25))
    ours, kmc = in_turn(
        (OURS, "build", data / "reads.fq", "--weights", "--threads", THREADS, "-o", "reads.kdict"),
        ("kmc", "-k31", "-m2", f"-t{THREADS}", "-ci1", "-cs4294967295", data / "reads.fq", "counted", "."),
        rounds=1,
    )
    yield Row("`build --weights` of `reads.fq`", "s", ours.seconds, "KMC with `-m2`", kmc.seconds, gain=(1.8, 3))
