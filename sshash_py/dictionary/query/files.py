"""Streams sequence files past a dictionary: totals, membership, hits for each record, and filtering."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Ints, prefix_sums
from sshash_py.base.errors import ArgumentError
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.dictionary.query.streaming import count_found, stream
from sshash_py.io.output import all_or_none, text_output
from sshash_py.io.sequences.mates import from_interleaved, from_two_files
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name, source_name
from sshash_py.io.targets import check_outputs


class QueryResult(NamedTuple):
    """How many of the windows streamed were in the dictionary."""

    num_kmers: int
    """Windows of ACGT alone, repeats included."""
    num_found: int
    num_skipped: int
    """Windows that held another letter."""

    @property
    def share_found(self) -> float:
        return self.num_found / self.num_kmers if self.num_kmers else 0.0


class RecordResult(NamedTuple):
    name: str
    num_kmers: int
    num_found: int

    @property
    def share_found(self) -> float:
        return self.num_found / self.num_kmers if self.num_kmers else 0.0


class FilterResult(NamedTuple):
    """A pair of mates counts as one record."""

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
    chunks = chain.from_iterable(read_chunks(source, k - 1, rna=rna, wants_counts=False) for source in sources)
    for source, counts in ordered_map(count, chunks, threads):
        totals[source] = totals.get(source, 0) + counts
    for source, (num_kmers, _, num_skipped) in totals.items():
        report_skipped(source, num_skipped, num_kmers + num_skipped)
    return QueryResult(*sum(totals.values(), np.zeros(3, np.int64)).tolist())


@dataclass
class _Hits:
    """The counts for some of a chunk's records, from `first` on."""

    chunk: Chunk
    num_kmers: Ints
    num_found: Ints
    first: int = 0

    def __len__(self) -> int:
        return len(self.num_kmers)

    def split(self, count: int) -> tuple["_Hits", "_Hits"]:
        head = _Hits(self.chunk, self.num_kmers[:count], self.num_found[:count], self.first)
        return head, _Hits(self.chunk, self.num_kmers[count:], self.num_found[count:], self.first + count)

    def text(self, keep: Flags) -> bytes:
        starts = self.chunk.text_starts[self.first :][: len(self) + 1] - self.chunk.text_starts[0]
        edges = starts[np.flatnonzero(np.diff(keep, prepend=False, append=False))].tolist()
        text = memoryview(self.chunk.text)
        return b"".join([text[begin:end] for begin, end in zip(edges[::2], edges[1::2], strict=True)])


def _hits(core: Core, path: FilePath | Stream, threads: int, rna: bool, keep_text: bool) -> Iterator[_Hits]:
    k = parts_of(core)["k"]

    def count(chunk: Chunk) -> _Hits:
        block, places = pack(chunk.bases, k)
        borders = prefix_sums(block.kmer_counts())
        found = np.add.reduceat(stream(core, block) >= 0, borders[:-1], dtype=np.int64)
        strings = places.searchsorted(chunk.starts)
        return _Hits(chunk, np.diff(borders[strings]), np.diff(prefix_sums(found)[strings]))

    num_windows = num_kmers = 0
    chunks = read_chunks(path, k - 1, rna=rna, keep_text=keep_text, wants_counts=False)
    with closing(ordered_map(count, chunks, threads)) as results:
        for hits in results:
            num_windows += hits.chunk.num_windows(k)
            num_kmers += int(hits.num_kmers.sum())
            yield hits
    report_skipped(display_name(source_name(path)), num_windows - num_kmers, num_windows)


def record_results(core: Core, paths: Iterable[FilePath | Stream], threads: int, rna: bool) -> Iterator[RecordResult]:
    for path in paths:
        carried = (0, 0)
        for hits in _hits(core, path, threads, rna, keep_text=False):
            hits.num_kmers[0] += carried[0]
            hits.num_found[0] += carried[1]
            rows = list(map(RecordResult, hits.chunk.all_names(), hits.num_kmers.tolist(), hits.num_found.tolist()))
            carried = rows.pop()[1:] if hits.chunk.unfinished else (0, 0)
            yield from rows


def filter_records(
    core: Core,
    paths: Sequence[FilePath],
    outputs: Sequence[FilePath],
    *,
    threshold: float,
    discard: bool,
    interleaved: bool,
    check_mates: bool,
    threads: int,
    rna: bool,
) -> FilterResult:
    if len(paths) != len(outputs) or len(paths) > (1 if interleaved else 2) or len(set(outputs)) < len(outputs):
        raise ArgumentError("filtering takes one file or two files of mates, and a separate output for each")
    check_outputs(outputs, paths)
    sources = [_hits(core, path, max(1, threads // len(paths)), rna, keep_text=True) for path in paths]
    groups: Iterable[tuple[_Hits, ...]]
    if interleaved:
        groups = from_interleaved(sources[0], check=check_mates)
    elif len(paths) == 2:
        names = (display_name(paths[0]), display_name(paths[1]))
        groups = from_two_files(sources[0], sources[1], names, check=check_mates)
    else:
        groups = ((hits,) for hits in sources[0])

    num_records = num_written = 0
    with all_or_none(), ExitStack() as stack:
        files = [stack.enter_context(text_output(output)) for output in outputs]
        for mates in groups:
            # How many neighbouring records of one batch are judged together.
            together = 2 if interleaved and len(mates) == 1 else 1
            counts = np.sum([(hits.num_kmers, hits.num_found) for hits in mates], axis=0)
            num_kmers, num_found = counts.reshape(2, -1, together).sum(axis=2)
            keep = ((num_found > 0) & (num_found / np.maximum(num_kmers, 1) >= threshold)) != discard
            for number, hits in enumerate(mates):
                files[number % len(files)].write(hits.text(np.repeat(keep, together)))
            num_records += len(keep)
            num_written += int(np.count_nonzero(keep))
    return FilterResult(num_records, num_written)
