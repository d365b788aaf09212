from typing import final

from sshash_py.base.arrays import Ints
from sshash_py.dictionary.build.stitch import Pairing
from sshash_py.dictionary.parts.blocks import Block

def palindromes(block: Block) -> Ints: ...

@final
class Nodes(Pairing):
    def find_passages(self, passages: Ints, colours: Ints | None, ends: slice) -> None: ...
    def links(self, ends: Ints, places: Ints, once: bool) -> tuple[Ints, Ints]: ...
