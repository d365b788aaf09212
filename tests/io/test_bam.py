"""BAM in and out, with samtools as the oracle, and BGZF on several threads."""

import gzip
import io
import random
import runpy
import struct
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Dictionary, Error, InputError, InputWarning, Sketch
from sshash_py.io import bgzf
from sshash_py.io.streams import open_stream

import reference
from support import ROOT, dna, peer, run

pytestmark = pytest.mark.filterwarnings("ignore:.*methylation calls", "ignore:.*to classify them by")

GENOME = dna(2000)
HOST = Dictionary.from_sequences([GENOME])
TAGS = b"RGZa\0MMZC+m,1;\0MLBC\1\0\0\0\7"
TEXT = "@HD\tVN:1.6\n@SQ\tSN:c\tLN:1000000\n@RG\tID:a\tSM:x\n"


def record(name, letters, flag=4, qualities=None, tags=b""):
    """Made from the specification, with none of the code under test."""
    codes = ["=ACMGRSVTWYHKDBN".index(letter) for letter in letters] + [0]
    packed = bytes(16 * codes[i] + codes[i + 1] for i in range(0, len(letters), 2))
    qualities = bytes(i % 60 for i in range(len(letters))) if qualities is None else qualities
    is_aligned = not flag & 4
    cigar = struct.pack("<I", len(letters) << 4) if is_aligned else b""
    place = 0 if is_aligned else -1
    fields = (place, place, len(name) + 1, 0, 4680, len(cigar) // 4, flag, len(letters), -1, -1, 0)
    body = struct.pack("<iiBBHHHIiii", *fields) + name.encode() + b"\0" + cigar + packed + qualities + tags
    return struct.pack("<I", len(body)) + body


def header(text="@HD\tVN:1.6\n", references=()):
    listed = b"".join(struct.pack("<I", len(name) + 1) + name + b"\0" + struct.pack("<I", 10**6) for name in references)
    return b"BAM\1" + struct.pack("<I", len(text)) + text.encode() + struct.pack("<I", len(references)) + listed


def packed(data, block_bytes=60_000):
    blocks = []
    for content in [*(data[at : at + block_bytes] for at in range(0, len(data), block_bytes)), b""]:
        packer = zlib.compressobj(6, zlib.DEFLATED, -15)
        packed = packer.compress(content) + packer.flush()
        start = struct.pack("<4BIBBH2sHH", 31, 139, 8, 4, 0, 0, 255, 6, b"BC", 2, len(packed) + 25)
        blocks.append(start + packed + struct.pack("<II", zlib.crc32(content), len(content)))
    return b"".join(blocks)


def write(path, records, text=TEXT, references=(b"c",)):
    Path(path).write_bytes(packed(header(text, references) + b"".join(records), 700))


def letters_of(number):
    """Odd numbers are the host's."""
    return GENOME[number : number + 60 + number % 7] if number % 2 else dna(40 + number, number + 1) + "NRYKMSWBDHV"


def singles():
    flags = [4, 0, 16, 16, 256, 2048 + 16, 512 + 4]
    return [
        record(f"r{i}", letters_of(i), flags[i % 7], b"\xff" * len(letters_of(i)) if i == 2 else None, TAGS)
        for i in range(60)
    ]


def pairs():
    return [
        record(f"p{i}", letters, flag, tags=TAGS)
        for i in range(30)
        for letters, flag in ((dna(50, i + 1), 1 + 64), (dna(50, i + 1), 1 + 64 + 2048), (letters_of(i), 1 + 128 + 16))
    ]


def sam(path):
    return peer("samtools", "view", "--no-PG", "-h", "-F", "0x900", path).splitlines()


def is_host(name):
    return int(name[1:].partition("/")[0]) % 2


@pytest.mark.parametrize("records", [singles(), pairs()], ids=["single", "paired"])
def test_fastq_is_that_of_samtools(records, tiny_parts):
    write("in", records)
    Path("expected.fq").write_text(peer("samtools", "fastq", "in"))
    HOST.deplete("in", "out.fq", removed="host.fq", threads=3)
    lines = Path("expected.fq").read_text().splitlines(keepends=True)
    for path, side in (("out.fq", 0), ("host.fq", 1)):
        assert Path(path).read_text() == "".join(
            "".join(lines[at : at + 4]) for at in range(0, len(lines), 4) if is_host(lines[at][1:]) == side
        )
    assert list(HOST.query_records("in")) == list(HOST.query_records("expected.fq"))
    assert list(Dictionary.build("in")) == list(Dictionary.build("expected.fq"))
    assert Sketch.build("in", scaled=1).hashes.tolist() == Sketch.build("expected.fq", scaled=1).hashes.tolist()


@pytest.mark.parametrize("records", [singles(), pairs()], ids=["single", "paired"])
def test_bam_keeps_the_header_and_every_tag(records, tiny_parts):
    write("in.bam", records)
    HOST.deplete("in.bam", "out.bam")
    expected = [line for line in sam("in.bam") if line.startswith("@") or not is_host(line.split("\t")[0])]
    assert sam("out.bam") == expected
    HOST.deplete("in.bam", "renamed", rename=True, bam=True)
    renamed = [line.partition("\t") for line in sam("renamed")[3:]]
    assert [rest for _, _, rest in renamed] == [line.partition("\t")[2] for line in expected[3:]]
    assert all(name.isdigit() for name, _, _ in renamed)


def test_paired_records_go_to_two_files():
    write("s.bam", pairs())
    result = HOST.deplete("s.bam", "clean/")
    assert (result.num_pairs, result.num_written) == (30, 15)
    seconds = gzip.decompress(Path("clean/s_2.fastq.gz").read_bytes()).decode().split()
    assert seconds[:2] == ["@p0/2", "BDHVWSKMRYN" + reference.reverse_complement(dna(40, 1))]


def test_lanes_share_a_merged_header():
    write("a.bam", singles(), TEXT.replace("1.6", "1.6\tSO:coordinate"))
    write("b.bam", [], TEXT.replace("ID:a", "ID:b"))
    with pytest.warns(InputWarning, match="b.bam is empty"):
        HOST.deplete(["a.bam", "b.bam"], "out.bam")
    assert sam("out.bam")[:4] == ["@HD\tVN:1.6\tSO:unsorted", *TEXT.splitlines()[1:], "@RG\tID:b\tSM:x"]
    with pytest.warns(InputWarning, match="b.bam is empty"):
        HOST.deplete("b.bam", "none.bam")
    assert sam("none.bam") == sam("b.bam")
    write("other sample.bam", singles(), TEXT.replace("SM:x", "SM:y"))
    write("other genome.bam", singles(), references=[b"d"])
    for path, cause in (("other sample.bam", "read groups"), ("other genome.bam", "other references")):
        with pytest.raises(InputError, match=cause):
            HOST.deplete(["a.bam", path], "failed.bam")
    assert not Path("failed.bam").exists()


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([record("a", "AC"), record("b", "AC")[:-1]], "record 2 is cut short"),
        ([record("a\nb", "AC")], "record 1 has a name that is not plain text"),
        ([bytes(50)], "record 1 is too small"),
        ([b"\xff" * 50], "record 1 claims to be larger"),
    ],
)
def test_faults_are_named(records, cause):
    write("in.bam", records)
    with pytest.raises(InputError, match=f"in.bam.*{cause}"):
        HOST.deplete("in.bam", "out.fq")


