"""The commands that turn k-mers into ids, and ids into k-mers."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from sshash_py.base.errors import InputError
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.tables import write_batches

if TYPE_CHECKING:
    from sshash_py.cli.kmer_columns import Describer, Listed
    from sshash_py.dictionary.dictionary import Dictionary


def _open(path: str, output: str, *other_inputs: str) -> "Describer":
    """For a dictionary, or for truth sets."""
    from sshash_py.cli.kmer_columns import Describer
    from sshash_py.colours.loading import load_kmers
    from sshash_py.io.streams import path_list
    from sshash_py.io.targets import CheckedOutputs

    CheckedOutputs([output]).require_apart(path_list([path, *other_inputs]))
    return Describer(*load_kmers(path))


def _listed_kmers(arguments: tuple[str, ...], from_file: tuple[str, ...], d: "Dictionary") -> "Iterator[Listed]":
    """The k-mers that were given, in batches."""
    import numpy as np

    from sshash_py.cli.kmer_columns import Listed
    from sshash_py.dictionary.packing import as_letters, as_strings
    from sshash_py.io.columns.gathering import gather_list
    from sshash_py.io.columns.texts import Texts
    from sshash_py.io.sequences.reader import read_chunks

    if typed := [kmer for kmer in arguments if kmer != "-"]:
        yield Listed(Texts(*gather_list(typed, os.fsencode)), as_letters(typed, d.k), d.lookup_many(typed))
    for path in [*from_file, *(each for each in arguments if each == "-")]:
        for chunk in read_chunks(path, 0, whole_records=True):
            if (wrong := chunk.lengths() != d.k).any():
                record = int(wrong.argmax())
                raise InputError(
                    f"{chunk.place(record)}: expected a k-mer of {d.k} letters, not {chunk.lengths()[record]}"
                )
            rows = np.ascontiguousarray(chunk.bases.reshape(-1, d.k + 1)[:, : d.k])  # Without the newlines.
            yield Listed(Texts.of_rows(rows), rows, d.lookup_many(as_strings(rows)))


@options.command()
@options.dictionary()
@click.argument("kmers", metavar="KMER...", nargs=-1)
@click.option(
    "--from-file",
    type=PATH,
    multiple=True,
    help="Take more k-mers from a file with one on each line or in each record. A KMER of - reads standard input.",
)
@click.option(
    "--locate", is_flag=True, help="Add the stored string that holds the k-mer, its position there, and the strand."
)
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
    """Look up the id of each k-mer.

    An absent k-mer gets -1. With truth sets, the samples that contain it are listed too.

    \b
    Example:
      sshash-py lookup genome.kdict AGCTTTTCATTCTGACTGCAACGGGCAATAT
      sshash-py lookup genomes.ktruth --from-file kmers.txt
    """
    if not kmers and not from_file:
        raise click.UsageError("give some k-mers, or a file of them with --from-file")
    describer = _open(dictionary, output, *from_file, *(each for each in kmers if each == "-"))
    columns = ["kmer", "id", *describer.headings(locate=locate, neighbors=neighbors)]
    batches = (
        [part.texts, part.ids, *describer.columns(part, locate=locate, neighbors=neighbors)]
        for listed in _listed_kmers(kmers, from_file, describer.dictionary)
        for part in describer.parts(listed)
    )
    write_batches(output, columns, batches, format)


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
    import numpy as np

    from sshash_py.cli.kmer_columns import Listed
    from sshash_py.dictionary.packing import as_letters
    from sshash_py.io.columns.texts import Texts

    describer = _open(dictionary, output)
    d = describer.dictionary
    try:
        rows = as_letters([d.access(kmer_id) for kmer_id in ids], d.k)
    except IndexError as error:
        raise InputError(f"{dictionary}: {error}") from None
    listed = Listed(Texts.of_rows(rows), rows, np.array(ids, np.int64))
    batches = ([part.ids, part.texts, *describer.columns(part)] for part in describer.parts(listed))
    write_batches(output, ["id", "kmer", *describer.headings()], batches, format)
