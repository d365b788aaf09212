"""One pass over a sample's lanes, which sends each read to the outputs of its side."""

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.filtering.judging import judge
from sshash_py.dictionary.filtering.rule import Rule
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.io.sequences.lanes import Batch, Lane, read_lanes
from sshash_py.io.sequences.reader import report_skipped
from sshash_py.io.sequences.writer import Formatting, Piece, open_read_writer

# Gets the deciding hits of a batch's matching reads, on a worker thread: each one's read, counted within
# the batch, and its id.
OnHits = Callable[[Ints, Ints], object]


@dataclass(frozen=True, kw_only=True)
class Settings:
    rule: Rule
    formatting: Formatting
    interleaved: bool
    check_mates: bool
    rna: bool
    threads: int
    single: bool = False
    """Whether the caller has said that each record stands alone."""


@dataclass(frozen=True, kw_only=True)
class Counts:
    """A pair of mates counts as one record."""

    num_records: int = 0
    num_pairs: int = 0
    num_matching: int = 0
    num_short: int = 0
    num_bases: int = 0
    num_matching_bases: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(**{name: count + getattr(other, name) for name, count in vars(self).items()})


class _Outcome(NamedTuple):
    pieces: list[Piece]
    counts: Counts
    source: str
    num_windows: int
    num_kmers: int


def part_reads(
    core: Core,
    lanes: Sequence[Lane],
    settings: Settings,
    *,
    matching: Sequence[str],
    others: Sequence[str],
    on_hits: OnHits | None = None,
) -> Counts:
    """Write the reads that match to `matching`, and the rest to `others`, in order, and all or nothing.

    Each side is no output, one, or one for each mate. The caller has checked that they can be written.
    """
    k = parts_of(core)["k"]

    def handle(batch: Batch) -> _Outcome:
        matches, num_kmers, hit_reads, hit_ids = judge(core, *batch.letters(), settings.rule, on_hits is not None)
        if on_hits is not None and len(hit_ids):
            on_hits(hit_reads, hit_ids)
        is_short = num_kmers == 0
        if settings.rule.short_matches:
            matches |= is_short
        lengths = np.array([records.lengths() for records in batch.mates])
        counts = Counts(
            num_records=len(batch),
            num_pairs=len(batch) if batch.is_paired else 0,
            num_matching=int(np.count_nonzero(matches)),
            num_short=int(np.count_nonzero(is_short)),
            num_bases=int(lengths.sum()),
            num_matching_bases=int(lengths[:, matches].sum()),
        )
        return _Outcome(
            pieces=writer.encode(matching, batch, matches) + writer.encode(others, batch, ~matches),
            counts=counts,
            source=" and ".join(dict.fromkeys(records.chunk.source for records in batch.mates)),
            num_windows=int(np.maximum(lengths - (k - 1), 0).sum()),
            num_kmers=int(num_kmers.sum()),
        )

    total = Counts()
    windows: dict[str, tuple[int, int]] = {}
    with open_read_writer([matching, others], lanes, settings.formatting) as writer:
        batches = read_lanes(
            lanes,
            interleaved=settings.interleaved,
            single=settings.single,
            check_mates=settings.check_mates,
            warn_of_mates=True,
            rna=settings.rna,
            keep_text=True,
            large=True,
            threads=settings.threads,
            on_open=writer.admit,
        )
        try:
            with closing(ordered_map(handle, batches, settings.threads)) as outcomes:
                for outcome in outcomes:
                    writer.write(outcome.pieces)
                    total += outcome.counts
                    num_windows, num_kmers = windows.get(outcome.source, (0, 0))
                    windows[outcome.source] = (num_windows + outcome.num_windows, num_kmers + outcome.num_kmers)
        finally:
            with suppress(ValueError):  # After a fault, a worker may still be reading. It closes them when it ends.
                batches.close()
    for source, (num_windows, num_kmers) in windows.items():
        report_skipped(source, num_windows - num_kmers, num_windows)
    return total
