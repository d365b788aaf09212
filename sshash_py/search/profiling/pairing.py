"""Finds the mates among files and records that nobody has declared to be mates, by the names of their reads."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from sshash_py.base.arrays import Flags, prefix_sums
from sshash_py.base.errors import Error, collected_remarks, note, warn
from sshash_py.io.pipes import is_input_pipe
from sshash_py.io.samples import Sample, Source
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.lanes import Batch
from sshash_py.io.sequences.mate_names import NameComparer
from sshash_py.io.sequences.mates import first_unlike_pair
from sshash_py.io.streams import STDIN, Stream, display_name, open_stream, source_name

_HEAD_BYTES = 1 << 14
_NAMES_COMPARED = 4
# Longer records are contigs or long reads, whose names may agree between files by chance.
_MAX_MATE_LETTERS = 1000
# After this many records in a row without a mate beside them, the reads are taken to be single.
_MAX_ORPHANS = 8
_FIRST_MATE_NAME = re.compile(rb"(\S+/|\S+ )1(?![^:\s])")
_MATE_MARKS = {("1", "2"), ("1", "3"), ("f", "r"), ("fw", "rv"), ("fwd", "rev"), ("forward", "reverse")}


def _first_names(source: Source) -> list[bytes]:
    """The names of the first reads of a FASTA or FASTQ file of short reads. Any other file has none."""
    if not isinstance(source, Stream) and (source == STDIN or is_input_pipe(source)):
        return []
    with collected_remarks(), open_stream(source) as stream:
        head = stream.peek(_HEAD_BYTES).lstrip()
    if head.startswith(b"@"):
        lines = head.splitlines()
        records = [(name[1:], letters) for name, letters in zip(lines[0::4], lines[1::4], strict=False)]
    elif head.startswith(b">"):
        records = [(text.partition(b"\n")[0], text.partition(b"\n")[2]) for text in head[1:].split(b"\n>")]
    else:
        return []
    records = records[:_NAMES_COMPARED]
    if any(len(letters) > _MAX_MATE_LETTERS or not name.strip() for name, letters in records):
        return []
    return [name.strip() for name, _ in records]


def _names_agree(first: list[bytes], second: list[bytes]) -> bool:
    one, other = (
        (np.frombuffer(b"".join(names), np.uint8), prefix_sums(list(map(len, names)))) for names in (first, second)
    )
    return NameComparer().first_mismatch(*one, *other, min(len(first), len(second)), 1) is None


def _is_one_file(first: Source, second: Source) -> bool:
    with suppress(OSError):
        return isinstance(first, str) and isinstance(second, str) and os.path.samefile(first, second)
    return False


def _are_named_as_mates(first: Source, second: Source) -> bool:
    """Whether two paths differ in one place only, as `s_R1.fq` and `s_R2.fq` do."""
    one, other = (re.findall(r"\d+|[a-z]+", source_name(source).lower()) for source in (first, second))
    if len(one) != len(other):
        return False
    differences = [tuple(sorted(words)) for words in zip(one, other, strict=True) if words[0] != words[1]]
    return len(differences) == 1 and differences[0] in _MATE_MARKS


def mate_files(files: Sequence[Source]) -> dict[int, int]:
    """For each file whose reads have their mates in a later one, the place of that one.

    Where the reads of more than two files have the same names, the files' own names decide.
    """
    if len(files) < 2:
        return {}
    return _mates_by_names(files, [_first_names(file) for file in files])


def _mates_by_names(files: Sequence[Source], names: Sequence[list[bytes]]) -> dict[int, int]:
    alike: defaultdict[bytes, list[int]] = defaultdict(list)
    for place, first_names in enumerate(names):
        if first_names:
            without_mate_number = first_names[0].split()[0].partition(b"#")[0].rstrip(b"123/._R")
            alike[without_mate_number].append(place)

    mates: dict[int, int] = {}
    for places in alike.values():
        pairs = [(i, j) for i, j in combinations(places, 2) if _names_agree(names[i], names[j])]
        pairs = [(i, j) for i, j in pairs if not _is_one_file(files[i], files[j])]
        rivals = np.bincount([place for pair in pairs for place in pair], minlength=len(files))
        taken: set[int] = set()
        # In `1_1.fq 1_2.fq 2_1.fq 2_2.fq`, it is the last difference that tells the mate.
        for i, j in sorted(pairs, key=lambda pair: -_common_start(files[pair[0]], files[pair[1]])):
            is_plain = _are_named_as_mates(files[i], files[j])
            if taken.isdisjoint((i, j)) and (is_plain or rivals[i] == rivals[j] == 1):
                mates[i] = j
                taken |= {i, j}
        if doubtful := [pair for pair in pairs if taken.isdisjoint(pair)]:
            first, second = (_shown(files[place]) for place in doubtful[0])
            warn(
                f"the reads of {first}, {second} and other files have the same names, so mates cannot be told, "
                "and each file is read alone; a sample sheet says which files are mates"
            )
    return mates


def _common_start(first: Source, second: Source) -> int:
    return len(os.path.commonprefix([source_name(first), source_name(second)]))  # noqa: RUF071


def _shown(source: Source) -> str:
    return display_name(source_name(source))


def _tell_of_pair(first: Source, second: Source) -> None:
    """Two samples may have reads of the same names, so files that are not named as mates get a warning.

    A pipe has no name that could tell.
    """
    both = f"{_shown(first)} and {_shown(second)}"
    message = f"{both} are read as one paired sample, because their reads are mates by name"
    if _are_named_as_mates(first, second) or isinstance(first, Stream):
        note(message)
    else:
        warn(f"{message}; if they are two samples, name them in a sample sheet")


def find_mates(samples: Sequence[Sample], failed: Collection[int]) -> dict[int, int]:
    """For `Mating`. A file too damaged to give its reads' names takes those of the file that is named as its mate."""
    bare = [place for place, sample in enumerate(samples) if sample.is_bare]
    files = [samples[place].files[0] for place in bare]
    names: list[list[bytes]] = []
    for file in files:
        try:
            names.append(_first_names(file))
        except Error:
            names.append([])
    readable = [i for i, first_names in enumerate(names) if first_names]
    for i, file in enumerate(files):
        if bare[i] in failed and not names[i]:
            likely = [j for j in readable if _are_named_as_mates(file, files[j])]
            nearest = max(((_common_start(file, files[j]), j) for j in likely), default=None)
            names[i] = names[nearest[1]] if nearest else []
    with collected_remarks():  # `with_mates_joined` will make them.
        return {bare[i]: bare[j] for i, j in _mates_by_names(files, names).items()}


