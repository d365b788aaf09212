"""What the names of files say of mates."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence

from sshash_py.base.errors import warn
from sshash_py.io.samples import Sample, Source
from sshash_py.io.streams import source_name

MateFinder = Callable[[Sequence[Sample], Collection[int]], dict[int, int]]
"""From the samples, and the places of those that cannot be read, to the places of the files that are mates."""

# As in x_1.fq, x.R1.fq and x_R1_001.fastq.gz.
FIRST_MATE = re.compile(r"([._-]R|_)1(?=(_\d+)?(\.\w+)*$)")


def warn_of_parted_mates(files: Iterable[Source], advice: str) -> None:
    """For files that are each read alone."""
    names = dict.fromkeys(map(source_name, files))
    for name in names:
        if (mate := FIRST_MATE.sub(r"\g<1>2", name)) != name and mate in names:
            warn(
                f"{name} and {mate} are named like mates, but are judged apart as single reads; "
                f"if they are mates, {advice}"
            )
            return


def warn_of_parted_lanes(sample: Sample) -> None:
    """For a sample whose sheet may have given each mate a row of its own."""
    alone = (lane[0] for lane in sample.lanes if len(lane) == 1)
    warn_of_parted_mates(alone, "put them in one row of a sample sheet, in the columns fastq_1 and fastq_2")
