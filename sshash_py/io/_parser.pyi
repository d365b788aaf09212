from typing import final

from sshash_py._arrays import Bytes, Ints

FORMATS: dict[str, int]

@final
class Parser:
    def __init__(self, source: str, format: str, overlap: int, split_letters: int) -> None: ...
    def feed(self, block: bytes) -> tuple[Bytes, Ints, Bytes, Ints, Ints, int, int | None, bool] | None: ...
