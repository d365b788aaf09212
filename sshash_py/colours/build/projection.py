"""The ranges of the union's ids that each sample holds, from its text or from truth sets that it was in before."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from sshash_py.base.arrays import joined, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import ordered_map
from sshash_py.colours.build.sample_reader import dictionary_blocks
from sshash_py.colours.build.text_store import TextStore
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.ranges import Ranges, split_at
from sshash_py.colours.streaming import matches_of
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary


def ranges_of_text(union: Dictionary, text: TextStore, numbers: range, weighted: bool, plan: Plan) -> Iterator[Ranges]:
    """The ranges of each of these blocks of the store."""

    def project(number: int) -> Ranges:
        block, samples, counts = text.part(number)
        sample_ends, count_ends = np.cumsum(samples.lengths), np.cumsum(counts.lengths)
        cuts = np.sort(np.concatenate([sample_ends, count_ends]))
        starts, lengths, lowest_ids, _ = matches_of(union, block, cuts)
        return Ranges(
            samples=samples.counts[sample_ends.searchsorted(starts, "right")].view(np.int64),
            begins=lowest_ids,
            ends=lowest_ids + lengths,
            counts=counts.counts[count_ends.searchsorted(starts, "right")] if weighted else None,
        )

    return ordered_map(project, numbers, plan.threads)


def ranges_of_colouring(
    union: Dictionary, old: Colouring, first_sample: int, weighted: bool, plan: Plan
) -> Iterator[Ranges]:
    """The old ids are a few stretches of the new ones, so each range moves without a look at its k-mers."""
    found = list(ordered_map(partial(matches_of, union), dictionary_blocks(old.dictionary), plan.threads))
    lengths = joined((each.lengths for each in found), np.int64)
    lowest_ids = joined((each.lowest_ids for each in found), np.int64)
    falls = joined((each.falls for each in found), np.int64)
    borders = prefix_sums(lengths)
    if borders[-1] != len(old.dictionary):
        raise InputError("the truth sets are damaged: some of their k-mers cannot be found again")
    for held in old.each_samples_ranges(weighted, plan.budget_bytes(0.1)):
        pieces = split_at(held.begins, held.ends, borders)
        from_start, from_end = pieces.begins - borders[pieces.cells], borders[pieces.cells + 1] - pieces.ends
        begins = lowest_ids[pieces.cells] + np.where(falls[pieces.cells], from_end, from_start)
        yield Ranges(
            samples=first_sample + held.samples[pieces.sources],
            begins=begins,
            ends=begins + (pieces.ends - pieces.begins),
            counts=None if held.counts is None else held.counts[pieces.sources],
        )
