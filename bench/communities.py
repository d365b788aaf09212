"""Seeded strains, reads and communities, made from real genomes."""

import gzip
from pathlib import Path

import numpy as np

READ_LETTERS = 150
ERROR_RATE = 0.005
STRETCH = 1000
_LETTERS = b"ACGT" * 64
_CODES = bytes(max(b"ACGT".find(letter), 0) for letter in bytes(range(256)).upper())


def genome_codes(path: Path) -> np.ndarray:
    """All the records end to end, as 0 to 3 for ACGT. Any other letter becomes A."""
    text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    letters = b"".join(line for line in text.splitlines() if not line.startswith(b">"))
    return np.frombuffer(letters.translate(_CODES), np.uint8)


def letters_of(codes: np.ndarray) -> bytes:
    return codes.tobytes().translate(_LETTERS)


def substituted(codes: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """A copy in which each base differs with this chance."""
    changed = codes.flatten()
    places = np.cumsum(rng.geometric(rate, int(1.2 * rate * len(changed)) + 100)) - 1 if rate else np.empty(0, np.int64)
    places = places[places < len(changed)]
    changed[places] = (changed[places] + rng.integers(1, 4, len(places), np.uint8)) % 4
    return changed.reshape(codes.shape)


def _windows(genome: np.ndarray) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(genome, READ_LETTERS)


def _uneven_starts(room: int, count: int, sigma: float, rng: np.random.Generator) -> np.ndarray:
    weights = np.exp(sigma * rng.standard_normal(room // STRETCH))
    return STRETCH * rng.choice(len(weights), count, p=weights / weights.sum()) + rng.integers(0, STRETCH, count)


def single_reads(genome: np.ndarray, depth: float, rng: np.random.Generator, sigma: float = 0) -> np.ndarray:
    """A row for each read, from either strand. With a `sigma`, each stretch has its own log-normal depth."""
    count, room = round(depth * len(genome) / READ_LETTERS), len(genome) - READ_LETTERS
    reads = _windows(genome)[_uneven_starts(room, count, sigma, rng) if sigma else rng.integers(0, room, count)]
    reads[::2] = 3 - reads[::2, ::-1]
    return substituted(reads, ERROR_RATE, rng)


def paired_reads(genome: np.ndarray, depth: float, duplicates: float, rng: np.random.Generator) -> list[np.ndarray]:
    """Both mates of fragments of about 300 bases, so half of them overlap. A share is then read once more."""
    count = round(depth * len(genome) / (2 * READ_LETTERS))
    sizes = np.clip(rng.normal(300, 60, count).astype(np.int64), READ_LETTERS, 600)
    starts = rng.integers(0, len(genome) - 600, count)
    left, right = _windows(genome)[starts], 3 - _windows(genome)[starts + sizes - READ_LETTERS][:, ::-1]
    left[::2], right[::2] = right[::2].copy(), left[::2].copy()
    chosen = np.concatenate([np.arange(count), rng.integers(0, count, round(duplicates * count))])
    return [substituted(mates[chosen], ERROR_RATE, rng) for mates in (left, right)]


def write_reads(path: str, reads: np.ndarray, mate: str = "1") -> None:
    """As FASTA, with names of equal length, so that the whole file is one array."""
    ends = np.frombuffer(f"/{mate}\n".encode(), np.uint8)
    lines = np.full((len(reads), 1 + 8 + len(ends) + READ_LETTERS + 1), ord("\n"), np.uint8)
    lines[:, 0] = ord(">")
    numbers = np.arange(len(reads), dtype=np.uint32)
    for digit in range(8):
        lines[:, 8 - digit] = ord("0") + numbers // 10**digit % 10
    lines[:, 9 : 9 + len(ends)] = ends
    lines[:, 9 + len(ends) : -1] = np.frombuffer(letters_of(reads), np.uint8).reshape(reads.shape)
    lines.tofile(path)


def read_letters(path: str) -> list[bytes]:
    return Path(path).read_bytes().split(b"\n")[1::2]
