"""How a job that has a bound on its memory shares that out, and when it refuses."""

import math
from dataclasses import dataclass
from typing import ClassVar

from sshash_py.base.errors import MemoryLimitError
from sshash_py.base.machine import thread_count


def _size(num_bytes: float) -> str:
    return f"{math.ceil(num_bytes / 2**20)}M"


@dataclass(frozen=True)
class Budget:
    """Each kind of job has a subclass, which says what the job takes before it has any data."""

    memory_bytes: int
    threads: int

    BASE_BYTES: ClassVar[int]
    """The interpreter, numpy, and the reader or writer."""
    THREAD_BYTES: ClassVar[int]
    """What each thread has in flight."""
    JOB: ClassVar[str]
    ADVICE: ClassVar[str] = "raise --memory (memory=)"

    @classmethod
    def affordable_threads(cls, memory_bytes: int, threads: int | None) -> int:
        """What the threads have in flight may take a quarter of the memory."""
        return max(1, min(thread_count(threads), (memory_bytes - cls.BASE_BYTES) // (4 * cls.THREAD_BYTES)))

    @property
    def free_bytes(self) -> int:
        return self.memory_bytes - self.BASE_BYTES - self.threads * self.THREAD_BYTES

    def budget_bytes(self, fraction: float) -> int:
        """The memory for a step that may take this fraction of what is free."""
        return int(self.free_bytes * fraction)

    def require(self, num_bytes: float, purpose: str) -> None:
        """Refuse a step whose data cannot be spilled and would not fit."""
        if num_bytes > self.free_bytes:
            # With more memory there may be more threads.
            needed = self.BASE_BYTES + 2 * self.threads * self.THREAD_BYTES + 1.1 * num_bytes
            raise MemoryLimitError(
                f"too little memory: {self.JOB} needs about {_size(needed)} {purpose}, "
                f"and may use {_size(self.memory_bytes)}; {self.ADVICE}"
            )

    def threads_within(self, room_bytes: float, job_bytes: float) -> int:
        """How many threads can each have a job of this size in this much memory. There is always one."""
        return max(1, min(self.threads, int(room_bytes // max(job_bytes, 1))))
