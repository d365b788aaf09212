"""Streams sequence files past a dictionary: totals, membership, and hits for each record."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints, joined
from sshash_py.base.errors import plural
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.records import count_hits
from sshash_py.dictionary.query.streaming import count_found, stream
from sshash_py.io.columns.texts import Texts
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name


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


class RecordCounts:
    """The counts of every record, as arrays in the order of the input. `len` gives the number of records."""

    num_kmers: Ints
    """Each record's windows of ACGT alone."""
    num_found: Ints
    """How many of those were in the dictionary."""

    def __init__(self, names: Texts, num_kmers: Ints, num_found: Ints) -> None:
        self._names, self.num_kmers, self.num_found = names, num_kmers, num_found

    def __len__(self) -> int:
        return len(self.num_kmers)

    def __repr__(self) -> str:
        return f"<RecordCounts of {plural(len(self), 'record')}>"

    @cached_property
    def names(self) -> list[str]:
        """The records' names. They become Python strings only when they are first asked for."""
        return self._names.decoded()

    @property
    def share_found(self) -> Floats:
        """`num_found` as a share of `num_kmers`, or 0 for a record that has no k-mer."""
        return shares(self.num_found, self.num_kmers)


def shares(num_found: Ints, num_kmers: Ints) -> Floats:
    return num_found / np.maximum(num_kmers, 1)


def scan(
    core: Core, sources: Iterable[FilePath | Stream], use: Callable[[Ints], object] | None, threads: int, rna: bool
) -> QueryResult:
    """Count the files' k-mers. The ids of each chunk's k-mers are passed to `use`, on the worker threads."""
    k = parts_of(core)["k"]

    def count(chunk: Chunk) -> tuple[str, Ints]:
        if use is None:
            num_kmers, num_found = (int(counts.sum()) for counts in count_hits(core, chunk.bases, chunk.starts))
        else:
            ids = stream(core, pack(chunk.bases, k)[0])
            use(ids)
            num_kmers, num_found = len(ids), count_found(ids)
        return chunk.source, np.array([num_kmers, num_found, chunk.num_windows(k) - num_kmers])

    totals: dict[str, Ints] = {}
    files = (
        read_chunks(source, k - 1, rna=rna, large=use is None, wants_counts=False, threads=threads)
        for source in sources
    )
    for source, counts in ordered_map(count, chain.from_iterable(files), threads):
        totals[source] = totals.get(source, 0) + counts
    for source, (num_kmers, _, num_skipped) in totals.items():
        report_skipped(source, num_skipped, num_kmers + num_skipped)
    return QueryResult(*sum(totals.values(), np.zeros(3, np.int64)).tolist())


class RecordHits(NamedTuple):
    """The counts of some whole records."""

    names: Texts
    num_kmers: Ints
    num_found: Ints


def _hits_in_file(core: Core, path: FilePath | Stream, threads: int, rna: bool) -> Iterator[RecordHits]:
    k = parts_of(core)["k"]

    def count(chunk: Chunk) -> tuple[Chunk, Ints, Ints]:
        return chunk, *count_hits(core, chunk.bases, chunk.starts)

    total_windows = total_kmers = 0
    # The counts so far of a record that goes on in the next chunk.
    carried_kmers = carried_found = 0
    chunks = read_chunks(path, k - 1, rna=rna, large=True, wants_counts=False, threads=threads)
    with closing(ordered_map(count, chunks, threads)) as results:
        for chunk, num_kmers, num_found in results:
            total_windows += chunk.num_windows(k)
            total_kmers += int(num_kmers.sum())
            num_kmers[0] += carried_kmers
            num_found[0] += carried_found
            carried_kmers, carried_found = (num_kmers[-1], num_found[-1]) if chunk.unfinished else (0, 0)
            num_whole = len(chunk) - 1 if chunk.unfinished else len(chunk)
            names = Texts(chunk.names, chunk.name_starts[: num_whole + 1])
            yield RecordHits(names, num_kmers[:num_whole], num_found[:num_whole])
    report_skipped(display_name(path), total_windows - total_kmers, total_windows)


def record_hits(core: Core, paths: Iterable[FilePath | Stream], threads: int, rna: bool) -> Iterator[RecordHits]:
    for path in paths:
        yield from _hits_in_file(core, path, threads, rna)


def record_results(batches: Iterable[RecordHits]) -> Iterator[RecordResult]:
    for hits in batches:
        yield from map(RecordResult, hits.names.decoded(), hits.num_kmers.tolist(), hits.num_found.tolist())


def record_counts(batches: Iterable[RecordHits]) -> RecordCounts:
    listed = list(batches)
    return RecordCounts(
        Texts.joined([hits.names for hits in listed]),
        joined((hits.num_kmers for hits in listed), np.int64),
        joined((hits.num_found for hits in listed), np.int64),
    )
