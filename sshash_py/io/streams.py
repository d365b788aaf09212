"""Opens a path or standard input as plain bytes, whatever its compression and encoding."""

import codecs
import io
import os
import stat
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, Any, BinaryIO

from sshash_py.base.errors import ArgumentError, Error, InputError, file_errors, warn
from sshash_py.base.parallel import drawn_ahead, ordered_map, reading_threads
from sshash_py.base.progress import Advance, task
from sshash_py.io import bgzf

if TYPE_CHECKING:
    from sshash_py.io.sequences.preview import Preview

FilePath = str | os.PathLike[str]
FilePaths = FilePath | Iterable[FilePath]
Read = Callable[[int], bytes]
"""It is told how many bytes are wanted, and may give more or fewer. It gives none only at the end."""
Parts = list[bytes | memoryview]

STDIN = "-"
HEAD_BYTES = 1024
_RAW_BYTES = 1 << 17
_AHEAD_BYTES = 1 << 20
_PIECES_AHEAD = 4
_MAX_LAYERS = 4
_MAX_XZ_MEMORY_BYTES = 1 << 30


def path_list(paths: FilePaths) -> list[str]:
    """One path or several as a list of strings."""
    try:
        listed = [os.fsdecode(path) for path in ([paths] if isinstance(paths, str | bytes | os.PathLike) else paths)]
    except TypeError:
        raise ArgumentError(f"expected a path or a list of paths, not {paths!r:.80}") from None
    if not listed:
        raise ArgumentError("no input file was given")
    if listed.count(STDIN) > 1:
        raise ArgumentError("standard input (-) can be read only once")
    if any("\0" in path for path in listed):
        raise ArgumentError("a path cannot hold a NUL character")
    return listed


