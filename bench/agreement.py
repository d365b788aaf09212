"""Whole answers on the real data, beside KMC, sourmash and Mash. Nothing is timed; a difference stops the run."""

import csv
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path

import numpy as np
import sourmash

from bench.dictionary import INPUTS, reverse_complements
from bench.harness import OURS, SOURMASH, agree, genomes, markdown, run
from bench.raw import kmc
from bench.searching import column
from sshash_py import Dictionary, Sketch, TruthSets, compare, load_sketches, save_sketches, screen

_STEP = 1 << 22


def _bijections(data: Path) -> Iterator[str]:
    for name, (_, num_kmers, _) in INPUTS.items():
        d = Dictionary.build(data / f"{name}.unitigs.fa", strict=True)
        with open(data / f"{name}.unitigs.fa", "rb") as file:
            text = np.frombuffer(b"".join(line for line in file if line[:1] != b">"), np.uint8)
        breaks = np.append(0, np.cumsum(text == 10, dtype=np.int32))
        starts, windows = (
            np.flatnonzero(breaks[31:] == breaks[:-31]),
            np.lib.stride_tricks.sliding_window_view(text, 31),
        )
        agree(f"{name}: k-mers", (len(d), len(starts)), (num_kmers, num_kmers))
        for first in range(0, num_kmers, _STEP):
            kmers = windows[starts[first : first + _STEP]].view("S31").ravel()
            ids = np.arange(first, first + len(kmers))
            found = (d.lookup_many(kmers, threads=None), d.lookup_many(reverse_complements(kmers), threads=None))
            agree(
                f"{name}: ids",
                [*(np.array_equal(each, ids) for each in found), np.array_equal(d.access_many(ids), kmers)],
                [True] * 3,
            )
        yield f"`{name}.unitigs.fa`: all {num_kmers:,} k-mers have their place in the file as id, from both strands"


