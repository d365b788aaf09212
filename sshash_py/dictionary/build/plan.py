"""A build's settings: the minimizer length, the number of bins, and how memory is divided."""

import math
from dataclasses import dataclass

from sshash_py.base.errors import MemoryLimitError, check_integer
from sshash_py.base.machine import memory_bytes, thread_count

MAX_K = 63
# The interpreter, numpy and the reader, and then each thread's chunks in flight.
BASE_BYTES = 56 << 20
THREAD_BYTES = 16 << 20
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


def _size(num_bytes: float) -> str:
    return f"{math.ceil(num_bytes / 2**20)}M"


@dataclass(frozen=True)
class Plan:
    """A build's checked options. If `m` is None, it is chosen once the size of the input is known."""

    k: int
    m: int | None
    seed: int
    threads: int
    memory_bytes: int

    @classmethod
    def checked(cls, k: int, m: int | None, seed: int, threads: int | None, memory: int | str | None) -> "Plan":
        k = check_integer("k", k, 1, MAX_K)
        m = None if m is None else check_integer("m", m, 1, k)
        limit = memory_bytes(memory)
        # The threads' chunks may take a quarter of the memory.
        affordable_threads = (limit - BASE_BYTES) // (4 * THREAD_BYTES)
        threads = max(1, min(thread_count(threads), affordable_threads))
        seed = check_integer("seed", seed, 0, 2**32 - 1)
        plan = cls(k=k, m=m, seed=seed, threads=threads, memory_bytes=limit)
        plan.require(THREAD_BYTES, "to start")
        return plan

    @property
    def free_bytes(self) -> int:
        return self.memory_bytes - BASE_BYTES - self.threads * THREAD_BYTES

    def budget_bytes(self, fraction: float) -> int:
        """The memory for a step that may take this fraction of what is free."""
        return int(self.free_bytes * fraction)

    def require(self, num_bytes: float, purpose: str) -> None:
        """Refuse a step whose data cannot be spilled and would not fit."""
        if num_bytes > self.free_bytes:
            needed = _size(self.memory_bytes - self.free_bytes + 1.1 * num_bytes)
            raise MemoryLimitError(
                f"too little memory: the build needs about {needed} {purpose}, and may use "
                f"{_size(self.memory_bytes)}; raise --memory (memory=), or keep fewer k-mers with --min-count"
            )

    def bin_threads(self, largest_bin_words: int) -> int:
        """As many threads as can each work on the largest bin within a quarter of the memory."""
        # What a job needs beyond the memory that its thread has anyway.
        extra_bytes = largest_bin_words * _JOB_BYTES_PER_WORD - THREAD_BYTES
        self.require(2 * extra_bytes, "for its most frequent minimizers")
        affordable_threads = self.budget_bytes(0.25) // max(extra_bytes, 1)
        return max(1, min(self.threads, affordable_threads))
