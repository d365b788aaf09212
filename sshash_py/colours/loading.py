"""Opens a `.ktruth` file of any version."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sshash_py.cluster.files import Reopener
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.preview import kind_of
from sshash_py.io.streams import FilePath, InputFile, Stream

if TYPE_CHECKING:
    from sshash_py.colours.colouring import Colouring


def readers() -> container.Readers[Colouring]:
    """By version. They are imported here, so that opening a plain dictionary does not wait for them."""
    from sshash_py.colours.colouring import Colouring
    from sshash_py.colours.version1 import from_version_1

    return {1: from_version_1, 2: Colouring}


def load_kmers(path: str) -> tuple[Dictionary, Colouring | None]:
    """A saved dictionary, or that of saved truth sets together with them."""
    file = InputFile(path)
    if kind_of(file) is not Kind.TRUTH_SETS:
        return Dictionary.load(file.source), None
    truth = load_colouring(file.source)
    truth.dictionary._file = Reopener.of(_load_union, [file.source])  # noqa: SLF001
    return truth.dictionary, truth


def _load_union(path: FilePath) -> Dictionary:
    return load_colouring(path).dictionary


def load_colouring(source: FilePath | Stream, *, verify: bool = True) -> Colouring:
    return container.load(source, Kind.TRUTH_SETS, readers(), verify=verify)
