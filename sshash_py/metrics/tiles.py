"""All pairs on a cluster: the sketches in groups, and one task for each pair of groups."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.parallel import slices
from sshash_py.cluster.tasks import Client, remote_map, upload
from sshash_py.metrics.pairs import Edges, Pairs, in_order, sketch_pairs
from sshash_py.metrics.thresholds import review_threshold
from sshash_py.sketch.sketch import Sketch, common_settings, label_of

R = TypeVar("R")

GROUP_SKETCHES = 1024


class Tile(NamedTuple):
    rows: slice
    columns: slice
    metrics: Sequence[str]
    mirrored: bool

    def pairs(self, *groups: list[Sketch]) -> Pairs:
        """A tile on the diagonal has one group."""
        sketches = [sketch for group in groups for sketch in group]
        return sketch_pairs(sketches, len(groups[0]) if len(groups) > 1 else None, self.metrics, 1)


def _values(tile: Tile, *groups: list[Sketch]) -> list[tuple[Floats, Floats]]:
    pairs = tile.pairs(*groups)
    if pairs.square:
        return [(matrix, matrix.T) for matrix in pairs.matrices()]
    return pairs.values(slice(0, pairs.shape[0]), tile.mirrored)


def _edges(threshold: float | None, tile: Tile, *groups: list[Sketch]) -> list[Edges]:
    pairs, origins = tile.pairs(*groups), (tile.rows.start, tile.columns.start)
    ways = pairs.block_edges(slice(0, pairs.shape[0]), threshold, tile.mirrored)
    return [Edges(e.rows + origins[way], e.columns + origins[1 - way], e.values) for way, e in enumerate(ways)]


class TiledPairs:
    """Gives the same `matrices` and `edges` as Pairs."""

    def __init__(
        self, sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], client: Client
    ) -> None:
        common_settings(sketches)
        self.client, self.metrics, self.square = client, metrics, num_queries is None
        self.sides = (sketches, sketches) if self.square else (sketches[:num_queries], sketches[num_queries:])

    def _run(self, job: Callable[..., R]) -> Iterator[tuple[Tile, R]]:
        rows, columns = (slices(len(side), GROUP_SKETCHES) for side in self.sides)
        queries = {part.start: upload(self.client, self.sides[0][part]) for part in rows}
        references = queries if self.square else {p.start: upload(self.client, self.sides[1][p]) for p in columns}
        tiles = [
            Tile(i, j, self.metrics, self.square)
            for i in rows
            for j in columns
            if not self.square or i.start <= j.start
        ]

        def groups(tile: Tile) -> list[object]:
            both = [queries[tile.rows.start], references[tile.columns.start]]
            return both[:1] if self.square and tile.rows == tile.columns else both

        def label(tile: Tile) -> str:
            first = (self.sides[0][tile.rows.start], self.sides[1][tile.columns.start])
            return f"the sketches from {label_of(first[0])!r} on against those from {label_of(first[1])!r} on"

        return zip(tiles, remote_map(self.client, job, tiles, label, groups), strict=True)

    def matrices(self) -> list[Floats]:
        matrices = [np.empty((len(self.sides[0]), len(self.sides[1]))) for _ in self.metrics]
        for tile, values in self._run(_values):
            for matrix, (forward, backward) in zip(matrices, values, strict=True):
                matrix[tile.rows, tile.columns] = forward
                if self.square:
                    matrix[tile.columns, tile.rows] = backward.T
        return matrices

    def edges(self, threshold: float | None) -> Iterator[Edges]:
        review_threshold(threshold, self.metrics[0])
        for _, row in groupby(self._run(partial(_edges, threshold)), lambda done: done[0].rows.start):
            yield in_order([edges for _, ways in row for edges in ways], self.square)
