"""Truth sets: many samples' exact k-mer sets, as one dictionary of their union and the samples that hold each k-mer."""

import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, overload

import numpy as np

from sshash_py.base.arrays import Flags, Ints, Words, flags_of, is_mask, plain_values
from sshash_py.base.errors import ArgumentError, InputError, check_integer, note, warn
from sshash_py.base.machine import thread_count
from sshash_py.cluster.files import Reopener
from sshash_py.cluster.tasks import Client
from sshash_py.colours.build.pipeline import Member, build_colouring
from sshash_py.colours.build.sample_reader import SampleOptions
from sshash_py.colours.colouring import Coloured, Colouring
from sshash_py.colours.loading import load_colouring, readers
from sshash_py.colours.pairs import Chosen
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.packing import Kmers
from sshash_py.dictionary.selection import block_ids, subset
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.reader import SequenceText
from sshash_py.io.streams import FilePath, Stream
from sshash_py.metrics.comparison import Comparison
from sshash_py.metrics.exact import compare_samples
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled_files, samples_of
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Default, Pairing
from sshash_py.search.results import Match
from sshash_py.truth import exact_search
from sshash_py.truth.abundance import Abundances, estimate_abundances, reference_lengths
from sshash_py.truth.exact_inputs import ExactSamples, exact_members
from sshash_py.truth.exact_search import ExactGatherResult, Query
from sshash_py.truth.kmer_tables import count_table, presence_table
from sshash_py.truth.pseudoalignment import Aligner, Pseudoalignment, ReadCounts
from sshash_py.truth.record_search import RecordMatches, hits_by_record

if TYPE_CHECKING:
    from bitarray import bitarray

    from sshash_py.dictionary.graph.unitigs import Unitig

SomeSamples: TypeAlias = int | str | Iterable[int | str]


