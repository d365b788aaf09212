"""The comparison of one pair: two sketches, two dictionaries, or one of each."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from sshash_py.base.arrays import Floats, Words
from sshash_py.base.errors import InputError, check_share
from sshash_py.base.machine import thread_count
from sshash_py.base.parallel import ordered_map
from sshash_py.dictionary.query.lookup import strings_of
from sshash_py.metrics import intervals, theory
from sshash_py.metrics.formulas import METRICS, SET_METRICS, Counts, Sums, metric_name, own_sums, shared_sums
from sshash_py.metrics.overlaps import count_shared
from sshash_py.sketch.settings import Settings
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


class _MetricValue:
    """An attribute that is the metric of its own name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    @overload
    def __get__(self, comparison: None, owner: type) -> "_MetricValue": ...
    @overload
    def __get__(self, comparison: "Comparison", owner: type) -> float: ...
    def __get__(self, comparison: "Comparison | None", owner: type) -> "float | _MetricValue":
        return self if comparison is None else comparison.value(self.name)


class Comparison:
    """What `compare` returns: every metric as an attribute. docs/metrics.md defines them.

    For an estimate, `size_a`, `size_b` and `shared` count the hashes that it rests on.
    """

    jaccard = _MetricValue()
    containment = _MetricValue()
    reverse_containment = _MetricValue()
    max_containment = _MetricValue()
    cosine = _MetricValue()
    kulczynski1 = _MetricValue()
    kulczynski2 = _MetricValue()
    whittaker = _MetricValue()
    sorensen = _MetricValue()
    bray_curtis = _MetricValue()
    mash_distance = _MetricValue()
    ani = _MetricValue()
    max_ani = _MetricValue()
    average_ani = _MetricValue()
    jaccard_ani = _MetricValue()
    p_value = _MetricValue()
    weighted_cosine = _MetricValue()
    angular_similarity = _MetricValue()
    weighted_bray_curtis = _MetricValue()
    chord = _MetricValue()
    hellinger = _MetricValue()
    jensen_shannon = _MetricValue()

    def __init__(self, counts: Counts, exact: bool, sums: Callable[[], Sums]) -> None:
        self._counts, self._exact, self._sums = counts, exact, cache(sums)

    @property
    def exact(self) -> bool:
        return self._exact

    @property
    def size_a(self) -> int:
        return int(self._counts.a)

    @property
    def size_b(self) -> int:
        return int(self._counts.b)

    @property
    def shared(self) -> int:
        return int(self._counts.shared)

    def value(self, metric: str) -> float:
        """A metric by its name."""
        found = METRICS[metric_name(metric)]
        return float(found.checked_value(replace(self._counts, sums=self._sums()) if found.weighted else self._counts))

    def interval(self, metric: str, confidence: float = 0.95) -> tuple[float, float]:
        """Where the metric's true value over all k-mers lies, with this confidence."""
        confidence = check_share("confidence", confidence)
        if self.exact:
            return (self.value(metric),) * 2
        if metric_name(metric) in SET_METRICS:
            self.value(metric)  # A metric that these sketches cannot give has no interval either.
        low, high = intervals.interval(self._counts, metric_name(metric), confidence)
        return float(low), float(high)

    def guarantee(self, metric: str = "cosine", *, error: float = 0.05) -> float:
        """The Chernoff bound: a floor on the chance that the estimate is within a factor 1 ± `error`."""
        counts, error = self._counts, check_share("error", error)
        bound = theory.guarantee(metric_name(metric), counts.shared, counts.union - counts.shared, error)
        return 1.0 if counts.fraction == 1 else bound

    def __reduce__(self) -> tuple[Any, ...]:
        """The copy cannot go back to the samples, so it takes the weighted sums along, or why there are none."""
        try:
            sums = partial(Sums._make, self._sums())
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


def abundances_for_metrics(sketch: Sketch) -> Words:
    if sketch.num:
        raise InputError(
            "weighted metrics need FracMinHash (scaled) sketches: two MinHash sketches sample at different rates"
        )
    if sketch.abundances is None:
        raise InputError(
            f"weighted metrics need abundances, and {label_of(sketch)!r} has none; "
            "sketch the sequences with --abundance (abundance=True), or build their dictionary with --weights"
        )
    return sketch.abundances


def random_hit_chance(sketch: Sketch) -> float:
    length: int = length_of(sketch)
    return float(length / (length + settings_of(sketch).alphabet_size ** sketch.k))


