"""Warnings about reads that cannot support a QV or a completeness."""

import math

from sshash_py.base.errors import note, warn
from sshash_py.dictionary.quality.histogram import SolidKmers, looks_cut
from sshash_py.dictionary.quality.results import AssemblyQuality, base_error_rate

_MIN_COVERAGE = 8
_MIN_SOLID_FRACTION = 0.5
# Each of these is a fraction of the assembly's errors, of its k-mers, or of those that are missing.
_MAX_HIDDEN = 0.3
_MAX_BELOW_VALLEY = 0.2
_MAX_MISSING = 0.5
_MAX_MISSING_BY_CHANCE = 0.25
# The k-mers of a genome should be few among all that there can be.
_MAX_KMER_SPACE_USED = 0.05


def check_reads(histogram: dict[int, int], solid: SolidKmers | None, k: int, min_count: int) -> bool:
    """Returns whether the reads are deep enough for `check_assembly` to have more to say."""
    if (used := 2 * sum(histogram.values()) / 4**k) > _MAX_KMER_SPACE_USED:
        warn(
            f"k={k} is too small: the reads have {min(used, 1):.0%} of all possible {k}-mers, so errors are found "
            "in them by chance and the QV is too high; use a larger k, such as 21"
        )
    if looks_cut(histogram) and (lowest := min(histogram)) > min_count:
        warn(
            f"no k-mer of the reads has a count below {lowest}; if rarer ones were dropped, they count as errors "
            f"and lower the QV. Count the reads without --min-count, or give --min-count {lowest} (min_count=) here too"
        )
    if solid is None:
        warn(
            "the reads are too shallow or too noisy: their k-mer histogram has no valley between the errors and the "
            "genome, so the QV is meaningless and no completeness is given; use accurate reads of 20x or more"
        )
        return False
    if solid.coverage < _MIN_COVERAGE:
        warn(
            f"the reads are too shallow: at a k-mer coverage of {solid.coverage}x they lack many true k-mers, so the "
            "QV is too low and the completeness is unreliable; use accurate reads of 20x or more"
        )
        return False
    note(
        f"the k-mer coverage is {solid.coverage:,}x, and the {solid.num_kmers:,} k-mers "
        f"with a count of {solid.min_count:,} or more are solid"
    )
    # A wrong base of the assembly is hidden if a read has the same one of the three wrong bases there.
    hidden = -math.expm1(-solid.coverage * base_error_rate(1 - solid.fraction_of_reads, k) / 3)
    if solid.fraction_of_reads < _MIN_SOLID_FRACTION:
        warn(
            f"the reads are too noisy, or contaminated: only {solid.fraction_of_reads:.0%} of the k-mers read are "
            "solid, so the QV and the completeness are unreliable; use accurate reads, such as Illumina or HiFi"
        )
    elif hidden > _MAX_HIDDEN and min_count == 1:
        warn(
            f"the reads are too noisy for their depth: their own errors hide about {hidden:.0%} of an assembly's, so "
            f"the QV is too high; --min-count {solid.min_count} (min_count=) trusts only solid k-mers"
        )
    return True


def check_assembly(quality: AssemblyQuality, solid: SolidKmers, min_count: int) -> None:
    found = quality.spectrum[1:].sum(axis=0)
    # Under Poisson coverage, the k-mers that no read has number those that one read has, over the mean.
    by_chance = int(found[1] / solid.coverage + found[:min_count].sum() * (min_count > solid.min_count))
    if quality.num_missing > _MAX_MISSING * quality.num_kmers:
        warn(
            f"{quality.name}: the reads lack {quality.num_missing / quality.num_kmers:.0%} of its k-mers; "
            "check that they are of the same sample, and cover all of it"
        )
    elif (below := found[: solid.min_count].sum() / found.sum()) > _MAX_BELOW_VALLEY:
        warn(
            f"{quality.name}: the reads are too shallow or too uneven for it: {below:.0%} of its k-mers that they have "
            f"are below the solid count of {solid.min_count:,}, so the QV and the completeness are unreliable"
        )
    elif by_chance > _MAX_MISSING_BY_CHANCE * quality.num_missing > 0:
        cause = "--min-count is too high" if min_count > solid.min_count else "the reads are too shallow"
        warn(
            f"{quality.name}: {cause} to measure so high a QV: low coverage alone explains about "
            f"{min(by_chance, quality.num_missing):,} of the {quality.num_missing:,} missing k-mers, "
            "so take the QV as a lower bound"
        )
