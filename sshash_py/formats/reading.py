"""Reads sketches from a file of any kind, told by its content, and from the files that it names."""

import io
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from sshash_py.base.errors import Error, InputError, collected_remarks, file_errors, plural, warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.fingerprints import Fingerprint
from sshash_py.formats.folders import SUFFIXES, read_folder, sketch_files_in
from sshash_py.formats.manifest import Row, describe_unmatched, parse_manifest, pick
from sshash_py.formats.msh import MAX_MSH_BYTES, read_msh
from sshash_py.formats.selection import Selection, Stored
from sshash_py.formats.sig import (
    MAX_JSON_BYTES,
    Lineages,
    is_lca,
    is_sbt,
    parse_json,
    parse_lca,
    parse_signatures,
    read_json,
    sbt_leaves,
)
from sshash_py.io.kinds import SEQUENCE_NAME, Kind
from sshash_py.io.output import format_suffix
from sshash_py.io.sequences.reader import peek_kind
from sshash_py.io.streams import STDIN, FilePath, Stream, open_stream

_MAX_NESTED_LISTS = 20
_MAX_PATH_BYTES = 4096


def _existing(location: str, folders: list[str]) -> str | None:
    """The path of a file that another names, in the first of these folders that has it."""
    for folder in folders:
        path = os.path.join(folder, location)
        if location and os.path.exists(path):
            return os.path.join(os.curdir, path) if path == STDIN else path
    return None


def _folders_of(stream: Stream) -> list[str]:
    """The folder of a list and, if that is a link, the folder of its target."""
    if not os.path.isfile(stream.name):
        return []
    folder = os.path.dirname(stream.name)
    if os.path.islink(stream.name):
        return [folder, os.path.dirname(os.path.join(folder, os.readlink(stream.name)))]
    return [folder]


