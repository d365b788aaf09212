"""The sheets that people and other tools write."""

import logging
import pathlib
import sqlite3
from contextlib import closing

import pytest

from sshash_py import InputError, InputWarning, Taxonomy
from sshash_py.taxonomy.taxonomy import ids_of_taxa, lineages_of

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
        ("ident,taxid\nA,562\n", "taxon ids but no names"),
        ("d__B;p__P\tA\n", "no row has the headings"),
        ("phylum,class\nP,C\n", "no column holds the identifiers"),
        ("ident,lineage\nA,B;P\nB,a;b;c;d;e;f;g;h;i\n", "line 3: .*9 names for 8 ranks"),
        ("ident,lineage\nA,cellular organisms;Bacteria\n", "line 2: .*does not begin with a superkingdom"),
        ("ident,lineage\nA,Viruses;Riboviria;Orthornavirae\n", "line 2: .*does not begin with a superkingdom"),
        ("ident,lineage\nA,d__B;x__Y\n", "line 2: .*'x__Y' has none of the prefixes"),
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


EIGHT = ("superkingdom", "phylum", "class", "order", "family", "genus", "species", "strain")
SEVEN = ",".join(EIGHT[:7])
GTDB = ("d__Bacteria", "p__P", "c__C", "o__O", "f__F", "g__G", "s__G s")
CELL = ";".join(GTDB)


