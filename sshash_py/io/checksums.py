"""A checksum for each block of a file's body, so that a part can be verified without reading the rest."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from sshash_py.base.arrays import Bytes, Ints, Words, ranges
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import slices
from sshash_py.io.mapping import release_pages as release_pages

BLOCK_BYTES = 1 << 14
_LARGE_PIECE_BYTES = 1 << 22
_STEP_BLOCKS = 1 << 11


def num_blocks(num_bytes: int) -> int:
    """How many blocks so many bytes take, the last perhaps in part."""
    return (num_bytes + BLOCK_BYTES - 1) // BLOCK_BYTES


def _sums(data: memoryview, blocks: Iterable[int]) -> list[int]:
    return [xxh3_64_intdigest(data[block * BLOCK_BYTES : (block + 1) * BLOCK_BYTES]) for block in blocks]


def in_whole_units(pieces: Iterable[bytes | memoryview], unit_bytes: int) -> Iterator[memoryview]:
    """The same bytes, cut only at multiples of `unit_bytes`. Only a unit that spans two pieces is copied.

    >>> [bytes(piece) for piece in in_whole_units([b"a", b"bcdefgh", b"i"], 2)]
    [b'ab', b'cdefgh', b'i']
    """
    begun = bytearray()
    for piece in pieces:
        data = memoryview(piece)
        if begun:
            missing = unit_bytes - len(begun)
            begun += data[:missing]
            data = data[missing:]
            if len(begun) < unit_bytes:
                continue
            yield memoryview(begun)
        whole_bytes = len(data) - len(data) % unit_bytes
        if whole_bytes:
            yield data[:whole_bytes]
        begun = bytearray(data[whole_bytes:])
    if begun:
        yield memoryview(begun)


def _in_steps(pieces: Iterable[Bytes]) -> Iterator[memoryview]:
    """Cut large pieces into steps, so that only one step of a mapped file is in memory at a time."""
    for piece in pieces:
        for step in slices(len(piece), _STEP_BLOCKS * BLOCK_BYTES):
            yield piece[step].data
            if len(piece) > _LARGE_PIECE_BYTES:
                release_pages(piece)


def with_checksums(pieces: Iterable[Bytes]) -> Iterator[memoryview]:
    """The bytes of the pieces end to end, followed by the checksum of each block of them."""
    sums: list[int] = []
    for data in in_whole_units(_in_steps(pieces), BLOCK_BYTES):
        sums += _sums(data, range(num_blocks(len(data))))
        yield data
    yield np.array(sums, "<u8").view(np.uint8).data


class Checksums:
    """Verifies each block of a body once, when it is first asked for. Threads may share it."""

    def __init__(self, name: str, body: Bytes, sums: Words) -> None:
        self._name = name
        self._body = body
        self._sums = sums
        self._pending = np.ones(len(sums), np.bool_)

    def _start_of(self, array: NDArray[Any]) -> int:
        return int(array.ctypes.data - self._body.ctypes.data)

    def _verify(self, blocks: Ints) -> None:
        for part in slices(len(blocks), _STEP_BLOCKS):
            found = np.array(_sums(self._body.data, blocks[part].tolist()), np.uint64)
            if len(wrong := blocks[part][found != self._sums[blocks[part]]]):
                raise InputError(
                    f"{self._name}: the file is damaged: the checksum of its data does not match, "
                    f"in the {BLOCK_BYTES:,} bytes from {int(wrong[0]) * BLOCK_BYTES:,} on; copy or build it again"
                )
            self._pending[blocks[part]] = False
            if part.start:
                release_pages(self._body)

    def verify_all(self, but: Iterable[NDArray[Any]] = ()) -> None:
        """Every block, except those that lie wholly inside these arrays of the body."""
        wanted = self._pending.copy()
        for array in but:
            start = self._start_of(array)
            wanted[num_blocks(start) : (start + array.nbytes) // BLOCK_BYTES] = False
        self._verify(np.flatnonzero(wanted))

    def verify_items(self, array: NDArray[Any], item_bits: int, begins: Ints, ends: Ints) -> None:
        """The blocks that hold an array's items from each of `begins` up to its end."""
        start = self._start_of(array)
        used = begins < ends
        firsts = (start + (begins[used] * item_bits) // 8) // BLOCK_BYTES
        lasts = np.minimum((start + (ends[used] * item_bits) // 8) // BLOCK_BYTES, len(self._sums) - 1)
        blocks = ranges(firsts, np.maximum(lasts + 1 - firsts, 0))
        if len(blocks := blocks[self._pending[blocks]]):
            self._verify(np.flatnonzero(np.bincount(blocks)))
