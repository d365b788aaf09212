from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.io.columns.texts import Texts

@disjoint_base
class Column:
    @property
    def size(self) -> int: ...

@disjoint_base
class IntegerColumn(Column):
    def __new__(cls, before: bytes, values: NDArray[Any]) -> IntegerColumn: ...

@disjoint_base
class GappedColumn(Column):
    def __new__(cls, before: bytes, values: Ints, gap: bytes) -> GappedColumn: ...

@disjoint_base
class PickedColumn(Column):
    def __new__(cls, before: bytes, cells: list[bytes], picks: NDArray[Any]) -> PickedColumn: ...

@disjoint_base
class ListColumn(Column):
    def __new__(
        cls,
        before: bytes,
        picks: NDArray[Any],
        starts: Ints,
        labels: Texts,
        opening: bytes,
        separator: bytes,
        closing: bytes,
    ) -> ListColumn: ...

@disjoint_base
class FloatColumn(Column):
    def __new__(cls, before: bytes, values: NDArray[Any], spell: Callable[[float], bytes]) -> FloatColumn: ...

@disjoint_base
class TextColumn(Column):
    def __new__(cls, before: bytes, texts: Texts, is_quoted: bool, spell: Callable[[bytes], bytes]) -> TextColumn: ...

def spell_rows(columns: tuple[Column, ...], after: bytes) -> Bytes: ...
