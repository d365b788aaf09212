"""Inputs of any kind for exact work: their k, their samples, or the truth sets that they are."""

from collections.abc import Sequence

from sshash_py.base.errors import ArgumentError
from sshash_py.colours.build.reading import ExactSample
from sshash_py.inputs.opened import Input
from sshash_py.inputs.reading import Reading
from sshash_py.io.kinds import Kind
from sshash_py.io.samples import for_molecule
from sshash_py.sketch.resolver import Offer, Request, resolve
from sshash_py.truth.questions import Query
from sshash_py.truth.sets import TruthSets


def saved_truth(inputs: Sequence[Input], k: int | None) -> TruthSets | None:
    """The truth sets, if they are the input."""
    if not any(found.kind is Kind.TRUTH_SETS for found in inputs):
        return None
    if len(inputs) > 1:
        raise ArgumentError("a file of truth sets must be the only input; `sshash-py truth` adds samples to one")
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


def exact_members_of(inputs: Sequence[Input], reading: Reading) -> list[ExactSample | TruthSets]:
    """The same as `exact_samples_of`, but a file of truth sets stands for all its samples."""
    samples = iter(exact_samples_of([found for found in inputs if found.kind is not Kind.TRUTH_SETS], reading))
    return [TruthSets.load(found.source) if found.kind is Kind.TRUTH_SETS else next(samples) for found in inputs]


def exact_query(found: Input) -> Query:
    """One input as the query of an exact search or gather."""
    found.require_exact()
    if found.kind is Kind.TRUTH_SETS:
        raise ArgumentError(
            f"{found.shown}: truth sets can be the collection, but a query is sequences or a dictionary"
        )
    return found.dictionary() if found.is_dictionary else found.sample


def exact_samples_of(inputs: Sequence[Input], reading: Reading) -> list[ExactSample]:
    """A sample for each input, which must be sequence files or a dictionary."""
    samples = []
    for found, sample in zip(inputs, for_molecule([found.sample for found in inputs], protein=False), strict=True):
        found.require_exact()
        if not found.is_dictionary:
            samples.append(ExactSample(sample.name, sample.files, keeps_rare=found.keeps_rare))
            continue
        dictionary = found.dictionary()
        if reading.filters_stored and not dictionary.weighted:
            raise reading.no_counts_in(found)
        samples.append(ExactSample(sample.name, (dictionary,), keeps_rare=not reading.filters_stored))
    return samples