class Stream:
    """Bytes that are read once, front to back, with a look at what comes next."""

    def __init__(self, read: Read, name: str, background: ExitStack | None = None) -> None:
        self._read = read
        self._ahead: deque[bytes | memoryview] = deque()
        self.name = name
        self.background = background or ExitStack()
        """Closing it stops the threads that read ahead for this stream, and for those that it comes from."""

    def peek(self, size: int = HEAD_BYTES) -> bytes:
        self.unread(data := self.read(size))
        return data

    def unread(self, data: bytes) -> None:
        """Put bytes back, to be read next."""
        if data:
            self._ahead.appendleft(data)

    def read_parts(self, size: int) -> Parts:
        """Exactly `size` bytes, or fewer at the end, without copying them."""
        parts: Parts = []
        while size and (part := self._ahead.popleft() if self._ahead else self._read(size)):
            if len(part) > size:
                self._ahead.appendleft(memoryview(part)[size:])
                part = memoryview(part)[:size]
            parts.append(part)
            size -= len(part)
        return parts

    def read(self, size: int) -> bytes:
        """The same in one piece."""
        return b"".join(self.read_parts(size))

    def reader_of(self, pieces: Generator[bytes, None, None]) -> Read:
        """For pieces, none of them empty, that other threads make from this stream."""

        def stop() -> None:
            with suppress(ValueError):  # After a fault, a worker may still be drawing one. That stops by itself.
                pieces.close()

        self.background.callback(stop)
        return lambda _: next(pieces, b"")

    def readinto(self, buffer: memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def read_all(self, limit_bytes: int) -> bytes:
        parts = []
        left = limit_bytes
        while part := self.read(1 << 20):
            parts.append(part)
            if (left := left - len(part)) < 0:
                raise InputError(f"{self.name}: it unpacks to more than the limit of {limit_bytes:,} bytes")
        return b"".join(parts)


class InputFile:
    """A file that is to be read, under the name that the user gave it."""

    def __init__(self, name: str, path: str | None = None) -> None:
        self.name = name
        self.path = path or name
        """What is opened. A cluster's worker has another working folder, and is given an absolute path."""
        self.stream: Stream | None = None
        """Of a pipe, once `keep_open` has opened it."""
        self.preview: Preview | None = None
        """What `preview_of` has seen of it."""
        self._opened = ExitStack()

    def __fspath__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        return f"InputFile({self.name!r})"

    @property
    def is_rereadable(self) -> bool:
        """False for standard input, a pipe or a device. A missing file counts, so that it is reported as missing."""
        is_stored = os.path.isfile(self.path) or os.path.isdir(self.path)
        return self.path != STDIN and (is_stored or not os.path.exists(self.path))

    def keep_open(self) -> None:
        """Open a pipe now, so that its start can be looked at and still be read later. It closes with this object."""
        if self.stream is None and not self.is_rereadable:
            self.stream = self._opened.enter_context(open_stream(self))

    @property
    def source(self) -> str | Stream:
        """For the loaders of dictionaries, indexes and sketches."""
        return self.stream or self.path


def source_list(sources: "FilePaths | Stream") -> "list[str] | list[Stream]":
    """As `path_list`, for callers that may already have opened their one input to see what it holds."""
    return [sources] if isinstance(sources, Stream) else path_list(sources)


def source_name(source: FilePath | Stream) -> str:
    return source.name if isinstance(source, Stream | InputFile) else os.fspath(source)


def display_name(source: FilePath | Stream) -> str:
    return "standard input" if source_name(source) == STDIN else source_name(source)


def _members(source: Stream, start: Callable[[], Any]) -> Read:
    """Reads concatenated members. The standard file classes would drop a damaged later one in silence."""
    member, pending = start(), b""

    def read(size: int) -> bytes:
        nonlocal member, pending
        while True:
            if member.eof:
                pending = member.unused_data
                while not (pending := pending.lstrip(b"\0")):  # Tapes and xz pad with zeros.
                    if not (pending := source.read(_RAW_BYTES)):
                        return b""
                member = start()
            elif member.needs_input and not (pending := source.read(_RAW_BYTES)):
                raise EOFError
            data: bytes = member.decompress(pending, size)
            pending = b""
            if data:
                return data

    return read


class _CutShortError(EOFError):
    """The data ends too soon, and the codec has unpacked more than it has handed over."""

    def __init__(self, num_good_bytes: int) -> None:
        self.num_good_bytes = num_good_bytes


def _gzip(source: Stream, threads: int) -> Read:
    """BGZF blocks are unpacked on `threads`. From the first thing that is not one, the plain reader takes over."""
    from isal import igzip

    class File(igzip.IGzipFile):
        def num_unpacked_bytes(self) -> int:
            """Unlike `tell`, this counts what a read had unpacked before it failed."""
            return int(self._buffer.raw.tell())

    tail = b""

    def read_packed(size: int) -> bytes:
        nonlocal tail
        data = source.read(size)
        tail = data if len(data) >= bgzf.MAX_BLOCK_BYTES else (tail[-bgzf.MAX_BLOCK_BYTES :] + data)
        return data

    is_parallel = threads > 1 and bgzf.starts_a_block(source.peek(bgzf.HEADER_BYTES))
    packed: Any = Stream(read_packed, source.name)
    read_blocks = source.reader_of(bgzf.unpack(packed.read, packed.unread, threads)) if is_parallel else None
    num_from_blocks = 0
    file: File | None = None

    def read(size: int) -> bytes:
        nonlocal tail, num_from_blocks, file
        if read_blocks and (data := read_blocks(size)):
            num_from_blocks += len(data)
            return data
        if file is None:
            if is_parallel:  # The plain reader allows padding only after a member of its own.
                packed.unread(bgzf.END_BLOCK)
            file = File(fileobj=packed, mode="rb", filename="")  # type: ignore[no-untyped-call]
        try:
            data = file.read(size)
        except EOFError as error:
            raise _CutShortError(num_from_blocks + file.num_unpacked_bytes()) from error
        if not data:
            last_bytes, tail = tail[-bgzf.MAX_BLOCK_BYTES :], b""
            if bgzf.lacks_end_block(last_bytes):
                warn(f"{source.name} is BGZF without the block that marks its end, so it is probably cut short")
        return data

    return read


def _bzip2(source: Stream) -> Read:
    import bz2

    return _members(source, bz2.BZ2Decompressor)


def _xz(source: Stream) -> Read:
    import lzma

    return _members(source, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ, _MAX_XZ_MEMORY_BYTES))


def zstd_module() -> Any:
    import importlib
    import sys

    return importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def _zstd(source: Stream) -> Read:
    zstd = zstd_module()
    long_windows = {zstd.DecompressionParameter.window_log_max: 31}  # As `zstd --long=31` writes.
    return _members(source, lambda: zstd.ZstdDecompressor(options=long_windows))


def _text(source: Stream, encoding: str) -> Read:
    decoder = codecs.getincrementaldecoder(encoding)()

    def read(size: int) -> bytes:
        data = source.read(max(size, 16))
        return decoder.decode(data, final=not data).encode()

    return read


_SKIPPABLE_ZSTD = tuple(bytes([first]) + b"\x2a\x4d\x18" for first in range(0x50, 0x60))
_BZIP2_MARKS = tuple(b"BZh%d%s" % (level, mark) for level in range(1, 10) for mark in (b"1AY&", b"\x17rE8"))


