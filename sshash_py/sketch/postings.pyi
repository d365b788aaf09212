from collections.abc import Iterable
from typing import final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, Words

SLAB_ENTRIES: int

def slab_entries(num_sketches: int) -> int: ...

@final
class Inverter:
    starts: Ints
    def __new__(cls, arrays: Iterable[Words]) -> Inverter: ...
    def __len__(self) -> int: ...
    def slab(self, number: int) -> tuple[Words, Ints, NDArray[np.uint32], NDArray[np.uint32]]: ...
