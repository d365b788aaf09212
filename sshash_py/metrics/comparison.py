"""The comparison of one pair: two sketches, two dictionaries, or one of each."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from sshash_py.base.arrays import Floats, Words
from sshash_py.base.errors import InputError, check_share
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.metrics import intervals, theory
from sshash_py.metrics.formulas import METRICS, SET_METRICS, Counts, Sums, metric_name, own_sums, shared_sums
from sshash_py.metrics.overlaps import count_shared
from sshash_py.sketch.settings import MAX_SCALED, Settings
from sshash_py.sketch.sketch import (
    Sketch,
    common_settings,
    count_up_to,
    cut_to,
    cutoff_of,
    label_of,
    length_of,
    settings_of,
)

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary


class Comparison:
    """What `compare(a, b)` returns: every metric as an attribute, each worked out when it is asked for.

    Below, A and B are the two sets of k-mers. For sketches each value is an estimate, which `interval` puts
    bounds on. The manual's page on metrics has the formulas.

    Asking for a metric that the inputs cannot give raises `InputError`. The weighted metrics need abundances
    in two FracMinHash sketches, or weights in a dictionary. `p_value` needs two MinHash sketches. And if one
    set is far smaller than the other, MinHash sketches may give only the metrics that follow from Jaccard.

    Examples:
        >>> from sshash_py import Sketch
        >>> comparison = compare(Sketch.from_hashes([1, 2, 3], scaled=1), Sketch.from_hashes([3, 4], scaled=1))
        >>> comparison.shared, comparison.jaccard, comparison.reverse_containment
        (1, 0.25, 0.5)
    """

    def __init__(self, counts: Counts, exact: bool, sums: Callable[[], Sums]) -> None:
        self._counts = counts
        self._exact = exact
        # The weighted sums take another pass over both inputs, so they wait until a metric needs them.
        self._sums = cache(sums)

    @property
    def exact(self) -> bool:
        """Whether the values are exact, as they are for two dictionaries, and not estimates."""
        return self._exact

    @property
    def size_a(self) -> int:
        """The number of k-mers in A. For an estimate, it is the number of A's hashes that the estimate rests on."""
        return int(self._counts.a)

    @property
    def size_b(self) -> int:
        """The number of k-mers in B. For an estimate, it is the number of B's hashes that the estimate rests on."""
        return int(self._counts.b)

    @property
    def shared(self) -> int:
        """How many of the k-mers or hashes that `size_a` and `size_b` count are in both."""
        return int(self._counts.shared)

    @property
    def jaccard(self) -> float:
        """The share of the k-mers in either set that are in both."""
        return self.value("jaccard")

    @property
    def containment(self) -> float:
        """The share of A's k-mers that are in B."""
        return self.value("containment")

    @property
    def reverse_containment(self) -> float:
        """The share of B's k-mers that are in A."""
        return self.value("reverse_containment")

    @property
    def max_containment(self) -> float:
        """The share of the smaller set's k-mers that are in the other."""
        return self.value("max_containment")

    @property
    def cosine(self) -> float:
        """The number of shared k-mers, divided by the geometric mean of the two sizes."""
        return self.value("cosine")

    @property
    def kulczynski1(self) -> float:
        """The number of shared k-mers, divided by the number in only one set. It is infinite for equal sets."""
        return self.value("kulczynski1")

    @property
    def kulczynski2(self) -> float:
        """The mean of the two containments."""
        return self.value("kulczynski2")

    @property
    def whittaker(self) -> float:
        """The distance `1 - kulczynski2`."""
        return self.value("whittaker")

    @property
    def sorensen(self) -> float:
        """The number of shared k-mers, divided by the mean of the two sizes."""
        return self.value("sorensen")

    @property
    def bray_curtis(self) -> float:
        """The distance `1 - sorensen`."""
        return self.value("bray_curtis")

    @property
    def mash_distance(self) -> float:
        """Mash's estimate of the mutations per base, from Jaccard. It is at most 1."""
        return self.value("mash_distance")

    @property
    def ani(self) -> float:
        """The average nucleotide identity, from 0 to 1, as `containment` estimates it."""
        return self.value("ani")

    @property
    def max_ani(self) -> float:
        """The average nucleotide identity as `max_containment` estimates it."""
        return self.value("max_ani")

    @property
    def average_ani(self) -> float:
        """The mean of `ani` in the two directions."""
        return self.value("average_ani")

    @property
    def jaccard_ani(self) -> float:
        """The average nucleotide identity as Jaccard estimates it, which suits sets of about equal size."""
        return self.value("jaccard_ani")

    @property
    def p_value(self) -> float:
        """Mash's chance that random sequences would share this many hashes. It needs two MinHash sketches."""
        return self.value("p_value")

    @property
    def weighted_cosine(self) -> float:
        """The cosine of the angle between the two vectors of counts."""
        return self.value("weighted_cosine")

    @property
    def angular_similarity(self) -> float:
        """`weighted_cosine` on a scale that is linear in the angle. It is sourmash's similarity with abundances."""
        return self.value("angular_similarity")

    @property
    def weighted_bray_curtis(self) -> float:
        """The Bray-Curtis distance between the two vectors of counts, from 0 to 1."""
        return self.value("weighted_bray_curtis")

    @property
    def chord(self) -> float:
        """The distance between the two vectors of counts once each has length 1, from 0 to √2."""
        return self.value("chord")

    @property
    def hellinger(self) -> float:
        """The Hellinger distance between the relative abundances, from 0 to √2."""
        return self.value("hellinger")

    @property
    def jensen_shannon(self) -> float:
        """The square root of the Jensen-Shannon divergence of the relative abundances, from 0 to √(ln 2)."""
        return self.value("jensen_shannon")

    def value(self, metric: str) -> float:
        """Get a metric by its name.

        Args:
            metric: The name of one of the attributes, such as "jaccard" or "max-containment".

        Returns:
            The same value as the attribute has.

        Raises:
            ArgumentError: No metric has this name.
            InputError: These inputs cannot give the metric.
        """
        formula = METRICS[metric_name(metric)]
        counts = replace(self._counts, sums=self._sums()) if formula.weighted else self._counts
        return float(formula.checked_value(counts))

    def interval(self, metric: str, confidence: float = 0.95) -> tuple[float, float]:
        """Give a confidence interval for a metric's exact value over all the k-mers.

        For ANI it covers the error of sampling only, not how far that value lies from an alignment's identity.

        Args:
            metric: The name of a metric over sets, which is any but `p_value` and the weighted ones.
            confidence: The chance with which such an interval is to hold the exact value.

        Returns:
            The low and the high end, between which the estimate lies. For an exact comparison both are the value.

        Raises:
            ArgumentError: No metric has this name, or `confidence` is not between 0 and 1.
            InputError: The metric has no interval, or these inputs cannot give it.

        Examples:
            >>> from sshash_py import Sketch
            >>> comparison = compare(Sketch.from_hashes(range(200)), Sketch.from_hashes(range(100, 300)))
            >>> [round(end, 2) for end in comparison.interval("containment")]
            [0.43, 0.57]
        """
        confidence = check_share("confidence", confidence)
        if self.exact:
            value = self.value(metric)
            return value, value
        name = metric_name(metric)
        if name in SET_METRICS:
            self.value(name)  # Raises for a metric that these sketches cannot give, which has no interval either.
        low, high = intervals.interval(self._counts, name, confidence)
        return float(low), float(high)

    def guarantee(self, metric: str = "cosine", *, error: float = 0.05) -> float:
        """Give the Chernoff bound on the chance that an estimate is close to the exact value.

        The bound is loose: at the default `error` it is 0 unless thousands of hashes are shared. `interval`
        says more about one pair.

        Args:
            metric: "cosine", "sorensen" or "kulczynski1".
            error: The relative error that counts as close.

        Returns:
            The least chance that the estimate is within a factor 1 ± `error` of the exact value. It is 1 if
            every k-mer was compared.

        Raises:
            ArgumentError: No metric has this name, or `error` is not between 0 and 1.
            InputError: The bound does not cover this metric.
        """
        error = check_share("error", error)
        counts = self._counts
        bound = theory.guarantee(metric_name(metric), counts.shared, counts.union - counts.shared, error)
        return 1.0 if counts.fraction == 1 else bound

    def __reduce__(self) -> tuple[Any, ...]:
        """The copy cannot go back to the samples, so it takes the weighted sums along, or why there are none."""
        try:
            sums = partial(Sums, **self._sums()._asdict())
        except InputError as error:
            sums = partial(_refuse, str(error))
        return Comparison, (self._counts, self._exact, sums)

    def __repr__(self) -> str:
        kind, unit = ("exact", "k-mers") if self.exact else ("estimate", "hashes")
        sizes = f"{self.shared:,} shared of {self.size_a:,} and {self.size_b:,} {unit}"
        containment = "unknown" if self._counts.lopsided else f"{self.containment:.4g}"
        return f"<Comparison, {kind}: jaccard {self.jaccard:.4g}, containment {containment}, {sizes}>"


