from typing import final

from sshash_py.succinct.packed import PackedWriter

@final
class Offsets:
    @staticmethod
    def writer(num_bases: int) -> PackedWriter: ...
