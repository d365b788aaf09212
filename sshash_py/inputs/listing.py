"""From the paths, lists and sheets that a user names to samples."""

from collections.abc import Iterator, Sequence

from sshash_py.base.errors import ArgumentError, plural, warn
from sshash_py.formats.files import sketch_files_in
from sshash_py.formats.reading import files_behind
from sshash_py.io.kinds import Kind
from sshash_py.io.sample_sheets import SEQUENCE_NAME
from sshash_py.io.samples import (
    Sample,
    expanded,
    files_under,
    folder_of,
    folder_samples,
    kind_of_file,
    sheet_samples,
)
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
