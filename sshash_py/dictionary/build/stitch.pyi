from typing import final

from sshash_py.base.arrays import Flags, Ints
from sshash_py.dictionary.parts.blocks import Block

BYTES_PER_PIECE: int

@final
class Pairing: ...

def stitch(pieces: Block) -> tuple[Ints, Flags, Flags]: ...
