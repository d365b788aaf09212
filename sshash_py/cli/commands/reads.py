"""The commands that stream reads past a dictionary."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, check_share, counted_reads, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH, SampleArguments
from sshash_py.dictionary.filtering import rule
from sshash_py.io.tables import FORMATS, write_batches, write_table

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.dictionary.filtering.depletion import DepletionResult
    from sshash_py.dictionary.filtering.samples import Sides
    from sshash_py.dictionary.query.files import QueryResult
    from sshash_py.io.columns.batches import ColumnBatch
    from sshash_py.samples.sample import Sample

_MAX_SOURCES_SHOWN = 5
_COUNTS = ("num_kmers", "num_found", "share_found")


def _record_batches(
    dictionary: "Callable[[], Dictionary]", rna: bool, sample: "Sample", threads: int
) -> "Iterator[ColumnBatch]":
    from sshash_py.dictionary.query.files import record_hits, shares

    for hits in record_hits(dictionary(), sample.files, threads, rna):
        yield sample.name, hits.names, hits.num_kmers, hits.num_found, shares(hits.num_found, hits.num_kmers)


def _filter(
    dictionary: str,
    given: SampleArguments,
    sides: "Sides",
    threshold: float,
    rna: bool,
    output: str | None,
    format: str | None,
) -> None:
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.loading import load_kmers
    from sshash_py.dictionary.dictionary import shared_host
    from sshash_py.dictionary.filtering.engine import FilterOptions
    from sshash_py.dictionary.filtering.samples import filter_samples

    chosen = FilterOptions(rule=rule.Rule.by_share(threshold), rna=rna)
    run = RunFiles([*sides.paths, output], folders=sides.paths, reads=[dictionary])
    samples, workers = run.sequences(given, sides.default), run.workers_for(given)
    filtered = filter_samples(shared_host(load_kmers(dictionary)[0], None, workers), samples, sides, chosen, workers)
    if not any(counts.num_pairs for _, counts in filtered):
        options.warn_if_idle("on single reads", "no_mate_check")
    rows = []
    for sample, counts in filtered:
        written = [
            count
            for count, side in zip((counts.num_matching_written, counts.num_others_written), sides[:2], strict=True)
            if side
        ]
        name, unit = f"{sample.name}: " if len(filtered) > 1 else "", "pairs" if counts.num_pairs else "records"
        note(f"{name}wrote {' and '.join(f'{count:,}' for count in written)} of {counts.num_records:,} {unit}")
        rows.append([sample.name, counts.num_records, sum(written), *([counts.num_matching] if all(sides[:2]) else [])])
    if output is not None:
        write_table(output, ["file", "num_records", "num_written", "num_matching"][: len(rows[0])], rows, format)


def _write_totals(output: str, results: "Iterable[tuple[Sample, QueryResult]]", format: str | None) -> None:
    from sshash_py.samples.outputs import write_sample_tables

    tables = ((each, [(each.name, r.num_kmers, r.num_found, r.share_found, r.num_skipped)]) for each, r in results)
    write_sample_tables(output, ["file", *_COUNTS, "num_skipped"], tables, format)


def _write_bed(
    dictionary: str, given: SampleArguments, bed: str, missing: bool, rna: bool, output: str | None, format: str | None
) -> None:
    import numpy as np

    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.loading import load_kmers
    from sshash_py.dictionary.dictionary import shared_dictionary
    from sshash_py.dictionary.query.files import QueryResult
    from sshash_py.dictionary.query.stretches import bed_lines
    from sshash_py.io.output import text_output
    from sshash_py.samples.sample import Default

    run = RunFiles([bed, output], folders=[output], reads=[dictionary])
    samples, results = run.readable_sequences(given, Default.APART), []
    shared = shared_dictionary(load_kmers(dictionary)[0], run.workers)
    names_file = any(len(sample.files) > 1 for sample in samples)
    job = partial(bed_lines, shared, missing, run.num_samples > 1, names_file, rna)
    with text_output(bed) as file:
        for sample, parts in run.workers.map(job, samples, lazily=True):
            num_lines, num_bases, counts = 0, 0, np.zeros(3, np.int64)
            for part, part_counts in parts:
                file.write(part.text.data)
                num_lines, num_bases = num_lines + part.num_lines, num_bases + part.num_bases
                counts += part_counts
            results.append((sample, QueryResult(*counts.tolist())))
            state = "missing" if missing else "found"
            note(f"{sample.name}: {plural(num_bases, 'base')} {state}, in {plural(num_lines, 'stretch')}")
    if output is not None:
        _write_totals(output, results, format)


@options.command()
@options.dictionary()
@click.option("--per-record", is_flag=True, help="Give a row for each record, instead of one for each sample.")
@click.option("--bed", type=PATH, help="Write the stretches of each record that found k-mers cover to this BED file.")
@click.option("--missing", is_flag=True, help="With --bed, write the stretches that no found k-mer covers instead.")
@click.option(
    "--keep",
    type=PATH,
    multiple=True,
    help="Copy the matching records here. Give it twice to keep mates apart, or name a folder.",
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
    help="Count a record as a match if at least this fraction of its k-mers is found.",
)
@options.rna()
@options.samples("reads")
@options.table(per_sample=True)
@options.scheduler()
@options.running()
def query(
    dictionary: str,
    given: SampleArguments,
    per_record: bool,
    bed: str | None,
    missing: bool,
    keep: tuple[str, ...],
    discard: tuple[str, ...],
    threshold: float,
    rna: bool,
    output: str,
    format: str | None,
) -> None:
    """Count reads' k-mers in a dictionary, or filter reads.

    DICT may be truth sets, which stand for the union of their samples.

    --keep and --discard go by the fraction of a record's k-mers that are present, which a few sequencing errors
    bring below half. To remove a host's reads, use `deplete`.

    \b
    Example:
      sshash-py query genome.kdict reads.fq.gz
      sshash-py query markers.kdict genome.fa --bed markers.bed
      sshash-py query genome.kdict r1.fq.gz r2.fq.gz --keep found1.fq.gz --keep found2.fq.gz
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.loading import load_kmers
    from sshash_py.dictionary.dictionary import query_each, shared_dictionary
    from sshash_py.samples.outputs import write_sample_tables
    from sshash_py.samples.running import read_files
    from sshash_py.samples.sample import Default

    check_share("threshold", threshold, inclusive=True)
    if bed is None:
        options.warn_if_idle("without --bed", "missing")
    elif per_record or keep or discard:
        raise ArgumentError("--bed does not go with --per-record, --keep or --discard")
    wants_table = options.is_given("output") or format is not None
    if keep or discard:
        from sshash_py.dictionary.filtering.samples import Sides

        if per_record:
            raise ArgumentError("--per-record does not go with --keep or --discard")
        _filter(dictionary, given, Sides(keep, discard), threshold, rna, output if wants_table else None, format)
        return
    options.warn_if_idle("without --keep or --discard", "threshold")
    if bed is not None:
        _write_bed(dictionary, given, bed, missing, rna, output if wants_table else None, format)
        return
    run = RunFiles([output], folders=[output], reads=[dictionary])
    samples, d = run.sequences(given, Default.APART), load_kmers(dictionary)[0]
    if per_record:
        samples = run.workers_for(given).without_failed(samples, read_files)
        batches = run.workers.map(
            partial(_record_batches, shared_dictionary(d, run.workers), rna), samples, lazily=True
        )
        write_sample_tables(output, ["file", "name", *_COUNTS], batches, format, write_batches)
    else:
        _write_totals(output, query_each(d, samples, rna, run.workers_for(given)), format)


