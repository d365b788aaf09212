"""sourmash's SQLite files and .sbt.json, the quick way through JSON, and zips of several k."""

import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import Collection, InputError, InputWarning, Sketch, load_sketches, save_sketches
from sshash_py.formats.numbers import lift_arrays
from sshash_py.inputs import survey

from support import dna, fasta, program, run

SKETCHES = [Sketch.from_sequences([dna(300, n)], scaled=1, name=f"{name}.1 x") for n, name in enumerate("AB")]
PROTEIN = Sketch.from_sequences(["MKVLAAGIVGLLLAQWERTYIPSDFHKLCVNM"], molecule="protein", k=7, scaled=1, name="p")
IN_ONE_PROCESS = """
import sys
from sourmash.__main__ import main
for command in sys.argv[1:]:
    try:
        main(command.split())
    except SystemExit as stop:
        assert not stop.code
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("databases")
    save_sketches(SKETCHES, folder / "ab.sig")
    save_sketches(PROTEIN, folder / "p.sig")
    (folder / "tax.csv").write_text("ident,superkingdom,phylum\nA.1,Bacteria,P\nB.1,Bacteria,Q\n")
    commands = [
        "sig cat ab.sig p.sig -o db.sqldb",
        "index -F SBT db.sbt.json ab.sig -k 31",
        "sig collect db.sqldb -o db.sqlmf",
        "lca index tax.csv db.lca.sql ab.sig --scaled 1 -F sql --split-identifiers --keep-identifier-versions -f",
    ]
    program("sourmash")
    subprocess.run([sys.executable, "-c", IN_ONE_PROCESS, *commands], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def databases(made):
    shutil.copytree(made, ".", dirs_exist_ok=True)


def test_sourmashs_databases_give_their_sketches(databases):
    for path in ("db.sqldb", "db.sqlmf"):
        assert load_sketches(path) == [*SKETCHES, PROTEIN]
        assert load_sketches(path, k=7) == [PROTEIN]
        assert [sketch.name for sketch in load_sketches(path, name="B")] == ["B.1 x"]
    assert sorted(load_sketches("db.sbt.json"), key=lambda sketch: sketch.name) == SKETCHES
    assert Collection.load("db.lca.sql").classify(SKETCHES[1]).lineage == ("Bacteria", "Q")
    os.mkdir("only")
    for name in ("db.sbt.json", ".sbt.db"):
        os.rename(name, f"only/{name}")
    for path in ("db.sqldb", "only"):
        assert [row["name"] for row in run(f"search ab.sig {path}").rows] == ["A.1 x", "B.1 x"]


def test_cells_of_bytes_are_text_and_what_is_no_table_or_no_hash_is_refused(databases):
    def changed(script):
        with closing(sqlite3.connect("db.sqldb")) as connection:
            connection.executescript(script)
        return load_sketches("db.sqldb", k=31)

    as_bytes = "UPDATE sourmash_sketches SET name = CAST(name AS BLOB), moltype = CAST(moltype AS BLOB)"
    assert [sketch.name for sketch in changed(as_bytes)] == [sketch.name for sketch in SKETCHES]
    with pytest.raises(InputError, match="wrong type"):
        changed("UPDATE sourmash_hashes SET hashval = 1.5 WHERE hashval = (SELECT max(hashval) FROM sourmash_hashes)")
    with pytest.raises(InputError, match="sourmash_internal is a view"):
        changed("DROP TABLE sourmash_internal; CREATE VIEW sourmash_internal AS SELECT 'a' AS key, '1.0' AS value")


def test_damage_is_named(databases):
    data = Path("db.sqldb").read_bytes()
    Path("cut.sqldb").write_bytes(data[: len(data) // 2])
    Path("packed.sqldb").write_bytes(gzip.compress(data))
    with closing(sqlite3.connect("db.sqldb")) as connection, connection:
        connection.execute("DELETE FROM sourmash_hashes WHERE rowid = 5")
    shutil.rmtree(".sbt.db")
    for path, message in (
        ("cut.sqldb", "cannot be read"),
        ("packed.sqldb", "only from a file"),
        ("db.sqldb", "sketch 1: it has 269 hashes, but is listed with 270"),
        ("db.sbt.json", "is missing.*hidden folder"),
    ):
        with pytest.raises(InputError, match=f"^{path}.*{message}"):
            load_sketches(path)


def test_no_output_replaces_a_file_that_is_read_by_way_of_another(databases):
    headings = "# SOURMASH-MANIFEST-VERSION: 1.0\ninternal_location,md5,ksize,moltype,name\n"
    Path("m.csv").write_text(f"{headings}ab.sig,{SKETCHES[0].md5},31,DNA,A.1\n")
    Path("list.txt").write_text("m.csv\n")
    leaf = f".sbt.db/{SKETCHES[0].md5}"
    for source, victim in (
        ("m.csv", "ab.sig"),
        ("list.txt", "ab.sig"),
        ("db.sqlmf", "db.sqldb"),
        ("db.sbt.json", leaf),
    ):
        before = Path(victim).read_bytes()
        assert victim in run(f"index {source} -k 31 -o {victim}", status=2).err
        assert Path(victim).read_bytes() == before


def test_lca_databases_that_are_read_together_do_not_overwrite_each_others_lineages():
    os.mkdir("lca")
    for number, phylum in enumerate("PQ"):
        document = {
            "type": "sourmash_lca",
            "ksize": 31,
            "scaled": 1,
            "hashval_to_idx": {str(number): [0], "6": [1]},
            "ident_to_idx": {"same": 0, phylum: 1},
            "ident_to_name": {},
            "idx_to_lid": {"0": 0, "1": 0},
            "lid_to_lineage": {"0": [["superkingdom", "B"], ["phylum", phylum]]},
        }
        Path(f"lca/{number}.lca.json").write_text(json.dumps(document))
    with pytest.warns(InputWarning, match="'same' already has another lineage"):
        taxonomy = Collection.load("lca").taxonomy
    assert [taxonomy.lineage(name) for name in "PQ"] == [("B", "P"), ("B", "Q")]
    with pytest.raises(InputError, match=r"\.lca\.json"):
        taxonomy.lineage("same")


NUMBERS = st.lists(st.one_of(st.integers(0, 2**64 - 1), st.integers(0, 19).map(lambda digits: 10**digits)), max_size=6)


@given(NUMBERS, NUMBERS, st.sampled_from([None, 0, 2]), st.text('"\\:[1]mins ', max_size=12))
def test_lifted_arrays_are_those_that_json_reads(mins, abundances, indent, name):
    document = {"name": name + '"mins":[1]', "mins": mins, "x": [7, {"abundances": abundances}], "abundances": None}
    rest, arrays = lift_arrays(json.dumps(document, indent=indent).encode())
    assert json.loads(rest) == document | {"mins": 0, "x": [7, {"abundances": 1}]}
    assert [array.tolist() for array in arrays] == [mins, abundances]


@pytest.mark.parametrize(
    "value",
    [
        "[1,]",
        "[,1]",
        "[01]",
        "[1 2]",
        "[-1]",
        "[1.0]",
        "[1e3]",
        f"[{2**64}]",
        f"[{10**20}]",
        "[1",
        "[",
        "0",
        "",
        "[[1]]",
    ],
)
def test_anything_unusual_is_left_to_the_real_parser(value):
    assert lift_arrays(b'{"mins":' + value.encode()) is None
    assert lift_arrays(b'{"mins":[1],"m\\u0069ns":0}') is None


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-3], lambda data: data + gzip.compress(b"x"), lambda data: data[:40] + data[41:]]
)
def test_a_damaged_member_of_a_sound_zip_is_never_passed_over(damage):
    save_sketches(SKETCHES[0], "a.sig.gz")
    with zipfile.ZipFile("x.zip", "w") as archive:
        archive.writestr("a.sig.gz", damage(Path("a.sig.gz").read_bytes()))
    with pytest.raises(InputError, match=r"x\.zip, member 'a\.sig\.gz'"):
        Collection.load("x.zip")


def test_of_a_zip_of_several_k_only_the_wanted_members_are_decoded(monkeypatch):
    monkeypatch.setattr(survey, "_LISTED_ZIP_BYTES", 0)
    sketches = [Sketch.from_sequences([dna(300, n)], k=k, scaled=1, name=f"s{n}") for n in range(3) for k in (21, 31)]
    save_sketches(sketches[:-1], "x.zip")
    with zipfile.ZipFile("x.zip") as archive:
        damaged = archive.infolist()[2].header_offset + 200
    data = bytearray(Path("x.zip").read_bytes())
    data[damaged] ^= 1
    Path("x.zip").write_bytes(data)
    fasta(Path("q.fa"), [dna(300, 1)])
    done = run("search q.fa x.zip")
    assert [row["name"] for row in done.rows] == ["s1"]
    assert "'s2', lack k=31" in done.err
    assert "damaged" in run("search q.fa x.zip -k 21", status=1).err
