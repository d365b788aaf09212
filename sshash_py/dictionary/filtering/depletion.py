"""Host depletion: samples in, clean reads and a count of what was removed out."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints, run_starts
from sshash_py.base.errors import ArgumentError, InputError, plural, warn
from sshash_py.base.machine import memory_bytes
from sshash_py.cluster.files import shared_path
from sshash_py.cluster.tasks import Client, remote_map
from sshash_py.dictionary.filtering.engine import Counts, Settings, part_reads
from sshash_py.dictionary.filtering.jobs import Job, Shape, folder_jobs, one_job
from sshash_py.dictionary.packing import as_strings
from sshash_py.dictionary.query.batches import access_letters
from sshash_py.dictionary.query.lookup import Core, attach_parts, parts_of
from sshash_py.io.container import tree_bytes
from sshash_py.io.mapping import in_huge_pages
from sshash_py.io.output import all_or_none, atomic_folder
from sshash_py.io.samples import Sample, paths_of
from sshash_py.io.targets import check_outputs, names_a_folder

# A warning is given if chance alone would remove more than this share of reads of 150 bases.
_MAX_CHANCE_SHARE = 0.001
_TYPICAL_READ_BASES = 150
# The host is copied if the reads' files are this many times its size, and it takes at most this share of memory.
_MIN_READS_PER_HOST = 4
_MAX_COPY_SHARE = 1 / 8


class Sources(Protocol):
    """Named sets of k-mers, as `TruthSets` are."""

    @property
    def names(self) -> Sequence[str]: ...

    def presence(self, kmers: NDArray[Any]) -> Flags: ...


class Host(NamedTuple):
    dictionary: Core
    sources: Sources | None = None
    """If the removed reads are to be counted by where their deciding hits come from."""


class Cluster(NamedTuple):
    client: Client
    open_host: Callable[[], Host]
    """Runs on a worker, which loads the host once."""


@dataclass(frozen=True, kw_only=True)
class DepletionResult:
    """What `deplete` read, wrote and removed. A pair of mates counts as one record, with the bases of both."""

    name: str
    """The sample's name, or nothing for the total of several."""
    num_records: int
    num_pairs: int
    """How many of the records are pairs."""
    num_removed: int
    num_short: int
    """Records without a single k-mer to judge by. They are also counted on the side that they went to."""
    num_bases: int
    num_bases_removed: int
    removed_by_source: dict[str, int]
    """For each of the `sources`, the removed records with a deciding hit in it. One record may count for several."""
    samples: tuple["DepletionResult", ...] = field(default=(), repr=False)
    """The result of each sample, in order. In those results it is empty."""

    @property
    def num_written(self) -> int:
        """The records that were kept."""
        return self.num_records - self.num_removed

    @property
    def num_bases_written(self) -> int:
        """The bases of the records that were kept."""
        return self.num_bases - self.num_bases_removed

    @property
    def share_removed(self) -> float:
        """The share of the records that were removed, from 0 to 1."""
        return self.num_removed / self.num_records if self.num_records else 0.0


class _Task(NamedTuple):
    job: Job
    kept: Sequence[str]
    removed: Sequence[str]


class _Done(NamedTuple):
    counts: Counts
    by_source: Ints


def _count_by_source(host: Host, reads: Ints, ids: Ints) -> Ints:
    """For each source, how many reads have a hit in it."""
    assert host.sources is not None
    order = np.argsort(reads, kind="stable")
    letters = np.empty((len(ids), parts_of(host.dictionary)["k"]), np.uint8)
    access_letters(host.dictionary, ids[order], letters)
    by_read = np.logical_or.reduceat(host.sources.presence(as_strings(letters)), run_starts(reads[order]))
    counts: Ints = by_read.sum(axis=0)
    return counts


def _run(host: Host, settings: Settings, task: _Task) -> _Done:
    tallies = [np.zeros(0 if host.sources is None else len(host.sources.names), np.int64)]

    def tally(reads: Ints, ids: Ints) -> None:
        tallies.append(_count_by_source(host, reads, ids))

    on_hits = None if host.sources is None else tally
    counts = part_reads(
        host.dictionary, task.job.lanes, settings, matching=task.removed, others=task.kept, on_hits=on_hits
    )
    return _Done(counts, np.sum(tallies, axis=0))


def _run_on_worker(open_host: Callable[[], Host], settings: Settings, task: _Task) -> _Done:
    return _run(open_host(), replace(settings, threads=1), task)


def _copied(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _copied(each) for name, each in part.items()}
    if isinstance(part, list):
        return [_copied(each) for each in part]
    return in_huge_pages(part) if isinstance(part, np.ndarray) else part


def _quickened(host: Host, tasks: list[_Task]) -> Host:
    """The host in huge pages, if there is enough to read to repay the copying, and plenty of memory."""
    files = [file for task in tasks for lane in task.job.lanes for file in lane if isinstance(file, str)]
    num_read_bytes = sum(os.path.getsize(file) for file in files if os.path.isfile(file))
    parts = parts_of(host.dictionary)
    if tree_bytes(parts) > min(num_read_bytes / _MIN_READS_PER_HOST, memory_bytes(None) * _MAX_COPY_SHARE):
        return host
    core = Core()
    attach_parts(core, _copied(parts))
    return host._replace(dictionary=core)


