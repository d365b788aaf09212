from typing import Any, final

from sshash_py.base.arrays import Words
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.parts.endpoints import Endpoints

BLOCK_KMERS: int

@final
class Strings:
    endpoints: Endpoints
    def __new__(cls, words: Words, endpoints: Endpoints) -> Strings: ...
    @staticmethod
    def build(block: Block) -> Strings: ...
    def parts(self) -> dict[str, Any]: ...
    def id_ranges(self) -> list[tuple[int, int]]: ...
    def block(self, begin: int, end: int) -> Block: ...
