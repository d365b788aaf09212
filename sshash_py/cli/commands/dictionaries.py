"""The commands that build, export and combine dictionaries."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from sshash_py.base.errors import ArgumentError, InputError, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import SampleArguments
from sshash_py.cli.picklists import apply_picklist, picklist_option
from sshash_py.io.output import format_suffix, text_output
from sshash_py.io.tables import FORMATS, write_batches, write_lines, write_table

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.formats.picklist import Picklist
    from sshash_py.io.columns.batches import ColumnBatch
    from sshash_py.io.streams import InputFile
    from sshash_py.samples.sample import Sample

_BATCH_KMERS = 1 << 16


def _warn_if_named_as_sketches(output: str) -> None:
    if format_suffix(output) in (".sig", ".zip", ".msh"):
        warn(f"{output} will hold a dictionary, whatever its name says; `sshash-py sketch` writes sketches")


def _save(dictionary: "Dictionary", output: str) -> None:
    dictionary.save(output)
    note(
        f"{output}: {len(dictionary):,} {dictionary.k}-mers in {plural(dictionary.num_strings, 'string')}, "
        f"{dictionary.nbytes:,} bytes, {dictionary.stats()['bits_per_kmer']:.2f} bits a k-mer"
    )


@options.command()
@options.output("Write the dictionary to this file, usually named .kdict.")
@click.option(
    "-k", "--k", "k", type=int, default=31, show_default=True, help="Use k-mers of this length, from 1 to 63."
)
@click.option(
    "-m",
    "--m",
    "m",
    type=int,
    help="Use minimizers of this length. It affects only size and speed, and by default suits the input.",
)
@click.option(
    "--min-count",
    type=int,
    default=1,
    help="Keep only k-mers with at least this count. For deep reads, 2 drops most errors.",
)
@click.option("--max-count", type=int, help="Keep only the k-mers seen at most this often, which drops repeats.")
@click.option("--weights", is_flag=True, help="Store each k-mer's count.")
@click.option("--strict", is_flag=True, help="Refuse repeated k-mers and bases other than ACGT.")
@click.option(
    "--restitch",
    is_flag=True,
    help="Join unitigs into longer strings. The dictionary is smaller, but its ids no longer follow the input.",
)
@click.option(
    "--seed",
    type=int,
    default=0,
    help="Seed the minimizers' hash with this, not 0. No k-mer or id changes; it helps only if a build asks for it.",
)
@options.memory()
@options.rna()
@options.samples()
@options.running()
def build(given: SampleArguments, output: str, max_count: int | None, **settings: Any) -> None:
    """Build a dictionary from unitigs, genomes or reads.

    The input may instead be one dictionary with counts, to be cut by --min-count and --max-count.

    \b
    Example:
      sshash-py build genomes/*.fa.gz -o genomes.kdict
      sshash-py build reads_1.fq.gz reads_2.fq.gz --min-count 2 --weights -o reads.kdict
      sshash-py build reads.kdict --min-count 5 --max-count 100 --weights -o solid.kdict
    """
    from sshash_py.cli.inputs import RunFiles, warn_of_repeats
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.dictionary.selection import check_count_range
    from sshash_py.samples.running import read_files
    from sshash_py.samples.sample import Default

    check_count_range(settings["min_count"], max_count)
    run = RunFiles([output])
    samples, threads = run.sequences(given, Default.POOLED), run.workers.threads
    _warn_if_named_as_sketches(output)
    if (file := _lone_dictionary(samples)) is not None:
        _save(_cut(_counted_dictionary(file, settings["k"]), max_count, threads, settings), output)
        return
    samples = run.workers_for(given).without_failed(samples, read_files)
    if settings["weights"] or settings["min_count"] > 1 or max_count is not None:
        warn_of_repeats(samples)
    if sum(sample.is_named for sample in samples) > 1:
        note(f"the {len(samples):,} samples go into one dictionary, which does not tell them apart")
    if max_count is None:
        _save(Dictionary.build(samples, threads=threads, **settings), output)
    else:
        counted = Dictionary.build(samples, threads=threads, **settings | {"weights": True})
        _save(_cut(counted, max_count, threads, settings), output)


def _lone_dictionary(samples: "list[Sample]") -> "InputFile | None":
    from sshash_py.io.kinds import Kind
    from sshash_py.io.sequences.preview import kind_of, preview_of
    from sshash_py.samples.sample import files_of

    if len(files := files_of(samples)) != 1:
        return None
    kind = preview_of(files[0]).kind if files[0].is_rereadable else kind_of(files[0])
    return files[0] if kind is Kind.DICTIONARY else None


def _counted_dictionary(file: "InputFile", k: int) -> "Dictionary":
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.io.streams import display_name

    dictionary, shown = Dictionary.load(file.source), display_name(file)
    if not (options.is_given("min_count") or options.is_given("max_count")):
        raise InputError(
            f"{shown}: expected sequences such as FASTA or FASTQ, but it is a k-mer dictionary; "
            "to cut it by its counts, give --min-count or --max-count"
        )
    if not dictionary.weighted:
        raise InputError(f"{shown} is a dictionary already, and has no counts to be cut by; build it with --weights")
    if options.is_given("k") and k != dictionary.k:
        raise ArgumentError(f"{shown}: its k-mers have k={dictionary.k}, not {k}")
    options.warn_if_idle("on a dictionary", "strict", "rna")
    if not options.is_given("weights"):
        note(f"the counts of {shown} are not stored in the result; --weights keeps them")
    return dictionary


def _cut(counted: "Dictionary", max_count: int | None, threads: int, settings: dict[str, Any]) -> "Dictionary":
    from sshash_py.dictionary.build.plan import Plan
    from sshash_py.dictionary.selection import within_counts

    plan = Plan.checked(counted.k, settings["m"], settings["seed"], threads, settings["memory"])
    return within_counts(counted, settings["min_count"], max_count, plan, keeps_weights=settings["weights"])


def _kmer_batches(dictionary: "Dictionary") -> "Iterator[ColumnBatch]":
    import numpy as np

    from sshash_py.base.parallel import slices
    from sshash_py.dictionary.dictionary import required_weights
    from sshash_py.io.columns.texts import Texts

    for part in slices(len(dictionary), _BATCH_KMERS):
        kmers = dictionary.access_many(np.arange(part.start, part.stop))
        texts = Texts.of_rows(kmers.view(np.uint8).reshape(-1, dictionary.k))
        yield [texts, required_weights(dictionary).between(part.start, part.stop)] if dictionary.weighted else [texts]


def _write_histogram(dictionary: "Dictionary", output: str, format: str | None, plot: str | None) -> None:
    histogram = dictionary.weight_histogram()
    if plot is not None:
        from sshash_py.plot.counts import draw_histogram

        draw_histogram(histogram, dictionary.k, plot)
    if format == "genomescope":
        with text_output(output) as file:
            write_lines(file, (f"{count} {num_kmers}\n" for count, num_kmers in histogram.items()))
        return
    if format is None and format_suffix(output) in (".histo", ".hist"):
        note(f"{output} has a line of headings; --format genomescope writes the form that GenomeScope reads")
    write_table(output, ["count", "num_kmers"], histogram.items(), format)


@options.command()
@options.dictionary()
@click.option("--kmers", is_flag=True, help="Write a table of the k-mers in the order of their ids, with any counts.")
@click.option("--histogram", is_flag=True, help="Write a table of how many k-mers have each count.")
@click.option("--plot", type=options.PATH, help="With --histogram, also draw it in this .png, .pdf or .svg file.")
@options.table("genomescope")
@options.quiet()
def dump(dictionary: str, kmers: bool, histogram: bool, plot: str | None, output: str, format: str | None) -> None:
    """Write a dictionary as FASTA that has each k-mer once.

    To a name that ends in .gfa it writes the graph, as `unitigs` does.
    DICT may be truth sets, which stand for the union of their samples.

    \b
    Example:
      sshash-py dump genomes.kdict -o strings.fa.gz
      sshash-py dump reads.kdict --histogram --format genomescope -o reads.histo --plot counts.png
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.colours.loading import load_kmers
    from sshash_py.dictionary.graph.unitigs import names_gfa
    from sshash_py.plot.figures import check_plot

    if not histogram and (plot is not None or format == "genomescope"):
        raise ArgumentError(f"{'--format genomescope' if plot is None else '--plot'} is for --histogram; add that")
    if plot is not None:
        check_plot(plot)
    if kmers and histogram:
        raise ArgumentError("--kmers and --histogram are two tables; ask for one at a time")
    if not (kmers or histogram):
        if format is not None:
            raise ArgumentError(
                "--format is for the tables of --kmers and --histogram; the strings are FASTA, or GFA by the name"
            )
        if format_suffix(output)[1:] in FORMATS:
            warn(f"{output} will hold FASTA, whatever its name says; --kmers writes a table")
    RunFiles([output, plot], reads=[dictionary])
    d, truth = load_kmers(dictionary)
    if names_gfa(output) and (kmers or histogram):
        raise ArgumentError(f"{output} is named as a graph, and --kmers and --histogram write tables")
    if names_gfa(output) and truth is not None:
        from sshash_py.dictionary.build.plan import Plan
        from sshash_py.truth.unitigs import coloured_graph

        coloured_graph(truth, Plan.checked(d.k, None, 0, None, None)).write(output, as_gfa=True)
        return
    if truth is not None:
        advice = "`select --all-of SAMPLE` makes a dictionary of one sample, with any counts"
        if histogram:
            raise ArgumentError(f"{dictionary}: the union of truth sets has no counts for --histogram; {advice}")
        note(f"{dictionary}: writing the union of its {plural(truth.num_samples, 'sample')}; {advice}")
    if histogram:
        _write_histogram(d, output, format, plot)
    elif kmers:
        write_batches(output, ["kmer", "weight"] if d.weighted else ["kmer"], _kmer_batches(d), format)
    else:
        d.dump(output)


@options.command()
@click.argument("operation", type=click.Choice(["intersection", "union", "difference"]))
@options.output("Write the resulting dictionary or sketch to this file.")
@click.option(
    "-k", "--k", "k", type=int, help="Use k-mers of this length. The default is the stored inputs' k, or else 31."
)
@click.option("--weights", is_flag=True, help="Keep counts in the result, and count the k-mers of sequence files.")
@picklist_option
@options.min_count()
@options.memory()
@options.rna()
@options.few_samples("inputs", metavar="A B...", required=True)
@options.running()
def combine(
    operation: Any,
    given: SampleArguments,
    output: str,
    k: int | None,
    weights: bool,
    picklist: "Picklist | None",
    min_count: int,
    memory: str | None,
    rna: bool,
) -> None:
    """Intersect, unite or subtract dictionaries or sketches.

    The result is a sketch if any input is one, and otherwise a dictionary.

    \b
    Example:
      sshash-py combine difference sample.kdict host.kdict -o rest.kdict
    """
    from sshash_py.cli.inputs import RunFiles
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.inputs.combining import combine_dictionaries, combine_sketches

    run = RunFiles([output], folders=[output])
    found = run.inputs(given)
    apply_picklist(picklist, run, found)
    sketcher = run.sketcher(found, k=k, min_count=min_count, rna=rna)
    if any(each.holds_sketches for each in found):
        options.warn_if_idle("on sketches", "memory")
        output_format(output)
        save_sketches(combine_sketches(found, operation, sketcher, weights=weights), output)
        return
    if len(found) < 2:
        raise click.UsageError("a set operation needs two or more inputs")
    RunFiles([output])  # A dictionary cannot go to a folder.
    _warn_if_named_as_sketches(output)
    _save(
        combine_dictionaries(
            found, operation, sketcher.reading, k=k, weights=weights, memory=memory, threads=sketcher.threads
        ),
        output,
    )
