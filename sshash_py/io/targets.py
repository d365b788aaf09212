"""What an output's path points to, and the checks on all of a run's outputs before any work is done."""

import errno
import fcntl
import os
import re
import stat
from collections.abc import Hashable, Iterable
from contextlib import suppress

from sshash_py.base.errors import ArgumentError, file_errors
from sshash_py.io.streams import STDIN, FilePath

STDOUT = "-"
_DESCRIPTOR_PATH = re.compile(r"/(?:dev|proc/(\d+)(?:/task/\d+)?)/fd/(\d+)")
_MAX_LINKS = 40


def output_name(path: FilePath) -> str:
    return "standard output" if path == STDOUT else os.fspath(path)


def descriptor_of(path: FilePath) -> int | None:
    """The open stream that a path such as /dev/stdout or /dev/fd/3 names, through any links."""
    if path == STDOUT:
        return 1
    current = os.fspath(path)
    with suppress(OSError):
        for _ in range(_MAX_LINKS):
            folder, name = os.path.split(current)
            match = _DESCRIPTOR_PATH.fullmatch(os.path.join(os.path.realpath(folder or "."), name))
            if match and match[1] in (None, str(os.getpid())):
                return int(match[2])
            current = os.path.join(folder, os.readlink(current))
    return None


def is_stream(path: FilePath) -> bool:
    """Whether it is a pipe, a device or something that is already open, and so has no place for files beside it."""
    return descriptor_of(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def names_a_folder(path: FilePath) -> bool:
    return path != STDOUT and (os.fspath(path).endswith(os.sep) or os.path.isdir(path))


def lies_in(path: FilePath | None, folders: Iterable[FilePath | None]) -> bool:
    """Whether a file's place is right inside one of these folders, which need not exist yet."""
    if path is None or path == STDOUT:
        return False
    return os.path.dirname(os.path.realpath(path)) in (os.path.realpath(folder) for folder in folders if folder)


def _error(code: int) -> OSError:
    return OSError(code, os.strerror(code))


def require_writable_file(path: str) -> None:
    """Renaming would replace a file that its owner has protected, so the system is asked as a shell would ask."""
    with suppress(FileNotFoundError):
        os.close(os.open(path, os.O_WRONLY | os.O_NONBLOCK))


def _require_room_in(folder: str) -> None:
    # Where the system makes nameless files, that spares most runs the import of tempfile, which is slow.
    if hasattr(os, "O_TMPFILE"):
        with suppress(OSError):
            os.close(os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o600))
            return
    import tempfile

    tempfile.TemporaryFile(dir=folder, prefix=".").close()


def _require_writable(path: FilePath, may_be_folder: bool) -> None:
    if (descriptor := descriptor_of(path)) is not None:
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise _error(errno.EBADF)
        return
    if names_a_folder(path) and not may_be_folder:
        raise _error(errno.EISDIR)
    real = os.path.realpath(path)
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        _require_room_in(os.path.dirname(real))
        return
    if stat.S_ISDIR(mode):
        if os.listdir(real):
            raise ArgumentError(f"{os.fspath(path)}: the folder is not empty")
        _require_room_in(real)
    elif stat.S_ISREG(mode):
        require_writable_file(real)
    elif not os.access(path, os.W_OK):  # Opening a named pipe would wait for its reader, or end its input.
        raise _error(errno.EACCES)


def _identity(path: FilePath) -> Hashable | None:
    """Equal for any two spellings of one file. None for a device such as a terminal, which outputs may share."""
    descriptor = descriptor_of(path)
    try:
        status = os.stat(path if descriptor is None else descriptor)
    except FileNotFoundError:
        folder, name = os.path.split(os.path.realpath(path))
        status = os.stat(folder)
        return status.st_dev, status.st_ino, name
    if stat.S_ISCHR(status.st_mode):
        return None
    return status.st_dev, status.st_ino


def _stored_inputs(inputs: Iterable[FilePath]) -> set[Hashable]:
    identities: set[Hashable] = set()
    for source in inputs:
        with suppress(OSError):
            status = os.fstat(0) if source == STDIN else os.stat(source)
            if stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode):
                identities.add((status.st_dev, status.st_ino))
    return identities


def check_outputs(
    outputs: Iterable[FilePath | None], inputs: Iterable[FilePath] = (), *, folders: Iterable[FilePath | None] = ()
) -> None:
    """Refuse an output that cannot be written, that is an input, or that is another output.

    The outputs that are also among `folders` may be a new or empty folder.
    """
    read, may_be_folders = _stored_inputs(inputs), list(folders)
    written: dict[Hashable, str] = {}
    for output in outputs:
        if output is None:
            continue
        name = output_name(output)
        if not name or "\0" in name:
            raise ArgumentError(f"{name!r} cannot be the name of an output")
        with file_errors(name):
            _require_writable(output, output in may_be_folders)
            identity = _identity(output)
        if identity in read:
            raise ArgumentError(f"{name}: the output is also an input")
        if identity in written:
            raise ArgumentError(f"{written[identity]} and {name} are the same file; give each output its own")
        if identity is not None:
            written[identity] = name
