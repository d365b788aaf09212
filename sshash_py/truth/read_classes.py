"""Counts reads by their equivalence class, which is the set of references that a read fits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, joined, prefix_sums, ranges
from sshash_py.colours.align import first_equal_lists


class ReadClasses(NamedTuple):
    """`counts[i]` reads fit exactly the references `members[starts[i]:starts[i + 1]]`, of which there are some.

    The classes are in the order of their first reads, so they do not depend on how the reads were batched.
    """

    members: NDArray[np.uint32]
    starts: Ints
    counts: Ints

    @classmethod
    def tallied(cls, members: NDArray[np.uint32], starts: Ints, counts: Ints) -> "ReadClasses":
        """From lists that may be repeated or empty."""
        totals, sizes = np.zeros(len(counts), np.int64), np.diff(starts)
        np.add.at(totals, first_equal_lists(members, starts), counts)
        kept = np.flatnonzero((totals > 0) & (sizes > 0))
        return cls(members[ranges(starts[kept], sizes[kept])], prefix_sums(sizes[kept]), totals[kept])

    @classmethod
    def merged(cls, parts: Sequence["ReadClasses"]) -> "ReadClasses":
        return cls.tallied(
            joined((part.members for part in parts), np.uint32),
            prefix_sums(joined((part.sizes for part in parts), np.int64)),
            joined((part.counts for part in parts), np.int64),
        )

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)


@dataclass(frozen=True)
class ClassTally:
    """The classes of some batches. Later parts are merged in once they outgrow the first, so the work is linear."""

    parts: tuple[ReadClasses, ...] = ()

    def __add__(self, other: "ClassTally") -> "ClassTally":
        parts = self.parts + other.parts
        if len(parts) > 1 and sum(len(part.members) for part in parts[1:]) >= len(parts[0].members):
            parts = (ReadClasses.merged(parts),)
        return ClassTally(parts)
