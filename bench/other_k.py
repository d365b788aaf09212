"""The dictionary at k = 21, 51 and 63, on our stitched strings of the 20 genomes; and sketching at those k."""

from collections.abc import Iterator
from pathlib import Path

from bench.dictionary import compare_on
from bench.harness import OURS, SOURMASH, THREADS, Row, agree, genomes, in_turn
from sshash_py import Dictionary, load_sketches

# The m that the peer is given.
PEER_M = {21: 13, 51: 17, 63: 19}


def measure(data: Path) -> Iterator[Row]:
    for k, m in PEER_M.items():
        Dictionary.build(genomes(data), k=k).dump("strings.fa")
        yield from compare_on(f"k = {k}", Path("strings.fa"), k, m, data, None)
        ours, theirs = in_turn(
            (OURS, "sketch", data / "chrx.fa", "-k", k, "-t", THREADS, "-o", "a.sig"),
            (SOURMASH, "sketch", "dna", data / "chrx.fa", "-p", f"k={k},scaled=1000", "-o", "b.sig"),
            rounds=1,
        )
        agree(f"sketch at k = {k}", load_sketches("a.sig"), load_sketches("b.sig"))
        yield Row(f"k = {k}: sketch `chrx.fa`", "s", ours.seconds, "sourmash", theirs.seconds)
