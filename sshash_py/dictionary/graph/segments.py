"""Cuts a dictionary's strings into segments, none of which runs through a branch or a change of colour.

The strings hold each k-mer once. So a (k-1)-mer that they hold only once has no other k-mer on either side, and a
branch can lie only at one that they repeat, or that is its own reverse complement. Equal (k-1)-mers share a minimizer,
so the build's bins find the repeats without any lookup.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, Words, joined, prefix_sums
from sshash_py.base.errors import TooLargeError
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.build.distinct import copied
from sshash_py.dictionary.build.indexing import Text, partitioned
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.tally import repeated_positions
from sshash_py.dictionary.graph.nodes import palindromes
from sshash_py.dictionary.parts.blocks import Block, BlockBuilder
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Weights
from sshash_py.dictionary.query.streaming import mark

# The most that the graph takes for each segment at any step, beside its bases.
_BYTES_PER_SEGMENT = 88


class Colours(NamedTuple):
    """Run i has the ids from `borders[i]` up to `borders[i + 1]`, and the colour set `sets[i]`."""

    borders: Ints
    sets: Ints


class Segments(NamedTuple):
    sequences: Block
    totals: Words | None
    """The sum of each one's counts."""
    colours: Ints | None


def _of_nodes(block: Block) -> Block:
    """The same text as (k-1)-mers, without the one that the block before has too."""
    endpoints = block.endpoints.copy()
    endpoints[0] += block.continues
    nodes = Block(block.words, endpoints, block.k - 1)
    nodes.origin = block.origin
    return nodes


def _possible_branches(strings: Strings, plan: Plan) -> Bytes:
    """A bit for each position of the text, which is set where such a (k-1)-mer starts."""
    endpoints, id_ranges = strings.endpoints, strings.id_ranges()
    bits = np.zeros(endpoints.num_bases // 8 + 1, np.uint8)

    def nodes(number: int) -> Block:
        block = _of_nodes(strings.block(*id_ranges[number]))
        mark(bits, palindromes(block))
        return block

    num_nodes = endpoints.num_kmers + endpoints.num_strings
    text = Text(nodes, len(id_ranges), endpoints.num_bases, num_nodes, endpoints.num_strings)
    node_plan = replace(plan, k=endpoints.k - 1, m=None)
    with partitioned(node_plan, text, plan.budget_bytes(0.3), merge_copies=False) as partition:
        for _ in partition.map(lambda buckets: mark(bits, repeated_positions(buckets)), "branches"):
            pass
    return bits


class _Cut(NamedTuple):
    """One block's segments, of which the first may lengthen the last of the block before."""

    sequences: Block
    first_ids: Ints
    """Of the segments that begin here."""
    sums_before: Words
    """For the same, and then for the block's end, the sum of the block's counts before it."""


def _cut(block: Block, branches: Bytes, weights: Weights | None, colours: Colours | None) -> _Cut:
    """Within it, k-mers are counted from the block's first."""
    string_borders, overlap = prefix_sums(block.kmer_counts()), block.k - 1
    flags = np.unpackbits(branches[block.origin // 8 : (block.origin + block.end) // 8 + 1], bitorder="little")
    positions = np.flatnonzero(flags.view(np.bool_)[block.endpoints[0] : block.end - overlap]) + block.endpoints[0]
    strings = block.endpoints.searchsorted(positions, "right") - 1
    begins = np.zeros(block.num_kmers + 1, np.bool_)
    # A branch at the very end of a string falls on the first k-mer of the next, which begins a segment anyway.
    begins[positions - block.endpoints[0] - overlap * strings] = True
    begins[string_borders[block.continues :]] = True
    if colours is not None:
        here = slice(*colours.borders.searchsorted([block.first_id, block.first_id + block.num_kmers]))
        begins[colours.borders[here] - block.first_id] = True
    continues, begins[0] = not begins[0], True

    borders = np.flatnonzero(begins)
    starts = borders[:-1] + block.endpoints[0] + overlap * (string_borders.searchsorted(borders[:-1], "right") - 1)
    joins = np.zeros(len(starts), np.bool_)
    joins[0] = continues
    sums = np.zeros(1 if weights is None else len(borders), np.uint64)
    if weights is not None:
        counts = weights.between(block.first_id, block.first_id + block.num_kmers)
        np.cumsum(np.add.reduceat(counts, borders[:-1]), out=sums[1:])
        sums = sums[continues:]
    return _Cut(copied(block, starts, np.diff(borders), joins), block.first_id + borders[continues:-1], sums)


def segments_of(
    strings: Strings, weights: Weights | None, colours: Colours | None, plan: Plan, held_bytes: int
) -> Segments:
    """`held_bytes` is the memory that the strings and their owner take."""
    if weights is not None and sum(count * number for count, number in weights.histogram().items()) >= 2**64:
        raise TooLargeError("the dictionary's counts add up to more than 2**64 - 1, so its unitigs cannot be given any")
    k, num_bases = strings.endpoints.k, strings.endpoints.num_bases
    plan.require((held_bytes + num_bases / 8) / 0.7, "to find the branches of its graph")
    branches = _possible_branches(strings, plan)
    builder, sums, sets = BlockBuilder(k), [], []
    num_segments, total = 0, np.uint64(0)
    cuts = ordered_map(
        lambda ids: _cut(strings.block(*ids), branches, weights, colours), strings.id_ranges(), plan.threads
    )
    for cut in cuts:
        num_segments += len(cut.first_ids)
        plan.require(held_bytes + num_bases / 2 + num_segments * (_BYTES_PER_SEGMENT + k / 4), "or more for its graph")
        builder.extend_whole(cut.sequences)
        sums.append(total + cut.sums_before[:-1])
        total += cut.sums_before[-1]
        if colours is not None:
            sets.append(colours.sets[colours.borders.searchsorted(cut.first_ids, "right") - 1])
    return Segments(
        builder.finish(),
        totals=None if weights is None else np.diff(joined([*sums, np.array([total])], np.uint64)),
        colours=None if colours is None else joined(sets, np.int64),
    )
