"""One pass over sequences, for any number of recipes: the hashes of everything, or of each record."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.base.errors import warn
from sshash_py.base.parallel import ordered_map
from sshash_py.io.parsers.header_counts import states_counts
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream
from sshash_py.sketch.alphabets import alphabet
from sshash_py.sketch.sampler import Recipe, Sampler
from sshash_py.sketch.settings import Settings

# Longer records go through a Sampler, which sorts faster and drops hashes as a bottom-n sketch fills.
_SHORT_RECORD_LETTERS = 4096
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


class Sampled(NamedTuple):
    """One sketch's hashes, and what was seen of the sequences on the way."""

    settings: Settings
    hashes: Words
    abundances: Words | None
    length: int
    """The letters in records that are long enough for a k-mer, as Mash counts them."""
    header: str
    """That of the first such record."""
    num_records: int
    num_windows: int = 0
    """The windows that were hashed."""
    num_rare: int = 0
    """The hashes that `min_count` dropped."""


@dataclass(repr=False, eq=False)
class _Totals:
    """Sums over the records that are long enough for a k-mer. `num_windows` includes the skipped windows."""

    length: int = 0
    num_records: int = 0
    num_windows: int = 0
    header: str = ""

    def add(self, chunk: Chunk, span: int) -> None:
        lengths = chunk.lengths()
        begun = lengths >= span
        if chunk.repeated is not None:  # The first record began in an earlier chunk, and was counted there.
            self.length += int(lengths[0])
            begun[0] = False
        if not self.num_records and begun.any():
            self.header = chunk.name(int(begun.argmax()))
        self.length += int(lengths[begun].sum())
        self.num_records += int(np.count_nonzero(begun))
        self.num_windows += chunk.num_windows(span)


def reads_u_as_t(recipe: Recipe, rna: bool) -> bool:
    """Whether the `rna` option applies. It warns if the option was given for protein."""
    if rna and recipe.reads_protein:
        warn("--rna (rna=True) has no effect on protein, in which U is selenocysteine")
    return rna and not recipe.reads_protein


def read_for(
    sources: Iterable[FilePath | Stream], recipes: Sequence[Recipe], rna: bool, threads: int
) -> Iterator[Chunk]:
    """The chunks of one file after another, read so that they serve every recipe."""
    overlap = max(recipe.span for recipe in recipes) - 1
    rna = reads_u_as_t(recipes[0], rna)
    wants_counts = recipes[0].abundance or recipes[0].min_count > 1
    for source in sources:
        chunks = read_chunks(
            source,
            overlap,
            rna=rna,
            protein=recipes[0].reads_protein,
            large=True,
            ks=[recipe.span for recipe in recipes],
            wants_counts=wants_counts,
            threads=threads,
        )
        for number, chunk in enumerate(chunks):
            if wants_counts and not number and states_counts(chunk):
                warn(
                    f"{chunk.source}: a sketch counts occurrences, as sourmash does, and leaves out the ab:Z: counts; "
                    "to use them, give a dictionary from `build --weights`"
                )
            yield chunk


def sample_all(chunks: Iterable[Chunk], recipes: Sequence[Recipe], threads: int, source: str) -> list[Sampled]:
    """For each recipe, the hashes of all the chunks together. `source` names the input in remarks."""
    samplers = [Sampler(recipe) for recipe in recipes]
    totals = [_Totals() for _ in recipes]

    def work(chunk: Chunk) -> Chunk:
        for sampler in samplers:
            letters, starts = sampler.recipe.letters(chunk)
            if chunk.counts is None:
                sampler.add(letters)
            else:
                sampler.add_records(letters, starts, chunk.counts)
        return chunk

    for chunk in ordered_map(work, chunks, threads):
        for recipe, total in zip(recipes, totals, strict=True):
            total.add(chunk, recipe.span)
    if recipes[0].settings.molecule == "dna":
        report_skipped(source, totals[0].num_windows - samplers[0].num_windows, totals[0].num_windows)
    return [_finished(sampler, total) for sampler, total in zip(samplers, totals, strict=True)]


def _finished(sampler: Sampler, total: _Totals) -> Sampled:
    hashes, abundances = sampler.result()
    return Sampled(
        settings=sampler.recipe.settings,
        hashes=hashes,
        abundances=abundances,
        length=total.length,
        header=total.header,
        num_records=total.num_records,
        num_windows=sampler.num_windows,
        num_rare=sampler.num_rare,
    )


