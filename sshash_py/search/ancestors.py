"""What is computed from the lineages of matches: votes for common ancestors, and sums at each rank."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.search.gather import GatherResult, compared_query
from sshash_py.search.results import Classification, RankShare
from sshash_py.taxonomy.lineages import Lineage, without_last_gaps
from sshash_py.taxonomy.taxonomy import Taxonomy, lineages_of


def descend(lineages: Iterable[Lineage]) -> tuple[Lineage, bool]:
    """Go down the tree of these lineages while there is one way: where that ends, and whether at a fork."""
    below, depth = list(lineages), 0
    while longer := [lineage for lineage in below if len(lineage) > depth]:
        if len({lineage[depth] for lineage in longer}) > 1:
            return without_last_gaps(longer[0][:depth]), True
        below, depth = longer, depth + 1
    return (below[0] if below else ()), False


def votes(lineages: Sequence[Lineage], places: Sequence[Ints], num_hashes: int) -> Counter[Lineage]:
    """For each lowest common ancestor, how many of the query's hashes have it."""
    # Hashes with the same lineages so far are in one group, which each further lineage may split.
    groups = np.zeros(num_hashes, np.int64)
    members: list[frozenset[Lineage]] = [frozenset()]
    for lineage, held in zip(lineages, places, strict=False):
        if lineage:
            split, which = np.unique(groups[held], return_inverse=True)
            groups[held] = len(members) + which
            members += [members[group] | {lineage} for group in split.tolist()]
    counts: Counter[Lineage] = Counter()
    for group, count in zip(*np.unique(groups[groups > 0], return_counts=True), strict=True):
        counts[descend(members[group])[0]] += int(count)
    return counts


def classify(counts: Counter[Lineage], threshold: int, majority: bool) -> Classification:
    """Follow the ancestors that have enough votes down the tree, as `sourmash lca classify` does."""
    kept = [lineage for lineage, count in counts.items() if count >= threshold]
    if majority:
        best = min(counts, key=lambda lineage: (-counts[lineage], lineage), default=())
        kept = [best] if counts[best] > threshold else []
    if not any(kept):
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
