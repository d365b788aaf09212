"""The ordered map again, on the workers of a Dask cluster. Dask itself is not imported: a client is enough."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

from sshash_py._errors import ArgumentError, Error, InputError, Remark, collected_remarks, file_errors
from sshash_py._fingerprints import Digests, last_reading
from sshash_py._progress import task

T = TypeVar("T")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

_TASKS_PER_THREAD = 4
_MAX_OPEN_FILES = 4
_PRIVATE_FOLDERS = ("/proc", "/dev/fd")


class Client(Protocol):
    """What is used of a `dask.distributed.Client`."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...
    def nthreads(self) -> Any: ...


def _is_private(path: str) -> bool:
    """Whether an existing absolute path leads through a folder that shows each process something else."""
    here, ahead = os.sep, deque(path.split(os.sep))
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


@dataclass(frozen=True)
class _Opened:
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


@dataclass(frozen=True)
class Reopener(Generic[R_co]):
    """Stands in for a loaded object: each worker process loads it once, and checks that it read the same."""

    load: Callable[..., R_co]
    paths: tuple[str, ...]
    readings: tuple[Digests, ...]
    has_fingerprints: bool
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
        return Reopener(load, paths, tuple(readings), has_fingerprints, tuple(options.items()))

    def _open(self) -> _Opened:
        with file_errors(self.paths[0]), collected_remarks():  # The caller heard the remarks when it loaded.
            statuses = [os.stat(path) for path in self.paths]
            value = self.load(self.paths if len(self.paths) > 1 else self.paths[0], **dict(self.options))
            for path, expected in zip(self.paths, self.readings, strict=True):
                found = last_reading(path) if self.has_fingerprints else _times_and_sizes(path)
                if found is None or not (found <= expected if self.has_fingerprints else found == expected):
                    raise InputError(f"{path}: a worker sees another file than the one that was loaded")
        return _Opened(value, statuses)

    def opened(self) -> R_co:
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
    if file is None:
        raise ArgumentError(f"workers open the {what} by its path: save it on shared storage, and load it from there")
    return file


class _Sealed(Generic[T]):
    """Keeps Dask from searching a value for tasks and keys."""

    def __init__(self, value: T) -> None:
        self.value = value


def _run(
    function: _Sealed[Callable[..., R]], item: _Sealed[object], *inputs: _Sealed[object]
) -> tuple[R | Error, list[Remark]]:
    with collected_remarks() as remarks:
        try:
            return function.value(item.value, *(each.value for each in inputs)), remarks
        except Error as error:
            return error, remarks


def _same(value: T) -> T:
    return value


def _submit(client: Client, *call: object) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(*call, pure=False)


def share(client: Client, value: object) -> Any:
    """A future of a value that many tasks use. Unlike scattered data, it outlives the loss of a worker."""
    return _submit(client, _same, _Sealed(value))


def remote_map(
    client: Client,
    function: Callable[..., R],
    items: Iterable[T],
    label: Callable[[T], str],
    inputs: Callable[[T], Sequence[Any]] = lambda item: (),
) -> Iterator[R]:
    """Like `map`, a few tasks a thread ahead of the caller. `function` also gets the item's `inputs`,
    futures from `share`. Dask runs a lost worker's tasks again; one that keeps failing is named."""
    pending: deque[tuple[T, Any]] = deque()

    def finish() -> R:
        item, future = pending.popleft()
        try:
            result, remarks = future.result()
        except Exception as error:
            raise Error(f"{label(item)}: the task failed on the cluster: {type(error).__name__}: {error}") from error
        for repeat, message in remarks:
            repeat(message)
        if isinstance(result, Error):
            raise result
        finished: R = result
        return finished

    window = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 4)
    with task("on the cluster", len(items) if isinstance(items, Sequence) else None, "task") as advance:
        try:
            for number, item in enumerate(items, 1):
                pending.append((item, _submit(client, _run, _Sealed(function), _Sealed(item), *inputs(item))))
                if number % window == 0:  # Workers may have joined.
                    window = max(window, _TASKS_PER_THREAD * sum(client.nthreads().values()))
                while len(pending) >= window:
                    yield finish()
                    advance(1)
            while pending:
                yield finish()
                advance(1)
        finally:
            pending.clear()  # A future that nobody holds is cancelled.
