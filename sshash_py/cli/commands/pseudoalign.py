"""The command that tells which samples each read fits."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

import click

from sshash_py.base.errors import ArgumentError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.output import all_or_none, atomic_folder, format_suffix, text_output
from sshash_py.io.tables import format_for, write_table

if TYPE_CHECKING:
    from sshash_py.io.samples import Sample
    from sshash_py.truth.pseudoalignment import ReadCounts

_SUMMARY_COLUMNS = ("file", "sample", "name", "reads_alone", "reads_shared")


def _format_for(output: str, file: BinaryIO, format: str | None) -> str:
    is_themisto = (format or format_suffix(output)[1:]) == "themisto"
    return "themisto" if is_themisto else format_for(output, file, format)


def _file_names(samples: Sequence["Sample"], format: str) -> dict[str, str]:
    """For each sample of reads, the name of its file in --output-dir."""
    stems = [re.sub(r"[^\w.+-]", "_", each.name if each.named else os.path.basename(each.name)) for each in samples]
    if len(set(stems)) < len(stems):
        repeated = next(stem for stem in stems if stems.count(stem) > 1)
        raise ArgumentError(f"two samples of reads would both be written as {repeated}; name them in a sample sheet")
    suffix = "txt" if format in ("themisto", "table") else format
    return {sample.name: f"{stem}.{suffix}" for sample, stem in zip(samples, stems, strict=True)}


def _summary_rows(totals: Iterable["ReadCounts"], names: Sequence[str]) -> Iterator[tuple[object, ...]]:
    for counts in totals:
        for sample, (alone, shared) in enumerate(zip(counts.alone.tolist(), counts.shared.tolist(), strict=True)):
            yield counts.name, sample, names[sample], alone, shared


@options.command()
@click.argument("truth_sets", metavar="TRUTH", type=PATH)
@click.option(
    "--threshold",
    type=float,
    help="Report the samples that hold at least this share of a read's k-mers that are present.  [default: all]",
)
@click.option("--interleaved", is_flag=True, help="Take alternate records of each file for mates.")
@click.option("--no-mate-check", is_flag=True, help="Take records for mates by their order, whatever their names.")
@click.option(
    "--summary",
    type=PATH,
    help="Write each sample's reads, alone and shared, here. Without -o or --output-dir, no lines are written.",
)
@click.option("--output-dir", type=PATH, help="Write a file for each sample of reads into this new or empty folder.")
@options.rna()
@options.many_inputs("reads")
@options.table("themisto")
@options.scheduler()
@options.running()
def pseudoalign(
    truth_sets: str,
    reads: tuple[str, ...],
    threshold: float | None,
    interleaved: bool,
    no_mate_check: bool,
    summary: str | None,
    output_dir: str | None,
    rna: bool,
    from_file: tuple[str, ...],
    skip_failed: bool,
    output: str,
    format: str | None,
    scheduler: str | None,
    threads: int | None,
) -> None:
    """Find the samples that each read or pair fits.

    Two files of reads are mates, unless one is BAM. A sample sheet gives many samples of reads, with their mates.

    \b
    Example:
      sshash-py pseudoalign genomes.ktruth reads.fq.gz -o fits.tsv --summary summary.tsv
      sshash-py pseudoalign genomes.ktruth r1.fq.gz r2.fq.gz --format themisto -o for_msweep.txt
    """
    from sshash_py.base.machine import thread_count
    from sshash_py.cli.inputs import Run, client_for
    from sshash_py.colours.colouring import colouring_of
    from sshash_py.io.mate_files import Mating
    from sshash_py.io.sequences.lanes import holds_pairs
    from sshash_py.io.targets import lies_in
    from sshash_py.truth.lines import FilesJob, LinesJob, LineWriter
    from sshash_py.truth.pseudoalignment import Aligner, are_two_paths, on_each_sample
    from sshash_py.truth.sets import TruthSets, file_for_workers

    if output_dir and options.is_given("output"):
        raise ArgumentError("give -o for one file or --output-dir for a file for each sample, not both")
    wants_one_file = not output_dir and (summary is None or options.is_given("output"))
    summary_inside = os.path.basename(summary) if summary and lies_in(summary, [output_dir]) else None
    outputs = [output if wants_one_file else None, None if summary_inside else summary, output_dir]
    run = Run(outputs, folders=[output_dir], reads=[truth_sets])
    aligner = Aligner(threshold, interleaved, check_mates=not no_mate_check, rna=rna)
    run.mating = Mating(
        find_mates=lambda listed, _: {0: 1} if not interleaved and are_two_paths(listed, reads) else {},
        lanes_of=lambda sample: aligner.paired_up([sample], ())[0].lanes,
        interleaved=interleaved,
        check_mates=not no_mate_check,
    )
    samples = aligner.paired_up(run.sequences(reads, from_file, skip_failed), reads)
    if not interleaved and all(len(lane) == 1 for sample in samples for lane in sample.lanes):
        options.warn_if_idle("on single reads without --interleaved", "no_mate_check")
    num_loose = sum(sample.is_bare for sample in samples)
    if num_loose > 1 and not interleaved:
        note(f"each of the {num_loose:,} files is a sample of its own; a sample sheet can say which are mates")
    if format == "themisto" and not wants_one_file and not output_dir:
        raise ArgumentError("--format themisto is for the lines, so with --summary it needs -o or --output-dir")
    truth = TruthSets.load(truth_sets)
    colouring = colouring_of(truth)
    if len(set(colouring.names)) < len(truth) and format != "themisto" and (wants_one_file or output_dir):
        warn(f"some samples of {truth_sets} have the same name; --format themisto tells them apart by number")
    for_each_sample = partial(
        on_each_sample,
        truth=colouring,
        file=file_for_workers(truth),
        samples=samples,
        threads=thread_count(threads),
        client=client_for(scheduler),
    )

    totals: list[ReadCounts]
    with all_or_none():
        if output_dir:
            with atomic_folder(output_dir) as folder:
                names = _file_names(samples, format or "tsv")
                if summary_inside in names.values():
                    raise ArgumentError(f"{summary} is the file of a sample of reads; give the summary its own")
                paths = {sample: os.path.join(os.path.abspath(folder), name) for sample, name in names.items()}
                job = FilesJob(LinesJob(aligner, format or "tsv"), paths)
                totals = [counts for results in for_each_sample(job) for counts in results]
        elif wants_one_file:
            with text_output(output) as file:
                chosen = _format_for(output, file, format)
                if chosen == "themisto" and len(samples) > 1:
                    raise ArgumentError("Themisto's lines do not tell samples of reads apart; give --output-dir")
                writer = LineWriter(file, chosen, len(truth))
                each = zip(samples, for_each_sample(LinesJob(aligner, chosen)), strict=True)
                totals = [writer.write(sample.name, results) for sample, results in each]
                writer.finish()
        else:
            totals = [counts for results in for_each_sample(aligner.read_counts) for counts in results]
        if summary:
            summary_format = None if wants_one_file or output_dir else format
            write_table(summary, _SUMMARY_COLUMNS, _summary_rows(totals, colouring.names), summary_format)

    for sample, counts in zip(samples, totals, strict=True):
        unit = "pair" if interleaved or any(map(holds_pairs, sample.lanes)) else "read"
        if counts.num_reads and not counts.num_aligned:
            warn(f"{counts.name}: none of its {plural(counts.num_reads, unit)} fits any sample")
        else:
            note(
                f"{counts.name}: {counts.num_aligned:,} of {plural(counts.num_reads, unit)} fit a sample, "
                f"and {int(counts.alone.sum()):,} fit only one"
            )
