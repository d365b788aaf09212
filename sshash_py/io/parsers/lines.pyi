from typing_extensions import Self, disjoint_base

from sshash_py.base.arrays import Bytes, Ints

@disjoint_base
class LineParser:
    def __new__(cls, source: str, overlap: int, split_letters: int) -> Self: ...
    def feed(self, block: bytes) -> tuple[Bytes, Ints, Bytes, Ints, Ints, int, int | None, bool] | None: ...
