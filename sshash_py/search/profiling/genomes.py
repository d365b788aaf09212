"""Chooses the genomes that a sample holds, and gives each hash that several share to the best of them."""

import heapq
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Floats, Ints
from sshash_py.base.errors import ArgumentError, check_share, note, warn
from sshash_py.search.profiling.identity import Estimate, Estimator

SPECIES_ANI = 0.95
MIN_HASHES = 5

# A genome is listed only if the interval of its ANI ends no further than this below the threshold.
DOUBT_ALLOWED = 0.03
# A genome that has lost this share of its hashes found may be a second likeness of an organism already listed.
_SAME_ORGANISM_SHARE = 0.3
# Coverages within this ratio of each other may be those of one organism.
_SAME_COVERAGE_RATIO = 1.2
# A listed genome is estimated again if it shares more than this of its hashes found with other listed ones.
_NEGLIGIBLE_SHARE = 0.02
# A genome lies within another, as a prophage does, if that is this many times as large and holds most of its hashes.
_MIN_HOST_RATIO = 5
_MIN_SHARE_IN_HOST = 0.8
# It is an organism of its own only if it is surely this many times as deep as its host.
_FREE_DEPTH_RATIO = 2
_NO_OWNER = -1


class ProfileOptions(NamedTuple):
    """Those of `Searchable.profile`."""

    min_ani: float
    all_genomes: bool
    rna: bool
    keep_duplicates: bool
    scaled: int | None = None
    """That at which reads are sketched. By default it is the collection's finest."""

    @classmethod
    def checked(cls, *, min_ani: float, all_genomes: bool, rna: bool, keep_duplicates: bool) -> "ProfileOptions":
        if isinstance(min_ani, numbers.Real) and 1 < float(min_ani) <= 100:
            raise ArgumentError(f"--min-ani (min_ani=) is a fraction, so give {min_ani / 100:g} and not {min_ani:g}")
        return cls(check_share("min_ani", min_ani, inclusive=True), all_genomes, rna, keep_duplicates)


class Candidates(NamedTuple):
    """The genomes that share enough hashes with a sample. Each field has an item for each of them."""

    ids: Ints
    sizes: Ints
    """The number of hashes at the genome's `scaled`."""
    scaleds: Ints
    """The coarser of the genome's own and the sample's."""
    places: Sequence[Ints]
    """Where the shared hashes are among the sample's."""


def fewest_hashes(sizes: Floats, k: int, min_ani: float) -> Ints:
    """For genomes of these sizes, how many hashes a sample must hold before it can show an ANI of `min_ani`.

    Of x hashes none may be seen twice. The coverage is then put at 1 / x, and the containment at x * x / size.
    """
    fewest: Ints = np.maximum(np.sqrt(sizes * min_ani**k).astype(np.int64), MIN_HASHES)
    return fewest


def tell_of_small_genomes(sizes: Ints, scaleds: Ints, query_scaled: int) -> None:
    """A note, or a warning if most of the collection's genomes have too few hashes ever to be found."""
    num_small = int(np.count_nonzero(sizes * scaleds < MIN_HASHES * np.maximum(scaleds, query_scaled)))
    if num_small:
        remark = warn if 2 * num_small > len(sizes) else note
        remark(
            f"{num_small:,} of the {len(sizes):,} genomes have fewer than {MIN_HASHES} hashes, and cannot be found; "
            "small genomes and their samples need a lower --scaled (scaled=)"
        )


