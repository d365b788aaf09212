"""The evidence that two files are mates: what their own names say, and what the names of their first reads say."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from sshash_py.io.kinds import ALIGNMENT_KINDS, SEQUENCE_KINDS, SEQUENCE_NAME, Kind
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import InputFile

# Longer records are contigs or long reads, whose names may agree between files by chance.
_MAX_MATE_BASES = 1000
# More files than this whose names differ only in such marks are numbered, and are no mates.
_MAX_ALIKE = 256
_WORD_MARKS = {("f", "r"), ("fw", "rv"), ("fwd", "rev"), ("forward", "reverse"), ("left", "right")}
_NUMBER_MARKS = {("1", "2"), ("1", "3")}
_MARKS = {mark for pair in _WORD_MARKS | _NUMBER_MARKS for mark in pair}
_WORDS_BEFORE_NUMBERS = ("r", "read", "reads", "mate", "end")
_WITHOUT_MATES = ("unpaired", "unmatched", "single", "singles", "singletons", "orphans")


class Evidence(IntEnum):
    """Two files are mates if the evidence of their names and that of their reads add up to FIRM."""

    NONE = 0
    """Of files, `mouse1` and `mouse2`. Of reads, bare numbers, as renaming gives them in every sample."""
    THIN = 1
    """Of files, `x_1` and `x_2`. Of reads, `read1`, `read2` and so on."""
    FIRM = 2
    """Of files, `x_R1` and `x_R2`. Of reads, mate numbers, or ids that two samples would not share."""


class Candidate(NamedTuple):
    """Two files whose names differ only as those of mates do. They are given by their places, in ascending order."""

    first: int
    second: int
    evidence: Evidence
    others: tuple[int, ...]
    """The files that continue their numbers, as `mouse3` does those of `mouse1` and `mouse2`."""
    is_reversed: bool
    """Whether the first of the two is named as the second mate."""


def _words(file: InputFile) -> tuple[str, ...]:
    return tuple(re.findall(r"\d+|[a-z]+|[^a-z\d]+", file.name.lower()))


def _evidence_at(one: Sequence[str], other: Sequence[str], at: int) -> Evidence | None:
    marks = tuple(sorted((one[at], other[at])))
    if marks in _WORD_MARKS:
        return Evidence.FIRM if len(marks[0]) > 1 else Evidence.THIN
    if marks not in _NUMBER_MARKS:
        return None
    before = one[at - 1] if at else ""
    if before in _WORDS_BEFORE_NUMBERS:
        return Evidence.FIRM
    return Evidence.NONE if before.isalpha() else Evidence.THIN


def named_like_mates(files: Sequence[InputFile]) -> list[Candidate]:
    """The likeliest first. In `1_1.fq 1_2.fq 2_1.fq 2_2.fq`, it is the last difference that tells the mate."""
    words = list(map(_words, files))
    alike: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
    series: defaultdict[tuple[tuple[str, ...], ...], list[int]] = defaultdict(list)
    for place, own in enumerate(words):
        if not set(own[-9:]).intersection(_WITHOUT_MATES):
            alike[tuple("" if word in _MARKS else word for word in own)].append(place)
        for at in (at for at, word in enumerate(own) if word.isdigit()):
            series[own[:at], own[at + 1 :]].append(place)

    ranked = []
    for places in (places for places in alike.values() if len(places) <= _MAX_ALIKE):
        for first, second in combinations(places, 2):
            one, other = words[first], words[second]
            differences = [at for at in range(len(one)) if one[at] != other[at]]
            found = [each for at in differences if (each := _evidence_at(one, other, at)) is not None]
            if differences and len(found) == len(differences) and len({one[at] < other[at] for at in differences}) == 1:
                last = differences[-1]
                others = tuple(i for i in series[one[:last], one[last + 1 :]] if words[i] not in (one, other))
                candidate = Candidate(first, second, max(found), others, is_reversed=one[last] > other[last])
                ranked.append(((-max(found), len(differences), -last), candidate))
    return [candidate for _, candidate in sorted(ranked)]


def is_named_as_a_mate(file: InputFile) -> bool:
    """As `x_R1.fq`, `x_R2_001.fq` and `x_1.fq` are."""
    is_marked = re.search(r"([._-]R|_)[12](_\d{3})?\.[^/_]*$", file.name) is not None
    return is_marked and not set(_words(file)[-9:]).intersection(_WITHOUT_MATES)


def may_hold_mates(file: InputFile) -> bool:
    """Whether it has short reads as text, or cannot show what it has, as after a download that failed."""
    kind, _, longest, _ = preview_of(file)
    if kind in (Kind.FASTA, Kind.FASTQ):
        return longest <= _MAX_MATE_BASES
    return kind in (None, Kind.EMPTY) or (kind not in SEQUENCE_KINDS and SEQUENCE_NAME.search(file.name) is not None)


def can_be_compared(first: InputFile, second: InputFile) -> bool:
    return all(preview_of(file).names for file in (first, second))


def states_mate_numbers(first: InputFile, second: InputFile) -> bool:
    """For files whose reads agree: whether their names also tell the first mate from the second."""
    (one, *one_rest), (other, *other_rest) = (preview_of(file).names[0].split() or [""] for file in (first, second))
    return one != other or {words[0][:2] for words in (one_rest, other_rest) if words} == {"1:", "2:"}


def read_evidence(first: InputFile, second: InputFile) -> Evidence | None:
    """For files that can be compared. None means that their first reads are not mates."""
    from sshash_py.io.sequences.mates import are_mates_by_name

    if not are_mates_by_name(preview_of(first).names, preview_of(second).names):
        return None
    if states_mate_numbers(first, second):
        return Evidence.FIRM
    identifier, *_ = preview_of(first).names[0].split() or [""]
    if identifier.endswith(("/1", "/2")):  # Both files have the same mate.
        return Evidence.NONE
    if len(re.findall(r"\d+", identifier)) > 1:
        return Evidence.FIRM
    return Evidence.NONE if re.fullmatch(r"\d*", identifier) else Evidence.THIN


def with_the_same_reads(files: Sequence[InputFile]) -> Iterator[tuple[InputFile, InputFile]]:
    """The files whose first reads are firmly mates by name, whatever the files are called."""
    alike: defaultdict[str, list[InputFile]] = defaultdict(list)
    for file in files:
        if may_hold_mates(file) and (names := preview_of(file).names):
            alike[re.split(r"[\s#]|.[123]:[NY]:", names[0])[0].rstrip("123/._R")].append(file)
    for first, *others in alike.values():
        for second in others:
            if second.path != first.path and read_evidence(first, second) is Evidence.FIRM:
                yield first, second


def starts_with_mates(file: InputFile) -> bool:
    """Whether its first records are interleaved mates, by their flags or their names."""
    from sshash_py.io.sequences.mates import are_mates_by_name

    _, names, _, mate_numbers = preview_of(file)
    if mate_numbers or len(names) < 4:
        return any(mate_numbers)
    return are_mates_by_name(names[0::2], names[1::2]) and not are_mates_by_name(names[1:2], names[2:3])


def described_layout(lane: Lane) -> str:
    """How a lane will be read, as far as its start tells: as paired, interleaved or single, or by BAM's flags."""
    if lane.layout in (Layout.SINGLE, Layout.PAIRED):
        return lane.layout.name.lower()
    if preview_of(lane.files[0]).kind in ALIGNMENT_KINDS:
        return "flags"
    is_detected = lane.layout is Layout.DETECTED and starts_with_mates(lane.files[0])
    return "interleaved" if is_detected or lane.layout is Layout.INTERLEAVED else "single"