def _path_lines(data: bytes) -> list[tuple[int, str]]:
    lines = enumerate((os.fsdecode(line.strip()) for line in data.splitlines()), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _is_path_list(stream: Stream) -> bool:
    folders = ["", *_folders_of(stream)]
    first_lines = [line for _, line in _path_lines(stream.peek(_MAX_PATH_BYTES))[:2]]
    return any(format_suffix(line) in SUFFIXES or _existing(line, folders) for line in first_lines)


def _named_paths(stream: Stream) -> Iterator[str | None]:
    kind, folders = peek_kind(stream), _folders_of(stream)
    if kind is Kind.MANIFEST:
        rows = parse_manifest(stream.read_all(MAX_JSON_BYTES), stream.name)
        yield from (_existing(location, [*folders, ""]) for location in {row.location for row in rows})
    elif kind is Kind.SQLITE:
        from sshash_py.formats.sqlite import open_database

        with open_database(stream.name) as database:
            rows = database.rows() if database.is_manifest else []
        yield from (_existing(location, [*folders, ""]) for location in {row.location for row in rows})
    elif kind is Kind.JSON and b"sourmash_" not in stream.peek():  # Signatures and LCA databases start with it.
        if is_sbt(document := read_json(stream)):
            yield from (_existing(leaf, folders) for leaf in sbt_leaves(document, stream.name))
    elif kind in (Kind.TEXT, Kind.LIST) and _is_path_list(stream):
        yield from (_existing(line, ["", *folders]) for _, line in _path_lines(stream.read_all(MAX_JSON_BYTES)))


def files_behind(path: str) -> list[str]:
    """The files that are read by way of a folder, manifest, list of paths or .sbt.json, at any depth.

    A fault is left for the reader to report.
    """
    found, waiting, seen = [], [path], set()
    while waiting:
        path = waiting.pop()
        is_folder = os.path.isdir(path)
        if not is_folder and (format_suffix(path) in SUFFIXES or SEQUENCE_NAME.search(path)):
            continue
        if path == STDIN or not (is_folder or os.path.isfile(path)) or os.path.realpath(path) in seen:
            continue
        seen.add(os.path.realpath(path))
        with suppress(Error), collected_remarks():
            if is_folder:
                named = sketch_files_in(path)
            else:
                with open_stream(path) as stream:
                    named = list(filter(None, _named_paths(stream)))
            found += named
            waiting += named
    return found


def is_plain_zip(source: FilePath | Stream) -> bool:
    """Whether a zip can be read in place: it is a file, and not compressed as a whole."""
    if isinstance(source, Stream) or source == STDIN or not os.path.isfile(source):
        return False
    with file_errors(source), open(source, "rb") as file:
        return file.read(2) == b"PK"


@dataclass(frozen=True, repr=False, eq=False)
class Reader:
    selection: Selection
    lineages: Lineages
    threads: int | None = None
    fingerprint: Fingerprint = field(default_factory=Fingerprint)
    open_lists: tuple[tuple[int, int], ...] = ()
    """The device and inode of each list or manifest through which the present file was reached."""

    def read(self, source: FilePath | Stream) -> Iterator[Stored]:
        if not isinstance(source, Stream) and source != STDIN and os.path.isdir(source):
            yield from read_folder(source, self.read)
            return
        with open_stream(source) as stream:
            kind = peek_kind(stream)
            if kind is Kind.ZIP:
                yield from self._zip(source, stream)
            elif kind is Kind.MASH:
                yield from map(Stored, read_msh(self._content(stream, MAX_MSH_BYTES), stream.name, self.selection))
            elif kind is Kind.JSON:
                yield from self._json(stream)
            elif kind is Kind.MANIFEST:
                rows = parse_manifest(self._content(stream), stream.name)
                yield from self._inside(stream).read_listed(rows, stream)
            elif kind is Kind.SQLITE:
                yield from self._sqlite(stream)
            elif kind in (Kind.TEXT, Kind.LIST) and _is_path_list(stream):
                yield from self._inside(stream).read_path_list(stream)
            else:
                raise InputError(f"{stream.name}: expected sketches (.sig, .zip or .msh), but it is {kind.value}")

    def _content(self, stream: Stream, limit_bytes: int = MAX_JSON_BYTES) -> bytes:
        data = stream.read_all(limit_bytes)
        self.fingerprint.add(data)
        return data

    def _json(self, stream: Stream) -> Iterator[Stored]:
        document = parse_json(self._content(stream), stream.name)
        if is_sbt(document):
            return self._inside(stream).read_leaves(sbt_leaves(document, stream.name), stream)
        if is_lca(document):
            return map(Stored, parse_lca(document, stream.name, self.selection, self.lineages))
        return parse_signatures(document, stream.name, self.selection)

    def _zip(self, source: FilePath | Stream, stream: Stream) -> Iterator[Stored]:
        from sshash_py.formats.archive import read_zip

        threads = thread_count(self.threads)
        if is_plain_zip(source):
            with file_errors(stream.name), open(stream.name, "rb") as file:
                yield from read_zip(file, stream.name, self.selection, threads, self.fingerprint)
            return
        whole = io.BytesIO(stream.read_all(MAX_MSH_BYTES))
        yield from read_zip(whole, stream.name, self.selection, threads, self.fingerprint)

    def _sqlite(self, stream: Stream) -> Iterator[Stored]:
        from sshash_py.formats.sqlite import open_database

        with open_database(stream.name) as database:
            rows = database.rows()
            self.fingerprint.add(ascii(rows).encode())
            if database.is_manifest:
                yield from self._inside(stream).read_listed(rows, stream)
                return
            for stored in database.sketches(self.selection, self.lineages):
                self._fingerprint_picked(stored)
                yield stored

    def _inside(self, stream: Stream) -> "Reader":
        """The reader for the files that a list or manifest names."""
        if len(self.open_lists) == _MAX_NESTED_LISTS:
            raise InputError(f"{stream.name}: lists name other lists more than {_MAX_NESTED_LISTS} deep")
        if not os.path.isfile(stream.name):
            return self
        status = os.stat(stream.name)
        if (identity := (status.st_dev, status.st_ino)) in self.open_lists:
            raise InputError(f"{stream.name}: the list names itself, directly or through another list")
        return replace(self, open_lists=(*self.open_lists, identity))

    def read_path_list(self, stream: Stream) -> Iterator[Stored]:
        folders = ["", *_folders_of(stream)]
        paths: dict[str, str] = {}
        lines = _path_lines(self._content(stream))
        for number, line in lines:
            if (path := _existing(line, folders)) is None:
                raise InputError(
                    f"{stream.name}, line {number}: {line!r:.200} is neither in the working folder nor beside the list"
                )
            paths.setdefault(os.path.realpath(path), path)
        if num_repeats := len(lines) - len(paths):
            warn(f"{stream.name}: passed over {plural(num_repeats, 'line')} naming a file that is already listed")
        for path in paths.values():
            yield from self.read(path)

    def read_leaves(self, leaves: list[str], description: Stream) -> Iterator[Stored]:
        for leaf in leaves:
            if (path := _existing(leaf, _folders_of(description) or [""])) is None:
                raise InputError(
                    f"{description.name}: the SBT's sketch {leaf!r:.200} is missing; "
                    "a .sbt.json file needs the hidden folder that was made beside it"
                )
            yield from self.read(path)

    def read_listed(self, listed: list[Row], stream: Stream) -> Iterator[Stored]:
        """The sketches that the rows of a manifest list."""
        rows = [row for row in listed if row.may_be_wanted(self.selection)]
        folders = [*_folders_of(stream), ""]
        path_of_location: dict[str, str] = {}
        path_of_file: dict[str, str] = {}
        rows_by_path = defaultdict(list)
        for row in rows:
            if row.location not in path_of_location:
                if (path := _existing(row.location, folders)) is None:
                    raise InputError(
                        f"{stream.name}, line {row.line}: {row.location!r:.200} is neither beside the manifest nor in "
                        "the working folder; `sourmash sig collect` makes a manifest that names whole files"
                    )
                path_of_location[row.location] = path_of_file.setdefault(os.path.realpath(path), path)
            rows_by_path[path_of_location[row.location]].append(row)

        for path, its_rows in rows_by_path.items():
            hint = Selection(short_md5s=frozenset(row.short_md5 for row in its_rows))
            candidates = replace(self, selection=hint, fingerprint=Fingerprint()).read(path)
            unmatched: list[Row] = []
            for stored in pick(its_rows, candidates, unmatched, by_name=True):
                if self.selection.wants_sketch(stored.sketch):
                    self._fingerprint_picked(stored)
                    yield stored
            if unmatched:
                raise InputError(f"{describe_unmatched(stream.name, unmatched)}; is the manifest out of date?")

    def _fingerprint_picked(self, stored: Stored) -> None:
        """Which of a manifest's files are read depends on the selection, so the sketches stand in for them."""
        sketch = stored.sketch
        part = f"{sketch.k} {sketch.molecule}"
        labels = (sketch.name, sketch.filename, sketch.scaled, sketch.num, sketch.seed, sketch.hash_function)
        self.fingerprint.add(ascii(labels).encode(), part)
        self.fingerprint.add(sketch.hashes.tobytes(), part)
        if sketch.abundances is not None:
            self.fingerprint.add(sketch.abundances.tobytes(), part)
