from collections.abc import Iterable
from typing import final

from sshash_py.base.arrays import Bytes, Ints

@final
class Collator:
    num_records: int
    num_others: int
    num_lone: int
    num_namesakes: int
    waiting_bytes: int
    next_size: int
    def __new__(
        cls, source: str, collates: bool, checks_names: bool, groups_mates: bool, has_groups: bool
    ) -> Collator: ...
    def take(self, block: bytes | Bytes) -> tuple[int, Bytes, Bytes]: ...
    def drain(self) -> Iterable[tuple[bytes, bytes]]: ...
    def give_up(self, block_bytes: int) -> list[tuple[Bytes, Bytes]]: ...

def decode_records(records: Bytes) -> tuple[Bytes, Ints, Bytes, Ints, Ints]: ...
