"""Joins segments into maximal unitigs, and gives them out with their links: as objects, as FASTA and as GFA."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, prefix_sums
from sshash_py.base.errors import ArgumentError
from sshash_py.base.parallel import for_each, interruptible, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.distinct import copied
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.stitch import paths_of
from sshash_py.dictionary.graph.nodes import Nodes
from sshash_py.dictionary.graph.segments import Colours, segments_of
from sshash_py.dictionary.graph.spelling import spell_records
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.endpoints import Endpoints
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Weights
from sshash_py.io.container import Tree, tree_bytes
from sshash_py.io.output import eager_writer, format_suffix, text_output
from sshash_py.io.streams import FilePath

R = TypeVar("R")

_STEP_ENDS = 1 << 18
_BATCH_BYTES = 1 << 21
# About what a unitig's header and links take.
_HEADER_BYTES = 100
_STRANDS = "+-"


class Link(NamedTuple):
    """The last k - 1 bases of a unitig, on its `strand`, are the first of the unitig `id`, on that one's strand."""

    strand: str
    """It is + for the sequence as it stands, and - for its reverse complement."""
    id: int
    other_strand: str


@dataclass(frozen=True, slots=True, eq=False)
class Unitig:
    """A maximal path of the de Bruijn graph without a branch."""

    id: int
    """Unitigs are numbered from 0."""
    sequence: str
    links: tuple[Link, ...]
    """Every edge at either end, as in BCALM's headers: `(strand, id, other_strand)`."""
    total_count: int | None = None
    """The sum of its k-mers' counts, if the dictionary has counts."""
    colour_set: int | None = None
    """Of truth sets, the number of the set of samples that hold it."""
    samples: Ints | None = None
    """The ascending numbers of those samples."""


class Batch(NamedTuple):
    """Consecutive unitigs."""

    ids: range
    sequences: Block
    totals: Words | None
    colours: Ints | None
    ends: Ints
    """The first and the last end of each."""


def _listed(values: Ints | Words | None, count: int) -> list[Any]:
    return [None] * count if values is None else list(values.tolist())


def check_graph_k(k: int) -> None:
    if k < 2:
        raise ArgumentError("a graph needs a k of at least 2, since its k-mers overlap by k - 1 bases")


def names_gfa(path: FilePath) -> bool:
    return format_suffix(path) in (".gfa", ".gfa1")


class Graph:
    """From the `parts` of a dictionary, which need no index. With `colours`, a unitig has one colour set."""

    def __init__(self, parts: Tree, plan: Plan, colours: Colours | None = None, other_bytes: int = 0) -> None:
        check_graph_k(plan.k)
        self.k, self._threads = plan.k, plan.threads
        strings = Strings(parts["strings"], Endpoints(parts["endpoints"], plan.k))
        weights = Weights(parts["weights"]) if "weights" in parts else None
        self.num_kmers = strings.endpoints.num_kmers
        self._segments = segments_of(strings, weights, colours, plan, tree_bytes(parts) + other_bytes)
        num_segments = self._segments.sequences.num_strings

        self._nodes = Nodes(self._segments.sequences, plan.threads)
        self._nodes.pair_all()
        passages = np.empty(2 * num_segments, np.int64)
        find = partial(self._nodes.find_passages, passages, self._segments.colours)
        for_each(find, slices(len(passages), _STEP_ENDS), plan.threads)
        self._order, self._joins, self._flips = interruptible(partial(paths_of, passages))
        del passages, find

        self._firsts = np.append(np.flatnonzero(~self._joins), num_segments)
        """Where each unitig's segments begin in the order."""
        self._places = np.empty(num_segments, np.int64)
        self._places[self._order] = 2 * (np.cumsum(~self._joins) - 1) + self._flips
        self._sizes = self._segments.sequences.kmer_counts()

    def __len__(self) -> int:
        return len(self._firsts) - 1

    def _batch(self, ids: range) -> Batch:
        sequences, totals, colours = self._segments
        part = slice(self._firsts[ids.start], self._firsts[ids.stop])
        order, flips = self._order[part], self._flips[part]
        borders = self._firsts[ids.start : ids.stop + 1] - part.start
        firsts, lasts = borders[:-1], borders[1:] - 1
        return Batch(
            ids,
            copied(sequences, sequences.endpoints[order], self._sizes[order], self._joins[part], flips),
            totals=None if totals is None else np.add.reduceat(totals[order], firsts),
            colours=None if colours is None else colours[order[firsts]],
            ends=np.column_stack([2 * order[firsts] + flips[firsts], 2 * order[lasts] + ~flips[lasts]]).reshape(-1),
        )

    def map(self, digest: Callable[[Batch], R], bytes_beside_bases: int = _HEADER_BYTES) -> Iterator[R]:
        """What `digest` makes of each batch, in order. It runs on the worker threads."""
        num_bytes = prefix_sums(self._sizes[self._order] + (self.k + bytes_beside_bases) * ~self._joins)[self._firsts]
        borders = np.unique(num_bytes.searchsorted([*range(0, num_bytes[-1], _BATCH_BYTES), num_bytes[-1]]))
        batches = [range(start, stop) for start, stop in pairwise(borders.tolist())]
        results = ordered_map(lambda ids: digest(self._batch(ids)), batches, self._threads)
        return tracked(results, "unitigs", len(batches), "batch")

    def unitigs(self, samples_of: Callable[[int], Ints] | None = None) -> Iterator[Unitig]:
        """`samples_of` gives the members of a colour set."""
        for batch in self.map(lambda batch: batch):
            codes, borders = (each.tolist() for each in self._nodes.links(batch.ends, self._places, once=False))
            links = [Link(_STRANDS[code >> 1 & 1], code >> 2, _STRANDS[code & 1]) for code in codes]
            totals, colours = _listed(batch.totals, len(batch.ids)), _listed(batch.colours, len(batch.ids))
            sequences = batch.sequences.letters().tobytes().decode().split()
            for number, unitig_id in enumerate(batch.ids):
                samples = samples_of(colours[number]) if samples_of else None
                own_links = tuple(links[borders[number] : borders[number + 1]])
                yield Unitig(unitig_id, sequences[number], own_links, totals[number], colours[number], samples)

    def write(self, path: FilePath, as_gfa: bool) -> None:
        def spelled(batch: Batch) -> Bytes:
            links, borders = self._nodes.links(batch.ends, self._places, once=as_gfa)
            return spell_records(batch.sequences, batch.ids.start, links, borders, batch.totals, batch.colours, as_gfa)

        with text_output(path) as file:
            write = eager_writer(file)
            if as_gfa:
                write(b"H\tVN:Z:1.0\n")
            for text in self.map(spelled):
                write(text.data)
