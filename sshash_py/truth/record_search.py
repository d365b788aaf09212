"""An exact search for each record of sequence files, such as genes, with the answer that it would get alone."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from sshash_py.base.errors import collected_remarks, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.colours.colouring import Colouring
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.parts.blocks import pack
from sshash_py.dictionary.query.streaming import stream
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name
from sshash_py.search.results import Match
from sshash_py.truth.exact_search import SetHits, hits_of

# Shorter records are looked up together, with several words for each k-mer. A longer one is indexed alone.
_LONG_RECORD_BASES = 1 << 20


class RecordMatches(NamedTuple):
    """One record, and the samples that hold enough of it."""

    name: str
    num_kmers: int
    """Its distinct k-mers."""
    matches: list[Match]
    """Best first."""


def _hits_of_records(truth: Colouring, chunk: Chunk, first: int, stop: int) -> tuple[list[SetHits], int]:
    """The hits of each of these records, and their k-mers in all, repeats included."""
    k, starts = truth.dictionary.k, chunk.starts[first : stop + 1]
    block, places = pack(chunk.bases[starts[0] : starts[-1]], k)
    if not block.num_kmers:
        return [SetHits.of_kmers(np.empty(0, np.int64), np.empty(0, np.uint64))] * (stop - first), 0
    with collected_remarks():  # They would be about sequences in memory, and the file's own are made later.
        sequences = [chunk.bases[begin : end - 1].tobytes() for begin, end in pairwise(starts.tolist())]
        own = Dictionary.from_sequences(sequences, k=k, threads=1)
    if stop - first == 1:
        return [hits_of(truth, own, counted=False, threads=1)], block.num_kmers
    # The records' own ids tell repeats apart even among the k-mers that the truth sets lack.
    records = np.repeat(starts.searchsorted(places + starts[0], "right") - 1, block.kmer_counts())
    distinct = np.unique(records * len(own) + stream(own, block), return_index=True)[1]
    sets = truth.table.sets_of(stream(truth.dictionary, block)[distinct])
    keys, num_kmers = np.unique(records[distinct] * (truth.num_sets + 1) + sets + 1, return_counts=True)
    records, sets, once = keys // (truth.num_sets + 1), keys % (truth.num_sets + 1) - 1, np.ones(len(keys), np.uint64)
    borders = records.searchsorted(np.arange(len(starts))).tolist()
    return [SetHits(sets[a:b], once[a:b], num_kmers[a:b]) for a, b in pairwise(borders)], block.num_kmers


def _hits_in_file(truth: Colouring, path: FilePath | Stream, rna: bool, threads: int) -> Iterator[tuple[str, SetHits]]:
    k = truth.dictionary.k

    def look_up(chunk: Chunk) -> tuple[Chunk, list[SetHits], int]:
        long = np.flatnonzero(chunk.lengths() > _LONG_RECORD_BASES).tolist()
        borders = sorted({0, len(chunk), *long, *(record + 1 for record in long)})
        parts = [_hits_of_records(truth, chunk, first, stop) for first, stop in pairwise(borders)]
        return chunk, [each for hits, _ in parts for each in hits], sum(num_kmers for _, num_kmers in parts)

    num_records = num_windows = total_kmers = num_empty = 0
    first_empty = ""
    chunks = read_chunks(path, 0, rna=rna, whole_records=True, ks=[k], wants_counts=False, threads=threads)
    for chunk, hits, num_kmers in ordered_map(look_up, chunks, threads):
        empty = [record for record, each in enumerate(hits) if not len(each.sets)]
        if empty and not num_empty:
            first_empty = chunk.place(empty[0])
        num_records, num_empty = num_records + len(chunk), num_empty + len(empty)
        num_windows, total_kmers = num_windows + chunk.num_windows(k), total_kmers + num_kmers
        yield from zip(chunk.all_names(), hits, strict=True)
    report_skipped(display_name(path), num_windows - total_kmers, num_windows)
    if num_empty:
        warn(
            f"{first_empty}: it has no {k} bases of ACGT in a row, so it cannot be found; "
            f"that holds for {num_empty:,} of the file's {num_records:,} records"
        )


def hits_by_record(
    truth: Colouring, paths: Iterable[FilePath | Stream], rna: bool, threads: int
) -> Iterator[tuple[str, SetHits]]:
    """Each record's name, and how many of its distinct k-mers have each colour set."""
    return chain.from_iterable(_hits_in_file(truth, path, rna, threads) for path in paths)
