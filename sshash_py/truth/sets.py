"""Truth sets: many samples' exact k-mer sets, at one bit a k-mer of their union."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Floats, Ints, Words, run_starts
from sshash_py.base.errors import InputError, check_integer
from sshash_py.base.parallel import for_each, ordered_map, slices
from sshash_py.base.progress import tracked
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts
from sshash_py.io import container
from sshash_py.io.checksums import release_pages
from sshash_py.io.container import Texts, array_field, require
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import FilePath, Stream
from sshash_py.metrics.comparison import Comparison
from sshash_py.metrics.formulas import METRICS, Counts, Sums
from sshash_py.metrics.overlaps import Overlaps, add_shared_bits
from sshash_py.metrics.pairs import Pairs
from sshash_py.truth.given import ExactSamples, exact_samples
from sshash_py.truth.samples import truth_parts

if TYPE_CHECKING:
    from bitarray import bitarray

# The bits are worked through in stripes across all samples, so that any number of them fit in memory.
_STRIPE_WORDS = 1 << 19
_WEIGHED_AT_ONCE = 1 << 17
_TILE_WORDS = 1 << 9
_TILE_ROWS = 32


def _set_bits(words: Words) -> Ints:
    return np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little").view(np.bool_))


def _copied(part: NDArray[Any]) -> NDArray[Any]:
    """Touching a mapped file can bring in megabytes around the place, which adds up over many samples."""
    copy = part.copy()
    release_pages(part)
    return copy


class TruthSets:
    """One dictionary of all the samples' k-mers, and for each sample a bit for each id.

    Any exact intersection is then an AND and a count. `pairwise` takes truth sets as its items.
    """

    _parts: container.Tree

    def __init__(self) -> None:
        raise TypeError("use TruthSets.build or TruthSets.load")

    @classmethod
    def _from_parts(cls, parts: container.Tree) -> "TruthSets":
        self = cls.__new__(cls)
        self._attach(parts)
        return self

    def _attach(self, parts: container.Tree) -> None:
        self._parts, self._dictionary = parts, dictionary_from_parts(parts["dictionary"])
        self._names = Texts(parts["names"])
        count, num_words = len(self._names), (len(self._dictionary) + 63) // 64
        self._bits = array_field(parts, "bits", np.uint64, count * num_words).reshape(count, num_words)
        sizes, starts, widths = array_field(parts, "layout", np.int64, 3 * count).reshape(count, 3).T
        self._sizes, data = sizes, array_field(parts, "counts", np.uint8)
        require(count and sizes.min() >= 0 and sizes.max() <= len(self._dictionary), "a sample's size")
        self._moments = array_field(parts, "moments", np.float64, 2 * count * bool(widths.all())).reshape(-1, 2)
        self._counts = [
            np.frombuffer(data, f"<u{width}", size, start)
            for size, start, width in zip(sizes, starts, widths, strict=True)
            if width
        ]

    @classmethod
    def build(
        cls,
        samples: ExactSamples,
        *,
        k: int | None = None,
        weights: bool = False,
        min_count: int = 1,
        names: Iterable[str] | None = None,
        memory: int | str | None = None,
        rna: bool = False,
        threads: int | None = None,
    ) -> "TruthSets":
        """The truth sets of sequence files, dictionaries, folders or sample sheets, or of a mapping from each
        sample's name to one file or dictionary or several, which are pooled. `names` replaces their own.

        k defaults to the dictionaries', or 31. `weights` keeps each sample's counts, for the weighted
        metrics. `min_count` applies within a sample, and to a dictionary by its weights.

        It raises InputError for a sample that cannot be read or has another k, and for a dictionary
        without the weights that `weights` or `min_count` needs.
        """
        min_count = check_integer("min_count", min_count, 1)
        given = exact_samples(samples, names)
        ks = {dictionary.k for sample in given for dictionary in sample.dictionaries} | ({k} - {None})
        if len(ks) > 1:
            raise InputError(f"the samples must have one k, not {' and '.join(map(str, ks))}")
        only_k: Any = ks.pop() if ks else 31
        plan = Plan.checked(only_k, None, 0, threads, memory)
        parts = truth_parts(given, plan, min_count, weights, rna)
        return cls._from_parts(parts | {"names": container.pack_texts([sample.name for sample in given])})

    @classmethod
    def load(cls, path: FilePath | Stream, *, verify: bool = True) -> "TruthSets":
        return container.load(path, Kind.TRUTH_SETS, {1: cls._from_parts}, verify=verify)

    def save(self, path: FilePath) -> None:
        container.save(path, Kind.TRUTH_SETS, self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return container.reduced(Kind.TRUTH_SETS, self._parts, {1: self._from_parts})

    def __len__(self) -> int:
        return len(self._sizes)

    def __repr__(self) -> str:
        return f"<TruthSets of {len(self):,} samples over {len(self.dictionary):,} {self.dictionary.k}-mers>"

    @property
    def dictionary(self) -> Dictionary:
        """The union of the samples."""
        return self._dictionary

    @property
    def names(self) -> list[str]:
        return [self._names[index] for index in range(len(self))]

    @property
    def sizes(self) -> list[int]:
        return [int(size) for size in self._sizes]

    @property
    def weighted(self) -> bool:
        return len(self._moments) > 0

    def _index(self, sample: int) -> int:
        if not -len(self) <= operator.index(sample) < len(self):
            raise IndexError(f"there is no sample {sample}: they are numbered from 0 to {len(self) - 1}")
        return operator.index(sample) % len(self)

    def membership(self, sample: int) -> "bitarray":
        """One bit for each id of `dictionary`."""
        from bitarray import bitarray

        bits = bitarray(endian="little")
        bits.frombytes(self._bits[self._index(sample)].tobytes())
        del bits[len(self.dictionary) :]
        return bits

    def _ids(self, sample: int, words: slice) -> Ints:
        return _set_bits(self._bits[sample, words]) + 64 * int(words.start)

    def _stripes(self, samples: Sequence[int]) -> Iterator[Words]:
        """The samples' bits, a range of ids at a time."""
        for stripe in slices(self._bits.shape[1], max(_STRIPE_WORDS // len(samples), _TILE_WORDS)):
            yield np.array([_copied(self._bits[sample, stripe]) for sample in samples])

    def _holds(self, sample: int, ids: Ints) -> Flags:
        held: Flags = self._bits[sample].view(np.uint8)[ids >> 3] >> (ids & 7) & 1 == 1
        return held

    def _shared(self, samples: Sequence[int], num_queries: int | None, threads: int) -> Ints:
        first_column, num_rows = num_queries or 0, len(samples) if num_queries is None else num_queries
        shared = np.zeros((num_rows, len(samples) - first_column), np.int64)
        for bits in self._stripes(samples):

            def count(rows: slice, bits: Words = bits) -> None:
                edge = max(rows.start, first_column)
                for tile in slices(bits.shape[1], _TILE_WORDS):
                    add_shared_bits(
                        bits[rows, tile], bits[edge:, tile], shared[rows, edge - first_column :], num_queries is None
                    )

            for_each(count, slices(num_rows, _TILE_ROWS), threads)
        return shared

    def _weighted_sums(self, samples: Sequence[int], num_queries: int | None, entropy: bool, threads: int) -> Floats:
        """A stripe's ids stand in for hashes, so that the sketches' engine does the work."""
        if not self.weighted:
            raise InputError("weighted metrics need counts; build the truth sets with --weights (weights=True)")
        num_rows, levels = len(samples) if num_queries is None else num_queries, np.zeros(len(samples), np.int64)
        totals, cursors = self._moments[samples, :1].copy(), [0] * len(samples)

        def parts() -> Iterator[tuple[list[Words], Floats]]:
            for bits in self._stripes(samples):
                entries = np.cumsum(np.bitwise_count(bits).sum(axis=0, dtype=np.int64))
                for part in np.split(bits, run_starts(entries // _WEIGHED_AT_ONCE)[1:], axis=1):
                    ids, counts = [_set_bits(row).view(np.uint64) for row in part], []
                    for number, sample in enumerate(samples):
                        counts.append(_copied(self._counts[sample][cursors[number] :][: len(ids[number])]))
                        cursors[number] += len(ids[number])
                    if sum(map(len, counts)) != sum(map(len, ids)):
                        raise InputError("the truth sets are damaged: a sample has more k-mers than counts")
                    yield ids, np.concatenate(counts, dtype=np.float64)

        def weigh(stripe: tuple[list[Words], Floats]) -> Floats:
            overlaps = Overlaps(stripe[0], num_queries or 0, False, 1)
            return overlaps.weighted_sums(0, num_rows, stripe[1], totals, levels, entropy)

        nothing = np.zeros((4, num_rows, len(samples) - (num_queries or 0)))
        return sum(tracked(ordered_map(weigh, parts(), threads), "weighing", None, "stripe"), nothing)

    def compare(self, a: int, b: int) -> Comparison:
        """Two samples, by their numbers."""
        pair = [self._index(a), self._index(b)]

        def sums() -> Sums:
            return Sums._make([*self._weighted_sums(pair, 1, True, 1)[:, 0, 0], *self._moments[pair].T.reshape(-1)])

        counts = Counts(self._sizes[pair[0]], self._sizes[pair[1]], self._shared(pair, 1, 1)[0, 0], self.dictionary.k)
        return Comparison(counts, True, sums)


def lowest_count(truth: TruthSets) -> float:
    """The fewest times that a sample is known to hold any of its k-mers."""
    if not truth.weighted:
        return 1
    return min((int(counts.min()) for counts in truth._counts if len(counts)), default=np.inf)


class ExactPairs(Pairs):
    def __init__(self, truth: TruthSets, num_queries: int | None, metrics: Sequence[str], threads: int) -> None:
        super().__init__(len(truth), num_queries, metrics, threads)
        self.truth, everyone = truth, list(range(len(truth)))
        self.sums = None
        if any(METRICS[name].weighted for name in metrics):
            self.sums = truth._weighted_sums(everyone, num_queries, "jensen_shannon" in metrics, threads)
        self.shared = truth._shared(everyone, num_queries, threads)

    def counts(self, rows: slice) -> Counts:
        columns, sums = self.columns(rows), None
        cells = (rows, slice(columns.start - self.first_column, None))
        if self.sums is not None:
            own = [moment[which] for moment in self.truth._moments.T for which in ((rows, None), (None, columns))]
            sums = Sums._make([*(each[cells] for each in self.sums), *own])
        sizes = self.truth._sizes
        return Counts(sizes[rows, None], sizes[None, columns], self.shared[cells], self.truth.dictionary.k, sums=sums)
