"""The public face of a sketch, and below it the functions through which the rest of the package works on one."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from itertools import starmap
from typing import Any

import numpy as np
import orjson

from sshash_py.base.arrays import Words, joined, unsigned
from sshash_py.base.errors import ArgumentError, InputError, note
from sshash_py.base.machine import require_memory, thread_count
from sshash_py.cluster.tasks import Client
from sshash_py.io.sequences.reader import IN_MEMORY, SequencesInMemory, chunk_sequences
from sshash_py.samples.listing import Samples
from sshash_py.samples.resolver import pooled_files, samples_of
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Default, Pairing
from sshash_py.sketch.passes import find_kmers, read_for, reads_u_as_t, sample_all
from sshash_py.sketch.sampler import Recipe, make_recipes, tally
from sshash_py.sketch.settings import Settings, coarsest
from sshash_py.sketch.sources import Origin, sketch_samples

_JSON_BYTES_PER_HASH = 64
# The options that `build`, `build_many` and `from_sequences` all pass on to `make_recipes`.
_RECIPE_OPTIONS = ("scaled", "num", "abundance", "seed", "molecule", "hash_function", "min_count", "translate")

Integers = Iterable[int] | Words


def _recipes(ks: Iterable[int | None], arguments: Mapping[str, Any]) -> list[Recipe]:
    """A recipe for each k, from the options among a constructor's `arguments`, which are its `locals()`."""
    return make_recipes(ks, **{name: arguments[name] for name in _RECIPE_OPTIONS})


