"""sourmash's zip files: collections with or without a manifest, and the leaves of an SBT."""

import csv
import errno
import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import BinaryIO

from isal import isal_zlib

from sshash_py.base.errors import Error, InputError, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.cluster.fingerprints import Fingerprint
from sshash_py.formats.manifest import MANIFEST_HEAD, Row, describe_unmatched, manifest_cells, parse_manifest, pick
from sshash_py.formats.selection import Selection, Stored
from sshash_py.formats.sig import MAX_JSON_BYTES, malformed, parse_signatures, read_json, signature_file, signature_json
from sshash_py.io.streams import Stream, unwrap
from sshash_py.sketch.sketch import Sketch

# The members to read, each with the manifest's rows for it. Without a manifest, there are no rows.
_Members = dict[str, list[Row]]

_MANIFEST = "SOURMASH-MANIFEST.csv"
_SIGNATURE_NAME = re.compile(r"\.sig(\.gz)?(_\d+)?$")  # The number tells apart sketches that share an md5.
_ZLIB_OUT_OF_MEMORY = "Error -4 "
_GZIP_WINDOW_BITS = 31
_BATCH_BYTES = 1 << 18


@contextmanager
def _zip_errors(place: str) -> Iterator[None]:
    try:
        yield
    except (Error, MemoryError):
        raise
    except Exception as error:  # zipfile lets out the errors of struct and of each codec.
        code = error.errno if isinstance(error, OSError) else None
        if code == errno.ENOMEM or str(error).startswith(_ZLIB_OUT_OF_MEMORY):
            raise MemoryError(f"{place}: there is too little memory to unpack it") from error
        if code not in (None, errno.EINVAL):  # A damaged offset makes a seek invalid; the rest is the system's fault.
            raise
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

    def listed(self, selection: Selection) -> _Members:
        stream = unwrap(self.member(_MANIFEST))
        members = defaultdict(list)
        for row in parse_manifest(stream.read_all(MAX_JSON_BYTES), stream.name):
            if row.may_be_wanted(selection):
                members[row.location].append(row)
        return members

    def leaves(self, description: str) -> list[str]:
        tree = read_json(unwrap(self.member(description)))
        with malformed(f"{self.source}, member {description!r}"):
            nodes = tree.get("signatures") or tree.get("leaves") or tree["nodes"]
            folder = description.rpartition("/")[0] + "/" * ("/" in description) + tree["storage"]["args"]["path"]
            leaves = [node for node in nodes.values() if not node["name"].startswith("internal.")]
            return [f"{folder}/{leaf['filename']}" for leaf in leaves]

    def wanted_members(self, selection: Selection) -> _Members:
        names = [name for name in self.zip.namelist() if not name.startswith("__MACOSX/")]
        if description := next((name for name in names if name.endswith(".sbt.json")), None):
            return {name: [] for name in self.leaves(description)}
        if _MANIFEST in names:
            return self.listed(selection)
        if members := [name for name in names if _SIGNATURE_NAME.search(name)]:
            return {name: [] for name in members}
        raise InputError(f"{self.source}: it is a zip archive, but holds no .sig file and no manifest")


def read_zip(
    file: BinaryIO, source: str, selection: Selection, threads: int, fingerprint: Fingerprint
) -> Iterator[Stored]:
    archive = _Archive(file, source)
    fingerprint.add(ascii([(info.filename, info.file_size, info.CRC) for info in archive.zip.infolist()]).encode())
    members = archive.wanted_members(selection)
    unmatched: list[Row] = []

    def decode(batch: list[tuple[Stream, list[Row]]]) -> list[Stored]:
        found: list[Stored] = []
        for stream, rows in batch:
            document = read_json(unwrap(stream))
            if rows:
                listed = pick(rows, parse_signatures(document, stream.name, Selection()), unmatched, by_name=False)
                found += [stored for stored in listed if selection.wants_sketch(stored.sketch)]
            else:
                found += parse_signatures(document, stream.name, selection)
        return found

    def batches() -> Iterator[list[tuple[Stream, list[Row]]]]:
        batch: list[tuple[Stream, list[Row]]] = []
        size = 0
        for name, rows in members.items():
            batch.append((archive.member(name), rows))
            if (size := size + archive.zip.getinfo(name).file_size) > _BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch

    for sketches in ordered_map(decode, batches(), min(threads, 2)):  # Only the inflating is free of the GIL.
        yield from sketches
    if unmatched:
        warn(f"{describe_unmatched(f'{source}, member {_MANIFEST!r}', unmatched)}; such rows are passed over")


def gzipped_signature(sketch: Sketch, md5: str) -> bytes:
    text = b"".join(signature_file([signature_json(sketch, md5)]))
    return isal_zlib.compress(text, 1, _GZIP_WINDOW_BITS)


class _Staging(io.BytesIO):
    """Holds the member that is being written, so that zipfile can go back and complete its header.

    On a pipe zipfile would put the sizes after the data, which sourmash cannot read, and a file that is
    open for appending would take the completed header at its end.
    """

    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._sent_bytes = 0

    def tell(self) -> int:
        return self._sent_bytes + super().tell()

    def seek(self, position: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_SET:
            position -= self._sent_bytes
        return self._sent_bytes + super().seek(position, whence)

    def send(self) -> None:
        data = self.getvalue()
        self._file.write(data)
        self._sent_bytes += len(data)
        super().seek(0)
        super().truncate(0)


def write_zip(file: BinaryIO, sketches: Iterable[Sketch]) -> None:
    manifest = io.StringIO(newline="")
    rows = csv.writer(manifest)
    seen: Counter[str] = Counter()
    staging = _Staging(file)

    def add(name: str, data: bytes) -> None:
        info = zipfile.ZipInfo(name)  # Its date is fixed, so equal sketches give equal files.
        info.external_attr = 0o644 << 16
        archive.writestr(info, data)
        staging.send()

    with zipfile.ZipFile(staging, "w") as archive:
        for sketch in sketches:
            md5 = sketch.md5
            member = f"signatures/{md5}.sig.gz" + (f"_{seen[md5] - 1}" if seen[md5] else "")
            seen[md5] += 1
            add(member, gzipped_signature(sketch, md5))
            rows.writerow(manifest_cells(sketch, member, md5))
        add(_MANIFEST, (MANIFEST_HEAD + manifest.getvalue()).encode())
    staging.send()  # Only now, so that after an error a pipe does not get what looks like a whole archive.
