"""The stored form of truth sets: a dictionary, its runs of ids, their colour sets, and the samples' counts."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import cached_property

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints, Words, prefix_sums
from sshash_py.base.errors import InputError
from sshash_py.base.parallel import checkpoint
from sshash_py.colours.counts import PADDING_WORDS, decode_counts
from sshash_py.colours.ranges import Ranges, split_at, true_stretches
from sshash_py.colours.table import ColourTable
from sshash_py.dictionary.build.segments import sort_by_bin
from sshash_py.dictionary.build.spill import Bins, Segment
from sshash_py.dictionary.dictionary import dictionary_from_parts
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.io.container import StoredTexts, Tree, array_field, pack_texts, require
from sshash_py.succinct.elias_fano import EliasFano, EliasFanoSet
from sshash_py.succinct.packed import PackedVector

_CHANGES_AT_ONCE = 1 << 18
_MAX_SAMPLE_GROUPS = 1024


@contextmanager
def damage_reported() -> Iterator[None]:
    """For what is decoded after loading, where native code raises ValueError if the parts do not fit."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"the truth sets are damaged: {error}") from error


def _unpacked(vector: PackedVector) -> Ints:
    return vector.take(np.arange(vector.size)).view(np.int64)


class SampleCounts:
    """Each sample's counts. docs/formats.md gives the codes."""

    def __init__(self, parts: Tree, sizes: Ints) -> None:
        self.words: Words = array_field(parts, "bits", np.uint64)
        self.starts: Ints = array_field(parts, "starts", np.int64, len(sizes) + 1)
        self.totals: Floats = array_field(parts, "totals", np.float64, len(sizes))
        self.squares: Floats = array_field(parts, "squares", np.float64, len(sizes))
        self._sizes = sizes
        ascends = self.starts.min() >= 0 and (np.diff(self.starts) >= 0).all()
        require(ascends and self.starts[-1] <= len(self.words) - PADDING_WORDS, "the start of a sample's counts")

    def runs(self, first: int, stop: int) -> Runs:
        """The counts of the samples from `first` up to `stop`, end to end, each in the order of its ids."""
        with damage_reported():
            return Runs(*decode_counts(self.words, self.starts, self._sizes, first, stop))


