"""The fuzz target for BAM: the parser, the mates' checks, and every way in which a record is written."""

import io
import struct

import numpy as np

from sshash_py import InputError
from sshash_py.io.parsers.bam import MAGIC, check_covers, merge_headers, read_header
from sshash_py.io.sequences import reader
from sshash_py.io.sequences.copying import Side, Style, copy_records
from sshash_py.io.sequences.lanes import read_lanes
from sshash_py.io.streams import Stream, unwrap


def _stream(data, threads=1):
    return unwrap(Stream(io.BytesIO(data).read, "input"), threads)


def _chunks(data, block_bytes, threads=1):
    usual, reader.BLOCK_BYTES = reader.BLOCK_BYTES, block_bytes
    try:
        return list(reader.read_chunks(_stream(data, threads), 0, keep_text=True))
    except InputError:
        return None
    finally:
        reader.BLOCK_BYTES = usual


def _letters(chunks):
    return chunks and b"".join(chunk.bases.tobytes() for chunk in chunks)


def _written(chunks, style, first_name=0):
    sides = [Side(chunk.text, chunk.text_starts, chunk.text_starts[0], 1, style, 0) for chunk in chunks]
    every = [np.ones(len(chunk), np.bool_) for chunk in chunks]
    return b"".join(copy_records([side], flags, first_name).tobytes() for side, flags in zip(sides, every, strict=True))


def bam(data):
    """Any bytes give records or an InputError, wherever the blocks end, and what is written reads back the same."""
    if _stream(data).peek(len(MAGIC)) != MAGIC:
        return
    chunks = _chunks(data, 1 << 16)
    if chunks is None or len(_letters(chunks)) < 10_000:
        assert _letters(_chunks(data, 1 + len(data) % 97, threads=2)) == _letters(chunks)
    if not chunks:
        return
    header = read_header(_stream(data))
    for first_name in (0, 999):
        assert _letters(_chunks(bytes(header) + _written(chunks, Style.BAM, first_name), 1 << 16)) == _letters(chunks)
        lines = _written(chunks, Style.BAM_AS_FASTQ, first_name).split(b"\n")
        assert b"".join(line + b"\n" for line in lines[1::4]) == _letters(chunks)
    check_covers(merge_headers([header, header]), header, "input")
    for batch in read_lanes([[_stream(data)]]):
        batch.letters()


def seeds():
    from sshash_py.io import bgzf

    def record(name, flag, num_letters):
        fields = struct.pack("<iiBBHHHIiii", 0, 5, len(name) + 1, 0, 0, 1, flag, num_letters, -1, -1, 0)
        letters = (b"\x12\x48\xf1" * num_letters)[: (num_letters + 1) // 2]
        body = fields + name + b"\0" + struct.pack("<I", num_letters << 4) + letters + bytes(num_letters) + b"RGZa\0"
        return struct.pack("<I", len(body)) + body

    text = b"@HD\tVN:1.6\tSO:queryname\n@RG\tID:a\n"
    header = MAGIC + struct.pack("<I", len(text)) + text + struct.pack("<II2sI", 1, 2, b"c\0", 99)
    singles = header + record(b"a", 4, 7) + record(b"b", 16, 10) + record(b"b", 2048, 3) + record(b"c", 4, 0)
    pairs = header + record(b"p", 65, 5) + record(b"p", 145, 6)
    return [singles, pairs, bgzf.pack(memoryview(singles), 1) + bgzf.END_BLOCK]
