"""sourmash's zip files: collections with or without a manifest, and the leaves of an SBT."""

import csv
import io
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from isal import isal_zlib

from sshash_py._errors import Error, InputError
from sshash_py._parallel import ordered_map
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import (
    MAX_JSON_BYTES,
    encodable,
    malformed,
    molecule_name,
    parse_signatures,
    read_json,
    signature_file,
    signature_json,
)
from sshash_py.io.sheets import split_rows
from sshash_py.io.streams import Stream, decode_text, unwrap
from sshash_py.sketch.sketch import Sketch

_MANIFEST = "SOURMASH-MANIFEST.csv"
_MANIFEST_HEAD = (
    "# SOURMASH-MANIFEST-VERSION: 1.0\n"
    "internal_location,md5,md5short,ksize,moltype,num,scaled,n_hashes,with_abundance,name,filename\r\n"
)
_GZIP_WINDOW_BITS = 31
_BATCH_BYTES = 1 << 18


@contextmanager
def _zip_errors(place: str) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # zipfile lets out the errors of struct and of each codec.
        raise InputError(f"{place}: the zip archive is cut short or damaged ({error})") from error


class _Archive:
    def __init__(self, file: BinaryIO, source: str) -> None:
        self.source = source
        with _zip_errors(source):
            self.zip = zipfile.ZipFile(file)

    def member(self, name: str) -> Stream:
        place = f"{self.source}, member {name!r}"
        with _zip_errors(place):
            info = self.zip.getinfo(name)
            if info.file_size > MAX_JSON_BYTES:
                raise InputError(f"{place}: it unpacks to more than the limit of {MAX_JSON_BYTES:,} bytes")
            # zipfile inflates the other methods without any bound on the output.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{place}: only stored and deflated members can be read")
            with self.zip.open(info) as file:
                return Stream(io.BytesIO(file.read(info.file_size)).read, place)

    def listed(self, selection: Selection) -> list[str]:
        stream = unwrap(self.member(_MANIFEST))
        _, _, text = decode_text(stream.read_all(MAX_JSON_BYTES)).partition("\n")
        rows = split_rows(text, ",", stream.name, first_line=2)
        members = []
        with malformed(stream.name):
            for _, cells in rows[1:]:
                row = dict(zip(rows[0][1], cells, strict=False))
                if selection.wants(int(row["ksize"]), row["moltype"], row["name"] or row["filename"]):
                    members.append(row["internal_location"])
        return members

    def leaves(self, description: str) -> list[str]:
        tree = read_json(unwrap(self.member(description)))
        with malformed(f"{self.source}, member {description!r}"):
            nodes = tree.get("signatures") or tree.get("leaves") or tree["nodes"]
            folder = description.rpartition("/")[0] + "/" * ("/" in description) + tree["storage"]["args"]["path"]
            leaves = [node for node in nodes.values() if not node["name"].startswith("internal.")]
            return [f"{folder}/{leaf['filename']}" for leaf in leaves]

    def wanted_members(self, selection: Selection) -> list[str]:
        names = [name for name in self.zip.namelist() if not name.startswith("__MACOSX/")]
        if description := next((name for name in names if name.endswith(".sbt.json")), None):
            return self.leaves(description)
        if _MANIFEST in names:
            return self.listed(selection)
        if members := [name for name in names if name.endswith((".sig", ".sig.gz"))]:
            return members
        raise InputError(f"{self.source}: it is a zip archive, but holds no .sig file and no manifest")


def read_zip(file: BinaryIO, source: str, selection: Selection, threads: int) -> Iterator[Sketch]:
    archive = _Archive(file, source)
    members = list(dict.fromkeys(archive.wanted_members(selection)))

    def decode(streams: list[Stream]) -> list[Sketch]:
        return [s for each in streams for s in parse_signatures(read_json(unwrap(each)), each.name, selection)]

    def batches() -> Iterator[list[Stream]]:
        batch: list[Stream] = []
        size = 0
        for name in members:
            batch.append(archive.member(name))
            if (size := size + archive.zip.getinfo(name).file_size) > _BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch

    for sketches in ordered_map(decode, batches(), min(threads, 2)):  # Only the inflating is free of the GIL.
        yield from sketches


def gzipped_signature(sketch: Sketch, md5: str) -> bytes:
    text = b"".join(signature_file([signature_json(sketch, md5)]))
    return isal_zlib.compress(text, 1, _GZIP_WINDOW_BITS)


def write_zip(file: BinaryIO, sketches: Iterable[Sketch]) -> None:
    manifest = io.StringIO(newline="")
    rows = csv.writer(manifest)
    seen: Counter[str] = Counter()

    def add(name: str, data: bytes) -> None:
        info = zipfile.ZipInfo(name)  # Its date is fixed, so equal sketches give equal files.
        info.external_attr = 0o644 << 16
        archive.writestr(info, data)

    with zipfile.ZipFile(file, "w") as archive:
        for sketch in sketches:
            md5 = sketch.md5
            member = f"signatures/{md5}.sig.gz" + (f"_{seen[md5] - 1}" if seen[md5] else "")
            seen[md5] += 1
            add(member, gzipped_signature(sketch, md5))
            sizes = [sketch.num or 0, sketch.scaled or 0, len(sketch), sketch.abundances is not None]
            names = [encodable(text).replace("\0", "") for text in (sketch.name, sketch.filename)]
            rows.writerow([member, md5, md5[:8], sketch.k, molecule_name(sketch), *sizes, *names])
        add(_MANIFEST, (_MANIFEST_HEAD + manifest.getvalue()).encode())
