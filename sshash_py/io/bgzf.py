"""BGZF, the gzip of BAM files and `bgzip`: small members that state their size, and so can be packed and
unpacked side by side."""

import re
import struct
from collections.abc import Callable, Iterator
from functools import partial

from sshash_py.base.parallel import ordered_map, slices

MAX_BLOCK_BYTES = 1 << 16
# A block's header, which ends in the block's size less one.
_HEADER = re.compile(rb"\x1f\x8b\x08\x04.{6}\x06\0BC\x02\0(..)", re.DOTALL)
_HEADER_START = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
HEADER_BYTES = 18
_TRAILER = struct.Struct("<II")  # The content's CRC-32, and its size.
END_BLOCK = _HEADER_START + b"\x1b\0\x03\0" + _TRAILER.pack(0, 0)
# This much fits a block even if it does not compress.
_CONTENT_BYTES = 0xFF00
_MAX_ISAL_LEVEL = 2
_BLOCKS_PER_THREAD = 32
_MAX_THREADS = 8


def starts_a_block(head: bytes) -> bool:
    return _HEADER.match(head) is not None


def _block_end(header: re.Match[bytes]) -> int:
    return header.start() + int.from_bytes(header[1], "little") + 1


def lacks_end_block(tail: bytes) -> bool:
    """Whether a gzip file ends in a BGZF block that has content. A whole BGZF file ends in an empty one."""
    return len(tail) in map(_block_end, _HEADER.finditer(tail)) and tail[-4:] != bytes(4)


def _deflate(content: memoryview, level: int) -> bytes:
    import zlib

    from sshash_py.io.deflate import RAW_DEFLATE, deflate

    if level <= _MAX_ISAL_LEVEL:
        packed = deflate(content, level, RAW_DEFLATE)
        if HEADER_BYTES + len(packed) + _TRAILER.size <= MAX_BLOCK_BYTES:
            return packed
    packer = zlib.compressobj(level, zlib.DEFLATED, RAW_DEFLATE)
    return packer.compress(content) + packer.flush()


def pack(data: memoryview, level: int) -> bytes:
    """Whole blocks, without the one that ends a file. Levels 1 and 2 are ISA-L's, and 3 to 9 are zlib's."""
    from isal import isal_zlib

    pieces = []
    for part in slices(len(data), _CONTENT_BYTES):
        content = data[part]
        packed = _deflate(content, level)
        size = HEADER_BYTES + len(packed) + _TRAILER.size
        trailer = _TRAILER.pack(isal_zlib.crc32(content), len(content))
        pieces += [_HEADER_START, (size - 1).to_bytes(2, "little"), packed, trailer]
    return b"".join(pieces)


def _unpack_block(block: memoryview) -> bytes | None:
    """None if it is not one whole, sound member of the size that BGZF allows."""
    from isal import isal_zlib

    from sshash_py.io.deflate import GZIP_MEMBER

    unpacker = isal_zlib.decompressobj(GZIP_MEMBER)
    try:
        content = unpacker.decompress(block, MAX_BLOCK_BYTES + 1)
    except isal_zlib.error:  # type: ignore[misc]
        return None
    return content if unpacker.eof and not unpacker.unused_data else None


def _whole_blocks(data: bytes, limit: int) -> list[memoryview]:
    blocks: list[memoryview] = []
    at = 0
    while len(blocks) < limit and (header := _HEADER.match(data, at)) and _block_end(header) <= len(data):
        blocks.append(memoryview(data)[at : _block_end(header)])
        at = _block_end(header)
    return blocks


def _unpack_blocks(blocks: list[memoryview], part: slice) -> list[bytes | None]:
    return [_unpack_block(block) for block in blocks[part]]


def unpack(read: Callable[[int], bytes], unread: Callable[[bytes], None], threads: int) -> Iterator[bytes]:
    """The content of each block, up to the first thing that is not a sound block, which is handed to `unread`.

    The threads end before each piece is yielded, so there is nothing to close.
    """
    threads = min(threads, _MAX_THREADS)
    limit = threads * _BLOCKS_PER_THREAD
    # Reads pack to about a quarter.
    wanted_bytes = limit * MAX_BLOCK_BYTES // 4
    data = b""
    while True:
        data += read(max(wanted_bytes - len(data), 0))
        if not (blocks := _whole_blocks(data, limit)):
            unread(data)
            return
        parts = slices(len(blocks), _BLOCKS_PER_THREAD // 4)
        contents = [each for part in ordered_map(partial(_unpack_blocks, blocks), parts, threads) for each in part]
        num_used = 0
        for block, content in zip(blocks, contents, strict=True):
            if content is None:
                unread(data[num_used:])
                return
            num_used += len(block)
            if content:
                yield content
        data = data[num_used:]
