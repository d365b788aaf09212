"""The MinHash Bloom tree: sketches as leaves, under Bloom filters of all the hashes below each node.

The tree is implicit. Level 0 is the leaves, with relatives side by side, and node i of each level
above covers nodes FANOUT * i and on of the level below. A filter passes every hash that a leaf
below it holds, so a node that passes fewer than any of its leaves needs can be pruned without loss.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, prefix_sums, run_starts
from sshash_py.base.parallel import checkpoint, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.io.container import Tree, array_field, require
from sshash_py.io.kinds import Kind
from sshash_py.io.mapping import release_pages
from sshash_py.metrics.overlaps import count_shared
from sshash_py.search.indexes.stored import StoredIndex
from sshash_py.search.searchable import batches_of
from sshash_py.search.spill.budget import IndexBudget
from sshash_py.search.spill.sketch_store import StoredSketch
from sshash_py.sketch.sketch import Sketch
from sshash_py.succinct import bloom

FANOUT = 16
# Sketches are relatives, ever closer, if they share this many of their PROBE_HASHES smallest hashes.
_PROBE_HASHES = 64
_KINSHIPS = (3, 12, 32)
_ESTIMATE_HASHES = 4096
_RELEASED_HASHES = 1 << 22  # Going through the sketches lets go of their pages this often.
_KINSHIP_BYTES = 48 * _PROBE_HASHES  # What ordering the leaves takes for each of them.


def _order_by_kinship(sketches: Sequence[StoredSketch]) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    count = len(sketches)
    hashes = joined((sketch.hashes(_PROBE_HASHES) for sketch in sketches), np.uint64)
    order = hashes.argsort(kind="stable")
    owners = np.repeat(np.arange(count), [min(sketch.size, _PROBE_HASHES) for sketch in sketches])[order]
    # Link each holder of a hash to the first, which takes linear time where all pairs would not.
    starts = run_starts(hashes[order])
    firsts = np.repeat(owners[starts], np.diff(starts, append=len(owners)))
    links, strengths = np.unique(firsts * count + owners, return_counts=True)
    families = []
    for kinship in _KINSHIPS:
        ends = np.divmod(links[strengths >= kinship], count)
        families.append(
            connected_components(coo_array((np.ones(len(ends[0])), ends), (count, count)), directed=False)[1]
        )
    return np.lexsort(families[::-1]).astype(np.int64)


def _levels(num_leaves: int) -> list[list[slice]]:
    """For each level above the leaves, the leaves under each node. A single root would prune nothing."""
    levels, span = [], FANOUT
    while span < num_leaves:
        levels.append(slices(num_leaves, span))
        span *= FANOUT
    return levels


def _hashes_up_to(leaf: StoredSketch, cutoff: np.uint64, depth: int) -> Words:
    """They are usually about `depth`, so the rest of a sketch on disk is not read."""
    lowest = leaf.hashes(2 * depth)
    if len(lowest) < leaf.size and lowest[-1] < cutoff:
        lowest = leaf.hashes()
    return lowest[: lowest.searchsorted(cutoff, "right")]


def _estimate_distinct(leaves: list[StoredSketch]) -> int:
    """The share of distinct hashes among the lowest, applied to all."""
    total, depth = sum(leaf.size for leaf in leaves), 16 + _ESTIMATE_HASHES // len(leaves)
    deep = [int(leaf.hashes(depth)[-1]) for leaf in leaves if leaf.size]
    cutoff = np.sort(np.array(deep or [0], np.uint64))[len(deep) // 2]
    sample = np.sort(joined((_hashes_up_to(leaf, cutoff, depth) for leaf in leaves), np.uint64))
    return total * len(run_starts(sample)) // max(len(sample), 1)


def _filters(nodes: list[list[StoredSketch]], sizes: list[int], num_sketches: int, budget: IndexBudget) -> Words:
    """The nodes' filters end to end. Each is made whole in memory, and a thread may have three at a time."""

    def fill(number: int) -> Words:
        words = np.zeros(sizes[number], np.uint64)
        for leaf in nodes[number]:
            checkpoint()
            bloom.insert(words, leaf.hashes(), number)
        return words

    threads = budget.threads_for(num_sketches, 3 * 8 * max(sizes, default=0) + _KINSHIP_BYTES * num_sketches)
    filters = budget.spool()
    for words in tracked(ordered_map(fill, range(len(nodes)), threads), "indexing", len(nodes), "node"):
        filters.extend(words)
    return filters.finish()


