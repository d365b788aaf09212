"""BGZF, the gzip of BAM files and `bgzip`: small members that state their size, and so can be packed and
unpacked side by side."""

import io
import re
import struct
from collections.abc import Callable, Generator, Iterator
from contextlib import closing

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
# A thread unpacks blocks with about this much content at a time. Reads pack to about a quarter.
_GROUP_BYTES = 1 << 21
_PACKED_GROUP_BYTES = _GROUP_BYTES // 4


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


def _whole_blocks(data: bytes) -> tuple[int, int]:
    """The size of the blocks that `data` starts with, as far as they make one group, and that of their content."""
    at = content_bytes = 0
    while content_bytes < _GROUP_BYTES and (header := _HEADER.match(data, at)):
        end = _block_end(header)
        if not (at + HEADER_BYTES + _TRAILER.size) <= end <= len(data):
            break
        _, size = _TRAILER.unpack_from(data, end - _TRAILER.size)
        if size > MAX_BLOCK_BYTES:
            break
        at, content_bytes = end, content_bytes + size
    return at, content_bytes


def _unpack_group(group: tuple[bytes, int]) -> tuple[bytes, bytes | None]:
    """The blocks, and their content unless it is damaged or not of the size that they state."""
    from isal import igzip, isal_zlib

    blocks, size = group
    try:
        content = igzip.IGzipFile(fileobj=io.BytesIO(blocks)).read(size + 1)
    except (EOFError, OSError, isal_zlib.error):  # type: ignore[misc]
        return blocks, None
    return blocks, content if len(content) == size else None


def unpack(read: Callable[[int], bytes], unread: Callable[[bytes], None], threads: int) -> Generator[bytes, None, None]:
    """The content of the blocks, up to the first group that is not sound. The rest is handed to `unread`."""
    data = b""
    unused: list[bytes] = []

    def groups() -> Iterator[tuple[bytes, int]]:
        nonlocal data
        while not unused:
            data += read(max(_PACKED_GROUP_BYTES - len(data), 0))
            size, content_bytes = _whole_blocks(data)
            if not size:
                return
            blocks, data = data[:size], data[size:]
            yield blocks, content_bytes

    with closing(ordered_map(_unpack_group, groups(), max(threads // 2, 2))) as results:
        for blocks, content in results:
            if unused or content is None:
                unused.append(blocks)
            elif content:
                yield content
    unread(b"".join([*unused, data]))
