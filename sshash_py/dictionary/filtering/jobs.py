"""Which files are read together, and where their reads go: to the outputs named, or to files in a folder."""

import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from sshash_py.base.errors import ArgumentError, collected_remarks, note
from sshash_py.io.kinds import Kind
from sshash_py.io.mate_files import FIRST_MATE, Mating, warn_of_parted_lanes, warn_of_parted_mates
from sshash_py.io.sample_sheets import SEQUENCE_NAME
from sshash_py.io.samples import Sample, Source, kind_of_file
from sshash_py.io.sequences.lanes import holds_pairs
from sshash_py.io.streams import STDIN

Lanes = list[tuple[Source, ...]]

_UNSAFE_IN_NAMES = re.compile(r"^[.-]|[^\w.+-]")
_MAX_STEM_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Shape:
    """What the caller says of the inputs."""

    interleaved: bool
    paired: bool | None
    """Whether files that follow each other are mates. With None, `lanes_of` decides."""

    def __post_init__(self) -> None:
        if self.interleaved and self.paired is not None:
            raise ArgumentError("--interleaved does not go with --paired or --single, which are for separate files")


@dataclass(frozen=True, kw_only=True)
class Job:
    """Lanes of one sample, and the outputs that they share."""

    sample: str
    lanes: Lanes
    outputs: tuple[str, ...]


def _kind(file: Source) -> Kind | None:
    return kind_of_file(file) if isinstance(file, str) else None


def _are_mates(sample: Sample, num_outputs: int) -> bool:
    """Whether files that came without a sheet are mates."""
    if len(sample.files) < 2 or sample.is_alone or Kind.BAM in map(_kind, sample.files[:2]):
        return False
    return num_outputs == 2 or (len(sample.files) == 2 and not sample.from_folder)


def lanes_of(sample: Sample, shape: Shape, num_outputs: int) -> Lanes:
    """A sheet's lanes. Without one, two files are mates, and more are mates in turn if there are two outputs."""
    files = sample.files
    if shape.paired is None and sample.lane_sizes:
        if not shape.interleaved:
            warn_of_parted_lanes(sample)
        return sample.lanes
    if shape.paired or (shape.paired is None and not shape.interleaved and _are_mates(sample, num_outputs)):
        if len(files) % 2:
            raise ArgumentError(f"mates come in two files for each lane, but {sample.name} has {len(files)} in all")
        return list(zip(files[::2], files[1::2], strict=True))
    if shape.paired is None and not shape.interleaved:
        warn_of_parted_mates(files, "list them in a sample sheet, or give each pair in turn with --paired")
    return [(file,) for file in files]


def _pooled(samples: Sequence[Sample]) -> Sample:
    """Plain files as one sample, named after the first."""
    files = tuple(file for sample in samples for file in sample.files)
    return replace(samples[0], files=files, lane_sizes=())


def _are_plain_files(samples: Sequence[Sample]) -> bool:
    return all(sample.is_bare for sample in samples)


def mating_for(shape: Shape, sides: Sequence[Sequence[str]], check_mates: bool) -> Mating | None:
    """How the jobs for these outputs would read mates. None means that every record stands alone."""
    if shape.paired is False:
        return None
    num_outputs = max(map(len, sides))

    def find_mates(samples: Sequence[Sample], failed: Collection[int]) -> dict[int, int]:
        if shape.interleaved or len(samples) < 2 or not _are_plain_files(samples):
            return {}
        with collected_remarks():  # The jobs will make them.
            lanes = lanes_of(_pooled(samples), shape, num_outputs)
        return {place: place + 1 for place in range(0, len(samples), 2)} if len(lanes[0]) == 2 else {}

    return Mating(find_mates, lambda sample: lanes_of(sample, shape, num_outputs), shape.interleaved, check_mates)


def one_job(samples: list[Sample], shape: Shape, sides: Sequence[Sequence[str]]) -> Job:
    """For outputs that the caller names, which are the `sides`. The job's own list is left empty."""
    if len(samples) > 1 and not _are_plain_files(samples):
        raise ArgumentError(
            f"these outputs are for one sample, and there are {len(samples):,}; "
            "`deplete` writes each to files of its own if the output is a folder, such as clean/"
        )
    sample = _pooled(samples) if len(samples) > 1 else samples[0]
    lanes = lanes_of(sample, shape, max(map(len, sides)))
    if len(lanes) > 1:
        kind = "mates" if shape.interleaved or len(lanes[0]) == 2 else "reads"
        note(f"{len(sample.files):,} files are read as {len(lanes):,} lanes of {kind}, one after the other")
    return Job(sample=sample.name, lanes=lanes, outputs=())


def _stem(sample: Sample, is_paired: bool) -> str:
    """A sample's name, or its first file's, in a form that cannot lead out of the folder."""
    stem = sample.name
    if not sample.named:
        stem = "stdin" if stem == STDIN else SEQUENCE_NAME.sub("", os.path.basename(stem))
        if is_paired:
            stem = FIRST_MATE.sub("", stem)
    return _UNSAFE_IN_NAMES.sub("_", stem).encode()[:_MAX_STEM_BYTES].decode(errors="ignore") or "_"


def _jobs_of(sample: Sample, shape: Shape, bam: bool) -> list[Job]:
    """One job for the sample's pairs, and one for its single reads."""
    groups: dict[bool, Lanes] = {}
    for lane in lanes_of(sample, shape, num_outputs=1):
        is_paired = shape.interleaved or (shape.paired is not False and holds_pairs(lane))
        groups.setdefault(is_paired, []).append(lane)
    jobs = []
    for is_paired, lanes in groups.items():
        stem = _stem(sample, is_paired)
        kind = next((kind for lane in lanes if (kind := _kind(lane[0])) is not Kind.EMPTY), None)
        suffix = ".fasta.gz" if kind is Kind.FASTA else ".fastq.gz" if kind in (Kind.FASTQ, Kind.BAM, None) else ".gz"
        names: tuple[str, ...]
        if bam:
            names = (f"{stem}.pairs.bam" if is_paired and len(groups) > 1 else f"{stem}.bam",)
        else:
            names = (f"{stem}_1{suffix}", f"{stem}_2{suffix}") if is_paired else (stem + suffix,)
        jobs.append(Job(sample=sample.name, lanes=lanes, outputs=names))
    return jobs


def folder_jobs(samples: list[Sample], shape: Shape, bam: bool) -> list[Job]:
    """For a folder of outputs. Each job's are names within it."""
    if len(samples) > 1 and _are_plain_files(samples):
        lanes = lanes_of(_pooled(samples), shape, num_outputs=1)
        samples = [replace(Sample.of_file(lane[0]), files=lane, lane_sizes=(len(lane),)) for lane in lanes]
    jobs = [job for sample in samples for job in _jobs_of(sample, shape, bam)]
    owners: dict[str, Job] = {}
    for job in jobs:
        for name in job.outputs:
            if (owner := owners.setdefault(name.casefold(), job)) is not job:
                raise ArgumentError(
                    f"{owner.sample} and {job.sample} would both be written to {name}; "
                    "give them names that differ in a sample sheet"
                )
    return jobs