class BloomTree(StoredIndex):
    """Keeps each sketch whole, so that one can be taken out at no cost, and searches breadth first."""

    _KIND = Kind.BLOOM_TREE

    @staticmethod
    def _build_parts(kept: Sequence[StoredSketch], budget: IndexBudget) -> dict[str, Any]:
        budget.threads_for(len(kept), _KINSHIP_BYTES * len(kept))
        order = _order_by_kinship(kept) if len(kept) > FANOUT else np.arange(len(kept))
        leaves = [kept[index] for index in order.tolist()]
        nodes = [leaves[under] for level in _levels(len(leaves)) for under in level]
        filter_sizes = [bloom.num_words(_estimate_distinct(node)) for node in nodes]
        filters = _filters(nodes, filter_sizes, len(kept), budget)
        hashes, abundances, is_counted = budget.spool(), budget.spool(), any(each.is_counted for each in kept)
        for sketch in map(StoredSketch.sketch, kept):
            hashes.extend(sketch.hashes)
            if is_counted:
                abundances.extend(np.ones(len(sketch), np.uint64) if sketch.abundances is None else sketch.abundances)
        return {
            "order": order,
            "filters": filters,
            "filter_borders": prefix_sums(filter_sizes),
            "hashes": hashes.finish(),
            "abundances": abundances.finish(),
        }

    @staticmethod
    def _bulk(parts: Tree) -> list[Words]:
        return [parts["hashes"], parts["abundances"]]

    def _attach(self, parts: Tree) -> None:
        self._levels, self._borders = _levels(len(self)), prefix_sums(self._catalog.sizes)
        self._first_nodes = prefix_sums([len(level) for level in self._levels])
        self._order = array_field(parts, "order", np.int64, len(self))
        self._filters = array_field(parts, "filters", np.uint64)
        self._filter_borders = array_field(parts, "filter_borders", np.int64, int(self._first_nodes[-1]) + 1)
        self._hashes = array_field(parts, "hashes", np.uint64, int(self._borders[-1]))
        num_abundances = len(self._hashes) if self._catalog.counted.any() else 0
        self._abundances = array_field(parts, "abundances", np.uint64, num_abundances)
        require(np.array_equal(np.sort(self._order), np.arange(len(self))), "the order of the leaves")
        borders = self._filter_borders
        is_ascending = (borders[1:] >= borders[:-1]).all()
        require(is_ascending and borders[0] == 0 and borders[-1] == len(self._filters), "the size of a filter")
        self._is_checked = np.zeros(len(self), np.bool_)

    def _check_content(self) -> None:
        sketches = list(self)
        nodes = [self._order[under] for level in self._levels for under in level]
        for node, ids in enumerate(nodes):
            for index in ids.tolist():
                checkpoint()
                passes = bloom.passes(self._filter(node), sketches[index].hashes, node)
                self._require(passes.all(), f"a Bloom filter lacks hashes of sketch {index}")

    def _filter(self, node: int) -> Words:
        return self._filters[self._filter_borders[node] : self._filter_borders[node + 1]]

    def _leaf(self, index: int) -> slice:
        return slice(self._borders[index], self._borders[index + 1])

    def _verify_leaves(self, array: Words, ids: Ints) -> None:
        if len(array):
            self._verify(array, 64, self._borders[ids], self._borders[ids + 1])

    def _sketches(self, ids: Ints) -> list[Sketch]:
        self._verify_leaves(self._hashes, ids)
        self._verify_leaves(self._abundances, ids)
        return [self._restored(i, self._hashes[self._leaf(i)], self._abundances[self._leaf(i)]) for i in ids.tolist()]

    def _each(self, ids: Ints) -> Iterator[Sketch]:
        for number, batch in enumerate(batches_of(self._catalog.sizes[ids], _RELEASED_HASHES)):
            if number:
                release_pages(self._hashes)
                release_pages(self._abundances)
            yield from self._sketches(ids[batch])

    def _candidates(self, hashes: Words, needed: Ints) -> list[tuple[int, Words]]:
        """The leaves that survive, each with those of the hashes that passed every filter above it."""
        needed, frontier = needed[self._order], [(0, hashes)]
        for level, first in zip(self._levels[::-1], self._first_nodes[-2::-1].tolist(), strict=True):
            survivors = []
            for parent, passed in frontier:
                for node in range(FANOUT * parent, min(FANOUT * (parent + 1), len(level))):
                    passing = passed[bloom.passes(self._filter(first + node), passed, first + node)]
                    if len(passing) >= needed[level[node]].min():
                        survivors.append((node, passing))
            frontier = survivors
        return [
            (index, passed) for parent, passed in frontier for index in self._order[FANOUT * parent :][:FANOUT].tolist()
        ]

    def _shared(self, hashes: Words, needed: Ints) -> tuple[Ints, Ints]:
        shared, candidates = np.zeros(len(self), np.int64), self._candidates(hashes, needed)
        self._verify_leaves(self._hashes, np.array([index for index, _ in candidates], np.int64))
        for index, passed in candidates:
            leaf = self._hashes[self._leaf(index)]
            if not self._is_checked[index]:
                self._check_sketch(index, leaf, None)
                self._is_checked[index] = True
            shared[index] = count_shared(passed, leaf)
        ids = np.flatnonzero(shared >= needed)
        return ids, shared[ids]
