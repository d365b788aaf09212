"""The host of a depletion, from a dictionary or from truth sets, whose samples then count the removed reads."""

from collections.abc import Callable

from sshash_py.cluster.files import Reopener
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.filtering.engine import Host
from sshash_py.io.kinds import Kind
from sshash_py.io.sequences.preview import kind_of
from sshash_py.io.streams import InputFile
from sshash_py.samples.running import Workers


def load_host(path: str) -> Host:
    file = InputFile(path)
    if kind_of(file) is not Kind.TRUTH_SETS:
        return Host(Dictionary.load(file.source))
    from sshash_py.truth.sets import TruthSets

    truth = TruthSets.load(file.source)
    return Host(truth.dictionary, sources=truth)


def open_host(path: str, workers: Workers) -> tuple[Host, Callable[[], Host]]:
    """The host, and how the workers get it."""
    host = load_host(path)
    return host, workers.shared(host, Reopener.of(load_host, [path]), "host")
