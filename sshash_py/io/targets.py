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


class CheckedOutputs:
    """Outputs that can be written, and of which no two are one file.

    Those that are also among `folders` may be a new or empty folder, and another output may lie right inside it.
    """

    def __init__(self, outputs: Iterable[FilePath | None], folders: Iterable[FilePath | None] = ()) -> None:
        self._names: dict[Hashable, str] = {}
        may_be_folders = list(folders)
        are_folders = {os.path.realpath(path) for path in may_be_folders if path and names_a_folder(path)}
        for output in outputs:
            if output is not None:
                self._add(output, output in may_be_folders, are_folders)

    def _add(self, output: FilePath, may_be_folder: bool, folders: set[str]) -> None:
        name = output_name(output)
        if not name or "\0" in name:
            raise ArgumentError(f"{name!r} cannot be the name of an output")
        identity: Hashable | None = os.path.realpath(output)
        parent = os.path.dirname(os.path.realpath(output))
        is_in_a_new_folder = parent in folders and not os.path.isdir(parent) and not names_a_folder(output)
        if not is_in_a_new_folder:
            with file_errors(name):
                _require_writable(output, may_be_folder)
                identity = _identity(output)
        if identity in self._names:
            raise ArgumentError(f"{self._names[identity]} and {name} are the same file; give each output its own")
        if identity is not None:
            self._names[identity] = name

    def require_apart(self, inputs: Iterable[FilePath]) -> None:
        """Refuse an output that is one of these inputs."""
        for source in inputs:
            try:
                status = os.fstat(0) if os.fspath(source) == STDIN else os.stat(source)
            except OSError:  # Its reader will report that.
                continue
            name = self._names.get((status.st_dev, status.st_ino))
            if name and (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
                raise ArgumentError(f"{name}: the output is also an input")
