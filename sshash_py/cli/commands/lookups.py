"""The commands that turn k-mers into ids, and ids into k-mers."""

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import click

from sshash_py.base.errors import InputError
from sshash_py.cli import options
from sshash_py.cli.options import PATH
from sshash_py.io.tables import write_batches, write_table

if TYPE_CHECKING:
    from sshash_py.base.arrays import Ints, Words
    from sshash_py.colours.colouring import Colouring
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.io.columns.texts import Texts


class _Opened(NamedTuple):
    """A dictionary, perhaps that of truth sets, and the columns that describe each of its ids."""

    dictionary: "Dictionary"
    truth: "Colouring | None"

    @classmethod
    def of(cls, path: str, output: str, *other_inputs: str) -> "_Opened":
        from sshash_py.cli.inputs import Run
        from sshash_py.colours.loading import load_colouring
        from sshash_py.dictionary.dictionary import Dictionary
        from sshash_py.io.kinds import Kind
        from sshash_py.io.samples import kind_of_file
        from sshash_py.io.sequences.reader import peek_kind
        from sshash_py.io.streams import Stream, open_stream

        Run([output], reads=[path, *other_inputs])
        source: str | Stream = path
        if (kind := kind_of_file(path)) is None:  # A pipe has to stay open once its kind has been read.
            source = click.get_current_context().with_resource(open_stream(path))
            kind = peek_kind(source)
        if kind is not Kind.TRUTH_SETS:
            return cls(Dictionary.load(source), None)
        truth = load_colouring(source)
        return cls(truth.dictionary, truth)

    @property
    def columns(self) -> list[str]:
        if self.truth is not None:
            return ["num_samples", "samples"]
        return ["weight"] if self.dictionary.weighted else []

    def weights(self, ids: "Ints") -> "Words":
        """The count of each id's k-mer, and 0 for an absent one."""
        import numpy as np

        weights = np.zeros(len(ids), np.uint64)
        weights[ids >= 0] = self.dictionary.weight_many(ids[ids >= 0])
        return weights

    def cells(self, ids: "Ints") -> Iterator[list[object]]:
        """For each id, or -1 for an absent k-mer, the values of `columns`."""
        if self.truth is not None:
            from sshash_py.truth.lines import samples_cell

            names, table = self.truth.names, self.truth.table
            sets = table.sets_of(ids)
            for place, number in enumerate(sets.tolist()):
                samples = table.members(sets[place : place + 1])[0].tolist() if number >= 0 else []
                yield [len(samples), samples_cell([names[sample] for sample in samples])]
        elif self.dictionary.weighted:
            yield from ([weight] for weight in self.weights(ids).tolist())
        else:
            yield from ([] for _ in ids)


def _listed_kmers(
    arguments: tuple[str, ...], from_file: tuple[str, ...], d: "Dictionary"
) -> "Iterator[tuple[Texts, Ints]]":
    """The k-mers that were given, in batches, with their ids."""
    import numpy as np

    from sshash_py.dictionary.packing import as_strings
    from sshash_py.io.columns.gathering import gather_list
    from sshash_py.io.columns.texts import Texts
    from sshash_py.io.sequences.reader import read_chunks

    if typed := [kmer for kmer in arguments if kmer != "-"]:
        yield Texts(*gather_list(typed, os.fsencode)), d.lookup_many(typed)
    for path in [*from_file, *(each for each in arguments if each == "-")]:
        for chunk in read_chunks(path, 0, whole_records=True):
            if (wrong := chunk.lengths() != d.k).any():
                record = int(wrong.argmax())
                raise InputError(
                    f"{chunk.place(record)}: expected a k-mer of {d.k} letters, not {chunk.lengths()[record]}"
                )
            rows = np.ascontiguousarray(chunk.bases.reshape(-1, d.k + 1)[:, : d.k])  # Without the newlines.
            yield Texts.of_rows(rows), d.lookup_many(as_strings(rows))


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
    """Print the id of each k-mer, or -1; and from truth sets, the samples that hold it.

    \b
    Example:
      sshash-py lookup genome.kdict AGCTTTTCATTCTGACTGCAACGGGCAATAT
      sshash-py lookup genomes.ktruth --from-file kmers.txt
    """
    if not kmers and not from_file:
        raise click.UsageError("give some k-mers, or a file of them with --from-file")
    opened = _Opened.of(dictionary, output, *from_file, *(each for each in kmers if each == "-"))
    d = opened.dictionary
    found = _listed_kmers(kmers, from_file, d)

    def rows() -> Iterator[list[object]]:
        for texts, ids in found:
            for kmer, kmer_id, cells in zip(texts.decoded(), ids.tolist(), opened.cells(ids), strict=True):
                row: list[object] = [kmer, kmer_id, *cells]
                if locate:
                    row += (d.locate(kmer) or (None,) * 4)[1:]
                if neighbors:
                    forward, backward = d.neighbors(kmer)
                    row += ["".join(each[-1] for each in forward), "".join(each[0] for each in backward)]
                yield row

    columns = ["kmer", "id", *opened.columns]
    if locate:
        columns += ["string_id", "position", "strand"]
    if neighbors:
        columns += ["forward", "backward"]
    if locate or neighbors or opened.truth is not None:
        write_table(output, columns, rows(), format)
    elif d.weighted:
        write_batches(output, columns, ([texts, ids, opened.weights(ids)] for texts, ids in found), format)
    else:
        write_batches(output, columns, found, format)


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

    opened = _Opened.of(dictionary, output)
    try:
        kmers = [opened.dictionary.access(kmer_id) for kmer_id in ids]
    except IndexError as error:
        raise InputError(f"{dictionary}: {error}") from None
    described = zip(ids, kmers, opened.cells(np.array(ids, np.int64)), strict=True)
    rows = ([kmer_id, kmer, *cells] for kmer_id, kmer, cells in described)
    write_table(output, ["id", "kmer", *opened.columns], rows, format)
