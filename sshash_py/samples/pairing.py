"""Decides which files are mates. A flag counts first, then a sheet, and then the names of the files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from sshash_py.base.errors import ArgumentError, Error, InputError, note, warn
from sshash_py.io.kinds import ALIGNMENT_KINDS, READS_NAME, Kind
from sshash_py.io.pipes import is_input_pipe, keep_open_together
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.sequences.preview import kind_of, preview_of
from sshash_py.io.streams import InputFile, display_name
from sshash_py.samples import libraries, mate_files
from sshash_py.samples.listing import is_folder
from sshash_py.samples.mate_files import Candidate, Evidence
from sshash_py.samples.sample import Default, Pairing, Sample

_DISAGREEMENT = (
    "their first reads are not mates by their names; --single (paired=False) reads each file on its own, "
    "and --no-mate-check (check_mates=False) pairs them regardless"
)
_IN_A_SHEET = "a sample sheet with the columns fastq_1 and fastq_2 says which files are mates"


def _both(first: InputFile, second: InputFile) -> str:
    return f"{display_name(first)} and {display_name(second)}"


@dataclass
class _Matcher:
    """Pairs off some files, which are known by their places."""

    files: Sequence[InputFile]
    check_mates: bool
    mates: dict[int, int] = field(default_factory=dict)
    """From each first file to its second."""
    faults: dict[int, Error] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    named_in_reverse: set[int] = field(default_factory=set)
    """The first files of those pairs whose names put them second."""

    def free(self) -> list[int]:
        taken = {*self.mates, *self.mates.values()}
        return [place for place in range(len(self.files)) if place not in taken]

    def _candidates(self) -> Iterator[Candidate]:
        """Those whose files are still free when their turn comes."""
        taken: set[int] = set()
        for candidate in mate_files.named_like_mates(self.files):
            places = (candidate.first, candidate.second)
            if taken.isdisjoint(places) and all(mate_files.may_hold_mates(self.files[place]) for place in places):
                yield candidate
                taken.update(places if self.mates.get(candidate.first) == candidate.second else ())

    def _pair(self, first: int, second: int, fault: str | None = None) -> None:
        self.mates[first] = second
        if fault:
            self.faults[first] = InputError(f"{_both(self.files[first], self.files[second])} {fault}")

    def _shares_reads(self, first: InputFile, second: InputFile) -> bool:
        return mate_files.can_be_compared(first, second) and mate_files.read_evidence(first, second) is Evidence.FIRM

    def by_names(self, needed: int = Evidence.FIRM) -> None:
        """Pair the files whose names and first reads together give at least this much evidence."""
        for first, second, by_name, others, is_reversed in self._candidates():
            one, other = self.files[first], self.files[second]
            is_checked = self.check_mates and mate_files.can_be_compared(one, other)
            by_reads = mate_files.read_evidence(one, other) if is_checked else Evidence.THIN
            if others and by_reads is not Evidence.FIRM:
                continue
            if any(self._shares_reads(one, self.files[place]) for place in others):
                self._pair(
                    first, second, f"have the same reads as a third file, so mates cannot be told; {_IN_A_SHEET}"
                )
            elif by_reads is None:
                if by_name is Evidence.FIRM and needed <= Evidence.FIRM:
                    self._pair(first, second, f"are named like mates, but {_DISAGREEMENT}")
            elif by_name + by_reads >= needed:
                self._pair(first, second)
                self.named_in_reverse.update([first] if is_reversed else [])
                if is_checked and Evidence.FIRM not in (by_name, by_reads) and needed == Evidence.FIRM:
                    self.doubts.append(
                        f"{_both(one, other)} are taken for mates, though their reads are only numbered alike; "
                        "--paired confirms that, and --single keeps them apart"
                    )
            elif is_checked and needed == Evidence.FIRM:
                self.doubts.append(
                    f"{_both(one, other)} are taken for two samples, since their reads are only numbered alike; "
                    "--single confirms that, and --paired makes them mates"
                )

    def in_turn(self, places: Sequence[int], whose: str, *, checks_now: bool) -> None:
        """A job that reads mates together will check every pair, and needs no look at the first."""
        if len(places) % 2:
            for place in (place for place in places if self.files[place].is_rereadable):
                kind_of(self.files[place])  # A missing file is the likelier mistake.
            raise ArgumentError(
                f"mates come in two files, but {display_name(self.files[places[-1]])} is left without one{whose}; "
                f"--interleaved is for one file that has both, and {_IN_A_SHEET}"
            )
        for first, second in zip(places[::2], places[1::2], strict=True):
            one, other = self.files[first], self.files[second]
            is_checked = checks_now and self.check_mates and mate_files.can_be_compared(one, other)
            disagree = is_checked and mate_files.read_evidence(one, other) is None
            self._pair(first, second, f"are taken for mates, but {_DISAGREEMENT}" if disagree else None)

    def agree_in_turn(self, places: Sequence[int]) -> bool:
        """Whether nothing speaks against pairing these files in turn."""
        pairs = [
            (self.files[first], self.files[second]) for first, second in zip(places[::2], places[1::2], strict=False)
        ]
        compared = [pair for pair in pairs if self.check_mates and mate_files.can_be_compared(*pair)]
        return len(places) % 2 == 0 and all(mate_files.read_evidence(*pair) is not None for pair in compared)

    def leave_single(self, places: Sequence[int]) -> None:
        """For the files that are left beside pairs, such as the orphans that a trimmer writes."""
        for place in places:
            file = self.files[place]
            if mate_files.is_named_as_a_mate(file):
                self.faults[place] = InputError(f"{display_name(file)} is named as one of two mates, but has no other")
            else:
                self.doubts.append(f"{display_name(file)} has no mate file, and is read as single reads")

    def put_first_mates_first(self, keeps_a_common_order: bool) -> None:
        """A listing may have R2 before R1. If it has them all so, it may be meant to match the order of the outputs."""
        reversed_ones = [first for first in self.mates if first in self.named_in_reverse]
        if keeps_a_common_order and len(reversed_ones) == len(self.mates):
            return
        for first in reversed_ones:
            second = self.mates.pop(first)
            self.mates[second] = first
            if first in self.faults:
                self.faults[second] = self.faults.pop(first)

    def tell_of_the_same_reads(self, must_stay_in_step: bool) -> None:
        """The names of reads alone never make two files mates, except for pipes, which have no other."""
        free = [self.files[place] for place in self.free()]
        for one, other in mate_files.with_the_same_reads(free):
            remark = f"the reads of {_both(one, other)} are mates by name, but the files are not named as mates"
            advice = "give --paired if they are, or --single if not"
            if len(free) == 2 and one.stream and other.stream:
                self._pair(self.files.index(one), self.files.index(other))
            elif must_stay_in_step and mate_files.states_mate_numbers(one, other):
                raise ArgumentError(f"{remark}; {advice}")
            else:
                self.doubts.append(f"{remark}, so each is read alone; {advice}")


def _may_be_one_mate(files: Sequence[InputFile], places: Sequence[int]) -> list[int]:
    """The files that --paired takes in turn: no dictionary, no genome beside reads, and no BAM with both mates."""
    previews = {place: preview_of(files[place]) for place in places}
    has_short_reads = any(map(mate_files.may_hold_mates, files))
    num_aligned = sum(preview.kind in ALIGNMENT_KINDS for preview in previews.values())

    def is_one_mate(place: int) -> bool:
        kind, _, _, mate_numbers = previews[place]
        if kind in ALIGNMENT_KINDS:
            return num_aligned > 1 and len(mate_numbers) == 1
        if kind in (Kind.FASTA, Kind.FASTQ):
            return mate_files.may_hold_mates(files[place]) or not has_short_reads
        return kind is Kind.LIST or (mate_files.may_hold_mates(files[place]) and not is_folder(files[place]))

    return list(filter(is_one_mate, places))


def _are_two_mates(files: Sequence[InputFile]) -> bool:
    """A BAM file has both mates itself, so two of them are not each other's."""
    return len(files) == 2 and not any(preview_of(file).kind in ALIGNMENT_KINDS for file in files)


