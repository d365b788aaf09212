"""Lists what paths, folders, sheets and mappings name. Which of the files are mates is not decided here."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from sshash_py.base.errors import (
    SEQUENCE_ADVICE,
    ArgumentError,
    InputError,
    file_errors,
    listed_few,
    note,
    plural,
    warn,
)
from sshash_py.io.kinds import SEQUENCE_KINDS, SEQUENCE_NAME, Kind
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.sequences.preview import preview_of
from sshash_py.io.streams import STDIN, FilePath, FilePaths, InputFile, decode_text, open_stream, path_list
from sshash_py.samples.sample import Sample

Samples: TypeAlias = FilePath | Sample | Iterable[FilePath | Sample] | Mapping[str, FilePaths]

_SHEET_HEAD_BYTES = 1 << 13
# In a folder, a file of these kinds may as well be a note, a table or a mere annotation.
_VAGUE_KINDS = (Kind.EMPTY, Kind.LIST, Kind.SEGMENTS, Kind.GFF, Kind.KMER_SHEET)


def _is_sheet(file: InputFile) -> bool:
    if SEQUENCE_NAME.search(file.name) or preview_of(file).kind is not Kind.TEXT:
        return False
    from sshash_py.samples.sheets import starts_like_a_sheet

    with open_stream(file) as stream:
        return starts_like_a_sheet(file.path, decode_text(stream.peek(_SHEET_HEAD_BYTES)))


def is_folder(file: InputFile) -> bool:
    return file.path != STDIN and os.path.isdir(file)


def files_under(folder: str) -> list[str]:
    """Every file in and below a folder but the hidden ones, in the order of their paths."""

    def fail(error: OSError) -> None:
        raise error

    found, visited = [], set()
    with file_errors(folder):
        for top, folders, names in os.walk(folder, onerror=fail, followlinks=True):
            is_new = os.path.realpath(top) not in visited
            visited.add(os.path.realpath(top))
            folders[:] = sorted(name for name in folders if is_new and not name.startswith((".", "__MACOSX")))
            found += [os.path.join(top, name) for name in names if is_new and not name.startswith(".")]
    return sorted(found)


def _is_sequence_file(file: InputFile) -> bool:
    """For the files of a folder. One that is named as sequences counts even if it is broken, so that it is reported."""
    if SEQUENCE_NAME.search(file.name):
        return True
    kind = preview_of(file).kind
    return kind in SEQUENCE_KINDS and kind not in _VAGUE_KINDS


def _folder_files(folder: str) -> list[InputFile]:
    """The folder's sequence files, or if it has none its GFF files, or else its dictionaries."""
    files = list(map(InputFile, files_under(folder)))
    chosen = list(filter(_is_sequence_file, files))
    for kind in (Kind.GFF, Kind.DICTIONARY):
        chosen = chosen or [file for file in files if preview_of(file).kind is kind]
    if not chosen:
        raise InputError(f"{folder}: it is a folder, and holds no sequence file")
    if others := sorted(file.name for file in set(files) - set(chosen)):
        note(f"{folder}: read {plural(len(chosen), 'file')}, and passed over {len(others):,}, such as {others[0]}")
    if crams := [name for name in others if name.lower().endswith(".cram")]:
        warn(f"{folder}: passed over {listed_few(crams)}; CRAM is not read, and `samtools view -b` turns it into BAM")
    return chosen


def _joined(rows: Sequence[Sample]) -> Sample:
    """The rows of one name, which are the lanes of one sample."""
    lanes: list[Lane] = []
    seen = set()
    for row in rows:
        for file in (*row.files, *row.proteins):
            if os.path.realpath(file) in seen:
                raise InputError(
                    f"{row.place}: {file.name} is listed twice for one sample, which would double its counts"
                )
            seen.add(os.path.realpath(file))
        for lane in row.lanes:
            if len(lane.files) == 1 and is_folder(lane.files[0]):
                lanes += [Lane((file,), platform=lane.platform) for file in _folder_files(lane.files[0].path)]
            else:
                lanes.append(lane)
    joined = replace(rows[0], lanes=tuple(lanes), proteins=tuple(file for row in rows for file in row.proteins))
    return joined if joined.is_named else replace(joined, name=(*joined.files, *joined.proteins)[0].name)


