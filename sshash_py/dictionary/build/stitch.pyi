from typing import final

from typing_extensions import Self

from sshash_py.base.arrays import Flags, Ints, Words
from sshash_py.dictionary.parts.blocks import Block

BYTES_PER_PIECE: int

@final
class Pairing:
    def assign_parts(self, ends: slice) -> None: ...
    def pair_part(self, part: int) -> None: ...

def stitch(pieces: Block, threads: int) -> tuple[Ints, Flags, Flags]: ...

@final
class PieceCounts:
    def __new__(cls, lengths: Ints, counts: Words, sizes: Ints) -> Self: ...
    def rearranged(self, order: Ints, flips: Flags) -> tuple[Ints, Words]: ...
