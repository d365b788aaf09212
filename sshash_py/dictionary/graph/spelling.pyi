from sshash_py.base.arrays import Bytes, Ints, Words
from sshash_py.dictionary.parts.blocks import Block

def spell_records(
    sequences: Block,
    first_id: int,
    links: Ints,
    borders: Ints,
    totals: Words | None,
    colours: Ints | None,
    as_gfa: bool,
) -> Bytes: ...
def spell_presence(sequences: Block, samples: Ints, borders: Ints, num_samples: int) -> Bytes: ...
