"""Single lookups, lists, counting and start-up, beside the last release."""

import sys
from collections.abc import Iterator
from pathlib import Path

from bench.harness import LAST_RELEASE, OURS, THREADS, Row, in_turn, measured, python, released, run
from sshash_py import Dictionary

ROUNDS = 5
# Each figure is the best of many short turns, since a short one is more often left alone by other work.
LOOPS = """
import json, sys, time, numpy as np, sshash_py
d, turn = sshash_py.Dictionary.load(sys.argv[1]), 50_000
ids = np.random.default_rng(1).integers(len(d), size=10 * turn)
array = d.access_many(ids)
kmers, ids = [kmer.decode() for kmer in array], ids.tolist()

def lookup(kmers):
    for kmer in kmers:
        d.lookup(kmer)

def access(ids):
    for kmer_id in ids:
        d.access(kmer_id)

def nanoseconds(job, items):
    start = time.perf_counter()
    job(items)
    return (time.perf_counter() - start) * 1e9 / len(items)

best = {}
for name, job, items in [("lookup", lookup, kmers), ("access", access, ids), ("array", d.lookup_many, array),
                         ("list", d.lookup_many, kmers)]:
    best[name] = min(nanoseconds(job, items[at : at + turn]) for at in range(0, len(items), turn))
print(json.dumps(best))
"""


def _loops(name: str, lookup_goals: tuple[float, float]) -> Iterator[Row]:
    pythons = (sys.executable, Path(released(LAST_RELEASE)).with_name("python"))
    rounds = [[measured(run(each, "-c", LOOPS, f"{name}.kdict")) for each in pythons] for _ in range(ROUNDS)]
    ours, old = ({job: min(each[job] for each in side) for job in side[0]} for side in zip(*rounds, strict=True))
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