def counts_of(comparison: Comparison) -> Counts:
    return comparison._counts  # noqa: SLF001


def _refuse(reason: str) -> Sums:
    raise InputError(reason)


def require_abundances(sketch: Sketch) -> None:
    """Raise InputError unless the sketch can give the weighted metrics."""
    if sketch.num:
        raise InputError(
            "weighted metrics need FracMinHash (scaled) sketches: two MinHash sketches sample at different rates; "
            "sketch the sequences with --scaled and --abundance"
        )
    if sketch.abundances is None:
        raise InputError(
            f"weighted metrics need abundances, and {label_of(sketch)!r} has none; "
            "sketch the sequences with --abundance (abundance=True), or build their dictionary with --weights"
        )


def abundances_for_metrics(sketch: Sketch) -> Words:
    """The sketch's abundances, once it is known that they can give the weighted metrics."""
    require_abundances(sketch)
    assert sketch.abundances is not None
    return sketch.abundances


def random_hit_chance(sketch: Sketch) -> float:
    """The chance that a random k-mer is in the sketched set, as Mash estimates it."""
    length: int = length_of(sketch)
    return float(length / (length + settings_of(sketch).alphabet_size ** sketch.k))


def _sketch_sums(a: Sketch, b: Sketch) -> Sums:
    counts_a, counts_b = abundances_for_metrics(a), abundances_for_metrics(b)
    _, in_a, in_b = np.intersect1d(a.hashes, b.hashes, assume_unique=True, return_indices=True)

    def shared(total_a: float, total_b: float) -> Floats:
        return shared_sums(counts_a[in_a], counts_b[in_b], total_a, total_b)

    return make_sums(shared, own_sums(counts_a), own_sums(counts_b))


