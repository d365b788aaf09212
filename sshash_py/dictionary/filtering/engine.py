"""One pass over a sample's lanes, which sends each read to the outputs of its side."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints, run_starts
from sshash_py.base.errors import ArgumentError, listed_few, plural, warn
from sshash_py.dictionary.filtering import checks
from sshash_py.dictionary.filtering.matching import match_reads
from sshash_py.dictionary.filtering.rule import Rule
from sshash_py.dictionary.filtering.support import support_of
from sshash_py.dictionary.packing import as_strings
from sshash_py.dictionary.query.batches import access_letters
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.io.kinds import ALIGNMENT_KINDS
from sshash_py.io.sequences.batch import Batch
from sshash_py.io.sequences.lane_reader import LaneReader
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.sequences.reader import report_skipped
from sshash_py.io.sequences.writer import Destination, Formatting, Piece, ReadWriter, open_read_writer


class Sources(Protocol):
    """Named sets of k-mers, as `TruthSets` are."""

    @property
    def names(self) -> Sequence[str]: ...

    def presence(self, kmers: NDArray[Any]) -> Flags: ...


class Host(NamedTuple):
    """What reads are matched against."""

    dictionary: Core
    sources: Sources | None = None
    """If the matching reads are to be counted by where their deciding hits come from."""


@dataclass(frozen=True, kw_only=True)
class FilterOptions:
    rule: Rule
    formatting: Formatting = field(default_factory=Formatting)
    rna: bool = False


@dataclass(frozen=True, kw_only=True)
class FilterCounts:
    """A pair of mates counts as one record."""

    num_records: int = 0
    num_pairs: int = 0
    num_matching: int = 0
    num_short: int = 0
    num_spared: int = 0
    """Those that would match, but for `Rule.conserved`."""
    num_bases: int = 0
    num_matching_bases: int = 0
    num_others_left_out: int = 0
    """The single reads that do not match, if their side has only outputs for mates."""
    num_other_bases_left_out: int = 0
    num_matching_left_out: int = 0
    by_source: Counter[int] = field(default_factory=Counter)

    @property
    def num_matching_written(self) -> int:
        return self.num_matching - self.num_matching_left_out

    @property
    def num_others_written(self) -> int:
        return self.num_records - self.num_matching - self.num_others_left_out

    def __add__(self, other: "FilterCounts") -> "FilterCounts":
        return FilterCounts(**{name: count + getattr(other, name) for name, count in vars(self).items()})


class _Filtered(NamedTuple):
    pieces: list[Piece]
    counts: FilterCounts
    source: str
    windows: Ints
    """How many were skipped, and how many there were."""
    findings: checks.Findings


class Outputs(NamedTuple):
    matching: Destination
    others: Destination
    name_list: str | None = None
    """For the names of the matching reads."""


def _count_by_source(host: Host, reads: Ints, ids: Ints) -> Counter[int]:
    """For each source, how many reads have a hit in it."""
    if host.sources is None or not len(ids):
        return Counter()
    order = np.argsort(reads, kind="stable")
    letters = np.empty((len(ids), parts_of(host.dictionary)["k"]), np.uint8)
    access_letters(host.dictionary, ids[order], letters)
    by_read = np.logical_or.reduceat(host.sources.presence(as_strings(letters)), run_starts(reads[order]))
    return Counter(dict(enumerate(by_read.sum(axis=0).tolist())))


def _single_reads_error(source: str) -> ArgumentError:
    return ArgumentError(
        f"two outputs are for mates, but {source} is read as single reads; if it has both mates, add --interleaved, "
        "and otherwise give one output, or a third for the single reads"
    )


def _filtered(host: Host, options: FilterOptions, outputs: Outputs, writer: ReadWriter, batch: Batch) -> _Filtered:
    rule, masks = options.rule, options.formatting.mask
    matches, num_kmers, reads, ids = match_reads(host.dictionary, *batch.bases(), rule, host.sources is not None)
    findings, num_spared = checks.Findings(), 0
    if rule.is_for_hosts and checks.is_checked(batch):
        findings = checks.examined(host.dictionary, batch, matches, weighs_support=not rule.conserved)
    if rule.conserved and matches.any():
        is_weak, lacks_qualities, *_ = support_of(host.dictionary, batch, matches)
        findings += checks.Findings(num_spared_blindly=int(np.count_nonzero(is_weak & lacks_qualities)))
        matches[np.flatnonzero(matches)[is_weak]] = False
        num_spared = int(np.count_nonzero(is_weak))
    by_source = _count_by_source(host, reads[matches[reads]], ids[matches[reads]])
    is_short = num_kmers == 0
    if rule.short_matches:
        matches |= is_short

    lengths, is_single = batch.read_lengths, batch.num_mates == 1
    others_left_out = is_single & ~matches & outputs.others.takes_only_pairs
    loses_matches = outputs.matching.takes_only_pairs or (masks and outputs.others.takes_only_pairs)
    counts = FilterCounts(
        num_records=len(batch),
        num_pairs=batch.num_pairs,
        num_matching=int(np.count_nonzero(matches)),
        num_short=int(np.count_nonzero(is_short)),
        num_spared=num_spared,
        num_bases=int(lengths.sum()),
        num_matching_bases=int(lengths[matches].sum()),
        num_others_left_out=int(np.count_nonzero(others_left_out)),
        num_other_bases_left_out=int(lengths[others_left_out].sum()),
        num_matching_left_out=int(np.count_nonzero(is_single & matches & loses_matches)),
        by_source=by_source,
    )
    pieces = [
        *writer.encode(outputs.matching, batch, matches),
        *writer.encode(outputs.others, batch, ~matches | masks, masked=matches if masks else None),
        *writer.encode_names(batch, matches),
    ]
    num_windows = np.maximum(batch.record_lengths - (parts_of(host.dictionary)["k"] - 1), 0).sum()
    return _Filtered(pieces, counts, batch.source, np.array([num_windows - num_kmers.sum(), num_windows]), findings)


def filter_lanes(
    host: Host, lanes: Sequence[Lane], options: FilterOptions, outputs: Outputs, threads: int
) -> FilterCounts:
    """Write each read to the outputs of its side, in order, and all or nothing."""
    takes_only_pairs = outputs.matching.takes_only_pairs or outputs.others.takes_only_pairs

    def handle(batch: Batch) -> _Filtered:
        first = batch.sides[0]
        starts_a_file = first.first == first.chunk.first_record == 0
        if takes_only_pairs and starts_a_file and not batch.num_pairs and first.chunk.kind not in ALIGNMENT_KINDS:
            raise _single_reads_error(batch.source)
        return _filtered(host, options, outputs, writer, batch)

    total, findings = FilterCounts(), checks.Findings()
    windows: dict[str, Ints] = {}
    with open_read_writer([outputs.matching, outputs.others], lanes, options.formatting, outputs.name_list) as writer:
        reader = LaneReader(threads=threads, rna=options.rna, keep_text=True, large=True, on_open=writer.admit)
        with closing(reader.map(handle, lanes)) as results:
            for filtered in results:
                writer.write(filtered.pieces)
                total += filtered.counts
                findings += filtered.findings
                windows[filtered.source] = windows.get(filtered.source, 0) + filtered.windows
        if takes_only_pairs and total.num_records and not total.num_pairs:
            raise _single_reads_error(" and ".join(windows))
    if num_left_out := total.num_others_left_out + total.num_matching_left_out:
        warn(
            f"{plural(num_left_out, 'read')} without a mate cannot go into two outputs of mates, and were not written; "
            "give a third output to keep them"
        )
    for source, (num_skipped, num_windows) in windows.items():
        report_skipped(source, num_skipped, num_windows)
    checks.warn_of(findings, host.dictionary, listed_few(list(windows)))
    return total
