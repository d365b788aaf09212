"""A lane: the one or two files that are read side by side, and how their records make reads and pairs."""

from enum import Enum, auto
from typing import NamedTuple

from sshash_py.io.streams import InputFile


class Layout(Enum):
    """In BAM and SAM the flags say which records are mates, under every layout of one file but SINGLE."""

    SINGLE = auto()
    """Every record stands alone, because the user has said so."""
    PAIRED = auto()
    """Two files, with the first mates and the second mates."""
    INTERLEAVED = auto()
    """The records of one file are mates in turn."""
    UNPAIRED = auto()
    """One file of which nothing is known. If its records look interleaved, there is a warning."""
    DETECTED = auto()
    """One file, in which neighbouring records are mates wherever their names say so."""


class Lane(NamedTuple):
    files: tuple[InputFile, ...]
    layout: Layout = Layout.UNPAIRED
    check_mates: bool = True
    """Whether the names of mates must agree."""
    platform: str = ""
    """What a sample sheet says that it was sequenced on."""
    is_stated: bool = False
    """Whether a sample sheet says that its one file has no mate."""
