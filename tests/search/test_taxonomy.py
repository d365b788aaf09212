import pytest

from sshash_py import Collection, InputError, InputWarning, Sketch, Taxonomy

CLEAN = "ident,superkingdom,phylum,class\nA.1,Bactéria,P1,C1\nB.2,Bactéria,,C2\nC,Archaea,null,NA\n"
LINEAGES = {"A.1": ("Bactéria", "P1", "C1"), "B.2": ("Bactéria", "", "C2"), "C": ("Archaea",)}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.replace(",", ";").replace("\n", ";;\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", " , ").replace("\n", "\r").encode(),
        ("Our strains, May,,\n,,,\n" + CLEAN.replace("\n", "\n,,,\n\n")).encode(),
        ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
        CLEAN.replace("ident,superkingdom,phylum", '"Accession",DOMAIN,Phylum').encode(),
        "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()).encode(),
    ],
)
def test_as_spreadsheets_save_it(content, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    assert Taxonomy.load("t.csv")._lineages == LINEAGES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", "no row has the headings"),
        (CLEAN + "D,a,b,c,d\n", "line 5: the row has more cells"),
        (CLEAN + 'D,"a,b\nE,c,d\n', "line .: .*quot"),
        ("ident,phylum\n,\n", "no row below the headings"),
        ("PK\3\4", "it is a zip archive"),
    ],
)
def test_faults_are_named(content, message, tmp_path):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(InputError, match=f"^t.csv.*{message}"):
        Taxonomy.load("t.csv")


def test_a_code_page_is_read_as_latin_1_with_a_warning(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(InputWarning, match="t.csv, line 2: the text is not UTF-8"):
        assert Taxonomy.load("t.csv")._lineages == LINEAGES


def test_how_names_find_their_lineage():
    taxonomy = Taxonomy(LINEAGES)
    names = ["A.1", "A.1 some strain", "genomes/C.fa.gz", "AB"]
    assert [taxonomy.lineage(name) for name in names] == [*[LINEAGES["A.1"]] * 2, ("Archaea",), None]


def test_names_without_a_lineage_are_reported():
    sketches = [Sketch.from_hashes(range(10), name="A.1"), Sketch.from_hashes(range(10, 40), name="stranger")]
    with pytest.warns(InputWarning, match="no lineage matches 1 of 2 names: 'stranger'"):
        shares = Collection(sketches).summarize(sketches[0] | sketches[1], taxonomy=Taxonomy(LINEAGES), threshold_bp=0)
    assert shares[:2] == [("superkingdom", ("Bactéria",), 0.25, 0.25, 10_000), ("superkingdom", (), 0.75, 0.75, 30_000)]
