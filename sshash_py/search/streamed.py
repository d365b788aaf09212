"""Collections whose sketches can be gone through a few at a time, which is every kind that there is."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums, run_starts
from sshash_py.formats.selection import Selection
from sshash_py.metrics.comparison import compare
from sshash_py.metrics.formulas import Counts
from sshash_py.search.base import Searchable, catalog_of
from sshash_py.search.sieve import Sieve
from sshash_py.sketch.sketch import Sketch, count_up_to

BATCH_HASHES = 1 << 19
_HASHES_PER_SKETCH = 64  # What a sketch takes apart from its hashes.


def batches_of(sizes: Ints, batch_hashes: int) -> list[slice]:
    """Consecutive sketches of these sizes, in groups with about this many hashes."""
    firsts = run_starts(prefix_sums(sizes + _HASHES_PER_SKETCH)[:-1] // batch_hashes).tolist()
    return [slice(first, stop) for first, stop in pairwise([*firsts, len(sizes)])]


class Streamed(Searchable):
    def _each(self, ids: Ints) -> Iterator[Sketch]:
        """As `_sketches`, but only a few are in memory at a time."""
        for batch in batches_of(self._catalog.sizes[ids], BATCH_HASHES):
            yield from self._sketches(ids[batch])

    def __iter__(self) -> Iterator[Sketch]:
        return self._each(np.arange(len(self)))

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        sieve = Sieve(np.ascontiguousarray(hashes))
        return [sieve.places(sketch.hashes) for sketch in self._each(ids)]

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        return np.array([count_up_to(sketch, max_hash) for sketch in self._each(ids)], np.int64)

    def _overlaps(self, query: Sketch, metric: str, threshold: float) -> tuple[Ints, Counts]:
        if query.scaled:
            return super()._overlaps(query, metric, threshold)
        ids, _ = self._shared(query.hashes, np.ones(len(self), np.int64))
        pairs = (compare(query, sketch) for sketch in self._each(ids))
        a, b, shared = np.array([(c.size_a, c.size_b, c.shared) for c in pairs], np.int64).reshape(-1, 3).T
        return ids, Counts(a, b, shared, query.k)


def each_sketch(collection: Streamed, ids: Ints) -> Iterator[Sketch]:
    """The sketches with these ascending ids, a few at a time."""
    return collection._each(ids)  # noqa: SLF001


def selected_ids(collection: Streamed, selection: Selection) -> Ints:
    """Sketches are read only where a picklist needs their md5."""
    catalog, picklist = catalog_of(collection), selection.picklist
    if catalog.settings is None or not Selection(selection.k, selection.molecule).wants(
        catalog.settings.k, catalog.settings.molecule, ""
    ):
        return np.empty(0, np.int64)
    if selection.name is None and picklist is None:
        return np.arange(len(catalog))
    origins = {index: catalog.origin(index) for index in range(len(catalog))}
    if selection.name is not None:
        origins = {index: each for index, each in origins.items() if selection.name in (each.name or each.filename)}
    if picklist is None:
        return np.array(list(origins), np.int64)
    undecided = [index for index, each in origins.items() if picklist.needs_md5(each.name, each.filename)]
    sketches = each_sketch(collection, np.array(undecided, np.int64))
    md5s = {index: sketch.md5 for index, sketch in zip(undecided, sketches, strict=True)}
    picked = [
        i for i, each in origins.items() if picklist.keeps(each.name, each.filename, partial(md5s.__getitem__, i))
    ]
    return np.array(picked, np.int64)
