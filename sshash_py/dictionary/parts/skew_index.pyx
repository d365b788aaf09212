"""The skew index: sends a k-mer of a heavy bucket straight to its entry, so that no lookup scans far.

Heavy buckets are classed by the bits that a place among their entries takes. Each class has a
perfect hash function over its k-mers, and their places packed at that width. The minimizer's hash
selects the function's part, so each part is built together with its buckets.
"""

cimport cython

import numpy as np

from sshash_py.succinct.mphf import build_part
from sshash_py.succinct.packed import PackedWriter


@cython.final
cdef class SkewIndex:
    def __cinit__(self, classes):
        cdef Mphf function
        cdef PackedVector places
        self.owned = []
        for parts in classes:
            function, places = Mphf(parts["mphf"]), PackedVector(parts["places"])
            if function.size != places.size or places.width <= LIGHT_BITS:
                raise ValueError("the skew index has impossible sizes")
            self.owned += [function, places]
            self.functions[places.width] = <PyObject*>function
            self.places[places.width] = <PyObject*>places


def build_skew_parts(heavy):
    """From one bin's rows of (size class, k-mer hash, place): for each class, a part and its places."""
    built = {}
    size_classes = heavy[:, HEAVY_SIZE_CLASS]
    for width in np.flatnonzero(np.bincount(size_classes.view(np.int64))).tolist():
        chosen = size_classes == width
        part, numbers = build_part(heavy[:, HEAVY_KMER_HASH][chosen])
        places = np.empty(len(numbers), np.uint64)
        places[numbers] = heavy[:, HEAVY_PLACE][chosen]
        built[width] = part, places
    return built


class SkewWriter:
    """Builds the stored parts of the skew index from what `build_skew_parts` gives for each bin."""

    def __init__(self):
        self._bins, self._places = [], {}

    def extend(self, built):
        self._bins.append({width: part for width, (part, _) in built.items()})
        for width, (_, places) in built.items():
            self._places.setdefault(width, PackedWriter(width)).extend(places)

    def parts(self):
        empty, _ = build_part(np.empty(0, np.uint64))
        return [
            {
                "mphf": Mphf.join([parts.get(width, empty) for parts in self._bins]).parts(),
                "places": self._places[width].finish().parts(),
            }
            for width in sorted(self._places)
        ]
