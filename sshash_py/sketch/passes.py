"""One pass over sequences, for any number of recipes: a sample of everything, or one for each record."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.base.errors import warn
from sshash_py.base.parallel import ordered_map
from sshash_py.io.sequences.reader import Chunk, read_chunks, report_skipped
from sshash_py.io.streams import FilePath, Stream
from sshash_py.sketch.alphabets import alphabet
from sshash_py.sketch.sampler import Recipe, Sampler
from sshash_py.sketch.settings import Settings

# Longer records go through a Sampler, which sorts faster and drops hashes as a bottom-n sketch fills.
_SHORT_RECORD_LETTERS = 4096
_COMPLEMENT = bytes.maketrans(b"ACGT", b"TGCA")


class Sampled(NamedTuple):
    settings: Settings
    hashes: Words
    abundances: Words | None
    length: int
    """The letters in records that are long enough for a k-mer, as Mash counts them."""
    header: str
    num_records: int
    num_windows: int = 0
    """The windows that were hashed."""
    num_rare: int = 0
    """The hashes that `min_count` dropped."""


@dataclass
class _Totals:
    length: int = 0
    num_records: int = 0
    num_windows: int = 0
    header: str = ""

    def add(self, chunk: Chunk, span: int) -> None:
        lengths = chunk.lengths()
        begun = lengths >= span
        if chunk.repeated is not None:
            self.length += int(lengths[0])
            begun[0] = False
        if not self.num_records and begun.any():
            self.header = chunk.name(int(begun.argmax()))
        self.length += int(lengths[begun].sum())
        self.num_records += int(np.count_nonzero(begun))
        self.num_windows += chunk.num_windows(span)


def reads_u_as_t(recipe: Recipe, rna: bool) -> bool:
    if rna and recipe.reads_protein:
        warn("--rna (rna=True) has no effect on protein, in which U is selenocysteine")
    return rna and not recipe.reads_protein


def read_for(sources: Iterable[FilePath | Stream], recipes: Sequence[Recipe], rna: bool) -> Iterator[Chunk]:
    overlap = max(recipe.span for recipe in recipes) - 1
    rna = reads_u_as_t(recipes[0], rna)
    for source in sources:
        yield from read_chunks(
            source,
            overlap,
            rna=rna,
            protein=recipes[0].reads_protein,
            large=True,
            ks=[recipe.span for recipe in recipes],
            wants_counts=recipes[0].abundance or recipes[0].min_count > 1,
        )


def sample_all(chunks: Iterable[Chunk], recipes: Sequence[Recipe], threads: int, source: str) -> list[Sampled]:
    samplers, totals = [Sampler(recipe) for recipe in recipes], [_Totals() for _ in recipes]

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
    return [
        Sampled(
            sampler.recipe.settings,
            *sampler.result(),
            length=total.length,
            header=total.header,
            num_records=total.num_records,
            num_windows=sampler.num_windows,
            num_rare=sampler.num_rare,
        )
        for sampler, total in zip(samplers, totals, strict=True)
    ]


_Partial = tuple[Words, Words | None] | Sampler


def _sample_records(chunk: Chunk, recipe: Recipe) -> tuple[list[_Partial], int]:
    letters, starts = recipe.letters(chunk)
    is_long = np.diff(starts) > _SHORT_RECORD_LETTERS
    is_long[0] |= chunk.repeated is not None
    is_long[-1] |= chunk.unfinished
    results: list[_Partial] = []
    hasher, num_windows = recipe.hasher(recipe.settings.max_hash), 0
    for long_record in [*np.flatnonzero(is_long).tolist(), len(chunk)]:
        short = starts[len(results) : long_record + 1]
        hashes, counts, ends = hasher.sample_each(letters, short, recipe.settings.num or 2**63, recipe.min_count)
        hashes.flags.writeable = counts.flags.writeable = False
        borders = ends.tolist()
        for part in map(slice, borders, borders[1:]):
            results.append((hashes[part], counts[part] if recipe.abundance else None))
        if long_record < len(chunk):
            sampler = Sampler(recipe)
            sampler.add(letters[starts[long_record] : starts[long_record + 1]])
            results.append(sampler)
            num_windows += sampler.num_windows
    return results, num_windows + hasher.num_windows


def sample_each(chunks: Iterable[Chunk], recipes: Sequence[Recipe], threads: int, source: str) -> Iterator[Sampled]:
    """Record by record, and within a record recipe by recipe."""
    open_samplers: dict[int, Sampler] = {}
    length = num_windows = num_hashed = 0
    for chunk, sampled in ordered_map(lambda c: (c, [_sample_records(c, r) for r in recipes]), chunks, threads):
        num_windows += chunk.num_windows(recipes[0].span)
        num_hashed += sampled[0][1]
        last_open = len(chunk) - 1 if chunk.unfinished else -1
        for record, (header, size) in enumerate(zip(chunk.all_names(), chunk.lengths().tolist(), strict=True)):
            length += size
            for number, recipe in enumerate(recipes):
                partial = sampled[number][0][record]
                if isinstance(partial, Sampler):
                    if earlier := open_samplers.pop(number, None):
                        earlier.absorb(partial)
                        partial = earlier
                    if record == last_open:
                        open_samplers[number] = partial
                        continue
                    partial = partial.result()
                yield Sampled(recipe.settings, *partial, length, header, 1)
            length *= record == last_open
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
        letters = recipe.letters(chunk)[0]
        hashes, places = recipe.hasher(0).sample_with_places(letters)
        hits = np.flatnonzero(hashes <= wanted.max(initial=0))
        hits = hits[np.isin(hashes[hits], wanted)]
        found = dict(zip(hashes[hits].tolist(), places[hits].tolist(), strict=True))
        return {value: hashed_form(letters[place : place + k].tobytes()) for value, place in found.items()}

    kmers: dict[int, str] = {}
    for found in ordered_map(search, chunks, threads):
        kmers.update(found)
    return dict(sorted(kmers.items()))
