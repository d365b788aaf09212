"""Streams sequence files past a dictionary: totals, membership, and hits for each record."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from itertools import chain
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.streaming import count_found, stream
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name, source_name


class QueryResult(NamedTuple):
    """How many of the windows streamed were in the dictionary."""

    num_kmers: int
    """Windows of ACGT alone, repeats included."""
    num_found: int
    num_skipped: int
    """Windows that held another letter."""

    @property
    def share_found(self) -> float:
        """`num_found` as a share of `num_kmers`, or 0 if there is no k-mer."""
        return self.num_found / self.num_kmers if self.num_kmers else 0.0


class RecordResult(NamedTuple):
    """How many k-mers one record has, and how many of them were in the dictionary."""

    name: str
    num_kmers: int
    num_found: int

    @property
    def share_found(self) -> float:
        """`num_found` as a share of `num_kmers`, or 0 if there is no k-mer."""
        return self.num_found / self.num_kmers if self.num_kmers else 0.0


class FilterResult(NamedTuple):
    """How many records were read and written. A pair of mates counts as one."""

    num_records: int
    num_written: int


def scan(
    core: Core, sources: Iterable[FilePath | Stream], use: Callable[[Ints], object], threads: int, rna: bool
) -> QueryResult:
    """Pass the ids of every chunk's k-mers to `use`, on the worker threads."""
    k = parts_of(core)["k"]

    def count(chunk: Chunk) -> tuple[str, Ints]:
        ids = stream(core, pack(chunk.bases, k)[0])
        use(ids)
        return chunk.source, np.array([len(ids), count_found(ids), chunk.num_windows(k) - len(ids)])

    totals: dict[str, Ints] = {}
    files = (read_chunks(source, k - 1, rna=rna, wants_counts=False, threads=threads) for source in sources)
    for source, counts in ordered_map(count, chain.from_iterable(files), threads):
        totals[source] = totals.get(source, 0) + counts
    for source, (num_kmers, _, num_skipped) in totals.items():
        report_skipped(source, num_skipped, num_kmers + num_skipped)
    return QueryResult(*sum(totals.values(), np.zeros(3, np.int64)).tolist())


class _Hits(NamedTuple):
    """The counts for each of a chunk's records."""

    chunk: Chunk
    num_kmers: Ints
    num_found: Ints


def _hits(core: Core, path: FilePath | Stream, threads: int, rna: bool) -> Iterator[_Hits]:
    k = parts_of(core)["k"]

    def count(chunk: Chunk) -> _Hits:
        block, places = pack(chunk.bases, k)
        borders = prefix_sums(block.kmer_counts())
        found = np.add.reduceat(stream(core, block) >= 0, borders[:-1], dtype=np.int64)
        strings = places.searchsorted(chunk.starts)
        return _Hits(chunk, np.diff(borders[strings]), np.diff(prefix_sums(found)[strings]))

    num_windows = num_kmers = 0
    chunks = read_chunks(path, k - 1, rna=rna, wants_counts=False, threads=threads)
    with closing(ordered_map(count, chunks, threads)) as results:
        for hits in results:
            num_windows += hits.chunk.num_windows(k)
            num_kmers += int(hits.num_kmers.sum())
            yield hits
    report_skipped(display_name(source_name(path)), num_windows - num_kmers, num_windows)


def record_results(core: Core, paths: Iterable[FilePath | Stream], threads: int, rna: bool) -> Iterator[RecordResult]:
    for path in paths:
        carried = (0, 0)
        for hits in _hits(core, path, threads, rna):
            hits.num_kmers[0] += carried[0]
            hits.num_found[0] += carried[1]
            rows = list(map(RecordResult, hits.chunk.all_names(), hits.num_kmers.tolist(), hits.num_found.tolist()))
            carried = rows.pop()[1:] if hits.chunk.unfinished else (0, 0)
            yield from rows
