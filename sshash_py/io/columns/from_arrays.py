"""A caller's column of strings, from numpy, pandas, polars or Arrow, without a Python object for each."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import prefix_sums
from sshash_py.io.columns.gathering import gather_arrow
from sshash_py.io.columns.texts import Texts

_LAST_ASCII = 127


def _is_held_by_arrow(values: Any) -> bool:
    kind = type(values)
    if hasattr(kind, "columns") or not hasattr(kind, "__array__"):  # A whole table, or what can be read only once.
        return False
    if hasattr(kind, "iloc"):  # pandas offers any Series to Arrow, but converts it unless it is held so already.
        return hasattr(kind, "__arrow_c_stream__") and getattr(values.dtype, "storage", None) == "pyarrow"
    return hasattr(kind, "__arrow_c_stream__") or hasattr(kind, "__arrow_c_array__")


def _from_padded(strings: NDArray[Any]) -> Texts | None:
    """numpy keeps its strings at one width, and pads the shorter ones with zeros."""
    unit = np.dtype(np.uint8 if strings.dtype.kind == "S" else np.uint32)
    rows = np.ascontiguousarray(strings).view(unit).reshape(len(strings), -1)
    if rows.max() > _LAST_ASCII:
        return None
    letters = rows.astype(np.uint8, copy=False)
    if letters[:, -1].all():
        return Texts.of_rows(letters)
    lengths = np.strings.str_len(strings)
    return Texts(letters[np.arange(letters.shape[1]) < lengths[:, None]], prefix_sums(lengths))


def column_texts(values: Any) -> Texts | None:
    """The strings of a column that is all ASCII text. For anything else it is None, and the items must be looked at."""
    if type(values) is np.ndarray:
        is_padded = values.dtype.kind in "SU" and values.dtype.isnative and values.ndim == 1
        return _from_padded(values) if is_padded and values.nbytes else None
    gathered = gather_arrow(values) if _is_held_by_arrow(values) else None
    if gathered is None or gathered[0].max(initial=0) > _LAST_ASCII:
        return None
    return Texts(*gathered)


def _is_missing(item: object) -> bool:
    return item is None or type(item).__name__ == "NAType" or (isinstance(item, float) and math.isnan(item))


@contextmanager
def naming_missing(items: Iterable[object], what: str) -> Iterator[None]:
    """If the block fails with a TypeError and an item is missing, as tables mark that, the error says which."""
    try:
        yield
    except TypeError:
        for index, item in enumerate(items):
            if _is_missing(item):
                raise TypeError(f"item {index} of the {what} is missing ({item!r}); drop such items first") from None
        raise
