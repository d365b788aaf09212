"""Chooses the C kernels once, for every other extension."""

import os

from sshash_py.base.errors import warn


cdef extern from "kernels.h":
    enum:
        MAX_KERNEL_KINDS
    size_t runnable_kernels(const Kernels** tables)


cdef const Kernels* choose(str wanted) except NULL:
    """The kind with this name, and else the fastest that the CPU runs."""
    cdef const Kernels* kinds[MAX_KERNEL_KINDS]
    cdef size_t i, count = runnable_kernels(kinds)
    cdef list names = [kinds[i].name.decode() for i in range(count)]
    if wanted in names:
        return kinds[<size_t>names.index(wanted)]
    if wanted:
        warn(f"SSHASH_PY_KERNELS={wanted} is not used, because this CPU has only these kernels: {', '.join(names)}")
    return kinds[0]


cdef const Kernels* chosen = choose(os.environ.get("SSHASH_PY_KERNELS", ""))


cdef const Kernels* active_kernels() noexcept:
    return chosen


def kernel_name():
    """Which kernels are in use: "avx512", "avx2", "sse", "neon" or "portable"."""
    return chosen.name.decode()
