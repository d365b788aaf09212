"""Inputs of any kind for exact work: their k, their samples, or the truth sets that they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from sshash_py.base.errors import ArgumentError, check_integer, collected_remarks, warn
from sshash_py.colours.build.sample_reader import ExactSample
from sshash_py.colours.colouring import colouring_of
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.inputs.input_file import Input
from sshash_py.inputs.read_options import ReadOptions
from sshash_py.inputs.searches import Gathered
from sshash_py.io.kinds import Kind
from sshash_py.samples.sample import for_molecule
from sshash_py.search.misses import explaining_misses
from sshash_py.search.results import GatherMatch, Match
from sshash_py.search.sourmash_columns import MatchFacts, QueryFacts, gather_rows
from sshash_py.sketch.resolver import Offer, SketchRequest, resolve
from sshash_py.truth.exact_search import Query, gather, query_dictionary, search_metric, searcher
from sshash_py.truth.record_search import hits_by_record
from sshash_py.truth.sets import TruthSets


def saved_truth(inputs: Sequence[Input], k: int | None) -> TruthSets | None:
    """The truth sets, if they are the input."""
    if not any(found.kind is Kind.TRUTH_SETS for found in inputs):
        return None
    if len(inputs) > 1:
        raise ArgumentError("a file of truth sets must be the only input; `sshash-py truth` adds samples to one")
    truth = TruthSets.load(inputs[0].source)
    if k not in (None, truth.dictionary.k):
        raise ArgumentError(f"{inputs[0].shown}: its truth sets have k={truth.dictionary.k}, not {k}")
    return truth


def exact_k(inputs: Sequence[Input], k: int | None) -> int:
    """The k that was asked for, or else the dictionaries', or else the usual one."""
    for found in inputs:
        found.require_exact()
    offers = [Offer(each.shown, dictionary_k=each.dictionary(verify=False).k) for each in inputs if each.is_dictionary]
    return resolve(SketchRequest(k=k), offers).k


def exact_members_of(inputs: Sequence[Input], reading: ReadOptions) -> list[ExactSample | TruthSets]:
    """The same as `exact_samples_of`, but a file of truth sets stands for all its samples."""
    samples = iter(exact_samples_of([found for found in inputs if found.kind is not Kind.TRUTH_SETS], reading))
    return [TruthSets.load(found.source) if found.kind is Kind.TRUTH_SETS else next(samples) for found in inputs]


def exact_query(found: Input) -> Query:
    """One input as the query of an exact search or gather."""
    found.require_exact()
    if found.kind is Kind.TRUTH_SETS:
        raise ArgumentError(
            f"{found.shown}: truth sets can be the collection, but a query is sequences or a dictionary"
        )
    return found.dictionary() if found.is_dictionary else found.sample


def exact_samples_of(inputs: Sequence[Input], reading: ReadOptions) -> list[ExactSample]:
    """A sample for each input, which must be sequence files or a dictionary."""
    samples = []
    for found, sample in zip(inputs, for_molecule([found.sample for found in inputs], protein=False), strict=True):
        found.require_exact()
        if not found.is_dictionary:
            samples.append(ExactSample(sample.name, tuple(sample.files), keeps_rare=found.keeps_rare))
            continue
        dictionary = found.dictionary()
        if reading.filters_stored and not dictionary.weighted:
            raise reading.no_counts_in(found)
        samples.append(ExactSample(sample.name, (dictionary,), keeps_rare=not reading.filters_stored))
    return samples


