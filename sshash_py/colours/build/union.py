"""The dictionary of all the samples' k-mers, built without sorting the many that repeat earlier ones.

A build keeps the first occurrence of each k-mer. So it gives the same bytes from any part of the text that still has
all the first occurrences, and it does not matter when, or against what, the repeats were dropped.
"""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from sshash_py.base.errors import collected_remarks
from sshash_py.base.parallel import ordered_map
from sshash_py.base.progress import task
from sshash_py.colours.build.text_store import TextPart, TextStore, one_run
from sshash_py.colours.matches import first_sightings
from sshash_py.colours.ranges import block_of, kept_kmers, stretches_of
from sshash_py.colours.streaming import unmatched
from sshash_py.dictionary.build.pipeline import build_parts
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import Dictionary, dictionary_from_parts
from sshash_py.dictionary.parts.blocks import Block
from sshash_py.dictionary.query.streaming import stream
from sshash_py.io.sequences.reader import IN_MEMORY, Chunk

# The first sieve is made from this many k-mers, and the next whenever what is kept has grown by this factor.
_FIRST_SIEVE_KMERS = 1 << 23
_GROWTH = 3
# A sieve pays only if the text still to come is this many times what it is made from.
_MIN_PAYBACK = 8


def as_chunk(block: Block) -> Chunk:
    """A record without a name for each string."""
    starts = block.endpoints - block.endpoints[0] + np.arange(block.num_strings + 1)
    return Chunk(
        source=IN_MEMORY,
        bases=block.letters(),
        starts=starts,
        names=np.empty(0, np.uint8),
        name_starts=np.zeros_like(starts),
        text_starts=starts,
        first_record=0,
    )


def _built(text: TextStore, plan: Plan, restitch: bool) -> Dictionary:
    with collected_remarks():  # They would be about the samples added together.
        return dictionary_from_parts(build_parts(map(as_chunk, text.blocks()), plan, restitch=restitch))


def _sifted(text: TextStore, sieve: Dictionary | None, number: int) -> tuple[int, Block]:
    """A block's number of k-mers, and those of them that the sieve lacks."""
    block = text.block(number)
    if sieve is None:
        return block.num_kmers, block
    return block.num_kmers, block_of(block, stretches_of(block, *unmatched(sieve, block)))


def _pays(num_kept: int, num_left: int) -> bool:
    return num_left >= _MIN_PAYBACK * num_kept


def build_union(text: TextStore, plan: Plan, lost_repeats: bool) -> Dictionary:
    """`lost_repeats` tells whether repeats were dropped before the text came here."""
    num_blocks, num_left, limit = text.flush(), text.num_kmers, _FIRST_SIEVE_KMERS
    if not _pays(limit, num_left - limit):
        return _built(text, plan, restitch=lost_repeats)
    sieve: Dictionary | None = None
    with closing(TextStore(plan.k, plan.budget_bytes(0.05))) as kept:
        with task("finding new k-mers", num_blocks, "block") as advance:
            num_done = 0
            while num_done < num_blocks:
                sift = partial(_sifted, text, sieve)
                with closing(ordered_map(sift, range(num_done, num_blocks), plan.threads)) as results:
                    for num_read, block in results:
                        kept.add(TextPart(block, one_run(block.num_kmers, 0), one_run(block.num_kmers, 1)))
                        num_done, num_left = num_done + 1, num_left - num_read
                        advance(1)
                        if kept.num_kmers >= limit and _pays(kept.num_kmers, num_left):
                            break
                sieve = None
                del sift, results  # The old sieve must be gone before the next is built.
                if num_done < num_blocks:
                    sieve, limit = _built(kept, plan, restitch=False), _GROWTH * kept.num_kmers
        return _built(kept, plan, restitch=lost_repeats or kept.num_kmers < text.num_kmers)


def first_occurrences(text: TextStore, union: Dictionary, threads: int) -> Iterator[Block]:
    """The least of a text from which `build_union` gives the same."""
    seen = np.zeros(len(union) // 8 + 1, np.uint8)
    for block, ids in ordered_map(lambda block: (block, stream(union, block)), text.blocks(), threads):
        yield kept_kmers(block, first_sightings(seen, ids))
