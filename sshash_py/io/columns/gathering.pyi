from collections.abc import Callable
from typing import Any

from typing_extensions import disjoint_base

from sshash_py.base.arrays import Bytes, Ints

@disjoint_base
class Gatherer: ...

def gather_list(strings: list[Any], as_bytes: Callable[[Any], bytes]) -> tuple[Bytes, Ints]: ...
def gather_arrow(column: Any) -> tuple[Bytes, Ints] | None: ...