def _dumped(k: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    run("kmc_tools", "transform", "kmc", "dump", "kmc.txt")
    with open("kmc.txt", "rb") as file:
        while data := file.read(1 << 26) + file.readline():
            text = np.frombuffer(data, np.uint8)
            ends = np.flatnonzero(text == 10)
            starts, counts = np.append(0, ends[:-1] + 1), np.zeros(len(ends), np.uint64)
            for place in range(int((ends - starts).max()) - k - 1):
                has = ends - 1 - place > starts + k
                counts[has] += (text[ends[has] - 1 - place] - 48).astype(np.uint64) * np.uint64(10**place)
            yield np.lib.stride_tricks.sliding_window_view(text, k)[starts].view(f"S{k}").ravel(), counts


def _counts(data: Path) -> Iterator[str]:
    every_k = (21, 31, 32, 63)
    for name, ks in {
        "chrx.fa": [31],
        "pfal.fa": [31],
        "genomes/*": every_k,
        "virome.fq.gz": every_k,
        "reads.fq": every_k,
    }.items():
        paths = sorted(data.glob(name))
        for k in ks:
            run(*kmc(paths, k))
            d, total, frequent = Dictionary.build(paths, k=k, weights=True), 0, 0
            for kmers, counts in _dumped(k):
                agree(
                    f"{name}, k = {k}: counts",
                    np.array_equal(d.weight_many(d.lookup_many(kmers, threads=None)), counts),
                    True,
                )
                total, frequent = total + len(kmers), frequent + int((counts > 1).sum())
            agree(f"{name}, k = {k}: k-mers", len(d), total)
            if name == "virome.fq.gz":
                agree(f"{name}, k = {k}: min_count", len(Dictionary.build(paths, k=k, min_count=2)), frequent)
            yield f"`{name}`, k = {k}: all {total:,} k-mers and their counts equal KMC's"


def _intersections(data: Path) -> Iterator[str]:
    paths = genomes(data)
    truth, pairs = TruthSets.build(paths), [(0, 1), (2, 3), (1, 7), (11, 13), (4, 16)]
    for pair in pairs:
        for side, index in zip("ab", pair, strict=True):
            run(*kmc([paths[index]])[:-2], side, ".")
        run("kmc_tools", "simple", "a", "b", "intersect", "kmc")
        agree(f"genomes {pair}", truth.compare(*pair).shared, sum(len(kmers) for kmers, _ in _dumped(31)))
    yield f"{len(pairs)} pairs of `genomes/*`: the shared k-mers number what `kmc_tools` finds"


def _metrics(data: Path) -> Iterator[str]:
    save_sketches(Sketch.build_many(genomes(data)), "g.zip")
    both = list(
        zip(load_sketches("g.zip"), (s.minhash for s in sourmash.load_file_as_signatures("g.zip")), strict=True)
    )
    for (a, x), (b, y) in permutations(both, 2):
        c = compare(a, b)
        theirs = [
            x.jaccard(y),
            x.contained_by(y),
            x.containment_ani(y).ani,
            x.max_containment_ani(y).ani,
            x.jaccard_ani(y).ani,
        ]
        for mine, other in zip((c.jaccard, c.containment, c.ani, c.max_ani, c.jaccard_ani), theirs, strict=True):
            agree(f"{a.name} and {b.name}", other is None or abs(mine - other) < 1e-12, True)
    yield "all pairs of `genomes/*`: Jaccard, containment and each ANI that sourmash gives are equal"
    for k in (21, 15):
        sketches = {sketch.name: sketch for sketch in Sketch.build_many(genomes(data), k=k, num=1000)}
        run("mash", "sketch", "-k", k, "-p", 2, "-o", "g", *genomes(data))
        save_sketches(sketches.values(), "ours.msh")
        for a, b, *theirs in (
            line.split("\t") for line in run("mash", "dist", "g.msh", "ours.msh").output.splitlines()
        ):
            c = compare(sketches[a], sketches[b])
            agree(f"{a} and {b}", [f"{c.mash_distance:g}", f"{c.p_value:g}", f"{c.shared}/1000"], theirs)
        yield f"all pairs of `genomes/*`, k = {k}: Mash's distances and p-values are equal"


def _collections(data: Path) -> Iterator[str]:
    sketches = [s.renamed(Path(s.name).name.removesuffix(".fa.gz")) for s in Sketch.build_many(genomes(data))]
    save_sketches(sketches, "g.zip")
    save_sketches(Sketch.build(data / "reads.fq", abundance=True), "reads.sig")
    run(OURS, "index", "g.zip", "-o", "g.kidx")
    run(OURS, "gather", "reads.sig", "g.kidx", "--sourmash", "-o", "ours.csv")
    run(SOURMASH, "gather", "reads.sig", "g.zip", "-o", "theirs.csv")
    compared = (
        "name",
        "md5",
        "unique_intersect_bp",
        "intersect_bp",
        "f_match",
        "f_unique_weighted",
        "median_abund",
        "remaining_bp",
    )
    agree("gather", column("ours.csv", *compared), column("theirs.csv", *compared))
    run(OURS, "search", "reads.sig", "g.kidx", "--threshold", 0.01, "-o", "ours.csv")
    run(
        SOURMASH,
        "search",
        "reads.sig",
        "g.zip",
        "--containment",
        "--ignore-abundance",
        "--threshold",
        0.01,
        "-o",
        "theirs.csv",
    )
    agree("search", sorted(column("ours.csv", "name", "score")), sorted(column("theirs.csv", "name", "similarity")))
    yield "`reads.fq` against `genomes/*`: search and gather equal sourmash's"

    with open("t.csv", "w", newline="") as file:
        ranks = ["superkingdom", "phylum", "class", "order", "family", "genus", "species", "strain"]
        lineages = ([s.name, "Bacteria", *[s.name.split("_")[0]] * 6, s.name] for s in sketches)
        csv.writer(file).writerows([["ident", *ranks], *lineages])
    save_sketches([*sketches, *load_sketches("reads.sig")], "q.zip")
    run(SOURMASH, "lca", "index", "t.csv", "g.lca.json", "g.zip", "--scaled", 1000)
    run(SOURMASH, "lca", "classify", "--query", "q.zip", "--db", "g.lca.json", "-o", "theirs.csv")
    run(OURS, "classify", "q.zip", "g.kidx", "--taxonomy", "t.csv", "-o", "ours.csv")
    agree("classify", column("ours.csv", "status", *ranks), column("theirs.csv", "status", *ranks))
    yield "`genomes/*` and `reads.fq`: classify equals `sourmash lca classify`"

    run("mash", "sketch", "-p", 2, "-o", "g", *genomes(data))
    theirs = [
        line.split("\t")
        for line in run("mash", "screen", "-w", "-p", 2, "g.msh", data / "reads.fq").output.splitlines()
    ]
    ours = screen(load_sketches("g.msh"), data / "reads.fq", winner_takes_all=True)
    agree(
        "screen -w",
        {m.name: [f"{m.shared}/1000", str(m.median_multiplicity)] for m in ours},
        {row[4]: row[1:3] for row in theirs},
    )
    yield "`reads.fq` against `genomes/*`: winner-takes-all equals `mash screen -w`"


def measure(data: Path) -> Iterator[tuple[str, str]]:
    checks = (_metrics, _collections, _intersections, _bijections, _counts)
    yield "agreement", markdown(["checked"], [[line] for check in checks for line in check(data)])
