"""All pairs of sketches, dictionaries or truth sets."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, overload

import numpy as np

from sshash_py._arrays import Floats
from sshash_py._errors import ArgumentError, InputError
from sshash_py._machine import thread_count
from sshash_py._remote import Client
from sshash_py.metrics.formulas import METRICS, metric_name
from sshash_py.metrics.pairs import Edges, sketch_pairs
from sshash_py.metrics.tiles import TiledPairs
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.truth.sets import TruthSets

References: TypeAlias = "Iterable[Sketch] | Iterable[Dictionary] | None"
Items: TypeAlias = "Iterable[Sketch] | Iterable[Dictionary] | TruthSets"


class Pair(NamedTuple):
    i: int
    j: int
    value: float


class Engine(Protocol):
    def matrices(self) -> list[Floats]: ...
    def edges(self, threshold: float | None) -> Iterator[Edges]: ...


class _NoPairs(NamedTuple):
    shape: tuple[int, int]
    num_metrics: int

    def matrices(self) -> list[Floats]:
        return [np.empty(self.shape) for _ in range(self.num_metrics)]

    def edges(self, threshold: float | None) -> Iterator[Edges]:
        return iter(())


def engine(
    items: Any, num_queries: int | None, metrics: list[str], threads: int | None, client: Client | None
) -> Engine:
    """For a list of sketches or of dictionaries, or for truth sets."""
    workers = thread_count(threads)
    if not len(items) or num_queries in (0, len(items)):
        return _NoPairs((num_queries or 0, len(items) - (num_queries or 0)), len(metrics))
    if isinstance(items, list) and all(isinstance(item, Sketch) for item in items):
        if client is not None:
            return TiledPairs(items, num_queries, metrics, client)
        return sketch_pairs(items, num_queries, metrics, workers)

    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.truth.sets import ExactPairs, TruthSets

    if client is not None:
        raise ArgumentError("a cluster compares sketches; exact comparison runs on one machine")
    if isinstance(items, list) and all(isinstance(item, Dictionary) for item in items):
        items = TruthSets.build(items, weights=any(METRICS[name].weighted for name in metrics), threads=workers)
    elif not isinstance(items, TruthSets):
        raise InputError("all pairs takes sketches, or dictionaries, or one TruthSets; not a mixture")
    return ExactPairs(items, num_queries, metrics, workers)


def _lined_up(items: Any, references: Any) -> tuple[Any, int | None]:
    if references is None:
        return list(items) if isinstance(items, Iterable) else items, None
    queries = list(items)
    return [*queries, *references], len(queries)


@overload
def pairwise(
    items: Items,
    *,
    metric: str = ...,
    references: "References" = ...,
    threads: int | None = ...,
    client: Client | None = ...,
) -> Floats: ...
@overload
def pairwise(
    items: Items,
    *,
    metric: list[str] | tuple[str, ...],
    references: "References" = ...,
    threads: int | None = ...,
    client: Client | None = ...,
) -> dict[str, Floats]: ...
def pairwise(
    items: Items,
    *,
    metric: str | list[str] | tuple[str, ...] = "jaccard",
    references: "References" = None,
    threads: int | None = None,
    client: Client | None = None,
) -> Floats | dict[str, Floats]:
    """A matrix whose [i, j] is the metric of `compare(items[i], items[j])`, or of `references[j]`.

    A list of metrics gives a dict of matrices, for the cost of counting once.

    >>> pairwise([Sketch.from_hashes(h, scaled=1) for h in ([1, 2], [1, 2, 3, 4])], metric="containment").tolist()
    [[1.0, 1.0], [0.5, 1.0]]
    """
    names = [metric] if isinstance(metric, str) else list(metric)
    matrices = engine(*_lined_up(items, references), [metric_name(name) for name in names], threads, client).matrices()
    return matrices[0] if isinstance(metric, str) else dict(zip(names, matrices, strict=True))


def similar_pairs(
    items: Items,
    *,
    threshold: float,
    metric: str = "jaccard",
    references: "References" = None,
    threads: int | None = None,
    client: Client | None = None,
) -> Iterator[Pair]:
    """The pairs at or above a threshold, or at or below it for a distance, with no matrix in memory.

    A pair comes once, with i < j, or in each direction if the metric is not symmetric.
    """
    found = engine(*_lined_up(items, references), [metric_name(metric)], threads, client).edges(float(threshold))
    return (
        Pair(*pair)
        for e in found
        for pair in zip(e.rows.tolist(), e.columns.tolist(), e.values[0].tolist(), strict=True)
    )
