"""The one notion of a sample, a name and one or more files, and every way to give samples."""

import errno
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from sshash_py.base.errors import ArgumentError, Error, InputError, collected_remarks, file_errors, note, plural, warn
from sshash_py.io.kinds import SEQUENCE_KINDS, Kind
from sshash_py.io.sample_sheets import SEQUENCE_NAME, Row, read_sheet, starts_like_a_sheet
from sshash_py.io.sequences.reader import peek_kind
from sshash_py.io.streams import STDIN, FilePath, FilePaths, Stream, decode_text, open_stream, path_list, source_name

Source: TypeAlias = str | Stream

_SHEET_HEAD_BYTES = 1 << 13
# In a folder, a file of these kinds may as well be a note, a table or a mere annotation.
_VAGUE_KINDS = (Kind.EMPTY, Kind.LIST, Kind.SEGMENTS, Kind.GFF)


@dataclass(frozen=True)
class Sample:
    name: str
    files: tuple[Source, ...]
    lane_sizes: tuple[int, ...] = ()
    """If a sheet gave the files: how many of them each lane has, which is two for mates and otherwise one."""
    proteins: tuple[str, ...] = ()
    """The files that a sheet gives for protein sketches."""
    named: bool = True
    """False if the name is only that of the first file."""
    place: str = field(default="", compare=False)
    """The line of the sheet that it starts on, for errors."""
    from_folder: bool = field(default=False, compare=False)
    """Whether it is a file that was found in a folder, and not named by the user."""
    is_alone: bool = field(default=False, compare=False)
    """Whether it is a file that had no mate among all that were given, and so gets none now that some are skipped."""

    @classmethod
    def of_file(cls, source: Source) -> "Sample":
        return cls(source_name(source), (source,), named=False)

    @property
    def lanes(self) -> list[tuple[Source, ...]]:
        """The files in the groups that are read side by side."""
        remaining = iter(self.files)
        return [tuple(next(remaining) for _ in range(size)) for size in self.lane_sizes or [1] * len(self.files)]

    @property
    def is_bare(self) -> bool:
        """Whether it is just a file, of which no sheet says whether it has a mate."""
        return len(self.files) == 1 and not self.named


Samples: TypeAlias = FilePath | Stream | Sample | Iterable[FilePath | Stream | Sample] | Mapping[str, FilePaths]


def kind_of_file(path: str) -> Kind | None:
    """None for a pipe, which must not be opened yet, and for a file whose reader will report its fault."""
    if path == STDIN or not os.path.isfile(path):
        return None
    try:
        with collected_remarks(), open_stream(path) as stream:
            return peek_kind(stream)
    except Error:
        return None


def _is_sheet(path: str) -> bool:
    if SEQUENCE_NAME.search(path) or kind_of_file(path) is not Kind.TEXT:
        return False
    with open_stream(path) as stream:
        return starts_like_a_sheet(path, decode_text(stream.peek(_SHEET_HEAD_BYTES)))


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


def is_sequence_file(path: str) -> bool:
    """For the files of a folder. One that is named as sequences counts even if it is broken, so that it is reported."""
    if SEQUENCE_NAME.search(path):
        return True
    kind = kind_of_file(path)
    return kind in SEQUENCE_KINDS and kind not in _VAGUE_KINDS


def _folder_files(folder: str) -> list[str]:
    """The folder's sequence files, or if it has none its GFF files, or else its dictionaries."""
    files = files_under(folder)
    chosen = list(filter(is_sequence_file, files))
    for kind in (Kind.GFF, Kind.DICTIONARY):
        chosen = chosen or [path for path in files if kind_of_file(path) is kind]
    if not chosen:
        raise InputError(f"{folder}: it is a folder, and holds no sequence file")
    if others := sorted(set(files) - set(chosen)):
        note(f"{folder}: read {plural(len(chosen), 'file')}, and passed over {len(others):,}, such as {others[0]}")
    return chosen


def _files_of(path: str) -> list[str]:
    return _folder_files(path) if path != STDIN and os.path.isdir(path) else [path]


def _joined(rows: list[Row]) -> Sample:
    """The rows of one name, which are the lanes of one sample."""
    lanes: list[tuple[str, ...]] = []
    proteins: list[str] = []
    seen = set()
    for row in rows:
        for file in (*row.files, *row.proteins):
            if os.path.realpath(file) in seen:
                raise InputError(f"{row.place}: {file} is listed twice for one sample, which would double its counts")
            seen.add(os.path.realpath(file))
        for lane in row.lanes:
            lanes += [(file,) for file in _files_of(lane[0])] if len(lane) == 1 else [lane]
        proteins += row.proteins
    files, name = tuple(file for lane in lanes for file in lane), rows[0].name
    return Sample(
        name=name or (*files, *proteins)[0],
        files=files,
        lane_sizes=tuple(map(len, lanes)),
        proteins=tuple(proteins),
        named=name is not None,
        place=rows[0].place,
    )


