"""Intersection, union and difference: one dictionary's strings are streamed through the other."""

from collections.abc import Callable
from typing import Literal, TypeVar

import numpy as np

from sshash_py.base.arrays import Flags, Ints, prefix_sums
from sshash_py.base.errors import InputError, note
from sshash_py.base.parallel import ordered_map
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.distinct import Cutting, Pieces, cutting_of
from sshash_py.dictionary.build.indexing import Parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.weights import Runs, Weights
from sshash_py.dictionary.query.lookup import Core, parts_of, strings_of
from sshash_py.dictionary.query.streaming import count_found, stream

R = TypeVar("R")
Operation = Literal["intersection", "union", "difference"]


def check_same_k(a: Core, b: Core) -> None:
    if parts_of(a)["k"] != parts_of(b)["k"]:
        raise InputError(f"the dictionaries have different k: {parts_of(a)['k']} and {parts_of(b)['k']}")


def stream_through(core: Core, source: Core, use: Callable[[Ints], R], threads: int) -> list[R]:
    """Pass to `use`, block by block, the ids that `core` has for the k-mers of `source`."""
    check_same_k(core, source)
    strings = strings_of(source)
    return list(ordered_map(lambda ids: use(stream(core, strings.block(*ids))), strings.id_ranges(), threads))


def count_shared(a: Core, b: Core, threads: int) -> int:
    large, small = (a, b) if len(a) >= len(b) else (b, a)
    return sum(stream_through(large, small, count_found, threads))


def are_equal(a: Core, b: Core, threads: int) -> bool:
    """Whether they have the same k-mers, in any order, with the same weights or both with none."""
    if (parts_of(a)["k"], len(a), "weights" in parts_of(a)) != (parts_of(b)["k"], len(b), "weights" in parts_of(b)):
        return False
    weights = [Weights(parts_of(each)["weights"]) for each in (a, b) if "weights" in parts_of(each)]

    def agrees(ids: tuple[int, int]) -> bool:
        found = stream(b, strings_of(a).block(*ids))
        if (found < 0).any():
            return False
        return not weights or np.array_equal(weights[0].between(*ids), weights[1].take(found))

    return all(ordered_map(agrees, strings_of(a).id_ranges(), threads))


def kept_stretches(block: Block, keep: Flags) -> tuple[Ints, Ints]:
    """The position and length of each run of kept k-mers within a string."""
    borders = prefix_sums(block.kmer_counts())
    cuts = np.union1d(np.flatnonzero(keep[1:] != keep[:-1]) + 1, borders)
    kept = keep[cuts[:-1]]
    firsts = cuts[:-1][kept]
    strings = borders.searchsorted(firsts, "right") - 1
    return block.endpoints[strings] + firsts - borders[strings], np.diff(cuts)[kept]


def _select(pieces: Pieces, source: Core, other: Core, operation: Operation) -> None:
    """Add those of `source`'s k-mers that the operation keeps. A union keeps all, with both counts."""
    weighted = pieces.counts is not None
    own = Weights(parts_of(source)["weights"]) if weighted else None
    added = Weights(parts_of(other)["weights"]) if weighted and operation == "union" else None

    def choose(ids: tuple[int, int]) -> Cutting | None:
        block = strings_of(source).block(*ids)
        keep = np.ones(block.num_kmers, np.bool_)
        counts = own.between(*ids) if own else None
        if operation != "union":
            keep = (stream(other, block) >= 0) == (operation == "intersection")
        elif added and counts is not None:
            found = stream(other, block)
            shared = found >= 0
            addends = added.take(found[shared])
            counts[shared] += addends
            if (counts[shared] < addends).any():
                raise InputError("a k-mer's weights in the two dictionaries add up to more than 2**64 - 1")
        return cutting_of(block, *kept_stretches(block, keep), None if counts is None else Runs.of(counts[keep]))

    pieces.begin_text()
    id_ranges = strings_of(source).id_ranges()
    for chosen in tracked(ordered_map(choose, id_ranges, pieces.plan.threads), operation, len(id_ranges), "block"):
        pieces.add(chosen)


def combine(a: Core, b: Core, operation: Operation, plan: Plan) -> Parts:
    check_same_k(a, b)
    weighted = "weights" in parts_of(a) and (operation != "union" or "weights" in parts_of(b))
    if operation == "union" and not weighted and any("weights" in parts_of(each) for each in (a, b)):
        note("the union has no weights, because only one of the dictionaries has any")
    pieces = Pieces(plan, [] if weighted else None)
    _select(pieces, a, b, operation)
    if operation == "union":
        _select(pieces, b, a, "difference")
    return pieces.dictionary_parts()
