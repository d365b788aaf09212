"""What the two kinds of index have in common: one memory-mapped file, with a catalog."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, ClassVar, TypeVar

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import InputError
from sshash_py.base.machine import return_freed_memory
from sshash_py.cluster.files import Reopener
from sshash_py.io import container
from sshash_py.io.checksums import Checksums
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import FilePath, Stream, display_name, source_name
from sshash_py.search.catalog import Catalog
from sshash_py.search.searchable import Searchable
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.search.spill.sketch_store import StoredSketch
from sshash_py.sketch.sketch import Sketch, make_sketch
from sshash_py.taxonomy.taxonomy import Taxonomy, merged, refuse_clashes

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
    def _build_parts(kept: Sequence[StoredSketch], budget: IndexBudget) -> dict[str, Any]: ...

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
        cls: type[S],
        sketches: Iterable[Sketch],
        *,
        taxonomy: Taxonomy | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
    ) -> S:
        """Index FracMinHash sketches. The result does not depend on `threads` or `memory`.

        Args:
            sketches: They may differ in `scaled`, but not in k, molecule, seed or hash function. They are
                gone through once, so a generator may give more of them than fit the memory.
            taxonomy: The lineages to store. By default, those of a collection are carried over.
            threads: The default is every CPU that this process may use.
            memory: A bound on the peak, in bytes or such as "4G"; by default, most of the machine's memory.
                The rest goes to temporary files in TMPDIR. A list of sketches that you hold is not counted.

        Returns:
            The index. A large one maps its temporary files, and `save` copies them a piece at a time.

        Raises:
            InputError: The sketches cannot be compared, or are MinHash (`num`) sketches.
            MemoryLimitError: `memory` is too little for this many sketches. The message says what would do.
        """
        budget = IndexBudget.checked(memory, threads)
        if taxonomy is None and isinstance(sketches, Searchable):
            taxonomy = sketches.taxonomy
        keep = StoredSketch.of if isinstance(sketches, list | tuple) else budget.store().put
        return build_index(cls, [keep(sketch) for sketch in sketches], taxonomy, budget)

    def extended(
        self: S,
        sketches: Iterable[Sketch],
        *,
        taxonomy: Taxonomy | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
    ) -> S:
        """A new index with more sketches after its own. This one, and its file, stay as they are.

        The arguments and errors are those of `build`. Lineages in `taxonomy` replace those that are stored.
        """
        return self.build(
            chain(self, sketches), taxonomy=merged(self.taxonomy, taxonomy), threads=threads, memory=memory
        )

    @classmethod
    def load(cls: type[S], path: FilePath | Stream, *, verify: bool = True) -> S:
        """Map a saved index. The hashes are not read yet, and their checksums are verified as they are.

        Args:
            path: The file that `save` wrote. One that is compressed, or a pipe, is read into memory.
            verify: False skips the checksums.

        Raises:
            InputError: The file is of another kind, or damaged. Any later call may find damage too.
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
        """Write the index to one file, usually named .kidx. An older file is replaced once the new one is whole."""
        self._verify_checksums()
        container.save(path, self._KIND, self._parts)

    @property
    def nbytes(self) -> int:
        """The size of its arrays, which is about that of its file."""
        return container.tree_bytes(self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        self._verify_checksums()
        return container.reduced(self._KIND, self._parts, {1: self._from_parts})

    def _restored(self, index: int, hashes: Words, abundances: Words | None) -> Sketch:
        catalog = self._catalog
        self._check_sketch(index, hashes, abundances)
        settings = catalog.settings_at(catalog.scaleds[index])
        return make_sketch(settings, hashes, abundances if catalog.counted[index] else None, catalog.origin(index))


def build_index(kind: type[S], kept: Sequence[StoredSketch], taxonomy: Taxonomy | None, budget: IndexBudget) -> S:
    """From sketches that are in memory, or on one store."""
    catalog = Catalog.of(kept, taxonomy)
    catalog.require_scaled("an index")
    if taxonomy:
        refuse_clashes(taxonomy, map(catalog.label, range(len(catalog))))
    if not all(isinstance(each.home, Sketch) for each in kept):
        return_freed_memory()
    return kind._from_parts({"catalog": catalog.parts} | kind._build_parts(kept, budget))  # noqa: SLF001
