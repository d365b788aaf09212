"""Turns letters into a sketch's hashes, in memory bounded by the size of the sketch."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, joined, run_starts
from sshash_py.base.errors import ArgumentError, TooLargeError, check_integer
from sshash_py.io.sequences.reader import Chunk
from sshash_py.sketch.alphabets import alphabet, six_frames
from sshash_py.sketch.hasher import Hasher
from sshash_py.sketch.settings import DEFAULT_SEED, MOLECULES, Settings, follows_mash

# Hashes that may wait to be merged, however small the sketch still is.
_MIN_PENDING = 1 << 16
# What a batch of hashes costs beyond its content, counted in hashes.
_BATCH_OVERHEAD = 16
# A bottom-n sketch counts as filling while it keeps more than one hash in this many.
_FILLING_ONE_IN = 512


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
        bases = chunk.bases[skip:]
        starts = np.maximum(chunk.starts - skip, 0)
        return six_frames(bases, starts, self.standard_only) if self.translate else (bases, starts)


def make_recipes(
    ks: Iterable[int | None],
    scaled: int | None,
    num: int | None,
    abundance: bool = False,
    seed: int = DEFAULT_SEED,
    molecule: str = "dna",
    hash_function: str | None = None,
    min_count: int = 1,
    translate: bool = False,
) -> list[Recipe]:
    """Check a caller's options, and give a recipe for each k."""
    min_count = check_integer("min_count", min_count, 1)
    each = [Settings.checked(k, scaled, num, seed=seed, molecule=molecule, hash_function=hash_function) for k in ks]
    if not each:
        raise ArgumentError("the list of k is empty; give at least one k")
    standard_only = follows_mash(num, hash_function)
    return [
        Recipe(settings, abundance=abundance, min_count=min_count, translate=translate, standard_only=standard_only)
        for settings in dict.fromkeys(each)
    ]


def _exact_sums(counts: Words, starts: Ints) -> Words:
    """The sum of each run of counts. One that would wrap round is an error."""
    if int(counts.max(initial=0)) * len(counts) >= 2**64:
        # The sums may not fit, so the low and the high halves of the counts are added apart.
        carries = np.add.reduceat(counts & np.uint64(2**32 - 1), starts) >> np.uint64(32)
        high_halves = np.add.reduceat(counts >> np.uint64(32), starts) + carries
        if int(high_halves.max()) >= 2**32:
            raise TooLargeError("a hash's abundances add up to more than 2**64 - 1; check them, or leave them out")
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
        # Batches of distinct hashes and their counts. After a merge there is only one.
        self._batches: list[tuple[Words, Words]] = []
        self._num_merged = self._num_pending = 0
        self._lock = threading.Lock()

    def add(self, letters: Bytes) -> None:
        """Take the windows of a text, each with a count of 1."""
        settings = self.recipe.settings
        start = 0
        while start < len(letters):
            step = len(letters)
            # Until a bottom-n sketch's cutoff has fallen, many hashes have to be sorted, so it starts on small steps.
            if settings.num and self.cutoff > settings.max_hash // _FILLING_ONE_IN:
                step = 4 * (settings.num + start) + 1024
            hasher = self.recipe.hasher(self.cutoff)
            hashes = hasher.sample(letters[start : start + step + settings.k - 1])
            self.add_hashes(hashes, num_windows=hasher.num_windows)
            start += step

    def add_records(self, letters: Bytes, starts: Ints, counts: Words) -> None:
        """Take the windows of several records, each window with the count of its record."""
        hasher = self.recipe.hasher(self.cutoff)
        hashes, places = hasher.sample_with_places(letters)
        records = starts.searchsorted(places, "right") - 1
        window_counts = counts[records]
        counted = window_counts > 0
        self.add_hashes(hashes[counted], window_counts[counted], hasher.num_windows)

    def add_weighted(self, letters: Bytes, counts: Words) -> None:
        """Take the windows of a text, each with its own count."""
        hashes = self.recipe.hasher(max_hash=2**64 - 1).sample(letters)
        kept = hashes <= self.cutoff
        self.add_hashes(hashes[kept], counts[kept], len(hashes))

    def add_hashes(self, hashes: Words, counts: Words | None = None, num_windows: int = 0) -> None:
        """Take hashes in any order. `num_windows` is how many windows they were sampled from."""
        hashes, counts = tally(hashes, counts)
        with self._lock:
            self.num_windows += num_windows
            self._batches.append((hashes, counts))
            self._num_pending += len(hashes) + _BATCH_OVERHEAD
            if self._num_pending > max(self._num_merged, self.recipe.settings.num or _MIN_PENDING):
                self.merged()

    def absorb(self, other: "Sampler") -> None:
        """Take all that another sampler has collected."""
        hashes, counts = other.merged()
        self.add_hashes(hashes, counts, other.num_windows)

    def merged(self) -> tuple[Words, Words]:
        """Merge the batches into one, and return its hashes and counts. A bottom-n sketch lowers its cutoff."""
        if len(self._batches) == 1:
            hashes, counts = self._batches[0]
        else:
            hashes, counts = tally(
                joined((hashes for hashes, _ in self._batches), np.uint64),
                joined((counts for _, counts in self._batches), np.uint64),
            )
        if num := self.recipe.settings.num:
            frequent = np.flatnonzero(counts >= self.recipe.min_count)
            if len(frequent) >= num:
                end = frequent[num - 1] + 1
                hashes, counts = hashes[:end].copy(), counts[:end].copy()
                self.cutoff = int(hashes[-1])
        self._batches = [(hashes, counts)]
        self._num_merged = len(hashes)
        self._num_pending = 0
        return hashes, counts

    @property
    def num_rare(self) -> int:
        """How many hashes are dropped for occurring less often than `min_count`."""
        if self.recipe.min_count <= 1:
            return 0
        _, counts = self.merged()
        return int(np.count_nonzero(counts < self.recipe.min_count))

    def result(self) -> tuple[Words, Words | None]:
        """The hashes, and their abundances if the recipe wants them."""
        hashes, counts = self.merged()
        if self.recipe.min_count > 1:
            frequent = counts >= self.recipe.min_count
            hashes, counts = hashes[frequent], counts[frequent]
        return hashes, (counts if self.recipe.abundance else None)
