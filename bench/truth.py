"""Truth sets of the 20 real genomes and of 1,000 generated relatives, and pseudoalignment against kallisto."""

import gzip
import json
import os
import shutil
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from bench.harness import OURS, THREADS, Row, agree, genomes, in_turn, released, run
from sshash_py import TruthSets

SCALE = float(os.environ.get("BENCH_SCALE", "1"))
ROOT_BASES = 1_000_000
GENE_BASES = 3000
RECOMBINED_BASES = 20_000
_BASES = np.frombuffer(b"ACGT", np.uint8)


def _bases_of(path: Path) -> np.ndarray:
    """The file's ACGT as the numbers 0 to 3."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        letters = np.frombuffer(b"".join(line.upper() for line in file if not line.startswith(b">")), np.uint8)
    return _BASES.searchsorted(letters[np.isin(letters, _BASES)]).astype(np.uint8)


def write_pangenome(data: Path, count: int, folder: Path) -> list[Path]:
    """Each genome descends from an earlier one, with substitutions at a rate from 1e-5 to 1e-3, a stretch from another
    earlier one, and a gene replaced by one of Klebsiella. A smaller pangenome is the start of a larger."""
    rng, genes = np.random.default_rng(0), _bases_of(next((data / "genomes").glob("KPneumoniae_MGH*")))
    paths = [folder / f"{number:05}.fa" for number in range(count)]
    folder.mkdir(exist_ok=True)
    header = b">genome\n"

    def earlier(number: int) -> np.ndarray:
        return np.memmap(paths[rng.integers(number)], np.uint8, "r", len(header), ROOT_BASES)

    paths[0].write_bytes(header + _BASES[_bases_of(data / "ecoli.fa")[:ROOT_BASES]].tobytes() + b"\n")
    for number in range(1, count):
        child = np.array(earlier(number))
        sites = rng.integers(ROOT_BASES, size=rng.binomial(ROOT_BASES, 10 ** rng.uniform(-5, -3)))
        child[sites] = _BASES[(_BASES.searchsorted(child[sites]) + rng.integers(1, 4, len(sites))) % 4]
        start = rng.integers(ROOT_BASES - RECOMBINED_BASES)
        child[start : start + RECOMBINED_BASES] = earlier(number)[start : start + RECOMBINED_BASES]
        start, gene = rng.integers(ROOT_BASES - GENE_BASES), GENE_BASES * rng.integers(len(genes) // GENE_BASES)
        child[start : start + GENE_BASES] = _BASES[genes[gene : gene + GENE_BASES]]
        paths[number].write_bytes(header + child.tobytes() + b"\n")
    return paths


def size_row(work: str, path: str, goals: tuple[float, float] | None) -> Row:
    dictionary_bytes = TruthSets.load(path).dictionary.nbytes
    return Row(f"{work}: file", "MB", os.path.getsize(path) / 1e6, "its dictionary", dictionary_bytes / 1e6, cost=goals)


def _all_pairs(command: str, name: str, *inputs: object) -> tuple[object, ...]:
    return command, "compare", *inputs, "-t", THREADS, "-o", f"{name}.npy"


def _require_same_pairs() -> None:
    agree("the release's exact Jaccard", np.array_equal(np.load("ours.npy"), np.load("theirs.npy")), True)


def _kmc_count(*inputs: Path) -> int:
    Path("kmc.txt").write_text("".join(f"{path}\n" for path in inputs))
    run("kmc", "-k31", "-ci1", "-m2", f"-t{THREADS}", "-fm", "-w", "-jkmc.json", "@kmc.txt", "kmc", ".")
    return json.loads(Path("kmc.json").read_text())["Stats"]["#Unique_k-mers"]


def check_against_kmc(truth: TruthSets, paths: list[Path]) -> None:
    """Each genome's k-mers, all together, and those that each genome shares with the next."""
    sizes = [_kmc_count(path) for path in paths]
    agree("KMC's k-mers of each genome", truth.sizes, sizes)
    agree("KMC's k-mers of all the genomes", len(truth.dictionary), _kmc_count(*paths))
    for a in range(0, len(paths) - 1, 4):
        shared = sizes[a] + sizes[a + 1] - _kmc_count(paths[a], paths[a + 1])
        agree(f"KMC's k-mers in both {paths[a].name} and the next", truth.compare(a, a + 1).shared, shared)


