"""Sketch files of any kind: read by content, written by suffix."""

import os
from collections.abc import Iterable, Iterator, Sequence

from sshash_py.base.errors import ArgumentError, warn
from sshash_py.cluster.fingerprints import record_reading
from sshash_py.formats.folders import SUFFIXES
from sshash_py.formats.folders import sketch_files_in as sketch_files_in
from sshash_py.formats.msh import msh_bytes
from sshash_py.formats.reading import Reader
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages, require_memory_for_json, signature_file, signature_json
from sshash_py.io.kinds import Kind
from sshash_py.io.output import atomic_folder, atomic_output, format_suffix, text_output
from sshash_py.io.streams import STDIN, FilePath, FilePaths, Stream, path_list, source_name
from sshash_py.sketch.sketch import Sketch

SKETCH_KINDS = (Kind.JSON, Kind.ZIP, Kind.MASH, Kind.MANIFEST)


def read_sketches(
    source: FilePath | Stream, selection: Selection, lineages: Lineages | None = None
) -> Iterator[Sketch]:
    """The wanted sketches of a file, folder, manifest or list of paths. An LCA database adds to `lineages`."""
    reader = Reader(selection, {} if lineages is None else lineages)
    for stored in reader.read(source):
        yield stored.sketch
    record_reading(source, reader.fingerprint)


def warn_of_no_match(sources: Sequence[FilePath | Stream], selection: Selection) -> None:
    """For a caller that has read all its sources and found no sketch."""
    if wanted := selection.describe():
        where = source_name(sources[0]) if len(sources) == 1 else f"the {len(sources):,} inputs"
        warn(f"no sketch in {where} matches {wanted}")


def load_sketches(
    paths: FilePaths, *, k: int | None = None, molecule: str | None = None, name: str | None = None
) -> list[Sketch]:
    """Read .sig, .sig.gz, .zip, .sbt.zip, .lca.json(.gz) and .msh files, folders of them, lists of
    their paths, and sourmash's manifests.

    `k` and `molecule` select sketches, and `name` those whose name contains it. A selection that
    matches nothing gives an empty list and an InputWarning. Raises InputError for a file that is
    damaged or of another kind, and for a manifest that lists a sketch which is not there.
    """
    sources, selection = path_list(paths), Selection(k, molecule, name)
    sketches = [sketch for source in sources for sketch in read_sketches(source, selection)]
    if not sketches:
        warn_of_no_match(sources, selection)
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


def save_sketches(sketches: Iterable[Sketch] | Sketch, path: FilePath) -> None:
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
