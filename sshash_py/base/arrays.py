"""Names for the array types that pass between modules, and small helpers over them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sshash_py.base.errors import InputError

if TYPE_CHECKING:
    from bitarray import bitarray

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
    """The arrays end to end. Unlike with `np.concatenate`, there may be none."""
    return np.concatenate([np.empty(0, dtype), *arrays])


def plain_values(values: Any, what: str) -> Any:
    """A caller's column, such as a pandas or polars Series, as a numpy array. Other iterables pass through.

    A whole table is a TypeError, because iterating over one gives its headings or columns.
    """
    kind = type(values)
    if hasattr(kind, "columns"):
        raise TypeError(f"{what} must be one column, such as table[name], not a whole {kind.__name__}")
    if isinstance(values, np.ndarray):
        if kind is not np.ndarray and np.ma.is_masked(values):
            raise InputError(f"some of the {what} are masked; drop them with .compressed()")
        return values
    if not hasattr(kind, "__array__"):
        return values
    # Arrow turns a missing value of a dictionary-encoded column into another of the column's values.
    if hasattr(kind, "to_pylist") and getattr(values, "null_count", None):
        return np.fromiter(values.to_pylist(), object)
    if hasattr(getattr(values, "dtype", None), "pyarrow_dtype") and np.asarray(values.isna()).any():
        return np.fromiter(values, object)
    return np.asarray(values)


def flags_of(bits: "bitarray") -> Flags:
    """A little-endian bitarray as a boolean array. numpy would read the bitarray itself as bytes."""
    return np.unpackbits(np.frombuffer(bits.tobytes(), np.uint8), count=len(bits), bitorder="little").view(np.bool_)


def is_mask(values: Any) -> bool:
    """Whether an array, a list or a bitarray holds truth values, which Python would take for the integers 0 and 1."""
    if type(values).__name__ in ("bitarray", "frozenbitarray"):
        return True
    is_flat = isinstance(values, list) or (isinstance(values, np.ndarray) and values.ndim == 1)
    return is_flat and len(values) > 0 and isinstance(values[0], bool | np.bool_)


def unsigned(values: object, what: str) -> Words:
    """A new flat uint64 array of a caller's integers. Nothing passes through a float or wraps round."""
    values = plain_values(values, what)
    if isinstance(values, np.ndarray) and values.dtype != object:
        if values.ndim == 1 and (not len(values) or (values.dtype.kind in "iu" and values.min() >= 0)):
            return values.astype(np.uint64)
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes) and not is_mask(values):
        import array

        try:
            listed = values if isinstance(values, list) else list(values)
            if not is_mask(listed):
                return np.array(array.array("Q", listed), np.uint64)
        except (OverflowError, TypeError):
            pass
    raise InputError(f"{what} must be a flat list of integers from 0 to 2**64 - 1")