def _run_all(host: Host, settings: Settings, tasks: list[_Task], cluster: Cluster | None) -> Iterable[_Done]:
    if cluster is None:
        return map(partial(_run, _quickened(host, tasks), settings), tasks)
    shared = [
        task._replace(job=replace(task.job, lanes=[tuple(map(shared_path, lane)) for lane in task.job.lanes]))
        for task in tasks
    ]
    run = partial(_run_on_worker, cluster.open_host, settings)
    return remote_map(cluster.client, run, shared, lambda task: task.job.sample)


def _result(name: str, host: Host, parts: list[_Done]) -> DepletionResult:
    counts = sum((part.counts for part in parts), Counts())
    by_source: dict[str, int] = {}
    totals = np.sum([part.by_source for part in parts], axis=0).tolist()
    for number, source in enumerate([] if host.sources is None else host.sources.names):
        by_source[f"{source} ({number})" if source in by_source else source] = totals[number]
    return DepletionResult(
        name=name,
        num_records=counts.num_records,
        num_pairs=counts.num_pairs,
        num_removed=counts.num_matching,
        num_short=counts.num_short,
        num_bases=counts.num_bases,
        num_bases_removed=counts.num_matching_bases,
        removed_by_source=by_source,
    )


def _check_host(host: Host, settings: Settings) -> None:
    k, size = parts_of(host.dictionary)["k"], len(host.dictionary)
    if not size:
        raise InputError("the host's dictionary is empty, so no read would be removed")
    chance = min((_TYPICAL_READ_BASES - k + 1) * size / (4**k / 2), 1.0)
    if chance > _MAX_CHANCE_SHARE and settings.rule.min_hits == 1:
        warn(
            f"with {plural(size, f'{k}-mer')}, up to {chance:.1%} of reads of {_TYPICAL_READ_BASES} bases "
            "would be removed for a chance hit; build the host with a larger k, or raise --min-hits (min_hits)"
        )


def _are_folders(kept: Sequence[str], removed: Sequence[str]) -> bool:
    are_folders = [names_a_folder(path) for path in (*kept, *removed)]
    if any(are_folders) and not (all(are_folders) and len(kept) <= 1 and len(removed) <= 1):
        raise ArgumentError("if one output is a folder, the kept reads and the removed reads each take one folder")
    return any(are_folders)


def deplete_samples(
    host: Host,
    samples: list[Sample],
    *,
    kept: Sequence[str],
    removed: Sequence[str],
    settings: Settings,
    paired: bool | None,
    cluster: Cluster | None,
) -> DepletionResult:
    """The work of `Dictionary.deplete`, which documents it."""
    shape = Shape(interleaved=settings.interleaved, paired=paired)
    settings = replace(settings, single=paired is False)
    into_folders = _are_folders(kept, removed)
    if cluster is not None and not into_folders:
        raise ArgumentError("a cluster's workers take a sample each, so the output must be a folder, such as clean/")
    check_outputs([*kept, *removed], paths_of(samples), folders=[*kept, *removed] if into_folders else [])
    _check_host(host, settings)

    by_sample: dict[str, list[_Done]] = {}
    with all_or_none(), ExitStack() as stack:
        if into_folders:
            jobs = folder_jobs(samples, shape, settings.formatting.bam)
            sides = [[stack.enter_context(atomic_folder(path)) for path in side] for side in (kept, removed)]
            tasks = [_Task(job, _inside(sides[0], job), _inside(sides[1], job)) for job in jobs]
        else:
            tasks = [_Task(one_job(samples, shape, [kept, removed]), kept, removed)]
        for task, done in zip(tasks, _run_all(host, settings, tasks, cluster), strict=True):
            by_sample.setdefault(task.job.sample, []).append(done)

    results = tuple(_result(name, host, parts) for name, parts in by_sample.items())
    total = _result(results[0].name if len(results) == 1 else "", host, sum(by_sample.values(), []))  # noqa: RUF017
    return replace(total, samples=results)


def _inside(folders: list[str], job: Job) -> list[str]:
    return [os.path.join(folder, name) for folder in folders for name in job.outputs]


_SUMMARY_COLUMNS = (
    "num_records",
    "num_written",
    "num_removed",
    "share_removed",
    "num_short",
    "num_pairs",
    "num_bases",
    "num_bases_written",
    "num_bases_removed",
)


def summary_table(result: DepletionResult) -> tuple[list[str], list[list[object]]]:
    """The columns, and a row for each sample."""
    columns = ["sample", *_SUMMARY_COLUMNS, *(f"removed_as_{source}" for source in result.removed_by_source)]
    rows = [
        [each.name, *(getattr(each, column) for column in _SUMMARY_COLUMNS), *each.removed_by_source.values()]
        for each in result.samples
    ]
    return columns, rows