class _ChunkRecords(NamedTuple):
    """What one recipe makes of the records of one chunk."""

    records: list[tuple[Words, Words | None] | Sampler]
    """A short record's hashes and abundances, or the Sampler of one that is long or spans several chunks."""
    num_hashed: int
    """The windows that were hashed."""


def _sample_records(chunk: Chunk, recipe: Recipe) -> _ChunkRecords:
    letters, starts = recipe.letters(chunk)
    is_long = np.diff(starts) > _SHORT_RECORD_LETTERS
    is_long[0] |= chunk.repeated is not None
    is_long[-1] |= chunk.unfinished
    records: list[tuple[Words, Words | None] | Sampler] = []
    hasher = recipe.hasher(recipe.settings.max_hash)
    most_hashes = recipe.settings.num or 2**63
    num_hashed = 0
    # Each round takes a series of short records in one native call, and then the long record that ends it.
    for long_record in [*np.flatnonzero(is_long).tolist(), len(chunk)]:
        short_starts = starts[len(records) : long_record + 1]
        hashes, counts, borders = hasher.sample_each(letters, short_starts, most_hashes, recipe.min_count)
        hashes.flags.writeable = counts.flags.writeable = False
        for begin, end in pairwise(borders.tolist()):
            records.append((hashes[begin:end], counts[begin:end] if recipe.abundance else None))
        if long_record < len(chunk):
            sampler = Sampler(recipe)
            sampler.add(letters[starts[long_record] : starts[long_record + 1]])
            records.append(sampler)
            num_hashed += sampler.num_windows
    return _ChunkRecords(records=records, num_hashed=num_hashed + hasher.num_windows)


def sample_each(chunks: Iterable[Chunk], recipes: Sequence[Recipe], threads: int, source: str) -> Iterator[Sampled]:
    """The hashes of each record on its own: record by record, and within a record recipe by recipe."""

    def work(chunk: Chunk) -> tuple[Chunk, list[_ChunkRecords]]:
        return chunk, [_sample_records(chunk, recipe) for recipe in recipes]

    # By the recipe's number, what has been collected of a record that goes on in the next chunk.
    open_samplers: dict[int, Sampler] = {}
    length = num_windows = num_hashed = 0
    for chunk, by_recipe in ordered_map(work, chunks, threads):
        num_windows += chunk.num_windows(recipes[0].span)
        num_hashed += by_recipe[0].num_hashed
        open_record = len(chunk) - 1 if chunk.unfinished else None
        for record, (header, size) in enumerate(zip(chunk.all_names(), chunk.lengths().tolist(), strict=True)):
            length += size
            for number, recipe in enumerate(recipes):
                found = by_recipe[number].records[record]
                if isinstance(found, Sampler):
                    if earlier := open_samplers.pop(number, None):
                        earlier.absorb(found)
                        found = earlier
                    if record == open_record:
                        open_samplers[number] = found
                        continue
                    found = found.result()
                hashes, abundances = found
                yield Sampled(recipe.settings, hashes, abundances, length, header, num_records=1)
            if record != open_record:
                length = 0
    if recipes[0].settings.molecule == "dna":
        report_skipped(source, num_windows - num_hashed, num_windows)


def find_kmers(chunks: Iterable[Chunk], recipe: Recipe, wanted: Words, threads: int) -> dict[int, str]:
    """The text that was hashed, for each of the sorted `wanted` hashes that the chunks give."""
    k, table = recipe.settings.k, alphabet(recipe.settings.molecule, recipe.standard_only)

    def hashed_form(window: bytes) -> str:
        if table is not None:
            return window.translate(table).decode("latin-1")
        return min(window.upper(), window.upper().translate(_COMPLEMENT)[::-1]).decode()

    def search(chunk: Chunk) -> dict[int, str]:
        letters, _ = recipe.letters(chunk)
        hashes, places = recipe.hasher(max_hash=2**64 - 1).sample_with_places(letters)
        hits = np.flatnonzero(hashes <= wanted.max(initial=0))
        hits = hits[np.isin(hashes[hits], wanted)]
        found = dict(zip(hashes[hits].tolist(), places[hits].tolist(), strict=True))
        return {value: hashed_form(letters[place : place + k].tobytes()) for value, place in found.items()}

    kmers: dict[int, str] = {}
    for found in ordered_map(search, chunks, threads):
        kmers.update(found)
    return dict(sorted(kmers.items()))
