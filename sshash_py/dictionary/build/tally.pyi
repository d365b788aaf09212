from typing import final

from sshash_py.base.arrays import Ints, Words
from sshash_py.dictionary.build.buckets import Buckets

RUN_SHIFT: int

def split_runs(runs: Words) -> tuple[Ints, Ints]: ...

@final
class Tally: ...

def find_repeat(buckets: Buckets, earliest: bool) -> int | None: ...
def repeated_positions(buckets: Buckets) -> Ints: ...
def first_occurrences(
    buckets: Buckets, min_count: int, with_counts: bool, given_ends: Ints, given_counts: Words
) -> Words: ...
