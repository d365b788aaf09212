"""Exact k-mer dictionaries, MinHash and FracMinHash sketches, and the truth to check them against.

The names listed here are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from sshash_py.base.errors import ArgumentError, Error, FileError, InputError, InputWarning, MemoryLimitError

if TYPE_CHECKING:
    from sshash_py.dictionary.dictionary import Dictionary
    from sshash_py.dictionary.packing import pack_kmers, unpack_kmers
    from sshash_py.formats.files import load_sketches, save_sketches
    from sshash_py.metrics.comparison import Comparison, compare
    from sshash_py.metrics.pairwise import pairwise, similar_pairs
    from sshash_py.metrics.theory import recommend_scale
    from sshash_py.search.collection import Collection
    from sshash_py.search.indexes.inverted import InvertedIndex
    from sshash_py.search.indexes.tree import BloomTree
    from sshash_py.search.screen import screen
    from sshash_py.sketch.sketch import Sketch
    from sshash_py.taxonomy.taxonomy import Taxonomy
    from sshash_py.truth.checking import check_sketch
    from sshash_py.truth.sets import TruthSets
    from sshash_py.truth.validation import Validation, validate

__version__ = "0.2.0"

__all__ = [
    "ArgumentError",
    "BloomTree",
    "Collection",
    "Comparison",
    "Dictionary",
    "Error",
    "FileError",
    "InputError",
    "InputWarning",
    "InvertedIndex",
    "MemoryLimitError",
    "Sketch",
    "Taxonomy",
    "TruthSets",
    "Validation",
    "check_sketch",
    "compare",
    "load_sketches",
    "pack_kmers",
    "pairwise",
    "recommend_scale",
    "save_sketches",
    "screen",
    "similar_pairs",
    "unpack_kmers",
    "validate",
]

# Each is imported on first use, so that the command starts without numpy.
_HOMES = {
    "BloomTree": "search.indexes.tree",
    "Collection": "search.collection",
    "Comparison": "metrics.comparison",
    "Dictionary": "dictionary.dictionary",
    "InvertedIndex": "search.indexes.inverted",
    "Sketch": "sketch.sketch",
    "Taxonomy": "taxonomy.taxonomy",
    "TruthSets": "truth.sets",
    "Validation": "truth.validation",
    "check_sketch": "truth.checking",
    "compare": "metrics.comparison",
    "load_sketches": "formats.files",
    "pack_kmers": "dictionary.packing",
    "pairwise": "metrics.pairwise",
    "recommend_scale": "metrics.theory",
    "save_sketches": "formats.files",
    "screen": "search.screen",
    "similar_pairs": "metrics.pairwise",
    "unpack_kmers": "dictionary.packing",
    "validate": "truth.validation",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
