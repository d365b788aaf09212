"""The stretches of each record that a dictionary's k-mers cover, or those that they do not, as lines of BED."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.intervals import BedLines, BedSpeller, merged
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.records import lookup_records
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name
from sshash_py.samples.sample import Sample


class _Cover(NamedTuple):
    """The bases of a chunk that are in any k-mer, and those in a k-mer that is found."""

    chunk: Chunk
    readable: Ints
    found: Ints
    counts: Ints
    """The k-mers, those found, and the windows skipped."""

    @classmethod
    def of(cls, core: Core, k: int, chunk: Chunk) -> "_Cover":
        block, places = pack(chunk.bases, k)
        # The newline after each record is in no k-mer, so the chunk can be looked up as one sequence.
        size = len(chunk.bases)
        ids = np.empty(max(size - k + 1, 0), np.int64)
        lookup_records(core, chunk.bases, prefix_sums([size]), 0, size, ids, prefix_sums([len(ids)]))
        windows = np.flatnonzero(np.diff(ids >= 0, prepend=False, append=False)).reshape(-1, 2)
        readable = np.column_stack([places, places + block.kmer_counts() + k - 1])
        counts = np.array([block.num_kmers, np.diff(windows).sum(), chunk.num_windows(k) - block.num_kmers])
        return cls(chunk, readable, merged(windows + np.array([0, k - 1])), counts)


def _lines_of_file(
    core: Core, path: FilePath | Stream, missing: bool, label: list[str], rna: bool, threads: int
) -> Iterator[tuple[BedLines, Ints]]:
    k, speller, totals = parts_of(core)["k"], BedSpeller(label), np.zeros(3, np.int64)
    chunks = read_chunks(path, k - 1, rna=rna, wants_counts=False, threads=threads)
    with closing(ordered_map(partial(_Cover.of, core, k), chunks, threads)) as covers:
        for cover in covers:
            totals += cover.counts
            yield speller.lines(cover.chunk, cover.found, gaps_in=cover.readable if missing else None), cover.counts
    report_skipped(display_name(path), int(totals[2]), int(totals[0] + totals[2]))


def bed_lines(
    core: Callable[[], Core],
    missing: bool,
    names_sample: bool,
    names_file: bool,
    rna: bool,
    sample: Sample,
    threads: int,
) -> Iterator[tuple[BedLines, Ints]]:
    """A job for `Workers.map`: each chunk's lines, with its k-mers, those found and those skipped.

    Further columns may name the sample, and then the file.

    A base is found if a k-mer that is found covers it, and `missing` if only other k-mers do.
    """
    for file in sample.files:
        labels = [name for name, is_wanted in ((sample.name, names_sample), (file.name, names_file)) if is_wanted]
        yield from _lines_of_file(core(), file, missing, labels, rna, threads)
