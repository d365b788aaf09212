from typing import final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints, Words

def sort_by_bin(records: Words, bins: Ints, num_bins: int) -> tuple[Words, NDArray[np.uint32]]: ...

@final
class Segments:
    def __new__(cls, width: int, num_bins: int) -> Segments: ...
    def add(self, records: Words, borders: NDArray[np.uint32]) -> None: ...
    def gather(self, bin: int) -> Words: ...
