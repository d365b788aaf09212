"""A plain list of sketches, searched by looking at every one."""

from collections.abc import Iterable, Sequence

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.cluster.files import Reopener
from sshash_py.formats.files import read_sketches, save_sketches, warn_of_no_match
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages
from sshash_py.io.streams import FilePath, FilePaths, Stream, display_name, source_list, source_name
from sshash_py.metrics.comparison import compare
from sshash_py.metrics.formulas import Counts
from sshash_py.metrics.overlaps import count_shared
from sshash_py.search.base import Searchable
from sshash_py.search.catalog import Catalog
from sshash_py.sketch.sketch import Sketch
from sshash_py.taxonomy.taxonomy import Taxonomy, combined


class Collection(Searchable):
    """Needs no building, and is the one kind that also takes MinHash (`num`) sketches."""

    def __init__(self, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None) -> None:
        self._list = list(sketches)
        self._catalog = Catalog.of(self._list, taxonomy)

    @classmethod
    def build(
        cls, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> "Collection":
        return cls(sketches, taxonomy=taxonomy)

    @classmethod
    def load(
        cls, paths: FilePaths | Stream, *, k: int | None = None, molecule: str | None = None, name: str | None = None
    ) -> "Collection":
        """Read what `load_sketches` reads. An LCA database keeps its lineages."""
        sources, selection = source_list(paths), Selection(k, molecule, name)
        sketches: list[Sketch] = []
        taxonomies = []
        for source in sources:
            lineages: Lineages = {}
            sketches += read_sketches(source, selection, lineages)
            if lineages:
                taxonomies.append((display_name(source_name(source)), Taxonomy(lineages)))
        if not sketches:
            warn_of_no_match(sources, selection)
        self = cls(sketches, taxonomy=combined(taxonomies))
        mark_as_loaded(self, sources, selection)
        return self

    def save(self, path: FilePath) -> None:
        """As `save_sketches`. Those formats have no place for lineages."""
        save_sketches(self._list, path)

    def _sketches(self, ids: Ints) -> list[Sketch]:
        return [self._list[index] for index in ids.tolist()]

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        shared = np.array([count_shared(hashes, sketch.hashes) for sketch in self._list], np.int64)
        ids = np.flatnonzero(shared >= needed)
        return ids, shared[ids]

    def _overlaps(self, query: Sketch, metric: str, threshold: float) -> tuple[Ints, Counts]:
        if query.scaled:
            return super()._overlaps(query, metric, threshold)
        ids, _ = self._shared(query.hashes, np.ones(len(self), np.int64))
        pairs = [compare(query, sketch) for sketch in self._sketches(ids)]
        a, b, shared = np.array([(c.size_a, c.size_b, c.shared) for c in pairs], np.int64).reshape(-1, 3).T
        return ids, Counts(a, b, shared, query.k)


def mark_as_loaded(collection: Collection, sources: Sequence[FilePath | Stream], selection: Selection) -> None:
    """Record that `load` gives this collection from these files, so that a cluster's workers can open it."""
    options = {"k": selection.k, "molecule": selection.molecule, "name": selection.name}
    collection._file = Reopener.of(Collection.load, sources, **options)  # noqa: SLF001
