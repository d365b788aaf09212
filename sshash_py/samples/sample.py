"""The one notion of a sample, a name and its lanes, and what may be said of how its files make pairs."""

import errno
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from sshash_py.base.errors import ArgumentError, Error, InputError, file_errors, note
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.streams import STDIN, InputFile


@dataclass(frozen=True, kw_only=True)
class Sample:
    name: str
    lanes: tuple[Lane, ...]
    proteins: tuple[InputFile, ...] = ()
    """The files that a sheet gives for protein sketches."""
    is_named: bool = False
    """Whether the user gave the name. If not, it is the first file's path, or a library's name or a barcode."""
    label: str = ""
    """What its outputs are named after, if that is not its name or its first file's."""
    place: str = ""
    """The line of the sheet that it starts on, for errors."""
    is_from_folder: bool = False
    outputs: tuple[Any, ...] = ()
    """Where a job is to write this sample's results, if it does that itself, perhaps on a cluster's worker."""
    fault: Error | None = None
    """Why its files cannot be read together. It is raised by `require_sound`, so that the sample can be skipped."""

    @classmethod
    def of_file(cls, file: InputFile, *, place: str = "", is_from_folder: bool = False) -> "Sample":
        return cls(name=file.name, lanes=(Lane((file,)),), place=place, is_from_folder=is_from_folder)

    @property
    def files(self) -> list[InputFile]:
        return [file for lane in self.lanes for file in lane.files]

    @property
    def is_bare(self) -> bool:
        """Whether it is just a file, of which nobody has said more."""
        return len(self.files) == 1 and not self.is_named and not self.proteins

    @property
    def is_rereadable(self) -> bool:
        return all(file.is_rereadable for file in (*self.files, *self.proteins))

    def require_sound(self) -> None:
        """A sheet's missing file is reported with the sheet's line."""
        for file in self.files if self.place else ():
            if file.path != STDIN and not os.path.exists(file):
                advice = "; download it first" if "://" in file.name else ""
                with file_errors(file.name):
                    raise FileNotFoundError(errno.ENOENT, f"No such file or directory (from {self.place}){advice}")
        if self.fault is not None:
            raise self.fault


def files_of(samples: Iterable[Sample]) -> list[InputFile]:
    return [file for sample in samples for file in sample.files]


def for_molecule(samples: list[Sample], protein: bool) -> list[Sample]:
    """Of a sheet that has both, the protein files or the others."""
    if not any(sample.proteins for sample in samples):
        return samples
    chosen = []
    for sample in samples:
        if protein and sample.place:
            if not sample.proteins:
                raise InputError(f"{sample.place}: {sample.name!r} has no protein file; --translate reads the genomes")
            sample = replace(sample, lanes=tuple(Lane((file,)) for file in sample.proteins))
        elif not sample.lanes:
            raise InputError(f"{sample.place}: {sample.name!r} has only a protein file; add --molecule protein")
        chosen.append(replace(sample, proteins=()))
    if any(sample.lanes and sample.proteins for sample in samples):
        note(f"the sheet's {'protein files are read, not its genomes' if protein else 'protein files are not read'}")
    return chosen


class Default(Enum):
    """What a job makes of files of which neither a flag nor a sheet says anything."""

    POOLED = auto()
    """It takes all its files as one, and never reads mates together."""
    APART = auto()
    """Each file is a sample."""
    TWO_FILES = auto()
    """Two files that are named on their own are mates, and otherwise each file is a sample."""
    BY_NAME = auto()
    """The files' names tell mates, lanes and barcodes, and the reads' names tell an interleaved file."""
    IN_STEP = auto()
    """As BY_NAME, for a job that writes reads, and so must not part mates. Two files alone are mates."""
    IN_TURN = auto()
    """As IN_STEP, for a job that has been given an output for each mate. All files are mates."""

    @property
    def reads_pairs(self) -> bool:
        return self not in (Default.POOLED, Default.APART)

    @property
    def follows_names(self) -> bool:
        return self in (Default.BY_NAME, Default.IN_STEP, Default.IN_TURN)


@dataclass(frozen=True)
class Pairing:
    """What the user says of the files."""

    layout: Layout | None = None
    check_mates: bool = True

    @classmethod
    def of(cls, paired: bool | None = None, interleaved: bool = False, check_mates: bool = True) -> "Pairing":
        """From the arguments of the public calls."""
        if interleaved and paired is not None:
            raise ArgumentError("--interleaved does not go with --paired or --single, which are for separate files")
        if paired is None:
            return cls(Layout.INTERLEAVED if interleaved else None, check_mates)
        return cls(Layout.PAIRED if paired else Layout.SINGLE, check_mates)


UNSTATED = Pairing()
