"""From raw sequence to a dictionary, and to exact all pairs, against KMC, with counts stored on both sides."""

import re
from collections.abc import Iterator
from pathlib import Path

from bench.harness import OURS, THREADS, Row, agree, genomes, in_turn, run
from sshash_py import Dictionary

# PyPI's sshash on the genomes' unitigs; the dictionary part measures it.
UNITIG_BITS = 6.91
PEER = "KMC `-m2`"


def kmc(paths: list[Path], k: int = 31) -> tuple[object, ...]:
    """Its least memory setting, since with the default it takes up to 12 GB whether it needs them or not."""
    Path("kmc.list").write_text("".join(f"{path}\n" for path in paths))
    format = "-fq" if ".fq" in paths[0].name else "-fm"
    return "kmc", f"-k{k}", "-m2", "-ci1", "-cs4000000000", f"-t{THREADS}", format, "@kmc.list", "kmc", "."


def measure(data: Path) -> Iterator[Row]:
    for name, paths, goal in (("`genomes/*`", genomes(data), 1), ("`reads.fq`", [data / "reads.fq"], 1.2)):
        build = (OURS, "build", *paths, "--weights", "-t", THREADS)
        ours, theirs = in_turn((*build, "-o", "x.kdict"), kmc(paths), rounds=2)
        d = Dictionary.load("x.kdict")
        agree(f"{name}: distinct k-mers", len(d), int(re.search(r"unique counted k-mers\s*: +(\d+)", theirs.output)[1]))
        yield Row(f"{name} to a dictionary with counts", "s", ours.seconds, PEER, theirs.seconds, cost=(2, goal))
        yield Row(
            f"{name} to a dictionary with counts, peak",
            "MB",
            ours.peak_megabytes,
            PEER,
            theirs.peak_megabytes,
            cost=(1, 1),
        )
        if len(paths) > 1:
            run(OURS, "build", *paths, "-t", THREADS, "-o", "plain.kdict")
            bits = 8 * Path("plain.kdict").stat().st_size / len(d)
            yield Row(
                f"{name}: file size, without counts",
                "bits a k-mer",
                bits,
                "sshash, from unitigs",
                UNITIG_BITS,
                cost=(0.9, 0.8),
            )
            exact = run(OURS, "compare", "--exact", *paths, "-t", THREADS)
            yield Row(
                f"{name}: exact all pairs", "s", exact.seconds, f"{PEER}, counting only", theirs.seconds, cost=(3, 3)
            )
            continue
        # With counts, these reads need a little more than 400 MB, so that bound is tried without them.
        plain = (OURS, "build", *paths, "-t", THREADS)
        run(*plain, "-o", "plain.kdict")
        for command, unbounded, bound, megabytes in (
            (build, "x.kdict", "1G", 1024),
            (plain, "plain.kdict", "400M", 400),
        ):
            bounded = run(*command, "--memory", bound, "-o", "y.kdict")
            agree(f"the file built within {bound}", Path("y.kdict").read_bytes() == Path(unbounded).read_bytes(), True)
            work = f"{name} with `--memory {bound}`, {'with' if command is build else 'without'} counts"
            yield Row(work, "s", bounded.seconds, f"{PEER}, with counts", theirs.seconds, cost=(2, goal))
            yield Row(f"{work}, peak", "MB", bounded.peak_megabytes, "the bound", megabytes, cost=(1, 1))
