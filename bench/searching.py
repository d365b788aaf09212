"""Search and gather in an index of 500 related sketches, as whole processes, against sourmash's SBT."""

import csv
from collections.abc import Iterator
from pathlib import Path

from bench.generate import relatives
from bench.harness import OURS, SOURMASH, THREADS, Row, agree, in_turn, run
from sshash_py import save_sketches


def column(path: str, *names: str) -> list[tuple[str, ...]]:
    with open(path, newline="") as file:
        return [tuple(row[name] for name in names) for row in csv.DictReader(file)]


def measure(data: Path) -> Iterator[Row]:
    sketches = list(relatives(500, 4900, 100, scaled=1000))
    save_sketches(sketches, "x.zip")
    save_sketches(sketches[250], "genome.sig")
    save_sketches(sketches[0].merge(*sketches[50::50]), "mixture.sig")
    run(SOURMASH, "index", "x.sbt.zip", "x.zip")
    run(OURS, "index", "x.zip", "-o", "x.kidx")

    ours, theirs = in_turn(
        (
            OURS,
            "search",
            "genome.sig",
            "x.kidx",
            "--metric",
            "jaccard",
            "--threshold",
            0.08,
            "-t",
            THREADS,
            "-o",
            "ours.csv",
        ),
        (SOURMASH, "search", "genome.sig", "x.sbt.zip", "-o", "theirs.csv"),
    )
    agree("search", sorted(column("ours.csv", "name", "score")), sorted(column("theirs.csv", "name", "similarity")))
    yield Row("search in an index of 500", "s", ours.seconds, "sourmash", theirs.seconds, gain=(10, 15))

    ours, theirs = in_turn(
        (OURS, "gather", "mixture.sig", "x.kidx", "-t", THREADS, "-o", "ours.csv"),
        (SOURMASH, "gather", "mixture.sig", "x.sbt.zip", "-o", "theirs.csv"),
    )
    # Ties fall differently, which can reorder the picks but not change what they explain in the end.
    picks = [column(path, "name", "remaining_bp") for path in ("ours.csv", "theirs.csv")]
    agree("gather", *((sorted(name for name, _ in each), each[-1][1]) for each in picks))
    yield Row("gather in an index of 500", "s", ours.seconds, "sourmash", theirs.seconds, gain=(10, 15))
