"""The one progress hook. The library reports through it; only the command shows anything."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

T = TypeVar("T")
Advance = Callable[[int], object]
Display = Callable[[str, int | None, str], AbstractContextManager[Advance]]

_display: Display | None = None
_showing = threading.Lock()


def set_display(display: Display | None) -> None:
    """Choose what shows progress. It is called with a task's label, total and unit; None shows nothing."""
    global _display
    _display = display


@contextmanager
def task(label: str, total: int | None, unit: str) -> Iterator[Advance]:
    """Give a function that reports work done. Of tasks that overlap, the first is the one shown."""
    if _display is None or not _showing.acquire(blocking=False):
        yield lambda amount: None
        return
    try:
        with _display(label, total, unit) as advance:
            yield advance
    finally:
        _showing.release()


def tracked(items: Iterable[T], label: str, total: int | None, unit: str) -> Iterator[T]:
    """The same items, each reported as one unit of work done."""
    with task(label, total, unit) as advance:
        for item in items:
            yield item
            advance(1)
