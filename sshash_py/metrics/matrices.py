"""What is made of a matrix of all pairs: labelled files, and a tree."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sshash_py.base.arrays import Floats
from sshash_py.base.errors import ArgumentError, note
from sshash_py.io.names import DistinctNames, printable
from sshash_py.io.output import atomic_output, format_suffix, text_output
from sshash_py.io.streams import FilePath
from sshash_py.io.tables import write_lines, write_matrix_table
from sshash_py.io.targets import is_stream
from sshash_py.metrics.formulas import METRICS

_PHYLIP_SUFFIXES = (".phylip", ".phy")


def distances(matrix: Floats, metric: str) -> Floats:
    """A similarity s becomes 1 - s (1 / (1 + s) for kulczynski1), and the two directions are averaged."""
    if not METRICS[metric].is_distance:
        matrix = 1 / (1 + matrix) if metric == "kulczynski1" else 1 - matrix
    result = (matrix + matrix.T) / 2
    np.fill_diagonal(result, 0)
    return result


def cluster(matrix: Floats, metric: str) -> Any:
    """The average-linkage (UPGMA) tree of two or more items, as scipy describes one."""
    from scipy.cluster.hierarchy import linkage

    return linkage(distances(matrix, metric)[np.triu_indices(len(matrix), 1)], "average")


def _quoted(label: str) -> str:
    return "'" + printable(label).replace("'", "''") + "'"


def newick(matrix: Floats, labels: Sequence[str], metric: str) -> str:
    """The tree in Newick format. The path between two leaves is as long as the distance at which they join."""
    # The text and the height of each subtree that is not yet joined, by scipy's number for its root.
    trees = {leaf: (_quoted(label), 0.0) for leaf, label in enumerate(labels)}
    joins = cluster(matrix, metric) if len(labels) > 1 else ()
    for node, (left, right, distance, _) in enumerate(joins, start=len(labels)):
        height = distance / 2
        children = (trees.pop(int(left)), trees.pop(int(right)))
        branches = ",".join(f"{text}:{height - child_height:.8g}" for text, child_height in children)
        trees[node] = (f"({branches})", height)
    ((text, _),) = trees.values()
    return text + ";\n"


def _phylip(matrix: Floats, labels: Sequence[str], metric: str) -> Iterator[str]:
    yield f"{len(labels)}\n"
    names = DistinctNames()
    for label, row in zip(labels, distances(matrix, metric), strict=True):
        name = names.take(re.sub(r"^[-=+@]|[\s():;,'\[\]]", "_", printable(label)) or "_")
        yield f"{name:<10} " + " ".join(f"{value:.8f}" for value in row.tolist()) + "\n"


def matrix_format(output: FilePath, format: str | None) -> str | None:
    """The format that was asked for, or else "npy" or "phylip" if the suffix says so. None means a table."""
    suffix = format_suffix(output)
    if format:
        return format
    if suffix == ".npy":
        return "npy"
    return "phylip" if suffix in _PHYLIP_SUFFIXES else None


def side_outputs(output: FilePath, format: str | None, square: bool) -> list[str]:
    """The files that `write_matrix` makes beside `output`: a .npy's row labels, then any other column labels."""
    if matrix_format(output, format) != "npy" or is_stream(output):
        return []
    return [f"{os.fspath(output)}.{side}.txt" for side in (["labels"] if square else ["labels", "columns"])]


def write_matrix(
    output: FilePath, matrix: Floats, rows: Sequence[str], columns: Sequence[str], metric: str, format: str | None
) -> None:
    """The matrix is square if `rows` is `columns`. A .npy has its labels in `side_outputs`."""
    format = matrix_format(output, format)
    if format == "phylip":
        if rows is not columns:
            raise ArgumentError("PHYLIP holds a square matrix, not queries against references; choose another format")
        with text_output(output) as file:
            write_lines(file, _phylip(matrix, rows, metric))
    elif format == "npy":
        listings = side_outputs(output, format, rows is columns)
        if not listings:
            note("a .npy in a stream has no labels beside it; the samples are in the order given")
        with text_output(output) as file:
            np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(matrix))
            file.write(matrix.reshape(-1).view(np.uint8).data)
            for path, labels in zip(listings, (rows, columns), strict=False):
                with atomic_output(path) as listing:
                    write_lines(listing, (printable(label) + "\n" for label in labels))
    else:
        write_matrix_table(output, rows, columns, matrix, format)
