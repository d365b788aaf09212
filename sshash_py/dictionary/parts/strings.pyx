"""Strings: the text that spells each k-mer once, at two bits a base."""

cimport cython

from sshash_py.native.kernels cimport PADDING_BYTES
from sshash_py.dictionary.parts.blocks cimport Block
from sshash_py.succinct.packed cimport word_pointer

import numpy as np

from sshash_py.base.errors import InputError

BLOCK_KMERS = 1 << 18


@cython.final
cdef class Strings:
    def __cinit__(self, words, Endpoints endpoints not None):
        self.words, self.endpoints = words, endpoints
        self.text = word_pointer(words, (endpoints.num_bases + 31) // 32 + PADDING_BYTES // 8)

    @staticmethod
    def build(Block block not None):
        return Strings(block.words, Endpoints.build(block.endpoints, block.k))

    def parts(self):
        return {"strings": self.words, "endpoints": self.endpoints.parts}

    def id_ranges(self):
        """The arguments of `block` that cover every k-mer."""
        total = self.endpoints.num_kmers
        return [(begin, min(begin + BLOCK_KMERS, total)) for begin in range(0, total, BLOCK_KMERS)]

    def block(self, begin, end):
        """A view of the k-mers with ids from `begin` up to `end`."""
        overlap = self.endpoints.k - 1
        first, last = self.endpoints.string_of(begin), self.endpoints.string_of(end - 1)
        start = begin + first * overlap
        stop = end + (last + 1) * overlap
        endpoints = np.concatenate([[start], self.endpoints.ends(first, last), [stop]])
        # A view can only begin at a whole word.
        first_word = start // 32
        origin = 32 * first_word
        try:
            block = Block(self.words[first_word:], endpoints - origin, self.endpoints.k)
        except ValueError as error:
            raise InputError(f"the dictionary is damaged: {error}; copy or build it again") from None
        block.origin = origin
        block.first_id = begin
        block.continues = begin > 0 and self.endpoints.string_of(begin - 1) == first
        return block
