"""Seeded collections of sketches, and seeded sequence."""

from collections.abc import Iterator

import numpy as np

from sshash_py import Sketch


def relatives(count: int, size: int, family_size: int, **options: int) -> Iterator[Sketch]:
    """Families in shuffled order. Each member descends from an earlier one, with 0.5 to 15% of its hashes new."""
    rng = np.random.default_rng([count, size, family_size])
    limit = 2**64 // options.get("scaled", 5000)
    families: list[list[np.ndarray]] = [[] for _ in range(-(-count // family_size))]
    for number, place in enumerate(rng.permutation(count)):
        family = families[place // family_size]
        hashes = rng.integers(0, limit, size, np.uint64)
        if family:
            parent = family[rng.integers(len(family))]
            hashes = np.where(rng.random(len(parent)) < rng.uniform(0.005, 0.15), hashes[: len(parent)], parent)
        sketch = Sketch.from_hashes(hashes, k=31, name=f"g{number}", **options)
        family.append(sketch.hashes)
        yield sketch


def random_bases(rng: np.random.Generator, length: int) -> np.ndarray:
    return np.frombuffer(b"ACGT", np.uint8)[rng.integers(0, 4, length, np.uint8)]


def genome_with_repeats(length: int, piece: int = 10_000_000) -> Iterator[bytes]:
    """Chromosomes that are about 10% copies of 200 repeat families, 2 to 15% diverged, with a tandem array each."""
    rng = np.random.default_rng(7)
    families = [random_bases(rng, size) for size in rng.choice([300, 300, 1000, 6000], 200)]
    for start in range(0, length, piece):
        bases = random_bases(rng, min(piece, length - start))
        for _ in range(len(bases) // 17_000):
            copy = families[min(rng.zipf(1.3), len(families)) - 1]
            at, changed = rng.integers(len(bases) - len(copy)), rng.random(len(copy)) < rng.uniform(0.02, 0.15)
            np.copyto(bases[at : at + len(copy)], copy, where=~changed)
        bases[:50_000] = np.resize(random_bases(rng, 171), 50_000)
        yield bases.tobytes()
