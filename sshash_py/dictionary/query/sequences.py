"""Streams many sequences that are in memory past a dictionary."""

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.base.parallel import for_each, slices
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.records import lookup_records
from sshash_py.io.columns.texts import Texts

# Threads share the work by letters and not by sequences, so that one chromosome is shared too.
TASK_LETTERS = 1 << 20


def lookup_texts(core: Core, texts: Texts, threads: int) -> tuple[Ints, Ints]:
    """The id of every window, and where each sequence's ids start. The texts start at letter 0."""
    id_starts = prefix_sums(np.maximum(texts.lengths() - (parts_of(core)["k"] - 1), 0))
    ids = np.empty(id_starts[-1], np.int64)

    def look_up(letters: slice) -> None:
        first = int(texts.starts.searchsorted(letters.start, "right")) - 1
        borders = slice(first, int(texts.starts.searchsorted(letters.stop)) + 1)
        lookup_records(core, texts.letters, texts.starts[borders], letters.start, letters.stop, ids, id_starts[borders])

    for_each(look_up, slices(int(texts.starts[-1]), TASK_LETTERS), threads)
    return ids, id_starts
