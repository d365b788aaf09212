"""What we compress with ISA-L is sound, and its bytes follow from the content alone."""

import gzip
import io
import random
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sshash_py.io import bgzf
from sshash_py.io.deflate import GZIP_MEMBER, RAW_DEFLATE, GzipWriter, deflate

from support import dna


def written(pieces):
    file = io.BytesIO()
    with GzipWriter(file) as writer:
        for piece in pieces:
            assert writer.write(piece) == memoryview(piece).nbytes
    return file.getvalue()


def text_that_repeats_its_start(rng):
    """ISA-L's hash of an address changes a match only if the words at the first three bytes come again."""
    start = rng.randbytes(24)
    words = [start[at : at + 4] + rng.randbytes(9) for at in range(3)]
    return start + b"".join(words) + start * 15


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: bgzf.pack(memoryview(text), 1),
        lambda text: deflate(text, 1, GZIP_MEMBER),
        lambda text: written([text]),
    ],
    ids=["bgzf", "member", "file"],
)
def test_bytes_are_the_same_on_another_thread(pack):
    """A thread has its own stack and heap. ISA-L's plain calls differ there on one text in a few thousand."""
    rng = random.Random(1)
    texts = [text_that_repeats_its_start(rng) for _ in range(20_000)]
    with ThreadPoolExecutor(1) as pool:
        elsewhere = pool.submit(lambda: [pack(text) for text in texts]).result()
    assert [text for text, packed in zip(texts, elsewhere, strict=True) if pack(text) != packed] == []


def test_zlib_unpacks_every_short_length():
    text = dna(300).encode()
    for size in range(len(text)):
        assert zlib.decompress(deflate(text[:size], 1, RAW_DEFLATE), RAW_DEFLATE) == text[:size]
        assert gzip.decompress(deflate(text[:size], 2, GZIP_MEMBER)) == text[:size]
        assert gzip.decompress(written([text[:size]])) == text[:size]


@pytest.mark.parametrize("size", [1 << 18, (1 << 18) + 1, 700_000])
def test_a_file_does_not_show_how_it_was_written(size):
    text = dna(size).encode()
    whole = written([text])
    assert gzip.decompress(whole) == text
    for step in (7, 1000, 1 << 18):
        assert written(text[at : at + step] for at in range(0, size, step)) == whole


def test_arrays_are_written_as_their_bytes():
    numbers = np.arange(100_000, dtype=np.uint64).reshape(-1, 10)
    assert gzip.decompress(written([numbers.data, numbers[:0].data])) == numbers.tobytes()
