"""The figures of an assembly and of its contigs."""

import math
from dataclasses import dataclass, field

from sshash_py.base.arrays import Ints


def base_error_rate(fraction_wrong: float, k: int) -> float:
    """The rate of wrong bases at which this fraction of the k-mers would be wrong."""
    return abs(math.expm1(math.log1p(-fraction_wrong) / k)) if fraction_wrong < 1 else 1.0


@dataclass(frozen=True, slots=True)
class ContigQuality:
    """How well the reads support one contig."""

    name: str
    qv: float
    """-10 log10 of `error_rate`. With no missing k-mer it is a lower bound: the QV that one would give."""
    error_rate: float
    """The estimated fraction of wrong bases. Both it and `qv` are NaN for a contig that has no k-mer."""
    completeness: float
    """The fraction of the reads' distinct solid k-mers that it has, or NaN if their histogram has no valley."""
    num_kmers: int
    """Its windows of ACGT alone, repeats included."""
    num_missing: int
    """How many of those are not in the reads."""


@dataclass(frozen=True, slots=True)
class AssemblyQuality(ContigQuality):
    """The figures of `ContigQuality` for a whole assembly."""

    contigs: list[ContigQuality] = field(repr=False)
    """Each contig's own, in the order of the input."""
    spectrum: Ints = field(repr=False, compare=False)
    """`spectrum[copies, count]` distinct k-mers are so often in the assembly, and so often in the reads.

    The last row stands for 5 copies or more, and the last column for its count or more. Column 0 is empty.
    """


def qv_and_error_rate(num_kmers: int, num_missing: int, k: int) -> tuple[float, float]:
    if not num_kmers:
        return math.nan, math.nan
    qv = abs(10 * math.log10(base_error_rate(max(num_missing, 1) / num_kmers, k)))
    return qv, base_error_rate(num_missing / num_kmers, k)
