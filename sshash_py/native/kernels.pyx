"""Chooses the C kernels once, for every other extension."""

import os


cdef extern from "kernels.h":
    const Kernels* portable_kernels()
    const Kernels* best_kernels()


cdef const Kernels* chosen = best_kernels()
if os.environ.get("SSHASH_PY_KERNELS") == "portable":
    chosen = portable_kernels()


cdef const Kernels* active_kernels() noexcept:
    return chosen


def kernel_name():
    """Which kernels are in use: "avx2" or "portable"."""
    return chosen.name.decode()
