"""What a sequencer's file names say: the library or barcode that a file belongs to, and which files are its lanes."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from sshash_py.base.errors import note, plural, warn
from sshash_py.io.kinds import ALIGNMENT_KINDS, READS_NAME, Kind
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import InputFile
from sshash_py.samples.sample import Sample

# As in gut_S3_L001_R1_001.fastq.gz. BaseSpace gives each lane a folder, such as gut_L001-ds.0f3a.
_ILLUMINA = r"(?P<library>.+?)(?P<number>_S\d+(?:_L\d{3})?|_L\d{3})_(?P<read>[RI]\d)(?:_\d{3})?(?P<rest>\..*)"
_BASESPACE_FOLDER = r"_L\d{3}[-_]ds\.\w+$"
# As in barcode07/FAX123_pass_barcode07_0c1d2e3f_12.fastq.gz.
_BARCODE = r"barcode\d+|unclassified"
_MINKNOW = r"(?P<run>.+_(pass|fail)_.+)_\d+(?P<rest>\..*)"
_MAX_SHORT_BASES, _MIN_LONG_BASES = 310, 1000


class _Library(NamedTuple):
    name: str
    key: tuple[str, ...]
    """Equal for the files of one library."""
    folder: str


def _library_of(file: InputFile) -> _Library | None:
    folder, name = os.path.split(file.name)
    if re.fullmatch(_BARCODE, os.path.basename(folder)):
        return _Library(os.path.basename(folder), (folder,), os.path.dirname(folder))
    if found := re.fullmatch(_ILLUMINA, name):
        number = found["number"].partition("_L")[0]
        folder = re.sub(_BASESPACE_FOLDER, "", folder)
        return _Library(found["library"], (folder, found["library"], number, found["read"], found["rest"]), folder)
    if found := re.fullmatch(_MINKNOW, name):
        barcode = re.search(_BARCODE, name)
        return _Library(barcode[0] if barcode else found["run"], (folder, found["run"], found["rest"]), folder)
    return None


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


def with_lanes_joined(samples: Sequence[Sample]) -> list[Sample]:
    """For samples that nobody has named. If any library has several lanes, each sample takes its library's name."""
    libraries = [_library_of(sample.files[0]) for sample in samples]
    groups: dict[object, list[int]] = {}
    for place, library in enumerate(libraries):
        groups.setdefault(library.key if library else place, []).append(place)
    has_lanes = len(groups) < len(samples)
    names = Counter(library.name for first, *_ in groups.values() if (library := libraries[first]))
    joined = []
    for places in groups.values():
        sample, library = samples[places[0]], libraries[places[0]]
        if library and has_lanes:
            name = library.name if names[library.name] == 1 else os.path.join(library.folder, library.name)
            lanes = tuple(lane for place in places for lane in samples[place].lanes)
            fault = next((samples[place].fault for place in places if samples[place].fault), None)
            sample = replace(sample, name=name, label=name, lanes=lanes, fault=fault)
        elif library and sample.is_from_folder and not sample.is_bare:
            sample = replace(sample, label=library.name)
        joined.append(sample)
    return joined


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
    libraries = [library.name for lane in lanes if (library := _library_of(lane.files[0]))]
    platforms = [lane.platform.upper() for lane in lanes]
    if len(set(filter(None, platforms))) < 2:
        platforms = list(map(_read_length, reads))
    for what, values in (("barcodes or libraries", libraries), ("platforms", platforms)):
        if len(distinct := list(dict.fromkeys(filter(None, values)))) > 1:
            listed = ", ".join(distinct[:3]) + (", ..." if distinct[3:] else "")
            warn(f"{whole} pools reads of different {what} ({listed}); {advice}")