def make_sums(shared: Callable[[float, float], Floats], own_a: Floats, own_b: Floats) -> Sums:
    """From each set's `own_sums`, and a function that gives their `shared_sums` once it is told the totals."""
    total_a, squares_a = own_a
    total_b, squares_b = own_b
    return Sums.of(shared(total_a, total_b), total_a=total_a, total_b=total_b, squares_a=squares_a, squares_b=squares_b)


def _sample_up_to(a: Sketch, b: Sketch, cutoff: int, settings: Settings) -> Counts:
    """The counts among the hashes that are at most `cutoff`."""
    hashes_a = a.hashes[: count_up_to(a, cutoff)]
    hashes_b = b.hashes[: count_up_to(b, cutoff)]
    fraction = 1 / settings.scaled if settings.scaled else (cutoff + 1) / 2**settings.hash_bits
    return Counts(
        a=len(hashes_a),
        b=len(hashes_b),
        shared=count_shared(hashes_a, hashes_b),
        k=a.k,
        fraction=fraction,
        debias=bool(settings.scaled),
    )


def _compare_sketches(a: Sketch, b: Sketch) -> Comparison:
    settings = common_settings([a, b])
    if settings.num:
        union = np.union1d(a.hashes[: settings.num], b.hashes[: settings.num])
        cutoff = int(union[settings.num - 1]) if len(union) >= settings.num else settings.max_hash
        counts = _sample_up_to(a, b, cutoff, settings)
        lopsided = bool((len(a) and not counts.a) or (len(b) and not counts.b))
        counts = replace(counts, random_hits=(random_hit_chance(a), random_hit_chance(b)), lopsided=lopsided)
    else:
        counts = _sample_up_to(a, b, settings.max_hash, settings)
    return Comparison(counts, exact=False, sums=lambda: _sketch_sums(cut_to(a, settings), cut_to(b, settings)))


def require_comparable(sketch: Sketch, dictionary: "Dictionary") -> None:
    if (sketch.k, sketch.molecule) != (dictionary.k, "dna"):
        raise InputError(
            f"{sketch!r} cannot be compared with a dictionary of DNA {dictionary.k}-mers; "
            "make both from DNA with the same k"
        )


def _covering_scaled(sketch: Sketch) -> int:
    """A `scaled` that keeps every hash up to the sketch's cutoff, and few more."""
    if sketch.scaled:
        return sketch.scaled
    num_possible = 2 ** settings_of(sketch).hash_bits
    scaled: int = num_possible // (cutoff_of(sketch) + 1) - 1
    return min(max(scaled, 1), MAX_SCALED)


