"""The command that tells which samples each read fits."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import ArgumentError, counted_reads, note, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.io.tables import table_format, write_table
from sshash_py.io.targets import names_a_folder

if TYPE_CHECKING:
    from sshash_py.colours.colouring import Colouring
    from sshash_py.samples.running import Workers
    from sshash_py.samples.sample import Sample
    from sshash_py.truth.pseudoalignment import Aligner, FitTotals

    _Totals = list[tuple[Sample, FitTotals]]

_SUMMARY_COLUMNS = ("file", "sample", "name", "reads_alone", "reads_shared", "reads_total", "reads_unaligned")
_ABUNDANCE_COLUMNS = ("file", "sample", "name", "num_kmers", "reads", "abundance", "reads_alone", "group")


def _into_folder(aligner: "Aligner", samples: "list[Sample]", workers: "Workers", path: str, format: str) -> "_Totals":
    from sshash_py.samples.outputs import label_for_tables, sample_folder, table_suffix

    with sample_folder(path) as folder:
        samples = [
            replace(each, outputs=(*folder.paths(label_for_tables(each), table_suffix(format)),)) for each in samples
        ]
        return list(workers.map(partial(aligner.lines_to_own_file, format), samples))


def _into_one_file(
    aligner: "Aligner", samples: "list[Sample]", workers: "Workers", path: str, format: str
) -> "_Totals":
    from sshash_py.samples.running import read_pairs

    if format == "themisto" and len(samples) > 1:
        raise ArgumentError("Themisto's lines do not tell samples of reads apart; give a folder as -o or --output-dir")
    samples, workers = workers.without_failed(samples, read_pairs), replace(workers, skip_failed=False)
    return aligner.write(path, format, workers.map(partial(aligner.lines, format), samples, lazily=True))


def _summary_rows(totals: "_Totals", names: Sequence[str]) -> Iterator[tuple[object, ...]]:
    for reads, counts in totals:
        for sample, (alone, shared) in enumerate(zip(counts.alone.tolist(), counts.shared.tolist(), strict=True)):
            yield (
                reads.name,
                sample,
                names[sample],
                alone,
                shared,
                counts.num_reads,
                counts.num_reads - counts.num_aligned,
            )


def _abundance_rows(totals: "_Totals", truth: "Colouring") -> Iterator[tuple[object, ...]]:
    from sshash_py.truth.abundance import estimate_abundances, reference_lengths

    lengths = reference_lengths(truth)
    for reads, counts in totals:
        found = estimate_abundances(truth.names, lengths, reads.name, counts)
        groups = {reference: number for number, group in enumerate(found.indistinguishable, 1) for reference in group}
        columns = lengths.astype(int), found.reads.round(3), found.abundance, counts.alone
        for reference, cells in enumerate(zip(truth.names, *(column.tolist() for column in columns), strict=True)):
            yield reads.name, reference, *cells, groups.get(reference)


def _tell_of(name: str, counts: "FitTotals") -> None:
    reads = counted_reads(counts.num_reads, counts.num_pairs)
    if counts.num_reads and not counts.num_aligned:
        warn(f"{name}: none of its {reads} fits any sample")
    else:
        note(f"{name}: {counts.num_aligned:,} of {reads} fit a sample, and {int(counts.alone.sum()):,} fit only one")


@options.command()
@click.argument("truth_sets", metavar="TRUTH", type=PATH)
@click.option(
    "--threshold",
    type=float,
    help="Report the samples that hold at least this share of a read's k-mers that are present.  [default: all]",
)
@click.option(
    "--count-unknown",
    is_flag=True,
    help="Count a read's k-mers that are in no reference against --threshold, instead of ignoring them.",
)
@click.option(
    "--abundance",
    type=PATH,
    help="Write each reference's estimated reads and relative abundance here. "
    "Without -o or --output-dir, no lines are written.",
)
@click.option(
    "--summary",
    type=PATH,
    help="Write each sample's reads, alone and shared, here. Without -o or --output-dir, no lines are written.",
)
@click.option(
    "--output-dir", type=PATH, help="Write a file for each sample of reads into this folder, as -o FOLDER/ does."
)
@options.rna()
@options.samples("reads")
@options.table("themisto", per_sample=True)
@options.scheduler()
@options.running()
def pseudoalign(
    truth_sets: str,
    given: SampleArguments,
    threshold: float | None,
    count_unknown: bool,
    abundance: str | None,
    summary: str | None,
    output_dir: str | None,
    rna: bool,
    output: str,
    format: str | None,
) -> None:
    """Pseudoalign reads to reference genomes or transcripts.

    Two files of reads are mates, unless one is BAM. For more samples, give a sample sheet or --paired.

    \b
    Example:
      sshash-py pseudoalign genomes.ktruth reads.fq.gz -o fits.tsv --summary summary.tsv
      sshash-py pseudoalign strains.ktruth r1.fq.gz r2.fq.gz --abundance abundance.tsv
      sshash-py pseudoalign genomes.ktruth r1.fq.gz r2.fq.gz --format themisto -o for_msweep.txt
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.colouring import colouring_of
    from sshash_py.samples.sample import Default
    from sshash_py.truth.pseudoalignment import Aligner
    from sshash_py.truth.sets import TruthSets, shared_colouring

    if output_dir and options.is_given("output"):
        raise ArgumentError("give -o or --output-dir, not both")
    lines = os.path.join(output_dir, "") if output_dir else output
    wants_lines = (summary is None and abundance is None) or bool(output_dir) or options.is_given("output")
    if format == "themisto" and not wants_lines:
        table = "--abundance" if summary is None else "--summary"
        raise ArgumentError(f"--format themisto is for the lines, so with {table} it needs -o or --output-dir")
    run = RunFiles([lines if wants_lines else None, summary, abundance], folders=[lines], reads=[truth_sets])
    samples, workers = run.sequences(given, Default.TWO_FILES), run.workers_for(given)
    truth = TruthSets.load(truth_sets)
    aligner = Aligner(
        shared_colouring(truth, workers), threshold, rna, count_unknown, counts_classes=abundance is not None
    )
    if wants_lines and len(set(truth.names)) < len(truth) and format != "themisto":
        warn(f"some samples of {truth_sets} have the same name; --format themisto tells them apart by number")

    if not wants_lines:
        totals = list(workers.map(aligner.totals, samples))
    elif names_a_folder(lines):
        totals = _into_folder(aligner, samples, workers, lines, format or "tsv")
    else:
        totals = _into_one_file(aligner, samples, workers, lines, table_format(lines, format, ["themisto"]))
    if summary:
        write_table(summary, _SUMMARY_COLUMNS, _summary_rows(totals, truth.names), None if wants_lines else format)
    if abundance:
        rows = _abundance_rows(totals, colouring_of(truth))
        write_table(abundance, _ABUNDANCE_COLUMNS, rows, None if wants_lines else format)
    if not any(counts.num_pairs for _, counts in totals):
        options.warn_if_idle("on single reads", "no_mate_check")
    for sample, counts in totals:
        _tell_of(sample.name, counts)
