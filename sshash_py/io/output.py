"""Writes files whole or not at all, and writes every byte to a stream that is already open."""

import errno
import io
import os
import re
import select
import stat
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, BinaryIO, cast

from sshash_py.base.errors import ArgumentError, file_errors
from sshash_py.io.streams import FilePath, zstd_module
from sshash_py.io.targets import STDOUT, descriptor_of, output_name, require_writable_file

_OPEN_FILES = "/proc/self/fd"
_ACCESS_LIST = "system.posix_acl_access"
# A job that is being abandoned may still add a file to a folder while that is removed.
_REMOVAL_ATTEMPTS = 5
_TEMPORARY_NAME = r"(?s)\..*\.[0-9a-f]{12}\.part"
_WRITEBACK_BYTES = 1 << 23
_STREAM_BUFFER_BYTES = 1 << 16


def _temporary_name(folder: str, name: str) -> str:
    return os.path.join(folder, f".{name[:50]}.{os.urandom(6).hex()}.part")


def _sync_folder(folder: str) -> None:
    """A rename outlasts a crash only once its folder is on the disk. Some file systems cannot be asked."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@dataclass(repr=False, eq=False)
class _Pending:
    """A file or folder under a temporary name, and the place that it is to take."""

    temporary: str
    target: str
    shown: str
    by_copying: bool = False
    """Whether the old file must be overwritten, because a new one could not have its place or its owner."""

    def commit(self) -> None:
        with file_errors(self.shown):
            if os.path.dirname(self.temporary) == self.target:  # A folder that was there keeps its identity.
                for name in os.listdir(self.temporary):
                    os.replace(os.path.join(self.temporary, name), os.path.join(self.target, name))
                os.rmdir(self.temporary)
                _sync_folder(self.target)
            elif self.by_copying or not self._renamed():
                self._copy()

    def _renamed(self) -> bool:
        try:
            os.replace(self.temporary, self.target)
        except OSError as error:
            if error.errno in (errno.EBUSY, errno.EXDEV, errno.EPERM) and os.path.isfile(self.target):
                return False  # The file is mounted on its own, as into a container, or its folder is sticky.
            raise
        _sync_folder(os.path.dirname(self.target))
        return True

    def _copy(self) -> None:
        import shutil

        with open(self.temporary, "rb") as source, open(self.target, "r+b") as target:
            old_size, size = os.fstat(target.fileno()).st_size, os.fstat(source.fileno()).st_size
            if size > old_size and hasattr(os, "posix_fallocate"):
                try:  # A full disk must show before the old content is touched.
                    os.posix_fallocate(target.fileno(), old_size, size - old_size)
                except OSError:
                    target.truncate(old_size)
                    raise
            shutil.copyfileobj(source, target)
            target.truncate()
            os.fsync(target.fileno())
        os.unlink(self.temporary)

    def discard(self) -> None:
        for _ in range(_REMOVAL_ATTEMPTS):
            if os.path.isdir(self.temporary):
                import shutil

                shutil.rmtree(self.temporary, ignore_errors=True)
        with suppress(OSError):
            os.unlink(self.temporary)


@dataclass(repr=False, eq=False)
class _Run:
    pending: list[_Pending] = field(default_factory=list)
    reserved: set[str] = field(default_factory=set)
    """The real paths of all the files and folders that it is to write."""


_run: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def all_or_none(*, apart: bool = False) -> Iterator[None]:
    """The files written inside take their names only at the end, so a run that fails leaves none of them.

    Inside another such block they wait for the end of that one, unless they are set `apart`.
    """
    if _run.get() is not None and not apart:
        yield
        return
    run = _Run()
    token = _run.set(run)
    try:
        yield
        # A folder goes first, since a file may lie in it.
        for pending in sorted(run.pending, key=lambda each: not os.path.isdir(each.temporary)):
            pending.commit()
    except BaseException:
        for pending in run.pending:
            pending.discard()
        raise
    finally:
        _run.reset(token)


def reserve(paths: Iterable[FilePath]) -> None:
    """Say beforehand what the run will write, so that no file in one of its folders is given the same place."""
    if (run := _run.get()) is not None:
        run.reserved.update(map(os.path.realpath, paths))


def is_reserved(path: FilePath) -> bool:
    return (run := _run.get()) is not None and os.path.realpath(path) in run.reserved


@contextmanager
def _committed(pending: _Pending) -> Iterator[None]:
    try:
        yield
        if (run := _run.get()) is not None:
            run.pending.append(pending)
        else:
            pending.commit()
    except BaseException:
        pending.discard()
        raise


def _open_nameless(folder: str) -> BinaryIO | None:
    """Where the system can, the file has no name until it is whole, so even a kill leaves nothing."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir(_OPEN_FILES):
        with suppress(OSError):
            return open(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666), "wb")
    return None


def _give_name(file: BinaryIO, path: str) -> None:
    # Only with a folder's descriptor does Python ask the system to follow the link in /proc.
    folder = os.open(_OPEN_FILES, os.O_RDONLY)
    try:
        os.link(str(file.fileno()), path, src_dir_fd=folder)
    finally:
        os.close(folder)


def _take_on_rights(descriptor: int, old_path: str) -> bool:
    """Give a new file an old one's owner, group, mode and access list. Returns whether it has the first two."""
    old = os.stat(old_path)
    with suppress(OSError):
        os.fchown(descriptor, old.st_uid, old.st_gid)
    with suppress(OSError, AttributeError):  # The new file has the folder's default list, which the old may lack.
        os.removexattr(descriptor, _ACCESS_LIST)
    with suppress(OSError):
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
    with suppress(OSError, AttributeError):
        os.setxattr(descriptor, _ACCESS_LIST, os.getxattr(old_path, _ACCESS_LIST))
    new = os.fstat(descriptor)
    return (new.st_uid, new.st_gid) == (old.st_uid, old.st_gid)


