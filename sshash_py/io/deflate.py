"""Compression by ISA-L, to bytes that depend on the content alone.

On x86, ISA-L's main loop starts a stream by hashing the address of its own state, where it means to hash the
third byte on (seen in 2.32, at levels 1 and 2). Now and then that changes a match, so the same content packs
to other bytes on another thread or in another run. Here the first few bytes are flushed on their own. They are
too few for the main loop, which then finds the stream begun.
"""

import io
from typing import TYPE_CHECKING, BinaryIO

from isal import isal_zlib

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

RAW_DEFLATE, GZIP_MEMBER = -15, 31
# Fewer than 4 bytes do not begin the stream, and more than 16 reach the main loop.
_OPENING_BYTES = 8
_FILE_LEVEL = 2
_PIECE_BYTES = 1 << 18


class _Packer:
    def __init__(self, level: int, wrapping: int) -> None:
        self._stream = isal_zlib.compressobj(level, isal_zlib.DEFLATED, wrapping)
        self._has_begun = False

    def pack(self, content: memoryview) -> bytes:
        if self._has_begun:
            return self._stream.compress(content)
        self._has_begun = True
        opening = self._stream.compress(content[:_OPENING_BYTES]) + self._stream.flush(isal_zlib.Z_SYNC_FLUSH)
        return opening + self._stream.compress(content[_OPENING_BYTES:])

    def pack_last(self, content: memoryview) -> bytes:
        return self.pack(content) + self._stream.flush()


def deflate(content: bytes | memoryview, level: int, wrapping: int) -> bytes:
    """`wrapping` is `RAW_DEFLATE` or `GZIP_MEMBER`."""
    return _Packer(level, wrapping).pack_last(memoryview(content))


class GzipWriter(io.BufferedIOBase):
    """One gzip member. It is packed in pieces of one size, because ISA-L's bytes also follow how it is fed."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._packer = _Packer(_FILE_LEVEL, GZIP_MEMBER)
        self._piece = bytearray()

    def writable(self) -> bool:
        return True

    def write(self, data: "ReadableBuffer", /) -> int:
        rest = memoryview(data)
        num_bytes = rest.nbytes
        if num_bytes == 0:
            return 0
        rest = rest.cast("B")
        while len(rest) >= (room := _PIECE_BYTES - len(self._piece)):
            self._piece += rest[:room]
            self._file.write(self._packer.pack(memoryview(self._piece)))
            self._piece = bytearray()
            rest = rest[room:]
        self._piece += rest
        return num_bytes

    def close(self) -> None:
        """Ends the member, and leaves the file open."""
        if not self.closed:
            super().close()
            self._file.write(self._packer.pack_last(memoryview(self._piece)))
