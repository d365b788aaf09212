"""The one container for our own files: a tree of numbers, text and aligned arrays, with checksums.

docs/formats.md specifies the layout.
"""

import io
import json
import os
import stat
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xxhash
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes
from sshash_py.base.errors import Error, InputError, file_errors
from sshash_py.cluster.fingerprints import Fingerprint, record_reading
from sshash_py.io.checksums import Checksums, in_whole_units, num_blocks, with_checksums
from sshash_py.io.kinds import MAGIC, Kind, detect
from sshash_py.io.mapping import map_file
from sshash_py.io.output import text_output
from sshash_py.io.streams import STDIN, FilePath, Stream, open_stream

T = TypeVar("T")
Tree = Mapping[str, Any]

Readers = Mapping[int, Callable[[Tree], T]]
"""For each version of a file, the function that makes the object. It raises ValueError if the parts do not fit."""

# The version that is written. Each kind of file counts its own.
VERSIONS = {Kind.DICTIONARY: 1, Kind.TRUTH_SETS: 2, Kind.INVERTED_INDEX: 1, Kind.BLOOM_TREE: 1}
# The fields of a _Header. The checksum of these and the table comes next.
_FIELDS = struct.Struct("<8sIIQ")
_TABLE_START = _FIELDS.size + 8
_ALIGNMENT = 64
_DTYPES = ("|u1", "<u2", "<u4", "<u8", "<i8", "<f8")
_MAX_TABLE_BYTES = 1 << 20
_HUGE_PAGE_BYTES = 1 << 21


class _Header(NamedTuple):
    magic: bytes
    version: int
    table_bytes: int
    body_bytes: int

    @classmethod
    def read(cls, data: bytes | memoryview) -> "_Header":
        return cls(*_FIELDS.unpack_from(data))

    @property
    def body_start(self) -> int:
        return _TABLE_START + self.table_bytes

    @property
    def body_end(self) -> int:
        return self.body_start + self.body_bytes

    @property
    def file_bytes(self) -> int:
        return self.body_end + 8 * num_blocks(self.body_bytes)


def _padding(size: int) -> int:
    """How many bytes bring `size` to a multiple of the alignment."""
    return (-size) % _ALIGNMENT


def _aligned(size: int) -> int:
    return size + _padding(size)


def tree_bytes(tree: object) -> int:
    """The size of a tree's arrays."""
    if isinstance(tree, Mapping):
        return sum(map(tree_bytes, tree.values()))
    if isinstance(tree, list):
        return sum(map(tree_bytes, tree))
    return tree.nbytes if isinstance(tree, np.ndarray) else 0


def _serialized(kind: Kind, tree: Tree) -> Iterator[bytes | memoryview]:
    arrays: list[NDArray[Any]] = []
    size = 0

    def describe(array: NDArray[Any]) -> dict[str, object]:
        nonlocal size
        entry = {"dtype": array.dtype.str, "offset": size, "length": array.size}
        arrays.append(array)
        size += _aligned(array.nbytes)
        return entry

    def body() -> Iterator[Bytes]:
        for array in arrays:
            yield np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            yield np.zeros(_padding(array.nbytes), np.uint8)

    table = json.dumps(tree, default=describe, separators=(",", ":"), sort_keys=True).encode()
    table = table.ljust(_aligned(_TABLE_START + len(table)) - _TABLE_START)
    header = _Header(magic=MAGIC[kind], version=VERSIONS[kind], table_bytes=len(table), body_bytes=size)
    fields = _FIELDS.pack(*header)
    yield fields + struct.pack("<Q", xxhash.xxh3_64_intdigest(fields + table)) + table
    yield from with_checksums(body())


def save(path: FilePath, kind: Kind, tree: Tree) -> None:
    """Write a tree as a file of this kind."""
    with text_output(path) as file:
        # What is written in whole huge pages, Linux caches as huge pages, and later maps as such.
        for pages in in_whole_units(_serialized(kind, tree), _HUGE_PAGE_BYTES):
            file.write(pages)


def to_bytes(kind: Kind, tree: Tree) -> bytes:
    return b"".join(_serialized(kind, tree))


def from_bytes(data: bytes, kind: Kind, readers: Readers[T]) -> T:
    return load(Stream(io.BytesIO(data).read, "the pickle"), kind, readers)


def reduced(kind: Kind, tree: Tree, readers: Readers[T]) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object that pickles as the file that it would save."""
    return from_bytes, (to_bytes(kind, tree), kind, readers)


def _map(path: FilePath) -> memoryview | None:
    """Map a regular file that starts like a container; anything else has to be streamed."""
    with file_errors(path):
        if not stat.S_ISREG(os.stat(path).st_mode):
            return None
        with open(path, "rb") as file:
            if file.read(8) not in MAGIC.values():
                return None
            return map_file(file, os.fspath(path)).data


def _check_kind(name: str, head: bytes, kind: Kind) -> None:
    if not head.startswith(MAGIC[kind]):
        raise InputError(f"{name}: expected {kind.value}, but it is {detect(head).value}")


def _content(source: FilePath | Stream, kind: Kind) -> tuple[str, memoryview]:
    """A file's name, for messages, and its bytes: mapped if that is possible, and else read."""
    if not isinstance(source, Stream) and source != STDIN and (data := _map(source)):
        _check_kind(os.fspath(source), bytes(data[:8]), kind)
        return os.fspath(source), data
    with open_stream(source) as stream:
        _check_kind(stream.name, stream.peek(), kind)
        header = _Header.read(stream.peek(_FIELDS.size).ljust(_FIELDS.size))
        return stream.name, np.frombuffer(stream.read_all(header.file_bytes), np.uint8).copy().data


