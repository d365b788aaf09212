"""Leaves out the samples that cannot be read, for --skip-failed, without changing what the others mean."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from sshash_py.base.errors import Error, InputError, collected_remarks, note, warn
from sshash_py.formats.selection import Selection
from sshash_py.inputs.opened import Input
from sshash_py.io.mate_files import MateFinder
from sshash_py.io.samples import Sample, Source, require_files
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import STDIN, source_name


def _is_read_only_once(path: str) -> bool:
    """As a pipe is; but so are a device, and standard input even from a file."""
    return path == STDIN or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path))


def _read_through(path: str, sequences_only: bool) -> int | None:
    """Returns the number of records, if the file holds sequences."""
    found = Input.open(Sample.of_file(path), ExitStack())
    if sequences_only or found.holds_sequences:
        return max((chunk.first_record + len(chunk) for chunk in read_chunks(path, 0)), default=0)
    if found.is_dictionary:
        found.dictionary()
    elif found.holds_sketches:
        for _ in found.sketches(Selection()):
            pass
    else:
        from sshash_py.truth.sets import TruthSets

        TruthSets.load(path)
    return None


class _Trial:
    """Reads samples beforehand, and warns of each that is to be skipped."""

    def __init__(self, *, sequences_only: bool, has_mates: bool) -> None:
        self._sequences_only, self._has_mates = sequences_only, has_mates
        self._num_records: dict[str, int | None] = {}

    def _require_equal_sizes(self, lane: Sequence[Source]) -> None:
        paths = list(map(source_name, lane))
        sizes = [size for path in paths if (size := self._num_records.get(path)) is not None]
        if len(set(sizes)) > 1:
            raise InputError(f"{paths[0]} has {sizes[0]:,} records, but its mate {paths[1]} has {sizes[1]:,}")

    def is_readable(self, sample: Sample) -> bool:
        paths = [source_name(file) for file in (*sample.files, *sample.proteins)]
        try:
            require_files(replace(sample, files=tuple(paths)))
            for path in paths:
                if _is_read_only_once(path):
                    note(f"{path}: a pipe cannot be read beforehand, so a fault in it is not skipped")
                else:
                    with collected_remarks():
                        self._num_records[path] = _read_through(path, self._sequences_only or len(paths) > 1)
            if self._has_mates:
                for lane in sample.lanes:
                    self._require_equal_sizes(lane)
        except Error as error:
            is_one_file = not sample.named and len(paths) == 1
            warn(f"skipped {error}" if is_one_file else f"skipped the sample {sample.name!r}: {error}")
            return False
        return True

    def are_in_step(self, first: Sample, second: Sample) -> bool:
        """For two readable files that are mates."""
        try:
            self._require_equal_sizes((*first.files, *second.files))
        except InputError as error:
            warn(f"skipped a pair of files: {error}")
            return False
        return True


def without_failed(
    samples: Sequence[Sample], *, sequences_only: bool = False, find_mates: MateFinder | None = None
) -> list[Sample]:
    """Read each sample once. One with any file that fails is reported, and left out whole.

    A command that reads mates together says with `find_mates` which bare files it would pair. That is asked of
    all the files given, so that a failure takes its mate with it, and never brings two strangers together.
    """
    trial = _Trial(sequences_only=sequences_only, has_mates=find_mates is not None)
    failed = {place for place, sample in enumerate(samples) if not trial.is_readable(sample)}
    mates = find_mates(samples, frozenset(failed)) if find_mates else {}
    for pair in mates.items():
        readable = [samples[place] for place in pair if place not in failed]
        if len(readable) == 1:
            warn(f"skipped {readable[0].name} too, because it is the mate of a file that cannot be read")
        if len(readable) < 2 or not trial.are_in_step(*readable):
            failed.update(pair)
    if not failed:
        return list(samples)
    if len(failed) == len(samples):
        raise InputError(f"none of the {len(samples)} inputs can be read")
    warn(f"skipped {len(failed)} of {len(samples)} inputs")
    paired = {*mates, *mates.values()}
    return [
        replace(sample, is_alone=sample.is_bare and place not in paired)
        for place, sample in enumerate(samples)
        if place not in failed
    ]
