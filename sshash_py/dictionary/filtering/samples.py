"""Filters samples: into the outputs that the caller names, or each into files of its own in a folder."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from sshash_py.base.errors import ArgumentError, note, warn
from sshash_py.base.machine import memory_bytes
from sshash_py.dictionary.filtering.engine import FilterCounts, FilterOptions, Host, Outputs, filter_lanes
from sshash_py.dictionary.query.lookup import Core, attach_parts, parts_of
from sshash_py.io.kinds import ALIGNMENT_KINDS, Kind
from sshash_py.io.mapping import in_huge_pages
from sshash_py.io.output import all_or_none, format_suffix
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.sequences.writer import Destination
from sshash_py.io.targets import names_a_folder, output_name
from sshash_py.samples.outputs import SampleFolder, label_for_reads, sample_folder
from sshash_py.samples.resolver import pooled
from sshash_py.samples.running import Workers, read_pairs
from sshash_py.samples.sample import Default, Sample, files_of

# The host is copied if the reads' files are this many times its size, and it takes at most this fraction of memory.
_MIN_READS_PER_HOST = 4
_MAX_COPY_FRACTION = 1 / 8


class Sides(NamedTuple):
    """The outputs of the reads that match and of the others, as the caller gives them."""

    matching: Sequence[str]
    others: Sequence[str]
    names: Sequence[str] = ()
    """At most one, for the names of the matching reads."""

    @property
    def paths(self) -> list[str]:
        return [*self.matching, *self.others, *self.names]

    @property
    def default(self) -> Default:
        return Default.IN_TURN if max(map(len, self)) == 2 else Default.IN_STEP

    def are_folders(self) -> bool:
        are_folders = list(map(names_a_folder, self.paths))
        if any(are_folders) and not (all(are_folders) and max(map(len, self)) == 1):
            raise ArgumentError(
                "if one output is a folder, the kept reads, the removed reads and their names each take one folder"
            )
        return any(are_folders)


def _copy_to_huge_pages(host: Host, samples: Sequence[Sample]) -> Host:
    """Lookups are quicker there. It is done if there is enough to read to repay the copying, and plenty of memory."""
    num_read_bytes = sum(os.path.getsize(file) for file in files_of(samples) if os.path.isfile(file))
    max_bytes = min(num_read_bytes / _MIN_READS_PER_HOST, memory_bytes(None) * _MAX_COPY_FRACTION)
    if (parts := in_huge_pages(parts_of(host.dictionary), max_bytes)) is None:
        return host
    core = Core()
    attach_parts(core, parts)
    return host._replace(dictionary=core)


def _is_paired(lane: Lane) -> bool:
    if lane.layout in (Layout.PAIRED, Layout.INTERLEAVED):
        return True
    return lane.layout is not Layout.SINGLE and any(preview_of(lane.files[0]).mate_numbers)


def _is_flagged(lane: Lane) -> bool:
    """Whether it may turn out to have both pairs and single reads."""
    return lane.layout not in (Layout.PAIRED, Layout.SINGLE) and preview_of(lane.files[0]).kind in ALIGNMENT_KINDS


def _suffix(lanes: Sequence[Lane]) -> str:
    kind = next((kind for lane in lanes if (kind := preview_of(lane.files[0]).kind) is not Kind.EMPTY), None)
    return ".fasta.gz" if kind is Kind.FASTA else ".fastq.gz" if kind in (Kind.FASTQ, *ALIGNMENT_KINDS, None) else ".gz"


def _destination_in(folder: SampleFolder, sample: Sample, bam: bool) -> Destination:
    paired = list(filter(_is_paired, sample.lanes))
    single = [lane for lane in sample.lanes if not _is_paired(lane)]
    label, are_flagged = label_for_reads(sample, bool(paired)), any(map(_is_flagged, sample.lanes))
    if bam and paired and single:
        pairs, singles = folder.paths(label, ".pairs.bam", ".bam")
        return Destination((pairs,), singles)
    if bam:
        return Destination.of(folder.paths(label, ".bam"))
    suffixes = [f"_{mate}{_suffix(paired)}" for mate in (1, 2)] if paired or are_flagged else []
    return Destination.of(folder.paths(label, *suffixes, *([_suffix(single)] if single or are_flagged else [])))


def _remove_unused(destination: Destination, sample: Sample, counts: FilterCounts) -> None:
    """BAM is given files for both pairs and single reads, and keeps those of the kinds that it has."""
    if len(destination.paths) == 3 and destination.singles:
        has_pairs = counts.num_pairs or any(map(_is_paired, sample.lanes))
        has_singles = counts.num_records > counts.num_pairs or not all(map(_is_paired, sample.lanes))
        for path in (*(() if has_pairs else destination.pairs), *(() if has_singles else [destination.singles])):
            os.unlink(path)


def _filter_into_folders(
    host: Callable[[], Host],
    options: FilterOptions,
    sample: Sample,
    threads: int,
) -> FilterCounts:
    outputs = Outputs(*sample.outputs)
    with all_or_none(apart=True):  # The folders themselves are temporary until the run has succeeded.
        counts = filter_lanes(host(), sample.lanes, options, outputs, threads)
    for destination in (outputs.matching, outputs.others):
        _remove_unused(destination, sample, counts)
    return counts


def _into_named_outputs(
    host: Host, samples: list[Sample], sides: Sides, options: FilterOptions, workers: Workers
) -> tuple[Sample, FilterCounts]:
    if len(samples) > 1 and any(sample.is_named for sample in samples):
        raise ArgumentError(
            f"these outputs are for one sample, and there are {len(samples):,}; "
            "each gets files of its own if the output is a folder, such as clean/"
        )
    outputs = Outputs(Destination.of(sides.matching), Destination.of(sides.others), *sides.names)
    sample = pooled(workers.without_failed(samples, read_pairs))
    sample.require_sound()
    if len(sample.lanes) > 1:
        note(f"{len(sample.files):,} files are read as {len(sample.lanes):,} lanes, one after the other")
    counts = filter_lanes(host, sample.lanes, options, outputs, workers.threads)
    mixed = [side[0] for side in (sides.matching, sides.others) if len(side) == 1 and format_suffix(side[0]) != ".bam"]
    if mixed and 0 < counts.num_pairs < counts.num_records and not options.formatting.bam:
        warn(
            f"{output_name(mixed[0])} has single reads between its interleaved pairs; "
            "three outputs, or a folder, keep them apart"
        )
    return sample, counts


def filter_samples(
    host: Callable[[], Host], samples: list[Sample], sides: Sides, options: FilterOptions, workers: Workers
) -> list[tuple[Sample, FilterCounts]]:
    """The counts of each sample, or of all as one if they share outputs. The caller has checked the outputs."""
    are_apart = sides.are_folders() or (not sides.paths and any(sample.is_named for sample in samples))
    if workers.client is not None and not are_apart:
        raise ArgumentError("a cluster's workers take a sample each, so the output must be a folder, such as clean/")
    if workers.client is None:
        host = workers.shared(_copy_to_huge_pages(host(), samples), None, "host")
    if not are_apart:
        return [_into_named_outputs(host(), samples, sides, options, workers)]
    with all_or_none(), ExitStack() as stack:
        *folders, name_folder = [stack.enter_context(sample_folder(side[0])) if side else None for side in sides]

        def with_outputs(sample: Sample) -> Sample:
            destinations = (
                _destination_in(each, sample, options.formatting.bam) if each else Destination() for each in folders
            )
            label = label_for_reads(sample, any(map(_is_paired, sample.lanes)))
            name_lists = name_folder.paths(label, ".txt") if name_folder else []
            return replace(sample, outputs=(*destinations, *name_lists))

        return list(workers.map(partial(_filter_into_folders, host, options), list(map(with_outputs, samples))))
