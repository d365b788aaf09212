"""What a sequencer's file names say: the library or barcode that a file belongs to, and which files are its lanes."""

import operator
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sshash_py.base.errors import InputError, listed_few, note, plural, warn
from sshash_py.io.kinds import ALIGNMENT_KINDS, READS_NAME, Kind
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import InputFile
from sshash_py.samples.sample import Sample

# As in gut_S3_L001_R1_001.fastq.gz. BaseSpace gives each lane a folder, such as gut_L001-ds.0f3a.
_ILLUMINA = (
    r"(?P<library>.+?)(?P<number>_S\d+)?(?(number)(_L00[1-8])?|_L00[1-8])_(?P<read>[RI]\d)(_\d{3})?(?P<rest>[._].*)"
)
_BASESPACE_FOLDER = r"_L\d{3}[-_]ds\.\w+$"
_ILLUMINA_INDEX = r" [123]:[NY]:\d+:([ACGTN+]+)$"
_MAX_INDEX_ERRORS = 2
# As in barcode07/FAX123_pass_barcode07_0c1d2e3f_12.fastq.gz.
_BARCODE = r"barcode\d+|unclassified"
_MINKNOW = r"(?P<run>.+_(pass|fail)_.+)_\d+(?P<rest>\..*)"
# The barcodes of Nanopore, PacBio and MGI, anywhere in the name of a file.
_ANY_BARCODE = r"(barcode\d+)|(?<![a-z])(bc\d{4})(?!\d)|^[A-Z]+\d{6,}_L0\d_([^_.]+)"
# Shorter names of reads, such as read1, may recur in unrelated files.
_MIN_UNIQUE_NAME = 16
_MAX_SHORT_BASES, _MIN_LONG_BASES = 310, 1000


class _Library(NamedTuple):
    name: str
    key: tuple[str, ...]
    """Equal for the files of one library."""
    folder: str
    number: str = ""
    """Illumina's number for the sample, as in `_S3`."""

    def names(self) -> list[str]:
        """Ever longer ones, for where the shorter are those of other libraries too."""
        folders = [part for part in self.folder.split(os.sep) if part not in ("", os.curdir, os.pardir)]
        numbered = self.name + self.number
        return [self.name, numbered, *(os.path.join(*folders[-n:], numbered) for n in range(1, len(folders) + 1))]


def _library_of(file: InputFile) -> _Library | None:
    folder, name = os.path.split(file.name)
    if re.fullmatch(_BARCODE, os.path.basename(folder)):
        return _Library(os.path.basename(folder), (folder,), os.path.dirname(folder))
    if found := re.fullmatch(_ILLUMINA, name):
        folder, number = re.sub(_BASESPACE_FOLDER, "", folder), found["number"] or ""
        key = (folder, found["library"], number, found["read"], found["rest"])
        return _Library(found["library"], key, folder, number)
    if found := re.fullmatch(_MINKNOW, name):
        barcode = re.search(_BARCODE, name)
        return _Library(barcode[0] if barcode else found["run"], (folder, found["run"], found["rest"]), folder)
    return None


def _distinct_names(libraries: Sequence[_Library]) -> list[str | None]:
    """For each library the shortest of its names that no other has, if there is one."""
    users = Counter(name for library in libraries for name in set(library.names()))
    return [next((name for name in library.names() if users[name] == 1), None) for library in libraries]


def without_index_reads(samples: Sequence[Sample]) -> list[Sample]:
    """Illumina's files I1 and I2 hold only the indexes of the reads beside them."""
    names = {sample.name for sample in samples}
    kept, indexes = list[Sample](), list[Sample]()
    for sample in samples:
        first_reads = re.sub(r"_I[12](?=(_\d{3})?\.[^/]*$)", "_R1", sample.name)
        is_index = first_reads != sample.name and first_reads in names and _library_of(sample.files[0])
        (indexes if is_index else kept).append(sample)
    if indexes:
        say = note if indexes[0].is_from_folder else warn
        say(f"passed over {plural(len(indexes), 'file')} of index reads, such as {indexes[0].name}")
    return kept


def has_split_library(files: Sequence[InputFile]) -> str | None:
    """The name of a library that has several of these files for its lanes."""
    seen = set()
    for library in filter(None, map(_library_of, files)):
        if library.key in seen:
            return library.name
        seen.add(library.key)
    return None


def _have_other_indexes(first: InputFile, second: InputFile) -> bool:
    """By the comments of their first reads."""
    ones, others = (re.findall(_ILLUMINA_INDEX, "\n".join(preview_of(file).names), re.M) for file in (first, second))
    errors = [sum(map(operator.ne, one, other)) for one in ones for other in others]
    return min(errors, default=0) > _MAX_INDEX_ERRORS


