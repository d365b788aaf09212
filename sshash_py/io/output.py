"""Writes files whole or not at all."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

from sshash_py._errors import ArgumentError, file_errors
from sshash_py.io.streams import STDIN, Path, zstd_module

_OPEN_FILES = "/proc/self/fd"


def check_output(output: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that is one of the inputs or that cannot be made."""
    if output == STDIN:
        return
    for source in inputs:
        with suppress(OSError):
            status = os.fstat(0) if source == STDIN else os.stat(source)
            if stat.S_ISREG(status.st_mode) and os.path.samestat(status, os.stat(output)):
                raise ArgumentError(f"{os.fspath(output)}: the output is also an input")
    with file_errors(output):
        os.stat(os.path.dirname(os.path.realpath(output)))


def _temporary_name(path: str) -> str:
    folder, name = os.path.split(path)
    return os.path.join(folder, f".{name[:50]}.{os.urandom(6).hex()}.part")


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


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    temporary = _temporary_name(path)
    try:
        nameless = _open_nameless(os.path.dirname(path))
        with nameless or open(temporary, "xb") as file:
            with suppress(OSError):
                os.fchmod(file.fileno(), stat.S_IMODE(os.stat(path).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
            if nameless:
                _give_name(file, temporary)
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """Write under a temporary name and rename on success. "-", pipes and devices are written directly."""
    with file_errors("standard output" if path == STDIN else path):
        if path == STDIN:
            import sys

            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif os.path.exists(path) and not os.path.isfile(path):
            with open(path, "wb") as file:
                yield file
        else:
            with _replacing(os.path.realpath(path)) as file:
                yield file


@contextmanager
def atomic_folder(path: Path) -> Iterator[str]:
    """A folder to fill, which takes the place of `path` on success. That must be missing or empty."""
    import shutil

    target = os.path.realpath(path)
    temporary = _temporary_name(target)
    with file_errors(path):
        if os.path.isdir(target) and os.listdir(target):
            raise ArgumentError(f"{os.fspath(path)}: the folder is not empty")
        try:
            os.mkdir(temporary)
            yield temporary
            os.replace(temporary, target)
        except BaseException:
            shutil.rmtree(temporary, ignore_errors=True)
            raise


def _compressor(file: BinaryIO, suffix: str) -> Any:
    if suffix == ".gz":
        from isal import igzip

        return igzip.IGzipFile(filename="", mode="wb", fileobj=file, mtime=0)
    if suffix == ".zst":
        return zstd_module().ZstdFile(file, "wb")
    import bz2
    import lzma

    return (bz2.BZ2File if suffix == ".bz2" else lzma.LZMAFile)(file, "wb")


COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz", ".zst")


@contextmanager
def text_output(path: Path) -> Iterator[BinaryIO]:
    """An atomic output that is compressed as its suffix says."""
    suffix = os.path.splitext(path)[1].lower()
    with atomic_output(path) as file:
        if suffix in COMPRESSED_SUFFIXES:
            with _compressor(file, suffix) as compressed:
                yield compressed
        else:
            yield file


def format_suffix(path: Path) -> str:
    """The suffix that names a file's format, past one that names its compression."""
    stem, suffix = os.path.splitext(os.fspath(path).lower())
    return os.path.splitext(stem)[1] if suffix in COMPRESSED_SUFFIXES else suffix