def _tell_of_parted_files(files: Sequence[InputFile], default: Default) -> None:
    """For files that are each a sample, by the job's default. Nothing is opened for this."""
    reads = [file for file in files if default.reads_pairs or re.search(READS_NAME, file.name)]
    candidates = mate_files.named_like_mates(reads)
    say = warn if default.reads_pairs else note
    if found := next((each for each in candidates if each.evidence and not each.others), None):
        pair = _both(reads[found.first], reads[found.second])
        say(f"{pair} are named like mates, but each is a sample of its own here; --paired makes them one")
    elif library := libraries.has_split_library(reads):
        say(f"each file of {library} is a sample of its own here; --single, or for mates --paired, makes them one")
    elif default.reads_pairs:
        note(f"each of the {len(files):,} files is a sample of its own; a sample sheet says which are mates")


def _match(files: Sequence[InputFile], pairing: Pairing, default: Default, *, are_alone: bool, whose: str) -> _Matcher:
    """For files of which no sheet says anything. They `are_alone` if they were named as all of an input."""
    matcher = _Matcher(files, pairing.check_mates)
    is_implied = default is Default.IN_TURN and pairing.layout is None and _are_two_mates(files[:2])
    if pairing.layout is Layout.PAIRED or is_implied:
        if not default.reads_pairs and len(files) == 2 and all(map(is_input_pipe, files)):
            keep_open_together(files, in_step=False)
        matcher.by_names(needed=Evidence.THIN)
        rest = _may_be_one_mate(files, matcher.free())
        if matcher.mates and not is_implied and not matcher.agree_in_turn(rest):
            matcher.leave_single(rest)
        else:
            matcher.in_turn(rest, whose, checks_now=not default.reads_pairs)
    elif pairing.layout is not None or len(files) < 2:
        pass
    elif are_alone and default in (Default.TWO_FILES, Default.IN_STEP) and _are_two_mates(files):
        matcher.in_turn([0, 1], whose, checks_now=False)
    elif default.follows_names:
        if default is Default.BY_NAME and len(files) == 2:
            keep_open_together(files, in_step=True)
        matcher.by_names()
        matcher.tell_of_the_same_reads(must_stay_in_step=default is not Default.BY_NAME)
        if len(pipes := [file for file in files if not (file.is_rereadable or file.stream)]) > 1:
            matcher.doubts.append(f"{len(pipes)} pipes are each read alone; give --paired if they are mates in turn")
    elif default is not Default.POOLED and not whose:
        _tell_of_parted_files(files, default)
    matcher.put_first_mates_first(keeps_a_common_order=len(files) == 2 or default is Default.IN_TURN)
    if matcher.doubts:
        warn(matcher.doubts[0] + (f" ({len(matcher.doubts):,} such in all)" if len(matcher.doubts) > 1 else ""))
    return matcher


