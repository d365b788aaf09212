from typing import final

import numpy as np
from numpy.typing import NDArray

from sshash_py.base.arrays import Ints
from sshash_py.colours.table import ColourTable
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.query.lookup import Core

@final
class Votes: ...

def align_reads(
    table: ColourTable, core: Core, block: Block, firsts: Ints, threshold: float, count_unknown: bool
) -> tuple[NDArray[np.uint32], Ints, Ints, Ints]: ...
def first_equal_lists(items: NDArray[np.uint32], starts: Ints) -> Ints: ...
