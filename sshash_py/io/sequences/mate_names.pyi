from typing import final

from sshash_py.base.arrays import Bytes, Ints

@final
class NameComparer:
    def first_mismatch(
        self, first_names: Bytes, first_starts: Ints, second_names: Bytes, second_starts: Ints, count: int, step: int
    ) -> int | None: ...

def mates_by_name(names: Bytes, starts: Ints) -> Bytes: ...
