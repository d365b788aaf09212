"""Lanes of every shape give the same reads, and pipes never deadlock."""

import gzip
import os
import threading
from itertools import pairwise
from pathlib import Path

import pytest

from sshash_py import InputError
from sshash_py.io import pipes
from sshash_py.io.sequences.lane_reader import LaneReader
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.streams import InputFile

from support import dna, fastq_records


def pairs_of(count):
    firsts, seconds = ([dna(i % 70, seed + i % 50) for i in range(count)] for seed in (0, 100))
    texts = fastq_records(firsts, "/1"), fastq_records(seconds, "/2")
    return texts, [(f"r{i}/1 x", f"{a}\n{b}\n") for i, (a, b) in enumerate(zip(firsts, seconds, strict=True))]


def reads_in(files, threads=1, interleaved=False, check_mates=True):
    def spelled(batch):
        bases, starts = batch.bases()
        letters = [bases[a:b].tobytes().decode() for a, b in pairwise(starts)]
        assert batch.record_lengths.tolist() == [len(line) for each in letters for line in each.splitlines()]
        return batch.first_read, list(zip(batch.names().decoded(), letters, strict=True))

    layouts = {1: Layout.INTERLEAVED if interleaved else Layout.SINGLE, 2: Layout.PAIRED}
    lanes = [Lane(tuple(map(InputFile, paths)), layouts[len(paths)], check_mates) for paths in files]
    found = []
    for first_read, reads in LaneReader(threads=threads).map(spelled, lanes):
        assert first_read == len(found)
        found += reads
    return found


def in_background(job):
    thread = threading.Thread(target=job, daemon=True)
    thread.start()
    return thread


@pytest.mark.parametrize("threads", [1, 4])
def test_every_shape_gives_the_reads_in_order(threads, tiny_parts):
    (firsts, seconds), expected = pairs_of(90)
    Path("1").write_text("".join(firsts))
    Path("2").write_bytes(gzip.compress("".join(seconds).encode()))
    Path("both").write_text("".join(map(str.__add__, firsts, seconds)))
    assert reads_in([["1", "2"], ["1", "2"]], threads) == 2 * expected
    assert reads_in([["both"]], threads, interleaved=True) == expected
    assert reads_in([["1"]], threads) == [(name, letters.split("\n")[0] + "\n") for name, letters in expected]


def test_faults_of_shape():
    (firsts, seconds), _ = pairs_of(5)
    Path("1").write_text("".join(firsts))
    Path("2").write_text("".join(seconds[1:]))
    with pytest.raises(InputError, match="are not mates"):
        reads_in([["1", "2"]])
    with pytest.raises(InputError, match="has no mate"):
        reads_in([["1"]], interleaved=True, check_mates=False)


@pytest.fixture
def fifos(monkeypatch):
    monkeypatch.setattr(pipes, "BACKLOG_BYTES", 100_000)
    monkeypatch.setattr(pipes, "_PATIENCE_SECONDS", 0.01)
    os.mkfifo("1")
    os.mkfifo("2")


@pytest.mark.parametrize("order", ["12", "21"])
@pytest.mark.parametrize("in_step", [True, False])
def test_one_process_may_feed_both_pipes(order, in_step, fifos):
    texts, expected = pairs_of(9000)
    texts = dict(zip("12", texts, strict=True))

    def feed():
        if in_step:
            with open(order[0], "w") as one, open(order[1], "w") as other:
                for a, b in zip(texts[order[0]], texts[order[1]], strict=True):
                    one.write(a)
                    other.write(b)
        else:
            for name in order:
                Path(name).write_text("".join(texts[name]))

    in_background(feed)
    assert reads_in([["1", "2"]], threads=2) == expected


@pytest.mark.parametrize("order", ["12", "21"])
def test_one_process_may_drain_the_pipes_one_after_the_other(order, fifos):
    found = {}
    reader = in_background(lambda: found.update({name: Path(name).read_bytes() for name in order}))
    outputs = pipes.OutputPipes("12")
    pieces = [bytes([number]) * 30_000 for number in range(40)]
    for piece in pieces:
        outputs.write("1", piece)
        outputs.write("2", piece[:9000])
    outputs.finish()
    reader.join()
    assert found == {"1": b"".join(pieces), "2": b"".join(piece[:9000] for piece in pieces)}


def test_an_abandoned_run_leaves_nothing_for_the_next_reader(fifos):
    stale = pipes.OutputPipes("1")
    stale.write("1", b"stale")
    stale.abandon()
    outputs = pipes.OutputPipes("1")
    outputs.write("1", b"fresh")
    in_background(outputs.finish)
    assert Path("1").read_bytes() == b"fresh"
