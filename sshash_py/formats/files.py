"""Sketch files of any kind: read by content, written by suffix."""

import io
import os
from collections.abc import Iterable, Iterator

from sshash_py._errors import ArgumentError, InputError, file_errors, warn
from sshash_py._machine import thread_count
from sshash_py.formats.msh import MAX_MSH_BYTES, msh_bytes, read_msh
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import (
    Lineages,
    is_lca,
    parse_lca,
    parse_signatures,
    read_json,
    signature_file,
    signature_json,
)
from sshash_py.io.kinds import Kind
from sshash_py.io.output import atomic_folder, atomic_output, format_suffix, text_output
from sshash_py.io.reader import peek_kind
from sshash_py.io.streams import STDIN, Path, Paths, Stream, open_stream, path_list
from sshash_py.sketch.sketch import Sketch

SKETCH_KINDS = (Kind.JSON, Kind.ZIP, Kind.MASH)
_SUFFIXES = (".sig", ".zip", ".msh")


def _files_in(folder: Path) -> list[str]:
    def fail(error: OSError) -> None:
        raise error

    with file_errors(folder):
        found = [os.path.join(top, name) for top, _, names in os.walk(folder, onerror=fail) for name in names]
    paths = sorted(p for p in found if format_suffix(p) in _SUFFIXES and not os.path.basename(p).startswith("."))
    if not paths:
        raise InputError(f"{os.fspath(folder)}: it is a folder, and holds no {', '.join(_SUFFIXES)} file")
    return paths


def _read_zip(source: Path | Stream, stream: Stream, selection: Selection) -> Iterator[Sketch]:
    from sshash_py.formats.archive import read_zip

    if not isinstance(source, Stream) and source != STDIN and os.path.isfile(source):
        with file_errors(source), open(source, "rb") as file:
            if file.read(2) == b"PK":  # Otherwise it is compressed as a whole.
                yield from read_zip(file, stream.name, selection, thread_count(None))
                return
    yield from read_zip(io.BytesIO(stream.read_all(MAX_MSH_BYTES)), stream.name, selection, thread_count(None))


def read_sketches(source: Path | Stream, selection: Selection, lineages: Lineages | None = None) -> Iterator[Sketch]:
    """The wanted sketches of a file or folder. An LCA database adds to `lineages`."""
    if not isinstance(source, Stream) and os.path.isdir(source):
        for path in _files_in(source):
            yield from read_sketches(path, selection, lineages)
        return
    with open_stream(source) as stream:
        kind = peek_kind(stream)
        if kind is Kind.ZIP:
            yield from _read_zip(source, stream, selection)
        elif kind is Kind.MASH:
            yield from read_msh(stream, selection)
        elif kind is not Kind.JSON:
            raise InputError(f"{stream.name}: expected sketches (.sig, .zip or .msh), but it is {kind.value}")
        elif is_lca(document := read_json(stream)):
            yield from parse_lca(document, stream.name, selection, {} if lineages is None else lineages)
        else:
            yield from parse_signatures(document, stream.name, selection)


def load_sketches(
    paths: Paths, *, k: int | None = None, molecule: str | None = None, name: str | None = None
) -> list[Sketch]:
    """Read .sig, .sig.gz, .zip, .sbt.zip, .lca.json(.gz) and .msh files, or folders of them.

    `k` and `molecule` select sketches, and `name` those whose name contains it.
    """
    return [sketch for path in path_list(paths) for sketch in read_sketches(path, Selection(k, molecule, name))]


def output_format(path: Path) -> str:
    if path == STDIN:
        return ".sig"
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        return "folder"
    suffix = format_suffix(path)
    if suffix != ".sig" and not os.fspath(path).lower().endswith(_SUFFIXES):
        raise ArgumentError(
            f"{os.fspath(path)}: name the output .sig, .sig.gz, .zip or .msh, or end it with / for a folder"
        )
    return suffix


def _for_sourmash(sketches: Iterable[Sketch], output: str) -> Iterator[Sketch]:
    warned = False
    for sketch in sketches:
        if sketch.hash_function != "murmur64" and not warned:
            warned = True
            warn(
                f"{output}: sourmash has no {sketch.hash_function} hashes and would take these for its own; "
                "only sshash-py reads this file rightly"
            )
        yield sketch


def _checked(sketches: Iterable[Sketch] | Sketch) -> Iterator[Sketch]:
    for sketch in [sketches] if isinstance(sketches, Sketch) else sketches:
        if not isinstance(sketch, Sketch):
            raise TypeError(f"expected a Sketch, not {type(sketch).__name__}")
        yield sketch


def save_sketches(sketches: Iterable[Sketch] | Sketch, path: Path) -> None:
    """Write .sig, .sig.gz, .zip or .msh, as the suffix says; a path that ends in / becomes a folder.

    An existing file is replaced, and only once the new one is whole. What a format would get wrong
    is refused, and what it would lose is warned of.
    """
    format, output = output_format(path), os.fspath(path)
    if format == ".msh":
        data = msh_bytes(list(_checked(sketches)), output)
        with atomic_output(path) as file:
            file.write(data)
        return
    each = _for_sourmash(_checked(sketches), output)
    if format == ".sig":
        with text_output(path) as file:
            file.writelines(signature_file(signature_json(sketch, sketch.md5) for sketch in each))
        return

    from sshash_py.formats.archive import gzipped_signature, write_zip

    if format == ".zip":
        with atomic_output(path) as file:
            write_zip(file, each)
        return
    with atomic_folder(path) as folder:
        for number, sketch in enumerate(each):
            md5 = sketch.md5
            with open(os.path.join(folder, f"{number:07}-{md5[:8]}.sig.gz"), "xb") as member:
                member.write(gzipped_signature(sketch, md5))
