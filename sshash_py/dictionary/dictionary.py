"""The public face of the dictionary."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sshash_py._arrays import Ints, Words
from sshash_py._errors import ArgumentError, InputError, check_share, plural, warn
from sshash_py._machine import thread_count
from sshash_py._parallel import for_each, ordered_map, share_threads, slices
from sshash_py._remote import Client, Reopener, remote_map, require_file, shared_path
from sshash_py.dictionary import algebra, batches, export, queries
from sshash_py.dictionary.build import build_parts
from sshash_py.dictionary.lookup import Core
from sshash_py.dictionary.packing import Kmers, as_batch, as_ids, as_letters, as_strings, as_words, is_packed
from sshash_py.dictionary.plan import Plan
from sshash_py.dictionary.queries import FilterResult, QueryResult, RecordResult
from sshash_py.dictionary.streaming import lookup_windows, mark
from sshash_py.dictionary.weights import Weights
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.io.output import text_output
from sshash_py.io.reader import Chunk, Sequence, Sequences, chunk_sequences, read_chunks, sequence_bytes
from sshash_py.io.samples import Sample, Samples, pooled_files, samples_of
from sshash_py.io.streams import Path, Paths, Stream, path_list, source_name
from sshash_py.io.tables import write_lines
from sshash_py.sketch.sampler import Recipe, make_recipes
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from bitarray import bitarray

_BATCH_KMERS = 1 << 16
_PART_NAMES = ("strings", "endpoints", "mphf", "sizes", "offsets", "skew_index", "weights")


class Location(NamedTuple):
    id: int
    string_id: int
    position: int
    """Where the k-mer starts in its string."""
    strand: int
    """1 if the string spells the k-mer as given, and -1 if it spells the reverse complement."""


class Neighbors(NamedTuple):
    """The adjacent k-mers that are present, spelled on the caller's strand, with their ids."""

    forward: dict[str, int]
    backward: dict[str, int]


