"""Manifests, lists of paths and folders: each gives what it names, once."""

import csv
import gzip
import io
import logging
import os
import zipfile
from pathlib import Path

import pytest

from sshash_py import Collection, InputError, InputWarning, Sketch, load_sketches, save_sketches
from sshash_py.formats.files import sketch_files_in
from sshash_py.formats.manifest import MANIFEST_HEAD, manifest_cells

from support import module

A, B, C = (Sketch.from_hashes([i, i + 5], name=name) for i, name in enumerate(["a one", 'b, "two"', "c"]))


def manifest(*rows):
    text = io.StringIO(newline="")
    csv.writer(text).writerows(manifest_cells(sketch, location, sketch.md5) for location, sketch in rows)
    return (MANIFEST_HEAD + text.getvalue()).encode()


def zip_with(manifest_bytes, sketches):
    save_sketches(sketches, "all.sig")
    with zipfile.ZipFile("x.zip", "w") as file:
        file.write("all.sig")
        file.writestr("SOURMASH-MANIFEST.csv", manifest_bytes)
    return "x.zip"


def names(path, **selection):
    return [sketch.name for sketch in load_sketches(path, **selection)]


@pytest.mark.parametrize("location", ["db.zip", "db.sig.gz", "db/"])
def test_a_manifest_that_sourmash_wrote_selects_as_it_does_there(location):
    sourmash = module("sourmash")
    os.mkdir("sub")
    save_sketches([A, B, C, A.renamed("twin")], f"sub/{location}")
    manifests = sourmash.manifest.CollectionManifest
    listed = [s for s in sourmash.load_file_as_signatures(f"sub/{location}") if s.name in (A.name, B.name)]
    rows = [manifests.make_manifest_row(s, location, include_signature=False) for s in listed]
    manifests(rows).write_to_filename("sub/m.csv.gz")
    theirs = sorted(s.name for s in sourmash.load_file_as_signatures("sub/m.csv.gz"))
    assert names("sub/m.csv.gz") == theirs == [A.name, B.name]
    assert names("sub/m.csv.gz", name="two") == [B.name]
    assert len(Collection.load("sub/m.csv.gz")) == 2


def test_locations_lie_beside_the_manifest_or_in_the_working_folder_and_are_read_once():
    os.mkdir("sub")
    save_sketches([A, B], "sub/near.sig")
    save_sketches(C, "near.sig")
    save_sketches([B, C], "far.zip")
    Path("sub/m").write_bytes(manifest(("near.sig", A), ("far.zip", C), ("./near.sig", A), ("near.sig", A)))
    assert names("sub/m") == [A.name, C.name]


@pytest.mark.parametrize("listed", range(4))
def test_a_row_tells_apart_sketches_with_one_md5(listed):
    counted = Sketch.from_hashes(A.hashes, abundances=[2, 3], name=A.name)
    twins = [A, A.renamed("a other"), counted, A.downsample(scaled=2000)]
    archive = zip_with(manifest(("all.sig", twins[listed])), twins)
    Path("m.csv").write_bytes(manifest(("all.sig", twins[listed])))
    for path in (archive, "m.csv"):
        assert [(s.name, s) for s in load_sketches(path)] == [(twins[listed].name, twins[listed])]


def test_a_row_needs_only_the_first_word_of_the_name_and_in_a_zip_only_the_md5():
    assert names(zip_with(manifest(("all.sig", A.renamed("new"))), [A, B])) == [A.name]
    Path("m.csv").write_bytes(manifest(("all.sig", A.renamed("a new"))))
    assert names("m.csv") == [A.name]


def test_a_row_that_finds_nothing_is_named():
    rows = manifest(("all.sig", A), ("all.sig", C))
    with pytest.warns(InputWarning, match="line 4: all.sig holds no sketch 'c'"):
        assert names(zip_with(rows, [A, B])) == [A.name]
    for text, message in [
        (rows, "line 4: all.sig holds no sketch 'c'"),
        (manifest(("gone.zip", A)), "line 3: 'gone.zip' is neither beside"),
        (manifest(("m.csv", A)), "names itself"),
        (rows.replace(b",31,", b",x,"), "line 3: the ksize must be"),
        (rows.replace(b"md5,", b"sum,"), "no column 'md5'"),
        (rows.replace(b"1.0", b"2.0"), "version '2.0'"),
        (rows[:-20], "line 4: the row has"),
    ]:
        Path("m.csv").write_bytes(text)
        with pytest.raises(InputError, match=f"^m.csv.*{message}"):
            load_sketches("m.csv")


def test_the_sketch_decides_where_a_manifest_triples_k():
    protein = Sketch.from_sequences(["MKVLAAGIVGLLLAQWERT"], molecule="protein", k=10, scaled=1)
    archive = zip_with(manifest(("all.sig", protein)).replace(b",10,protein", b",30,protein"), [protein])
    assert load_sketches(archive, k=10) == [protein]
    with pytest.warns(InputWarning, match="no sketch in x.zip matches k=30"):
        assert load_sketches(archive, k=30) == []


def test_a_list_of_paths():
    os.mkdir("sub")
    save_sketches(A, "a.sig")
    save_sketches([B, C], "sub/b c.zip")
    Path("sub/inner").write_bytes(gzip.compress(b"# sketches\r\n\r\nb c.zip\r\n"))
    Path("list").write_text("a.sig\nsub/inner\n")
    assert names("list") == [A.name, B.name, C.name]
    Path("list").write_text("a.sig\n./a.sig\n")
    with pytest.warns(InputWarning, match="passed over 1 line"):
        assert names("list") == [A.name]
    Path("sub/inner").write_text("list\n")
    for text, message in [("gone.sig\na.sig", "line 1: 'gone.sig'"), ("sub/inner", "itself"), ("so what", "text of")]:
        Path("list").write_text(text)
        with pytest.raises(InputError, match=message):
            load_sketches("list")


def test_a_folder_does_not_double_its_signatures(caplog):
    os.mkdir("db")
    assert sketch_files_in("db") == []
    save_sketches([A, B], "db/all.zip")
    save_sketches(B, "db/more.zip")
    with pytest.warns(InputWarning, match="kept 1 sketch in db/more.zip"):
        assert names("db") == [A.name, B.name, B.name]
    save_sketches(B, "db/b.sig")
    Path("db/x.fa").touch()
    with caplog.at_level(logging.INFO), pytest.warns(InputWarning, match="passed over 2 sketches in db/all.zip, db/m"):
        assert names("db") == [B.name, A.name]
    assert "passed over db/x.fa" in caplog.text
    assert sketch_files_in("db") == ["db/all.zip", "db/b.sig", "db/more.zip"]


def test_a_rocksdb_database_names_the_way_out():
    os.mkdir("rocks")
    for name in ("CURRENT", "IDENTITY"):
        Path("rocks", name).touch()
    with pytest.raises(InputError, match=r"^rocks: .*RocksDB.*sourmash sig cat rocks"):
        load_sketches("rocks")
