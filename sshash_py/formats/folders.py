"""Folders of sketch files."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from xxhash import xxh3_64_intdigest

from sshash_py.base.errors import InputError, file_errors, note, plural, warn
from sshash_py.formats.selection import Stored
from sshash_py.io.output import format_suffix
from sshash_py.io.streams import FilePath

SUFFIXES = (".sig", ".zip", ".msh")
_DATABASE_NAME = re.compile(r"\.(sbt\.json|lca\.json(\.gz)?|lca\.sql|sqldb)$", re.IGNORECASE)


def _entries(folder: FilePath) -> tuple[list[str], list[str]]:
    """The sketch files at any depth; and the other files and the links to folders. Hidden files are in neither.

    A database is usually made of the sketch files beside it, so it counts only in a folder that has none.
    """

    def fail(error: OSError) -> None:
        raise error

    if all(os.path.isfile(os.path.join(folder, name)) for name in ("CURRENT", "IDENTITY")):
        import shlex

        name = os.fspath(folder)
        raise InputError(
            f"{name}: it is a RocksDB database, which cannot be read; "
            f"if sourmash wrote it, convert it with `sourmash sig cat {shlex.quote(name)} -o sketches.zip`"
        )
    sketch_files, others = [], []
    with file_errors(folder):
        for top, folders, names in os.walk(folder, onerror=fail):
            others += [path for name in folders if os.path.islink(path := os.path.join(top, name))]
            for name in names:
                if name.startswith("."):
                    continue
                if format_suffix(name) in SUFFIXES:
                    sketch_files.append(os.path.join(top, name))
                else:
                    others.append(os.path.join(top, name))
    if not sketch_files and (sketch_files := list(filter(_DATABASE_NAME.search, others))):
        others = [path for path in others if not _DATABASE_NAME.search(path) and f"{os.sep}.sbt." not in path]
    return sorted(sketch_files), sorted(others)


def sketch_files_in(folder: FilePath) -> list[str]:
    """The .sig, .zip and .msh files at any depth, or else the databases. Raises InputError for a RocksDB folder."""
    return _entries(folder)[0]


def _some_of(paths: Sequence[str]) -> str:
    return ", ".join(paths[:3]) + (f" and {len(paths) - 3:,} more" if len(paths) > 3 else "")


def _count_in(sketches_by_file: Counter[str]) -> str:
    return f"{plural(sketches_by_file.total(), 'sketch')} in {_some_of(list(sketches_by_file))}"


def read_folder(folder: FilePath, read: Callable[[str], Iterable[Stored]]) -> Iterator[Stored]:
    """Every sketch of the .sig files, as in sourmash; then those of the other files that are no copies of these."""
    name = os.fspath(folder)
    paths, others = _entries(folder)
    if not paths:
        raise InputError(f"{name}: it is a folder, and holds no {', '.join(SUFFIXES)} file")
    signatures = [path for path in paths if format_suffix(path) == ".sig"]
    collections = [path for path in paths if format_suffix(path) != ".sig"]
    first_file: dict[tuple[str, int, str, int], str] = {}
    kept_copies: Counter[str] = Counter()
    dropped_copies: Counter[str] = Counter()
    signature_set = frozenset(signatures)
    for path in signatures + collections:
        for stored in read(path):
            sketch = stored.sketch
            label = sketch.name or sketch.filename
            identity = (label, sketch.k, sketch.molecule, xxh3_64_intdigest(sketch.hashes.tobytes()))
            first = first_file.setdefault(identity, path)
            if first in signature_set and path not in signature_set:
                dropped_copies[path] += 1
                continue
            if first != path:
                kept_copies[path] += 1
            yield stored

    if dropped_copies:
        warn(f"{name}: passed over {_count_in(dropped_copies)} that the folder's .sig files also hold")
    if kept_copies:
        report = warn if collections else note
        report(f"{name}: kept {_count_in(kept_copies)} that another file of the folder also holds")
    if signatures and (also_read := [path for path in collections if path not in dropped_copies]):
        note(f"{name}: read {_some_of(also_read)} as well as the .sig files, where sourmash reads only those")
    if others:
        note(f"{name}: passed over {_some_of(others)}, because only {', '.join(SUFFIXES)} files are read from a folder")
