"""Dictionaries of chosen k-mers: those within a range of counts, or any that a caller flags."""

from collections.abc import Callable

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words
from sshash_py.base.errors import ArgumentError, check_integer, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.algebra import kept_stretches
from sshash_py.dictionary.build.distinct import Cutting, Pieces, cutting_of
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts, required_weights
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.dictionary.query.lookup import strings_of


def subset(
    dictionary: Dictionary,
    choose: Callable[[Block], Flags],
    plan: Plan,
    weigh: Callable[[Ints], Words] | None = None,
    *,
    keeps_weights: bool = True,
) -> Dictionary:
    """A dictionary of the k-mers that `choose` flags in each block of this one.

    Their weights are what `weigh` gives for their ids, or else, if it `keeps_weights`, any that they have.
    """
    strings = strings_of(dictionary)
    if weigh is None and keeps_weights and dictionary.weighted:
        weigh = required_weights(dictionary).take

    def chosen(ids: tuple[int, int]) -> Cutting | None:
        block = strings.block(*ids)
        keep = choose(block)
        counts = None if weigh is None else Runs.of(weigh(block_ids(block)[keep]))
        return cutting_of(block, *kept_stretches(block, keep), counts)

    pieces = Pieces(plan, None if weigh is None else [])
    for cutting in ordered_map(chosen, strings.id_ranges(), plan.threads):
        pieces.add(cutting)
    return dictionary_from_parts(pieces.dictionary_parts())


def check_count_range(min_count: int, max_count: int | None) -> None:
    check_integer("min_count", min_count, 1)
    if max_count is not None and check_integer("max_count", max_count, 1) < min_count:
        raise ArgumentError(f"--max-count (max_count=) is {max_count}, below --min-count (min_count=) of {min_count}")


def within_counts(
    dictionary: Dictionary, min_count: int, max_count: int | None, plan: Plan, *, keeps_weights: bool = True
) -> Dictionary:
    """A dictionary of the k-mers whose stored counts lie from `min_count` to `max_count`, both included."""
    check_count_range(min_count, max_count)
    weights = required_weights(dictionary)

    def is_within(block: Block) -> Flags:
        counts = weights.between(block.first_id, block.first_id + block.num_kmers)
        return (counts >= int(min_count)) & (counts <= int(max_count or 2**64 - 1))

    kept = subset(dictionary, is_within, plan, keeps_weights=keeps_weights)
    if len(dictionary) and not len(kept):
        wanted = f"of {min_count} or more" if max_count is None else f"from {min_count} to {max_count}"
        counts = weights.histogram()
        warn(f"no k-mer has a count {wanted}, so none is kept; the counts run from {min(counts)} to {max(counts)}")
    return kept


def block_ids(block: Block) -> Ints:
    """The ids that a block of a dictionary's strings has in that dictionary."""
    return np.arange(block.first_id, block.first_id + block.num_kmers)
