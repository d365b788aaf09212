"""Puts a sample's profile together: the genomes chosen, their abundances and reads, and what breaks the model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints
from sshash_py.base.errors import note, warn
from sshash_py.search.profiling.count_model import MEAN_COPIES
from sshash_py.search.profiling.counting import CountedReads
from sshash_py.search.profiling.genomes import Candidates, Chooser, ProfileOptions
from sshash_py.search.profiling.identity import Estimate, Estimator
from sshash_py.search.profiling.match_rate import USUAL_MATCH_RATE, match_rate
from sshash_py.search.results import Profile, ProfileMatch
from sshash_py.sketch.sketch import count_up_to, label_of, settings_of

_MAX_COUNT = 2**40
_MAX_SHORT_READ_KMERS = 1000
# Reads are taken to have at most this rate of substitutions, unless their match rate shows more.
_USUAL_MAX_ERROR_RATE = 0.01
# The overlap of mates repeats half of the k-mers at most, and few libraries have as many duplicates as molecules.
_AMPLICON_LOSS = 0.75
_NOTABLE_DEEP_PART = 0.02
_NOTABLE_UNEVENNESS = 1.0


def _held_by_any(num_hashes: int, places: Iterable[Ints]) -> Flags:
    is_held = np.zeros(num_hashes, np.bool_)
    for each in places:
        is_held[each] = True
    return is_held


class _Sample:
    def __init__(self, reads: CountedReads) -> None:
        self.reads, self.sketch, self.name = reads, reads.sketch, label_of(reads.sketch)
        assert self.sketch.abundances is not None
        self.counts = np.minimum(self.sketch.abundances, _MAX_COUNT).astype(np.int64)
        self.raw_counts = self.counts if reads.facts is None else reads.facts.raw_counts

    def fraction_of(self, counts: NDArray[np.integer[Any]], is_wanted: Flags, scaled: int) -> float:
        """A genome has no hashes above the cutoff of its `scaled`, so the sample's hashes up there say nothing."""
        end = count_up_to(self.sketch, self._max_hash(scaled))
        return float(counts[:end][is_wanted[:end]].sum(dtype=np.float64) / max(counts[:end].sum(dtype=np.float64), 1))

    def _max_hash(self, scaled: int) -> int:
        return replace(settings_of(self.sketch), scaled=scaled).max_hash

    def match_rate(self, is_known: Flags, scaled: int) -> float | None:
        """For genomes that hold these of the sample's hashes. None without the reads."""
        if self.reads.facts is None or not is_known.any():
            return None
        linked = self.reads.facts.linked
        return match_rate(
            linked,
            is_used=linked.hashes <= np.uint64(self._max_hash(scaled)),
            is_match=is_known[self.sketch.hashes.searchsorted(linked.hashes)],
            at_least=self.fraction_of(self.raw_counts, is_known, scaled),
            are_usual=self.reads.read_kmers < _MAX_SHORT_READ_KMERS and self.sketch.molecule == "dna",
        )

    def chooser(self, candidates: Candidates, min_ani: float) -> Chooser:
        k, is_known = self.sketch.k, _held_by_any(len(self.counts), candidates.places)
        rate = self.match_rate(is_known, int(candidates.scaleds.max(initial=1))) or USUAL_MATCH_RATE
        # Most k-mers with an error are seen once or twice, so the fraction of such k-mers bounds the errors too.
        rare = self.fraction_of(self.counts, self.counts <= 2, 1)
        error_rate = min(1 - (1 - rare) ** (1 / k), max(1 - rate ** (1 / k), _USUAL_MAX_ERROR_RATE))
        chooser = Chooser(self.counts, candidates, Estimator(k, self.reads.read_kmers * rate, error_rate), min_ani)
        if self.reads.is_assembled or chooser.looks_assembled():
            chooser.estimator = replace(chooser.estimator, is_assembled=True, error_rate=0.0)
        return chooser

    def warn_of_an_assembly(self, chooser: Chooser) -> None:
        if chooser.estimator.is_assembled:
            warn(
                f"{self.name} looks like an assembly and not like reads, so its ANI is not corrected, "
                "it has no coverage, and its abundances count each genome once"
            )
        elif self.reads.may_be_assembled:
            warn(
                f"{self.name} has records of about {self.reads.read_kmers:,.0f} bases, which are taken for reads; "
                "if they are contigs, the ANI may be too high, and `search --metric ani` is the question to ask"
            )


