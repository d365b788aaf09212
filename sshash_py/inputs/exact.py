"""Inputs of any kind for exact work: their k, their samples, or the truth sets that they are."""

from collections.abc import Sequence

from sshash_py.base.errors import ArgumentError
from sshash_py.inputs.opened import Input
from sshash_py.inputs.reading import Reading
from sshash_py.io.kinds import Kind
from sshash_py.io.samples import for_molecule
from sshash_py.sketch.resolver import Offer, Request, resolve
from sshash_py.truth.given import ExactSample
from sshash_py.truth.sets import TruthSets


def saved_truth(inputs: Sequence[Input], k: int | None) -> TruthSets | None:
    """The truth sets, if they are the input."""
    if not any(found.kind is Kind.TRUTH_SETS for found in inputs):
        return None
    if len(inputs) > 1:
        raise ArgumentError("a file of truth sets must be the only input")
    truth = TruthSets.load(inputs[0].source)
    if k not in (None, truth.dictionary.k):
        raise ArgumentError(f"{inputs[0].shown}: its truth sets have k={truth.dictionary.k}, not {k}")
    return truth


def exact_k(inputs: Sequence[Input], k: int | None) -> int:
    """The k that was asked for, or else the dictionaries', or else the usual one."""
    for found in inputs:
        found.require_exact()
    offers = [Offer(each.shown, dictionary_k=each.dictionary(verify=False).k) for each in inputs if each.is_dictionary]
    return resolve(Request(k=k), offers).k


def exact_samples_of(inputs: Sequence[Input], reading: Reading) -> list[ExactSample]:
    samples = []
    for found, sample in zip(inputs, for_molecule([found.sample for found in inputs], protein=False), strict=True):
        found.require_exact()
        if not found.is_dictionary:
            samples.append(ExactSample(sample.name, sample.files))
            continue
        dictionary = found.dictionary()
        if reading.filters_stored and not dictionary.weighted:
            raise reading.no_counts_in(found)
        samples.append(ExactSample(sample.name, (dictionary,), keeps_rare=not reading.filters_stored))
    return samples
