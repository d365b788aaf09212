"""The ordered map again, on the workers of a Dask cluster. Dask itself is not imported: a client is enough."""

import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

from sshash_py.base.errors import Error, Remark, collected_remarks
from sshash_py.base.progress import task

T = TypeVar("T")
R = TypeVar("R")

_TASKS_PER_THREAD = 4


class Client(Protocol):
    """What is used of a `dask.distributed.Client`."""

    def submit(self, func: Any, *args: Any, **kwargs: Any) -> Any: ...
    def nthreads(self) -> Any: ...


class _Sealed(Generic[T]):
    """Keeps Dask from searching a value for tasks and keys."""

    def __init__(self, value: T) -> None:
        self.value = value


def _run(
    function: _Sealed[Callable[..., R]], item: _Sealed[object], *inputs: _Sealed[object]
) -> tuple[R | Error, list[Remark]]:
    """One task, on a worker. The library's own errors and remarks travel back as values, for the client to repeat."""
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


def upload(client: Client, value: object) -> Any:
    """A future of a value that many tasks use. Unlike scattered data, it outlives the loss of a worker."""
    return _submit(client, _same, _Sealed(value))


def remote_map(
    client: Client,
    function: Callable[..., R],
    items: Iterable[T],
    label: Callable[[T], str],
    inputs: Callable[[T], Sequence[Any]] = lambda item: (),
) -> Iterator[R]:
    """Like `map`, on the cluster, running a few tasks a thread ahead of the caller.

    After the item, `function` gets the values of the item's `inputs`, which are futures from `upload`.
    Dask runs a lost worker's tasks again. If a task keeps failing, the error names it by its `label`.
    """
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
