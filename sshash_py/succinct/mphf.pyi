from collections.abc import Sequence
from typing import Any, NamedTuple, final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints, Words
from sshash_py.io.container import Tree

class BuiltPart(NamedTuple):
    num_keys: int
    pilots: Bytes
    spares: NDArray[np.uint32]
    seed: int

@final
class PartBuilder: ...

def build_part(keys: Words) -> tuple[BuiltPart, Ints]: ...

@final
class Mphf:
    size: int
    num_parts: int
    def __new__(cls, parts: Tree) -> Mphf: ...
    @staticmethod
    def join(built: Sequence[BuiltPart]) -> Mphf: ...
    def parts(self) -> dict[str, Any]: ...
    def numbers(self, keys: Words) -> Ints: ...
