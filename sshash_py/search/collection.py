"""A plain list of sketches, searched by looking at every one."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import FileError
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.cluster.files import Reopener
from sshash_py.formats.files import read_sketches, save_sketches, warn_of_no_match
from sshash_py.formats.picklist import Picklist
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages
from sshash_py.io.streams import FilePath, FilePaths, Stream, source_list
from sshash_py.metrics.overlaps import count_shared
from sshash_py.search.base import Searchable
from sshash_py.search.catalog import Catalog
from sshash_py.search.indexes.inverted import InvertedIndex
from sshash_py.search.indexes.stored import build_index
from sshash_py.search.joined import Joined, Part
from sshash_py.search.sieve import Sieve
from sshash_py.search.spill.budget import Budget
from sshash_py.search.spill.shelf import Kept, Shelf, hashes_of
from sshash_py.search.streamed import BATCH_HASHES, Streamed, batches_of, selected_ids
from sshash_py.sketch.sketch import Sketch
from sshash_py.taxonomy.taxonomy import Taxonomy, combined

# About as many scans as take the time of building an index.
_SCANS_BEFORE_INDEXING = 16
# Merging two sorted lists is quicker than a sieve, until the query is this many times as long as a sketch.
_SIEVE_FROM_RATIO = 4


class Collection(Streamed):
    """Sketches that are searched by a scan. It needs no building, and also takes MinHash (`num`) sketches.

    Args:
        sketches: They may differ in `scaled` or `num`, but not in k, molecule, seed or hash function.
        taxonomy: The lineages for `classify` and `summarize`.

    Raises:
        InputError: Two of the sketches cannot be compared.
    """

    def __init__(self, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None) -> None:
        self._take([Kept.of(sketch) for sketch in sketches], taxonomy, None)

    def _take(self, kept: list[Kept], taxonomy: Taxonomy | None, threads: int | None) -> None:
        self._kept, self._threads = kept, threads
        self._catalog = Catalog.of(kept, taxonomy)
        self._is_on_disk = not all(isinstance(each.home, Sketch) for each in kept)
        self._has_the_threads, self._counting = threading.Lock(), threading.Lock()
        self._num_scans = 0
        self._index: Part | None = None

    @classmethod
    def build(
        cls, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> "Collection":
        """The same as `Collection(sketches, taxonomy=taxonomy)`, so that every kind is made alike."""
        return cls(sketches, taxonomy=taxonomy)

    @classmethod
    def load(
        cls,
        paths: FilePaths | Stream,
        *,
        k: int | None = None,
        molecule: str | None = None,
        name: str | None = None,
        picklist: str | None = None,
    ) -> "Collection":
        """Read sketch files in little memory. All but the first 32 MB of hashes go to a temporary file in TMPDIR.

        Args:
            paths: Whatever `load_sketches` reads. An LCA database keeps its lineages.
            k: Keep only the sketches with this k.
            molecule: Keep only the sketches of this molecule.
            name: Keep only the sketches whose name contains this text.
            picklist: Keep only the sketches that a table lists, in sourmash's syntax.

        Returns:
            The collection. If the selection matches nothing, it is empty and there is an InputWarning.

        Raises:
            InputError: A file is damaged or of another kind, or two of the sketches cannot be compared.
        """
        sources, selection = source_list(paths), Selection(k, molecule, name, picklist=Picklist.given(picklist))
        shelf = Shelf.for_searching()
        lineages: Lineages = {}
        kept = [shelf.put(sketch) for source in sources for sketch in read_sketches(source, selection, lineages)]
        if not kept:
            warn_of_no_match(sources, selection)
        elif selection.picklist:
            selection.picklist.report()
        self = cls.__new__(cls)
        self._take(kept, taxonomy_in(lineages), None)
        mark_as_loaded(self, sources, selection)
        return self

    @staticmethod
    def join(collections: Iterable[Searchable], *, picklist: str | None = None) -> Searchable:
        """Search several collections of any kind as one, without copying them.

        Args:
            collections: Their sketches are numbered in this order, and their lineages are combined.
            picklist: Keep only the sketches that a table lists, in sourmash's syntax.

        Returns:
            A collection that answers every question as one made of all those sketches would.

        Raises:
            InputError: Two of the collections cannot be compared.

        Examples:
            >>> a, b = Sketch.from_hashes([1, 2, 3], name="a"), Sketch.from_hashes([3, 4], name="b")
            >>> both = Collection.join([InvertedIndex.build([a]), Collection([b])])
            >>> [match.name for match in both.gather(a | b, threshold_bp=0)]
            ['a', 'b']
        """
        selection, parts = Selection(picklist=Picklist.given(picklist)), []
        for number, collection in enumerate(collections, 1):
            if not isinstance(collection, Streamed):
                raise TypeError(f"expected a collection or an index, not {type(collection).__name__}")
            parts.append(Part(f"collection {number}", collection, selected_ids(collection, selection)))
        if selection.picklist:
            selection.picklist.report()
        return Joined(parts)

    def save(self, path: FilePath) -> None:
        """Write the sketches as `save_sketches` does. Those formats have no place for lineages."""
        save_sketches(self, path)

    def __getstate__(self) -> dict[str, Any]:
        return {"_list": list(self), "_catalog": self._catalog, "_file": self._file}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._take([Kept.of(sketch) for sketch in state["_list"]], None, None)
        self._catalog, self._file = state["_catalog"], state.get("_file")

    def _sketches(self, ids: Ints) -> list[Sketch]:
        return [self._kept[index].sketch() for index in ids.tolist()]

    def _index_if_due(self) -> Part | None:
        """Sketches on disk that are scanned again and again are indexed, which is then far quicker."""
        with self._counting:
            self._num_scans += 1
            if self._num_scans == _SCANS_BEFORE_INDEXING:
                from sshash_py.search.spill.inverting import job_bytes

                work_bytes = job_bytes(len(self), int(self._catalog.sizes.sum()))
                budget = Budget.just_enough(len(self), work_bytes, min(thread_count(self._threads), 4))
                flat = [each.flattened() for each in self._kept]
                with suppress(FileError):  # Without room on the disk, scanning goes on.
                    self._index = Part("", build_index(InvertedIndex, flat, None, budget), np.arange(len(self)))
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
            return index.shared(hashes, needed)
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


def collection_of(kept: list[Kept], taxonomy: Taxonomy | None, threads: int | None) -> Collection:
    """Of sketches that lie on one shelf."""
    collection = Collection.__new__(Collection)
    collection._take(kept, taxonomy, threads)  # noqa: SLF001
    return collection


def taxonomy_in(lineages: Lineages) -> Taxonomy | None:
    return combined([(source, Taxonomy(by_name)) for source, by_name in lineages.items()])


def mark_as_loaded(collection: Collection, sources: Sequence[FilePath | Stream], selection: Selection) -> None:
    """Record that `load` gives this collection from these files, so that a cluster's workers can open it."""
    options = {"k": selection.k, "molecule": selection.molecule, "name": selection.name, "picklist": selection.picklist}
    collection._file = Reopener.of(Collection.load, sources, **options)  # noqa: SLF001