class Dictionary(Core):
    """An exact, immutable set of k-mers in a few bits each. A k-mer and its reverse complement are one.

    >>> d = Dictionary.from_sequences(["GATTACA"], k=5)
    >>> len(d), d.lookup("ATTAC"), d.lookup("GTAAT"), d.lookup("AAAAA"), d.access(1)
    (3, 1, 1, -1, 'ATTAC')
    """

    _weights: Weights | None
    _file: "Reopener[Dictionary] | None" = None

    def __init__(self) -> None:
        raise TypeError("a Dictionary comes from Dictionary.build, from_sequences or load")

    @classmethod
    def _from_parts(cls, parts: container.Tree) -> "Dictionary":
        self = cls.__new__(cls)
        self._attach(parts)
        self._weights = Weights(parts["weights"]) if "weights" in parts else None
        return self

    @classmethod
    def _from_chunks(
        cls,
        chunks: Iterable[Chunk],
        plan: Plan,
        *,
        strict: bool = False,
        weights: bool = False,
        min_count: int = 1,
        restitch: bool = False,
    ) -> "Dictionary":
        parts = build_parts(chunks, plan, strict=strict, weights=weights, min_count=min_count, restitch=restitch)
        return cls._from_parts(parts)

    @classmethod
    def build(
        cls,
        paths: Samples,
        *,
        k: int = 31,
        m: int | None = None,
        threads: int | None = None,
        strict: bool = False,
        weights: bool = False,
        min_count: int = 1,
        memory: int | str | None = None,
        restitch: bool = False,
        rna: bool = False,
        seed: int = 0,
    ) -> "Dictionary":
        """Index the k-mers of sequence files: unitigs, genomes, reads, or a k-mer counter's dump.

        If no k-mer is repeated, strings and ids follow the input. Otherwise, or with `restitch` or
        `min_count`, the distinct k-mers are stitched into new strings. Windows with a letter other
        than ACGT are skipped; `strict` refuses those and repeats instead. `weights` stores each
        k-mer's count. `memory`, in bytes or such as "2G", bounds the peak by spilling to TMPDIR.
        """
        plan = Plan.checked(k, m, seed, threads, memory)
        read = partial(read_chunks, overlap=plan.k - 1, ks=[plan.k], rna=rna, wants_counts=weights or min_count != 1)
        chunks = chain.from_iterable(map(read, pooled_files(paths)))
        self = cls._from_chunks(chunks, plan, strict=strict, weights=weights, min_count=min_count, restitch=restitch)
        if not len(self) and min_count == 1:
            warn(f"the dictionary is empty: the input has no run of {k} letters of ACGT; a smaller k may help")
        return self

    @classmethod
    def from_sequences(
        cls,
        sequences: Sequences,
        *,
        k: int = 31,
        m: int | None = None,
        threads: int | None = None,
        strict: bool = False,
        weights: bool = False,
        min_count: int = 1,
        memory: int | str | None = None,
        restitch: bool = False,
        rna: bool = False,
        seed: int = 0,
    ) -> "Dictionary":
        """As `build`, from sequences in memory.

        `sequences` is one string or record (as of Biopython or dnaio), an iterable or Series of them, or a
        mapping from names to them. A whole table, a path or FASTA text is a TypeError or an InputError.
        """
        plan = Plan.checked(k, m, seed, threads, memory)
        chunks = chunk_sequences(sequences, plan.k - 1, rna=rna)
        return cls._from_chunks(chunks, plan, strict=strict, weights=weights, min_count=min_count, restitch=restitch)

    @classmethod
    def load(cls, path: Path | Stream, *, verify: bool = True) -> "Dictionary":
        """Map a saved dictionary. `verify=False` skips the checksum, and so reads only what is used."""
        self = container.load(path, Kind.DICTIONARY, cls._from_parts, verify=verify)
        self._file = Reopener.of(cls.load, [path], verify=verify)
        return self

    def save(self, path: Path) -> None:
        container.save(path, Kind.DICTIONARY, self._parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return container.from_bytes, (
            container.to_bytes(Kind.DICTIONARY, self._parts),
            Kind.DICTIONARY,
            self._from_parts,
        )

    def __repr__(self) -> str:
        weighted = ", weighted" if self.weighted else ""
        return (
            f"<Dictionary of {len(self):,} {self.k}-mers in {plural(self.num_strings, 'string')}, "
            f"{self.nbytes:,} bytes{weighted}>"
        )

    @property
    def k(self) -> int:
        return int(self._parts["k"])

    @property
    def m(self) -> int:
        """The minimizer length."""
        return int(self._parts["m"])

    @property
    def num_strings(self) -> int:
        return self._strings.endpoints.num_strings

    @property
    def weighted(self) -> bool:
        return self._weights is not None

    @property
    def nbytes(self) -> int:
        return container.tree_bytes(self._parts)

    def stats(self) -> dict[str, int | float]:
        """Sizes, and the bits a k-mer in all (`bits_per_kmer`) and in each part (`bits_per_kmer_<part>`)."""
        bits = 8 / len(self) if len(self) else 0.0
        return {
            "k": self.k,
            "m": self.m,
            "num_kmers": len(self),
            "num_strings": self.num_strings,
            "num_bases": self._strings.endpoints.num_bases,
            "num_minimizers": self._parts["sizes"]["size"] - 1,
            "num_offsets": sum(vector["size"] for vector in self._parts["offsets"].values()),
            "num_skew_kmers": sum(parts["places"]["size"] for parts in self._parts["skew_index"]),
            "nbytes": self.nbytes,
            "bits_per_kmer": self.nbytes * bits,
        } | {f"bits_per_kmer_{name}": container.tree_bytes(self._parts.get(name)) * bits for name in _PART_NAMES}

    def __iter__(self) -> Iterator[str]:
        """The k-mers in the order of their ids."""
        for part in slices(len(self), _BATCH_KMERS):
            yield from map(bytes.decode, self.access_many(np.arange(part.start, part.stop)).tolist())

    def strings(self) -> Iterator[str]:
        """The stored strings, which together spell each k-mer once."""
        return export.spelled(self._strings)

    def dump(self, path: Path) -> None:
        """Write the strings as FASTA, with any weights in `ab:Z:` headers."""
        with text_output(path) as file:
            write_lines(file, export.fasta_records(self._strings, self._weights))

    def locate(self, kmer: Sequence) -> Location | None:
        kmer_id, as_given = self._find(kmer)
        if kmer_id < 0:
            return None
        endpoints = self._strings.endpoints
        string_id = endpoints.string_of(kmer_id)
        return Location(kmer_id, string_id, kmer_id - endpoints.first_id(string_id), 1 if as_given else -1)

    def lookup_many(self, kmers: Kmers, *, threads: int | None = 1) -> Ints:
        """The id of each k-mer, or -1, in the order given.

        `kmers` is an iterable of strings, or an array or Series of strings or of integers from `pack_kmers`.
        A k-mer of another length is an InputError, and anything that is no k-mer a TypeError.
        """
        batch: Any = as_batch(kmers)
        rows: Any
        lookup: Callable[[Core, Any, Ints], bool | None]
        if is_packed(batch):
            rows, lookup = as_words(batch, self.k), batches.lookup_packed
        else:
            rows, lookup = as_letters(batch, self.k, trust_lengths=True), batches.lookup_letters
        ids = np.empty(len(rows), np.int64)
        parts = slices(len(ids), _BATCH_KMERS)
        has_other_letters = list(
            ordered_map(lambda part: lookup(self, rows[part], ids[part]), parts, thread_count(threads))
        )
        if any(has_other_letters) and isinstance(batch, np.ndarray) and batch.dtype.kind == "S":
            as_letters(batch, self.k)  # Raises if they are the padding of a short k-mer.
        return ids

    def access_many(self, ids: Iterable[int], *, threads: int | None = 1) -> NDArray[np.bytes_]:
        """The k-mers with these ids, as a numpy S<k> array."""
        checked = as_ids(ids, len(self))
        rows = np.empty((len(checked), self.k), np.uint8)
        parts = slices(len(rows), _BATCH_KMERS)
        for_each(lambda part: batches.access_letters(self, checked[part], rows[part]), parts, thread_count(threads))
        return as_strings(rows)

    def lookup_sequence(self, sequence: Sequence) -> Ints:
        """The id of each window of a sequence, or -1."""
        return lookup_windows(self, sequence_bytes(sequence))

    def _query_each(
        self, paths: Samples, threads: int | None, rna: bool, client: Client | None
    ) -> Iterator[QueryResult]:
        """A result for each sample."""
        samples = samples_of(paths)
        if client is not None:
            job = partial(_query_on_worker, require_file(self._file, "dictionary"), rna)
            return remote_map(client, job, [[*map(shared_path, each.files)] for each in samples], " and ".join)
        across, within = share_threads(thread_count(threads), len(samples))
        return ordered_map(lambda each: queries.scan(self, each.files, lambda ids: None, within, rna), samples, across)

    def query(
        self, paths: Samples, *, threads: int | None = None, rna: bool = False, client: Client | None = None
    ) -> QueryResult:
        """Stream sequence files, and count their windows and those that are present.

        With a Dask `client`, its workers take a file each; the dictionary must come from `load`.
        """
        return QueryResult(*map(sum, zip(*self._query_each(paths, threads, rna, client), strict=True)))

    def query_records(self, paths: Samples, *, threads: int | None = None, rna: bool = False) -> Iterator[RecordResult]:
        """The same counts for each record, in order."""
        return queries.record_results(self, pooled_files(paths), thread_count(threads), rna)

    def filter(
        self,
        paths: Samples,
        outputs: Paths,
        *,
        threshold: float = 0.5,
        discard: bool = False,
        interleaved: bool = False,
        check_mates: bool = True,
        threads: int | None = None,
        rna: bool = False,
    ) -> FilterResult:
        """Copy the records that match, unchanged and in order; with `discard`, those that do not.

        A record matches if at least one of its k-mers, and at least `threshold` of them, are present.
        Two paths are mates, as are alternate records with `interleaved`; mates are judged together.
        A pair whose names do not agree is an InputError, unless `check_mates` is false.
        """
        return queries.filter_records(
            self,
            _one_lane(samples_of(paths)),
            path_list(outputs),
            threshold=check_share("threshold", threshold, inclusive=True),
            discard=discard,
            interleaved=interleaved,
            check_mates=check_mates,
            threads=thread_count(threads),
            rna=rna,
        )

    def membership(
        self, sample: "Samples | Dictionary", *, threads: int | None = None, rna: bool = False
    ) -> "bitarray":
        """One bit for each id: whether a sample, sequence files or another dictionary, holds that k-mer."""
        from bitarray import bitarray

        bits = bitarray(len(self), endian="little")
        note_found = partial(mark, np.frombuffer(memoryview(bits), np.uint8))
        if isinstance(sample, Dictionary):
            algebra.stream_through(self, sample, note_found, thread_count(threads))
        else:
            queries.scan(self, pooled_files(sample), note_found, thread_count(threads), rna)
        return bits.copy()  # A bitarray that has lent out its buffer cannot be resized.

    def _adjacent(self, first: str, last: str) -> Neighbors:
        def present(kmers: list[str]) -> dict[str, int]:
            return {kmer: kmer_id for kmer in kmers if (kmer_id := self.lookup(kmer)) >= 0}

        return Neighbors(present([last[1:] + b for b in "ACGT"]), present([b + first[:-1] for b in "ACGT"]))

    def neighbors(self, kmer: Sequence) -> Neighbors:
        """The k-mers that follow and precede a k-mer, which need not be present itself."""
        text = as_letters([sequence_bytes(kmer)], self.k).tobytes().upper().decode("latin-1")
        return self._adjacent(text, text)

    def string_neighbors(self, string_id: int) -> Neighbors:
        """The k-mers that follow a stored string's last k-mer and precede its first."""
        if not 0 <= (string_id := operator.index(string_id)) < self.num_strings:
            raise IndexError(f"string id {string_id} is outside range({self.num_strings})")
        first_id = self._strings.endpoints.first_id
        return self._adjacent(self.access(first_id(string_id)), self.access(first_id(string_id + 1) - 1))

    def _required_weights(self) -> Weights:
        if self._weights is None:
            raise InputError("the dictionary has no weights; build it with --weights (weights=True)")
        return self._weights

    def weight(self, kmer_id: int) -> int:
        """The count of the k-mer with this id."""
        return int(self.weight_many([kmer_id])[0])

    def weight_many(self, ids: Iterable[int]) -> Words:
        return self._required_weights().take(as_ids(ids, len(self)))

    def weight_histogram(self) -> dict[int, int]:
        """For each count that occurs, in ascending order, how many k-mers have it."""
        return self._required_weights().histogram()

    def _combine(
        self, other: "Dictionary", operation: algebra.Operation, threads: int | None = None, memory: str | None = None
    ) -> "Dictionary":
        plan = Plan.checked(self.k, None, self._parts["seed"], threads, memory)
        return self._from_parts(algebra.combine(self, other, operation, plan))

    def __and__(self, other: "Dictionary") -> "Dictionary":
        """The k-mers in both, with this one's weights."""
        return self._combine(other, "intersection") if isinstance(other, Dictionary) else NotImplemented

    def __or__(self, other: "Dictionary") -> "Dictionary":
        """The k-mers in either. If both have weights, they are added."""
        return self._combine(other, "union") if isinstance(other, Dictionary) else NotImplemented

    def __sub__(self, other: "Dictionary") -> "Dictionary":
        """The k-mers that the other lacks, with this one's weights."""
        return self._combine(other, "difference") if isinstance(other, Dictionary) else NotImplemented

    def sketch(
        self,
        *,
        scaled: int | None = None,
        num: int | None = None,
        abundance: bool = False,
        seed: int = 42,
        hash_function: str | None = None,
        name: str = "",
        threads: int | None = None,
    ) -> Sketch:
        """The sketch that the input would give. `abundance` needs a dictionary with weights."""
        (recipe,) = make_recipes([self.k], scaled, num, abundance, seed, hash_function=hash_function)
        return self._sketch(recipe, name, threads)

    def _sketch(self, recipe: Recipe, name: str, threads: int | None) -> Sketch:
        weights = self._required_weights() if recipe.abundance or recipe.min_count > 1 else None
        return export.sketch_of(self._strings, weights, recipe, name, thread_count(threads))


def _one_lane(samples: list[Sample]) -> list[str]:
    if len(samples) > 1 and any(sample.named or len(sample.files) > 1 for sample in samples):
        raise ArgumentError(f"filtering takes one sample, and there are {len(samples):,}")
    if len(samples[0].lane_sizes) > 1:
        raise ArgumentError(f"filtering takes one lane, and {samples[0].name!r} has several")
    return [source_name(file) for sample in samples for file in sample.files]


def _query_on_worker(file: Reopener[Dictionary], rna: bool, paths: list[str]) -> QueryResult:
    return file.opened().query(paths, threads=1, rna=rna)
