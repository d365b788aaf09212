"""The form in which every input format hands over its records."""

from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import decode_text


@dataclass(slots=True, repr=False, eq=False)
class Chunk:
    """Consecutive records of one file. A long record is spread over several chunks."""

    source: str
    bases: Bytes
    """The records' letters, each followed by a newline."""
    starts: Ints
    """Where each record begins in `bases`, and then the length of `bases`."""
    names: Bytes
    name_starts: Ints
    text_starts: Ints
    """Where each record begins in the file's plain text, and where the last one ends."""
    first_record: int
    """The number of records in the file before this chunk's first."""
    repeated: int | None = None
    """If the first record began in the chunk before, how many of its letters stand in both."""
    unfinished: bool = False
    """Whether the last record goes on in the next chunk."""
    text: bytes | memoryview = b""
    """The records as the file spells them, if that was asked for."""
    counts: Words | None = None
    """In a table of k-mer counts, the count of each record, which is one k-mer. Never 0."""
    mate_numbers: Bytes | None = None
    """In BAM, 1 or 2 for each mate and 0 for any other record. Once collated, only whole pairs count as mates."""
    kind: Kind = Kind.LIST
    """The format of the file."""

    def __len__(self) -> int:
        return len(self.starts) - 1

    def name(self, record: int) -> str:
        return decode_text(self.names[self.name_starts[record] : self.name_starts[record + 1]].tobytes())

    def all_names(self) -> list[str]:
        from sshash_py.io.columns.texts import Texts

        return Texts(self.names, self.name_starts).decoded()

    def place(self, record: int) -> str:
        name = self.name(record)[:60]
        return f"{self.source}, record {self.first_record + record + 1}" + (f" ({name!r})" if name else "")

    def lengths(self, k: int = 1) -> Ints:
        """Each record's letters here, less those that only serve windows of an earlier chunk."""
        lengths = np.diff(self.starts) - 1
        lengths[0] -= self.skip(k)
        return lengths

    def skip(self, k: int) -> int:
        """Where the first window of length k starts that no earlier chunk held."""
        return max(0, (self.repeated or 0) - (k - 1))

    def num_windows(self, k: int) -> int:
        return int(np.maximum(self.lengths(k) - (k - 1), 0).sum())