@dataclass
class _Findings:
    """Genomes are known here by their numbers among the candidates."""

    sample: _Sample
    chooser: Chooser
    estimates: dict[int, Estimate]
    label: Callable[[int], str]

    def __post_init__(self) -> None:
        candidates = self.chooser.candidates
        self.places = candidates.places
        self.lengths: list[int] = (candidates.sizes * candidates.scaleds).tolist()
        self.scaled = max((int(candidates.scaleds[genome]) for genome in self.estimates), default=1)
        # A redundant genome that was not listed still shows which hashes belong to an organism that was.
        known = (self.places[genome] for genome in {*self.estimates, *self.chooser.estimates})
        self.is_explained = _held_by_any(len(self.sample.counts), known)
        self.total_coverage = sum(estimate.coverage for estimate in self.estimates.values())
        self.total_kmers = sum(estimate.coverage * self.lengths[genome] for genome, estimate in self.estimates.items())

    def name_of(self, genome: int) -> str:
        return self.label(int(self.chooser.candidates.ids[genome]))

    def known_fraction(self) -> float:
        """Of the reads: the fraction of the k-mers that match, over that within the reads of these genomes."""
        if not self.estimates:
            return 0.0
        rate = self.sample.match_rate(self.is_explained, self.scaled)
        if rate is None:
            shared = sum(each.containment * each.coverage * self.lengths[g] for g, each in self.estimates.items())
            rate = shared / self.total_kmers
            if not self.chooser.estimator.is_assembled:
                rate *= USUAL_MATCH_RATE
                note(
                    f"{self.sample.name}: counts do not show the reads' errors, so unknown_fraction assumes that "
                    f"{USUAL_MATCH_RATE:.0%} of the k-mers have none; give the reads to have that measured"
                )
        return min(self.sample.fraction_of(self.sample.raw_counts, self.is_explained, self.scaled) / rate, 1.0)

    def match(self, genome: int, *, has_abundance: bool) -> ProfileMatch:
        estimate, root = self.estimates[genome], 1 / self.sample.sketch.k
        num_shared, size = len(self.places[genome]), self.chooser.sizes[genome]
        match = ProfileMatch(
            name=self.name_of(genome),
            id=int(self.chooser.candidates.ids[genome]),
            ani=estimate.containment**root,
            ani_low=estimate.low**root,
            ani_high=estimate.high**root,
            naive_ani=(num_shared / size) ** root,
            coverage=estimate.coverage if estimate.is_known else None,
            taxonomic_abundance=estimate.coverage / self.total_coverage if has_abundance else None,
            sequence_abundance=estimate.coverage * self.lengths[genome] / self.total_kmers if has_abundance else None,
            shared=num_shared,
            match_size=size,
        )
        match.unevenness = estimate.unevenness
        return match

    def add_reads(self, matches: dict[int, ProfileMatch], known_fraction: float) -> None:
        """Share out the known reads. A hash of several genomes goes to each in proportion to its coverage."""
        facts = self.sample.reads.facts
        if facts is None or self.chooser.estimator.is_assembled:
            return
        coverages = np.zeros(len(self.sample.counts), np.float32)
        for genome, estimate in self.estimates.items():
            coverages[self.places[genome]] += estimate.coverage
        weights, main_parts = {}, {}
        for genome, estimate in self.estimates.items():
            places, size = self.places[genome], self.chooser.sizes[genome]
            own = estimate.coverage / coverages[places]
            scaled = self.lengths[genome] / size
            weights[genome] = float(facts.raw_counts[places] @ own) * scaled / estimate.containment
            modelled = MEAN_COPIES * estimate.coverage * estimate.containment * size
            main_parts[genome] = min(modelled / float(self.sample.counts[places] @ own), 1) if estimate.deep_part else 1
        total_weight = sum(weights.values())
        for genome, match in matches.items():
            fraction = known_fraction * weights[genome] / total_weight
            match.reads = round(fraction * facts.num_reads)
            match.depth = fraction * main_parts[genome] * facts.num_bases / self.lengths[genome]

    def warn_of_amplicons(self) -> bool:
        """Returns whether there was a warning."""
        for genome in self.estimates:
            places = self.places[genome]
            if (loss := 1 - self.sample.counts[places].sum() / self.sample.raw_counts[places].sum()) > _AMPLICON_LOSS:
                warn(
                    f"{self.sample.name}: {loss:.0%} of the k-mers of {self.name_of(genome)} were in reads that start "
                    "at the same place, and count once as PCR duplicates; if these are amplicons, the coverages and "
                    "abundances are wrong without --keep-duplicates (keep_duplicates=True)"
                )
                return True
        return False

    def tell_of_misfits(self, keeps_duplicates: bool) -> None:
        name = self.sample.name
        if keeps_duplicates or not self.warn_of_amplicons():  # Amplicons that count once look like an assembly.
            self.sample.warn_of_an_assembly(self.chooser)
        for genome, host in self.chooser.hosts.items():
            outcome = "is listed for the depth that it has beyond that" if genome in self.estimates else "is not listed"
            note(f"{name}: {self.name_of(genome)} lies within {self.name_of(host)}, as a prophage does, and {outcome}")
        for genome, estimate in self.estimates.items():
            if estimate.deep_part >= _NOTABLE_DEEP_PART:
                note(
                    f"{name}: {estimate.deep_part:.0%} of {self.name_of(genome)} is far deeper than the rest, as a "
                    "plasmid or a part that another organism shares would be, and is left out of its coverage"
                )
            if (estimate.unevenness or 0) >= _NOTABLE_UNEVENNESS:
                note(
                    f"{name}: the coverage of {self.name_of(genome)} is very uneven, "
                    "so its ANI is less sure; see ani_low and ani_high"
                )


