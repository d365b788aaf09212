"""Mash Screen: every k-mer of a mixture streams past the distinct hashes of a collection."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined, run_starts
from sshash_py.base.errors import InputError, check_share, note
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import for_each
from sshash_py.io.sequences.reader import Chunk, looks_like_protein, report_skipped
from sshash_py.io.streams import FilePath, Stream, display_name
from sshash_py.metrics.binomial import binomial_tail
from sshash_py.metrics.formulas import identity_of, ratio
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled_files
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Sample
from sshash_py.search.results import ScreenMatch
from sshash_py.search.searchable import Searchable, shared_collection
from sshash_py.sketch.passes import read_for
from sshash_py.sketch.sampler import Recipe, Sampler
from sshash_py.sketch.sketch import Sketch, common_settings, label_of, length_of
from sshash_py.succinct.elias_fano import EliasFanoSet

# The size of the mixture's own sketch, where the collection's are not bottom-n and so suggest none.
_MIXTURE_NUM = 1000


def _count(
    keys: EliasFanoSet, largest: int, sources: Sequence[FilePath | Stream], recipe: Recipe, threads: int, rna: bool
) -> tuple[Ints, Words]:
    """How often each key occurs in the mixture, and the mixture's own bottom-n hashes."""
    counts, own, lock = np.zeros(keys.size, np.int64), Sampler(recipe), threading.Lock()
    num_windows = 0

    def count(chunk: Chunk) -> None:
        nonlocal num_windows
        if recipe.translate and chunk.first_record == 0 and looks_like_protein(chunk):
            raise InputError(f"{chunk.source} holds protein, but screen translates DNA reads; use search for proteins")
        hasher = recipe.hasher(max(largest, own.cutoff))
        hashes = hasher.sample(recipe.letters(chunk)[0])
        own.add_hashes(hashes[hashes <= own.cutoff], None, hasher.num_windows)
        found = keys.find(hashes[hashes <= largest])
        with lock:
            np.add.at(counts, found[found >= 0], 1)
            num_windows += chunk.num_windows(recipe.span)

    for_each(count, read_for(sources, [recipe], rna, threads), threads)
    if recipe.settings.molecule == "dna":
        report_skipped(display_name(sources[0]), num_windows - own.num_windows, num_windows)
    return counts, own.result()[0]


def _award(held: list[Ints], sketches: Sequence[Sketch], num_keys: int) -> list[Ints]:
    """Give each hash to the sketch with the best identity, then the longer, then the one stored first."""
    shares = ratio(np.array([len(keys) for keys in held]), np.array([len(sketch) for sketch in sketches]))
    free, won = np.ones(num_keys, np.bool_), list(held)
    for index in sorted(range(len(held)), key=lambda i: (-shares[i], -length_of(sketches[i]))):
        won[index] = held[index][free[held[index]]]
        free[won[index]] = False
    return won


def screen(
    collection: Iterable[Sketch],
    paths: Samples,
    *,
    winner_takes_all: bool = False,
    min_identity: float = 0.0,
    max_p_value: float = 1.0,
    rna: bool = False,
    threads: int | None = None,
) -> list[ScreenMatch]:
    """Find the sketches that a mixture of reads contains, as Mash Screen does. The reads are not sketched.

    Args:
        collection: An index or any sketches, FracMinHash or MinHash. For protein sketches the reads are translated.
        paths: The sequence files, which are taken as one mixture.
        winner_takes_all: Count a hash only for the best sketch that holds it.
        min_identity: Leave out the sketches with a lower identity.
        max_p_value: Leave out the sketches with a higher p-value.
        rna: Read U as T.
        threads: The default is every CPU that this process may use.

    Returns:
        The sketches that share a hash with the reads, by falling identity.

    Raises:
        InputError: A file cannot be read as sequences, or two of the sketches cannot be compared.
    """
    min_identity = check_share("min_identity", min_identity, inclusive=True)
    max_p_value = check_share("max_p_value", max_p_value, inclusive=True)
    sketches, sources, threads = list(collection), pooled_files(paths), thread_count(threads)
    if not sketches:
        return []
    settings = common_settings(sketches)
    own_settings = replace(settings, scaled=None, num=settings.num or _MIXTURE_NUM)
    recipe = Recipe(own_settings, translate=settings.molecule != "dna", standard_only=bool(settings.num))

    hashes = joined((sketch.hashes for sketch in sketches), np.uint64)
    hashes.sort()
    largest = int(hashes.max(initial=0))
    keys = EliasFanoSet.build(hashes[run_starts(hashes)], largest)
    del hashes
    counts, own = _count(keys, largest, sources, recipe, threads, rna)

    held = [found[counts[found] > 0] for found in (keys.find(sketch.hashes) for sketch in sketches)]
    if winner_takes_all:
        held = _award(held, sketches, keys.size)
    shared, sizes = np.array([len(found) for found in held]), np.array([len(sketch) for sketch in sketches])
    num_kmers = (len(own) << settings.hash_bits) // max(int(own.max(initial=0)), 1)
    p_values = binomial_tail(shared, sizes, min(num_kmers / settings.alphabet_size**settings.k, 1.0))
    identities = identity_of(ratio(shared, sizes), settings.k)
    kept = np.flatnonzero((shared > 0) & (identities >= min_identity) & (p_values <= max_p_value))
    if not len(kept):
        cause, best = "no reference overlaps it", int(identities.argmax())
        if shared.any():
            cause = (
                "none passes --min-identity (min_identity=) and --max-p-value (max_p_value=); the best is "
                f"{label_of(sketches[best])!r}, with identity {identities[best]:.3g} and p-value {p_values[best]:.3g}"
            )
        note(f"{display_name(sources[0])}: nothing matches, because {cause}")
    return [
        ScreenMatch(
            name=sketches[index].name or sketches[index].filename or f"sketch {index}",
            identity=float(identities[index]),
            shared=len(held[index]),
            num_hashes=len(sketches[index]),
            median_multiplicity=int(np.sort(counts[held[index]])[len(held[index]) // 2]),
            p_value=float(p_values[index]),
            id=index,
        )
        for index in kept[np.argsort(-identities[kept], kind="stable")].tolist()
    ]


def _screen(
    collection: Callable[[], Searchable], settings: dict[str, Any], sample: Sample, threads: int
) -> list[ScreenMatch]:
    return screen(collection(), sample, threads=threads, **settings)


def screen_each(
    collection: Searchable, samples: Sequence[Sample], workers: Workers, settings: dict[str, Any]
) -> Iterator[tuple[Sample, list[ScreenMatch]]]:
    """`settings` are the options of `screen`. A sample takes a copy of all the hashes, so one goes at a time."""
    job = partial(_screen, shared_collection(collection, workers), settings)
    return workers.map(job, samples, max_at_once=1)
