"""What listing samples has to know of sketch files: which folders are sketches, and which files those refer to."""

from collections.abc import Iterator, Sequence

from sshash_py.base.errors import plural, warn
from sshash_py.formats.files import sketch_files_in
from sshash_py.formats.reading import files_behind
from sshash_py.io.kinds import SEQUENCE_NAME
from sshash_py.samples.listing import files_under
from sshash_py.samples.sample import Sample


def is_folder_of_sketches(folder: str) -> bool:
    if not sketch_files_in(folder):
        return False
    if sequence_files := list(filter(SEQUENCE_NAME.search, files_under(folder))):
        warn(
            f"{folder}: its sketches are read, and not its {plural(len(sequence_files), 'sequence file')}, "
            f"such as {sequence_files[0]}; name those to read them"
        )
    return True


def files_behind_sketches(samples: Sequence[Sample]) -> Iterator[str]:
    """The further files that reading these samples may open, so that no output takes the place of one."""
    for sample in samples:
        if len(sample.files) == 1:
            yield from files_behind(sample.files[0].path)
