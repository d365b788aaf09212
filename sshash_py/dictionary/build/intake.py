"""The first step of a build: packs the input, and notes what its headers and letters say."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, prefix_sums
from sshash_py.base.errors import InputError, note
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.build.spill import BlockStore
from sshash_py.dictionary.parts.blocks import Block, pack
from sshash_py.dictionary.parts.superkmers import MAX_BASES
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.io.parsers.header_counts import HeaderCounts, require_bases
from sshash_py.io.sequences.reader import Chunk, report_skipped


def _string_starts(block: Block) -> Ints:
    """Where in the whole text the strings start that begin in this block."""
    first = 1 if block.continues else 0
    return block.origin + block.endpoints[first:-1]


@dataclass
class _File:
    """What is known of the file being read."""

    source: str
    headers: HeaderCounts | None
    counts_in_table: bool
    num_windows: int = 0
    num_kmers: int = 0


@dataclass
class Intake:
    """Packs sequences into `store`, and collects the counts that their headers or tables state."""

    store: BlockStore
    strict: bool
    wants_counts: bool
    states_zeros: bool = False
    """Whether a header gave some k-mer a count of 0."""
    _runs: list[Runs] = field(default_factory=list)
    _any_stated: bool = False
    _records: list[tuple[Chunk, Ints]] = field(default_factory=list)
    _reached_end: bool = False

    def read(self, chunks: Iterable[Chunk], threads: int) -> None:
        """Take the chunks of one file after another."""
        k = self.store.k
        file = None
        packed = ordered_map(lambda chunk: (chunk, pack(chunk.bases, k)), chunks, threads)
        for chunk, (block, places) in packed:
            if file is None or (chunk.first_record == 0 and chunk.repeated is None):
                self._close(file)
                file = self._open(chunk)
            if self.strict:
                require_bases(chunk, "strict mode")
            if file.headers:
                self._runs.append(Runs.of(file.headers.read(chunk)))
            elif file.counts_in_table and chunk.counts is not None:
                records = chunk.starts.searchsorted(places, "right") - 1
                self._runs.append(Runs.of(chunk.counts[records], block.kmer_counts()))
            file.num_windows += chunk.num_windows(k)
            file.num_kmers += block.num_kmers
            self._add(chunk, block, places)
        self._close(file)

    def _add(self, chunk: Chunk, block: Block, places: Ints) -> None:
        """Store a chunk's block. `places` tells where in the chunk each of the block's strings starts."""
        if not block.num_strings:
            self._reached_end = False
            return
        block.continues = self._reached_end and places[0] == 0
        last_size = block.endpoints[-1] - block.endpoints[-2]
        # The next block may continue this one's last string, if that runs up to a cut within a record.
        self._reached_end = chunk.unfinished and places[-1] + last_size == len(chunk.bases) - 1
        self.store.add(block)
        if self.store.num_bases >= MAX_BASES:
            raise InputError(
                f"{chunk.source}: one build takes at most {MAX_BASES:,} bases; "
                "build several dictionaries and take their union"
            )
        if self.strict:
            self._records.append((replace(chunk, bases=np.empty(0, np.uint8)), places))

    def _open(self, chunk: Chunk) -> _File:
        if chunk.counts is not None and not self.wants_counts:
            note(f"{chunk.source}: its k-mers are read without their counts; `build --weights` stores them")
        return _File(
            chunk.source,
            headers=HeaderCounts.open(chunk, self.store.k) if self.wants_counts else None,
            counts_in_table=self.wants_counts and chunk.counts is not None,
        )

    def _close(self, file: _File | None) -> None:
        if file is not None:
            report_skipped(file.source, file.num_windows - file.num_kmers, file.num_windows)
            if file.headers:
                self.states_zeros |= file.headers.num_zeros > 0
                file.headers.warn_of_zeros()
            states_counts = file.headers is not None or file.counts_in_table
            self._any_stated |= states_counts
            if not states_counts and file.num_kmers:
                self._runs.append(Runs(lengths=np.array([file.num_kmers]), counts=np.ones(1, np.uint64)))

    @property
    def states_counts(self) -> bool:
        return self._any_stated

    def counts_by_id(self) -> Runs:
        return Runs.join(self._runs)

    def counts_by_position(self) -> tuple[Ints, Words]:
        """The position at which each run of stated counts ends, and its count; nothing if none are stated."""
        if not self._any_stated:
            return np.empty(0, np.int64), np.empty(0, np.uint64)
        runs, overlap = self.counts_by_id(), self.store.k - 1
        blocks = (self.store[number] for number in range(len(self.store)))
        starts = joined(map(_string_starts, blocks), np.int64)
        first_ids = starts - overlap * np.arange(len(starts))
        end_ids = prefix_sums(runs.lengths)[1:]
        # A position is an id plus k - 1 for each string before it.
        strings_before = first_ids.searchsorted(end_ids) - 1
        return end_ids + overlap * strings_before, runs.counts

    def repeat_error(self, position: int) -> InputError:
        """Name the record and the k-mer at a position. Needs strict mode, which keeps the names."""
        number = int(np.searchsorted(self.store.origins, position, "right")) - 1
        block = self.store[number]
        chunk, places = self._records[number]
        string = int(block.endpoints.searchsorted(position - block.origin, "right")) - 1
        record = int(chunk.starts.searchsorted(places[string], "right")) - 1
        start = position - block.origin + string  # Among the letters, a newline follows each earlier string.
        kmer = block.letters()[start : start + self.store.k].tobytes().decode()
        return InputError(
            f"{chunk.place(record)}: the k-mer {kmer} has occurred before, on one strand or the other, "
            "and strict mode allows no repeat"
        )
