"""From the paths, lists and sheets that a user names to samples, less any that fail if that was asked for."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace

from sshash_py.base.errors import ArgumentError, Error, InputError, collected_remarks, note, plural, warn
from sshash_py.formats.files import sketch_files_in
from sshash_py.formats.reading import files_behind
from sshash_py.formats.selection import Selection
from sshash_py.inputs.opened import Input
from sshash_py.io.kinds import Kind
from sshash_py.io.sample_sheets import SEQUENCE_NAME
from sshash_py.io.samples import (
    Sample,
    expanded,
    files_under,
    folder_of,
    folder_samples,
    kind_of_file,
    require_files,
    sheet_samples,
)
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import STDIN, source_name


def _with_folders_opened(samples: list[Sample], takes_sketches: bool) -> Iterator[Sample]:
    """A folder that has sketches stays one input. Any other is its files."""
    for sample in samples:
        folder = folder_of(sample)
        if folder is None:
            yield sample
        elif not takes_sketches or not sketch_files_in(folder):
            yield from folder_samples(folder)
        else:
            if sequence_files := list(filter(SEQUENCE_NAME.search, files_under(folder))):
                warn(
                    f"{folder}: its sketches are read, and not its {plural(len(sequence_files), 'sequence file')}, "
                    f"such as {sequence_files[0]}; name those to read them"
                )
            yield sample


def list_samples(paths: Sequence[str], lists: Sequence[str] = (), *, takes_sketches: bool = True) -> list[Sample]:
    """Each of `paths` may be a file, a folder or a sheet. Each of `lists` is a sheet, and may be a pipe."""
    if [*paths, *lists].count(STDIN) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    samples = [sample for path in paths for sample in expanded(path)]
    for path in lists:
        samples += [Sample.of_file(path)] if kind_of_file(path) is Kind.MANIFEST else sheet_samples(path)
    if not samples:
        raise ArgumentError("no input file was given")
    return list(_with_folders_opened(samples, takes_sketches))


def files_read(samples: Sequence[Sample]) -> Iterator[str]:
    """Every file that reading these samples may open, so that no output takes the place of one."""
    for sample in samples:
        if len(sample.files) == 1 and isinstance(sample.files[0], str):
            yield from files_behind(sample.files[0])
        yield from map(source_name, (*sample.files, *sample.proteins))


def _is_pipe(path: str) -> bool:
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


def _is_readable(sample: Sample, sequences_only: bool) -> bool:
    paths = [source_name(file) for file in (*sample.files, *sample.proteins)]
    try:
        require_files(replace(sample, files=tuple(paths)))
        for path in paths:
            if _is_pipe(path):
                note(f"{path}: a pipe cannot be read beforehand, so a fault in it is not skipped")
            else:
                with collected_remarks():
                    _read_through(path, sequences_only or len(paths) > 1)
    except Error as error:
        warn(f"skipped the sample {sample.name!r}: {error}" if sample.named or len(paths) > 1 else f"skipped {error}")
        return False
    return True


def without_failed(samples: Sequence[Sample], *, sequences_only: bool = False) -> list[Sample]:
    """Read each sample once. One with any file that fails is reported, and left out whole."""
    kept = [sample for sample in samples if _is_readable(sample, sequences_only)]
    if not kept:
        raise InputError(f"none of the {len(samples)} inputs can be read")
    if len(kept) < len(samples):
        warn(f"skipped {len(samples) - len(kept)} of {len(samples)} inputs")
    return kept
