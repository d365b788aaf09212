"""Dictionaries of chosen k-mers: those of some colour sets, or those of a query that none explains."""

from collections.abc import Callable

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words
from sshash_py.base.parallel import ordered_map
from sshash_py.colours.ranges import stretches_of, true_stretches
from sshash_py.dictionary.build.distinct import Cutting, Pieces, cutting_of
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts, required_weights
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.dictionary.query.lookup import strings_of


def subset(
    dictionary: Dictionary, choose: Callable[[Block], Flags], plan: Plan, weigh: Callable[[Ints], Words] | None = None
) -> Dictionary:
    """A dictionary of the k-mers that `choose` flags in each block of this one.

    Their weights are what `weigh` gives for their ids, or else their own, if they have any.
    """
    strings = strings_of(dictionary)
    if weigh is None and dictionary.weighted:
        weigh = required_weights(dictionary).take

    def chosen(ids: tuple[int, int]) -> Cutting | None:
        block = strings.block(*ids)
        keep = choose(block)
        counts = None if weigh is None else Runs.of(weigh(block_ids(block)[keep]))
        stretches = stretches_of(block, *true_stretches(keep))
        return cutting_of(block, stretches.positions, stretches.sizes, counts)

    pieces = Pieces(plan, None if weigh is None else [])
    for cutting in ordered_map(chosen, strings.id_ranges(), plan.threads):
        pieces.add(cutting)
    return dictionary_from_parts(pieces.dictionary_parts())


def block_ids(block: Block) -> Ints:
    """The ids that a block of a dictionary's strings has in that dictionary."""
    return np.arange(block.first_id, block.first_id + block.num_kmers)
