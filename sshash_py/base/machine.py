"""How many CPUs and how much memory this process may use."""

import math
import mmap
import os
import re
import resource
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from sshash_py.base.errors import ArgumentError, check_integer

MAX_THREADS = 1024
_MIN_CHECKED_BYTES = 1 << 18
_UNIT_BYTES = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}
_OWN_CGROUPS = "/proc/self/cgroup"
_CGROUP_ROOT = "/sys/fs/cgroup"


def _text_of(*path: str) -> str:
    """Empty if the file cannot be read."""
    try:
        with open(os.path.join(*path), "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""


def _words_in(folder: str, name: str) -> list[str]:
    return _text_of(folder, name).split()


def _cgroup_folders(controller: str) -> Iterator[str]:
    """This process's cgroup and each group above it: those of version 2, and of this controller in version 1."""
    for line in _text_of(_OWN_CGROUPS).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        names = [name for name in group.split("/") if name not in ("", "..")]
        # Version 2 names no controllers, and has a single mount.
        mounts = {controllers, controller} if controllers else {""}
        for mount in (os.path.join(_CGROUP_ROOT, name) for name in mounts):
            # A container has its own group mounted as the root, so the first names of the path are missing there.
            tails = (names[start:] for start in range(len(names)))
            inside = next((tail for tail in tails if os.path.isdir(os.path.join(mount, *tail))), names)
            for depth in range(len(inside) + 1):
                yield os.path.join(mount, *inside[:depth])


def _limits(words: list[str]) -> list[int]:
    """The positive numbers. "max" and -1 stand for no limit."""
    return [int(word) for word in words if word.isdecimal() and int(word) > 0]


@cache  # Reading the groups takes longer than many a call that asks.
def _cpu_quotas() -> list[float]:
    quotas = []
    for folder in _cgroup_folders("cpu"):
        version_1 = _words_in(folder, "cpu.cfs_quota_us") + _words_in(folder, "cpu.cfs_period_us")
        for words in (version_1, _words_in(folder, "cpu.max")):
            if len(numbers := _limits(words)) == 2:
                quota, period = numbers
                quotas.append(quota / period)
    return quotas


@cache
def _memory_limits() -> list[int]:
    limits = []
    for folder in _cgroup_folders("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _limits(_words_in(folder, name))
        # Version 1 also states the tightest limit of the groups above, which a container cannot see.
        for name, value in pairwise(_words_in(folder, "memory.stat")):
            if name == "hierarchical_memory_limit":
                limits += _limits([value])
    return limits


def _process_limits() -> list[int]:
    limits = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


def thread_count(threads: int | None) -> int:
    """Check a `threads` argument; None means every CPU that the affinity mask and cgroup allow."""
    if threads is not None:
        return check_integer("threads", threads, 1, MAX_THREADS)
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min([cpus, MAX_THREADS, *_cpu_quotas()]))


def memory_bytes(memory: int | str | None) -> int:
    """Check a `memory` argument such as "2G"; None means most of what the machine and cgroup allow."""
    if isinstance(memory, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([KMGT]?)(?:i?B)?\s*", memory, re.IGNORECASE)
        if not match:
            raise ArgumentError(f"memory must be a size such as 500M or 2G, not {memory!r}")
        number, unit = match.groups()
        memory = int(float(number) * _UNIT_BYTES[unit.upper()])
    if memory is not None:
        return check_integer("memory", memory, 1)
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *_memory_limits(), *_process_limits()]) * 3 // 4


def require_memory(num_bytes: int, purpose: str) -> None:
    """Raise MemoryError if `ulimit` leaves less than this. For libraries that crash when an allocation fails."""
    if num_bytes >= _MIN_CHECKED_BYTES and _process_limits():
        try:
            mmap.mmap(-1, num_bytes, flags=mmap.MAP_PRIVATE).close()
        except OSError:
            raise MemoryError(f"there is too little memory to {purpose}; raise the limit that ulimit sets") from None


def reuse_freed_memory(num_bytes: int) -> None:
    """Make glibc reuse freed blocks of up to `num_bytes`, instead of mapping each one afresh from the system.

    glibc maps every large block apart, and raises its idea of "large" to the size of any such block that
    is freed, up to 32 MiB. So one block is allocated and freed here. Its pages are never touched.
    """
    import numpy as np

    np.empty(num_bytes, np.uint8)


def return_freed_memory() -> None:
    """Hand freed memory back to the system.

    glibc keeps what many small arrays took, although large arrays, which it maps apart, cannot reuse it.
    """
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
