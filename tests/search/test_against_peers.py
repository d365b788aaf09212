"""Search, gather, taxonomy and screen beside sourmash and Mash, on a small community."""

import shutil

import pytest

from sshash_py import Sketch, load_sketches, screen

import reference
from support import cli, dna, fasta, fastq, mutated, peer, reads_of, table

BASES = [dna(30_000, 1), dna(20_000, 2)]
GENOMES = [
    BASES[0],
    mutated(BASES[0], 0.01),
    mutated(BASES[0], 0.04, 1),
    BASES[1],
    mutated(BASES[1], 0.02),
    dna(9000, 3),
]
TAXONOMY = """ident,superkingdom,phylum,class,order,family,genus,species
g0,B,P1,C1,O1,F1,G1,S0
g1,B,P1,C1,O1,F1,G1,S1
g2,B,P1,C1,O1,F1,G2,S2
g3,B,P2,C2,O2,F2,G3,S3
g4,B,P2,C2,O2,F2,G3,
g5,A,P3,C3,O3,F3,G4,S5
"""
READS = [read for i, count in ((0, 900), (2, 300), (4, 500)) for read in reads_of(GENOMES[i], count, seed=i)] + [
    dna(3000, 9)
]
PATHS = [f"g{i}.fa" for i in range(6)]


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("community")
    for i, genome in enumerate(GENOMES):
        fasta(folder / PATHS[i], [genome], [f"g{i} genome"])
    fastq(folder / "reads.fq", READS)
    (folder / "t.csv").write_text(TAXONOMY)
    cli("sketch", *PATHS, "--per-record", "--scaled", 20, "-o", "db.zip", cwd=folder)
    cli("sketch", "reads.fq", "--scaled", 20, "--abundance", "-o", "reads.sig", cwd=folder)
    cli("index", "db.zip", "--taxonomy", "t.csv", "-o", "db.kidx", cwd=folder)
    return folder


@pytest.fixture(autouse=True)
def _community(prepared, tmp_path):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)


def rows(path):
    with open(path, newline="") as file:
        return table(file.read())


def number_or_text(cell):
    try:
        return pytest.approx(float(cell), rel=1e-9)
    except ValueError:
        return cell


@pytest.mark.parametrize("metric", ["jaccard", "containment", "max-containment"])
def test_search(metric):
    cli("sketch", "g1.fa", "--scaled", 40, "-o", "q.sig")
    peer("sourmash", "search", "q.sig", "db.zip", *[f"--{metric}"] * (metric != "jaccard"), "-o", "theirs.csv")
    ours = cli("search", "q.sig", "db.kidx", "--metric", metric, "--threshold", 0.08).rows
    assert len(ours) == 3
    assert [(r["name"], float(r["score"])) for r in ours] == [
        (r["name"], float(r["similarity"])) for r in rows("theirs.csv")
    ]


@pytest.mark.parametrize("flags", [[], ["--ignore-abundance"]])
def test_gather_column_for_column(flags):
    peer("sourmash", "gather", "reads.sig", "db.zip", "--threshold-bp", 500, *flags, "-o", "theirs.csv")
    cli("gather", "reads.sig", "db.kidx", "--threshold-bp", 500, *flags, "--sourmash", "-o", "ours.csv")
    ours, theirs = rows("ours.csv"), rows("theirs.csv")
    assert len(ours) == len(theirs) >= 3
    for mine, other in zip(ours, theirs, strict=True):
        assert list(mine) == list(other)
        for column in set(mine) - {"filename"}:
            assert number_or_text(mine[column]) == (
                other[column] if isinstance(number_or_text(other[column]), str) else float(other[column])
            ), column


def test_sourmash_tax_reads_our_gather_and_agrees_with_our_summary():
    cli("gather", "reads.sig", "db.kidx", "--threshold-bp", 500, "--sourmash", "-o", "ours.csv")
    peer("sourmash", "tax", "metagenome", "-g", "ours.csv", "-t", "t.csv", "-F", "csv_summary", "-o", "theirs")
    ours, theirs = cli("summarize", "reads.fq", "db.kidx", "--threshold-bp", 500).rows, rows("theirs.summarized.csv")
    assert [(r["rank"], r["lineage"], r["bp"]) for r in ours] == [
        (r["rank"], r["lineage"], r["bp_match_at_rank"]) for r in theirs
    ]
    assert [float(r["weighted_fraction"]) for r in ours] == pytest.approx(
        [float(r["f_weighted_at_rank"]) for r in theirs]
    )


@pytest.mark.parametrize("flags", [[], ["--majority"]])
def test_classify(flags, tmp_path):
    fasta(tmp_path / "more.fa", [mutated(GENOMES[2], 0.01, 7), GENOMES[0] + GENOMES[3], dna(5000, 77)])
    cli("sketch", *PATHS, "more.fa", "--per-record", "--scaled", 20, "-o", "q.zip")
    peer("sourmash", "lca", "index", "t.csv", "db.lca.json", "db.zip", "--scaled", 20, "--split-identifiers")
    peer("sourmash", "lca", "classify", "--query", "q.zip", "--db", "db.lca.json", *flags, "-o", "theirs.csv")
    expected = [list(row.values()) for row in rows("theirs.csv")]
    assert {row[1] for row in expected} >= {"found", "nomatch"}
    for database in ("db.kidx", "db.lca.json"):
        assert [list(row.values()) for row in cli("classify", "q.zip", database, *flags).rows] == expected


@pytest.mark.parametrize("flags", [[], ["-w"]])
@pytest.mark.parametrize("k", [21, 11])
def test_screen(k, flags):
    peer("mash", "sketch", "-k", k, "-s", 300, "-o", "db", *PATHS)
    theirs = [line.split("\t")[:5] for line in peer("mash", "screen", *flags, "db.msh", "reads.fq").splitlines()]
    found = screen(load_sketches("db.msh"), "reads.fq", winner_takes_all=bool(flags), threads=3)
    ours = [
        [f"{m.identity:g}", f"{m.shared}/{m.num_hashes}", str(m.median_multiplicity), f"{m.p_value:g}", m.name]
        for m in found
    ]
    assert sorted(ours, key=lambda row: row[4]) == theirs


def test_screen_translates_for_protein_sketches(tmp_path):
    fasta(tmp_path / "p.fa", ["MKVLAWEQFIPLMKDDE"])
    fasta(tmp_path / "r.fa", [reference.reverse_complement("CATGAAAGTTCTGGCTTGGGAACAGTTTATTCCGTAACTG")] * 2)
    peer("mash", "sketch", "-a", "-k", 8, "-o", "p", "p.fa")
    (match,) = screen(load_sketches("p.msh"), "r.fa")
    assert peer("mash", "screen", "p.msh", "r.fa").split()[1:3] == [
        f"{match.shared}/10",
        str(match.median_multiplicity),
    ]


def test_screen_of_fracminhash_sketches_counts_every_kmer(tiny_parts):
    counts = reference.hash_counts(READS, 31)
    for row in cli("screen", "db.kidx", "reads.fq").rows:
        sketch = Sketch.from_sequences([GENOMES[int(row["name"][1])]], scaled=20)
        seen = sorted(counts[value] for value in sketch.hashes.tolist() if value in counts)
        assert (int(row["shared"]), int(row["median_multiplicity"])) == (len(seen), seen[len(seen) // 2])
