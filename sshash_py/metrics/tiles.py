"""All pairs on a cluster: the sketches in groups, and one task for each pair of groups."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.parallel import slices
from sshash_py.cluster.tasks import Client, remote_map, upload
from sshash_py.metrics.pairs import BothWays, Edges, Pairs, in_order, sketch_pairs
from sshash_py.metrics.thresholds import review_threshold
from sshash_py.sketch.sketch import Sketch, common_settings, label_of

R = TypeVar("R")

GROUP_SKETCHES = 1024


class Tile(NamedTuple):
    """One task: a group of rows against a group of columns, and also the other way round if `mirrored`."""

    rows: slice
    columns: slice
    metrics: Sequence[str]
    mirrored: bool

    def pairs(self, *groups: list[Sketch]) -> Pairs:
        """A tile on the diagonal has one group."""
        sketches = [sketch for group in groups for sketch in group]
        num_queries = len(groups[0]) if len(groups) > 1 else None
        return sketch_pairs(sketches, num_queries, self.metrics, threads=1)


def _values(tile: Tile, *groups: list[Sketch]) -> list[BothWays]:
    pairs = tile.pairs(*groups)
    if pairs.square:
        return [BothWays(forward=matrix, backward=matrix.T) for matrix in pairs.matrices()]
    return pairs.values(slice(0, pairs.shape[0]), tile.mirrored)


def _edges(threshold: float | None, tile: Tile, *groups: list[Sketch]) -> list[Edges]:
    """A tile's passing pairs, numbered among all the sketches."""
    pairs = tile.pairs(*groups)
    forward, *backward = pairs.block_edges(slice(0, pairs.shape[0]), threshold, tile.mirrored)
    edges = [_moved(forward, tile.rows.start, tile.columns.start)]
    return edges + [_moved(each, tile.columns.start, tile.rows.start) for each in backward]


def _moved(edges: Edges, first_row: int, first_column: int) -> Edges:
    return Edges(rows=edges.rows + first_row, columns=edges.columns + first_column, values=edges.values)


class TiledPairs:
    """Gives the same `matrices` and `edges` as Pairs."""

    def __init__(
        self, sketches: Sequence[Sketch], num_queries: int | None, metrics: Sequence[str], client: Client
    ) -> None:
        common_settings(sketches)  # Raises here, and not on a worker, if they cannot be compared.
        self.client = client
        self.metrics = metrics
        self.square = num_queries is None
        self.queries = sketches if self.square else sketches[:num_queries]
        self.references = sketches if self.square else sketches[num_queries:]

    def _uploaded(self, sketches: Sequence[Sketch], groups: list[slice]) -> dict[int, object]:
        """A future for each group, by the number of its first sketch."""
        return {group.start: upload(self.client, sketches[group]) for group in groups}

    def _run(self, job: Callable[..., R]) -> Iterator[tuple[Tile, R]]:
        row_groups = slices(len(self.queries), GROUP_SKETCHES)
        column_groups = slices(len(self.references), GROUP_SKETCHES)
        queries = self._uploaded(self.queries, row_groups)
        references = queries if self.square else self._uploaded(self.references, column_groups)
        tiles = [
            Tile(rows=rows, columns=columns, metrics=self.metrics, mirrored=self.square)
            for rows in row_groups
            for columns in column_groups
            if not self.square or rows.start <= columns.start
        ]

        def groups(tile: Tile) -> list[object]:
            both = [queries[tile.rows.start], references[tile.columns.start]]
            return both[:1] if self.square and tile.rows == tile.columns else both

        def label(tile: Tile) -> str:
            first_query = label_of(self.queries[tile.rows.start])
            first_reference = label_of(self.references[tile.columns.start])
            return f"the sketches from {first_query!r} on against those from {first_reference!r} on"

        return zip(tiles, remote_map(self.client, job, tiles, label, groups), strict=True)

    def matrices(self) -> list[Floats]:
        matrices = [np.empty((len(self.queries), len(self.references))) for _ in self.metrics]
        for tile, values in self._run(_values):
            for matrix, (forward, backward) in zip(matrices, values, strict=True):
                matrix[tile.rows, tile.columns] = forward
                if self.square:
                    matrix[tile.columns, tile.rows] = backward.T
        return matrices

    def edges(self, threshold: float | None) -> Iterator[Edges]:
        review_threshold(threshold, self.metrics[0])

        def first_row(finished: tuple[Tile, list[Edges]]) -> int:
            tile, _ = finished
            return int(tile.rows.start)

        for _, row in groupby(self._run(partial(_edges, threshold)), first_row):
            yield in_order([edges for _, ways in row for edges in ways], self.square)
