from typing import final

from sshash_py.base.arrays import Ints, Words
from sshash_py.dictionary.parts.blocks import Block

MAX_BASES: int

@final
class Cutter: ...

def words_per_record(k: int, m: int) -> int: ...
def cut(block: Block, m: int, seed: int, num_bins: int, merge_copies: bool) -> tuple[Words, Ints]: ...
