from typing import Any, final

from sshash_py._arrays import Ints
from sshash_py.io.container import Tree
from sshash_py.succinct.elias_fano import EliasFanoSet

@final
class Endpoints:
    k: int
    num_strings: int
    num_bases: int
    num_kmers: int
    by_position: EliasFanoSet
    by_id: EliasFanoSet
    def __new__(cls, parts: Tree, k: int) -> Endpoints: ...
    @staticmethod
    def build(endpoints: Ints, k: int) -> Endpoints: ...
    def parts(self) -> dict[str, Any]: ...
    def string_of(self, kmer_id: int) -> int: ...
    def first_id(self, string_id: int) -> int: ...
