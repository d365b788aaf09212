"""A temporary file for arrays that do not fit in memory."""

import os
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Words
from sshash_py.base.errors import file_errors
from sshash_py.io.mapping import map_file


def scratch_folder() -> str:
    import tempfile

    return tempfile.gettempdir()


class Scratch:
    """A private temporary file. It has no name, so it goes with the process however that ends."""

    def __init__(self) -> None:
        self._file: BinaryIO | None = None
        self.size = 0

    def append(self, array: NDArray[Any]) -> int:
        """Write an array at the end of the file, and return the byte at which it starts."""
        import tempfile

        start = self.size
        data = array.reshape(-1).view(np.uint8)
        with file_errors(self._label()):
            self._file = self._file or tempfile.TemporaryFile(buffering=0, prefix="sshash-py-")  # noqa: SIM115
            while self.size - start < len(data):
                self.size += os.write(self._file.fileno(), data[self.size - start :].data)
        return start

    def read(self, start: int, num_words: int) -> Words:
        """Read words back, from the byte `start` on."""
        words = np.empty(num_words, np.uint64)
        done = 0
        with file_errors(self._label()):
            while self._file and done < words.nbytes:
                step = os.preadv(self._file.fileno(), [words.view(np.uint8)[done:].data], start + done)
                if not step:
                    raise OSError("it was cut short")
                done += step
        return words

    def mapped(self) -> Bytes:
        """All that was appended, which stays readable after `close`."""
        if not self._file or not self.size:
            return np.empty(0, np.uint8)
        return map_file(self._file, self._label())

    def close(self) -> None:
        if self._file:
            self._file.close()

    @staticmethod
    def _label() -> str:
        return f"a temporary file in {scratch_folder()} (TMPDIR chooses the folder)"
