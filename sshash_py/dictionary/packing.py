"""K-mers in numpy arrays: as fixed-width strings and as integers."""

import operator
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints, Words, is_mask, plain_values, unsigned
from sshash_py.base.errors import ArgumentError, InputError, check_integer, warn
from sshash_py.dictionary.build.plan import MAX_K
from sshash_py.dictionary.kmers import letter_rows, pack_rows, unpack_rows
from sshash_py.io.columns.from_arrays import column_texts, naming_missing
from sshash_py.io.sequences.in_memory import kmers_of

Kmers = Iterable[str] | Iterable[bytes] | NDArray[Any]

# Integers are taken for ids if random k-mers would all be as low with less than this chance. The first few tell.
_LEAST_CHANCE, _TELLING_KMERS = 1e-6, 100


def _with_pairs_stacked(values: Any) -> Any:
    """Arrow and pandas hand over a column of packed k-mers of two words as an array or a list for each k-mer."""
    is_of_objects = isinstance(values, np.ndarray) and values.dtype == object and values.ndim == 1
    if not (is_of_objects and len(values) and isinstance(values[0], np.ndarray | list)):
        return values
    with suppress(TypeError, InputError):
        if set(map(len, values)) == {2}:
            return unsigned(chain.from_iterable(values), "words").reshape(-1, 2)
    raise InputError("in a column of lists, each packed k-mer must be two integers from 0 to 2**64 - 1")


def as_batch(kmers: Kmers) -> list[Any] | NDArray[Any]:
    """A caller's k-mers, in whatever container, as a list or an array."""
    if isinstance(kmers, str | bytes | bytearray):
        raise TypeError("expected many k-mers, not one string")
    is_bytes_array = isinstance(kmers, np.ndarray) and kmers.dtype.kind == "S"
    texts = None if is_bytes_array else column_texts(kmers)
    if texts is not None and not len(texts):
        return []
    if texts is not None and (rows := texts.as_rows()) is not None:
        return as_strings(rows)
    values = kmers_of(kmers) if isinstance(kmers, Mapping) else _with_pairs_stacked(plain_values(kmers, "k-mers"))
    return values if isinstance(values, list | np.ndarray) else list(values)


def is_packed(batch: list[Any] | NDArray[Any]) -> bool:
    return isinstance(batch, np.ndarray) and batch.dtype.kind in "iu"


def check_not_ids(packed: NDArray[Any], k: int, num_kmers: int) -> None:
    """Notice ids that are given as packed k-mers, where they would spell k-mers that start with a long run of A.

    Ids are signed, and `pack_kmers` gives unsigned integers, which may be meant as they are.
    """
    if packed.ndim != 1 or not len(packed) or int(packed[0]) >= num_kmers or int(packed.max()) >= num_kmers:
        return
    message = "these integers look like ids, but are read as packed k-mers; `access_many` gives the k-mers of ids"
    if packed.dtype.kind == "i" and (k > 32 or packed.min() < 0):
        raise InputError(f"{message}, once any -1 is dropped")
    if k <= 32 and packed.any() and (num_kmers / 4**k) ** len(np.unique(packed[:_TELLING_KMERS])) < _LEAST_CHANCE:
        if packed.dtype.kind == "i":
            raise InputError(f"{message}, and packed k-mers are uint64")
        warn(message)


def as_ids(ids: Iterable[int], num_kmers: int) -> Ints:
    """A caller's ids as an array. Anything but integers is a TypeError, and an id out of range an IndexError."""
    if isinstance(ids, str | bytes | bytearray):
        raise TypeError(f"ids must be a flat array of integers, not {type(ids).__name__}")
    values = plain_values(ids, "ids")
    if not isinstance(values, np.ndarray) and not is_mask(values):
        values = list(values)
    if is_mask(values):
        raise TypeError("ids must be integers, not truth values; for a mask, use numpy.flatnonzero(list(mask))")
    if isinstance(values, list) or (values.dtype == object and values.ndim == 1):
        values = np.array([operator.index(value) for value in values], object)
    elif values.ndim != 1 or (len(values) and values.dtype.kind not in "iu"):
        raise TypeError(f"ids must be a flat array of integers, not {values.dtype} of shape {values.shape}")
    for extreme in (values.min(), values.max()) if len(values) else ():
        if not 0 <= int(extreme) < num_kmers:
            raise IndexError(f"k-mer id {extreme} is outside range({num_kmers})")
    return np.require(values, np.int64, ["C", "A"])