def _report(result: "DepletionResult", mask: bool) -> None:
    for each in result.samples:
        name = f"{each.name}: " if len(result.samples) > 1 else ""
        records = counted_reads(each.num_records, each.num_pairs)
        host_reads = f"{'masked' if mask else 'removed'} {each.num_removed:,} of {records} ({each.share_removed:.2%})"
        note(f"{name}{host_reads}, and kept {each.num_written:,}")
        if found := [f"{count:,} as {source}" for source, count in each.removed_by_source.items() if count]:
            more = f", and more as {plural(len(found) - _MAX_SOURCES_SHOWN, 'other')}"
            note(f"{name}removed {', '.join(found[:_MAX_SOURCES_SHOWN])}{more if found[_MAX_SOURCES_SHOWN:] else ''}")
        if each.num_spared:
            note(f"{name}--conserved kept {each.num_spared:,} with fewer hits than their base qualities promise")


@options.command()
@click.argument("host", metavar="DICT", type=PATH)
@click.option(
    "-o",
    "--output",
    type=PATH,
    multiple=True,
    help="Write the kept reads here. Give it twice to keep mates apart, and a third time for single reads. "
    "A folder, such as clean/, gets files for each sample.",
)
@click.option("--removed", type=PATH, multiple=True, help="Write the host's reads here, in the same way.")
@click.option("--removed-names", type=PATH, help="Write the names of the host's reads here, one on each line.")
@click.option("--mask", is_flag=True, help="Keep the host's reads in the output, with every base replaced by N.")
@click.option("--multiqc", type=PATH, help="Write the counts here for MultiQC, which needs a name like x_mqc.json.")
@click.option("--summary", type=PATH, help="Write the counts of reads and bases for each sample here.")
@click.option(
    "--format",
    type=click.Choice(FORMATS),
    help="Write the summary in this format. By default its suffix decides, as in summary.json.",
)
@click.option(
    "--conserved",
    is_flag=True,
    help="Keep reads that share only a conserved gene or an adapter with the host. "
    "Use it for amplicons, RNA-seq and hosts with organelles.",
)
@click.option(
    "--min-hits",
    type=int,
    default=rule.MIN_HITS,
    show_default=True,
    help="Remove reads with at least this many hits: host k-mers that are not of low complexity and do not overlap.",
)
@click.option(
    "--kmers-per-hit",
    type=int,
    default=rule.KMERS_PER_HIT,
    show_default=True,
    help="Require one hit per this many k-mers of a long read. Raise it to remove noisier reads.",
)
@click.option(
    "--complexity",
    type=float,
    default=rule.COMPLEXITY,
    show_default=True,
    help="Ignore hits of lower complexity than this, from 0 to 1. With 0, microsatellites count too.",
)
@click.option(
    "--threshold",
    type=float,
    default=rule.THRESHOLD,
    show_default=True,
    help="Also remove reads with this fraction of their k-mers in the host, of any complexity. "
    "A read under 150 bases needs a larger fraction.",
)
@click.option(
    "--short",
    type=click.Choice(rule.SHORT_SIDES),
    default="keep",
    show_default=True,
    help="Keep or remove reads that have no valid k-mer, being too short or full of Ns.",
)
@click.option("--rename", is_flag=True, help="Replace each read's name and comment by its number in the input.")
@click.option("--bam", is_flag=True, help="Write BAM input as BAM to a pipe or a folder, as an output named .bam does.")
@click.option("--level", type=int, help="Set the compression level, from 1 to 9. The default for .gz and .bam is 1.")
@click.option("--tags", help="Copy these BAM tags into the FASTQ comments: a list such as MM,ML, or all.")
@click.option("--rna", is_flag=True, expose_value=False, help="Read U as T, which this command always does.")
@options.samples("reads")
@options.scheduler()
@options.running()
def deplete(
    host: str,
    given: SampleArguments,
    output: tuple[str, ...],
    removed: tuple[str, ...],
    removed_names: str | None,
    mask: bool,
    multiqc: str | None,
    summary: str | None,
    format: str | None,
    conserved: bool,
    min_hits: int,
    kmers_per_hit: int,
    complexity: float,
    threshold: float,
    short: str,
    rename: bool,
    bam: bool,
    level: int | None,
    tags: str | None,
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
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.dictionary.filtering.depletion import deplete_samples
    from sshash_py.dictionary.filtering.engine import FilterOptions
    from sshash_py.dictionary.filtering.samples import Sides
    from sshash_py.dictionary.filtering.summary import MULTIQC_SUFFIX, write_multiqc, write_summary
    from sshash_py.dictionary.query.lookup import parts_of
    from sshash_py.inputs.hosts import open_host
    from sshash_py.io.sequences.tags import tag_names
    from sshash_py.io.sequences.writer import Formatting

    if not (output or removed or removed_names or summary or multiqc):
        raise ArgumentError("there is nothing to write; give -o for the kept reads, where - is standard output")
    if summary is None:
        options.warn_if_idle("without --summary", "format")
    if not (output or removed):
        options.warn_if_idle("without -o or --removed", "rename")
    if multiqc is not None and not multiqc.endswith(MULTIQC_SUFFIX):
        warn(f"MultiQC will not find {multiqc}, because the name given to --multiqc does not end in {MULTIQC_SUFFIX}")
    settings: dict[str, Any] = {
        "min_hits": min_hits,
        "kmers_per_hit": kmers_per_hit,
        "complexity": complexity,
        "threshold": threshold,
        "short": short,
        "conserved": conserved,
    }
    formatting = Formatting(rename=rename, bam=bam, level=level, mask=mask, tags=tag_names(tags))
    chosen = FilterOptions(rule=rule.Rule.for_hosts(**settings), formatting=formatting, rna=True)
    sides = Sides(matching=removed, others=output, names=[removed_names] if removed_names else [])
    run = RunFiles([*sides.paths, summary, multiqc], folders=sides.paths, reads=[host])
    samples, workers = run.sequences(given, sides.default), run.workers_for(given)
    loaded, shared = open_host(host, workers)
    result = deplete_samples(loaded, shared, samples, sides, chosen, workers)
    if not result.num_pairs:
        options.warn_if_idle("on single reads", "no_mate_check")
    _report(result, mask and bool(output))
    dictionary = {"host": host, "k": parts_of(loaded.dictionary)["k"], "num_host_kmers": len(loaded.dictionary)}
    recorded = {**dictionary, **settings, "mask": mask}
    if summary is not None:
        write_summary(summary, result, recorded, format)
    if multiqc is not None:
        write_multiqc(multiqc, result, recorded)
