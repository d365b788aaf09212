"""What the histogram of a read set's k-mer counts says: where errors end, and how deep the rest is."""

from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums

_MAX_VALLEY = 1 << 16
# A rise that holds less than this fraction of all that was read is a repeat or chance, and not the genome.
_MIN_SOLID_FRACTION = 0.1


def dense_histogram(histogram: dict[int, int], max_count: int) -> Ints:
    """The number of k-mers with each count from 0 to `max_count`. The last also has those with higher counts."""
    dense = np.zeros(max_count + 1, np.int64)
    for count, num_kmers in histogram.items():
        dense[min(count, max_count)] += num_kmers
    return dense


def looks_cut(histogram: dict[int, int]) -> bool:
    """Whether the histogram starts abruptly above 1, as it does once rare k-mers have been dropped."""
    lowest = min(histogram, default=1)
    return lowest > 1 and lowest + 1 in histogram


def _first_valley(histogram: dict[int, int]) -> int | None:
    """A rise is judged by the mean of the next bars up to twice the count, since single bars are noisy."""
    lowest = min(histogram)
    if lowest > 1 and not looks_cut(histogram):
        return lowest
    bars = dense_histogram(histogram, 2 * min(max(histogram), _MAX_VALLEY) + 1)[:-1]
    sums, counts = prefix_sums(bars), np.arange(min(lowest, _MAX_VALLEY + 1), len(bars) // 2 + 1)
    rising = counts[bars[counts] * counts < sums[2 * counts + 1] - sums[counts + 1]]
    if not len(rising):
        return None
    start = int(rising[0])
    top = start + int(bars[start : 2 * start + 1].argmax())
    return lowest + int(bars[lowest:top].argmin())


class SolidKmers(NamedTuple):
    """The k-mers with counts from the histogram's first valley up, which are taken for the genome's."""

    min_count: int
    num_kmers: int
    coverage: int
    """Their median count."""
    fraction_of_reads: float
    """Their fraction of all the k-mers read, repeats included."""


def solid_kmers(histogram: dict[int, int]) -> SolidKmers | None:
    """None if the histogram, whose counts ascend, has no valley.

    >>> solid_kmers({1: 900, 2: 50, 3: 10, 4: 40, 5: 100, 6: 60})[:3]
    (3, 210, 5)
    """
    if not histogram or (valley := _first_valley(histogram)) is None:
        return None
    solid = {count: num_kmers for count, num_kmers in histogram.items() if count >= valley}
    fraction = _total(solid) / _total(histogram)
    if fraction < _MIN_SOLID_FRACTION:
        return None
    running = np.cumsum(list(solid.values()))
    return SolidKmers(valley, int(running[-1]), list(solid)[int(running.searchsorted(running[-1] / 2))], fraction)


def _total(histogram: dict[int, int]) -> int:
    return sum(count * num_kmers for count, num_kmers in histogram.items())
