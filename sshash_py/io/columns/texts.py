"""Many strings in two arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, joined, prefix_sums, ranges
from sshash_py.io.streams import decode_text


@dataclass(frozen=True, slots=True)
class Texts:
    """String i is `letters[starts[i] : starts[i + 1]]`."""

    letters: Bytes
    starts: Ints

    @classmethod
    def of(cls, strings: Sequence[str]) -> "Texts":
        encoded = [string.encode(errors="surrogateescape") for string in strings]
        return cls(np.frombuffer(b"".join(encoded), np.uint8), prefix_sums(list(map(len, encoded))))

    @classmethod
    def of_rows(cls, rows: Bytes) -> "Texts":
        """Strings of one length, from an array with a row for each."""
        count, length = rows.shape
        return cls(np.ascontiguousarray(rows).reshape(-1), np.arange(count + 1) * length)

    @classmethod
    def joined(cls, parts: Sequence["Texts"]) -> "Texts":
        if len(parts) == 1:
            return parts[0]
        letters = joined((part.used_letters() for part in parts), np.uint8)
        return cls(letters, prefix_sums(joined((part.lengths() for part in parts), np.int64)))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def lengths(self) -> Ints:
        return np.diff(self.starts)

    def used_letters(self) -> Bytes:
        """The strings end to end."""
        return self.letters[self.starts[0] : self.starts[-1]]

    def picked(self, numbers: Ints) -> "Texts":
        lengths = self.lengths()[numbers]
        return Texts(self.letters[ranges(self.starts[numbers], lengths)], prefix_sums(lengths))

    def as_rows(self) -> Bytes | None:
        """The inverse of `of_rows`, if there are strings, and all have one length above 0."""
        lengths = self.lengths()
        if not len(lengths) or not lengths[0] or (lengths != lengths[0]).any():
            return None
        return self.used_letters().reshape(len(self), -1)

    def bytes_of(self, index: int) -> bytes:
        return self.letters[self.starts[index] : self.starts[index + 1]].tobytes()

    def decoded(self) -> list[str]:
        letters, starts = self.used_letters().tobytes(), (self.starts - self.starts[0]).tolist()
        return [decode_text(letters[start:end]) for start, end in pairwise(starts)]
