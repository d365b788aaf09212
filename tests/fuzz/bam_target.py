"""The fuzz target for BAM and SAM: the parser, the mates' checks, and every way in which a record is written."""

import io
import struct

import numpy as np

from sshash_py import InputError
from sshash_py.io.kinds import ALIGNMENT_KINDS
from sshash_py.io.parsers.bam_header import MAGIC, check_covers, merge_headers, read_header
from sshash_py.io.sequences import reader
from sshash_py.io.sequences.copying import RecordStyle, Side, copy_records
from sshash_py.io.sequences.lane_reader import LaneReader
from sshash_py.io.sequences.lanes import Lane
from sshash_py.io.streams import InputFile, Stream, unwrap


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
    def copied(chunk):
        side = Side(chunk.text, chunk.text_starts, style)
        return copy_records([side], np.ones(len(chunk), np.bool_), np.zeros(len(chunk), np.uint8), first_name)

    return b"".join(copied(chunk).tobytes() for chunk in chunks)


def bam(data):
    """Any bytes give records or an InputError, wherever the blocks end, and what is written reads back the same."""
    if reader.peek_kind(_stream(data)) not in ALIGNMENT_KINDS:
        return
    chunks = _chunks(data, 1 << 16)
    if chunks is None or len(_letters(chunks)) < 10_000:
        assert _letters(_chunks(data, 1 + len(data) % 97, threads=2)) == _letters(chunks)
    if not chunks:
        return
    header = read_header(_stream(data))
    for first_name in (0, 999):
        as_bam = bytes(header) + _written(chunks, RecordStyle.BAM, first_name)
        assert _letters(_chunks(as_bam, 1 << 16)) == _letters(chunks)
        lines = _written(chunks, RecordStyle.BAM_AS_FASTQ, first_name).split(b"\n")
        assert b"".join(line + b"\n" for line in lines[1::4]) == _letters(chunks)
    check_covers(merge_headers([header, header]), header, "input")
    file = InputFile("input")
    file.stream = _stream(data)
    collated = b"".join(batch.bases().bases.tobytes() for batch in LaneReader().batches([Lane((file,))]))
    assert sorted(collated.split(b"\n")) == sorted(_letters(chunks).split(b"\n"))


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
    apart = pairs + record(b"q", 129, 4) + record(b"s", 0, 3) + record(b"lone", 65, 2) + record(b"q", 65, 9)
    sam = b"@SQ\tSN:c\tLN:99\nr\t99\tc\t5\t60\t2S3M\t=\t9\t8\tACGTN\tIIIII\tNM:i:-3\tML:B:C,1,2\tde:f:0.5\tRG:Z:a\n"
    sam += b"r\t147\tc\t9\t0\t*\t*\t0\t0\t*\t*\ttp:A:P\n"
    return [
        singles,
        pairs,
        apart.replace(b"queryname", b"unknown\t\t"),
        sam,
        bgzf.pack(memoryview(singles), 1) + bgzf.END_BLOCK,
    ]
