"""Sketch files of any kind: read by content, written by suffix."""

import os
from collections.abc import Iterable, Iterator, Sequence

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.fingerprints import record_reading
from sshash_py.formats.folders import SUFFIXES
from sshash_py.formats.folders import sketch_files_in as sketch_files_in
from sshash_py.formats.msh import msh_bytes
from sshash_py.formats.picklist import Picklist
from sshash_py.formats.reading import Reader
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages, require_memory_for_json, signature_file, signature_json
from sshash_py.io.kinds import Kind
from sshash_py.io.output import atomic_folder, atomic_output, format_suffix, text_output
from sshash_py.io.streams import STDIN, FilePath, FilePaths, Stream, path_list, source_name
from sshash_py.sketch.sketch import Sketch

SKETCH_KINDS = (Kind.JSON, Kind.ZIP, Kind.MASH, Kind.MANIFEST, Kind.SQLITE)


def read_sketches(
    source: FilePath | Stream, selection: Selection, lineages: Lineages | None = None, threads: int | None = None
) -> Iterator[Sketch]:
    """The wanted sketches of a file, folder, manifest or list of paths. An LCA database adds to `lineages`."""
    reader = Reader(selection, {} if lineages is None else lineages, threads)
    for stored in filter(selection.picks, reader.read(source)):
        yield stored.sketch
    record_reading(source, reader.fingerprint)


def warn_of_no_match(sources: Sequence[FilePath | Stream], selection: Selection) -> None:
    """For a caller that has read all its sources and found no sketch."""
    if wanted := selection.describe():
        where = source_name(sources[0]) if len(sources) == 1 else f"the {len(sources):,} inputs"
        warn(f"no sketch in {where} matches {wanted}")


def load_sketches(
    paths: FilePaths,
    *,
    k: int | None = None,
    molecule: str | None = None,
    name: str | None = None,
    picklist: str | None = None,
) -> list[Sketch]:
    """Read sketches from sourmash's and Mash's files, in the order in which they are stored.

    Args:
        paths: One or more .sig, .sig.gz, .zip, .msh, .sbt.zip, .sbt.json, .lca.json or .sqldb files, folders
            of them, lists of their paths, or sourmash's manifests. Each is told by its content.
        k: Keep only the sketches with this k.
        molecule: Keep only the sketches of this molecule.
        name: Keep only the sketches whose name contains this text.
        picklist: Keep only the sketches that a table lists, in sourmash's syntax, such as "names.csv:ident:ident".

    Returns:
        The sketches. A selection that matches nothing gives an empty list and an InputWarning.

    Raises:
        InputError: A file is damaged or of another kind, or a manifest lists a sketch that is not there.
    """
    sources, selection = path_list(paths), Selection(k, molecule, name, picklist=Picklist.given(picklist))
    sketches = [sketch for source in sources for sketch in read_sketches(source, selection)]
    if not sketches:
        warn_of_no_match(sources, selection)
    elif selection.picklist:
        selection.picklist.report()
    return sketches


def output_format(path: FilePath) -> str:
    if path == STDIN:
        return ".sig"
    if os.path.isdir(path) or os.fspath(path).endswith(os.sep):
        return "folder"
    suffix = format_suffix(path)
    is_compressed = not os.fspath(path).lower().endswith(suffix)
    if suffix not in SUFFIXES or (is_compressed and suffix != ".sig"):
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
        require_memory_for_json(sketch)
        yield sketch


def save_sketches(sketches: Iterable[Sketch] | Sketch, path: FilePath, *, threads: int | None = None) -> None:
    """Write sketches as they come, in the format that the path names. What a format would lose is warned of.

    Args:
        sketches: One sketch, or any iterable of them. Only a .msh file needs them all in memory at once.
        path: A .sig, .sig.gz, .zip or .msh file, or a folder if it ends in /. An existing file is replaced,
            and only once the new one is whole.
        threads: How many threads compress a zip or a folder. The default is every CPU that may be used.

    Raises:
        ArgumentError: The path names no format, or a folder that is not empty.
        InputError: The format would get these sketches wrong.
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

    from sshash_py.formats.archive import encoded, write_zip

    if format == ".zip":
        with atomic_output(path) as file:
            write_zip(file, each, thread_count(threads))
        return
    with atomic_folder(path) as folder:
        for number, (_, md5, data) in enumerate(encoded(each, thread_count(threads))):
            with open(os.path.join(folder, f"{number:07}-{md5[:8]}.sig.gz"), "xb") as member:
                member.write(data)