def _sketch_sums(a: Sketch, b: Sketch) -> Sums:
    counts_a, counts_b = abundances_for_metrics(a), abundances_for_metrics(b)
    _, in_a, in_b = np.intersect1d(a.hashes, b.hashes, assume_unique=True, return_indices=True)
    return make_sums(
        lambda *totals: shared_sums(counts_a[in_a], counts_b[in_b], *totals), own_sums(counts_a), own_sums(counts_b)
    )


def make_sums(shared: Callable[[float, float], Floats], own_a: Floats, own_b: Floats) -> Sums:
    return Sums._make([*shared(own_a[0], own_b[0]), own_a[0], own_b[0], own_a[1], own_b[1]])


def _sample_up_to(a: Sketch, b: Sketch, cutoff: int, settings: Settings) -> Counts:
    hashes_a, hashes_b = a.hashes[: count_up_to(a, cutoff)], b.hashes[: count_up_to(b, cutoff)]
    fraction = 1 / settings.scaled if settings.scaled else (cutoff + 1) / 2**settings.hash_bits
    return Counts(len(hashes_a), len(hashes_b), count_shared(hashes_a, hashes_b), a.k, fraction, bool(settings.scaled))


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
    return Comparison(counts, False, lambda: _sketch_sums(cut_to(a, settings), cut_to(b, settings)))


def require_comparable(sketch: Sketch, dictionary: "Dictionary") -> None:
    if (sketch.k, sketch.molecule) != (dictionary.k, "dna"):
        raise InputError(f"{sketch!r} cannot be compared with a dictionary of DNA {dictionary.k}-mers")


def _sample_like(dictionary: "Dictionary", sketch: Sketch, threads: int) -> Sketch:
    """At least all of a dictionary's hashes up to a sketch's cutoff, made as the sketch's were."""
    require_comparable(sketch, dictionary)
    scaled = sketch.scaled or min(
        max((1 << settings_of(sketch).hash_bits) // (cutoff_of(sketch) + 1) - 1, 1), 2**32 - 1
    )
    return dictionary.sketch(
        scaled=scaled,
        abundance=dictionary.weighted and sketch.abundances is not None,
        seed=sketch.seed,
        hash_function=sketch.hash_function,
        name="the dictionary",
        threads=threads,
    )


def _compare_mixed(sketch: Sketch, dictionary: "Dictionary", swap: bool, threads: int) -> Comparison:
    sample = _sample_like(dictionary, sketch, threads)
    a, b = (sample, sketch) if swap else (sketch, sample)

    def sums() -> Sums:
        abundances_for_metrics(sketch)  # If the sketch lacks them, so does the sample, through no fault of its own.
        return _sketch_sums(a, b)

    return Comparison(_sample_up_to(a, b, cutoff_of(sketch), settings_of(sketch)), False, sums)


def histogram_sums(dictionary: "Dictionary") -> Floats:
    histogram = dictionary.weight_histogram().items()
    return np.array([float(sum(count**power * number for count, number in histogram)) for power in (1, 2)])


def _compare_dictionaries(a: "Dictionary", b: "Dictionary", threads: int) -> Comparison:
    from sshash_py.dictionary import algebra
    from sshash_py.dictionary.query.streaming import stream

    def shared(total_a: float, total_b: float) -> Floats:
        def part(ids: tuple[int, int]) -> Floats:
            in_b = stream(b, strings_of(a).block(*ids))
            found = np.flatnonzero(in_b >= 0)
            return shared_sums(a.weight_many(found + ids[0]), b.weight_many(in_b[found]), total_a, total_b)

        return sum(ordered_map(part, strings_of(a).id_ranges(), threads), np.zeros(4))

    counts = Counts(len(a), len(b), algebra.count_shared(a, b, threads), a.k)
    return Comparison(counts, True, lambda: make_sums(shared, histogram_sums(a), histogram_sums(b)))


def compare(a: "Sketch | Dictionary", b: "Sketch | Dictionary", *, threads: int | None = None) -> Comparison:
    """Two dictionaries give exact values, and two sketches estimates, at the coarser of their settings.

    With one of each, the sketch's hashes are checked against the full set.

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
        return _compare_mixed(a, b, False, thread_count(threads))
    if isinstance(a, Dictionary) and isinstance(b, Sketch):
        return _compare_mixed(b, a, True, thread_count(threads))
    raise TypeError(f"compare takes sketches and dictionaries, not {type(a).__name__} and {type(b).__name__}")
