"""From lanes to batches of whole reads and checked pairs, in order, and a function of each batch on many threads."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeVar

from sshash_py.base.errors import warn
from sshash_py.base.parallel import ordered_map
from sshash_py.io.pipes import InputPipes, is_input_pipe
from sshash_py.io.sequences import mates
from sshash_py.io.sequences.batch import Batch, Records
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.lanes import Lane, Layout
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import Stream, open_stream, unwrapped

R = TypeVar("R")


def _of_one_file(chunks: Iterator[Chunk], lane: Lane) -> Iterator[Batch]:
    if (first := next(chunks, None)) is None:
        return iter(())
    chunks = chain([first], chunks)
    if lane.layout is Layout.SINGLE:
        return (Batch((Records.of(chunk),)) for chunk in chunks)
    if first.mate_numbers is not None and (lane.layout is not Layout.INTERLEAVED or first.mate_numbers.any()):
        return (Batch((Records.of(chunk),), chunk.mate_numbers) for chunk in chunks)
    if lane.layout is Layout.INTERLEAVED:
        return mates.from_interleaved(chunks, check=lane.check_mates)
    if lane.layout is Layout.DETECTED:
        return mates.with_detected_mates(mates.watched_for_distant_mates(chunks))
    if mates.looks_interleaved(first):
        warn(
            f"{first.source}: its records are interleaved mates by their names, but are taken as single reads; "
            "--interleaved (interleaved=True) keeps them together"
        )
    return (Batch((Records.of(chunk),)) for chunk in chunks)


@dataclass(frozen=True, kw_only=True)
class LaneReader:
    """`rna`, `keep_text` and `large` are those of `read_chunks`. The batches do not depend on `threads`."""

    threads: int = 1
    rna: bool = False
    keep_text: bool = False
    large: bool = False
    max_reads: int | None = None
    """Larger batches are cut."""
    on_open: Callable[[Sequence[Stream]], None] | None = None
    """It sees each lane's plain streams before they are read."""

    def _chunks(self, stream: Stream, lane: Lane, threads: int) -> Generator[Chunk, None, None]:
        return read_chunks(
            stream,
            overlap=0,
            rna=self.rna,
            whole_records=True,
            keep_text=self.keep_text,
            large=self.large,
            wants_counts=False,
            collates=lane.layout not in (Layout.SINGLE, Layout.PAIRED),
            check_mates=lane.check_mates,
            threads=threads,
        )

    def batches(self, lanes: Sequence[Lane]) -> Generator[Batch, None, None]:
        """The reads of one lane after another.

        Every pipe among the lanes is opened at the start, and whichever has data is listened to. Raises InputError
        if a record of two files, or of an interleaved one, has no mate, or if the names of a pair do not agree.
        """
        num_reads = 0
        with closing(InputPipes()) as pipes:
            unopened = [file for lane in lanes for file in lane.files if file.stream is None]
            piped = {file: pipes.open(file) for file in unopened if is_input_pipe(file)}
            for lane in lanes:
                with ExitStack() as stack:
                    # Whoever reads one of several pipes listens to them all, so they are not read ahead.
                    threads = self.threads if len(piped) < 2 else 1
                    streams = []
                    for file in lane.files:
                        opened = open_stream(file, threads) if file not in piped else unwrapped(piped[file], threads)
                        streams.append(stack.enter_context(opened))
                    if self.on_open is not None:
                        self.on_open(streams)
                    files = [stack.enter_context(closing(self._chunks(stream, lane, threads))) for stream in streams]
                    if len(files) == 2:
                        names = [stream.name for stream in streams]
                        batches = mates.from_two_files(files[0], files[1], names, check=lane.check_mates)
                    else:
                        batches = _of_one_file(files[0], lane)
                    for batch in batches:
                        yield from replace(batch, first_read=num_reads).cut(self.max_reads or len(batch))
                        num_reads += len(batch)

    def map(self, function: Callable[[Batch], R], lanes: Sequence[Lane]) -> Generator[R, None, None]:
        """What `function` makes of each batch, in order. It runs on the worker threads."""
        batches = self.batches(lanes)
        try:
            with closing(ordered_map(function, batches, self.threads)) as results:
                yield from results
        finally:
            with suppress(ValueError):  # After a fault, a worker may still be reading. It closes them when it ends.
                batches.close()
