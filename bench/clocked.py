"""clocked.py SAMPLER.so SLOWDOWN ARGUMENT...: run a command, and print the CPU time of each of its serial stages.

The stages are the main thread, the drawing of each map's items, and the GIL. With a SLOWDOWN above 1, each thread
sleeps after each step for so long that the step takes that many times its CPU time. The real cores are then mostly
idle, so the threads wait for each other as they would if each had a core.
"""

# ruff: noqa: SLF001
import ctypes
import json
import os
import pkgutil
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sshash_py
from sshash_py import cli
from sshash_py.base import parallel

SLOWDOWN = float(sys.argv[2])
# The CPU seconds spent in drawing the items of each map, by its number and the name of its work.
drawing: Counter[tuple[int, str]] = Counter()
handed_over: list[float] = []
clocks = threading.local()


def pace() -> None:
    if SLOWDOWN > 1:
        now = time.thread_time()
        time.sleep((SLOWDOWN - 1) * (now - getattr(clocks, "paced", 0)))
        clocks.paced = time.thread_time()


def clocked(items: Iterator[Any], stage: tuple[int, str]) -> Iterator[Any]:
    while True:
        pace()
        start = time.thread_time()
        item = next(items, clocks)
        drawing[stage] += time.thread_time() - start
        pace()
        if item is clocks:
            return
        yield item


def for_the_main_thread(work: Callable[[Any], Any], item: Any) -> Any:
    """A long step that the main thread has handed over, and only waits for."""
    start = time.thread_time()
    result = work(item)
    handed_over.append(time.thread_time() - start)
    return result


def name_of(work: Callable[..., Any]) -> str:
    work = getattr(work, "func", work)
    return f"{work.__module__}.{work.__name__}".removeprefix("sshash_py.")


class ClockedMap(parallel._Map[Any, Any]):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        stage = (len(drawing) + id(self), name_of(self.function))
        self.items = clocked(self.items, stage)
        if self.max_workers == 1 and threading.current_thread() is threading.main_thread():
            self.function = partial(for_the_main_thread, self.function)

    def post(self, number: int, outcome: Any) -> None:
        pace()
        super().post(number, outcome)

    def take(self, number: int) -> Any:
        pace()
        return super().take(number)


def main() -> None:
    for module in pkgutil.walk_packages(sshash_py.__path__, "sshash_py."):  # Start-up is not counted.
        if module.name.split(".")[1] not in ("plot", "cluster"):
            import_module(module.name)
    parallel._Map = ClockedMap
    sampler = ctypes.CDLL(sys.argv[1])
    sampler.stop_sampling.restype = ctypes.c_double
    sys.argv = ["sshash-py", *sys.argv[3:]]
    clocks.paced = time.thread_time()
    starts = time.process_time(), time.thread_time(), time.perf_counter()
    sampler.start_sampling()
    try:
        cli.main()
    except SystemExit as ending:
        if ending.code:
            raise
    pace()
    held = sampler.stop_sampling()
    cpu, main_thread = time.process_time() - starts[0], time.thread_time() - starts[1]
    stages = {"the main thread": main_thread + sum(handed_over), "the GIL": held * cpu}
    for (_, work), seconds in drawing.items():
        stages[work] = max(stages.get(work, 0), seconds)
    print(json.dumps({"cpu": cpu, "wall": (time.perf_counter() - starts[2]) / SLOWDOWN, "stages": stages}))


main()
