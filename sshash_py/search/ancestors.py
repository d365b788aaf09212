"""What is computed from the lineages of matches: votes for common ancestors, and sums at each rank."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.errors import note, plural
from sshash_py.search.gather import GatherResult, compared_query
from sshash_py.search.results import Classification, RankShare
from sshash_py.taxonomy.lineages import Lineage, without_last_gaps
from sshash_py.taxonomy.taxonomy import Taxonomy, lineages_of


class _Descent(NamedTuple):
    """Where the one way down the tree of some lineages ends, and whether it ends at a fork."""

    path: Lineage = ()
    forks: bool = False

    def including(self, lineage: Lineage) -> "_Descent":
        for depth, (own_name, name) in enumerate(zip(self.path, lineage, strict=False)):
            if own_name != name:
                return _Descent(self.path[:depth], forks=True)
        return self if self.forks or len(lineage) <= len(self.path) else _Descent(lineage)


def descend(lineages: Iterable[Lineage]) -> tuple[Lineage, bool]:
    """Go down the tree of these lineages while there is one way: where that ends, and whether at a fork."""
    path, forks = reduce(_Descent.including, lineages, _Descent())
    return without_last_gaps(path), forks


def votes(lineages: Iterable[Lineage], places: Iterable[Ints], num_hashes: int) -> Counter[Lineage]:
    """For each lowest common ancestor, how many of the query's hashes have it."""
    # Each hash has the number of its descent so far. There are at most two descents for each taxon.
    descents, numbers = [_Descent()], {_Descent(): 0}
    of_hashes = np.zeros(num_hashes, np.int64)

    def number_of(descent: _Descent) -> int:
        if descent not in numbers:
            numbers[descent] = len(descents)
            descents.append(descent)
        return numbers[descent]

    for lineage, held in zip(lineages, places, strict=False):
        if lineage:
            before, which = np.unique(of_hashes[held], return_inverse=True)
            after = [number_of(descents[number].including(lineage)) for number in before.tolist()]
            of_hashes[held] = np.array(after, np.int64)[which]
    counts: Counter[Lineage] = Counter()
    for number, count in zip(*np.unique(of_hashes[of_hashes > 0], return_counts=True), strict=True):
        counts[without_last_gaps(descents[number].path)] += int(count)
    return counts


def classify(counts: Counter[Lineage], threshold: int, majority: bool) -> Classification:
    """Follow the ancestors that have enough votes down the tree, as `sourmash lca classify` does."""
    kept = [lineage for lineage, count in counts.items() if count >= threshold]
    if majority:
        best = min(counts, key=lambda lineage: (-counts[lineage], lineage), default=())
        kept = [best] if counts[best] > threshold else []
    if not any(kept):
        if most := max((count for lineage, count in counts.items() if lineage), default=0):
            note(
                f"a query has no match, because --threshold (threshold=) is {threshold:,} "
                f"and its best taxon has {plural(most, 'vote')}"
            )
        return Classification("nomatch", ())
    lineage, forked = descend(kept)
    return Classification("disagree" if forked else "found", lineage)


def _shares_at(rank: str, depth: int, matches: GatherResult, lineages: Sequence[Lineage]) -> list[RankShare]:
    """The matches summed by the first `depth` names of their lineages, the largest first, and then the rest."""
    query = compared_query(matches)
    if not len(query):
        return [RankShare(rank, (), fraction=1.0, weighted_fraction=1.0, bp=0)]
    scaled = query.scaled or 1
    total_bp = len(query) * scaled
    total_weight = len(query) if query.abundances is None else int(query.abundances.sum(dtype=np.float64))

    bps: Counter[Lineage] = Counter()
    weights: Counter[Lineage] = Counter()
    for match, lineage in zip(matches, lineages, strict=True):
        if len(lineage) >= depth and lineage[depth - 1]:
            bps[lineage[:depth]] += match.unique_intersect_bp
            weights[lineage[:depth]] += match.n_unique_weighted_found
    sums = [(lineage, bp, weights[lineage]) for lineage, bp in bps.most_common()]
    if rest_bp := total_bp - bps.total():
        sums.append(((), rest_bp, max(total_weight - weights.total(), 0)))
    return [RankShare(rank, lineage, bp / total_bp, weight / total_weight, bp) for lineage, bp, weight in sums]


def rank_shares(matches: GatherResult, taxonomy: Taxonomy, rank: str | None) -> list[RankShare]:
    """The matches summed at one of the taxonomy's ranks, or else at each down to the lowest that a match has."""
    lineages = lineages_of(taxonomy, [match.name for match in matches])
    deepest = max([1, *map(len, lineages)])
    ranks = taxonomy.ranks[:deepest] if rank is None else (rank,)
    return [share for name in ranks for share in _shares_at(name, taxonomy.ranks.index(name) + 1, matches, lineages)]
