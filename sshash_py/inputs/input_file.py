"""A sample whose kind is known: sequences, a dictionary, sketches, an index or truth sets."""

from collections.abc import Iterator
from dataclasses import dataclass, field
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
from sshash_py.io.sequences.preview import kind_of
from sshash_py.io.sequences.reader import read_chunks
from sshash_py.io.streams import InputFile, Stream, display_name
from sshash_py.samples.listing import is_folder
from sshash_py.samples.running import read_files
from sshash_py.samples.sample import Sample
from sshash_py.sketch.sketch import Sketch

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.search.indexes.stored import StoredIndex
    from sshash_py.taxonomy.taxonomy import Taxonomy

INDEX_KINDS = (Kind.INVERTED_INDEX, Kind.BLOOM_TREE)


@dataclass
class Input:
    sample: Sample
    kind: Kind
    lineages: Lineages = field(default_factory=dict)
    """Those of LCA databases, once its sketches have been read."""
    picklist: Picklist | None = None
    """It is set before any sketch is read, and narrows every selection."""
    keeps_rare: bool = False
    """Whether these sequences are exempt from `min_count`, since they are a reference genome."""

    @classmethod
    def open(cls, sample: Sample) -> "Input":
        """A pipe stays open, since its start has been read. Several files can only be sequences, and are not opened."""
        sample.require_sound()
        if len(sample.files) != 1:
            return cls(sample, Kind.FASTA)
        # Any folder but one of sketches has become its files by now.
        return cls(sample, Kind.ZIP if is_folder(sample.files[0]) else kind_of(sample.files[0]))

    @property
    def file(self) -> InputFile:
        return (*self.sample.files, *self.sample.proteins)[0]

    @property
    def path(self) -> str:
        return self.file.name

    @property
    def source(self) -> str | Stream:
        return self.file.source

    @property
    def shown(self) -> str:
        return display_name(self.file)

    @property
    def is_rereadable(self) -> bool:
        return self.sample.is_rereadable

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
        from sshash_py.search.searchable import selected_ids

        return selected_ids(self.index, self.with_picklist(Selection()))

    def sketches(self, selection: Selection, threads: int | None = None) -> Iterator[Sketch]:
        """A few at a time, from a file of any size."""
        if not self.is_index:
            return read_sketches(self.source, self.with_picklist(selection), self.lineages, threads)
        from sshash_py.search.searchable import each_sketch, selected_ids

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


def read_input(sample: Sample, *, but_for_reads: bool = False) -> None:
    """For `Workers.without_failed`, with inputs of any kind."""
    found = Input.open(sample)
    if found.holds_sequences:
        found.require_known_kind()
        if not but_for_reads:
            read_files(sample)
    elif found.is_dictionary:
        found.dictionary()
    elif found.holds_sketches:
        for _ in found.sketches(Selection()):
            pass
    else:
        from sshash_py.truth.sets import TruthSets

        TruthSets.load(found.source)
