"""Temporary files for arrays that do not fit in memory."""

import os
import weakref
from contextlib import AbstractContextManager
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Words
from sshash_py.base.errors import FileError, file_errors, warn
from sshash_py.io.mapping import map_file

_WORD_BYTES = 8
# Once a spool is on disk, it holds no more than this between writes.
_WRITE_BYTES = 1 << 21


def spill_folder() -> str:
    import tempfile

    return tempfile.gettempdir()


def _label() -> str:
    return f"a temporary file in {spill_folder()} (TMPDIR chooses the folder)"


def spill_errors() -> AbstractContextManager[None]:
    """Turns the system's errors into a FileError that says where the temporary files are."""
    return file_errors(_label())


class Spilled(NamedTuple):
    """Where a SpillFile has an array."""

    start: int
    """In words."""
    num_bytes: int


class SpillFile:
    """A temporary file whose places are counted in 64-bit words.

    It has no name, so it goes with the process however that ends. It is made on first use, and closed when nothing
    refers to it.
    """

    def __init__(self) -> None:
        self._file: BinaryIO | None = None
        self.num_words = 0

    @property
    def descriptor(self) -> int:
        return self._file.fileno() if self._file else -1

    def append(self, array: NDArray[Any]) -> Spilled:
        """Write an array at the end. If that fails, the file still holds all that came before."""
        import tempfile

        data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
        start, done = self.num_words, 0
        with spill_errors():
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0, prefix="sshash-py-")  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            while done < len(data):
                done += os.pwrite(self.descriptor, data[done:].data, _WORD_BYTES * start + done)
        self.num_words += -(-len(data) // _WORD_BYTES)
        return Spilled(start, len(data))

    def read_bytes(self, place: Spilled) -> NDArray[np.uint8]:
        data, done = np.empty(place.num_bytes, np.uint8), 0
        with spill_errors():
            while done < len(data):
                if not (step := os.preadv(self.descriptor, [data[done:].data], _WORD_BYTES * place.start + done)):
                    raise OSError("it was cut short")
                done += step
        return data

    def read(self, start: int, num_words: int) -> Words:
        return self.read_bytes(Spilled(start, _WORD_BYTES * num_words)).view(np.uint64)

    def mapped(self) -> Words:
        """All the words, of which there must be some. They stay readable after `close`."""
        assert self._file is not None
        return map_file(self._file, _label())[: _WORD_BYTES * self.num_words].view(np.uint64)

    def close(self) -> None:
        if self._file:
            self._file.close()


class ArrayStore:
    """Arrays of words by their numbers. The first `limit_bytes` stay in memory, and the rest are spilled."""

    def __init__(self, limit_bytes: int) -> None:
        self._room_bytes, self._file = limit_bytes, SpillFile()
        self._arrays: list[Words | Spilled] = []

    def add(self, words: Words) -> None:
        self._room_bytes -= words.nbytes
        self._arrays.append(words if self._room_bytes >= 0 else self._file.append(words))

    def __len__(self) -> int:
        return len(self._arrays)

    def __getitem__(self, number: int) -> Words:
        stored = self._arrays[number]
        return self._file.read_bytes(stored).view(np.uint64) if isinstance(stored, Spilled) else stored

    def close(self) -> None:
        self._arrays.clear()
        self._file.close()


class Spool:
    """A growing array of words, which moves to disk when it outgrows `limit_bytes`, and is then mapped from there.

    Unless it `is_strict`, it stays in memory if the disk will take no more, and warns of that.
    """

    def __init__(self, limit_bytes: float, *, is_strict: bool = True) -> None:
        self._limit_bytes, self._is_strict = limit_bytes, is_strict
        self._held, self._file = bytearray(), SpillFile()
        self.num_words = 0

    def _flush(self) -> None:
        try:
            self._file.append(np.frombuffer(self._held, np.uint64))
        except FileError as error:
            if self._is_strict:
                raise
            warn(f"a part of the result is held in memory, because it cannot be written to {error}")
            self._held = bytearray(self._file.read(0, self._file.num_words).data) + self._held
            self._file, self._limit_bytes = SpillFile(), float("inf")
        else:
            self._held, self._limit_bytes = bytearray(), min(self._limit_bytes, _WRITE_BYTES)

    def extend(self, words: Words) -> None:
        self._held.extend(np.ascontiguousarray(words).data)
        self.num_words += len(words)
        if len(self._held) > self._limit_bytes:
            self._flush()

    def finish(self) -> Words:
        if self._file.num_words:
            self._flush()
        if not self._file.num_words:
            return np.frombuffer(self._held, np.uint64)
        words = self._file.mapped()
        self._file.close()
        return words
