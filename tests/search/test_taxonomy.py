"""How names find their lineages, and what collections do with them."""

import json
import logging
import pickle

import pytest

from sshash_py import ArgumentError, BloomTree, Collection, InputError, InputWarning, InvertedIndex, Sketch, Taxonomy
from sshash_py.taxonomy.taxonomy import ids_of_taxa, lineages_of, merged

import plain_reader

A, B = Sketch.from_hashes(range(10), name="A"), Sketch.from_hashes(range(10, 40), name="B")


@pytest.mark.parametrize(
    ("name", "ident"),
    [
        ("bin.1 from the gut", "bin.1"),
        ("bins/bin.1.fa.gz", "bin.1"),
        ("bins/bin.1.FASTA", "bin.1.FASTA"),
        ("/data/run 2/bin.1.fa", "run 2/bin.1"),
        ("bin.1", "bin.1.fa"),
        ("My Genomes/E coli.fna", "E coli"),
        ("My Genomes/GCF_000000001.2.fa", "GCF_000000001.1"),
        ("GCF_000000001.1 Genus a", "GCF_000000001"),
        ("GCF_000000001", "GCF_000000001.1 Genus a"),
        ("GCF_000000001.1", "GB_GCA_000000001.2"),
        ("RS_GCF_000000001.1", "GCF_000000001.1"),
        ("db/GCA_000000001.1_ASM1v1_genomic.fna.gz", "RS_GCF_000000001.1"),
        ("GCA_000000001.1", "GCA_000000001.1_ASM1v1_genomic"),
        ("NC_000913.3 Escherichia coli", "NC_000913.2"),
        ("NZ_CP012345.1", "NZ_CP012345"),
        ("GCF_000000001.1_ASM1v1.fna", "GCF_000000001.1"),
        ("GCF_000000001.1.contigs.fa", "GCF_000000001.1"),
        ("U00096.3", "U00096"),
        ("MN908947", "MN908947.3"),
        ("JAAXYZ010000001.1", "JAAXYZ010000001"),
    ],
)
def test_names_that_fit(name, ident):
    assert Taxonomy({ident: ["B"], "other": ["X"]}).lineage(name) == ("B",)


@pytest.mark.parametrize(
    ("name", "ident"),
    [
        ("bin.2", "bin.1"),
        ("bin.2.fa", "bin"),
        ("bin", "bin.1"),
        ("bin 2", "bin 1"),
        ("bin 2.fa", "bin"),
        ("AB01.1.900", "AB01.1.1500"),
        ("SRR1234567.2", "SRR1234567.1"),
        ("SAMN12345678.2.fa", "SAMN12345678.1"),
        ("MAG00001.2", "MAG00001.1"),
        ("GCA_000000001.1_bin2", "GCA_000000001.1_bin1"),
        ("GCF_000000001.1", "GCF_000000002.1"),
        ("E.coli.fa", "E"),
        ("a/bin.1.fa", "b/bin.1.fa"),
        ("bin.1 old/bin.2.fa", "bin.1"),
        ("A/Texas/50/2012", "2012"),
    ],
)
def test_names_that_do_not_fit(name, ident):
    assert Taxonomy({ident: ["B"]}).lineage(name) is None


def test_the_nearest_accession_wins_and_a_tie_is_not_guessed():
    taxonomy = Taxonomy({"GCF_1.1": "one", "GCF_1.2": "two", "GCA_1.1": "twin", "GCF_2.1": "one", "GCF_2.2": ""})
    names = ["GCF_1.2", "GCA_1.1", "GCA_1.2", "GCF_2.2", "GCA_2.2"]
    assert list(map(taxonomy.lineage, names)) == [("two",), ("twin",), ("twin",), None, None]
    with pytest.warns(InputWarning, match="'GCF_1' fits the rows 'GCF_1.1', 'GCF_1.2', which disagree"):
        assert lineages_of(taxonomy, ["GCF_1"]) == [()]


def test_inexact_matches_are_noted_once(caplog):
    caplog.set_level(logging.INFO, "sshash_py")
    taxonomy = Taxonomy({"GB_GCA_1.1": "B", "GB_GCA_2.1": "B"})
    lineages_of(taxonomy, ["GCF_1.1", "GCF_2.1"])
    taxonomy.lineage("GCF_1.1")
    (message,) = caplog.messages
    assert "RS_ and GB_ and across GenBank (GCA) and RefSeq (GCF)" in message


def test_namesakes_in_two_folders_are_reported():
    with pytest.warns(InputWarning, match="different folders take the one lineage of 'bin.1'"):
        lineages_of(Taxonomy({"bin.1": "B"}), ["gut/bin.1.fa", "soil/bin.1.fa"])


def test_lineages_as_python_holds_them():
    given = {"a": "B; P", "b": ["B", None, "C", float("nan")], "c": {"class": "C", "Domain": "B"}, "d": None}
    assert list(map(Taxonomy(given).lineage, "abcd")) == [("B", "P"), ("B", "", "C"), ("B", "", "C"), None]
    assert Taxonomy({"a": "x;y"}, ranks=["clade", "type"]).ranks == ("clade", "type")
    with pytest.warns(InputWarning, match="below the strain are dropped from 'a'"):
        assert Taxonomy({"a": list("123456789")}).lineage("a") == tuple("12345678")
    with pytest.raises(TypeError, match="string or a list"):
        Taxonomy({"a": {"B", "P"}})