class Colouring:
    """Version 2 of a `.ktruth` file. It raises ValueError if the parts do not fit each other."""

    def __init__(self, parts: Tree) -> None:
        self.parts = parts
        self.dictionary = dictionary_from_parts(parts["dictionary"])
        self._texts = StoredTexts(parts["names"])
        self.num_samples = len(self._texts)
        self.sizes: Ints = array_field(parts, "sizes", np.int64, self.num_samples)
        require(self.num_samples and self.sizes.min() >= 0 and self.sizes.max() <= len(self.dictionary), "a size")
        self.counts = SampleCounts(parts["counts"], self.sizes) if "counts" in parts else None

        self._order = PackedVector(parts["order"])
        self._set_words = array_field(parts["sets"], "bits", np.uint64)
        self._set_starts = EliasFano(parts["sets"]["starts"])
        self._run_ends, self._repeats = EliasFanoSet(parts["runs"]["ends"]), PackedVector(parts["runs"]["repeats"])
        self._is_new = array_field(parts["runs"], "is_new", np.uint8, (self.num_runs + 7) // 8)
        last_bit = int(self._set_starts.take(np.array([self.num_sets]))[0])
        require(last_bit // 64 + PADDING_WORDS <= len(self._set_words), "the end of the colour sets")
        require(self._order.size == self.num_samples, "the order of the samples")
        require(self.num_sets + self._repeats.size == self.num_runs <= len(self.dictionary), "the number of runs")

    @property
    def num_sets(self) -> int:
        return self._set_starts.size - 1

    @property
    def num_runs(self) -> int:
        return self._run_ends.size

    @cached_property
    def names(self) -> list[str]:
        return [self._texts[sample] for sample in range(self.num_samples)]

    def renamed(self, names: list[str]) -> "Colouring":
        return Colouring({**self.parts, "names": pack_texts(names)})

    def lowest_count(self) -> float:
        """The fewest times that a sample is known to hold any of its k-mers."""
        if self.counts is None:
            return 1
        holders = np.flatnonzero(self.sizes).tolist()
        return min((int(self.counts.runs(sample, sample + 1).counts.min()) for sample in holders), default=np.inf)

    @cached_property
    def table(self) -> ColourTable:
        """The runs and the sets' starts as plain arrays, which take 24 bytes a run and 8 a set."""
        run_borders = np.append(0, self._run_ends.decode(0, self.num_runs).view(np.int64))
        set_starts = self._set_starts.take(np.arange(self._set_starts.size)).view(np.int64)
        is_new = np.unpackbits(self._is_new, count=self.num_runs, bitorder="little").view(np.bool_)
        with damage_reported():
            require(run_borders[-1] == len(self.dictionary), "the end of the last run")
            run_sets = np.cumsum(is_new, dtype=np.int64) - 1
            require(np.count_nonzero(is_new) == self.num_sets, "the number of colour sets")
            run_sets[~is_new] = _unpacked(self._repeats)
            return ColourTable(self._set_words, set_starts, _unpacked(self._order), run_borders, run_sets)

    @cached_property
    def all_sets(self) -> Ints:
        return np.arange(self.num_sets)

    @cached_property
    def kmers_by_set(self) -> Ints:
        """How many k-mers have each set."""
        amounts = np.zeros(self.num_sets, np.int64)
        np.add.at(amounts, self.table.run_sets, np.diff(self.table.run_borders))
        return amounts

    @cached_property
    def samples_by_set(self) -> Ints:
        """How many samples each set has."""
        return self.table.sizes(self.all_sets)

    def ids_with(self, is_chosen: Flags) -> tuple[Ints, Ints]:
        """The begins and ends of the ranges of ids whose sets are flagged."""
        first_runs, stop_runs = true_stretches(is_chosen[self.table.run_sets])
        return self.table.run_borders[first_runs], self.table.run_borders[stop_runs]

    def ids_of(self, sample: int) -> tuple[Ints, Ints]:
        """The begins and ends of the ranges of ids that one sample holds."""
        return self.ids_with(self.table.holding(self.all_sets, sample))

    def weigher_of(self, sample: int) -> Callable[[Ints], Words]:
        """A function from ids that the sample holds to its counts of them."""
        assert self.counts is not None
        begins, ends = self.ids_of(sample)
        held = counted(Ranges(np.full(len(begins), sample), begins, ends, None), self.counts.runs(sample, sample + 1))
        counts = held.counts
        assert counts is not None
        return lambda ids: counts[held.begins.searchsorted(ids, "right") - 1]

    def each_samples_ranges(self, with_counts: bool, limit_bytes: int) -> Iterator[Ranges]:
        """All the samples in order, a group at a time. Beyond `limit_bytes`, their sorting uses a temporary file."""
        id_bits = len(self.dictionary).bit_length()
        group_size = 1 + (self.num_samples - 1) // _MAX_SAMPLE_GROUPS
        num_groups = 1 + (self.num_samples - 1) // group_size

        def segments() -> Iterator[Segment]:
            run = 0
            while run <= self.num_runs:
                checkpoint()
                run, samples, ids = self.table.changes(run, _CHANGES_AT_ONCE)
                keys = ((samples << id_bits) | ids).view(np.uint64)
                yield sort_by_bin(keys.reshape(-1, 1), samples // group_size, num_groups)

        with closing(Bins(1, num_groups, limit_bytes)) as bins:
            bins.fill(segments())
            for group in range(num_groups):
                # A sample begins and ceases to hold the ids in turn.
                keys = np.sort(bins.read(group).reshape(-1)).view(np.int64)
                ids = keys & ((1 << id_bits) - 1)
                found = Ranges(samples=keys[::2] >> id_bits, begins=ids[::2], ends=ids[1::2], counts=None)
                if with_counts and self.counts is not None:
                    found = counted(found, self.counts.runs(group * group_size, (group + 1) * group_size))
                yield found


def counted(held: Ranges, runs: Runs) -> Ranges:
    """Ranges cut wherever the count changes, given the counts of their k-mers from first to last."""
    ranks, run_borders = prefix_sums(held.ends - held.begins), prefix_sums(runs.lengths)
    if ranks[-1] != run_borders[-1]:
        raise InputError("the truth sets are damaged: a sample's k-mers and its counts differ in number")
    pieces = split_at(ranks[:-1], ranks[1:], run_borders)
    shifts = (held.begins - ranks[:-1])[pieces.sources]
    return Ranges(held.samples[pieces.sources], pieces.begins + shifts, pieces.ends + shifts, runs.counts[pieces.cells])


class Coloured:
    """The base of `TruthSets`, by which the layers below it know one."""

    _colouring: Colouring


def colouring_of(truth: Coloured) -> Colouring:
    return truth._colouring  # noqa: SLF001
