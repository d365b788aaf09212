"""The dictionary and sketching at k = 21, 51 and 63."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from bench.dictionary import compare_on
from bench.harness import OURS, SOURMASH, THREADS, Row, agree, genomes, in_turn
from sshash_py import Dictionary, load_sketches

PEER_M = 15
KEPT = ("file size", "build", "`lookup`, present", "`lookup_many`", "`query`", "`lookup_sequences`")


def measure(data: Path) -> Iterator[Row]:
    for k in (21, 51, 63):
        Dictionary.build(genomes(data), k=k).dump("strings.fa")
        for row in compare_on(f"k = {k}", Path("strings.fa"), k, PEER_M, data, 0):
            if row.unit != "MB" and row.work.partition(": ")[2].startswith(KEPT):
                yield replace(row, gain=None, cost=None, as_share=row.cost is not None)
        ours, theirs = in_turn(
            (OURS, "sketch", data / "chrx.fa", "-k", k, "-t", THREADS, "-o", "a.sig"),
            (SOURMASH, "sketch", "dna", data / "chrx.fa", "-p", f"k={k},scaled=1000", "-o", "b.sig"),
            rounds=2,
        )
        agree(f"sketch at k = {k}", load_sketches("a.sig"), load_sketches("b.sig"))
        yield Row(f"k = {k}: sketch `chrx.fa`", "s", ours.seconds, "sourmash on one thread", theirs.seconds)
