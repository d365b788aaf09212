from typing import final

from typing_extensions import disjoint_base

from sshash_py._arrays import Bytes, Ints, Words
from sshash_py.io.parsers._lines import LineParser

@disjoint_base
class Fasta(LineParser): ...

@final
class Gff(Fasta): ...

@final
class Fastq(LineParser): ...

@disjoint_base
class FlatFile(LineParser): ...

@final
class GenBank(FlatFile): ...

@final
class Embl(FlatFile): ...

@disjoint_base
class OneLineRecords(LineParser): ...

@final
class Segments(OneLineRecords): ...

@disjoint_base
class SequenceList(OneLineRecords): ...

@final
class KmerTable(SequenceList): ...

@final
class Gfa(OneLineRecords):
    @property
    def num_links(self) -> int: ...
    @property
    def num_short_links(self) -> int: ...
    @property
    def num_unstated_links(self) -> int: ...

def names_as_counts(names: Bytes, starts: Ints) -> Words: ...
