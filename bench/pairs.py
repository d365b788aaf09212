"""All pairs, on generated collections: five families of relatives, and unrelated sketches."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import sourmash

from bench.generate import relatives
from bench.harness import OURS, SOURMASH, THREADS, Row, agree, fastest, in_turn
from sshash_py import pairwise, save_sketches

NUM_SAMPLED_PAIRS = 10_000


def _from_a_zip(kind: str, families: int | None) -> Row:
    save_sketches(relatives(500, 4900, 500 // (families or 500), scaled=1000), "x.zip")
    ours, serial, parallel = in_turn(
        (OURS, "compare", "x.zip", "-t", THREADS, "-o", "ours.npy"),
        (SOURMASH, "compare", "x.zip", "-o", "theirs.npy"),
        (SOURMASH, "compare", "x.zip", "-p", THREADS, "-o", "parallel.npy"),
        rounds=2,
    )
    agree("sourmash compare", np.array_equal(np.load("ours.npy"), np.load("theirs.npy")), True)
    return Row(
        f"500 {kind} sketches of 4,900 generated hashes, from a zip",
        "s",
        ours.seconds,
        "sourmash" if serial.seconds < parallel.seconds else f"sourmash `-p {THREADS}`",
        min(serial.seconds, parallel.seconds),
        gain=families and (10, 20),
    )


def _in_memory(kind: str, families: int | None) -> Row:
    """sourmash would take a quarter of an hour, so it is timed on a sample of the pairs."""
    count = 3682
    sketches = list(relatives(count, 4900, -(-count // (families or count)), scaled=1000))
    rng = np.random.default_rng(0)
    pairs = rng.choice(rng.choice(count, 400, replace=False), (NUM_SAMPLED_PAIRS, 2))
    minhashes = {index: sourmash.MinHash(0, 31, scaled=1000) for index in set(pairs.ravel().tolist())}
    for index, minhash in minhashes.items():
        minhash.add_many(sketches[index].hashes.tolist())

    def sampled() -> list[float]:
        return [minhashes[i].jaccard(minhashes[j]) for i, j in pairs.tolist()]

    agree("sourmash's Jaccard", pairwise(sketches)[tuple(pairs.T)].tolist(), sampled())
    ours, theirs = fastest(lambda: pairwise(sketches, threads=THREADS), sampled)
    each = (1e6 * ours / (count * (count - 1) / 2), 1e6 * theirs / NUM_SAMPLED_PAIRS)
    return Row(
        f"3,682 {kind} sketches, in memory",
        "µs a pair",
        each[0],
        "sourmash in a Python loop",
        each[1],
        gain=families and (100, 400),
    )


def _minhash(kind: str, families: int | None) -> Row:
    save_sketches(relatives(2000, 1000, 2000 // (families or 2000), num=1000), "x.msh")
    ours, theirs = in_turn(
        (OURS, "compare", "x.msh", "--metric", "mash_distance", "-t", THREADS),
        ("mash", "triangle", "-p", THREADS, "x.msh"),
        rounds=2,
    )
    for row, (mine, other) in enumerate(zip(ours.output.splitlines()[1:], theirs.output.splitlines()[1:], strict=True)):
        agree("mash triangle", [f"{float(cell):g}" for cell in mine.split("\t")[1 : row + 1]], other.split("\t")[1:])
    return Row(
        f"2,000 {kind} bottom-1000 sketches", "s", ours.seconds, "Mash", theirs.seconds, gain=families and (4, 10)
    )


def measure(data: Path) -> Iterator[Row]:
    for part in (_from_a_zip, _in_memory, _minhash):
        yield part("related", 5)
        yield part("unrelated", None)
