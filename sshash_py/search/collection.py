"""The public collection that needs no building: from sketches, from their files, or from other collections."""

from collections.abc import Iterable, Sequence

from sshash_py.cluster.files import Reopener
from sshash_py.formats.files import read_sketches, warn_of_no_match
from sshash_py.formats.picklist import Picklist
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages
from sshash_py.io.streams import FilePath, FilePaths, Stream, source_list
from sshash_py.search.joined import Joined, Subset
from sshash_py.search.scanned import Scanned
from sshash_py.search.searchable import Searchable, selected_ids
from sshash_py.search.spill.sketch_store import SketchStore, StoredSketch
from sshash_py.taxonomy.taxonomy import Taxonomy, combined


class Collection(Scanned):
    """Sketches that are searched by a scan. It needs no building, and also takes MinHash (`num`) sketches.

    Args:
        sketches: They may differ in `scaled` or `num`, but not in k, molecule, seed or hash function.
        taxonomy: The lineages for `classify` and `summarize`.

    Raises:
        InputError: Two of the sketches cannot be compared.
    """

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
        store = SketchStore.for_searching()
        lineages: Lineages = {}
        kept = [store.put(sketch) for source in sources for sketch in read_sketches(source, selection, lineages)]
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
            >>> from sshash_py import InvertedIndex, Sketch
            >>> a, b = Sketch.from_hashes([1, 2, 3], name="a"), Sketch.from_hashes([3, 4], name="b")
            >>> both = Collection.join([InvertedIndex.build([a]), Collection([b])])
            >>> [match.name for match in both.gather(a | b, threshold_bp=0)]
            ['a', 'b']
        """
        selection, parts = Selection(picklist=Picklist.given(picklist)), []
        for number, collection in enumerate(collections, 1):
            if not isinstance(collection, Searchable):
                raise TypeError(f"expected a collection or an index, not {type(collection).__name__}")
            parts.append(Subset(f"collection {number}", collection, selected_ids(collection, selection)))
        if selection.picklist:
            selection.picklist.report()
        return Joined(parts)


def collection_of(kept: list[StoredSketch], taxonomy: Taxonomy | None, threads: int | None) -> Collection:
    """Of sketches that lie on one store."""
    collection = Collection.__new__(Collection)
    collection._take(kept, taxonomy, threads)  # noqa: SLF001
    return collection


def taxonomy_in(lineages: Lineages) -> Taxonomy | None:
    return combined([(source, Taxonomy(by_name)) for source, by_name in lineages.items()])


def mark_as_loaded(collection: Collection, sources: Sequence[FilePath | Stream], selection: Selection) -> None:
    """Record that `load` gives this collection from these files, so that a cluster's workers can open it."""
    options = {"k": selection.k, "molecule": selection.molecule, "name": selection.name, "picklist": selection.picklist}
    collection._file = Reopener.of(Collection.load, sources, **options)  # noqa: SLF001