def sheet_samples(path: str) -> list[Sample]:
    """The samples of a sheet or list. A line with nothing but a folder gives a sample that is that folder."""
    groups: dict[object, list[Row]] = {}
    first_places: dict[str, Row] = {}
    repeats = []
    for number, row in enumerate(read_sheet(path)):
        groups.setdefault(number if row.name is None else row.name, []).append(row)
        for file in row.files:
            earlier = first_places.setdefault(os.path.realpath(file), row)
            if earlier is not row and (row.name is None or row.name != earlier.name):
                repeats.append(f"{row.place}: {file} is listed again, and is read again")
    if repeats:
        warn(repeats[0] + (f" ({len(repeats):,} such in all)" if len(repeats) > 1 else ""))
    samples = []
    for rows in groups.values():
        if rows[0].name is None and len(rows[0].files) == 1 and not rows[0].proteins:
            samples.append(replace(Sample.of_file(rows[0].files[0]), place=rows[0].place))
        else:
            samples.append(_joined(rows))
    if any(len(sample.files) > 1 for sample in samples):
        num_files = sum(len(sample.files) for sample in samples)
        note(f"{path}: {plural(len(samples), 'sample')} in {plural(num_files, 'file')}")
    return samples


def expanded(path: str) -> list[Sample]:
    """A sheet's samples, or else the one sample that is this file or folder."""
    return sheet_samples(path) if _is_sheet(path) else [Sample.of_file(path)]


def folder_of(sample: Sample) -> str | None:
    """The folder, if the sample stands for one whose files are yet to be listed."""
    path = sample.files[0] if sample.is_bare else None
    return path if isinstance(path, str) and path != STDIN and os.path.isdir(path) else None


def folder_samples(folder: str) -> list[Sample]:
    return [replace(Sample.of_file(path), from_folder=True) for path in _folder_files(folder)]


def require_files(sample: Sample) -> None:
    """A sheet's missing file is reported with the sheet's line, before any work is done."""
    for file in sample.files:
        if sample.place and isinstance(file, str) and file != STDIN and not os.path.exists(file):
            advice = "; download it first" if "://" in file else ""
            with file_errors(file):
                raise FileNotFoundError(errno.ENOENT, f"No such file or directory (from {sample.place}){advice}")


def for_molecule(samples: list[Sample], protein: bool) -> list[Sample]:
    """Of a sheet that has both, the protein files or the others."""
    if not any(sample.proteins for sample in samples):
        return samples
    chosen = []
    for sample in samples:
        if protein and sample.place:
            if not sample.proteins:
                raise InputError(f"{sample.place}: {sample.name!r} has no protein file; --translate reads the genomes")
            sample = replace(sample, files=sample.proteins, lane_sizes=())
        elif not sample.files:
            raise InputError(f"{sample.place}: {sample.name!r} has only a protein file; add --molecule protein")
        chosen.append(replace(sample, proteins=()))
    if any(sample.files and sample.proteins for sample in samples):
        note(f"the sheet's {'protein files are read, not its genomes' if protein else 'protein files are not read'}")
    return chosen


def _is_named_column(given: Any) -> bool:
    """Whether it is a pandas Series that has names, and not row numbers, for its index."""
    is_series = getattr(given, "ndim", 0) == 1 and hasattr(given, "loc")
    return is_series and all(isinstance(name, str) for name in given.index)


def _listed(given: Any) -> Iterator[Sample]:
    if _is_named_column(given):
        given = {name: given.loc[[name]].tolist() for name in given.index}
    if isinstance(given, Mapping):
        for name, paths in given.items():
            if not isinstance(paths, str | os.PathLike) and isinstance(paths, Iterable) and not (paths := list(paths)):
                raise ArgumentError(f"the sample {name!r} has no file")
            yield Sample(str(name), tuple(pooled_files(paths)))
        return
    if hasattr(given, "columns"):  # Iterating over a data frame gives its headings.
        raise ArgumentError("expected samples, not a data frame; pass a dict from each name to its files")
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    if isinstance(given, set | frozenset):
        items.sort(key=str)
    for item in items:
        if isinstance(item, Sample):
            yield item
        elif isinstance(item, Stream):
            yield Sample.of_file(item)
        elif isinstance(item, str | bytes | os.PathLike):
            for sample in expanded(*path_list(os.fsdecode(item))):
                yield from folder_samples(folder) if (folder := folder_of(sample)) else [sample]
        else:
            raise ArgumentError(
                f"expected a path or a list of paths, not {item!r:.80}; "
                "a sample of several files is given as {name: [paths]}"
            )


def samples_of(given: Samples, *, protein: bool = False) -> list[Sample]:
    """Paths, folders and sample sheets, or a mapping from names to paths, as a list of samples."""
    samples = for_molecule(list(_listed(given)), protein)
    if not samples:
        raise ArgumentError("no input file was given")
    if sum(sample.files.count(STDIN) for sample in samples) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    for sample in samples:
        require_files(sample)
    return samples


def paths_of(samples: Iterable[Sample]) -> list[str]:
    """The samples' files, but for those that are open already."""
    return [file for sample in samples for file in sample.files if isinstance(file, str)]


def pooled_files(given: Samples, *, protein: bool = False) -> list[Source]:
    """All the samples' files, for work that takes them as one."""
    return [file for sample in samples_of(given, protein=protein) for file in sample.files]
