"""Chooses the samples whose pairs are tried, when all pairs would take too much memory or time.

The pairs that decide a verdict are the related ones that share the fewest k-mers, and a plain random draw would
seldom have them. So every pair is first counted exactly, which is cheap beside its trials.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.budget import Budget
from sshash_py.base.machine import memory_bytes
from sshash_py.base.parallel import slices
from sshash_py.base.progress import tracked
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.pairs import SharedKmers
from sshash_py.dictionary.build.plan import Plan
from sshash_py.io.container import tree_bytes

# Pairs that share less than this of the smaller set are unrelated; no sketch gets their relative error down.
RELATED_SHARE = 0.05
# So many samples are always tried if memory allows. More are, while pairs times seeds times sizes stay few enough.
_USUAL_SAMPLES = 100
_MAX_TRIALS = 1 << 19
_SEED = 0
_BLOCK_CELLS = 1 << 16
_MAX_STRIPE_CELLS = 1 << 24
# The tables that truth sets unpack when they are first used.
_BYTES_PER_RUN, _BYTES_PER_SET = 24, 48
_LEAST_ROOM_BYTES = 8 << 20


@dataclass(frozen=True)
class TrialBudget(Budget):
    """The memory for the trials at one of `num_ks` values of k."""

    num_ks: int

    BASE_BYTES = Plan.BASE_BYTES
    THREAD_BYTES = Plan.THREAD_BYTES
    JOB = "the validation"
    ADVICE = "raise --memory (memory=), or give a coarser --scaled or fewer --seeds"

    @classmethod
    def checked(cls, memory: int | str | None, threads: int | None, num_ks: int) -> "TrialBudget":
        limit = memory_bytes(memory)
        budget = cls(limit, cls.affordable_threads(limit, threads), num_ks)
        budget.require(_LEAST_ROOM_BYTES, "to start")
        return budget

    def room_beside(self, truth: Colouring) -> int:
        """A third is left for scipy and for the summary's working arrays."""
        held = tree_bytes(truth.parts) + _BYTES_PER_RUN * truth.num_runs + _BYTES_PER_SET * truth.num_sets
        return max((self.free_bytes - held) * 2 // (3 * self.num_ks), _LEAST_ROOM_BYTES)


class Relation(IntEnum):
    """What two samples are to each other. The lower, the more their trials tell."""

    RELATED = 0
    OVERLAPPING = 1
    EQUAL = 2
    DISJOINT = 3


class Relatives(NamedTuple):
    """For each sample, of the pairs with its lowest `Relation`, the one that shares the fewest k-mers."""

    relations: Ints
    partners: Ints
    shared: Ints


class Subsample(NamedTuple):
    samples: Ints
    """Those whose pairs are tried, ascending."""
    relatives: Relatives | None = None
    """Of all the samples, if only some were drawn."""
    is_bound_by_memory: bool = False


def _shared_rows(truth: Colouring, room_bytes: int, threads: int) -> Iterator[tuple[Ints, Ints]]:
    """A few samples at a time, and the k-mers that each shares with every sample."""
    everyone = np.arange(truth.num_samples)
    stripe_cells = min(room_bytes // (16 * threads), _MAX_STRIPE_CELLS)
    stripes = slices(len(everyone), max(stripe_cells // len(everyone), 1))
    for stripe in tracked(stripes, "finding relatives", len(stripes), "block"):
        samples = everyone[stripe]
        counted = SharedKmers(truth.table, truth.kmers_by_set, samples, everyone, threads)
        for rows in slices(len(samples), max(_BLOCK_CELLS // len(everyone), 1)):
            yield samples[rows], counted.take(rows, slice(None))
        del counted


def _find_relatives(truth: Colouring, room_bytes: int, threads: int) -> Relatives:
    found = Relatives(*np.zeros((3, truth.num_samples), np.int64))
    for samples, shared in _shared_rows(truth, room_bytes, threads):
        own, rows = truth.sizes[samples, None], np.arange(len(samples))
        relations = np.select(
            [
                shared == 0,
                shared == np.maximum(own, truth.sizes),
                shared / np.maximum(np.minimum(own, truth.sizes), 1) >= RELATED_SHARE,
            ],
            [Relation.DISJOINT, Relation.EQUAL, Relation.RELATED],
            Relation.OVERLAPPING,
        )
        relations[rows, samples] = len(Relation)  # No sample is its own partner.
        lowest = relations.min(axis=1)
        partners = np.where(relations == lowest[:, None], shared, np.iinfo(np.int64).max).argmin(axis=1)
        found.relations[samples], found.partners[samples] = lowest, partners
        found.shared[samples] = shared[rows, partners]
    return found


def _candidates(relatives: Relatives, sizes: Ints) -> Iterator[int]:
    """The samples with the fewest shared k-mers, the smallest ones and random ones, in turn. Some come again."""
    rng = np.random.default_rng(_SEED)
    for relation in Relation:
        alike = rng.permutation(np.flatnonzero(relatives.relations == relation))
        hardest, smallest = (alike[key[alike].argsort(kind="stable")] for key in (relatives.shared, sizes))
        yield from np.column_stack([hardest, smallest, alike]).reshape(-1).tolist()


def subsample(
    truth: Colouring, trials_per_pair: int, bytes_for: Callable[[Ints], float], budget: TrialBudget
) -> Subsample:
    """`bytes_for` tells the memory that the trials of all pairs of some samples take."""
    everyone, room_bytes = np.arange(truth.num_samples), budget.room_beside(truth)
    max_samples = max(math.isqrt(2 * _MAX_TRIALS // trials_per_pair), _USUAL_SAMPLES)
    if len(everyone) <= max_samples and bytes_for(everyone) <= room_bytes:
        return Subsample(everyone)
    relatives = _find_relatives(truth, room_bytes, budget.threads)
    chosen, is_bound_by_memory = everyone[:0], False
    for sample in _candidates(relatives, truth.sizes):
        more = np.union1d(chosen, [sample, relatives.partners[sample]])
        if not len(chosen):
            budget.require(bytes_for(more), "for the sketches of one pair")
        elif len(more) > max_samples or (is_bound_by_memory := bytes_for(more) > room_bytes):
            break
        chosen = more
    return Subsample(everyone) if len(chosen) == len(everyone) else Subsample(chosen, relatives, is_bound_by_memory)