class TruthSets(Coloured):
    """One dictionary of all the samples' k-mers, and for each k-mer the samples that hold it.

    Samples are numbered from 0 in the order given. `pairwise` and `validate` take truth sets as their items.

    >>> genomes = {"a": "GATTACAG", "b": "ATTACAGG"}
    >>> truth = TruthSets.build({name: Dictionary.from_sequences([text], k=5) for name, text in genomes.items()})
    >>> truth.samples_of("ATTAC").tolist(), truth.samples_of("ACAGG").tolist(), truth.spectrum().tolist()
    ([0, 1], [1], [0, 2, 3])
    """

    _file: Reopener[Colouring] | None = None

    def __init__(self) -> None:
        raise TypeError("use TruthSets.build or TruthSets.load")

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
        per_record: bool = False,
        paired: bool | None = None,
        client: Client | None = None,
    ) -> "TruthSets":
        """The truth sets of sequence files, dictionaries, folders or sample sheets, or of a mapping from each
        sample's name to one file or dictionary or several, which are pooled. `names` replaces their own.
        Truth sets among the samples, or their files, are merged in. With `per_record`, each record of the
        files is a sample, named by its header. With `paired=True`, the files of two mates are one sample, and with
        True or False, so are a library's lanes.

        k defaults to the dictionaries', or 31. `weights` keeps each sample's counts, for the weighted
        metrics. `min_count` applies within a sample, and to a dictionary by its weights. `rna` reads U as T.
        `memory`, in bytes or such as "4G", bounds the peak by spilling to TMPDIR. With a Dask `client`, its
        workers build groups of the samples, which are then merged here. The result depends on none of
        `memory`, `threads` and `client`.

        It raises InputError for a sample that cannot be read or has another k, and for a dictionary
        without the weights that `weights` or `min_count` needs; and MemoryLimitError if `memory` is too little.
        """
        options = SampleOptions(weights, check_integer("min_count", min_count, 1), rna, per_record)
        return _built([], samples, names, options, paired, k=k, memory=memory, threads=threads, client=client)

    def extended(
        self,
        samples: ExactSamples,
        *,
        min_count: int = 1,
        names: Iterable[str] | None = None,
        memory: int | str | None = None,
        rna: bool = False,
        threads: int | None = None,
        per_record: bool = False,
        paired: bool | None = None,
        client: Client | None = None,
    ) -> "TruthSets":
        """New truth sets with more samples after these, whose files are not needed again. These stay as they are.

        The arguments and errors are those of `build`, and apply to the new samples. k and `weights` are these
        truth sets' own. The old samples keep their numbers, but the k-mers' ids may change.
        """
        options = SampleOptions(self.weighted, check_integer("min_count", min_count, 1), rna, per_record)
        return _built([self._colouring], samples, names, options, paired, memory=memory, threads=threads, client=client)

    @classmethod
    def load(cls, path: FilePath | Stream, *, verify: bool = True) -> "TruthSets":
        """Map a saved file. One of version 1 is converted as it is read, so saving it again makes it small.

        `verify=False` skips the checksums. It raises InputError for a damaged file or one of another kind, and
        FileError for one that cannot be read.
        """
        self = truth_sets_of(load_colouring(path, verify=verify))
        self._file = Reopener.of(load_colouring, [path], verify=verify)
        return self

    def save(self, path: FilePath) -> None:
        """Write a `.ktruth` file, whole or not at all. It raises FileError if that fails."""
        container.save(path, Kind.TRUTH_SETS, self._colouring.parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (container.to_bytes(Kind.TRUTH_SETS, self._colouring.parts),)

    def __len__(self) -> int:
        return self._colouring.num_samples

    def __repr__(self) -> str:
        return f"<TruthSets of {len(self):,} samples over {len(self.dictionary):,} {self.dictionary.k}-mers>"

    @property
    def dictionary(self) -> Dictionary:
        """The union of the samples."""
        return self._colouring.dictionary

    @property
    def names(self) -> list[str]:
        """Each sample's name, by its number."""
        return list(self._colouring.names)

    @property
    def sizes(self) -> list[int]:
        """Each sample's number of distinct k-mers."""
        sizes: list[int] = self._colouring.sizes.tolist()
        return sizes

    @property
    def weighted(self) -> bool:
        """Whether each sample's counts were kept."""
        return self._colouring.counts is not None

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        return samples_by_name(self._colouring.names)

    def _index(self, sample: int | str) -> int:
        if isinstance(sample, str):
            if not (numbers := self._by_name.get(sample)):
                raise ArgumentError(f"no sample is named {sample!r}; the first is named {self._colouring.names[0]!r}")
            if len(numbers) > 1:
                raise ArgumentError(
                    f"{len(numbers)} samples are named {sample!r}, so give the one that is meant by number"
                )
            return numbers[0]
        if not -len(self) <= operator.index(sample) < len(self):
            raise IndexError(f"there is no sample {sample}: they are numbered from 0 to {len(self) - 1}")
        return operator.index(sample) % len(self)

    def _numbers(self, samples: SomeSamples) -> Ints:
        """The distinct numbers of samples that are given by number or by name."""
        given = plain_values(samples, "samples")
        listed: list[Any] = list(given) if isinstance(samples, Iterable) and not isinstance(samples, str) else [samples]
        if is_mask(listed):
            raise ArgumentError("give samples by number or by name, not as truth values; numpy.flatnonzero converts")
        return np.unique(np.array([self._index(item) for item in listed], np.int64))

    @overload
    def membership(self, sample: int | str, *, as_array: Literal[False] = ...) -> "bitarray": ...
    @overload
    def membership(self, sample: int | str, *, as_array: Literal[True]) -> Flags: ...
    def membership(self, sample: int | str, *, as_array: bool = False) -> "bitarray | Flags":
        """One bit for each id of `dictionary`: whether this sample, given as in `select`, holds that k-mer.

        The result is a bitarray, which numpy misreads as bytes. With `as_array` it is a boolean numpy array.
        It raises IndexError for an unknown number, and ArgumentError for an unknown name.
        """
        from bitarray import bitarray

        bits = bitarray(len(self.dictionary), endian="little")
        bits.setall(0)
        begins, ends = self._colouring.ids_of(self._index(sample))
        for begin, end in zip(begins.tolist(), ends.tolist(), strict=True):
            bits[begin:end] = 1
        return flags_of(bits) if as_array else bits

    def compare(self, a: int | str, b: int | str) -> Comparison:
        """Every metric of two samples. They are given, and unknown ones are refused, as in `select`."""
        return compare_samples(self._colouring, self._index(a), self._index(b))

    def samples_of(self, kmer: SequenceText) -> Ints:
        """The ascending numbers of the samples that hold a k-mer, on either strand; none if it is absent.

        It raises InputError for a k-mer of another length.
        """
        table = self._colouring.table
        sets = table.sets_of(np.array([self.dictionary.lookup(kmer)]))
        return table.members(sets[sets >= 0])[0]

    def presence(self, kmers: Kmers, *, threads: int | None = 1) -> Flags:
        """A boolean array whose [i, j] tells whether sample j holds k-mer i.

        It takes the k-mers that `Dictionary.lookup_many` takes, not their ids, and raises what that raises.
        """
        return presence_table(self._colouring, self.dictionary.lookup_many(kmers, threads=threads))

    def counts(self, kmers: Kmers, *, threads: int | None = 1) -> Words:
        """As `presence`, but [i, j] is sample j's count of k-mer i, or 0. Give it many k-mers at once, since each
        call decodes the counts of the samples that hold any. It raises InputError if no counts were kept.
        """
        if not self.weighted:
            raise InputError("the truth sets have no counts; build them with --weights (weights=True)")
        return count_table(self._colouring, self.dictionary.lookup_many(kmers, threads=threads))

    def spectrum(self) -> Ints:
        """An array whose item n is the number of k-mers that exactly n samples hold. The last is the core's size."""
        num_kmers = np.zeros(len(self) + 1, np.int64)
        np.add.at(num_kmers, self._colouring.samples_by_set, self._colouring.kmers_by_set)
        return num_kmers

    def select(
        self,
        all_of: SomeSamples = (),
        none_of: SomeSamples = (),
        min_samples: int = 1,
        max_samples: int | None = None,
        *,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> Dictionary:
        """A dictionary of the k-mers that every sample of `all_of` holds, that no sample of `none_of` holds, and that
        from `min_samples` to `max_samples` samples hold in all. Samples are given by number, by name, or by
        the first word of a name. If there are counts and `all_of` is one sample, its counts become the weights.

        `select(min_samples=len(truth))` is the core genome, and `select(all_of=clade, max_samples=len(clade))` the
        k-mers that mark a clade. `memory` and `threads` are as in `build`.

        It raises IndexError for an unknown number, and ArgumentError for an unknown name or a count below 0.
        """
        colouring, plan = self._colouring, Plan.checked(self.dictionary.k, None, 0, threads, memory)
        fewest = check_integer("min_samples", min_samples, 0)
        most = len(self) if max_samples is None else check_integer("max_samples", max_samples, 0)
        wanted, unwanted = self._numbers(all_of), self._numbers(none_of)

        def held_by(samples: Ints) -> Ints:
            return colouring.table.count_chosen(colouring.all_sets, Chosen.of(colouring.table, samples).before)

        is_chosen = (colouring.samples_by_set >= fewest) & (colouring.samples_by_set <= most)
        is_chosen &= (held_by(wanted) == len(wanted)) & (held_by(unwanted) == 0)
        weigh = colouring.weigher_of(int(wanted[0])) if self.weighted and len(wanted) == 1 else None
        if self.weighted and weigh is None:
            note("the samples' counts are left out; they are kept only if --all-of (all_of=) is one sample")
        return subset(self.dictionary, lambda block: is_chosen[colouring.table.sets_of(block_ids(block))], plan, weigh)

    def unitigs(self, *, memory: int | str | None = None, threads: int | None = None) -> Iterator["Unitig"]:
        """As `Dictionary.unitigs`, but also cut where the samples change. Each has its `colour_set` and `samples`."""
        from sshash_py.truth.unitigs import coloured_unitigs

        return coloured_unitigs(self._colouring, Plan.checked(self.dictionary.k, None, 0, threads, memory))

    def pseudoalign(
        self,
        paths: Samples,
        threshold: float | None = None,
        *,
        count_unknown: bool = False,
        paired: bool | None = None,
        interleaved: bool = False,
        check_mates: bool = True,
        rna: bool = False,
        threads: int | None = None,
        client: Client | None = None,
    ) -> Iterator[Pseudoalignment]:
        """For each read or pair, in order: its `name`, the `samples` that it fits, `num_kmers` and `num_found`.

        A read's k-mers that no sample holds are ignored. It fits the samples that hold all the others, or with a
        `threshold` at least that share of them. With `count_unknown`, none is ignored, so they count against the
        threshold. Mates are pooled. Two paths are mates unless one is BAM, as are the pairs of a sample sheet, any
        files with `paired=True`, and alternate records with `interleaved`. With a Dask `client`, its workers take a
        sample each; the truth sets must come from `load`.

        It raises ArgumentError for a threshold outside 0 to 1, and InputError for reads that cannot be read or,
        unless `check_mates` is false, for a pair whose names do not agree.
        """
        workers = Workers.of(threads, client)
        aligner = Aligner(shared_colouring(self, workers), threshold, rna, count_unknown)
        samples = samples_of(paths, Pairing.of(paired, interleaved, check_mates), Default.TWO_FILES)
        batches = chain.from_iterable(each for _, each in workers.map(aligner.named_results, samples, lazily=True))
        return (result for names, aligned in batches for result in aligned.results(names))

    def count_reads(
        self,
        paths: Samples,
        threshold: float | None = None,
        *,
        count_unknown: bool = False,
        paired: bool | None = None,
        interleaved: bool = False,
        check_mates: bool = True,
        rna: bool = False,
        threads: int | None = None,
        client: Client | None = None,
    ) -> list[ReadCounts]:
        """The summary of `pseudoalign`, with the same arguments and errors, and no Python object for each read.

        For each sample of reads it gives the `name`, `num_reads` and `num_aligned`, and two arrays with an item for
        each sample of the truth sets: the reads that fit it `alone`, and those that it has `shared` with others.
        """
        workers = Workers.of(threads, client)
        aligner = Aligner(shared_colouring(self, workers), threshold, rna, count_unknown)
        samples = samples_of(paths, Pairing.of(paired, interleaved, check_mates), Default.TWO_FILES)
        return [totals.named(sample.name) for sample, totals in workers.map(aligner.totals, samples)]

    def abundances(
        self,
        paths: Samples,
        threshold: float | None = None,
        *,
        count_unknown: bool = False,
        paired: bool | None = None,
        interleaved: bool = False,
        check_mates: bool = True,
        rna: bool = False,
        threads: int | None = None,
        client: Client | None = None,
    ) -> list[Abundances]:
        """For each sample of reads, the estimated `reads` and relative `abundance` of each reference, as arrays.

        The references are the samples of these truth sets, and the arguments and errors are those of `pseudoalign`.
        It warns of references that the reads cannot tell apart, and lists them as `indistinguishable`.
        """
        workers = Workers.of(threads, client)
        aligner = Aligner(shared_colouring(self, workers), threshold, rna, count_unknown, counts_classes=True)
        samples = samples_of(paths, Pairing.of(paired, interleaved, check_mates), Default.TWO_FILES)
        names, lengths, counted = self.names, reference_lengths(self._colouring), workers.map(aligner.totals, samples)
        return [estimate_abundances(names, lengths, sample.name, totals) for sample, totals in counted]

    def search(
        self,
        query: Query,
        *,
        metric: str = "containment",
        threshold: float = 0.1,
        top: int | None = None,
        min_count: int = 1,
        rna: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> list[Match]:
        """The samples that share a k-mer with the query and score at least `threshold`: best first, at most `top`.

        It is `Collection.search` with nothing sampled, so sizes count k-mers. The query is a Dictionary, or sequence
        files that are pooled into one with `min_count`, `rna` and `memory` as in `Dictionary.build`.

        It raises ArgumentError for a setting out of range, and InputError for a sketch or a query of another k.
        """
        matches_of = exact_search.searcher(self._colouring, metric, threshold, top)
        asked = exact_search.query_dictionary(
            query, self.dictionary.k, counted=False, min_count=min_count, rna=rna, memory=memory, threads=threads
        )
        return matches_of(exact_search.hits_of(self._colouring, asked, counted=False, threads=thread_count(threads)))

    def search_records(
        self,
        paths: Samples,
        *,
        metric: str = "containment",
        threshold: float = 0.1,
        top: int | None = None,
        rna: bool = False,
        threads: int | None = None,
    ) -> Iterator[RecordMatches]:
        """For each record of sequence files, in order: its `name`, its distinct `num_kmers`, and the `matches` that
        `search` gives for it alone. By default a score is the fraction of the record's k-mers that a sample holds.

        It raises ArgumentError for a setting out of range, and InputError for a file that cannot be read.
        """
        matches_of = exact_search.searcher(self._colouring, metric, threshold, top)
        records = hits_by_record(self._colouring, pooled_files(paths), rna, thread_count(threads))
        return (RecordMatches(name, hits.size, matches_of(hits)) for name, hits in records)

    def gather(
        self,
        query: Query,
        *,
        threshold_bp: int = 50_000,
        ignore_abundance: bool = False,
        min_count: int = 1,
        rna: bool = False,
        memory: int | str | None = None,
        threads: int | None = None,
    ) -> ExactGatherResult:
        """Cover the query greedily: each match explains the most k-mers that are left, and at least `threshold_bp`.

        It is `Collection.gather` with nothing sampled, and takes the query and raises as `search` does. The counts
        in sequence files, or a dictionary's weights, weigh the results unless `ignore_abundance` is set. The result
        is a list of matches, whose `unassigned` is a Dictionary of the k-mers that none explains.
        """
        threshold_bp = check_integer("threshold_bp", threshold_bp, 0)
        plan = Plan.checked(self.dictionary.k, None, 0, threads, memory)
        asked = exact_search.query_dictionary(
            query, plan.k, counted=not ignore_abundance, min_count=min_count, rna=rna, memory=memory, threads=threads
        )
        counted = asked.weighted and not ignore_abundance
        return exact_search.gather(self._colouring, asked, "the query", counted, threshold_bp, plan)


def samples_by_name(names: Sequence[str]) -> dict[str, list[int]]:
    """The samples that answer to each name or first word. A whole name comes before another's first word."""
    by_name: dict[str, list[int]] = {}
    by_word: dict[str, list[int]] = {}
    for number, name in enumerate(names):
        by_name.setdefault(name, []).append(number)
        for word in name.split(maxsplit=1)[:1]:
            by_word.setdefault(word, []).append(number)
    return by_word | by_name


def truth_sets_of(colouring: Colouring) -> TruthSets:
    truth = TruthSets.__new__(TruthSets)
    truth._colouring = colouring  # noqa: SLF001
    return truth


def shared_colouring(truth: TruthSets, workers: Workers) -> Callable[[], Colouring]:
    return workers.shared(truth._colouring, truth._file, "file of truth sets")  # noqa: SLF001


def _unpickled(data: bytes) -> TruthSets:
    return truth_sets_of(container.from_bytes(data, Kind.TRUTH_SETS, readers()))


def _built(
    old: list[Colouring],
    samples: ExactSamples,
    names: Iterable[str] | None,
    options: SampleOptions,
    paired: bool | None,
    **settings: Any,
) -> TruthSets:
    if options.per_record and names is not None:
        raise ArgumentError("with per_record the samples are named by their headers, so names cannot be given")
    members: list[Member] = exact_members(samples, names, sum(each.num_samples for each in old), Pairing.of(paired))
    merged = [member for member in members if isinstance(member, Colouring)]
    if options.min_count > 1 and len(merged) == len(members):
        raise ArgumentError("--min-count (min_count=) cannot be applied to truth sets that are already built")
    if options.min_count > 1 and merged:
        note("--min-count (min_count=) applies to the new samples, and not to the truth sets that are merged")
    if not options.weighted and any(member.counts is not None for member in merged):
        warn("the counts of the truth sets that are merged are left out; --weights (weights=True) keeps them")
    return truth_sets_of(build_colouring([*old, *members], options, **settings))
