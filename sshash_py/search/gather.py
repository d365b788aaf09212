"""The greedy minimum cover of a query by a collection's sketches."""

import heapq
import math
from collections.abc import Sequence

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints
from sshash_py.metrics.formulas import Counts, containment
from sshash_py.search.results import GatherMatch
from sshash_py.sketch.sketch import Sketch, settings_of, subset_of


class GatherResult(list[GatherMatch]):
    """The matches in the order picked, and the part of the query that none explains.

    It is a list of `GatherMatch`. `unassigned` is the sketch of the hashes that are left, with their abundances.
    """

    def __init__(self, matches: Sequence[GatherMatch], query: Sketch, unassigned: Sketch) -> None:
        super().__init__(matches)
        self._query, self.unassigned = query, unassigned


def compared_query(result: GatherResult) -> Sketch:
    """The query at the `scaled` at which it was gathered."""
    return result._query  # noqa: SLF001


def hashes_needed(threshold_bp: int, scaled: int) -> int:
    return max(1, math.ceil(threshold_bp / scaled))


def _median(values: Floats) -> float:
    """Without `np.median`, whose first call imports numpy's masked arrays."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.sort(values)[middle].mean())


def _picks(places: Sequence[Ints], left: Flags, needed: int) -> list[tuple[int, Ints]]:
    """A candidate's gain can only fall, so it is counted again only when it comes to the top."""
    heap, picks = [(-len(each), number) for number, each in enumerate(places)], []
    heapq.heapify(heap)
    while heap and -heap[0][0] >= needed:
        negated_gain, number = heapq.heappop(heap)
        gained = places[number][left[places[number]]]
        if len(gained) == -negated_gain:
            left[gained] = False
            picks.append((number, gained))
        else:
            heapq.heappush(heap, (-len(gained), number))
    return picks


def cover(
    query: Sketch, candidates: Sequence[tuple[str, int, int]], places: Sequence[Ints], threshold_bp: int
) -> GatherResult:
    """Each candidate is a name, an id and a size, with the places in the query of the hashes it shares."""
    scaled, left = query.scaled or 1, np.ones(len(query), np.bool_)
    weights = np.ones(len(query)) if query.abundances is None else query.abundances.astype(np.float64)
    total_weight, num_left, matches = float(weights.sum()), len(query), []

    def share_of_match(size: int, shared: int) -> float:
        return float(containment(Counts(size, len(query), shared, query.k, 1 / scaled, debias=True)))

    for number, gained in _picks(places, left, hashes_needed(threshold_bp, scaled)):
        name, index, size = candidates[number]
        shared, found = len(places[number]), weights[gained]
        num_left -= len(gained)
        counted = query.abundances is not None
        matches.append(
            GatherMatch(
                name=name,
                id=index,
                unique_intersect_bp=len(gained) * scaled,
                intersect_bp=shared * scaled,
                remaining_bp=num_left * scaled,
                f_unique_to_query=len(gained) / len(query),
                f_unique_weighted=float(found.sum()) / total_weight,
                f_orig_query=shared / len(query),
                f_match=share_of_match(size, len(gained)),
                f_match_orig=share_of_match(size, shared),
                n_unique_weighted_found=int(found.sum()),
                average_abund=float(found.mean()) if counted else None,
                median_abund=_median(found) if counted else None,
                std_abund=float(found.std()) if counted else None,
                match_bp=size * scaled,
                scaled=scaled,
            )
        )
    return GatherResult(matches, query, subset_of(query, left, settings_of(query)))
