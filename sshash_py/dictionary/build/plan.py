"""A build's settings: the minimizer length, the number of bins, and how memory is divided."""

import math
from dataclasses import dataclass

from sshash_py.base.budget import Budget
from sshash_py.base.errors import check_integer
from sshash_py.base.machine import memory_bytes

MAX_K = 63
_RECORDS_PER_BIN = 1 << 15
_MAX_BINS = 2048
# Working arrays and tables for each word of the records in a bin.
_JOB_BYTES_PER_WORD = 48


def choose_m(k: int, num_bases: int) -> int:
    """Longer minimizers mean more super-k-mers, and shorter ones more occurrences by chance, which slow
    lookups. A base more costs little space while k is far above m, and much when it is not."""
    margin = 2.9 if k >= 29 else 1.5
    # At this length there are as many possible m-mers as the text has bases.
    unique_length = math.log(max(num_bases, 1), 4)
    longest = k - k // 8
    return max(1, min(math.ceil(unique_length + margin), longest))


def choose_num_bins(k: int, m: int, num_kmers: int, num_strings: int) -> int:
    """It depends on the input alone, because each bin becomes a part of the stored MPHF."""
    # A super-k-mer has (k - m + 2) / 2 k-mers on average, and each string's end cuts one more.
    num_records = (2 * num_kmers) // (k - m + 2) + num_strings
    return min(_MAX_BINS, 1 + num_records // _RECORDS_PER_BIN)


@dataclass(frozen=True)
class Plan(Budget):
    """A build's checked options. If `m` is None, it is chosen once the size of the input is known."""

    k: int
    m: int | None
    seed: int

    BASE_BYTES = 56 << 20
    THREAD_BYTES = 16 << 20
    JOB = "the build"
    ADVICE = "raise --memory (memory=), or keep fewer k-mers with --min-count"

    @classmethod
    def checked(cls, k: int, m: int | None, seed: int, threads: int | None, memory: int | str | None) -> "Plan":
        k = check_integer("k", k, 1, MAX_K)
        m = None if m is None else check_integer("m", m, 1, k)
        seed, limit = check_integer("seed", seed, 0, 2**32 - 1), memory_bytes(memory)
        plan = cls(k=k, m=m, seed=seed, threads=cls.affordable_threads(limit, threads), memory_bytes=limit)
        plan.require(cls.THREAD_BYTES, "to start")
        return plan

    def bin_threads(self, largest_bin_words: int) -> int:
        """As many threads as can each work on the largest bin within a quarter of the memory."""
        # What a job needs beyond the memory that its thread has anyway.
        extra_bytes = largest_bin_words * _JOB_BYTES_PER_WORD - self.THREAD_BYTES
        self.require(2 * extra_bytes, "for its most frequent minimizers")
        return self.threads_within(self.budget_bytes(0.25), extra_bytes)
