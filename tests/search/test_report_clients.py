"""The programs that people give our reports to must read them, and show the abundances of the command's own table.

They are slow to start, so each reads the reports of all the cases at once. `make clients` installs them.
"""

import json
import re
import subprocess
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize
from xml.etree import ElementTree

import pytest

from sshash_py import Sketch, save_sketches

from support import dna, fasta, peer, program, reads_of, run, table

NCBI_HEADINGS = "superkingdom,phylum,class,order,family,genus,species"
COLI = "Bacteria,Pseudomonadota,Gammaproteobacteria,Enterobacterales,Enterobacteriaceae,Escherichia,Escherichia coli"
GNAVUS = "Bacteria,Bacillota,Clostridia,,Lachnospiraceae,Mediterraneibacter,[Ruminococcus] gnavus"
LAMBDA = "Viruses,Uroviricota,Caudoviricetes,,,Lambdavirus,Lambdavirus lambda"
GTDB = (
    "a\td__Bacteria;p__Bacillota_A;c__Clostridia;o__Oscillospirales;f__Oscillospiraceae;g__CAG-83;s__CAG-83 sp1\n"
    "b\td__Archaea;p__Thermoproteota;c__Thermoprotei;o__Sulfolobales;f__Sulfolobaceae;g__Sulfolobus;s__Sulfolobus x\n"
)
# For each taxonomy: its sheets, the species of the genomes a, b and c, and their ids if it gives them.
TAXONOMIES = {
    "gtdb": (
        [GTDB + "c\td__Bacteria;p__Bacillota_A;c__Clostridia;o__TANB77;f__CAG-508;g__CAG-269;s__CAG-269 sp2\n"],
        ["s__CAG-83 sp1", "s__Sulfolobus x", "s__CAG-269 sp2"],
        None,
    ),
    "taxpath": (
        [
            f"ident,{NCBI_HEADINGS},taxpath\na,{COLI},2|1224|1236|91347|543|561|562\n"
            f"b,{GNAVUS},2|1239|186801||186803|2316020|33038\nc,{LAMBDA},10239|2731618|2731619|||186765|10710\n"
        ],
        ["Escherichia coli", "[Ruminococcus] gnavus", "Lambdavirus lambda"],
        ["562", "33038", "10710"],
    ),
    "taxid": (
        [f"ident,taxid,{NCBI_HEADINGS}\na,562,{COLI}\nb,33038,{GNAVUS}\nc,10710,{LAMBDA}\n"],
        ["Escherichia coli", "[Ruminococcus] gnavus", "Lambdavirus lambda"],
        ["562", "33038", "10710"],
    ),
    "ictv": (
        [
            "ident,realm,subrealm,kingdom,phylum,subphylum,class,order,family,subfamily,genus,species\n"
            "a,Duplodnaviria,,Heunggongvirae,Uroviricota,,Caudoviricetes,,,,Lambdavirus,Lambdavirus lambda\n"
            "b,Riboviria,,Orthornavirae,Negarnaviricota,Haploviricotina,Monjiviricetes,Mononegavirales,"
            "Paramyxoviridae,Orthoparamyxovirinae,Morbillivirus,Morbillivirus hominis\n"
            "c,,,,,,Naldaviricetes,Lefavirales,Baculoviridae,,Betabaculovirus,Betabaculovirus agsegetum\n"
        ],
        ["Lambdavirus lambda", "Morbillivirus hominis", "Betabaculovirus agsegetum"],
        None,
    ),
    "mixed": (
        [GTDB, "c\tr__Duplodnaviria;k__Heunggongvirae;p__Uroviricota;c__Caudoviricetes;g__Tlsvirus;s__Tlsvirus TLS\n"],
        ["s__CAG-83 sp1", "s__Sulfolobus x", "s__Tlsvirus TLS"],
        None,
    ),
}
COMMANDS = {"known": "profile", "unknown": "profile --unknown", "summary": "summarize --threshold-bp 0 --rank species"}
GENOMES = {"a": dna(20_000, 1), "b": dna(10_000, 2), "c": dna(6000, 3), "other": dna(10_000, 4)}
DEPTHS = {"a": 6, "b": 9, "c": 14, "other": 8}


class Case(NamedTuple):
    """The reports of one run, and the percentage of each species that they should show."""

    name: str
    species: list[str]
    ids: list[str] | None
    percentages: list[float]
    kraken_percentages: list[float]

    @property
    def unclassified(self):
        return 100 - sum(self.percentages)

    @property
    def kraken_unclassified(self):
        return 100 - sum(self.kraken_percentages)


