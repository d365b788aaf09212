from enum import IntEnum
from typing import final

from typing_extensions import Self

from sshash_py.base.arrays import Bytes, Flags, Ints

class RecordStyle(IntEnum):
    VERBATIM = 0
    LINES = 1
    FASTA = 2
    FASTQ = 3
    BAM = 4
    BAM_AS_FASTQ = 5

@final
class Side:
    def __new__(
        cls,
        text: bytes | memoryview | Bytes,
        starts: Ints,
        style: RecordStyle,
        wanted_tags: Flags | None = None,
        seen_tags: Flags | None = None,
    ) -> Self: ...

def copy_records(
    sides: list[Side], chosen: Flags, mate_numbers: Bytes, first_name: int = 0, masked: Flags | None = None
) -> Bytes: ...
def copy_qualities(sides: list[Side], chosen: Flags, lengths: Ints, assumed: int) -> Bytes: ...
def as_dna(bases: Bytes) -> Bytes: ...