def sheet_samples(path: str) -> list[Sample]:
    """The samples of a sheet or list. A line with nothing but a folder gives a sample that is that folder."""
    from sshash_py.samples.sheets import read_sheet

    groups: dict[object, list[Sample]] = {}
    first_rows: dict[str, Sample] = {}
    repeats = []
    for number, row in enumerate(read_sheet(path)):
        groups.setdefault(row.name if row.is_named else number, []).append(row)
        for file in row.files:
            earlier = first_rows.setdefault(os.path.realpath(file), row)
            if earlier is not row and (not row.is_named or row.name != earlier.name):
                repeats.append(f"{row.place}: {file.name} is listed again, and is read again")
    if repeats:
        warn(repeats[0] + (f" ({len(repeats):,} such in all)" if len(repeats) > 1 else ""))
    samples = [rows[0] if rows[0].is_bare else _joined(rows) for rows in groups.values()]
    if any(len(sample.files) > 1 for sample in samples):
        num_files = sum(len(sample.files) for sample in samples)
        note(f"{path}: {plural(len(samples), 'sample')} in {plural(num_files, 'file')}")
    return samples


def list_samples(
    paths: Sequence[str], lists: Sequence[str] = (), keeps_whole: Callable[[str], bool] = lambda folder: False
) -> list[Sample]:
    """Each of `paths` may be a file, a folder or a sheet. Each of `lists` is a sheet, and may be a pipe.

    A folder gives a sample for each of its files, unless the caller `keeps_whole` that folder.
    """
    if paths or lists:
        path_list([*paths, *lists])
    listed: list[Sample] = []
    for file in map(InputFile, paths):
        listed += sheet_samples(file.path) if _is_sheet(file) else [Sample.of_file(file)]
    for file in map(InputFile, lists):
        listed += [Sample.of_file(file)] if preview_of(file).kind is Kind.MANIFEST else sheet_samples(file.path)
    samples = []
    for sample in listed:
        if sample.is_bare and is_folder(sample.files[0]) and not keeps_whole(sample.files[0].path):
            samples += [Sample.of_file(file, is_from_folder=True) for file in _folder_files(sample.files[0].path)]
        else:
            samples.append(sample)
    return samples


def _is_named_column(given: Any) -> bool:
    """Whether it is a pandas Series that has names, and not row numbers, for its index."""
    is_series = getattr(given, "ndim", 0) == 1 and hasattr(given, "loc")
    return is_series and all(isinstance(name, str) for name in given.index)


def listed_in_python(given: Any) -> Iterator[Sample]:
    """From whatever a public call takes as its `paths`."""
    if _is_named_column(given):
        given = {name: given.loc[[name]].tolist() for name in given.index}
    if isinstance(given, Mapping):
        for name, paths in given.items():
            if not (lanes := tuple(lane for sample in listed_in_python(paths) for lane in sample.lanes)):
                raise ArgumentError(f"the sample {name!r} has no file")
            yield Sample(name=str(name), lanes=lanes, is_named=True)
        return
    if hasattr(given, "columns"):  # Iterating over a data frame gives its headings.
        raise ArgumentError("expected samples, not a data frame; pass a dict from each name to its files")
    if hasattr(given, "reverse_complement"):  # Iterating over Biopython's sequences and records gives their letters.
        raise ArgumentError(f"expected a path, not a sequence; {SEQUENCE_ADVICE}")
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if isinstance(given, set | frozenset):
        items.sort(key=str)
    for item in items:
        if isinstance(item, Sample):
            yield item
        elif isinstance(item, InputFile):
            yield Sample.of_file(item)
        elif isinstance(item, str | bytes | os.PathLike):
            yield from list_samples([os.fsdecode(item)])
        else:
            raise ArgumentError(
                f"expected a path or a list of paths, not {item!r:.80}; "
                "a sample of several files is given as {name: [paths]}"
            )
