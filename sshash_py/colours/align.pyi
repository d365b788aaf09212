from typing import final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints
from sshash_py.colours.table import ColourTable

@final
class Votes: ...

def align_reads(
    table: ColourTable, ids: Ints, borders: Ints, threshold: float
) -> tuple[NDArray[np.uint32], Ints, Ints]: ...