class Sketch:
    """An immutable sample of a set of k-mers, by their hashes.

    FracMinHash (`scaled`) keeps every hash in the lowest 1 / scaled of the range, as sourmash does.
    MinHash (`num`) keeps the `num` smallest, as Mash does.

    A sketch is made by `build`, `build_many`, `from_sequences` or `from_hashes`, or read by `load_sketches`.
    It can be pickled, used as a key and shared between threads.

    Examples:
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
        """Make one sketch of one or more sequence files together.

        Args:
            paths: A path or several, a sample sheet, or a mapping from sample names to paths. The files may
                be compressed.
            k: The length of a k-mer, in residues for protein. The default is 31 for DNA, 10 for protein, 16
                for dayhoff and 42 for hp.
            scaled: Make a FracMinHash sketch, which keeps about one hash in this many. It is 1000 if neither
                this nor `num` is given.
            num: Make a MinHash sketch, which keeps this many of the smallest hashes.
            abundance: Also record how often each hash occurs. The weighted metrics need that.
            seed: The seed of the hash function. Only sketches with the same seed can be compared; Mash and
                sourmash both use 42.
            molecule: "dna", "protein", or one of the reduced protein alphabets "dayhoff" and "hp".
            hash_function: "murmur64", "murmur64-low32", "murmur32" or "mash". By default a FracMinHash sketch
                hashes as sourmash does ("murmur64"), and a MinHash sketch as Mash does ("mash").
            min_count: Drop the hashes that occur less often than this, such as those of sequencing errors.
            translate: Read the input as DNA and translate it in six frames. It needs a protein `molecule`.
            rna: Read U as T. Otherwise a k-mer that holds a U is skipped.
            name: The sketch's name. By default it is the sample's name, or the first path.
            threads: How many threads to use; by default, one for each CPU. The result does not depend on it.

        Returns:
            The sketch. If it is empty, an `InputWarning` says why.

        Raises:
            ArgumentError: An option is out of range, or both `scaled` and `num` are given.
            FileError: A file cannot be opened or read.
            InputError: A file is malformed, or does not hold sequences.
        """
        recipes = _recipes([k], locals())
        samples = samples_of(paths, default=Default.POOLED, protein=recipes[0].reads_protein)
        if (num_named := sum(sample.is_named for sample in samples)) > 1:
            note(f"the {num_named:,} samples go into one sketch; build_many makes a sketch of each")
        (fields,) = sketch_samples(samples, recipes, "all", rna, Workers.of(threads))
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
        paired: bool | None = None,
    ) -> list["Sketch"]:
        """Make a sketch of each sample or each record, at one k or several, reading each file once.

        A sample is a file, the rows of one name in a sample sheet, or an item of a mapping from names to
        paths. The options that are not listed here are those of `build`.

        Args:
            paths: A path or several, a sample sheet, or a mapping from sample names to paths.
            per: What each sketch covers: a "sample" ("file" means the same), a "record", or "all" the input.
            k: One length of k-mer, or several.
            client: A `dask.distributed.Client`, whose workers then take a sample each. They open the files
                by their paths, so those must be on storage that all of them share.
            paired: With True, the files of two mates are one sample. With True or False, so are a library's lanes.

        Returns:
            The sketches in the order of the input. With several k, those of one sample or record are adjacent.

        Raises:
            ArgumentError: An option is out of range, or a `client` is given with `per="all"` or with a pipe.
            FileError: A file cannot be opened or read.
            InputError: A file is malformed, or does not hold sequences.
        """
        ks: list[int | None] = list(k) if isinstance(k, Iterable) else [k]
        recipes = _recipes(ks, locals())
        default = Default.POOLED if per == "all" else Default.APART
        samples = samples_of(paths, Pairing.of(paired), default, protein=recipes[0].reads_protein)
        return list(starmap(make_sketch, sketch_samples(samples, recipes, per, rna, Workers.of(threads, client))))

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
        """Make one sketch of sequences that are in memory.

        The options that are not listed here are those of `build`.

        Args:
            sequences: The sequences, each a `str`, `bytes` or a record that has one. No k-mer spans two of them.
            name: The sketch's name.

        Returns:
            The sketch.

        Raises:
            ArgumentError: An option is out of range, or both `scaled` and `num` are given.
            TypeError: An item is not a sequence.

        Examples:
            >>> Sketch.from_sequences(["GATTACA", "TGTAATC"], k=5, scaled=1, abundance=True).abundances.tolist()
            [2, 2, 2]
        """
        recipes = _recipes([k], locals())
        chunks = chunk_sequences(sequences, recipes[0].span - 1, rna=reads_u_as_t(recipes[0], rna))
        (sampled,) = sample_all(chunks, recipes, thread_count(threads), IN_MEMORY)
        origin = Origin(name=str(name), length=sampled.length)
        return make_sketch(sampled.settings, sampled.hashes, sampled.abundances, origin)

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
        """Make a sketch of hashes that were computed elsewhere.

        The options that are not listed here are those of `build`, and must say how the hashes were made.

        Args:
            hashes: Integers from 0 to 2**64 - 1, in any order and with any repeats. Those that `scaled` or
                `num` does not keep are dropped.
            abundances: A count for each hash, in the same order or as a mapping from hash to count. The counts
                of a repeated hash are added, and a hash with a count of 0 is dropped.
            name: The sketch's name.

        Returns:
            The sketch.

        Raises:
            ArgumentError: An option is out of range, or both `scaled` and `num` are given.
            InputError: A hash or a count is not such an integer, a hash is too large for the hash function, or
                the counts do not match the hashes.

        Examples:
            >>> sketch = Sketch.from_hashes([30, 10, 30, 20], abundances=[1, 5, 2, 0])
            >>> sketch.hashes.tolist(), sketch.abundances.tolist()
            ([10, 30], [5, 3])
        """
        settings = Settings.checked(k, scaled, num, seed=seed, molecule=molecule, hash_function=hash_function)
        values = unsigned(hashes, "hashes")
        if int(values.max(initial=0)) >= 2**settings.hash_bits:
            raise InputError(f"{settings.hash_function} hashes have 32 bits; for 64 give hash_function='murmur64'")
        if isinstance(abundances, Mapping):
            try:
                abundances = [abundances[value] for value in values.tolist()]
            except KeyError as error:
                raise InputError(f"the abundances have no count for the hash {error}") from None
        counts = None if abundances is None else unsigned(abundances, "abundances")
        return tidy_sketch(settings, values, counts, Origin(name=str(name)))

    @property
    def hashes(self) -> Words:
        """The distinct hashes in ascending order, as a read-only uint64 array."""
        return self._hashes

    @property
    def abundances(self) -> Words | None:
        """How often each of the `hashes` occurred, as a read-only uint64 array; None if that was not recorded."""
        return self._abundances

    @property
    def name(self) -> str:
        """What the sketch is called in tables and files. It may be empty."""
        return self._origin.name

    @property
    def filename(self) -> str:
        """The sequence file that was sketched, or the last of several. It is empty if that is not known."""
        return self._origin.filename

    @property
    def k(self) -> int:
        """The length of a k-mer: in bases for DNA, and in residues for protein."""
        return self._settings.k

    @property
    def scaled(self) -> int | None:
        """A FracMinHash sketch keeps about one hash in this many. It is None for a MinHash sketch."""
        return self._settings.scaled

    @property
    def num(self) -> int | None:
        """The most hashes that a MinHash sketch keeps. It is None for a FracMinHash sketch."""
        return self._settings.num

    @property
    def seed(self) -> int:
        """The seed of the hash function."""
        return self._settings.seed

    @property
    def molecule(self) -> str:
        """The alphabet of the k-mers: "dna", "protein", "dayhoff", "hp", or another that a loaded file names."""
        return self._settings.molecule

    @property
    def hash_function(self) -> str:
        """How the k-mers were hashed: "murmur64", "murmur64-low32" or "murmur32"."""
        return self._settings.hash_function

    @property
    def md5(self) -> str:
        """The checksum of k and the hashes by which sourmash identifies a sketch, as 32 hexadecimal digits."""
        import hashlib

        require_memory(_JSON_BYTES_PER_HASH * len(self), "compute a sketch's md5")
        # It is taken over the decimal digits of the numbers, which a JSON encoder writes fastest.
        digits = orjson.dumps(np.ascontiguousarray(self._hashes), option=orjson.OPT_SERIALIZE_NUMPY)
        text = b"%d%s" % (self._settings.stored_k, digits.translate(None, b"[,]"))
        return hashlib.md5(text, usedforsecurity=False).hexdigest()

    def __len__(self) -> int:
        """The number of hashes."""
        return len(self._hashes)

    def __eq__(self, other: object) -> bool:
        """Whether two sketches have equal settings, hashes and abundances. Names play no part."""
        if not isinstance(other, Sketch):
            return NotImplemented
        mine, theirs = self._abundances, other.abundances
        if mine is None or theirs is None:
            same_counts = mine is None and theirs is None
        else:
            same_counts = np.array_equal(mine, theirs)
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
        """Estimate how many distinct k-mers the sketched sequences have.

        Returns:
            The estimate. Its relative standard error is about one over the square root of `len(self)`. It is
            exact if the sketch holds every hash: with `scaled=1`, or with fewer hashes than `num`.

        Examples:
            >>> Sketch.from_hashes([1, 2, 3], scaled=1000).estimate_num_kmers()
            3000.0
        """
        if self.scaled or len(self) != self.num:
            return float(len(self) * (self.scaled or 1))
        # A full MinHash sketch: the hashes below its last, divided by the fraction of the range that they lie in.
        return max(len(self) - 1, 1) * 2.0**self._settings.hash_bits / (cutoff_of(self) + 1)

    def downsample(self, *, scaled: int | None = None, num: int | None = None) -> "Sketch":
        """Make a coarser sketch of the same k-mers.

        FracMinHash can become MinHash, and the reverse, if this sketch holds every hash that the new one needs.

        Args:
            scaled: The `scaled` of the new sketch.
            num: The `num` of the new sketch. Give exactly one of the two.

        Returns:
            The sketch that the sequences would give at this size, with the same name and hash function.

        Raises:
            ArgumentError: Neither size or both are given, or the new sketch needs hashes that this one lacks.

        Examples:
            >>> Sketch.from_hashes([5, 7, 9], scaled=10).downsample(num=2).hashes.tolist()
            [5, 7]
        """
        if scaled is None and num is None:
            raise ArgumentError("downsampling needs the new size; give scaled or num")
        asked = Settings.checked(self.k, scaled, num)
        settings = replace(self._settings, scaled=asked.scaled, num=asked.num)
        has_the_range = settings.max_hash <= cutoff_of(self)
        has_the_smallest = num is not None and num <= len(self)
        if not (has_the_range or has_the_smallest):
            raise ArgumentError(f"{self!r} lacks hashes that {settings.describe()} needs; sketch the sequences again")
        return cut_to(self, settings)

    def renamed(self, name: str) -> "Sketch":
        """Give the sketch another name.

        Args:
            name: The new name.

        Returns:
            An equal sketch with that name. This one is not changed.
        """
        return make_sketch(self._settings, self._hashes, self._abundances, self._origin._replace(name=str(name)))

    def flatten(self) -> "Sketch":
        """Drop the abundances.

        Returns:
            A sketch with the same hashes and name, whose `abundances` is None. This one is not changed.
        """
        return make_sketch(self._settings, self._hashes, None, self._origin)

    def merge(self, *others: "Sketch") -> "Sketch":
        """Make the sketch of the union of the k-mers. For two sketches this is also written `a | b`.

        Args:
            *others: The sketches to merge with this one.

        Returns:
            A sketch with this one's name, at the coarsest size among them all. If all have abundances, those
            are added; otherwise it has none.

        Raises:
            InputError: The sketches differ in k, molecule, seed or hash function, or mix MinHash and FracMinHash.

        Examples:
            >>> (Sketch.from_hashes([1, 2]) | Sketch.from_hashes([2, 3])).hashes.tolist()
            [1, 2, 3]
        """
        sketches = [self, *others]
        settings = common_settings(sketches)
        counts = [sketch.abundances for sketch in sketches if sketch.abundances is not None]
        hashes = joined((sketch.hashes for sketch in sketches), np.uint64)
        abundances = joined(counts, np.uint64) if len(counts) == len(sketches) else None
        length = min(sum(origin_of(sketch).length for sketch in sketches), 2**63 - 1)
        return tidy_sketch(settings, hashes, abundances, self._origin._replace(length=length))

    def _filtered(self, other: "Sketch", shared: bool) -> "Sketch":
        """The hashes that the other sketch has too if `shared` is set, and else those that it lacks."""
        settings = common_settings([self, other])
        cutoff = min(cutoff_of(self), cutoff_of(other))
        in_other = np.isin(self._hashes, other.hashes)
        wanted = in_other if shared else ~in_other
        kept = np.flatnonzero(wanted & (self._hashes <= cutoff))
        if settings.num and (cutoff < settings.max_hash or len(kept) > settings.num):
            # Nothing is known above the cutoff, so the result is a full sketch of a smaller size.
            if not len(kept):
                raise InputError("no hash is left of these MinHash (num) sketches; use FracMinHash (scaled)")
            settings = replace(settings, num=len(kept))
        result = subset_of(self, kept, settings)
        return make_sketch(settings, result.hashes, result.abundances, self._origin._replace(length=0))

    def intersect(self, other: "Sketch") -> "Sketch":
        """Make the sketch of the k-mers that both have. This is also written `a & b`.

        Args:
            other: The second sketch.

        Returns:
            A sketch with this one's name and abundances, at the coarser size of the two. A MinHash result may
            have a smaller `num`, because nothing is known beyond either sketch's largest hash.

        Raises:
            InputError: The sketches cannot be compared, or they are MinHash sketches and no hash is left.

        Examples:
            >>> (Sketch.from_hashes([1, 2]) & Sketch.from_hashes([2, 3])).hashes.tolist()
            [2]
        """
        return self._filtered(other, shared=True)

    def subtract(self, other: "Sketch") -> "Sketch":
        """Make the sketch of this one's k-mers that the other lacks. This is also written `a - b`.

        Args:
            other: The sketch of the k-mers to take away.

        Returns:
            A sketch with this one's name and abundances, of a size as for `intersect`.

        Raises:
            InputError: The sketches cannot be compared, or they are MinHash sketches and no hash is left.

        Examples:
            >>> (Sketch.from_hashes([1, 2]) - Sketch.from_hashes([2, 3])).hashes.tolist()
            [1]
        """
        return self._filtered(other, shared=False)

    __or__ = merge
    __and__ = intersect
    __sub__ = subtract

    def kmers(
        self, paths: Samples, *, translate: bool = False, rna: bool = False, threads: int | None = None
    ) -> dict[int, str]:
        """Find the k-mers behind the sketch's hashes, by hashing sequence files again.

        Args:
            paths: The sequence files to search, given as for `build`.
            translate: Read the input as DNA and translate it in six frames, for a protein sketch.
            rna: Read U as T.
            threads: How many threads to use; by default, one for each CPU.

        Returns:
            A dict from hash to k-mer, in ascending order, for those hashes that the files give. A k-mer is
            spelled as it was hashed: in upper case, and for DNA on the strand that sorts first.

        Raises:
            ArgumentError: `translate` is given for a DNA sketch, or sketches of this molecule cannot be made.
            FileError: A file cannot be opened or read.
            InputError: A file is malformed, or does not hold sequences.
        """
        recipe = Recipe(self._settings, translate=translate)
        files = pooled_files(paths, protein=recipe.reads_protein)
        threads = thread_count(threads)
        return find_kmers(read_for(files, [recipe], rna, threads), recipe, self._hashes, threads)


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
    sketch._settings = settings
    sketch._hashes = hashes
    sketch._abundances = abundances
    sketch._origin = origin
    return sketch


def settings_of(sketch: Sketch) -> Settings:
    return sketch._settings  # noqa: SLF001


def origin_of(sketch: Sketch) -> Origin:
    return sketch._origin  # noqa: SLF001


def tidy_sketch(settings: Settings, hashes: Words, abundances: Words | None, origin: Origin) -> Sketch:
    """From arrays in any order, with repeats, and with hashes that the settings do not keep."""
    if abundances is not None:
        if len(abundances) != len(hashes):
            raise InputError(f"there are {len(hashes)} hashes but {len(abundances)} abundances; give one for each")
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
    """How many of the sketch's hashes are at most `max_hash`."""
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