def load(*texts):
    paths = [pathlib.Path(f"t{number}.csv") for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return Taxonomy.load(paths)


@pytest.mark.parametrize(
    "text",
    [
        f"A\t{CELL}\nB\tUnclassified\n",
        f"B\tUnclassified Bacteria\nA\t{CELL}\n",
        f"A,{CELL}\n",
        f"A,{CELL}\n".replace(" ", "\N{NO-BREAK SPACE}"),
        f"A,{','.join(GTDB)}\n",
        f"A;{CELL}\n",
        f"A,562,{','.join(GTDB)}\n",
        f'accession\tnote\tgtdb_taxonomy\tncbi_taxonomy\nB\t"open\tnone\td__X\nA\tx\t{CELL}\td__Other\n',
        f"user_genome\tclassification\tpplacer_taxonomy\nA\t{CELL}\td__X\nB\tUnclassified Archaea\tN/A\nC\tN/A\tN/A\n",
        f"query_name,name,lineage\nq,A,{CELL}\nq,B,\nr,A,{CELL}\n",
        f"query_name,match_name,lineage\nq,A,{CELL}\n",
        f"Feature ID\tTaxon\tConfidence\nA\t{'; '.join(GTDB)}\t0.9\nB\tUnassigned\t0.3\n",
        f"ident,species,lineage\nA,,Root;{CELL}\n",
        f"MAGs,Domain,Phylum,Class,Order,Family,Genus,Species\nA,{','.join(GTDB)}\n",
        f",{SEVEN}\nA,{','.join(GTDB)}\nB,d__,p__,c__,o__,f__,g__,s__\n",
        f"ident,super_kingdom,phylum,class,order,family,genus,species_name\nA,{','.join(GTDB)}\n",
        f"ident,kingdom,phylum,class,order,family,genus,species,completeness\nA,{','.join(GTDB)},99.5\n",
    ],
)
def test_one_lineage_as_each_tool_writes_it(text):
    taxonomy = load(text)
    assert (taxonomy.ranks, len(taxonomy), taxonomy.lineage("A"), taxonomy.lineage("B")) == (EIGHT, 1, GTDB, None)


@pytest.mark.parametrize(
    ("cell", "lineage"),
    [
        ("d__B;p__P;c__;o__;f__;g__;s__", ("d__B", "p__P")),
        ("d__B;c__C;g__G", ("d__B", "", "c__C", "", "", "g__G")),
        ("k__B|p__P|c__C", ("k__B", "p__P", "c__C")),
        ("B;;C;", ("B", "", "C")),
    ],
)
def test_gaps_keep_names_at_their_ranks(cell, lineage):
    assert load(f"ident,lineage\nA,{cell}\n").lineage("A") == Taxonomy({"A": cell}).lineage("A") == lineage


@pytest.mark.parametrize("heading", ["", ","])
def test_a_strain_without_a_heading(heading):
    assert load(f"ident,{SEVEN}{heading}\nA,B,P,C,O,F,G,S,S 2\n").lineage("A") == (*"BPCOFGS", "S 2")


def test_other_systems_keep_their_own_ranks():
    viruses = load("ident,realm,kingdom,phylum,species,name\nA,Riboviria,Orthornavirae,,S,a virus\n")
    assert viruses.ranks == ("realm", "kingdom", "phylum", "species", "name")
    assert viruses.lineage("A") == ("Riboviria", "Orthornavirae", "", "S", "a virus")
    annotated = load("name,lineage\nA,Riboviria;;Orthornavirae;;Negarnaviricota\n")
    assert dict(zip(annotated.ranks, annotated.lineage("A"), strict=False))["phylum"] == "Negarnaviricota"
    codes = load("ident,lin\nA,0;0;1\nB,1;0;0;0;0;0;0;0;0;12\n")
    assert (codes.ranks, codes.lineage("A"), codes.lineage("B")[9]) == (tuple("0123456789"), ("0", "0", "1"), "12")


@pytest.mark.parametrize(
    ("headings", "unused"),
    [
        ("superkingdom,phylun,class,order,family,genus,species", "phylun"),
        ("superkingdom,phylum,class,order,family,Gattung,species", "Gattung"),
        (f"{SEVEN},subspecies", "subspecies"),
        (f"{SEVEN},kingdom", "kingdom"),
        (f"{SEVEN},genus", "genus"),
    ],
)
def test_what_may_be_a_rank_is_not_dropped_unsaid(headings, unused):
    with pytest.warns(InputWarning, match=f"may hold ranks, but are not used: '{unused}';"):
        assert load(f"ident,{headings}\nA,{headings.upper()}\n").ranks == EIGHT


@pytest.mark.parametrize("row", ["d__B,c__C", "d__B;p__P,"])
def test_a_prefix_that_contradicts_its_column(row):
    with pytest.warns(InputWarning, match="line 2: .* does not look like one"):
        load(f"ident,superkingdom,phylum\nA,{row}\n")


def test_other_unused_columns_are_noted(caplog):
    caplog.set_level(logging.INFO, "sshash_py")
    load(f"ident,{SEVEN},host\nA,B,P,C,O,F,G,S,cow\n")
    assert caplog.messages == ["t0.csv: these columns are not used: 'host'"]


@pytest.mark.filterwarnings("ignore:.*may hold ranks")
@pytest.mark.parametrize(
    ("headings", "rows", "expected"),
    [
        ("taxid,superkingdom,phylum,class,taxpath", "562.0,B,,C,2||1 236|/,B,,,", "B=2 C=1236"),
        # A taxpath may have a place for each column, or for each name.
        ("domain,genus,species,taxpath", "B,G,S,2|561|562/B,,T,2||9", "B=2 G=561 S=562 T=9"),
        ("domain,kingdom,phylum,class,taxpath", "B,K,P,C,2|3|4|5", "B=2 P=4 C=5"),
        ("lineage,taxpath", "d__B;c__C;s__S,2|91|562", "d__B=2 c__C=91 s__S=562"),
        ("genus,species,strain,taxpath", "G,S,T,561|562|562", "G=561 S=562"),
        # A taxid names the lowest taxon, unless another row says otherwise.
        ("taxid,genus,species", "562.0,G,S/562,G,S/561,G,/0,G,T", "G=561 S=562"),
        ("taxid,species,strain", "562,S,T/562,S,U/83333,S,K12", "S=562 K12=83333"),
        ("taxid,genus,species", "83333,G,S/83334,G,S", ""),
        ("taxid,genus,species", "562,G,S/562,G,T", ""),
    ],
)
def test_the_ids_of_taxa(headings, rows, expected):
    taxonomy = load(f"ident,{headings}\n" + "".join(f"g{i},{row}\n" for i, row in enumerate(rows.split("/"))))
    ids = {lineage[-1]: taxid for lineage, taxid in ids_of_taxa(taxonomy).items() if "Viruses" not in lineage[-1]}
    assert ids == dict(pair.split("=") for pair in expected.split())


def test_a_sourmash_database():
    with closing(sqlite3.connect("t.db")) as database, database:
        database.execute("CREATE TABLE sourmash_taxonomy (ident, superkingdom, phylum, class, order_)")
        database.execute("INSERT INTO sourmash_taxonomy VALUES ('A', 'B', NULL, 'C', 'O')")
    assert Taxonomy.load("t.db").lineage("A") == ("B", "", "C", "O")


@pytest.mark.parametrize("texts", [[CLEAN + "A.1,Other\n"], [CLEAN, "A.1\td__Other\n"]])
def test_a_clash_matters_only_when_it_is_used(texts):
    with pytest.warns(InputWarning, match="'A.1' already has another lineage"):
        taxonomy = load(*texts)
    assert taxonomy.lineage("C") == ("Archaea",)
    with pytest.raises(InputError, match=r"^t.\.csv.*'A.1' already has another lineage"):
        taxonomy.lineage("A.1.fa")


def test_sheets_of_different_ranks_are_merged_by_rank():
    both = load("ident,domain,phylum,taxpath\nA,B,P,2|7\n", "ident,realm,phylum\nV,Riboviria,Q\nA,,\n")
    assert both.ranks == ("superkingdom", "realm", *EIGHT[1:])
    assert lineages_of(both, ["A", "V"]) == [("B", "", "P"), ("", "Riboviria", "Q")]
    assert ids_of_taxa(both)["B", "", "P"] == "7"
    with pytest.raises(InputError, match=r"t0\.csv and t1\.csv cannot be merged"):
        load(CLEAN, "ident,lin\nA,0;1\n")
