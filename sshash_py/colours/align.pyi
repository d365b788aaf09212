from typing import final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Bytes, Ints
from sshash_py.colours.table import ColourTable

@final
class Votes: ...

def align_reads(
    table: ColourTable, ids: Ints, borders: Ints, threshold: float
) -> tuple[NDArray[np.uint32], Ints, Ints]: ...

@final
class Pieces:
    def __new__(cls, data: Bytes, starts: Ints) -> Pieces: ...
    def holding_any(self, anywhere: Bytes, at_start: Bytes) -> Ints: ...

def format_lines(
    joints: Pieces,
    names: Pieces | None,
    numbers: Ints,
    labels: Pieces,
    samples: NDArray[np.uint32],
    starts: Ints,
    separator_bytes: int,
) -> Bytes: ...
