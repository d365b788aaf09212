"""The public face of a sketch, and below it the functions through which the rest of the package works on one."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from itertools import starmap
from typing import Any

import numpy as np
import orjson

from sshash_py.base.arrays import Words, joined, unsigned
from sshash_py.base.errors import ArgumentError, InputError
from sshash_py.base.machine import require_memory, thread_count
from sshash_py.cluster.tasks import Client
from sshash_py.io.samples import Samples, pooled_files, samples_of
from sshash_py.io.sequences.reader import IN_MEMORY, SequencesInMemory, chunk_sequences
from sshash_py.sketch.passes import find_kmers, read_for, reads_u_as_t, sample_all
from sshash_py.sketch.sampler import Recipe, make_recipes, tally
from sshash_py.sketch.settings import Settings, coarsest
from sshash_py.sketch.sources import Origin, sketch_samples

_JSON_BYTES_PER_HASH = 64

Integers = Iterable[int] | Words


class Sketch:
    """An immutable sample of a set of k-mers, by their hashes.

    FracMinHash (`scaled`) keeps every hash in the lowest 1 / scaled of the range, as sourmash does.
    MinHash (`num`) keeps the `num` smallest, as Mash does.

    >>> Sketch.from_sequences(["GATTACAGATTNCCGGTAacgtt"], k=5, scaled=4).hashes.tolist()
    [432305337818001086, 1853576668574916463, 3215277331685378138]
    """

    __slots__ = ("_abundances", "_hashes", "_origin", "_settings")
    _settings: Settings
    _hashes: Words
    _abundances: Words | None
    _origin: Origin

    def __init__(self) -> None:
        raise TypeError("a Sketch comes from Sketch.build, from_sequences, from_hashes or load_sketches")

    @classmethod
    def build(
        cls,
        paths: Samples,
        *,
        k: int | None = None,
        scaled: int | None = None,
        num: int | None = None,
        abundance: bool = False,
        seed: int = 42,
        molecule: str = "dna",
        hash_function: str | None = None,
        min_count: int = 1,
        translate: bool = False,
        rna: bool = False,
        name: str | None = None,
        threads: int | None = None,
    ) -> "Sketch":
        """One sketch of one or more sequence files; by default k = 31 and scaled = 1000.

        `molecule` is "dna", "protein", "dayhoff" or "hp"; `translate` reads DNA in six frames.
        `min_count` drops rarer hashes, such as those of sequencing errors. The name defaults to
        the first path.
        """
        recipes = make_recipes([k], scaled, num, abundance, seed, molecule, hash_function, min_count, translate)
        samples = samples_of(paths, protein=recipes[0].reads_protein)
        (fields,) = sketch_samples(samples, recipes, "all", thread_count(threads), rna)
        sketch = make_sketch(*fields)
        return sketch if name is None else sketch.renamed(name)

    @classmethod
    def build_many(
        cls,
        paths: Samples,
        *,
        per: str = "file",
        k: int | Iterable[int] | None = None,
        scaled: int | None = None,
        num: int | None = None,
        abundance: bool = False,
        seed: int = 42,
        molecule: str = "dna",
        hash_function: str | None = None,
        min_count: int = 1,
        translate: bool = False,
        rna: bool = False,
        threads: int | None = None,
        client: Client | None = None,
    ) -> list["Sketch"]:
        """A sketch `per` "sample" (or "file", which is the same), "record" or for "all" together, at each k.

        A sample is a file, the rows of one name in a sample sheet, or an item of a mapping from names
        to paths. With a Dask `client`, its workers take a sample each.
        """
        ks: list[int | None] = list(k) if isinstance(k, Iterable) else [k]
        recipes = make_recipes(ks, scaled, num, abundance, seed, molecule, hash_function, min_count, translate)
        samples = samples_of(paths, protein=recipes[0].reads_protein)
        return list(starmap(make_sketch, sketch_samples(samples, recipes, per, thread_count(threads), rna, client)))

    @classmethod
    def from_sequences(
        cls,
        sequences: SequencesInMemory,
        *,
        k: int | None = None,
        scaled: int | None = None,
        num: int | None = None,
        abundance: bool = False,
        seed: int = 42,
        molecule: str = "dna",
        hash_function: str | None = None,
        min_count: int = 1,
        translate: bool = False,
        rna: bool = False,
        name: str = "",
        threads: int | None = None,
    ) -> "Sketch":
        """As `build`, from strings in memory."""
        recipes = make_recipes([k], scaled, num, abundance, seed, molecule, hash_function, min_count, translate)
        chunks = chunk_sequences(sequences, recipes[0].span - 1, rna=reads_u_as_t(recipes[0], rna))
        (sample,) = sample_all(chunks, recipes, thread_count(threads), IN_MEMORY)
        return make_sketch(*sample[:3], Origin(str(name), length=sample.length))

    @classmethod
    def from_hashes(
        cls,
        hashes: Integers,
        *,
        k: int | None = None,
        scaled: int | None = None,
        num: int | None = None,
        abundances: Integers | None = None,
        seed: int = 42,
        molecule: str = "dna",
        hash_function: str | None = None,
        name: str = "",
    ) -> "Sketch":
        """From hashes in any order. Those that `scaled` or `num` does not keep are dropped."""
        settings = Settings.checked(k, scaled, num, seed=seed, molecule=molecule, hash_function=hash_function)
        values = unsigned(hashes, "hashes")
        if int(values.max(initial=0)) >> settings.hash_bits:
            raise InputError(f"{settings.hash_function} hashes have 32 bits; for 64 give hash_function='murmur64'")
        if isinstance(abundances, Mapping):
            try:
                abundances = [abundances[value] for value in values.tolist()]
            except KeyError as error:
                raise InputError(f"the abundances have no count for the hash {error}") from None
        counts = None if abundances is None else unsigned(abundances, "abundances")
        return tidy_sketch(settings, values, counts, Origin(str(name)))

    @property
    def hashes(self) -> Words:
        """Ascending and read-only."""
        return self._hashes

    @property
    def abundances(self) -> Words | None:
        """How often each hash occurred, or None if that was not recorded."""
        return self._abundances

    @property
    def name(self) -> str:
        return self._origin.name

    @property
    def filename(self) -> str:
        """The sequence file that was sketched, if known."""
        return self._origin.filename

    @property
    def k(self) -> int:
        """In residues for a protein sketch."""
        return self._settings.k

    @property
    def scaled(self) -> int | None:
        return self._settings.scaled

    @property
    def num(self) -> int | None:
        return self._settings.num

    @property
    def seed(self) -> int:
        return self._settings.seed

    @property
    def molecule(self) -> str:
        return self._settings.molecule

    @property
    def hash_function(self) -> str:
        return self._settings.hash_function

    @property
    def md5(self) -> str:
        """sourmash's fingerprint of k and the hashes."""
        require_memory(_JSON_BYTES_PER_HASH * len(self), "compute a sketch's md5")
        digits = orjson.dumps(np.ascontiguousarray(self._hashes), option=orjson.OPT_SERIALIZE_NUMPY)
        text = b"%d%s" % (self._settings.stored_k, digits.translate(None, b"[,]"))
        return hashlib.md5(text, usedforsecurity=False).hexdigest()

    def __len__(self) -> int:
        return len(self._hashes)

    def __eq__(self, other: object) -> bool:
        """Equal settings, hashes and abundances. Names play no part."""
        if not isinstance(other, Sketch):
            return NotImplemented
        mine, theirs = self._abundances, other.abundances
        same_counts = mine is theirs if mine is None or theirs is None else np.array_equal(mine, theirs)
        return self._settings == settings_of(other) and same_counts and np.array_equal(self._hashes, other.hashes)

    def __hash__(self) -> int:
        return hash((self._settings, self._hashes[:16].tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (astuple(self._settings), self._hashes, self._abundances, tuple(self._origin))

    def __repr__(self) -> str:
        counted = "" if self._abundances is None else " with abundances"
        named = f" {self.name[:60]!r}" if self.name else ""
        return f"<Sketch{named}: {len(self):,} hashes{counted}, {self._settings.describe()}>"

    def estimate_num_kmers(self) -> float:
        """The number of distinct k-mers in the sketched set."""
        if self.scaled or len(self) != self.num:
            return float(len(self) * (self.scaled or 1))
        return max(len(self) - 1, 1) * 2.0**self._settings.hash_bits / (cutoff_of(self) + 1)

    def downsample(self, *, scaled: int | None = None, num: int | None = None) -> "Sketch":
        """A coarser sketch. One kind becomes the other if it holds every hash that the other needs."""
        if scaled is None and num is None:
            raise ArgumentError("give scaled or num")
        asked = Settings.checked(self.k, scaled, num)
        settings = replace(self._settings, scaled=asked.scaled, num=asked.num)
        if settings.max_hash > cutoff_of(self) and not (num and num <= len(self)):
            raise ArgumentError(f"{self!r} lacks hashes that {settings.describe()} needs; sketch the sequences again")
        return cut_to(self, settings)

    def renamed(self, name: str) -> "Sketch":
        return make_sketch(self._settings, self._hashes, self._abundances, self._origin._replace(name=str(name)))

    def flatten(self) -> "Sketch":
        """Without abundances."""
        return make_sketch(self._settings, self._hashes, None, self._origin)

    def merge(self, *others: "Sketch") -> "Sketch":
        """The sketch of the union, also written `a | b`. Abundances are added if all have them."""
        sketches = [self, *others]
        settings = common_settings(sketches)
        counts = [sketch.abundances for sketch in sketches if sketch.abundances is not None]
        return tidy_sketch(
            settings,
            joined((sketch.hashes for sketch in sketches), np.uint64),
            joined(counts, np.uint64) if len(counts) == len(sketches) else None,
            self._origin._replace(length=min(sum(origin_of(sketch).length for sketch in sketches), 2**63 - 1)),
        )

    def _filtered(self, other: "Sketch", shared: bool) -> "Sketch":
        settings, cutoff = common_settings([self, other]), min(cutoff_of(self), cutoff_of(other))
        kept = np.flatnonzero((np.isin(self._hashes, other.hashes) == shared) & (self._hashes <= cutoff))
        if settings.num and (cutoff < settings.max_hash or len(kept) > settings.num):
            # Nothing is known above the cutoff, so the result is a full sketch of a smaller size.
            if not len(kept):
                raise InputError("no hash is left of these MinHash (num) sketches; use FracMinHash (scaled)")
            settings = replace(settings, num=len(kept))
        result = subset_of(self, kept, settings)
        return make_sketch(settings, result.hashes, result.abundances, self._origin._replace(length=0))

    def intersect(self, other: "Sketch") -> "Sketch":
        """The sketch of the shared k-mers, with this one's abundances; also written `a & b`."""
        return self._filtered(other, shared=True)

    def subtract(self, other: "Sketch") -> "Sketch":
        """The sketch of the k-mers that the other lacks; also written `a - b`."""
        return self._filtered(other, shared=False)

    __or__, __and__, __sub__ = merge, intersect, subtract

    def kmers(
        self, paths: Samples, *, translate: bool = False, rna: bool = False, threads: int | None = None
    ) -> dict[int, str]:
        """The k-mer behind each hash that these sequence files give, spelled as it was hashed."""
        recipe = Recipe(self._settings, translate=translate)
        files = pooled_files(paths, protein=recipe.reads_protein)
        return find_kmers(read_for(files, [recipe], rna), recipe, self._hashes, thread_count(threads))


def _unpickle(settings: tuple[Any, ...], hashes: Words, abundances: Words | None, origin: tuple[Any, ...]) -> Sketch:
    return make_sketch(Settings(*settings), hashes, abundances, Origin(*origin))


def common_settings(sketches: Sequence[Sketch]) -> Settings:
    """The coarsest settings of one or more sketches. Raises if they cannot be compared."""
    distinct: dict[Settings, str] = {}
    for sketch in sketches:
        if not isinstance(sketch, Sketch):
            raise TypeError(f"expected a Sketch, not {type(sketch).__name__}")
        distinct.setdefault(settings_of(sketch), sketch.name or sketch.filename)
    return coarsest((label or "unnamed", settings) for settings, label in distinct.items())


def make_sketch(settings: Settings, hashes: Words, abundances: Words | None, origin: Origin) -> Sketch:
    """From arrays that are already distinct, ascending and cut, and that nobody else will write to."""
    hashes.setflags(write=False)
    if abundances is not None:
        abundances.setflags(write=False)
    sketch = object.__new__(Sketch)
    sketch._settings, sketch._origin = settings, origin
    sketch._hashes, sketch._abundances = hashes, abundances
    return sketch


def settings_of(sketch: Sketch) -> Settings:
    return sketch._settings  # noqa: SLF001


def origin_of(sketch: Sketch) -> Origin:
    return sketch._origin  # noqa: SLF001


def tidy_sketch(settings: Settings, hashes: Words, abundances: Words | None, origin: Origin) -> Sketch:
    """From arrays in any order, with repeats, and with hashes that the settings do not keep."""
    if abundances is not None:
        if len(abundances) != len(hashes):
            raise InputError(f"there are {len(hashes)} hashes but {len(abundances)} abundances")
        if not abundances.all():
            hashes, abundances = hashes[abundances > 0], abundances[abundances > 0]
    if (hashes[1:] <= hashes[:-1]).any():
        hashes, counts = tally(hashes, abundances)
        abundances = None if abundances is None else counts
    return cut_to(make_sketch(settings, hashes, abundances, origin), settings)


def label_of(sketch: Sketch) -> str:
    """What a table calls the sketch, even if it has no name."""
    return sketch.name or sketch.filename or sketch.md5[:8]


def cutoff_of(sketch: Sketch) -> int:
    """The sketch holds every hash of its set up to this one."""
    return int(sketch.hashes[-1]) if len(sketch) == sketch.num else settings_of(sketch).max_hash


def length_of(sketch: Sketch) -> int:
    """The letters sketched, which Mash's p-value needs, or else the estimated number of k-mers."""
    return origin_of(sketch).length or round(sketch.estimate_num_kmers())


def count_up_to(sketch: Sketch, max_hash: int) -> int:
    return int(sketch.hashes.searchsorted(np.uint64(max_hash), "right"))


def subset_of(sketch: Sketch, which: Any, settings: Settings) -> Sketch:
    """The hashes that a slice, a mask or ascending places select."""
    abundances = None if sketch.abundances is None else sketch.abundances[which]
    return make_sketch(settings, sketch.hashes[which], abundances, origin_of(sketch))


def cut_to(sketch: Sketch, settings: Settings) -> Sketch:
    """The hashes that equal or coarser settings keep."""
    end = min(count_up_to(sketch, settings.max_hash), settings.num or len(sketch))
    if end == len(sketch) and settings == settings_of(sketch):
        return sketch
    return subset_of(sketch, slice(end), settings)


def without_rare(sketch: Sketch, min_count: int) -> Sketch:
    """The hashes whose abundance is at least this. The sketch must have abundances."""
    assert sketch.abundances is not None
    return subset_of(sketch, sketch.abundances >= min_count, settings_of(sketch))