def with_mates_joined(samples: Sequence[Sample]) -> list[Sample]:
    """Two bare files of mates become one sample, in the place and with the name of the first."""
    bare = [place for place, sample in enumerate(samples) if sample.is_bare and not sample.is_alone]
    joined = dict(enumerate(samples))
    for first, second in mate_files([samples[place].files[0] for place in bare]).items():
        sample, mate = joined[bare[first]], joined.pop(bare[second])
        _tell_of_pair(sample.files[0], mate.files[0])
        joined[bare[first]] = replace(sample, files=(*sample.files, *mate.files), lane_sizes=(2,))
    return list(joined.values())


def lanes_of(sample: Sample) -> list[tuple[Source, ...]]:
    """A sample's lanes, with any two single files that hold mates made one."""
    singles = [lane[0] for lane in sample.lanes if len(lane) == 1]
    mates = mate_files(singles)
    paired = {*mates, *mates.values()}
    return [
        *(lane for lane in sample.lanes if len(lane) > 1),
        *((singles[first], singles[second]) for first, second in mates.items()),
        *((file,) for place, file in enumerate(singles) if place not in paired),
    ]


def second_mates(chunk: Chunk, first: int, count: int) -> Flags:
    """For `count` records from `first` on, whether each is the mate of the one before it. Orphans may come between."""
    is_second = np.zeros(count, np.bool_)
    record = num_orphans = 0
    while (num_pairs := (count - record) // 2) and num_orphans < _MAX_ORPHANS:
        mismatch = first_unlike_pair(chunk, first + record, num_pairs)
        if mismatch is not None:
            # One pair alone may be the single reads `r1` and `r2`.
            num_pairs = mismatch if mismatch > 1 else 0
        is_second[record + 1 : record + 2 * num_pairs : 2] = True
        record = min(record + 2 * num_pairs + 1, count)
        num_orphans = 0 if num_pairs else num_orphans + 1
    return is_second


def _record_named(chunk: Chunk, start: bytes) -> int | None:
    """The number in its file of the chunk's first record whose name starts so."""
    place = chunk.names.tobytes().find(start)
    record = int(chunk.name_starts.searchsorted(place))
    return chunk.first_record + record if place >= 0 and chunk.name_starts[record] == place else None


def watched_for_distant_mates(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same batches. A warning tells of a file like `cat R1 R2`, in which the first read's mate comes much later."""
    wanted = None
    for batch in batches:
        chunk = batch.mates[0].chunk
        if batch.is_paired:
            wanted = None
        elif chunk.first_record == 0:
            found = _FIRST_MATE_NAME.match(chunk.names[: chunk.name_starts[1]].tobytes())
            wanted = found[1] + (b"2" if found[1].endswith(b"/") else b"2:") if found else None
        if wanted and (record := _record_named(chunk, wanted)) is not None:
            wanted = None
            if record > 1:
                warn(
                    f"{chunk.source}: the mate of its first read is record {record + 1:,}, and mates that lie apart "
                    "count twice where they overlap, which lowers the ANI; give the mates as two files"
                )
        yield batch
