"""The commands that build and query dictionaries."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import ArgumentError, InputError, note, plural
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.output import check_output
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary

_dictionary = click.argument("dictionary", metavar="DICT", type=PATH)


def _load(path: str, output: str) -> "Dictionary":
    from sshash_py.dictionary.dictionary import Dictionary

    check_output(output, [path])
    return Dictionary.load(path)


def _save(dictionary: "Dictionary", output: str) -> None:
    dictionary.save(output)
    note(
        f"{output}: {len(dictionary):,} {dictionary.k}-mers in {plural(dictionary.num_strings, 'string')}, "
        f"{dictionary.nbytes:,} bytes, {dictionary.stats()['bits_per_kmer']:.2f} bits a k-mer"
    )


@click.command()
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
def build(inputs: tuple[str, ...], output: str, from_file: str | None, skip_failed: bool, **settings: Any) -> None:
    """Build a dictionary from unitigs, genomes or reads.

    \b
    Example:
      sshash-py build genomes/*.fa.gz -o genomes.kdict
      sshash-py build reads_1.fq.gz reads_2.fq.gz --min-count 2 --weights -o reads.kdict
    """
    from sshash_py.cli.inputs import listed
    from sshash_py.dictionary.dictionary import Dictionary

    _save(Dictionary.build(listed(inputs, from_file, skip_failed, [output], sequences_only=True), **settings), output)


def _listed_kmers(arguments: tuple[str, ...], from_file: str | None, k: int) -> Iterator[list[str]]:
    from sshash_py.io.reader import read_chunks

    yield [kmer for kmer in arguments if kmer != "-"]
    for path in [from_file] * bool(from_file) + ["-"] * ("-" in arguments):
        for chunk in read_chunks(path or "-", 0, whole_records=True):
            if (wrong := chunk.lengths() != k).any():
                record = int(wrong.argmax())
                raise InputError(
                    f"{chunk.place(record)}: expected a k-mer of {k} letters, not {chunk.lengths()[record]}"
                )
            yield chunk.bases.tobytes().decode().split()


@click.command()
@_dictionary
@click.argument("kmers", metavar="KMER...", nargs=-1)
@click.option("--from-file", type=PATH, help="More k-mers, one a line or a record. A KMER of - reads standard input.")
@click.option("--locate", is_flag=True, help="Add the string, the position in it, and the strand.")
@click.option("--neighbors", is_flag=True, help="Add the bases that can follow and precede the k-mer.")
@options.table()
def lookup(
    dictionary: str,
    kmers: tuple[str, ...],
    from_file: str | None,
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
    check_output(output, [from_file] if from_file else [])
    d = _load(dictionary, output)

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


@click.command(context_settings={"ignore_unknown_options": True})
@_dictionary
@click.argument("ids", metavar="ID...", nargs=-1, type=int, required=True)
@options.table()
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


@click.command()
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
    rna: bool,
    from_file: str | None,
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
    from sshash_py.cli.inputs import client_for, listed

    if sum(map(bool, (keep, discard, per_record, scheduler))) > 1:
        raise ArgumentError("--per-record, --keep, --discard and --scheduler do not go together")
    paths = listed(reads, from_file, skip_failed, [output], sequences_only=True)
    d, counts = _load(dictionary, output), ["num_kmers", "num_found", "share_found"]
    if targets := keep or discard:
        for target in targets:
            check_output(target, [dictionary])
        done = d.filter(
            paths,
            targets,
            threshold=threshold,
            discard=bool(discard),
            interleaved=interleaved,
            threads=threads,
            rna=rna,
        )
        note(
            f"wrote {done.num_written:,} of {done.num_records:,} "
            f"{'pairs' if interleaved or len(paths) > 1 else 'records'}"
        )
    elif per_record:
        rows = ((path, *r, r.share_found) for path in paths for r in d.query_records(path, threads=threads, rna=rna))
        write_table(output, ["file", "name", *counts], rows, format)
    else:
        results = zip(paths, d._query_each(paths, threads, rna, client_for(scheduler)), strict=True)
        totals = ((path, r.num_kmers, r.num_found, r.share_found, r.num_skipped) for path, r in results)
        write_table(output, ["file", *counts, "num_skipped"], totals, format)


@click.command()
@_dictionary
@click.option("--kmers", is_flag=True, help="A table of the k-mers in the order of their ids, with any counts.")
@click.option("--histogram", is_flag=True, help="A table of how many k-mers have each count.")
@options.table()
def dump(dictionary: str, kmers: bool, histogram: bool, output: str, format: str | None) -> None:
    """Write a dictionary as FASTA that has each k-mer once.

    \b
    Example:
      sshash-py dump genomes.kdict -o strings.fa.gz
    """
    from sshash_py._parallel import slices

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


@click.command()
@click.argument("operation", type=click.Choice(["intersection", "union", "difference"]))
@click.argument("inputs", metavar="A B...", nargs=-1, type=PATH, required=True)
@options.output("The dictionary, or the sketch file, to write.")
@click.option("-k", "--k", "k", type=int, help="[default: that of the dictionaries or sketches given, else 31]")
@options.memory()
@options.rna()
@options.running()
def combine(
    operation: Any,
    inputs: tuple[str, ...],
    output: str,
    k: int | None,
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
    from functools import reduce

    from sshash_py import Dictionary, Sketch, save_sketches
    from sshash_py.cli.inputs import Input, dictionary_k, listed
    from sshash_py.cli.wanted import Wanted

    found = [Input.open(path) for path in listed(inputs, None, False, [output])]
    if any(each.holds_sketches for each in found):
        sketches = [sketch for group in Wanted(k, rna=rna, threads=threads).groups(found) for sketch in group]
        step: Any = {"intersection": Sketch.intersect, "union": Sketch.merge, "difference": Sketch.subtract}[operation]
        save_sketches(reduce(step, sketches).renamed(f"{operation} of {len(sketches)} sketches"), output)
        return
    if len(found) < 2:
        raise click.UsageError("give two or more inputs")
    size = k if k is not None else dictionary_k(found) or 31
    samples = (each.sample() for each in found)
    operands = (
        s if isinstance(s, Dictionary) else Dictionary.build(s, k=size, memory=memory, rna=rna, threads=threads)
        for s in samples
    )
    _save(reduce(lambda a, b: a._combine(b, operation, threads, memory), operands), output)


COMMANDS = (build, lookup, access, query, dump, combine)
