"""Puts a sample's profile together: the genomes chosen, their abundances and reads, and what breaks the model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Flags, Ints
from sshash_py.base.errors import note, warn
from sshash_py.search.profiling.counting import CountedReads, ReadFacts
from sshash_py.search.profiling.genomes import Candidates, Chooser, ProfileOptions
from sshash_py.search.profiling.identity import Estimate, Estimator
from sshash_py.search.profiling.match_rate import MAX_SHORT_READ_KMERS, USUAL_MATCH_RATE, Trials
from sshash_py.search.profiling.reads import Found, reads_of
from sshash_py.search.results import Profile, ProfileMatch
from sshash_py.sketch.sketch import count_up_to, label_of, settings_of

_MAX_COUNT = 2**40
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

    def trials(self, facts: ReadFacts, is_known: Flags, scaled: int) -> tuple[Trials, Ints]:
        """For genomes that hold these of the sample's hashes; and where among those each read's first match is."""
        hashes = facts.linked.hashes
        trials = Trials.of(facts.linked, hashes <= np.uint64(self._max_hash(scaled)), is_known[self._linked_places])
        return trials, self._linked_places[trials.first_matches]

    @cached_property
    def _linked_places(self) -> Ints:
        assert self.reads.facts is not None
        hashes = self.reads.facts.linked.hashes
        order, places = hashes.argsort(), np.empty(len(hashes), np.int64)
        places[order] = self.sketch.hashes.searchsorted(hashes[order])
        return places

    def _match_rate(self, is_known: Flags, scaled: int) -> float:
        if self.reads.facts is None or not is_known.any():
            return USUAL_MATCH_RATE
        are_usual = self.reads.read_kmers < MAX_SHORT_READ_KMERS and self.sketch.molecule == "dna"
        rate = self.trials(self.reads.facts, is_known, scaled)[0].match_rate(USUAL_MATCH_RATE if are_usual else None)
        return max(rate, self.fraction_of(self.raw_counts, is_known, scaled))

    def chooser(self, candidates: Candidates, min_ani: float) -> Chooser:
        k, is_known = self.sketch.k, _held_by_any(len(self.counts), candidates.places)
        rate = self._match_rate(is_known, int(candidates.scaleds.max(initial=1)))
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

    def known_fraction_of_counts(self) -> float:
        """Without the reads: the fraction of the k-mers that match, over that expected in these genomes' reads."""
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

    def count_reads(self, matches: dict[int, ProfileMatch]) -> float:
        """Give the `matches` their reads and depths. Returns the fraction of the reads' bases that are explained."""
        facts, sketch = self.sample.reads.facts, self.sample.sketch
        if not self.estimates:
            return 0.0
        if facts is None or (self.chooser.estimator.is_assembled and self.sample.reads.is_assembled):
            return self.known_fraction_of_counts()
        scaleds = self.chooser.candidates.scaleds
        genomes = [Found(self.places[genome], int(scaleds[genome]), each) for genome, each in self.estimates.items()]
        is_listed = _held_by_any(len(self.sample.counts), (genome.places for genome in genomes))
        span = sketch.k if sketch.molecule == "dna" else 3 * sketch.k
        reads = reads_of(genomes, facts, *self.sample.trials(facts, is_listed, self.scaled), span)
        for number, (genome, match) in enumerate(matches.items()):
            match.reads = round(reads.num_reads[number])
            match.depth = float(reads.num_bases[number]) / self.lengths[genome]
        if any(reads.are_rough):
            warn(
                f"{self.sample.name}: at scaled {self.scaled:,}, most of these long reads have no matching hash, so "
                "reads and depth may be far too low, and unknown_fraction too high; use references at a smaller scaled"
            )
        return min(float(reads.num_bases.sum()) / facts.num_bases, 1.0)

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
    known_fraction = found.count_reads({} if options.all_genomes else matches)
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
