"""The commands that stream reads past a dictionary."""

from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import ArgumentError, check_share, note
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    pass


@options.command()
@options.dictionary()
@click.option("--per-record", is_flag=True, help="A row for each record, not for each file.")
@click.option(
    "--keep", type=PATH, multiple=True, help="Copy the matching records here. Give it twice for two files of mates."
)
@click.option("--discard", type=PATH, multiple=True, help="Copy the other records here, discarding those that match.")
@click.option(
    "--threshold", type=float, default=0.5, show_default=True, help="The share of its k-mers by which a record matches."
)
@click.option("--interleaved", is_flag=True, help="Alternate records are mates.")
@click.option("--no-mate-check", is_flag=True, help="Take records for mates by their order, whatever their names.")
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

    \b
    Example:
      sshash-py query genome.kdict reads.fq.gz
      sshash-py query host.kdict r1.fq.gz r2.fq.gz --discard clean1.fq.gz --discard clean2.fq.gz
    """
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.dictionary.dictionary import Dictionary, query_each

    if sum(map(bool, (keep, discard, per_record, scheduler))) > 1:
        raise ArgumentError("--per-record, --keep, --discard and --scheduler do not go together")
    check_share("threshold", threshold, inclusive=True)
    targets = keep or discard
    wants_table = not targets or options.is_given("output") or format is not None
    run = Run([*targets, output if wants_table else None], reads=[dictionary])
    samples, d = run.sequences(reads, from_file, skip_failed), Dictionary.load(dictionary)
    counts = ["num_kmers", "num_found", "share_found"]
    if not targets:
        options.warn_if_idle("without --keep or --discard", "threshold", "interleaved", "no_mate_check")

    if targets:
        paired = interleaved or sum(len(sample.files) for sample in samples) > 1
        if not paired:
            options.warn_if_idle("on one file without --interleaved", "no_mate_check")
        done = d.filter(
            samples,
            targets,
            threshold=threshold,
            discard=bool(discard),
            interleaved=interleaved,
            check_mates=not no_mate_check,
            threads=threads,
            rna=rna,
        )
        note(f"wrote {done.num_written:,} of {done.num_records:,} {'pairs' if paired else 'records'}")
        if wants_table:
            write_table(output, ["file", "num_records", "num_written"], [(samples[0].name, *done)], format)
    elif per_record:
        rows = (
            (sample.name, *record, record.share_found)
            for sample in samples
            for record in d.query_records(sample, threads=threads, rna=rna)
        )
        write_table(output, ["file", "name", *counts], rows, format)
    else:
        results = zip(samples, query_each(d, samples, threads, rna, client_for(scheduler)), strict=True)
        totals = ((sample.name, r.num_kmers, r.num_found, r.share_found, r.num_skipped) for sample, r in results)
        write_table(output, ["file", *counts, "num_skipped"], totals, format)


COMMANDS = (query,)