@contextmanager
def _replacing(path: FilePath) -> Iterator[BinaryIO]:
    target = os.path.realpath(path)
    (folder, name), exists = os.path.split(target), os.path.exists(target)
    require_writable_file(target)
    elsewhere = exists and not os.access(folder, os.W_OK)
    if elsewhere:
        import tempfile

        folder = tempfile.gettempdir()
    elif not os.path.isdir(folder) and is_reserved(folder):
        folder = os.path.dirname(folder)  # Its folder is this run's too, and takes its name first.
    pending = _Pending(_temporary_name(folder, name), target, os.fspath(path), by_copying=elsewhere)
    with _committed(pending):
        nameless = _open_nameless(folder)
        with nameless or open(pending.temporary, "xb") as file:
            if exists and not _take_on_rights(file.fileno(), target):
                pending.by_copying = True
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless:
                _give_name(file, pending.temporary)


class _OpenStream(io.RawIOBase):
    """A descriptor that is another's: never sought or closed, and waited for if it was left non-blocking."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.abandoned = False

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return os.isatty(self.descriptor)

    def write(self, data: Any) -> int:
        while not self.abandoned:
            try:
                return os.write(self.descriptor, data)
            except BlockingIOError:
                waiter = select.poll()
                waiter.register(self.descriptor, select.POLLOUT)
                waiter.poll()
        return memoryview(data).nbytes


@contextmanager
def _open_stream(descriptor: int) -> Iterator[BinaryIO]:
    """Python's own standard output may be unbuffered, and then writes only a part of what it is given."""
    with suppress(AttributeError, ValueError):
        sys.stdout.flush()
    raw = _OpenStream(descriptor)
    with io.BufferedWriter(raw, _STREAM_BUFFER_BYTES) as file:
        try:
            yield cast(BinaryIO, file)
            file.flush()
        finally:
            raw.abandoned = True  # After a fault or Ctrl-C, closing must not wait for a reader.


@contextmanager
def atomic_output(path: FilePath) -> Iterator[BinaryIO]:
    """Write under a temporary name and rename on success. Open streams, pipes and devices are written directly."""
    with file_errors(output_name(path)):
        if path == STDOUT and sys.stdout is not sys.__stdout__ and hasattr(sys.stdout, "buffer"):
            sys.stdout.flush()  # The caller has redirected it.
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif (descriptor := descriptor_of(path)) is not None:
            with _open_stream(descriptor) as file:
                yield file
        elif os.fspath(path).endswith(os.sep) or (os.path.exists(path) and not os.path.isfile(path)):
            with open(path, "wb", buffering=0) as device, _open_stream(device.fileno()) as file:
                yield file
        else:
            with _replacing(path) as file:
                yield file


def eager_writer(file: BinaryIO) -> Callable[[Any], None]:
    """A `write` that has the disk start on each part at once, so that little is left to wait for at the end."""
    num_written = num_handed_over = 0

    def write(data: Any) -> None:
        nonlocal num_written, num_handed_over
        num_written += file.write(data)
        if num_written - num_handed_over >= _WRITEBACK_BYTES:
            with suppress(OSError, AttributeError):  # A stream has no disk, and some systems take no advice.
                # Linux answers this advice by starting to write the pages, and keeps them since they are dirty.
                os.posix_fadvise(file.fileno(), num_handed_over, 0, os.POSIX_FADV_DONTNEED)
            num_handed_over = num_written

    return write


@contextmanager
def atomic_folder(path: FilePath) -> Iterator[str]:
    """A folder to fill, whose files appear at `path` on success. That must be missing or empty."""
    target = os.path.realpath(path)
    parent, name = os.path.split(target)
    with file_errors(path):
        exists = os.path.isdir(target)
        if exists and not all(re.fullmatch(_TEMPORARY_NAME, name) for name in os.listdir(target)):
            raise ArgumentError(f"{os.fspath(path)}: the folder is not empty")
        pending = _Pending(_temporary_name(target if exists else parent, name), target, os.fspath(path))
        with _committed(pending):
            os.mkdir(pending.temporary)
            yield pending.temporary


def _compressor(file: BinaryIO, suffix: str) -> Any:
    if suffix == ".gz":
        from sshash_py.io.deflate import GzipWriter

        return GzipWriter(file)
    if suffix == ".zst":
        return zstd_module().ZstdFile(file, "wb")
    import bz2
    import lzma

    return (bz2.BZ2File if suffix == ".bz2" else lzma.LZMAFile)(file, "wb")


COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst")


@contextmanager
def text_output(path: FilePath) -> Iterator[BinaryIO]:
    """An atomic output that is compressed as its suffix says."""
    suffix = os.path.splitext(path)[1].lower()
    with atomic_output(path) as file:
        if suffix in COMPRESSED_SUFFIXES:
            with _compressor(file, suffix) as compressed:
                yield compressed
        else:
            yield file


def format_suffix(path: FilePath) -> str:
    """The suffix that names a file's format, past one that names its compression."""
    stem, suffix = os.path.splitext(os.fspath(path).lower())
    return os.path.splitext(stem)[1] if suffix in COMPRESSED_SUFFIXES else suffix