def _matching_sketch(dictionary: "Dictionary", sketch: Sketch, threads: int) -> Sketch:
    """At least all of a dictionary's hashes up to a sketch's cutoff, made as the sketch's were."""
    require_comparable(sketch, dictionary)
    return dictionary.sketch(
        scaled=_covering_scaled(sketch),
        abundance=dictionary.weighted and sketch.abundances is not None,
        seed=sketch.seed,
        hash_function=sketch.hash_function,
        name="the dictionary",
        threads=threads,
    )


def _compare_mixed(sketch: Sketch, dictionary: "Dictionary", threads: int, *, dictionary_first: bool) -> Comparison:
    of_dictionary = _matching_sketch(dictionary, sketch, threads)
    a, b = (of_dictionary, sketch) if dictionary_first else (sketch, of_dictionary)

    def sums() -> Sums:
        # If the sketch has no abundances, the dictionary's was made without them too, and must not be blamed.
        require_abundances(sketch)
        return _sketch_sums(a, b)

    counts = _sample_up_to(a, b, cutoff_of(sketch), settings_of(sketch))
    return Comparison(counts, exact=False, sums=sums)


def histogram_sums(dictionary: "Dictionary") -> Floats:
    """The `own_sums` of a dictionary's weights."""
    histogram = dictionary.weight_histogram().items()
    total = sum(weight * num_kmers for weight, num_kmers in histogram)
    squares = sum(weight**2 * num_kmers for weight, num_kmers in histogram)
    return np.array([float(total), float(squares)])


def _compare_dictionaries(a: "Dictionary", b: "Dictionary", threads: int) -> Comparison:
    from sshash_py.dictionary import algebra
    from sshash_py.dictionary.query.lookup import strings_of
    from sshash_py.dictionary.query.streaming import stream

    def shared(total_a: float, total_b: float) -> Floats:
        def part(ids: tuple[int, int]) -> Floats:
            begin, end = ids
            in_b = stream(b, strings_of(a).block(begin, end))
            found = np.flatnonzero(in_b >= 0)
            return shared_sums(a.weight_many(begin + found), b.weight_many(in_b[found]), total_a, total_b)

        return sum(ordered_map(part, strings_of(a).id_ranges(), threads), np.zeros(4))

    counts = Counts(a=len(a), b=len(b), shared=algebra.count_shared(a, b, threads), k=a.k)
    return Comparison(counts, exact=True, sums=lambda: make_sums(shared, histogram_sums(a), histogram_sums(b)))


def compare(a: "Sketch | Dictionary", b: "Sketch | Dictionary", *, threads: int | None = None) -> Comparison:
    """Compare two sets of k-mers, each given as a sketch or as a dictionary.

    Two dictionaries give exact values. Two sketches give estimates, at the coarser of their two sizes. With
    one of each, the sketch's hashes are checked against the dictionary's whole set.

    Args:
        a: The first set. `containment` is the share of this one that is in the other.
        b: The second set.
        threads: How many threads read a dictionary; by default, one for each CPU. Two sketches need only one.

    Returns:
        A `Comparison`, which has every metric as an attribute.

    Raises:
        InputError: The two differ in k or molecule, or they are sketches that differ in seed or hash function,
            or of which one is MinHash and the other FracMinHash.
        TypeError: One of them is neither a sketch nor a dictionary.

    Examples:
        >>> from sshash_py import Dictionary
        >>> a, b = (Dictionary.from_sequences([s], k=5) for s in ("GATTACAG", "ATTACAGG"))
        >>> compare(a, b).jaccard
        0.6
    """
    if isinstance(a, Sketch) and isinstance(b, Sketch):
        return _compare_sketches(a, b)
    from sshash_py.dictionary.dictionary import Dictionary

    if isinstance(a, Dictionary) and isinstance(b, Dictionary):
        return _compare_dictionaries(a, b, thread_count(threads))
    if isinstance(a, Sketch) and isinstance(b, Dictionary):
        return _compare_mixed(a, b, thread_count(threads), dictionary_first=False)
    if isinstance(a, Dictionary) and isinstance(b, Sketch):
        return _compare_mixed(b, a, thread_count(threads), dictionary_first=True)
    raise TypeError(f"compare takes sketches and dictionaries, not {type(a).__name__} and {type(b).__name__}")
