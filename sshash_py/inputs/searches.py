"""Queries of any kind, put to sketches or to truth sets. Both answer search and gather in the same terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sshash_py.base.errors import warn
from sshash_py.inputs.input_file import Input
from sshash_py.metrics.shallow import warn_if_shallow, watched_for_shallow_reads
from sshash_py.samples.running import Workers
from sshash_py.search.collection import Collection
from sshash_py.search.gather import GatherResult, compared_query
from sshash_py.search.misses import explaining_misses
from sshash_py.search.results import GatherMatch, Match
from sshash_py.search.searchable import Searchable, ask_each, catalog_of, each_sketch
from sshash_py.sketch.settings import Settings
from sshash_py.sketch.sketch import Sketch, label_of

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary

_SKETCHES_LOOKED_AT = 100
# With fewer hashes than this, the standard error of a containment can pass 0.1.
_FEW_HASHES = 25


class Gathered(NamedTuple):
    """What gather makes of one query."""

    name: str
    matches: Sequence[GatherMatch]
    remainder: str
    """How much of the query is unassigned, in words."""
    unassigned: "Callable[[], Sketch | Dictionary]"
    sourmash_rows: Callable[[], Iterator[list[object]]]


@dataclass(repr=False, eq=False)
class SketchSearch:
    """Queries that are opened but not yet sketched, and the collection that they are put to."""

    queries: list[Input]
    settings: Settings
    """Those with which a query of sequences is to be sketched."""
    collection: Searchable
    locations: list[str]
    """For each sketch of the collection, the file that it came from."""
    workers: Workers
    sketches_of: Callable[[Sequence[Input]], Iterator[Sketch]]
    """The sketches of some of the queries, read or made a few files at a time."""
    record_sketches_of: Callable[[Input], Iterator[Sketch]]
    """A sketch for each record of a query that is sequences."""

    def sketches(self) -> Iterator[Sketch]:
        return self.sketches_of(self.queries)

    def search(self, metric: str, threshold: float, top: int | None) -> Iterator[tuple[str, list[Match]]]:
        return self._search(self.sketches(), metric, threshold, top)

    def search_records(
        self, found: Input, metric: str, threshold: float, top: int | None
    ) -> Iterator[tuple[str, list[Match]]]:
        """For one of the queries, which must be sequences."""
        num_records = num_rough = 0

        def sketches() -> Iterator[Sketch]:
            nonlocal num_records, num_rough
            for sketch in self.record_sketches_of(found):
                num_records += 1
                num_rough += 0 < len(sketch) < _FEW_HASHES and (sketch.scaled or 1) > 1
                yield sketch

        yield from self._search(sketches(), metric, threshold, top)
        if num_rough:
            warn(
                f"{found.shown}: {num_rough:,} of {num_records:,} records have fewer than {_FEW_HASHES} hashes, so "
                "their scores are rough; search sketches of a lower --scaled, or truth sets, which answer exactly"
            )

    def _search(
        self, sketches: Iterator[Sketch], metric: str, threshold: float, top: int | None
    ) -> Iterator[tuple[str, list[Match]]]:
        if isinstance(self.collection, Collection):  # An index would have to rebuild its sketches.
            warn_if_shallow(islice(self.collection, _SKETCHES_LOOKED_AT), [metric])
        question = partial(Searchable.search, metric=metric, threshold=threshold, top=top)
        queries = watched_for_shallow_reads(sketches, [metric])
        answers = ask_each(self.collection, question, queries, self.workers)
        nearest = partial(self.collection.search, metric=metric, threshold=0, top=1)
        return explaining_misses(
            ((label_of(query), query, found) for query, found in answers), nearest, metric, threshold
        )

    def _flattened(self) -> Iterator[Sketch]:
        any_counted = False
        for query in self.sketches():
            any_counted |= query.abundances is not None
            yield query.flatten()
        if not any_counted:
            warn("--ignore-abundance has no effect, because no query has abundances")

    def _sourmash_rows(self, query: Sketch, matches: GatherResult) -> Iterator[list[object]]:
        from sshash_py.formats.sig import molecule_name
        from sshash_py.search.sourmash_columns import MatchFacts, QueryFacts, gather_rows

        compared, ids = compared_query(matches), sorted(match.id for match in matches)
        total = None if compared.abundances is None else int(compared.abundances.sum())
        facts = {
            id: MatchFacts(catalog_of(self.collection).origin(id).name, self.locations[id], sketch.md5)
            for id, sketch in zip(ids, each_sketch(self.collection, np.array(ids, np.int64)), strict=True)
        }
        own = QueryFacts(
            query.name,
            query.filename,
            query.k,
            len(compared),
            total,
            query.md5,
            molecule_name(query),
            compared.scaled or 1,
        )
        return gather_rows(own, matches, facts)

    def gather(self, threshold_bp: int, ignore_abundance: bool) -> Iterator[Gathered]:
        queries = self._flattened() if ignore_abundance else self.sketches()
        question = partial(Searchable.gather, threshold_bp=threshold_bp)
        for query, matches in ask_each(self.collection, question, queries, self.workers):
            remainder = f"{len(matches.unassigned):,} of {len(compared_query(matches)):,} hashes"
            unassigned = partial(getattr, matches, "unassigned")
            yield Gathered(
                label_of(query), matches, remainder, unassigned, partial(self._sourmash_rows, query, matches)
            )
