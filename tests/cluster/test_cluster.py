"""A real scheduler on loopback, with workers that are separate processes in another folder."""

import os
import signal
import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest

from sshash_py import (
    ArgumentError,
    Dictionary,
    InputError,
    InputWarning,
    InvertedIndex,
    Sketch,
    pairwise,
    save_sketches,
    similar_pairs,
)
from sshash_py.metrics import tiles
from sshash_py.sketch.sketch import origin_of

from support import cli, dna, fasta, module, mutated

GENOMES = [mutated(dna(4000, i % 3), 0.01, i)[: 4000 - 50 * i] for i in range(40)]
SKETCHES = [Sketch.from_sequences([genome], scaled=5, abundance=True, name=f"g{i}") for i, genome in enumerate(GENOMES)]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    distributed, folder = module("distributed"), tmp_path_factory.mktemp("workers")
    with ExitStack() as stack:
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 60}
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **options))
        worker = ["-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        flags = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        for _ in range(3):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, *worker, *flags], cwd=folder, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        connection = stack.enter_context(distributed.Client(cluster))
        connection.wait_for_workers(3, timeout=120)
        yield connection


@pytest.fixture
def paths(tmp_path):
    return [os.path.basename(fasta(tmp_path / f"g{i}.fa", [genome])) for i, genome in enumerate(GENOMES)]


@pytest.mark.parametrize("per", ["file", "record"])
def test_sketching(per, client, paths):
    remote, local = (Sketch.build_many(paths, per=per, k=[21, 31], scaled=5, client=each) for each in (client, None))
    assert [(origin_of(s), s) for s in remote] == [(origin_of(s), s) for s in local]


@pytest.mark.parametrize("references", [None, SKETCHES[:23]])
def test_all_pairs_in_tiles(references, client, monkeypatch):
    monkeypatch.setattr(tiles, "GROUP_SKETCHES", 15)
    metrics = ["containment", "jaccard", "hellinger"]
    remote, local = (pairwise(SKETCHES, references=references, metric=metrics, client=each) for each in (client, None))
    np.testing.assert_equal(remote, local)
    for metric in metrics[:2]:
        remote, local = (
            list(similar_pairs(SKETCHES, references=references, metric=metric, threshold=0.3, client=each))
            for each in (client, None)
        )
        assert remote == local != []


def test_every_command_gives_what_it_gives_locally(client, paths, tmp_path):
    save_sketches(SKETCHES, "db.zip")
    InvertedIndex.build(SKETCHES).save("db.kidx")
    Dictionary.build(paths[0]).save("x.kdict")
    (tmp_path / "out.csv").write_text(f"md5\n{SKETCHES[0].md5}\n{SKETCHES[3].md5}\n")
    several = ["--against", "db.kidx", "--against", "db.zip", "--picklist", "out.csv:md5:md5:exclude"]
    for command in (
        ["sketch", *paths, "--scaled", 9, "-o", "-"],
        ["compare", "db.zip", "--threshold", 0.2],
        ["search", "db.zip", "db.kidx"],
        ["gather", *paths[:5], "db.zip", "--threshold-bp", 0],
        ["search", "db.zip", *several],
        ["query", "x.kdict", *paths],
    ):
        assert cli(*command, "--scheduler", client.scheduler.address).out == cli(*command).out != ""


def test_faults_and_warnings_name_their_input(client, paths, tmp_path):
    (tmp_path / "cut.fq").write_text("@x\nACGT\n")
    with pytest.raises(InputError, match=r"^cut.fq, line 1"):
        Sketch.build_many([*paths, "cut.fq"], scaled=5, client=client)
    with pytest.warns(InputWarning, match="the sketch of g0.fa is empty"):
        Sketch.build_many(paths[:1], scaled=10**8, client=client)
    with pytest.raises(ArgumentError, match="save it on shared storage"):
        Dictionary.build(paths[0]).query(paths, client=client)
    Dictionary.build(paths[0]).save("x.kdict")
    stale = Dictionary.load("x.kdict")
    Dictionary.build(paths).save("x.kdict")
    with pytest.raises(InputError, match="another file than the one that was loaded"):
        stale.query(paths, client=client)


def test_a_worker_killed_mid_job_changes_nothing(client):
    InvertedIndex.build(SKETCHES).save("db.kidx")
    index, queries = InvertedIndex.load("db.kidx"), SKETCHES * 50
    pids = client.run(os.getpid)
    answers = index.search_many(queries, client=client)
    first = next(answers)
    os.kill(next(iter(pids.values())), signal.SIGKILL)
    assert [first, *answers] == list(index.search_many(queries))
    assert len(client.nthreads()) == len(pids) - 1
