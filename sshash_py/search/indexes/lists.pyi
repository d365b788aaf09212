from typing import final

from sshash_py.base.arrays import Ints, Words
from sshash_py.io.container import Tree
from sshash_py.succinct.elias_fano import EliasFanoSet
from sshash_py.succinct.packed import PackedVector

@final
class Lists:
    keys: EliasFanoSet
    owners: PackedVector
    def __new__(cls, parts: Tree) -> Lists: ...
    def locate(self, keys: Ints) -> Words: ...
    def count(self, ranges: Words, counts: Ints) -> None: ...
    def scatter(
        self, ranges: Words, values: Words, cursors: Ints, ends: Ints, out: Words, entries_out: Words | None = None
    ) -> None: ...
