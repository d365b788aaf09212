"""Reading ahead and parsing in parallel give the chunks, the bytes and the errors of one thread."""

import gzip
import random
import threading
import time
from pathlib import Path

import pytest

from sshash_py import Dictionary, InputError
from sshash_py.io import bgzf, streams
from sshash_py.io.sequences import reader

from support import dna, peer

GENOME = dna(3000)
PACKERS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "bgzf": lambda text: (
        b"".join(bgzf.pack(memoryview(text)[at : at + 900], 1) for at in range(0, len(text), 900)) + bgzf.END_BLOCK
    ),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_BYTES", 400)
    monkeypatch.setattr(streams, "_AHEAD_BYTES", 777)
    monkeypatch.setattr(bgzf, "_GROUP_BYTES", 2000)


def records(seed, width=None, end="\n", mate=""):
    """Their qualities start with @ and +, so that many lines look like a record's start."""
    rng = random.Random(seed)
    for number in range(300):
        start, size = rng.randrange(1000), rng.choice([1, 40, 90, 90, 2000 if number == 100 else 60])
        bases = GENOME[start : start + size] if rng.random() < 0.3 else dna(size, rng.random())
        lines = [bases, "".join(rng.choices("@+I", k=size))]
        if width and number > 50:
            lines = ["\n".join(line[at : at + width] for at in range(0, size, width)) for line in lines]
        yield f"r{number}{mate}", bases, f"@r{number}{mate}\n{lines[0]}\n+\n{lines[1]}\n".replace("\n", end)


def chunks(path, threads):
    found = reader.read_chunks(path, 0, keep_text=True, threads=threads)
    return [(each.first_record, each.all_names(), each.bases.tobytes().decode(), bytes(each.text)) for each in found]


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize(("width", "end"), [(None, "\n"), (None, "\r\n"), (None, "\r"), (7, "\n")])
def test_chunks_do_not_depend_on_threads(packer, width, end):
    names, bases, texts = zip(*records(1, width, end), strict=True)
    Path("reads").write_bytes(PACKERS[packer]("".join(texts).encode()))
    alone = chunks("reads", 1)
    assert chunks("reads", 64) == alone
    assert [name for each in alone for name in each[1]] == list(names)
    assert [each[1][0] for each in alone] == [names[each[0]] for each in alone]
    assert "".join(each[2] for each in alone).split() == list(bases)
    assert b"".join(each[3] for each in alone).decode() == "".join(texts)


@pytest.mark.parametrize("packer", PACKERS)
def test_a_fault_is_told_by_its_line_and_leaves_no_thread(packer):
    texts = [text for _, _, text in records(2)]
    texts[200] = "@bad\nAC!T\n+\nIIII\n"
    Path("reads").write_bytes(PACKERS[packer]("".join(texts).encode()))
    before = set(threading.enumerate())
    for threads in (1, 64):
        with pytest.raises(InputError, match="line 802: '!' cannot be part"):
            Dictionary.from_sequences([GENOME]).deplete("reads", "out.fq", threads=threads)
    deadline = time.monotonic() + 20
    while (left := set(threading.enumerate()) - before) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not left


@pytest.mark.filterwarnings("ignore:.*to classify them by")
def test_saved_bytes_do_not_depend_on_threads():
    for mate in (1, 2):
        text = "".join(text for _, _, text in records(mate, mate=f"/{mate}"))
        Path(f"r_{mate}.fq.gz").write_bytes(gzip.compress(text.encode()))
    peer("samtools", "import", "-1", "r_1.fq.gz", "-2", "r_2.fq.gz", "-o", "r.bam")
    host, saved = Dictionary.from_sequences([GENOME]), []
    for threads in (1, 3, 64):
        host.deplete(["r_1.fq.gz", "r_2.fq.gz"], "a.fq.gz", threads=threads)
        host.deplete("r.bam", "b.fq.gz", threads=threads)
        Dictionary.build("r.bam", weights=True, threads=threads).save("c.kdict")
        saved.append([Path(name).read_bytes() for name in ("a.fq.gz", "b.fq.gz", "c.kdict")])
    assert saved[0] == saved[1] == saved[2]
    assert gzip.decompress(saved[0][0]) == gzip.decompress(saved[0][1])