def _paired_lanes(lanes: Sequence[Lane], matcher: _Matcher) -> dict[int, Lane]:
    """By the place of its first file, each lane that is left when those of mates have become one."""
    paired = dict(enumerate(lanes))
    for first, second in matcher.mates.items():
        paired[first] = lanes[first]._replace(files=lanes[first].files + paired.pop(second).files, layout=Layout.PAIRED)
    return paired


def pair_bare_files(samples: Sequence[Sample], pairing: Pairing, default: Default, *, is_all: bool) -> list[Sample]:
    """The samples that are left when two files of mates have become one. `is_all` tells that no others were given."""
    is_listed = any(sample.place for sample in samples) and default is Default.TWO_FILES
    are_alone = is_all and not is_listed and not any(sample.is_from_folder for sample in samples)
    matcher = _match([sample.files[0] for sample in samples], pairing, default, are_alone=are_alone, whose="")
    lanes = _paired_lanes([sample.lanes[0] for sample in samples], matcher)
    return [replace(samples[place], lanes=(lane,), fault=matcher.faults.get(place)) for place, lane in lanes.items()]


def _match_in_sheet(lanes: Sequence[Lane], pairing: Pairing) -> _Matcher:
    """Where a sheet's headings leave it open, only ample evidence makes mates of its rows. Every job finds the same."""
    matcher = _Matcher([lane.files[0] for lane in lanes], pairing.check_mates)
    if not any(lane.is_stated for lane in lanes):
        matcher.by_names(needed=Evidence.FIRM + Evidence.THIN)
    matcher.put_first_mates_first(keeps_a_common_order=False)
    free = [matcher.files[place] for place in matcher.free()]
    for first, second, evidence, others, _ in mate_files.named_like_mates(free):
        if evidence is Evidence.FIRM and not others:
            warn(
                f"{_both(free[first], free[second])} are named like mates, but are taken as single reads; {_IN_A_SHEET}"
            )
            break
    return matcher


def pair_lanes(sample: Sample, pairing: Pairing, default: Default) -> Sample:
    """For a sample that a sheet or a mapping gives."""
    places = [place for place, lane in enumerate(sample.lanes) if len(lane.files) == 1]
    singles = [sample.lanes[place] for place in places]
    if sample.place and pairing.layout is None:
        matcher = _match_in_sheet(singles, pairing)
    else:
        files, are_alone = [lane.files[0] for lane in singles], len(singles) == len(sample.lanes)
        matcher = _match(files, pairing, default, are_alone=are_alone, whose=f" in the sample {sample.name!r}")
    lanes = {place: lane for place, lane in enumerate(sample.lanes) if len(lane.files) == 2}
    lanes |= {places[number]: lane for number, lane in _paired_lanes(singles, matcher).items()}
    fault = next(iter(matcher.faults.values()), None)
    return replace(sample, lanes=tuple(lanes[place] for place in sorted(lanes)), fault=fault)
