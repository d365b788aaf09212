"""Turns letters into a sketch's hashes, in memory bounded by the size of the sketch."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, joined, run_starts
from sshash_py.base.errors import ArgumentError, InputError, check_integer
from sshash_py.io.sequences.reader import Chunk
from sshash_py.sketch.alphabets import alphabet, six_frames
from sshash_py.sketch.hasher import Hasher
from sshash_py.sketch.settings import MOLECULES, Settings, follows_mash

_MIN_PENDING = 1 << 16


@dataclass(frozen=True, slots=True)
class Recipe:
    """The settings, and the choices that matter only while a sketch is made."""

    settings: Settings
    abundance: bool = False
    min_count: int = 1
    translate: bool = False
    standard_only: bool = False
    """Skip windows with a stop or an ambiguous residue, as Mash does."""

    def __post_init__(self) -> None:
        if self.settings.molecule not in MOLECULES:
            raise ArgumentError(f"sketches of {self.settings.molecule} can be read and compared, but not made")
        if self.translate and self.settings.molecule == "dna":
            raise ArgumentError("--translate (translate=True) needs the molecule protein, dayhoff or hp")

    @property
    def span(self) -> int:
        """The letters of input that one k-mer takes."""
        return self.settings.k * (3 if self.translate else 1)

    @property
    def reads_protein(self) -> bool:
        return self.settings.molecule != "dna" and not self.translate

    def hasher(self, max_hash: int) -> Hasher:
        settings = self.settings
        table = alphabet(settings.molecule, self.standard_only)
        return Hasher(settings.k, settings.seed, settings.hash_function, max_hash, table)

    def letters(self, chunk: Chunk) -> tuple[Bytes, Ints]:
        """What is hashed of a chunk, and where each record starts in it."""
        skip = chunk.skip(self.span)
        bases, starts = chunk.bases[skip:], np.maximum(chunk.starts - skip, 0)
        return six_frames(bases, starts, self.standard_only) if self.translate else (bases, starts)


def make_recipes(
    ks: Iterable[int | None],
    scaled: int | None,
    num: int | None,
    abundance: bool = False,
    seed: int = 42,
    molecule: str = "dna",
    hash_function: str | None = None,
    min_count: int = 1,
    translate: bool = False,
) -> list[Recipe]:
    """Check a caller's options, and give a recipe for each k."""
    min_count = check_integer("min_count", min_count, 1)
    each = [Settings.checked(k, scaled, num, seed=seed, molecule=molecule, hash_function=hash_function) for k in ks]
    if not each:
        raise ArgumentError("give at least one k")
    standard_only = follows_mash(num, hash_function)
    return [Recipe(settings, abundance, min_count, translate, standard_only) for settings in dict.fromkeys(each)]


def _exact_sums(counts: Words, starts: Ints) -> Words:
    """The sum of each run of counts. One that would wrap round is an error."""
    if int(counts.max(initial=0)) * len(counts) >= 2**64:
        carries = np.add.reduceat(counts & np.uint64(2**32 - 1), starts) >> np.uint64(32)
        high_halves = np.add.reduceat(counts >> np.uint64(32), starts) + carries
        if int(high_halves.max()) >= 2**32:
            raise InputError("a hash's abundances add up to more than 2**64 - 1")
    sums: Words = np.add.reduceat(counts, starts)
    return sums


def tally(hashes: Words, counts: Words | None = None) -> tuple[Words, Words]:
    """The distinct hashes in ascending order, with the sum of each one's counts, or how often it occurs."""
    if counts is None:
        hashes = np.sort(hashes)
        starts = run_starts(hashes)
        return hashes[starts], np.diff(starts, append=len(hashes)).view(np.uint64)
    order = hashes.argsort(kind="stable")
    hashes = hashes[order]
    starts = run_starts(hashes)
    return hashes[starts], _exact_sums(counts[order], starts)


class Sampler:
    """Collects one sketch's hashes from any number of threads, in any order, with the same result.

    A bottom-n sketch lowers `cutoff` as it fills. A hash at or below the final cutoff was never
    above an earlier one, so its count is exact.
    """

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.cutoff = recipe.settings.max_hash
        self.num_windows = 0
        self._parts: list[tuple[Words, Words]] = []
        self._num_merged = self._num_pending = 0
        self._lock = threading.Lock()

    def add(self, letters: Bytes) -> None:
        k, num, start = self.recipe.settings.k, self.recipe.settings.num, 0
        while start < len(letters):
            # Until a bottom-n sketch's cutoff has fallen, many hashes have to be sorted, so it starts on small steps.
            is_filling = self.cutoff > self.recipe.settings.max_hash >> 9
            step = 4 * (num + start) + 1024 if num and is_filling else len(letters)
            hasher = self.recipe.hasher(self.cutoff)
            self.add_hashes(hasher.sample(letters[start : start + step + k - 1]), None, hasher.num_windows)
            start += step

    def add_records(self, letters: Bytes, starts: Ints, counts: Words) -> None:
        """With a count for each record, which each of its windows has. The places come from the same pass."""
        hasher = self.recipe.hasher(self.cutoff)
        hashes, places = hasher.sample_with_places(letters)
        kept = hashes <= self.cutoff
        hashes, weights = hashes[kept], counts[starts.searchsorted(places[kept], "right") - 1]
        self.add_hashes(hashes[weights > 0], weights[weights > 0], hasher.num_windows)

    def add_weighted(self, letters: Bytes, counts: Words) -> None:
        """With a count for each window."""
        hashes = self.recipe.hasher(2**64 - 1).sample(letters)
        kept = hashes <= self.cutoff
        self.add_hashes(hashes[kept], counts[kept], len(hashes))

    def add_hashes(self, hashes: Words, counts: Words | None = None, num_windows: int = 0) -> None:
        part = tally(hashes, counts)
        with self._lock:
            self.num_windows += num_windows
            self._parts.append(part)
            self._num_pending += len(part[0]) + 16
            if self._num_pending > max(self._num_merged, self.recipe.settings.num or _MIN_PENDING):
                self.merged()

    def absorb(self, other: "Sampler") -> None:
        self.add_hashes(*other.merged(), other.num_windows)

    def merged(self) -> tuple[Words, Words]:
        parts = self._parts
        if len(parts) == 1:
            hashes, counts = parts[0]
        else:
            hashes, counts = tally(joined((p[0] for p in parts), np.uint64), joined((p[1] for p in parts), np.uint64))
        if num := self.recipe.settings.num:
            frequent = np.flatnonzero(counts >= self.recipe.min_count)
            if len(frequent) >= num:
                end = frequent[num - 1] + 1
                hashes, counts, self.cutoff = hashes[:end].copy(), counts[:end].copy(), int(hashes[end - 1])
        self._parts, self._num_merged, self._num_pending = [(hashes, counts)], len(hashes), 0
        return hashes, counts

    @property
    def num_rare(self) -> int:
        """How many hashes are dropped for occurring less often than `min_count`."""
        return int(np.count_nonzero(self.merged()[1] < self.recipe.min_count)) if self.recipe.min_count > 1 else 0

    def result(self) -> tuple[Words, Words | None]:
        """The hashes, and their abundances if the recipe wants them."""
        hashes, counts = self.merged()
        if self.recipe.min_count > 1:
            hashes, counts = hashes[counts >= self.recipe.min_count], counts[counts >= self.recipe.min_count]
        return hashes, counts if self.recipe.abundance else None
