"""What the two kinds of index have in common: one memory-mapped file, with a catalog."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, TypeVar

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import InputError
from sshash_py.base.machine import thread_count
from sshash_py.cluster.files import Reopener
from sshash_py.io import container
from sshash_py.io.checksums import Checksums
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import FilePath, Stream, display_name, source_name
from sshash_py.search.base import Searchable
from sshash_py.search.catalog import Catalog
from sshash_py.sketch.sketch import Sketch, make_sketch
from sshash_py.taxonomy.taxonomy import Taxonomy, refuse_clashes

S = TypeVar("S", bound="StoredIndex")


class StoredIndex(Searchable):
    _KIND: ClassVar[Kind]
    _parts: container.Tree
    _checksums: Checksums | None = None
    _source = "the index"

    def __init__(self) -> None:
        raise TypeError(f"use {type(self).__name__}.build or {type(self).__name__}.load")

    @staticmethod
    @abstractmethod
    def _build_parts(sketches: list[Sketch], threads: int) -> dict[str, Any]: ...

    @staticmethod
    @abstractmethod
    def _bulk(parts: container.Tree) -> list[Words]:
        """The large arrays, which opening leaves unread. Every read of them must follow a `_verify`."""

    @abstractmethod
    def _attach(self, parts: container.Tree) -> None: ...

    @abstractmethod
    def _check_content(self) -> None:
        """Read everything, and `_require` that some list of sketches would have been stored like this."""

    @classmethod
    def _from_parts(cls: type[S], parts: container.Tree) -> S:
        self = cls.__new__(cls)
        self._parts, self._catalog = parts, Catalog(parts["catalog"])
        self._catalog.require_scaled("an index")
        self._attach(parts)
        return self

    @classmethod
    def build(
        cls: type[S], sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> S:
        """Index FracMinHash sketches. Without a `taxonomy`, that of a collection is carried over."""
        if taxonomy is None and isinstance(sketches, Searchable):
            taxonomy = sketches.taxonomy
        listed = list(sketches)
        catalog = Catalog.of(listed, taxonomy)
        catalog.require_scaled("an index")
        if taxonomy:
            refuse_clashes(taxonomy, map(catalog.label, range(len(catalog))))
        return cls._from_parts({"catalog": catalog.parts} | cls._build_parts(listed, thread_count(threads)))

    @classmethod
    def load(cls: type[S], path: FilePath | Stream, *, verify: bool = True) -> S:
        """Map a saved index. The hashes are not read yet, and their checksums are verified as they are.

        So any later call may raise InputError for a damaged file. `verify=False` skips the checksums.
        """
        readers = {1: cls._from_parts}
        self, checksums = container.load_lazily(path, cls._KIND, readers, cls._bulk if verify else None)
        self._checksums = checksums if verify else None
        self._source = display_name(source_name(path))
        self._file = Reopener.of(cls.load, [path], verify=verify)
        return self

    def _verify(self, array: Words, item_bits: int, begins: Ints, ends: Ints) -> None:
        if self._checksums:
            self._checksums.verify_items(array, item_bits, begins, ends)

    def _verify_checksums(self) -> None:
        if self._checksums:
            self._checksums.verify_all()

    def verify(self) -> None:
        """Read the whole index. Raises InputError if a checksum fails, or if the parts contradict each other."""
        self._verify_checksums()
        self._check_content()
        try:
            _ = self.taxonomy
        except InputError as error:
            raise InputError(f"{self._source}: {error}") from None

    def _require(self, condition: object, fault: str) -> None:
        """For what checksums cannot show: a file that was written wrongly in the first place."""
        if not condition:
            raise InputError(f"{self._source}: the file is damaged: {fault}")

    def _check_sketch(self, index: int, hashes: Words, abundances: Words | None) -> None:
        """Every kernel relies on ascending hashes."""
        catalog = self._catalog
        self._require((hashes[1:] > hashes[:-1]).all(), f"the hashes of sketch {index} are not in ascending order")
        if len(hashes):
            max_hash = catalog.settings_at(catalog.scaleds[index]).max_hash
            self._require(int(hashes[-1]) <= max_hash, f"sketch {index} has a hash that its scaled does not keep")
        self._require(abundances is None or abundances.all(), f"sketch {index} has an abundance of 0")

    def save(self, path: FilePath) -> None:
        self._verify_checksums()
        container.save(path, self._KIND, self._parts)

    @property
    def nbytes(self) -> int:
        return container.tree_bytes(self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        self._verify_checksums()
        return container.reduced(self._KIND, self._parts, {1: self._from_parts})

    def _restored(self, index: int, hashes: Words, abundances: Words | None) -> Sketch:
        catalog = self._catalog
        self._check_sketch(index, hashes, abundances)
        settings = catalog.settings_at(catalog.scaleds[index])
        return make_sketch(settings, hashes, abundances if catalog.counted[index] else None, catalog.origin(index))


def abundances_or_ones(sketches: list[Sketch]) -> Words | None:
    """All the sketches' abundances end to end, or None if no sketch has any."""
    if all(sketch.abundances is None for sketch in sketches):
        return None
    return np.concatenate([np.ones(len(s), np.uint64) if s.abundances is None else s.abundances for s in sketches])
