"""Sketches that have been read once: the first stay in memory, and the rest lie in a temporary file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums
from sshash_py.base.errors import FileError, warn
from sshash_py.io.spill import SpillFile, spill_errors, spill_folder
from sshash_py.search.spill import preads
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch, make_sketch, origin_of, settings_of
from sshash_py.sketch.sources import Origin

HELD_BYTES = 1 << 25
"""What a collection that is only searched keeps in memory."""
_SPARE_DISK_BYTES = 1 << 28
_DISK_CHECK_WORDS = 1 << 23


def read_stretches(file: SpillFile, begins: Ints, ends: Ints) -> Words:
    """The words from each of `begins` up to its end, one stretch after the other."""
    with spill_errors():
        return preads.read_stretches(file.descriptor, begins, ends)


def _is_disk_nearly_full() -> bool:
    import shutil

    with spill_errors():
        return shutil.disk_usage(spill_folder()).free < _SPARE_DISK_BYTES


@dataclass(slots=True, repr=False, eq=False)
class StoredSketch:
    """What is known of a sketch without reading it, and where it is."""

    settings: Settings
    origin: Origin
    size: int
    largest_hash: int
    largest_abundance: int
    """A sketch without abundances counts each hash once."""
    is_counted: bool
    home: Sketch | SpillFile
    start: int = 0
    """Where its hashes start in the file. Its abundances follow them."""

    @classmethod
    def of(cls, sketch: Sketch) -> "StoredSketch":
        if not isinstance(sketch, Sketch):
            raise TypeError(f"expected a Sketch, not {type(sketch).__name__}")
        size, abundances = len(sketch), sketch.abundances
        return cls(
            settings=settings_of(sketch),
            origin=origin_of(sketch),
            size=size,
            largest_hash=int(sketch.hashes[-1]) if size else 0,
            largest_abundance=min(size, 1) if abundances is None else int(abundances.max(initial=0)),
            is_counted=abundances is not None,
            home=sketch,
        )

    def hashes(self, limit: int | None = None) -> Words:
        """All of them, or the first `limit`."""
        if isinstance(self.home, Sketch):
            return self.home.hashes if limit is None else self.home.hashes[:limit]
        return self.home.read(self.start, self.size if limit is None else min(limit, self.size))

    def flattened(self) -> "StoredSketch":
        home = self.home.flatten() if isinstance(self.home, Sketch) else self.home
        return replace(self, is_counted=False, largest_abundance=min(self.size, 1), home=home)

    def sketch(self) -> Sketch:
        if isinstance(self.home, Sketch):
            return self.home
        abundances = self.home.read(self.start + self.size, self.size) if self.is_counted else None
        return make_sketch(self.settings, self.hashes(), abundances, self.origin)


def split_by(words: Words, sizes: Ints) -> list[Words]:
    return [words[begin:end] for begin, end in pairwise(prefix_sums(sizes).tolist())]


def hashes_of(kept: Sequence[StoredSketch]) -> list[Words]:
    """Sketches that all lie in one file are read in one call."""
    file = kept[0].home if kept else None
    if not isinstance(file, SpillFile) or any(each.home is not file for each in kept):
        return [each.hashes() for each in kept]
    starts, sizes = np.array([each.start for each in kept], np.int64), np.array([each.size for each in kept], np.int64)
    return split_by(read_stretches(file, starts, starts + sizes), sizes)


class SketchStore:
    """Unless it `is_strict`, it goes back to memory when the disk will take no more, and warns of that."""

    def __init__(self, held_bytes: float, *, is_strict: bool = False) -> None:
        self._room_bytes, self._is_strict = held_bytes, is_strict
        self._file = SpillFile()
        self._checked_words = 0
        self._settings: dict[Settings, Settings] = {}

    @classmethod
    def in_memory(cls) -> "SketchStore":
        return cls(float("inf"))

    @classmethod
    def for_searching(cls) -> "SketchStore":
        return cls(HELD_BYTES)

    def _give_up_disk(self, reason: str) -> None:
        warn(f"the rest of the sketches are held in memory, because {reason}")
        self._room_bytes = float("inf")

    def _write(self, sketch: Sketch) -> int:
        start = self._file.append(sketch.hashes).start
        if sketch.abundances is not None:
            self._file.append(sketch.abundances)
        if not self._is_strict and self._file.num_words > self._checked_words + _DISK_CHECK_WORDS:
            self._checked_words = self._file.num_words
            if _is_disk_nearly_full():
                self._give_up_disk(f"{spill_folder()} is nearly full (TMPDIR chooses the folder)")
        return start

    def put(self, sketch: Sketch) -> StoredSketch:
        kept = StoredSketch.of(sketch)
        kept.settings = self._settings.setdefault(kept.settings, kept.settings)
        self._room_bytes -= (16 if kept.is_counted else 8) * kept.size
        if self._room_bytes < 0:
            try:
                kept.start, kept.home = self._write(sketch), self._file
            except FileError as error:
                if self._is_strict:
                    raise
                self._give_up_disk(f"they cannot be written to {error}")
        return kept
