"""From lanes to batches of whole reads or checked pairs, in order, ready for `ordered_map`.

A lane is one file of single reads, one file of interleaved mates, or two files of mates:

    for result in ordered_map(work, read_lanes(sample.lanes), threads): ...
"""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np

from sshash_py.base.arrays import Bytes, Ints, prefix_sums
from sshash_py.base.errors import ArgumentError, InputError, collected_remarks, warn
from sshash_py.base.parallel import ordered_map
from sshash_py.io.kinds import Kind
from sshash_py.io.pipes import InputPipes, is_input_pipe
from sshash_py.io.samples import kind_of_file
from sshash_py.io.sequences.chunk import Chunk
from sshash_py.io.sequences.copying import Side, Style, copy_records
from sshash_py.io.sequences.mates import from_interleaved, from_two_files, starts_with_mates
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import FilePath, Stream, open_stream, unwrap

Lane: TypeAlias = Sequence[FilePath | Stream]

# With this many threads, each of two files is unpacked and parsed on a thread of its own.
_THREADS_TO_READ_AHEAD = 4


@dataclass(frozen=True, slots=True)
class Records:
    """`count` whole records of a chunk: record `first`, the one `step` later, and so on."""

    chunk: Chunk
    first: int
    count: int
    step: int = 1

    def __len__(self) -> int:
        return self.count

    def split(self, count: int) -> tuple["Records", "Records"]:
        """The first `count` records, and the rest."""
        rest = Records(self.chunk, self.first + count * self.step, self.count - count, self.step)
        return Records(self.chunk, self.first, count, self.step), rest

    @property
    def numbers(self) -> slice:
        """Which of the chunk's records they are."""
        return slice(self.first, self.first + self.count * self.step, self.step)

    def lengths(self) -> Ints:
        """The number of letters in each."""
        starts = self.chunk.starts
        return starts[1:][self.numbers] - starts[:-1][self.numbers] - 1

    def names(self) -> list[str]:
        return self.chunk.all_names()[self.numbers]


class Letters(NamedTuple):
    bases: Bytes
    """Each read's letters and a newline, then its mate's and a newline, so that no window spans two of them."""
    starts: Ints
    """Where each read or pair begins in `bases`, and then the length of `bases`."""


@dataclass(frozen=True, slots=True)
class Batch:
    """One or more consecutive reads, or pairs, of one lane. Its length counts a pair once."""

    mates: tuple[Records, ...]
    """The reads alone, or the first mates and the second mates."""
    first_read: int
    """The number of reads or pairs before this batch, in all the lanes."""

    def __len__(self) -> int:
        return len(self.mates[0])

    @property
    def is_paired(self) -> bool:
        return len(self.mates) == 2

    def names(self) -> list[str]:
        """The name of each read, or of each pair's first mate."""
        return self.mates[0].names()

    def lengths(self) -> Ints:
        """The number of letters in each read or pair."""
        lengths: Ints = np.sum([records.lengths() for records in self.mates], axis=0)
        return lengths

    def letters(self) -> Letters:
        """All the letters, with each pair's side by side. For two files it copies, so call it on a worker."""
        first = self.mates[0]
        if first.step == len(self.mates):  # They lie in one chunk, in this very order.
            starts = first.chunk.starts[first.first :: first.step][: len(self) + 1]
            return Letters(first.chunk.bases[starts[0] : starts[-1]], starts - starts[0])
        sides = [
            Side(each.chunk.bases, each.chunk.starts[each.first :], 0, each.step, Style.VERBATIM, 0)
            for each in self.mates
        ]
        bases = copy_records(sides, np.ones(len(self), np.bool_))
        return Letters(bases, prefix_sums(self.lengths() + len(self.mates)))


def _whole(chunks: Iterable[Chunk]) -> Iterator[Records]:
    return (Records(chunk, 0, len(chunk)) for chunk in chunks)


def _checked_flags(chunks: Iterable[Chunk], paired: bool) -> Iterator[Chunk]:
    """A BAM file's flags must show single reads throughout, or else each first mate and then its second."""
    for chunk in chunks:
        assert chunk.mate_numbers is not None
        expected = 1 + (chunk.first_record + np.arange(len(chunk))) % 2 if paired else 0
        if len(wrong := np.flatnonzero(chunk.mate_numbers != expected)):
            place = chunk.place(int(wrong[0]))
            if paired and chunk.mate_numbers[wrong[0]]:
                cause = "is not beside its mate; `samtools collate` brings mates together"
            else:
                cause = "shows that the file mixes pairs and single reads; `samtools view -f 1` takes the pairs"
            raise InputError(
                f"{place} {cause}. When filtering, --single judges each record alone, "
                "and --paired takes the mates from two files"
            )
        yield chunk


