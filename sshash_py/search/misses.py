"""Tells why a search or a gather found nothing, and what its threshold hid. Sketches and truth sets share the words."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import note, plural, warn
from sshash_py.search.catalog import Catalog
from sshash_py.search.gather import GatherResult
from sshash_py.search.results import Match

Q = TypeVar("Q")

# A reference that is too small ever to be gathered is told of if this fraction of it is in the query.
PRESENT_FRACTION = 0.5
# Fewer shared hashes than this are too weak a sign of it.
FEWEST_HASHES = 3
_THRESHOLD_BP = "--threshold-bp (threshold_bp=)"
# Each explanation takes a second search.
_MAX_EXPLAINED = 3


class Overlap(NamedTuple):
    """A reference, and how much of it is in a query."""

    name: str
    shared_bp: int
    size_bp: int


def tell_of_empty_gather(query: str, query_bp: int, nearest: Overlap | None, threshold_bp: int) -> None:
    """It is a warning if no overlap, however complete, could have reached the threshold."""
    if nearest is None:
        note(f"{query}: nothing matches, because {'no reference overlaps it' if query_bp else 'it is empty'}")
        return
    say = warn if min(query_bp, nearest.size_bp) < threshold_bp else note
    say(
        f"{query}: nothing matches, because {_THRESHOLD_BP} is {threshold_bp:,} and the largest overlap is "
        f"{nearest.shared_bp:,} bp, with {nearest.name!r} of {nearest.size_bp:,} bp; lower it to find such matches"
    )


def tell_of_small_references(query: str, small: Sequence[Overlap], threshold_bp: int) -> None:
    """`small` are the references below the threshold in size, each with its overlap with what is unassigned."""
    if present := [each for each in small if each.shared_bp >= max(PRESENT_FRACTION * each.size_bp, 1)]:
        best = max(present, key=lambda each: each.shared_bp)
        warn(
            f"{query}: left out {plural(len(present), 'reference')} smaller than the {threshold_bp:,} bp of "
            f"{_THRESHOLD_BP}, such as {best.name!r}, which has {best.shared_bp:,} of its {best.size_bp:,} bp "
            "among what is unassigned; lower it to find such matches"
        )


def tell_of_sketches(
    result: GatherResult,
    catalog: Catalog,
    small: Ints,
    threshold_bp: int,
    find_shared: Callable[[Words, Ints], tuple[Ints, Ints]],
    find_places: Callable[[Words, Ints], list[Ints]],
) -> None:
    """Either of the above for a gather among sketches. The functions are the collection's `_shared` and `_places`."""
    left = result.unassigned
    name, scaled = left.name or left.filename or "the query", left.scaled or 1

    def overlaps(ids: Ints, shared: Iterable[int]) -> list[Overlap]:
        rows = zip(ids.tolist(), shared, catalog.scaleds[ids].tolist(), catalog.sizes[ids].tolist(), strict=True)
        return [Overlap(catalog.label(i), count * max(own, scaled), size * own) for i, count, own, size in rows]

    if not result:
        nearest = None
        if len(catalog) and len(left):
            ids, shared = find_shared(left.hashes, np.ones(len(catalog), np.int64))
            nearest = max(overlaps(ids, shared.tolist()), key=lambda each: each.shared_bp, default=None)
        tell_of_empty_gather(name, len(left) * scaled, nearest, threshold_bp)
    elif len(small) and len(left):
        tell_of_small_references(name, overlaps(small, map(len, find_places(left.hashes, small))), threshold_bp)


def explaining_misses(
    results: Iterable[tuple[str, Q, list[Match]]],
    nearest: Callable[[Q], list[Match]],
    metric: str,
    threshold: float,
    size_of: Callable[[Any], int] = len,
) -> Iterator[tuple[str, list[Match]]]:
    """Each query's name and matches. For the first few that have none, `nearest` searches without a threshold."""
    num_queries = num_missed = 0
    for name, query, matches in results:
        num_queries, num_missed = num_queries + 1, num_missed + (not matches)
        if not matches and num_missed <= _MAX_EXPLAINED:
            cause = (
                "no reference overlaps it"
                if size_of(query)
                else "it is too short to have a k-mer, or a hash at this scaled"
            )
            for best in nearest(query):
                cause = f"--threshold is {threshold:g} and the best {metric} is {best.score:.3g}, with {best.name!r}"
            note(f"{name}: nothing matches, because {cause}")
        yield name, matches
    if num_missed > _MAX_EXPLAINED:
        note(f"{num_missed:,} of the {num_queries:,} queries have no match")
