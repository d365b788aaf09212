"""Truth sets of 10,000 generated relatives, which need 14 GB of temporary files, and of 100,000 tiny samples."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.harness import OURS, THREADS, Row, Run, agree, run
from bench.truth import SCALE, size_row, write_pangenome
from sshash_py import Dictionary, TruthSets


def _build(paths: list[Path]) -> Run:
    Path("samples.txt").write_text("".join(f"{path}\n" for path in paths))
    return run(OURS, "truth", "--from-file", "samples.txt", "--memory", "4G", "-t", THREADS, "-o", "large.ktruth")


def _relatives(data: Path) -> Iterator[Row]:
    paths = write_pangenome(data, max(round(10_000 * SCALE), 20), Path("pangenome"))
    tenth, whole = _build(paths[: len(paths) // 10]), _build(paths)
    first, last = Dictionary.build(paths[0]), Dictionary.build(paths[-1])
    found = TruthSets.load("large.ktruth").compare(0, -1)
    agree("the first genome and the last", (found.size_b, found.shared), (len(last), len(first & last)))
    shutil.rmtree("pangenome")
    work = f"{len(paths):,} generated relatives of 1 Mbp"
    yield Row(f"{work}: build", "s", whole.seconds, "a tenth of them", tenth.seconds, cost=(15, 15))
    yield Row(f"{work}: peak memory", "MB", whole.peak_megabytes, "`--memory 4G`", 4096, cost=(1, 1))
    yield size_row(work, "large.ktruth", None)
    pairs = run(OURS, "compare", "large.ktruth", "-t", THREADS, "-o", "pairs.npy")
    Path("pairs.npy").unlink()
    yield Row(f"{work}: all pairs from the file", "s", pairs.seconds)


def _genes(count: int) -> Run:
    """Families of ten genes of 1 kb, which differ in 1% of their bases."""
    rng, letters = np.random.default_rng(0), np.frombuffer(b"ACGT", np.uint8)
    with open("genes.fa", "wb") as file:
        for family in range(count // 10):
            genes = (rng.integers(4, size=1000) + (rng.random((10, 1000)) < 0.01)) % 4
            file.writelines(b">%d.%d\n%s\n" % (family, i, letters[gene].tobytes()) for i, gene in enumerate(genes))
    return run(OURS, "truth", "genes.fa", "--per-record", "-t", THREADS, "-o", "genes.ktruth")


def measure(data: Path) -> Iterator[Row]:
    count = max(round(1000 * SCALE), 1) * 100
    tenth, whole = _genes(count // 10), _genes(count)
    work = f"{count:,} generated genes of 1 kb, each a sample: build"
    yield Row(work, "s", whole.seconds, "a tenth of them", tenth.seconds, cost=(15, 15))
    yield from _relatives(data)
