"""A build from start to finish: read the samples, index their union, and colour it. Also on a cluster."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from typing import NamedTuple, TypeAlias

from sshash_py.base.arrays import Ints, Words
from sshash_py.base.errors import ArgumentError, InputError
from sshash_py.base.parallel import slices
from sshash_py.cluster.tasks import Client, remote_map
from sshash_py.colours.build.colour_sets import assign_colours
from sshash_py.colours.build.projection import ranges_of_colouring, ranges_of_text
from sshash_py.colours.build.sample_reader import ExactSample, SampleOptions, SampleReader, Source, dictionary_blocks
from sshash_py.colours.build.text_store import TextPart, TextStore, one_run
from sshash_py.colours.build.union import build_union, first_occurrences
from sshash_py.colours.colouring import Colouring
from sshash_py.colours.ranges import Ranges
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.samples.running import for_workers

Member: TypeAlias = ExactSample | Colouring
"""One sample, or all the samples of truth sets that are already built."""

_DEFAULT_K = 31
_TASKS_PER_THREAD = 2


class _Built(NamedTuple):
    """Truth sets to be merged, with a text that has each of their k-mers once."""

    colouring: Colouring
    text: Iterable[Block]
    lost_repeats: bool


class _Build:
    """The samples so far. Their order is that of the calls."""

    def __init__(self, options: SampleOptions, plan: Plan) -> None:
        # The stores keep their share of the memory throughout.
        self.store = TextStore(plan.k, plan.budget_bytes(0.05))
        self._plan = replace(plan, memory_bytes=plan.memory_bytes - plan.budget_bytes(0.1))
        self._reader, self._weighted = SampleReader(self.store, options, self._plan), options.weighted
        self._projections: list[Callable[[Dictionary], Iterator[Ranges]]] = []
        self._lost_repeats = False

    @property
    def num_samples(self) -> int:
        return len(self._reader.names)

    def add_samples(self, samples: Sequence[ExactSample]) -> None:
        first_block = self.store.flush()
        self._reader.read(samples)
        numbers = range(first_block, self.store.flush())
        self._projections.append(lambda union: ranges_of_text(union, self.store, numbers, self._weighted, self._plan))

    def add_built(self, built: _Built) -> None:
        old, first_sample = built.colouring, self.num_samples
        for block in built.text:
            self.store.add(TextPart(block, one_run(block.num_kmers, first_sample), one_run(block.num_kmers, 1)))
        self._reader.names += old.names
        self._lost_repeats |= built.lost_repeats
        self._projections.append(
            lambda union: ranges_of_colouring(union, old, first_sample, self._weighted, self._plan)
        )

    def finish(self) -> Colouring:
        if not self.num_samples:
            raise InputError("the files hold no record, so there is no sample")
        union = build_union(self.store, self._plan, self._lost_repeats)
        held = chain.from_iterable(project(union) for project in self._projections)
        colouring = assign_colours(union, self._reader.names, held, self._weighted, self._plan)
        self._reader.warn_if_emptied()
        return colouring

    def close(self) -> None:
        self.store.close()


@dataclass(frozen=True)
class _Returned:
    """What a worker sends back: its samples' file, and their first occurrences as blocks' words and endpoints."""

    file: bytes
    text: list[tuple[Words, Ints]]
    lost_repeats: bool

    def opened(self) -> _Built:
        colouring = container.from_bytes(self.file, Kind.TRUTH_SETS, {2: Colouring})
        blocks = (Block(words, endpoints, colouring.dictionary.k) for words, endpoints in self.text)
        return _Built(colouring, blocks, self.lost_repeats)


def _build_on_worker(
    options: SampleOptions, k: int, memory: int | str | None, samples: list[ExactSample]
) -> _Returned | None:
    with closing(_Build(options, Plan.checked(k, None, 0, 1, memory))) as build:
        build.add_samples(samples)
        if not build.num_samples:
            return None
        colouring = build.finish()
        union = colouring.dictionary
        return _Returned(
            file=container.to_bytes(Kind.TRUTH_SETS, colouring.parts),
            text=[(block.words, block.endpoints) for block in first_occurrences(build.store, union, threads=1)],
            lost_repeats=len(union) < build.store.num_kmers,
        )


def _on_cluster(
    client: Client, samples: list[ExactSample], options: SampleOptions, k: int, memory: int | str | None
) -> Iterator[_Built]:
    def reachable(source: Source) -> Source:
        return source if isinstance(source, Dictionary) else for_workers(source)

    samples = [replace(sample, sources=tuple(map(reachable, sample.sources))) for sample in samples]
    num_tasks = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1)
    groups = [samples[part] for part in slices(len(samples), -(-len(samples) // num_tasks))]
    job = partial(_build_on_worker, options, k, memory)
    for returned in remote_map(client, job, groups, lambda group: f"the samples from {group[0].name!r} on"):
        if returned is not None:
            yield returned.opened()


def _common_k(members: Sequence[Member], k: int | None) -> int:
    ks = [] if k is None else [k]
    for member in members:
        ks += [each.k for each in (member.dictionaries if isinstance(member, ExactSample) else [member.dictionary])]
    if len(distinct := list(dict.fromkeys(ks))) > 1:
        raise InputError(f"the samples must have one k, not {' and '.join(map(str, distinct))}")
    return ks[0] if ks else _DEFAULT_K


def _check_members(members: Sequence[Member], options: SampleOptions) -> None:
    if options.per_record and options.min_count > 1:
        raise ArgumentError("--min-count (min_count=) is for samples of reads, and does not go with --per-record")
    for member in members:
        if isinstance(member, Colouring) and options.weighted and member.counts is None:
            raise InputError(
                f"the truth sets of {member.names[0]} have no counts to keep; build them with --weights (weights=True)"
            )
        if isinstance(member, ExactSample) and options.per_record and member.dictionaries:
            raise InputError(f"{member.name}: a dictionary has no records, which --per-record (per_record=True) needs")


def build_colouring(
    members: Sequence[Member],
    options: SampleOptions,
    *,
    k: int | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    client: Client | None = None,
) -> Colouring:
    """The bytes depend on none of `memory`, `threads` and `client`."""
    _check_members(members, options)
    plan = Plan.checked(_common_k(members, k), None, 0, threads, memory)
    first = members[0]
    if len(members) == 1 and isinstance(first, Colouring) and options.weighted == (first.counts is not None):
        return first
    with closing(_Build(options, plan)) as build:
        for _, alike in groupby(members, type):
            group = list(alike)
            for old in (member for member in group if isinstance(member, Colouring)):
                build.add_built(_Built(old, dictionary_blocks(old.dictionary), lost_repeats=False))
            samples = [member for member in group if isinstance(member, ExactSample)]
            if samples and client is not None:
                for built in _on_cluster(client, samples, options, plan.k, memory):
                    build.add_built(built)
            elif samples:
                build.add_samples(samples)
        return build.finish()
