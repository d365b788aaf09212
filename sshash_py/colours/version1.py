"""Reads version 1 of a `.ktruth` file, which had a bit for each sample and id, by converting it."""

from collections.abc import Iterator

import numpy as np

from sshash_py.base.arrays import Ints, Words, joined
from sshash_py.base.parallel import slices
from sshash_py.colours.build.colour_sets import assign_colours
from sshash_py.colours.colouring import Colouring, counted
from sshash_py.colours.ranges import Ranges
from sshash_py.dictionary.build.plan import Plan
from sshash_py.dictionary.dictionary import dictionary_from_parts
from sshash_py.dictionary.parts.weights import Runs
from sshash_py.io.container import StoredTexts, Tree, array_field, require
from sshash_py.io.mapping import release_pages

_STEP_WORDS = 1 << 16


def _edges(bits: Words, num_kmers: int) -> Ints:
    """The ids at which a row of bits turns on and off, in turn."""
    found, carried = [], np.uint64(0)
    for part in slices(len(bits), _STEP_WORDS):
        words = bits[part]
        turns = words ^ ((words << np.uint64(1)) | np.append(carried, words[:-1] >> np.uint64(63)))
        carried = words[-1] >> np.uint64(63)
        busy = np.flatnonzero(turns)
        places = np.flatnonzero(np.unpackbits(turns[busy].view(np.uint8), bitorder="little"))
        found.append(64 * (part.start + busy[places >> 6]) + (places & 63))
    edges = joined(found, np.int64)
    edges = edges[edges < num_kmers]
    return np.append(edges, num_kmers) if len(edges) % 2 else edges


def from_version_1(parts: Tree) -> Colouring:
    """It raises ValueError if the parts do not fit each other."""
    dictionary, texts = dictionary_from_parts(parts["dictionary"]), StoredTexts(parts["names"])
    num_samples, num_words = len(texts), (len(dictionary) + 63) // 64
    require(num_samples, "the number of samples")
    bits = array_field(parts, "bits", np.uint64, num_samples * num_words).reshape(num_samples, num_words)
    layout = array_field(parts, "layout", np.int64, 3 * num_samples).reshape(num_samples, 3)
    count_bytes, weighted = array_field(parts, "counts", np.uint8), bool(layout[:, 2].all())

    def each_sample() -> Iterator[Ranges]:
        for sample, (size, start, width) in enumerate(layout.tolist()):
            edges = _edges(bits[sample], len(dictionary))
            release_pages(bits[sample])
            held = Ranges(np.full(len(edges) // 2, sample), edges[::2], edges[1::2], None)
            require(size == (held.ends - held.begins).sum(), "a sample's size")
            if weighted:
                counts = np.frombuffer(count_bytes, f"<u{width}", size, start)
                held = counted(held, Runs.of(counts.astype(np.uint64)))
                release_pages(counts)
            yield held

    plan = Plan.checked(dictionary.k, None, 0, None, None)
    return assign_colours(dictionary, [texts[sample] for sample in range(num_samples)], each_sample(), weighted, plan)
