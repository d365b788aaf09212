"""One object among threads and processes, and beyond its own lifetime."""

import gc
import multiprocessing
import os
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

from sshash_py import BloomTree, Dictionary, InvertedIndex, Sketch, compare

import reference
from support import dna, fasta

GENOME = dna(30_000)
SKETCHES = [Sketch.from_sequences([GENOME[i * 1000 :][:5000]], scaled=10) for i in range(20)]


@pytest.fixture
def loaded(tmp_path):
    objects = (Dictionary.from_sequences([GENOME]), InvertedIndex.build(SKETCHES), BloomTree.build(SKETCHES))
    fasta(tmp_path / "x.fa", [GENOME])
    for number, each in enumerate(objects):
        each.save(str(number))
    return [type(each).load(str(number)) for number, each in enumerate(objects)]


def questions(objects, number):
    d, *indexes = objects
    part, coarse = GENOME[number * 500 :][:3000], SKETCHES[number].downsample(scaled=20 + number % 3)
    ids = [d.lookup_sequence(part).tolist(), d.lookup_many(reference.windows(part, 31), threads=2).tolist()]
    return (
        ids,
        d.query("x.fa", threads=2),
        [(each.search(coarse), each.gather(coarse, threshold_bp=0)[:]) for each in indexes],
    )


def test_many_threads_at_once(loaded):
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda number: questions(loaded, number % 20), range(80)))
    assert answers == [questions(loaded, number) for number in range(20)] * 4


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_other_processes(method, loaded):
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        assert pool.submit(Dictionary.query, loaded[0], "x.fa").result(60) == loaded[0].query("x.fa")
        for index in loaded[1:]:
            assert pool.submit(type(index).gather, index, SKETCHES[3], threshold_bp=0).result(60) == index.gather(
                SKETCHES[3], threshold_bp=0
            )


def test_a_forked_child_uses_the_parents_mapping(loaded):
    expected = questions(loaded, 1)
    child = multiprocessing.get_context("fork").Process(target=lambda: sys.exit(questions(loaded, 1) != expected))
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_arrays_and_iterators_outlive_their_source(loaded):
    kmers, strings, leaf, rebuilt = iter(loaded[0]), loaded[0].strings(), loaded[2][3].hashes, iter(loaded[1])
    loaded.clear()
    for name in "012":
        os.remove(name)
    gc.collect()
    assert (list(kmers), list(strings)) == (reference.windows(GENOME, 31), [GENOME])
    assert (leaf.tolist(), list(rebuilt)) == (SKETCHES[3].hashes.tolist(), SKETCHES)


def test_nothing_leaks(loaded):
    (d, index, _), kmer, ids = loaded, GENOME[:31], np.arange(5)

    def work(rounds):
        for number in range(rounds):
            assert d.access(d.lookup(kmer)) in d
            if number % 300 == 0:
                d.lookup_many(d.access_many(ids)), d.lookup_sequence(GENOME[:99]), d.locate(kmer)
                with suppress(ValueError):
                    d.lookup_many([kmer, "short"])
            if number % 5000 == 0:
                Dictionary.from_sequences([GENOME[:99]] * 2), Sketch.build("x.fa"), Dictionary.load("0")
                index.search(SKETCHES[0]), compare(*SKETCHES[:2]).interval("cosine")
        gc.collect()
        return tracemalloc.get_traced_memory()[0], len(os.listdir("/dev/fd")), sys.getrefcount(kmer), sys.getrefcount(d)

    tracemalloc.start()
    try:
        before, after = work(10_000), work(340_000)
    finally:
        tracemalloc.stop()
    assert after[0] - before[0] < 200_000  # Caches settle below this; one byte a call would be five times it.
    assert after[1] <= before[1]  # A thread from an earlier test may close a file meanwhile.
    assert after[2:] == before[2:]
