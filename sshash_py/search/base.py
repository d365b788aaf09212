"""What every kind of collection answers. A kind only has to say which sketches share which hashes."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice, tee
from typing import TypeVar

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import ArgumentError, check_choice, check_integer, check_share, plural
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.cluster.files import Reopener, require_file
from sshash_py.cluster.tasks import Client, remote_map
from sshash_py.io.streams import FilePath
from sshash_py.metrics.formulas import METRICS, Counts, metric_name
from sshash_py.search import ancestors
from sshash_py.search.catalog import Catalog
from sshash_py.search.gather import GatherResult, cover
from sshash_py.search.results import Classification, Match, RankShare
from sshash_py.sketch.settings import coarsest
from sshash_py.sketch.sketch import Sketch, count_up_to, cut_to, label_of, settings_of
from sshash_py.taxonomy.taxonomy import Taxonomy, merged, rank_named

SEARCH_METRICS = ("containment", "jaccard", "reverse_containment", "max_containment")
_QUERIES_PER_TASK = 32
R = TypeVar("R")
C = TypeVar("C", bound="Searchable")


class Searchable(ABC):
    """An immutable list of sketches that can be searched."""

    _catalog: Catalog
    _file: "Reopener[Searchable] | None" = None

    @classmethod
    @abstractmethod
    def build(
        cls: type[C], sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> C:
        """Sketches may differ in `scaled`, but not in k, molecule, seed or hash function."""

    @abstractmethod
    def save(self, path: FilePath) -> None: ...

    @abstractmethod
    def _sketches(self, ids: Ints) -> list[Sketch]:
        """The sketches with these ascending ids."""

    @abstractmethod
    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        """The ascending ids of the sketches that hold at least their `needed` of the hashes, and how many."""

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        """For each of these sketches, where among the hashes its shared ones are."""
        found = []
        for sketch in self._sketches(ids):
            places = np.minimum(hashes.searchsorted(sketch.hashes), len(hashes) - 1)
            found.append(places[hashes[places] == sketch.hashes])
        return found

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        return np.array([count_up_to(sketch, max_hash) for sketch in self._sketches(ids)], np.int64)

    def __len__(self) -> int:
        return len(self._catalog)

    def __getitem__(self, index: int) -> Sketch:
        return self._sketches(np.array([range(len(self))[operator.index(index)]]))[0]

    def __iter__(self) -> Iterator[Sketch]:
        return iter(self._sketches(np.arange(len(self))))

    def __repr__(self) -> str:
        settings = f", {self._catalog.settings.describe()}" if self._catalog.settings else ""
        return f"<{type(self).__name__} of {plural(len(self), 'sketch')}{settings}>"

    @property
    def names(self) -> list[str]:
        return [self._catalog.label(index) for index in range(len(self))]

    @property
    def comments(self) -> list[str]:
        """Each sketch's comment from a Mash file, or "". The `id` of a match is its place in this list."""
        return [self._catalog.origin(index).comment for index in range(len(self))]

    @property
    def taxonomy(self) -> Taxonomy | None:
        """The lineages that were stored with the sketches, if any."""
        return self._catalog.taxonomy

    def extended(
        self: C, sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> C:
        """A new collection with more sketches and lineages. This one, and its file, stay as they are."""
        return self.build([*self, *sketches], taxonomy=merged(self.taxonomy, taxonomy), threads=threads)

    def _check_query(self, query: Sketch) -> None:
        if not isinstance(query, Sketch):
            raise TypeError(f"the query must be a Sketch, not {type(query).__name__}")
        if self._catalog.settings:
            coarsest([(query.name or "the query", settings_of(query)), ("the collection", self._catalog.settings)])

    def _sizes_at(self, scaled: int, ids: Ints) -> Ints:
        """Sketches that are coarser than `scaled` keep their size."""
        sizes, finer = self._catalog.sizes[ids], self._catalog.scaleds[ids] < scaled
        if finer.any():
            sizes[finer] = self._sizes_up_to(self._catalog.settings_at(scaled).max_hash, ids[finer])
        return sizes

    def _fewest_for(self, query: Sketch, metric: str, threshold: float) -> Ints:
        """For each sketch, a number of shared hashes below which it cannot reach the threshold."""
        catalog = self._catalog
        in_query = count_up_to(query, catalog.settings_at(catalog.scaleds.max()).max_hash)
        in_match = np.where(catalog.scaleds >= (query.scaled or 1), catalog.sizes, 0)
        bottom = {
            "containment": np.full(len(self), in_query),
            "jaccard": np.maximum(in_query, in_match),
            "reverse_containment": in_match,
            "max_containment": np.minimum(in_query, in_match),
        }[metric]
        fewest: Ints = np.maximum((threshold * bottom).astype(np.int64), 1)
        return fewest

    def _overlaps(self, query: Sketch, metric: str, threshold: float) -> tuple[Ints, Counts]:
        """The sketches that might reach the threshold, and their counts against the query."""
        ids, shared = self._shared(query.hashes, self._fewest_for(query, metric, threshold))
        in_query = self._catalog.sizes_of(query, self._catalog.scaleds[ids])
        return ids, Counts(in_query, self._sizes_at(query.scaled or 1, ids), shared, query.k)

    def search(
        self, query: Sketch, *, metric: str = "containment", threshold: float = 0.1, top: int | None = None
    ) -> list[Match]:
        """The sketches that share a hash and score at least `threshold`: best first, then in stored order.

        "containment" is the share of the query in the match, and "reverse_containment" the share of
        the match in the query; "jaccard" and "max_containment" are the others. Scores are plain
        ratios of hashes, as in sourmash's search.
        """
        metric = check_choice("metric", metric_name(metric), SEARCH_METRICS)
        threshold = check_share("threshold", threshold, inclusive=True)
        top = None if top is None else check_integer("top", top, 1)
        self._check_query(query)
        if not len(self):
            return []
        ids, counts = self._overlaps(query, metric, threshold)
        scores = METRICS[metric].value(counts)
        best = np.flatnonzero((scores >= threshold) & (counts.shared > 0))
        best = best[np.argsort(-scores[best], kind="stable")][:top]
        columns = (array[best].tolist() for array in (scores, ids, counts.shared, counts.a, counts.b))
        return [Match(self._catalog.label(row[1]), *row) for row in zip(*columns, strict=True)]

    def search_many(
        self,
        queries: Iterable[Sketch],
        *,
        metric: str = "containment",
        threshold: float = 0.1,
        top: int | None = None,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Iterator[tuple[Sketch, list[Match]]]:
        """Each query with its matches, in order and as they are found.

        With a Dask `client`, its workers share the queries; the collection must come from `load`.
        """
        return ask_each(
            self, partial(Searchable.search, metric=metric, threshold=threshold, top=top), queries, threads, client
        )

    def _prefetch(self, query: Sketch, threshold_bp: int, what: str) -> tuple[Sketch, Ints]:
        """The sketches that share enough, and the query at the coarsest `scaled` among them and itself."""
        self._check_query(query)
        self._catalog.require_scaled(what)
        if not len(self):
            return query, np.empty(0, np.int64)
        scaleds = np.maximum(self._catalog.scaleds, query.scaled or 1)
        ids, _ = self._shared(query.hashes, np.maximum(-(-threshold_bp // scaleds), 1))
        return cut_to(query, self._catalog.settings_at(scaleds[ids].max() if len(ids) else scaleds.min())), ids

    def gather(self, query: Sketch, *, threshold_bp: int = 50_000) -> GatherResult:
        """Cover the query greedily: each match explains the most that is left, and at least `threshold_bp`.

        A tie goes to the sketch stored first. The query's abundances weigh the results, not the choice.
        """
        threshold_bp = check_integer("threshold_bp", threshold_bp, 0)
        query, ids = self._prefetch(query, threshold_bp, "gather")
        sizes = self._sizes_at(query.scaled or 1, ids)
        candidates = [(self._catalog.label(i), i, size) for i, size in zip(ids.tolist(), sizes.tolist(), strict=True)]
        return cover(query, candidates, self._places(query.hashes, ids) if len(query) else [], threshold_bp)

    def classify(
        self, query: Sketch, *, taxonomy: Taxonomy | None = None, threshold: int = 5, majority: bool = False
    ) -> Classification:
        """Place a genome. Each hash votes for the lowest common ancestor of the sketches that hold it.

        Ancestors with `threshold` votes count; with `majority`, only the one with most, if it has more.
        """
        taxonomy, threshold = taxonomy_for(self, taxonomy), check_integer("threshold", threshold, 1)
        query, ids = self._prefetch(query, 0, "classify")
        found = taxonomy.lineages([self._catalog.label(index) for index in ids.tolist()])
        places = self._places(query.hashes, ids) if len(query) else []
        return ancestors.classify(ancestors.votes(found, places, len(query)), threshold, majority)

    def summarize(
        self, query: Sketch, *, taxonomy: Taxonomy | None = None, threshold_bp: int = 50_000, rank: str | None = None
    ) -> list[RankShare]:
        """Describe a metagenome: `gather`, then sum the matches by lineage at each rank, or only at `rank`.

        What stays unclassified at a rank is its last row, with the empty lineage, so every query has a row.
        Raises ArgumentError for a rank that is not among the taxonomy's `ranks`.
        """
        taxonomy = taxonomy_for(self, taxonomy)
        chosen = None if rank is None else rank_named(taxonomy, rank)
        matches = self.gather(query, threshold_bp=threshold_bp)
        lineages = taxonomy.lineages([match.name for match in matches])
        deepest = max([1, *map(len, lineages)])
        ranks = taxonomy.ranks[:deepest] if chosen is None else (chosen,)
        return [
            share
            for name in ranks
            for share in ancestors.shares_at(name, taxonomy.ranks.index(name) + 1, matches, lineages)
        ]


def catalog_of(collection: Searchable) -> Catalog:
    return collection._catalog  # noqa: SLF001


def sketches_at(collection: Searchable, ids: Ints) -> list[Sketch]:
    """The sketches with these ascending ids, in one pass."""
    return collection._sketches(ids)  # noqa: SLF001


def taxonomy_for(collection: Searchable, given: Taxonomy | None) -> Taxonomy:
    """The taxonomy that was given, or else the one that is stored."""
    if (found := collection.taxonomy if given is None else given) is None:
        raise ArgumentError("the collection has no lineages; give --taxonomy (taxonomy=)")
    if not isinstance(found, Taxonomy):
        raise TypeError(f"taxonomy must be a Taxonomy, not {type(found).__name__}; Taxonomy.load reads a file")
    return found


def ask_each(
    collection: Searchable,
    question: Callable[[Searchable, Sketch], R],
    queries: Iterable[Sketch],
    threads: int | None,
    client: Client | None,
) -> Iterator[tuple[Sketch, R]]:
    """Each query with its answer, in order, from threads or from a cluster's workers."""
    if client is None:
        return ordered_map(lambda query: (query, question(collection, query)), queries, thread_count(threads))
    job = partial(_ask_on_worker, require_file(collection._file, "collection"), question)  # noqa: SLF001
    asked, sent = tee(queries)
    batches = iter(lambda: list(islice(sent, _QUERIES_PER_TASK)), [])
    answers = remote_map(client, job, batches, lambda batch: f"the queries from {label_of(batch[0])!r} on")
    return zip(asked, chain.from_iterable(answers), strict=True)


def _ask_on_worker(
    file: Reopener[Searchable], question: Callable[[Searchable, Sketch], R], batch: list[Sketch]
) -> list[R]:
    return [question(file.opened(), query) for query in batch]