def close_to(expected):
    return pytest.approx(expected, abs=0.01)


def save_inputs():
    save_sketches([Sketch.from_sequences([GENOMES[name]], scaled=10, name=name) for name in "abc"], "db.zip")
    reads = [read for name, genome in GENOMES.items() for read in reads_of(genome, DEPTHS[name] * len(genome) // 100)]
    fasta(Path("gut.fa"), reads)


def percentages_in(rows, kind, species, column):
    if kind == "summary":
        by_species = {row["lineage"].split(";")[-1]: row for row in rows}
        return [100 * float(by_species[name]["weighted_fraction"]) for name in species]
    known = 1 - float(rows[0]["unknown_fraction"]) if kind == "unknown" else 1
    return [100 * known * float(row[column]) for row in sorted(rows, key=lambda row: row["name"])]


@pytest.fixture
def cases(_in_temporary_folder):
    save_inputs()
    Path("reports").mkdir()
    made = []
    for taxonomy, (sheets, species, ids) in TAXONOMIES.items():
        for number, sheet in enumerate(sheets):
            Path(f"sheet{number}").write_text(sheet)
        given = " ".join(f"--taxonomy sheet{number}" for number in range(len(sheets)))
        for kind, command in COMMANDS.items():
            if kind == "summary" and taxonomy != "mixed":  # The two commands share all that writes reports.
                continue
            stem = f"reports/{taxonomy}-{kind}"
            reports = f"--kraken {stem}.kreport --metaphlan {stem}.txt --cami {stem}.cami --krona {stem}.krona"
            rows = run(f"{command} gut.fa db.zip {given} {reports}").rows
            shown = (percentages_in(rows, kind, species, f"{of}_abundance") for of in ("taxonomic", "sequence"))
            made.append(Case(f"{taxonomy}-{kind}", species, ids, *shown))
            assert made[-1].unclassified == pytest.approx(0 if kind == "known" else 21, abs=4)
    return made


def species_ids(case):
    """Those of the Kraken report, which every other report must share."""
    lines = Path(f"reports/{case.name}.kreport").read_text().splitlines()
    by_name = {cells[5].strip(): cells[4] for cells in (line.split("\t") for line in lines)}
    ids = [by_name[name] for name in case.species]
    assert ids == case.ids or (case.ids is None and min(map(int, ids)) >= 10**9)
    return ids


def merged_by_taxpasta(profiler, suffix):
    peer("taxpasta", "merge", "--profiler", profiler, "-o", "merged.tsv", *Path("reports").glob(f"*{suffix}"))
    return {row["taxonomy_id"]: row for row in table(Path("merged.tsv").read_text(), "\t")}


def test_taxpasta_reads_kraken_reports(cases):
    merged = merged_by_taxpasta("kraken2", ".kreport")
    for case in cases:
        total = sum(int(row[case.name]) for row in merged.values())
        shown = [100 * int(merged[taxid][case.name]) / total for taxid in [*species_ids(case), "0"]]
        assert shown == close_to([*case.kraken_percentages, case.kraken_unclassified]), case.name


def test_taxpasta_reads_metaphlan_profiles(cases):
    merged = merged_by_taxpasta("metaphlan", ".txt")
    for case in cases:
        shown = [int(merged[taxid][case.name]) / 1e6 for taxid in [*species_ids(case), "0"]]
        assert shown == close_to([*case.percentages, case.unclassified]), case.name


def test_multiqc_reads_kraken_reports_and_metaphlan_profiles(cases):
    offline = ["--no-version-check", "--no-ai", "--no-megaqc-upload"]
    every_taxon = ["--cl-config", "{kraken: {top_n: 99}, metaphlan: {top_n: 99}}"]
    data_only = ["--no-report", "--data-format", "json"]
    peer("multiqc", "reports", "-m", "kraken", "-m", "metaphlan", *offline, *every_taxon, *data_only)

    def bar(tool, rank, case):
        """The percentages in one bar of a plot."""
        bars = json.loads(Path(f"multiqc_data/{tool}-top-n-plot_{rank}.json").read_text())
        (cells,) = (cells for sample, cells in bars.items() if sample.removesuffix(".kreport") == case.name)
        amounts = {name: float(cell) for name, cell in cells.items() if float(cell) > 0}
        return Counter({name: 100 * amount / sum(amounts.values()) for name, amount in amounts.items()})

    for case in cases:
        shown = bar("kraken", "Species", case)
        expected = [*case.kraken_percentages, case.kraken_unclassified]
        assert [shown[name] for name in [*case.species, "Unclassified"]] == close_to(expected), case.name
        if not case.name.startswith("ictv"):
            assert bar("kraken", "Domain", case)["Other"] == close_to(0), case.name

        shown = bar("metaphlan", "Species", case)
        words = [re.sub(r"\W+", "_", name.removeprefix("s__").lstrip("[")) for name in case.species]
        assert [shown[word] for word in words] == close_to(case.percentages), case.name
        for rank in ("Kingdom", "Phylum", "Class", "Order", "Family", "Genus"):
            assert bar("metaphlan", rank, case)["Other"] == close_to(case.unclassified), (case.name, rank)


# What opal.py does before it draws its many plots.
OPAL = """
import sys
from cami_opal import evaluate
from cami_opal.utils import load_data

for path in sys.argv[1:]:
    _, gold, profiles = load_data.load_profiles(path + ".gold", [path], False)
    metrics, _ = evaluate.evaluate_main(gold, profiles, ["ours"], None, "lambda x: 1/x", False)
    metrics[metrics.tool == "ours"].to_csv(path + ".metrics")
"""


def test_opal_reads_cami_profiles(cases):
    python = Path(program("opal.py")).resolve().parent / "python"
    for case in cases:
        lines = [
            "@SampleID:gut.fa",
            "@Version:0.9.1",
            "@Ranks:species",
            "@@TAXID\tRANK\tTAXPATH\tTAXPATHSN\tPERCENTAGE",
        ]
        for taxid, name, percentage in zip(species_ids(case), case.species, case.percentages, strict=True):
            lines.append(f"{taxid}\tspecies\t{taxid}\t{name}\t{percentage}")
        Path(f"reports/{case.name}.cami.gold").write_text("\n".join(lines))
    done = subprocess.run([python, "-c", OPAL, *Path("reports").glob("*.cami")], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Invalid rank" not in done.stderr, "the plots would fail"
    for case in cases:
        rows = table(Path(f"reports/{case.name}.cami.metrics").read_text())
        metrics = {(row["rank"], row["metric"]): float(row["value"] or "nan") for row in rows}
        scores = [metrics["species", name] for name in ("True positives", "False positives", "L1 norm error")]
        assert scores == pytest.approx([3, 0, 0], abs=1e-4), case.name
        for rank in ["class", "genus"] + ([] if case.name.startswith("ictv") else ["superkingdom"]):
            assert 100 * metrics[rank, "Sum of abundances"] == close_to(100 - case.unclassified), case.name


def krona_nodes(path):
    """The name and amount of each node of the chart that Krona makes."""
    peer("ktImportText", "-o", "chart.html", path)
    data = re.search(r"(?s)<krona .*</krona>", Path("chart.html").read_text(encoding="utf-8"))[0]
    nodes = ElementTree.fromstring(data).iter("node")
    return {node.get("name"): float(node.findtext("magnitude/val")) for node in nodes}


def test_krona_reads_its_text(cases):
    for case in cases:
        nodes = krona_nodes(f"reports/{case.name}.krona")
        shown = [100 * nodes.get(name, 0) for name in ["all", *case.species, "unclassified"]]
        assert shown == close_to([100, *case.percentages, case.unclassified]), case.name


def test_no_name_becomes_markup_in_krona_or_a_quoted_cell_in_taxpasta():
    save_inputs()
    Path("t.csv").write_text('ident,genus,species\na,G,"""open <i>a</i>"\nb,G,&lt;b&gt;\nc,G,c & d\n')
    run("profile gut.fa db.zip --taxonomy t.csv --krona gut.krona --kraken gut.kreport")
    names = krona_nodes("gut.krona").keys() - {"all", "G"}
    assert not set("".join(names)) & set('<>&"')
    assert {normalize("NFKC", name) for name in names} == {'"open <i>a</i>', "&lt;b&gt;", "c & d"}
    peer("taxpasta", "standardise", "--profiler", "kraken2", "-o", "read.tsv", "gut.kreport")
    assert sum(row["count"] != "0" for row in table(Path("read.tsv").read_text(), "\t")) == 3
