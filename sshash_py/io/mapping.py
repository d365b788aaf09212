"""A file's bytes as a read-only array that keeps no descriptor open.

Before Python 3.13 an `mmap.mmap` holds a descriptor for as long as it lives, so the C library is called instead.
"""

import ctypes
import errno
import mmap
import os
import weakref
from functools import cache
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes

# Linux allows a process 65,530 mappings. Small files, and those past half of that number, are read instead.
_MIN_MAPPED_BYTES = 1 << 16
_MAX_MAPPINGS = 1 << 15
_HUGE_PAGE_BYTES = 1 << 21
_CACHE_LINE_BYTES = 64
_COPY_STEP_BYTES = 1 << 24
_MAP_FAILED = ctypes.c_void_p(-1).value


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None, use_errno=True)
    address, size, integer, offset = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int64
    libc.mmap.argtypes = [address, size, integer, integer, integer, offset]
    libc.mmap.restype = address
    libc.munmap.argtypes = [address, size]
    libc.madvise.argtypes = [address, size, integer]
    return libc


class _Mapping:
    """Owns mapped pages. Every array over them has it as its base, and they are unmapped after the last."""

    def __init__(self, address: int, size: int) -> None:
        self.address, self.size = address, size
        self.__array_interface__ = {"version": 3, "shape": (size,), "typestr": "|u1", "data": (address, True)}
        # Threads may still read the pages while the interpreter exits.
        finalizer: Any = weakref.finalize(self, _libc().munmap, address, size)
        finalizer.atexit = False
        _mappings.add(self)


class _Copy(mmap.mmap):
    """Memory with no file behind it, whose content would be lost if its pages were let go."""


_mappings: "weakref.WeakSet[_Mapping]" = weakref.WeakSet()


def map_file(file: BinaryIO, name: str) -> Bytes:
    """The whole of an open regular file, which may then be closed. Raises MemoryError if there is no room for it."""
    size = os.fstat(file.fileno()).st_size
    if size >= _MIN_MAPPED_BYTES and len(_mappings) < _MAX_MAPPINGS:
        address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
        if address != _MAP_FAILED:
            return np.asarray(_Mapping(address, size))
        if ctypes.get_errno() == errno.ENOMEM:
            raise MemoryError(f"{name}: there is too little memory to map its {size:,} bytes")
        # Some file systems cannot map files, but they can read them.
    file.seek(0)
    content = np.fromfile(file, np.uint8, size)
    content.flags.writeable = False
    return content


def _owner(array: NDArray[Any]) -> object:
    owner: object = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return owner


def release_pages(array: NDArray[Any]) -> None:
    """If the array lies in a mapped file, let go of the pages read so far. The system keeps them cached."""
    owner = _owner(array)
    if isinstance(owner, _Mapping):
        _libc().madvise(owner.address, owner.size, mmap.MADV_DONTNEED)
    elif isinstance(owner, mmap.mmap) and not isinstance(owner, _Copy):
        owner.madvise(mmap.MADV_DONTNEED)


def _arrays_in(tree: Any) -> list[NDArray[Any]]:
    if isinstance(tree, dict | list):
        return [array for part in (tree.values() if isinstance(tree, dict) else tree) for array in _arrays_in(part)]
    return [tree] if isinstance(tree, np.ndarray) and tree.ndim == 1 and isinstance(_owner(tree), _Mapping) else []


def _with_copies(tree: Any, copies: dict[int, NDArray[Any]]) -> Any:
    if isinstance(tree, dict):
        return {name: _with_copies(part, copies) for name, part in tree.items()}
    return [_with_copies(part, copies) for part in tree] if isinstance(tree, list) else copies.get(id(tree), tree)


def in_huge_pages(tree: Any, max_bytes: float) -> Any:
    """The same dicts and lists, with a copy of each array that lies in a mapped file; or None if that would not pay.

    A file is mapped in small pages, so a random read misses the processor's table of pages as well as its
    cache. The copy asks for huge ones. The file's pages are let go meanwhile, so the process does not grow.
    """
    arrays = _arrays_in(tree)
    sizes = [-(-array.nbytes // _CACHE_LINE_BYTES) * _CACHE_LINE_BYTES for array in arrays]
    if not (_HUGE_PAGE_BYTES // 2 <= sum(sizes) <= max_bytes and hasattr(mmap, "MADV_HUGEPAGE")):
        return None
    try:
        memory = _Copy(-1, sum(sizes) + 2 * _HUGE_PAGE_BYTES, flags=mmap.MAP_PRIVATE)
        memory.madvise(mmap.MADV_HUGEPAGE)
    except OSError:
        return None
    offset, copies = -np.frombuffer(memory, np.uint8).ctypes.data % _HUGE_PAGE_BYTES, {}
    for array, size in zip(arrays, sizes, strict=True):
        copy = copies[id(array)] = np.frombuffer(memory, np.uint8, array.nbytes, offset).view(array.dtype)
        offset += size
        step = _COPY_STEP_BYTES // array.itemsize
        for start in range(0, len(array), step):
            copy[start : start + step] = array[start : start + step]
            release_pages(array)
    return _with_copies(tree, copies)
