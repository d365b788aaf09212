"""Which of BAM's tags go into the comments of FASTQ, and a word about those that do not."""

import re
from collections.abc import Iterable

import numpy as np

from sshash_py.base.arrays import Flags
from sshash_py.base.errors import ArgumentError, note, warn

# Sets of tags are tables with an item for each two-byte name.
NUM_TAG_NAMES = 1 << 16
ALL_TAGS = "all"
_MODIFICATION_TAGS = {"MM", "ML", "Mm", "Ml"}


def tag_names(tags: str | Iterable[str] | None) -> tuple[str, ...]:
    """From "MM,ML", a list of names, or "all"."""
    names = tuple(tags.split(",") if isinstance(tags, str) else tags or ())
    for name in names:
        if not isinstance(name, str) or not (name == ALL_TAGS or re.fullmatch("[A-Za-z][A-Za-z0-9]", name)):
            raise ArgumentError(f"tags must be {ALL_TAGS} or two-letter names such as MM,ML, not {name!r}")
    return names


def tag_table(names: tuple[str, ...]) -> Flags:
    table = np.full(NUM_TAG_NAMES, ALL_TAGS in names)
    table[[int.from_bytes(name.encode(), "little") for name in names if name != ALL_TAGS]] = True
    return table


def names_in(table: Flags) -> set[str]:
    return {code.to_bytes(2, "little").decode("latin-1") for code in np.flatnonzero(table).tolist()}


def report_tags(wanted: tuple[str, ...], seen: set[str]) -> None:
    """`seen` are the tags of the BAM records that were written as FASTQ."""
    if wanted and not seen:
        warn("--tags (tags) has no effect, because no BAM or SAM record with tags was written as FASTQ")
    elif missing := [name for name in wanted if name not in (ALL_TAGS, *seen)]:
        warn(f"--tags (tags) names {','.join(missing)}, which none of the reads written has")
    dropped = set() if ALL_TAGS in wanted else seen.difference(wanted)
    if modifications := sorted(dropped & _MODIFICATION_TAGS, reverse=True):
        warn(
            "the reads' methylation calls are in BAM tags, which were not written to FASTQ; "
            f"write BAM, or put them into the comments with `deplete --tags {','.join(modifications)}`"
        )
    elif dropped and not wanted:
        note(f"the BAM tags {','.join(sorted(dropped))} were not written to FASTQ; BAM or `deplete --tags` keeps them")
