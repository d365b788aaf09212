"""Whatever the user names, as the kind of object that a command needs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from sshash_py._errors import Error, InputError, collected_remarks, warn
from sshash_py._remote import Client
from sshash_py.formats.files import SKETCH_KINDS, read_sketches
from sshash_py.formats.selection import Selection
from sshash_py.io.kinds import Kind
from sshash_py.io.output import check_output
from sshash_py.io.reader import peek_kind, read_chunks
from sshash_py.io.streams import STDIN, Stream, display_name, open_stream, path_list
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.search.stored import StoredIndex

INDEX_KINDS = (Kind.INVERTED_INDEX, Kind.BLOOM_TREE)


@dataclass
class Input:
    path: str
    source: str | Stream
    """The path again, or for a pipe the stream from which its kind was read."""
    kind: Kind

    @classmethod
    def open(cls, path: str) -> "Input":
        if os.path.isdir(path) and path != STDIN:
            return cls(path, path, Kind.ZIP)  # A folder can only be one of sketches.
        if path != STDIN and os.path.isfile(path):
            with open_stream(path) as stream:
                return cls(path, path, peek_kind(stream))
        stream = click.get_current_context().with_resource(open_stream(path))
        return cls(path, stream, peek_kind(stream))

    @property
    def holds_sketches(self) -> bool:
        return self.kind in (*SKETCH_KINDS, *INDEX_KINDS)

    def dictionary(self) -> "Dictionary":
        from sshash_py.dictionary.dictionary import Dictionary

        return Dictionary.load(self.source)

    def index(self) -> "StoredIndex":
        from sshash_py.search.inverted import InvertedIndex
        from sshash_py.search.tree import BloomTree

        return (BloomTree if self.kind is Kind.BLOOM_TREE else InvertedIndex).load(self.source)

    def sketches(self, selection: Selection, lineages: Any = None) -> Iterator[Sketch]:
        if self.kind not in INDEX_KINDS:
            return read_sketches(self.source, selection, lineages)
        index = self.index()
        if lineages is not None and index.taxonomy:
            lineages |= index.taxonomy._lineages
        return (s for s in index if selection.wants(s.k, s.molecule, s.name or s.filename))

    def sample(self) -> "str | Stream | Dictionary":
        """For exact work."""
        if self.holds_sketches:
            raise InputError(f"{display_name(self.path)}: exact values need sequences or dictionaries, not sketches")
        return self.dictionary() if self.kind is Kind.DICTIONARY else self.source


def _readable(path: str, sequences_only: bool) -> bool:
    """A pipe cannot be read twice, so it is taken on trust."""
    try:
        if path == STDIN or (os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)):
            return True
        found = Input.open(path)
        with collected_remarks():
            if found.kind is Kind.DICTIONARY and not sequences_only:
                found.dictionary()
            else:
                for _ in (
                    found.sketches(Selection()) if found.holds_sketches and not sequences_only else read_chunks(path, 0)
                ):
                    pass
    except Error as error:
        warn(f"skipped {error}")
        return False
    return True


def listed(
    paths: Sequence[str],
    from_file: str | None,
    skip_failed: bool,
    outputs: Iterable[str | None] = (),
    *,
    sequences_only: bool = False,
) -> list[str]:
    """The inputs of a command, once its outputs are known not to be among them."""
    from sshash_py.io.sheets import read_file_list

    paths = path_list([*paths, *(read_file_list(from_file) if from_file else [])])
    for output in filter(None, outputs):
        check_output(output, [*paths, *([from_file] if from_file else [])])
    if not skip_failed:
        return paths
    kept = [path for path in paths if _readable(path, sequences_only)]
    if not kept:
        raise InputError(f"none of the {len(paths)} inputs can be read")
    if len(kept) < len(paths):
        warn(f"skipped {len(paths) - len(kept)} of {len(paths)} inputs")
    return kept


def client_for(scheduler: str | None) -> Client | None:
    if scheduler is None:
        return None
    from sshash_py.cluster import connected

    return click.get_current_context().with_resource(connected(scheduler))


def dictionary_k(inputs: Iterable[Input]) -> int | None:
    """The k of the first dictionary that can be opened twice."""
    from sshash_py.io import container

    first = next((each for each in inputs if each.kind is Kind.DICTIONARY and each.source == each.path), None)
    return container.load(first.path, Kind.DICTIONARY, lambda parts: int(parts["k"]), verify=False) if first else None