def _real_genomes(paths: list[Path]) -> Iterator[Row]:
    ours, theirs = in_turn(
        _all_pairs(OURS, "ours", *paths, "--save-truth", "real.ktruth"),
        _all_pairs(released(), "theirs", *paths, "--save-truth", "old.ktruth"),
    )
    _require_same_pairs()
    check_against_kmc(TruthSets.load("real.ktruth"), paths)
    work = f"{len(paths)} real genomes"
    yield size_row(work, "real.ktruth", (1.15, 1.05))
    yield Row(f"{work}: build and all pairs", "s", ours.seconds, "the last release", theirs.seconds, cost=(1, 1))


def _pangenome(data: Path) -> Iterator[Row]:
    paths = write_pangenome(data, max(round(1000 * SCALE), 3), Path("pangenome"))
    ours, theirs = in_turn(
        _all_pairs(OURS, "ours", "pangenome", "--save-truth", "ours.ktruth", "--memory", "1G"),
        _all_pairs(released(), "theirs", *paths, "--save-truth", "old.ktruth"),
        rounds=1,
    )
    _require_same_pairs()
    shutil.rmtree("pangenome")
    work = f"{len(paths):,} generated relatives of 1 Mbp"
    yield size_row(work, "ours.ktruth", (4, 2))
    yield Row(f"{work}: build and all pairs", "s", ours.seconds, "the last release", theirs.seconds, cost=(0.7, 0.4))
    yield Row(f"{work}: peak memory", "MB", ours.peak_megabytes, "`--memory 1G`", 1024, cost=(1, 1))
    ours, theirs = in_turn(
        _all_pairs(OURS, "ours", "ours.ktruth"), _all_pairs(released(), "theirs", "old.ktruth"), rounds=1
    )
    _require_same_pairs()
    os.remove("old.ktruth")
    yield Row(f"{work}: all pairs from the file", "s", ours.seconds, "the last release", theirs.seconds, gain=(4, 10))


def _pseudoalignment(data: Path, paths: list[Path]) -> Iterator[Row]:
    """kallisto's index takes minutes, so it is kept beside the data."""
    index = data / f"genomes{len(paths)}.kallisto"
    if not index.exists():
        run("kallisto", "index", "--make-unique", "-i", "new.kallisto", *paths)
        shutil.move("new.kallisto", index)
    reads = data / "reads.fq"
    if SCALE < 1:
        with open(reads, "rb") as whole:
            reads = Path("reads.fq")
            reads.write_bytes(b"".join(islice(whole, 4 * round(2_000_000 * SCALE))))
    ours, theirs = in_turn(
        (OURS, "pseudoalign", "real.ktruth", reads, "-t", THREADS, "-o", "fits.tsv"),
        ("kallisto", "quant", "-i", index, "-o", "quant", "--single", "-l", 150, "-s", 1, "-t", THREADS, reads),
        rounds=2,
    )
    os.remove("fits.tsv")
    work = f"pseudoalign `{reads.name}` to the real genomes, a line for each read"
    yield Row(work, "s", ours.seconds, "`kallisto quant`", theirs.seconds, gain=(2.5, 4))
    yield Row("the same: peak memory", "MB", ours.peak_megabytes, "`kallisto quant`", theirs.peak_megabytes)


def measure(data: Path) -> Iterator[Row]:
    paths = genomes(data) if SCALE >= 1 else sorted(genomes(data), key=os.path.getsize)[:2]
    yield from _real_genomes(paths)
    yield from _pangenome(data)
    yield from _pseudoalignment(data, paths)
