from typing import final

from sshash_py.base.arrays import Floats, Ints, Words
from sshash_py.colours.table import ColourTable

PADDING_WORDS: int

def encode_counts(samples: Ints, lengths: Ints, counts: Words, num_words: Ints) -> Words: ...
def decode_counts(words: Words, starts: Ints, sizes: Ints, first: int, stop: int) -> tuple[Ints, Words]: ...

@final
class Weigher:
    unit_kmers: Ints
    def __new__(
        cls,
        table: ColourTable,
        words: Words,
        starts: Ints,
        samples: Ints,
        before: Ints,
        items: Ints,
        totals: Floats,
        rows: Ints,
        sums: Floats,
        first_column: int,
        with_entropy: bool,
    ) -> Weigher: ...
    def advance(self, effort: int) -> bool: ...
