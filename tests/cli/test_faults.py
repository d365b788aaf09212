"""Faults while running: none may hang, crash, leave litter or harm an older output."""

import os
import resource
import signal
import subprocess
import sys
import time

import pytest

from sshash_py import Dictionary

from support import COMMAND, EXAMPLES, cli, dna, fasta

RECORD = f">x\n{dna(100_000)}\n".encode()
unless_sanitized = pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer needs all the address space")


def assert_untouched(tmp_path, name):
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "old")]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("command", "name"), [("build", "x.kdict"), ("sketch", "x.zip")])
def test_a_signal_ends_a_job_that_waits_for_input(command, name, threads, number, tmp_path):
    (tmp_path / name).write_text("old")
    arguments = [*COMMAND, command, "-", "-t", str(threads), "-o", name]
    with subprocess.Popen(
        arguments,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        job.stdin.write(RECORD * 30)
        job.stdin.flush()
        job.send_signal(number)
        assert job.wait(30) == (-number if number == signal.SIGINT else 128 + number)
        assert b"Traceback" not in job.stderr.read()
    assert_untouched(tmp_path, name)


def test_a_kill_during_a_save_leaves_nothing(tmp_path):
    (tmp_path / "x.kdict").write_text("old")
    code = "import os; os.fsync = lambda _: os.kill(os.getpid(), 9); from sshash_py.cli import main; main()"
    assert subprocess.run([sys.executable, "-c", code, "build", EXAMPLES[0], "-o", "x.kdict"]).returncode == -9
    assert (tmp_path / "x.kdict").read_text() == "old"
    assert os.listdir() == ["x.kdict"] or not hasattr(os, "O_TMPFILE")


@pytest.mark.parametrize(
    ("command", "name"),
    [("build", "x.kdict"), ("sketch", "x.zip"), ("sketch", "x.sig.gz"), ("sketch", "x.msh"), ("index", "x.kidx")],
)
def test_a_full_disk(command, name, tmp_path):
    (tmp_path / name).write_text("old")
    done = cli(
        command,
        EXAMPLES[0],
        "-qo",
        name,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)),
    )
    assert done.err == f"sshash-py: error: {name}: File too large\n"
    assert_untouched(tmp_path, name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output():
    with open("/dev/full", "w") as full:
        done = subprocess.run([*COMMAND, "info", EXAMPLES[0]], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "sshash-py: error: standard output: No space left on device\n")


def test_a_closed_pipe_ends_the_command_quietly():
    Dictionary.build(EXAMPLES[0]).save("x.kdict")
    with subprocess.Popen(
        [*COMMAND, "dump", "x.kdict", "--kmers"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as job:
        assert job.stdout.readline() == b"kmer\n"
        job.stdout.close()
        assert (job.wait(30), job.stderr.read()) == (128 + signal.SIGPIPE, b"")


@unless_sanitized
@pytest.mark.parametrize("spare_megabytes", [2, 10, 25, 60, 120])
@pytest.mark.parametrize(
    "job", ["Dictionary.build(paths, memory='9G', weights=True)", "pairwise(Sketch.build_many(paths * 2, scaled=1))"]
)
def test_a_memory_cap_gives_a_result_or_a_memory_error(job, spare_megabytes):
    code = f"""if True:
        import resource, sys, isal.igzip
        from sshash_py import Dictionary, Sketch, pairwise
        paths, used = sys.argv[1:], int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + ({spare_megabytes} << 20),) * 2)
        try:
            {job}
        except MemoryError:
            pass
    """
    done = subprocess.run([sys.executable, "-c", code, *EXAMPLES], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")


@unless_sanitized
def test_the_command_reports_a_memory_cap(tmp_path):
    (tmp_path / "x.sig").write_text("old")
    limit = (300 << 20,) * 2
    done = cli(
        "sketch",
        *EXAMPLES * 4,
        "-k",
        "21,31,41,51",
        "--merge",
        "x",
        "--scaled",
        1,
        "-o",
        "x.sig",
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit),
    )
    assert "too little memory" in done.err
    assert_untouched(tmp_path, "x.sig")


def test_an_error_in_one_worker_ends_the_build(monkeypatch, tmp_path, tiny_parts):
    from sshash_py.dictionary.build import indexing

    calls, build_part = iter(range(10**6)), indexing.build_part

    def failing(keys):
        time.sleep(0.001)
        return build_part(keys) if next(calls) != 5 else 1 / 0

    monkeypatch.setattr(indexing, "build_part", failing)
    with pytest.raises(ZeroDivisionError):
        Dictionary.build(fasta(tmp_path / "x.fa", [dna(50_000)]), threads=4)
    assert next(calls) < 20
