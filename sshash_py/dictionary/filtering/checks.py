"""Looks closely at a few batches of a depletion, and warns if the rule does not suit their reads."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from sshash_py.base.arrays import Bytes, Flags, Ints, prefix_sums
from sshash_py.base.errors import plural, warn
from sshash_py.dictionary.filtering.support import Support, support_of
from sshash_py.dictionary.query.batches import access_letters
from sshash_py.dictionary.query.lookup import Core, parts_of
from sshash_py.io.sequences.batch import Batch

# The batches that are looked at hold the first record of a file, or one whose number is this times a power of 4.
_FIRST_CHECKED_RECORD = 1 << 14
# Of each, no more bases than this are looked at.
_MAX_BASES = 1 << 18
# A k-mer is shared if this many weakly supported reads have it.
_MIN_SHARERS = 3
# A read with more stretches of hits than this is the host's, and only noisier than its qualities say.
_MAX_STRETCHES = 5
# To draw a warning, such reads must be this many, and this fraction of all.
_MIN_ALIKE_READS = 5
_MIN_ALIKE_FRACTION = 0.001
# A converted read has at most this many Cs for each G, or the reverse if it is of the other strand.
_MAX_CONVERTED_RATIO = 0.4
_MIN_CONVERTED_READS = 50
# Of the k-mers of a host that was converted on purpose, more than this fraction look so.
_CONVERTED_HOST_FRACTION = 0.45
_NUM_HOST_KMERS = 500


@dataclass(frozen=True)
class Findings:
    num_reads: int = 0
    """Those that were looked at for weak support. A pair counts once."""
    num_weak: int = 0
    num_alike: int = 0
    """The weakly supported reads that share a k-mer with others."""
    commonest_ids: Counter[int] = field(default_factory=Counter)
    num_composed: int = 0
    """The reads whose bases were counted."""
    num_converted: int = 0
    """Those of them that were kept, and look converted."""
    num_spared_blindly: int = 0
    """Of all the reads, the long ones without true qualities that `conserved` kept."""

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(**{name: count + getattr(other, name) for name, count in vars(self).items()})


def is_checked(batch: Batch) -> bool:
    records = batch.sides[0]
    first, checked = records.chunk.first_record + records.first, _FIRST_CHECKED_RECORD
    while checked < first:
        checked *= 4
    return first == 0 or checked < first + len(records)


def _num_within_bound(lengths: Ints) -> int:
    """How many of the first reads are looked at, which is at least one."""
    return min(int(np.cumsum(lengths).searchsorted(_MAX_BASES)) + 1, len(lengths))


def _look_converted(bases: Bytes, starts: Ints) -> Flags:
    """Bisulfite turns C into T, which on the other strand is G into A."""
    upper = bases & ~np.uint8(32)
    a, c, g, t = (np.add.reduceat(upper == base, starts[:-1], dtype=np.int32) for base in b"ACGT")
    looks_so: Flags = ((c < _MAX_CONVERTED_RATIO * g) & (t > a)) | ((g < _MAX_CONVERTED_RATIO * c) & (a > t))
    return looks_so


def _shared_kmers(support: Support) -> tuple[int, Counter[int]]:
    """How many weakly supported reads share a k-mer, and the commonest of those with its number of reads."""
    reads = np.repeat(np.arange(len(support.is_weak)), np.diff(support.starts))
    is_hit = support.ids >= 0
    num_stretches = np.bincount(reads[1:][is_hit[:-1] & ~is_hit[1:]], minlength=len(support.is_weak))
    counted = is_hit & (support.is_weak & (num_stretches <= _MAX_STRETCHES))[reads]
    reads, ids = np.unique(np.stack([reads[counted], support.ids[counted]]), axis=1)
    distinct, places, counts = np.unique(ids, return_inverse=True, return_counts=True)
    num_alike = len(np.unique(reads[counts[places] >= _MIN_SHARERS]))
    return num_alike, Counter({int(distinct[counts.argmax()]): int(counts.max())} if num_alike else {})


def examined(host: Core, batch: Batch, has_hits: Flags, weighs_support: bool) -> Findings:
    """`has_hits` are the reads that the rule removes."""
    head = next(batch.cut(_num_within_bound(batch.read_lengths)))
    by_record = _look_converted(head.bases().bases, prefix_sums(head.record_lengths + 1))
    is_converted = by_record[head.borders[:-1]] & ~has_hits[: len(head)]
    findings = Findings(num_composed=len(head), num_converted=int(is_converted.sum()))
    if not weighs_support:
        return findings
    num_reads = _num_within_bound(batch.read_lengths * has_hits)
    chosen = has_hits & (np.arange(len(batch)) < num_reads)
    if not chosen.any():
        return findings + Findings(num_reads)
    support = support_of(host, batch, chosen)
    return findings + Findings(num_reads, int(support.is_weak.sum()), *_shared_kmers(support))


def _kmers_of(host: Core, ids: Ints) -> Bytes:
    letters = np.empty((len(ids), parts_of(host)["k"]), np.uint8)
    access_letters(host, ids, letters)
    return letters


def _is_converted(host: Core) -> bool:
    kmers = _kmers_of(host, np.linspace(0, len(host) - 1, _NUM_HOST_KMERS).astype(np.int64))
    starts = np.arange(_NUM_HOST_KMERS + 1) * kmers.shape[1]
    return bool(_look_converted(kmers.reshape(-1), starts).mean() > _CONVERTED_HOST_FRACTION)


def warn_of(findings: Findings, host: Core, source: str) -> None:
    enough = max(_MIN_ALIKE_READS, findings.num_weak / 2, _MIN_ALIKE_FRACTION * findings.num_reads)
    if findings.num_alike >= enough:
        ((commonest, _),) = findings.commonest_ids.most_common(1)
        warn(
            f"{source}: {findings.num_alike:,} of {findings.num_reads:,} reads checked were removed for the same few "
            f"k-mers, such as {_kmers_of(host, np.array([commonest])).tobytes().decode()}, and the rest of each "
            "read is not in the host; that is typical of a conserved gene such as 16S, or of an adapter in the "
            "host's assembly, and --conserved (conserved=True) keeps such reads"
        )
    if findings.num_converted >= max(_MIN_CONVERTED_READS, findings.num_composed / 2) and not _is_converted(host):
        warn(
            f"{source}: most reads lack C or G, as bisulfite and EM-seq reads do, so the host's reads do not have its "
            "k-mers and were kept; add the host with C turned into T, and with G turned into A, to its dictionary"
        )
    if findings.num_spared_blindly:
        warn(
            f"{source}: --conserved (conserved=True) kept {plural(findings.num_spared_blindly, 'long read')} with hits "
            "and without true base qualities; if these reads are noisy they may be the host's, so run without it"
        )
