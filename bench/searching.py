"""Search and gather in an index of 500 generated sketches, as whole processes, against sourmash's fastest store."""

import csv
from collections.abc import Iterator
from pathlib import Path

from bench.generate import relatives
from bench.harness import OURS, SOURMASH, THREADS, Row, agree, in_turn, released, run
from sshash_py import save_sketches

STORES = {"zip": "x.zip", "SBT": "x.sbt.zip", "RocksDB": "x.rocksdb"}


def column(path: str, *names: str) -> list[tuple[str, ...]]:
    with open(path, newline="") as file:
        return [tuple(row[name] for name in names) for row in csv.DictReader(file)]


def _race(command: str, query: str, *our_options: object) -> list[Row]:
    """Each of sourmash's stores gets the same query, and leaves its answer in <store>.csv."""
    arguments = (command, query, "x.kidx", *our_options, "-t", THREADS)
    ours, *theirs = in_turn(
        (OURS, *arguments, "-o", "ours.csv"),
        *((SOURMASH, command, query, path, "-o", f"{store}.csv") for store, path in STORES.items()),
    )
    # These two are close, so it takes more runs to tell them apart.
    new, old = in_turn((OURS, *arguments, "-o", "ours.csv"), (released(), *arguments, "-o", "old.csv"), rounds=10)
    seconds, store = min(zip((each.seconds for each in theirs), STORES, strict=True))
    work = f"{command} in an index of 500 generated sketches"
    return [
        Row(work, "s", ours.seconds, f"sourmash's {store}", seconds, gain=(10, 15)),
        Row(work, "s", new.seconds, "the last release", old.seconds),
    ]


def _explained(path: str) -> tuple[list[str], str]:
    """Ties fall differently, which can reorder the picks but not change what they explain in the end."""
    picks = column(path, "name", "remaining_bp")
    return sorted(name for name, _ in picks), picks[-1][1]


def measure(data: Path) -> Iterator[Row]:
    sketches = list(relatives(500, 4900, 100, scaled=1000))
    save_sketches(sketches, "x.zip")
    save_sketches(sketches[250], "genome.sig")
    save_sketches(sketches[0].merge(*sketches[50::50]), "mixture.sig")
    run(SOURMASH, "index", STORES["SBT"], "x.zip")
    run(SOURMASH, "index", "-F", "rocksdb", STORES["RocksDB"], "x.zip")
    run(OURS, "index", "x.zip", "-o", "x.kidx")

    rows = _race("search", "genome.sig", "--metric", "jaccard", "--threshold", 0.08)
    for store in STORES:
        theirs = column(f"{store}.csv", "name", "similarity")
        agree(f"search, {store}", sorted(column("ours.csv", "name", "score")), sorted(theirs))
    yield from rows

    rows = _race("gather", "mixture.sig")
    for store in STORES:
        agree(f"gather, {store}", _explained("ours.csv"), _explained(f"{store}.csv"))
    yield from rows
