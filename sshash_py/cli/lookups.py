"""The commands that turn k-mers into ids, and ids into k-mers."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import InputError
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.tables import write_table

if TYPE_CHECKING:
    pass


def _listed_kmers(arguments: tuple[str, ...], from_file: tuple[str, ...], k: int) -> Iterator[list[str]]:
    from sshash_py.io.sequences.reader import read_chunks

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
@options.dictionary()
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
    from sshash_py.cli.inputs import load_dictionary

    if not kmers and not from_file:
        raise click.UsageError("give k-mers, or --from-file")
    d = load_dictionary(dictionary, output, *from_file, *(each for each in kmers if each == "-"))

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
@options.dictionary()
@click.argument("ids", metavar="ID...", nargs=-1, type=int, required=True)
@options.table()
@options.quiet()
def access(dictionary: str, ids: tuple[int, ...], output: str, format: str | None) -> None:
    """Print the k-mer with each id.

    \b
    Example:
      sshash-py access genome.kdict 0 1 2
    """
    from sshash_py.cli.inputs import load_dictionary

    d = load_dictionary(dictionary, output)
    try:
        rows = [[i, d.access(i), *([d.weight(i)] if d.weighted else [])] for i in ids]
    except IndexError as error:
        raise InputError(f"{dictionary}: {error}") from None
    write_table(output, ["id", "kmer", *["weight"] * d.weighted], rows, format)


COMMANDS = (lookup, access)
