"""All pairs of sketches, dictionaries or truth sets."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, overload

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.errors import ArgumentError, InputError, warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.tasks import Client
from sshash_py.metrics.formulas import metric_name
from sshash_py.metrics.pairs import Edges, sketch_pairs
from sshash_py.metrics.thresholds import check_threshold
from sshash_py.metrics.tiles import TiledPairs
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from sshash_py.colours.colouring import Coloured
    from sshash_py.dictionary.dictionary import Dictionary

References: TypeAlias = "Iterable[Sketch] | Iterable[Dictionary] | Mapping[Any, Sketch | Dictionary] | None"
Items: TypeAlias = "Iterable[Sketch] | Iterable[Dictionary] | Mapping[Any, Sketch | Dictionary] | Coloured"


class Pair(NamedTuple):
    """The numbers of two items, and the metric from the first to the second."""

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

    from sshash_py.metrics.exact import exact_pairs

    if client is not None:
        raise ArgumentError("a cluster compares sketches; exact comparison runs on one machine")
    return exact_pairs(items, num_queries, metrics, workers)


def _is_item(item: object) -> bool:
    if isinstance(item, Sketch):
        return True
    from sshash_py.dictionary.dictionary import Dictionary

    return isinstance(item, Dictionary)


def _in_order(given: Any, role: str) -> list[Any]:
    """The sketches or dictionaries that a caller's container holds. `role` is the argument's name."""
    if isinstance(given, Mapping):
        given = given.values() if all(map(_is_item, given.values())) else given.keys()
    is_path = isinstance(given, str | bytes | os.PathLike)
    if not is_path and (not isinstance(given, Iterable) or (not isinstance(given, list) and _is_item(given))):
        raise InputError(f"{role} must be a list of sketches or of dictionaries, not one {type(given).__name__}")
    listed = [given] if is_path else list(given)
    for item in listed:
        if not _is_item(item):
            advice = "; read the files first, with load_sketches, Sketch.build_many or TruthSets.build"
            raise InputError(
                f"{role} must be sketches or dictionaries, and not a mixture, but one is {item!r:.80}"
                + (advice if isinstance(item, str | bytes | os.PathLike) else "")
            )
    if isinstance(given, set | frozenset) and len(listed) > 1:
        warn(f"{role} is a set, so the results are in the arbitrary order of list({role}); give a list")
    return listed


def _lined_up(items: Any, references: Any) -> tuple[Any, int | None]:
    if not isinstance(items, Iterable):
        from sshash_py.colours.colouring import Coloured

        if isinstance(items, Coloured):
            if references is not None:
                raise InputError("truth sets take no references; build one TruthSets of both, and slice its matrix")
            return items, None
    queries = _in_order(items, "items")
    if references is None:
        return queries, None
    return [*queries, *_in_order(references, "references")], len(queries)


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

    `items` are sketches, or dictionaries, or one `TruthSets`; a dict of items gives its values, in order. With
    `references`, those are the columns. A list of metrics gives a dict of matrices, for the cost of counting once.
    `threads` defaults to every CPU, and a Dask `client` shares sketches among its workers.

    It raises InputError for items that cannot be compared with each other, and ArgumentError for an unknown metric.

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

    The other arguments are those of `pairwise`. Each result has the items' numbers `i` and `j`, and the `value`.
    A pair comes once, with i < j, or in each direction if the metric is not symmetric. It raises
    ArgumentError for a threshold that no pair could pass, and otherwise as `pairwise` does.
    """
    metric = metric_name(metric)
    threshold = check_threshold(threshold, metric)
    found = engine(*_lined_up(items, references), [metric], threads, client).edges(threshold)
    return (
        Pair(*pair)
        for e in found
        for pair in zip(e.rows.tolist(), e.columns.tolist(), e.values[0].tolist(), strict=True)
    )
