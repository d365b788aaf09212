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
_STEP_BLOCKS = 1 << 11


def num_blocks(num_bytes: int) -> int:
    return -(-num_bytes // BLOCK_BYTES)


def _sums(data: memoryview, blocks: Iterable[int]) -> list[int]:
    return [xxh3_64_intdigest(data[block * BLOCK_BYTES : (block + 1) * BLOCK_BYTES]) for block in blocks]


def with_checksums(pieces: Iterable[Bytes]) -> Iterator[memoryview]:
    """The pieces, and then the checksums of them all end to end. Of a mapped file, one step is in memory."""
    sums: list[int] = []
    begun = b""
    for piece in pieces:
        for part in slices(len(piece), _STEP_BLOCKS * BLOCK_BYTES):
            if part.start:
                release_pages(piece)
            data, missing = piece[part].data, BLOCK_BYTES - len(begun)
            yield data
            begun += data[:missing]
            if len(begun) == BLOCK_BYTES:
                whole = (len(data) - missing) // BLOCK_BYTES
                sums += [xxh3_64_intdigest(begun), *_sums(data[missing:], range(whole))]
                begun = bytes(data[missing + whole * BLOCK_BYTES :])
    yield np.array(sums + [xxh3_64_intdigest(begun)] * bool(begun), "<u8").view(np.uint8).data


class Checksums:
    """Verifies each block of a body once, when it is first asked for. Threads may share it."""

    def __init__(self, name: str, body: Bytes, sums: Words) -> None:
        self._name, self._body, self._sums = name, body, sums
        self._pending = np.ones(len(sums), np.bool_)

    def _start_of(self, array: NDArray[Any]) -> int:
        return int(array.ctypes.data - self._body.ctypes.data)

    def _verify(self, blocks: Ints) -> None:
        for part in slices(len(blocks), _STEP_BLOCKS):
            found = np.array(_sums(self._body.data, blocks[part].tolist()), np.uint64)
            if len(wrong := blocks[part][found != self._sums[blocks[part]]]):
                raise InputError(
                    f"{self._name}: the file is damaged: the checksum of its data does not match, "
                    f"in the {BLOCK_BYTES:,} bytes from {int(wrong[0]) * BLOCK_BYTES:,} on"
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
        start, used = self._start_of(array), begins < ends
        firsts = (start + begins[used] * item_bits // 8) // BLOCK_BYTES
        lasts = np.minimum((start + ends[used] * item_bits // 8) // BLOCK_BYTES, len(self._sums) - 1)
        blocks = ranges(firsts, np.maximum(lasts + 1 - firsts, 0))
        if len(blocks := blocks[self._pending[blocks]]):
            self._verify(np.flatnonzero(np.bincount(blocks)))