def _sections(name: str, data: memoryview, newest: int) -> tuple[int, bytes, memoryview, memoryview]:
    """The version, the table, the body and its checksums, once the header is known to be intact."""
    if len(data) < _TABLE_START:
        raise InputError(f"{name}: the file is cut short, within its header; copy or build it again")
    header = _Header.read(data)
    if header.version > newest:
        raise InputError(
            f"{name}: format version {header.version} is newer than this program reads ({newest}); "
            "upgrade sshash-py, unless the header is damaged"
        )
    table = bytes(data[_TABLE_START : _TABLE_START + min(header.table_bytes, _MAX_TABLE_BYTES)])
    stored_checksum = int.from_bytes(data[_FIELDS.size : _TABLE_START], "little")
    intact = xxhash.xxh3_64_intdigest(bytes(data[: _FIELDS.size]) + table) == stored_checksum
    # A damaged header may state any size, so the size is blamed only if the header is intact or itself cut off.
    if len(data) != header.file_bytes and (intact or len(table) < header.table_bytes):
        cause = "is cut short" if len(data) < header.file_bytes else "has data after its end"
        raise InputError(
            f"{name}: the file {cause}: it has {len(data):,} bytes where {header.file_bytes:,} are expected; "
            "copy or build it again"
        )
    if not intact or header.version < 1 or _padding(header.body_start) or _padding(header.body_bytes):
        raise InputError(
            f"{name}: the file is damaged: the checksum of its header does not match; copy or build it again"
        )
    return header.version, table, data[header.body_start : header.body_end], data[header.body_end :]


def load(source: FilePath | Stream, kind: Kind, readers: Readers[T], *, verify: bool = True) -> T:
    """Map a file and pass its tree to the reader for its version."""
    loaded, _ = load_lazily(source, kind, readers, deferred=_no_arrays if verify else None)
    return loaded


def _no_arrays(tree: Tree) -> list[NDArray[Any]]:
    return []


def load_lazily(
    source: FilePath | Stream,
    kind: Kind,
    readers: Readers[T],
    deferred: Callable[[Tree], Iterable[NDArray[Any]]] | None,
) -> tuple[T, Checksums]:
    """As `load`, but leave some arrays for the caller to verify as it reads them, through the Checksums.

    `deferred` picks those arrays out of the tree, and all others are verified now. If it is None, none are.
    """
    name, data = _content(source, kind)
    version, table, body, sums = _sections(name, data, max(readers))
    fingerprint = Fingerprint()
    fingerprint.add(table)
    fingerprint.add(sums)
    record_reading(source, fingerprint)
    checksums = Checksums(name, np.frombuffer(body, np.uint8), np.frombuffer(sums, np.uint64))

    def attach(entry: dict[str, Any]) -> object:
        if "dtype" not in entry:
            return entry
        if entry["dtype"] not in _DTYPES or entry["length"] < 0 or entry["offset"] % _ALIGNMENT:
            raise ValueError("an array is described wrongly")
        return np.frombuffer(body, entry["dtype"], entry["length"], entry["offset"])

    with _damage_in(name):
        tree = json.loads(table, object_hook=attach)
        spared = [array for array in deferred(tree) if isinstance(array, np.ndarray)] if deferred else []
    if deferred:
        checksums.verify_all(but=spared)
    with _damage_in(name):
        return readers[version](tree), checksums


@contextmanager
def _damage_in(name: str) -> Iterator[None]:
    """Report whatever goes wrong in making an object of a tree as damage to the file."""
    try:
        yield
    except MemoryError:
        raise
    except (Error, ValueError, TypeError, LookupError, OverflowError, AttributeError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{name}: the file is damaged: {cause}") from error


def require(condition: object, what: str) -> None:
    """A reader's check that the parts of a file agree. `load` reports a failure as damage to `what`."""
    if not condition:
        raise ValueError(f"{what} does not fit the rest")


def pack_texts(texts: list[str]) -> Tree:
    """A list of strings as a tree, which `StoredTexts` reads."""
    encoded = [text.encode("utf-8", "surrogatepass") for text in texts]
    ends = np.cumsum([len(text) for text in encoded], dtype=np.int64)
    return {"bytes": np.frombuffer(b"".join(encoded), np.uint8), "ends": ends}


class StoredTexts:
    """A stored list of strings, each decoded when it is asked for."""

    def __init__(self, tree: Tree) -> None:
        self._bytes, self._ends = array_field(tree, "bytes", np.uint8), array_field(tree, "ends", np.int64)

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, index: int) -> str:
        start = self._ends[index - 1] if index else 0
        data = self._bytes[start : self._ends[index]].tobytes()
        try:
            return data.decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            return data.decode("latin-1")


G = TypeVar("G", bound=np.generic)


def array_field(tree: Tree, name: str, dtype: type[G], length: int | None = None) -> NDArray[G]:
    """A tree's array, once it is known to have this type and, if one is given, this length."""
    array: NDArray[G] = tree[name]
    require(isinstance(array, np.ndarray) and array.dtype == dtype and length in (None, len(array)), name)
    return array
