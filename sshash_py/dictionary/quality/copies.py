"""How often an assembly has each k-mer of the reads, in one byte a k-mer."""

import numpy as np

from sshash_py.base.arrays import Ints

MAX_COPIES = 5
# A byte has the copies in its low bits, and this bit while the k-mer has been seen in the current contig.
_IN_CONTIG = np.uint8(0x80)
# Once a contig has marked more than one k-mer in this many, all the bytes are cleared, and no ids are kept.
_KMERS_PER_LISTED_ID = 64


class CopyNumbers:
    """The copy-number spectrum is kept up to date, so the work goes by the assembly's size and not the reads'."""

    def __init__(self, histogram: Ints) -> None:
        self._bytes = np.zeros(int(histogram.sum()), np.uint8)
        self.spectrum = np.zeros((MAX_COPIES + 1, len(histogram)), np.int64)
        self.spectrum[0] = histogram
        self._marked: list[Ints] = []
        self._room = len(self._bytes) // _KMERS_PER_LISTED_ID

    def add(self, ids: Ints, copies: Ints, counts: Ints) -> None:
        """More `copies` of distinct k-mers, whose `counts` in the reads are columns of the spectrum."""
        old = self._bytes[ids]
        before = (old & ~_IN_CONTIG).astype(np.int64)
        after = np.minimum(before + copies, MAX_COPIES)
        self._bytes[ids] = after.astype(np.uint8) | (old & _IN_CONTIG)
        cells, width = self.spectrum.reshape(-1), self.spectrum.shape[1]
        cells += np.bincount(after * width + counts, minlength=len(cells))
        cells -= np.bincount(before * width + counts, minlength=len(cells))

    def mark_in_contig(self, ids: Ints) -> int:
        """How many of these distinct k-mers are new to the current contig."""
        new = ids[self._bytes[ids] < _IN_CONTIG]
        self._bytes[new] |= _IN_CONTIG
        self._room -= len(new)
        if self._room >= 0:
            self._marked.append(new)
        return len(new)

    def end_contig(self) -> None:
        if self._room < 0:
            self._bytes &= ~_IN_CONTIG
        for ids in self._marked:
            self._bytes[ids] &= ~_IN_CONTIG
        self._marked, self._room = [], len(self._bytes) // _KMERS_PER_LISTED_ID
