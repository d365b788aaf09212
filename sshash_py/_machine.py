"""How many CPUs and how much memory this process may use."""

import math
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from sshash_py._errors import ArgumentError, check_integer

MAX_THREADS = 1024
_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")


def _cgroup_settings(name: str, controller: str = "") -> Iterator[list[str]]:
    """The fields of one setting in this process's cgroup and in each group above it."""
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if controller in controllers.split(","):
            inside = Path(group.lstrip("/"))
            for folder in (inside, *inside.parents):
                try:
                    yield (_CGROUP_ROOT / controller / folder / name).read_text().split()
                except OSError:
                    continue


def thread_count(threads: int | None) -> int:
    """Check a `threads` argument; None means every CPU that the affinity mask and cgroup allow."""
    if threads is not None:
        return check_integer("threads", threads, 1, MAX_THREADS)
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [int(quota) / int(period) for quota, period in _cgroup_settings("cpu.max") if quota != "max"]
    return math.ceil(min([cpus, *quotas]))


def memory_bytes(memory: int | str | None) -> int:
    """Check a `memory` argument such as "2G"; None means most of what the machine and cgroup allow."""
    if isinstance(memory, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([KMGT]?)(?:i?B)?\s*", memory, re.IGNORECASE)
        if not match:
            raise ArgumentError(f"memory must be a size such as 500M or 2G, not {memory!r}")
        memory = int(float(match[1]) * 1024 ** " KMGT".index(match[2].upper() or " "))
    if memory is not None:
        return check_integer("memory", memory, 1)
    settings = [*_cgroup_settings("memory.max"), *_cgroup_settings("memory.limit_in_bytes", "memory")]
    limits = [int(fields[0]) for fields in settings if fields[0] != "max"]
    limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space)
    return min(limits) * 3 // 4


def return_freed_memory() -> None:
    """glibc keeps what many small arrays took, though large ones, which it maps apart, cannot reuse it."""
    import ctypes

    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(ctypes.c_size_t(0))
