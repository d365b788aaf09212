from typing import final

from sshash_py.base.arrays import Ints
from sshash_py.io.container import Tree

@final
class Spans: ...

@final
class Endpoints:
    k: int
    num_strings: int
    num_bases: int
    num_kmers: int
    parts: Tree
    def __new__(cls, parts: Tree, k: int) -> Endpoints: ...
    @staticmethod
    def build(endpoints: Ints, k: int) -> Endpoints: ...
    def ends(self, first: int, stop: int) -> Ints: ...
    def string_of(self, kmer_id: int) -> int: ...
    def first_id(self, string_id: int) -> int: ...
