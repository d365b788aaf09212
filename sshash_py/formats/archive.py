"""sourmash's zip files: collections with or without a manifest, and the leaves of an SBT."""

import csv
import errno
import io
import os
import posixpath
import re
import struct
import threading
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

from isal import isal_zlib

from sshash_py.base.errors import Error, InputError, collected_remarks, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.base.progress import task
from sshash_py.cluster.fingerprints import Fingerprint
from sshash_py.formats.manifest import MANIFEST_HEAD, Row, describe_unmatched, manifest_cells, parse_manifest, pick
from sshash_py.formats.selection import MixedZipError, Selection, Stored
from sshash_py.formats.sig import (
    MAX_JSON_BYTES,
    parse_plain_signatures,
    parse_signatures,
    read_json,
    sbt_leaves,
    signature_file,
    signature_json,
)
from sshash_py.io.deflate import GZIP_MEMBER, deflate
from sshash_py.io.streams import Stream, unwrap
from sshash_py.sketch.sketch import Sketch, settings_of

# The members to read, each with the manifest's rows for it. Without a manifest, there are no rows.
_Members = dict[str, list[Row]]

_MANIFEST = "SOURMASH-MANIFEST.csv"
_SIGNATURE_NAME = re.compile(r"\.sig(\.gz)?(_\d+)?$")  # The number tells apart sketches that share an md5.
_ZLIB_OUT_OF_MEMORY = "Error -4 "
_BATCH_BYTES = 1 << 19
_BATCH_HASHES = 1 << 16
_BATCHES_PER_THREAD = 8
_HASHES_PER_RECORD = 256  # What a sketch costs to write apart from its hashes.
_LARGE_HASHES = 1 << 21  # A sketch of this size is written before another is drawn.
# Of the header before each member: its mark, and the lengths of the name and of the extra field that follow it.
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_HEADER_ROOM_BYTES = 512
_ENCRYPTED = 1
_GZIP_TRAILER = struct.Struct("<II")
_GZIP_MARK = b"\x1f\x8b"
_MAX_DEFLATE_RATIO = 1032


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


def _gunzipped(data: bytes) -> bytes | None:
    """In one call that is free of the GIL. None unless it is one sound gzip member that cannot pass the limit."""
    most_bytes = _MAX_DEFLATE_RATIO * len(data)
    if most_bytes > MAX_JSON_BYTES or len(data) < _GZIP_TRAILER.size:
        return None
    stated_crc, stated_bytes = _GZIP_TRAILER.unpack_from(data, len(data) - _GZIP_TRAILER.size)
    try:
        text = isal_zlib.decompress(data, GZIP_MEMBER, min(stated_bytes, most_bytes) + 1)
    except isal_zlib.error:  # type: ignore[misc]
        return None
    # Only the first gzip member was unpacked, so this shows whether anything follows it.
    return text if len(text) == stated_bytes and isal_zlib.crc32(text) == stated_crc else None


class _Member(NamedTuple):
    data: bytes
    place: str

    def stream(self) -> Stream:
        return unwrap(Stream(io.BytesIO(self.data).read, self.place))

    def signatures(self, selection: Selection) -> Iterator[Stored]:
        """Whatever the quick way declines goes through the general reader, which names the fault if there is one."""
        text = _gunzipped(self.data) if self.data.startswith(_GZIP_MARK) else self.data
        document: Any = text and parse_plain_signatures(text, self.place)
        return parse_signatures(document or read_json(self.stream()), self.place, selection)


class _Archive:
    """Threads may share it."""

    def __init__(self, file: BinaryIO, source: str) -> None:
        self.source = source
        self._descriptor = None if isinstance(file, io.BytesIO) else file.fileno()
        self._using_zip = threading.Lock()
        with _zip_errors(source):
            self.zip = zipfile.ZipFile(file)

    def size_of(self, name: str) -> int:
        info = self.zip.NameToInfo.get(name)
        return info.file_size if info else 0

    def _stored_bytes(self, name: str) -> bytes | None:
        """A sound member that is stored as it is, in one read. Anything else is left to zipfile."""
        info = self.zip.NameToInfo.get(name)
        if self._descriptor is None or info is None or info.compress_type != zipfile.ZIP_STORED:
            return None
        if info.flag_bits & _ENCRYPTED or info.file_size > _BATCH_BYTES or not 0 <= info.header_offset < 2**62:
            return None
        data = os.pread(self._descriptor, _HEADER_ROOM_BYTES + info.file_size, info.header_offset)
        if len(data) < _LOCAL_HEADER.size:
            return None
        mark, name_bytes, extra_bytes = _LOCAL_HEADER.unpack_from(data)
        start = _LOCAL_HEADER.size + name_bytes + extra_bytes
        content = data[start : start + info.file_size]
        is_this_member = mark == b"PK\3\4" and data.startswith(name.encode(), _LOCAL_HEADER.size)
        is_whole = len(content) == info.compress_size and isal_zlib.crc32(content) == info.CRC
        return content if is_this_member and is_whole else None

    def member(self, name: str) -> _Member:
        place = f"{self.source}, member {name!r}"
        if name != _MANIFEST and (content := self._stored_bytes(name)) is not None:
            return _Member(content, place)
        with self._using_zip, _zip_errors(place):
            info = self.zip.getinfo(name)
            if info.file_size > MAX_JSON_BYTES:
                raise InputError(f"{place}: it unpacks to more than the limit of {MAX_JSON_BYTES:,} bytes")
            # zipfile inflates the other methods without any bound on the output.
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{place}: only stored and deflated members can be read")
            with self.zip.open(info) as file:
                return _Member(file.read(info.file_size), place)

    def listed(self, selection: Selection) -> _Members:
        stream = self.member(_MANIFEST).stream()
        members = defaultdict(list)
        for row in parse_manifest(stream.read_all(MAX_JSON_BYTES), stream.name):
            if row.may_be_wanted(selection):
                members[row.location].append(row)
        return members

    def leaves(self, description: str) -> list[str]:
        member = self.member(description)
        paths = sbt_leaves(read_json(member.stream()), member.place)
        return [posixpath.join(posixpath.dirname(description), path) for path in paths]

    def wanted_members(self, selection: Selection) -> _Members:
        names = [name for name in self.zip.namelist() if not name.startswith("__MACOSX/")]
        if description := next((name for name in names if name.endswith(".sbt.json")), None):
            return {name: [] for name in self.leaves(description)}
        if _MANIFEST in names:
            return self.listed(selection)
        if members := [name for name in names if _SIGNATURE_NAME.search(name)]:
            return {name: [] for name in members}
        raise InputError(f"{self.source}: it is a zip archive, but holds no .sig file and no manifest")