@dataclass
class Chooser:
    """Genomes are known here by their numbers among the candidates."""

    counts: Ints
    candidates: Candidates
    estimator: Estimator
    min_ani: float

    def __post_init__(self) -> None:
        self.sizes: list[int] = self.candidates.sizes.tolist()
        self.owners = np.full(len(self.counts), _NO_OWNER, np.int32)
        self.estimates: dict[int, Estimate] = {}
        # For each genome that owns hashes, the share of its organism's k-mers that the reads hold.
        self.detections = np.ones(len(self.sizes))
        # For each genome that was found within a listed one, that host.
        self.hosts: dict[int, int] = {}

    def estimate(self, genome: int, places: Ints, size: float) -> Estimate:
        return self.estimator.estimate(self.counts[places], size, int(self.candidates.scaleds[genome]))

    def estimate_alone(self, genome: int) -> Estimate:
        return self.estimate(genome, self.candidates.places[genome], self.sizes[genome])

    def is_close(self, estimate: Estimate) -> bool:
        """Genes that many organisms share look like a whole genome under very uneven coverage, hence the last test."""
        k, doubted_ani = self.estimator.k, max(self.min_ani - DOUBT_ALLOWED, 0.0)
        at_worst = min(estimate.low, estimate.even_containment)
        return estimate.containment >= self.min_ani**k and at_worst >= doubted_ani**k

    def size_without(self, genome: int, seen: Ints) -> float:
        """The genome's size, less its hashes that others have. Those that were `seen` stand for unread ones too."""
        return self.sizes[genome] - float((1 / self.detections[self.owners[seen]]).sum())

    def is_made_by_errors(self, genome: int, kept: Ints, lost: Ints) -> bool:
        """Whether errors in the reads of a deep relative would give about as many hashes as the genome has kept."""
        coverage = float(np.median(self.counts[lost]))
        return self.estimator.could_be_errors(len(kept), len(lost), self.sizes[genome], coverage)

    def is_listed_already(self, genome: int, own: Estimate, lost: Ints) -> bool:
        """Whether the genome is only a second likeness of an organism that a better genome stands for.

        If there were two organisms, the hashes that both have would be deeper than the genome's own.
        """
        if len(lost) < _SAME_ORGANISM_SHARE * len(self.candidates.places[genome]):
            return False
        shared = self.estimate(genome, lost, self.sizes[genome])
        owner = self.estimates[int(np.bincount(self.owners[lost]).argmax())]
        shared_is_deeper = shared.coverage_low > _SAME_COVERAGE_RATIO * own.coverage_high
        own_is_deeper = own.coverage_low > _SAME_COVERAGE_RATIO * owner.coverage_high
        return not (shared_is_deeper or own_is_deeper)

    def consider(self, genome: int, kept: Ints, lost: Ints) -> bool:
        """Let the genome take the hashes that it has `kept`, if they show it. Returns whether it is to be listed."""
        size = max(self.size_without(genome, lost), len(kept))
        own = self.estimate(genome, kept, size)
        own_share = own.containment * size / self.sizes[genome]
        if not self.is_close(own) or own_share < min(self.min_ani, SPECIES_ANI) ** self.estimator.k:
            return False
        if len(lost) and self.is_made_by_errors(genome, kept, lost):
            return False
        is_new = not self.is_listed_already(genome, own, lost)
        self.owners[kept], self.estimates[genome] = genome, own
        self.detections[genome] = own.detection
        return is_new

    def present(self) -> dict[int, Estimate]:
        """Genomes take their turns in the order of the share of their hashes that is found and not yet taken.

        Relatives that compete for one organism's hashes have one coverage, so this is their order by ANI, without
        the noise of estimating that coverage. A share can only fall, so it is counted again only at the top.
        """
        places, listed = self.candidates.places, []
        fewest = fewest_hashes(self.candidates.sizes.astype(np.float64), self.estimator.k, self.min_ani).tolist()
        heap = [(-len(each) / self.sizes[genome], -len(each), genome) for genome, each in enumerate(places)]
        heapq.heapify(heap)
        while heap:
            _, negated_count, genome = heapq.heappop(heap)
            is_free = self.owners[places[genome]] == _NO_OWNER
            num_free = int(np.count_nonzero(is_free))
            if num_free < fewest[genome]:
                continue
            if num_free < -negated_count:
                heapq.heappush(heap, (-num_free / self.sizes[genome], -num_free, genome))
            elif self.consider(genome, places[genome][is_free], places[genome][~is_free]):
                listed.append(genome)
        return self.estimated_apart(self.without_insertions(listed))

    def without_insertions(self, listed: list[int]) -> list[int]:
        """A prophage or a plasmid that is part of a listed genome stays only for the depth that it has beyond that."""
        places, largest_holders = self.candidates.places, np.full(len(self.counts), _NO_OWNER, np.int32)
        lengths = self.candidates.sizes * self.candidates.scaleds
        inserted = set()
        for genome in sorted(listed, key=lambda each: -lengths[each]):
            holders = largest_holders[places[genome]]
            largest_holders[places[genome][holders == _NO_OWNER]] = genome
            num_held = np.bincount(holders[holders != _NO_OWNER], minlength=1)
            host = int(num_held.argmax())
            if num_held[host] < _MIN_SHARE_IN_HOST * len(holders) or lengths[host] < _MIN_HOST_RATIO * lengths[genome]:
                continue
            self.hosts[genome], own, of_host = host, self.estimates[genome], self.estimates[host]
            if own.coverage_low > _FREE_DEPTH_RATIO * of_host.coverage_high:
                self.estimates[genome] = own._replace(coverage=own.coverage - of_host.coverage)
            else:
                inserted.add(genome)
        return [genome for genome in listed if genome not in inserted]

    def estimated_apart(self, listed: list[int]) -> dict[int, Estimate]:
        """A hash of two listed genomes has the counts of both, so each is estimated from those that it alone has."""
        num_holders = np.zeros(len(self.counts), np.int32)
        for genome in listed:
            num_holders[self.candidates.places[genome]] += 1
        estimates = {genome: self.estimates[genome] for genome in listed}
        for genome in listed:
            places = self.candidates.places[genome]
            is_shared = num_holders[places] > 1
            private, shared = places[~is_shared], places[is_shared]
            is_worth_it = len(shared) > _NEGLIGIBLE_SHARE * len(places) and len(private) >= MIN_HASHES
            if is_worth_it and genome not in self.hosts:
                apart = self.estimate(genome, private, self.size_without(genome, shared))
                if self.is_close(apart):
                    estimates[genome] = apart
        return estimates

    def all_close(self) -> dict[int, Estimate]:
        estimates = enumerate(map(self.estimate_alone, range(len(self.sizes))))
        return {genome: estimate for genome, estimate in estimates if self.is_close(estimate)}

    def looks_assembled(self) -> bool:
        """The genome of which the largest share was found tells best."""
        shares = [len(places) / size for places, size in zip(self.candidates.places, self.sizes, strict=True)]
        return bool(shares) and self.estimate_alone(shares.index(max(shares))).is_too_even
