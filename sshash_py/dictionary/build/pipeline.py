"""A build from start to finish: the input is indexed as it stands if it can be, and reduced if not."""

from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress

from sshash_py.base.errors import ArgumentError, check_integer, note, warn
from sshash_py.dictionary.build.distinct import counted
from sshash_py.dictionary.build.indexing import (
    Partition,
    Parts,
    RepeatedKmerError,
    Text,
    bins_limit,
    index_parts,
    partitioned,
    weight_parts,
)
from sshash_py.dictionary.build.intake import Intake
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.build.spill import BlockStore
from sshash_py.dictionary.build.tally import find_repeat
from sshash_py.dictionary.parts.blocks import BlockBuilder
from sshash_py.dictionary.parts.endpoints import Endpoints
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.io.sequences.reader import Chunk


def _refuse_repeats(partition: Partition, intake: Intake) -> None:
    found = partition.map(lambda buckets: find_repeat(buckets, earliest=True), "checking")
    if positions := [position for position in found if position is not None]:
        raise intake.repeat_error(min(positions))


def _as_given(partition: Partition, intake: Intake, weights: bool) -> Parts:
    """Index the input's own strings. Raises RepeatedKmerError if they hold a k-mer twice."""
    parts = index_parts(partition, check=not intake.strict)
    partition.bins.close()
    builder = BlockBuilder(intake.store.k)
    for number in range(len(intake.store)):
        builder.extend_whole(intake.store[number])
    intake.store.close()
    strings = Strings.build(builder.finish())
    counts = intake.counts_by_id() if weights else None
    return parts | strings.parts() | weight_parts(counts)


def build_parts(
    chunks: Iterable[Chunk],
    plan: Plan,
    *,
    strict: bool = False,
    weights: bool = False,
    min_count: int = 1,
    restitch: bool = False,
    indexed: bool = True,
) -> Parts:
    """The stored parts of the dictionary of these chunks' k-mers.

    With `restitch`, the strings are stitched anew even if the input repeats no k-mer. A caller that needs only the
    strings and the weights may get no more, if they need not be `indexed`. The other options are those of
    `Dictionary.build`.
    """
    min_count = check_integer("min_count", min_count, 1)
    with ExitStack() as stack:
        store = stack.enter_context(closing(BlockStore(plan.k, plan.budget_bytes(0.1))))
        intake = Intake(store, strict, wants_counts=weights or min_count > 1)
        intake.read(chunks, plan.threads)
        if strict and min_count > 1 and not intake.states_counts:
            raise ArgumentError("strict mode allows no repeat, so min_count above 1 would keep nothing; drop either")

        text = Text(
            block=store.__getitem__,
            num_blocks=len(store),
            num_bases=store.num_bases,
            num_kmers=store.num_kmers,
            num_strings=store.num_strings,
        )
        merge_copies = not (strict or intake.states_counts)
        partition = stack.enter_context(partitioned(plan, text, bins_limit(plan, text), merge_copies=merge_copies))
        if strict:
            _refuse_repeats(partition, intake)
        if min_count == 1 and not restitch and not intake.states_zeros:
            with suppress(RepeatedKmerError):
                return _as_given(partition, intake, weights)

        kept = stack.enter_context(counted(partition, store, min_count, weights, intake.counts_by_position()))
        partition.bins.close()
        pieces = kept.cut_out(store, plan)
    parts = pieces.dictionary_parts(indexed=indexed)
    _remark(parts, store.num_kmers, min_count, intake.states_zeros)
    return parts


def _remark(parts: Parts, num_read: int, min_count: int, states_zeros: bool) -> None:
    """Tell how many of the k-mers that were read have been left out, and why."""
    num_kept = Endpoints(parts["endpoints"], parts["k"]).num_kmers
    if min_count > 1 and num_read and not num_kept:
        warn(f"the dictionary is empty: no k-mer occurs {min_count} times; lower --min-count (min_count=)")
    elif min_count > 1:
        note(f"kept the {num_kept:,} k-mers that occur at least {min_count} times, of {num_read:,} read")
    elif num_kept < num_read:
        fate = "repeats or had a count of 0" if states_zeros else "repeats; each is kept once"
        note(f"{num_read - num_kept:,} of the {num_read:,} k-mers read were {fate}")
