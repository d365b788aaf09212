from typing import final

from sshash_py.base.arrays import Ints, Words

@final
class Buckets:
    keys: Words
    def __new__(cls, records: Words, k: int, m: int, seed: int) -> Buckets: ...
    def lay_out(self, numbers: Ints) -> tuple[Ints, tuple[Words, Words, Words], Words]: ...
