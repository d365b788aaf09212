"""Which files are mates, and what their names say of that."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from sshash_py.base.errors import note, warn
from sshash_py.io.samples import Sample, Source
from sshash_py.io.streams import source_name


class Mating(NamedTuple):
    """How a command reads mates together."""

    find_mates: Callable[[Sequence[Sample], Collection[int]], dict[int, int]]
    """From the samples, and the places of those that cannot be read, to the places of the bare files that are mates."""
    lanes_of: Callable[[Sample], Sequence[tuple[Source, ...]]]
    interleaved: bool
    check_mates: bool


# As in x_1.fq, x.R1.fq and x_R1_001.fastq.gz.
FIRST_MATE = re.compile(r"([._-]R|_)1(?=(_\d+)?(\.\w+)*$)")
_IN_ONE_ROW = "put them in one row of a sample sheet, in the columns fastq_1 and fastq_2"


def _first_named_like_mates(files: Iterable[Source]) -> str | None:
    """The start of a remark on the first two such files."""
    names = dict.fromkeys(map(source_name, files))
    for name in names:
        if (mate := FIRST_MATE.sub(r"\g<1>2", name)) != name and mate in names:
            return f"{name} and {mate} are named like mates"
    return None


def warn_of_parted_mates(files: Iterable[Source], advice: str) -> None:
    """For files that are each read alone."""
    if pair := _first_named_like_mates(files):
        warn(f"{pair}, but are judged apart as single reads; if they are mates, {advice}")


def note_mates_as_samples(files: Iterable[Source]) -> None:
    """For files of reads that are each a sample."""
    if pair := _first_named_like_mates(files):
        note(f"{pair}, but each is a sample of its own here; to pool them, {_IN_ONE_ROW}")


def warn_of_parted_lanes(sample: Sample) -> None:
    """For a sample whose sheet may have given each mate a row of its own."""
    alone = (lane[0] for lane in sample.lanes if len(lane) == 1)
    warn_of_parted_mates(alone, _IN_ONE_ROW)
