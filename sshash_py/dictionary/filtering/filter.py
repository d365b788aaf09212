"""Filtering by the share of a read's k-mers that are present: `Dictionary.filter`, `query --keep` and `--discard`."""

from collections.abc import Sequence

from sshash_py.base.machine import thread_count
from sshash_py.dictionary.filtering.engine import Counts, Settings, part_reads
from sshash_py.dictionary.filtering.jobs import Shape, one_job
from sshash_py.dictionary.filtering.rule import Rule
from sshash_py.dictionary.query.lookup import Core
from sshash_py.io.samples import Sample, paths_of
from sshash_py.io.sequences.writer import Formatting
from sshash_py.io.targets import check_outputs


def filter_reads(
    core: Core,
    samples: list[Sample],
    *,
    matching: Sequence[str],
    others: Sequence[str],
    threshold: float,
    interleaved: bool,
    paired: bool | None,
    check_mates: bool,
    threads: int | None,
    rna: bool,
) -> Counts:
    settings = Settings(
        rule=Rule.by_share(threshold),
        formatting=Formatting(),
        interleaved=interleaved,
        check_mates=check_mates,
        rna=rna,
        threads=thread_count(threads),
        single=paired is False,
    )
    job = one_job(samples, Shape(interleaved=interleaved, paired=paired), [matching, others])
    check_outputs([*matching, *others], paths_of(samples))
    return part_reads(core, job.lanes, settings, matching=matching, others=others)
