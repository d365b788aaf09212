"""The commands that stream reads past a dictionary."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import ArgumentError, check_share, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, F
from sshash_py.dictionary.filtering import rule
from sshash_py.io.tables import FORMATS, write_batches, write_table

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.dictionary.filtering.depletion import DepletionResult
    from sshash_py.io.columns.batches import Batch
    from sshash_py.io.mate_files import Mating
    from sshash_py.io.samples import Sample

_MAX_SOURCES_SHOWN = 5


def _mates() -> Callable[[F], F]:
    return options.together(
        click.option("--interleaved", is_flag=True, help="Take the records of each file for mates in turn."),
        click.option(
            "--paired", is_flag=True, help="Take the files for mates in turn. Two files are mates without it."
        ),
        click.option(
            "--single", is_flag=True, help="Judge each record alone, even in two files or in a BAM file of pairs."
        ),
        click.option(
            "--no-mate-check", is_flag=True, help="Take records for mates by their order, whatever their names."
        ),
    )


def _mating(
    sides: Sequence[Sequence[str]], *, interleaved: bool, paired: bool, single: bool, no_mate_check: bool
) -> "Mating | None":
    from sshash_py.dictionary.filtering.jobs import Shape, mating_for

    shape = Shape(interleaved=interleaved, paired=_are_paired(paired, single))
    return mating_for(shape, sides, check_mates=not no_mate_check)


def _are_paired(paired: bool, single: bool) -> bool | None:
    if paired and single:
        raise ArgumentError("--paired and --single contradict each other; give one")
    return True if paired else False if single else None


def _warn_if_no_pairs(num_pairs: int) -> None:
    if not num_pairs:
        options.warn_if_idle("on single reads", "no_mate_check")


def _warn_if_nothing_to_part(samples: "list[Sample]") -> None:
    from sshash_py.io.sequences.lanes import may_hold_mates

    files = [file for sample in samples for file in sample.files]
    if options.is_given("single") and len(files) == 1 and not may_hold_mates(files[0]):
        options.warn_if_idle("on one file of single reads", "single")


def _records(count: int, num_pairs: int) -> str:
    return plural(count, "read" if not num_pairs else "pair" if num_pairs == count else "record")


def _record_batches(
    dictionary: "Dictionary", samples: "list[Sample]", threads: int | None, rna: bool
) -> "Iterator[Batch]":
    from sshash_py.base.machine import thread_count
    from sshash_py.dictionary.query.files import record_hits, shares

    for sample in samples:
        for hits in record_hits(dictionary, sample.files, thread_count(threads), rna):
            yield sample.name, hits.names, hits.num_kmers, hits.num_found, shares(hits.num_found, hits.num_kmers)


@options.command()
@options.dictionary()
@click.option("--per-record", is_flag=True, help="Give a row for each record, instead of one for each sample.")
@click.option(
    "--keep", type=PATH, multiple=True, help="Copy the matching records here. Give it twice to keep mates apart."
)
@click.option(
    "--discard",
    type=PATH,
    multiple=True,
    help="Copy the records that do not match here. To remove a host's reads, use `deplete`, which leaves far fewer.",
)
@click.option(
    "--threshold",
    type=float,
    default=0.5,
    show_default=True,
    help="A record matches if the dictionary has this share of its k-mers.",
)
@_mates()
@options.rna()
@options.many_inputs("reads")
@options.table()
@options.scheduler()
@options.running()
def query(
    dictionary: str,
    reads: tuple[str, ...],
    per_record: bool,
    keep: tuple[str, ...],
    discard: tuple[str, ...],
    threshold: float,
    interleaved: bool,
    paired: bool,
    single: bool,
    no_mate_check: bool,
    rna: bool,
    from_file: tuple[str, ...],
    skip_failed: bool,
    output: str,
    format: str | None,
    scheduler: str | None,
    threads: int | None,
) -> None:
    """Count reads' k-mers in a dictionary, or filter reads.

    --keep and --discard go by the share of a record's k-mers that are present, which a few sequencing errors
    bring below half. To remove a host's reads, use `deplete`.

    \b
    Example:
      sshash-py query genome.kdict reads.fq.gz
      sshash-py query genome.kdict r1.fq.gz r2.fq.gz --keep found1.fq.gz --keep found2.fq.gz
    """
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.dictionary.dictionary import Dictionary, query_each

    targets = (*keep, *discard)
    if sum(map(bool, (targets, per_record, scheduler))) > 1:
        raise ArgumentError("--per-record, --scheduler, and --keep or --discard do not go together")
    check_share("threshold", threshold, inclusive=True)
    wants_table = not targets or options.is_given("output") or format is not None
    run = Run([*targets, output if wants_table else None], reads=[dictionary])
    if targets:
        run.mating = _mating(
            (keep, discard), interleaved=interleaved, paired=paired, single=single, no_mate_check=no_mate_check
        )
    samples, d = run.sequences(reads, from_file, skip_failed), Dictionary.load(dictionary)
    counts = ["num_kmers", "num_found", "share_found"]
    if not targets:
        idle = ("threshold", "interleaved", "paired", "single", "no_mate_check")
        options.warn_if_idle("without --keep or --discard", *idle)

    if targets:
        from sshash_py.dictionary.filtering.filter import filter_reads

        done = filter_reads(
            d,
            samples,
            matching=keep,
            others=discard,
            threshold=threshold,
            interleaved=interleaved,
            paired=_are_paired(paired, single),
            check_mates=not no_mate_check,
            threads=threads,
            rna=rna,
        )
        _warn_if_no_pairs(done.num_pairs)
        _warn_if_nothing_to_part(samples)
        num_others = done.num_records - done.num_matching
        written = [count for count, side in ((done.num_matching, keep), (num_others, discard)) if side]
        unit = "pairs" if done.num_pairs else "records"
        note(f"wrote {' and '.join(f'{count:,}' for count in written)} of {done.num_records:,} {unit}")
        if wants_table:
            row = {"file": samples[0].name, "num_records": done.num_records, "num_written": sum(written)}
            if keep and discard:
                row["num_matching"] = done.num_matching
            write_table(output, list(row), [list(row.values())], format)
    elif per_record:
        write_batches(output, ["file", "name", *counts], _record_batches(d, samples, threads, rna), format)
    else:
        results = zip(samples, query_each(d, samples, threads, rna, client_for(scheduler)), strict=True)
        totals = ((sample.name, r.num_kmers, r.num_found, r.share_found, r.num_skipped) for sample, r in results)
        write_table(output, ["file", *counts, "num_skipped"], totals, format)


def _report(result: "DepletionResult", k: int, short: str) -> None:
    for each in result.samples:
        name = f"{each.name}: " if len(result.samples) > 1 else ""
        records = _records(each.num_records, each.num_pairs)
        note(
            f"{name}removed {each.num_removed:,} of {records} ({each.share_removed:.2%}), and kept {each.num_written:,}"
        )
        if found := [f"{count:,} as {source}" for source, count in each.removed_by_source.items() if count]:
            more = f", and more as {plural(len(found) - _MAX_SOURCES_SHOWN, 'other')}"
            note(f"{name}removed {', '.join(found[:_MAX_SOURCES_SHOWN])}{more if found[_MAX_SOURCES_SHOWN:] else ''}")
        if each.num_short:
            fate = "kept; --short remove drops them" if short == "keep" else "removed"
            say = warn if each.num_short > each.num_records / 2 else note
            say(f"{name}{each.num_short:,} of {records} had no run of {k} letters of ACGT to judge by, and were {fate}")


@options.command()
@click.argument("host", metavar="DICT", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    multiple=True,
    help="Write the kept reads here. Give it twice to keep mates apart, or name a folder, such as clean/, "
    "to get files for each sample.",
)
@click.option("--removed", type=PATH, multiple=True, help="Write the host's reads here, in the same way.")
@click.option("--summary", type=PATH, help="Write the counts of reads and bases for each sample here.")
@click.option(
    "--format",
    type=click.Choice(FORMATS),
    help="Write the summary in this format. By default its suffix decides, as in summary.json.",
)
@click.option(
    "--min-hits",
    type=int,
    default=rule.MIN_HITS,
    show_default=True,
    help="A read is the host's if it has this many hits: complex k-mers of the host that do not overlap.",
)
@click.option(
    "--kmers-per-hit",
    type=int,
    default=rule.KMERS_PER_HIT,
    show_default=True,
    help="A long read needs one hit for each this many of its k-mers. Raise it to remove noisier reads.",
)
@click.option(
    "--complexity",
    type=float,
    default=rule.COMPLEXITY,
    show_default=True,
    help="A k-mer is complex if two of its triplets differ with this probability. 0 counts microsatellites too.",
)
@click.option(
    "--threshold",
    type=float,
    default=rule.THRESHOLD,
    show_default=True,
    help="A read is also the host's if the host has this share of its k-mers, complex or not. "
    "A read under 150 bases needs a larger share.",
)
@click.option(
    "--short",
    type=click.Choice(rule.SHORT_SIDES),
    default="keep",
    show_default=True,
    help="Do this with reads that have no k-mer to judge by.",
)
@_mates()
@click.option("--rename", is_flag=True, help="Replace each read's name and comment by its number in the input.")
@click.option("--bam", is_flag=True, help="Write BAM input as BAM to a pipe or a folder, as an output named .bam does.")
@click.option("--level", type=int, help="Compress this hard, from 1 to 9. The default for .gz and .bam is 1.")
@options.rna()
@options.many_inputs("reads")
@options.scheduler()
@options.running()
def deplete(
    host: str,
    reads: tuple[str, ...],
    output: tuple[str, ...],
    removed: tuple[str, ...],
    summary: str | None,
    format: str | None,
    min_hits: int,
    kmers_per_hit: int,
    complexity: float,
    threshold: float,
    short: str,
    interleaved: bool,
    paired: bool,
    single: bool,
    no_mate_check: bool,
    rename: bool,
    bam: bool,
    level: int | None,
    rna: bool,
    from_file: tuple[str, ...],
    skip_failed: bool,
    scheduler: str | None,
    threads: int | None,
) -> None:
    """Remove a host's reads.

    DICT is the host's dictionary, from `build`, or truth sets, whose samples are then counted apart.
    The defaults suit Illumina, HiFi and Nanopore reads. Reads keep their order, and mates stay together.

    \b
    Example:
      sshash-py deplete host.kdict reads.fq.gz -o clean.fq.gz
      sshash-py deplete host.kdict r1.fq.gz r2.fq.gz -o clean1.fq.gz -o clean2.fq.gz
      sshash-py deplete host.kdict samples.csv -o clean/ --summary summary.tsv
    """
    from sshash_py.base.machine import thread_count
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.dictionary.filtering.depletion import deplete_samples, summary_table
    from sshash_py.dictionary.filtering.engine import Settings
    from sshash_py.dictionary.query.lookup import parts_of
    from sshash_py.inputs.hosts import cluster_for, load_host
    from sshash_py.io.sequences.writer import Formatting
    from sshash_py.io.targets import lies_in, names_a_folder

    if not (output or removed or summary):
        raise ArgumentError("there is nothing to write; give -o for the kept reads, where - is standard output")
    settings = Settings(
        rule=rule.Rule.for_hosts(
            min_hits=min_hits, kmers_per_hit=kmers_per_hit, complexity=complexity, threshold=threshold, short=short
        ),
        formatting=Formatting(rename=rename, bam=bam, level=level),
        interleaved=interleaved,
        check_mates=not no_mate_check,
        rna=rna,
        threads=thread_count(threads),
    )
    # A folder of outputs is yet to be made, so a summary inside it cannot be checked now.
    is_summary_inside = lies_in(summary, [path for path in (*output, *removed) if names_a_folder(path)])
    run = Run([*output, *removed, None if is_summary_inside else summary], folders=[*output, *removed], reads=[host])
    run.mating = _mating(
        (output, removed), interleaved=interleaved, paired=paired, single=single, no_mate_check=no_mate_check
    )
    samples = run.sequences(reads, from_file, skip_failed)
    if summary is None:
        options.warn_if_idle("without --summary", "format")
    if not (output or removed):
        options.warn_if_idle("without -o or --removed", "rename")

    client = client_for(scheduler)
    loaded = load_host(host)
    result = deplete_samples(
        loaded,
        samples,
        kept=output,
        removed=removed,
        settings=settings,
        paired=_are_paired(paired, single),
        cluster=None if client is None else cluster_for(client, host),
    )
    _warn_if_no_pairs(result.num_pairs)
    _warn_if_nothing_to_part(samples)
    _report(result, parts_of(loaded.dictionary)["k"], short)
    if summary is not None:
        write_table(summary, *summary_table(result), format)
