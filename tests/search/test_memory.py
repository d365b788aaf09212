"""Memory must not grow with the number of sketches times their hashes."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from sshash_py import Collection, InvertedIndex, Sketch, Taxonomy, save_sketches
from sshash_py.search import searchable
from sshash_py.search.spill import sketch_store

from support import peak_megabytes, run


def random_hashes(rng, count):
    return np.unique(rng.integers(1, 2**53, count, np.uint64))


def test_classify_among_many_strains_takes_about_the_memory_of_search():
    rng = np.random.default_rng(1)
    pangenome = random_hashes(rng, 6000)
    strains = [Sketch.from_hashes(rng.choice(pangenome, 4000, replace=False), name=f"s{i}") for i in range(1500)]
    InvertedIndex.build(strains).save("strains.kidx")
    save_sketches(strains[0], "query.sig")
    Path("t.csv").write_text("ident,species,strain\n" + "".join(f"{s.name},S,{s.name}\n" for s in strains))
    arguments = ["query.sig", "strains.kidx", "-q", "-o", "out.tsv"]
    bound = peak_megabytes("search", *arguments) + 30
    assert peak_megabytes("classify", *arguments, "--taxonomy", "t.csv") < bound
    assert Path("out.tsv").read_text().split()[-2:] == ["found", "S"]


@pytest.mark.parametrize("kind", [Collection, InvertedIndex])
def test_classify_gives_one_answer_in_batches_of_any_size(kind, monkeypatch):
    rng = np.random.default_rng(2)
    pool = random_hashes(rng, 40)
    sketches = [Sketch.from_hashes(rng.choice(pool, 6, replace=False), name=f"s{i}") for i in range(12)]
    lineages = {sketch.name: ["B", *rng.choice(["x", "y", ""], rng.integers(4))] for sketch in sketches}
    collection = kind.build(sketches, taxonomy=Taxonomy(lineages))
    queries = [Sketch.from_hashes([each]) for each in pool] + sketches
    whole = [collection.classify(query, threshold=1) for query in queries]
    monkeypatch.setattr(searchable, "_PLACES_PER_BATCH", 1)
    assert [collection.classify(query, threshold=1) for query in queries] == whole
    assert len(set(whole)) > 5


@pytest.mark.parametrize("command", ["gather {} genome.sig --unassigned left.sig", "combine intersection {} -o x.sig"])
def test_many_queries_are_not_held_at_once(command, monkeypatch):
    rng = np.random.default_rng(3)
    hashes = random_hashes(rng, 5000)
    save_sketches(Sketch.from_hashes(hashes[:100], name="genome"), "genome.sig")
    monkeypatch.setattr(sketch_store, "HELD_BYTES", 0)
    peaks = []
    for count in (2, 15, 150):  # The first run imports what the command needs.
        save_sketches((Sketch.from_hashes(hashes, name=f"q{i}") for i in range(count)), f"q{count}.zip")
        tracemalloc.start()
        run(command.format(f"q{count}.zip") + " -t 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 135 * hashes.nbytes / 2
