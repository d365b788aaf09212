"""Sketching and screening as whole processes, against Mash. Our FracMinHash is checked against sourmash."""

from collections.abc import Iterator
from pathlib import Path

from bench.harness import OURS, SOURMASH, THREADS, Row, agree, genomes, in_turn, python, run
from sshash_py import load_sketches

GOALS = {"reads.fq": (6, 11), "reads.fq.gz": (6, 10), "chrx.fa": (3, 5), "genomes/*": (2, 3)}


def _sketch(data: Path) -> Iterator[Row]:
    peak = 0.0
    for name, goals in GOALS.items():
        paths = sorted(data.glob(name))
        sketch = (OURS, "sketch", *paths, "-k", 31, "-t", THREADS)
        rounds = 2 if "reads" in name else 5
        scaled, bottom, mash = in_turn(
            (*sketch, "--scaled", 1000, "-o", "ours.zip"),
            (*sketch, "--num", 1000, "-o", "ours.msh"),
            ("mash", "sketch", "-k", 31, "-p", THREADS, "-o", "theirs", *paths),
            rounds=rounds,
        )
        agree(f"{name}: MinHash", load_sketches("ours.msh"), load_sketches("theirs.msh"))
        # Mash gives each file one thread, however many it is allowed.
        peer = "Mash" if len(paths) > 1 else "Mash on one thread"
        yield Row(f"sketch `{name}`, FracMinHash", "s", scaled.seconds, peer, mash.seconds, gain=goals)
        yield Row(f"sketch `{name}`, MinHash", "s", bottom.seconds, peer, mash.seconds, gain=goals)
        if len(paths) == 1:
            one_thread = (OURS, "sketch", *paths, "-k", 31, "-t", 1, "--num", 1000, "-o", "alone.msh")
            (alone,) = in_turn(one_thread, rounds=rounds)
            yield Row(f"sketch `{name}`, MinHash on one thread", "s", alone.seconds, peer, mash.seconds)
        if name != "reads.fq":
            sourmash = run(SOURMASH, "sketch", "dna", "-p", "k=31,scaled=1000", *paths, "-o", "theirs.sig")
            agree(f"{name}: FracMinHash", load_sketches("ours.zip"), load_sketches("theirs.sig"))
            yield Row(
                f"sketch `{name}`, FracMinHash",
                "s",
                scaled.seconds,
                "sourmash on one thread, one run",
                sourmash.seconds,
            )
        peak = max(peak, scaled.peak_megabytes, bottom.peak_megabytes)
    yield Row("sketch any of them, peak", "MB", peak, "100 MB", 100, cost=(1.5, 1))


def _screen(data: Path) -> Iterator[Row]:
    run("mash", "sketch", "-k", 31, "-o", "genomes", *genomes(data))
    ours, theirs = in_turn(
        (OURS, "screen", "genomes.msh", data / "reads.fq", "-t", THREADS),
        ("mash", "screen", "-p", THREADS, "genomes.msh", data / "reads.fq"),
        rounds=2,
    )
    rows = (line.split("\t") for line in ours.output.splitlines()[1:])
    found = [[f"{float(i):g}", f"{x}/{n}", median, f"{float(p):g}", name] for name, i, x, n, median, p in rows]
    agree("screen", sorted(found), sorted(line.split("\t")[:5] for line in theirs.output.splitlines()))
    yield Row("screen `reads.fq` against `genomes/*`", "s", ours.seconds, "Mash", theirs.seconds, gain=(4, 7))


def measure(data: Path) -> Iterator[Row]:
    yield from _sketch(data)
    yield from _screen(data)
    ours, numpy = in_turn((OURS, "--help"), python("import numpy"), rounds=10)
    yield Row("`sshash-py --help`", "s", ours.seconds, "importing numpy", numpy.seconds, cost=(2, 1.5))
