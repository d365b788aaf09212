"""All bytes arrive where the user pointed, and nothing else is harmed; or the exit status is not 0."""

import os
import resource
import shutil
import signal
import stat
import subprocess
import tempfile
from pathlib import Path

import pytest

from sshash_py import Dictionary, FileError, Sketch, load_sketches, save_sketches
from sshash_py.io.output import all_or_none, atomic_output

from support import COMMAND, dna, fasta, run

GENOME = dna(300_000)
WHOLE = f">0\n{GENOME}\n"
UNBUFFERED = os.environ | {"PYTHONUNBUFFERED": "1"}
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="changes owners")


@pytest.fixture(autouse=True)
def _files(tmp_path):
    Dictionary.build(fasta(tmp_path / "a.fa", [GENOME])).save("a.kdict")
    fasta(tmp_path / "b.fa", [GENOME[:100_000]])


def without_privileges(*arguments):
    """Even for root, the command then obeys modes and cannot give files away."""
    dropped = "-dac_override,-chown,-fowner"
    prefix = ["setpriv", f"--bounding-set={dropped}", f"--inh-caps={dropped}"] if os.geteuid() == 0 else []
    if prefix and (not shutil.which("setpriv") or subprocess.run([*prefix, "true"]).returncode):
        pytest.skip("root's privileges cannot be dropped here")
    return subprocess.run([*prefix, *COMMAND, *arguments], capture_output=True, text=True)


def test_a_short_write_is_an_error():
    with open("out", "w") as out:
        limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999))  # noqa: E731
        done = subprocess.run([*COMMAND, "dump", "a.kdict"], stdout=out, env=UNBUFFERED, preexec_fn=limit)
    assert done.returncode == 1


def test_a_non_blocking_pipe_gets_every_byte():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with subprocess.Popen([*COMMAND, "dump", "a.kdict"], stdout=writing, env=UNBUFFERED) as job, open(reading) as pipe:
        os.close(writing)
        assert (pipe.read(), job.wait()) == (WHOLE, 0)


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
def test_a_name_for_an_open_stream_appends_to_it(name):
    os.symlink("/dev/stdout", "link")
    with tempfile.TemporaryFile("a+") as log:
        print("earlier", file=log, flush=True)
        subprocess.run([*COMMAND, "dump", "a.kdict", "-o", name], stdout=log, check=True)
        log.seek(0)
        assert log.read() == "earlier\n" + WHOLE


def test_a_closed_standard_output_matters_only_if_it_is_used():
    def status(*arguments):
        return subprocess.run([*COMMAND, *arguments], preexec_fn=lambda: os.close(1)).returncode

    assert (status("sketch", "a.fa", "-o", "a.sig"), status("dump", "a.kdict")) == (0, 1)
    assert load_sketches("a.sig") == [Sketch.build("a.fa")]


@pytest.mark.parametrize(
    "command",
    [
        "query a.kdict a.fa b.fa --keep o.fa --keep ./o.fa",
        "query a.kdict a.fa --keep o.fa -o link",
        "query a.kdict a.fa --keep - --format json",
        "compare a.fa b.fa -o o.fa --tree o.fa",
        "compare a.fa b.fa --tree /dev/stdout",
        "compare a.fa b.fa -o m.npy --tree m.npy.labels.txt",
        "compare a.fa b.fa --save-truth x.png --plot x.png",
        "gather a.fa b.fa -o x.sig --unassigned x.sig",
    ],
)
def test_two_outputs_are_never_one_file(command):
    os.symlink("o.fa", "link")
    assert "are the same file" in run(command, status=2).err
    assert sorted(os.listdir()) == ["a.fa", "a.kdict", "b.fa", "link"]


def test_no_output_replaces_a_file_that_is_read_by_way_of_another():
    os.mkdir("db")
    save_sketches(Sketch.build("a.fa"), "db/a.zip")
    Path("list").write_text("b.fa\n")
    for command in ("convert db -o db/a.zip", "build list -o b.fa", "build --from-file list -o list"):
        assert "the output is also an input" in run(command, status=2).err


def test_an_output_that_cannot_be_written_is_found_before_any_input_is_read():
    os.mkfifo("never.fa")
    for outputs in ("-o no/x.tsv", "--tree no/x.nwk", "--save-truth .", "--plot no/x.png"):
        run(f"compare never.fa a.fa {outputs}", status=1)


def test_a_protected_file_is_not_replaced():
    Path("kept").write_text("precious")
    os.chmod("kept", 0o444)
    done = without_privileges("dump", "a.kdict", "-o", "kept")
    assert (done.returncode, "Permission denied" in done.stderr, Path("kept").read_text()) == (1, True, "precious")


def test_a_writable_file_in_a_protected_folder_is_written():
    os.mkdir("closed")
    Path("closed/out").write_text("old")
    os.chmod("closed", 0o555)
    assert without_privileges("dump", "a.kdict", "-o", "closed/out").returncode == 0
    assert Path("closed/out").read_text() == WHOLE


def rights(path):
    status = os.stat(path)
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


@as_root
def test_a_file_keeps_its_owner_group_and_mode():
    for write in (lambda: run("dump a.kdict -o out"), lambda: without_privileges("dump", "a.kdict", "-o", "out")):
        Path("out").write_text("old")
        os.chown("out", 1234, 100)
        os.chmod("out", 0o646)
        write()
        assert (rights("out"), Path("out").read_text()) == ((1234, 100, 0o646), WHOLE)


@as_root
def test_a_folder_stays_the_same_folder():
    os.mkdir("team")
    os.chown("team", 1234, 100)
    os.chmod("team", 0o2770)
    inode = os.stat("team").st_ino
    run("sketch a.fa -o team/")
    (member,) = Path("team").iterdir()
    assert (rights("team"), os.stat("team").st_ino, member.stat().st_gid) == ((1234, 100, 0o2770), inode, 100)


def test_a_run_that_fails_leaves_none_of_its_outputs():
    def write_both():
        with all_or_none():
            for name in ("first", "no/second"):
                with atomic_output(name) as file:
                    file.write(b"x")

    with pytest.raises(FileError, match="no/second"):
        write_both()
    assert sorted(os.listdir()) == ["a.fa", "a.kdict", "b.fa"]


def test_the_folder_is_synced_after_the_rename(monkeypatch):
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), os.path.exists("x")))
    )
    Dictionary.load("a.kdict").dump("x")
    assert synced == [(False, False), (True, True)]


def test_ctrl_c_ends_the_command_by_the_signal_so_that_a_shell_loop_ends():
    with subprocess.Popen(
        [*COMMAND, "dump", "a.kdict", "--kmers"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        job.stdout.readline()
        job.send_signal(signal.SIGINT)
        assert job.wait(30) == -signal.SIGINT
