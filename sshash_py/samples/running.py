"""The one way to run a job on many samples: on threads or on a cluster, and without those that fail if so asked."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple, TypeVar

from sshash_py.base.errors import Error, FileError, InputError, Remark, collected_remarks, note, warn
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.base.progress import tracked
from sshash_py.cluster.files import Reopener, require_file, shared_path
from sshash_py.cluster.tasks import Client, remote_map
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import InputFile
from sshash_py.samples.sample import Sample

T = TypeVar("T")
R = TypeVar("R")

# One gzip stream keeps about this many threads busy, so more than that are better given to further samples.
_THREADS_PER_SAMPLE = 4


def for_workers(file: InputFile) -> InputFile:
    """The same file, as a cluster's worker can open it."""
    return InputFile(file.name, shared_path(file.path))


def _shipped(item: T) -> T:
    if not isinstance(item, Sample):
        return item
    lanes = tuple(lane._replace(files=tuple(map(for_workers, lane.files))) for lane in item.lanes)
    return replace(item, lanes=lanes)


def _noted(items: Iterable[T], drawn: deque[T]) -> Iterator[T]:
    for item in items:
        drawn.append(item)
        yield item


def _label(item: object) -> str:
    return getattr(item, "name", "") or "an input"


class _Outcome(NamedTuple):
    result: Any
    error: Error | None
    remarks: list[Remark]


def _is_fault_of(item: object, error: Error) -> bool:
    """A full disk or a bad option would fail every other sample too."""
    if isinstance(error, FileError) and isinstance(item, Sample):
        return any(error.filename in (file.name, file.path) for file in (*item.files, *item.proteins))
    return isinstance(error, InputError)


def _attempt(job: Callable[[T, int], R], threads: int, item: T, *, is_alone: bool = False) -> _Outcome:
    """Unless the job `is_alone`, its remarks are held back, so that they come in the order of the samples."""
    with ExitStack() as stack:
        remarks = [] if is_alone else stack.enter_context(collected_remarks())
        try:
            if isinstance(item, Sample):
                item.require_sound()
            result = job(item, threads)
            return _Outcome(list(result) if isinstance(result, Iterator) else result, None, remarks)
        except Error as error:
            return _Outcome(None, error, remarks)


def _attempt_on_worker(job: Callable[[T, int], R], items: list[T | Error]) -> list[_Outcome]:
    return [_Outcome(None, item, []) if isinstance(item, Error) else _attempt(job, 1, item) for item in items]


@dataclass(frozen=True)
class Workers:
    threads: int
    client: Client | None = None
    skip_failed: bool = False

    @classmethod
    def of(cls, threads: int | None, client: Client | None = None, skip_failed: bool = False) -> "Workers":
        return cls(thread_count(threads), client, skip_failed)

    def shared(self, value: T, file: Reopener[T] | None, what: str) -> Callable[[], T]:
        """How a job gets a large object. A cluster's workers load it from its `file`, once each."""
        return (lambda: value) if self.client is None else require_file(file, what).opened

    def _on_cluster(
        self, client: Client, job: Callable[[T, int], R], items: Iterator[T], per_task: int
    ) -> Generator[_Outcome, None, None]:
        def shipped(item: T) -> T | Error:
            try:
                return _shipped(item)
            except FileError as error:  # It is missing, which may be skipped.
                return error

        tasks = iter(lambda: list(map(shipped, islice(items, per_task))), [])
        results = remote_map(client, partial(_attempt_on_worker, job), tasks, lambda task: _label(task[0]))
        return (outcome for outcomes in results for outcome in outcomes)

    def _on_threads(
        self, job: Callable[[T, int], R], items: Iterator[T], threads_per_job: int, max_at_once: int | None
    ) -> Generator[_Outcome, None, None]:
        """With plenty of items each thread takes whole ones, which needs no sharing at all."""
        first = list(islice(items, 2 * self.threads))
        is_plenty = len(first) == 2 * self.threads
        at_once = self.threads if is_plenty else max(min(len(first), self.threads // threads_per_job), 1)
        at_once = min(at_once, max_at_once or at_once)
        attempt = partial(_attempt, job, -(-self.threads // at_once), is_alone=at_once == 1 and not self.skip_failed)
        return ordered_map(attempt, chain(first, items), at_once)

    def map(
        self,
        job: Callable[[T, int], R],
        items: Iterable[T],
        *,
        lazily: bool = False,
        threads_per_job: int = _THREADS_PER_SAMPLE,
        max_at_once: int | None = None,
        per_task: int = 1,
    ) -> Iterator[tuple[T, R]]:
        """Each sample, or sketch, with the job's result, in order. The job is told how many threads it may use.

        A result that is an iterator is gathered into a list, unless it may come `lazily` and from this thread.
        On a cluster, each task takes `per_task` of the items.
        """
        if lazily and self.client is None and not self.skip_failed:
            yield from ((item, job(item, self.threads)) for item in items)
            return
        under_way: deque[T] = deque()
        sent = _noted(items, under_way)
        if self.client is not None:
            outcomes = self._on_cluster(self.client, job, sent, per_task)
        else:
            outcomes = self._on_threads(job, sent, threads_per_job, max_at_once)
        with closing(outcomes):  # After an error, the other jobs must have stopped before their files are removed.
            if isinstance(items, Sequence) and len(items) >= 2 * self.threads:
                yield from self._results(tracked(outcomes, "samples", len(items), "sample"), under_way)
            else:
                yield from self._results(outcomes, under_way)

    def _results(self, outcomes: Iterable[_Outcome], under_way: deque[T]) -> Iterator[tuple[T, Any]]:
        num_items = num_skipped = 0
        for result, error, remarks in outcomes:
            item = under_way.popleft()
            num_items += 1
            if error is not None and self.skip_failed and _is_fault_of(item, error):
                is_bare = isinstance(item, Sample) and item.is_bare
                warn(f"skipped {error}" if is_bare else f"skipped the sample {_label(item)!r}: {error}")
                num_skipped += 1
                continue
            for repeat, message in remarks:
                repeat(message)
            if error is not None:
                raise error
            yield item, result
        if num_skipped and num_skipped == num_items:
            raise InputError(f"none of the {num_items} inputs can be used")
        if num_skipped:
            warn(f"skipped {num_skipped} of {num_items} inputs")

    def without_failed(self, samples: list[Sample], read: Callable[[Sample], object]) -> list[Sample]:
        """For work from which a sample cannot be taken back: with `skip_failed`, each is `read` once beforehand."""
        if not self.skip_failed:
            return samples
        for sample in samples:
            if not sample.is_rereadable:
                note(f"{sample.name}: a pipe cannot be read beforehand, so a fault in it is not skipped")
        return [sample for sample, _ in self.map(partial(_try_reading, read), samples)]


def _try_reading(read: Callable[[Sample], object], sample: Sample, _threads: int) -> None:
    if sample.is_rereadable:
        with collected_remarks():  # The job itself will make them.
            read(sample)


def read_files(sample: Sample) -> None:
    """For `without_failed`, if the work reads each file alone."""
    for file in (*sample.files, *sample.proteins):
        for _ in read_chunks(file, 0):
            pass


def read_pairs(sample: Sample) -> None:
    """For `without_failed`, if the work reads mates together."""
    from sshash_py.io.sequences.lane_reader import LaneReader

    for _ in LaneReader().batches(sample.lanes):
        pass