def _raise_if_mixed(archive: _Archive, members: _Members, selection: Selection) -> None:
    rows = [row for its_rows in members.values() for row in its_rows]
    if len({(row.k, row.molecule) for row in rows}) > 1:
        examples = {(row.k, row.molecule, row.scaled): row.location for row in reversed(rows)}
        with collected_remarks():  # They are made again if the member is wanted.
            found = [stored for name in examples.values() for stored in archive.member(name).signatures(selection)]
        raise MixedZipError(frozenset(settings_of(stored.sketch) for stored in found), [row.name for row in rows])


def read_zip(
    file: BinaryIO, source: str, selection: Selection, threads: int, fingerprint: Fingerprint
) -> Iterator[Stored]:
    archive = _Archive(file, source)
    fingerprint.add(ascii([(info.filename, info.file_size, info.CRC) for info in archive.zip.infolist()]).encode())
    members = archive.wanted_members(selection)
    if selection.lists_mixed_zip:
        _raise_if_mixed(archive, members, selection)
    unmatched: list[Row] = []
    everything = Selection()

    def decode(names: list[str]) -> list[Stored]:
        found: list[Stored] = []
        for name in names:
            member = archive.member(name)
            if rows := members[name]:
                listed = pick(rows, member.signatures(everything), unmatched, by_name=False)
                found += [stored for stored in listed if selection.wants_sketch(stored.sketch)]
            else:
                found += member.signatures(selection)
        return found

    def batches() -> Iterator[list[str]]:
        batch: list[str] = []
        num_bytes = 0
        for name in members:
            batch.append(name)
            num_bytes += archive.size_of(name)
            if num_bytes > _BATCH_BYTES:
                yield batch
                batch, num_bytes = [], 0
        yield batch

    with task(f"reading {posixpath.basename(source)}", None, "sketch") as advance:
        for sketches in ordered_map(decode, batches(), threads):
            yield from sketches
            advance(len(sketches))
    if unmatched:
        warn(f"{describe_unmatched(f'{source}, member {_MANIFEST!r}', unmatched)}; such rows are passed over")


def _gzipped_signature(sketch: Sketch, md5: str) -> bytes:
    text = b"".join(signature_file([signature_json(sketch, md5)]))
    return deflate(text, 1, GZIP_MEMBER)


def encoded(sketches: Iterable[Sketch], threads: int) -> Iterator[tuple[Sketch, str, bytes]]:
    """Each sketch with its md5 and its .sig.gz file. The sketches are drawn on the caller's thread."""

    def encode(batch: list[Sketch]) -> list[tuple[Sketch, str, bytes]]:
        md5s = [sketch.md5 for sketch in batch]
        return [(sketch, md5, _gzipped_signature(sketch, md5)) for sketch, md5 in zip(batch, md5s, strict=True)]

    def encode_all(batches: list[list[Sketch]]) -> Iterator[tuple[Sketch, str, bytes]]:
        return chain.from_iterable(ordered_map(encode, batches, min(threads, len(batches))))

    batches: list[list[Sketch]] = [[]]
    num_hashes = 0
    for sketch in sketches:
        batches[-1].append(sketch)
        num_hashes += len(sketch) + _HASHES_PER_RECORD
        if num_hashes >= _BATCH_HASHES:
            if len(batches) == _BATCHES_PER_THREAD * threads or num_hashes > _LARGE_HASHES:
                yield from encode_all(batches)
                batches = []
            batches.append([])
            num_hashes = 0
    yield from encode_all(batches)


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


def write_zip(file: BinaryIO, sketches: Iterable[Sketch], threads: int = 1) -> None:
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
        for sketch, md5, data in encoded(sketches, threads):
            member = f"signatures/{md5}.sig.gz" + (f"_{seen[md5] - 1}" if seen[md5] else "")
            seen[md5] += 1
            add(member, data)
            rows.writerow(manifest_cells(sketch, member, md5))
        add(_MANIFEST, (MANIFEST_HEAD + manifest.getvalue()).encode())
    staging.send()  # Only now, so that after an error a pipe does not get what looks like a whole archive.
