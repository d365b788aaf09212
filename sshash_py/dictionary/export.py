"""A dictionary's content on its way out: as strings, as FASTA, and as a sketch."""

from collections.abc import Iterator

from sshash_py.base.parallel import for_each
from sshash_py.dictionary.parts.strings import Strings
from sshash_py.dictionary.parts.weights import Weights
from sshash_py.sketch.sampler import Recipe, Sampler
from sshash_py.sketch.sketch import Sketch, make_sketch
from sshash_py.sketch.sources import Origin


def spelled(strings: Strings) -> Iterator[str]:
    parts: list[str] = []
    for ids in strings.id_ranges():
        block = strings.block(*ids)
        for number, line in enumerate(block.letters().tobytes().decode().split()):
            if number == 0 and block.continues:
                parts.append(line[block.k - 1 :])
                continue
            if parts:
                yield "".join(parts)
            parts = [line]
    if parts:
        yield "".join(parts)


def fasta_records(strings: Strings, weights: Weights | None) -> Iterator[str]:
    """One record a string, named by its id, with its counts as BCALM writes them."""
    first_id = 0
    for string_id, string in enumerate(spelled(strings)):
        counts = ""
        if weights:
            end = first_id + len(string) - strings.endpoints.k + 1
            counts = f" LN:i:{len(string)} ab:Z:" + " ".join(map(str, weights.between(first_id, end).tolist()))
            first_id = end
        yield f">{string_id}{counts}\n{string}\n"


def sketch_of(strings: Strings, weights: Weights | None, recipe: Recipe, name: str, threads: int) -> Sketch:
    sampler = Sampler(recipe)

    def sample(ids: tuple[int, int]) -> None:
        letters = strings.block(*ids).letters()
        if weights:
            sampler.add_weighted(letters, weights.between(*ids))
        else:
            sampler.add(letters)

    for_each(sample, strings.id_ranges(), threads)
    return make_sketch(recipe.settings, *sampler.result(), Origin(name, length=strings.endpoints.num_kmers))
