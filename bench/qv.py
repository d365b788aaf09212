"""`qv` of a genome against 30x reads, beside counting those reads alone."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.harness import OURS, THREADS, Row, agree, in_turn

K, DEPTH, READ_LENGTH, READ_ERROR_RATE, NUM_ERRORS = 21, 30, 150, 0.002, 500
_READS_AT_ONCE = 50_000
_BASES = np.frombuffer(b"ACGT", np.uint8)


def _substitute(rng: np.random.Generator, codes: np.ndarray, num_errors: int) -> None:
    places = rng.choice(codes.size, num_errors, replace=False)
    codes.flat[places] = (codes.flat[places] + rng.integers(1, 4, num_errors)) % 4


def _write_inputs(genome: Path) -> int:
    """Reads of the genome from both strands, and an assembly of it with errors. Returns its length."""
    rng = np.random.default_rng(1)
    text = b"".join(line for line in genome.read_bytes().upper().splitlines() if not line.startswith(b">"))
    codes = (_BASES.searchsorted(np.frombuffer(text, np.uint8)) % 4).astype(np.uint8)
    windows = np.lib.stride_tricks.sliding_window_view(codes, READ_LENGTH)
    num_reads, ending = DEPTH * len(codes) // READ_LENGTH, b"\n+\n" + b"I" * READ_LENGTH + b"\n"
    with open("deep.fq", "wb") as file:
        for first in range(0, num_reads, _READS_AT_ONCE):
            reads = windows[rng.integers(len(windows), size=min(_READS_AT_ONCE, num_reads - first))]
            reads[::2] = 3 - reads[::2, ::-1]
            _substitute(rng, reads, round(READ_ERROR_RATE * reads.size))
            file.writelines(b"@r%d\n%b%b" % (i, read.tobytes(), ending) for i, read in enumerate(_BASES[reads], first))
    _substitute(rng, codes, NUM_ERRORS)
    Path("assembly.fa").write_bytes(b">assembly\n" + _BASES[codes].tobytes() + b"\n")
    return len(codes)


def measure(data: Path) -> Iterator[Row]:
    planted_qv = -10 * math.log10(NUM_ERRORS / _write_inputs(data / "ecoli.fa"))
    reads = ("deep.fq", "-k", K, "--threads", THREADS)
    ours, build = in_turn(
        (OURS, "qv", *reads, "--assembly", "assembly.fa"),
        (OURS, "build", *reads, "--weights", "-o", "deep.kdict"),
        rounds=2,
    )
    (row,) = csv.DictReader(ours.output.splitlines(), delimiter="\t")
    agree(f"a QV of {row['qv']} is within 0.5 of {planted_qv:.2f}", abs(float(row["qv"]) - planted_qv) < 0.5, True)
    work = "`qv` of E. coli against 30x reads"
    yield Row(work, "s", ours.seconds, "our `build --weights`", build.seconds, cost=(1.3, 1.1))
