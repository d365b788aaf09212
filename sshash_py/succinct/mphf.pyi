from collections.abc import Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints, Words
from sshash_py.io.container import Tree

_Part: TypeAlias = tuple[int, Bytes, NDArray[np.uint32], int]

@final
class PartBuilder: ...

def build_part(keys: Words) -> tuple[_Part, Ints]: ...

@final
class Mphf:
    size: int
    num_parts: int
    def __new__(cls, parts: Tree) -> Mphf: ...
    @staticmethod
    def join(built: Sequence[_Part]) -> Mphf: ...
    def parts(self) -> dict[str, Any]: ...
    def numbers(self, keys: Words) -> Ints: ...