def _layers(threads: int) -> list[tuple[str, tuple[bytes, ...], Callable[[Stream], Read]]]:
    """Each layer's name, the bytes that it may start with, and its reader."""
    return [
        ("gzip", (b"\x1f\x8b",), partial(_gzip, threads=threads)),
        ("bzip2", _BZIP2_MARKS, _bzip2),
        ("xz", (b"\xfd7zXZ\0",), _xz),
        ("zstd", (b"\x28\xb5\x2f\xfd", *_SKIPPABLE_ZSTD), _zstd),
        ("UTF-32", (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), partial(_text, encoding="utf-32")),
        ("UTF-16", (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), partial(_text, encoding="utf-16")),
    ]


def _reporting(read: Read, name: str, layer: str) -> Read:
    position = 0

    def checked(size: int) -> bytes:
        nonlocal position
        try:
            data = read(size)
        except (Error, MemoryError, Warning):
            raise
        except EOFError as error:
            num_good = error.num_good_bytes if isinstance(error, _CutShortError) else position
            raise InputError(f"{name}: the {layer} data is cut short, after {num_good:,} good bytes") from error
        except Exception as error:  # Each codec has an error class of its own.
            # A checksum fails long after the damage, so nothing is known to be good.
            place = f", which showed after unpacking {position:,} bytes or more" if position else ""
            raise InputError(f"{name}: the {layer} data is corrupt ({error}){place}") from error
        position += len(data)
        return data

    return checked


def unwrap(stream: Stream, threads: int = 1) -> Stream:
    """Take off compression, UTF-16 and a byte-order mark, each told by content.

    For a job on many `threads`, it is unpacked on a thread of its own, and BGZF on several.
    """
    for _ in range(_MAX_LAYERS + 1):
        head = stream.peek(bgzf.HEADER_BYTES)
        for layer, marks, opener in _layers(threads):
            if head.startswith(marks):
                read = _reporting(opener(stream), stream.name, layer)
                if reading_threads(threads) > 1 and not bgzf.starts_a_block(head):
                    read = stream.reader_of(drawn_ahead(iter(partial(read, _AHEAD_BYTES), b""), _PIECES_AHEAD))
                stream = Stream(read, stream.name, stream.background)
                break
        else:
            while stream.peek(3) == codecs.BOM_UTF8:
                stream.read(len(codecs.BOM_UTF8))
            return stream
    raise InputError(f"{stream.name}: it is compressed more than {_MAX_LAYERS} times over")


@contextmanager
def unwrapped(raw: Stream, threads: int) -> Iterator[Stream]:
    """As `unwrap`, and at the end no thread reads ahead any more."""
    with raw.background:
        yield unwrap(raw, threads)


def _counting(file: BinaryIO, name: str, advance: Advance) -> Read:
    def read(size: int) -> bytes:
        with file_errors(name):
            data = os.read(file.fileno(), size)
        advance(len(data))
        return data

    return read


def _stored_pieces(file: BinaryIO, name: str, advance: Advance, threads: int) -> Generator[bytes, None, None]:
    """A stored file, read at several places at once as far as it has whole pieces, and in turn from there on."""

    def read_at(offset: int) -> bytes:
        with file_errors(name):
            return os.pread(file.fileno(), _AHEAD_BYTES, offset)

    position = file.tell()
    offsets = range(position, os.fstat(file.fileno()).st_size - _AHEAD_BYTES, _AHEAD_BYTES)
    with closing(ordered_map(read_at, offsets, threads)) as pieces:
        for piece in takewhile(lambda piece: len(piece) == _AHEAD_BYTES, pieces):
            position += len(piece)
            advance(len(piece))
            yield piece
    file.seek(position)
    yield from iter(partial(_counting(file, name, advance), _AHEAD_BYTES), b"")


@contextmanager
def open_stream(source: FilePath | Stream, threads: int = 1) -> Iterator[Stream]:
    """The plain content of a file, a pipe or "-". A stream that is already open passes through."""
    if isinstance(source, InputFile) and source.stream:
        source = source.stream
    if isinstance(source, Stream):
        yield source
        return
    name = display_name(source)
    with file_errors(name):
        file = io.FileIO(0, closefd=False) if os.fspath(source) == STDIN else io.FileIO(source)
    with file:
        status = os.fstat(file.fileno())
        is_stored = stat.S_ISREG(status.st_mode)
        with task(os.path.basename(name), status.st_size if is_stored else None, "B") as advance:
            raw = Stream(_counting(file, name, advance), name)
            if is_stored and reading_threads(threads) > 1:
                pieces = _stored_pieces(file, name, advance, max(reading_threads(threads) // 2, 2))
                raw = Stream(raw.reader_of(pieces), name, raw.background)
            with unwrapped(raw, threads) as stream:
                yield stream


def decode_text(data: bytes) -> str:
    """UTF-8, or Latin-1 if it is not that."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
