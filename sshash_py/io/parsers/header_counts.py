"""The counts that BCALM and `sshash-py dump` write into FASTA headers: `ab:Z:`, then one for each k-mer."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.base.errors import InputError, plural, warn
from sshash_py.io.sequences.chunk import Chunk

_COUNTS = re.compile(rb"(?:^|\s)ab:Z:((?:\s*\d{1,19}(?!\S))*)")
_NOT_A_BASE = re.compile(rb"[^ACGTacgt\n]")


def states_counts(first: Chunk) -> bool:
    """A file's first header decides."""
    return _COUNTS.search(first.name(0).encode()) is not None


def require_bases(chunk: Chunk, rule: str) -> None:
    if match := _NOT_A_BASE.search(chunk.bases.data):
        record = int(chunk.starts.searchsorted(match.start(), "right")) - 1
        letter = match[0].decode("latin-1")
        raise InputError(f"{chunk.place(record)}: it holds {letter!r}, and {rule} allows only ACGT")


@dataclass
class HeaderCounts:
    """Reads the counts of one file, chunk by chunk."""

    source: str
    k: int
    num_zeros: int = 0
    # Of the record in hand: the letters read, and the counts that its header gave.
    _num_letters: int = 0
    _num_counts: int = 0

    @classmethod
    def open(cls, first: Chunk, k: int) -> "HeaderCounts | None":
        """From a file's first chunk. It is None if the headers have no such counts."""
        if states_counts(first):
            return cls(first.source, k)
        if "KC:i:" in first.name(0):
            warn(
                f"{first.source} has no ab:Z: counts, so each k-mer counts once; "
                "BCALM writes them with -all-abundance-counts"
            )
        return None

    def read(self, chunk: Chunk) -> Words:
        """All the counts of the records that begin in this chunk."""
        require_bases(chunk, "a record with ab:Z: counts")
        names, starts = chunk.names.tobytes(), chunk.name_starts.tolist()
        listed: list[bytes] = []
        for record, length in enumerate(chunk.lengths().tolist()):
            if record or chunk.repeated is None:
                match = _COUNTS.search(names[starts[record] : starts[record + 1]])
                if not match:
                    raise InputError(
                        f"{chunk.place(record)}: it has no ab:Z: counts, though the first record has; "
                        "put the records without counts in a file of their own"
                    )
                stated = match[1].split()
                listed += stated
                self._num_letters, self._num_counts = 0, len(stated)
            self._num_letters += length
            expected = max(self._num_letters - self.k + 1, 0)
            goes_on_in_next_chunk = chunk.unfinished and record == len(chunk) - 1
            if expected > self._num_counts or (expected < self._num_counts and not goes_on_in_next_chunk):
                raise InputError(
                    f"{chunk.place(record)}: it has {self._num_counts} ab:Z: counts but {expected}"
                    f"{' or more' if goes_on_in_next_chunk else ''} k-mers; "
                    f"were they counted with a k other than {self.k}?"
                )
        counts = np.fromiter(map(int, listed), np.uint64, len(listed))
        self.num_zeros += len(counts) - int(np.count_nonzero(counts))
        return counts

    def warn_of_zeros(self) -> None:
        if self.num_zeros:
            warn(f"{self.source} gives {plural(self.num_zeros, 'k-mer')} a count of 0, which is taken as absent")


def with_header_counts(chunks: Iterable[Chunk], k: int) -> Iterator[tuple[Chunk, Words | None]]:
    """Each chunk of one file, with the count of each of its windows if the headers state them."""
    headers, waiting = None, np.empty(0, np.uint64)
    for number, chunk in enumerate(chunks):
        if not number:
            headers = HeaderCounts.open(chunk, k)
        if headers is None:
            yield chunk, None
            continue
        if len(more := headers.read(chunk)):
            waiting = np.append(waiting, more)
        counts, waiting = np.split(waiting, [chunk.num_windows(k)])
        yield chunk, counts
    if headers is not None:
        headers.warn_of_zeros()
