"""Whether a sketch, whoever made it, is the right sketch of given sequences."""

from dataclasses import dataclass, replace

import numpy as np

from sshash_py.base.arrays import Words
from sshash_py.base.errors import warn
from sshash_py.base.machine import thread_count
from sshash_py.dictionary.dictionary import Dictionary, sketch_dictionary
from sshash_py.metrics.comparison import require_comparable
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled_files
from sshash_py.sketch.sampler import make_recipes
from sshash_py.sketch.sketch import Sketch, make_sketch, settings_of
from sshash_py.sketch.sources import sketch_together


@dataclass(frozen=True, eq=False)
class SketchCheck:
    """What `check_sketch` found. It is true if nothing is wrong."""

    missing: Words
    """Hashes that the sequences give and the sketch lacks."""
    foreign: Words
    """Hashes in the sketch that do not belong in it."""
    miscounted: Words
    """Hashes whose abundance is wrong."""

    @property
    def ok(self) -> bool:
        """Whether no hash is missing, foreign or miscounted."""
        return not (len(self.missing) or len(self.foreign) or len(self.miscounted))

    def __bool__(self) -> bool:
        return self.ok


def _differences(sketch: Sketch, right: Sketch) -> SketchCheck:
    shared, here, there = np.intersect1d(sketch.hashes, right.hashes, assume_unique=True, return_indices=True)
    miscounted = shared[:0]
    if sketch.abundances is not None and right.abundances is not None:
        miscounted = shared[sketch.abundances[here] != right.abundances[there]]
    return SketchCheck(np.delete(right.hashes, there), np.delete(sketch.hashes, here), miscounted)


def check_sketch(
    sketch: Sketch,
    sequences: Samples | Dictionary,
    *,
    min_count: int = 1,
    translate: bool = False,
    rna: bool = False,
    threads: int | None = None,
) -> SketchCheck:
    """Sketch sequence files or a dictionary again, with the sketch's settings, and list what differs.

    `min_count`, `translate` and `rna` say how the sketch was made, as in `Sketch.build`, since a sketch does not
    record them. The result has the hashes that are `missing`, `foreign` or `miscounted`, and is true if there are
    none. It raises InputError or FileError for sequences that cannot be read, or a dictionary of another k.
    """
    counted = sketch.abundances is not None
    (recipe,) = make_recipes(
        [sketch.k], sketch.scaled, sketch.num, counted, sketch.seed, sketch.molecule, None, min_count, translate
    )
    recipe = replace(recipe, settings=settings_of(sketch))
    if isinstance(sequences, Dictionary):
        require_comparable(sketch, sequences)
        if counted and not sequences.weighted:
            warn("the dictionary has no weights, so the sketch's hashes are checked and its abundances are not")
        return _differences(
            sketch, sketch_dictionary(sequences, replace(recipe, abundance=counted and sequences.weighted), "", threads)
        )
    # Mash and sourmash treat odd residues differently, and a bottom-n sketch may be from either.
    recipes = [recipe]
    if sketch.num and sketch.molecule != "dna":
        recipes.append(replace(recipe, standard_only=False))
    checks = [
        _differences(sketch, make_sketch(*right))
        for right in sketch_together(
            pooled_files(sequences, protein=recipe.reads_protein), recipes, thread_count(threads), rna
        )
    ]
    return min(checks, key=lambda check: len(check.missing) + len(check.foreign))
