"""Names for the array types that pass between modules, and small helpers over them."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sshash_py._errors import InputError

Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
T = TypeVar("T", bound=np.generic)


def prefix_sums(sizes: ArrayLike) -> Ints:
    """Zero, then the running totals: the borders of consecutive ranges of these sizes."""
    sizes = np.asarray(sizes)
    sums = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=sums[1:])
    return sums


def ranges(starts: Ints, sizes: Ints) -> Ints:
    """Every integer of each range, one range after the other."""
    borders = prefix_sums(sizes)
    return np.arange(borders[-1]) + np.repeat(starts - borders[:-1], sizes)


def run_starts(values: NDArray[Any]) -> Ints:
    """Where each run of equal values begins."""
    first = np.ones(len(values), np.bool_)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return np.flatnonzero(first)


def joined(arrays: Iterable[NDArray[T]], dtype: type[T]) -> NDArray[T]:
    return np.concatenate([np.empty(0, dtype), *arrays])


def unsigned(values: object, what: str) -> Words:
    """A new flat uint64 array of a caller's integers. Nothing passes through a float or wraps round."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        if values.ndim == 1 and (not len(values) or (values.dtype.kind in "iu" and values.min() >= 0)):
            return values.astype(np.uint64)
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes):
        import array

        try:
            return np.array(array.array("Q", values if isinstance(values, list) else list(values)), np.uint64)
        except (OverflowError, TypeError):
            pass
    raise InputError(f"{what} must be a flat list of integers from 0 to 2**64 - 1")
