"""The queries of a profile, which are sketches or samples, and how each travels to a cluster's worker."""

import numbers
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple, TypeAlias

from sshash_py.base.errors import ArgumentError, check_share
from sshash_py.cluster.files import shared_path
from sshash_py.io.samples import Sample, Samples, samples_of
from sshash_py.io.streams import FilePath, open_stream, source_name
from sshash_py.search.profiling.pairing import with_mates_joined
from sshash_py.sketch.sketch import Sketch, label_of

Query: TypeAlias = Sketch | Sample
Queries: TypeAlias = Sketch | Samples | Iterable[Sketch | FilePath | Sample]


class Options(NamedTuple):
    """Those of `Searchable.profile`."""

    min_ani: float
    all_genomes: bool
    rna: bool
    check_mates: bool
    scaled: int | None = None
    """That at which reads are sketched. By default it is the collection's finest."""

    @classmethod
    def checked(
        cls, *, min_ani: float, all_genomes: bool, rna: bool, check_mates: bool, scaled: int | None = None
    ) -> "Options":
        if isinstance(min_ani, numbers.Real) and 1 < float(min_ani) <= 100:
            raise ArgumentError(f"--min-ani (min_ani=) is a share of 1, so give {min_ani / 100:g} and not {min_ani:g}")
        return cls(check_share("min_ani", min_ani, inclusive=True), all_genomes, rna, check_mates, scaled)


def one_query(given: Sketch | Samples) -> Query:
    """A sketch, or all the files together as one sample."""
    if isinstance(given, Sketch):
        return given
    first, *others = samples = samples_of(given)
    if not others:
        return first
    if any(sample.named for sample in samples):
        raise ArgumentError(f"a profile is of one sample, and these are {len(samples):,}; `profile_many` takes several")
    lanes = [lane for sample in samples for lane in sample.lanes]
    return replace(first, files=tuple(file for lane in lanes for file in lane), lane_sizes=tuple(map(len, lanes)))


def each_query(given: Queries) -> Iterator[Query]:
    """Sketches as they are, and samples with the files of mates joined."""
    if isinstance(given, Sketch):
        yield given
    elif isinstance(given, str | bytes | Mapping | set | frozenset) or not isinstance(given, Iterable):
        yield from with_mates_joined(samples_of(given))
    else:
        for are_sketches, run in groupby(given, lambda item: isinstance(item, Sketch)):
            items: list[Any] = list(run)
            yield from items if are_sketches else with_mates_joined(samples_of(items))


class Task(NamedTuple):
    query: Query
    absolute_paths: list[str]
    """A worker's working folder may be another, so it opens these, and shows the paths that were given."""

    @classmethod
    def of(cls, query: Query) -> "Task":
        return cls(query, [] if isinstance(query, Sketch) else [shared_path(file) for file in query.files])

    def label(self) -> str:
        return label_of(self.query) if isinstance(self.query, Sketch) else self.query.name

    @contextmanager
    def opened(self) -> Iterator[Query]:
        if isinstance(self.query, Sketch):
            yield self.query
            return
        with ExitStack() as stack:
            streams = [stack.enter_context(open_stream(path)) for path in self.absolute_paths]
            for stream, as_given in zip(streams, self.query.files, strict=True):
                stream.name = source_name(as_given)
            yield replace(self.query, files=tuple(streams))
