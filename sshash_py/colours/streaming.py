"""Streams a block past a dictionary for the ranges of ids that it matches, and not for an id of each k-mer."""

from typing import NamedTuple

import numpy as np

from sshash_py.base.arrays import Ints, prefix_sums
from sshash_py.colours.matches import find_matches
from sshash_py.dictionary.dictionary import Dictionary
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.query.streaming import stream

# So many ids stay in the processor's cache between being written and being read.
_KMERS_AT_ONCE = 1 << 17
_BASES_IN_WORD = 32


class Matches(NamedTuple):
    """Stretches of a block's k-mers whose ids rise or fall by one."""

    starts: Ints
    lengths: Ints
    lowest_ids: Ints
    falls: Ints
    """1 where the ids fall, and 0 where they rise."""


def _view(block: Block, kmer_borders: Ints, begin: int, end: int) -> Block:
    """The block's k-mers from `begin` up to `end`, without a copy of their bases."""
    first, last = (kmer_borders.searchsorted([begin, end - 1], "right") - 1).tolist()
    endpoints = block.endpoints[first : last + 2].copy()
    endpoints[0] += begin - kmer_borders[first]
    endpoints[-1] -= kmer_borders[last + 1] - end
    first_word = int(endpoints[0]) // _BASES_IN_WORD
    return Block(block.words[first_word:], endpoints - first_word * _BASES_IN_WORD, block.k)


def matches_of(dictionary: Dictionary, block: Block, cuts: Ints | None = None) -> Matches:
    """The matches in order. None crosses one of the ascending `cuts`, which count k-mers."""
    cuts = np.empty(0, np.int64) if cuts is None else cuts
    kmer_borders, found = prefix_sums(block.kmer_counts()), [np.empty((0, 4), np.int64)]
    for begin in range(0, block.num_kmers, _KMERS_AT_ONCE):
        end = min(begin + _KMERS_AT_ONCE, block.num_kmers)
        own_cuts = cuts[cuts.searchsorted(begin) : cuts.searchsorted(end)] - begin
        rows = find_matches(stream(dictionary, _view(block, kmer_borders, begin, end)), own_cuts)
        rows[:, 0] += begin
        found.append(rows)
    starts, lengths, lowest_ids, falls = np.concatenate(found).T.copy()
    return Matches(starts=starts, lengths=lengths, lowest_ids=lowest_ids, falls=falls)


def unmatched(dictionary: Dictionary, block: Block) -> tuple[Ints, Ints]:
    """Where each stretch of k-mers that the dictionary lacks begins and ends."""
    matches = matches_of(dictionary, block)
    begins, ends = np.append(0, matches.starts + matches.lengths), np.append(matches.starts, block.num_kmers)
    return begins[begins < ends], ends[begins < ends]