def _fault_among(lanes: Sequence[Lane], name: str) -> InputError | None:
    """Also warns of lanes that seem to repeat others, or to have lost their mates."""
    paths, first_reads = dict[str, InputFile](), dict[str, InputFile]()
    for lane in lanes:
        file = lane.files[0]
        if paths.setdefault(os.path.realpath(file), file) is not file:
            return InputError(f"{file.name} is given twice for the sample {name!r}, which would double its counts")
        first_read, *_ = " ".join(preview_of(file).names).split() or [""]
        if len(first_read) >= _MIN_UNIQUE_NAME and (other := first_reads.setdefault(first_read, file)) is not file:
            warn(f"{other.name} and {file.name} start with the same read, so the sample {name!r} may have it twice")
        if len(lane.files) == 1 and any(len(each.files) == 2 for each in lanes):
            warn(
                f"{file.name} has no mate file, unlike other lanes of the sample {name!r}, and is read as single reads"
            )
    return None


def _groups(samples: Sequence[Sample], libraries: Sequence[_Library | None]) -> list[list[int]]:
    """The places of each library's lanes. Without Illumina's sample number, `x_L001` may as well name a cell line."""
    groups: dict[object, list[int]] = {}
    for place, library in enumerate(libraries):
        groups.setdefault(library.key if library else place, []).append(place)
    checked = []
    for first, *others in groups.values():
        is_unsure = (library := libraries[first]) is not None and not library.number
        if is_unsure and any(_have_other_indexes(samples[first].files[0], samples[other].files[0]) for other in others):
            checked += [[place] for place in (first, *others)]
        else:
            checked.append([first, *others])
    return checked


def with_lanes_joined(samples: Sequence[Sample]) -> list[Sample]:
    """For samples that nobody has named. If any library has several lanes, each sample takes its library's name."""
    libraries = [_library_of(sample.files[0]) for sample in samples]
    groups = _groups(samples, libraries)
    has_lanes = len(groups) < len(samples)
    firsts = {first: library for first, *_ in groups if (library := libraries[first])}
    names = dict(zip(firsts, _distinct_names(list(firsts.values())), strict=True))
    joined = []
    for places in groups:
        sample, name = samples[places[0]], names.get(places[0])
        if has_lanes and places[0] in names:
            lanes = tuple(lane for place in places for lane in samples[place].lanes)
            faults = [*(samples[place].fault for place in places), _fault_among(lanes, name or sample.name)]
            fault = next(filter(None, faults), None)
            sample = replace(sample, name=name or sample.name, label=name or "", lanes=lanes, fault=fault)
        elif name and sample.is_from_folder and not sample.is_bare:
            sample = replace(sample, label=name)
        joined.append(sample)
    return joined


def with_orphans_joined(samples: Sequence[Sample]) -> list[Sample]:
    """The SRA's tools and `deplete` put the reads without a mate in `x.fastq`, beside `x_1.fastq` and `x_2.fastq`."""
    singles = {sample.name: sample for sample in samples if sample.is_bare}
    joined, taken = [], set()
    for sample in samples:
        orphans = singles.get(re.sub(r"_1(?=\.[^/_]*$)", "", sample.name)) if len(sample.files) == 2 else None
        if orphans is not None:
            taken.add(orphans.name)
            sample = replace(sample, lanes=sample.lanes + orphans.lanes)
        joined.append(sample)
    return [sample for sample in joined if sample.name not in taken]


def _barcodes(lanes: Sequence[Lane]) -> list[str]:
    """The distinct libraries of these lanes, as the names of the files or of their first reads tell them."""
    files = [lane.files[0] for lane in lanes]
    libraries = {(each.folder, each.name, each.number): each for each in filter(None, map(_library_of, files))}
    if len(libraries) > 1:
        names = _distinct_names(list(libraries.values()))
        return [
            name or os.path.join(each.folder, each.name) for name, each in zip(names, libraries.values(), strict=True)
        ]
    barcodes = []
    for file in (file for file in files if re.search(READS_NAME, file.name)):
        first_read = "".join(preview_of(file).names[:1])
        if found := re.search(_ANY_BARCODE, os.path.basename(file.name)) or re.search(r"barcode=(\w+)", first_read):
            barcodes.append(found[found.lastindex or 0])
    return barcodes


def _read_length(lane: Lane) -> str:
    preview = preview_of(lane.files[0])
    if preview.kind in (Kind.FASTQ, *ALIGNMENT_KINDS) and preview.longest > _MIN_LONG_BASES:
        return "long reads"
    is_short = preview.kind in (Kind.FASTQ, *ALIGNMENT_KINDS) and 0 < preview.longest <= _MAX_SHORT_BASES
    return "short reads" if is_short else ""


def warn_of_unlike_lanes(lanes: Sequence[Lane], whole: str, advice: str) -> None:
    """For lanes that are about to be pooled as `whole`."""
    if len(lanes) < 2:
        return
    reads = [lane for lane in lanes if lane.platform or re.search(READS_NAME, lane.files[0].name)]
    platforms = [lane.platform.upper() for lane in lanes]
    if len(set(filter(None, platforms))) < 2:
        platforms = list(map(_read_length, reads))
    for what, values in (("barcodes, libraries or runs", _barcodes(lanes)), ("platforms", platforms)):
        if len(distinct := list(dict.fromkeys(filter(None, values)))) > 1:
            warn(f"{whole} pools reads of different {what} ({listed_few(distinct)}); {advice}")
