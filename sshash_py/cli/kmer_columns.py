"""The columns in which `lookup` and `access` describe k-mers, worked out a batch at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, run_starts
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.packing import as_strings
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.io.columns.batches import Cells, Gapped, Picked
from sshash_py.io.columns.texts import Texts

if TYPE_CHECKING:
    from sshash_py.colours.colouring import Colouring

_BASES = "ACGT"
# Entry i has the bases whose bits are set in i.
_SETS_OF_BASES = ["".join(base for bit, base in enumerate(_BASES) if i >> bit & 1) for i in range(1 << len(_BASES))]
_WITHOUT_CASE_BIT = 0xDF
# A row may name thousands of samples, so a batch ends after about this many names.
_NAMES_PER_BATCH = 1 << 19


class Listed(NamedTuple):
    """A batch of k-mers."""

    texts: Texts
    """As they were given."""
    letters: Bytes
    """A row for each."""
    ids: Ints
    """With -1 for an absent one."""

    def part(self, start: int, stop: int) -> "Listed":
        texts = Texts(self.texts.letters, self.texts.starts[start : stop + 1])
        return Listed(texts, self.letters[start:stop], self.ids[start:stop])


def _weights(d: Dictionary, ids: Ints) -> Words:
    weights = np.zeros(len(ids), np.uint64)
    weights[ids >= 0] = d.weight_many(ids[ids >= 0])
    return weights


def _locations(d: Dictionary, kmers: Listed) -> list[Cells]:
    string_ids, positions = strings_of(d).endpoints.places(kmers.ids)
    is_present = kmers.ids >= 0
    upper_case = (kmers.letters[is_present] & _WITHOUT_CASE_BIT).astype(np.uint8, copy=False)
    is_stored_as_given = d.access_many(kmers.ids[is_present]) == as_strings(upper_case)
    strands = [None, -1, 1]
    picks = np.zeros(len(kmers.ids), np.int64)
    picks[is_present] = np.where(is_stored_as_given, strands.index(1), strands.index(-1))
    return [Gapped(string_ids), Gapped(positions), Picked(strands, picks)]


def _fitting_bases(d: Dictionary, candidates: Bytes, place: int) -> Picked:
    """For each row of letters, the bases that make it a k-mer of the dictionary when they stand at `place`."""
    bits = np.zeros(len(candidates), np.int64)
    for bit, base in enumerate(_BASES):
        candidates[:, place] = ord(base)
        bits[d.lookup_many(as_strings(candidates)) >= 0] |= 1 << bit
    return Picked(_SETS_OF_BASES, bits)


def _neighbors(d: Dictionary, letters: Bytes) -> list[Cells]:
    following, preceding = np.roll(letters, -1, axis=1), np.roll(letters, 1, axis=1)
    return [_fitting_bases(d, following, place=-1), _fitting_bases(d, preceding, place=0)]


class _Holders:
    """Which samples of truth sets hold each k-mer."""

    def __init__(self, truth: "Colouring") -> None:
        self._table = truth.table
        self._names = np.array(truth.names, object)

    def _distinct_sets(self, ids: Ints) -> tuple[Ints, Ints]:
        """The sets that these ids have, and each id's place among them. An absent k-mer's is one past the last."""
        sets = self._table.sets_of(ids)
        distinct, places = np.unique(sets[sets >= 0], return_inverse=True)
        picks = np.full(len(ids), len(distinct), np.int64)
        picks[sets >= 0] = places
        return distinct, picks

    def counts(self, ids: Ints) -> Ints:
        distinct, picks = self._distinct_sets(ids)
        return np.append(self._table.sizes(distinct), 0)[picks]

    def columns(self, ids: Ints) -> list[Cells]:
        """How many samples hold each k-mer, and their names."""
        distinct, picks = self._distinct_sets(ids)
        samples, starts = self._table.members(distinct)
        names = self._names[samples].tolist()
        lists = [names[start:stop] for start, stop in pairwise(starts.tolist())]
        return [np.append(np.diff(starts), 0)[picks], Picked([*lists, []], picks)]


class Describer:
    """Describes the k-mers of a dictionary, which may be that of truth sets."""

    def __init__(self, dictionary: Dictionary, truth: "Colouring | None") -> None:
        self.dictionary = dictionary
        self._holders = None if truth is None else _Holders(truth)

    def headings(self, *, locate: bool = False, neighbors: bool = False) -> list[str]:
        headings = []
        if self._holders is not None:
            headings += ["num_samples", "samples"]
        elif self.dictionary.weighted:
            headings.append("weight")
        if locate:
            headings += ["string_id", "position", "strand"]
        if neighbors:
            headings += ["forward", "backward"]
        return headings

    def parts(self, kmers: Listed) -> Iterator[Listed]:
        """A batch in parts whose text takes little memory."""
        if self._holders is None:
            yield kmers
            return
        part_of_row = np.cumsum(self._holders.counts(kmers.ids)) // _NAMES_PER_BATCH
        for start, stop in pairwise([*run_starts(part_of_row).tolist(), len(kmers.ids)]):
            yield kmers.part(start, stop)

    def columns(self, kmers: Listed, *, locate: bool = False, neighbors: bool = False) -> list[Cells]:
        """What stands under the `headings`."""
        columns: list[Cells] = []
        if self._holders is not None:
            columns += self._holders.columns(kmers.ids)
        elif self.dictionary.weighted:
            columns.append(_weights(self.dictionary, kmers.ids))
        if locate:
            columns += _locations(self.dictionary, kmers)
        if neighbors:
            columns += _neighbors(self.dictionary, kmers.letters)
        return columns
