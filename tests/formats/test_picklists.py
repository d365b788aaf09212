"""Picklists choose what they choose in sourmash, in every kind of file and for every command."""

from pathlib import Path

import pytest

from sshash_py import (
    ArgumentError,
    Collection,
    InputError,
    InputWarning,
    InvertedIndex,
    Sketch,
    load_sketches,
    save_sketches,
)

from support import dna, fasta, module, run

NAMES = ["GCF_1.1 Genus one", "GCF_1.2 Genus one again", "GCF_2.1 Genus, two", "plain", "plain twin"]
SKETCHES = [Sketch.from_sequences([dna(1000, min(n, 3))], scaled=5, name=name) for n, name in enumerate(NAMES)]
MD5S = [sketch.md5 for sketch in SKETCHES]
PICKS = f"""name,md5,match_name,match_md5
"{NAMES[0]}",{MD5S[0]},"{NAMES[2]}",{MD5S[2][:8]}
plain,{MD5S[3]},x,{MD5S[1][:8]}
"""
EXPECTED = {
    "name:name": [0, 3],
    "name:ident": [0, 3, 4],
    "name:identprefix": [0, 1, 3, 4],
    "md5:md5": [0, 3, 4],
    "match_md5:md5short": [1, 2],
    "md5:md5prefix8": [0, 3, 4],
    ":gather": [0, 3, 4],
    ":search": [0, 3, 4],
    ":manifest": [0, 3, 4],
    ":prefetch": [2],
}


@pytest.fixture(autouse=True)
def _files():
    Path("picks.csv").write_text(PICKS)
    for path in ("all.zip", "all.sig", "all/"):
        save_sketches(SKETCHES, path)
    InvertedIndex.build(SKETCHES).save("all.kidx")


@pytest.mark.parametrize(
    ("text", "how"),
    [
        ("Ident;Country\nGCF_2.1;Peru\n", "ident:ident"),
        ("sep=,\nident\nGCF_2.1\n", "ident:ident"),
        ("Ident\n\ncountry\tIDENT\nPeru\tGCF_2.1\ncountry\tIDENT\n", "ident:ident"),
        ("Strains, wanted, today\n#ident\nGCF_2.1\n", "ident:ident"),
        ("Ident,ident\nplain,GCF_2.1\n", "ident:ident"),
        (f"query_name,match_name,match_md5\nplain,GCF_2.1,{MD5S[2]}\n", ":gather"),
    ],
)
def test_headings_are_found_as_a_spreadsheet_or_a_plugin_writes_them(text, how):
    Path("list.csv").write_text(text)
    assert [sketch.name for sketch in load_sketches("all.zip", picklist=f"list.csv:{how}")] == [NAMES[2]]


@pytest.mark.filterwarnings("ignore:.*no sketch matches")
@pytest.mark.parametrize("style", ["", ":include", ":exclude"])
@pytest.mark.parametrize("how", EXPECTED)
def test_each_type_picks_what_sourmash_picks(how, style):
    argument = f"picks.csv:{how}{style}"
    expected = [name for number, name in enumerate(NAMES) if (number in EXPECTED[how]) != (style == ":exclude")]
    for path in ("all.zip", "all.sig", "all"):
        assert [sketch.name for sketch in load_sketches(path, picklist=argument)] == expected
    assert Collection.load("all.zip", picklist=argument).names == expected
    assert Collection.join([InvertedIndex.load("all.kidx")], picklist=argument).names == expected

    sourmash = module("sourmash")
    theirs = sourmash.picklist.SignaturePicklist.from_picklist_args(argument)
    theirs.load()
    assert [each.name for each in sourmash.load_file_as_signatures("all.sig", picklist=theirs)] == expected


def test_a_table_as_a_spreadsheet_or_a_manifest_has_it():
    Path("a:b.tsv").write_bytes(b"\xef\xbb\xbfx\tident\r\n1\tplain\r\n\r\n2\t\r\n3\tgone\r\n")
    with pytest.warns(InputWarning) as caught:
        assert load_sketches("all.zip", picklist="a:b.tsv:ident:ident") == SKETCHES[3:]
    assert ["1 row without a value" in str(caught[0].message), "'gone'" in str(caught[1].message)] == [True, True]
    Path("m.csv").write_text(f"# SOURMASH-MANIFEST-VERSION: 1.0\nmd5,name\n{MD5S[1]},GCF_1.2\n")
    assert load_sketches("all.zip", picklist="m.csv::manifest") == SKETCHES[1:2]


@pytest.mark.parametrize(
    ("argument", "error", "message"),
    [
        ("picks.csv", ArgumentError, "FILE:COLUMN:TYPE"),
        ("picks.csv:name:nom", ArgumentError, "TYPE is one of"),
        ("picks.csv:name:name:without", ArgumentError, ":exclude"),
        ("picks.csv:name:gather", ArgumentError, "takes no column"),
        ("picks.csv::ident", ArgumentError, "needs a column"),
        ("picks.csv:ident:ident", InputError, "picks.csv: the picklist has no column 'ident', only name, md5"),
        ("all.zip:name:name", InputError, "expected a table"),
    ],
)
def test_a_wrong_picklist_is_explained(argument, error, message):
    with pytest.raises(error, match=message):
        load_sketches("all.zip", picklist=argument)


@pytest.mark.parametrize("source", ["all.zip", "all.kidx"])
def test_every_command_that_selects_sketches_takes_one(source):
    fasta(Path("q.fa"), [dna(1000, number) for number in range(4)])
    picked, wanted = "--picklist picks.csv:name:name", [NAMES[0], NAMES[3]]
    for command in (f"search q.fa {source}", f"gather q.fa {source} --threshold-bp 0", f"screen {source} q.fa"):
        assert sorted(row["name"] for row in run(f"{command} {picked}").rows) == wanted
    run(f"convert {source} {picked} -o some.zip")
    run(f"index {source} {picked} -o some.kidx")
    assert Collection.load("some.zip").names == InvertedIndex.load("some.kidx").names == wanted
    Path("none.csv").write_text("name\nnobody\n")
    assert "leaves no sketch" in run(f"search q.fa {source} --picklist none.csv:name:name", status=1).err
    assert "picks.csv" in run(f"search q.fa {source} {picked} -o picks.csv", status=2).err


def test_a_file_of_which_nothing_is_picked_is_no_fault():
    save_sketches(SKETCHES[1], "other.sig")
    run("index other.sig all.zip --picklist picks.csv:name:name -o some.kidx")
    assert len(InvertedIndex.load("some.kidx")) == 2


def test_our_gather_is_a_picklist_for_sourmash_even_of_sketches_without_names():
    paths = [fasta(Path(f"{number}.fa"), [dna(1000, number)]) for number in range(3)]
    save_sketches([Sketch.build(path, scaled=5, name="") for path in paths], "nameless.zip")
    run("gather 1.fa nameless.zip --threshold-bp 0 --sourmash -o found.csv")
    run("gather 1.fa nameless.zip --threshold-bp 0 -o found.tsv")
    for argument in ("found.csv::gather", "found.tsv:name:name"):
        assert [sketch.filename for sketch in load_sketches("nameless.zip", picklist=argument)] == ["1.fa"]
    sourmash = module("sourmash")
    theirs = sourmash.picklist.SignaturePicklist.from_picklist_args("found.csv::gather")
    theirs.load()
    assert [each.filename for each in sourmash.load_file_as_signatures("nameless.zip", picklist=theirs)] == ["1.fa"]
