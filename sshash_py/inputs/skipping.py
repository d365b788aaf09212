"""Leaves out the samples that cannot be read, for --skip-failed, without changing what the others mean."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

from sshash_py.base.errors import ArgumentError, Error, InputError, collected_remarks, note, warn
from sshash_py.formats.selection import Selection
from sshash_py.inputs.opened import Input
from sshash_py.io.kinds import SEQUENCE_KINDS
from sshash_py.io.mate_files import Mating
from sshash_py.io.samples import Sample, kind_of_file, require_files
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import STDIN, source_name


def _is_read_only_once(path: str) -> bool:
    """As a pipe is; but so are a device, and standard input even from a file."""
    return path == STDIN or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def _read_through(path: str, sequences_only: bool) -> None:
    found = Input.open(Sample.of_file(path), ExitStack())
    if sequences_only or found.holds_sequences:
        for _ in read_chunks(path, 0):
            pass
    elif found.is_dictionary:
        found.dictionary()
    elif found.holds_sketches:
        for _ in found.sketches(Selection()):
            pass
    else:
        from sshash_py.truth.sets import TruthSets

        TruthSets.load(path)


def _skipping(sample: Sample, error: Error) -> str:
    return (
        f"skipped {error}" if sample.is_bare and not sample.proteins else f"skipped the sample {sample.name!r}: {error}"
    )


def _is_readable(sample: Sample, sequences_only: bool, known_sound: Collection[str]) -> bool:
    """Reads each of its files alone, and warns if the sample is to be skipped."""
    paths = [source_name(file) for file in (*sample.files, *sample.proteins)]
    try:
        require_files(replace(sample, files=tuple(paths)))
        for path in paths:
            if _is_read_only_once(path):
                note(f"{path}: a pipe cannot be read beforehand, so a fault in it is not skipped")
            elif path not in known_sound:
                with collected_remarks():
                    _read_through(path, sequences_only or len(paths) > 1)
    except Error as error:
        warn(_skipping(sample, error))
        return False
    return True


class _LaneTrial:
    """Reads lanes as the command will, with their mates side by side."""

    def __init__(self, mating: Mating) -> None:
        self._mating = mating
        self._sound_lanes: set[tuple[str, ...]] = set()

    @property
    def sound_files(self) -> set[str]:
        return {path for lane in self._sound_lanes for path in lane}

    def read(self, group: Sequence[Sample]) -> None:
        """A group is one sample, or two bare files of mates. Pipes, and what holds no reads, are passed over."""
        from sshash_py.io.sequences.lanes import read_lanes

        with collected_remarks():  # The command will make them.
            lanes = self._mating.lanes_of(group[0]) if len(group) == 1 else [(*group[0].files, *group[1].files)]
            for lane in (tuple(map(source_name, files)) for files in lanes):
                if lane in self._sound_lanes or not SEQUENCE_KINDS.issuperset(map(kind_of_file, lane)):
                    continue
                for _ in read_lanes([lane], interleaved=self._mating.interleaved, check_mates=self._mating.check_mates):
                    pass
                self._sound_lanes.add(lane)

    def is_in_step(self, group: Sequence[Sample]) -> bool:
        """For files that can each be read. It warns if the group is to be skipped."""
        try:
            self.read(group)
        except ArgumentError:  # The fault is in the options, so no other sample would fare better.
            raise
        except Error as error:
            warn(_skipping(group[0], error) if len(group) == 1 else f"skipped a pair of files: {error}")
            return False
        return True


def _groups(num_samples: int, mates: dict[int, int]) -> Iterator[tuple[int, ...]]:
    """The places of the samples that stand or fall together."""
    second_mates = set(mates.values())
    for place in range(num_samples):
        if place not in second_mates:
            yield (place, mates[place]) if place in mates else (place,)


def _failed_alone(samples: Sequence[Sample], sequences_only: bool, known_sound: Collection[str] = ()) -> set[int]:
    return {place for place, sample in enumerate(samples) if not _is_readable(sample, sequences_only, known_sound)}


def _failed_with_mates(samples: Sequence[Sample], sequences_only: bool, mating: Mating) -> tuple[set[int], set[int]]:
    """The places of the samples to skip, and those of the bare files that have a mate."""
    # Which files are mates can depend on which of them fail. Most do not fail, and this first pass is their only one.
    trial = _LaneTrial(mating)
    for group in _groups(len(samples), mating.find_mates(samples, ())):
        with suppress(Error):
            trial.read([samples[place] for place in group])

    failed = _failed_alone(samples, sequences_only, trial.sound_files)
    mates = mating.find_mates(samples, frozenset(failed))
    for group in _groups(len(samples), mates):
        readable = [samples[place] for place in group if place not in failed]
        if len(readable) == len(group) and trial.is_in_step(readable):
            continue
        if 0 < len(readable) < len(group):
            warn(f"skipped {readable[0].name} too, because it is the mate of a file that cannot be read")
        failed.update(group)
    return failed, {*mates, *mates.values()}


def without_failed(
    samples: Sequence[Sample], *, sequences_only: bool = False, mating: Mating | None = None
) -> list[Sample]:
    """Read each sample beforehand. One with any file that fails is reported, and left out whole.

    A command that reads mates together says how with `mating`. Mates are sought among all the files given,
    so that a failure takes its mate with it, and never brings two strangers together.
    """
    if mating is None:
        failed, paired = _failed_alone(samples, sequences_only), set[int]()
    else:
        failed, paired = _failed_with_mates(samples, sequences_only, mating)
    if not failed:
        return list(samples)
    if len(failed) == len(samples):
        raise InputError(f"none of the {len(samples)} inputs can be used")
    warn(f"skipped {len(failed)} of {len(samples)} inputs")
    return [
        replace(sample, is_alone=sample.is_bare and place not in paired)
        for place, sample in enumerate(samples)
        if place not in failed
    ]
