"""How many of a sample's reads, and bases, come from each genome that was found.

A read of w k-mers gives its genome w * rate / scaled matching hashes on average, where the rate is the genome's match
rate. So each match stands for scaled / (w * rate) reads. That holds whatever else the sample has, of whatever length.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Flags, Floats, Ints
from sshash_py.search.profiling.counting import ReadFacts
from sshash_py.search.profiling.identity import Estimate
from sshash_py.search.profiling.match_rate import MAX_SHORT_READ_KMERS, USUAL_MATCH_RATE, Trials

# The reads of one run have about the same errors, so its genomes' match rates differ little beyond their containments.
_SPREAD_BETWEEN_GENOMES = 0.05


class Found(NamedTuple):
    places: Ints
    """Where the genome's hashes are among the sample's."""
    scaled: int
    estimate: Estimate


class Reads(NamedTuple):
    """Each field has an item for each genome."""

    num_reads: Floats
    num_bases: Floats
    are_rough: list[bool]
    """Whether its reads are long, and yet most have no match, so that their match rate is hard to tell."""


def _match_rates(genomes: Sequence[Found], trials: Trials, owners: Ints, num_kmers: Floats, is_long: Flags) -> Floats:
    """`owners` has the genome of each trial. Genomes with reads of one kind, short or long, share a prior."""
    containments = np.array([genome.estimate.containment for genome in genomes])
    rates = np.empty(len(genomes))
    for are_long in np.unique(is_long).tolist():
        members = np.flatnonzero(is_long == are_long)
        pooled = trials.picked(np.isin(owners, members)).match_rate(None if are_long else USUAL_MATCH_RATE)
        if len(members) == 1:
            rates[members] = pooled
            continue
        expected = pooled * containments / np.average(containments[members], weights=num_kmers[members])
        for member in members.tolist():
            rates[member] = trials.picked(owners == member).match_rate(
                min(expected[member], 1), _SPREAD_BETWEEN_GENOMES
            )
    return rates


def reads_of(genomes: Sequence[Found], facts: ReadFacts, trials: Trials, trial_places: Ints, span: int) -> Reads:
    """`trial_places` says where among the sample's hashes each trial's first match is. A k-mer has `span` bases."""
    coverages, deepest = np.zeros(len(facts.raw_counts), np.float32), np.full(len(facts.raw_counts), -1, np.int32)
    for number, genome in sorted(enumerate(genomes), key=lambda each: each[1].estimate.coverage):
        coverages[genome.places] += genome.estimate.coverage
        deepest[genome.places] = number

    def matched(genome: Found) -> tuple[float, float]:
        """A hash of several genomes goes to each in proportion to its coverage."""
        own = genome.scaled * genome.estimate.coverage / coverages[genome.places].astype(np.float64)
        return float(facts.read_parts[genome.places] @ own), float(facts.raw_counts[genome.places] @ own)

    num_reads, num_kmers = np.array(list(map(matched, genomes))).T
    read_kmers = num_kmers / num_reads
    owners = deepest[trial_places].astype(np.int64)
    rates = _match_rates(genomes, trials, owners, num_kmers, read_kmers > MAX_SHORT_READ_KMERS)
    num_reads, num_bases = num_reads / rates, (num_kmers + (span - 1) * num_reads) / rates
    are_rough = [
        kmers > MAX_SHORT_READ_KMERS and kmers * rate < genome.scaled / 2
        for genome, kmers, rate in zip(genomes, read_kmers.tolist(), rates.tolist(), strict=True)
    ]
    num_reads *= min(facts.num_reads / num_reads.sum(), 1)
    return Reads(num_reads, num_bases * min(facts.num_bases / num_bases.sum(), 1), are_rough)
