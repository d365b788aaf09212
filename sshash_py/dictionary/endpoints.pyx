"""Endpoints: where each string ends.

The ends are held twice in Elias-Fano: counted in bases for Lookup, and in k-mers for Access.
A k-mer's id is its position less k - 1 for each string before it.
"""

cimport cython

import numpy as np


@cython.final
cdef class Endpoints:
    def __cinit__(self, parts, unsigned k):
        self.k, self.num_bases = k, parts["num_bases"]
        self.by_position, self.by_id = EliasFanoSet(parts["by_position"]), EliasFanoSet(parts["by_id"])
        self.num_strings = self.by_id.size
        if self.by_position.size != self.by_id.size or not k * int(self.num_strings) <= self.num_bases < 2**56:
            raise ValueError("the endpoints have impossible sizes")
        self.num_kmers = self.num_bases - self.num_strings * (k - 1)

    @staticmethod
    def build(endpoints, k):
        """From a block's endpoints, which start at 0."""
        num_strings = len(endpoints) - 1
        num_bases, ends = int(endpoints[num_strings]), endpoints[1:].view(np.uint64)
        id_ends = np.arange(1, num_strings + 1, dtype=np.uint64)
        id_ends *= k - 1
        np.subtract(ends, id_ends, out=id_ends)
        by_position = EliasFanoSet.build(ends, num_bases).parts()
        by_id = EliasFanoSet.build(id_ends, num_bases - num_strings * (k - 1)).parts()
        return Endpoints({"num_bases": num_bases, "by_position": by_position, "by_id": by_id}, k)

    def parts(self):
        return {"num_bases": self.num_bases, "by_position": self.by_position.parts(), "by_id": self.by_id.parts()}

    def string_of(self, uint64_t kmer_id):
        return self.by_id.rank(kmer_id)

    def first_id(self, uint64_t string_id):
        """The id of a string's first k-mer; after the last string, the number of k-mers."""
        return self.by_id.select(min(string_id, self.by_id.size) - 1) if string_id and self.by_id.size else 0
