"""What a worker does with a path, tried in this process."""

import os
import pickle
import shutil
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Collection, Dictionary, InputError, Sketch, load_sketches, save_sketches
from sshash_py.cluster.files import Reopener, shared_path
from sshash_py.formats.manifest import MANIFEST_HEAD

from support import dna

ANOTHER = "another file than the one that was loaded"


def on_worker(loaded):
    return pickle.loads(pickle.dumps(loaded._file)).opened()


def counted(count, k=31):
    return Sketch.from_hashes([1, 2], abundances=[count, 1], k=k, name="x")


def test_a_path_that_is_saved_again_and_again():
    for seed in range(3):
        Dictionary.from_sequences([dna(100, seed)]).save("x.kdict")
        os.utime("x.kdict", (0, 0))
        assert dna(100, seed)[:31] in on_worker(Dictionary.load("x.kdict"))


def test_a_copy_with_another_time_and_inode_is_the_same_file():
    Dictionary.from_sequences([dna(100)]).save("x.kdict")
    loaded = Dictionary.load("x.kdict")
    os.replace(shutil.copy("x.kdict", "copy"), "x.kdict")
    os.utime("x.kdict", (5, 5))
    assert len(on_worker(loaded)) == len(loaded)


def test_a_file_that_is_overwritten_under_a_worker():
    for seed in range(2):
        Dictionary.from_sequences([dna(100, seed)]).save(f"{seed}.kdict")
    loaded = Dictionary.load("0.kdict")
    on_worker(loaded)
    before = os.stat("0.kdict").st_ctime_ns
    while os.stat("0.kdict").st_ctime_ns == before:
        shutil.copyfile("1.kdict", "0.kdict")
    with pytest.raises(InputError, match=ANOTHER):
        on_worker(loaded)


@pytest.mark.parametrize("file", ["db/sub/x.sig", "db/sub/x.zip"])
@pytest.mark.parametrize("through", ["itself", "db", "list", "manifest"])
def test_a_change_is_seen_however_the_file_was_reached(file, through):
    os.makedirs("db/sub")
    save_sketches(counted(2), file)
    Path("list").write_text(file)
    Path("manifest").write_text(f"{MANIFEST_HEAD}{file},{counted(2).md5},,31,DNA,0,1000,2,True,x,\n")
    first, second = (Collection.load(file if through == "itself" else through) for _ in range(2))
    assert list(on_worker(first)) == [counted(2)]
    save_sketches(counted(3), file)
    with pytest.raises(InputError, match=ANOTHER):
        on_worker(second)


def test_a_worker_may_select_less_than_was_read():
    rows = ""
    for k in (21, 31):
        save_sketches(counted(2, k), f"{k}.sig")
        rows += f"{k}.sig,{counted(2, k).md5},,{k},DNA,0,1000,2,True,x,\n"
    Path("manifest").write_text(MANIFEST_HEAD + rows)
    assert len(load_sketches("manifest")) == 2
    assert list(Reopener.of(Collection.load, ["manifest"], k=21).opened()) == [counted(2, 21)]


def test_two_dots_after_a_link():
    os.makedirs("real/run")
    os.symlink("real/run", "link")
    Path("real/x").write_text("meant")
    Path("x").write_text("not meant")
    assert Path(shared_path("link/../x")).read_text() == "meant"


def test_paths_that_mean_something_else_to_a_worker():
    with open("x", "w") as file:
        os.symlink(f"/dev/fd/{file.fileno()}", "link")
        for path in ("-", "/dev/stdin", "link", os.readlink("link"), "/proc/self/cwd/x"):
            if path == "-" or os.path.exists(path):
                with pytest.raises(ArgumentError, match="workers open files by path"):
                    shared_path(path)
