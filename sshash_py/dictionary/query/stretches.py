"""The stretches of each record that a dictionary's k-mers cover, or those that they do not, as lines of BED."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.records import lookup_records
from sshash_py.io.columns.batches import Picked, spelled
from sshash_py.io.names import printable
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name
from sshash_py.io.tables import RowStyle
from sshash_py.samples.sample import Sample

# Stretches are arrays of rows, each with a first base and the one after the last. They ascend.


def _merged(stretches: Ints) -> Ints:
    """Those that overlap or touch become one. Neither the begins nor the ends may ever fall."""
    is_first = np.ones(len(stretches), np.bool_)
    is_first[1:] = stretches[1:, 0] > stretches[:-1, 1]
    return np.column_stack([stretches[is_first, 0], stretches[np.roll(is_first, -1), 1]])


def _uncovered(whole: Ints, covered: Ints) -> Ints:
    """What is left of the first stretches without the second, which lie within them."""
    gaps = np.sort(np.concatenate([whole, covered]), axis=None).reshape(-1, 2)
    left: Ints = gaps[gaps[:, 0] < gaps[:, 1]]
    return left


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
        return cls(chunk, readable, _merged(windows + np.array([0, k - 1])), counts)


class BedLines(NamedTuple):
    """The lines of the records that end in one chunk."""

    text: Bytes
    num_lines: int
    num_bases: int
    counts: Ints
    """The chunk's k-mers, those found, and the windows skipped."""


def _first_word(chunk: Chunk, record: int) -> str:
    if not (words := chunk.name(record).split(maxsplit=1)):
        raise InputError(f"{chunk.place(record)}: it has no name, which a line of BED needs")
    return words[0]


def _lines_of_file(
    core: Core, path: FilePath | Stream, missing: bool, label: list[str], rna: bool, threads: int
) -> Iterator[BedLines]:
    k = parts_of(core)["k"]
    style = RowStyle("bed", ["", *["\t"] * (2 + len(label))], "\n", lambda cell: printable(str(cell)))
    # Of a record that goes on in the next chunk: its length and its stretches so far, counted from its first base.
    length, readable, found = 0, np.empty((0, 2), np.int64), np.empty((0, 2), np.int64)
    totals = np.zeros(3, np.int64)
    chunks = read_chunks(path, k - 1, rna=rna, wants_counts=False, threads=threads)
    with closing(ordered_map(partial(_Cover.of, core, k), chunks, threads)) as covers:
        for cover in covers:
            chunk, totals = cover.chunk, totals + cover.counts
            # Places are now counted from the first base of the chunk's first record, wherever that stood.
            shift = length - (chunk.repeated or 0)
            starts = np.append(0, chunk.starts[1:] + shift)
            readable = _merged(np.concatenate([readable, cover.readable + shift]))
            found = _merged(np.concatenate([found, cover.found + shift]))
            end = int(starts[-2 if chunk.unfinished else -1])
            done = found[found[:, 0] < end]
            if missing:
                done = _uncovered(readable[readable[:, 0] < end], done)
            readable, found = (each[each[:, 0] >= end] - end for each in (readable, found))
            length = int(starts[-1]) - 1 - end if chunk.unfinished else 0

            records = starts.searchsorted(done[:, 0], "right") - 1
            named, picks = np.unique(records, return_inverse=True)
            names = Picked([_first_word(chunk, record) for record in named.tolist()], picks)
            begins, ends = done[:, 0] - starts[records], done[:, 1] - starts[records]
            text = spelled([names, begins, ends, *label], style) if len(done) else np.empty(0, np.uint8)
            yield BedLines(text, len(done), int((ends - begins).sum()), cover.counts)
    report_skipped(display_name(path), int(totals[2]), int(totals[0] + totals[2]))


def bed_lines(
    core: Callable[[], Core], missing: bool, names_sample: bool, rna: bool, sample: Sample, threads: int
) -> Iterator[BedLines]:
    """A job for `Workers.map`. With `names_sample`, a fourth column has the sample's name.

    A base is found if a k-mer that is found covers it, and `missing` if only other k-mers do.
    """
    for file in sample.files:
        yield from _lines_of_file(core(), file, missing, [sample.name] if names_sample else [], rna, threads)
