"""Tables of k-mers by samples: which samples hold each k-mer, and how often. An id of -1 is in no sample."""

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words
from sshash_py.base.parallel import checkpoint, slices
from sshash_py.colours.colouring import Colouring

_MEMBERS_AT_ONCE = 1 << 22


def presence_table(truth: Colouring, ids: Ints) -> Flags:
    sets, rows = np.unique(truth.table.sets_of(ids), return_inverse=True)
    by_set, present = np.zeros((len(sets), truth.num_samples), np.bool_), np.flatnonzero(sets >= 0)
    for part in slices(len(present), max(_MEMBERS_AT_ONCE // truth.num_samples, 1)):
        samples, starts = truth.table.members(sets[present[part]])
        by_set[np.repeat(present[part], np.diff(starts)), samples] = True
    return by_set[rows]


def count_table(truth: Colouring, ids: Ints) -> Words:
    is_held = presence_table(truth, ids)
    counts = np.zeros(is_held.shape, np.uint64)
    for sample in np.flatnonzero(is_held.any(axis=0)).tolist():
        checkpoint()
        rows = np.flatnonzero(is_held[:, sample])
        counts[rows, sample] = truth.weigher_of(sample)(ids[rows])
    return counts
