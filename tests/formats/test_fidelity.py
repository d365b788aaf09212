"""What is written comes back the same, wherever it is written and whatever state the system is in."""

import errno
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from sshash_py import ArgumentError, InputWarning, Sketch, load_sketches, save_sketches
from sshash_py.formats.archive import write_zip

from support import dna, module

SKETCHES = [Sketch.from_hashes([i, 9], name=name) for i, name in enumerate(["Zoë", "cafX"])]


def test_a_stray_byte_leaves_other_names_alone():
    save_sketches(SKETCHES, "x.sig")
    Path("x.sig").write_bytes(Path("x.sig").read_bytes().replace(b"cafX", b"caf\xe9"))
    with pytest.warns(InputWarning, match="not UTF-8"):
        assert [sketch.name for sketch in load_sketches("x.sig")] == ["Zoë", "café"]


@pytest.mark.parametrize(("molecule", "k"), [("skipm1n3", 21), ("skipm2n3", 31)])
def test_skipmers_have_sourmashs_k_and_md5(molecule, k):
    sourmash = module("sourmash")
    minhash = sourmash.MinHash(0, k, scaled=10, **{molecule: True})
    minhash.add_sequence(dna(1000))
    theirs = sourmash.SourmashSignature(minhash, name="x")
    with sourmash.save_load.SaveSignaturesToLocation("theirs.zip") as output:
        output.add(theirs)
    (ours,) = load_sketches("theirs.zip", k=k)
    assert (ours.k, ours.md5) == (k, theirs.md5sum())
    save_sketches(ours, "ours.zip")
    assert list(sourmash.load_file_as_signatures("ours.zip", ksize=k)) == [theirs]


@pytest.mark.filterwarnings("ignore:.*sourmash has no")
@pytest.mark.parametrize("function", ["murmur64", "murmur32", "murmur64-low32"])
def test_every_scaled_comes_back(function):
    values = [1, 2, 3, 93, 65_537, 99_999, 100_000, 100_001, 10**6, 1_234_567, 10**9, 4 * 10**9 + 7, 2**32 - 1]
    sketches = [Sketch.from_hashes([1, 42949], scaled=scaled, hash_function=function) for scaled in values]
    save_sketches(sketches, "x.sig")
    assert load_sketches("x.sig") == sketches
    records = json.loads(Path("x.sig").read_text())
    assert "scaled" not in records[values.index(100_000)]["signatures"][0]


def test_a_zip_is_the_same_in_a_file_in_a_pipe_and_when_appended():
    save_sketches(SKETCHES, "plain.zip")
    with open("appended.zip", "ab") as file:
        write_zip(file, SKETCHES)
    reading, writing = os.pipe()
    with open(writing, "wb") as file:
        write_zip(file, SKETCHES)
    with open(reading, "rb") as file:
        assert file.read() == Path("appended.zip").read_bytes() == Path("plain.zip").read_bytes()
    assert len(list(module("sourmash").load_file_as_signatures("appended.zip"))) == 2


def test_a_zip_that_fails_midway_does_not_look_whole():
    def failing():
        yield SKETCHES[0]
        raise KeyError

    with open("x.zip", "wb") as file, pytest.raises(KeyError):
        write_zip(file, failing())
    assert not zipfile.is_zipfile("x.zip")


@pytest.mark.parametrize("path", ["x.zip.gz", "x.msh.gz", "x.ZIP.zst", "x.gz", "x.sig.gz.gz", ".zip"])
def test_a_suffix_that_would_mislead_is_refused(path):
    with pytest.raises(ArgumentError, match="name the output"):
        save_sketches(SKETCHES, path)
    assert os.listdir() == []


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_msh_files_from_a_deleted_folder(tmp_path):
    save_sketches(Sketch.from_hashes([1, 2], num=2), "x.msh")
    code = f"""
import os, sshash_py
os.mkdir("gone"); os.chdir("gone"); os.rmdir("../gone")
before = os.stat(".")
print(len(sshash_py.load_sketches({str(tmp_path / "x.msh")!r})), os.path.samestat(before, os.stat(".")))
"""
    assert python(code) == ["1", "True"]


@pytest.mark.skipif(sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""), reason="limits addresses")
def test_lack_of_memory_is_neither_damage_nor_a_crash():
    code = """
import resource
from sshash_py import Sketch, load_sketches, save_sketches
sketch = Sketch.from_hashes(range(10**15, 10**15 + 10**6))
save_sketches(sketch, "plain.sig")
# A key with an escape sends the whole text to the JSON parser.
open("x.sig", "wb").write(open("plain.sig", "rb").read().replace(b"email", rb"em\\u0061il"))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
for megabytes, job in [(80, lambda: load_sketches("x.sig")), (1, lambda: save_sketches(sketch, "y.sig"))]:
    resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20),) * 2)
    try:
        job()
    except MemoryError:
        print("memory")
"""
    assert python(code) == ["memory", "memory"]


@pytest.mark.parametrize(("code", "expected"), [(errno.ENOMEM, MemoryError), (errno.EIO, OSError)])
def test_a_fault_of_the_system_is_not_damage_to_a_zip(code, expected, monkeypatch):
    def fail(*arguments):
        raise OSError(code, os.strerror(code))

    save_sketches(SKETCHES, "x.zip")
    monkeypatch.setattr(zipfile.ZipFile, "open", fail)
    with pytest.raises(expected, match=r"^x.zip"):
        load_sketches("x.zip")
