"""What every kind of collection answers. A kind only has to say which sketches share which hashes."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sshash_py.base.arrays import Ints, Words, prefix_sums, run_starts
from sshash_py.base.errors import ArgumentError, check_choice, check_integer, check_share, plural, warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.files import Reopener
from sshash_py.cluster.tasks import Client
from sshash_py.formats.selection import Selection
from sshash_py.io.streams import FilePath
from sshash_py.metrics.comparison import compare
from sshash_py.metrics.formulas import METRICS, Counts, metric_name
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled, samples_of
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Default, Pairing, Sample
from sshash_py.search import ancestors, misses
from sshash_py.search.catalog import Catalog
from sshash_py.search.gather import GatherResult, cover
from sshash_py.search.results import Classification, Match, Profile, RankShare
from sshash_py.search.sieve import Sieve
from sshash_py.sketch.settings import Settings, coarsest
from sshash_py.sketch.sketch import Sketch, count_up_to, cut_to, settings_of
from sshash_py.taxonomy.taxonomy import Taxonomy, lineages_of, merged, rank_named

if TYPE_CHECKING:
    from sshash_py.search.profiling.genomes import Candidates, ProfileOptions
    from sshash_py.search.report import Report

# An ANI is the k-th root of one of the other metrics, by which the collection is searched for it.
_SHARE_OF_ANI = {"ani": "containment", "max_ani": "max_containment"}
SEARCH_METRICS = ("containment", "jaccard", "reverse_containment", "max_containment")
SEARCH_CHOICES = (*SEARCH_METRICS, *_SHARE_OF_ANI)
_QUERIES_PER_TASK = 32
_PLACES_PER_BATCH = 1 << 20
_MAX_PLACE_BATCHES = 32  # For each batch, an inverted index walks all the lists of the query's hashes.
R = TypeVar("R")
C = TypeVar("C", bound="Searchable")
BATCH_HASHES = 1 << 19
_HASHES_PER_SKETCH = 64  # What a sketch takes apart from its hashes.


def batches_of(sizes: Ints, batch_hashes: int) -> list[slice]:
    """Consecutive sketches of these sizes, in groups with about this many hashes."""
    firsts = run_starts(prefix_sums(sizes + _HASHES_PER_SKETCH)[:-1] // batch_hashes).tolist()
    return [slice(first, stop) for first, stop in pairwise([*firsts, len(sizes)])]


class Searchable(ABC):
    """An immutable list of sketches that can be searched."""

    _catalog: Catalog
    _file: "Reopener[Searchable] | None" = None

    @classmethod
    @abstractmethod
    def build(
        cls: type[C], sketches: Iterable[Sketch], *, taxonomy: Taxonomy | None = None, threads: int | None = None
    ) -> C:
        """A collection of the sketches, in their order, with the lineages of `taxonomy`, built on `threads` threads.

        Sketches may differ in `scaled`. Raises InputError if they differ in k, molecule, seed or hash function.
        """

    @abstractmethod
    def save(self, path: FilePath) -> None:
        """Write the collection to `path`, from where `load` reads it. Raises FileError if that fails."""

    @abstractmethod
    def _sketches(self, ids: Ints) -> list[Sketch]:
        """The sketches with these ascending ids."""

    @abstractmethod
    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        """The ascending ids of the sketches that hold at least their `needed` of the hashes, and how many."""

    def _each(self, ids: Ints) -> Iterator[Sketch]:
        """As `_sketches`, but only a few are in memory at a time."""
        for batch in batches_of(self._catalog.sizes[ids], BATCH_HASHES):
            yield from self._sketches(ids[batch])

    def _places(self, hashes: Words, ids: Ints) -> list[Ints]:
        """For each of these sketches, where among the hashes its shared ones are."""
        sieve = Sieve(np.ascontiguousarray(hashes))
        return [sieve.places(sketch.hashes) for sketch in self._each(ids)]

    def _each_places(self, hashes: Words, ids: Ints) -> Iterator[Ints]:
        """As `_places`, but only a batch is in memory at a time."""
        most_shared = np.minimum(self._catalog.sizes[ids], len(hashes))
        for batch in batches_of(most_shared, max(_PLACES_PER_BATCH, int(most_shared.sum()) // _MAX_PLACE_BATCHES)):
            yield from self._places(hashes, ids[batch])

    def _sizes_up_to(self, max_hash: int, ids: Ints) -> Ints:
        return np.array([count_up_to(sketch, max_hash) for sketch in self._each(ids)], np.int64)

    def __len__(self) -> int:
        return len(self._catalog)

    def __getitem__(self, index: int) -> Sketch:
        return self._sketches(np.array([range(len(self))[operator.index(index)]]))[0]

    def __iter__(self) -> Iterator[Sketch]:
        return self._each(np.arange(len(self)))

    def __repr__(self) -> str:
        settings = f", {self._catalog.settings.describe()}" if self._catalog.settings else ""
        return f"<{type(self).__name__} of {plural(len(self), 'sketch')}{settings}>"

    @property
    def names(self) -> list[str]:
        """Each sketch's name, or else that of its file. The `id` of a match is its place in this list."""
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
        """A new collection that has `sketches` after these. This one, and its file, stay as they are.

        The lineages of `taxonomy` are added, and replace stored ones. Raises InputError as `build` does.
        """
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
        if not query.scaled:
            ids, _ = self._shared(query.hashes, np.ones(len(self), np.int64))
            pairs = (compare(query, sketch) for sketch in self._each(ids))
            a, b, shared = np.array([(c.size_a, c.size_b, c.shared) for c in pairs], np.int64).reshape(-1, 3).T
            return ids, Counts(a, b, shared, query.k)
        ids, shared = self._shared(query.hashes, self._fewest_for(query, metric, threshold))
        in_query = self._catalog.sizes_of(query, self._catalog.scaleds[ids])
        return ids, Counts(in_query, self._sizes_at(query.scaled or 1, ids), shared, query.k)

    def search(
        self, query: Sketch, *, metric: str = "containment", threshold: float = 0.1, top: int | None = None
    ) -> list[Match]:
        """The sketches that share a hash and score at least `threshold`: best first, then in stored order.

        "containment" is the share of the query in the match, and "reverse_containment" the share of
        the match in the query; "jaccard" and "max_containment" are two more. Scores are plain
        ratios of hashes, as in sourmash's search. "ani" and "max_ani" are the k-th roots of "containment"
        and "max_containment". With `top`, only so many matches are returned.

        Raises ArgumentError for another `metric`, and InputError if the query's settings do not suit.
        """
        metric = check_choice("metric", metric_name(metric), SEARCH_CHOICES)
        threshold = check_share("threshold", threshold, inclusive=True)
        top = None if top is None else check_integer("top", top, 1)
        self._check_query(query)
        if not len(self):
            return []
        if metric in _SHARE_OF_ANI:
            ids, counts = self._overlaps(query, _SHARE_OF_ANI[metric], threshold**query.k)
        else:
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

        The options and errors are those of `search`. The queries are shared among `threads` threads, or
        among the workers of a Dask `client`, for which the collection must come from `load`.
        """
        question = partial(Searchable.search, metric=metric, threshold=threshold, top=top)
        return ask_each(self, question, queries, Workers.of(threads, client))

    def _prefetch(self, query: Sketch, threshold_bp: int, what: str) -> tuple[Sketch, Ints, Ints]:
        """The query at the coarsest `scaled` among itself and the sketches that share enough, and those sketches.

        Last come the sketches that are too small ever to share enough, but are largely in the query.
        """
        self._check_query(query)
        catalog = self._catalog
        catalog.require_scaled(what)
        if not len(self):
            return query, np.empty(0, np.int64), np.empty(0, np.int64)
        scaleds = np.maximum(catalog.scaleds, query.scaled or 1)
        needed = np.maximum(-(-threshold_bp // scaleds), 1)  # Rounded up.
        sizes = catalog.sizes * catalog.scaleds // scaleds
        telling = np.maximum((misses.PRESENT_FRACTION * sizes).astype(np.int64), misses.FEWEST_HASHES)
        found, shared = self._shared(query.hashes, np.where(sizes < needed, np.minimum(telling, needed), needed))
        ids, small = found[shared >= needed[found]], found[shared < needed[found]]
        return cut_to(query, catalog.settings_at(scaleds[ids].max() if len(ids) else scaleds.min())), ids, small

    def gather(self, query: Sketch, *, threshold_bp: int = 50_000) -> GatherResult:
        """Cover the query greedily: each match explains the most that is left, and at least `threshold_bp`.

        A tie goes to the sketch stored first. The query's abundances weigh the results, not the choice.
        Returns the matches in the order picked, as a list whose `unassigned` is the rest of the query.
        Raises InputError for MinHash (`num`) sketches, or if the query's settings do not suit.
        """
        threshold_bp = check_integer("threshold_bp", threshold_bp, 0)
        query, ids, small = self._prefetch(query, threshold_bp, "gather")
        sizes = self._sizes_at(query.scaled or 1, ids)
        candidates = [(self._catalog.label(i), i, size) for i, size in zip(ids.tolist(), sizes.tolist(), strict=True)]
        result = cover(query, candidates, self._places(query.hashes, ids) if len(query) else [], threshold_bp)
        misses.tell_of_sketches(result, self._catalog, small, threshold_bp, self._shared, self._places)
        return result

    def classify(
        self, query: Sketch, *, taxonomy: Taxonomy | None = None, threshold: int = 5, majority: bool = False
    ) -> Classification:
        """Place a genome. Each hash of `query` votes for the lowest common ancestor of the sketches that hold it.

        Ancestors with `threshold` votes count; with `majority`, only the one with most, if it has more.
        Returns the status and the lineage. Raises ArgumentError if no `taxonomy` is given and none is stored.
        """
        taxonomy, threshold = taxonomy_for(self, taxonomy), check_integer("threshold", threshold, 1)
        query, ids, _ = self._prefetch(query, 0, "classify")
        found = lineages_of(taxonomy, [self._catalog.label(index) for index in ids.tolist()])
        places = self._each_places(query.hashes, ids) if len(query) else []
        return ancestors.classify(ancestors.votes(found, places, len(query)), threshold, majority)

    def summarize(
        self, query: Sketch, *, taxonomy: Taxonomy | None = None, threshold_bp: int = 50_000, rank: str | None = None
    ) -> list[RankShare]:
        """Describe a metagenome: `gather`, then sum the matches by lineage at each rank, or only at `rank`.

        `query` and `threshold_bp` are those of `gather`. Returns a `RankShare` for each rank and lineage.
        What stays unclassified at a rank is its last row, with the empty lineage, so every query has a row.
        Raises ArgumentError for a rank that is not among the taxonomy's `ranks`, or if no `taxonomy` is
        given and none is stored.
        """
        taxonomy = taxonomy_for(self, taxonomy)
        chosen = None if rank is None else rank_named(taxonomy, rank)
        return ancestors.rank_shares(self.gather(query, threshold_bp=threshold_bp), taxonomy, chosen)

    def _profile_candidates(self, query: Sketch, min_ani: float | None) -> "Candidates":
        """The genomes that share enough to show this ANI, or without one the genome that shares the largest fraction.

        Each is compared at the finest `scaled` that it allows.
        """
        from sshash_py.search.profiling.genomes import Candidates, fewest_hashes

        catalog = self._catalog
        scaleds = np.maximum(catalog.scaleds, query.scaled or 1)
        ids = np.empty(0, np.int64)
        if len(self) and len(query):
            expected_sizes = catalog.sizes * (catalog.scaleds / scaleds)
            ids, num_shared = self._shared(query.hashes, fewest_hashes(expected_sizes, query.k, min_ani or 0.0))
            if min_ani is None and len(ids):
                ids = ids[[(num_shared / expected_sizes[ids]).argmax()]]
        if not len(ids):
            return Candidates(ids, sizes=ids, scaleds=ids, places=[])
        return Candidates(ids, self._sizes_at(query.scaled or 1, ids), scaleds[ids], self._places(query.hashes, ids))

    def _profile(self, options: "ProfileOptions", query: Sketch | Sample, threads: int) -> Profile:
        from sshash_py.search.profiling.counting import count_reads, counted_sketch
        from sshash_py.search.profiling.genomes import tell_of_small_genomes
        from sshash_py.search.profiling.summary import profile_of

        catalog = self._catalog
        catalog.require_scaled("a profile")
        if isinstance(query, Sketch):
            self._check_query(query)
            reads = counted_sketch(query)
        else:
            settings = catalog.finest or Settings.checked(None, None, None)
            settings = replace(settings, scaled=options.scaled or settings.scaled)
            reads = count_reads(
                query, settings, rna=options.rna, threads=threads, keep_duplicates=options.keep_duplicates
            )
        tell_of_small_genomes(catalog.sizes, catalog.scaleds, reads.sketch.scaled or 1)
        return profile_of(reads, partial(self._profile_candidates, reads.sketch), catalog.label, options)

    def profile(
        self,
        query: Sketch | Samples,
        *,
        min_ani: float = 0.95,
        all_genomes: bool = False,
        rna: bool = False,
        keep_duplicates: bool = False,
        paired: bool | None = None,
        interleaved: bool = False,
        check_mates: bool = True,
        threads: int | None = None,
    ) -> Profile:
        """The genomes in a metagenome, with their ANI corrected for coverage, their coverage and their abundance.

        `query` is a sketch with abundances, or the read files of one sample. From reads, the overlap of mates counts
        once, and so do PCR duplicates unless `keep_duplicates` is set, as amplicons need. Files are mates if they are
        named so, or as `paired` and `interleaved` say, and `check_mates=False` stops the check of their reads' names.
        `rna` reads U as T. `threads` defaults to every core that the process may use.

        Returns a list of the genomes with an ANI of at least `min_ani`, the most abundant first. Shared hashes go
        to the best genome, so its relatives are not listed; with `all_genomes` they are, without abundances.

        Raises InputError for a sketch without abundances or of other settings, for MinHash (`num`) sketches,
        and for reads that cannot be parsed or whose mates are out of step. Raises ArgumentError for several
        named samples, which `profile_many` takes.
        """
        from sshash_py.search.profiling.genomes import ProfileOptions

        options = ProfileOptions.checked(
            min_ani=min_ani, all_genomes=all_genomes, rna=rna, keep_duplicates=keep_duplicates
        )
        if isinstance(query, Sketch):
            return self._profile(options, query, thread_count(threads))
        samples = samples_of(query, Pairing.of(paired, interleaved, check_mates), Default.BY_NAME)
        if len(samples) > 1 and any(sample.is_named for sample in samples):
            raise ArgumentError(
                f"a profile is of one sample, and these are {len(samples):,}; `profile_many` takes several"
            )
        return self._profile(options, pooled(samples), thread_count(threads))

    def profile_many(
        self,
        queries: Sketch | Samples | Iterable[Sketch | FilePath],
        *,
        min_ani: float = 0.95,
        all_genomes: bool = False,
        rna: bool = False,
        keep_duplicates: bool = False,
        paired: bool | None = None,
        interleaved: bool = False,
        check_mates: bool = True,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Iterator[Profile]:
        """The `profile` of each sample, in order and as they are made. Each has its sample's name as `sample`.

        `queries` are sketches, files, sample sheets, or a mapping from names to files. Files that are named as
        mates or lanes are one sample. The options and errors are those of `profile`. With a Dask `client`, its
        workers take a sample each, and the collection must come from `load`.
        """
        from sshash_py.search.profiling.genomes import ProfileOptions

        options = ProfileOptions.checked(
            min_ani=min_ani, all_genomes=all_genomes, rna=rna, keep_duplicates=keep_duplicates
        )
        each = _each_query(queries, Pairing.of(paired, interleaved, check_mates))
        return (profile for _, profile in profile_each(self, each, options, Workers.of(threads, client)))

    def report(
        self,
        results: Profile | GatherResult | Iterable[Profile | GatherResult],
        *,
        taxonomy: Taxonomy | None = None,
        rank: str | None = None,
        by_sequence: bool = False,
        unknown: bool = False,
    ) -> "Report":
        """Sum the `results` of `profile` or `gather`, for one or more samples, by taxon.

        Returns a report, whose `table` gives taxa by samples, and whose `save` writes that table or the formats of
        Kraken, Krona, CAMI and MetaPhlAn. Lineages end at `rank`. Without a `taxonomy`, given or stored, the table
        is of genomes. A profile counts with its taxonomic abundances, or `by_sequence` with its sequence abundances.
        With `unknown`, they add up to the fraction of the reads that its genomes explain, and the rest is unclassified.

        Raises ArgumentError for a rank that the taxonomy lacks, and for a profile of `all_genomes`.
        """
        from sshash_py.search.report import Report, SampleAmounts

        if taxonomy is not None or rank is not None or self.taxonomy is not None:
            taxonomy = taxonomy_for(self, taxonomy)
        each = [results] if isinstance(results, Profile | GatherResult) else results
        return Report([SampleAmounts.of(result, by_sequence, unknown) for result in each], taxonomy, rank)


def catalog_of(collection: Searchable) -> Catalog:
    return collection._catalog  # noqa: SLF001


def each_sketch(collection: Searchable, ids: Ints) -> Iterator[Sketch]:
    """The sketches with these ascending ids, a few at a time."""
    return collection._each(ids)  # noqa: SLF001


def selected_ids(collection: Searchable, selection: Selection) -> Ints:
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


def taxonomy_for(collection: Searchable, given: Taxonomy | None) -> Taxonomy:
    """The taxonomy that was given, or else the one that is stored."""
    if (found := collection.taxonomy if given is None else given) is None:
        raise ArgumentError("the collection has no lineages; give --taxonomy (taxonomy=)")
    if not isinstance(found, Taxonomy):
        raise TypeError(f"taxonomy must be a Taxonomy, not {type(found).__name__}; Taxonomy.load reads a file")
    if (stored := collection.taxonomy) is not None and len(found) < len(stored):
        warn(
            f"the taxonomy that was given has {plural(len(found), 'lineage')}, and the collection's own "
            f"{len(stored):,} are set aside; to correct only some of them, store it with `index --taxonomy`"
        )
    return found


def shared_collection(collection: Searchable, workers: Workers) -> Callable[[], Searchable]:
    return workers.shared(collection, collection._file, "collection")  # noqa: SLF001


def _ask(
    collection: Callable[[], Searchable], question: Callable[[Searchable, Sketch], R], query: Sketch, _threads: int
) -> R:
    return question(collection(), query)


def ask_each(
    collection: Searchable, question: Callable[[Searchable, Sketch], R], queries: Iterable[Sketch], workers: Workers
) -> Iterator[tuple[Sketch, R]]:
    """Each query with its answer, in order."""
    job = partial(_ask, shared_collection(collection, workers), question)
    return workers.map(job, queries, threads_per_job=1, per_task=_QUERIES_PER_TASK)


def _each_query(given: Any, pairing: Pairing) -> Iterator[Sketch | Sample]:
    is_whole = isinstance(given, str | bytes | Mapping | set | frozenset | Sketch) or not isinstance(given, Iterable)
    for are_sketches, run in groupby([given] if is_whole else given, lambda item: isinstance(item, Sketch)):
        items: list[Any] = list(run)
        yield from items if are_sketches else samples_of(items[0] if is_whole else items, pairing, Default.BY_NAME)


def _profile(
    collection: Callable[[], Searchable], options: "ProfileOptions", query: Sketch | Sample, threads: int
) -> Profile:
    return collection()._profile(options, query, threads)  # noqa: SLF001


def profile_each(
    collection: Searchable, queries: Iterable[Sketch | Sample], options: "ProfileOptions", workers: Workers
) -> Iterator[tuple[Sketch | Sample, Profile]]:
    return workers.map(partial(_profile, shared_collection(collection, workers), options), queries)
