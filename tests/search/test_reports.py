"""Reports against sourmash's, and against the rules of their formats."""

import os
import re
from collections import Counter
from pathlib import Path

import pytest

from sshash_py import ArgumentError, Collection, InputWarning, Sketch, Taxonomy, save_sketches

from support import dna, module, peer, reads_of, run, table

RANKS = "superkingdom,phylum,class,order,family,genus,species"
LINEAGES = {
    "a": ("Bacteria,P1,C1,O1,F1,G1,G1 one", "2|10|20|30|40|50|60"),
    "b": ("Bacteria,P1,C1,O1,F1,G1,G1 two", "2|10|20|30|40|50|61"),
    "c": ("Archaea,P2,C2,O2,F2,G2,G2 three", "2157|11|21|31|41|51|62"),
}
GENOMES = {"a": dna(20_000, 1), "b": dna(10_000, 2), "c": dna(10_000, 3), "unknown": dna(5000, 4)}
SKETCHES = [Sketch.from_sequences([GENOMES[name]], scaled=10, name=name) for name in "abc"]


def sample(name, **coverages):
    reads = [r for each, depth in coverages.items() for r in reads_of(GENOMES[each], depth * len(GENOMES[each]) // 70)]
    return Sketch.from_sequences(reads, scaled=10, abundance=True, name=name)


ONE, TWO = sample("one", a=8, b=4, c=12, unknown=8), sample("gut/two", a=5, b=15)


@pytest.fixture(autouse=True)
def _files(_in_temporary_folder):
    save_sketches(SKETCHES, "db.zip")
    save_sketches(ONE, "one.sig")
    save_sketches(TWO, "two.sig")
    rows = "".join(f"{ident},{names},{ids}\n" for ident, (names, ids) in LINEAGES.items())
    Path("t.csv").write_text(f"ident,{RANKS},taxpath\n{rows}")


def cells(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines() if line and line[0] not in "#@"]


def test_summaries_agree_with_sourmash():
    run("gather one.sig db.zip --threshold-bp 0 --sourmash -o g.csv")
    formats = ["-F", "kreport", "krona", "bioboxes", "--rank", "species", "--use-abundances"]
    peer("sourmash", "tax", "metagenome", "-g", "g.csv", "-t", "t.csv", *formats, "-o", "theirs")
    plain = "summarize one.sig db.zip --threshold-bp 0 --taxonomy t.csv"
    assert run(f"{plain} --kraken k --krona n --cami c").out == run(plain).out

    ours = {row[5].strip(): row for row in cells("k")}
    theirs = cells("theirs.kreport.txt")
    assert ours.keys() == {row[5] for row in theirs} | {"root"}
    for percentage, bases, own_bases, code, taxon_id, name in theirs:
        assert [ours[name][0].strip(), *ours[name][3:5]] == [percentage, code, taxon_id or "0"]
        assert list(map(int, ours[name][1:3])) == pytest.approx([int(bases), int(own_bases)], abs=1)

    def by_last_name(rows):
        return {row[-1]: (float(row[0]), set(row[1:])) for row in rows}

    expected = by_last_name(cells("theirs.krona.tsv")[1:])
    assert by_last_name(cells("n")) == {name: (pytest.approx(x), names) for name, (x, names) in expected.items()}
    expected = {tuple(row[:4]): float(row[4]) for row in cells("theirs.bioboxes.profile")}
    assert {tuple(row[:4]): float(row[4]) for row in cells("c")} == pytest.approx(expected, abs=0.0051)


def test_the_reports_of_one_profile():
    done = run("profile one.sig db.zip --taxonomy t.csv --kraken k --metaphlan m --cami c --krona n")
    assert [row["lineage"].split(";")[-1] for row in done.rows] == ["G2 three", "G1 one", "G1 two"]

    # Kraken's report is a tree, depth first, in which a clade is its own bases and its children's.
    kraken = cells("k")
    assert [row[3] for row in kraken] == list("RDPCOFGSSDPCOFGS")
    depths = [(len(row[5]) - len(row[5].lstrip())) // 2 for row in kraken]
    for at, row in enumerate(kraken):
        end = next((i for i in range(at + 1, len(kraken)) if depths[i] <= depths[at]), len(kraken))
        assert int(row[1]) == sum(int(below[2]) for below in kraken[at:end])
    assert [float(row[0]) for row in kraken if row[3] == "S"] == pytest.approx([50, 12.5, 37.5], abs=2)

    assert "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n" in Path("m").read_text()
    clades = {row[0]: row for row in cells("m")}
    _, ids, percentage, _ = clades["k__Bacteria|p__P1|c__C1|o__O1|f__F1|g__G1|s__G1_one"]
    assert (ids, float(percentage)) == (LINEAGES["a"][1], pytest.approx(100 / 3, abs=2))
    assert float(clades["k__Bacteria"][2]) + float(clades["k__Archaea"][2]) == pytest.approx(100)

    sums = Counter()
    for taxon_id, rank, id_path, name_path, percentage in cells("c"):
        assert id_path.split("|")[-1] == taxon_id
        assert id_path.count("|") == name_path.count("|") == RANKS.split(",").index(rank)
        assert re.fullmatch(r"\d+\.\d{6}", percentage)
        sums[rank] += float(percentage)
    assert all(99.999 < total <= 100 for total in sums.values())
    assert sum(float(row[0]) for row in cells("n")) == pytest.approx(1)


def test_many_samples():
    module("matplotlib")
    command = "profile one.sig two.sig db.zip --taxonomy t.csv"
    done = run(f"{command} --taxa-table - --rank genus --by-sequence --kraken k --cami c --metaphlan m --plot p.svg")
    assert [row["lineage"] for row in done.rows] == ["Bacteria;P1;C1;O1;F1;G1", "Archaea;P2;C2;O2;F2;G2"]
    assert [float(row[name]) for row in done.rows for name in ("one", "gut/two")] == pytest.approx(
        [0.625, 1, 0.375, 0], abs=0.02
    )
    assert sorted(os.listdir("k")) == ["one.kreport", "two.kreport"]
    assert re.findall("@SampleID:(.*)", Path("c").read_text()) == ["one", "gut_two"]
    assert cells("m")[0] == ["clade_name", "one", "gut/two"]
    assert cells("m")[1][::2] == ["k__Bacteria", "100.00000"]
    assert all(label in Path("p.svg").read_text() for label in ("G1", "G2", "sequence abundance (%)"))

    assert "cannot take 2 samples" in run(f"{command} --kraken - -o new.tsv", status=2).err
    assert "give --taxonomy" in run("profile one.sig db.zip --cami new.cami", status=2).err
    assert not list(Path().glob("new.*"))
    assert [row["genome"] for row in run("profile two.sig db.zip --taxa-table -").rows] == ["b", "a"]


@pytest.mark.parametrize("command", ["profile", "summarize"])
def test_a_skipped_sample_does_not_turn_a_folder_of_reports_into_a_file(command):
    Path("broken.sig").write_text("[{")
    line = f"{command} one.sig broken.sig db.zip --taxonomy t.csv --skip-failed"
    run(f"{line} --kraken k --krona n")
    assert os.listdir("k") + os.listdir("n") == ["one.kreport", "one.krona.txt"]
    assert "cannot take 2 samples" in run(f"{line} --kraken -", status=2).err


@pytest.mark.parametrize("reports", ["", "--cami c"])
def test_a_profile_tells_once_of_the_genomes_without_a_lineage(reports):
    Path("few.csv").write_text(f"ident,{RANKS}\na,{LINEAGES['a'][0]}\n")
    done = run(f"profile one.sig two.sig db.zip --taxonomy few.csv {reports}")
    assert re.findall("no lineage matches (.*) names", done.err) == ["2 of 3"]


def test_a_sample_in_which_nothing_is_found_is_all_unclassified():
    save_sketches(sample("none", unknown=3), "none.sig")
    run("profile none.sig db.zip --taxonomy t.csv --kraken k")
    assert [(float(row[0]), row[3]) for row in cells("k")] == [(100, "U"), (0, "R")]
    assert int(cells("k")[0][1]) > 0, "MultiQC leaves out a sample without counts"


def test_gaps_missing_lineages_and_odd_names():
    taxonomy = Taxonomy({"a": ["d__B", "", "c__x|y\tz", "", "", "", "s__S s", "T"], "b": ["d__B", "p__=P"]})
    collection = Collection(SKETCHES, taxonomy=taxonomy)
    results = [collection.profile(ONE), collection.profile(sample("one", unknown=1))]
    with pytest.warns(InputWarning, match="no lineage matches 1 of 3 names: 'c'"):
        report = collection.report(results)
    made = report.table()
    assert (made.rank, made.samples, [lineage[-1:] for lineage in made.lineages]) == (
        *("species", ["one", "one_2"], [("s__S s",), ()]),
    )
    assert made.shares.ravel().tolist() == pytest.approx([1 / 3, 0, 2 / 3, 1], abs=0.02)

    for name in ("kraken", "cami", "metaphlan"):
        report.save(name, name)
    report.save("t.csv")
    assert len(table(Path("t.csv").read_text())) == 2
    kraken = cells("kraken/one.kreport")
    assert [row[3] for row in kraken] == ["U", "R", "D", "C", "S", "S1", "P"]
    assert len({int(row[4]) for row in kraken}) == len(kraken)
    assert [row[3] for row in cells("cami") if row[1] == "class"] == ["d__B||c__x_y\\tz"]
    clades = [row[0] for row in cells("metaphlan")]
    assert clades[1] == "UNCLASSIFIED"
    assert "k__B|p__B_unclassified|c__x_y_z" in clades
    assert all(clade.rpartition("|")[0] in clades for clade in clades if "|" in clade)

    with pytest.raises(ArgumentError, match="has no abundances"):
        collection.report(collection.profile(ONE, all_genomes=True))
    with pytest.raises(ArgumentError, match="needs ranks such as genus"):
        Collection(SKETCHES).report([], taxonomy=Taxonomy({"a": "1;2;3"})).save("x", "metaphlan")


def test_viruses_stand_below_their_superkingdom():
    Path("gtdb.tsv").write_text("a\td__Bacteria;p__P\n")
    Path("ictv.tsv").write_text("b\tr__Riboviria;k__Orthornavirae;p__Pisuviricota\nc\tc__Naldaviricetes\n")
    command = "profile one.sig db.zip --taxonomy gtdb.tsv --taxonomy ictv.tsv --metaphlan m --kraken k --cami c"
    run(command)
    assert {row[0] for row in cells("m")} == {
        *("k__Bacteria", "k__Bacteria|p__P", "k__Viruses", "k__Viruses|p__Pisuviricota"),
        *("k__Viruses|p__Viruses_unclassified", "k__Viruses|p__Viruses_unclassified|c__Naldaviricetes"),
    }
    assert [row[4] for row in cells("k") if row[5] == "  d__Viruses"] == ["10239"]
    assert [row[3] for row in cells("c") if row[1] == "realm"] == ["d__Viruses|r__Riboviria"]
    run(f"{command} --rank superkingdom")
    assert {row[0]: float(row[2]) for row in cells("m")} == pytest.approx({"k__Bacteria": 33, "k__Viruses": 67}, abs=2)


def test_metaphlan_keeps_apart_names_that_differ_in_punctuation_and_loses_no_top_rank():
    lineages = {"a": ["", "K", "x-1"], "b": ["", "K", "x.1"], "c": ["Riboviria"]}
    collection = Collection(SKETCHES, taxonomy=Taxonomy(lineages, ranks=["realm", "kingdom", "species"]))
    collection.report(collection.profile(ONE)).save("m", "metaphlan")
    expected = {"k__K": 50, "k__Riboviria_unclassified": 50, "k__K|s__x_1": 33, "k__K|s__x_1_2": 17}
    assert {row[0]: float(row[2]) for row in cells("m")} == pytest.approx(expected, abs=2)


def test_a_folder_gets_a_metaphlan_profile_for_each_sample():
    run("profile one.sig two.sig db.zip --taxonomy t.csv --metaphlan m/")
    run("profile two.sig db.zip --taxonomy t.csv --metaphlan alone")
    assert sorted(os.listdir("m")) == ["one.metaphlan.txt", "two.metaphlan.txt"]
    assert cells("m/two.metaphlan.txt") == cells("alone")


def test_only_cami_takes_an_id_that_is_no_whole_number():
    Path("t.csv").write_text("ident,species,strain,taxpath\n" + "".join(f"{n},S,{n},562|562.{ord(n)}\n" for n in "abc"))
    run("profile one.sig db.zip --taxonomy t.csv --kraken k --cami c")
    assert all(row[4].isdigit() for row in cells("k"))
    assert {row[0] for row in cells("c")} == {"562", "562.97", "562.98", "562.99"}
