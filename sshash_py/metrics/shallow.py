"""Notices sketches of shallow reads, whose ANI comes out too low because most of each genome was never read."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from sshash_py.base.errors import warn
from sshash_py.sketch.sketch import Sketch, label_of, origin_of

_READ_FILE = re.compile(r"\.(fq|fastq|bam)(\.\w{2,4})?$", re.IGNORECASE)
_NUM_RECORDS = re.compile(r"\[(\d+) seqs\]")
_MIN_READS = 500
_MAX_MEAN_READ_LETTERS = 400
# Reads with this many letters for each distinct k-mer are about 3 to 5 times deep, and miss few k-mers.
_DEEP_LETTERS_PER_KMER = 3
# A sample is shallow if this share of all its k-mers, counted with their repeats, is seen at most so often.
_RARE_SHARE, _RARE_COUNT = 0.4, 3
# The repeats of a bacterium give it fewer hashes seen twice than this, for each one seen once.
_ASSEMBLY_TWICE_PER_ONCE = 0.03
_MIN_SEEN_TWICE = 10


def _is_from_reads(sketch: Sketch) -> bool:
    """By the name of its file, or by the number and length of its records, where the sketch has kept those."""
    origin = origin_of(sketch)
    if _READ_FILE.search(origin.filename) or _READ_FILE.search(origin.name):
        return True
    found = _NUM_RECORDS.match(origin.comment)
    num_records = int(found[1][:18]) if found else 0
    return num_records >= _MIN_READS and 0 < origin.length <= _MAX_MEAN_READ_LETTERS * num_records


def looks_like_shallow_reads(sketch: Sketch) -> bool:
    """Counts tell the depth. Without them, the letters read for each distinct k-mer do, if the sketch knows them."""
    if not len(sketch):
        return False
    if (counts := sketch.abundances) is None:
        length = origin_of(sketch).length
        return 0 < length < _DEEP_LETTERS_PER_KMER * sketch.estimate_num_kmers() and _is_from_reads(sketch)
    if counts[counts <= _RARE_COUNT].sum(dtype=np.float64) < _RARE_SHARE * counts.sum(dtype=np.float64):
        return False
    once, twice = (int(np.count_nonzero(counts == count)) for count in (1, 2))
    return _is_from_reads(sketch) or twice >= max(_ASSEMBLY_TWICE_PER_ONCE * once, _MIN_SEEN_TWICE)


def watched_for_shallow_reads(sketches: Iterable[Sketch], metrics: Iterable[str]) -> Iterator[Sketch]:
    """The same sketches. If any metric is an ANI, the first that looks like shallow reads gives a warning."""
    is_watching = any(metric == "ani" or metric.endswith("_ani") for metric in metrics)
    for sketch in sketches:
        if is_watching and looks_like_shallow_reads(sketch):
            is_watching = False
            warn(
                f"{label_of(sketch)!r} looks like shallow reads, which lack many of a genome's k-mers, "
                "so an ANI against it may be far too low; `profile` corrects ANI for coverage"
            )
        yield sketch


def warn_if_shallow(sketches: Iterable[Sketch], metrics: Iterable[str]) -> None:
    """One warning for all, if ANI is asked of what looks like shallow reads."""
    for _ in watched_for_shallow_reads(sketches, metrics):
        pass
