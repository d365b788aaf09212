"""Time and memory at one and ten times the size, on ordinary and on hostile-looking sequence."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from bench.generate import random_bases
from bench.harness import OURS, THREADS, markdown, number, run


def _with_errors(bases: np.ndarray, rate: float) -> np.ndarray:
    rng = np.random.default_rng(1)
    places = rng.integers(0, bases.size, int(rate * bases.size))
    bases.reshape(-1)[places] = random_bases(rng, len(places))
    return bases


def _tandem(unit: bytes, rate: float) -> Callable[[int], bytes]:
    return lambda size: b">x\n" + _with_errors(np.resize(np.frombuffer(unit, np.uint8), size), rate).tobytes() + b"\n"


def _reads(template: bytes, rate: float) -> Callable[[int], bytes]:
    def make(size: int) -> bytes:
        reads = _with_errors(np.tile(np.frombuffer(template, np.uint8), (size // len(template), 1)), rate)
        return b"".join(b">r\n" + read.tobytes() + b"\n" for read in reads)

    return make


_UNIT = random_bases(np.random.default_rng(0), 250).tobytes()
# Each input at its larger size.
INPUTS = {
    "random sequence": (
        lambda size: _tandem(random_bases(np.random.default_rng(0), size).tobytes(), 0)(size),
        100_000_000,
    ),
    "perfect (AT)n": (_tandem(b"AT", 0), 100_000_000),
    "171 bp satellite, 2% diverged": (_tandem(_UNIT[:171], 0.02), 100_000_000),
    "(GGAAT)n, 2% diverged": (_tandem(b"GGAAT", 0.02), 100_000_000),
    "poly-A reads, 1% errors": (_reads(b"A" * 100, 0.01), 100_000_000),
    "amplicon a million deep, 0.5% errors": (_reads(_UNIT, 0.005), 250_000_000),
}
COMMANDS = (
    ("build", "x.fa", "--weights", "-o", "x.kdict"),
    ("query", "x.kdict", "x.fa"),
    ("sketch", "x.fa", "--abundance", "-o", "x.zip"),
)


def measure(data: Path) -> Iterator[tuple[str, str]]:
    rows = []
    for name, (make, size) in INPUTS.items():
        runs = []
        for bases in (size // 10, size):
            Path("x.fa").write_bytes(make(bases))
            runs.append([run(OURS, *command, "-t", THREADS) for command in COMMANDS])
        cells = [
            f"{number(small.seconds)} → {number(large.seconds)} s, "
            f"{small.peak_megabytes:.0f} → {large.peak_megabytes:.0f} MB"
            for small, large in zip(*runs, strict=True)
        ]
        rows.append([name, f"{size // 10**7} → {size // 10**6}", *cells])
    yield "growth", markdown(["input", "Mbp", "`build --weights`", "`query`", "`sketch --abundance`"], rows)
