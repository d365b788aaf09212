"""The dictionary against PyPI's sshash, which is a Rust port of SSHash, on unitigs at k = 31."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import sshash

from bench.harness import THREADS, Row, agree, fastest, in_turn, measured, python
from sshash_py import Dictionary

# The peer's m, the number of k-mers, and the goal for lookup_many.
INPUTS = {"ecoli": (13, 4_554_207, 6), "bacteria": (15, 27_392_115, 10), "chrx": (16, 59_917_781, 10)}
NUM_QUERIES = 500_000
NUM_READS = 200_000

_TIMED = """
import json, sys, time
path, k, m, threads = sys.argv[1], *map(int, sys.argv[2:])
{prepare}
start = time.perf_counter()
d = {build}
print(json.dumps({{"seconds": time.perf_counter() - start}}))
d.save("{output}")
"""
OUR_BUILD = _TIMED.format(
    prepare="from sshash_py import Dictionary",
    build="Dictionary.build(path, k=k, threads=threads)",
    output="ours.kdict",
)
THEIR_BUILD = _TIMED.format(
    prepare="import sshash; config = sshash.BuildConfig(k, m); config.threads = threads; config.verbose = False",
    build="config.build_from_file(path)",
    output="theirs",
)


def reverse_complements(kmers: np.ndarray) -> np.ndarray:
    table = np.frombuffer(bytes.maketrans(b"ACGT", b"TGCA"), np.uint8)
    return np.ascontiguousarray(table[kmers.view(np.uint8).reshape(len(kmers), -1)][:, ::-1]).view(kmers.dtype).ravel()


def _loop(lookup, kmers: list[str]):
    def job() -> None:
        for kmer in kmers:
            lookup(kmer)

    return job


def _lookups(name: str, ours: Dictionary, theirs, goal: float) -> Iterator[Row]:
    rng, scale = np.random.default_rng(1), 1e9 / NUM_QUERIES
    ids = rng.integers(0, len(ours), NUM_QUERIES)
    present = ours.access_many(ids)
    present[::2] = reverse_complements(present[::2].copy())
    absent = np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, NUM_QUERIES * ours.k)].view(present.dtype)
    for kind, array in (("present", present), ("absent", absent)):
        kmers = array.astype(str).tolist()
        expected = [hit.kmer_id if (hit := theirs.query(kmer)) else -1 for kmer in kmers]
        agree(f"{name}: ids", (list(map(ours.lookup, kmers)), ours.lookup_many(array).tolist()), (expected, expected))
        jobs = (_loop(ours.lookup, kmers), _loop(theirs.lookup, kmers), lambda array=array: ours.lookup_many(array))
        single, peer, batch, access = (
            scale * seconds for seconds in fastest(*jobs, lambda: ours.access_many(ids), rounds=5)
        )
        yield Row(f"{name}: `lookup`, {kind}", "ns", single, "sshash", peer, gain=(1.2, 1.7))
        yield Row(f"{name}: `lookup_many`, {kind}", "ns", batch, "sshash in a Python loop", peer, gain=(4, goal))
        if kind == "present":
            yield Row(f"{name}: `access_many`", "ns", access, "our `lookup_many`", batch, cost=(1, 0.5))


def _streaming(name: str, ours: Dictionary, theirs, data: Path) -> Iterator[Row]:
    with open(data / "reads.fq") as file:
        lines = list(islice(file, 4 * NUM_READS))
    Path("reads.fq").write_text("".join(lines))
    reads, engine = [line.strip().encode() for line in lines[1::4]], theirs.streaming_query()
    result = ours.query("reads.fq", threads=1)
    found = sum(hit is not None for read in reads for hit in engine.query_sequence(read))
    num_in_batch = int((ours.lookup_sequences(reads)[0] >= 0).sum())
    agree(f"{name}: k-mers found in the reads", (result.num_found, num_in_batch), (found, found))
    jobs = (
        lambda: ours.query("reads.fq", threads=1),
        lambda: ours.lookup_sequences(reads),
        _loop(ours.lookup_sequence, reads),
        _loop(engine.query_sequence, reads),
    )
    whole, batch, each, peer = (1e9 * seconds / result.num_kmers for seconds in fastest(*jobs))
    goals = (5, 12) if result.share_found > 0.5 else (3, 7)
    yield Row(
        f"{name}: `query`, totals only, {result.share_found:.0%} hits",
        "ns a k-mer",
        whole,
        "sshash returning every hit",
        peer,
        gain=goals,
    )
    yield Row(f"{name}: `lookup_sequences`, every hit", "ns a k-mer", batch, "sshash, read by read", peer, gain=(8, 12))
    yield Row(f"{name}: `lookup_sequence`, every hit, read by read", "ns a k-mer", each, "sshash", peer)


def compare_on(name: str, path: Path, k: int, m: int, data: Path, goal: float) -> Iterator[Row]:
    """Both sides are queried as a user would have them: saved, and loaded again."""
    builds = in_turn(
        *(python(code, path, k, m, THREADS) for code in (OUR_BUILD, THEIR_BUILD)),
        clock=lambda r: measured(r)["seconds"],
    )
    ours, theirs = Dictionary.load("ours.kdict"), sshash.Dictionary.load("theirs")
    sizes = [
        8 * sum(file.stat().st_size for file in Path().glob(f"{side}*")) / len(ours) for side in ("ours", "theirs")
    ]
    seconds, peaks = [measured(build)["seconds"] for build in builds], [build.peak_megabytes for build in builds]
    yield Row(f"{name}: file size", "bits a k-mer", sizes[0], "sshash", sizes[1], cost=(1.05, 0.95))
    yield Row(f"{name}: build", "s", seconds[0], "sshash", seconds[1], cost=(1.5, 0.7))
    yield Row(f"{name}: build, peak", "MB", peaks[0], "sshash", peaks[1], cost=(1.5, 0.8) if name == "chrx" else None)
    yield from _lookups(name, ours, theirs, goal)
    yield from _streaming(name, ours, theirs, data)


def measure(data: Path) -> Iterator[Row]:
    for name, (m, num_kmers, goal) in INPUTS.items():
        yield from compare_on(name, data / f"{name}.unitigs.fa", 31, m, data, goal)
        agree(f"{name}: number of k-mers", len(Dictionary.load("ours.kdict")), num_kmers)
