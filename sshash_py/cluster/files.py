"""How a worker opens the same file as its client, and knows that it has."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from sshash_py.base.errors import ArgumentError, InputError, collected_remarks, file_errors
from sshash_py.cluster.fingerprints import Digests, last_reading

R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

_MAX_OPEN_FILES = 4
_PRIVATE_FOLDERS = ("/proc", "/dev/fd")


def _is_private(path: str) -> bool:
    """Whether an existing absolute path leads through a folder that shows each process something else."""
    # The path is walked a name at a time, with each link replaced by its target, as the system would do it.
    here = os.sep
    ahead = deque(path.split(os.sep))
    while ahead:
        here = os.path.normpath(os.path.join(here, ahead.popleft()))
        if here in _PRIVATE_FOLDERS:
            return True
        if os.path.islink(here):
            target = os.readlink(here)
            ahead.extendleft(reversed(target.split(os.sep)))
            here = os.sep if os.path.isabs(target) else os.path.dirname(here)
    return False


def shared_path(source: object) -> str:
    """The absolute path by which a worker opens a file. Links and `..` are left for its system to follow."""
    refusal = "a cluster's workers open files by path, so they cannot read a pipe or standard input"
    if not isinstance(source, str | os.PathLike) or source == "-":
        raise ArgumentError(refusal)
    with file_errors(source):
        os.stat(source)
        path = os.fspath(source) if os.path.isabs(source) else os.path.join(os.getcwd(), source)
        if not (os.path.isfile(path) or os.path.isdir(path)) or _is_private(path):
            raise ArgumentError(f"{os.fspath(source)}: {refusal}, or a file that only this process has open")
    return path


def _times_and_sizes(path: str) -> Digests:
    """Stands in for the fingerprint of a file or folder whose reader left none."""
    inside = [os.path.join(top, name) for top, _, names in os.walk(path) for name in names]
    statuses = {each: os.stat(each) for each in inside or [path]}
    return frozenset((f"{each} {status.st_size}", status.st_mtime_ns) for each, status in statuses.items())


class _Opened(NamedTuple):
    value: Any
    statuses: list[os.stat_result]

    def was_overwritten(self, paths: Sequence[str]) -> bool:
        """Writing into a mapped file changes what was loaded. Replacing or deleting the file does not."""
        for path, before in zip(paths, self.statuses, strict=True):
            with suppress(OSError):
                now = os.stat(path)
                if os.path.isfile(path) and os.path.samestat(before, now) and before.st_ctime_ns != now.st_ctime_ns:
                    return True
        return False


@dataclass(frozen=True, repr=False)
class Reopener(Generic[R_co]):
    """Stands in for a loaded object: each worker process loads it once, and checks that it read the same."""

    load: Callable[..., R_co]
    paths: tuple[str, ...]
    readings: tuple[Digests, ...]
    """For each path, what the client found there."""
    has_fingerprints: bool
    """Whether the readings are digests of the content. If not, they are sizes and times."""
    options: tuple[tuple[str, object], ...]
    token: bytes = field(default_factory=lambda: os.urandom(16))

    @staticmethod
    def of(load: Callable[..., R], sources: Sequence[object], **options: object) -> "Reopener[R] | None":
        """Call this right after reading the sources, on the same thread. None means that workers cannot open them."""
        try:
            paths = tuple(map(shared_path, sources))
            readings = [reading for source in sources if (reading := last_reading(source)) is not None]
            has_fingerprints = len(readings) == len(paths)
            if not has_fingerprints:
                readings = [_times_and_sizes(path) for path in paths]
        except (ArgumentError, OSError):
            return None
        return Reopener(
            load=load,
            paths=paths,
            readings=tuple(readings),
            has_fingerprints=has_fingerprints,
            options=tuple(options.items()),
        )

    def _reads_as_expected(self, path: str, expected: Digests) -> bool:
        if not self.has_fingerprints:
            return _times_and_sizes(path) == expected
        # A worker may have read only some of the parts that the client did.
        found = last_reading(path)
        return found is not None and found <= expected

    def _open(self) -> _Opened:
        with file_errors(self.paths[0]), collected_remarks():  # The caller heard the remarks when it loaded.
            statuses = [os.stat(path) for path in self.paths]
            value = self.load(self.paths if len(self.paths) > 1 else self.paths[0], **dict(self.options))
            for path, expected in zip(self.paths, self.readings, strict=True):
                if not self._reads_as_expected(path, expected):
                    raise InputError(
                        f"{path}: a worker sees another file than the one that was loaded; "
                        "put it on storage that all workers share, and load it again"
                    )
        return _Opened(value, statuses)

    def opened(self) -> R_co:
        """The object, loaded in this process. The few that were used last stay open."""
        with _opening:
            kept = _open_files.pop(self.token, None)
            if kept is None or kept.was_overwritten(self.paths):
                kept = self._open()
            _open_files[self.token] = kept
            if len(_open_files) > _MAX_OPEN_FILES:
                del _open_files[next(iter(_open_files))]
            loaded: R_co = kept.value
            return loaded


_open_files: dict[bytes, _Opened] = {}
_opening = threading.Lock()


def require_file(file: Reopener[R] | None, what: str) -> Reopener[R]:
    """Return an object's Reopener, or raise ArgumentError if the object was not loaded from a shared file."""
    if file is None:
        raise ArgumentError(f"workers open the {what} by its path: save it on shared storage, and load it from there")
    return file
