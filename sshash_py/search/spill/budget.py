"""How the memory of an index's build is shared out."""

import math
from dataclasses import dataclass

from sshash_py.base.budget import Budget
from sshash_py.base.machine import memory_bytes
from sshash_py.io.spill import Spool
from sshash_py.search.spill.sketch_store import SketchStore

# Names, the rows of a manifest, and the small objects that stand for a sketch.
_BYTES_PER_SKETCH = 2000
# The shares of what is left, for the sketches that stay in memory, for those of their hashes that are being
# inverted, for each of the index's six arrays, and for the threads' work together with the names.
_STORE_SHARE = 0.2
_PASS_SHARE = 0.25
_SPOOL_SHARE = 0.015
_WORK_SHARE = 0.45
# More than this would gain nothing.
_MAX_PASS_BYTES = 1 << 30
_MAX_SPOOL_BYTES = 1 << 25


@dataclass(frozen=True)
class IndexBudget(Budget):
    is_strict: bool = True
    """Whether the limit was asked for. If not, memory makes up for a full disk where it can."""

    BASE_BYTES = 80 << 20
    THREAD_BYTES = 8 << 20
    JOB = "the index"

    @classmethod
    def checked(cls, memory: int | str | None, threads: int | None) -> "IndexBudget":
        limit = memory_bytes(memory)
        budget = cls(limit, cls.affordable_threads(limit, threads), is_strict=memory is not None)
        budget.threads_for(0, cls.THREAD_BYTES)
        return budget

    @classmethod
    def just_enough(cls, num_sketches: int, job_bytes: int, threads: int) -> "IndexBudget":
        """For a build that nobody asked for, which should stay small."""
        work_bytes = _BYTES_PER_SKETCH * num_sketches + threads * job_bytes
        return cls(cls.BASE_BYTES + threads * cls.THREAD_BYTES + math.ceil(work_bytes / _WORK_SHARE) + 1, threads)

    @property
    def pass_bytes(self) -> int:
        return min(self.budget_bytes(_PASS_SHARE), _MAX_PASS_BYTES)

    def spool(self) -> Spool:
        return Spool(min(self.budget_bytes(_SPOOL_SHARE), _MAX_SPOOL_BYTES), is_strict=self.is_strict)

    def store(self) -> SketchStore:
        return SketchStore(self.budget_bytes(_STORE_SHARE), is_strict=self.is_strict)

    def threads_for(self, num_sketches: int, job_bytes: int) -> int:
        """How many jobs of this size can run at once. Raises MemoryLimitError if not even one can."""
        names_bytes = _BYTES_PER_SKETCH * num_sketches
        purpose = f"for {num_sketches:,} sketches" if num_sketches else "to start"
        self.require((names_bytes + job_bytes) / _WORK_SHARE, purpose)
        return self.threads_within(self.budget_bytes(_WORK_SHARE) - names_bytes, job_bytes)
