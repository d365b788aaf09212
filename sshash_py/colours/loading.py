"""Opens a `.ktruth` file of any version."""

from sshash_py.colours.colouring import Colouring
from sshash_py.colours.version1 import from_version_1
from sshash_py.io import container
from sshash_py.io.kinds import Kind
from sshash_py.io.streams import FilePath, Stream

READERS: container.Readers[Colouring] = {1: from_version_1, 2: Colouring}


def load_colouring(source: FilePath | Stream, *, verify: bool = True) -> Colouring:
    return container.load(source, Kind.TRUTH_SETS, READERS, verify=verify)
