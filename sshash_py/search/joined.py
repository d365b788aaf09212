"""Several collections, or some of their sketches, searched as one. Nothing is copied."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, prefix_sums
from sshash_py.cluster.files import Reopener
from sshash_py.formats.files import save_sketches
from sshash_py.io.streams import FilePath
from sshash_py.search.catalog import JoinedCatalog
from sshash_py.search.scanned import Scanned
from sshash_py.search.searchable import Searchable, catalog_of, each_sketch
from sshash_py.sketch.sketch import Sketch
from sshash_py.taxonomy.taxonomy import Taxonomy

_OUT_OF_REACH = np.iinfo(np.int64).max


class Subset(NamedTuple):
    """Some of a collection's sketches. Its methods are the collection's hooks, by places among `ids`."""

    source: str
    collection: Searchable
    ids: Ints

    def shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        all_needed = np.full(len(self.collection), _OUT_OF_REACH)
        all_needed[self.ids] = needed
        ids, shared = self.collection._shared(hashes, all_needed)  # noqa: SLF001
        return self.ids.searchsorted(ids), shared

    def places(self, hashes: Words, chosen: Ints) -> list[Ints]:
        return self.collection._places(hashes, self.ids[chosen])  # noqa: SLF001

    def sizes_up_to(self, max_hash: int, chosen: Ints) -> Ints:
        return self.collection._sizes_up_to(max_hash, self.ids[chosen])  # noqa: SLF001

    @property
    def file(self) -> Reopener[Searchable] | None:
        return self.collection._file  # noqa: SLF001


class Joined(Searchable):
    """Its sketches are those of its parts, in order."""

    def __init__(self, parts: Sequence[Subset]) -> None:
        self._parts = [part for part in parts if len(part.ids)]
        self._offsets = prefix_sums([len(part.ids) for part in self._parts])
        self._catalog = JoinedCatalog([(part.source, catalog_of(part.collection), part.ids) for part in self._parts])
        self._file = _reopener(self._parts)

    @classmethod
    def build(
        cls, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> "Joined":
        collection = Scanned(sketches, taxonomy=taxonomy)
        return cls([Subset("the sketches", collection, np.arange(len(collection)))])

    def save(self, path: FilePath) -> None:
        """Write the sketches as `save_sketches` does."""
        save_sketches(self, path)

    def _by_part(self, ids: Ints) -> Iterator[tuple[Subset, Ints]]:
        cuts = pairwise(ids.searchsorted(self._offsets).tolist())
        for part, offset, (first, stop) in zip(self._parts, self._offsets, cuts, strict=False):
            if first < stop:
                yield part, ids[first:stop] - offset

    def _each(self, ids: Ints) -> Iterator[Sketch]:
        for part, chosen in self._by_part(ids):
            yield from each_sketch(part.collection, part.ids[chosen])

    def _sketches(self, ids: Ints) -> list[Sketch]:
        return list(self._each(ids))

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        ids, shared = [], []
        for part, (begin, end) in zip(self._parts, pairwise(self._offsets), strict=True):
            found, counts = part.shared(hashes, needed[begin:end])
            ids.append(begin + found)
            shared.append(counts)
        return joined(ids, np.int64), joined(shared, np.int64)

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        return [places for part, chosen in self._by_part(ids) for places in part.places(hashes, chosen)]

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        return joined((part.sizes_up_to(max_hash, chosen) for part, chosen in self._by_part(ids)), np.int64)


class _SubsetFile(NamedTuple):
    """How a cluster's worker makes a part again."""

    source: str
    load: Callable[..., Any]
    num_paths: int
    options: tuple[tuple[str, object], ...]
    ids: Ints


def _reopen(paths: str | Sequence[str], recipes: Sequence[_SubsetFile]) -> Joined:
    remaining, parts = iter([paths] if isinstance(paths, str) else paths), []
    for recipe in recipes:
        own = list(islice(remaining, recipe.num_paths))
        collection = recipe.load(own if len(own) > 1 else own[0], **dict(recipe.options))
        # A file that has changed is refused by its fingerprint, once all are loaded.
        parts.append(Subset(recipe.source, collection, recipe.ids[recipe.ids < len(collection)]))
    return Joined(parts)


def _reopener(parts: Sequence[Subset]) -> Reopener[Searchable] | None:
    files = [file for part in parts if (file := part.file) and file.has_fingerprints]
    if not files or len(files) < len(parts):
        return None
    recipes = [
        _SubsetFile(part.source, file.load, len(file.paths), file.options, part.ids)
        for part, file in zip(parts, files, strict=True)
    ]
    return Reopener(
        load=_reopen,
        paths=tuple(path for file in files for path in file.paths),
        readings=tuple(reading for file in files for reading in file.readings),
        has_fingerprints=True,
        options=(("recipes", recipes),),
    )
