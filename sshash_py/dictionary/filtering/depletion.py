"""Host depletion: samples in, clean reads and a count of what was removed out."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sshash_py.base.errors import InputError, counted_reads, note, plural, warn
from sshash_py.dictionary.filtering.engine import FilterCounts, FilterOptions, Host
from sshash_py.dictionary.filtering.samples import Sides, filter_samples
from sshash_py.dictionary.query.lookup import parts_of
from sshash_py.samples.running import Workers
from sshash_py.samples.sample import Sample

# A warning is given if chance alone would remove more than this share of reads of 150 bases.
_MAX_CHANCE_SHARE = 0.001
_TYPICAL_READ_BASES = 150
# And if this fraction of a sample's reads cannot be judged.
_MANY_SHORT = 0.1


@dataclass(frozen=True, kw_only=True)
class DepletionResult:
    """What `deplete` read, wrote and removed. A pair of mates counts as one record, with the bases of both."""

    name: str
    """The sample's name, or nothing for the total of several."""
    num_records: int
    num_pairs: int
    """How many of the records are pairs."""
    num_removed: int
    num_short: int
    """Records without a single k-mer to judge by. They are also counted on the side that they went to."""
    num_bases: int
    num_bases_removed: int
    removed_by_source: dict[str, int]
    """For each of the `sources`, the removed records with a deciding hit in it. One record may count for several."""
    num_left_out: int = 0
    """Single reads that are not the host's, and were not written because the only outputs were those of mates."""
    num_bases_left_out: int = 0
    num_spared: int = 0
    """Records with hits that were kept because of `conserved`."""
    samples: tuple["DepletionResult", ...] = field(default=(), repr=False)
    """The result of each sample, in order. In those results it is empty."""

    @property
    def num_written(self) -> int:
        """The records that were kept."""
        return self.num_records - self.num_removed - self.num_left_out

    @property
    def num_bases_written(self) -> int:
        """The bases of the records that were kept."""
        return self.num_bases - self.num_bases_removed - self.num_bases_left_out

    @property
    def share_removed(self) -> float:
        """The share of the records that were removed, from 0 to 1."""
        return self.num_removed / self.num_records if self.num_records else 0.0


def _result(name: str, host: Host, counts: FilterCounts) -> DepletionResult:
    by_source: dict[str, int] = {}
    for number, source in enumerate([] if host.sources is None else host.sources.names):
        by_source[f"{source} ({number})" if source in by_source else source] = counts.by_source[number]
    return DepletionResult(
        name=name,
        num_records=counts.num_records,
        num_pairs=counts.num_pairs,
        num_removed=counts.num_matching,
        num_short=counts.num_short,
        num_bases=counts.num_bases,
        num_bases_removed=counts.num_matching_bases,
        removed_by_source=by_source,
        num_left_out=counts.num_others_left_out,
        num_bases_left_out=counts.num_other_bases_left_out,
        num_spared=counts.num_spared,
    )


def _check_host(host: Host, options: FilterOptions) -> None:
    k, size = parts_of(host.dictionary)["k"], len(host.dictionary)
    if not size:
        raise InputError("the host's dictionary is empty, so no read would be removed")
    chance = min((_TYPICAL_READ_BASES - k + 1) * size / (4**k / 2), 1.0)
    if chance > _MAX_CHANCE_SHARE and options.rule.min_hits == 1:
        warn(
            f"with {plural(size, f'{k}-mer')}, up to {chance:.1%} of reads of {_TYPICAL_READ_BASES} bases "
            "would be removed for a chance hit; build the host with a larger k, or raise --min-hits (min_hits)"
        )


def _report_short(result: DepletionResult, prefix: str, host: Host, options: FilterOptions) -> None:
    if not result.num_short:
        return
    fate = "removed" if options.rule.short_matches else "kept, the host's among them; --short remove drops them"
    say = warn if result.num_short >= _MANY_SHORT * result.num_records else note
    say(
        f"{prefix}{result.num_short:,} of {counted_reads(result.num_records, result.num_pairs)} had no run of "
        f"{parts_of(host.dictionary)['k']} bases of ACGT to classify them by, and were {fate}"
        + ("; a host with a smaller k can classify shorter reads" if say is warn else "")
    )


def deplete_samples(
    host: Host,
    shared: Callable[[], Host],
    samples: list[Sample],
    sides: Sides,
    options: FilterOptions,
    workers: Workers,
) -> DepletionResult:
    """The work of `Dictionary.deplete`, which documents it. `shared` gives the host to the `workers`."""
    _check_host(host, options)
    if options.formatting.mask and not sides.others:
        warn("--mask (mask=True) has no effect without an output for the kept reads")
    filtered = filter_samples(shared, samples, sides, options, workers)
    results = tuple(_result(sample.name, host, counts) for sample, counts in filtered)
    for result in results:
        _report_short(result, f"{result.name}: " if len(results) > 1 else "", host, options)
    total = sum((counts for _, counts in filtered), FilterCounts())
    return replace(_result(results[0].name if len(results) == 1 else "", host, total), samples=results)
