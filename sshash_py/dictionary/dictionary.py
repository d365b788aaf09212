"""The public face of the dictionary. What only some methods need is imported there, so that a lookup starts quickly."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints, Words, flags_of
from sshash_py.base.errors import InputError, plural, warn
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import for_each, ordered_map, slices
from sshash_py.cluster.files import Reopener
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.filtering import rule
from sshash_py.dictionary.packing import (
    Kmers,
    as_batch,
    as_ids,
    as_letters,
    as_strings,
    as_words,
    check_not_ids,
    is_packed,
    listed_rows,
)
from sshash_py.dictionary.parts.weights import Weights
from sshash_py.dictionary.query import batches, files
from sshash_py.dictionary.query.files import FilterResult, QueryResult, RecordCounts, RecordResult
from sshash_py.dictionary.query.lookup import Core, attach_parts, parts_of, strings_of
from sshash_py.dictionary.query.records import lookup_windows
from sshash_py.dictionary.query.streaming import mark
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.io.output import text_output
from sshash_py.io.sequences.in_memory import all_sequences
from sshash_py.io.sequences.reader import (
    Chunk,
    SequencesInMemory,
    SequenceText,
    chunk_sequences,
    read_chunks,
    sequence_bytes,
)
from sshash_py.io.streams import FilePath, FilePaths, Stream, path_list
from sshash_py.io.tables import write_lines
from sshash_py.io.targets import CheckedOutputs

if TYPE_CHECKING:
    from bitarray import bitarray

    from sshash_py.cluster.tasks import Client
    from sshash_py.dictionary import algebra
    from sshash_py.dictionary.filtering.depletion import DepletionResult
    from sshash_py.dictionary.filtering.engine import Host, Sources
    from sshash_py.dictionary.filtering.samples import Sides
    from sshash_py.dictionary.graph.unitigs import Unitig
    from sshash_py.dictionary.quality.results import AssemblyQuality
    from sshash_py.samples.listing import Samples
    from sshash_py.samples.running import Workers
    from sshash_py.samples.sample import Pairing, Sample
    from sshash_py.sketch.sampler import Recipe
    from sshash_py.sketch.sketch import Sketch

_BATCH_KMERS = 1 << 16
_LISTED_KMERS = 1 << 13
_PART_NAMES = ("strings", "endpoints", "mphf", "sizes", "offsets", "skew_index", "weights")


class Location(NamedTuple):
    """Where a k-mer is stored."""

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


class _Builder(NamedTuple):
    """The options that every way to build shares."""

    plan: Plan
    strict: bool
    weights: bool
    min_count: int
    restitch: bool

    def read(self, file: FilePath | Stream, rna: bool) -> Iterator[Chunk]:
        k, wants_counts = self.plan.k, self.weights or self.min_count != 1
        return read_chunks(file, overlap=k - 1, ks=[k], rna=rna, wants_counts=wants_counts, threads=self.plan.threads)

    def build(self, chunks: Iterable[Chunk]) -> Dictionary:
        from sshash_py.dictionary.build.pipeline import build_parts

        return dictionary_from_parts(build_parts(chunks, **self._asdict()))


class Dictionary(Core):
    """An exact, immutable set of k-mers in a few bits each. A k-mer and its reverse complement are one.

    >>> d = Dictionary.from_sequences(["GATTACA"], k=5)
    >>> len(d), d.lookup("ATTAC"), d.lookup("GTAAT"), d.lookup("AAAAA"), d.access(1)
    (3, 1, 1, -1, 'ATTAC')
    """

    _weights: Weights | None
    _file: Reopener[Dictionary] | None = None

    def __init__(self) -> None:
        raise TypeError("a Dictionary comes from Dictionary.build, from_sequences or load")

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
    ) -> Dictionary:
        """Index the k-mers of sequence files: unitigs, genomes, reads, or a k-mer counter's dump.

        If no k-mer is repeated, strings and ids follow the input. Otherwise, or with `restitch` or
        `min_count`, the distinct k-mers are stitched into new strings.

        Args:
            paths: Files, folders or samples, which are pooled.
            k: The k-mer length, from 1 to 63.
            m: The minimizer length, from 1 to k. By default it is chosen from the size of the input.
            threads: By default, the CPUs that the process may use. The result does not depend on it.
            strict: Refuse a repeated k-mer or a letter other than ACGT, instead of skipping it.
            weights: Store each k-mer's count.
            min_count: Keep only the k-mers that occur this often.
            memory: A bound on the peak, in bytes or such as "2G". What does not fit is spilled to TMPDIR.
            restitch: Join the strings even if no k-mer is repeated, for a smaller dictionary with new ids.
            rna: Read U as T.
            seed: The seed of the minimizers' hash. It changes neither the k-mers nor their ids.

        Returns:
            The dictionary.

        Raises:
            ArgumentError: An option is out of range.
            InputError: A file is malformed, or `strict` refuses it.
            MemoryLimitError: The dictionary cannot be built within `memory`.
        """
        from sshash_py.samples.resolver import pooled_files

        builder = _Builder(Plan.checked(k, m, seed, threads, memory), strict, weights, min_count, restitch)
        self = builder.build(chunk for file in pooled_files(paths) for chunk in builder.read(file, rna))
        if not len(self) and min_count == 1:
            warn(f"the dictionary is empty: the input has no run of {k} bases of ACGT; a smaller k may help")
        return self

    @classmethod
    def from_sequences(
        cls,
        sequences: SequencesInMemory,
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
    ) -> Dictionary:
        """As `build`, from sequences in memory.

        `sequences` is one string or record (as of Biopython or dnaio), an iterable or Series of them, or a
        mapping from names to them. A whole table, a path or FASTA text is a TypeError or an InputError.
        """
        builder = _Builder(Plan.checked(k, m, seed, threads, memory), strict, weights, min_count, restitch)
        return builder.build(chunk_sequences(sequences, builder.plan.k - 1, rna=rna))

    @classmethod
    def load(cls, path: FilePath | Stream, *, verify: bool = True) -> Dictionary:
        """Open a saved dictionary, by mapping the file at `path`.

        `verify=False` skips the checksum, and so reads only what is used.
        Raises InputError if the file is damaged, of another kind, or from a newer release.
        """
        self = container.load(path, Kind.DICTIONARY, _READERS, verify=verify)
        self._file = Reopener.of(cls.load, [path], verify=verify)
        return self

    def save(self, path: FilePath) -> None:
        """Write the dictionary to `path`, usually a .kdict, whole or not at all. Raises FileError if that fails."""
        container.save(path, Kind.DICTIONARY, parts_of(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return container.reduced(Kind.DICTIONARY, parts_of(self), _READERS)

    def __eq__(self, other: object) -> bool:
        """Whether two dictionaries have the same k-mers and the same weights, if any. Their ids may differ."""
        from sshash_py.dictionary import algebra

        if not isinstance(other, Dictionary):
            return NotImplemented
        return self is other or algebra.are_equal(self, other, thread_count(None))

    def __hash__(self) -> int:
        return hash((self.k, len(self), self.weighted))

    def __repr__(self) -> str:
        weighted = ", weighted" if self.weighted else ""
        return (
            f"<Dictionary of {len(self):,} {self.k}-mers in {plural(self.num_strings, 'string')}, "
            f"{self.nbytes:,} bytes{weighted}>"
        )

    @property
    def k(self) -> int:
        """The k-mer length."""
        return int(parts_of(self)["k"])

    @property
    def m(self) -> int:
        """The minimizer length."""
        return int(parts_of(self)["m"])

    @property
    def num_strings(self) -> int:
        """How many strings the k-mers are stored in."""
        return strings_of(self).endpoints.num_strings

    @property
    def weighted(self) -> bool:
        """Whether each k-mer's count is stored."""
        return self._weights is not None

    @property
    def nbytes(self) -> int:
        """The size in memory, which is nearly that of the saved file."""
        return container.tree_bytes(parts_of(self))

    def stats(self) -> dict[str, int | float]:
        """Sizes, and the bits a k-mer in all (`bits_per_kmer`) and in each part (`bits_per_kmer_<part>`)."""
        bits = 8 / len(self) if len(self) else 0.0
        return {
            "k": self.k,
            "m": self.m,
            "num_kmers": len(self),
            "num_strings": self.num_strings,
            "num_bases": strings_of(self).endpoints.num_bases,
            "num_minimizers": parts_of(self)["sizes"]["size"] - 1,
            "num_offsets": sum(vector["size"] for vector in parts_of(self)["offsets"].values()),
            "num_skew_kmers": sum(parts["places"]["size"] for parts in parts_of(self)["skew_index"]),
            "nbytes": self.nbytes,
            "bits_per_kmer": self.nbytes * bits,
        } | {f"bits_per_kmer_{name}": container.tree_bytes(parts_of(self).get(name)) * bits for name in _PART_NAMES}

    def __iter__(self) -> Iterator[str]:
        """The k-mers in the order of their ids."""
        for part in slices(len(self), _BATCH_KMERS):
            yield from map(bytes.decode, self.access_many(np.arange(part.start, part.stop)).tolist())

    def strings(self) -> Iterator[str]:
        """The stored strings, which together spell each k-mer once."""
        from sshash_py.dictionary import export

        return export.spelled(strings_of(self))

    def dump(self, path: FilePath) -> None:
        """Write the strings to `path` as FASTA, with any weights in `ab:Z:` headers, compressed as its suffix says.

        If the name ends in .gfa, it writes the `unitigs` and their links as GFA.
        """
        from sshash_py.dictionary import export
        from sshash_py.dictionary.graph.unitigs import Graph, names_gfa

        if names_gfa(path):
            Graph(parts_of(self), Plan.checked(self.k, None, 0, None, None)).write(path, as_gfa=True)
            return
        with text_output(path) as file:
            write_lines(file, export.fasta_records(strings_of(self), self._weights))

    def locate(self, kmer: SequenceText) -> Location | None:
        """The id of a k-mer, with its string, position and strand, or None if it is absent.

        Raises InputError if the k-mer has another length than k.
        """
        kmer_id, as_given = self._find(kmer)
        if kmer_id < 0:
            return None
        endpoints = strings_of(self).endpoints
        string_id = endpoints.string_of(kmer_id)
        return Location(kmer_id, string_id, kmer_id - endpoints.first_id(string_id), 1 if as_given else -1)

    def lookup_many(self, kmers: Kmers, *, threads: int | None = 1) -> Ints:
        """The id of each k-mer, or -1, in the order given.

        `kmers` is an iterable of strings, or a numpy, pandas, polars or Arrow column of strings or of
        integers from `pack_kmers`.
        A k-mer of another length is an InputError, as is an array of ids, and anything that is no k-mer a TypeError.
        """
        batch: Any = as_batch(kmers)
        rows: Callable[[slice], Any]
        lookup: Callable[[Core, Any, Ints], bool | None] = batches.lookup_letters
        if is_packed(batch):
            check_not_ids(batch, self.k, len(self))
            rows, lookup = as_words(batch, self.k).__getitem__, batches.lookup_packed
        elif isinstance(batch, list):  # A part at a time, whose letters stay in the cache.
            rows = partial(listed_rows, batch, self.k)
        else:
            rows = as_letters(batch, self.k, trust_lengths=True).__getitem__
        ids = np.empty(len(batch), np.int64)
        parts = slices(len(ids), _LISTED_KMERS if isinstance(batch, list) else _BATCH_KMERS)
        has_other_letters = list(
            ordered_map(lambda part: lookup(self, rows(part), ids[part]), parts, thread_count(threads))
        )
        if any(has_other_letters) and isinstance(batch, np.ndarray) and batch.dtype.kind == "S":
            as_letters(batch, self.k)  # Raises if they are the padding of a short k-mer.
        return ids

    def access_many(self, ids: Iterable[int], *, threads: int | None = 1) -> NDArray[np.bytes_]:
        """The k-mers with these ids, as a numpy S<k> array.

        Raises IndexError for an id outside `range(len(self))`, and TypeError for anything but integers.
        """
        checked = as_ids(ids, len(self))
        rows = np.empty((len(checked), self.k), np.uint8)
        parts = slices(len(rows), _BATCH_KMERS)
        for_each(lambda part: batches.access_letters(self, checked[part], rows[part]), parts, thread_count(threads))
        return as_strings(rows)

    def lookup_sequence(self, sequence: SequenceText) -> Ints:
        """An array with the id of each window of a sequence, or -1 where it is absent or not all ACGT."""
        return lookup_windows(self, sequence_bytes(sequence))

    def lookup_sequences(self, sequences: SequencesInMemory, *, threads: int | None = 1) -> tuple[Ints, Ints]:
        """`lookup_sequence` for many reads in one call, which is several times as fast as a loop.

        Args:
            sequences: Strings or records, in an iterable or a mapping, or a numpy, pandas, polars or Arrow column.
            threads: None means the CPUs that the process may use.

        Returns:
            `(ids, starts)`, where `ids[starts[i] : starts[i + 1]]` is what `lookup_sequence` gives for sequence i.
            That is empty for one shorter than k. The ids take eight bytes a window, so give a large run in parts.

        Raises:
            TypeError: An item is missing or is no sequence, or a whole table or a Path was given.
            InputError: The first string is the name of a file, or FASTA text.

        Examples:
            >>> dictionary = Dictionary.from_sequences(["GATTACA"], k=5)
            >>> ids, starts = dictionary.lookup_sequences(["GATTAC", "ACG", "NTGTAA"])
            >>> ids.tolist(), starts.tolist()
            ([0, 1, -1, 2], [0, 2, 2, 4])
        """
        from sshash_py.dictionary.query.sequences import lookup_texts

        texts = all_sequences(sequences, advice="`query_arrays` and `query_records` read files")
        return lookup_texts(self, texts, thread_count(threads))

    def query(
        self, paths: Samples, *, threads: int | None = None, rna: bool = False, client: Client | None = None
    ) -> QueryResult:
        """Stream sequence files, and count their windows and those that are present.

        Args:
            paths: Files, folders or samples, which are pooled.
            threads: By default, the CPUs that the process may use.
            rna: Read U as T.
            client: A Dask client, whose workers take a sample each. The dictionary must come from `load`.

        Returns:
            `num_kmers`, `num_found`, `num_skipped` and `share_found`.

        Raises:
            InputError: A file is malformed.
        """
        from sshash_py.samples.resolver import samples_of
        from sshash_py.samples.running import Workers
        from sshash_py.samples.sample import Default

        each = query_each(self, samples_of(paths, default=Default.POOLED), rna, Workers.of(threads, client))
        return QueryResult(*map(sum, zip(*(result for _, result in each), strict=True)))

    def query_records(self, paths: Samples, *, threads: int | None = None, rna: bool = False) -> Iterator[RecordResult]:
        """As `query`, but yields `name`, `num_kmers`, `num_found` and `share_found` for each record, in order."""
        from sshash_py.samples.resolver import pooled_files

        return files.record_results(files.record_hits(self, pooled_files(paths), thread_count(threads), rna))

    def query_arrays(self, paths: Samples, *, threads: int | None = None, rna: bool = False) -> RecordCounts:
        """As `query_records`, but at the speed of `query`, with all the records in one result.

        Its `num_kmers`, `num_found` and `share_found` are numpy arrays, and `names` is a list.
        Several files are pooled, so call it once for each sample to keep them apart.
        """
        from sshash_py.samples.resolver import pooled_files

        return files.record_counts(files.record_hits(self, pooled_files(paths), thread_count(threads), rna))

    def filter(
        self,
        paths: Samples,
        outputs: FilePaths,
        *,
        threshold: float = 0.5,
        discard: bool = False,
        interleaved: bool = False,
        paired: bool | None = None,
        check_mates: bool = True,
        threads: int | None = None,
        rna: bool = False,
    ) -> FilterResult:
        """Copy the records that match, unchanged and in order; with `discard`, those that do not.

        A record matches if at least one of its k-mers, and at least `threshold` of them, are present.
        That leaves in many reads with errors, so remove a host's with `deplete`. It also explains
        `paths`, `outputs`, `interleaved`, `paired`, `check_mates` and the errors.

        Returns `num_records` and `num_written`, which count a pair of mates once.
        """
        from sshash_py.dictionary.filtering.engine import FilterCounts, FilterOptions
        from sshash_py.dictionary.filtering.samples import Sides, filter_samples
        from sshash_py.samples.running import Workers
        from sshash_py.samples.sample import Pairing

        options, workers = FilterOptions(rule=rule.Rule.by_share(threshold), rna=rna), Workers.of(threads)
        sides = Sides([], path_list(outputs)) if discard else Sides(path_list(outputs), [])
        samples = _samples_to_filter(paths, Pairing.of(paired, interleaved, check_mates), sides)
        filtered = filter_samples(shared_host(self, None, workers), samples, sides, options, workers)
        counts = sum((each for _, each in filtered), FilterCounts())
        return FilterResult(counts.num_records, counts.num_others_written if discard else counts.num_matching_written)

    def deplete(
        self,
        paths: Samples,
        outputs: FilePaths | None,
        *,
        removed: FilePaths | None = None,
        min_hits: int = rule.MIN_HITS,
        kmers_per_hit: int = rule.KMERS_PER_HIT,
        complexity: float = rule.COMPLEXITY,
        threshold: float = rule.THRESHOLD,
        short: str = "keep",
        interleaved: bool = False,
        paired: bool | None = None,
        check_mates: bool = True,
        rename: bool = False,
        bam: bool = False,
        level: int | None = None,
        sources: Sources | None = None,
        threads: int | None = None,
        rna: bool = False,
        client: Client | None = None,
        conserved: bool = False,
        mask: bool = False,
        removed_names: FilePath | None = None,
        tags: str | Iterable[str] | None = None,
    ) -> DepletionResult:
        """Copy the reads that are not this host's, unchanged and in order. The defaults suit short and long reads.

        Args:
            paths: One file, two files of mates, several lanes, or samples. Mates are judged together.
            outputs: Where the kept reads go: one path, in which mates are interleaved; one for each mate, and
                perhaps a third for single reads; or a folder such as "clean/", which gets files for each sample.
                With None, they are only counted.
            removed: The same for the host's reads.
            min_hits: A read is the host's if it has this many hits: complex k-mers of the host that do not overlap.
            kmers_per_hit: A long read needs one hit for each this many of its k-mers, if that is more.
            complexity: A k-mer is complex if two of its triplets differ with at least this probability.
            threshold: A read is also the host's if this share of its k-mers are present, complex or not.
                A read of fewer than 120 k-mers needs as many as one of 120, or all that it has.
            short: "keep" or "remove", for reads that have no k-mer to judge by.
            interleaved: Each file holds interleaved mates. By default the reads' names, or BAM's flags, tell.
            paired: Whether the files are mates. By default two files are, and of more, those that are named so.
            check_mates: Whether mates' names must agree.
            rename: Replace each read's name by its number in the input.
            bam: Write BAM to a folder, or to a path that names no format. Only BAM input can be written so.
            level: How hard to compress, from 1 to 9.
            sources: `TruthSets` by whose samples the removed reads are counted, in `removed_by_source`.
            threads: By default, the CPUs that the process may use. The outputs do not depend on it.
            rna: Makes no difference, since U is always read as T here.
            client: A Dask client, whose workers take a sample each. The dictionary must come from `load`.
            conserved: Keep reads that share only a conserved gene or an adapter with the host. Use it for amplicons,
                RNA-seq and hosts with organelles.
            mask: Leave the host's reads in `outputs`, with Ns for their bases.
            removed_names: A file, or a folder, for the names of the host's reads.
            tags: The BAM tags to put into the comments of FASTQ, such as "MM,ML", or "all".

        Returns:
            The counts of records and bases, in all and for each of `.samples`.

        Raises:
            ArgumentError: An option is out of range, or the outputs do not fit the inputs.
            InputError: A file is malformed, or mates are out of step. No output file is left.
        """
        from sshash_py.dictionary.filtering.depletion import deplete_samples
        from sshash_py.dictionary.filtering.engine import FilterOptions, Host
        from sshash_py.dictionary.filtering.samples import Sides
        from sshash_py.io.sequences.tags import tag_names
        from sshash_py.io.sequences.writer import Formatting
        from sshash_py.samples.running import Workers
        from sshash_py.samples.sample import Pairing

        options = FilterOptions(
            rule=rule.Rule.for_hosts(
                min_hits=min_hits,
                kmers_per_hit=kmers_per_hit,
                complexity=complexity,
                threshold=threshold,
                short=short,
                conserved=conserved,
            ),
            formatting=Formatting(rename=rename, bam=bam, level=level, mask=mask, tags=tag_names(tags)),
            rna=True,
        )
        workers = Workers.of(threads, client)
        sides = Sides(*([] if side is None else path_list(side) for side in (removed, outputs, removed_names)))
        samples = _samples_to_filter(paths, Pairing.of(paired, interleaved, check_mates), sides)
        return deplete_samples(
            Host(self, sources), shared_host(self, sources, workers), samples, sides, options, workers
        )

    @overload
    def membership(
        self,
        sample: Samples | Dictionary,
        *,
        threads: int | None = ...,
        rna: bool = ...,
        as_array: Literal[False] = ...,
    ) -> bitarray: ...
    @overload
    def membership(
        self, sample: Samples | Dictionary, *, threads: int | None = ..., rna: bool = ..., as_array: Literal[True]
    ) -> Flags: ...
    def membership(
        self, sample: Samples | Dictionary, *, threads: int | None = None, rna: bool = False, as_array: bool = False
    ) -> bitarray | Flags:
        """One bit for each id: whether a sample, sequence files or another dictionary, holds that k-mer.

        The result is a bitarray, which numpy misreads as bytes. With `as_array` it is a boolean numpy array.
        `threads` and `rna` are as in `query`. Raises InputError for a malformed file, or a dictionary of another k.
        """
        from bitarray import bitarray

        from sshash_py.dictionary import algebra
        from sshash_py.samples.resolver import pooled_files

        bits = bitarray(len(self), endian="little")
        note_found = partial(mark, np.frombuffer(memoryview(bits), np.uint8))
        if isinstance(sample, Dictionary):
            algebra.stream_through(self, sample, note_found, thread_count(threads))
        else:
            files.scan(self, pooled_files(sample), note_found, thread_count(threads), rna)
        # A bitarray that has lent out its buffer cannot be resized, so it is copied.
        return flags_of(bits) if as_array else bits.copy()

    def _adjacent(self, first: str, last: str) -> Neighbors:
        def present(kmers: list[str]) -> dict[str, int]:
            return {kmer: kmer_id for kmer in kmers if (kmer_id := self.lookup(kmer)) >= 0}

        return Neighbors(present([last[1:] + b for b in "ACGT"]), present([b + first[:-1] for b in "ACGT"]))

    def neighbors(self, kmer: SequenceText) -> Neighbors:
        """The k-mers that follow and precede a k-mer, which need not be present itself.

        Raises InputError if the k-mer has another length than k.
        """
        text = as_letters([sequence_bytes(kmer)], self.k).tobytes().upper().decode("latin-1")
        return self._adjacent(text, text)

    def string_neighbors(self, string_id: int) -> Neighbors:
        """The k-mers that follow a stored string's last k-mer and precede its first.

        Raises IndexError for a `string_id` outside `range(self.num_strings)`.
        """
        if not 0 <= (string_id := operator.index(string_id)) < self.num_strings:
            raise IndexError(f"string id {string_id} is outside range({self.num_strings})")
        first_id = strings_of(self).endpoints.first_id
        return self._adjacent(self.access(first_id(string_id)), self.access(first_id(string_id + 1) - 1))

    def unitigs(self, *, memory: int | str | None = None, threads: int | None = None) -> Iterator[Unitig]:
        """The maximal unitigs of the de Bruijn graph, with `id`, `sequence`, `links` and, if weighted, `total_count`.

        The graph is compacted at once, and each unitig is spelled when it is asked for. `memory` and `threads` are as
        in `build`. Raises ArgumentError if k is 1, and MemoryLimitError if the graph does not fit in `memory`.

        >>> [unitig.sequence for unitig in Dictionary.from_sequences(["GATTACA", "GATTAGC"], k=5).unitigs()]
        ['GATTA', 'ATTACA', 'ATTAGC']
        """
        from sshash_py.dictionary.graph.unitigs import Graph

        return Graph(parts_of(self), Plan.checked(self.k, None, 0, threads, memory)).unitigs()

    def weight(self, kmer_id: int) -> int:
        """The count of the k-mer with this id.

        Raises IndexError for an id out of range, and InputError if the dictionary has no weights.
        """
        return int(self.weight_many([kmer_id])[0])

    def weight_many(self, ids: Iterable[int]) -> Words:
        """The count of the k-mer with each of these ids, as a uint64 array. The errors are those of `weight`."""
        return required_weights(self).take(as_ids(ids, len(self)))

    def weight_histogram(self) -> dict[int, int]:
        """For each count that occurs, in ascending order, how many k-mers have it.

        Raises InputError if the dictionary has no weights.
        """
        return required_weights(self).histogram()

    def select(
        self,
        *,
        min_count: int = 2,
        max_count: int | None = None,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Dictionary:
        """The k-mers whose counts lie from `min_count` to `max_count`, both included, with their counts and new ids.

        `memory` and `threads` are as in `build`. Raises InputError if the dictionary has no weights, and
        ArgumentError if `max_count` is below `min_count`.

        >>> list(Dictionary.from_sequences(["GATTACA", "TTACA"], k=5, weights=True).select(min_count=2))
        ['TTACA']
        """
        from sshash_py.dictionary.selection import within_counts

        plan = Plan.checked(self.k, None, parts_of(self)["seed"], threads, memory)
        return within_counts(self, min_count, max_count, plan)

    def qv(
        self,
        assembly: Samples,
        *,
        bed: FilePath | None = None,
        min_count: int = 1,
        threads: int | None = None,
        rna: bool = False,
    ) -> AssemblyQuality:
        """Estimate an assembly's accuracy and completeness from these k-mers, which are those of its reads.

        Build the dictionary with `weights=True` and no `min_count`, usually at k = 21. An InputWarning tells if the
        reads are too shallow or too noisy for the figures.

        Args:
            assembly: Sequence files. Several are pooled, as for the two haplotypes of a diploid.
            bed: A file for the stretches that missing k-mers cover, as BED.
            min_count: A k-mer of the assembly is missing if the reads have it fewer times than this.
            threads: By default, the CPUs that the process may use. The result does not depend on it.
            rna: Read U as T.

        Returns:
            `qv`, `error_rate`, `completeness`, `num_kmers` and `num_missing`, in all and for each of `.contigs`,
            and the copy-number `spectrum`.

        Raises:
            InputError: The dictionary has no weights, or the assembly is malformed or has no k-mer.
        """
        from sshash_py.dictionary.quality.assessment import assess_pooled

        return assess_pooled(self, assembly, bed, min_count, threads, rna)

    def _combine(
        self, other: Dictionary, operation: algebra.Operation, memory: int | str | None, threads: int | None
    ) -> Dictionary:
        from sshash_py.dictionary import algebra

        if not isinstance(other, Dictionary):
            raise TypeError(f"expected a Dictionary, not {type(other).__name__}")
        plan = Plan.checked(self.k, None, parts_of(self)["seed"], threads, memory)
        return dictionary_from_parts(algebra.combine(self, other, operation, plan))

    def intersection(
        self, other: Dictionary, *, memory: int | str | None = None, threads: int | None = None
    ) -> Dictionary:
        """The k-mers in both, with this one's weights; also written `a & b`.

        `memory` and `threads` are as in `build`. Raises InputError if the two differ in k.
        """
        return self._combine(other, "intersection", memory, threads)

    def union(self, other: Dictionary, *, memory: int | str | None = None, threads: int | None = None) -> Dictionary:
        """The k-mers in either; also written `a | b`. If both have weights, they are added.

        `memory` and `threads` are as in `build`. Raises InputError if the two differ in k.
        """
        return self._combine(other, "union", memory, threads)

    def difference(
        self, other: Dictionary, *, memory: int | str | None = None, threads: int | None = None
    ) -> Dictionary:
        """The k-mers that the other lacks, with this one's weights; also written `a - b`.

        `memory` and `threads` are as in `build`. Raises InputError if the two differ in k.
        """
        return self._combine(other, "difference", memory, threads)

    def __and__(self, other: Dictionary) -> Dictionary:
        return self.intersection(other) if isinstance(other, Dictionary) else NotImplemented

    def __or__(self, other: Dictionary) -> Dictionary:
        return self.union(other) if isinstance(other, Dictionary) else NotImplemented

    def __sub__(self, other: Dictionary) -> Dictionary:
        return self.difference(other) if isinstance(other, Dictionary) else NotImplemented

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
        """The sketch of these k-mers, which is the one that the dictionary's input would give.

        The options are those of `Sketch.build`. Raises ArgumentError if they contradict each other, and InputError
        if `abundance` is asked of a dictionary without weights.
        """
        from sshash_py.sketch.sampler import make_recipes

        (recipe,) = make_recipes([self.k], scaled, num, abundance, seed, hash_function=hash_function)
        return sketch_dictionary(self, recipe, name, threads)


def dictionary_from_parts(parts: container.Tree) -> Dictionary:
    dictionary = Dictionary.__new__(Dictionary)
    attach_parts(dictionary, parts)
    dictionary._weights = Weights(parts["weights"]) if "weights" in parts else None  # noqa: SLF001
    return dictionary


_READERS = {1: dictionary_from_parts}


def required_weights(dictionary: Dictionary) -> Weights:
    if (weights := dictionary._weights) is None:  # noqa: SLF001
        raise InputError("the dictionary has no weights; build it with --weights (weights=True)")
    return weights


def shared_dictionary(dictionary: Dictionary, workers: Workers) -> Callable[[], Dictionary]:
    return workers.shared(dictionary, dictionary._file, "dictionary")  # noqa: SLF001


def sketch_dictionary(dictionary: Dictionary, recipe: Recipe, name: str, threads: int | None) -> Sketch:
    from sshash_py.dictionary import export

    weights = required_weights(dictionary) if recipe.abundance or recipe.min_count > 1 else None
    return export.sketch_of(strings_of(dictionary), weights, recipe, name, thread_count(threads))


def _query(dictionary: Callable[[], Dictionary], rna: bool, sample: Sample, threads: int) -> QueryResult:
    return files.scan(dictionary(), sample.files, None, threads, rna)


def query_each(
    dictionary: Dictionary, samples: list[Sample], rna: bool, workers: Workers
) -> Iterator[tuple[Sample, QueryResult]]:
    return workers.map(partial(_query, shared_dictionary(dictionary, workers), rna), samples)


def _host(dictionary: Callable[[], Dictionary], sources: Sources | None) -> Host:
    from sshash_py.dictionary.filtering.engine import Host

    return Host(dictionary(), sources)


def shared_host(dictionary: Dictionary, sources: Sources | None, workers: Workers) -> Callable[[], Host]:
    return partial(_host, shared_dictionary(dictionary, workers), sources)


def _samples_to_filter(paths: Samples, pairing: Pairing, sides: Sides) -> list[Sample]:
    from sshash_py.samples.resolver import samples_of
    from sshash_py.samples.sample import files_of

    samples = samples_of(paths, pairing, sides.default)
    CheckedOutputs(sides.paths, folders=sides.paths if sides.are_folders() else ()).require_apart(files_of(samples))
    return samples
