"""A sample whose kind is known: sequences, a dictionary, sketches, an index or truth sets."""

import os
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sshash_py.base.arrays import Ints
from sshash_py.base.errors import InputError
from sshash_py.formats.files import SKETCH_KINDS, read_sketches
from sshash_py.formats.picklist import Picklist
from sshash_py.formats.selection import Selection
from sshash_py.formats.sig import Lineages
from sshash_py.io.kinds import SEQUENCE_KINDS, Kind
from sshash_py.io.samples import Sample, Source
from sshash_py.io.sequences.reader import peek_kind, read_chunks
from sshash_py.io.streams import STDIN, Stream, display_name, open_stream, source_name
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.search.indexes.stored import StoredIndex
    from sshash_py.taxonomy.taxonomy import Taxonomy

INDEX_KINDS = (Kind.INVERTED_INDEX, Kind.BLOOM_TREE)


@dataclass
class Input:
    sample: Sample
    """In place of a pipe's path, it has the stream from which the kind was read."""
    kind: Kind
    path: str
    """The first file, as it was given."""
    lineages: Lineages = field(default_factory=dict)
    """Those of LCA databases, once its sketches have been read."""
    picklist: Picklist | None = None
    """It is set before any sketch is read, and narrows every selection."""
    keeps_rare: bool = False
    """Whether `min_count` passes these sequences by, since they are a reference genome."""

    @classmethod
    def open(cls, sample: Sample, pipes: ExitStack) -> "Input":
        """A pipe can be read only once, so it stays open in `pipes`."""
        if len(sample.files) != 1:
            return cls(sample, Kind.FASTA, source_name((*sample.files, *sample.proteins)[0]))
        path = source_name(sample.files[0])
        if path != STDIN and os.path.isdir(path):
            return cls(sample, Kind.ZIP, path)  # Any folder but one of sketches has become its files by now.
        if path != STDIN and os.path.isfile(path):
            with open_stream(path) as stream:
                return cls(sample, peek_kind(stream), path)
        stream = pipes.enter_context(open_stream(path))
        return cls(replace(sample, files=(stream,)), peek_kind(stream), path)

    @property
    def source(self) -> Source:
        return self.sample.files[0]

    @property
    def shown(self) -> str:
        return display_name(self.path)

    @property
    def is_rereadable(self) -> bool:
        files = (*self.sample.files, *self.sample.proteins)
        return all(not isinstance(file, Stream) and (os.path.isfile(file) or os.path.isdir(file)) for file in files)

    @property
    def is_index(self) -> bool:
        return self.kind in INDEX_KINDS

    @property
    def is_dictionary(self) -> bool:
        return self.kind is Kind.DICTIONARY

    @property
    def holds_sketches(self) -> bool:
        return self.kind in SKETCH_KINDS or self.is_index

    @property
    def holds_sequences(self) -> bool:
        """A file of an unknown kind counts, so that the reader says what it is."""
        return not (self.holds_sketches or self.is_dictionary or self.kind is Kind.TRUTH_SETS)

    @cached_property
    def _piped_dictionary(self) -> "Dictionary":
        from sshash_py.dictionary.dictionary import Dictionary

        return Dictionary.load(self.source)

    def dictionary(self, *, verify: bool = True) -> "Dictionary":
        from sshash_py.dictionary.dictionary import Dictionary

        return Dictionary.load(self.source, verify=verify) if self.is_rereadable else self._piped_dictionary

    @cached_property
    def index(self) -> "StoredIndex":
        if self.kind is Kind.BLOOM_TREE:
            from sshash_py.search.indexes.tree import BloomTree

            return BloomTree.load(self.source)
        from sshash_py.search.indexes.inverted import InvertedIndex

        return InvertedIndex.load(self.source)

    def with_picklist(self, selection: Selection) -> Selection:
        return selection._replace(picklist=self.picklist)

    @cached_property
    def picked_ids(self) -> Ints:
        """Of an index: the sketches that the picklist keeps, or all of them."""
        from sshash_py.search.streamed import selected_ids

        return selected_ids(self.index, self.with_picklist(Selection()))

    def sketches(self, selection: Selection, threads: int | None = None) -> Iterator[Sketch]:
        """A few at a time, from a file of any size."""
        if not self.is_index:
            return read_sketches(self.source, self.with_picklist(selection), self.lineages, threads)
        from sshash_py.search.streamed import each_sketch, selected_ids

        wanted = selected_ids(self.index, selection)
        return each_sketch(self.index, wanted[np.isin(wanted, self.picked_ids, kind="table")])

    def taxonomy(self) -> "Taxonomy | None":
        """The lineages that came with the sketches read so far."""
        if self.is_index:
            return self.index.taxonomy
        if not self.lineages:
            return None
        from sshash_py.search.collection import taxonomy_in

        return taxonomy_in(self.lineages)

    def require_exact(self) -> None:
        if self.holds_sketches:
            raise InputError(f"{self.shown}: exact values need sequences or dictionaries, not sketches")

    def require_known_kind(self) -> None:
        """So that a file of the wrong kind is reported before the work, and before options are blamed."""
        if self.holds_sequences and self.kind not in SEQUENCE_KINDS:
            next(read_chunks(self.source, 0))  # It raises the reader's own error.