def _of_one_file(
    chunks: Iterator[Chunk], *, interleaved: bool, check_mates: bool, warn_of_mates: bool
) -> Iterator[tuple[Records, ...]]:
    if (first := next(chunks, None)) is None:
        return
    if warn_of_mates and not interleaved and first.mate_numbers is None and starts_with_mates(first):
        warn(
            f"{first.source}: its records are mates in turn by their names, but are judged apart as single reads; "
            "--interleaved (interleaved=True) keeps them together"
        )
    chunks = chain([first], chunks)
    if first.mate_numbers is not None and (first.mate_numbers[0] or not interleaved):
        interleaved = bool(first.mate_numbers[0])
        chunks = _checked_flags(chunks, paired=interleaved)
    del first
    if not interleaved:
        yield from ((records,) for records in _whole(chunks))
        return
    for group in from_interleaved(_whole(chunks), check=check_mates):
        if len(group) == 2:
            yield group
        else:
            (pairs,) = group
            yield tuple(Records(pairs.chunk, pairs.first + mate, len(pairs) // 2, step=2) for mate in (0, 1))


def _first_chunk(path: str) -> Chunk | None:
    with collected_remarks():
        return next(read_chunks(path, 0), None)


def holds_pairs(lane: Lane) -> bool:
    """Whether a lane is two files, or a stored BAM file that starts with one of a pair of mates."""
    if len(lane) == 2:
        return True
    path = lane[0]
    if not isinstance(path, str) or kind_of_file(path) is not Kind.BAM:
        return False
    chunk = _first_chunk(path)
    return chunk is not None and chunk.mate_numbers is not None and bool(chunk.mate_numbers[0])


def may_hold_mates(file: FilePath | Stream) -> bool:
    """Whether its records are mates by their flags or their names. A pipe cannot be asked, and so it may."""
    if not isinstance(file, str) or kind_of_file(file) in (None, Kind.BAM):
        return True
    chunk = _first_chunk(file)
    return chunk is not None and starts_with_mates(chunk)


def read_lanes(
    lanes: Iterable[Lane],
    *,
    interleaved: bool = False,
    single: bool = False,
    check_mates: bool = True,
    warn_of_mates: bool = False,
    rna: bool = False,
    keep_text: bool = False,
    large: bool = False,
    threads: int = 1,
    on_open: Callable[[Sequence[Stream]], None] | None = None,
) -> Generator[Batch, None, None]:
    """The reads of one lane after another. Batches do not depend on `threads`, which only speed up unpacking.

    With `interleaved`, the records of a lane of one file are mates in turn, as paired BAM records are by their flags.
    With `single`, each of them stands alone whatever its flags say. With neither, `warn_of_mates` gives a warning
    for a file whose names show mates in turn.
    `rna`, `keep_text` and `large` are those of `read_chunks`. `on_open` sees each lane's plain streams before
    they are read. Every pipe among the lanes is opened at the start, and whichever has data is listened to.

    Raises ArgumentError for a lane of another shape, and InputError if a record has no mate or, unless
    `check_mates` is false, if the names of a pair do not agree.
    """
    lanes = list(lanes)
    for lane in lanes:
        if len(lane) not in ((1,) if interleaved else (1, 2)):
            shapes = "interleaved mates come in one file" if interleaved else "a lane is one file or two files of mates"
            raise ArgumentError(f"{shapes}, but {len(lane)} files were given together")
    read = partial(read_chunks, overlap=0, rna=rna, whole_records=True, keep_text=keep_text, large=large)
    num_reads = 0
    with closing(InputPipes()) as pipes:
        paths = [source for lane in lanes for source in lane if not isinstance(source, Stream)]
        piped: dict[object, Stream] = {path: pipes.open(path) for path in paths if is_input_pipe(path)}
        for lane in lanes:
            with ExitStack() as stack:
                streams = [
                    unwrap(piped[each], threads) if each in piped else stack.enter_context(open_stream(each, threads))
                    for each in lane
                ]
                if on_open is not None:
                    on_open(streams)
                files = [read(stream, wants_counts=False) for stream in streams]
                if len(files) == 2 and threads >= _THREADS_TO_READ_AHEAD and not piped:
                    files = [stack.enter_context(closing(ordered_map(lambda chunk: chunk, each, 2))) for each in files]
                groups: Iterable[tuple[Records, ...]]
                if len(files) == 1 and single:
                    groups = ((records,) for records in _whole(files[0]))
                elif len(files) == 1:
                    groups = _of_one_file(
                        files[0], interleaved=interleaved, check_mates=check_mates, warn_of_mates=warn_of_mates
                    )
                else:
                    names = (streams[0].name, streams[1].name)
                    groups = from_two_files(_whole(files[0]), _whole(files[1]), names, check=check_mates)
                for mates in groups:
                    yield Batch(mates, first_read=num_reads)
                    num_reads += len(mates[0])
