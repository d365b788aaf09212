from typing import final

from sshash_py.base.arrays import Bytes, Flags, Ints
from sshash_py.dictionary.filtering.rule import Rule
from sshash_py.dictionary.query.lookup import Core

@final
class Judge: ...

def match_reads(
    core: Core, letters: Bytes, starts: Ints, rule: Rule, wants_hits: bool
) -> tuple[Flags, Ints, Ints, Ints]: ...
