"""The command that measures assemblies against their reads."""

import math
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import check_integer
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.dictionary.quality.results import ContigQuality

_FIGURES = ("qv", "error_rate", "completeness", "num_kmers", "num_missing")


def _cells(quality: "ContigQuality") -> list[object]:
    """A figure that is undefined is an empty cell, or null in JSON."""
    figures = (getattr(quality, name) for name in _FIGURES)
    return [quality.name, *(None if math.isnan(figure) else figure for figure in figures)]


@options.command()
@click.option(
    "--assembly",
    "assemblies",
    type=PATH,
    multiple=True,
    required=True,
    help="Measure this assembly. Repeat it for several, such as two haplotypes, which are also measured together.",
)
@click.option("--per-contig", type=PATH, help="Write a table of each contig's figures to this file.")
@click.option("--bed", type=PATH, help="Write the stretches that missing k-mers cover to this file, as BED.")
@click.option("--plot", type=PATH, help="Draw the copy-number spectrum in this .png, .pdf or .svg file.")
@click.option("-k", "--k", "k", type=int, help="Use k-mers of this length.  [default: the dictionary's, or 21]")
@click.option(
    "--min-count",
    type=int,
    default=1,
    show_default=True,
    help="Count an assembly's k-mer as missing if the reads have it fewer times than this.",
)
@options.memory()
@options.rna()
@options.table()
@options.samples("reads", metavar="READS...")
@options.running()
def qv(
    given: SampleArguments,
    assemblies: tuple[str, ...],
    per_contig: str | None,
    bed: str | None,
    plot: str | None,
    k: int | None,
    min_count: int,
    memory: str | None,
    rna: bool,
    output: str,
    format: str | None,
) -> None:
    """Estimate an assembly's QV and completeness from its reads.

    READS is files of accurate reads, which are pooled, or one dictionary that was built from them with --weights.

    \b
    Example:
      sshash-py qv reads_1.fq.gz reads_2.fq.gz --assembly contigs.fa --bed errors.bed
      sshash-py qv reads.kdict --assembly hap1.fa --assembly hap2.fa --plot spectrum.png
    """
    from sshash_py.cli.inputs import RunFiles, warn_of_repeats
    from sshash_py.dictionary.quality.assessment import Assessor
    from sshash_py.inputs.assemblies import assemblies_of, counted_reads
    from sshash_py.plot.figures import check_plot
    from sshash_py.samples.sample import Default

    check_integer("min_count", min_count, 1)
    if plot is not None:
        check_plot(plot)
    run = RunFiles([output, per_contig, bed, plot])
    found = run.inputs(given, Default.POOLED, takes_sketches=False)
    found_assemblies = run.inputs(assemblies, takes_sketches=False)
    measured = assemblies_of(found_assemblies, found)
    for inputs in (found, found_assemblies):
        warn_of_repeats([each.sample for each in inputs])
    if all(each.is_dictionary for each in found):
        options.warn_if_idle("on a dictionary, since it bounds only the counting of reads", "memory")
    reads = counted_reads(found, k, rna, memory, run.workers.threads)
    assessor = Assessor(reads, min_count, run.workers.threads, rna)
    results = assessor.assess(measured, bed)
    if per_contig is not None:
        rows = ([result.name, *_cells(contig)] for result in results for contig in result.contigs)
        write_table(per_contig, ["assembly", "contig", *_FIGURES], rows)
    if plot is not None:
        from sshash_py.plot.counts import draw_copy_spectra

        draw_copy_spectra(results, assessor.solid, reads.k, plot)
    write_table(output, ["assembly", *_FIGURES], map(_cells, results), format)
