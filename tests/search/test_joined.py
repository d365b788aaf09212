"""Several collections searched as one."""

from pathlib import Path

import pytest

from sshash_py import BloomTree, Collection, InputError, InvertedIndex, Sketch, Taxonomy, save_sketches

from support import dna, fasta, mutated, run, table

GENOMES = {f"g{number}": mutated(dna(3000, number // 2), 0.02, number) for number in range(8)}
SKETCHES = [
    Sketch.from_sequences([genome], scaled=(5, 10)[number == 4], name=name)
    for number, (name, genome) in enumerate(GENOMES.items())
]
LINEAGES = {name: ("Bacteria", f"P{number // 4}", f"C{number // 2}") for number, name in enumerate(GENOMES)}
MIXTURE = Sketch.from_sequences(
    [GENOMES[name] for name in ("g0", "g3", "g4", "g7")], scaled=5, abundance=True, name="m"
)


def part(kind, sketches):
    return kind.build(sketches, taxonomy=Taxonomy({sketch.name: LINEAGES[sketch.name] for sketch in sketches}))


def answers(searched):
    return (
        list(searched),
        searched.names,
        [searched.search(query, metric="jaccard", threshold=0.05) for query in SKETCHES],
        searched.search(SKETCHES[0].downsample(scaled=20), metric="reverse_containment"),
        searched.gather(MIXTURE, threshold_bp=0),
        searched.summarize(MIXTURE, threshold_bp=0),
        searched.classify(SKETCHES[5]),
    )


def test_any_kinds_answer_as_one_collection():
    parts = [
        part(InvertedIndex, SKETCHES[:3]),
        Collection([]),
        part(Collection, SKETCHES[3:5]),
        part(BloomTree, SKETCHES[5:]),
    ]
    assert answers(Collection.join(parts)) == answers(part(Collection, SKETCHES))
    Path("out.csv").write_text("name\ng0\ng4\ng6\n")
    rest = [sketch for sketch in SKETCHES if sketch.name not in ("g0", "g4", "g6")]
    assert answers(Collection.join(parts, picklist="out.csv:name:name:exclude")) == answers(part(Collection, rest))
    assert Collection.join([]).search(MIXTURE) == []


def test_minhash_collections_join_too():
    small = [Sketch.from_sequences([genome], num=50 + len(name), name=name) for name, genome in GENOMES.items()]
    both = Collection.join([Collection(small[:3]), Collection(small[3:])])
    assert both.search(small[2], metric="jaccard") == Collection(small).search(small[2], metric="jaccard")


def test_collections_that_cannot_be_compared_are_named():
    with pytest.raises(InputError, match=r"collection 1.*collection 2.*k 31 and 21"):
        Collection.join([Collection(SKETCHES), Collection([Sketch.from_hashes([1], k=21)])])


@pytest.fixture
def files():
    part(InvertedIndex, SKETCHES[:3]).save("a.kidx")
    save_sketches(SKETCHES[3:4], "b.zip")
    save_sketches(SKETCHES[4:6], "c.zip")
    part(BloomTree, SKETCHES[6:]).save("d.kidx")
    part(InvertedIndex, SKETCHES).save("all.kidx")
    save_sketches(MIXTURE, "m.sig")


AGAINST = "--against a.kidx --against b.zip --against c.zip --against d.kidx"


def test_against_is_repeated_and_each_match_has_its_own_file(files):
    for command in ("search m.sig b.zip", "gather m.sig --threshold-bp 0"):
        joined = run(f"{command} {AGAINST}")
        assert joined.out == run(f"{command} all.kidx").out
        assert "warning" not in joined.err
    rows = table(run(f"gather m.sig {AGAINST} --threshold-bp 0 --sourmash").out)
    assert {row["name"]: row["filename"] for row in rows} == {
        "g0": "a.kidx",
        "g3": "b.zip",
        "g4": "c.zip",
        "g7": "d.kidx",
    }
    ranked = run("summarize m.sig --against a.kidx --against d.kidx --threshold-bp 0 --rank phylum").rows
    assert {row["lineage"] for row in ranked} == {"Bacteria;P0", "Bacteria;P1", "unclassified"}
    assert "give a query" in run("gather --against a.kidx", status=2).err


def test_a_second_database_in_sourmashs_place_is_warned_of(files):
    fasta(Path("m.fa"), [GENOMES["g0"]])
    save_sketches(MIXTURE, "m.zip")
    for queries in ("m.sig b.zip", "m.fa b.zip", "m.zip b.zip", "m.zip a.kidx", "m.fa a.kidx b.zip"):
        second = queries.split()[1]
        assert f"--against {second} --against c.zip" in run(f"gather {queries} c.zip").err
    for queries in ("m.sig m.fa", "m.zip m.zip", "m.fa m.sig", "b.zip b.zip"):
        assert "--against" not in run(f"gather {queries} c.zip").err
