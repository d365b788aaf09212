"""A plain list of sketches, searched by looking at every one."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import FileError
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.formats.files import save_sketches
from sshash_py.io.streams import FilePath
from sshash_py.metrics.overlaps import count_shared
from sshash_py.search.catalog import Catalog
from sshash_py.search.indexes.inverted import InvertedIndex
from sshash_py.search.indexes.stored import build_index
from sshash_py.search.searchable import BATCH_HASHES, Searchable, batches_of
from sshash_py.search.sieve import Sieve
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.search.spill.sketch_store import StoredSketch, hashes_of
from sshash_py.sketch.sketch import Sketch
from sshash_py.taxonomy.taxonomy import Taxonomy

# About as many scans as take the time of building an index.
_SCANS_BEFORE_INDEXING = 16
# Merging two sorted lists is quicker than a sieve, until the query is this many times as long as a sketch.
_SIEVE_FROM_RATIO = 4
S = TypeVar("S", bound="Scanned")


class Scanned(Searchable):
    """The part of `Collection` that searches."""

    def __init__(self, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None) -> None:
        self._take([StoredSketch.of(sketch) for sketch in sketches], taxonomy, None)

    def _take(self, kept: list[StoredSketch], taxonomy: Taxonomy | None, threads: int | None) -> None:
        self._kept, self._threads = kept, threads
        self._catalog = Catalog.of(kept, taxonomy)
        self._is_on_disk = not all(isinstance(each.home, Sketch) for each in kept)
        self._has_the_threads, self._counting = threading.Lock(), threading.Lock()
        self._num_scans = 0
        self._index: InvertedIndex | None = None

    @classmethod
    def build(
        cls: type[S], sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> S:
        """The same as `Collection(sketches, taxonomy=taxonomy)`, so that every kind is made alike."""
        return cls(sketches, taxonomy=taxonomy)

    def save(self, path: FilePath) -> None:
        """Write the sketches as `save_sketches` does. Those formats have no place for lineages."""
        save_sketches(self, path)

    def __getstate__(self) -> dict[str, Any]:
        return {"_list": list(self), "_catalog": self._catalog, "_file": self._file}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._take([StoredSketch.of(sketch) for sketch in state["_list"]], None, None)
        self._catalog, self._file = state["_catalog"], state.get("_file")

    def _sketches(self, ids: Ints) -> list[Sketch]:
        return [self._kept[index].sketch() for index in ids.tolist()]

    def _index_if_due(self) -> InvertedIndex | None:
        """Sketches on disk that are scanned again and again are indexed, which is then far quicker."""
        with self._counting:
            self._num_scans += 1
            if self._num_scans == _SCANS_BEFORE_INDEXING:
                from sshash_py.search.spill.inverting import job_bytes

                work_bytes = job_bytes(len(self), int(self._catalog.sizes.sum()))
                budget = IndexBudget.just_enough(len(self), work_bytes, min(thread_count(self._threads), 4))
                flat = [each.flattened() for each in self._kept]
                with suppress(FileError):  # Without room on the disk, scanning goes on.
                    self._index = build_index(InvertedIndex, flat, None, budget)
            return self._index

    @contextmanager
    def _scanning_threads(self) -> Iterator[int]:
        """Of scans that run at once, only the first is spread over threads."""
        is_first = self._is_on_disk and self._has_the_threads.acquire(blocking=False)
        try:
            yield thread_count(self._threads) if is_first else 1
        finally:
            if is_first:
                self._has_the_threads.release()

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        sizes, settings = self._catalog.sizes, self._catalog.settings
        if self._is_on_disk and settings and settings.scaled and (index := self._index_if_due()):
            return index._shared(hashes, needed)  # noqa: SLF001
        count: Callable[[Words], int] = partial(count_shared, hashes)
        if len(hashes) * len(sizes) > _SIEVE_FROM_RATIO * sizes.sum():
            count = Sieve(hashes).count

        def scan(batch: slice) -> list[int]:
            return list(map(count, hashes_of(self._kept[batch])))

        with self._scanning_threads() as threads:
            batches = ordered_map(scan, batches_of(sizes, BATCH_HASHES), threads)
            shared = np.array([number for batch in batches for number in batch], np.int64)
        ids = np.flatnonzero(shared >= needed)
        return ids, shared[ids]