def test_names_without_a_lineage_are_reported():
    with pytest.warns(InputWarning, match="no lineage matches 1 of 2 names: 'B'"):
        shares = Collection([A, B]).summarize(A | B, taxonomy=Taxonomy({"A": "X;P"}), threshold_bp=0)
    assert shares[:2] == [("superkingdom", ("X",), 0.25, 0.25, 10_000), ("superkingdom", (), 0.75, 0.75, 30_000)]


def test_every_sample_has_a_row_at_the_chosen_rank():
    collection = Collection([A], taxonomy=Taxonomy({"A": "X;P"}))
    assert collection.summarize(A, threshold_bp=0, rank="Phylum") == [("phylum", ("X", "P"), 1, 1, 10_000)]
    for query in (A, B, Sketch.from_hashes([])):
        assert collection.summarize(query, threshold_bp=0, rank="genus") == [("genus", (), 1, 1, 1000 * len(query))]
    assert collection.summarize(Sketch.from_hashes([])) == [("superkingdom", (), 1, 1, 0)]
    with pytest.raises(ArgumentError, match=r"one of superkingdom, .*, strain, not 'realm'"):
        collection.summarize(A, rank="realm")


def test_new_lineages_replace_stored_ones():
    stored = Taxonomy({"GCF_1.1 Genus a": "old", "a": "old", "b": "kept"})
    taxonomy = merged(stored, Taxonomy({"RS_GCF_1.1": "new", "a": "new", "b": ""}))
    assert lineages_of(taxonomy, ["GCF_1.1 Genus a", "a", "b"]) == [("new",), ("new",), ("kept",)]


@pytest.mark.parametrize("kind", [InvertedIndex, BloomTree])
def test_an_index_keeps_ranks_ids_blanks_and_clashes(kind, tmp_path):
    rows = "ident,taxid,realm,phylum,taxpath\nA,9,R,P,1|9\nGCF_1.1,,R,Q\nGCF_1.2,,,\nX,,R,P\nX,,R,Q\n"
    (tmp_path / "t.csv").write_text(rows)
    with pytest.warns(InputWarning, match="another lineage"):
        taxonomy = Taxonomy.load("t.csv")
    kind.build([A], taxonomy=taxonomy).extended([B]).save("x.kidx")
    index = pickle.loads(pickle.dumps(kind.load("x.kidx")))
    assert index.summarize(A, threshold_bp=0)[0][:2] == ("realm", ("R",))
    assert (ids_of_taxa(index.taxonomy)["R", "P"], index.taxonomy.lineage("GCF_1.2")) == ("9", None)
    with pytest.raises(InputError, match="line 6: 'X' already has another lineage"):
        index.extended([B.renamed("X")])

    stored = plain_reader.taxonomy(plain_reader.read_container(tmp_path / "x.kidx")[1]["catalog"])
    assert (stored["ranks"], stored["lineages"]["A"]) == (["realm", "phylum"], ["R", "P"])
    assert (stored["taxon_ids"], list(stored["clashes"])) == ({"A": ["9", ["1", "9"]]}, ["X"])


def test_an_ordinary_taxonomy_adds_no_field(tmp_path):
    InvertedIndex.build([A], taxonomy=Taxonomy({"A": "X;P", "blank": ""})).save("x.kidx")
    catalog = plain_reader.read_container(tmp_path / "x.kidx")[1]["catalog"]
    assert "taxonomy_details" not in catalog
    assert plain_reader.texts(catalog["taxonomy"]) == [json.dumps({"A": ["X", "P"]})]


def test_a_kingdom_in_a_lineage_shifts_no_rank():
    taxonomy = Taxonomy({"a": "Bacteria;Pseudomonadati;Pseudomonadota;Gamma;Enterobacterales;Enterobacteriaceae;E"})
    by_rank = dict(zip(taxonomy.ranks, taxonomy.lineage("a"), strict=False))
    assert (by_rank["kingdom"], by_rank["phylum"], by_rank["genus"]) == ("Pseudomonadati", "Pseudomonadota", "E")
    for shifted in ("Eukaryota;Fungi;Dikarya;Ascomycota", "Bacteria;Group;Bacillota;Bacilli;Bacillales;Bacillaceae"):
        with pytest.raises(InputError, match="give each rank a column"):
            Taxonomy({"a": shifted})


def test_a_support_value_is_no_part_of_a_name():
    assert Taxonomy({"a": ["Bacteria: 1.00", "P: 0.62", "no support"]}).lineage("a") == ("Bacteria", "P")


def test_setting_stored_lineages_aside_is_said():
    sketches = [Sketch.from_hashes(range(10 * i, 10 * i + 10), name=name) for i, name in enumerate("ab")]
    stored = Collection(sketches, taxonomy=Taxonomy({"a": ["A"], "b": ["B"]}))
    with pytest.warns(InputWarning, match="own 2 are set aside"):
        assert stored.classify(sketches[0], taxonomy=Taxonomy({"a": ["C"]})).lineage == ("C",)
