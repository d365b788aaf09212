"""The one thread pool: an ordered, bounded, interruptible map."""

import threading
import time
from collections.abc import Callable, Generator, Iterable, Sized
from contextvars import copy_context
from typing import Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

# How long an abandoned map waits for its workers. One that is blocked on a pipe may never return.
_GRACE_SECONDS = 0.5
# With fewer threads, reading is seldom what the others wait for, and a chunk is best used where it was parsed.
_MIN_THREADS_TO_READ_AHEAD = 4


class _AbandonedError(Exception):
    """Unwinds a worker whose result nobody waits for."""


class _Worker(threading.Thread):
    def __init__(self, work: Callable[[], None], abandoned: threading.Event) -> None:
        super().__init__(target=copy_context().run, args=[work], daemon=True, name="sshash-py")
        self.abandoned = abandoned


def checkpoint() -> None:
    """End the calling job if it runs in a map that was abandoned. Long jobs call this between steps."""
    thread = threading.current_thread()
    if isinstance(thread, _Worker) and thread.abandoned.is_set():
        raise _AbandonedError


class _Map(Generic[T, R]):
    """Workers draw items themselves, so reading counts against `threads` and a chunk is used on the
    core that parsed it. The caller's thread only waits, which keeps it free to take Ctrl-C."""

    def __init__(self, function: Callable[[T], R], items: Iterable[T], threads: int, max_ahead: int) -> None:
        self.function = function
        self.items = iter(items)
        self.max_workers = threads
        self.workers: list[_Worker] = []
        self.abandoned = threading.Event()
        # Held while an item is drawn, since the iterator of the items is not safe for threads.
        self.drawing = threading.Lock()
        self.changed = threading.Condition()
        # Limits how far the workers run ahead of the caller.
        self.room = threading.Semaphore(max_ahead)
        self.num_drawn = 0
        self.exhausted = False
        # By the item's number: its result in a tuple of one, or its error, or None if the items ended there.
        self.outcomes: dict[int, tuple[R] | BaseException | None] = {}

    def add_worker(self) -> None:
        worker = _Worker(self.work, self.abandoned)
        try:
            worker.start()
        except RuntimeError as error:
            if not self.workers:
                raise MemoryError(
                    "cannot start a thread; raise the limits that ulimit sets, or use one thread"
                ) from error
            self.max_workers = len(self.workers)
        else:
            self.workers.append(worker)

    def post(self, number: int, outcome: tuple[R] | BaseException | None) -> None:
        with self.changed:
            self.outcomes[number] = outcome
            self.changed.notify()

    def work(self) -> None:
        while self.step():
            pass

    def step(self) -> bool:
        """Draw one item and work on it. Returns False when there are no more."""
        self.room.acquire()
        with self.drawing:
            if self.exhausted or self.abandoned.is_set():
                return False
            number = self.num_drawn
            self.num_drawn += 1
            try:
                item = next(self.items)
            except BaseException as error:
                self.exhausted = True
                self.post(number, None if isinstance(error, StopIteration) else error)
                return False
            if len(self.workers) < self.max_workers:
                self.add_worker()
        try:
            self.post(number, (self.function(item),))
        except BaseException as error:
            self.post(number, error)
        return True

    def take(self, number: int) -> tuple[R] | BaseException | None:
        """Wait for an item's outcome."""
        with self.changed:
            while number not in self.outcomes:
                self.changed.wait(0.1)
                checkpoint()
            self.room.release()
            return self.outcomes.pop(number)

    def results(self) -> Generator[R, None, None]:
        try:
            with self.drawing:
                self.add_worker()
            number = 0
            while (outcome := self.take(number)) is not None:
                if isinstance(outcome, BaseException):
                    raise outcome
                yield outcome[0]
                number += 1
        finally:
            self.abandoned.set()
            self.room.release(self.max_workers)
            deadline = time.monotonic() + _GRACE_SECONDS
            for worker in self.workers:
                if worker is not threading.current_thread():
                    worker.join(max(0.0, deadline - time.monotonic()))


def _in_place(function: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
    for item in items:
        checkpoint()
        yield function(item)


def ordered_map(function: Callable[[T], R], items: Iterable[T], threads: int) -> Generator[R, None, None]:
    """Like `map`, on up to `threads` threads, running at most two items a thread ahead of the caller.

    An error in `items` or `function` is raised in its place in the order. One thread means the
    caller's own, so each step should then be short enough for Ctrl-C to wait for.
    """
    if threads == 1 or (isinstance(items, Sized) and len(items) < 2):
        return _in_place(function, items)
    return _Map(function, items, threads, 2 * threads).results()


def _as_drawn(item: T) -> T:
    return item


def drawn_ahead(items: Iterable[T], max_ahead: int) -> Generator[T, None, None]:
    """The same items, which a thread of their own makes while the caller works."""
    return _Map(_as_drawn, items, 1, max_ahead).results()


def reading_threads(threads: int) -> int:
    """How many threads read or parse one file for a job's `threads`. With 1, the job's own threads do it in turn."""
    return 1 if threads < _MIN_THREADS_TO_READ_AHEAD else max(threads // 4, 2)


def for_each(function: Callable[[T], object], items: Iterable[T], threads: int) -> None:
    """Run `ordered_map` to its end, for the sake of the function's effects."""
    for _ in ordered_map(function, items, threads):
        pass


def interruptible(job: Callable[[], R]) -> R:
    """Run one long native call on another thread, so that Ctrl-C does not wait for it."""
    (result,) = _Map(lambda _: job(), [None], 1, 2).results()
    return result


def slices(size: int, step: int) -> list[slice]:
    """Cut `range(size)` into slices of `step` items, of which the last may be shorter."""
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]
