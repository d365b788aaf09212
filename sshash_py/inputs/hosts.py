"""The host of a depletion, from a dictionary or from truth sets, whose samples then count the removed reads."""

from contextlib import ExitStack

from sshash_py.cluster.files import Reopener, require_file
from sshash_py.cluster.tasks import Client
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.filtering.depletion import Cluster, Host
from sshash_py.io.kinds import Kind
from sshash_py.io.samples import Source, kind_of_file
from sshash_py.io.sequences.reader import peek_kind
from sshash_py.io.streams import open_stream


def load_host(path: str) -> Host:
    with ExitStack() as stack:
        source: Source = path
        if (kind := kind_of_file(path)) is None:  # A pipe can be opened only once.
            source = stack.enter_context(open_stream(path))
            kind = peek_kind(source)
        if kind is not Kind.TRUTH_SETS:
            return Host(Dictionary.load(source))
        from sshash_py.truth.sets import TruthSets

        truth = TruthSets.load(source)
        return Host(truth.dictionary, sources=truth)


def cluster_for(client: Client, path: str) -> Cluster:
    """Call this right after `load_host`, so that the workers can check that they see the same file."""
    return Cluster(client, require_file(Reopener.of(load_host, [path]), "host").opened)
