"""How the memory of an index's build is shared out."""

import math
from typing import NamedTuple

from sshash_py.base.errors import MemoryLimitError
from sshash_py.base.machine import memory_bytes, thread_count
from sshash_py.search.spill.shelf import Shelf

# The interpreter, numpy and the writer of the file; and then the batches that each thread has in flight as it reads.
_BASE_BYTES = 80 << 20
_THREAD_BYTES = 8 << 20
# Names, the rows of a manifest, and the small objects that stand for a sketch.
_BYTES_PER_SKETCH = 2000
# The shares of what is left, for the sketches that stay in memory, for those of their hashes that are being
# inverted, for each of the index's six arrays, and for the threads' work together with the names.
_SHELF_SHARE = 0.2
_PASS_SHARE = 0.25
_SPOOL_SHARE = 0.015
_WORK_SHARE = 0.45
# More than this would gain nothing.
_MAX_PASS_BYTES = 1 << 30
_MAX_SPOOL_BYTES = 1 << 25


def _size(num_bytes: float) -> str:
    return f"{math.ceil(num_bytes / 2**20)}M"


class Budget(NamedTuple):
    limit_bytes: int
    threads: int
    is_strict: bool = True
    """Whether the limit was asked for. If not, memory makes up for a full disk where it can."""

    @classmethod
    def checked(cls, memory: int | str | None, threads: int | None) -> "Budget":
        limit = memory_bytes(memory)
        affordable = (limit - _BASE_BYTES) // (4 * _THREAD_BYTES)
        budget = cls(limit, max(1, min(thread_count(threads), affordable)), is_strict=memory is not None)
        budget.threads_for(0, _THREAD_BYTES)
        return budget

    @classmethod
    def just_enough(cls, num_sketches: int, job_bytes: int, threads: int) -> "Budget":
        """For a build that nobody asked for, which should stay small."""
        work_bytes = _BYTES_PER_SKETCH * num_sketches + threads * job_bytes
        return cls(_BASE_BYTES + threads * _THREAD_BYTES + math.ceil(work_bytes / _WORK_SHARE) + 1, threads)

    @property
    def _free_bytes(self) -> int:
        return self.limit_bytes - _BASE_BYTES - self.threads * _THREAD_BYTES

    @property
    def pass_bytes(self) -> int:
        return min(int(_PASS_SHARE * self._free_bytes), _MAX_PASS_BYTES)

    @property
    def spool_bytes(self) -> int:
        return min(int(_SPOOL_SHARE * self._free_bytes), _MAX_SPOOL_BYTES)

    def shelf(self) -> Shelf:
        return Shelf(_SHELF_SHARE * self._free_bytes, is_strict=self.is_strict)

    def threads_for(self, num_sketches: int, job_bytes: int) -> int:
        """How many jobs of this size can run at once. Raises MemoryLimitError if not even one can."""
        names_bytes = _BYTES_PER_SKETCH * num_sketches
        room_bytes = _WORK_SHARE * self._free_bytes - names_bytes
        if room_bytes < job_bytes:
            needed = _BASE_BYTES + 2 * self.threads * _THREAD_BYTES + 1.1 * (names_bytes + job_bytes) / _WORK_SHARE
            purpose = f"for {num_sketches:,} sketches" if num_sketches else "to start"
            raise MemoryLimitError(
                f"too little memory: the index needs about {_size(needed)} {purpose}, "
                f"and may use {_size(self.limit_bytes)}; raise --memory (memory=)"
            )
        return max(1, min(self.threads, int(room_bytes // max(job_bytes, 1))))