def test_records_that_lack_their_mates_can_be_judged_alone():
    reads = {"a": (GENOME[:100], 77), "b": (dna(100, 5), 77), "c": (dna(100, 6), 4), "d": (dna(100, 7), 141)}
    write("in.bam", [record(name, letters, flag) for name, (letters, flag) in reads.items()])
    result = HOST.deplete("in.bam", "out.fq", paired=False)
    assert (result.num_records, result.num_pairs, result.num_removed) == (4, 0, 1)
    assert Path("out.fq").read_text().splitlines()[::4] == ["@b/1", "@c", "@d/2"]


def test_only_bam_becomes_bam():
    Path("in.fa").write_text(">a\nACGT\n")
    with pytest.raises(ArgumentError, match="only BAM and SAM can be written as BAM"):
        HOST.deplete("in.fa", "out.bam")


def test_commands_take_bam():
    write("in", singles())
    assert {"field": "num_records", "value": "44"} in run("info in").rows
    run("sketch in --scaled 1 -o in.sig")
    assert "\t1.0\t" in run("compare in in.sig --metric jaccard").out


def test_damaged_seeds_never_crash():
    target, rng = runpy.run_path(str(ROOT / "tests/fuzz/bam_target.py")), random.Random(1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in target["seeds"]():
            target["bam"](seed)
            for _ in range(100):
                data = bytearray(seed)
                data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
                with suppress(Error):
                    target["bam"](bytes(data))


def outcome(data, threads):
    Path("in").write_bytes(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with open_stream("in", threads) as stream:
                return stream.read_all(10**8), [str(warning.message) for warning in caught]
        except InputError as error:
            return str(error).partition("(")[0]


def test_threads_unpack_bgzf_as_one_thread_does():
    text = dna(90_000).encode()
    whole = packed(text, 300)
    flipped = whole[:-99] + bytes([whole[-99] ^ 1]) + whole[-98:]
    assert outcome(whole, 3) == outcome(whole + bytes(99), 3) == (text, [])
    assert outcome(whole + gzip.compress(b"more") + whole, 3) == (text + b"more" + text, [])
    for data in (whole[:-28], whole[:-40], whole[:30_000], whole + b"junk", flipped):
        assert outcome(data, 3) == outcome(data, 1) != (text, [])


@pytest.mark.parametrize("level", [1, 2, 9])
def test_bytes_that_do_not_compress_fit_their_blocks(level):
    data = random.Random(0).randbytes(200_000)
    blocks = bgzf.pack(memoryview(data), level) + bgzf.END_BLOCK
    assert gzip.decompress(blocks) == data
    assert b"".join(bgzf.unpack(io.BytesIO(blocks).read, [].append, 2)) == data