def listed_rows(kmers: list[Any], k: int, part: slice = slice(None)) -> Bytes:
    with naming_missing(kmers, "k-mers"):
        return letter_rows(kmers, k, *part.indices(len(kmers))[:2])


def as_letters(kmers: Kmers, k: int, *, trust_lengths: bool = False) -> Bytes:
    """One row of k letters for each k-mer. `trust_lengths` spares an S<k> array the search for a short one."""
    kmers = as_batch(kmers)
    if not isinstance(kmers, np.ndarray):
        return listed_rows(kmers, k)
    if kmers.ndim != 1:
        raise InputError(f"an array of k-mers must have one dimension, not the shape {kmers.shape}")
    if kmers.dtype.kind == "S" and kmers.itemsize == k:
        rows = np.ascontiguousarray(kmers).view(np.uint8).reshape(-1, k)
        if trust_lengths or rows[:, -1].min(initial=1):  # numpy pads a shorter string with zeros.
            return rows
    return listed_rows(kmers.tolist(), k)


def as_strings(rows: Bytes) -> NDArray[np.bytes_]:
    """Rows of k letters as an S<k> array, without a copy."""
    return rows.view(f"S{rows.shape[1]}").reshape(-1)


def as_words(packed: NDArray[Any], k: int) -> Words:
    """One row of one or two words for each packed k-mer."""
    width = 1 if k <= 32 else 2
    if packed.shape == (0,):  # An empty column does not show how many words its items have.
        return np.empty((0, width), np.uint64)
    if packed.shape[1:] != ((2,) if width == 2 else ()) or not packed.ndim:
        shape = "(n, 2)" if width == 2 else "(n,)"
        raise InputError(f"packed {k}-mers must have the shape {shape}, not {packed.shape}")
    flat = packed.reshape(-1)
    words = np.require(flat if flat.dtype == np.uint64 else unsigned(flat, "packed k-mers"), requirements=["C", "A"])
    rows = words.reshape(-1, width)
    num_high_bits = 2 * k - 64 * (width - 1)
    if int(rows[:, 0].max(initial=0)) >> num_high_bits:
        raise InputError(f"a packed k-mer has more than {2 * k} bits, so it is no {k}-mer")
    return rows


def pack_kmers(kmers: Kmers, *, k: int | None = None) -> Words:
    """K-mers as integers: A, C, G, T are 0 to 3, and the first base is the most significant.

    The result has the shape (n,) for k up to 32, and (n, 2) with the high word first above that.
    Without `k`, the first k-mer's length is taken. A k-mer of another length, or with a letter other than
    ACGT, is an InputError.

    >>> pack_kmers(["ACGT", "tttt"]).tolist()
    [27, 255]
    """
    listed = as_batch(kmers)
    if len(listed) and not hasattr(listed[0], "__len__"):
        with naming_missing(listed, "k-mers"):
            raise TypeError(f"a k-mer must be str or bytes, not {type(listed[0]).__name__}")
    if k is None and not len(listed):
        raise ArgumentError("k must be given when there is no k-mer to take it from")
    k = check_integer("k", len(listed[0]) if k is None else k, 1, MAX_K)
    packed = pack_rows(as_letters(listed, k))
    return packed if k > 32 else packed.reshape(-1)


def unpack_kmers(packed: Iterable[int] | NDArray[Any], *, k: int) -> NDArray[np.bytes_]:
    """The inverse of `pack_kmers`, as a numpy S<k> array.

    Raises InputError if `packed` has the wrong shape for `k`, or a value too large for a k-mer.

    >>> unpack_kmers([27, 255], k=4).tolist()
    [b'ACGT', b'TTTT']
    """
    k = check_integer("k", k, 1, MAX_K)
    values = _with_pairs_stacked(plain_values(packed, "packed k-mers"))
    array = values if isinstance(values, np.ndarray) else np.array(list(values), object)
    return as_strings(unpack_rows(as_words(array, k), k))