def _nearest_miss(sample: _Sample, nearest: Candidates, label: Callable[[int], str]) -> ProfileMatch | None:
    if not len(nearest.ids):
        return None
    chooser = sample.chooser(nearest, 0.0)
    return _Findings(sample, chooser, {0: chooser.estimate_alone(0)}, label).match(0, has_abundance=False)


def profile_of(
    reads: CountedReads,
    candidates_at: Callable[[float | None], Candidates],
    label: Callable[[int], str],
    options: ProfileOptions,
) -> Profile:
    """`candidates_at` gives the genomes that may reach an ANI, or the nearest one. `label` names a genome's id."""
    sample = _Sample(reads)
    chooser = sample.chooser(candidates_at(options.min_ani), options.min_ani)
    found = _Findings(sample, chooser, chooser.all_close() if options.all_genomes else chooser.present(), label)
    matches = {genome: found.match(genome, has_abundance=not options.all_genomes) for genome in found.estimates}
    known_fraction = found.known_fraction()
    if not options.all_genomes:
        found.add_reads(matches, known_fraction)
    found.tell_of_misfits(options.keep_duplicates)

    def rank(match: ProfileMatch) -> tuple[float, ...]:
        return (-(match.taxonomic_abundance or 0), -match.ani, -match.naive_ani, match.id)

    sketched_bases = round(float(sample.counts.sum(dtype=np.float64)) * (reads.sketch.scaled or 1))
    return Profile(
        sorted(matches.values(), key=rank),
        sample=sample.name,
        explained=sample.fraction_of(sample.counts, found.is_explained, found.scaled),
        num_kmers=round(found.total_kmers),
        unknown_fraction=1 - known_fraction,
        num_bases=sketched_bases if reads.facts is None else reads.facts.num_bases,
        nearest_miss=None if matches else _nearest_miss(sample, candidates_at(None), label),
    )
