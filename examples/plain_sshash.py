"""SSHash in plain Python: the place to start reading.

It has the real dictionary's parts under their real names, and gives the same ids. What it leaves out is all that
makes the real one small and fast: bits in place of letters and lists, a perfect hash function in place of a dict,
a better order of m-mers, and the skew index for large buckets. docs/how-it-works.md goes on from here.

>>> d = PlainSSHash(["GATTACAGG", "CCCGTA"], k=5, m=3)
>>> len(d), d.lookup("ATTAC"), d.lookup("GTAAT"), d.lookup("AAAAA"), d.access(6)
(7, 1, 1, -1, 'CCGTA')
>>> d.lookup("GGCCC")  # Strings spells it, but across the end of the first string.
-1
"""

from bisect import bisect_right
from itertools import accumulate
from zlib import crc32


def reverse_complement(bases: str) -> str:
    return bases[::-1].translate(str.maketrans("ACGT", "TGCA"))


def canonical(bases: str) -> str:
    """A sequence and its reverse complement are one, and the smaller stands for both."""
    return min(bases, reverse_complement(bases))


def minimizer(kmer: str, m: int) -> tuple[str, list[int]]:
    """A k-mer's least m-mer under a random order, which is the same on both strands, and where it starts.

    Neighbouring k-mers overlap in all but one m-mer, so they mostly have the same minimizer at the same place
    in the text. Such a run is a super-k-mer, and one entry of the index serves all of it.
    """
    mmers = [canonical(kmer[start : start + m]) for start in range(len(kmer) - m + 1)]
    least = min(mmers, key=lambda mmer: (crc32(mmer.encode()), mmer))
    return least, [start for start, mmer in enumerate(mmers) if mmer == least]


class PlainSSHash:
    """The k-mers of strings that hold each k-mer once, such as unitigs, numbered along the strings."""

    def __init__(self, strings: list[str], k: int, m: int) -> None:
        self.k, self.m = k, m

        # Strings is the text end to end, and Endpoints says where each string of it starts and ends.
        self.strings = "".join(strings)
        self.endpoints = [0, *accumulate(map(len, strings))]

        # A minimizer's bucket lists the places in the text where it is some k-mer's minimizer.
        buckets: dict[str, set[int]] = {}
        for begin, string in zip(self.endpoints, strings, strict=False):
            for start in range(len(string) - k + 1):
                least, places = minimizer(string[start : start + k], m)
                buckets.setdefault(least, set()).add(begin + start + places[0])

        # The MPHF numbers the buckets. The real one stores no minimizer, and so takes about three bits for each.
        self.mphf = {least: number for number, least in enumerate(buckets)}
        # Offsets is the buckets end to end, and Sizes says where each of them starts and ends.
        self.offsets = [offset for bucket in buckets.values() for offset in sorted(bucket)]
        self.sizes = [0, *accumulate(map(len, buckets.values()))]

    def __len__(self) -> int:
        return self._first_id(len(self.endpoints) - 1)

    def _first_id(self, string_id: int) -> int:
        """Each earlier string has k - 1 more bases than k-mers."""
        return self.endpoints[string_id] - string_id * (self.k - 1)

    def _id_at(self, position: int) -> int:
        """The id of the k-mer that starts here, or -1 if the window runs from one string into the next."""
        string_id = bisect_right(self.endpoints, position) - 1
        if position + self.k > self.endpoints[string_id + 1]:
            return -1
        return position - string_id * (self.k - 1)

    def lookup(self, kmer: str) -> int:
        """From a k-mer on either strand to its id, or -1: minimizer, MPHF, Sizes, Offsets, Strings, Endpoints."""
        for strand in (kmer, reverse_complement(kmer)):
            least, places = minimizer(strand, self.m)
            if least not in self.mphf:
                return -1
            bucket = self.mphf[least]
            for offset in self.offsets[self.sizes[bucket] : self.sizes[bucket + 1]]:
                position = offset - places[0]
                if position >= 0 and self.strings.startswith(strand, position) and self._id_at(position) >= 0:
                    return self._id_at(position)
        return -1

    def access(self, kmer_id: int) -> str:
        """From an id to its k-mer, which needs only Endpoints and Strings."""
        string_id = bisect_right(range(len(self.endpoints)), kmer_id, key=self._first_id) - 1
        position = kmer_id + string_id * (self.k - 1)
        return self.strings[position : position + self.k]
