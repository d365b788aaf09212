"""The ordered map again, on the workers of a Dask cluster. Dask itself is not imported: a client is enough."""

import os
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from sshash_py._errors import ArgumentError, Error, InputError, Remark, collected_remarks, file_errors
from sshash_py._progress import task

T = TypeVar("T")
R = TypeVar("R")
R_co = TypeVar("R_co", covariant=True)

_TASKS_PER_THREAD = 4
_MAX_OPEN_FILES = 4


class Client(Protocol):
    """What is used of a `dask.distributed.Client`."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...
    def nthreads(self) -> Any: ...


def shared_path(source: object) -> str:
    """The absolute path by which a worker opens a file."""
    if isinstance(source, str | os.PathLike) and source != "-":
        with file_errors(source):
            os.stat(source)
        if os.path.isfile(source) or os.path.isdir(source):
            return os.path.abspath(source)
    raise ArgumentError("a cluster's workers open files by path, so they cannot read a pipe or standard input")


def _stamps(paths: Sequence[str]) -> tuple[int, ...]:
    return tuple(number for status in map(os.stat, paths) for number in (status.st_size, int(status.st_mtime)))


@dataclass(frozen=True)
class Reopener(Generic[R_co]):
    """Stands in for a loaded object: each worker process loads it once, from the same files."""

    load: Callable[..., R_co]
    paths: tuple[str, ...]
    stamps: tuple[int, ...]
    options: tuple[tuple[str, object], ...]

    @staticmethod
    def of(load: Callable[..., R], sources: Sequence[object], **options: object) -> "Reopener[R] | None":
        try:
            paths = tuple(map(shared_path, sources))
            return Reopener(load, paths, _stamps(paths), tuple(options.items()))
        except (ArgumentError, OSError):
            return None

    def opened(self) -> R_co:
        with _opening:
            if self not in _open_files:
                with file_errors(self.paths[0]):
                    if _stamps(self.paths) != self.stamps:
                        raise InputError(f"{self.paths[0]}: a worker sees another file than the one that was loaded")
                _open_files[self] = self.load(
                    self.paths if len(self.paths) > 1 else self.paths[0], **dict(self.options)
                )
                if len(_open_files) > _MAX_OPEN_FILES:
                    del _open_files[next(iter(_open_files))]
            loaded: R_co = _open_files[self]
            return loaded


_open_files: dict[Reopener[Any], Any] = {}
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
