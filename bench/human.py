"""One machine at human scale: seeded sequence with repeats, up to more than 2**32 k-mers, within 12 GB."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.dictionary import reverse_complements
from bench.generate import genome_with_repeats
from bench.harness import OURS, THREADS, agree, fastest, markdown, number, run
from sshash_py import Dictionary

LENGTHS = (62_000_000, 250_000_000, 1_000_000_000, 4_800_000_000)
NUM_QUERIES = 1_000_000


def _check(d: Dictionary, length: int) -> list[float]:
    """Every window of the input is found and every id is reached; sampled ids survive Access and Lookup."""
    agree("windows found", *d.query("x.fa", threads=THREADS)[:2])
    agree("ids reached", d.membership("x.fa", threads=THREADS).count(), len(d))
    ids = np.append(np.random.default_rng(0).integers(0, len(d), NUM_QUERIES - 1), len(d) - 1)
    kmers = reverse_complements(d.access_many(ids))
    agree("ids of the other strand", np.array_equal(d.lookup_many(kmers), ids), True)
    texts = kmers.astype(str).tolist()
    return [
        1e9 * seconds / NUM_QUERIES
        for seconds in fastest(lambda: list(map(d.lookup, texts)), lambda: d.lookup_many(kmers))
    ]


def measure(data: Path) -> Iterator[tuple[str, str]]:
    rows = []
    for length in LENGTHS:
        with open("x.fa", "wb") as file:
            for index, chromosome in enumerate(genome_with_repeats(length)):
                file.writelines([b">chr%d\n" % index, chromosome, b"\n"])
        build = run(OURS, "build", "x.fa", "--memory", "12G", "-t", THREADS, "-o", "x.kdict")
        (load,) = fastest(lambda: Dictionary.load("x.kdict"), rounds=1)
        d = Dictionary.load("x.kdict")
        stats = d.stats()
        figures = [stats["num_bases"], len(d), d.m, build.seconds, build.peak_megabytes, stats["bits_per_kmer"], load]
        rows.append([number(figure) for figure in (length, *figures, *_check(d, length))])
    headings = [
        "input bases",
        "stored bases",
        "k-mers",
        "m",
        "build and save, s",
        "peak, MB",
        "bits a k-mer",
        "load, s",
        "`lookup`, ns",
        "`lookup_many`, ns",
    ]
    yield "human", markdown(headings, rows)