@dataclass(repr=False, eq=False)
class ExactSearch:
    """As a SketchSearch, with truth sets for the collection, so that nothing is sampled."""

    queries: Sequence[Input]
    truth: TruthSets
    locations: list[str]
    """For each sample of the truth sets, the file that it came from."""
    reading: ReadOptions
    threads: int
    memory: str | None = None

    @classmethod
    def open(
        cls,
        queries: Sequence[Input],
        references: Sequence[Input],
        k: int | None,
        reading: ReadOptions,
        threads: int,
        memory: str | None,
    ) -> "ExactSearch":
        for found in queries:
            found.require_exact()
        threads = Plan.checked(1, None, 0, threads, memory).threads
        parts, locations = [], list[str]()
        for found in references:
            if (part := saved_truth([found], k)) is None:
                raise ArgumentError(f"{found.shown} cannot be searched together with truth sets; ask each in turn")
            parts.append(part)
            locations += [found.path] * len(part)
        with collected_remarks():  # They would be about the samples' counts, which no question uses.
            truth = parts[0] if len(parts) == 1 else TruthSets.build(parts, threads=threads, memory=memory)
        return cls(queries, truth, locations, reading, threads, memory)

    def _dictionary(self, found: Input, counted: bool) -> Dictionary:
        query, k = exact_query(found), self.truth.dictionary.k
        if isinstance(query, Dictionary) and query.k != k:
            raise ArgumentError(f"{found.shown} has k={query.k}, and the truth sets have k={k}")
        if isinstance(query, Dictionary) and self.reading.filters_stored and not query.weighted:
            raise self.reading.no_counts_in(found)
        min_count = self.reading.min_count if found.holds_sequences or self.reading.filters_stored else 1
        return query_dictionary(
            query,
            k,
            counted=counted,
            min_count=min_count,
            rna=self.reading.rna,
            memory=self.memory,
            threads=self.threads,
        )

    def search(self, metric: str, threshold: float, top: int | None) -> Iterator[tuple[str, list[Match]]]:
        metric = search_metric(metric)
        search = partial(self.truth.search, metric=metric, threads=self.threads)
        queries = ((found.sample.name, self._dictionary(found, counted=False)) for found in self.queries)
        results = ((name, query, search(query, threshold=threshold, top=top)) for name, query in queries)
        return explaining_misses(results, partial(search, threshold=0, top=1), metric, threshold)

    def search_records(
        self, found: Input, metric: str, threshold: float, top: int | None
    ) -> Iterator[tuple[str, list[Match]]]:
        """For one of the queries, which must be sequences."""
        truth, (sample,) = colouring_of(self.truth), for_molecule([found.sample], protein=False)
        matches_of = searcher(truth, metric, threshold, top)
        records = hits_by_record(truth, sample.files, self.reading.rna, self.threads)
        results = ((name, hits, matches_of(hits)) for name, hits in records)
        return explaining_misses(
            results, searcher(truth, metric, 0, 1), search_metric(metric), threshold, size_of=lambda hits: hits.size
        )

    def _sourmash_rows(
        self, found: Input, query: Dictionary, is_counted: bool, matches: Sequence[GatherMatch]
    ) -> Iterator[list[object]]:
        total = sum(count * number for count, number in query.weight_histogram().items()) if is_counted else None
        facts = {match.id: MatchFacts(match.name, self.locations[match.id]) for match in matches}
        return gather_rows(QueryFacts(found.sample.name, found.path, query.k, len(query), total), matches, facts)

    def gather(self, threshold_bp: int, ignore_abundance: bool) -> Iterator[Gathered]:
        threshold_bp = check_integer("threshold_bp", threshold_bp, 0)
        for found in self.queries:
            query = self._dictionary(found, counted=not ignore_abundance)
            if ignore_abundance and found.is_dictionary and not query.weighted:
                warn(f"--ignore-abundance has no effect on {found.shown}, which has no weights")
            is_counted, plan = (
                query.weighted and not ignore_abundance,
                Plan.checked(query.k, None, 0, self.threads, self.memory),
            )
            matches = gather(colouring_of(self.truth), query, found.sample.name, is_counted, threshold_bp, plan)
            remainder = f"{matches[-1].remaining_bp if matches else len(query):,} of {len(query):,} k-mers"
            rows = partial(self._sourmash_rows, found, query, is_counted, matches)
            yield Gathered(found.sample.name, matches, remainder, partial(getattr, matches, "unassigned"), rows)
