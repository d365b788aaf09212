"""The commands that build and query dictionaries."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import ArgumentError, InputError, check_share, note, plural, warn
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.output import format_suffix
from sshash_py.io.streams import path_list
from sshash_py.io.tables import FORMATS, write_table
from sshash_py.io.targets import check_outputs

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary

_dictionary = click.argument("dictionary", metavar="DICT", type=PATH)


def _load(path: str, output: str, *other_inputs: str) -> "Dictionary":
    from sshash_py.dictionary.dictionary import Dictionary

    check_outputs([output], path_list([path, *other_inputs]))
    return Dictionary.load(path)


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
@options.output("The dictionary to write.")
@click.option("-k", "--k", "k", type=int, default=31, show_default=True, help="The k-mer length, 1 to 63.")
@click.option("-m", "--m", "m", type=int, help="The minimizer length.  [default: chosen from the input]")
@click.option("--min-count", type=int, default=1, help="Keep only k-mers seen this often.")
@click.option("--weights", is_flag=True, help="Store each k-mer's count.")
@click.option("--strict", is_flag=True, help="Refuse repeated k-mers and letters other than ACGT.")
@click.option("--restitch", is_flag=True, help="Join unitigs into longer strings: smaller, but with new ids.")
@click.option("--seed", type=int, default=0, help="Of the minimizer hash.")
@options.memory()
@options.rna()
@options.many_inputs()
@options.running()
def build(inputs: tuple[str, ...], output: str, from_file: tuple[str, ...], skip_failed: bool, **settings: Any) -> None:
    """Build a dictionary from unitigs, genomes or reads.

    \b
    Example:
      sshash-py build genomes/*.fa.gz -o genomes.kdict
      sshash-py build reads_1.fq.gz reads_2.fq.gz --min-count 2 --weights -o reads.kdict
    """
    from sshash_py.cli.inputs import Run, warn_of_repeats
    from sshash_py.dictionary.dictionary import Dictionary

    samples = Run([output]).sequences(inputs, from_file, skip_failed)
    _warn_if_named_as_sketches(output)
    if settings["weights"] or settings["min_count"] > 1:
        warn_of_repeats(samples)
    if sum(sample.named for sample in samples) > 1:
        note(f"the {len(samples):,} samples go into one dictionary, which does not tell them apart")
    _save(Dictionary.build(samples, **settings), output)


def _listed_kmers(arguments: tuple[str, ...], from_file: tuple[str, ...], k: int) -> Iterator[list[str]]:
    from sshash_py.io.reader import read_chunks

    yield [kmer for kmer in arguments if kmer != "-"]
    for path in [*from_file, *(each for each in arguments if each == "-")]:
        for chunk in read_chunks(path, 0, whole_records=True):
            if (wrong := chunk.lengths() != k).any():
                record = int(wrong.argmax())
                raise InputError(
                    f"{chunk.place(record)}: expected a k-mer of {k} letters, not {chunk.lengths()[record]}"
                )
            yield chunk.bases.tobytes().decode().split()


@options.command()
@_dictionary
@click.argument("kmers", metavar="KMER...", nargs=-1)
@click.option(
    "--from-file",
    type=PATH,
    multiple=True,
    help="More k-mers, one a line or a record. A KMER of - reads standard input.",
)
@click.option("--locate", is_flag=True, help="Add the string, the position in it, and the strand.")
@click.option("--neighbors", is_flag=True, help="Add the bases that can follow and precede the k-mer.")
@options.table()
@options.quiet()
def lookup(
    dictionary: str,
    kmers: tuple[str, ...],
    from_file: tuple[str, ...],
    locate: bool,
    neighbors: bool,
    output: str,
    format: str | None,
) -> None:
    """Print the id of each k-mer, or -1.

    \b
    Example:
      sshash-py lookup genome.kdict AGCTTTTCATTCTGACTGCAACGGGCAATAT
    """
    if not kmers and not from_file:
        raise click.UsageError("give k-mers, or --from-file")
    d = _load(dictionary, output, *from_file, *(each for each in kmers if each == "-"))

    def rows() -> Iterator[list[object]]:
        for batch in _listed_kmers(kmers, from_file, d.k):
            ids = d.lookup_many(batch)
            weights = iter(d.weight_many(ids[ids >= 0]).tolist() if d.weighted else ())
            for kmer, kmer_id in zip(batch, ids.tolist(), strict=True):
                row: list[object] = [kmer, kmer_id]
                if d.weighted:
                    row.append(next(weights) if kmer_id >= 0 else 0)
                if locate:
                    row += (d.locate(kmer) or (None,) * 4)[1:]
                if neighbors:
                    forward, backward = d.neighbors(kmer)
                    row += ["".join(each[-1] for each in forward), "".join(each[0] for each in backward)]
                yield row

    more = ["weight"] * d.weighted + ["string_id", "position", "strand"] * locate + ["forward", "backward"] * neighbors
    write_table(output, ["kmer", "id", *more], rows(), format)


@options.command(context_settings={"ignore_unknown_options": True})
@_dictionary
@click.argument("ids", metavar="ID...", nargs=-1, type=int, required=True)
@options.table()
@options.quiet()
def access(dictionary: str, ids: tuple[int, ...], output: str, format: str | None) -> None:
    """Print the k-mer with each id.

    \b
    Example:
      sshash-py access genome.kdict 0 1 2
    """
    d = _load(dictionary, output)
    try:
        rows = [[i, d.access(i), *([d.weight(i)] if d.weighted else [])] for i in ids]
    except IndexError as error:
        raise InputError(f"{dictionary}: {error}") from None
    write_table(output, ["id", "kmer", *["weight"] * d.weighted], rows, format)


@options.command()
@_dictionary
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
    from sshash_py.dictionary.dictionary import Dictionary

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
        results = zip(samples, d._query_each(samples, threads, rna, client_for(scheduler)), strict=True)
        totals = ((sample.name, r.num_kmers, r.num_found, r.share_found, r.num_skipped) for sample, r in results)
        write_table(output, ["file", *counts, "num_skipped"], totals, format)


@options.command()
@_dictionary
@click.option("--kmers", is_flag=True, help="A table of the k-mers in the order of their ids, with any counts.")
@click.option("--histogram", is_flag=True, help="A table of how many k-mers have each count.")
@options.table()
@options.quiet()
def dump(dictionary: str, kmers: bool, histogram: bool, output: str, format: str | None) -> None:
    """Write a dictionary as FASTA that has each k-mer once.

    \b
    Example:
      sshash-py dump genomes.kdict -o strings.fa.gz
    """
    from sshash_py._parallel import slices

    if kmers and histogram:
        raise ArgumentError("--kmers and --histogram are two tables; ask for one at a time")
    if not (kmers or histogram):
        if format is not None:
            raise ArgumentError("--format is for the tables of --kmers and --histogram; the strings are always FASTA")
        if format_suffix(output)[1:] in FORMATS:
            warn(f"{output} will hold FASTA, whatever its name says; --kmers writes a table")
    d = _load(dictionary, output)
    if histogram:
        write_table(output, ["count", "num_kmers"], d.weight_histogram().items(), format)
    elif kmers and d.weighted:
        weights = (
            w for part in slices(len(d), 1 << 16) for w in d._required_weights().between(part.start, part.stop).tolist()
        )
        write_table(output, ["kmer", "weight"], zip(d, weights, strict=True), format)
    elif kmers:
        write_table(output, ["kmer"], zip(d, strict=True), format)
    else:
        d.dump(output)


@options.command()
@click.argument("operation", type=click.Choice(["intersection", "union", "difference"]))
@click.argument("inputs", metavar="A B...", nargs=-1, type=PATH, required=True)
@options.output("The dictionary, or the sketch file, to write.")
@click.option("-k", "--k", "k", type=int, help="[default: that of the dictionaries or sketches given, else 31]")
@click.option("--weights", is_flag=True, help="Keep counts in the result, and count the k-mers of sequence files.")
@options.min_count()
@options.memory()
@options.rna()
@options.running()
def combine(
    operation: Any,
    inputs: tuple[str, ...],
    output: str,
    k: int | None,
    weights: bool,
    min_count: int,
    memory: str | None,
    rna: bool,
    threads: int | None,
) -> None:
    """Intersect, unite or subtract dictionaries or sketches.

    The result is a sketch if any input is one, and otherwise a dictionary.

    \b
    Example:
      sshash-py combine difference sample.kdict host.kdict -o rest.kdict
    """
    from sshash_py.cli.inputs import Run, sketcher_for
    from sshash_py.formats.files import output_format, save_sketches
    from sshash_py.inputs.combining import combine_dictionaries, combine_sketches

    run = Run([output], folders=[output])
    found = run.inputs(inputs)
    sketcher = sketcher_for(found, k=k, min_count=min_count, rna=rna, threads=threads)
    if any(each.holds_sketches for each in found):
        options.warn_if_idle("on sketches", "memory")
        output_format(output)
        save_sketches(combine_sketches(found, operation, sketcher, weights=weights), output)
        return
    if len(found) < 2:
        raise click.UsageError("give two or more inputs")
    check_outputs([output])
    _warn_if_named_as_sketches(output)
    _save(
        combine_dictionaries(found, operation, sketcher.reading, k=k, weights=weights, memory=memory, threads=threads),
        output,
    )


COMMANDS = (build, lookup, access, query, dump, combine)
