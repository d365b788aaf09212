"""Users' text on its way in through lists, and on its way out through tables."""

import csv
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sshash_py import ArgumentError, InputError
from sshash_py.io.output import atomic_output
from sshash_py.io.tables import write_table
from sshash_py.io.targets import CheckedOutputs
from sshash_py.samples.sheets import read_sheet

hostile = st.lists(st.sampled_from([*"a \t\n\r\"',;=+-@$\\é\x00\x85\u2028\udc80", "\x1b[31m"]), max_size=6).map("".join)


def read_file_list(path):
    return [file.name for row in read_sheet(path) for file in row.files]


@given(st.lists(st.tuples(hostile, hostile), min_size=1, max_size=4), st.sampled_from(["tsv", "csv"]))
def test_no_name_changes_a_tables_shape_or_runs_as_a_formula(tmp_path, rows, format):
    write_table(f"t.{format}", ["a", "b"], rows)
    text = (tmp_path / f"t.{format}").read_text()
    lines = text.splitlines()
    cells = list(csv.reader(lines, delimiter="\t" if format == "tsv" else ","))
    assert [len(row) for row in cells] == [2] * (len(rows) + 1)
    assert "\x1b" not in text
    assert not any(len(cell) > 1 and cell.lstrip()[:1] in tuple("=+-@") for row in cells for cell in row)
    if format == "tsv":
        assert [line.count("\t") for line in lines] == [1] * len(lines)


@given(st.lists(hostile, max_size=4))
def test_json_keeps_names_exactly(tmp_path, names):
    write_table("t.json", ["name", "value"], [(name, float("inf")) for name in names])
    assert json.loads((tmp_path / "t.json").read_text()) == [{"name": name, "value": None} for name in names]


def test_a_table_for_people_is_aligned_and_numbers_stay_numbers(tmp_path):
    rows = [("x\ty", -1, 0.123456789), ("z", 12345, None)]
    write_table("t", ["name", "id", "share"], rows, "table")
    assert (tmp_path / "t").read_text() == "name      id    share\nx\\ty      -1  0.12346\nz     12,345\n"
    write_table("t", ["name", "id", "share"], rows)
    assert (tmp_path / "t").read_text() == "name\tid\tshare\nx\\ty\t-1\t0.123456789\nz\t12345\t\n"


@pytest.mark.parametrize(
    "content",
    [
        b"a.fa\nb, c.fa\n",
        b'\xef\xbb\xbfPath\r\n"a.fa"\r\n\r\n"b, c.fa"',
        b"Genomes of May;;\n;;\nFILE;Note;\na.fa;first;\nb, c.fa;;\n;;\n",
        "name\tfile\r\nA\ta.fa\r\nB\tb, c.fa \r\n".encode("utf-16"),
        b"# a comment\ra.fa\rb, c.fa\r",
    ],
)
def test_file_lists_as_spreadsheets_save_them(content, tmp_path):
    (tmp_path / "in").mkdir()
    for name, data in {"a.fa": b"", "b, c.fa": b"", "list": content}.items():
        (tmp_path / "in" / name).write_bytes(data)
    assert read_file_list("in/list") == ["in/a.fa", "in/b, c.fa"]


def test_a_missing_first_file_is_not_taken_for_a_title(tmp_path):
    (tmp_path / "list").write_text("gone.fa\nlist\n")
    assert read_file_list("list") == ["gone.fa", "list"]
    (tmp_path / "list").write_text("Files\n\n")
    with pytest.raises(InputError, match="names no file"):
        read_file_list("list")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def fail():
        with atomic_output("out") as file:
            file.write(b"new")
            raise KeyboardInterrupt

    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail()
    assert (os.listdir(), (tmp_path / "out").read_text()) == (["out"], "old")


def test_an_output_keeps_its_link_and_its_mode(tmp_path):
    (tmp_path / "real").touch(0o600)
    os.symlink("real", "link")
    with atomic_output("link") as file:
        file.write(b"new")
    assert (os.path.islink("link"), os.stat("real").st_mode & 0o777, (tmp_path / "real").read_text()) == (
        True,
        0o600,
        "new",
    )
    with pytest.raises(ArgumentError, match="also an input"):
        CheckedOutputs(["link"]).require_apart(["./real"])
